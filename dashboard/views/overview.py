"""The Overview page, which sums up the data and gives a few findings, each with a link to its own page."""

from contextlib import suppress

import streamlit as st

import stp_core as stp
from dashboard import analyses, place_analyses, state, ui, url
from dashboard.figures import overview as figures
from dashboard.figures.maps import placed
from dashboard.figures.venues import popularity
from dashboard.navigation import PURPOSE
from dashboard.panels.tour import offer_tour
from dashboard.tables import changes
from dashboard.tables.overview import headline_counts, hour_by_weekday
from dashboard.tables.people import example_prediction
from dashboard.tables.periodicity import periodicity
from dashboard.words import exploring, findings, ties
from dashboard.words.changes import one_event
from dashboard.words.findings import Finding
from stp_core.dashboard_interface import FOLLOWS, WEEK_HOURS, collecting_warnings, pooled

HEIGHT = 270  # pixels

data, popular = state.need_data(), analyses.popular()


def show_where() -> None:
    """Show the most visited venues on a map, or as a bar chart if they have no coordinates."""
    if placed(popular).empty:
        ui.note("Where: the most visited venues. With no coordinates, there is no map.")
        ui.chart(popularity(popular.head(10), height=HEIGHT), "popular", url.to_venues(popular["venue"]))
        return
    subject = f"The {len(popular):,} most visited venues" if len(popular) < len(data.venues) else "Venues"
    ui.note(f"Where: {subject.lower()}, sized by check-ins")
    picture = state.remember("activity", lambda: figures.activity_map(popular, data.venues, HEIGHT), of="data")
    ui.deck(picture, state.workspace().basemap, "activity", url.open_clicked_venue)


def ties_finding() -> Finding | None:
    """Return a sentence and a link about who follows whom and who goes out together, or None until it is ready.

    If the data has only one person, the sentence describes that person.
    """
    if len(data.users) == 1:
        return Finding(exploring.one_person(stp.people(data).iloc[0]).whole, "people", "People")
    if (found := analyses.ties()) is None:
        return None
    pairs = found[1]
    bounds = None if (pairs["kind"] == FOLLOWS).any() else analyses.bounds()
    return Finding(ties.finding(pairs, bounds).whole, "network", "Network")


def habit_finding() -> Finding | None:
    """Return a sentence and a link about how often people go to their own and their friends' earlier venues.

    The result is None until that has been computed.
    """
    if (by_user := analyses.sociality()) is None:
        return None
    shares = state.remember("pooled sociality", lambda: pooled(by_user), of="data")
    return Finding(
        findings.habit_or_friends(shares, WEEK_HOURS, len(data.links) > 0).whole, "sociality", "Habits (sociality)"
    )


def rhythm_finding() -> Finding | None:
    """Return a sentence and a link about whether check-ins have a regular rhythm, or None until it is ready."""
    if (gaps := analyses.gaps()) is None:
        return None
    found = state.remember(
        "periodicity", lambda: periodicity(gaps["gap_hours"].to_numpy(), findings.period_hours(data)), of="data"
    )
    return Finding(findings.rhythm(found, len(data.users) == 1).headline, "interevent", "Time between check-ins")


def prediction_finding() -> Finding | None:
    """Return a sentence and a link about one person's predicted next venue, or None until the prediction is ready.

    If there is no model of venues, the sentence says so.
    """
    model = state.in_use().model
    if model is None or not model.predicts_venues:
        is_fitting = state.workspace().busy
        lack = "The model is learning from the data." if is_fitting else "No model of venues is fitted yet."
        return Finding((lack + " It will predict where each person goes next.",), "fit", "The model")
    found = state.background("Predicting a next stop", lambda job: example_prediction(model), of="model")
    return found and Finding(findings.next_stop(*found), "map", "Next stop")


def place_finding() -> Finding:
    """Return a sentence and a link about the most visited venue, and about the most unusual days if there are any."""
    events = place_analyses.events_to_mark()
    if events is None or (events := changes.during(events, data)).empty:
        return Finding(findings.busiest_venue(popular), "venues", "Venues")
    sentence = one_event(events.iloc[0], state.in_use().dataset.data, place_analyses.name_of_everything())
    return Finding(findings.joined(findings.busiest_venue(popular), sentence), "changes", "Changes")


def prepare_venues_page() -> None:
    """Compute the forecast that the Venues page opens with, while the user reads this page."""
    from dashboard.panels import forecasts  # imported late, so that it does not delay this page
    from dashboard.tables.places import find_place

    if state.subset().selection or analyses.is_huge() or forecasts.why_no_forecast(data):
        return
    if place := find_place(popular["venue"].iloc[0], data, data):
        with collecting_warnings(), suppress(stp.InputError):  # the Venues page shows these itself
            forecasts.of_place(place)


with st.container(horizontal=True, vertical_alignment="center"):
    ui.paragraph(PURPOSE)
    offer_tour()
by_hour = state.remember("hour by weekday", lambda: hour_by_weekday(data), of="data")
ui.answer(*exploring.contents(data, by_hour))
counts = findings.headline(state.remember("headline counts", lambda: headline_counts(data), of="data"))
for column, (label, value) in zip(st.columns(len(counts)), counts.items(), strict=True):
    column.metric(label, value)

where, when = st.columns(2)
with where, st.container(gap="xsmall"):
    show_where()
with when, st.container(gap="xsmall"):
    ui.note(
        "When: "
        + (
            "by weekday and hour"
            if data.calendar.dated
            else "by day and hour. With no dates, hour 0 need not be midnight."
        )
    )
    ui.chart(figures.week_heatmap(by_hour, data.calendar.dated, HEIGHT))

rows_of_finders = (prediction_finding, place_finding), (habit_finding, rhythm_finding, ties_finding)
for finders in rows_of_finders:
    for column, find in zip(st.columns(len(finders), border=True), finders, strict=True):
        with column, st.container(height="stretch", vertical_alignment="distribute", gap="xsmall"):
            if finding := find():
                ui.paragraph(*finding.sentence)
                state.link(finding.page, finding.link)
prepare_venues_page()
