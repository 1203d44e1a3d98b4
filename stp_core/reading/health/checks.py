"""Rows that are readable but suspect, and what a whole data set lacks."""

import numpy as np

from stp_core.checkins import Checkins
from stp_core.reading.cells.table import Table, count
from stp_core.reading.times.parsing import MICROSECONDS_PER_DAY

RAPID_REPEAT_MINUTES = 10
_STRAY_GAP_DAYS = 730
_ENOUGH_CHECKINS, _ENOUGH_PER_USER, _ENOUGH_DAYS = 500, 5, 14


def stray_dates(times: np.ndarray) -> np.ndarray:
    """Which times are lone dates, years from all the rest. They are placeholders and slips of the keyboard."""
    if np.ptp(times.view(np.int64)) < _STRAY_GAP_DAYS * MICROSECONDS_PER_DAY:
        return np.zeros(len(times), dtype=bool)
    days = times.view(np.int64) // MICROSECONDS_PER_DAY
    first = days.min()
    per_day = np.bincount(days - first)
    active = np.flatnonzero(per_day)
    spells = np.split(active, np.flatnonzero(np.diff(active) > _STRAY_GAP_DAYS) + 1)
    is_stray = np.zeros(len(per_day), dtype=bool)
    for spell in spells:
        size = per_day[spell].sum()
        is_lone = size <= max(3, len(days) / 1000) or len(spell) == 1
        is_unix_zero = np.abs(spell + first).max() <= 1
        is_stray[spell] = (is_lone and size <= len(days) / 10) or (is_unix_zero and len(spells) > 1)
    # Where strays would be most of the data, it is only sparse.
    return is_stray[days - first] & (per_day[is_stray].sum() < len(days) / 2)


def exact_repeats(hours: np.ndarray, user: np.ndarray, venue: np.ndarray) -> np.ndarray:
    """Which check-ins, in order of time, user and venue, are the same as the one before."""
    return np.append(False, (hours[1:] == hours[:-1]) & (user[1:] == user[:-1]) & (venue[1:] == venue[:-1]))


def rapid_repeats(hours: np.ndarray, user: np.ndarray, venue: np.ndarray) -> np.ndarray:
    """Which check-ins, in order of time, come within minutes of the user's last one, at the same venue."""
    # A stable sort by user, 16 bits at a time: NumPy sorts so few by counting, which is several times quicker.
    order = np.argsort(user.astype(np.uint16), kind="stable")
    if user.max() >= 2**16:
        order = order[np.argsort((user[order] >> 16).astype(np.uint16), kind="stable")]
    user = user[order]
    venue = venue[order]
    again = np.flatnonzero((user[1:] == user[:-1]) & (venue[1:] == venue[:-1]))
    earlier, later = order[again], order[again + 1]
    rapid = np.zeros(len(user), dtype=bool)
    rapid[later] = hours[later] - hours[earlier] <= RAPID_REPEAT_MINUTES / 60 + 1e-7
    return rapid


def report_rapid_repeats(table: Table, rows: np.ndarray, merged: bool) -> None:
    what = f"within {RAPID_REPEAT_MINUTES} minutes of the user's last check-in, at the same venue"
    if merged:
        table.drop(f"merged as rapid repeats ({what})", rows)
    else:
        table.note(f"Kept rapid repeats ({what})", rows, "--merge-repeats drops them.", "merge_repeats", [True])


def whole_set_notes(data: Checkins) -> list[str]:
    notes = []
    unplaced = data.venues.index[data.venues["latitude"].isna()]
    if data.has_coordinates and len(unplaced):
        notes.append(f"Kept, but off the map: {count(len(unplaced), 'venue')} with no coordinates.")
    if data.outages:
        start, end = max(data.outages, key=lambda outage: outage[1] - outage[0])
        days = sum(end - start for start, end in data.outages) / 24
        notes.append(
            f"Collection stopped or nearly stopped in {count(len(data.outages), 'outage')}, {days:.1f} days in all. "
            f"The longest is from {data.calendar.label(start)} to {data.calendar.label(end)}."
        )
    days, per_user = (data.end_hours - data.start_hours) / 24, np.median(data.user_counts)
    if len(data) < _ENOUGH_CHECKINS or days < _ENOUGH_DAYS:
        notes.append(
            f"This is too little data to fit well: {count(len(data), 'check-in')} over {days:.1f} days. "
            f"Aim for at least {_ENOUGH_CHECKINS} over {_ENOUGH_DAYS} days."
        )
    elif per_user < _ENOUGH_PER_USER:
        few = count(int(np.sum(data.user_counts < _ENOUGH_PER_USER)), "user")
        notes.append(f"{few} with under {_ENOUGH_PER_USER} check-ins have too little data for personal weights.")
    return notes
