"""Every address that a release wrote opens the same view, and the views' headlines stay plain."""

import html
import re
from urllib.parse import parse_qsl

from dashboard import analyses
from dashboard.navigation import PAGES
from stp_core.models.recipes import RECIPES
from tests.dashboard.test_pages import App, app  # noqa: F401

# Each address, with the value that it must give to the control with each label. Add to this, and never change it.
RELEASED = {
    **{page: {} for page in ("overview", "data", "fit", "sociality", "interevent", "what_if", "experiments", "export")},
    "explore": {"View": "Activity", "Map": "Venues"},
    **{
        f"explore?map={mode}": {"View": "Activity", "Map": mode}
        for mode in ("Hexagons", "Flows", "Play a day", "Weeks", "Draw an area")
    },
    "explore?view=Compare": {"View": "Compare", "Compare": "Weekdays and weekends"},
    "explore?view=Compare&compare=Pinned and current": {"Compare": "Pinned and current"},
    "explore?view=Compare&compare=Two periods&first=Week of 13 May 2024&second=Week of 6 May 2024": {
        "First period": "Week of 13 May 2024",
        "Second period": "Week of 6 May 2024",
    },
    "explore?view=Next week": {"View": "Next week"},
    "people": {"View": "Everyone"},
    "people?view=Profile&person=Person 7": {"View": "Profile", "Person": "Person 7"},
    "network": {"View": "Ties"},
    "network?view=Predictive weight (α)": {"View": "Predictive weight (α)"},
    "map?person=Person 5": {"View": "What next?", "Person": "Person 5"},
    "map?view=At a time&person=Person 7": {"View": "At a time", "Person": "Person 7"},
    "venues?venue=Place 7": {"View": "Visits", "Venue or chain": "Place 7"},
    "evaluation": {"What to judge": "Where"},
    "evaluation?view=When": {"What to judge": "When"},
    "evaluation?view=Calibration": {"What to judge": "Calibration"},
}
NEWER = (
    *("changes", "changes?view=Rising and falling", "parameters", "parameters?view=One person"),
    *(f"venues?view={view}" for view in ("Visitors", "Regulars", "Elsewhere", "Compare")),
)
# What a headline leaves to the line below it: a model's name, an interval, a symbol, "follows", a fraction of a count.
TECHNICAL = re.compile(rf"[(“]({'|'.join(RECIPES)})|probably|interval|[αβημ]|follow|\d\.\d+ (visit|check-in|people)")


def opened(app: App, address: str) -> str:  # noqa: F811
    """Open an address as a new tab does, and return the page's headline."""
    page, _, query = address.partition("?")
    del app.at.session_state["url state"]
    app.at.switch_page(f"views/{page}.py").query_params = {"workspace": app.space.id, **dict(parse_qsl(query))}
    assert app.settle().at.title[0].value == next(each.question for each in PAGES if each.name == page)
    (body,) = [element.proto.body for element in app.at.get("html") if element.proto.body.startswith('<p class="stp-a')]
    return html.unescape(re.sub("<.*?>", "", body.partition("</p>")[0]))


def test_each_address_opens_its_view_under_a_plain_headline(app, monkeypatch):  # noqa: F811
    monkeypatch.setattr(analyses, "MOST_CHECKINS_UNASKED", 100)  # so that only a few models are evaluated
    for address, controls in (RELEASED | {address: {} for address in NEWER}).items():
        headline = opened(app, address)
        shown = {widget.label: widget.value for kind in ("button_group", "selectbox") for widget in app.at.get(kind)}
        assert {label: shown.get(label) for label in controls} == controls, address
        assert not TECHNICAL.search(headline), headline
        assert len(re.findall(r"\.(?: |$)", headline)) <= 2, headline


def test_the_exported_venues_are_those_of_the_same_view_of_next_stop(app):  # noqa: F811
    for view in ("What next?", "At a time"):
        app.go("export").set("button_group", "Which venues", view)
        jobs = app.space.in_use.of_model._jobs
        table = jobs["Predicting", (None, view == "At a time")].result["venues"]
        for _, best in table[table["rank"] == 1].head(2).iterrows():
            headline = opened(app, f"map?view={view}&person={best['user']}")
            assert f"is {best['venue']}. " in headline
            assert abs(float(re.search(r"([\d.]+)%", headline)[1]) - 100 * best["probability"]) <= 0.5
