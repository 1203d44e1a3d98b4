"""A part of a data set, and the time that counts as observed in it. `data` is always `Checkins`."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stp_core.arguments import as_list, check_count, check_number, position_of
from stp_core.calendar import WEEK_HOURS, WEEKDAYS, Calendar
from stp_core.errors import InputError
from stp_core.ordering import Outages, in_outage, joined_spans

Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Selection:
    """None is no condition. The times are in the data's hours, and `end` is not included."""

    start: float | None = None
    end: float | None = None
    users: tuple[str, ...] | None = None
    categories: tuple[str, ...] | None = None
    box: Box | None = None
    hours: tuple[int, ...] | None = None
    weekdays: tuple[int, ...] | None = None

    @classmethod
    def asked(cls, data: Any, *conditions: Any) -> "Selection":
        """From what a caller gave, in the order of the fields."""
        ways: Any = (
            *[data.calendar.to_hours] * 2,
            lambda ids: tuple(data.users[position_of(data.users, one, "user")] for one in as_list(ids)),
            lambda ids: tuple(data.categories[position_of(data.categories, one, "category")] for one in as_list(ids)),
            lambda box: _box(box, data.has_coordinates),
            lambda hours: _numbers("An hour", as_list(hours), 23),
            lambda days: _numbers("A weekday", [_weekday(day) for day in as_list(days)], 6),
        )
        chosen = cls(*(None if given is None else way(given) for way, given in zip(ways, conditions, strict=True)))
        if chosen.start is not None and chosen.end is not None and chosen.end <= chosen.start:
            raise InputError("The end is not after the start. For one day, give the next as the end.")
        return chosen

    def __bool__(self) -> bool:
        return any(getattr(self, field.name) is not None for field in fields(self))

    def without(self, *names: str) -> "Selection":
        return replace(self, **dict.fromkeys(names))

    def rows(self, data: Any) -> np.ndarray:
        """True for each check-in that is in it."""
        kept = np.zeros(len(data), bool)
        within = slice(
            *(None if edge is None else np.searchsorted(data.hours, edge) for edge in (self.start, self.end))
        )
        kept[within] = True
        if self.users is not None:
            kept[within] &= data.users.isin(self.users)[data.user[within]]
        if self.categories is not None or self.box:
            kept[within] &= self._venues(data)[data.venue[within]]
        if self.hours is not None or self.weekdays is not None:
            kept[within] &= self.week()[data.calendar.hour_of_week(data.local_hour[within])]
        return kept

    def week(self) -> np.ndarray:
        """True for each of the week's hours that is in it."""
        day, hour = np.divmod(np.arange(WEEK_HOURS), 24)
        return np.isin(day, day if self.weekdays is None else self.weekdays) & np.isin(
            hour, hour if self.hours is None else self.hours
        )

    def _venues(self, data: Any) -> np.ndarray:
        inside = np.ones(len(data.venues), bool)
        if self.categories is not None:
            inside &= data.categories.isin(self.categories)[data.venue_category]
        if self.box:
            (south, west, north, east), venues = self.box, data.venues
            from_west, to_east = venues["longitude"].to_numpy() >= west, venues["longitude"].to_numpy() <= east
            inside &= venues["latitude"].between(south, north).to_numpy()
            inside &= from_west & to_east if west <= east else from_west | to_east  # across the date line
        return inside

    def of(self, data: Any) -> Any:
        rows = np.flatnonzero(self.rows(data))
        (user, has_user), (venue, has_venue) = (
            _renumbered(data.user[rows], len(data.users)),
            _renumbered(data.venue[rows], len(data.venues)),
        )
        users, friends = data.users[has_user], data.friends
        if not has_user.all():
            friends = friends[_is_in(friends["user"], users) & _is_in(friends["friend"], users)]
        start = self.start if self.start is not None and self.start > data.start_hours - 24 else data.start_hours
        end = max(self.end if self.end is not None and self.end < data.end_hours + 24 else data.end_hours, start)
        gaps = [(max(a, start), min(b, end)) for a, b in (*data.outages, *self._left_out(data.calendar, start, end))]
        return replace(
            data,
            hours=data.hours[rows],
            user=user,
            venue=venue,
            offset_hours=data.offset_hours[rows],
            users=users,
            venues=data.venues[has_venue],
            friends=friends.reset_index(drop=True),
            start_hours=start,
            end_hours=end,
            outages=joined_spans(gaps),
        )

    def _left_out(self, calendar: Calendar, start: float, end: float) -> Outages:
        """The other hours and weekdays, on the main zone's clock."""
        if self.week().all():
            return ()
        edges = np.arange(np.floor(start), min(end, start + 1e6) + 1, 0.25)  # some zones are quarters of an hour apart
        turns = np.flatnonzero(np.diff(~self.week()[week_hours(calendar, edges)], prepend=False, append=False))
        return tuple(map(tuple, np.append(edges, end + 1)[turns].reshape(-1, 2).tolist()))


def _is_in(ids: pd.Series, known: pd.Index) -> np.ndarray:
    """pandas would first make a Python string of each, which takes several times as long."""
    return np.asarray(pc.is_in(pa.array(ids.astype("str")), pa.array(known.astype("str"))))


def _renumbered(codes: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    is_used = np.zeros(n, bool)
    is_used[codes] = True
    return (np.cumsum(is_used, dtype=np.int32) - 1)[codes], is_used


def _weekday(day: Any) -> Any:
    named = [
        i for i, name in enumerate(WEEKDAYS) if isinstance(day, str) and len(day) > 1 and name.startswith(day.title())
    ]
    return named[0] if named else day


def _numbers(name: str, values: list[Any], most: int) -> tuple[int, ...]:
    for value in values:
        check_count(name, value, 0, most)
    return tuple(dict.fromkeys(map(int, values)))


def _box(box: Any, has_coordinates: bool) -> Box:
    if not has_coordinates:
        raise InputError("The venues have no coordinates, so none is in a box. Leave it out.")
    if not pd.api.types.is_list_like(box) or len(box := list(box)) != 4:
        raise InputError(f"The box is {box!r}. Give south, west, north and east, in degrees.")
    for name, edge, most in zip(("south", "west", "north", "east"), box, (90, 180, 90, 180), strict=True):
        check_number(f"The box's {name}", edge, -most, most)
    if box[0] > box[2]:
        raise InputError("The box's south is above its north. Give south, west, north and east, in degrees.")
    return float(box[0]), float(box[1]), float(box[2]), float(box[3])


def observed_in(data: Any, kept: np.ndarray) -> dict[str, Any]:
    """The period and the outages of some rows.

    A choice of people or places drops no check-in by a kept person at a kept place. Where such check-ins are dropped
    before the first, after the last, or in a run too long for chance, that time was left out.
    """
    rows = np.flatnonzero(kept)
    if not len(rows):
        return {}
    is_alike = np.isin(data.user, data.user[rows]) & np.isin(data.venue, data.venue[rows])
    alike = np.flatnonzero(is_alike | (rows[-1] - rows[0] + 1 == len(rows)))
    among, hours = np.searchsorted(alike, rows), data.hours
    start = hours[rows[0]] if among[0] > 0 else data.start_hours
    end = hours[rows[-1]] if among[-1] < len(alike) - 1 else data.end_hours
    n_dropped, share_kept = np.diff(among) - 1, len(rows) / (among[-1] - among[0] + 1)
    holes = np.flatnonzero((n_dropped >= 10) & (len(rows) * (1 - share_kept) ** n_dropped < 1e-3))
    left_out = [
        (hours[alike[among[i] + 1]], hours[rows[i + 1]]) for i in holes if hours[rows[i]] < hours[alike[among[i] + 1]]
    ]
    return {"start_hours": float(start), "end_hours": float(end), "outages": joined_spans([*data.outages, *left_out])}


def hours_observed(data: Any, with_outages: bool = False) -> np.ndarray:
    """How often each of the week's hours was observed."""
    hours = np.arange(max(data.start_hours, data.end_hours - 1e5) // 1, data.end_hours) + 0.5
    return np.bincount(
        week_hours(data.calendar, hours[with_outages | ~in_outage(data.outages, hours)]), None, WEEK_HOURS
    )


def observed_week(data: Any) -> np.ndarray:
    """True for each of the week's hours, unless it comes round twice or more and is always left out, as by `filter`."""
    return (hours_observed(data) > 0) | (hours_observed(data, with_outages=True) < 2)


def week_hours(calendar: Calendar, hours: np.ndarray) -> np.ndarray:
    return calendar.hour_of_week(np.floor(hours + calendar.offsets_hours(hours)).astype(int))
