"""The Evaluation page, which scores the models and simple baselines on held-out check-ins.

A task is one kind of prediction, such as the venue at a given time. `scores` is the evaluation's table of scores.
"""

import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import analyses, screen, state, ui, url
from dashboard.figures import evaluation as figures
from dashboard.figures.theme import MODEL_COLOURS
from dashboard.words import verdicts
from dashboard.words.glossary import model_label
from dashboard.workspace import FIRST_BASELINE, LAUNCH
from stp_core.dashboard_interface import DEFAULT_MODEL, RECIPES

WHERE, WHEN, CALIBRATION = "Where", "When", "Calibration"
STRONGEST_BASELINES = (FIRST_BASELINE, "markov", "hawkes")

data, model = state.need_data(), state.in_use().model
own_name = model.name if model else DEFAULT_MODEL
default_names = list(RECIPES) if len(data) <= analyses.MOST_CHECKINS_UNASKED else list({own_name, *STRONGEST_BASELINES})


def choose_settings() -> tuple[tuple[str, ...], float | None]:
    """Show the form for the evaluation, and return the chosen models' names and the number of days to test on.

    The number of days is None if the user left it empty, which means the last fifth of the check-ins.
    """
    if LAUNCH.read_only:  # Each other choice would need new fits.
        return tuple(name for name in RECIPES if name in default_names), None
    with st.expander("Models and test period"), st.form("evaluation", border=False):
        names = st.pills(
            "Models",
            list(RECIPES),
            selection_mode="multi",
            key=state.lasting_key("evaluated", default_names, of="model"),
        )
        days = st.number_input(
            "Days to test on",
            0.1,
            value=None,
            step=1.0,
            format="%g",
            placeholder="The last fifth of the check-ins",
            key=state.lasting_key("test days", None),
            width=screen.for_text(300),
        )
        st.form_submit_button("Use these")
    return tuple(name for name in RECIPES if name in names), days


def featured_model(task: str) -> str:
    """Return the name of the model that the page's sentences describe for a prediction `task`, such as "venue"."""
    return verdicts.lead_model(scores, task, model.name if model else None)


def show_legend(rows: pd.DataFrame) -> None:
    """Show the colour of each model that occurs in these rows of scores."""
    ui.colour_key({model_label(name): MODEL_COLOURS[name] for name in rows["model"].unique()})


def show_curves(task: str, titles: dict[str, str]) -> None:
    """Show a chart for each metric in `titles`, which maps the metric's name to the chart's heading.

    `task` says what is predicted, such as "venue" or "time".
    """
    for column, (metric, title) in zip(st.columns(len(titles), gap="medium"), titles.items(), strict=True):
        with column:
            st.subheader(title)
            if len(rows := verdicts.curves(scores, task, metric)):
                ui.chart(figures.curves(rows, 290), key=metric)
            else:
                ui.note("The test period has none of these.")


def show_task(task: str, metric: str, score: verdicts.Score) -> None:
    """Show the models' results on one prediction `task`, such as "venue" or "time".

    One chart draws `metric` against its threshold, such as the number of guesses. Another ranks the models by `score`.
    A table lists all the scores.
    """
    left, right = st.columns([3, 2], gap="medium")
    with left:
        ui.chart(figures.curves(verdicts.curves(scores, task, metric), 320))
    with right:
        ui.chart(figures.venue_ranks(verdicts.ranking(scores, task, score), score, 320))
    ui.note(verdicts.INTERVALS)
    if wins := verdicts.baseline_wins(scores, task, featured_model(task)):
        st.subheader("Where a simple baseline wins")
        ui.bullets(wins)
    st.subheader("All the scores")
    st.dataframe(verdicts.scoreboard(scores, task), hide_index=True)
    ui.note(verdicts.GLOSSARY["time" if task == "time" else "venue"])
    with st.expander("What each model is"):
        st.dataframe(verdicts.descriptions(scores.loc[scores["task"] == task, "model"].unique()), hide_index=True)


def show_where() -> None:
    """Show how well the models predict the venue, with a switch for whether they know its time and category."""
    task_labels = {"venue": "Time given", "venue_given_category": "Category too", "next_venue": "No time given"}
    offered = [
        task for task in task_labels if task in tasks and (task != "venue_given_category" or len(data.categories) > 1)
    ]
    with st.container(horizontal=True, vertical_alignment="center"):
        show_legend(scores[scores["task"] == "venue"])
        chosen = st.segmented_control(
            "What the model is told",
            offered,
            format_func=task_labels.__getitem__,
            key=state.lasting_key("told", "venue"),
            required=True,
            label_visibility="collapsed",
        )
    task = str(chosen)
    with headline:
        ui.explained(*verdicts.answer(scores, task, featured_model(task)))
    show_task(task, "accuracy", verdicts.FIRST_GUESS)
    show_curves(
        task,
        {
            "accuracy_revisits": "Revisits",
            "accuracy_new": "Venues new to the person",
            "ndcg": "Quality of the whole list (NDCG)",
        },
    )


def show_when() -> None:
    """Show how well the models predict the time of a person's next check-in."""
    with headline:
        ui.explained(*verdicts.answer(scores, "time", featured_model("time")))
    show_legend(scores[scores["task"] == "time"])
    show_task("time", "within_hours", verdicts.WITHIN_SIX)
    show_curves("time", {"users_within_hours": "People whose mean error is under a threshold"})


def show_calibration(result: stp.Evaluation) -> None:
    """Show whether predicted probabilities match how often the events happened, for both venues and times."""
    bins = {task: rows for task, rows in result.calibration.groupby("task") if task in ("venue", "time")}
    with headline:
        task = "venue" if "venue" in bins else "time"
        ui.explained(
            *verdicts.calibration_answer(bins[task], task, featured_model(task))
            if bins
            else (("The test period is too short to check the predicted chances.",), None)
        )
    show_legend(scores)
    titles = {"venue": "“This is the venue”", "time": "“Again within 24 hours”"}
    columns = iter(st.columns(len(bins) + ("time" in tasks), gap="medium"))
    for task in (task for task in titles if task in bins):
        with next(columns):
            st.subheader(titles[task])
            ui.chart(figures.calibration(bins[task], 300))
            if task == "time":
                ui.note(*verdicts.calibration_answer(bins[task], task, featured_model(task)).whole)
            else:
                ui.note("On the diagonal, predicted chances match what happened. Below it, they are too high.")
    if "time" in tasks:
        with next(columns):
            st.subheader("The times (QQ plot)")
            ui.chart(figures.residuals(result.residuals, 300))
            ui.note(*verdicts.residuals_answer(scores, featured_model("time")))


def show_result(result: stp.Evaluation) -> None:
    """Show the chosen view of an evaluation, with its cautions and its downloads."""
    views = {WHERE: show_where} if "venue" in tasks else {}
    views |= {WHEN: show_when} if "time" in tasks else {}
    views[CALIBRATION] = lambda: show_calibration(result)
    views[url.view("What to judge", list(views))]()
    with headline:
        key = "cautions", analyses.evaluation_key(names, test_days), len(result.settings)
        for caution in state.remember(key, lambda: verdicts.cautions(result, data.simulated), of="data"):
            ui.note(caution)
    ui.note("{}", " ".join([*result.notes, verdicts.REFITTED]))
    with st.container(horizontal=True):
        ui.download_csv("Scores", state.download_name("scores.csv"), scores, for_viewers=True)
        for kind, predictions in {"venue": result.venue_predictions, "time": result.time_predictions}.items():
            if len(predictions):
                ui.download_csv(
                    f"Each {kind} prediction, beside the truth",
                    state.download_name(f"{kind}_predictions.csv"),
                    predictions,
                )


if model is None and state.workspace().busy:  # wait, or the evaluation would restart when the fit ends
    state.need_model()
headline, body = st.container(gap="xsmall"), st.container()
names, test_days = choose_settings()
with body:
    evaluation = analyses.evaluation(names, test_days) if names else None
    if evaluation and len(evaluation.table):
        scores, tasks = evaluation.table, set(evaluation.table["task"])
        show_result(evaluation)
    elif evaluation or not names:
        with headline:
            ui.answer(
                "Nothing was scored. "
                + ("Choose at least one model below." if not evaluation else evaluation.notes[-1])
            )
    else:
        with headline:
            ui.answer("To find out, STP learns from the early check-ins. Then it is tested on the later ones.")
        ui.note(
            "On large data the test takes minutes, and carries on while you look at other pages. "
            + ("" if LAUNCH.read_only else "To shorten it, choose fewer models below.")
        )
        st.dataframe(verdicts.descriptions(names), hide_index=True, height="content")
