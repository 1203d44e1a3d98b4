"""The first view of the Changes page: the events on a timeline, on a map and in a table, with one of them in detail."""

from dataclasses import replace
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from dashboard import place_analyses, state, ui, url
from dashboard.figures import changes as figures
from dashboard.figures import maps
from dashboard.figures.data import checkins_over_time
from dashboard.panels import selecting
from dashboard.tables import changes as tables
from dashboard.words import changes as words
from stp_core import Checkins
from stp_core.dashboard_interface import FEWEST_DAYS_FOR_EVENTS, events_for_csv

_MAP_WIDTH, _ROW_HEIGHT = 400, 290  # pixels


def _key_of(event: pd.Series) -> str:
    """Return the text that stands for an event in the URL. It does not depend on the event's rank."""
    return f"{event['start_hours'] // 24:.0f} {event['scope']} {event['venue'] or event['category']}".strip()


def _explore(event: pd.Series) -> None:
    """Select the days of an event (unusually busy or quiet days) and its venues or category, and open Explore."""
    calendar = state.need_data().calendar
    first, last = calendar.days_of(tables.first_and_last_day_hours(event))
    start, end = calendar.day_starts([first, last + 1]).tolist()
    selection = replace(selecting.current(), start=start, end=end)
    if event["scope"] == "venue":
        selection = replace(selection, venues=tuple(event["venues"]))
    elif event["scope"] == "category":
        selection = replace(selection, categories=(event["category"],))
    selecting.select(selection)
    url.open_page("explore")


def _show_detail(event: pd.Series) -> None:
    """Show a chart of the daily visitors around one event (unusually busy or quiet days).

    One button opens those days on the Explore page. Another opens the venue, if the event was at a venue.
    """
    data = place_analyses.data_without(*place_analyses.DATES)
    people = state.remember(("days around", _key_of(event)), lambda: tables.people_around(data, event), of="data")
    ui.note("{}: the three weeks on each side", event["place"])
    is_busy = event["people"] > event["expected"]
    ui.chart(figures.days_around(people, is_busy, data.calendar, _ROW_HEIGHT - 80), "days around")
    with st.container(horizontal=True):
        st.button("Explore these days", on_click=_explore, args=(event,))
        if event["scope"] == "venue":
            st.button("Open the venue", on_click=url.open_venue, args=(event["venue"],))


def _show_table(events: pd.DataFrame, choose: Any) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        ui.note("The most surprising events come first. Click a row, a mark or a dot to see that event.")
        columns = events.columns[: events.columns.get_loc("holiday") + 1]
        ui.download_csv("Events", state.download_name("events.csv"), events_for_csv(events[columns]), for_viewers=True)
    rows = words.events_table(events)
    ui.table(rows, "events", lambda row: choose(events.index[row]), height=ui.rows_high(rows))


def timeline_with_events(data: Checkins) -> go.Figure:
    """Return a chart of the check-ins over time, with a mark on each event (unusually busy or quiet days)."""
    events = place_analyses.events_to_mark()
    return (
        checkins_over_time(data)
        if events is None
        else figures.with_events(checkins_over_time(data), events, data.calendar)
    )


def show_events() -> None:
    data, headline = state.need_data(), st.container()
    all_dates = place_analyses.data_without(*place_analyses.DATES)
    if all_dates.end_hours - all_dates.start_hours < 24 * FEWEST_DAYS_FOR_EVENTS:
        ui.answer("The data spans less than two weeks, which is too short to tell which days are unusual.")
        return
    if (found := place_analyses.events()) is None:
        return
    events = tables.during(found, data)
    timeline = checkins_over_time(data).update_layout(height=190)
    if events.empty:
        with headline:
            ui.explained(*words.unusual_days(events, all_dates, place_analyses.name_of_everything()))
        ui.chart(timeline, "timeline")
        ui.notes(words.events_method(data))
        return

    labels = {_key_of(event): label for label, event in events.iterrows()}
    chosen = labels.get(st.session_state[url.lasting_key("event", "", labels)], events.index[0])

    def choose(label: Any) -> None:
        if label in events.index:
            state.choose("event", _key_of(events.loc[label]))

    with headline:
        ui.explained(*words.unusual_days(events, all_dates, place_analyses.name_of_everything(), chosen))
    timeline.update_traces(customdata=[-1] * len(timeline.data[0].x))  # a click on a bar chooses no event
    ui.chart(figures.with_events(timeline, events, data.calendar, chosen), "timeline", choose)
    has_map = len(maps.placed(events)) > 0
    left, *right = st.columns(1 + has_map, gap="medium")
    with left, st.container(gap="xsmall"):
        _show_detail(events.loc[chosen])
    _show_table(events, choose)
    ui.notes(words.events_method(data), "" if data.has_coordinates else "With no coordinates, there is no map.")
    for column in right:
        with column:
            picture = figures.events_map(events, chosen, data.venues, _MAP_WIDTH, _ROW_HEIGHT)
            ui.deck(picture, state.workspace().basemap, "events map", lambda dot: choose(int(dot["venue"][1:])))
