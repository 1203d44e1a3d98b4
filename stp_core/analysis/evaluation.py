"""Compares models on held-out data: each is fitted on the earlier check-ins, and scored on the later ones.

`scoring.py` defines the scores.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stp_core.analysis.scoring import SCORE_COLUMNS, score_models
from stp_core.data.checkins import Checkins
from stp_core.errors import InputError
from stp_core.models.fitted import Fitted
from stp_core.models.fitting import FitStep, fit, name_and_settings
from stp_core.models.model import ModelLike, as_fitted
from stp_core.models.recipes import RECIPES
from stp_core.reading import Data, as_checkins
from stp_core.support.arguments import Length, as_list
from stp_core.support.progress import OnStep, reporter

_LABEL_COLUMNS = ["model", "task"]
_DONE_AFTER_FITS = 0.6  # This is a rough share of the work. It only moves the progress bar.


@dataclass(frozen=True)
class Evaluation:
    """The scores of some models, with the predictions that they were computed from. Each table has a ``model`` column.

    Attributes
    ----------
    table : DataFrame
        The scores, as `evaluate` returns them.
    venue_predictions : DataFrame
        A row for each ``task`` and test check-in. It has the true ``venue`` and its predicted ``probability``.
        ``above`` is the number of venues that were ranked higher, and ``tied`` is the number that were ranked equal,
        including the true venue. ``top_venue`` is the model's first choice, and ``top_probability`` is its probability.
        ``revisit`` says whether the user had been to the true venue before.
    time_predictions : DataFrame
        A row for each test check-in. ``wait_hours`` is the true wait until the user's next check-in. It is infinite if
        it is longer than ``horizon_hours``, the time for which it could be observed. ``wait_median`` is the predicted
        median. ``p_within_24h`` and similar columns are the predicted probabilities of a wait that short.
    calibration : DataFrame
        A row for each ``task`` and bin of probabilities, with the mean ``predicted`` probability, the ``observed``
        frequency, and the ``count``. For venues, the event is that the first choice is right. For times, it is another
        check-in within 24 hours.
    residuals : DataFrame
        The points of a Q–Q plot of the time-rescaled gaps between check-ins. Their ``observed`` quantiles are close to
        the ``expected`` ones if the model of times is right.
    settings : dict
        The settings that each model was fitted with, by the model's name.
    notes : tuple of str
        Sentences that say how the scores were computed, such as which period was tested.
    """

    table: pd.DataFrame
    venue_predictions: pd.DataFrame
    time_predictions: pd.DataFrame
    calibration: pd.DataFrame
    residuals: pd.DataFrame
    settings: dict[str, dict[str, Any]]
    notes: tuple[str, ...]


def evaluate(
    data: Data,
    models: Sequence[ModelLike] | ModelLike | None = None,
    test_days: Length | None = None,
    test_fraction: float | None = None,
    progress: OnStep = None,
    **settings: Any,
) -> pd.DataFrame:
    """Fit models on the earlier check-ins, and score their predictions of the later ones.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the default options of `read_checkins`.
    models : str, Model or path, or a sequence of them, optional
        The models to compare. The default is all of them. A fitted model is fitted again on the earlier check-ins, with
        the settings that it was given.
    test_days : float, timedelta or str, optional
        The number of days at the end of the data to hold out for testing.
    test_fraction : float, optional
        The share of the check-ins to hold out, in place of `test_days`. It is 0.2 if neither is given.
    progress : callable, optional
        It is called at each step with an object that has the ``share`` of the work that is done, and a ``label``. If it
        raises an exception, the work is cancelled.
    **settings
        Settings of `fit`. They apply to every model.

    Returns
    -------
    DataFrame
        A row for each ``model``, ``task``, ``metric`` and ``at``, with the score in ``value``. ``at`` is the metric's
        parameter, if it has one: the k of a top-k metric, or a number of hours. ``low`` to ``high`` is a 95% confidence
        interval from a bootstrap over users.

    Examples
    --------
    >>> scores = stp.evaluate(data, models=["own-frequency"], test_days=3)
    >>> scores.query("metric == 'accuracy' and at == 1").round(2)
                 model                  task    metric   at  value   low  high
    0    own-frequency                 venue  accuracy  1.0   0.10  0.08  0.12
    164  own-frequency  venue_given_category  accuracy  1.0   0.43  0.40  0.47
    328  own-frequency            next_venue  accuracy  1.0   0.10  0.08  0.12
    """
    return evaluate_in_detail(data, models, test_days, test_fraction, progress, **settings).table


def evaluate_in_detail(
    data: Data,
    models: Sequence[ModelLike] | ModelLike | None = None,
    test_days: Length | None = None,
    test_fraction: float | None = None,
    progress: OnStep = None,
    **settings: Any,
) -> Evaluation:
    """Score models as `evaluate` does, and also return each prediction, the calibration and the residuals.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the default options of `read_checkins`.
    models, **settings
        They have the same meaning as in `evaluate`.
    test_days : float, timedelta or str, optional
        The number of days at the end of the data to hold out for testing.
    test_fraction : float, optional
        The share of the check-ins to hold out, in place of `test_days`. It is 0.2 if neither is given.
    progress : callable, optional
        It is called at each step with an object that has the ``share`` of the work that is done, and a ``label``. If it
        raises an exception, the work is cancelled.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> detail = stp.evaluate_in_detail(data, "poisson", test_days=3)
    >>> detail.calibration.head(3).round(2)
         model  task  predicted  observed  count
    0  poisson  time       0.07      0.14     70
    1  poisson  time       0.15      0.23    166
    2  poisson  time       0.25      0.35    163
    """
    data = as_checkins(data)
    settings_by_model = _chosen_models(models, data)
    train, test = data.split(test_days, test_fraction)
    names = list(settings_by_model)

    def fit_model(i: int) -> Fitted:
        report = reporter(progress, names[i])

        def on_step(step: FitStep) -> None:
            report(_DONE_AFTER_FITS * (i + step.share) / len(names))

        return as_fitted(fit(train, names[i], on_step, **settings_by_model[names[i]] | settings))

    def on_scored(name: str, share: float) -> None:
        reporter(progress, name)(_DONE_AFTER_FITS + (1 - _DONE_AFTER_FITS) * share)

    # The models are fitted one at a time, so that the time of one fit is not lengthened by other work.
    fitted = [fit_model(i) for i in range(len(names))]
    results = score_models(fitted, data, test.start_hours, on_scored)

    parts: dict[str, list[pd.DataFrame]] = {
        kind: [] for kind in ("table", "venue_predictions", "time_predictions", "calibration", "residuals")
    }
    notes = [f"The models were tested on the {len(test):,} check-ins from {data.calendar.label(test.start_hours)} on."]
    for result in results:
        notes += result.notes
        for task, tables in result.tables_by_task.items():
            for kind, table in tables.items():
                parts[kind].append(table.assign(model=result.name, task=task)[[*_LABEL_COLUMNS, *table.columns]])
    joined = {
        kind: pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_LABEL_COLUMNS)
        for kind, tables in parts.items()
    }
    joined["table"] = joined["table"].reindex(columns=_LABEL_COLUMNS + SCORE_COLUMNS)
    settings_used = {model.name: model.settings for model in fitted}
    return Evaluation(**joined, settings=settings_used, notes=tuple(dict.fromkeys(notes)))


def _chosen_models(models: Sequence[ModelLike] | ModelLike | None, data: Checkins) -> dict[str, dict[str, Any]]:
    """Return a dict from the name of each of `models` to the settings for fitting it. None stands for all models."""
    settings_by_model: dict[str, dict[str, Any]] = {}
    for wanted in RECIPES if models is None else as_list(models):
        name, own_settings = name_and_settings(wanted, data)
        if settings_by_model.setdefault(name, own_settings) != own_settings:
            raise InputError(f"Two of the models are {name!r}, with different settings. Evaluate them one at a time.")
    if not settings_by_model:
        raise InputError(f"No model was chosen. Choose from: {', '.join(RECIPES)}.")
    return settings_by_model
