"""The views that a report has if none was picked: the busiest venue with its forecast, and the changes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import stp_core as stp
from dashboard.figures import changes as change_figures
from dashboard.figures import venues, visitors
from dashboard.figures.data import checkins_over_time, with_outages
from dashboard.figures.overview import week_heatmap
from dashboard.report.recording import Part
from dashboard.report.views import View, snapshot
from dashboard.tables import changes
from dashboard.tables.overview import hour_by_weekday, popular_venues
from dashboard.tables.places import Place, with_venue_columns
from dashboard.tables.venues import days_around
from dashboard.tables.visitors import weekly_history
from dashboard.words import changes as words
from dashboard.words import exploring, forecasts
from dashboard.words.findings import Answer, joined
from dashboard.words.text import venue_names
from stp_core.dashboard_interface import FEWEST_DAYS_FOR_EVENTS, collecting_warnings, most_weeks

_HEIGHT = 250  # pixels
_TREND_WEEKS = 4  # as the Changes page opens


def default_views(data: stp.Checkins) -> list[View]:
    """Return the sections that a report has if the user picked none.

    They are the busiest venue, the unusual days, and the rising and falling venues. The last two are left out if the
    data is too short.
    """
    with collecting_warnings():  # the only warning is that the data is too short
        events = words.described_events(changes.with_hours(stp.events(data), data), data)
    with collecting_warnings() as warnings:  # such as that the data fades out, which the forecast's reader must know
        parts = list(_busiest_venue(data, events))
    views = [snapshot("Visits and forecast", [*parts, *(Part("warning", message) for message in warnings)])]
    if data.end_hours - data.start_hours >= 24 * FEWEST_DAYS_FOR_EVENTS:
        views.append(snapshot("Unusual days", _unusual_days(data, events)))
    if weeks := min(_TREND_WEEKS, most_weeks(data)):
        views.append(snapshot("Rising and falling", _trends(data, weeks)))
    return views


def _answer(words: Answer) -> Iterator[Part]:
    yield Part("answer", words.headline)
    if words.detail:
        yield Part("detail", words.detail)


def _busiest_venue(data: stp.Checkins, events: pd.DataFrame) -> Iterator[Part]:
    top, calendar = popular_venues(data, 1), data.calendar
    place = Place(top["venue"].iloc[0], venue_names(top)[0], pd.Index(top["venue"]))
    rows, total = place.rows(data), None
    by_hour = hour_by_weekday(data, rows[~changes.is_at_event(data, events)[rows]])
    yield Part("subject", place.name)
    visits = exploring.venue(place.name, 1, len(rows), len(np.unique(data.user[rows])))
    if data.end_hours - data.start_hours < 24:
        yield Part("answer", joined(visits, exploring.busiest_time(by_hour, data)))
        yield Part("paragraph", ("The data spans less than a day, which is too short for a forecast.",))
    else:
        week = stp.forecast(data)
        total, (past, days) = week.total(place.choice), days_around(data, rows, week.days(place.choice))
        yield from _answer(forecasts.week_ahead(visits, total, week.venue(place.choice)))
        yield Part("note", ("Its last two weeks, and the forecast for the next",))
        yield Part("figure", venues.week_ahead(days, past, calendar.dated, _HEIGHT))
    yield Part("note", ("Its typical week, without events",))
    yield Part("figure", week_heatmap(by_hour, calendar.dated, _HEIGHT))
    history = with_outages(visitors.history(weekly_history(data, rows), total, calendar, _HEIGHT), data)
    history.update_traces(showlegend=True, selector={"name": "Next week"})
    yield Part("note", ("Its whole history, by week",))
    yield Part("figure", change_figures.with_events(history, changes.at_venues(events, place.venues), calendar))


def _unusual_days(data: stp.Checkins, events: pd.DataFrame) -> Iterator[Part]:
    yield from _answer(words.unusual_days(events, data, words.WHOLE_CITY))
    yield Part("figure", change_figures.with_events(checkins_over_time(data), events, data.calendar))
    if len(events):
        yield Part("note", ("The most surprising events come first.",))
        yield Part("table", (words.events_table(events), {}))
    yield Part("note", ("{}", words.events_method(data)))


def _trends(data: stp.Checkins, weeks: int) -> Iterator[Part]:
    trends = with_venue_columns(stp.trends(data, weeks), data)
    yield from _answer(words.trends_found(trends, weeks))
    if len(marked := trends[trends["status"] != "steady"]):
        yield Part("table", (words.trends_table(marked, changes.weekly_people(data, marked["venue"], 2 * weeks)), {}))
    yield Part("note", ("{} {}", words.TRENDS_METHOD, words.trends_sensitivity(trends)))
