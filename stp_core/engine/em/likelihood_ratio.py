"""The profile likelihood ratio that tests whether a link is stronger than a typical link.

A link from a source to a target has a personal factor φ, which is 1 for a typical link. The null hypothesis is φ = 1,
and the alternative is φ > 1. Let F be the target's log-likelihood plus the log priors of the target's personal factors.
The statistic is

    (the maximum of F when φ is free and has no prior) − (the maximum of F when φ = 1).

Both maxima are over all other personal factors of the target, and are found by plain EM. The shared factors stay at
their fitted values. `models/influence.py` turns the statistic into a one-sided p-value.
"""

from math import log

import numpy as np

from stp_core.engine.em.design import Design
from stp_core.engine.em.steps import SufficientStatistics, update_user
from stp_core.runtime.compiled import kernel, subroutine

# The constants in this group were set by judgement.
_MOST_STEPS = 500
_TOLERANCE = 1e-3  # EM stops when one step raises the user's objective by less than this
_NEGLIGIBLE_LOSS = 0.1  # a link whose fixing at 1 loses less than this is far from significant


@subroutine
def _maximize_user_objective(
    design: Design,
    user: int,
    shared: np.ndarray,
    prior: np.ndarray,
    personal: np.ndarray,
    stats: SufficientStatistics,
    factors: np.ndarray,
    fixed_factor: int,
    stop_above: float,
) -> float:
    """Run EM on one user's personal factors, in place, and return the user's log-likelihood plus log prior at the end.

    `factors` lists the positions of the user's factors in `personal`. The factor at the position `fixed_factor` is
    fixed at 1, unless that position is −1. EM stops early as soon as the objective exceeds `stop_above`.

    `shared` holds the factors that all users share, which do not change. `prior` holds the prior strength of each
    personal factor, and `stats` is working space.
    """
    objective = -np.inf
    for _ in range(_MOST_STEPS):
        if fixed_factor >= 0:
            personal[fixed_factor] = 1.0
        last_objective, objective = objective, 0.0
        for p in factors:
            objective += prior[p] * (log(personal[p]) - personal[p] + 1)
        objective += update_user(design, user, shared, prior, personal, stats)
        if objective > stop_above or objective < last_objective + _TOLERANCE:
            break
    return objective


@kernel
def log_likelihood_ratios(
    design: Design,
    shared: np.ndarray,
    prior: np.ndarray,
    personal: np.ndarray,
    stats: SufficientStatistics,
    by_user: tuple[np.ndarray, np.ndarray],
    is_tested: np.ndarray,
    fitted: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to `out` the log-likelihood ratio of "φ is free" to "φ = 1", for each personal factor φ in `is_tested`.

    The user's other personal factors are fitted again under both hypotheses, with their priors. Nothing is written for
    a factor that is at most 1, or whose fixing at 1 loses almost nothing.

    `by_user` is the result of `group_by` for the user of each personal factor. `fitted` is scratch space of the size of
    `personal`. The function also changes `personal`, `stats` and, for a while, `prior`.
    """
    ptr, order = by_user
    no_factor = np.int64(-1)  # a literal −1 would make numba compile the callee a second time
    for user in range(len(ptr) - 1):
        factors = order[ptr[user] : ptr[user + 1]]
        best = _maximize_user_objective(design, user, shared, prior, personal, stats, factors, no_factor, np.inf)
        for p in factors:
            fitted[p] = personal[p]
        for link in factors:
            if not (is_tested[link] and fitted[link] > 1):
                continue
            nearly_best = best - _NEGLIGIBLE_LOSS
            null = _maximize_user_objective(design, user, shared, prior, personal, stats, factors, link, nearly_best)
            if null <= nearly_best:
                link_prior, prior[link], personal[link] = prior[link], 0.0, fitted[link]
                free = _maximize_user_objective(
                    design, user, shared, prior, personal, stats, factors, no_factor, np.inf
                )
                out[link] = max(free, best) - null
                prior[link] = link_prior
            for p in factors:
                personal[p] = fitted[p]
