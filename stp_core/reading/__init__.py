"""From people's files to check-ins. `reader.py` lists the steps; each other module is one of them."""

from stp_core.reading.folder import write_folder
from stp_core.reading.layouts import HEADINGS
from stp_core.reading.previewing import Preview, preview
from stp_core.reading.reader import Data, as_checkins, read_checkins
from stp_core.reading.summary import summarize
from stp_core.reading.table import ChoiceNeededError

# The roles that a column can have, by kind of file: "checkins", "venues" or "friends".
ROLES = {kind: tuple(roles) for kind, roles in HEADINGS.items()}

__all__ = [
    "ROLES",
    "ChoiceNeededError",
    "Data",
    "Preview",
    "as_checkins",
    "preview",
    "read_checkins",
    "summarize",
    "write_folder",
]
