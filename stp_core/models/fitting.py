"""Fitting a model to check-ins.

`fit` works in three stages:

1. Tuning chooses the settings, for the models that have it (see `tuning.py`).
2. EM (expectation-maximisation) finds the weights with the highest posterior density. The model of venues ("where")
   and the model of times ("when") share no weights, so these two halves are fitted one after the other.
3. For `routine`, a reranker (the "second stage") is trained on top of the fitted model of venues.
"""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np

from stp_core.data.checkins import Checkins
from stp_core.engine.em.design import Task
from stp_core.engine.em.loop import Problem
from stp_core.errors import InputError, warn
from stp_core.models import second_stage, warm_up
from stp_core.models.fitted import Fitted
from stp_core.models.model import Model, ModelLike, as_fitted
from stp_core.models.parameters import FittedHalf, Parameters
from stp_core.models.predictor import Predictor
from stp_core.models.recipes import DEFAULT_MODEL, RECIPES, Recipe
from stp_core.models.settings import DECLARATIONS, Settings
from stp_core.models.training import Training
from stp_core.models.tuning import can_tune, tune
from stp_core.reading import Data, as_checkins
from stp_core.runtime.pools import Pool, Runtime
from stp_core.support.arguments import check_choice, in_hours
from stp_core.support.progress import check_progress

# This is a judgement.
_MOST_USERS_ALL_SOURCES = 100  # With no friends list and up to this many users, everyone may influence everyone.

# The constants in this group only shape the progress bar. The number of EM steps is not known in advance, so
# each of them leaves a fixed fraction of the remaining distance.
_TUNING_PROGRESS, _SECOND_STAGE_PROGRESS = 0.8, 0.5  # of the whole fit
_COUNTING_PROGRESS = 0.3  # of the fit of one half
_REMAINING_AFTER_EM_STEP = 0.95


@dataclass(frozen=True)
class FitStep:
    """A report on the progress of `fit`, which passes one to its ``progress`` function at each step.

    Attributes
    ----------
    stage : str
        "tuning", "where", "when" or "second stage".
    share : float
        A rough estimate of how much of the whole fit is done, from 0 to 1. It never falls.
    iteration : int
        The number of the EM step within the stage. It is 0 before the first step, and in tuning and the second stage.
    log_likelihood, objective : float
        The log-likelihood per check-in, and the same with the log prior added. Both are NaN at iteration 0.

    Examples
    --------
    >>> stp.FitStep("where", share=0.4, iteration=3).label
    'where: step 3'
    """

    stage: str
    share: float
    iteration: int = 0
    log_likelihood: float = nan
    objective: float = nan

    @property
    def label(self) -> str:
        """A few words on what is being done, for a progress bar."""
        if self.stage == "tuning":
            return "choosing settings"
        if self.stage == "second stage":
            return "training the second stage"
        return f"{self.stage}: " + (f"step {self.iteration}" if self.iteration else "counting past check-ins")


Progress = Callable[[FitStep], object]


def default_model(data: Checkins) -> str:
    """Return the name of the model to fit if the user names none. Simulated data can set a different default."""
    return data.defaults.get("model", DEFAULT_MODEL)


def fit(
    data: Data,
    model: str | None = None,
    progress: Progress | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    **settings: Any,
) -> Model:
    """Fit a model to check-ins by EM (expectation-maximisation).

    Some models tune settings on the last fifth of the check-ins. A setting that you give is never tuned. A setting
    that the model does not use is ignored, and is left out of `Model.settings`.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the default options of `read_checkins`.
    model : str, optional
        For venues and times: "routine", "paper" or "paper-tuned". For times only: "hawkes", "multi-hawkes" or
        "poisson". For venues only: "most-popular", "periodic-loc", "own-frequency" or "markov". The default is
        "routine". For data that was simulated from the paper's model, it is "paper" with that simulation's τ and σ.
    progress : callable, optional
        It is called with a `FitStep` at each step. If it raises an exception, the fit is cancelled.
    workers : int, optional
        The number of threads. The default is one for each core. The result does not depend on it.
    scheduler : str or distributed.Client, optional
        A Dask cluster to run on, in place of this machine's threads.
    **settings
        Any of the settings below. The defaults that are shown apply unless the model tunes the setting.
    period_hours, sigma_hours, period_decay : float, default 24, 1 and 1
        τ, σ and d of the periodic kernel. After a check-in, it has a Gaussian bump at each multiple k of the period τ,
        with standard deviation σ and height exp(−d k).
    half_bump : bool, default False
        Add half a bump directly after each check-in (k = 0), as the code of the paper's authors does.
    decay_hours : float, default 1
        The time constant h with which a past check-in has weight exp(−age / h). The paper's model of venues and the
        Hawkes models use it.
    prior : float, default 1
        κ, which says how strongly each person's weights are shrunk toward the shared ones. 0 gives maximum likelihood.
    sources : {"friends", "co-visitors", "all", "none"}, default "friends"
        Who may influence a user. Co-visitors are the people who were most often at a venue shortly before the user.
        With no friends list, the default is "all" for up to 100 users and "co-visitors" for more.
    second_stage : bool, default True
        For "routine": train a reranker that adjusts the likeliest venues. This takes over half of the fit's time.
    mask_outages : bool, default True
        Leave outages, when no data was collected, out of the likelihood of times.
    tolerance, max_iterations : default 1e-4 and 300
        EM stops when three steps improve its objective by less than `tolerance` per check-in, or after
        `max_iterations` steps.

    Returns
    -------
    Model

    Examples
    --------
    >>> paper = stp.fit(data, "paper", sigma_hours=2)
    >>> paper.name, paper.settings["sigma_hours"]
    ('paper', 2)
    >>> paper.causes().round(2)
        half                       cause  checkins  share
    0  where                       habit   3453.36   0.12
    1  where                     friends   3056.57   0.10
    2  where                 popular now   3082.91   0.10
    3  where  trying somewhere at random  19833.16   0.67
    4   when                  usual pace  24055.07   0.82
    5   when                daily rhythm   5370.93   0.18
    """
    started = time.perf_counter()
    data, runtime = as_checkins(data), Runtime(workers, scheduler)
    if not len(data):
        raise InputError("There are no check-ins to fit. Select more of them.")
    name = default_model(data) if model is None else model
    check_choice("model", name, RECIPES)
    check_progress(progress)
    recipe, report = RECIPES[name], progress or (lambda step: None)
    chosen, to_tune = _starting_settings(data, recipe, settings)
    has_reranker = "second_stage" in recipe.uses and chosen.second_stage and len(data) >= second_stage.FEWEST_CHECKINS
    # EM fills the progress bar between these two points.
    em_start, em_end = _TUNING_PROGRESS if to_tune else 0.0, 1 - _SECOND_STAGE_PROGRESS if has_reranker else 1.0

    if has_reranker and workers != 1:
        warm_up.start_if_needed()
    with runtime.pool() as pool:
        if to_tune:
            chosen = tune(data, recipe, chosen, to_tune, pool, lambda done: report(FitStep("tuning", em_start * done)))
        training = Training(data, chosen, with_links="sources" in recipe.uses)
        halves = training.halves(recipe, chosen)
        parts, width = {}, (em_end - em_start) / len(halves)
        for i, (stage, half) in enumerate(halves.items()):
            parts[stage] = _fit_half(training.task(half), chosen, pool, report, stage, em_start + i * width, width)
    parameters = Parameters(parts.get("where"), parts.get("when"), training.links, training.rhythm)

    if has_reranker:
        del training  # The predictor builds its own copy of the history, so this one's memory is freed first.
        predictor = Predictor(name, parameters, data, chosen.mask_outages)
        reranker = second_stage.learn(
            predictor, workers, lambda done: report(FitStep("second stage", em_end + _SECOND_STAGE_PROGRESS * done))
        )
        parameters = replace(parameters, second_stage=reranker)

    seconds, later_runtime = time.perf_counter() - started, replace(runtime, optional=True)
    today = time.strftime("%Y-%m-%d", time.gmtime())
    fitted = Fitted(name, data, parameters, recipe.used(chosen), tuple(to_tune), seconds, today, later_runtime)
    for message in fitted.warning_messages():
        warn(message)
    return Model(fitted)


def name_and_settings(model: ModelLike | None, data: Checkins) -> tuple[str, dict[str, Any]]:
    """Return the model name and the settings to pass to `fit`, in order to fit the same kind of model to `data`.

    `model` is a fitted model, its file, a model's name, or None for the default model. Settings that were tuned are
    left out, so that they are tuned again.
    """
    if model is None or (isinstance(model, str) and (model in RECIPES or not os.path.isfile(model))):  # noqa: PTH113
        check_choice("model", name := default_model(data) if model is None else model, RECIPES)
        return name, {}
    fitted = as_fitted(model)
    return fitted.name, {name: value for name, value in fitted.settings.items() if name not in fitted.tuned}


def _starting_settings(data: Checkins, recipe: Recipe, arguments: dict[str, Any]) -> tuple[Settings, list[str]]:
    """Return the settings before tuning, and the names of those that should be tuned.

    Each setting comes from the first of these that has it: the user's `arguments`, the defaults stored with the data,
    the defaults of this kind of model (`recipe`), and those of `Settings`.
    """
    for name in arguments:
        check_choice("setting", name, DECLARATIONS)
    given = {name: value for name, value in data.defaults.items() if name in DECLARATIONS}
    for name, value in arguments.items():
        if value is not None:
            # A model file can store only plain Python values, so timedeltas and numpy scalars are converted.
            needs_conversion = name.endswith("_hours") or isinstance(value, np.number | np.bool_)
            given[name] = in_hours(value) if needs_conversion else value

    if len(data.links):
        default_sources = "friends"
    elif given.get("sources") == "friends" and "sources" in recipe.uses:
        raise InputError(
            "The data has no friendships, so the sources cannot be 'friends'. Give a friends file, or set sources to "
            "'co-visitors' or 'all'."
        )
    else:
        default_sources = "all" if (data.user_counts > 0).sum() <= _MOST_USERS_ALL_SOURCES else "co-visitors"

    to_tune = [name for name in recipe.tuned if name not in given] if can_tune(data) else []
    return Settings(**{"sources": default_sources, **recipe.defaults, **given}), to_tune


def _fit_half(
    task: Task, settings: Settings, pool: Pool, report: Progress, stage: str, share_before: float, share_width: float
) -> FittedHalf:
    """Return the model of venues or of times in `task`, with weights fitted by EM.

    `report` is called with the progress, as a `FitStep` for the given `stage`. Its fraction of the whole fit that is
    done starts at `share_before`, and rises by at most `share_width`.
    """

    def on_counted(done: float) -> None:
        report(FitStep(stage, share_before + _COUNTING_PROGRESS * share_width * done))

    def on_step(iteration: int, log_likelihood: float, objective: float) -> None:
        done = 1 - (1 - _COUNTING_PROGRESS) * _REMAINING_AFTER_EM_STEP**iteration
        report(FitStep(stage, share_before + share_width * done, iteration, float(log_likelihood), float(objective)))

    problem = Problem(task, pool, on_counted)
    weights, fit_report = problem.solve(settings.tolerance, settings.max_iterations, on_step)
    return FittedHalf(task.half, weights, fit_report, problem.score(weights).explained)  # type: ignore[type-var]
