"""How long after, or before, a source's nearest visit each of a target's visits came, and what chance would give."""

from math import exp, floor
from typing import NamedTuple

import numpy as np

from stp_core.engine.runtime.compiled import inline, kernel
from stp_core.social.visits import Visits

# The middle bin is a quarter of an hour either way. The first and last are beyond a week.
REACH_HOURS = np.array([0.25, 1.0, 3.0, 8.0, 24.0, 72.0, 168.0])
MIDDLE, N_BINS = len(REACH_HOURS), 2 * len(REACH_HOURS) + 1
CONTROL_DAYS, CONTROL_WEEKS = 28, 8
_TIMETABLE_VISITS = 30  # to either side


class Cases(NamedTuple):
    """Moments of a target at a venue, each with the source's run there and the `period` in which both were active."""

    link: np.ndarray
    hours: np.ndarray
    source_run: np.ndarray
    period: np.ndarray


class Lags(NamedTuple):
    """By case: the source's `nearest` visit, the lag since it, and its bin; and by bin, the share that chance gives."""

    nearest: np.ndarray
    hours: np.ndarray
    bin: np.ndarray
    by_chance: np.ndarray


def cases_of(visits: Visits, source: np.ndarray, target: np.ndarray) -> tuple[Cases, np.ndarray]:
    """The targets' visits to their sources' venues while both were active, and which visits those are."""
    period, room = visits.both_active(source, target), int(np.diff(visits.visit_ptr)[target].sum())
    link, visit, run = (np.empty(room, np.int32) for _ in range(3))
    layout = visits.user_ptr, visits.run_ptr, visits.run_venue, visits.hours
    n = _list_cases(source.astype(np.int64), target.astype(np.int64), period, *layout, link, visit, run)
    return Cases(link[:n], visits.hours[visit[:n]], run[:n], period[link[:n]]), visit[:n]


def lags_of(visits: Visits, cases: Cases) -> Lags:
    """Chance is the same question at control moments: that hour on the other days of its kind, within four weeks.

    Tastes and daily timetables then cancel. For weekly ones, the same moment in other weeks is asked too, and
    stands in where it finds the source nearer.
    """
    n = len(cases.link)
    nearest, bins, counts = np.empty(n, np.int64), np.empty(n, np.int64), np.zeros((2, n, N_BINS), np.float32)
    _count_controls(
        *cases[1:], visits.run_ptr, visits.hours, visits.outages, visits.has_weekends, nearest, bins, counts
    )
    daily, weekly = counts
    daily /= daily.sum(axis=1, keepdims=True)
    weekly /= np.maximum(weekly.sum(axis=1, keepdims=True), 4)
    # Judged for a whole run at once: a case's few weekly controls would often win by luck.
    run = np.cumsum((np.diff(cases.link, prepend=-1) != 0) | (np.diff(cases.source_run, prepend=-1) != 0)) - 1
    near = slice(MIDDLE - 5, MIDDLE + 6)
    closeness = 0.6 ** np.abs(np.arange(-5, 6, dtype=np.float32))
    by_day, by_week = (np.bincount(run, shares[:, near] @ closeness) for shares in (daily, weekly))
    is_weekly = (by_week > 1.3 * by_day + 0.3 * np.sqrt(by_day))[run]
    weekly[is_weekly, 0] += 1 - weekly[is_weekly].sum(axis=1)
    daily[is_weekly] = 0.1 * daily[is_weekly] + 0.9 * weekly[is_weekly]
    return Lags(nearest, cases.hours - visits.hours[nearest], bins, daily)


def chance_of_after(visits: Visits, cases: Cases, visit: np.ndarray, lags: Lags) -> np.ndarray:
    """Given how far each case is from the source's visit, the chance that it is after it if nobody follows.

    The other possibility is its mirror image, as long before. The two are weighed by the target's own timetable at
    that venue. NaN where the mirror image could not have been seen, or would be nearer to another visit.
    """
    out, mirror = np.full(len(visit), np.nan), cases.hours - 2 * lags.hours
    run_start, run_stop = visits.run_ptr[cases.source_run], visits.run_ptr[cases.source_run + 1]
    beyond = lags.nearest - np.sign(lags.hours).astype(int)
    is_taken = (run_start <= beyond) & (beyond < run_stop)
    is_taken &= np.abs(visits.hours.take(beyond, mode="clip") - visits.hours[lags.nearest]) < 2 * np.abs(lags.hours)
    is_seen = (cases.period[:, 0] <= mirror) & (mirror <= cases.period[:, 1])
    is_seen &= np.searchsorted(visits.outages, mirror, side="right") % 2 == 0
    rows = np.flatnonzero(is_seen & ~is_taken & (lags.bin != MIDDLE) & (lags.bin % (N_BINS - 1) > 0))
    odds = np.empty(len(rows))
    _odds_over_mirror(
        visit[rows], mirror[rows], visits.hours, visits.user, visits.run, visits.run_ptr, visits.hour_shares, odds
    )
    out[rows] = np.where(lags.hours[rows] > 0, odds, 1) / (1 + odds)
    return out


@kernel
def _list_cases(
    source: np.ndarray,
    target: np.ndarray,
    period: np.ndarray,
    user_ptr: np.ndarray,
    run_ptr: np.ndarray,
    run_venue: np.ndarray,
    hours: np.ndarray,
    link: np.ndarray,
    visit: np.ndarray,
    source_run: np.ndarray,
) -> int:
    n, reach = 0, 24.0 * CONTROL_DAYS + 168.0
    for k in range(len(source)):
        theirs, their_stop = user_ptr[source[k]], user_ptr[source[k] + 1]
        own, own_stop = user_ptr[target[k]], user_ptr[target[k] + 1]
        while theirs < their_stop and own < own_stop:
            if run_venue[theirs] < run_venue[own]:
                theirs += np.searchsorted(run_venue[theirs:their_stop], run_venue[own])
            elif run_venue[own] < run_venue[theirs]:
                own += np.searchsorted(run_venue[own:own_stop], run_venue[theirs])
            else:
                start = max(period[k, 0], hours[run_ptr[theirs]] - reach)
                end = min(period[k, 1], hours[run_ptr[theirs + 1] - 1] + reach)
                first = run_ptr[own] + np.searchsorted(hours[run_ptr[own] : run_ptr[own + 1]], start)
                for i in range(first, run_ptr[own + 1]):
                    if hours[i] > end:
                        break
                    link[n], visit[n], source_run[n] = k, i, theirs
                    n += 1
                theirs, own = theirs + 1, own + 1
    return n


@inline
def _bin_of(lag_hours: float) -> int:
    steps = 0
    for reach in REACH_HOURS:
        steps += abs(lag_hours) > reach + 1e-6
    return MIDDLE + steps if lag_hours > 0 else MIDDLE - steps


@inline
def _is_weekend(day: int) -> bool:
    return (day + 3) % 7 >= 5  # day 0 was a Thursday


@kernel
def _count_controls(
    case_hours: np.ndarray,
    source_run: np.ndarray,
    period: np.ndarray,
    run_ptr: np.ndarray,
    hours: np.ndarray,
    outages: np.ndarray,
    has_weekends: bool,
    nearest: np.ndarray,
    bins: np.ndarray,
    counts: np.ndarray,
) -> None:
    for i in range(len(case_hours)):
        first, last, day = run_ptr[source_run[i]], run_ptr[source_run[i] + 1] - 1, floor(case_hours[i] / 24)
        earliest = case_hours[i] - 168.0 * CONTROL_WEEKS
        j = max(first + np.searchsorted(hours[first : last + 1], earliest) - 1, first)
        edge = np.searchsorted(outages, earliest)
        for days in range(-7 * CONTROL_WEEKS, 7 * CONTROL_WEEKS + 1):
            is_daily = abs(days) <= CONTROL_DAYS and not (has_weekends and _is_weekend(day + days) != _is_weekend(day))
            is_weekly, moment = days % 7 == 0 and days != 0, case_hours[i] + 24.0 * days
            if not (is_daily or is_weekly):
                continue
            while edge < len(outages) and outages[edge] <= moment:
                edge += 1
            if days != 0 and (edge % 2 == 1 or not period[i, 0] <= moment <= period[i, 1]):
                continue
            while j < last and hours[j + 1] - moment < moment - hours[j]:
                j += 1
            found = _bin_of(moment - hours[j])
            counts[0, i, found] += is_daily
            counts[1, i, found] += is_weekly
            if days == 0:
                nearest[i], bins[i] = j, found


@inline
def _hour_apart(first: float, second: float) -> float:
    days = (first - second) / 24
    return 24 * abs(days - floor(days + 0.5))


@kernel
def _odds_over_mirror(
    visit: np.ndarray,
    mirror: np.ndarray,
    hours: np.ndarray,
    user: np.ndarray,
    run: np.ndarray,
    run_ptr: np.ndarray,
    hour_shares: np.ndarray,
    out: np.ndarray,
) -> None:
    """How much better a visit's own time fits the person's other visits to the venue than another time does."""
    for k in range(len(visit)):
        i, out[k] = visit[k], 1.0
        first, stop = max(run_ptr[run[i]], i - _TIMETABLE_VISITS), min(run_ptr[run[i] + 1], i + _TIMETABLE_VISITS + 1)
        for moment, power in ((hours[i], 1.0), (mirror[k], -1.0)):
            # With few other visits, go by the person's hours anywhere, and by all days alike.
            by_hour, by_day = 4 * hour_shares[user[i], floor(moment) % 24], 1.0
            for j in range(first, stop):
                if j != i:
                    apart = _hour_apart(hours[j], moment)
                    if apart < 2.5:
                        by_hour += 0.8 * exp(-2 * apart**2)  # a Gaussian of half an hour
                    by_day += (floor(hours[j] / 24) - floor(moment / 24)) % 7 == 0
            out[k] *= (by_hour * by_day) ** power
