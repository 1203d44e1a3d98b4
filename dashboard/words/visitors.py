"""Sentences about the people who come to a place. `name` is always the place's name."""

import numpy as np
import pandas as pd

from dashboard.words.exploring import distance
from dashboard.words.findings import Answer, Sentence, joined
from dashboard.words.text import counted, percent, venue_names
from stp_core.dashboard_interface import PLACES_FALSE_DISCOVERY_RATE, SHORTEST_HISTORY_DAYS

RETURN_DAYS = 28  # the pages give the chance of coming back within this time, and call it four weeks
GROUPINGS = {
    "presence": "Passing through or staying",
    "frequency": "How often they check in",
    "usual_time": "When they mostly check in",
}
KINDS_NOTE = (
    "People are passing through if all their check-ins, anywhere, are within two weeks, and none is in the data's last "
    "two weeks. How often is counted between their first and last check-in. Evenings start at 18:00."
)
STATUSES = {
    "active": "Still coming",
    "slipping": "Overdue",
    "lapsed": "Stopped coming here",
    "gone": "Stopped checking in anywhere",
}


def loyalty(name: str, figures: pd.Series) -> Sentence:
    """Say how many of a place's visitors came more than once. `figures` is from `key_figures`."""
    people = counted(figures["people"], "visitor")
    repeat = "{} of the " + people + " to {} came on more than one day.", percent(figures["repeat_share"]), name
    if np.isnan(figures["return_share"]):
        return joined(repeat, ("The data is too short to tell how many newcomers come back within four weeks.",))
    return joined(repeat, ("{} of first-time visitors came back within four weeks.", percent(figures["return_share"])))


def home_areas(areas: pd.DataFrame, km: float) -> str:
    """Say how far a place is from the areas that its visitors come from, as a median over the visitors.

    `areas` is the table from `tables.visitors.home_areas`, and `km` is the width of one area.
    """
    median_km = np.median(np.repeat(areas["km_to_nearest"], areas["people"]))
    return (
        f"Each visitor is counted in the area, {distance(km)} wide, where most of their other check-ins are. That may "
        f"be near their work or their home. For half of them it is within {distance(max(median_km, km / 2))}."
    )


def regulars(name: str, table: pd.DataFrame, observed_days: float) -> Answer:
    """Say how many people came to the place `name` on two days or more, and how many of them have stopped coming.

    `table` is from `stp.regulars`. `observed_days` is the length of the data's period.
    """
    if table.empty:
        return Answer(("Nobody came to {} on two days or more, so it has no regulars.", name))
    counts = table["status"].value_counts().reindex(list(STATUSES), fill_value=0)
    opening = "{} came to {} on two days or more.", counted(len(table), "person", "people"), name
    if table["return_chance"].isna().all():
        lack = "short" if observed_days < RETURN_DAYS + SHORTEST_HISTORY_DAYS else "small"
        outlook: Sentence = (f"The data is too {lack} to tell who will come back.",)
    elif table["return_chance"].sum() <= 0.5:
        outlook = ("Probably no regular will come in the next four weeks.",)
    else:
        outlook = "About {} should come in the next four weeks.", counted(table["return_chance"].sum(), "regular")
    if not (n_stopped := counts["lapsed"] + counts["gone"]):
        return Answer(joined(opening, ("None of these regulars has clearly stopped coming.",)), outlook)
    stopped = "{} of these regulars " + ("has" if n_stopped == 1 else "have") + " stopped checking in here."
    kinds = "Of those, {} stopped coming but still check in elsewhere, and {} stopped checking in anywhere."
    return Answer(
        joined(opening, (stopped, f"{n_stopped:,}")),
        joined((kinds, f"{counts['lapsed']:,}", f"{counts['gone']:,}"), outlook),
    )


def shared_visitors(name: str, overlap: pd.DataFrame) -> Answer:
    """Name the other venue that the visitors of the place `name` most clearly visit more than chance would explain.

    If there is none, name the venue that most of them also visit. `overlap` is from `stp.overlap`, with the venues'
    names added.
    """
    if overlap.empty:
        return Answer(("The visitors of {} checked in nowhere else.", name))
    if (top := overlap.iloc[0])["q_value"] <= PLACES_FALSE_DISCOVERY_RATE:
        n_favoured = int((overlap["q_value"] <= PLACES_FALSE_DISCOVERY_RATE).sum())
        headline = "The visitors of {} are unusually likely to go to {} too. {} of them went there."
        detail = (
            f"That is {top['lift']:.1f} times what chance would give (the lift). "
            f"They favour {counted(n_favoured, 'other venue')} in this way."
        )
        return Answer((headline, name, venue_names(overlap.head(1))[0], percent(top["share"])), (detail,))
    most = overlap.nlargest(1, "shared")
    headline = "The visitors of {} most often also go to {}. {} of them went there."
    return Answer(
        (headline, name, venue_names(most)[0], percent(most["share"].iloc[0])),
        ("They favour no venue clearly more than equally active people do.",),
    )


def side_by_side(names: list[str], people: list[int], n_shared: int) -> Sentence:
    """Compare the numbers of visitors of two places, and say how many they have in common."""
    return (
        "{} had {}, and {} had {}. {} went to both.",
        *(
            names[0],
            counted(people[0], "visitor"),
            names[1],
            counted(people[1], "visitor"),
            counted(n_shared, "person", "people") if n_shared else "Nobody",
        ),
    )


def kinds_of_people(kinds: pd.DataFrame) -> Sentence:
    """Say what share of people were only passing through, which means that they checked in for a short period only.

    `kinds` has the column ``presence`` from `stp.people`.
    """
    shares = kinds["presence"].value_counts(normalize=True)
    if not shares.get("staying", 0):
        return ("Nobody's check-ins span two weeks, so it is too early to tell who stays.",)
    if not shares.get("passing through", 0):
        return "{} of people kept checking in for two weeks or more.", percent(shares["staying"])
    return "{} of people checked in for two weeks or less, and then stopped.", percent(shares["passing through"])
