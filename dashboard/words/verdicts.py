"""Sentences and tables that describe an evaluation, for the Evaluation page and for the report.

An argument called `table` is `Evaluation.table`. A `task` is what is predicted: "venue", "venue_given_category",
"next_venue" or "time". `lead` is the name of the model that the sentences are about.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import pandas as pd

from dashboard.words.findings import Answer, Sentence, joined
from dashboard.words.glossary import model_label
from dashboard.words.text import counted, percent
from stp_core import Evaluation
from stp_core.dashboard_interface import RECIPES

OWN_MODELS = ("routine", "paper-tuned", "paper")
SIMULATED = "This data is simulated, so the scores are no evidence of accuracy on real people."
INTERVALS = (
    "Shading shows 95% confidence intervals. They come from the differences between people, or between days if there "
    "is only one person. Dashed lines are simple baselines."
)
REFITTED = "For the test, each model was fitted again to the earlier check-ins only. Yours kept its settings."
# How a headline speaks of each model, without its name.
_SUBJECTS = {"routine": "STP", "paper": "the published model", "paper-tuned": "the published model"}
_RULES = {
    "own-frequency": "Always guessing the person's favourite place",
    "most-popular": "Always guessing the most popular place",
    "periodic-loc": "Guessing the most popular place at that hour",
    "markov": "A simpler method that looks only at the person's last place",
    "poisson": "Assuming a steady pace",
    "hawkes": "Guessing from the person's recent check-ins alone",
    "multi-hawkes": "Guessing from recent check-ins alone",
}
# These were set by judgement.
_WELL_CALIBRATED = 0.03  # the largest mean difference between predicted probability and observed frequency
_FEWEST_TO_JUDGE = 100  # test check-ins


class Score(NamedTuple):
    """A score that the pages show, and where to find it in `Evaluation.table`.

    `metric` and `at` are the values of those two columns. `at` is a threshold, such as a number of guesses or of hours,
    or None if the metric has none. `shown` formats a value as text.
    """

    label: str
    metric: str
    at: float | None
    shown: Callable[[float], str]
    lower_is_better: bool = False


_two_decimals, _three_decimals = "{:.2f}".format, "{:.3f}".format
FIRST_GUESS = Score("First guess right", "accuracy", 1, percent)
TOP_TEN = Score("In the top 10", "accuracy", 10, percent)
LIKELIHOOD = Score("Fit (log-likelihood)", "log_likelihood", None, _two_decimals)
WITHIN_SIX = Score("Within 6 hours", "within_hours", 6, percent)
VENUE_SCORES = (
    FIRST_GUESS,
    TOP_TEN,
    Score("Top 10, new venues", "accuracy_new", 10, percent),
    Score("Top 10's quality (NDCG)", "ndcg", 10, _three_decimals),
    Score("Rank score (MRR)", "mrr", None, _three_decimals),
    LIKELIHOOD,
)
TIME_SCORES = (
    Score("Within 1 hour", "within_hours", 1, percent),
    WITHIN_SIX,
    Score("Within 24 hours", "within_hours", 24, percent),
    LIKELIHOOD,
    Score("Error for 24 hours (Brier)", "brier", 24, _three_decimals, lower_is_better=True),
)
GLOSSARY = {
    "venue": "NDCG and MRR (mean reciprocal rank) give more credit the higher the true venue is ranked; 1 is perfect. "
    "NDCG stands for normalized discounted cumulative gain. The log-likelihood is the mean logarithm of the "
    "probability that the model gave to the true venue, so higher is better.",
    "time": "A model that always predicts “right away” can score well on “Within 1 hour”, so also look at two other "
    "scores. The log-likelihood, per check-in, says how likely the model found the real times; higher is better. The "
    "Brier score is the mean squared error of the predicted chance of a check-in within 24 hours; lower is better.",
}


def scores_of(task: str) -> tuple[Score, ...]:
    """Return the scores to show for a task: those of times if it is "time", and otherwise those of venues."""
    return TIME_SCORES if task == "time" else VENUE_SCORES


def curves(table: pd.DataFrame, task: str, metric: str) -> pd.DataFrame:
    """Return the rows of `Evaluation.table` for one task and one metric, for all models and thresholds."""
    return table[(table["task"] == task) & (table["metric"] == metric)]


def ranking(table: pd.DataFrame, task: str, score: Score) -> pd.DataFrame:
    """Return one score of each model, with the best model first. `table` is `Evaluation.table`.

    The result is indexed by model. It has the ``value``, and its confidence interval from ``low`` to ``high``.
    """
    rows = curves(table, task, score.metric)
    rows = rows if score.at is None else rows[rows["at"] == score.at]
    rows = rows.dropna(subset="value").set_index("model")[["value", "low", "high"]]
    return rows.sort_values("value", ascending=score.lower_is_better, kind="stable")


def lead_model(table: pd.DataFrame, task: str, preferred: str | None) -> str:
    """Return the name of the model that the sentences about this task should describe.

    This is `preferred` if it was scored on the task. Otherwise it is one of STP's own models, or else the first
    baseline.
    """
    scored = list(table.loc[table["task"] == task, "model"].unique())
    return next(name for name in (preferred or "", *OWN_MODELS, *scored) if name in scored)


def _best_baseline(ranked: pd.DataFrame, lead: str) -> str | None:
    """Return the first model in `ranked` that is neither `lead` nor one of STP's own, or None if there is none."""
    return next((name for name in ranked.index if name not in (*OWN_MODELS, lead)), None)


def _intervals_overlap(ours: pd.Series, theirs: pd.Series) -> bool:
    """Return whether two intervals from ``low`` to ``high`` overlap. A missing interval counts as overlapping."""
    return not (ours["low"] > theirs["high"] or theirs["low"] > ours["high"])


def _subject(name: str) -> str:
    """Return what a headline calls the model with this name, for use inside a sentence."""
    return _SUBJECTS.get(name, "a simple rule")


def _against_baseline(ranked: pd.DataFrame, lead: str, score: Score) -> tuple[Sentence | None, Sentence | None]:
    """Compare the model `lead` with the best baseline in `ranked` (from `ranking`), for a headline and for its detail.

    Both are None if there is no baseline.
    """
    baseline = _best_baseline(ranked, lead)
    if baseline is None:
        return None, None
    ours, theirs = ranked.loc[lead], ranked.loc[baseline]
    is_close, value = _intervals_overlap(ours, theirs), score.shown(theirs["value"])
    if value == score.shown(ours["value"]):
        outcome = "does about as well"
    else:
        outcome = f"{'seems to do' if is_close else 'does'} {'better' if theirs['value'] > ours['value'] else 'worse'}"
    caveat = " The difference may be chance." if is_close else ""
    return (
        (f"{_RULES.get(baseline, 'The best simple rule')} {outcome}: it is right for {{}} of check-ins.", value),
        ("Best simple rule (baseline): {}." + caveat, model_label(baseline)),
    )


def answer(table: pd.DataFrame, task: str, lead: str) -> Answer:
    """Say how accurate the model named `lead` is, and compare it with the best of the simple reference models.

    `table` is `Evaluation.table`, and `task` says what is predicted, such as "venue" or "time".
    """
    score = WITHIN_SIX if task == "time" else FIRST_GUESS
    ranked = ranking(table, task, score)
    template = {
        "venue": "In a test, {} guesses the right venue for {} of check-ins.",
        "venue_given_category": "If it is told the category, {} guesses the right venue for {} of check-ins.",
        "next_venue": "If it is not told when, {} guesses the next venue for {} of check-ins.",
        "time": "In a test, {} guesses the time to within 6 hours for {} of check-ins.",
    }[task]
    rival, about_rival = _against_baseline(ranked, lead, score)
    tested = "The test uses later check-ins, which no model had seen. Tested: {}.", model_label(lead)
    return Answer(
        joined((template.replace("{}", _subject(lead), 1), percent(ranked.at[lead, "value"])), rival),
        joined(tested, about_rival),
    )


def baseline_wins(table: pd.DataFrame, task: str, lead: str) -> list[str]:
    """Return a line of text for each score on which a simple baseline beats the model `lead`.

    One more line names any of STP's other models that a baseline beats on the task's main score.
    """
    lines = []
    for score in scores_of(task):
        ranked = ranking(table, task, score)
        baseline = _best_baseline(ranked, lead)
        if baseline and lead in ranked.index:
            ours, theirs = ranked.loc[lead], ranked.loc[baseline]
            shown = score.shown(theirs["value"]), score.shown(ours["value"])
            if (theirs["value"] < ours["value"]) == score.lower_is_better and shown[0] != shown[1]:
                caveat = ", though the difference may be chance" if _intervals_overlap(ours, theirs) else ""
                lines.append(f"{score.label}: {baseline} beats {lead}, {shown[0]} against {shown[1]}{caveat}.")
    main = LIKELIHOOD if task == "time" else FIRST_GUESS
    ranked = ranking(table, task, main)
    if baseline := _best_baseline(ranked, lead):
        behind = ranked.index[ranked["value"] < ranked.at[baseline, "value"]]
        if others := [name for name in behind if name in OWN_MODELS and name != lead]:
            is_close = all(_intervals_overlap(ranked.loc[name], ranked.loc[baseline]) for name in others)
            caveat = ", though the difference may be chance" if is_close else ""
            lines.append(f"{main.label}: {baseline} beats {' and '.join(others)}{caveat}.")
    return lines


def cautions(result: Evaluation, simulated: bool) -> list[str]:
    """Return warnings to show above the scores: that the data is simulated, or that few check-ins were tested."""
    tables = (result.venue_predictions, result.time_predictions)
    n_tested = max((rows.groupby(["model", "task"]).size().max() for rows in tables if len(rows)), default=0)
    too_few = f"Only {counted(n_tested, 'check-in')} could be tested, so the scores are mostly luck."
    return ([SIMULATED] if simulated else []) + ([too_few] if n_tested < _FEWEST_TO_JUDGE else [])


def descriptions(names: Iterable[str]) -> pd.DataFrame:
    """Return a table that says, for each named model, how it predicts and whether it is a baseline or STP's own."""
    rows = [(name, "STP" if name in OWN_MODELS else "Baseline", RECIPES[name].summary) for name in names]
    return pd.DataFrame(rows, columns=["Model", "Kind", "How it predicts"])


def scoreboard(table: pd.DataFrame, task: str) -> pd.DataFrame:
    """Return a table of formatted scores with a row for each model, sorted with the highest log-likelihood first."""
    columns = {score.label: ranking(table, task, score)["value"].map(score.shown) for score in scores_of(task)}
    seconds = curves(table, task, "fit_seconds").set_index("model")["value"]
    scores = pd.DataFrame({**columns, "Time to fit": seconds.map("{:.2f} s".format)})
    order = ranking(table, task, LIKELIHOOD).index.union(scores.index, sort=False)
    return scores.reindex(order).astype(object).fillna("–").reset_index(names="Model")


def calibration_answer(bins: pd.DataFrame, task: str, lead: str) -> Answer:
    """Say whether the probabilities that the model `lead` predicts match the observed frequencies.

    `bins` are one task's rows of `Evaluation.calibration`.
    """
    bins = bins[bins["model"] == lead]
    n = bins["count"].sum()
    if n < _FEWEST_TO_JUDGE:
        few = f"only {counted(n, 'test check-in')}"
        return Answer(("With {}, it is not possible to check the predicted chances.", few))
    predicted, observed = ((bins[column] * bins["count"]).sum() / n for column in ("predicted", "observed"))
    mean_error = ((bins["predicted"] - bins["observed"]).abs() * bins["count"]).sum() / n
    is_calibrated = mean_error <= _WELL_CALIBRATED
    verdict = "close to what really happens" if is_calibrated else "often too high or too low"
    term = (
        "The model {} is well calibrated."
        if is_calibrated
        else f"The chances of the model {{}} are typically off by {100 * mean_error:.0f} percentage points."
    )
    if task == "time":
        averages = "On average it gives another check-in within 24 hours a chance of {}, and one comes {} of the time."
    else:
        averages = "On average it gives its first guess a chance of {}, and that guess is right {} of the time."
    return Answer(
        (f"The chances that {_subject(lead)} gives are {{}}.", verdict),
        joined((averages, percent(predicted), percent(observed)), (term, f"“{lead}”")),
    )


def residuals_answer(table: pd.DataFrame, lead: str) -> Sentence:
    """Give the Kolmogorov-Smirnov test of whether the model `lead` describes the times of check-ins correctly.

    `table` is `Evaluation.table`. The sentence is shown with the QQ plot of the time-rescaled gaps.
    """
    distance, p_value = (
        curves(table, "time", name).set_index("model").at[lead, "value"] for name in ("ks", "ks_p_value")
    )
    ending = "which is more than chance would give." if p_value < 0.05 else "which chance alone could give."
    p_text = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
    return (
        f"A perfect model of times would lie on the diagonal. "
        f"For {lead}, the KS distance from it is {{}} ({p_text}), {ending}",
        _three_decimals(distance),
    )
