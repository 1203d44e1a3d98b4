"""The E-step and the M-step of EM, compiled, for one user at a time.

Each user has a list of terms j (see `design.py`). The weight of a term is w_j = s_j φ_j, the product of a shared factor
s and a personal factor φ. With the values a_ij and b_ij of term j at check-in i, the log-likelihood is

    where half   Σ_i (log A_i − log B_i),      with A_i = Σ_j w_j a_ij and B_i = Σ_j w_j b_ij
    when half    Σ_i log A_i − Σ_j w_j C_j,    where A_i is the intensity and C_j is the compensator of term j.

A personal factor has the log prior κ (log φ − φ) + constant. That is a gamma prior whose mode is 1.

EM is used as a minorise-maximise algorithm. Two lower bounds are exact at the current weights, which are marked by °:

    log A_i ≥ Σ_j z_ij log(w_j a_ij / z_ij)       by Jensen's inequality, with z_ij = w°_j a_ij / A°_i
    −log B_i ≥ −log B°_i − B_i / B°_i + 1         because −log is convex, and so lies above its tangent.

The z_ij are the responsibilities, and equation (20) of the paper (see `stp_core/paper.py`). The paper does not use the
second bound, and solves a concave problem numerically instead. With both bounds, the log-likelihood is at least
Σ_j (Z_j log w_j − R_j w_j) + constant. The E-step computes these sufficient statistics:

    Z_j = Σ_i z_ij                                            the expected number of check-ins that term j explains
    R_j = Σ_i b_ij / B°_i (where half), or C_j (when half)    the number that it is expected to produce per unit weight.

The M-step maximises the bound plus the prior. With sums over the terms that use the personal factor φ, it sets

    φ = (Σ Z_j + κ) / (Σ R_j s_j + κ).

`loop.py` then updates the shared factors in the same way, given the new φ. Neither update can lower the objective, and
together they need only one pass over the data. At a fixed point, Σ (Z_j − R_j w_j) = κ (φ − 1). With κ = 0, this says
that the gradient of the paper's equation (21) is zero.
"""

from math import log
from typing import NamedTuple

import numpy as np

from stp_core.engine.em.design import Design
from stp_core.runtime.compiled import SparseRows, inline, kernel, subroutine, summing_kernel

# Without a prior, a factor can tend to 0 or to infinity. These limits keep the arithmetic finite.
SMALLEST_FACTOR, LARGEST_FACTOR = 1e-30, 1e30
# Logarithms are slow, so likelihoods are multiplied together until their product leaves this safe range.
_SMALLEST_PRODUCT, _LARGEST_PRODUCT = 1e-150, 1e150


class SufficientStatistics(NamedTuple):
    """The sums that an E-step computes for one block of users. An M-step sets a factor to (Z + prior) / (R + prior).

    Z is the sum of the responsibilities, which is the expected number of check-ins that a factor explains. R is the
    number of check-ins that it is expected to produce per unit of its value.

    Attributes
    ----------
    personal_z, personal_r : ndarray of shape (n_personal_factors,)
        Z and R of each personal factor.
    shared_z, shared_r : ndarray of shape (n_cues, n_levels)
        Z and R of each shared factor. This R uses the personal factors after their update.
    term_weight, term_z, term_r : ndarray of shape (n_levels, the most terms of any user)
        Scratch space for the terms of the current user, because the compiled functions cannot allocate arrays.
    """

    personal_z: np.ndarray
    personal_r: np.ndarray
    shared_z: np.ndarray
    shared_r: np.ndarray
    term_weight: np.ndarray
    term_z: np.ndarray
    term_r: np.ndarray

    @classmethod
    def zeros(cls, design: Design, shared: np.ndarray, n_personal: int) -> "SufficientStatistics":
        """Return sums that are all 0, for these shared factors and this many personal factors."""
        scratch = np.empty((3, shared.shape[1], np.diff(design.term_ptr).max()))
        return cls(np.zeros(n_personal), np.zeros(n_personal), np.zeros_like(shared), np.zeros_like(shared), *scratch)


@summing_kernel
def _dot_and_add_pending(
    value: np.ndarray, weight: np.ndarray, pending: np.ndarray, pending_scale: float, sums: np.ndarray
) -> float:
    """Return the dot product of `weight` and the dense row `value`, and add ``pending * pending_scale`` to `sums`.

    `pending` is an earlier row. The two jobs are independent, so the processor can overlap them in one loop.
    """
    total = 0.0
    for t in range(len(value)):
        total += weight[t] * value[t]
        sums[t] += pending[t] * pending_scale
    return total


@inline
def _add_normalized_sparse_row(rows: SparseRows, first: int, stop: int, weight: np.ndarray, sums: np.ndarray) -> float:
    """Return the dot product of `weight` and one sparse row, and add the row divided by that product to `sums`.

    The row consists of the entries ``first:stop`` of `rows`.
    """
    term, value = rows.slot[first:stop], rows.value[first:stop]
    # With two running sums, an addition does not have to wait for the one before it.
    even, odd, n = 0.0, 0.0, np.uint64(len(value))
    for j in range(np.uint64(1), n, np.uint64(2)):
        even += weight[term[j - np.uint64(1)]] * value[j - np.uint64(1)]
        odd += weight[term[j]] * value[j]
    total = even + odd + (weight[term[-1]] * value[-1] if n % 2 else 0.0)
    inverse = 1 / total
    for i in range(len(value)):
        sums[term[i]] += value[i] * inverse
    return total


@subroutine
def _add_normalized_rows(rows: SparseRows, design: Design, user: int, weight: np.ndarray, sums: np.ndarray) -> float:
    """Add each of a user's rows, divided by its total, to `sums`, and return the sum of the totals' logarithms.

    `rows` is the design's numerator or denominator, and has a row for each check-in. A row's total is its dot product
    with the weights. `weight` and `sums` are indexed by the row's level (``design.row_level``) and by the column.
    """
    n_terms = design.term_ptr[user + 1] - design.term_ptr[user]
    log_sum, product = 0.0, 1.0
    # A dense row is added to `sums` only while the next dense row is read. Until then it is pending.
    pending, pending_level, pending_scale = rows.value, 0, 0.0
    for row in range(design.row_ptr[user], design.row_ptr[user + 1]):
        first, stop, level = rows.ptr[row], rows.ptr[row + 1], design.row_level[row]
        if stop - first == n_terms:
            value = rows.value[first:stop]
            total = _dot_and_add_pending(value, weight[level], pending, pending_scale, sums[pending_level])
            pending, pending_level, pending_scale = value, level, 1 / total
        else:
            total = _add_normalized_sparse_row(rows, first, stop, weight[level], sums[level])
        product *= total
        if not _SMALLEST_PRODUCT < product < _LARGEST_PRODUCT:
            log_sum, product = log_sum + log(product), 1.0
    for t in range(n_terms if pending_scale else 0):
        sums[pending_level, t] += pending[t] * pending_scale
    return log_sum + log(product)


@subroutine
def update_user(
    design: Design, user: int, shared: np.ndarray, prior: np.ndarray, personal: np.ndarray, stats: SufficientStatistics
) -> float:
    """Apply one EM step to a user's factors in `personal`, and return the user's log-likelihood before the step.

    `prior` holds the prior strength κ of each personal factor. In `stats`, the sums of the user's personal factors are
    overwritten, and the sums of the shared factors are added to.
    """
    terms = slice(design.term_ptr[user], design.term_ptr[user + 1])
    cue, factor, compensator = design.term_cue[terms], design.term_personal[terms], design.term_compensator[terms]
    n_levels, log_likelihood = shared.shape[1], 0.0
    for t in range(len(cue)):
        stats.personal_z[factor[t]] = stats.personal_r[factor[t]] = 0.0
        for level in range(n_levels):
            stats.term_weight[level, t] = shared[cue[t], level] * personal[factor[t]]
            stats.term_z[level, t], stats.term_r[level, t] = 0.0, compensator[t]
        log_likelihood -= stats.term_weight[0, t] * compensator[t]

    # The E-step. `term_z` gets Σ_i a_ij / A_i, which still has to be multiplied by the weight to give Z_j.
    log_likelihood += _add_normalized_rows(design.numerator, design, user, stats.term_weight, stats.term_z)
    if len(design.denominator.value):
        log_likelihood -= _add_normalized_rows(design.denominator, design, user, stats.term_weight, stats.term_r)
    for t in range(len(cue)):
        for level in range(n_levels):
            z = stats.term_z[level, t] * stats.term_weight[level, t]
            stats.shared_z[cue[t], level] += z
            stats.personal_z[factor[t]] += z
            stats.personal_r[factor[t]] += stats.term_r[level, t] * shared[cue[t], level]

    # The M-step. A factor that the likelihood does not depend on is set to 1.
    for t in range(len(cue)):
        p = factor[t]
        updated = (stats.personal_z[p] + prior[p]) / (stats.personal_r[p] + prior[p]) if stats.personal_r[p] else 1.0
        personal[p] = min(max(updated, SMALLEST_FACTOR), LARGEST_FACTOR)
        for level in range(n_levels):
            stats.shared_r[cue[t], level] += stats.term_r[level, t] * personal[p]
    return log_likelihood


@kernel
def update_users(
    design: Design,
    shared: np.ndarray,
    prior: np.ndarray,
    personal: np.ndarray,
    stats: SufficientStatistics,
    out_log_likelihood: np.ndarray,
) -> None:
    """Apply one EM step to every user's factors in `personal`, in place, and put the E-step's sums in `stats`.

    `out_log_likelihood` receives each user's log-likelihood before the step. `shared` holds the factors that all users
    share, which do not change. `prior` holds the prior strength of each personal factor.
    """
    for user in range(len(out_log_likelihood)):
        out_log_likelihood[user] = update_user(design, user, shared, prior, personal, stats)
