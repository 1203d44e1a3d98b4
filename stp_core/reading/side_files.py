"""The optional files beside the check-ins: venues and friends."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stp_core.errors import InputError
from stp_core.reading.cells.table import Table, count, quote
from stp_core.reading.cells.values import read_labels
from stp_core.reading.columns.layouts import is_known_heading, plain
from stp_core.reading.columns.roles import chosen_columns, settle_roles
from stp_core.reading.formats.sources import File, read_table
from stp_core.reading.places.coordinates import read_coordinates
from stp_core.reading.places.venues import describe_venues


def add_venues(
    known: pd.DataFrame,
    file: File | pd.DataFrame,
    columns: Mapping[str, object] | None,
    notes: list[str],
    trusted: bool = False,
) -> pd.DataFrame:
    """`known`, by venue id, with what a venues file says put over it."""
    chosen = chosen_columns(columns, "venues")
    table = read_table(file, chosen.values())
    table.trusted = trusted
    if table.cells.empty:
        notes.append(f"The venues file {table.name} has no rows.")
        return known
    roles = settle_roles(table, "venues", chosen).columns
    venue = read_labels(table, roles["venue"])
    rows = _readable_rows(table, venue.codes >= 0)
    labels: dict[str, pd.Categorical] = {
        role: read_labels(table, roles[role]) for role in ("name", "category") if role in roles
    }
    listed = describe_venues(table, roles, rows, venue, labels, read_coordinates(table, roles))
    unlisted = known.index[listed.index.get_indexer(known.index) < 0]
    if len(unlisted) == len(known):
        raise InputError(
            f"{table.name} lists none of the check-ins' venues: it has ids such as {quote(listed.index[0])}, and they "
            f"have {quote(known.index[0])}.",
            "Check the file, or choose its id with --column venues.venue=NAME.",
            "venues.venue",
        )
    if len(unlisted):
        table.notes.append(f"{table.name} does not list {count(len(unlisted), 'venue')}, such as {quote(unlisted[0])}.")
    notes += _notes_of(table)
    return listed.reindex(known.index).fillna(known)


def read_friends(
    file: File | pd.DataFrame, users: pd.Index, directed: bool, columns: Mapping[str, object] | None, notes: list[str]
) -> pd.DataFrame:
    """Distinct pairs of ``user`` and ``friend``, in order. Those with no check-ins are kept, and noted."""
    chosen = chosen_columns(columns, "friends")
    table = read_table(file, chosen.values())
    if table.cells.shape[1] == 2 and table.unit == "line" and not chosen:
        _settle_header(table, users)
    if table.cells.empty:
        return pd.DataFrame(columns=["user", "friend"], dtype="str")
    roles = settle_roles(table, "friends", chosen).columns
    user, friend = read_labels(table, roles["user"]), read_labels(table, roles["friend"])
    is_list = plain(roles["friend"]) == "friends"
    rows = _readable_rows(table, (user.codes >= 0) & ((friend.codes >= 0) | is_list))
    pairs = pd.DataFrame({"user": user[rows], "friend": friend[rows]}, index=rows).astype("str")
    if is_list:  # As Yelp has them: all of a user's friends in one cell.
        pairs = pairs.assign(friend=pairs["friend"].str.strip("[]").str.split(",")).explode("friend").dropna()
        pairs["friend"] = pairs["friend"].astype("str").str.strip()
        pairs = pairs[~pairs["friend"].isin(["", "None"])]
    oneself = pairs["user"] == pairs["friend"]
    table.note("Ignored users listed as their own friend", pairs.index[oneself].to_numpy())
    pairs = pairs[~oneself]

    codes, ids = pd.factorize(pd.concat([pairs["user"], pairs["friend"]]), sort=True)
    codes = codes.reshape(2, -1)
    absent = users.get_indexer(ids) < 0
    advice = "" if (~absent[codes]).all(axis=0).any() else "No pair is left: check that both files use the same ids."
    what = f"{count(absent.sum(), 'user')} in the friends list with no check-ins"
    table.note(what, pairs.index[absent[codes].any(axis=0)].unique().to_numpy(), advice)
    if directed:
        table.notes.append(f"Links are directed: {quote(roles['friend'])} can influence {quote(roles['user'])}.")
    else:
        codes = np.sort(codes, axis=0)
    first, second = np.divmod(np.sort(pd.unique(codes[0] * len(ids) + codes[1])), max(len(ids), 1))
    notes += _notes_of(table)
    return pd.DataFrame({"user": ids[first], "friend": ids[second]})


def _settle_header(table: Table, users: pd.Index) -> None:
    """Two names look the same as two headings, so go by who has check-ins. Unknown headings are user, then friend."""
    cells, headings = table.cells.set_axis(["1", "2"], axis=1), list(table.cells.columns)
    if not table.headed:
        if len(cells) and not cells.iloc[0].isin(users).any() and not cells.iloc[0].str.contains(r"\d").any():
            table.notes.append(f"Took the first row of {table.name} as its header: {table.example(0)}.")
            table.cells = cells.iloc[1:]
    elif users.isin(headings).any():
        first = pd.DataFrame([headings], [cells.index[0] - 1 if len(cells) else 1], cells.columns, dtype="str")
        table.cells, table.headed = pd.concat([first, cells]), False
    elif not any(map(is_known_heading, headings)):
        table.cells, table.headed = cells, False


def _readable_rows(table: Table, readable: np.ndarray) -> np.ndarray:
    table.drop("with an id missing", np.flatnonzero(~readable))
    table.refuse_if_unreadable(readable.sum(), "Mend or remove those rows.")
    return np.flatnonzero(readable)


def _notes_of(table: Table) -> list[str]:
    return [note if table.name in note else f"In {table.name}: {note}" for note in table.notes + table.dropped_notes()]
