"""Each venue's name, category and coordinates, from rows that may disagree."""

import re

import numpy as np
import pandas as pd

from stp_core.reading.cells.table import Table, as_text, count, quote
from stp_core.reading.cells.values import extract, read_numbers
from stp_core.reading.columns.layouts import plain

_POINT = r"(?i)^(?:SRID=\d+;)?(?P<opening>[^\d+-]*)(?P<first>[+-]?[\d.e+-]+)°?[\s,;]+(?P<second>[+-]?[\d.e+-]+)"
_FAR_APART_DEGREES = 0.02  # About 2 km.


def read_coordinates(table: Table, columns: dict[str, str]) -> np.ndarray | None:
    """Each row's latitude + longitude·i (one array, so that a pair stays together), NaN where unusable."""
    if "latitude" in columns and "longitude" in columns:
        latitude, longitude = (
            read_numbers(table.cells[name]) / 1e7 if plain(name).endswith("e7") else read_numbers(table.cells[name])
            for name in (columns["latitude"], columns["longitude"])
        )
    elif "point" in columns:
        latitude, longitude = _read_points(table, columns["point"])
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


def _read_points(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    """WKT and bracketed pairs have the longitude first, others the latitude, unless the heading says."""
    parts = extract(as_text(table.cells[column]), _POINT)
    first, second = read_numbers(parts["first"]), read_numbers(parts["second"])
    longitude_first = parts["opening"].str.contains(r"(?i)point|\[").to_numpy()
    if axis := re.search(r"(lat)(?:lng|lon|long)$|(?:lng|lon)lat$", plain(column)):
        longitude_first = np.full(len(first), not axis[1])
    if len(first) and not parts["opening"].str.contains("(?i)point|geo").any():
        table.notes.append(
            f"Read {quote(column)} with the {'longitude' if longitude_first.any() else 'latitude'} first."
        )
    return np.where(longitude_first, second, first), np.where(longitude_first, first, second)


def venues_from_points(points: np.ndarray) -> pd.Categorical:
    """Ids such as "40.7411 -73.9897", for rows that have only a position."""
    codes, distinct = pd.factorize(points.round(6))
    return pd.Categorical.from_codes(
        codes, pd.Index([f"{p.real + 0} {p.imag + 0}" for p in distinct.tolist()], dtype="str")
    )


def describe_venues(
    table: Table,
    columns: dict[str, str],
    rows: np.ndarray,
    venue: pd.Categorical,
    labels: dict[str, pd.Categorical],
    points: np.ndarray | None,
) -> pd.DataFrame:
    """A row for each of `venue`'s ids, from the table's rows at the positions `rows`. Unknown values are missing."""
    kept = rows if len(rows) < len(venue) else slice(None)
    codes, n_venues = venue.codes[kept].astype(np.intp), len(venue.categories)
    venues = pd.DataFrame(index=venue.categories, columns=["latitude", "longitude"], dtype=float)
    for role in ("name", "category"):
        if role not in columns:
            venues[role] = pd.Series(dtype="str")
            continue
        label = labels[role].reorder_categories(labels[role].categories.sort_values())
        values = np.where(label.codes < 0, np.nan, label.codes)[kept]
        commonest, differing = _commonest(codes, values, n_venues)
        text = pd.Series(label.categories.array.take(np.nan_to_num(commonest, nan=-1).astype(int), allow_fill=True))
        if role == "category" and plain(columns[role]) == "categories":
            text = text.str.strip("[]").str.replace(r"(?s),.*", "", regex=True)
            table.notes.append(f"Took the first of each venue's {quote(columns[role])} as its category.")
        venues[role] = text.array
        if role == "category":
            n_mixed = count(len(np.unique(codes[differing])), "venue")
            table.note(f"{n_mixed} with several categories took the commonest, which changed", rows[differing])
    if points is not None:
        commonest, differing = _commonest(codes, points[kept], n_venues)
        venues["latitude"], venues["longitude"] = commonest.real, commonest.imag
        far = differing[np.abs(points[rows[differing]] - commonest[codes[differing]]) > _FAR_APART_DEGREES]
        advice = "If these are different places, give each an id of its own."
        table.note("Far from the venue's commonest coordinates, which were used", rows[far], advice)
    return venues


def _commonest(venue: np.ndarray, values: np.ndarray, n_venues: int) -> tuple[np.ndarray, np.ndarray]:
    """Each venue's commonest value (the least, in a tie, so that row order is no matter), and the rows that differ."""
    known = ~np.isnan(values)
    commonest = np.full(n_venues, np.nan if values.dtype == float else complex(np.nan, np.nan))
    filled = slice(None) if known.all() else known
    commonest[venue[filled]] = values[filled]
    rows = np.flatnonzero(known & (values != commonest[venue]))
    if len(rows):  # Only the venues whose rows disagree need a vote.
        rows = np.flatnonzero(known & np.isin(venue, venue[rows], kind="table"))
        codes, distinct = pd.factorize(values[rows], sort=True)
        pairs, votes = np.unique(venue[rows].astype(np.int64) * len(distinct) + codes, return_counts=True)
        owner, choice = np.divmod(pairs, len(distinct))
        order = np.lexsort((-votes, owner))
        winners = order[np.append(True, np.diff(owner[order]) != 0)]
        commonest[owner[winners]] = distinct[choice[winners]]
    return commonest, rows[values[rows] != commonest[venue[rows]]]
