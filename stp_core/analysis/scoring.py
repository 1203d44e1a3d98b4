"""Scores fitted models on the check-ins of a test period.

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

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stp_core.analysis import held_out, metrics
from stp_core.data.checkins import Checkins
from stp_core.errors import collecting_warnings, warn
from stp_core.models.fitted import Fitted
from stp_core.runtime.blas import one_blas_thread
from stp_core.runtime.machine import usable_cores
from stp_core.runtime.pools import Runtime

KS = np.arange(1, 41)  # the values of k for accuracy and NDCG
THRESHOLDS_HOURS = np.arange(1, 49)  # the values of h for the errors of predicted waits
SCORE_COLUMNS = ["metric", "at", "value", "low", "high"]
_CALIBRATION_HOURS = 24
_QQ_LEVELS = np.arange(0.5, 200) / 200
# Each job of scoring has its own copy of the history, so more at a time would cost much memory. This is a judgement.
_MOST_JOBS_AT_ONCE = 2

ScoreRow = tuple[Any, ...]  # a value for each of SCORE_COLUMNS
TablesByTask = dict[str, dict[str, pd.DataFrame]]  # The inner keys are the names of `Evaluation`'s tables.


class Scored(NamedTuple):
    """A model's tables for some tasks, with the notes and the warnings that were given while making them."""

    name: str
    tables_by_task: TablesByTask
    notes: list[str]
    warnings: list[str]


def score_models(
    models: Sequence[Fitted], data: Checkins, start_hours: float, report: Callable[[str, float], object]
) -> list[Scored]:
    """Score each model on the check-ins of `data` from `start_hours` on. Return several results for each, in order.

    If there are several models, two jobs run at a time, and they divide the threads between them. That is quicker than
    giving all threads to one job, because each of a job's threads goes through the whole history by itself.

    `report` is called with a model's name and the share of the work that is done. It is called, and warnings are given,
    in the calling thread.
    """
    n_threads = models[0].runtime.workers or usable_cores()
    n_at_once = min(n_threads, len(models), _MOST_JOBS_AT_ONCE)
    jobs = [(model, score) for model in models for score in (_score_venues, _score_next_venues, _score_times)]

    def run(model: Fitted, score: Callable[..., TablesByTask]) -> Scored:
        # The copy has its own cache, so the memory of its history is freed when the job ends.
        model = replace(model, runtime=replace(model.runtime, workers=n_threads // n_at_once))
        notes: list[str] = []
        with collecting_warnings() as messages:
            tables = score(model, data, start_hours, notes)
        for of_task in tables.values():
            of_task["table"].loc[len(of_task["table"])] = list(_without_interval("fit_seconds", model.fit_seconds))
        return Scored(model.name, tables, notes, messages)

    def on_done(n_done: int) -> None:
        report(jobs[min(n_done, len(jobs) - 1)][0].name, n_done / len(jobs))

    on_done(0)
    with one_blas_thread(), Runtime(n_at_once).pool() as pool:
        results = pool.run(run, jobs, on_done)
    for message in dict.fromkeys(message for result in results for message in result.warnings):
        warn(message)
    return results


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


def _score_venues(model: Fitted, data: Checkins, start_hours: float, notes: list[str]) -> TablesByTask:
    """Score the model's predictions of venues at known times, for the check-ins of `data` from `start_hours` on.

    The result is empty if the model does not predict venues. Remarks for the user are appended to `notes`.
    """
    if not model.parameters.where:
        return {}
    predictions_by_task = held_out.venue_predictions(model.predictor(data), start_hours, model.runtime)
    n_tested = int((data.hours >= start_hours).sum())
    return {task: _venue_tables(each, n_tested, "venue rankings", notes) for task, each in predictions_by_task.items()}


def _score_next_venues(model: Fitted, data: Checkins, start_hours: float, notes: list[str]) -> TablesByTask:
    """Score the model's predictions of venues as `_score_venues` does, but without telling it the times."""
    if not model.parameters.where:
        return {}
    predictions = held_out.next_venue_predictions(model.predictor(data), start_hours, model.runtime)
    n_tested = int((data.hours >= start_hours).sum())
    return {"next_venue": _venue_tables(predictions, n_tested, f"{model.name}'s next venues", notes)}


def _venue_tables(predictions: pd.DataFrame, n_tested: int, what: str, notes: list[str]) -> dict[str, pd.DataFrame]:
    """Return the scores ("table"), the "venue_predictions" and the "calibration" of one task's predictions of venues.

    If they cover only a sample of the `n_tested` check-ins, a sentence that says so is appended to `notes`. It calls
    the predictions `what`.
    """
    if len(predictions) < n_tested:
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
    return {"table": pd.DataFrame(rows, columns=SCORE_COLUMNS), "venue_predictions": predictions, "calibration": bins}


def _score_times(model: Fitted, data: Checkins, start_hours: float, notes: list[str]) -> TablesByTask:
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
    return {"time": {"table": pd.DataFrame(rows, columns=SCORE_COLUMNS), "time_predictions": predictions, **tables}}
