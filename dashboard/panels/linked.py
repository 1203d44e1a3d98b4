"""Explore's first view: a map, a timeline, the week and the categories. Selecting in one chart filters the others."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from dashboard import analyses, place_analyses, state, ui, url
from dashboard.figures import explore as figures
from dashboard.figures.changes import with_events
from dashboard.figures.data import with_outages
from dashboard.figures.maps import placed
from dashboard.figures.venues import popularity
from dashboard.panels import selecting
from dashboard.panels.activity_map import show_map
from dashboard.tables.overview import hour_by_weekday
from dashboard.tables.venues import daily_counts
from dashboard.words import exploring

_LISTED = 7  # bars in a small chart
_ROW_HEIGHT = 192  # pixels


def _rows_without(*conditions: str) -> np.ndarray | slice:
    """Return an index of the whole file's check-ins that meet the selection, ignoring the named conditions.

    Each chart ignores the conditions that it sets itself, so that the user can still see what else they could select.
    """
    others = selecting.current().without(*conditions)
    return others.rows(state.in_use().dataset.data) if others else slice(None)


def _show_week() -> None:
    """Show check-ins by weekday and hour. Dragging over cells selects those weekdays and hours."""
    whole = state.in_use().dataset.data

    def choose(cells: list[int], _: Any) -> None:
        days, hours = (tuple(np.unique(values).tolist()) for values in np.divmod(np.array(cells, dtype=int), 24))
        selecting.change(weekdays=days if 0 < len(days) < 7 else None, hours=hours if 0 < len(hours) < 24 else None)

    by_hour = state.remember(
        "linked week", lambda: hour_by_weekday(whole, _rows_without("hours", "weekdays")), of="data"
    )
    ui.chart(
        figures.week(by_hour, selecting.current().week(), whole.calendar.dated, _ROW_HEIGHT), "week", on_drag=choose
    )


def _show_timeline() -> None:
    """Show check-ins by day. Dragging over days selects that period."""
    whole, selection = state.in_use().dataset.data, selecting.current()
    by_day = state.remember("linked days", lambda: daily_counts(whole, _rows_without("start", "end")), of="data")
    starts = whole.calendar.day_starts(by_day.index)
    is_chosen = (starts >= (-np.inf if selection.start is None else selection.start)) & (
        starts < (np.inf if selection.end is None else selection.end)
    )
    picture = with_outages(figures.timeline(by_day, is_chosen, whole.calendar.dated, 135), whole)
    picture.update_layout(legend={"x": 1, "xanchor": "right", "y": 1, "yanchor": "top"})
    if (events := place_analyses.events_to_mark()) is not None:
        # Dragging selects days by their numbers, so each mark stands for its event's first day.
        with_events(picture, events.set_axis(whole.calendar.days_of(events["start_hours"])), whole.calendar)
    ui.chart(picture, "timeline", on_drag=lambda days, _: selecting.choose_days(min(days), max(days)) if days else None)


def _show_categories() -> None:
    """Show check-ins in the largest categories. A click adds a category to the selection, or removes it."""
    whole, chosen = state.in_use().dataset.data, selecting.current().categories

    def count() -> pd.Series:
        counts = pd.Series(
            np.bincount(whole.category[_rows_without("categories")], minlength=len(whole.categories)), whole.categories
        )
        counts = counts.sort_values(ascending=False, kind="stable")
        return counts[(counts > 0) & ((np.arange(len(counts)) < _LISTED) | counts.index.isin(chosen or ()))]

    def toggle(row: int) -> None:
        selecting.change(categories=tuple(sorted({*(chosen or ())} ^ {counts.index[int(row)]})) or None)

    counts = state.remember("linked categories", count, of="data")
    ui.chart(figures.categories(counts, chosen, _ROW_HEIGHT + 20), "categories", toggle)


def _show_busiest(n_venues: int, height: int) -> None:
    """Show a bar for each of the most visited venues. `height` is in pixels."""
    top = analyses.popular().head(n_venues)
    ui.chart(popularity(top, height=height).update_layout(margin_t=2), "busiest", url.to_venues(top["venue"]))


def show_linked() -> None:
    """Show a sentence about the selection, and the charts in which the user can change it."""
    data, popular = state.need_data(), analyses.popular()
    has_categories = len(state.in_use().dataset.data.categories) > 1
    by_hour = state.remember("hour by weekday", lambda: hour_by_weekday(data), of="data")
    ui.explained(*exploring.selection(data, popular, by_hour))
    left, right = st.columns([5, 4])
    has_map = len(placed(popular)) > 0
    with right, st.container(gap="xsmall"):
        ui.note("Drag over hours or days{}, to select them.", ", or click a category" if has_categories else "")
        _show_week()
        if has_categories:
            _show_categories()
        elif has_map:
            _show_busiest(_LISTED, _ROW_HEIGHT + 20)
    _show_timeline()
    with left, st.container(gap="xsmall"):  # the map comes last, because it is the slowest to draw
        if has_map:
            show_map(popular)
        else:
            ui.note("The busiest venues. With no coordinates, there is no map.")
            _show_busiest(12, 2 * _ROW_HEIGHT + 20)
    if has_map and has_categories:
        ui.subheading("The busiest venues")
        _show_busiest(10, 300)
