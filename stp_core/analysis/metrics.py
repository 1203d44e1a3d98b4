"""Formulas that score predictions, and bootstrap confidence intervals for mean scores. No model is used here.

**Ranking metrics.** A prediction ranks all venues. If the true venue has rank r, where 1 is the best, then

    accuracy at k     = 1 if r ≤ k, and otherwise 0
    NDCG at k         = 1 / log₂(1 + r) if r ≤ k, and otherwise 0
    reciprocal rank   = 1 / r

Venues can tie, so a rank is given as two counts. `above` is the number of venues with a higher probability than the
true venue. `tied` is the number with the same probability, including the true venue itself. Each metric is averaged
over r = above + 1, …, above + tied, which is its expected value if ties are broken at random.

**Waiting times.** A *wait* is the time from a check-in to the same user's next one. Its *horizon* is the time for which
it could be observed. A wait that is longer than its horizon is right-censored, and the others are *completed*.

The module also has calibration, the cluster bootstrap, and the ROC curve.
"""

from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import digamma, ndtri, stdtrit

# With fewer groups than this, the bootstrap interval is widened. This and the number of resamples are judgements.
_FEW_GROUPS = 30
_N_RESAMPLES = 500
# A bootstrap interval that is narrower than this has no width, apart from rounding error.
_ZERO_WIDTH = 1e-12


def accuracy_at(above: np.ndarray, tied: np.ndarray, ks: np.ndarray) -> np.ndarray:
    """Return the top-k accuracy of each prediction (rows) for each k in `ks` (columns).

    `above` venues were ranked higher than the true venue, and `tied` venues, including the true one, were ranked equal.
    With ties broken at random, the true venue is in the top k with probability (k − above) / tied, limited to [0, 1].
    """
    return np.clip((ks - above[:, None]) / tied[:, None], 0, 1)


def ndcg_at(above: np.ndarray, tied: np.ndarray, ks: np.ndarray) -> np.ndarray:
    """Return the normalized discounted cumulative gain of each prediction (rows) for each k in `ks` (columns).

    A true venue at rank r gains 1 / log₂(1 + r) if r ≤ k, and otherwise 0. `above` venues were ranked higher than it,
    and `tied` venues, including itself, were ranked equal. The gain is averaged over r = above + 1, …, above + tied.
    """
    cumulative_gain = np.append(0.0, np.cumsum(1 / np.log2(1 + np.arange(1, ks.max() + 1))))
    rank_before_tie = np.minimum(above[:, None], ks)
    last_rank_of_tie = np.minimum((above + tied)[:, None], ks)
    return (cumulative_gain[last_rank_of_tie] - cumulative_gain[rank_before_tie]) / tied[:, None]


def reciprocal_rank(above: np.ndarray, tied: np.ndarray) -> np.ndarray:
    """Return 1 / r for each prediction, where r is the rank of the true venue. The mean of these is the MRR.

    `above` venues were ranked higher than the true venue, and `tied` venues, including the true one, were ranked equal.
    The result is averaged over r = above + 1, …, above + tied.
    """
    # The sum of 1 / r from r = a + 1 to b is digamma(b + 1) − digamma(a + 1).
    return (digamma(above + tied + 1) - digamma(above + 1)) / tied


def within_hours(predicted: np.ndarray, wait: np.ndarray, horizon: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """Score each `predicted` waiting time (rows) by whether it is within each threshold (columns) of the true `wait`.

    All arguments are in hours. The mean of a column estimates the share of predictions that are that close. A wait is
    censored if it is longer than its `horizon`, the time for which it could be observed. The score corrects for this by
    inverse probability of censoring weighting:

        score = 1 / G(wait)   if wait ≤ horizon and |predicted − wait| ≤ threshold, and otherwise 0

    G(w) is the share of all horizons that are at least w, which is the probability of observing a wait of that length.
    """
    observed_wait = np.minimum(wait, horizon)
    probability_observed = 1 - np.searchsorted(np.sort(horizon), observed_wait) / len(horizon)
    error = np.abs(predicted - observed_wait)
    return ((wait <= horizon) / probability_observed)[:, None] * (error[:, None] <= thresholds)


def mean_errors(user: np.ndarray, predicted: np.ndarray, wait: np.ndarray, horizon: np.ndarray) -> pd.Series:
    """Return each user's mean absolute error of predicted waiting times, |predicted − wait|, indexed by user.

    A wait is censored if it is longer than its `horizon`, the time for which it could be observed. If the horizon is
    beyond the prediction, the error is at least horizon − predicted, and that value is used. Other censored waits are
    left out, and so are users whose waits are all censored.
    """
    is_completed = wait <= horizon
    user_has_completed = pd.Series(is_completed).groupby(user).transform("any").to_numpy()
    is_counted = (is_completed | (horizon > predicted)) & user_has_completed
    return pd.Series(np.abs(predicted - np.minimum(wait, horizon))[is_counted]).groupby(user[is_counted]).mean()


def calibration(probability: np.ndarray, outcome: np.ndarray, bins: int = 10) -> pd.DataFrame:
    """Return the table for a reliability diagram, which compares predicted probabilities with outcomes (0 or 1).

    The probabilities are put in `bins` bins of equal width. Each bin that is not empty gives a row, with the mean
    probability (``predicted``), the mean outcome (``observed``), and the ``count`` of predictions.
    """
    rows = pd.DataFrame({"predicted": probability, "observed": outcome.astype(float)})
    groups = rows.groupby(np.minimum((probability * bins).astype(int), bins - 1))
    return groups.mean().assign(count=groups.size()).reset_index(drop=True)


def calibration_error(bins: pd.DataFrame) -> float:
    """Return the expected calibration error, Σ count · |predicted − observed| / Σ count, of a `calibration` table."""
    return float(np.average((bins["predicted"] - bins["observed"]).abs(), weights=bins["count"]))


def mean_with_interval(
    group: np.ndarray, values: np.ndarray, counts: np.ndarray | None = None, is_share: bool = False
) -> np.ndarray:
    """Return the mean of each column of `values`, with a 95% confidence interval from a cluster bootstrap.

    The mean is Σ values / Σ counts. Whole groups are resampled, because the rows of one group are not independent. The
    interval runs from the 2.5th to the 97.5th percentile of the resampled means. With n groups, there are three special
    cases:

    - If n is below 30, the interval is too narrow, so it is widened by the factor √(n / (n − 1)) · t / z. Here t and z
      are the 97.5% quantiles of Student's distribution with n − 1 degrees of freedom and of the normal distribution.
    - If all groups have the same mean, the bootstrap interval has no width. A share then gets an exact binomial
      (Clopper–Pearson) bound: up to 1 − 0.025^(1/n) of all groups could differ from those seen, and could have any
      share from 0 to 1. Any other mean gets NaN as its interval.
    - If n is 1, the interval is NaN.

    Parameters
    ----------
    group : ndarray of shape (n_rows,)
        The group of each row, such as its user.
    values : ndarray of shape (n_rows,) or (n_rows, n_columns)
        The scores to average.
    counts : ndarray of shape (n_rows,), optional
        If each row is already a sum, the number of observations in it. It is 1 by default.
    is_share : bool
        Whether the mean is a share, so that it and its interval must lie between 0 and 1.

    Returns
    -------
    ndarray of shape (n_columns, 3)
        The mean, the lower end and the upper end, for each column.
    """
    codes, groups = pd.factorize(group, sort=True)
    membership = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    group_sums = membership @ values.reshape(len(codes), -1).astype(float)
    group_sizes = membership @ (np.ones(len(codes)) if counts is None else counts)
    mean, n = group_sums.sum(axis=0) / group_sizes.sum(), np.count_nonzero(group_sizes)

    times_drawn = _bootstrap_counts(len(groups)).astype(float)
    resampled_sizes, resampled_sums = times_drawn @ group_sizes, times_drawn @ group_sums
    resampled_means = resampled_sums[resampled_sizes > 0] / resampled_sizes[resampled_sizes > 0, None]
    ends = np.percentile(resampled_means, [2.5, 97.5], axis=0)
    if 1 < n < _FEW_GROUPS:
        ends = mean + (ends - mean) * np.sqrt(n / (n - 1)) * stdtrit(n - 1, 0.975) / ndtri(0.975)
    if is_share:
        mean, ends = mean.clip(0, 1), ends.clip(0, 1)

    share_that_may_differ = 1 - 0.025 ** (1 / n) if is_share and n > 1 else np.nan
    exact_ends = [mean * (1 - share_that_may_differ), mean + (1 - mean) * share_that_may_differ]
    ends = np.where(ends[1] - ends[0] > _ZERO_WIDTH, ends, exact_ends)
    return np.column_stack([mean, *ends])


@lru_cache(maxsize=16)  # An evaluation uses about this many numbers of groups, again for each model.
def _bootstrap_counts(n_groups: int) -> np.ndarray:
    """Return how many times each group (columns) is drawn in each bootstrap resample (rows). The seed is fixed."""
    rng = np.random.default_rng(0)
    draws = (np.bincount(rng.integers(n_groups, size=n_groups), minlength=n_groups) for _ in range(_N_RESAMPLES))
    return np.array([draw.astype(np.uint8) for draw in draws])


def roc_curve(score: np.ndarray, is_true: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the ROC curve as two arrays: the false positive rates and the true positive rates.

    A higher `score` should mean that `is_true` is more likely. The curve starts at (0, 0), and has one more point for
    each distinct score, from the highest down. Tied scores therefore give one straight segment.
    """
    codes = np.unique(-score, return_inverse=True)[1]

    def cumulative_share(is_in_class: np.ndarray) -> np.ndarray:
        return np.append(0, np.cumsum(np.bincount(codes, is_in_class))) / is_in_class.sum()

    return cumulative_share(~is_true), cumulative_share(is_true)


def area_under_roc(score: np.ndarray, is_true: np.ndarray) -> float:
    """Return the AUC: the probability that a true case has a higher score than a false one. A tie counts as a half."""
    false_positive_rate, true_positive_rate = roc_curve(score, is_true)
    return float(np.trapezoid(true_positive_rate, false_positive_rate))
