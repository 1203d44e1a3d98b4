"""The Export page: the data, parameters, network, predictions and model file, and the command that repeats the fit."""

import io
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import streamlit as st

from dashboard import analyses, state, ui
from dashboard.commands import repeat_fit
from dashboard.datasets import Upload
from dashboard.jobs import Job
from dashboard.panels.report import show_report
from dashboard.tables.people import minute_after_end
from dashboard.words.text import counted, file_name
from dashboard.workspace import LAUNCH
from stp_core import Model
from stp_core.dashboard_interface import FORMATS, MAX_UPLOAD_MB, csv_bytes, graphml_bytes, read_queries, zipped_folder

# These limits were set by judgement.
MOST_PEOPLE = 1000  # who are predicted if the user uploads no queries
QUERIES_PER_BATCH = 250  # between two reports of progress

NEXT, AT_A_TIME = "What next?", "At a time"  # as on the Next stop page


def show_data_download() -> None:
    """Show a button that downloads the selected check-ins as a zipped data folder."""
    selected = state.in_use().selected
    what = "The selection" if selected.selection else "The data"
    with st.container(border=True, horizontal=True, vertical_alignment="center"):
        ui.paragraph(
            "{}: " + counted(len(selected.data), "check-in") + ", as a zipped data folder that STP opens.", what
        )
        name = file_name("checkins.zip", state.in_use().dataset.label, "selection" if selected.selection else "")
        ui.download(what, name, lambda: zipped_folder(selected.data), disabled=not len(selected.data))


headline = st.container()
show_data_download()
model = state.need_model()
dataset, data = state.in_use().dataset, model.data


def parameters_zip(model: Model, file_format: str, pseudonyms: bool) -> bytes:
    """Return a zip file of the tables that `Model.export` writes in this format."""
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        model.export(folder, file_format, pseudonyms=pseudonyms)
        for file in sorted(Path(folder).iterdir()):
            archive.write(file, file.name)
    return packed.getvalue()


def model_file(model: Model) -> bytes:
    """Return the content of the file that `Model.save` writes."""
    model.save(file := io.BytesIO())
    return file.getvalue()


def predictions(job: Job, file: Upload | None, is_at_time: bool) -> dict[str, pd.DataFrame]:
    """Return a table of predicted "venues" and one of predicted "times", as far as the model can predict them.

    Each query is a user and a time to predict for. The queries are the rows of `file`. With no file, they are the most
    active people at the time when the data ends. Each row of a result has the query's columns beside its answer.

    The venues are those of a check-in at that very time if `is_at_time`, and otherwise those of the next check-in after
    it. These are the two views of the Next stop page.
    """
    if file:
        queries = read_queries(file, data.calendar)  # type: ignore[arg-type]
    else:
        users = data.users[np.argsort(-data.user_counts, kind="stable")[:MOST_PEOPLE]]
        queries = pd.DataFrame({"user": users, "time": data.calendar.to_times(minute_after_end(data))[0]})

    def predict_venues(batch: pd.DataFrame) -> pd.DataFrame:
        return model.predict_many_venues(batch) if is_at_time else model.predict_many_next(batch).drop(columns="step")

    predictors = {"venues": predict_venues, "times": model.predict_many_times}
    answers_by_kind: dict[str, list[pd.DataFrame]] = {
        kind: [] for kind in predictors if getattr(model, f"predicts_{kind}")
    }
    for first in range(0, max(len(queries), 1), QUERIES_PER_BATCH):
        job.report(first / max(len(queries), 1), f"question {first + 1:,} of {len(queries):,}")
        batch = queries.iloc[first : first + QUERIES_PER_BATCH].reset_index(drop=True)
        for kind, batches in answers_by_kind.items():
            answers = batch.reset_index(names="query").merge(predictors[kind](batch), on="query")  # type: ignore[operator]
            batches.append(answers.assign(query=answers["query"] + first))
    tables = {kind: pd.concat(batches, ignore_index=True) for kind, batches in answers_by_kind.items()}
    if "venues" in tables:
        venues = tables["venues"]
        venues.insert(venues.columns.get_loc("venue") + 1, "name", venues["venue"].map(data.venues["name"]))
    return tables


def run_link_test() -> bool:
    """Offer a significance test of each person's influence on another, and return whether the test has finished.

    Downloads that include the test wait for this. On huge data they would otherwise hang for minutes with no progress
    bar.
    """
    with st.container(horizontal=True, vertical_alignment="center"):
        tested = analyses.tested_links(model) is not None
        if not tested:
            st.caption("The parameters and the network include each link's evidence, so they need this test first.")
    return tested


def show_parameters() -> None:
    """Show a choice of file format, and a button that downloads the model's parameters."""
    st.subheader("Parameters")
    st.write("Every weight, with intervals, units, a README and a record of the data. It holds no check-ins.")
    pseudonyms = not dataset.has_pseudonyms and st.checkbox(
        "Hide user ids in these files",
        key=state.lasting_key("pseudonyms in parameters", False),
        help="People become “Person A”, “Person B” and so on, and the names of your files are left out.",
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        file_format = st.segmented_control(
            "Format",
            FORMATS,
            format_func=lambda name: name.capitalize() if name == "parquet" else name.upper(),
            key=state.lasting_key("format", "csv"),
            required=True,
            label_visibility="collapsed",
        )
        ui.download(
            "Parameters",
            state.download_name("parameters.zip", of_model=True, is_private=pseudonyms),
            lambda: parameters_zip(model, str(file_format), pseudonyms),
            for_viewers=True,
            disabled=awaits_test,
        )


def show_network() -> None:
    """Show buttons that download the model's links between people, as CSV or GraphML."""
    st.subheader("Network")
    if not model.has_influence:
        ui.paragraph("{} has no influence between people, so there is no network.", model.name)
        return
    st.write("Each link's influence (α) and evidence. GraphML opens in Gephi.")
    with st.container(horizontal=True):
        ui.download(
            "Links as CSV",
            state.download_name("influence.csv", of_model=True),
            lambda: csv_bytes(model.influence()),
            for_viewers=True,
            disabled=awaits_test,
        )
        ui.download(
            "GraphML",
            state.download_name("influence.graphml", of_model=True),
            lambda: graphml_bytes(model.influence()),
            for_viewers=True,
            disabled=awaits_test,
        )


def show_predictions() -> None:
    """Predict for the most active people or for an uploaded table of queries, and offer the results as downloads."""
    st.subheader("Predictions")
    summary, buttons = st.container(gap="xsmall"), st.container(horizontal=True)
    uploaded = None
    if not LAUNCH.read_only:
        with buttons.popover("Ask your own"):
            label = "A table of user, time and optionally category"
            uploaded = st.file_uploader(
                label, key=f"upload-queries {state.in_use().whole.results.id}", max_upload_size=MAX_UPLOAD_MB
            )
    file = Upload(uploaded.name, uploaded.getvalue()) if uploaded else None
    people = f"the {MOST_PEOPLE:,} most active people" if len(data.users) > MOST_PEOPLE else "everyone"
    who, moment = ("each row of your file", "the row's time") if file else (people, "the end of the data")
    is_at_time = model.predicts_venues and (
        summary.segmented_control(
            "Which venues",
            [NEXT, AT_A_TIME],
            key=state.lasting_key(f"predicted venues {bool(file)}", AT_A_TIME if file else NEXT),
            required=True,
            label_visibility="collapsed",
        )
        == AT_A_TIME
    )
    if is_at_time:
        summary.write(f"For {who}: where they would be if they checked in just at {moment}, and when they next will.")
    else:
        summary.write(f"For {who}: where and when they will next check in, after {moment}.")
    with buttons:
        key, button = (uploaded.file_id if uploaded else None, is_at_time), analyses.button_if_huge("Predict")
        tables = state.background("Predicting", lambda job: predictions(job, file, is_at_time), key, button=button)
        for kind, table in (tables or {}).items():
            ui.download_csv(
                kind.capitalize(), state.download_name(f"predicted_{kind}.csv", of_model=True), table, for_viewers=True
            )


def show_model_file() -> None:
    """Show a button that downloads the model file, with a warning that the file holds the check-ins."""
    st.subheader("Model file")
    st.write(
        f"Opens on the Data page or with `stp.load`. **It holds all {counted(len(data), 'check-in')}**, "
        "so share it as you would the data."
    )
    ui.download("Model file", state.download_name("model.stp", of_model=True), lambda: model_file(model))


is_of_selection = state.subset().selection is not None
with headline:
    source = "They come from the model “{}”, which learned from " + ("a selection of {}." if is_of_selection else "{}.")
    ui.explained(
        (
            "You can download {} to share. You can also download STP's {} as tables.",
            "a report",
            "predictions and results",
        ),
        (source, model.name, dataset.label),
    )
with st.container(border=True):
    show_report()
awaits_test = model.has_influence and analyses.is_huge() and not run_link_test()
for row in ((show_parameters, show_network), (show_predictions, show_model_file)):
    for column, show in zip(st.columns(2, border=True), row, strict=True):
        with column:
            show()

st.subheader("Repeat this fit" + (" in PowerShell" if sys.platform == "win32" else ""))
st.code("\n".join(repeat_fit(dataset, model, is_of_selection)), language=None, wrap_lines=True)
if is_of_selection:
    ui.download("The check-ins that it was fitted to", "fitted.zip", lambda: zipped_folder(data))
elif not (dataset.reading or dataset.simulation):
    st.caption("Put the check-ins that this model was fitted to in place of DATA.")
elif dataset.reading and not isinstance(dataset.reading.checkins, Path):
    st.caption("Run it in the folder that holds your files.")
