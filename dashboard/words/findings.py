"""The types `Sentence` and `Answer`, and the main findings about a data set, for the pages and the report.

A `Sentence` is a tuple of a template and then one value for each ``{}`` in it, such as ``("{} is busy.", "The Oak")``.
The values are escaped and shown in bold. Text from the data must always be a value, never part of the template, because
it may contain braces.

A page opens with an `Answer`. Its headline is for a reader with no statistics: at most two short sentences, in which
every number has its noun. Intervals, names of models and technical terms go in its detail.
"""

from math import isinf
from typing import Any, NamedTuple

import pandas as pd

from dashboard.tables.periodicity import Periodicity
from dashboard.words.glossary import REASONS, cause_name
from dashboard.words.text import counted, percent, person, venue_names
from stp_core import Checkins
from stp_core.dashboard_interface import WEEK_HOURS

Sentence = tuple[Any, ...]

_UNIT_OF_HOURS = {1: "hour", 24: "day", WEEK_HOURS: "week"}
_CLEARLY_LARGER = 1.25  # a share must be this many times another to be called larger; set by judgement


class Answer(NamedTuple):
    """A plain headline, and the line below it, which has the numbers and the terms behind the headline."""

    headline: Sentence
    detail: Sentence | None = None

    @property
    def whole(self) -> Sentence:
        """The headline and the detail as one `Sentence`."""
        return joined(*self)


class Finding(NamedTuple):
    """A sentence about the data, the name of the page that has the details, and the text of the link to that page."""

    sentence: Sentence
    page: str
    link: str


def joined(*sentences: Sentence | None) -> Sentence:
    """Return one `Sentence` that says all of `sentences` in order. Any that is None is skipped."""
    parts = [sentence for sentence in sentences if sentence and sentence[0]]
    return (" ".join(part[0] for part in parts), *(value for part in parts for value in part[1:]))


def period_hours(data: Checkins) -> float:
    """Return the period at which check-ins are expected to repeat: 24 hours, unless the data sets another default."""
    return float(data.defaults.get("period_hours", 24))


def headline(counts: dict[str, float]) -> dict[str, str]:
    """Format the result of `headline_counts` for display, as a mapping such as ``{"Check-ins": "1,200", ...}``."""
    labels = {"users": "People", "venues": "Venues", "categories": "Categories", "friendships": "Friendships"}
    numbers = {label: f"{counts[name]:,}" if counts[name] else "None" for name, label in labels.items()}
    days = f"{counts['days']:,.0f}" if counts["days"] >= 10 else f"{counts['days']:.1f}"
    return {"Check-ins": f"{counts['checkins']:,}", **numbers, "Days": days}


def busiest_venue(popular: pd.DataFrame) -> Sentence:
    """Name the most visited venue and give its counts. `popular` is the table from `popular_venues`."""
    checkins, visitors = popular[["checkins", "visitors"]].iloc[0]
    counts = f"{counted(checkins, 'check-in')} by {counted(visitors, 'person', 'people')}"
    return "The most visited place is {}, with " + counts + ".", venue_names(popular.head(1))[0]


def next_stop(user: str, best: pd.DataFrame) -> Sentence:
    """Give one person's likeliest next venue. It is the first row of `best`, which has its ``probability``."""
    chance = percent(best["probability"].iloc[0])
    return (
        "The most likely next stop of {} is {}. The chance that they go there next is {}.",
        person(user),
        venue_names(best)[0],
        chance,
    )


def window_name(hours: float) -> str:
    """Return the label for a look-back window of this length, such as "3 hours", "1 week" or "All history"."""
    return "All history" if isinf(hours) else "1 week" if hours == WEEK_HOURS else _hours_or_days(hours)


def _hours_or_days(hours: float) -> str:
    return counted(hours, "hour") if hours < 24 else counted(hours / 24, "day")


def habit_or_friends(shares: pd.DataFrame, window_hours: float, has_friends: bool) -> Answer:
    """Say whether more check-ins are at venues that the person had visited, or at venues that only a friend had.

    `shares` is the table from `pooled`, which has a row for each look-back window. Only visits within the last
    `window_hours` before a check-in count.
    """
    own, friends = shares.loc[window_hours, ["own", "friends_only"]]
    if isinf(window_hours):
        window = "before"
    else:
        window = f"in the past {_UNIT_OF_HOURS.get(int(window_hours), _hours_or_days(window_hours))}"
    habit = "{} of check-ins are at a place where the person had been " + window + ".", percent(own)
    if not has_friends:
        return Answer(habit)
    verdict: Sentence
    if own > _CLEARLY_LARGER * friends:
        verdict = "People {} more often than they go where a friend has been.", "go back to their own places"
    elif friends > _CLEARLY_LARGER * own:
        verdict = "People {} more often than they go back to their own places.", "go where a friend has been"
    else:
        verdict = "People go back to their own places {} as they go where a friend has been.", "about as often"
    friends_only = "{} of check-ins are at a place where only a friend had been.", percent(friends)
    return Answer(verdict, joined(habit, friends_only))


def rhythm(measured: Periodicity, is_one_person: bool = False) -> Answer:
    """Say whether the gaps between check-ins cluster at whole days, or at whole multiples of another period."""
    hours = measured.period_hours
    kind, unit = ("daily", "day") if hours == 24 else (f"{hours:g}-hour", f"the {hours:g}-hour cycle")
    if not measured.can_tell:
        return Answer(
            ("There are {} to look for a " + f"{kind} rhythm.", "too few check-ins"),
            (f"The data has {counted(measured.n_gaps, 'gap')} of over {hours / 2:g} hours between check-ins.",),
        )
    detail = (
        f"{percent(measured.share)} of check-ins come at the same time of {unit} as the person's last one, give or "
        f"take {measured.tolerance_hours:.2g} hours. With no rhythm, about {percent(measured.by_chance)} would. "
        f"Only check-ins after a gap of over {hours / 2:g} hours are counted."
    )
    if not measured.is_clear:
        return Answer(("Check-ins show {}.", f"no clear {kind} rhythm"), (detail,))
    who = "This person tends" if is_one_person else "People tend"
    headline = f"There is {{}}. {who} to check in again at about the same time of {unit}."
    return Answer((headline, f"a {kind} rhythm"), (detail,))


def main_reason(half: str, cause: str, share: float) -> Sentence:
    """Say in plain words that this cause explains the largest `share` of check-ins. `half` is "where" or "when"."""
    choice = "why people choose a place" if half == "where" else "why people check in when they do"
    return (
        f"The most common reason {choice} is {{}}. This covers about {{}} of check-ins.",
        REASONS.get(cause, cause),
        percent(share),
    )


def main_cause(causes: pd.DataFrame) -> Answer:
    """Name the cause that explains the most check-ins.

    `causes` is the table from `Model.causes`. If it has both halves ("where" and "when"), only the first is used.
    """
    main = causes[causes["half"] == causes["half"].iloc[0]].nlargest(1, "share").iloc[0]
    return Answer(
        main_reason(main["half"], main["cause"], main["share"]),
        ("The chart calls this cause “{}”.", cause_name(main["cause"])),
    )
