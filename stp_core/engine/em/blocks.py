"""Split the users into blocks, and do the part of EM that concerns one block.

Given the shared factors, the personal factors of different users are independent. So each block of users updates its
own personal factors, and sends back only a few sums (`BlockSums`), from which `loop.py` updates the shared factors.
`steps.py` derives the EM step, and `acceleration.py` states how the starting point of each step is extrapolated.

A block holds its personal factors in one flat array: table after table, and user after user within a table.

No function here changes its arguments. If a worker of a cluster dies, its results can therefore be computed again.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from stp_core.engine.em.acceleration import Iterates, best_user_scales, extrapolate
from stp_core.engine.em.design import Design, Task, build_design, table_sizes
from stp_core.engine.em.likelihood_ratio import log_likelihood_ratios
from stp_core.engine.em.steps import LARGEST_FACTOR, SufficientStatistics, update_users
from stp_core.engine.terms.cues import Half, Where, factors_of
from stp_core.engine.terms.weights import Weights
from stp_core.runtime.compiled import group_by

# These sizes are judgements about speed and memory. See `_number_of_blocks`.
_MOST_CHECKINS_FOR_ONE_BLOCK = 8000
_SMALL_BLOCK_CHECKINS = 32_000
_LARGE_BLOCK_CHECKINS = 400_000
_USUAL_BLOCKS = 16


def split_users(task: Task) -> list[range]:
    """Return the users of each block, as consecutive ranges that need about equal work.

    The split depends on the task alone, so the result of a fit does not depend on the number of workers.
    """
    history, n_blocks = task.history, _number_of_blocks(len(task.events))
    work = np.cumsum((history.user_counts + 1) * (len(task.half.cues) + task.links.degree))
    edges = np.unique([0, *np.searchsorted(work, work[-1] * np.arange(1, n_blocks) / n_blocks), history.n_users])
    return [range(start, stop) for start, stop in pairwise(edges)]


def _number_of_blocks(n_checkins: int) -> int:
    """Return how many blocks to split the users into, for this many check-ins.

    More blocks can use more cores, but they repeat work, because every block counts again the check-ins of the people
    who may influence its users. So as the data grows, small blocks are added in pairs until there are 16. Then the
    blocks grow in size. More are added only when they would become too large.
    """
    if n_checkins <= _MOST_CHECKINS_FOR_ONE_BLOCK:
        return 1
    n_small_blocks = 2 * ceil(n_checkins / 2 / _SMALL_BLOCK_CHECKINS)
    return max(min(n_small_blocks, _USUAL_BLOCKS), ceil(n_checkins / _LARGE_BLOCK_CHECKINS))


@dataclass(frozen=True, eq=False)
class Block:
    """Everything about one block of users that stays the same during EM.

    Attributes
    ----------
    design : Design
        The values of the model's components (cues) at the check-ins of these users.
    prior : ndarray of shape (n_personal_factors,)
        The prior strength κ of each personal factor. It is 0 for a factor that the likelihood does not depend on.
    is_used : ndarray of shape (n_personal_factors,)
        Whether the likelihood depends on each personal factor.
    table, user : ndarray of shape (n_personal_factors,)
        The table and the user that each personal factor belongs to. Users are numbered from 0 within the block.
    is_scale_invariant : bool
        Multiplying all factors of a user by one number changes no probability. This is true of the model of venues.
    r_at_unit_weights : ndarray of shape (n_cues,)
        The statistic R of `steps.py` for each cue when all weights are 1. The initial weights are chosen from it.
    """

    design: Design
    prior: np.ndarray
    is_used: np.ndarray
    table: np.ndarray
    user: np.ndarray
    is_scale_invariant: bool
    r_at_unit_weights: np.ndarray

    @property
    def n_users(self) -> int:
        return len(self.design.row_ptr) - 1


def build_block(task: Task, users: range, *everyone_values: np.ndarray) -> Block:
    """Return everything about these users that stays the same during EM, such as their design matrix and priors.

    `everyone_values` holds the values that were computed once for all users. It has the result of `everyone_cue_values`
    for each item of `task.everyone_cues`.
    """
    design, sizes = build_design(task, users, list(everyone_values)), table_sizes(task, users)
    user = np.empty(sum(sizes), np.intp)
    user[design.term_personal] = np.repeat(np.arange(len(users)), np.diff(design.term_ptr))
    statistics = _r_at_unit_weights(task, design, len(user))
    is_used, table = statistics.personal_r > 0, np.repeat(np.arange(len(sizes)), sizes)
    prior = _prior_by_table(task.half)[table] * is_used
    return Block(design, prior, is_used, table, user, isinstance(task.half, Where), statistics.shared_r.sum(axis=1))


def with_priors(block: Block, half: Half) -> Block:
    """Return the block with the priors of `half`, a model that differs from the block's own in nothing else."""
    return replace(block, prior=_prior_by_table(half)[block.table] * block.is_used)


def _prior_by_table(half: Half) -> np.ndarray:
    return np.array([factor.prior for factor in factors_of(half)], dtype=float)


def _r_at_unit_weights(task: Task, design: Design, n_personal: int) -> SufficientStatistics:
    """Return sufficient statistics whose `personal_r` and `shared_r` are computed with all weights equal to 1.

    Those fields hold R, the number of check-ins that each factor is expected to produce per unit of its value.
    `n_personal` is the number of personal factors.
    """
    shared = np.ones((len(task.half.cues), task.half.n_levels))
    statistics = SufficientStatistics.zeros(design, shared, n_personal)
    if not len(design.denominator.value):  # in the when half R does not depend on the rows, so they are skipped
        design = design._replace(row_ptr=np.zeros_like(design.row_ptr))
    overwhelming_prior = np.full(n_personal, LARGEST_FACTOR)  # keeps the personal factors at 1 during the step
    update_users(design, shared, overwhelming_prior, np.ones(n_personal), statistics, np.empty(len(design.row_ptr) - 1))
    return statistics


def checkins_and_initial_r(block: Block) -> tuple[int, np.ndarray]:
    """Return the block's number of check-ins, and the number that each model component is expected to produce.

    The expected numbers are for weights that are all 1.
    """
    return len(block.design.row_level), block.r_at_unit_weights


class BlockSums(NamedTuple):
    """The sums that a block of users sends back after an EM step. Each field can be added up over the blocks."""

    log_likelihood: float  # at the start of the step
    log_prior: float  # of the personal factors, at the start of the step
    shared_z: np.ndarray  # see `SufficientStatistics`
    shared_r: np.ndarray
    prior_by_table: np.ndarray  # Σκ over each table of personal factors
    weighted_by_table: np.ndarray  # Σκφ over each table, after the step


class BlockState(NamedTuple):
    """A block of users after an EM step: the latest values of its log personal factors, and the sums it sends back."""

    iterates: Iterates
    sums: BlockSums


def step(
    block: Block, state: BlockState | None, shared: np.ndarray, table_scales: np.ndarray, momentum: float
) -> BlockState:
    """Return the block's state after one accelerated EM step for its personal factors.

    The personal factors are extrapolated with `momentum`, rescaled, and then updated by EM. `state` is the result of
    the last step, or None before the first, when all personal factors are 1. Each table is divided by its number in
    `table_scales`. `shared` holds the shared factors, which the caller has already extrapolated and rescaled.
    """
    iterates = state.iterates if state else Iterates.initial(np.zeros(len(block.prior)))
    start = extrapolate(iterates, momentum)
    personal, log_prior = np.exp(start), 0.0
    if has_prior := block.prior.any():
        personal /= table_scales[block.table]
        if block.is_scale_invariant:
            personal *= best_user_scales(personal, block.prior, block.user)[block.user]
        start = np.log(personal)
        log_prior = float((block.prior * (start - personal + 1)).sum())

    statistics, log_likelihoods = _update_in_place(block, shared, personal)
    by_table: list[np.ndarray] = [np.zeros(len(table_scales))] * 2
    if has_prior:
        by_table = [np.bincount(block.table, w, len(table_scales)) for w in (block.prior, block.prior * personal)]
    sums = BlockSums(log_likelihoods.sum(), log_prior, statistics.shared_z, statistics.shared_r, *by_table)
    return BlockState(Iterates(iterates.result, start, np.log(personal)), sums)


def _update_in_place(block: Block, shared: np.ndarray, personal: np.ndarray) -> tuple[SufficientStatistics, np.ndarray]:
    """Apply one plain EM step to `personal`. Return the statistics, and each user's log-likelihood before the step."""
    statistics = SufficientStatistics.zeros(block.design, shared, len(personal))
    log_likelihoods = np.empty(block.n_users)
    update_users(block.design, shared, block.prior, personal, statistics, log_likelihoods)
    return statistics, log_likelihoods


def latest_personal_factors(state: BlockState) -> np.ndarray:
    """Return the block's personal factors after its latest EM step."""
    return np.exp(state.iterates.result)


def personal_factors_of(task: Task, users: range, weights: Weights) -> np.ndarray:
    """Return the personal factors of these users from `weights`, as the flat array that their block uses."""
    user_rows = slice(users.start, users.stop)
    link_rows = slice(task.links.ptr[users.start], task.links.ptr[users.stop])
    tables = (weights.personal[f.name][link_rows if f.per == "link" else user_rows] for f in factors_of(task.half))
    return np.concatenate([table.ravel() for table in tables])


class BlockScores(NamedTuple):
    """How well some weights explain the check-ins of one block."""

    log_likelihood: np.ndarray  # for each user
    checkins: np.ndarray  # the number for each user
    personal_z: np.ndarray  # for each personal factor, the expected number of check-ins that it explains
    shared_z: np.ndarray  # the same for each shared factor


def score(block: Block, shared: np.ndarray, personal: np.ndarray) -> BlockScores:
    """Return the block's log-likelihoods and summed responsibilities at these shared and personal factors."""
    statistics, log_likelihoods = _update_in_place(block, shared, personal.copy())
    return BlockScores(log_likelihoods, np.diff(block.design.row_ptr), statistics.personal_z, statistics.shared_z)


def link_losses(block: Block, shared: np.ndarray, personal: np.ndarray, table: int) -> np.ndarray:
    """Return, for each link to a user of the block, the log-likelihood that is lost by fixing its factor at 1.

    A link is a pair of users in which one may influence the other, and a typical link has a personal factor of 1.
    `shared` and `personal` are the fitted factors, and `table` is the number of the table that has a factor for each
    link. A link whose factor is not clearly above 1 gets 0. `likelihood_ratio.py` defines the statistic.
    """
    statistics = SufficientStatistics.zeros(block.design, shared, len(personal))
    is_tested, losses = block.table == table, np.zeros(len(personal))
    by_user = group_by(block.user, block.n_users)
    prior, scratch = block.prior.copy(), personal.copy()
    log_likelihood_ratios(block.design, shared, prior, personal.copy(), statistics, by_user, is_tested, scratch, losses)
    return losses[is_tested]
