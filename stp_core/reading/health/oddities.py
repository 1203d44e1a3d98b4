"""Find users, venues and positions that are readable, but probably not what they seem. Each check only adds a note."""

import numpy as np
import pandas as pd

from stp_core.errors import Advice
from stp_core.reading.cells.table import Table, quote
from stp_core.reading.cells.values import MISSING_ID, read_numbers
from stp_core.reading.columns.roles import Roles, possible_user_columns
from stp_core.reading.health.checks import order_by_user
from stp_core.reading.places.grouping import to_cartesian

_PLACE = (
    "location|place|venue|station|stop|site|address|merchant|store|shop|door|room|area|zone|poi|name|road|data|value"
)
_NOT_KNOWN = (
    "unknown|unk|unspecified|undefined|unidentified|unnamed|unassigned|unmatched|unresolved|unavailable|untitled|missing"
    "|invalid|default|other|none|null|nan|n a|blank|empty|tbd|placeholder|not (known|available|found|specified|recorded"
    "|set|given|provided|applicable|listed)|desconocid[oa]|desconhecid[oa]|unbekannt(e[rs]?)?|inconnue?|sconosciut[oa]"
    "|onbekend|неизвестно|未知|不明"
)
_PLACE += "|ort|standort|lieu|lugar|local|ubicaci[oó]n|luogo|locatie|地点|位置"
# This is matched against a venue's id or name, in lower case and with its punctuation replaced by spaces.
# Its last, empty choice matches a name that is only punctuation, such as "?".
_PLACEHOLDER = f"(({_PLACE}) ?)?({_NOT_KNOWN})( ?({_PLACE}))?|(no|sin|sem|kein) ({_PLACE})|"
_FASTEST_KM_PER_HOUR = 1200  # An airliner with a strong tailwind is about this fast.
# The numbers below were set by judgement.
_SHORTEST_JUMP_KM = 50  # Within a city, people often check in late or at several places at once.
_BUSIEST_VENUES = 10
_SAMPLED_ROWS = 5000
_FEWEST_ROWS_TO_NUMBER, _DISTINCT_USERS_SHARE = 10, 0.98


def report_row_numbers(table: Table, roles: Roles, user: pd.Categorical, rows: np.ndarray) -> None:
    """Add a note if the user column seems to be only a row number, because nearly every row has a different user.

    `user` holds the user id of every row of the table, and `rows` are the indexes of the rows that were kept.
    """
    if len(rows) < _FEWEST_ROWS_TO_NUMBER or "user" not in roles.columns:
        return
    # A trip that was read at both its ends is still one row of the file.
    n_rows = len(rows) if table.origins is None or not roles.trip_end else len(_origins(table, rows).drop_duplicates())
    is_distinct = len(user.categories) >= _DISTINCT_USERS_SHARE * n_rows
    if not (is_distinct or _restarts_in_each_file(table, user, rows)):
        return
    others = [name for name in possible_user_columns(table, roles) if not table.sample(name).is_unique][:3]
    cause = (
        f"Nearly every row of a file has a user of its own, so {quote(roles.columns['user'])} may only number the rows."
    )
    remedy = "Choose the column that tells people apart with --column user=NAME, or give --one-person."
    table.notes.append(
        Advice(cause, remedy, "user", others, [*({"user": name} for name in others), {"one_person": True}])
    )


def _origins(table: Table, rows: np.ndarray) -> pd.DataFrame:
    return table.origins_of(table.cells.index[rows])


def _restarts_in_each_file(table: Table, user: pd.Categorical, rows: np.ndarray) -> bool:
    """Return whether the table was joined from several files, and each row's user is its number in its own file."""
    if table.origins is None or "file" not in table.origins:
        return False
    numbers = read_numbers(pd.Series(user.categories))[user.codes[rows]]
    return bool((_origins(table, rows)["line"] - numbers).nunique(dropna=False) == 1 and not np.isnan(numbers[0]))


def report_placeholders(table: Table, venues: pd.DataFrame, venue: np.ndarray, rows: np.ndarray) -> None:
    """Add a note if one of the busiest venues has an id or a name such as "Unknown location".

    `venue` gives, for every row of the table, the index of its venue in `venues`. `rows` are the indexes of the table's
    rows that were kept.
    """
    codes = venue[rows] if len(rows) < len(venue) else venue
    counts = np.bincount(codes, minlength=len(venues))
    n_busiest = min(_BUSIEST_VENUES, len(counts))
    busiest = np.argpartition(-counts, n_busiest - 1)[:n_busiest]
    ids, names = pd.Series(venues.index[busiest]), venues["name"].iloc[busiest].reset_index(drop=True)

    text = pd.concat([ids, names])  # They are matched together, because compiling the pattern takes most of the time.
    plain = text.str.lower().str.replace(r"[\s_()\[\]<>?*/.#-]+", " ", regex=True).str.strip()
    is_placeholder = plain.str.fullmatch(_PLACEHOLDER).to_numpy(bool) & (text.fillna("") != "").to_numpy()
    # Ids such as NULL already have a note of their own.
    found = busiest[is_placeholder.reshape(2, -1).any(axis=0) & ~ids.str.fullmatch(MISSING_ID)]
    if len(found):
        what = "Kept a placeholder, which is probably not a place, among the busiest venues"
        table.note(
            what, rows[np.isin(codes, found)], "Remove those rows, or it will be predicted like any other venue."
        )


def report_impossible_travel(
    table: Table, venues: pd.DataFrame, user: np.ndarray, venue: np.ndarray, rows: np.ndarray, hours: np.ndarray
) -> None:
    """Add a note if a user's next check-in is over 50 km away, and only a speed above 1,200 km/h would reach it.

    The distance is the straight line between the venues. Times may have been rounded, so each gap is first lengthened
    by the unit that all the times are multiples of, such as an hour or a day.

    Parameters
    ----------
    user, venue, rows, hours : ndarray of shape (n_checkins,)
        Each check-in's user code, position in `venues`, index in the table and time, in time order.
    """
    points = venues["latitude"].to_numpy() + 1j * venues["longitude"].to_numpy()
    if np.isnan(points).all():
        return
    km = to_cartesian(points) / 1000
    span_km = np.linalg.norm(np.nanmax(km, axis=0) - np.nanmin(km, axis=0))
    if span_km < _SHORTEST_JUMP_KM:
        return
    order = order_by_user(user)
    gaps = np.diff(hours[order])
    soon = np.flatnonzero(gaps < span_km / _FASTEST_KM_PER_HOUR)
    soon = soon[user[order[soon]] == user[order[soon + 1]]]
    earlier, later = order[soon], order[soon + 1]
    minutes = np.rint(hours[:: len(hours) // _SAMPLED_ROWS + 1] * 60).astype(np.int64)
    rounding_hours = min(np.gcd.reduce(minutes - minutes[0]) / 60 or 24, 24)
    # Midnights in several time zones are not whole days apart, so dates alone cannot be told from `minutes`.
    if any(note.startswith("Dates with no time of day") for note in table.notes):
        rounding_hours = 24
    reach_km = np.maximum(_FASTEST_KM_PER_HOUR * (gaps[soon] + rounding_hours), _SHORTEST_JUMP_KM)
    is_impossible = np.linalg.norm(km[venue[later]] - km[venue[earlier]], axis=1) > reach_km
    what = f"Kept positions that nobody could have reached in the time (faster than {_FASTEST_KM_PER_HOUR:,} km/h)"
    table.note(
        what, rows[later[is_impossible]], "A position may be stale or wrong, or several people may share one id."
    )
