"""The intervals of every user in one block.

A *column* is one weight of one user. It is usually one personal factor. Each user's columns are numbered from 0, and
the results are stored at the position of the column's factor in the block's flat array of personal factors.
"""

from math import exp, log
from typing import NamedTuple

import numpy as np

from stp_core.engine.em.design import Design
from stp_core.runtime.compiled import allocating_kernel, subroutine
from stp_core.uncertainty.information import covariance, outer_products, variance_inflation
from stp_core.uncertainty.likelihood_ratio import WIDEST_LOG, evaluate, limit, maximum
from stp_core.uncertainty.responsibilities import Responsibilities, responsibilities
from stp_core.uncertainty.shared_factors import SharedSums, add_shared_sums

Z_95 = 1.959964  # A 95% normal interval is ± this many standard errors.
_USUAL_DROP = Z_95**2 / 2
# If a weight explains no check-in at all, the chi-squared approximation fails. The exact limit is then where seeing no
# check-in has a probability of 5%. This is known as the rule of three.
_DROP_WITH_NO_CHECKINS = -log(0.05)

# The constants in this group were set by judgement.
# Only this many of a user's largest weights are in the information matrix, whose inversion takes cubic time.
_MOST_JOINT_COLUMNS = 150
_NEGLIGIBLE_CHECKINS = 1e-3  # A weight that touches fewer is left out of the matrix too, and counts as independent.
_LEAST_PRIOR = 1e-3  # This keeps the matrix invertible in a fit that has no prior.
# A value is only the prior's if the sizes of its scores add up to less than this. With the default prior, the data
# then moves it by less than 1%.
_PRIOR_ONLY_SCORE = 0.01

# The positions in a row of results. LOW, BEST and HIGH are multiples of the fitted weight, and BEST has the highest
# likelihood. The next three are numbers of check-ins. SQUARES is Σ_i p_i², and PRIOR_ONLY is 0 or 1.
LOW, BEST, HIGH, CHECKINS_LOW, CHECKINS_BEST, CHECKINS_HIGH, SQUARES, PRIOR_ONLY = range(8)
N_RESULTS = 8


class Factors(NamedTuple):
    """The personal factors of a block (a range of users). Each array has a value for each factor.

    Attributes
    ----------
    value, prior : ndarray
        The fitted factor, and the strength of its prior.
    merged_into : ndarray
        The position of the factor that stands for this one. It is its own position, unless several of a user's factors
        are treated as one weight.
    is_wanted : ndarray
        Whether to compute its interval.
    """

    value: np.ndarray
    prior: np.ndarray
    merged_into: np.ndarray
    is_wanted: np.ndarray


@allocating_kernel
def block_intervals(
    design: Design, shared: np.ndarray, factors: Factors, normalise: bool, results: np.ndarray, sums: SharedSums
) -> None:
    """Compute the confidence limits of the personal factors of the users in `design`, and write them to `results`.

    `results` has a row for each factor, and only the rows that `factors.is_wanted` marks are filled. `shared` has the
    factors that all users share, and each user's contribution to their uncertainty is added to `sums`. If `normalise`
    is true, the limits of a weight are on the scale at which the user's weights keep their fitted sum.
    """
    n_cues, n_levels = shared.shape
    column_of = np.full(len(factors.value), -1)
    for user in range(len(design.row_ptr) - 1):
        first, n_terms = design.term_ptr[user], design.term_ptr[user + 1] - design.term_ptr[user]
        column, factor_of, n = np.empty(n_terms, np.int64), np.empty(n_terms, np.int64), 0
        weight, size, compensator = np.empty((n_levels, n_terms)), np.zeros(n_terms), np.zeros((n_terms, n_cues))
        for t in range(n_terms):
            cue, own = design.term_cue[first + t], design.term_personal[first + t]
            factor = factors.merged_into[own]
            if column_of[factor] < 0:
                column_of[factor], factor_of[n] = n, factor
                n += 1
            column[t] = column_of[factor]
            for level in range(n_levels):
                weight[level, t] = shared[cue, level] * factors.value[own]
            size[column[t]] += weight[0, t]
            compensator[column[t], cue] += weight[0, t] * design.term_compensator[first + t]
        rows = responsibilities(design, user, weight, column, n, n_cues)
        by_column = _by_column(rows, n)
        place, n_joint = _joint_columns(by_column)
        information, products, with_cues = outer_products(rows, place, n_joint)
        prior = np.empty(n_joint)
        for j in range(n):
            if place[j] >= 0:
                prior[place[j]] = max(factors.prior[factor_of[j]], _LEAST_PRIOR)
        cov = covariance(information, prior)
        add_shared_sums(rows, column, design.term_cue[first:], compensator[:n], place, cov, with_cues, sums)

        gradient, total_size = np.empty(n_joint), size.sum()
        for j in range(n):
            if not factors.is_wanted[factor_of[j]]:
                continue
            z, p = (
                by_column.z[by_column.ptr[j] : by_column.ptr[j + 1]],
                by_column.p[by_column.ptr[j] : by_column.ptr[j + 1]],
            )
            inflation = scale_inflation = 1.0
            if place[j] >= 0:
                _checkins_gradient(products, place[j], p.sum(), gradient)
                inflation = variance_inflation(information, cov, gradient, place[j])
                if normalise:
                    _normalised_gradient(size, place, j, gradient)
                    scale_inflation = variance_inflation(information, cov, gradient, place[j])
            part, out = size[j] / total_size if normalise else -1.0, results[factor_of[j]]
            _write_limits(
                z, p, compensator[j].sum(), inflation, scale_inflation, part, factors.value[factor_of[j]], out
            )


class _ByColumn(NamedTuple):
    """The probabilities that one user's weights caused their check-ins, grouped by weight.

    Weight j has the entries ``ptr[j]:ptr[j + 1]``. `z` is the posterior probability, and `p` is the probability before
    the venue is seen.
    """

    ptr: np.ndarray
    z: np.ndarray
    p: np.ndarray


@allocating_kernel
def _by_column(rows: Responsibilities, n_columns: int) -> _ByColumn:
    """Return the probabilities in `rows` grouped by weight (column) instead of by check-in, using a counting sort."""
    ptr = np.zeros(n_columns + 2, np.int64)
    for j in rows.column:
        ptr[j + 2] += 1
    for j in range(n_columns):
        ptr[j + 2] += ptr[j + 1]
    z, p = np.empty(len(rows.z)), np.empty(len(rows.z))
    for entry, j in enumerate(rows.column):
        z[ptr[j + 1]], p[ptr[j + 1]] = rows.z[entry], rows.p[entry]
        ptr[j + 1] += 1
    return _ByColumn(ptr[:-1], z, p)


@allocating_kernel
def _joint_columns(by_column: _ByColumn) -> tuple[np.ndarray, int]:
    """Choose which of a user's weights enter the information matrix: those that affect the most check-ins.

    Return each weight's index in the matrix, or −1 if it is left out, and the size of the matrix.
    """
    checkins = np.zeros(len(by_column.ptr) - 1)
    for j in range(len(checkins)):
        for entry in range(by_column.ptr[j], by_column.ptr[j + 1]):
            checkins[j] += by_column.z[entry] + by_column.p[entry]
    place, least = np.full(len(checkins), -1), _NEGLIGIBLE_CHECKINS
    while True:
        n = 0
        for j in range(len(checkins)):
            place[j] = n if checkins[j] > least else -1
            n += checkins[j] > least
        if n <= _MOST_JOINT_COLUMNS:
            return place, n
        least *= 1.5


@subroutine
def _checkins_gradient(products: np.ndarray, j: int, expected: float, out: np.ndarray) -> None:
    """Write to `out` the gradient of the expected number of check-ins that weight j causes, up to a positive factor.

    The gradient is with respect to the log weights. In a model of venues, that number is `expected` = Σ_i p_ij, where
    p_ij is the probability that j causes check-in i before its venue is seen. `products` is Σ_i p_i p_iᵀ. In a model of
    times, p is 0 and the number depends only on weight j.
    """
    for a in range(len(out)):
        out[a] = -products[j, a]
    out[j] += expected if expected > 0 else 1.0


@subroutine
def _normalised_gradient(size: np.ndarray, place: np.ndarray, j: int, out: np.ndarray) -> None:
    """Write to `out` the gradient of log(w_j / Σ w) with respect to the log weights, where w is the array `size`.

    `place` gives each weight's index in `out`. A weight whose place is −1 is left out, also from the sum.
    """
    total = 0.0
    for a in range(len(place)):
        total += size[a] if place[a] >= 0 else 0.0
    for a in range(len(place)):
        if place[a] >= 0:
            out[place[a]] = (a == j) - size[a] / total


@subroutine
def _write_limits(
    z: np.ndarray,
    p: np.ndarray,
    c: float,
    inflation: float,
    scale_inflation: float,
    part: float,
    factor: float,
    out: np.ndarray,
) -> None:
    """Write one weight's confidence limits, and those of the number of check-ins that it causes, to the array `out`.

    `inflation` is the variance inflation factor of the weight's check-ins. If the weight is to be normalised, `part` is
    its share of the sum of the user's weights, and `scale_inflation` is the factor for that share. Otherwise `part` is
    negative. `factor` is the fitted personal factor.

    The constants from `LOW` to `PRIOR_ONLY` name the positions in `out`. `evaluate` describes `z`, `p` and `c`.
    """
    scores, explained = c, 0.0
    for i in range(len(z)):
        scores, explained = scores + abs(z[i] - p[i]), explained + z[i]
        out[SQUARES] += p[i] ** 2
    # A factor that the data has driven to 0 or to infinity has small scores too.
    out[PRIOR_ONLY] = scores * max(factor, 1 / factor) < _PRIOR_ONLY_SCORE
    drop = _USUAL_DROP if explained > 0 else _DROP_WITH_NO_CHECKINS
    best_x, best = maximum(z, p, c)
    for k in range(3):
        x, side = best_x, k - 1.0
        if side:
            x = limit(z, p, c, best_x, best, drop * inflation, side)
        out[CHECKINS_LOW + k] = 0.0 if x <= -WIDEST_LOG else evaluate(z, p, c, x).expected
        if side and part >= 0:
            x = limit(z, p, c, best_x, best, drop * scale_inflation, side)
        if x <= -WIDEST_LOG:
            out[LOW + k] = 0.0
        elif part >= 0:
            out[LOW + k] = exp(x) / (1 - part + part * exp(x))
        else:
            out[LOW + k] = exp(x) if x < WIDEST_LOG else np.inf
