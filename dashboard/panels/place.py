"""The first view of the Venues page: a place's map, its history, its typical week, its branches and its forecast."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from dashboard import analyses, place_analyses, state, ui, url
from dashboard.figures import maps
from dashboard.figures import visitors as figures
from dashboard.figures.changes import with_events
from dashboard.figures.data import with_outages
from dashboard.figures.overview import week_heatmap
from dashboard.figures.venues import popularity
from dashboard.panels import forecasts
from dashboard.panels.visitors import dated_weeks, titled_download
from dashboard.tables import changes
from dashboard.tables.overview import hour_by_weekday
from dashboard.tables.places import Place, branches
from dashboard.tables.visitors import weekly_history
from dashboard.words import exploring
from dashboard.words.findings import joined
from dashboard.words.text import counted, venue_names

_HEIGHT, _MAP_WIDTH = 215, 380  # pixels
_MOST_BRANCH_ROWS = 2000


def _show_history(place: Place, rows: np.ndarray, has_forecast: bool) -> None:
    """Show a chart of the weekly visits to a venue or a group of venues, with unusually busy or quiet days marked.

    `rows` are the positions of its check-ins in this page's data. With `has_forecast`, next week's forecast is added.
    """
    data = state.need_data()
    weeks = weekly_history(data, rows)
    next_week = forecasts.of_place(place).total if has_forecast else None
    picture = with_outages(figures.history(weeks, next_week, data.calendar, _HEIGHT), data)
    picture.update_traces(showlegend=True, selector={"name": "Next week"})
    if (events := place_analyses.events_to_mark(*place_analyses.VENUE_CONDITIONS)) is not None:
        with_events(picture, changes.at_venues(changes.during(events, data), place.venues), data.calendar)
    titled_download("Its whole history, by week", "weeks.csv", dated_weeks(weeks, data), for_viewers=True)
    ui.chart(picture, "history")


def _show_map(table: pd.DataFrame, place: Place) -> None:
    whole = state.in_use().dataset.data

    def draw() -> maps.Map:
        return figures.branches_map(maps.placed(table), analyses.popular(), whole.venues, _MAP_WIDTH, _HEIGHT + 40)

    picture = state.remember(("branches map", place.choice), draw, of="data")
    ui.deck(picture, state.workspace().basemap, "branches map", url.open_clicked_venue)


def _show_branches(table: pd.DataFrame) -> None:
    is_dated, shown = state.need_data().calendar.dated, table.head(_MOST_BRANCH_ROWS)
    ui.subheading("Its branches")
    titled_download("Click a row, or a dot on the map, for one branch.", "branches.csv", table, for_viewers=True)
    rows = pd.DataFrame({"Branch": venue_names(shown), "Id": shown["venue"], "Visits": shown["checkins"]})
    rows["People"] = shown["visitors"]
    for end in ("first", "last"):
        label = f"{end.capitalize()} visit" + ("" if is_dated else " (day)")
        rows[label] = shown[end].dt.date if is_dated else shown[end] // 24
    ui.table(rows, "branches", url.to_venues(shown["venue"]), height=ui.rows_high(rows, 6))


def show_place(place: Place, headline: Any, beside_picker: Any) -> None:
    """Show the history, typical week, map and forecast of a venue or a group of venues (`place`).

    The main sentences go in the Streamlit container `headline`. The sentence on how accurate past forecasts were goes
    in the container `beside_picker`.
    """
    data = state.need_data()
    rows, reason = place.rows(data), forecasts.why_no_forecast(data)
    table = state.remember(("branches", place.choice), lambda: branches(data, place), of="data")
    visits = exploring.venue(place.name, len(table), len(rows), len(np.unique(data.user[rows])))
    has_map = len(maps.placed(table)) > 0
    history_area, *map_area = st.columns([3, 2] if has_map else 1, gap="medium")
    week_area, forecast_area = (column.container(gap="xsmall") for column in st.columns(2, gap="medium"))
    # The forecast is drawn first, because everything that marks or leaves out events has to wait for them.
    if reason:
        with forecast_area:
            ui.paragraph(reason)
    else:
        forecasts.show_week_ahead(place, visits, headline, forecast_area, _HEIGHT)

    is_at_event = place_analyses.is_at_event(*place_analyses.VENUE_CONDITIONS)[rows]
    by_hour = hour_by_weekday(data, rows[~is_at_event])
    if reason:
        with headline:
            ui.answer(*joined(visits, exploring.busiest_time(by_hour, data)))
    with history_area, st.container(gap="xsmall"):
        _show_history(place, rows, has_forecast=not reason)
    with week_area:
        left_out = f", without the {counted(is_at_event.sum(), 'visit')} during events" if is_at_event.any() else ""
        titled_download(
            f"Its typical week so far{left_out}",
            "typical_week.csv",
            by_hour.rename_axis("day").reset_index(),
            for_viewers=True,
        )
        ui.chart(week_heatmap(by_hour, data.calendar.dated, _HEIGHT))
    for column in map_area:
        with column:
            _show_map(table, place)
    if place.is_group:
        _show_branches(table)
    most_visited, visitors = st.columns(2, gap="medium")
    with most_visited:
        popular = analyses.popular().head(10)
        ui.subheading("The most visited")
        ui.chart(popularity(popular, place.choice), "popular", url.to_venues(popular["venue"]))
    if not reason:
        with visitors:
            forecasts.show_likely_visitors(place)
        forecasts.show_check(beside_picker)
