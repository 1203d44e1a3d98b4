"""The activity clock, which ticks as fast as everyone is busy at that local hour and stands still in an outage."""

from dataclasses import dataclass
from functools import cached_property
from math import floor
from typing import Self

import numpy as np

from stp_core.checkins import Outages
from stp_core.engine.runtime.compiled import inline, kernel
from stp_core.engine.terms.history import History


@dataclass(frozen=True, eq=False)
class Rhythm:
    """What the time half takes from the training data as a whole.

    Attributes
    ----------
    activity : ndarray of shape (24,)
        How busy each local hour of the day is; the mean is 1.
    category_shares : ndarray of shape (n_categories,)
        Each category's share of the check-ins, never 0.
    """

    activity: np.ndarray
    category_shares: np.ndarray

    @classmethod
    def of(cls, history: History) -> Self:
        local_hour = np.floor(history.events["hours"] + history.offset_after).astype(np.int64) % 24
        counts = np.bincount(local_hour, minlength=24) + 5.0  # so that a few check-ins make no rhythm
        categories = np.bincount(history.events["category"], minlength=history.n_categories) + 1.0
        return cls(counts / counts.mean(), categories / categories.sum())

    def grown(self, n_categories: int) -> "Rhythm":
        """New categories are as rare as the rarest."""
        extra = n_categories - len(self.category_shares)
        return Rhythm(self.activity, np.append(self.category_shares, np.full(extra, self.category_shares.min())))

    @cached_property
    def dial(self) -> np.ndarray:
        """By hour of the day: the ticks before it, and its speed."""
        return np.column_stack([np.append(0.0, np.cumsum(self.activity)[:-1]), self.activity])

    def speed(self, local_hours: np.ndarray) -> np.ndarray:
        return self.activity[np.floor(local_hours).astype(np.int64) % 24]

    def ticks(self, local_hours: np.ndarray) -> np.ndarray:
        """The clock's reading with no outages. It gains 24 a day."""
        _all_ticks(self.dial, ticks := np.array(local_hours, dtype=float))
        return ticks

    def observed_ticks(self, hours: np.ndarray, offsets: np.ndarray, outages: Outages) -> np.ndarray:
        ticks = self.ticks(hours + offsets)
        for start, end in outages:
            ticks -= self.ticks(np.clip(hours, start, end) + offsets) - self.ticks(start + offsets)
        return ticks


@inline
def ticks_at(dial: np.ndarray, local_hours: float) -> float:
    whole = floor(local_hours)
    hour = whole % 24
    return whole - hour + dial[hour, 0] + (local_hours - whole) * dial[hour, 1]


@inline
def local_hours_at(dial: np.ndarray, ticks: float) -> float:
    within, hour = ticks % 24, 0
    while hour < 23 and dial[hour + 1, 0] <= within:
        hour += 1
    return ticks - within + hour + (within - dial[hour, 0]) / dial[hour, 1]


@kernel
def _all_ticks(dial: np.ndarray, hours: np.ndarray) -> None:
    for i in range(len(hours)):
        hours[i] = ticks_at(dial, hours[i])
