"""A venue's forecast for the next week: how many will come, who will come, and how accurate past forecasts were."""

from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import analyses, state, ui, url
from dashboard.figures import venues as figures
from dashboard.jobs import Job
from dashboard.panels.visitors import titled_download
from dashboard.tables.places import Place
from dashboard.tables.venues import days_around
from dashboard.words import forecasts as words
from dashboard.words import glossary
from dashboard.words.findings import Sentence
from dashboard.words.text import counted
from dashboard.workspace import LAUNCH
from stp_core.dashboard_interface import ENOUGH_WEEKS, WEEK_HOURS, simulates_a_sample

# These limits keep the page quick. They were set by judgement.
_RUNS = 50  # simulations behind the list of likely visitors
_LISTED_VISITORS = 10
_CHECKED_VENUES = 50  # the busiest venues, on which past forecasts are scored
_MOST_CHECKED_WEEKS = 4


class PlaceForecast(NamedTuple):
    """Next week's forecast of the visits to a venue or a group of venues: in total, by day and by hour."""

    total: pd.Series
    by_day: pd.DataFrame
    by_hour: pd.DataFrame


def why_no_forecast(data: stp.Checkins) -> str:
    """Return a sentence that says why this data cannot be forecast, or "" if it can be."""
    if data.end_hours - data.start_hours < 24:
        return "The data spans less than a day, which is too short to forecast the coming week."
    return ""


def week_ahead() -> stp.Forecast:
    """Return the cached forecast for the week after this page's data ends. It needs no fitted model."""
    data = state.need_data()
    return state.remember("week ahead", lambda: stp.forecast(data), of="data")


def of_place(place: Place) -> PlaceForecast:
    """Return the cached forecast for a place that has visits in this page's data."""
    forecast, ids = week_ahead(), place.ids_in(state.need_data())

    def compute() -> PlaceForecast:
        return PlaceForecast(forecast.total(ids), forecast.days(ids), forecast.venue(ids))

    return state.remember(("place's week", place.choice), compute, of="data")


def show_week_ahead(
    place: Place, visits_so_far: Sentence, headline: Any, beside_typical_week: Any, height: int
) -> None:
    """Show next week's forecast for a venue or a group of venues (`place`), as a sentence and as a chart.

    The sentence comes after `visits_so_far` in the Streamlit container `headline`. The chart goes in the container
    `beside_typical_week`, and `height` is its height in pixels.
    """
    data, (total, by_day, by_hour) = state.need_data(), of_place(place)
    rows = place.rows(data)
    past, days = days_around(data, rows, by_day)
    with headline:
        ui.explained(*words.week_ahead(visits_so_far, total, by_hour))
    first_visit_hours = data.hours[rows[0]]
    # A venue is new if its first visit is recent, and is not simply in the data's first week.
    is_new = first_visit_hours > max(data.start_hours + WEEK_HOURS, data.end_hours - ENOUGH_WEEKS * WEEK_HOURS)
    with beside_typical_week:
        title = "Its last two weeks, and the forecast for the next."
        titled_download(
            title + " It has little history, so the range is wide." * bool(is_new),
            "forecast.csv",
            by_day,
            for_viewers=True,
        )
        ui.chart(figures.week_ahead(days, past, data.calendar.dated, height), "week ahead")


def show_likely_visitors(place: Place) -> None:
    """Show the people who are expected to visit this place most next week, or offer to fit a model that can tell."""
    ui.subheading("Likeliest visitors next week")
    model, subset, space = state.in_use().model, state.subset(), state.workspace()
    if not (model and model.predicts_venues and model.predicts_times):
        if space.busy:
            ui.note("They will appear when the model is ready.")
        else:
            limitation = f"The model predicts {'venues' if model.predicts_venues else 'times'} only." if model else ""
            ui.notes("Saying who will come needs a model of both venues and times.", limitation)
            state.offer_default_fit()
        return
    state.warn_about(model)
    history = None if subset.data is model.data else subset.data
    venues = place.ids_in(subset.data)
    around = venues if simulates_a_sample(subset.data) else None

    def simulate(job: Job) -> stp.Forecast:
        forecast = stp.forecast(model, runs=_RUNS, history=history, around=around)
        job.report(0.1, "simulating the people that the model knows")
        forecast.visitors(venues)  # the first question about people runs the simulation
        return forecast

    key = subset.selection, place.choice if around else None
    # Each selection needs a simulation of its own, which is too costly to start unasked for every one of many viewers.
    button = "Find them for this selection" if LAUNCH.read_only and history is not None else None
    forecast = state.background("Finding the likeliest visitors", simulate, key, of="model", button=button)
    if forecast is None:
        return
    likely = state.background(
        "Ranking the likeliest visitors",
        lambda job: forecast.likely_visitors(venues).head(_LISTED_VISITORS),
        (subset.selection, place.choice),
        of="model",
    )
    if likely is None:
        return
    if likely.empty:
        ui.note("Nobody who has been here is expected to check in anywhere.")
        return
    ui.paragraph(*words.everyone_else(likely["expected"].sum(), of_place(place).total["expected"]))
    picture = figures.people(likely["user"], likely["expected"], "Expected visits", height=260)
    ui.chart(picture, "likely", url.to_people(likely["user"]))
    titled_download(glossary.little_data_note(model) or "Click a bar for the profile.", "likely_visitors.csv", likely)
    if forecast.is_sample:
        people = counted(len(forecast.users), "person", "people")
        ui.note("This list is from a sample: only the {} closest to this place were simulated.", people)


def show_check(beside_picker: Any) -> None:
    """Test the forecast on past weeks, and show its errors beside those of two simple methods.

    The sentence that sums up the test is also shown in the Streamlit container `beside_picker`.
    """
    data = state.need_data()
    ui.subheading("How well did it forecast past weeks?")
    n_weeks = int((data.end_hours - data.start_hours) // WEEK_HOURS)
    if n_weeks < 2:
        ui.note("The check needs at least two weeks of data, so treat this forecast as a guess.")
        return
    weeks = max(min(_MOST_CHECKED_WEEKS, n_weeks - ENOUGH_WEEKS - 1), 1)

    def work(job: Job) -> pd.DataFrame:
        periods = ("hour", "day", "week")
        return stp.check_forecast(data, weeks=weeks, venues=_CHECKED_VENUES, progress=job.follow, periods=periods)

    # The check is costly, so it does not start unasked for the selection of every one of many viewers.
    waits_for_click = analyses.is_huge() or (LAUNCH.read_only and bool(state.subset().selection))
    button = "Check the forecasts" if waits_for_click else None
    if (check := state.background("Checking forecasts", work, of="data", button=button)) is not None:
        verdict = words.verdict(check)
        with beside_picker:
            tested = "Tested on past weeks" + (" of this simulated data" if data.simulated else "")
            ui.note(f"{tested}. {verdict[0]}", *verdict[1:])
        ui.paragraph(*verdict)
        ui.paragraph(*words.bias_and_coverage(check))
        for column, (_, row) in zip(st.columns(len(check), gap="medium"), check.iterrows(), strict=True):
            with column:
                ui.chart(figures.forecast_errors(row), key=f"errors by {row['period']}")
    ui.notes(
        f"Each of the last {weeks} weeks" if weeks > 1 else "The last week",
        f"is forecast from the data before it, for the busiest venues (up to {_CHECKED_VENUES}).",
        "The typical miss is a root mean square, and lower is better. The verdict compares the Poisson deviance.",
        "This data is simulated, so the result is no evidence about real places." if data.simulated else "",
    )
