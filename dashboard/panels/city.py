"""Explore's third view: where the whole city is expected to be, hour by hour."""

from dataclasses import dataclass

import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import address, analyses, state, ui
from dashboard.figures import maps
from dashboard.figures import prediction as figures
from dashboard.jobs import Job
from dashboard.panels import selecting
from dashboard.words.text import counted, venue_names
from stp_core.models.model import Model

DAYS, RUNS = 7, 30
LISTED, MOST_DOTS = 8, 300


@dataclass(frozen=True)
class CityWeek:
    """`visits` is `Forecast.city` with the venues' columns, the busiest first; `totals` has a value for every hour."""

    visits: pd.DataFrame
    totals: pd.Series
    frame: maps.Frame | None
    n_people: int
    is_sample: bool


def simulate_week(model: Model, job: Job) -> CityWeek:
    forecast = stp.forecast(model, days=DAYS, runs=RUNS, progress=job.follow)
    visits = forecast.city().sort_values("expected", ascending=False, kind="stable").join(model.data.venues, on="venue")
    totals = visits.groupby("time")["expected"].sum().reindex(forecast.times, fill_value=0.0)
    placed = maps.placed(visits)
    share = 0.6 if len(model.data.venues) > maps.HANDFUL else 0.95
    frame = maps.frame_around(placed, placed["expected"], share, height=figures.CITY_HEIGHT) if len(placed) else None
    return CityWeek(visits, totals, frame, len(forecast.users), forecast.is_sample)


def show_city() -> None:
    selecting.follow("model")
    model = analyses.need_forecaster()
    data, headline = model.data, st.empty()
    week = state.background("Simulating the city's next week", lambda job: simulate_week(model, job))
    if week is None:
        return
    labels = [data.calendar.label(data.calendar.to_hours(time)) for time in week.totals.index]
    steady = week.totals.rolling(3, center=True, min_periods=1).median()  # one lively run can make a lone spike
    key = state.kept("city hour", int(week.totals.clip(upper=1.15 * steady).to_numpy().argmax()), of="model")
    hour = st.session_state[key]
    venues = week.visits[week.visits["time"] == week.totals.index[hour]]
    with headline:
        if venues.empty:
            ui.answer("Hardly anyone is expected to check in for an hour from {}.", labels[hour])
        else:
            total = week.totals.iloc[hour]
            amount = counted(total, "check-in") if total >= 2 else f"{total:.1g} check-ins"
            ui.answer(
                "From {}, expect about {} in an hour, the most at {}.",
                labels[hour],
                amount,
                venue_names(venues.head(1))[0],
            )

    # The hour that a clock change repeats would otherwise give two options one name.
    names = [label + (" (again)" if label == labels[at - 1] else "") for at, label in enumerate(labels)]
    st.select_slider("Hour", range(len(labels)), format_func=names.__getitem__, key=key, label_visibility="collapsed")
    timeline = figures.city_timeline(week.totals, hour, data.calendar)
    ui.chart(
        timeline,
        key="city timeline",
        on_click=lambda clicked: state.choose("city hour", int(clicked), of="model"),
    )
    basemap = state.workspace().basemap
    if week.frame:
        map_column, list_column = st.columns([11, 10])
        layers = figures.city_layers(venues.head(MOST_DOTS), week.frame, week.visits["expected"].iloc[0])
        with map_column:
            ui.deck(maps.over_venues(layers, week.frame, data.venues), basemap, "city", address.on_dot)
    if len(venues):
        with list_column if week.frame else st.container():
            ui.chart(figures.busiest_bars(venues.head(LISTED)), "expected", address.to_venues(venues["venue"]))
    notes = [
        f"The average of {RUNS} simulated weeks after the data ends, so numbers below 1 are rough.",
        f"Only the {week.n_people:,} most lately active people are simulated." if week.is_sample else "",
        f"The {MOST_DOTS:,} busiest venues are drawn." if week.frame and len(venues) > MOST_DOTS else "",
        maps.ground_note(data.venues, basemap)
        if week.frame
        else "There is no map, because the venues have no coordinates.",
    ]
    ui.notes(*notes)
