"""Estimates word of mouth: how many first visits to a venue are brought by friends' visits, pooled over all friends.

The test on one pair needs strong following. Pooling finds following that is far weaker, but cannot say who follows.

    estimate = 100 × S / (sensitivity × N)

S is the sum of the scores of `first_visits.py`, over all pairs of friends and all venues. N counts each episode once
for each friend who could follow it. The sensitivity is what one first visit adds to S. It is measured by planting
following in the same data (`planting.py`).

The standard error of S is its root mean square in a placebo. There are two placebos, and the larger error is used:

- Each person's weeks are shifted at random (`placebo.py`). This keeps each person's habits at all their venues.
- Time runs backward at a random half of the venues. This keeps trends, events and company. It only changes the sign of
  a venue's score S_v, so the mean square is Σ S_v², and nothing needs to be drawn.

People who join or leave at different times give S a small bias, which matters only in very large data. A third placebo
measures it, by shuffling each person's own times among their venues. Its mean is added to the error, in quadrature.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from stp_core.data.checkins import Checkins, subset
from stp_core.errors import InputError
from stp_core.reading import Data, as_checkins
from stp_core.social.candidates import choose_pairs
from stp_core.social.episodes import Episodes
from stp_core.social.first_visits import score_first_visits
from stp_core.social.placebo import FEWEST_WEEKS, has_enough_weeks, weeks_shifted
from stp_core.social.planting import choose_copies, with_copies
from stp_core.support.arguments import check_count
from stp_core.support.progress import OnStep, reporter

# These numbers were set by judgement. `benchmarks/word_of_mouth.py` checks them.
_N_PLACEBOS = 30
_T_QUANTILE = 2.04  # This is the 97.5% point of Student's t with `_N_PLACEBOS` degrees of freedom.
_N_SHUFFLES = 10
_PLANTED_LAG_HOURS = 48.0
# A round of planting adds this share to the episodes, which is little enough that the copies seldom meet each other.
_PLANTED_SHARE = 0.05
# Rounds are repeated until they have added this many first visits, but no more often than the second number.
_ENOUGH_FIRST_VISITS = 20_000
_MOST_ROUNDS = 40
_LARGEST_RELATIVE_ERROR = 0.25  # A sensitivity that is less certain than this gives no estimate.


def word_of_mouth(data: Data, seed: int = 0, progress: OnStep = None) -> pd.Series:
    """Estimate how often a friend's visit to a venue brings a person there for the first time, within a week.

    The estimate is pooled over all friends, so it can measure following that is too weak for `ties` to find in any one
    pair. Shared tastes, trends, events and going out together do not count. No fitted model is needed.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. They need a friends list and at least five whole weeks, and some people must return to venues.
        Otherwise an `InputError` says what is missing.
    seed : int
        Starts the random numbers of the planting and the placebos. The same seed gives the same result.
    progress : callable, optional
        Is called at each step with an object that has ``share`` and ``label``. An exception raised in it cancels.

    Returns
    -------
    Series
        The ``estimate``, and its 95% interval from ``low`` to ``high``, in first visits for 100 visits by a friend. A
        visit is an episode, as in `ties`, and it counts once for each friend who could follow it. If there is no word
        of mouth, the estimate is as likely to be below 0 as above it.

    Examples
    --------
    >>> stp.word_of_mouth(data).round(2)
    estimate    0.70
    low         0.36
    high        1.04
    dtype: float64
    """
    check_count("seed", seed, least=0)
    data, rng = as_checkins(data), np.random.default_rng(seed)
    planting, shifting = reporter(progress, "planting following", 0, 2), reporter(progress, "shifting weeks", 1, 2)
    episodes = Episodes.from_checkins(data)
    links = links_in_use(data, episodes)
    _check_data(data, links)
    pairs = choose_pairs(data, episodes, "friends")[0]
    scores, is_compared = score_first_visits(episodes, pairs, len(data.venues))

    sensitivity, relative_error = _sensitivity(data, episodes, links, pairs, scores, rng, planting)
    compared = _only_series(data, episodes, is_compared)
    variance = max(_placebo_mean_square(compared, pairs, rng, shifting), np.sum(scores**2))
    # The 1 keeps the interval from shrinking to a point when friends share almost no venue.
    variance += 1 + _bias(compared, pairs, rng) ** 2 + (relative_error * scores.sum()) ** 2
    totals = scores.sum() + _T_QUANTILE * np.sqrt(variance) * np.array([0, -1, 1])
    n_friends_episodes = episodes.user_counts[links[:, 0]].sum()
    return pd.Series(100 * totals / (sensitivity * n_friends_episodes), ["estimate", "low", "high"])


def links_in_use(data: Checkins, episodes: Episodes) -> np.ndarray:
    """Return the rows of `Checkins.links`, which are pairs of friends, in which both people have at least one visit."""
    return data.links[(episodes.user_counts[data.links] > 0).all(axis=1)]


def _check_data(data: Checkins, links: np.ndarray) -> None:
    if not len(data.friends):
        raise InputError(
            "Word of mouth is measured between friends, but this data has no friends list. Read the check-ins together "
            "with a list of who is friends with whom."
        )
    if not len(links):
        raise InputError(
            "Word of mouth is measured between friends, but no two friends both have check-ins in this data. Select "
            "more people, or check that the friends list has the same ids as the check-ins."
        )
    if not has_enough_weeks(data):
        raise InputError(
            "This data is too short to measure word of mouth. Use data with check-ins in at least "
            f"{FEWEST_WEEKS} whole weeks, not counting outages."
        )


def _sensitivity(
    data: Checkins,
    episodes: Episodes,
    links: np.ndarray,
    pairs: np.ndarray,
    scores: np.ndarray,
    rng: np.random.Generator,
    report: Callable[[float], object],
) -> tuple[float, float]:
    """Return how much one simulated first visit that follows a friend adds to the total score, and its relative error.

    The error is a relative standard error. `scores` is the result of `score_first_visits` for the `pairs` of friends in
    the real data. Copies of friends' visits are added along the `links`, which are rows (leader, follower), and the
    data is scored again. An `InputError` is raised if the gain is too uncertain.
    """
    chance = min(_PLANTED_SHARE * len(episodes.hours) / episodes.user_counts[links[:, 0]].sum(), _PLANTED_SHARE)
    least_lag_hours = 24.0 if data.has_dates_alone else 0.0  # A copy on the same date would look like company.
    gain, variance, n_first_visits = 0.0, 0.0, 0
    for n_done in range(_MOST_ROUNDS):
        report(max(n_done / _MOST_ROUNDS, n_first_visits / _ENOUGH_FIRST_VISITS))
        copied, follower = choose_copies(episodes, links, chance, rng)
        lag_hours = least_lag_hours + rng.exponential(_PLANTED_LAG_HOURS, len(copied))
        planted = Episodes.from_checkins(with_copies(data, episodes, copied, follower, lag_hours))
        gains = score_first_visits(planted, pairs, len(data.venues))[0] - scores
        gain, variance = gain + gains.sum(), variance + np.sum(gains**2)
        n_first_visits += len(planted.series_venue) - len(episodes.series_venue)
        if n_first_visits >= _ENOUGH_FIRST_VISITS:
            break
    if not n_first_visits or np.sqrt(variance) >= _LARGEST_RELATIVE_ERROR * gain:
        raise InputError(
            "Word of mouth cannot be measured in this data, because following that was planted in it as a check did "
            "not show. The method needs people who return to a venue after more than a week, and friends of theirs who "
            "have not been there yet. Use more people, more venues or a longer period."
        )
    return gain / n_first_visits, np.sqrt(variance) / gain


def _only_series(data: Checkins, episodes: Episodes, is_kept: np.ndarray) -> Checkins:
    """Return only the check-ins of the series that `is_kept` marks.

    A series is all the visits of one person to one venue. The placebos are much quicker without the other series.
    """
    first = episodes.series_starts[:-1][is_kept]
    kept = episodes.user[first].astype(np.int64) << 32 | episodes.venue[first]
    return subset(data, pd.Index(data.user.astype(np.int64) << 32 | data.venue).isin(kept))


def _placebo_mean_square(
    data: Checkins, pairs: np.ndarray, rng: np.random.Generator, report: Callable[[float], object]
) -> float:
    """Return the mean square of the total of `score_first_visits`, over copies of the data in which nobody can follow.

    In each copy, each person's check-ins are moved by a random number of whole weeks. The result is 0 if the data has
    too few weeks for that.
    """
    if not has_enough_weeks(data):
        return 0.0
    totals: list[float] = []
    for seed in rng.integers(2**32, size=_N_PLACEBOS):
        report(len(totals) / _N_PLACEBOS)
        shifted = Episodes.from_checkins(weeks_shifted(data, int(seed)))
        totals.append(score_first_visits(shifted, pairs, len(data.venues))[0].sum())
    return float(np.mean(np.square(totals)))


def _bias(data: Checkins, pairs: np.ndarray, rng: np.random.Generator) -> float:
    """Return the mean total of `score_first_visits` when each person's own times are shuffled among their visits."""
    episodes, totals = Episodes.from_checkins(data), []
    for _ in range(_N_SHUFFLES):
        hours = episodes.hours[np.argsort(episodes.user + rng.random(len(episodes.user)))]
        shuffled = replace(episodes, hours=hours[np.lexsort((hours, episodes.series))])
        totals.append(score_first_visits(shuffled, pairs, len(data.venues))[0].sum())
    return float(np.mean(totals))
