"""The Experiments page, which reruns the paper's experiments on simulated data and compares with its results."""

from collections.abc import Mapping

import plotly.graph_objects as go
import streamlit as st

from dashboard import screen, state, ui
from dashboard.figures import experiments as figures
from dashboard.figures.interevent import histogram
from dashboard.jobs import Job
from dashboard.words import claims

PERIOD_HOURS = 12  # of the rhythm in the simulated data
HALVES = {"when": "timing (μ, β)", "where": "influence (α)"}
QUICK, FULL = "Quick", "Full"
PREMISE = (
    "STP is repeating the tests of the study that it is built on. "
    "They check whether it can find the habits and friends of invented people."
)


def show_row(pictures: Mapping[str, go.Figure]) -> None:
    """Show these figures side by side, each under its title."""
    for column, (title, picture) in zip(st.columns(len(pictures), gap="medium"), pictures.items(), strict=True):
        with column, st.container(gap=None):
            ui.paragraph("{}", title)
            ui.chart(picture, key=title)


def show_learning(name: str, x_column: str) -> None:
    """Show the parameter error and the predictive likelihood in the experiment `name`, plotted against `x_column`."""
    halves = {label: tables[name][tables[name]["half"] == half] for half, label in HALVES.items()}
    show_row({f"Error in {label}": figures.parameter_error(rows, x_column) for label, rows in halves.items()})
    show_row({f"Prediction from {label}": figures.likelihood(rows, x_column) for label, rows in halves.items()})
    ui.note("Lines are means, and bands run from the lowest to the highest of the graphs and seeds.")


def show_network() -> None:
    """Show how well a fit recovers the simulated network of influence when it is given no list of friends."""
    ui.colour_key(figures.graph_colours(tables["roc"]))
    show_row(
        {
            "Finding the links, with all the training data": figures.roc(tables["roc"]),
            "More data finds more": figures.edge_auc(tables["edge_auc"]),
        }
    )
    ui.note(
        "The model is not told who is friends with whom. The diagonal and the dotted line are what guessing would give."
    )


def show_sociality() -> None:
    """Show how often simulated people check in at their own and their friends' earlier venues."""
    rows = tables["sociality"].assign(either=lambda rows: rows["own"] + rows["friends_only"])
    show_row(
        {
            "The paper's Sociality: own or friends' places": figures.sociality(rows, "either", published=True),
            "Only friends' places": figures.sociality(rows, "friends_only"),
        }
    )
    ui.note(
        "With only 32 venues, nearly every check-in is at a known place over all history, whatever the influence. "
        "A shorter window shows the rise that the paper describes, though not its 80%."
    )


def show_rhythm() -> None:
    """Show histograms of the times between simulated check-ins, with and without a periodic rhythm."""
    means = tables["interevent"].groupby(["beta", "from_hours"], as_index=False).mean()
    titles = {0.0: "No rhythm (β = 0)", 1.0: "A strong rhythm (β = 1)"}
    show_row({titles[beta]: histogram(rows, PERIOD_HOURS, height=290) for beta, rows in means.groupby("beta")})
    ui.note(f"The paper shows a steady fall for β = 0, and a peak at the period of {PERIOD_HOURS} hours for β = 1.")


def run_experiments(job: Job) -> claims.Tables:
    return claims.experiments(size == QUICK, job.follow)


size = ui.view_switch("How thorough", [QUICK, FULL], state.lasting_key("experiments", QUICK))
headline = st.container(gap="xsmall")
tables = state.background("Rerunning the experiments", run_experiments, size, of="data") or {}
with headline:
    ui.explained(*claims.answer(tables) if tables else ((PREMISE,), None))
    seeds = "one seed" if size == QUICK else "three seeds"
    ui.note(
        f"The tests use invented people, not your data. They repeat the paper by Zarezade, Jafarzadeh and Rabiee: "
        f"64 people, 32 venues, 16,000 check-ins, five networks, {seeds}."
    )
if not tables:
    st.stop()

views = {
    "More data": lambda: show_learning("training_size", "checkins"),
    "More steps": lambda: show_learning("iterations", "iterations"),
    "The hidden network": show_network,
    "Sociality": show_sociality,
    "Rhythm": show_rhythm,
}
table = claims.claims(tables)[["Claim", "Holds", "Published", "Rerun"]]  # a phone shows only the first two columns
st.dataframe(table, hide_index=True, row_height=screen.for_text(28), height="content")
view = st.segmented_control(
    "Experiment",
    list(views),
    key=state.lasting_key("experiment", "More data"),
    required=True,
    label_visibility="collapsed",
)
views[str(view)]()
with st.popover("The tables", icon=":material/download:"):
    for name, table in tables.items():
        ui.download_csv(name.replace("_", " ").capitalize(), f"{name}.csv", table, for_viewers=True)
