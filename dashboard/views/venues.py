"""Venues: the popular ones, one venue's week ahead, and how far such forecasts can be trusted."""

import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import analyses, findings, pickers, state, ui
from dashboard.figures import venues as figures
from dashboard.jobs import Job
from dashboard.text import counted, venue_names
from dashboard.theme import MODEL_COLOURS
from stp_core.analysis.forecast_check import PAST_WEEKS, WEEK_HOURS
from stp_core.analysis.overview import last_week_at
from stp_core.simulation.forecast import MOST_HISTORY

RUNS, LISTED, CHECKED_VENUES = 50, 10, 50

data, popular = state.need_data(), analyses.popular().head(LISTED)


def show_popular(chosen: str | None) -> None:
    st.subheader("The most visited")
    ui.chart(
        figures.popularity(popular, chosen),
        f"popular {chosen}",
        lambda row: state.choose("venue", popular["venue"].iloc[row]),
    )


def show_visitors(forecast: stp.Forecast) -> None:
    st.subheader("Likeliest visitors")
    visitors = forecast.visitors(venue).head(LISTED)
    if visitors.empty:
        ui.note(f"Nobody came in any of the {forecast.runs} simulated weeks.")
    else:
        ui.chart(figures.people(visitors["user"], visitors["probability"], "Chance of coming in the week", shares=True))


def show_check() -> None:
    st.subheader("Is it better than looking at past weeks?")
    weeks = min(2, int((data.end_hours - data.start_hours) // WEEK_HOURS) - 1)
    if weeks < 1:
        ui.note("That cannot be checked on under two weeks of data, so treat this forecast as a guess.")
        return

    def work(job: Job) -> pd.DataFrame:
        return stp.check_forecast(
            data, model, weeks, CHECKED_VENUES, RUNS, lambda step: job.report(step.share, step.label)
        )

    check = state.background("Checking forecasts", work, button=analyses.button_if_large("Check the forecasts"))
    if check is not None:
        ui.paragraph(*findings.forecast_verdict(check))
        for column, (_, row) in zip(st.columns(2, gap="medium"), check.iterrows(), strict=True):
            with column:
                ui.chart(figures.forecast_errors(row, MODEL_COLOURS[model.name]), key=f"errors by {row['period']}")
    ui.note(
        f"The model is refitted without the last {'week' if weeks == 1 else f'{weeks} weeks'}, and forecasts that time for the busiest venues "
        f"(up to {CHECKED_VENUES}). Its rival is the mean of the same hour in the {PAST_WEEKS} weeks before. The miss is a root mean square."
        + " This data is simulated, so the result is no evidence about real places."
        * data.simulated
    )


fitted = state.in_use().model
if not (fitted and fitted.predicts_venues and fitted.predicts_times):
    offer = st.container()
    show_popular(None)
    with offer:
        state.need_model("venues", "times")
model = state.need_model("venues", "times")

headline = st.container()
with st.container(width=380):
    venue = pickers.pick_venue("venue", popular["venue"].iloc[0])
around = venue if len(data) > MOST_HISTORY else None
forecast = state.background(
    "Simulating the coming week",
    lambda job: stp.forecast(model, runs=RUNS, around=around, progress=lambda step: job.report(step.share, step.label)),
    around,
)
with headline:
    ui.answer(
        *findings.busiest_venue(popular)
        if forecast is None
        else findings.week_ahead(venue_names(data.venues.loc[[venue]])[0], forecast.venue(venue))
    )
if forecast is not None:
    ui.chart(figures.week_ahead(forecast.venue(venue), last_week_at(data, venue), MODEL_COLOURS[model.name]))
    ui.note(
        f"The week after the data ends, simulated {forecast.runs} times. The band shows chance, not doubt about the model."
    )
    if forecast.is_sample:
        st.info(
            f"This is a sample: only the {counted(len(forecast.users), 'person', 'people')} closest to this venue were simulated, so the forecast may be too low."
        )

left, right = st.columns(2, gap="medium")
with left:
    show_popular(venue)
if forecast is not None:
    with right:
        show_visitors(forecast)
    show_check()
