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
    Page("Start", "overview", "Overview", "dashboard", "What is in this data?"),
    Page("Start", "data", "Data", "table", "Is my file read right?"),
    Page("Start", "fit", "Fit", "tune", "Is the model ready?"),
    Page("Predict", "map", "Map", "location_on", "Where will this person go, and when?"),
    Page("Predict", "venues", "Venues", "storefront", "When will this place be busy?"),
    Page("Predict", "what_if", "What if", "group_add", "Whom should we invite?"),
    Page("Understand", "network", "Network", "hub", "Who influences whom?"),
    Page("Understand", "sociality", "Sociality", "diversity_3", "Do people follow friends or habit?"),
    Page("Understand", "interevent", "Interevent times", "schedule", "Is there a rhythm?"),
    Page("Check and share", "evaluation", "Evaluation", "fact_check", "Can I trust it?"),
    Page("Check and share", "experiments", "Experiments", "science", "Does the paper hold?"),
    Page("Check and share", "export", "Export", "download", "How do I take it with me?"),
)
