"""Scores for single predictions, and their means with intervals. Nothing here knows about models."""

from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import digamma, ndtri, stdtrit

_RESAMPLES, _FEW_GROUPS = 500, 30


def accuracy_at(above: np.ndarray, tied: np.ndarray, ks: np.ndarray) -> np.ndarray:
    """Of shape (n, len(ks)). The true venue is equally likely to hold each rank from above + 1 to above + tied."""
    return np.clip((ks - above[:, None]) / tied[:, None], 0, 1)


def ndcg_at(above: np.ndarray, tied: np.ndarray, ks: np.ndarray) -> np.ndarray:
    gain_up_to = np.append(0.0, np.cumsum(1 / np.log2(1 + np.arange(1, ks.max() + 1))))
    best, worst = np.minimum(above[:, None], ks), np.minimum((above + tied)[:, None], ks)
    return (gain_up_to[worst] - gain_up_to[best]) / tied[:, None]


def reciprocal_rank(above: np.ndarray, tied: np.ndarray) -> np.ndarray:
    return (digamma(above + tied + 1) - digamma(above + 1)) / tied


def within_hours(predicted: np.ndarray, wait: np.ndarray, horizon: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """Of shape (n, len(thresholds)): credit for a prediction within each threshold of the wait.

    A wait beyond its `horizon` is censored. It stays in the count with no credit, and each completed wait makes up
    for that by weighing 1 / (the share of horizons long enough to have seen it end).
    """
    long_enough = 1 - np.searchsorted(np.sort(horizon), np.minimum(wait, horizon)) / len(horizon)
    error = np.abs(predicted - np.minimum(wait, horizon))
    return ((wait <= horizon) / long_enough)[:, None] * (error[:, None] <= thresholds)


def mean_errors(user: np.ndarray, predicted: np.ndarray, wait: np.ndarray, horizon: np.ndarray) -> pd.Series:
    """By user with a completed wait. A censored wait that has outlasted its prediction counts with its error so far."""
    completed = wait <= horizon
    counted = (completed | (horizon > predicted)) & pd.Series(completed).groupby(user).transform("any").to_numpy()
    return pd.Series(np.abs(predicted - np.minimum(wait, horizon))[counted]).groupby(user[counted]).mean()


def calibration(probability: np.ndarray, outcome: np.ndarray, bins: int = 10) -> pd.DataFrame:
    """For each bin of equal width that is not empty: the mean ``predicted`` and ``observed``, and the ``count``."""
    rows = pd.DataFrame({"predicted": probability, "observed": outcome.astype(float)})
    groups = rows.groupby(np.minimum((probability * bins).astype(int), bins - 1))
    return groups.mean().assign(count=groups.size()).reset_index(drop=True)


def calibration_error(bins: pd.DataFrame) -> float:
    return float(np.average((bins["predicted"] - bins["observed"]).abs(), weights=bins["count"]))


def mean_with_interval(
    group: np.ndarray, values: np.ndarray, counts: np.ndarray | None = None, is_share: bool = False
) -> np.ndarray:
    """Rows of (mean, low, high), one for each column of `values`. The 95% interval comes from resampling groups.

    The mean is the sum of the values over the sum of the `counts`, which are 1 by default. Where the groups show no
    spread, resampling would claim certainty: a share then gets the exact bounds for that many groups, and any other
    mean has no interval (NaN), as has everything from one group.
    """
    codes, groups = pd.factorize(group, sort=True)
    members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    sums = members @ values.reshape(len(codes), -1).astype(float)
    sizes = members @ (np.ones(len(codes)) if counts is None else counts)
    draws = _resamples(len(groups)).astype(float)
    draws = draws[draws @ sizes > 0]
    resampled = draws @ sums / (draws @ sizes)[:, None]
    mean, n = sums.sum(axis=0) / sizes.sum(), np.count_nonzero(sizes)
    ends = np.percentile(resampled, [2.5, 97.5], axis=0)
    if 1 < n < _FEW_GROUPS:  # resamples of a few groups vary less than new groups would
        ends = mean + (ends - mean) * np.sqrt(n / (n - 1)) * stdtrit(n - 1, 0.975) / ndtri(0.975)
    if is_share:
        mean, ends = mean.clip(0, 1), ends.clip(0, 1)
    unseen = 1 - 0.025 ** (1 / n) if is_share and n > 1 else np.nan  # the share of groups that may be unlike all these
    ends = np.where(ends[1] - ends[0] > 1e-12, ends, [mean * (1 - unseen), mean + (1 - mean) * unseen])
    return np.column_stack([mean, *ends])


@lru_cache(maxsize=4)
def _resamples(n_groups: int) -> np.ndarray:
    """How often each group is drawn, in each resample."""
    rng = np.random.default_rng(0)
    draws = (np.bincount(rng.integers(n_groups, size=n_groups), minlength=n_groups) for _ in range(_RESAMPLES))
    return np.array([draw.astype(np.uint8) for draw in draws])


def roc_curve(score: np.ndarray, is_true: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """False and true positive rates at each distinct threshold. Tied scores make one straight stretch."""
    codes = np.unique(-score, return_inverse=True)[1]
    false, true = (np.append(0, np.cumsum(np.bincount(codes, kind))) / kind.sum() for kind in (~is_true, is_true))
    return false, true


def area_under_roc(score: np.ndarray, is_true: np.ndarray) -> float:
    false, true = roc_curve(score, is_true)
    return float(np.trapezoid(true, false))
