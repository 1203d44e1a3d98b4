"""What a worker does with one block of users. Every function is pure, so a lost result can be worked out again."""

from dataclasses import dataclass
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from stp_core.engine.compiled import group_by
from stp_core.engine.cues import Where, factors_of
from stp_core.engine.design import Design, Task, build_design, factor_sizes
from stp_core.engine.em_kernels import LARGEST, SMALLEST, Tally, losses_when_held, update_users
from stp_core.engine.weights import Weights

# Every block sweeps its users' sources afresh, so blocks first grow in number, then in size, then in number again.
_SMALL_BLOCK, _USUAL_BLOCKS, _LARGE_BLOCK = 32_000, 16, 400_000


def split_users(task: Task) -> list[range]:
    """Blocks of about equal work. They depend on the data alone, so the result does not depend on the workers."""
    history = task.history
    n = len(task.events)
    n_blocks = max(min(2 * ceil(n / 2 / _SMALL_BLOCK), _USUAL_BLOCKS), ceil(n / _LARGE_BLOCK)) if n > 8000 else 1
    work = np.cumsum((history.user_counts + 1) * (len(task.half.cues) + task.links.degree))
    edges = np.unique([0, *np.searchsorted(work, work[-1] * np.arange(1, n_blocks) / n_blocks), history.n_users])
    return [range(start, stop) for start, stop in pairwise(edges)]


@dataclass(frozen=True, eq=False)
class Block:
    """A design, and for each of its personal factors: the prior (0 if no data bears on it), the table and the user."""

    design: Design
    prior: np.ndarray
    table: np.ndarray
    user: np.ndarray
    scale_free: bool  # scaling all of a user's factors changes no probability
    unit_exposure: np.ndarray

    @property
    def n_users(self) -> int:
        return len(self.design.row_ptr) - 1


def build_block(task: Task, users: range, *crowd: np.ndarray) -> Block:
    design, sizes = build_design(task, users, list(crowd)), factor_sizes(task, users)
    user = np.empty(sum(sizes), np.intp)
    user[design.term_personal] = np.repeat(np.arange(len(users)), np.diff(design.term_ptr))
    shared = np.ones((len(task.half.cues), task.half.n_levels))
    tally = Tally.empty(design, shared, len(user))
    # An overwhelming prior keeps the personal factors at 1, which gives the exposures of unit weights.
    update_users(design, shared, np.full(len(user), LARGEST), np.ones(len(user)), tally, np.empty(len(users)))
    prior = np.repeat([float(factor.prior) for factor in factors_of(task.half)], sizes) * (tally.personal_r > 0)
    table = np.repeat(np.arange(len(sizes)), sizes)
    return Block(design, prior, table, user, isinstance(task.half, Where), tally.shared_r.sum(axis=1))


def block_sizes(block: Block) -> tuple[int, np.ndarray]:
    return len(block.design.row_level), block.unit_exposure


class Sums(NamedTuple):
    """All that leaves a block in a round. The first two are for the weights before the step."""

    log_likelihood: float
    log_prior: float
    shared_z: np.ndarray
    shared_r: np.ndarray
    prior_by_table: np.ndarray  # Σκ
    pull_by_table: np.ndarray  # Σκφ
    change: float  # the squared size of the last step but one, in log factors
    bend: float  # and of the difference between the last two steps


class State(NamedTuple):
    """The logs of the personal factors after each of the last three steps."""

    trail: tuple[np.ndarray, ...]
    sums: Sums


def extrapolate(trail: tuple[np.ndarray, ...], stride: float) -> np.ndarray:
    """SQUAREM's jump from three successive points (logs). A stride of 1 lands on the last of them."""
    first, second, third = trail
    jump = 2 * (stride - 1) * (second - first) + (stride**2 - 1) * (third - 2 * second + first)
    return np.clip(third + np.clip(jump, -3, 3), np.log(SMALLEST), np.log(LARGEST))


def step_sizes(trail: tuple[np.ndarray, ...], evidence: np.ndarray) -> tuple[float, float]:
    first, second, third = trail
    change = second - first
    return float((evidence * change**2).sum()), float((evidence * (third - second - change) ** 2).sum())


def step(
    block: Block, state: State | None, shared: np.ndarray, table_scales: np.ndarray, stride: float, measure: bool
) -> State:
    """One EM step, after a jump if `stride` is above 1, and after dividing each table by its scale.

    The sizes of the steps are only worked out if a jump is to follow, as `measure` says.
    """
    trail = state.trail if state else (np.zeros(len(block.prior)),)
    logs = extrapolate(trail, stride) if stride > 1 else trail[-1]
    personal, log_prior = np.exp(logs), 0.0
    by_table: list[np.ndarray] = [np.zeros(len(table_scales))] * 2
    if has_prior := block.prior.any():
        personal /= table_scales[block.table]
        if block.scale_free:
            prior, pull = (np.bincount(block.user, w) + SMALLEST for w in (block.prior, block.prior * personal))
            personal *= (prior / pull)[block.user]
        log_prior = float((block.prior * (np.log(personal) - personal + 1)).sum())

    tally, log_likelihoods = Tally.empty(block.design, shared, len(personal)), np.empty(block.n_users)
    update_users(block.design, shared, block.prior, personal, tally, log_likelihoods)
    trail = (*trail[-2:], np.log(personal))
    if has_prior:
        by_table = [np.bincount(block.table, w, len(table_scales)) for w in (block.prior, block.prior * personal)]
    priors, pulls = by_table
    sizes = step_sizes(trail, tally.personal_z + block.prior) if measure else (0.0, 0.0)
    return State(trail, Sums(log_likelihoods.sum(), log_prior, tally.shared_z, tally.shared_r, priors, pulls, *sizes))


def latest_personal(state: State) -> np.ndarray:
    return np.exp(state.trail[-1])


def own_part(task: Task, users: range, weights: Weights) -> np.ndarray:
    """These users' personal factors, in their block's order."""
    spans = {"link": slice(task.links.ptr[users.start], task.links.ptr[users.stop])}
    tables = (weights.personal[f.name][spans.get(f.per, slice(users.start, users.stop))] for f in factors_of(task.half))
    return np.concatenate([table.ravel() for table in tables])


class Score(NamedTuple):
    """By user: log-likelihood and check-ins. By personal and by shared factor: check-ins explained."""

    log_likelihood: np.ndarray
    checkins: np.ndarray
    personal_z: np.ndarray
    shared_z: np.ndarray


def score(block: Block, shared: np.ndarray, personal: np.ndarray) -> Score:
    tally, log_likelihoods = Tally.empty(block.design, shared, len(personal)), np.empty(block.n_users)
    update_users(block.design, shared, block.prior, personal.copy(), tally, log_likelihoods)
    return Score(log_likelihoods, np.diff(block.design.row_ptr), tally.personal_z, tally.shared_z)


def losses(block: Block, shared: np.ndarray, personal: np.ndarray, table: int) -> np.ndarray:
    """For each factor of a table: what holding it at 1 costs, or 0 if it is not clearly above 1."""
    tally, tested, out = Tally.empty(block.design, shared, len(personal)), block.table == table, np.zeros(len(personal))
    by_user = group_by(block.user, block.n_users)
    losses_when_held(
        block.design, shared, block.prior.copy(), personal.copy(), tally, by_user, tested, personal.copy(), out
    )
    return out[tested]
