"""From people's files to check-ins. `reader.py` lists the steps."""

from stp_core.reading.folder import write_folder
from stp_core.reading.reader import Data, as_checkins, read_checkins
from stp_core.reading.summary import summarize

__all__ = ["Data", "as_checkins", "read_checkins", "summarize", "write_folder"]
