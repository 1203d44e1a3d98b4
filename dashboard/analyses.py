"""Background work on the data in use that several pages draw on."""

import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import state, ui
from dashboard.jobs import Job
from stp_core.analysis.overview import popular_venues
from stp_core.progress import OnStep

MOST_POPULAR = 3000
# Beyond this, work that refits or simulates waits for a click.
MOST_CHECKINS_UNASKED = 40_000


def steps_to(job: Job) -> OnStep:
    return lambda step: job.report(step.share, step.label)


def popular() -> pd.DataFrame:
    data = state.need_data()
    return state.remember("popular venues", lambda: popular_venues(data, MOST_POPULAR), of="data")


def sociality() -> pd.DataFrame | None:
    data = state.need_data()
    return state.background("Counting revisits", lambda job: stp.sociality(data), of="data")


def gaps(same_category: bool = True) -> pd.DataFrame | None:
    data = state.need_data()
    return state.background(
        "Measuring gaps", lambda job: stp.interevent_times(data, same_category), same_category, of="data"
    )


def need_forecaster() -> stp.Model:
    """The model in use, if it can simulate a week ahead. If not, the page ends here and says what would help."""
    data = state.need_data()
    if data.end_hours - data.start_hours < 24:
        ui.answer("The data spans {}, which says too little about the coming week.", "less than a day")
        state.link("data", "Use other data")
        st.stop()
    return state.need_model("venues", "times")


def button_if_large(label: str) -> str | None:
    """For `state.background`."""
    return label if len(state.need_data()) > MOST_CHECKINS_UNASKED else None
