"""Counts check-ins by time, venue, category, user or area (`activity`), and trips between places (`flows`).

An area is a cell of a hexagonal grid, which is laid over the Mercator projection that street maps use. The counts from
`flows` are an origin–destination matrix, with a row for each pair of places that has a trip.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stp_core.data.checkins import KM_PER_DEGREE, Checkins
from stp_core.errors import InputError
from stp_core.reading import Data, as_checkins
from stp_core.runtime.compiled import group_by
from stp_core.support.arguments import as_list, check_choice, check_number

TRIP_HOURS = 12  # Two check-ins that are further apart than this do not form a trip. It was set by judgement.
_MERCATOR_LIMIT_DEGREES = 85  # The projection is infinite at the poles, so street maps end at about this latitude.
_GROUPINGS = ("hour", "weekday", "day", "week", "category", "venue", "user", "area")


def activity(data: Data, by: str | Sequence[str] = "day", km: float = 1.0) -> pd.DataFrame:
    """Count check-ins by time, venue, category, user or area.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the default options of `read_checkins`.
    by : str, or a sequence of them
        What to group by: one or more of ``hour``, ``weekday``, ``day``, ``week``, ``category``, ``venue``, ``user`` and
        ``area``. Times are local, and weekday 0 is Monday. If the data has no dates, days and weeks are numbers.
    km : float
        The width of an area, in kilometres. Areas are hexagons.

    Returns
    -------
    DataFrame
        A row for each group that has check-ins, with the columns of `by` and the number of ``checkins``. An area is
        given as the ``latitude`` and ``longitude`` of its centre.

    Examples
    --------
    >>> stp.activity(data.filter(weekdays=["Sat", "Sun"]), by=["weekday", "category"]).head(3)
       weekday category  checkins
    0        5      Bar       948
    1        5     Café      1003
    2        5      Gym       124
    """
    data, names = as_checkins(data), list(dict.fromkeys(as_list(by) or ["day"]))
    for name in names:
        check_choice("grouping", name, _GROUPINGS)
    if "area" in names:
        area, centres = hexagons(data.venues, km)
    codes = {name: area[data.venue] if name == "area" else _group_codes(data, name) for name in names}
    table = pd.DataFrame(codes).groupby(names).size().reset_index(name="checkins")
    for name, labels in {"category": data.categories, "venue": data.venues.index, "user": data.users}.items():
        if name in names:
            table[name] = labels[table[name]]
    for name in {"day", "week"} & set(names) if data.calendar.dated else ():
        numbers = table[name].to_numpy(int)
        table[name] = (numbers if name == "day" else data.calendar.first_day_of_week(numbers)).astype("datetime64[D]")
    if "area" in names:
        table = centres.merge(table, left_index=True, right_on="area").drop(columns="area").reset_index(drop=True)
    return table


def _group_codes(data: Checkins, name: str) -> np.ndarray:
    """Return the number of each check-in's group, for a grouping such as "hour", "week" or "venue" (but not "area")."""
    if name in ("category", "venue", "user"):
        return getattr(data, name)
    day, hour = np.divmod(data.local_hour, 24)
    if name in ("hour", "day"):
        return hour if name == "hour" else day
    return data.calendar.week_number(day) if name == "week" else data.calendar.weekday(day)


def hexagons(venues: pd.DataFrame, km: float) -> tuple[np.ndarray, pd.DataFrame]:
    """Assign the venues to the cells of a hexagonal grid. The cells are `km` wide at the venues' median latitude.

    Return the number of each venue's hexagon, which is −1 if the venue has no position, and a table with the
    ``latitude`` and ``longitude`` of each hexagon's centre.
    """
    check_number("km", km, 0.001, 20_000)
    placed = np.flatnonzero(venues["latitude"].notna())
    if not len(placed):
        raise InputError(
            "The venues have no coordinates, so they cannot be grouped into areas. Count by venue instead."
        )
    latitude, longitude = venues[["latitude", "longitude"]].to_numpy()[placed].T
    width_degrees = hexagon_degrees(float(np.median(latitude)), km)
    # The unit of x is one width, and that of y is √3 widths. The centres of the hexagons then form two lattices: the
    # points with whole coordinates, and those shifted by (½, ½). A venue belongs to the nearest point of either one.
    x, y = longitude / width_degrees, _mercator_y(latitude) / (width_degrees * 3**0.5)
    squared_distance_to_whole = (x - np.rint(x)) ** 2 + 3 * (y - np.rint(y)) ** 2
    squared_distance_to_shifted = (x % 1 - 0.5) ** 2 + 3 * (y % 1 - 0.5) ** 2
    # A point is held as one complex number, so that it can be factorized. Adding 0.0 turns −0.0 into 0.0.
    whole, shifted = np.rint(x) + 1j * np.rint(y), np.floor(x) + 0.5 + 1j * (np.floor(y) + 0.5)
    nearest = np.where(squared_distance_to_shifted < squared_distance_to_whole, shifted, whole) + 0.0
    area = np.full(len(venues), -1)
    area[placed], centres = pd.factorize(nearest)
    centre_latitude = _latitude_of_mercator_y(centres.imag * width_degrees * 3**0.5)
    return area, pd.DataFrame({"latitude": centre_latitude, "longitude": centres.real * width_degrees})


def hexagon_degrees(latitude: float, km: float) -> float:
    """Return the width, in degrees of longitude, of a hexagon that is `km` wide at this latitude."""
    latitude = np.clip(latitude, -_MERCATOR_LIMIT_DEGREES, _MERCATOR_LIMIT_DEGREES)
    return km / KM_PER_DEGREE / np.cos(np.radians(latitude))


def _mercator_y(latitude: np.ndarray) -> np.ndarray:
    """Return the vertical coordinate of each latitude in the Mercator projection, arsinh(tan(latitude)), in degrees."""
    latitude = latitude.clip(-_MERCATOR_LIMIT_DEGREES, _MERCATOR_LIMIT_DEGREES)
    return np.degrees(np.arcsinh(np.tan(np.radians(latitude))))


def _latitude_of_mercator_y(y: np.ndarray) -> np.ndarray:
    """Return the latitude of each vertical coordinate of the Mercator projection. Both are in degrees."""
    return np.degrees(np.arctan(np.sinh(np.radians(y))))


def find_trips(data: Checkins) -> tuple[np.ndarray, np.ndarray]:
    """Return two arrays of positions in `data`: the check-in at which each trip starts, and the one at which it ends.

    A trip is two successive check-ins by one person, at different venues and at most `TRIP_HOURS` apart.
    """
    order = group_by(data.user, len(data.users))[1]
    venue = data.venue[order]
    is_trip = (np.diff(data.user[order]) == 0) & (np.diff(data.hours[order]) <= TRIP_HOURS) & (venue[1:] != venue[:-1])
    return order[:-1][is_trip], order[1:][is_trip]


def flows(data: Data, km: float | None = None) -> pd.DataFrame:
    """Count the trips between each pair of places.

    A trip is two successive check-ins by one person, at different places and at most 12 hours apart. In filtered data,
    two check-ins count as successive even if one that was left out came between them.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the default options of `read_checkins`.
    km : float, optional
        If it is given, the places are hexagons that are this many kilometres wide. Otherwise they are venues.

    Returns
    -------
    DataFrame
        A row for each pair of places, with ``from_venue``, ``to_venue`` and the number of ``trips``. The busiest pair
        is first. With `km`, the centres of the hexagons replace the venues, as ``from_latitude``, ``from_longitude``,
        ``to_latitude`` and ``to_longitude``.

    Examples
    --------
    >>> stp.flows(data).head(3)
      from_venue to_venue  trips
    0       v133     v060     17
    1       v133     v200     17
    2       v135     v176     17
    """
    data = as_checkins(data)
    return count_trips(data, find_trips(data), km)


def count_trips(
    data: Checkins, trips: tuple[np.ndarray, np.ndarray], km: float | None, among: np.ndarray | None = None
) -> pd.DataFrame:
    """Count `trips`, as `find_trips` returns them, by origin and destination. Return the table that `flows` describes.

    The places are hexagons that are `km` wide, or venues if `km` is None. If `among` is given, it has True or False for
    each check-in of `data`, and a trip counts only if both of its check-ins have True.
    """
    chosen = slice(None) if among is None else among[trips[0]] & among[trips[1]]
    origin, destination = (data.venue[rows[chosen]] for rows in trips)
    places = data.venues.index.to_frame(index=False)
    if km is not None:
        area, places = hexagons(data.venues, km)
        origin, destination = area[origin], area[destination]
    kept = (origin != destination) & (np.minimum(origin, destination) >= 0)
    # Each pair is packed into one integer, with the origin in the high 32 bits.
    pairs, counts = np.unique(origin[kept].astype(np.int64) << 32 | destination[kept], return_counts=True)
    order = np.argsort(-counts, kind="stable")
    ends = {"from_": pairs[order] >> 32, "to_": pairs[order] & 0xFFFFFFFF}
    tables = [places.iloc[rows].add_prefix(prefix).reset_index(drop=True) for prefix, rows in ends.items()]
    return pd.concat(tables, axis=1).assign(trips=counts[order])
