"""Each row's position, with the usual slips mended."""

import numpy as np
import pandas as pd

from stp_core.reading.cells.table import Table
from stp_core.reading.cells.values import read_numbers
from stp_core.reading.columns.layouts import plain
from stp_core.reading.places.geometry import read_points


def is_grid(table: Table, columns: dict[str, str]) -> bool:
    """x and y are the numbers of cells."""
    axes = [columns.get(role, "") for role in ("longitude", "latitude")]
    return list(map(plain, axes)) == ["x", "y"] and all(
        table.sample(name).str.fullmatch(r"-?\d+(\.0*)?").all() for name in axes
    )


def _degrees(table: Table, column: str) -> np.ndarray:
    numbers = read_numbers(table.cells[column])
    if not plain(column).endswith("e7"):
        return numbers
    # Some of Google's exports wrote negative numbers as unsigned ones.
    return np.where((numbers > 2**31) & (numbers < 2**32), numbers - 2**32, numbers) / 1e7


def read_coordinates(table: Table, columns: dict[str, str]) -> np.ndarray | None:
    """Each row's latitude + longitude·i (one array, so that a pair stays together), NaN where unusable."""
    if is_grid(table, columns):
        table.notes.append(
            f"x and y in {table.name} are whole numbers: cells of a grid, not degrees, so there is no map."
        )
        return None
    if "latitude" in columns and "longitude" in columns:
        latitude, longitude = _degrees(table, columns["latitude"]), _degrees(table, columns["longitude"])
        if "point" in columns and (unknown := np.isnan(latitude)).any():
            latitude, longitude = np.where(unknown, read_points(table, columns["point"]), (latitude, longitude))
    elif "point" in columns:
        latitude, longitude = read_points(table, columns["point"])
    else:
        for role, other in (("latitude", "longitude"), ("longitude", "latitude")):
            if role in columns:
                table.notes.append(f"{table.name} has a {role} but no {other}, so its coordinates are not used.")
        return None

    missing = np.isnan(latitude) | np.isnan(longitude) | ((latitude == 0) & (longitude == 0))
    swapped = (latitude > 90) | (latitude < -90)
    if swapped.any():
        swapped &= (np.abs(latitude) <= 180) & (np.abs(longitude) <= 90)
        straight = (np.abs(latitude) <= 90) & (np.abs(longitude) > 90) & (np.abs(longitude) <= 180)
        # Many rows that can only be swapped, and none that cannot be, mean that the whole columns are.
        if swapped.sum() > (~missing).sum() / 10 and not straight.any():
            swapped = ~missing
        latitude, longitude = np.where(swapped, longitude, latitude), np.where(swapped, latitude, longitude)
    outside = ~missing & ((latitude > 90) | (latitude < -90) | (longitude > 180) | (longitude < -180))
    if outside.sum() > (~missing).sum() / 2:
        outside = ~missing  # In a projected grid, the few small numbers are not degrees either.
    usable = ~missing & ~outside
    table.note("Swapped latitude and longitude back", np.flatnonzero(swapped & usable))
    table.note("Coordinates that are missing, unreadable or (0, 0) were not used", np.flatnonzero(missing))
    table.note("Coordinates that are not degrees were not used", np.flatnonzero(outside), "Convert them to WGS 84.")
    if np.count_nonzero(usable & (latitude < -60)) > usable.sum() / 2:
        table.notes.append(f"Most of {table.name} lies in Antarctica. Check whether its coordinates are swapped.")
    points = np.empty(len(usable), dtype=complex)
    points.real, points.imag = latitude, longitude
    points[~usable] = complex(np.nan, np.nan)
    return points


def venues_from_points(points: np.ndarray) -> pd.Categorical:
    """Ids such as "40.7411 -73.9897", for rows that have only a position."""
    codes, distinct = pd.factorize(points.round(6))
    return pd.Categorical.from_codes(
        codes, pd.Index([f"{p.real + 0} {p.imag + 0}" for p in distinct.tolist()], dtype="str")
    )
