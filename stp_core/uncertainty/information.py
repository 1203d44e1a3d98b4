"""One user's information matrix, and the variances that follow from it.

The parameters are the logarithms of the weights. With z and p from `responsibilities.py`, the information is

    J = Σ_i (z_i − p_i)(z_i − p_i)ᵀ.

In the when half this is exactly the observed information. In the where half it is the outer product of the scores,
which has the same expectation and cannot be negative. Both are of the observed data, in which causes are unknown. EM's
complete-data counts would overstate the precision wherever causes compete. The covariance is Σ = (J + diag κ)⁻¹, for
the prior strengths κ, and a quantity with the gradient g has the variance gᵀ Σ g (the delta method).
"""

from math import sqrt

import numpy as np

from stp_core.runtime.compiled import allocating_kernel, subroutine
from stp_core.uncertainty.responsibilities import Responsibilities

# A weight that is almost the same as others can have any inflation. With this much, its interval is already as wide as
# it can be. The value is a judgement.
_LARGEST_INFLATION = 1000.0


@allocating_kernel
def outer_products(rows: Responsibilities, place: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return one user's information matrix J, and two related sums over that user's check-ins.

    `place` gives each weight's index in the matrices, from 0 to `n` − 1, or −1 to leave the weight out. The second
    result is Σ_i p_i p_iᵀ, where p_i has each weight's probability of causing check-in i before the venue is seen. The
    third is the cross-information between each weight and the shared factor of each term of the model.
    """
    n_cues = rows.cue_z.shape[1]
    information, products, with_cues = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n_cues))
    at, score, p, cue_score = np.empty(n, np.int64), np.empty(n), np.empty(n), np.empty(n_cues)
    for i in range(len(rows.ptr) - 1):
        m = 0
        for entry in range(rows.ptr[i], rows.ptr[i + 1]):
            if place[rows.column[entry]] >= 0:
                at[m], score[m], p[m] = place[rows.column[entry]], rows.z[entry] - rows.p[entry], rows.p[entry]
                m += 1
        for k in range(n_cues):
            cue_score[k] = rows.cue_z[i, k] - rows.cue_p[i, k]
        for a in range(m):
            for b in range(m):
                information[at[a], at[b]] += score[a] * score[b]
                products[at[a], at[b]] += p[a] * p[b]
            for k in range(n_cues):
                with_cues[at[a], k] += score[a] * cue_score[k]
    return information, products, with_cues


@allocating_kernel
def covariance(information: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Return (information + diag(prior))⁻¹, by Gauss-Jordan elimination. Every prior strength must be above 0."""
    n, inverse = len(prior), information.copy()
    for j in range(n):
        inverse[j, j] += prior[j]
    for j in range(n):
        scale, inverse[j, j] = 1 / inverse[j, j], 1.0
        pivot_row = inverse[j]
        for b in range(n):
            pivot_row[b] *= scale
        for a in range(n):
            if a != j and inverse[a, j] != 0:
                row, multiple = inverse[a], inverse[a, j]
                row[j] = 0.0
                for b in range(n):
                    row[b] -= multiple * pivot_row[b]
    return inverse


@subroutine
def variance_inflation(information: np.ndarray, cov: np.ndarray, gradient: np.ndarray, j: int) -> float:
    """Return how many times larger a quantity's variance is than it would be if only weight j were unknown.

    `gradient` is that of the quantity. The prior of weight j is left out of both variances, and the other priors count.

    `information` is the information matrix of the log weights, and `cov` is their covariance, which includes the
    priors.
    """
    if not (information[j, j] > 0 and gradient[j] > 0):
        return 1.0
    variance, with_j, efficient = 0.0, 0.0, 0.0
    for a in range(len(gradient)):
        # The efficient information is 1 / Σ_jj − κ_j. This form of it does not subtract two nearly equal numbers.
        efficient += cov[j, a] * information[j, a] / cov[j, j]
        with_j += cov[j, a] * gradient[a]
        if gradient[a] != 0:
            for b in range(len(gradient)):
                variance += gradient[a] * cov[a, b] * gradient[b]
    if not efficient > 0:
        return _LARGEST_INFLATION
    from_others, from_j = max(variance - with_j**2 / cov[j, j], 0.0), (with_j / cov[j, j]) ** 2 / efficient
    inflation = (from_others + from_j) * (sqrt(information[j, j]) / gradient[j]) ** 2
    return min(inflation, _LARGEST_INFLATION) if inflation > 1 else 1.0
