"""Computes interevent times: the gaps t_i − t_(i−1) between a user's successive check-ins.

Peaks in their histogram, such as at 24 hours, show that behaviour is periodic. The gaps can also be simulated from a
fitted model. Comparing the two histograms then shows whether the model reproduces the data's timing.
"""

import numpy as np
import pandas as pd

from stp_core.data.calendar import WEEK_HOURS
from stp_core.data.checkins import DATES_ALONE, Checkins, subset
from stp_core.data.observed_time import unobserved_periods
from stp_core.data.ordering import in_spans, observed_clock, observed_spans, stretches
from stp_core.errors import warn
from stp_core.models.model import Model, as_fitted
from stp_core.reading import Data, as_checkins
from stp_core.simulation.sampling import Future
from stp_core.support.arguments import check_count, check_switch

# The numbers below were set by judgement.

# `simulated_gaps` simulates this much observed time at most, so that it stays quick on long data.
SIMULATED_WEEKS = 12
# A histogram needs about this many check-ins to look smooth. Smaller data is simulated several times, up to a limit.
_CHECKINS_FOR_SMOOTH_HISTOGRAM = 20_000
_MOST_RUNS = 50
# A fitted model can be much more active than its data. A run stops at this multiple of the data's check-ins.
_MOST_SIMULATED_MULTIPLE = 3


def interevent_times(source: Data | Model, same_category: bool = True, seed: int = 0) -> pd.DataFrame:
    """Return the gaps between each user's successive check-ins.

    A gap is left out if it crosses an outage or time that was not selected, because a check-in could be missing there.

    Parameters
    ----------
    source : Checkins, DataFrame, path or Model
        The check-ins, or a fitted model. For a model, the gaps come from a simulation of its whole training period,
        which starts with an empty history.
    same_category : bool
        If true, a gap starts at the user's last check-in in the same category. If false, it starts at their last
        check-in in any category.
    seed : int
        The seed of the random numbers for a simulation. The same seed gives the same result.

    Returns
    -------
    DataFrame
        A row for each gap, with the ``user``, the ``category`` of the later check-in, and the length ``gap_hours``.

    Examples
    --------
    >>> stp.interevent_times(data).head(3).round(2)
             user category  gap_hours
    0  Chen Okoro     Café       0.31
    1   Mei Abbot     Café       0.06
    2  Uma Fontes     Café       0.51
    """
    check_switch("same_category", same_category)
    check_count("seed", seed, least=0)
    if isinstance(source, Model):
        future = _simulator_without_history(source, source.data.start_hours)
        return _gaps_of_one_run(future, source.data, same_category, seed)
    data = as_checkins(source)
    if data.has_dates_alone:
        warn(DATES_ALONE)
    return _gaps(data, data.hours, data.offset_hours, data.user, data.category, same_category)


def simulated_gaps(model: Model, same_category: bool = True) -> pd.DataFrame:
    """Simulate check-ins from a model, and return the times between each user's successive ones, as a table.

    Only the last `SIMULATED_WEEKS` weeks of the training data's observed time are simulated. If the training data is
    small, the gaps of several runs are combined, so that their histogram is smooth.

    `interevent_times` describes the columns and `same_category`.
    """
    data = model.data
    latest_first = observed_spans(unobserved_periods(data), data.start_hours, data.end_hours)[::-1]
    start_hours = data.start_hours
    if len(latest_first):
        hours_before_end, edges_hours = observed_clock(latest_first), latest_first[:, ::-1].ravel()
        start_hours = np.interp(WEEK_HOURS * SIMULATED_WEEKS, hours_before_end, edges_hours)
    future = _simulator_without_history(model, float(start_hours))
    n_runs = np.clip(_CHECKINS_FOR_SMOOTH_HISTOGRAM // len(data), 1, _MOST_RUNS)
    return pd.concat([_gaps_of_one_run(future, data, same_category, seed) for seed in range(n_runs)], ignore_index=True)


def _simulator_without_history(model: Model, start_hours: float) -> Future:
    """Return a simulator of the model's users from `start_hours` to the end of its data, given no earlier check-ins."""
    data = model.data
    predictor = as_fitted(model).new_predictor(subset(data, slice(0), start_hours=start_hours))
    future = Future(predictor, start_hours, data.end_hours, np.flatnonzero(data.user_counts))
    future.limit_offspring()
    return future


def _gaps_of_one_run(future: Future, data: Checkins, same_category: bool, seed: int) -> pd.DataFrame:
    """Simulate check-ins once with the simulator `future`, and return the times between each user's check-ins.

    `data` is the training data. If `same_category` is true, each time is measured from the user's previous check-in in
    the same category. The table has the columns ``user``, ``category`` and ``gap_hours``.
    """
    drawn = future.draw_times(seed, stop_at=_MOST_SIMULATED_MULTIPLE * len(data))
    offset_hours = future.offset_hours[drawn["user"]]
    return _gaps(data, drawn["hours"], offset_hours, drawn["user"], drawn["category"], same_category)


def _gaps(
    data: Checkins,
    hours: np.ndarray,
    offset_hours: np.ndarray,
    user: np.ndarray,
    category: np.ndarray,
    same_category: bool,
) -> pd.DataFrame:
    """Return the ``user``, ``category`` and ``gap_hours`` of each gap between a user's successive check-ins.

    The four arrays describe real or simulated check-ins, in time order. `data` supplies only the names of the users and
    categories, and which time was observed. Gaps that cross unobserved time are left out.

    If `same_category` is true, a gap starts at the user's previous check-in in the same category.
    """
    unobserved = unobserved_periods(data)
    # Gaps are measured within groups. Two check-ins with unobserved time between them get different keys.
    keys = [user, category * same_category]
    if not data.selected_time.has_every_hour:
        keys.append(data.selected_time.weekly(data.calendar).unselected_hours_before(hours + offset_hours))
    keys.append(stretches(unobserved, hours))
    gaps = pd.Series(hours).groupby(keys).diff().to_numpy()
    kept = ~np.isnan(gaps) & ~in_spans(unobserved, hours)
    return pd.DataFrame(
        {
            "user": pd.Categorical.from_codes(user[kept], data.users),
            "category": pd.Categorical.from_codes(category[kept], data.categories),
            "gap_hours": gaps[kept],
        }
    )


def gap_histogram(gap_hours: np.ndarray, most_hours: float, bins: int = 96) -> pd.DataFrame:
    """Return a histogram of the times between check-ins, with `bins` bins of equal width from 0 to `most_hours`.

    Each row has ``from_hours``, ``to_hours``, the ``count`` of gaps in the bin, and their ``share`` of all gaps. The
    shares add up to less than 1 if some gaps are longer than `most_hours`.
    """
    counts, edges = np.histogram(gap_hours, bins, (0, most_hours))
    shares = counts / max(len(gap_hours), 1)
    return pd.DataFrame({"from_hours": edges[:-1], "to_hours": edges[1:], "count": counts, "share": shares})
