"""Each venue's name, category and coordinates, from rows that may disagree."""

import numpy as np
import pandas as pd

from stp_core.reading.cells.table import Table, count, quote
from stp_core.reading.cells.values import first_of_list
from stp_core.reading.columns.layouts import plain

_FAR_APART_DEGREES = 0.02  # About 2 km.


def _first_categories(table: Table, column: str, label: pd.Categorical) -> pd.Categorical:
    names = pd.Series(label.categories)
    is_list = names.str.fullmatch(r"""(?s)\[.*\]|\{.*\}|c?\(["'].*\)""") | (plain(column) == "categories")
    if table.trusted or not is_list.any():
        return label
    table.notes.append(f"Took the first of each venue's {quote(column)} as its category.")
    names = names.mask(is_list, names[is_list].map(lambda name: first_of_list(name[:10_000])))
    codes, distinct = pd.factorize(names.mask(names == ""))
    return pd.Categorical.from_codes(np.append(codes, -1)[label.codes], distinct)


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
        if role not in labels:
            venues[role] = pd.Series(dtype="str")
            continue
        label = _first_categories(table, columns[role], labels[role]) if role == "category" else labels[role]
        label = label.reorder_categories(label.categories.sort_values())
        values = np.where(label.codes < 0, np.nan, label.codes)[kept]
        commonest, differing = _commonest(codes, values, n_venues)
        text = pd.Series(label.categories.array.take(np.nan_to_num(commonest, nan=-1).astype(int), allow_fill=True))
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
