"""Stay-point detection: find where a person's GPS track stops.

A *fix* is one GPS position with its time. A *stay* is a period that a person spends at one place, and it becomes one
check-in, at the time when it starts. The fixes are sorted by person and then by time. Their positions are Cartesian
coordinates in metres, and distances are Euclidean. D is the radius that the user gives as ``--group-metres``. It has no
default, and STP's messages suggest 100 m.

Stays are detected only if the user also gives ``--merge-repeats``, and the median gap between a person's consecutive
fixes is at most 20 minutes (`is_track`). That median is taken over all people together, without the gaps of zero. The
caller then removes the fixes whose own stated accuracy is worse than 2 D, unless that would remove them all.

A *sparse track* has longer gaps, of up to about two hours. Check-ins can be as frequent as that, so more evidence is
needed (`is_sparse_track`): the rows come at a steady rate, or most are at the same place as the row before. Two fixes
in a row at one place are then a stay, so in step 2 only the one following fix is looked at.

1. Cut the fixes into *segments*. A new segment starts with each person, and after more than 18 hours with no fix.
2. Cut each segment into *runs*, in one pass. Let m be the mean position of the n fixes that the current run has
   accepted so far, and d the distance from the next fix to m.

   - If d² ≤ D² (1 + 1/n), the run accepts the fix, and m is updated. The term 1/n allows for the noise in m itself.
   - Otherwise, if n ≥ 2 and at least one of the two following fixes in the segment is within D of m, the fix is an
     outlier. It belongs to the run, but changes neither m nor n.
   - Otherwise the fix starts a new run.

3. The *centre* of a run is the median of all its fixes, on each axis. Its *core fixes* are those within 0.6 D of the
   centre, which trims the walk to the place and away from it. For a fix that is more than 2.5 minutes from both the fix
   before it and the fix after it, the limit is D instead. A run with no core fix is not a stay.
4. Let T be the time from the run's first core fix to its last, and k the number of steps from fix to fix between those
   two (at least 1). The duration is estimated as T + 0.5 T / k, because a stay lasts a little beyond its fixes. The run
   is a stay if that duration is at least 5 minutes. The stay starts at the first core fix and ends at the last.
5. The caller clusters the centres of the stays into venues (`grouping.py`). A stay is then merged into the previous
   stay if both are at the same venue and in the same segment, and one of these holds: it starts at most 10 minutes
   after the previous stay ends, or no fix was recorded between the two. Merged stays give one check-in, the earliest.

`find_stays` does steps 1 to 4, and `continues_previous_stay` does the test of step 5.

All the thresholds were set by judgement. They were checked on simulated tracks with known stays (see "Stays from GPS
tracks" in ``docs/methods/results.md``), but not on real tracks.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

SHORTEST_STAY_MINUTES = 5
_MAX_MEDIAN_GAP_MINUTES = 20  # Rows that are typically further apart are taken to be check-ins already.
_MAX_SPARSE_GAP_MINUTES = 130
_STEADY_TOLERANCE, _STEADY_SHARE = 0.2, 0.5  # For a steady rate, half the gaps are within a fifth of the usual gap.
_STILL_SHARE_IF_STEADY, _STILL_SHARE_OTHERWISE = 0.1, 0.5  # The share of fixes that must be near the one before.
_LONGEST_SILENCE_MINUTES = 18 * 60  # A phone may be off for a night or a working day within one stay.
_MAX_CONSECUTIVE_OUTLIERS = 2
_CORE_RADIUS_SHARE = 0.6  # This share of D is small enough that walking past a place is not a stay.
_ISOLATED_FIX_MINUTES = SHORTEST_STAY_MINUTES / 2
_UNSEEN_STEPS = 0.5  # A stay is assumed to last this many mean steps longer than its fixes show.
_LONGEST_ABSENCE_MINUTES = 10
_ROUNDING_MINUTES = 1e-6
_FIXES_PER_BATCH = 100_000  # This bounds the memory in use, and does not affect the result.


class Stays(NamedTuple):
    """The stays (periods that a person spent at one place) found in GPS tracks, in order of person and then time.

    A fix is one GPS position with its time. A stay's core fixes are those close to its centre, which leaves out the
    walk to the place and away from it.

    Attributes
    ----------
    first, last : ndarray of shape (n_stays,)
        The index of each stay's first and last core fix.
    centre : ndarray of shape (n_stays, 3)
        Each stay's position, in Cartesian metres.
    """

    first: np.ndarray
    last: np.ndarray
    centre: np.ndarray


def is_track(user: np.ndarray, minutes: np.ndarray) -> bool:
    """Return whether the rows are so close in time that they are probably GPS fixes rather than check-ins.

    The test is on the median gap between a user's consecutive rows, ignoring gaps of zero. The rows must be sorted by
    user and then by time.
    """
    gaps = np.diff(minutes)[user[1:] == user[:-1]]
    return bool(gaps.any() and np.median(gaps[gaps > 0]) <= _MAX_MEDIAN_GAP_MINUTES)


def is_sparse_track(user: np.ndarray, minutes: np.ndarray, xyz: np.ndarray, radius_metres: float) -> bool:
    """Return whether the rows look like positions from a GPS logger that records only rarely, up to two hours apart.

    Check-ins can be as frequent as that, so the test is whether people often stay in place. At least half of the rows
    must be within `radius_metres` of the person's previous row, or a tenth if the rows come at a steady rate. The
    logger's interval is estimated by the lower quartile of the gaps, because failed readings make many gaps longer.

    The rows must be sorted by user and then by time. `xyz` holds their positions in Cartesian metres.
    """
    gaps = np.diff(minutes)
    follows = (user[1:] == user[:-1]) & (gaps > 0)
    if not follows.any() or np.median(gaps[follows]) > 2 * _MAX_SPARSE_GAP_MINUTES:
        return False
    usual = np.quantile(gaps[follows], 0.25, method="lower")
    is_steady = (np.abs(gaps[follows] / usual - 1) <= _STEADY_TOLERANCE).mean() >= _STEADY_SHARE
    still_share = ((np.diff(xyz, axis=0)[follows] ** 2).sum(axis=1) <= radius_metres**2).mean()
    needed = _STILL_SHARE_IF_STEADY if is_steady else _STILL_SHARE_OTHERWISE
    return bool(usual <= _MAX_SPARSE_GAP_MINUTES and still_share >= needed)


def find_stays(
    user: np.ndarray, minutes: np.ndarray, xyz: np.ndarray, radius_metres: float, is_sparse: bool = False
) -> Stays:
    """Detect the periods in which a person remains near one position for at least `SHORTEST_STAY_MINUTES`.

    A GPS fix is one recorded position with its time. A sparse track is one whose fixes are typically over 20 minutes
    apart.

    Parameters
    ----------
    user, minutes : ndarray of shape (n_fixes,)
        The person and the time of each GPS fix, sorted by person and then by time.
    xyz : ndarray of shape (n_fixes, 3)
        The position of each fix, in Cartesian metres.
    radius_metres : float
        How far a fix may be from the mean position of a stay. The module's docstring calls it D.
    is_sparse : bool
        The fixes are a sparse track.
    """
    max_outliers = 1 if is_sparse else _MAX_CONSECUTIVE_OUTLIERS
    run_starts = np.fromiter(_run_starts(xyz, _starts_segment(user, minutes), radius_metres, max_outliers), np.intp)
    run = np.repeat(np.arange(len(run_starts)), np.diff(run_starts, append=len(xyz)))
    centre = pd.DataFrame(xyz).groupby(run).median().to_numpy()

    # Where fixes are minutes apart, a person who was moving would have left the run, so no trimming is needed.
    gaps_minutes = np.where(user[1:] == user[:-1], np.diff(minutes), np.inf)
    minutes_to_nearest_fix = np.minimum(np.append(np.inf, gaps_minutes), np.append(gaps_minutes, np.inf))
    is_isolated = minutes_to_nearest_fix > _ISOLATED_FIX_MINUTES
    core_metres = np.where(is_isolated, radius_metres, _CORE_RADIUS_SHARE * radius_metres)
    squared_distance = sum((xyz[:, axis] - centre[run, axis]) ** 2 for axis in range(3))
    core = np.flatnonzero(squared_distance <= core_metres**2)
    first = core[np.diff(run[core], prepend=-1) > 0]
    last = core[np.diff(run[core], append=len(run_starts)) > 0]

    n_steps = np.maximum(last - first, 1)
    duration_minutes = (minutes[last] - minutes[first]) * (1 + _UNSEEN_STEPS / n_steps)
    is_stay = duration_minutes >= SHORTEST_STAY_MINUTES - _ROUNDING_MINUTES
    return Stays(first[is_stay], last[is_stay], centre[run[first[is_stay]]])


def continues_previous_stay(stays: Stays, venue: np.ndarray, user: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    """Return, for each stay, whether it is only a continuation of the previous stay at the same venue.

    A stay is a period that a person spends at one place, and GPS noise or a short step outside can cut one stay in two.
    `venue` has one entry for each stay, while `user` and `minutes` have one entry for each recorded GPS position.
    """
    first, previous_last = stays.first[1:], stays.last[:-1]
    segment = np.cumsum(_starts_segment(user, minutes))
    is_soon_after = minutes[first] - minutes[previous_last] <= _LONGEST_ABSENCE_MINUTES
    has_no_fix_between = first - previous_last <= 1
    is_same_place = (venue[1:] == venue[:-1]) & (segment[first] == segment[previous_last])
    return np.append(False, is_same_place & (is_soon_after | has_no_fix_between))


def _starts_segment(user: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    """Return, for each GPS fix, whether it is a person's first fix or the first after a long period with no fix."""
    return np.append(True, (user[1:] != user[:-1]) | (np.diff(minutes) > _LONGEST_SILENCE_MINUTES))


def _run_starts(xyz: np.ndarray, starts_segment: np.ndarray, radius_metres: float, max_outliers: int) -> Iterator[int]:
    """Yield the index of the first fix of each run. A run is a series of GPS fixes that are near their running mean.

    A distant fix ends the run, unless one of the next `max_outliers` fixes is near the mean again. A fix that is
    marked in `starts_segment` always starts a new run.
    """
    squared_radius = radius_metres**2
    n, mean_x, mean_y, mean_z = 0, 0.0, 0.0, 0.0
    for start in range(0, len(xyz), _FIXES_PER_BATCH):
        # The loop is faster on Python lists than on arrays. A batch has a few more fixes, for looking ahead.
        batch = slice(start, start + _FIXES_PER_BATCH + max_outliers)
        xs, ys, zs = xyz[batch].T.tolist()
        is_new_segment = starts_segment[batch].tolist()
        for i in range(min(_FIXES_PER_BATCH, len(xs))):
            dx, dy, dz = xs[i] - mean_x, ys[i] - mean_y, zs[i] - mean_z
            if not is_new_segment[i] and dx * dx + dy * dy + dz * dz <= squared_radius * (1 + 1 / (n or 1)):
                n += 1
                mean_x, mean_y, mean_z = mean_x + dx / n, mean_y + dy / n, mean_z + dz / n
                continue
            following = range(i + 1, min(i + 1 + max_outliers, len(xs))) if n > 1 else ()
            is_outlier = any(
                (xs[j] - mean_x) ** 2 + (ys[j] - mean_y) ** 2 + (zs[j] - mean_z) ** 2 <= squared_radius
                and not any(is_new_segment[i : j + 1])
                for j in following
            )
            if not is_outlier:
                n, mean_x, mean_y, mean_z = 1, xs[i], ys[i], zs[i]
                yield start + i
