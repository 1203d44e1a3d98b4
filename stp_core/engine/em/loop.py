"""The main loop of EM, which finds the maximum a posteriori weights of one half of a model.

The objective is the log-likelihood plus the log priors of all factors:

    F = log-likelihood + Σ κ (log φ − φ + 1) + Σ ε (log r − r + 1).

The first sum is over the personal factors φ, each with its prior strength κ. The second is over the shared factors,
where r is a shared factor divided by its initial value, and ε is `SHARED_PRIOR` (or 0, if every κ is 0).

One step is a map and a reduce. Every block of users updates its personal factors (`blocks.step`), and returns the
sufficient statistics Z and R of the shared factors (`steps.py`). Those are added up, and each shared factor becomes

    (Z + ε) / (R + ε / initial value).

`acceleration.py` states how the starting point of each step is extrapolated, and when a step is rejected.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from stp_core.engine.em import blocks
from stp_core.engine.em.acceleration import Iterates, MomentumSchedule, best_table_scales, extrapolate
from stp_core.engine.em.design import Task, everyone_cue_values, table_sizes
from stp_core.engine.em.memory import most_blocks_built_at_once
from stp_core.engine.em.steps import LARGEST_FACTOR, SMALLEST_FACTOR
from stp_core.engine.terms.cues import Half, TimeCue, Whose, factors_of
from stp_core.engine.terms.shapes import whole_effect_hours
from stp_core.engine.terms.weights import Weights, table_shape
from stp_core.runtime.pools import OnDone, Pool, Threads

# The constants in this group were set by judgement.
# This weak prior keeps a shared factor finite and positive when the data says nothing about it.
SHARED_PRIOR = 0.1
# Convergence is judged by the gain over this many steps, because the gain of one accelerated step is irregular.
_STEPS_TO_JUDGE_CONVERGENCE = 3
# This limits the initial weight of a venue cue or a base rate whose values are nearly all 0.
_LARGEST_INITIAL_WEIGHT = 1000


@dataclass(frozen=True)
class FitReport:
    """The progress of EM in one fit of a model of times or of venues, and the reason why it stopped.

    Attributes
    ----------
    log_likelihoods : tuple of float
        The log-likelihood per check-in at the start of each accepted step.
    objectives : tuple of float
        The same with the log priors added. This is what EM maximises, so it never falls.
    stop_reason : str
        "converged" or "max_iterations".
    """

    log_likelihoods: tuple[float, ...]
    objectives: tuple[float, ...]
    stop_reason: str


@dataclass(frozen=True, eq=False)
class Scores:
    """How well some weights explain a set of check-ins, and how many check-ins each factor of the weights explains.

    Attributes
    ----------
    log_likelihood, checkins : ndarray of shape (n_users,)
        Each user's log-likelihood and number of check-ins.
    explained : Weights
        In place of each factor, the expected number of check-ins that it explains: the sum of its responsibilities.
    """

    log_likelihood: np.ndarray
    checkins: np.ndarray
    explained: Weights

    @property
    def per_checkin(self) -> float:
        """The mean log-likelihood of a check-in."""
        return float(self.log_likelihood.sum() / max(self.checkins.sum(), 1))


class _StepResult(NamedTuple):
    """The state of the whole fit after one EM step."""

    states: list[Any]  # the pool's handle to the `BlockState` of each block
    iterates: Iterates  # of the shared factors
    sums: blocks.BlockSums  # added up over the blocks
    objective: float  # at the start of the step


class Problem:
    """A model with its data (`task`), ready to be fitted with `solve` or to have given weights evaluated with `score`.

    The constructor computes the design matrix of every block of users, and leaves it with the workers of `pool`.
    Meanwhile it calls `on_built` with the share of that work that is done.
    """

    def __init__(self, task: Task, pool: Pool, on_built: Callable[[float], object] = lambda share: None) -> None:
        self.task, self.pool, self.user_ranges = task, pool, blocks.split_users(task)
        self.blocks = self._build_blocks(on_built)
        checkins, initial_r = zip(*pool.fetch(blocks.checkins_and_initial_r, self.blocks), strict=True)
        self.n_checkins = max(sum(checkins), 1)
        self.factors = factors_of(task.half)
        self._table_of_cue = np.array([self.factors.index(cue.factor) for cue in task.half.cues])
        self._initial_shared = self._initial_shared_factors(np.sum(initial_r, axis=0))

    @property
    def _shared_prior(self) -> float:
        return SHARED_PRIOR if any(factor.prior for factor in self.factors) else 0.0

    def with_priors(self, half: Half) -> "Problem":
        """Return the problem for `half`, a model that differs only in its priors. The design matrices are shared."""
        changed = copy.copy(self)
        changed.task, changed.factors = replace(self.task, half=half), factors_of(half)
        changed.blocks = self.pool.run(blocks.with_priors, [(block, half) for block in self.blocks])
        return changed

    def _build_blocks(self, on_built: Callable[[float], object]) -> list[Any]:
        """Build the design matrix and priors of each block of users on the pool's workers, and return a handle to each.

        `on_built` is called with the share of that work that is done.
        """
        task, pool = self.task, self.pool
        if isinstance(pool, Threads):
            pool = pool.at_most(most_blocks_built_at_once(task, len(self.user_ranges)))
        task_handle, n_cue_jobs = pool.keep(task), len(task.everyone_cues)
        n_jobs = n_cue_jobs + len(self.user_ranges)
        everyone_values = pool.run(
            everyone_cue_values, [(task_handle, k) for k in task.everyone_cues], lambda n: on_built(n / n_jobs)
        )
        calls = [(task_handle, users, *everyone_values) for users in self.user_ranges]
        return pool.run(blocks.build_block, calls, lambda n: on_built((n_cue_jobs + n) / n_jobs))

    def _initial_shared_factors(self, r_by_cue: np.ndarray) -> np.ndarray:
        """Return the shared factors that EM starts from, which let all components (cues) explain about equal shares.

        `r_by_cue` is the number of check-ins that each cue is expected to produce when all weights are 1. The factor
        is n_checkins / (r × n_cues), with an upper limit for cues whose r is very small.
        """
        cues = self.task.half.cues
        # A cue by which check-ins trigger check-ins is limited so that the initial branching ratio is small.
        triggering = [cue.shape if isinstance(cue, TimeCue) and cue.whose != Whose.NOBODY else None for cue in cues]
        limits = [1 / whole_effect_hours(shape) if shape else _LARGEST_INITIAL_WEIGHT for shape in triggering]
        # One kind of base rate lasts only until a user's first check-in. That may be almost no time at all, which is
        # no sign of a high rate, so such a cue is given the largest r of any cue.
        is_until_first = [isinstance(cue, TimeCue) and cue.whose == Whose.NOBODY and cue.latest_only for cue in cues]
        r_by_cue = np.where(is_until_first, r_by_cue.max(), r_by_cue)
        by_cue = np.minimum(self.n_checkins / np.maximum(r_by_cue, 1.0), limits) / len(cues)
        return np.repeat(by_cue[:, None], self.task.half.n_levels, axis=1)

    def solve(
        self, tolerance: float, max_iterations: int, on_step: Callable[[int, float, float], None] = lambda *_: None
    ) -> tuple[Weights, FitReport]:
        """Run accelerated EM, and return the fitted weights and a report.

        EM stops when the last three steps together raised the objective per check-in by less than `tolerance`, or after
        `max_iterations` accepted steps. After each accepted step, `on_step` gets the number of that step, the
        log-likelihood per check-in and the objective per check-in.
        """
        log_likelihoods: list[float] = []
        objectives: list[float] = []
        latest, schedule, stop_reason = None, MomentumSchedule(), "max_iterations"
        while len(objectives) < max_iterations:
            proposed = self._step(latest, schedule.momentum)
            if not schedule.judge_step(proposed.objective, latest.objective if latest else -np.inf):
                continue
            latest = proposed
            log_likelihoods.append(latest.sums.log_likelihood / self.n_checkins)
            objectives.append(latest.objective / self.n_checkins)
            on_step(len(objectives), log_likelihoods[-1], objectives[-1])
            if _has_converged(objectives, tolerance):
                stop_reason = "converged"
                break
        assert latest is not None
        personal_by_block = self.pool.fetch(blocks.latest_personal_factors, latest.states)
        weights = self._joined_weights(np.exp(latest.iterates.result), personal_by_block)
        return weights, FitReport(tuple(map(float, log_likelihoods)), tuple(map(float, objectives)), stop_reason)

    def _step(self, last: _StepResult | None, momentum: float = 0.0) -> _StepResult:
        """Return the result of one accelerated EM step for all factors. `last` is None for the first step."""
        iterates = last.iterates if last else Iterates.initial(np.log(self._initial_shared))
        shared, table_scales = np.exp(extrapolate(iterates, momentum)), np.ones(len(self.factors))
        if last and self._shared_prior:
            table_scales = self._table_scales(np.exp(iterates.result), last.sums)
            shared = shared * table_scales[self._table_of_cue, None]

        states = last.states if last else [None] * len(self.blocks)
        calls = [(*pair, shared, table_scales, momentum) for pair in zip(self.blocks, states, strict=True)]
        states = self.pool.run(blocks.step, calls)
        sums_by_block = self.pool.fetch(attrgetter("sums"), states)
        sums = blocks.BlockSums(*map(sum, zip(*sums_by_block, strict=True)))  # type: ignore[arg-type]

        ratio = shared / self._initial_shared
        objective = sums.log_likelihood + sums.log_prior + self._shared_prior * (np.log(ratio) - ratio + 1).sum()
        denominator = sums.shared_r + self._shared_prior / self._initial_shared
        updated = np.divide(sums.shared_z + self._shared_prior, denominator, out=shared.copy(), where=denominator > 0)
        result = np.log(np.clip(updated, SMALLEST_FACTOR, LARGEST_FACTOR))
        return _StepResult(states, Iterates(iterates.result, np.log(shared), result), sums, objective)

    def _table_scales(self, shared: np.ndarray, sums: blocks.BlockSums) -> np.ndarray:
        """Return, for each table of personal factors, the rescaling s that maximises the log priors.

        The table is to be divided by s, and the shared factors that go with it are to be multiplied by s. That leaves
        every weight as it is.
        """
        ratios_by_table = np.bincount(self._table_of_cue, (shared / self._initial_shared).sum(axis=1))
        return best_table_scales(
            personal_prior=sums.prior_by_table,
            personal_weighted=sums.weighted_by_table,
            shared_prior=self._shared_prior * shared.shape[1] * np.bincount(self._table_of_cue),
            shared_weighted=self._shared_prior * ratios_by_table,
        )

    def _joined_weights(self, shared: np.ndarray, personal_by_block: list[np.ndarray]) -> Weights:
        """Return `Weights` made of the shared factors and of each block's flat array of personal factors."""
        task = self.task
        tables_by_block = [
            np.split(flat, np.cumsum(table_sizes(task, users))[:-1])
            for flat, users in zip(personal_by_block, self.user_ranges, strict=True)
        ]
        sizes = task.history.n_users, task.history.n_categories, len(task.links)
        personal = {
            factor.name: np.concatenate(pieces).reshape(table_shape(factor, *sizes))
            for factor, *pieces in zip(self.factors, *tables_by_block, strict=True)
        }
        return Weights(shared, personal)

    def _map_blocks(
        self, function: Callable[..., Any], weights: Weights, *more: Any, on_done: OnDone = None
    ) -> list[Any]:
        """Return ``function(block, shared factors, the block's personal factors, *more)`` for each block."""
        calls = [
            (block, weights.shared, blocks.personal_factors_of(self.task, users, weights), *more)
            for block, users in zip(self.blocks, self.user_ranges, strict=True)
        ]
        return self.pool.fetch(lambda result: result, self.pool.run(function, calls, on_done))

    def score(self, weights: Weights) -> Scores:
        """Return each user's log-likelihood under these weights, and how many check-ins each factor explains."""
        log_likelihood, checkins, personal_z, shared_z = zip(*self._map_blocks(blocks.score, weights), strict=True)
        explained = self._joined_weights(np.sum(shared_z, axis=0), list(personal_z))
        return Scores(np.concatenate(log_likelihood), np.concatenate(checkins), explained)

    def link_losses(self, weights: Weights, on_share: Callable[[float], object]) -> np.ndarray:
        """Return, for each link, the log-likelihood that is lost if it is made only as strong as a typical link.

        A link is a pair of users in which one may influence the other. Its personal factor is fixed at 1, and the other
        personal factors of the influenced user are fitted again (see `likelihood_ratio.py`). A link that is not clearly
        stronger than typical gets 0. `weights` are the fitted weights, and `on_share` is called with the share of the
        work that is done.
        """
        table = [factor.per for factor in self.factors].index("link")
        return np.concatenate(
            self._map_blocks(blocks.link_losses, weights, table, on_done=lambda n: on_share(n / len(self.blocks)))
        )


def _has_converged(objectives: list[float], tolerance: float) -> bool:
    """Return whether the last few steps together raised the objective by less than `tolerance`."""
    n_steps = _STEPS_TO_JUDGE_CONVERGENCE
    return len(objectives) > n_steps and objectives[-1] - objectives[-1 - n_steps] < tolerance
