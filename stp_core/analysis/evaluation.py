"""Compares models on held-out data: each is fitted on the earlier check-ins, and scored on the later ones.

`held_out.py` makes the predictions, and `metrics.py` has most of the formulas. The scores are means over the test
check-ins, unless the list says otherwise.

The tasks "venue", "venue_given_category" and "next_venue" score the rank r and the probability p of the true venue:

    accuracy             1 if r ≤ k. It is also given for revisits only, and for new venues only.
    ndcg                 1 / log₂(1 + r) if r ≤ k.
    mrr                  1 / r.
    log_likelihood       log p.
    calibration_error    The expected calibration error of the probability of the top venue.

The task "time" scores the wait w from each check-in to the same user's next one:

    log_likelihood       (Σ_i log λ(t_i) − ∫ λ(t) dt) / n, for n check-ins at times t_i and the intensity λ per hour.
    within_hours         1 if |predicted median − w| ≤ h, with weights that correct for censoring.
    users_within_hours   The share of users whose mean of |predicted median − w| is at most h.
    predicted_within     The predicted probability P(w ≤ h).
    observed_within      1 if w ≤ h.
    brier                (predicted_within − observed_within)².
    calibration_error    The expected calibration error of P(w ≤ 24 hours).
    ks, ks_p_value       The Kolmogorov–Smirnov test of the time-rescaled gaps against the exponential with mean 1.

In the table of scores, the column ``at`` holds k or h.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stp_core.analysis import held_out, metrics
from stp_core.data.checkins import Checkins
from stp_core.errors import InputError
from stp_core.models.fitted import Fitted
from stp_core.models.fitting import fit, name_and_settings
from stp_core.models.model import ModelLike, as_fitted
from stp_core.models.recipes import RECIPES
from stp_core.reading import Data, as_checkins
from stp_core.support.arguments import Length, as_list
from stp_core.support.progress import OnStep, relay, reporter

KS = np.arange(1, 41)  # the values of k for accuracy and NDCG
THRESHOLDS_HOURS = np.arange(1, 49)  # the values of h for the errors of predicted waits
_CALIBRATION_HOURS = 24
_QQ_LEVELS = np.arange(0.5, 200) / 200
_LABEL_COLUMNS = ["model", "task"]
_SCORE_COLUMNS = ["metric", "at", "value", "low", "high"]
# These are rough shares of the work on one model that are done after each stage. They only move the progress bar.
_DONE_AFTER_FIT, _DONE_AFTER_VENUES = 0.6, 0.8

ScoreRow = tuple[Any, ...]  # a value for each of _SCORE_COLUMNS
TablesByTask = dict[str, dict[str, pd.DataFrame]]  # The inner keys are the names of `Evaluation`'s tables.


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
    parts: dict[str, list[pd.DataFrame]] = {
        kind: [] for kind in ("table", "venue_predictions", "time_predictions", "calibration", "residuals")
    }
    settings_used = {}
    notes = [f"The models were tested on the {len(test):,} check-ins from {data.calendar.label(test.start_hours)} on."]
    for i, name in enumerate(settings_by_model):
        report = reporter(progress, name, i, len(settings_by_model))
        model = as_fitted(fit(train, name, relay(report, _DONE_AFTER_FIT), **settings_by_model[name] | settings))
        settings_used[name] = model.settings
        for score, share_done in ((score_venues, _DONE_AFTER_VENUES), (score_times, 1.0)):
            for task, tables in score(model, data, test.start_hours, notes).items():
                tables["table"].loc[len(tables["table"])] = list(_without_interval("fit_seconds", model.fit_seconds))
                for kind, table in tables.items():
                    parts[kind].append(table.assign(model=name, task=task)[[*_LABEL_COLUMNS, *table.columns]])
            report(share_done)
    joined = {
        kind: pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_LABEL_COLUMNS)
        for kind, tables in parts.items()
    }
    joined["table"] = joined["table"].reindex(columns=_LABEL_COLUMNS + _SCORE_COLUMNS)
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


def _with_intervals(metric: str, at: Any, group: Any, values: Any, counts: np.ndarray | None = None) -> list[ScoreRow]:
    """Return rows for the table of scores, with the mean of a metric's `values` and its confidence interval.

    `values` has a row for each prediction, and a column for each value of `at`, the metric's parameter (NaN if it has
    none). The result has a row for each value of `at`, or no rows if there are no predictions. `group` labels the rows
    that the bootstrap resamples together. If each row is a sum over several check-ins, `counts` gives their number.
    """
    if not len(group):
        return []
    is_share = metric != "log_likelihood"
    means = metrics.mean_with_interval(np.asarray(group), np.asarray(values), counts, is_share)
    return [(metric, point, *mean) for point, mean in zip(np.atleast_1d(at), means, strict=True)]


def _without_interval(metric: str, value: float, at: float = np.nan) -> ScoreRow:
    """Return a row for the table of scores, for a metric that has no confidence interval."""
    return metric, at, value, np.nan, np.nan


def _bootstrap_groups(predictions: pd.DataFrame, notes: list[str]) -> np.ndarray:
    """Return a group label for each prediction, normally its user. The bootstrap resamples whole groups.

    If there is only one user, the label is the day, and a sentence that says so is appended to `notes`.
    """
    if predictions["user"].nunique() > 1:
        return predictions["user"].to_numpy()
    notes.append("Only one person was tested, so the intervals come from resampling days instead of people.")
    return (predictions["time"].dt.date if "time" in predictions else predictions["hours"] // 24).to_numpy()


def score_venues(model: Fitted, data: Checkins, start_hours: float, notes: list[str]) -> TablesByTask:
    """Score the model's predictions of venues, for the check-ins of `data` from `start_hours` on.

    Return, for each task, the scores ("table"), the "venue_predictions" and the "calibration". The result is empty if
    the model does not predict venues. Remarks for the user are appended to `notes`.
    """
    if not model.parameters.where:
        return {}
    predictor = model.predictor(data)
    predictions_by_task = held_out.venue_predictions(predictor, start_hours, model.runtime)
    predictions_by_task["next_venue"] = held_out.next_venue_predictions(predictor, start_hours, model.runtime)
    tables_by_task = {}
    for task, predictions in predictions_by_task.items():
        if len(predictions) < (data.hours >= start_hours).sum():
            what = f"{model.name}'s next venues" if task == "next_venue" else "venue rankings"
            notes.append(f"To save time, {what} were scored on a random sample of {len(predictions):,} test check-ins.")
        above, tied, is_revisit = (predictions[name].to_numpy() for name in ("above", "tied", "revisit"))
        group = _bootstrap_groups(predictions, notes)
        accuracy = metrics.accuracy_at(above, tied, KS)
        bins = metrics.calibration(predictions["top_probability"].to_numpy(), accuracy[:, 0])
        rows = [
            *_with_intervals("accuracy", KS, group, accuracy),
            *_with_intervals("ndcg", KS, group, metrics.ndcg_at(above, tied, KS)),
            *_with_intervals("mrr", np.nan, group, metrics.reciprocal_rank(above, tied)),
            *_with_intervals("log_likelihood", np.nan, group, np.log(predictions["probability"])),
            *_with_intervals("accuracy_revisits", KS, group[is_revisit], accuracy[is_revisit]),
            *_with_intervals("accuracy_new", KS, group[~is_revisit], accuracy[~is_revisit]),
            _without_interval("calibration_error", metrics.calibration_error(bins)),
        ]
        tables_by_task[task] = {
            "table": pd.DataFrame(rows, columns=_SCORE_COLUMNS),
            "venue_predictions": predictions,
            "calibration": bins,
        }
    return tables_by_task


def score_times(model: Fitted, data: Checkins, start_hours: float, notes: list[str]) -> TablesByTask:
    """Score the model's predictions of times, for the check-ins of `data` from `start_hours` on.

    The result is ``{"time": tables}``. The tables are the scores ("table"), the "time_predictions", the "residuals"
    and, if any check-in is followed by 24 hours of observed time, the "calibration". The result is empty if the model
    does not predict times, or if no test check-in is in observed time. Remarks for the user are appended to `notes`.
    """
    if not model.parameters.when:
        return {}
    from scipy.stats import kstest  # slow to import

    predictor = model.predictor(data)
    predictions = held_out.time_predictions(predictor, start_hours, model.runtime)
    if predictions.empty:
        notes.append("Times were not scored, because the whole test period is an outage. Choose a longer test period.")
        return {}
    which = "the same" if held_out.waits_by_category(predictor) else "any"
    notes.append(f"A wait is the time from a check-in to the same user's next check-in in {which} category.")
    median, wait, horizon = (predictions[name].to_numpy() for name in ("wait_median", "wait_hours", "horizon_hours"))
    group = _bootstrap_groups(predictions, notes)
    by_user = held_out.likelihood(predictor, "when", start_hours, model.runtime)
    active = np.flatnonzero(predictor.data.user_counts)
    is_close = metrics.within_hours(median, wait, horizon, THRESHOLDS_HOURS)
    user_errors = metrics.mean_errors(predictions["user"].to_numpy(), median, wait, horizon)
    user_is_close = user_errors.to_numpy()[:, None] <= THRESHOLDS_HOURS
    gaps = held_out.rescaled_gaps(predictor, start_hours)
    ks_test = kstest(gaps, "expon")
    rows = [
        *_with_intervals("log_likelihood", np.nan, active, by_user.log_likelihood[active], by_user.checkins[active]),
        *_with_intervals("within_hours", THRESHOLDS_HOURS, group, is_close),
        *_with_intervals("users_within_hours", THRESHOLDS_HOURS, user_errors.index, user_is_close),
        _without_interval("ks", ks_test.statistic),
        _without_interval("ks_p_value", ks_test.pvalue),
    ]
    exponential_quantiles = -np.log1p(-_QQ_LEVELS)
    tables = {"residuals": pd.DataFrame({"expected": exponential_quantiles, "observed": np.quantile(gaps, _QQ_LEVELS)})}
    for hours in held_out.BRIER_HOURS:
        # Waits are chosen by their horizon and not by their outcome, so that censoring does not bias the score.
        is_known = horizon >= hours
        probability, happened = predictions[f"p_within_{hours}h"].to_numpy()[is_known], wait[is_known] <= hours
        rows += _with_intervals("brier", hours, group[is_known], (probability - happened) ** 2)
        rows += _with_intervals("predicted_within", hours, group[is_known], probability)
        rows += _with_intervals("observed_within", hours, group[is_known], happened)
        if hours == _CALIBRATION_HOURS and is_known.any():
            tables["calibration"] = metrics.calibration(probability, happened)
            rows.append(_without_interval("calibration_error", metrics.calibration_error(tables["calibration"]), hours))
    return {"time": {"table": pd.DataFrame(rows, columns=_SCORE_COLUMNS), "time_predictions": predictions, **tables}}
