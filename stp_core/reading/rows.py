"""From a table's rows to check-ins: what is kept, what is dropped and why."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stp_core.calendar import Calendar
from stp_core.checkins import time_order
from stp_core.errors import InputError
from stp_core.reading.cells.table import Table
from stp_core.reading.cells.values import ROUNDED_ID, read_labels, read_numbers, rows_matching
from stp_core.reading.columns.layouts import plain
from stp_core.reading.columns.roles import Roles
from stp_core.reading.health import checks
from stp_core.reading.places.venues import read_coordinates, venues_from_points
from stp_core.reading.times.parsing import MICROSECONDS_PER_DAY, Times, read_times
from stp_core.reading.times.zones import Placed, place_times, read_zone_column, zones_at

_ONLY_USER = "me"
_PLACEHOLDER = r"NULL|null|NaN|nan|None|NA|N/A|n/a|#N/A|\\N|0{32}"
_MAX_HOURS = 1e7
_LABEL_ROLES = ("venue", "user", "name", "category")


@dataclass
class Rows:
    """A table's columns, parsed. `kept` holds the positions of the rows still in."""

    kept: np.ndarray
    user: pd.Categorical
    venue: pd.Categorical
    labels: dict[str, pd.Categorical]  # The name and the category, where the table has them.
    points: np.ndarray | None
    when: Times | np.ndarray  # An array holds hours with no calendar.


def parse_rows(table: Table, roles: Roles, day_first: bool | None, trusted: bool) -> Rows:
    """Parse each column, and drop the rows that cannot be check-ins. A `trusted` table has no stray dates."""
    columns = roles.columns
    if roles.layout.personal:
        visits = read_labels(table, columns["venue"]).codes >= 0 if "venue" in columns else np.ones(1, dtype=bool)
        if not visits.all():
            table.note("Not visits to a place, and so not read", np.flatnonzero(~visits))
            table.cells = table.cells[visits]
            refuse_if_empty(table)
    # Arrow releases the GIL, so the text columns are read while the numbers are.
    with ThreadPoolExecutor(2) as pool:
        reading = {role: pool.submit(read_labels, table, columns[role]) for role in _LABEL_ROLES if role in columns}
        points = read_coordinates(table, columns)
        when = (
            read_numbers(table.cells[columns["hours"]]) if "hours" in columns else _read_when(table, roles, day_first)
        )
    labels = {role: future.result() for role, future in reading.items()}
    user = labels.pop("user") if "user" in labels else _constant(_ONLY_USER, len(table.cells))
    venue = _complete_venue_ids(table, labels.pop("venue", None), points, roles.layout.unclustered)
    no_time = np.isnat(when.values) if isinstance(when, Times) else ~(np.abs(when) < _MAX_HOURS)

    faults = {
        "with no readable time": no_time,
        "with no user": user.codes < 0,
        "with no venue": venue.codes < 0,
        "with a long id that was rounded (save ids as text)": (
            rows_matching(user, ROUNDED_ID) | rows_matching(venue, ROUNDED_ID)
        ),
    }
    readable = np.ones(len(table.cells), dtype=bool)
    for reason, faulty in faults.items():
        table.drop(reason, np.flatnonzero(readable & faulty))
        readable &= ~faulty
    table.refuse_if_unreadable(
        readable.sum(), "Mend those rows, or choose other columns with --column ROLE=NAME.", "columns"
    )
    kept = np.flatnonzero(readable)
    placeholders = readable & (rows_matching(user, _PLACEHOLDER) | rows_matching(venue, _PLACEHOLDER))
    table.note(
        "Kept an id that may stand for a missing one", np.flatnonzero(placeholders), "Empty such cells to drop them."
    )
    if isinstance(when, Times) and not trusted:
        stray = checks.stray_dates(when.values[kept])
        if stray.any():
            year = when.values[kept[stray][0]].astype("datetime64[Y]")
            table.drop(f"dated years from all the rest ({year})", kept[stray])
            kept = kept[~stray]
    return Rows(kept, user, venue, labels, points, when)


def refuse_if_empty(table: Table) -> None:
    if table.cells.empty:
        table.refuse_if_unreadable(0, "Save it again as CSV.")
        raise InputError(f"{table.name} has no check-ins. Give a file with a row for each: user, time and venue.")


def place_rows(
    table: Table, rows: Rows, columns: Mapping[str, str], venues: pd.DataFrame, zone: str | None, saved_zone: str | None
) -> Placed:
    """The kept rows' hours. The zone is the caller's, else the data's own, else that of each venue."""
    n_kept = len(rows.kept)
    if not isinstance(rows.when, Times):
        table.notes.append("Times are hours with no calendar: hour 0 need not be midnight.")
        return Placed(rows.when[rows.kept], np.zeros(n_kept), np.zeros(n_kept, dtype=bool), Calendar())
    times = rows.when.take(rows.kept) if n_kept < len(rows.user) else rows.when
    if not times.in_utc.any() and not (times.values.view(np.int64) % MICROSECONDS_PER_DAY).any():
        table.note(
            "Dates with no time of day", rows.kept, "They count as midnight, so daily rhythms cannot be learned."
        )
    zones, origin = _constant(zone or saved_zone or times.zone, n_kept), "as given" if zone else "as the data says"
    if "zone" in columns:
        offsets, named = read_zone_column(table, columns["zone"])
        times.offset_hours = np.where(np.isnan(offsets[rows.kept]), times.offset_hours, offsets[rows.kept])
        if not zone and named[rows.kept].notna().any():
            zones = named[rows.kept]
    if not len(zones.categories):
        by_venue = zones_at(venues["latitude"].to_numpy(), venues["longitude"].to_numpy())
        zones, origin = by_venue[rows.venue.codes[rows.kept]], "going by the coordinates"
    return place_times(table, rows.kept, times, zones, origin, given=bool(zone), main=zone or saved_zone)


def without_repeats(table: Table, rows: Rows, placed: Placed, merge: bool, trusted: bool) -> pd.DataFrame:
    """The check-ins in order of time. A `trusted` table keeps its exact repeats."""
    order = time_order(placed.hours, rows.user.codes[rows.kept], rows.venue.codes[rows.kept])
    positions = order if len(order) == len(rows.user) else rows.kept[order]
    hours = placed.hours[order]
    user, venue = rows.user[positions], rows.venue[positions]
    offsets = placed.offset_hours.astype(np.float32)[order]
    checkins = pd.DataFrame({"user": user, "hours": hours, "venue": venue, "offset_hours": offsets}, copy=False)

    left_out = checks.exact_repeats(hours, user.codes, venue.codes) & (not trusted)
    if left_out.any():
        # Equal times at a clock change may be an hour apart, so neither repeats the other.
        unclear = placed.at_clock_change[order]
        left_out &= ~unclear & ~np.roll(unclear, 1)
        table.drop("repeating another's user, time and venue", positions[left_out])
    rapid = checks.rapid_repeats(hours, user.codes, venue.codes) & ~left_out
    checks.report_rapid_repeats(table, positions[rapid], merge)
    left_out |= rapid & merge
    return checkins[~left_out] if left_out.any() else checkins


def _read_when(table: Table, roles: Roles, day_first: bool | None) -> Times:
    times = read_times(table, roles.columns, day_first)
    if roles.layout.utc or any("utc" in plain(roles.columns.get(role, "")) for role in ("time", "date")):
        if not (times.in_utc | np.isnat(times.values)).all():
            table.notes.append("Times written with no zone were taken as UTC, as their heading or layout says.")
        times.in_utc[:] = True
    return times


def _complete_venue_ids(
    table: Table, venue: pd.Categorical | None, points: np.ndarray | None, unclustered: bool
) -> pd.Categorical:
    if venue is None:
        assert points is not None  # The roles are not settled without one or the other.
        table.notes.append("There is no venue column, so each distinct position is a venue.")
        return venues_from_points(points)
    if unclustered and points is not None and (venue.codes < 0).any():
        table.note("With no venue id, so the position is the venue", np.flatnonzero(venue.codes < 0))
        return pd.Categorical(
            pd.Series(venue).astype("str").fillna(pd.Series(venues_from_points(points)).astype("str"))
        )
    return venue


def _constant(label: str | None, n_rows: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.full(n_rows, 0 if label else -1, dtype=np.int8), [label] if label else [])
