"""Explore's third view, which forecasts the check-ins at all venues for each hour of the next week."""

from dataclasses import dataclass

import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import state, ui, url
from dashboard.figures import maps
from dashboard.figures import prediction as figures
from dashboard.panels import forecasts
from dashboard.words import forecasts as words
from dashboard.words.text import venue_names

# These limits were set by judgement.
LISTED = 8  # venues in the bar chart
MOST_DOTS = 300  # venues on the map, in each hour
_SHARE_IN_FRAME = 0.6  # of the expected visits, which the map opens on
_SHARE_IN_FRAME_OF_FEW = 0.95  # the same, if the data has very few venues


@dataclass(frozen=True)
class CityWeek:
    """A forecast of the next week for all venues, in the form that the page draws.

    `visits` has the expected visits by hour and venue, with the largest first. `totals` has the sum over all venues for
    each hour, and `whole_week` has the sum for the week. `frame` is the region that the map opens on, or None if no
    venue has coordinates.
    """

    visits: pd.DataFrame
    totals: pd.DataFrame
    whole_week: pd.Series
    frame: maps.Frame | None

    @classmethod
    def of(cls, data: stp.Checkins, forecast: stp.Forecast) -> "CityWeek":
        """Compute the tables from a forecast of `data`. This can take seconds."""
        visits = forecast.city(MOST_DOTS).sort_values("expected", ascending=False, kind="stable")
        visits = visits.join(data.venues, on="venue")
        placed = maps.placed(visits)
        share = _SHARE_IN_FRAME if len(data.venues) > maps.HANDFUL else _SHARE_IN_FRAME_OF_FEW
        frame = (
            maps.frame_around(placed, placed["expected"], share, height=figures.CITY_HEIGHT, keep=1)
            if len(placed)
            else None
        )
        return cls(visits, forecast.venue(None).set_index("time"), forecast.total(), frame)


def show_city() -> None:
    """Show a slider for the hour, and a map and a list of the venues that are expected to be busiest in that hour."""
    data, headline = state.need_data(), st.empty()
    if reason := forecasts.why_no_forecast(data):
        ui.answer(reason)
        return
    forecast = forecasts.week_ahead()
    week = state.background("Forecasting the city's next week", lambda job: CityWeek.of(data, forecast), of="data")
    if week is None:
        return
    labels = [data.calendar.label(data.calendar.to_hours(time)) for time in week.totals.index]
    key = state.lasting_key("city hour", int(week.totals["expected"].argmax()), of="data")
    hour = st.session_state[key]
    venues = week.visits[week.visits["time"] == week.totals.index[hour]]
    with headline:
        if venues.empty:
            ui.answer("Hardly anyone is expected to check in for an hour from {}.", labels[hour])
        else:
            ui.explained(*words.city_hour(labels[hour], week.totals.iloc[hour], venue_names(venues.head(1))[0]))

    ui.paragraph(words.city_week(week.whole_week))

    # When the clocks go back, one hour occurs twice. Its two options need different names.
    names = [label + (" (again)" if label == labels[at - 1] else "") for at, label in enumerate(labels)]
    st.select_slider("Hour", range(len(labels)), format_func=names.__getitem__, key=key, label_visibility="collapsed")
    timeline = figures.city_timeline(week.totals["expected"], hour, data.calendar)
    ui.chart(
        timeline,
        key="city timeline",
        on_click=lambda clicked: state.choose("city hour", int(clicked), of="data"),
    )
    basemap = state.workspace().basemap
    if week.frame:
        map_column, list_column = st.columns([11, 10])
        layers = figures.city_layers(venues, week.frame, week.visits["expected"].iloc[0])
        with map_column:
            ui.deck(maps.over_venues(layers, week.frame, data.venues), basemap, "city", url.open_clicked_venue)
    if len(venues):
        with list_column if week.frame else st.container():
            ui.chart(figures.busiest_bars(venues.head(LISTED)), "expected", url.to_venues(venues["venue"]))
    notes = [
        f"The {MOST_DOTS:,} busiest venues are drawn." if week.frame and len(venues) == MOST_DOTS else "",
        maps.ground_note(data.venues, basemap)
        if week.frame
        else "There is no map, because the venues have no coordinates.",
    ]
    ui.notes(*notes)
