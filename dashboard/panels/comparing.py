"""Explore's second view, which compares two selections side by side."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from dashboard import analyses, screen, state, ui, url
from dashboard.figures import areas, maps
from dashboard.figures import explore as figures
from dashboard.figures.overview import landmarks
from dashboard.figures.venues import popularity
from dashboard.panels import selecting
from dashboard.panels.activity_map import frame_of
from dashboard.tables.overview import popular_venues
from dashboard.tables.rate_comparison import DailyRate, daily_rate, rate_ratio
from dashboard.words import comparison as words
from dashboard.words.findings import joined
from dashboard.words.selection import described
from dashboard.words.text import category_name, counted, shortened
from stp_core import Checkins
from stp_core.dashboard_interface import Selection

_WEEKENDS, _PERIODS, _PINNED = "Weekdays and weekends", "Two periods", "Pinned and current"
# These numbers were set by judgement.
_LISTED = 7  # venues or categories in a bar chart
_HEIGHT = 235  # pixels
_MOST_DOTS = 600  # venues on each side's map
_FEWEST_DAYS_FOR_MONTHS = 45  # shorter data is compared by week
_MOST_MISSING_HOURS = 72  # a period counts as complete if it ends at most this long after the data


@dataclass(frozen=True)
class _Side:
    """The counts, the daily rate and the busiest venues of one of the two selections that are compared."""

    checkins: int
    people: int
    rate: DailyRate
    popular: pd.DataFrame
    by_category: pd.Series

    @classmethod
    def of(cls, whole: Checkins, selection: Selection) -> "_Side":
        data = selection.of(whole)
        by_category = pd.Series(np.bincount(data.category, minlength=len(data.categories)), data.categories)
        return cls(
            len(data), len(data.users), daily_rate(whole, selection), popular_venues(data, _MOST_DOTS), by_category
        )

    def per_day(self, checkins: pd.Series) -> pd.Series:
        """Convert counts of this selection's check-ins, such as those at each venue, to check-ins per observed day."""
        return checkins / self.checkins * self.rate.checkins_a_day


def _periods(data: Checkins) -> dict[str, tuple[float, float]]:
    """Return the periods that the user can compare, as a map from each name to its start and end in hours.

    The periods are calendar months if the data has dates and is long enough. Otherwise they are weeks.
    """
    first, last = data.calendar.days_of(data.hours[[0, -1]])
    months = np.arange(np.datetime64(int(first), "D"), np.datetime64(int(last) + 1, "D")).astype("datetime64[M]")
    if data.calendar.dated and last - first >= _FEWEST_DAYS_FOR_MONTHS:
        starts = np.arange(months[0], months[-1] + 2).astype("datetime64[D]").astype(int)
        names = [f"{day:%B %Y}" for day in starts.astype("datetime64[D]").tolist()]
    else:
        starts = np.arange(first - data.calendar.weekday(first), last + 8, 7)
        days = starts.astype("datetime64[D]").tolist()
        names = [
            f"Week of {day.day} {day:%b %Y}" if data.calendar.dated else f"Week {i + 1}" for i, day in enumerate(days)
        ]
    edges = data.calendar.day_starts(starts).tolist()
    return {name: (start, end) for name, start, end in zip(names, edges, edges[1:], strict=False)}


def _choose_sides() -> dict[str, Selection]:
    """Show the controls for what to compare. Return the two selections by name, or fewer if they are equal."""
    whole, current = state.in_use().dataset.data, selecting.current()
    kinds = [_WEEKENDS, _PERIODS, _PINNED] if whole.calendar.dated else [_PERIODS, _PINNED]
    kind = st.segmented_control(
        "Compare", kinds, key=url.lasting_key("compare", kinds[0], kinds), required=True, label_visibility="collapsed"
    )
    if kind != _PINNED:
        shared = current.without("weekdays") if kind == _WEEKENDS else current.without("start", "end")
        selecting.show_scope_line(f"Both sides are limited to {described(shared, whole.calendar)}." if current else "")
    if kind == _WEEKENDS:
        return {"Weekdays": replace(current, weekdays=(0, 1, 2, 3, 4)), "Weekends": replace(current, weekdays=(5, 6))}
    if kind == _PERIODS:
        periods = state.remember("periods", lambda: _periods(whole), of="file")
        complete = [name for name, (_, end) in periods.items() if end <= whole.end_hours + _MOST_MISSING_HOURS]
        latest = (complete if len(complete) > 1 else [*periods, *periods])[-2:]
        chosen = [
            st.selectbox(
                label,
                list(periods),
                key=url.lasting_key(label.split()[0].lower(), default, periods),
                label_visibility="collapsed",
                width=screen.for_text(200),
            )
            for label, default in zip(("First period", "Second period"), latest, strict=True)
        ]
        return {name: replace(current, start=periods[name][0], end=periods[name][1]) for name in chosen}
    pinned = st.session_state[state.lasting_key("pinned", Selection())]
    st.button("Pin the current selection", on_click=state.choose, args=("pinned", current), disabled=pinned == current)
    if pinned == current:
        return {}
    sides = {"Pinned": pinned, "Current": current}
    return {f"{side} ({shortened(described(each, whole.calendar), 60)})": each for side, each in sides.items()}


def show_comparison() -> None:
    """Show how two selections differ in their daily rate, places, hours and categories."""
    whole, headline = state.in_use().dataset.data, st.container()
    with st.container(horizontal=True, vertical_alignment="center"):
        chosen = _choose_sides()
    sides = {
        name: state.remember(("side", each), partial(_Side.of, whole, each), of="file") for name, each in chosen.items()
    }
    with headline:
        if len(sides) < 2:
            ui.answer("Both sides are the same. Choose another period, or pin this selection and then change it.")
            return
        rates = {name: side.rate for name, side in sides.items()}
        if empty := [name for name, rate in rates.items() if not len(rate.rows)]:
            ui.answer(*words.nothing_to_compare(empty[0], rates[empty[0]]))
            return
        ratio = state.remember(("rate ratio", *chosen.values()), lambda: rate_ratio(*rates.values()), of="file")
        ui.explained(*words.headline(rates, ratio))
    if outage_note := words.outages(rates):
        ui.note(*outage_note)
    _show_maps(sides)
    _show_hours_and_categories(sides, has_categories=len(whole.categories) > 1)
    _show_busiest_venues(sides)
    about_rates = (
        "Rates, and the dots on the maps, are per observed day. A partly observed day counts as a fraction of a day: "
        "the share of a day's check-ins that usually falls in the observed hours. Both maps use the same scale."
    )
    ui.note(*joined(words.method(ratio), (about_rates,)))


def _show_maps(sides: dict[str, _Side]) -> None:
    """Show the counts of each of the two compared selections (`sides`), and a map of its check-ins per day.

    The maps are left out if the venues have no coordinates.
    """
    popular = analyses.popular()
    frame = frame_of(popular, 460, _HEIGHT + 30) if len(maps.placed(popular)) else None
    highest_rate = max(side.per_day(side.popular["checkins"]).max() for side in sides.values())
    for column, (name, side), colour in zip(st.columns(2), sides.items(), figures.SIDES, strict=True):
        with column, st.container(gap="xsmall"):
            counts = f"{counted(side.checkins, 'check-in')} by {counted(side.people, 'person', 'people')}"
            ui.colour_key({f"{name}: {counts}, on {words.days(side.rate.observed_days)}": colour})
            if frame:
                dots = areas.rate_layer(side.popular, side.per_day(side.popular["checkins"]), highest_rate, colour)
                picture = maps.over_venues([dots, landmarks(popular, frame)], frame, popular)
                ui.deck(picture, state.workspace().basemap, f"side {colour}", url.open_clicked_venue)


def _show_hours_and_categories(sides: dict[str, _Side], has_categories: bool) -> None:
    """Show the two compared selections' rates by hour of the day, and their shares of the largest categories."""
    left, right = st.columns(2) if has_categories else (st.container(), st.container())
    with left:
        ui.chart(figures.hours_side_by_side({name: side.rate.by_hour for name, side in sides.items()}, _HEIGHT + 20))
    with right:
        if has_categories:
            shares = pd.DataFrame({name: side.by_category / side.checkins for name, side in sides.items()}).fillna(0)
            shares = shares.loc[shares.max(axis=1).nlargest(_LISTED).index]
            ui.chart(figures.shares_side_by_side(shares, [category_name(name) for name in shares.index], _HEIGHT + 20))


def _show_busiest_venues(sides: dict[str, _Side]) -> None:
    ui.subheading("The busiest venues")
    for column, side, colour in zip(st.columns(2), sides.values(), figures.SIDES, strict=True):
        with column:
            top = side.popular.head(_LISTED)
            ui.chart(
                popularity(top, height=_HEIGHT).update_traces(marker_color=colour),
                f"busiest {colour}",
                url.to_venues(top["venue"]),
            )
