"""Chooses a model's settings by a coordinate search on grids.

Each candidate is fitted to the first four fifths of the check-ins. The search maximises the log-likelihood of the last
fifth, and changes one setting at a time.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from stp_core.data.checkins import Checkins
from stp_core.engine.em.design import Task
from stp_core.engine.em.loop import Problem
from stp_core.engine.terms.cues import Half
from stp_core.engine.terms.history import History
from stp_core.models.recipes import Recipe
from stp_core.models.settings import Settings
from stp_core.models.training import Training
from stp_core.runtime.pools import Pool

# The constants in this module are judgements.
_FEWEST_CHECKINS = 200
_VALIDATION_FRACTION = 0.2
_N_PASSES = 2  # through all the tuned settings, because the best value of one depends on the others
_LEAST_GAIN = 1e-4  # in validation log-likelihood per check-in
# The number of fits is not known in advance, so each leaves this share of the progress bar's remaining distance.
_REMAINING_AFTER_FIT = 0.93


def can_tune(data: Checkins) -> bool:
    """Return whether there are enough check-ins, at enough different times, to choose settings on."""
    # If the early check-ins all have the same time, no split by time leaves any of them to train on.
    can_split = data.hours[0] < data.hours[int((1 - _VALIDATION_FRACTION) * (len(data) - 1))]
    return can_split and len(data) >= _FEWEST_CHECKINS


def _without_priors(half: Any) -> Half:
    """Return `half`, a model of venues or of times, with the strength of every prior set to 0."""
    return replace(half, cues=tuple(replace(cue, factor=replace(cue.factor, prior=0.0)) for cue in half.cues))


def tune(
    data: Checkins,
    recipe: Recipe,
    start: Settings,
    to_tune: list[str],
    pool: Pool,
    on_progress: Callable[[float], object],
) -> Settings:
    """Return `start` with the settings named in `to_tune` chosen by a coordinate search on the recipe's grids.

    Each candidate is fitted to the first four fifths of the check-ins, and scored by the log-likelihood of the last
    fifth. `on_progress` is called with the estimated share of the search that is done.
    """
    early, late = data.split(test_fraction=_VALIDATION_FRACTION)
    training = Training(early, start, with_links="sources" in recipe.uses)
    whole_history = History.of(data, mask_outages=start.mask_outages)
    # Most settings change only one half, so the other half's score can be reused.
    score_by_half: dict[Half, float] = {}

    def report(*_: object) -> None:
        on_progress(1 - _REMAINING_AFTER_FIT ** len(score_by_half))

    # A prior does not change the design matrices, so those of the latest model of venues and of times are kept.
    @lru_cache(maxsize=2)
    def problems(half: Half) -> tuple[Problem, Problem]:
        task = training.task(half)
        validation = Task(half, whole_history, task.links, task.rhythm, late.start_hours, late.end_hours, len(early))
        return Problem(task, pool, report), Problem(validation, pool)

    def fit_and_score(half: Half, settings: Settings) -> float:
        on_early, on_late = problems(_without_priors(half))
        weights, _ = on_early.with_priors(half).solve(settings.tolerance, settings.max_iterations, report)
        return on_late.score(weights).per_checkin

    def score(settings: Settings) -> float:
        halves = training.halves(recipe, settings).values()
        for half in halves:
            if half not in score_by_half:
                score_by_half[half] = fit_and_score(half, settings)
        return sum(score_by_half[half] for half in halves)

    best = start
    for name in to_tune * _N_PASSES:
        grid = recipe.tuned[name]
        while True:
            # The search moves to a neighbouring value while that helps. The likelihood can have a second maximum at a
            # distant decay, so the decay begins with its whole grid.
            position = grid.index(getattr(best, name))
            values = grid if name == "decay_hours" and best == start else grid[max(position - 1, 0) : position + 2]
            candidate = max((replace(best, **{name: value}) for value in values), key=score)  # type: ignore[arg-type]
            if score(candidate) <= score(best) + _LEAST_GAIN:
                break
            best = candidate
    return best
