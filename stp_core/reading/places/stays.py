"""From GPS fixes to stays. Fixes are in order of person, then time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

SHORTEST_STAY_MINUTES = 5
_TRACK_MINUTES = 20  # between fixes, as a rule; further apart, each row is a visit already
_LONGEST_SILENCE_MINUTES = 18 * 60  # within one stay, as when a phone is off for a night or a day's work
_MOST_WILD_FIXES, _LONGEST_ABSENCE_MINUTES = 2, 10
_CORE = 0.6  # of the distance: a stay starts and ends this near its middle, so that walking past is none
_AT_ONCE = 100_000


class Stays(NamedTuple):
    """Each one's first and last fix, and where it is in space."""

    first: np.ndarray
    last: np.ndarray
    middle: np.ndarray


def is_track(user: np.ndarray, minutes: np.ndarray) -> bool:
    gaps = np.diff(minutes)[user[1:] == user[:-1]]
    return bool(gaps.any() and np.median(gaps[gaps > 0]) <= _TRACK_MINUTES)


def _breaks(user: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    return np.append(True, (user[1:] != user[:-1]) | (np.diff(minutes) > _LONGEST_SILENCE_MINUTES))


def _run_starts(space: np.ndarray, breaks: np.ndarray, metres: float) -> Iterator[int]:
    """A run goes on while fixes are near its mean, or are wild ones after which the track is back at once."""
    n, limit, mean_x, mean_y, mean_z = 0, metres**2, 0.0, 0.0, 0.0
    for start in range(0, len(space), _AT_ONCE):
        rows = slice(start, start + _AT_ONCE + _MOST_WILD_FIXES)
        (xs, ys, zs), is_break = space[rows].T.tolist(), breaks[rows].tolist()
        for i in range(min(_AT_ONCE, len(xs))):
            x, y, z = xs[i] - mean_x, ys[i] - mean_y, zs[i] - mean_z
            if not is_break[i] and x * x + y * y + z * z <= limit * (1 + 1 / (n or 1)):  # the mean has noise too
                n += 1
                mean_x, mean_y, mean_z = mean_x + x / n, mean_y + y / n, mean_z + z / n
                continue
            ahead = range(i + 1, min(i + 1 + _MOST_WILD_FIXES, len(xs))) if n > 1 else ()
            if not any(
                (xs[j] - mean_x) ** 2 + (ys[j] - mean_y) ** 2 + (zs[j] - mean_z) ** 2 <= limit
                and not any(is_break[i : j + 1])
                for j in ahead
            ):
                n, mean_x, mean_y, mean_z = 1, xs[i], ys[i], zs[i]
                yield start + i


def find_stays(user: np.ndarray, minutes: np.ndarray, space: np.ndarray, metres: float) -> Stays:
    starts = np.fromiter(_run_starts(space, _breaks(user, minutes), metres), np.intp)
    run = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(space)))
    middle = pd.DataFrame(space).groupby(run).median().to_numpy()
    # Minutes from any other fix, to be in a run at all is to have stopped.
    is_sparse = (
        np.minimum(np.diff(minutes, prepend=-np.inf), np.diff(minutes, append=np.inf)) > SHORTEST_STAY_MINUTES / 2
    )
    core_metres = np.where(is_sparse, metres, _CORE * metres)
    core = np.flatnonzero(sum((space[:, axis] - middle[run, axis]) ** 2 for axis in range(3)) <= core_metres**2)
    first, last = core[np.diff(run[core], prepend=-1) > 0], core[np.diff(run[core], append=len(starts)) > 0]
    # A stay also lasts a little beyond its fixes, which counts where those are minutes apart.
    seen = minutes[last] - minutes[first]
    is_long = seen * (1 + 0.5 / np.maximum(last - first, 1)) >= SHORTEST_STAY_MINUTES - 1e-6
    return Stays(first[is_long], last[is_long], middle[run[first[is_long]]])


def goes_on(stays: Stays, venue: np.ndarray, user: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    """Which stays only continue the one before, from which noise or a step outside cut them."""
    first, last, stretch = stays.first[1:], stays.last[:-1], np.cumsum(_breaks(user, minutes))
    is_soon = (minutes[first] - minutes[last] <= _LONGEST_ABSENCE_MINUTES) | (first - last <= 1)
    return np.append(False, (venue[1:] == venue[:-1]) & (stretch[first] == stretch[last]) & is_soon)
