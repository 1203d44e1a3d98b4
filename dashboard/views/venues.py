"""Venues: the popular ones, one venue's week ahead, and how far such forecasts can be trusted."""

import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import analyses, state, ui
from dashboard.figures import venues as figures
from dashboard.figures.theme import MODEL_COLOURS
from dashboard.jobs import Job
from dashboard.panels import pickers
from dashboard.words import findings, glossary
from dashboard.words.text import counted, venue_names
from stp_core.analysis.forecast_check import PAST_WEEKS
from stp_core.analysis.overview import last_week_at
from stp_core.calendar import WEEK_HOURS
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


def show_forecast(forecast: stp.Forecast) -> None:
    ahead, past = forecast.venue(venue), last_week_at(data, venue)
    with headline:
        expected = findings.week_ahead(venue_names(data.venues.loc[[venue]])[0], ahead)
        ui.answer(*findings.joined(expected, (glossary.little_data_note(model),)))
    ui.chart(figures.week_ahead(ahead, past, MODEL_COLOURS[model.name]))
    ui.note(
        f"The data's last week had {counted(past['visits'].sum(), 'visit')}. The week after it was simulated "
        f"{forecast.runs} times; the band shows the play of chance, not doubt about the model."
    )
    if forecast.is_sample:
        people = counted(len(forecast.users), "person", "people")
        st.info(f"This is a sample: only the {people} closest to this venue were simulated, so it may be too low.")


def show_visitors(forecast: stp.Forecast) -> None:
    st.subheader("Likeliest visitors")
    visitors = forecast.visitors(venue).head(LISTED)
    if visitors.empty:
        ui.note(f"Nobody came in any of the {forecast.runs} simulated weeks.")
    else:
        title = "Simulated weeks in which they come"
        ui.chart(figures.people(visitors["user"], visitors["probability"], title, shares=True))


def show_check() -> None:
    st.subheader("Is it better than looking at past weeks?")
    weeks = min(2, int((data.end_hours - data.start_hours) // WEEK_HOURS) - 1)
    if weeks < 1:
        ui.note("That cannot be checked on under two weeks of data, so treat this forecast as a guess.")
        return

    def work(job: Job) -> pd.DataFrame:
        return stp.check_forecast(data, model, weeks, CHECKED_VENUES, RUNS, job.follow)

    check = state.background("Checking forecasts", work, button=analyses.button_if_large("Check the forecasts"))
    if check is not None:
        verdict = findings.forecast_verdict(check)
        with beside_picker:
            tested = "Tested" + (" on this simulated data" if data.simulated else "")
            ui.note(f"{tested} against “the same hour in past weeks”. {verdict[0]}", *verdict[1:])
        ui.paragraph(*verdict)
        for column, (_, row) in zip(st.columns(2, gap="medium"), check.iterrows(), strict=True):
            with column:
                ui.chart(figures.forecast_errors(row, MODEL_COLOURS[model.name]), key=f"errors by {row['period']}")
    miss = " The typical miss is a root mean square." if check is not None else ""
    simulated = " This data is simulated, so the result is no evidence about real places." if data.simulated else ""
    ui.note(
        f"The model is refitted without the last {counted(7 * weeks, 'day')}, and forecasts them for the busiest "
        f"venues (up to {CHECKED_VENUES}). Its rival is the mean of the same hour in the {PAST_WEEKS} weeks before."
        f"{miss}{simulated}"
    )


fitted = state.in_use().model
if not (fitted and fitted.predicts_venues and fitted.predicts_times):
    offer = st.container()
    show_popular(None)
    with offer:
        analyses.need_forecaster()
model = analyses.need_forecaster()

headline = st.container()
picker, beside_picker = st.columns([2, 3], vertical_alignment="bottom")
with picker:
    venue = pickers.pick_venue("venue", popular["venue"].iloc[0])
around = venue if len(data) > MOST_HISTORY else None
forecast = state.background(
    "Forecasting", lambda job: stp.forecast(model, runs=RUNS, around=around, progress=job.follow), around
)
if forecast is None:
    with headline:
        ui.answer(*findings.busiest_venue(popular))
else:
    show_forecast(forecast)

left, right = st.columns(2, gap="medium")
with left:
    show_popular(venue)
if forecast is not None:
    with right:
        show_visitors(forecast)
    show_check()
