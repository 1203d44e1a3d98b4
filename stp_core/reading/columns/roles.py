"""The roles of a table's columns, and how they are found from known layouts and from the usual headings."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from stp_core.errors import InputError
from stp_core.reading.cells.table import Table, as_text
from stp_core.reading.columns.layouts import (
    CELL_PATTERNS,
    HEADINGS,
    LAYOUTS,
    NOT_A_USER_HEADING,
    SINCE_MIDNIGHT_HEADINGS,
    TIME_OF_DAY,
    Layout,
    normalize_heading,
)

# Patterns for cells.
HAS_CLOCK = r".*\d:\d\d.*"
FRACTION = r"-?\d+[.,]\d*[1-9]\d*"
_DATE_WITH_TIME = r".*\d:\d.*|\d{9,}|\d+[.,]\d*[1-9]\d*"  # As text, as a Unix time or as a spreadsheet's day number.
_AT_MIDNIGHT = r".*[T ]00:00(:00)?"
SMALL_COUNT = r"\d{1,5}(\.0)?"
# The numbers below were set by judgement.
_SHARE_WITH_VENUE = 0.9  # A column is the venue of GPS fixes only if this share is filled, as the rest are dropped.
_INSPECTED_ROWS = 5000
_MAX_NAMES_PER_VENUE, _MAX_VENUES_PER_ROW = 1.02, 0.9


class Question(NamedTuple):
    """A question for the user: which column has this `role`, such as "user" or "time"?

    `problem` completes a sentence that starts with the file's name, and is empty if the column is simply missing.
    `candidates` are the columns that fit the role equally well, if that is the problem.
    """

    role: str
    problem: str
    candidates: list[str]


@dataclass
class Roles:
    """Which column of a table has each role. A role is what a column means, such as "user", "time" or "latitude".

    Attributes
    ----------
    columns : dict
        The name of the column for each role that was found. For trips, these are the columns of the start.
    layout : Layout
        The known layout that the table has. Its name is empty if there is none.
    guessed : list of str
        The roles that were found from some words of a heading, or from the cells.
    notes : list of str
        Messages that explain a guess.
    questions : list of Question
        The roles whose column is missing or ambiguous.
    choice_needed : InputError or None
        The error that asks all those questions.
    trip_end : dict
        If the rows are trips, the name of the column for each role at their end.
    is_trip_end : bool
        These are the roles among the columns of only one end of a trip.
    is_next_day : ndarray of bool or None
        The rows whose time of day is on the day after their date, because a trip ran past midnight.
    """

    columns: dict[str, str] = field(default_factory=dict)
    layout: Layout = field(default_factory=lambda: Layout(""))
    guessed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    choice_needed: InputError | None = None
    trip_end: dict[str, str] = field(default_factory=dict)
    is_trip_end: bool = False
    is_next_day: np.ndarray | None = None

    @property
    def has_position(self) -> bool:
        return "point" in self.columns or {"latitude", "longitude"} <= set(self.columns)

    def ask(self, role: str, problem: str = "", candidates: Sequence[str] = ()) -> None:
        """Record that the user has to choose the column for a role, unless that is already recorded."""
        if all(question.role != role for question in self.questions):
            self.questions.append(Question(role, problem, list(candidates)))


def match_headings(table: Table, roles: Roles, kind: str, decided: Collection[str]) -> None:
    """Add to `roles` each column whose heading is a usual one for a role, such as "user_id" for the user.

    If several different columns fit one role equally well, a question for the user is recorded instead. `kind` is
    "checkins", "venues" or "friends". The roles listed in `decided` are not searched for.
    """
    for role, patterns in HEADINGS[kind].items():
        if role in decided or role in roles.columns or not _is_still_needed(role, roles.columns, table):
            continue
        if role == "name" and any(question.role == "venue" for question in roles.questions):
            continue  # The same columns would be asked about twice.
        found = _candidate_columns(table, roles, role, patterns)
        if len(found) > 1 and not all(table.cells[name].equals(table.cells[found[0]]) for name in found[1:]):
            roles.ask(role, f"has {len(found)} columns that could be the {role}", found)
        elif found:
            roles.columns[role] = found[0]
    if kind == "checkins":
        unused = unused_columns(table, roles)
        _pair_date_with_time(table, roles.columns, unused, is_time_decided="time" in decided)
        if "venue" in roles.columns and "name" not in {*roles.columns, *decided}:
            _find_venue_name(table, roles.columns, unused)


def unused_columns(table: Table, roles: Roles) -> list[str]:
    """Return the names of the columns that have no role yet, leaving out those that the reader itself added."""
    return [name for name in table.own_columns if name not in (*roles.columns.values(), *roles.trip_end.values())]


def _candidate_columns(table: Table, roles: Roles, role: str, patterns: list[str]) -> list[str]:
    """Return the names of the columns that fit `role` best, among those that have no role yet.

    `patterns` are regular expressions for the role's usual headings, best first. Several columns are returned if they
    fit equally well.
    """
    found = _best_matches(table, role, patterns, unused_columns(table, roles))
    if role == "venue" and roles.layout.has_gps_fixes:
        return [name for name in found if table.is_filled(name).mean() > _SHARE_WITH_VENUE]
    if role == "time" and all(re.match("(start)?timestamp(ms|millis)$", normalize_heading(name)) for name in found[1:]):
        # GPS loggers repeat the time in milliseconds. `compare_time_columns` adds a note if the two disagree.
        return found[:1]
    return found


def _pair_date_with_time(table: Table, columns: dict[str, str], unused: list[str], is_time_decided: bool) -> None:
    """If a date column was found, choose the time column that goes with it, changing the roles in `columns` in place.

    If there is no time column, an `unused` column that counts hours, minutes or seconds since midnight is taken.
    Failing that, the date column itself becomes the time. If only one of the date and the time is in UTC, an unused
    time column on the date's clock is preferred. `is_time_decided` means that the user chose or turned off the time.
    """
    if "date" in columns and "time" not in columns:
        counts = [
            name
            for pattern in SINCE_MIDNIGHT_HEADINGS
            for name in unused
            if re.fullmatch(pattern, normalize_heading(name))
        ]
        date = columns["date"]
        includes_time = looks_like(table, date, _DATE_WITH_TIME) and not looks_like(table, date, _AT_MIDNIGHT)
        is_usable = counts and not is_time_decided and not includes_time and looks_like(table, counts[0], SMALL_COUNT)
        columns["time"] = counts[0] if is_usable else columns.pop("date")
    if "date" in columns and not is_time_decided and _says_utc(columns["date"]) != _says_utc(columns["time"]):
        on_same_clock = (name for name in unused if _says_utc(name) == _says_utc(columns["date"]))
        times = (
            name for name in on_same_clock if re.fullmatch("(local|utc)?time(local|utc)?", normalize_heading(name))
        )
        columns["time"] = next(times, columns["time"])


def _says_utc(heading: str) -> bool:
    return "utc" in normalize_heading(heading)


def _find_venue_name(table: Table, columns: dict[str, str], unused: list[str]) -> None:
    """Give the role "name" in `columns` to an unused column headed "name" or "title", if it holds the venues' names.

    Such a column might name the user instead. It names the venue if venues repeat and nearly each has only one name.
    """
    venue = columns["venue"]
    for name in (name for name in unused if normalize_heading(name) in ("name", "title")):
        pairs = pd.DataFrame({each: as_text(table.cells[each].head(_INSPECTED_ROWS)) for each in {name, venue}})
        n_pairs, n_venues = len(pairs.drop_duplicates()), pairs[venue].nunique()
        if n_pairs <= _MAX_NAMES_PER_VENUE * n_venues < _MAX_VENUES_PER_ROW * len(pairs) and pairs[name].nunique() > 1:
            columns["name"] = name


def possible_user_columns(table: Table, roles: Roles) -> list[str]:
    """Return the unused columns that might identify people, judging by their headings and their values."""
    return [
        name
        for name in unused_columns(table, roles)
        if not (
            table.has_header
            and re.fullmatch(NOT_A_USER_HEADING, normalize_heading(name))
            and not _is_repeated_id(table, name)
        )
        and table.sample(name).nunique() > 1
        and not looks_like(table, name, f"{FRACTION}|{HAS_CLOCK}")
    ]


def _is_repeated_id(table: Table, name: str) -> bool:
    """Return whether a column has a generic heading, such as "id", and also has repeated values.

    Such a column cannot be a row number, so it might identify people.
    """
    return (
        bool(re.fullmatch(r"(id|no|index|unnamed)?\d*", normalize_heading(name)))
        and not table.cells[name].head(_INSPECTED_ROWS).astype("str").is_unique
    )


def looks_like(table: Table, column: str, pattern: str) -> bool:
    """Return whether over half of a sample of the column's non-empty cells match the regular expression in full."""
    return table.share_matching(column, pattern) > 0.5


def column_called(wanted: str, names: list[str]) -> str | None:
    """Return the one of the column `names` that the user means by `wanted`, or None if there is none.

    `wanted` may be the exact name, the name in another case or with other punctuation, or the column's number, counted
    from 1.
    """
    if wanted in names:
        return wanted
    if alike := [name for name in names if normalize_heading(name) == normalize_heading(wanted) != ""]:
        return alike[0]
    return {str(number): name for number, name in enumerate(names, 1)}.get(wanted)


def known_layout(table: Table, kind: str) -> tuple[Layout, dict[str, str]]:
    """Return the layout of the well-known data set that the table matches, and a dictionary from role to column name.

    A table with a header is recognised by its headings. A table with no header is recognised by its cells, and only if
    exactly one layout fits them. If no layout is recognised, an empty one is returned.

    `kind` is "checkins", "venues" or "friends".
    """
    names = list(table.cells.columns)
    by_heading: dict[str, list[str]] = {}
    for name in names:  # Two columns can have one normalized heading: Android writes placeId, and iOS placeID.
        by_heading.setdefault(normalize_heading(name), []).append(name)
    fitting = []
    for layout in LAYOUTS[kind]:
        required = layout.identifying_headings.split()
        is_identified = (
            table.has_header and required and all(normalize_heading(heading) in by_heading for heading in required)
        )
        if is_identified or layout.name == table.layout:
            versions = {
                role: [
                    column for heading in headings.split() for column in by_heading.get(normalize_heading(heading), [])
                ]
                for role, headings in layout.roles.items()
            }
            return layout, {role: _coalesce_columns(table, found) for role, found in versions.items() if found}
        order = layout.order.split()
        if not table.has_header and len(order) == len(names):
            columns = {role: name for role, name in zip(order, names, strict=True) if role != "-"}
            if all(_could_hold(table, name, role) for role, name in columns.items()):
                fitting.append((layout, columns))
    return fitting[0] if len(fitting) == 1 else (Layout(""), {})


def _coalesce_columns(table: Table, names: list[str]) -> str:
    """Fill the empty cells of the first named column from the other columns, in place, and return its name."""
    for other in names[1:]:
        table.cells[names[0]] = as_text(table.cells[names[0]]).where(
            table.is_filled(names[0]), as_text(table.cells[other])
        )
    return names[0]


def _could_hold(table: Table, column: str, role: str) -> bool:
    """Return whether a column's cells suit a role. An id or a name may be anything except a time or a fraction."""
    if role in CELL_PATTERNS:
        return looks_like(table, column, CELL_PATTERNS[role])
    return not looks_like(table, column, f"{HAS_CLOCK}|{FRACTION}")


def _is_still_needed(role: str, found: dict[str, str], table: Table) -> bool:
    """Return whether a role is worth looking for, given the columns already `found` for other roles.

    For example, a date column is not needed if the time column has full dates. A "point" column, which holds both
    coordinates in one cell, is not needed if there are columns for the latitude and the longitude.
    """
    if role == "date":
        return "time" not in found or looks_like(table, found["time"], rf"{TIME_OF_DAY}|\d{{1,4}}")
    if role == "hours":
        return not {"time", "date"} & set(found)
    return role != "point" or not {"latitude", "longitude"} <= set(found)


def _best_matches(table: Table, role: str, patterns: list[str], names: list[str]) -> list[str]:
    """Return the columns among `names` whose headings best match a role, or an empty list if none matches.

    `patterns` are regular expressions for the role's headings, best first. They are tried in order, and the matches of
    the first one that has any are returned.
    """
    headings = {name: normalize_heading(name) for name in names}
    tiers = [[name for name in names if re.fullmatch(pattern, headings[name])] for pattern in patterns]
    if role == "time":  # A full date and time is better than a time of day, which needs a date column too.
        tiers = [[name for name in tier if not looks_like(table, name, TIME_OF_DAY)] for tier in tiers] + tiers
        tiers.append([name for name in names if headings[name] == "hour" and looks_like(table, name, TIME_OF_DAY)])
    if role == "point":  # "location" is a venue in some files and coordinates in others.
        locations = [name for name in table.cells if normalize_heading(name) == "location"]
        tiers.append([name for name in locations if looks_like(table, name, CELL_PATTERNS["point"])])
    return next((tier for tier in tiers if tier), [])


def missing_roles(kind: str, roles: Roles) -> list[str]:
    """Return the roles that this `kind` of file ("checkins", "venues" or "friends") needs, but that have no column.

    For check-ins, a column of hours counts as the time, and coordinates count as the venue.
    """
    found = set(roles.columns)
    needed = {"checkins": ["time", "venue", "user"], "venues": ["venue"], "friends": ["user", "friend"]}[kind]
    if kind == "checkins":
        found |= {"time"} if "hours" in found else set()
        found |= {"venue"} if "point" in found or {"latitude", "longitude"} <= found else set()
    return [role for role in needed if role not in found]
