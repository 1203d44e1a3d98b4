"""Venues: one venue's usual week and its visitors, its week ahead, and how far such forecasts can be trusted."""

import numpy as np
import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import address, analyses, state, ui
from dashboard.figures import venues as figures
from dashboard.figures.overview import week_heatmap
from dashboard.figures.theme import MODEL_COLOURS
from dashboard.jobs import Job
from dashboard.panels import pickers
from dashboard.words import exploring, findings, glossary
from dashboard.words.text import counted, venue_names
from stp_core.analysis import activity
from stp_core.analysis.forecast_check import PAST_WEEKS
from stp_core.analysis.overview import hour_by_weekday
from stp_core.calendar import WEEK_HOURS
from stp_core.simulation.forecast import MOST_HISTORY

RUNS, LISTED, CHECKED_VENUES, HEIGHT = 50, 6, 50, 225

data, model, popular = state.need_data(), state.in_use().model, analyses.popular().head(10)
whole = state.in_use().dataset.data


def show_visitors(regulars: pd.DataFrame) -> None:
    around = activity.before_and_after(whole, venue, analyses.trips(), analyses.selected_rows())
    first, *others = st.columns(3)
    with first, st.container(gap="xsmall"):
        ui.note("Its most regular visitors")
        top = regulars.head(LISTED)
        ui.chart(
            figures.people(top["user"], top["days"], "Days with a visit", height=HEIGHT),
            "regulars",
            address.to_people(top["user"]),
        )
    titles = ("Where they come from", "Where they go next")
    for column, title, places in zip(others, titles, around, strict=True):
        with column, st.container(gap="xsmall"):
            ui.note(title if len(places) else f"{title}: no trip of under {activity.TRIP_HOURS} hours is in the data.")
            if len(top := places.head(LISTED)):
                ui.chart(
                    figures.ranked(venue_names(top), top["trips"], "Trips", height=HEIGHT),
                    title,
                    address.to_venues(top["venue"]),
                )


def why_no_forecast() -> str:
    if model is None:
        return (
            "The forecast will appear when the model is ready."
            if state.workspace().busy
            else "A forecast needs a model."
        )
    if not (model.predicts_venues and model.predicts_times):
        return f"The model predicts {'venues' if model.predicts_venues else 'times'} only, and a forecast takes both."
    if model.data.end_hours - model.data.start_hours < 24:
        return "The data spans less than a day, which says too little about the coming week."
    return "" if venue in model.data.venues.index else "The model was fitted to a selection without this venue."


def show_forecast(model: stp.Model, forecast: stp.Forecast) -> None:
    past, days = activity.days_around(model.data, venue, forecast.days(venue))
    with headline:
        expected = findings.week_ahead(name, forecast.venue(venue))
        ui.paragraph(*findings.joined(expected, (glossary.little_data_note(model),)))
    with ahead:
        ui.note(f"The week after the data ends, from {forecast.runs} simulations. The band is the play of chance.")
        ui.chart(figures.week_ahead(days, past, model.data.calendar.dated, MODEL_COLOURS[model.name], HEIGHT))
    if forecast.is_sample:
        people = counted(len(forecast.users), "person", "people")
        st.info(f"This is a sample: only the {people} closest to this venue were simulated, so it may be too low.")
    with visitors:
        st.subheader("Likeliest visitors next week")
        likely = state.remember(("likely visitors", venue), lambda: forecast.likely_visitors(venue)).head(10)
        if likely.empty:
            ui.note("Nobody who has been here is expected to check in anywhere.")
        else:
            ui.chart(
                figures.people(likely["user"], likely["expected"], "Expected visits"),
                "likely",
                address.to_people(likely["user"]),
            )


def show_check(model: stp.Model) -> None:
    data = model.data
    st.subheader("Is it better than looking at past weeks?")
    weeks = min(2, int((data.end_hours - data.start_hours) // WEEK_HOURS) - 1)
    if weeks < 1:
        ui.note("That cannot be checked on under two weeks of data, so treat this forecast as a guess.")
        return

    def work(job: Job) -> pd.DataFrame:
        return stp.check_forecast(data, model, weeks, CHECKED_VENUES, RUNS, job.follow)

    check = state.background("Checking forecasts", work, button=analyses.button_if_large("Check the forecasts", data))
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


headline = st.container(gap="xsmall")
picker, beside_picker = st.columns([2, 3], vertical_alignment="bottom")
address.held("venue", popular["venue"].iloc[0], whole.venues.index)
with picker:
    venue = pickers.pick_venue("venue", popular["venue"].iloc[0], of="file")
name, is_here = venue_names(whole.venues.loc[[venue]])[0], venue in data.venues.index
rows = np.flatnonzero(data.venue == (data.venues.index.get_loc(venue) if is_here else -1))
by_hour, regulars = hour_by_weekday(data, rows), activity.regulars(data, venue) if len(rows) else pd.DataFrame()
with headline:
    ui.answer(*exploring.venue(name, by_hour, len(regulars), data))
left, right = st.columns(2, gap="medium")
with left, st.container(gap="xsmall"):
    ui.note("Its typical week: all visits, by day and hour")
    ui.chart(week_heatmap(by_hour, data.calendar.dated, HEIGHT))
ahead = right.container(gap="xsmall")
if len(regulars):
    show_visitors(regulars)
most_visited, visitors = st.columns(2, gap="medium")
with most_visited:
    st.subheader("The most visited")
    ui.chart(figures.popularity(popular, venue), "popular", address.to_venues(popular["venue"]))

if (lack := why_no_forecast()) or model is None:
    with ahead:
        ui.paragraph(lack)
        if not (state.workspace().busy or (model and model.predicts_venues and model.predicts_times)):
            st.button("Fit the default model", type="primary", on_click=state.workspace().fit)
else:
    state.warn_about(forecaster := model)
    around = venue if len(model.data) > MOST_HISTORY else None
    with ahead:
        forecast = state.background(
            "Forecasting", lambda job: stp.forecast(forecaster, runs=RUNS, around=around, progress=job.follow), around
        )
    if forecast is not None:
        show_forecast(model, forecast)
        show_check(model)
