"""Cuts the integral of a triggering kernel into parts, when only some hours of the week were selected.

The integral of a kernel g over the selected hours of a period is a sum over the runs of selected hours in it. A kernel
may last for years, and so for hundreds of runs. But the selection repeats every week, and g does too, up to a factor:

    g(lag + 168 hours) = ρ g(lag).

For `Fade`, ρ = exp(−168 / hours) at every lag. For `Bumps` whose period τ divides the week, ρ = exp(−decay × 168 / τ)
from the lag τ / 2 on. So one week of runs is enough. A run that occurs in n successive weeks is counted
1 + ρ + … + ρⁿ⁻¹ = (1 − ρⁿ) / (1 − ρ) times, which is the sum of a geometric series.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stp_core.data.calendar import WEEK_HOURS
from stp_core.data.selected_time import WeeklyHours
from stp_core.engine.terms.shapes import Bumps, Fade

Part = tuple[Any, np.ndarray, np.ndarray, np.ndarray | float]


def selected_parts(
    selected: WeeklyHours, shape: Bumps | Fade, origins: np.ndarray, first_lags: np.ndarray, last_lags: np.ndarray
) -> Iterator[Part]:
    """Yield the parts that make up the integral of `shape` over the `selected` hours of some periods.

    Period i runs from ``origins[i] + first_lags[i]`` to ``origins[i] + last_lags[i]`` on the local clock. Each step
    yields four values: the indices of some periods, the lag at which a part of each starts, the lag at which it ends,
    and the number that the integral over that part has to be multiplied by.
    """

    def runs(from_lags: np.ndarray, to_lags: np.ndarray) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
        return selected.selected_lags(origins, from_lags, to_lags, shape.reach_hours)

    repeats_from_lag, weekly_decay = _weekly_repetition(shape)
    if selected.has_every_hour or repeats_from_lag == np.inf:
        yield from ((*run, 1.0) for run in runs(first_lags, last_lags))
        return
    last_lags = np.maximum(np.minimum(last_lags, shape.reach_hours), first_lags)
    week_starts = np.clip(repeats_from_lag, first_lags, last_lags)
    yield from ((*run, 1.0) for run in runs(first_lags, week_starts))

    # The rest of a period is some whole weeks and a remainder, so the start of the week occurs once more than its end.
    n_weeks, remainder_hours = np.divmod(last_lags - week_starts, WEEK_HOURS)
    split_lags = week_starts + remainder_hours
    week_ends = np.where(n_weeks > 0, week_starts + WEEK_HOURS, split_lags)
    for from_lags, to_lags, n_times in ((week_starts, split_lags, n_weeks + 1), (split_lags, week_ends, n_weeks)):
        multiples = np.expm1(-weekly_decay * n_times) / np.expm1(-weekly_decay)
        yield from ((rows, starts, ends, multiples[rows]) for rows, starts, ends in runs(from_lags, to_lags))


def _weekly_repetition(shape: Bumps | Fade) -> tuple[float, float]:
    """Return the lag from which each week of `shape` is ρ times the last (infinity if none), and −log ρ."""
    if isinstance(shape, Fade):
        return 0.0, WEEK_HOURS / shape.hours
    periods_a_week = WEEK_HOURS / shape.period_hours
    return shape.period_hours / 2 if periods_a_week.is_integer() else np.inf, shape.decay * periods_a_week
