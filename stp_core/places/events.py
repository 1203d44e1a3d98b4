"""`events`: lists unusual days at a place, in a category or in the whole city.

`venue_events.py` and `citywide_events.py` hold the statistical tests. This module merges their findings into events,
removes those that an outage or another event explains, and describes the rest.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from stp_core.data.checkins import KM_PER_DEGREE, Checkins
from stp_core.errors import warn
from stp_core.places.citywide_events import find_unusual_days
from stp_core.places.days import DailyPeople, Days, Window
from stp_core.places.findings import Finding
from stp_core.places.public_holidays import public_holidays
from stp_core.places.usual_counts import COMPLETE_DAY_SHARE
from stp_core.places.venue_events import find_venue_events
from stp_core.reading import Data, as_checkins

# These were set by judgement.
_SAME_PLACE_KM = 0.25  # venues this close are one place, as the halls of a conference centre are
FEWEST_DAYS_FOR_EVENTS = 14  # with fewer collected days, there is no usual level to compare with
_COMPARED_WEEKS = (-5, -4, -3, 3, 4, 5)  # where to measure how many people come on several days of a window
_MOST_CATEGORIES = 300  # only the largest are tested, which limits time and memory
_COLUMNS = {
    "start": float,
    "end": float,
    "scope": "str",
    "venue": "str",
    "venues": object,
    "category": "str",
    "latitude": float,
    "longitude": float,
    "people": int,
    "expected": float,
    "q_value": float,
    "holiday": "str",
}


@dataclass
class Event:
    """One event, made of runs of unusual days (`findings`) that belong together, the most significant first.

    `scope` is "venue", "category" or "city".
    """

    scope: str
    findings: list[Finding]

    @property
    def window(self) -> Window:
        return Window(min(one.window.first for one in self.findings), max(one.window.end for one in self.findings))

    @property
    def groups(self) -> list[int]:
        """The positions of its venues, or of its category, with the busiest first."""
        return list(dict.fromkeys(one.group for one in sorted(self.findings, key=lambda one: -one.observed)))

    @property
    def excess(self) -> float:
        """The number of people above the expectation, added up over the days. It is negative for a quiet spell."""
        return sum(one.observed - one.expected for one in self.findings)


def events(data: Data) -> pd.DataFrame:
    """Find days on which unusually many people came to a place, or unusually many or few to a category or the city.

    Different people are counted on days that start at 04:00, and compared with the weeks around them by a negative
    binomial test. The false-discovery rate is at most 5% for each scope. Neighbouring days, and venues within 250 m,
    are merged into one event. Outages, the fading end of a feed, weekly peaks, openings and closings are not events.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the usual options.

    Returns
    -------
    DataFrame
        A row for each event, the most surprising first. It runs from ``start`` up to, but not including, ``end``.
        ``scope`` is ``venue``, ``category`` or ``city``. For the first, ``venues`` lists the ids of its venues,
        ``venue`` is the busiest, and ``latitude`` and ``longitude`` are that venue's. ``category`` is the category, or
        the venue's. ``people`` is the number of different people, and ``expected`` is how many would usually have
        come. ``q_value`` is the false-discovery rate at which the event is found. ``holiday`` names any national
        holiday in its days. Text that does not apply is empty.

    Examples
    --------
    >>> found = stp.events(data)
    >>> found[["start", "scope", "venue", "people", "expected", "q_value"]].round({"expected": 1, "q_value": 3})
                          start  scope venue  people  expected  q_value
    0 2025-06-07 04:00:00-06:00  venue  v144      93       2.8    0.000
    1 2025-05-12 04:00:00-06:00  venue  v198      29       7.9    0.025
    2 2025-06-17 04:00:00-06:00  venue  v201      52      21.7    0.047
    """
    data = as_checkins(data)
    days = Days.of(data) if len(data) else None
    if days is None or days.collected.sum() < FEWEST_DAYS_FOR_EVENTS:
        warn(
            f"The data has fewer than {FEWEST_DAYS_FOR_EVENTS} days, which is too short to tell which days are unusual."
        )
        return _as_table([], data)
    groups = {"venue": data.venue, "category": data.category, "city": np.zeros(len(data), int)}
    people = {scope: DailyPeople.of(data, days, group) for scope, group in groups.items()}
    at_venues = events_at_venues(data, people["venue"], days)
    in_categories = [
        event
        for event in _category_events(data, people["category"], days)
        if not _is_explained(event, _in_category(at_venues, data, event.groups[0]), people["venue"])
    ]
    in_city = [
        event
        for event in _city_events(people["city"], days)
        if not _is_explained(event, at_venues, people["venue"]) and not _is_edge_of_outage(event, days, in_categories)
    ]
    found = sorted(at_venues + in_categories + in_city, key=lambda e: (e.findings[0].q_value, e.findings[0].p_value))
    rows = [_describe(event, data, people[event.scope], days) for event in found]
    for row, holiday in zip(rows, _holiday_names(found, data, days), strict=True):
        row["holiday"] = holiday
    return _as_table(rows, data)


def events_for_csv(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table of `events` with each list of venues as one text, in which semicolons separate the ids."""
    return table.assign(venues=pd.array([";".join(ids) for ids in table["venues"]], dtype="str"))


def events_at_venues(data: Checkins, people: DailyPeople, days: Days) -> list[Event]:
    """Find unusual windows at single venues, and merge those that are next to each other in time and space.

    The most significant finding starts an event. A finding joins it if its days touch the event's days, and its venue
    is near that first venue. Measuring from the first venue keeps an event from spreading along a street.
    """
    findings = find_venue_events(people, days)
    venue = np.array([one.group for one in findings], dtype=int)
    first, end = np.array([one.window for one in findings], dtype=int).reshape(-1, 2).T
    latitude, longitude = data.venues[["latitude", "longitude"]].to_numpy()[venue].T
    is_free, merged = np.ones(len(findings), bool), []
    for seed in range(len(findings)):
        if not is_free[seed]:
            continue
        east = (longitude - longitude[seed]) * np.cos(np.radians(latitude[seed]))
        is_near = (venue == venue[seed]) | (KM_PER_DEGREE * np.hypot(latitude - latitude[seed], east) <= _SAME_PLACE_KM)
        event, joining = Event("venue", []), np.array([seed])
        while len(joining):
            event.findings += [findings[i] for i in joining]
            is_free[joining] = False
            joining = np.flatnonzero(is_free & is_near & (first <= event.window.end) & (end >= event.window.first))
        merged.append(event)
    return merged


def _city_events(people: DailyPeople, days: Days) -> list[Event]:
    return _merge_successive("city", find_unusual_days(people.counts(np.zeros(1, int)), days.collected[None], days))


def _category_events(data: Checkins, people: DailyPeople, days: Days) -> list[Event]:
    """Return the events in which a whole category of venues had unusually many or few people.

    Categories with no name are not tested. With only one category there are no events, because it is the whole city.
    """
    sizes = np.bincount(people.cell // len(days), minlength=len(data.categories))
    largest = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    if len(largest) < 2:
        return []
    tested = largest[data.categories[largest] != ""][:_MOST_CATEGORIES]
    collected = days.collected_for(data.category, len(data.categories))[tested]
    city_counts = np.bincount(people.cell % len(days), minlength=len(days))
    findings = find_unusual_days(people.counts(tested), collected, days, city_counts)
    return _merge_successive("category", [one._replace(group=int(tested[one.group])) for one in findings])


def _merge_successive(scope: str, findings: list[Finding]) -> list[Event]:
    """Turn runs of unusual days (`findings`) into events of this `scope`, merging runs that follow each other directly.

    Runs are merged only if they are in the same category or city, and are both busy or both quiet.
    """
    merged: list[Event] = []
    for one in sorted(findings):
        last = merged[-1] if merged else None
        follows = last is not None and last.groups == [one.group] and last.window.end == one.window.first
        if last and follows and (last.excess > 0) == (one.observed > one.expected):
            last.findings = sorted([*last.findings, one], key=lambda finding: finding.p_value)
        else:
            merged.append(Event(scope, [one]))
    return merged


def _in_category(at_venues: list[Event], data: Checkins, category: int) -> list[Event]:
    return [event for event in at_venues if category in data.venue_category[event.groups]]


def _is_explained(wide: Event, at_venues: list[Event], people: DailyPeople) -> bool:
    """Return whether one of the events `at_venues` accounts for over half of the extra people in the event `wide`.

    `wide` is an event in a category or in the whole city. The result is false if it is a quiet spell.
    """

    def excess_during(event: Event) -> float:
        shared = Window(max(event.window.first, wide.window.first), min(event.window.end, wide.window.end))
        return min(len(people.users(event.groups, shared)), event.excess)

    at_same_time = [event for event in at_venues if event.window.overlaps(wide.window)]
    return wide.excess > 0 and any(excess_during(event) > wide.excess / 2 for event in at_same_time)


def _is_edge_of_outage(event: Event, days: Days, in_categories: list[Event]) -> bool:
    """Return whether a quiet spell in the city is probably a failure to collect data.

    That is so if it touches a day that was not collected completely, and all categories fell alike. A storm or a
    holiday changes the mix of categories, but a failing feed does not.
    """
    around = days.collected[max(event.window.first - 1, 0) : event.window.end + 1]
    mix_changed = any(other.window.overlaps(event.window) for other in in_categories)
    return event.excess < 0 and bool((around < COMPLETE_DAY_SHARE).any()) and not mix_changed


def _describe(event: Event, data: Checkins, people: DailyPeople, days: Days) -> dict[str, object]:
    """Return an event's row of the table, with times in hours and without its holiday."""
    window, groups = event.window, event.groups
    # The tests expect a number of people on each day. Some come on several days, so the number of different people is
    # smaller. Their ratio is taken from the same weekdays in other weeks.
    shifted = [people.users(groups, Window(window.first + 7 * n, window.end + 7 * n)) for n in _COMPARED_WEEKS]
    different_share = (sum(len(set(users.tolist())) for users in shifted) + 1) / (sum(map(len, shifted)) + 1)
    row: dict[str, object] = {
        "start": days.edges_hours[window.first],
        "end": days.edges_hours[window.end],
        "scope": event.scope,
        "venue": "",
        "venues": [],
        "category": data.categories[groups[0]] if event.scope == "category" else "",
        "people": len(set(people.users(groups, window).tolist())),
        "expected": different_share * sum(one.expected for one in event.findings),
        "q_value": event.findings[0].q_value,
    }
    if event.scope == "venue":
        ids = data.venues.index[groups].tolist()
        row |= {"venue": ids[0], "venues": ids, **data.venues.iloc[groups[0]][["category", "latitude", "longitude"]]}
    return row


def _holiday_names(found: list[Event], data: Checkins, days: Days) -> list[str]:
    """Return the names of the public holidays in each event's days, as one text for each event."""
    if not (found and data.calendar.dated):
        return [""] * len(found)
    dates = [[date(1970, 1, 1) + timedelta(days.first_day + day) for day in range(*event.window)] for event in found]
    holidays = public_holidays(data, sorted({day.year for some in dates for day in some}))
    return ["; ".join(dict.fromkeys(holidays[day] for day in some if day in holidays)) for some in dates]


def _as_table(rows: list[dict[str, object]], data: Checkins) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    return table.assign(start=data.calendar.to_times(table["start"]), end=data.calendar.to_times(table["end"]))
