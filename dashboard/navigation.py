"""The pages and their groups, in the sidebar's order. The dashboard opens on the first page."""

from typing import Literal, NamedTuple

# What a page is about: the selection, the data that the model was fitted to, both of those, or the whole file.
Scope = Literal["selection", "model", "both", "file"]

PURPOSE = (
    "STP learns from check-ins (who was where, and when). "
    "It predicts where people go next, and says why and how surely."
)

# Each group's heading, with the name of its Material symbol. The sidebar lists the pages of one group at a time.
GROUP_ICONS = {
    "Overview": "dashboard",
    "Explore": "travel_explore",
    "Venues": "storefront",
    "People": "person",
    "Network": "hub",
    "Model": "tune",
    "Data": "table",
}


class Page(NamedTuple):
    """One page of the dashboard.

    `group` is a key of `GROUP_ICONS`. `name` is both its script in ``views/`` and its path in the URL. `title` is its
    link in the sidebar, and `question` is its heading.
    """

    group: str
    name: str
    title: str
    question: str
    scope: Scope = "model"

    @property
    def script(self) -> str:
        return f"views/{self.name}.py"


PAGES = (
    Page("Overview", "overview", "Overview", "What is in this data?", "selection"),
    Page("Explore", "explore", "Where and when", "What happens where, and when?", "selection"),
    Page("Explore", "changes", "Changes", "What happened, and what is changing?", "selection"),
    Page("Explore", "interevent", "Gaps (interevent times)", "Do people keep regular times?", "selection"),
    Page("Venues", "venues", "A venue or chain", "How is this place doing?", "both"),
    Page("Venues", "what_if", "What if", "Whom should we invite?"),
    Page("People", "people", "Everyone and profiles", "What are these people like?", "selection"),
    Page("People", "map", "Next stop", "Where will this person go, and when?"),
    Page("Network", "network", "Ties and influence", "Who influences whom?", "selection"),
    Page("Network", "sociality", "Habits (sociality)", "Own places, or friends' places?", "selection"),
    Page("Model", "fit", "Learn (fit)", "Is STP ready to predict?"),
    Page("Model", "parameters", "Parameters", "What did STP learn, and how surely?"),
    Page("Model", "evaluation", "Accuracy (evaluation)", "How often is STP right?"),
    Page("Model", "experiments", "Experiments", "Is the study behind STP right?", "file"),
    Page("Data", "data", "Load data", "Is my file read right?", "file"),
    Page("Data", "export", "Export and share", "What can I download and share?"),
)


def pages_in(group: str) -> list[Page]:
    return [page for page in PAGES if page.group == group]
