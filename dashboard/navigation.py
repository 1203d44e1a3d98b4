"""The pages, in the sidebar's order. The dashboard opens on the first."""

from typing import NamedTuple


class Page(NamedTuple):
    """`name` is the script in ``views/`` and the address; `question` is the heading; `icon` is a Material symbol."""

    group: str
    name: str
    title: str
    icon: str
    question: str

    @property
    def script(self) -> str:
        return f"views/{self.name}.py"


PAGES = (
    Page("Start", "data", "Data", "table", "Is my file read right?"),
    Page("Start", "fit", "Fit", "tune", "Is the model ready?"),
    Page("Predict", "map", "Map", "location_on", "Where will this person go, and when?"),
    Page("Understand", "network", "Network", "hub", "Who influences whom?"),
    Page("Check and share", "export", "Export", "download", "How do I take it with me?"),
)
