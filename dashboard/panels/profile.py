"""One person's profile: their places, their week, their ties and how predictable they are."""

from dataclasses import replace

import numpy as np
import pandas as pd
import streamlit as st

from dashboard import analyses, state, ui, url
from dashboard.figures import people as figures
from dashboard.figures.maps import placed
from dashboard.figures.overview import week_heatmap
from dashboard.figures.theme import BLUE, MUTED
from dashboard.figures.venues import popularity
from dashboard.panels.pickers import pick_user
from dashboard.tables.network import circle
from dashboard.tables.overview import hour_by_weekday, popular_venues
from dashboard.tables.people import interesting_user
from dashboard.tables.venues import daily_counts
from dashboard.words import exploring, ties
from dashboard.words.text import counted, percent, venue_names
from stp_core.dashboard_interface import WEEK_HOURS, as_fitted, prediction_summary, subset, unobserved_spans

# These numbers were set by judgement.
_HEIGHT = 290  # pixels
_MOST_TIES = 5
_MOST_PLACES = 1000  # venues on the map
_OWN_CHECKINS_SCORED = 200  # to measure how predictable this person is
_CROWD_CHECKINS_SCORED = 1500  # to measure the same for everyone
_SHORTEST_CALENDAR_HOURS = 24 * 120
_LONGEST_CALENDAR_HOURS = 53 * WEEK_HOURS  # the calendar's figure shows no more than this
# For each column of `stp.people` that is shown: its label, and the function that formats a value.
_MEASURES = {
    "checkins": ("Check-ins", "{:,.0f}".format),
    "new_share": ("New places", percent),
    "entropy_bits": ("Variety (entropy)", lambda bits: counted(2**bits, "place")),
    "radius_km": ("Range", exploring.distance),
    "jump_km": ("Typical jump", exploring.distance),
}
_HELP = {
    "new_share": "The share of their check-ins that were their first at that venue.",
    "entropy_bits": "Their check-ins are as varied as those of someone who visits this many places equally often.",
    "radius_km": "How far their check-ins typically are from their own centre (the radius of gyration).",
    "jump_km": "The typical distance from one of their check-ins to the next.",
}


def _show_measures(own_measures: pd.Series, crowd: pd.DataFrame) -> None:
    """Show one person's mobility measures, each beside its median over `crowd`. Both come from `stp.people`."""
    known = {name: about for name, about in _MEASURES.items() if pd.notna(own_measures[name])}
    for column, (name, (label, format_value)) in zip(st.columns(len(known)), known.items(), strict=True):
        typical = f"typical: {format_value(crowd[name].median())}" if len(crowd) > 1 else None
        column.metric(label, format_value(own_measures[name]), help=_HELP.get(name), delta_description=typical)


def _show_ties(user: str) -> None:
    """List the people whose visits are most strongly related to this person's, with a button for each one's profile."""
    st.subheader("Their ties")
    if len(state.need_data().users) == 1:
        ui.paragraph("A tie needs two people, and this data has one.")
    elif (found := analyses.ties()) is not None:
        own_ties = circle(found[1], user)
        if own_ties.empty:
            ui.paragraph("No tie was found. Chance can explain how their visits overlap with other people's.")
        for _, tie in own_ties.head(_MOST_TIES).iterrows():
            other = tie["target"] if tie["source"] == user else tie["source"]
            with st.container(horizontal=True, vertical_alignment="center", wrap=False):
                ui.paragraph(*ties.pair(tie))
                st.button("Profile", f"tie {other}", on_click=url.open_person, args=(other,))
        if len(own_ties) > _MOST_TIES:
            ui.note(f"The strongest {_MOST_TIES} of {len(own_ties):,}. The Network page has them all.")


def _show_predictability(user: str) -> None:
    """Show how often the model's first guess is right for this person, and which causes explain their check-ins."""
    st.subheader("How predictable they are")
    model = state.in_use().model
    if not (model and model.predicts_venues and user in model.data.users):
        ui.paragraph("This needs a model of venues that was fitted to their check-ins.")
        state.link("fit", "Fit one")
        return
    fitted = as_fitted(model)
    crowd = state.background(
        "Scoring predictions for everyone",
        lambda job: prediction_summary(fitted, None, _CROWD_CHECKINS_SCORED),
        of="model",
    )
    if crowd is None:
        return
    own = state.background(
        "Scoring predictions for this person",
        lambda job: prediction_summary(fitted, user, _OWN_CHECKINS_SCORED),
        user,
        of="model",
    )
    if own is not None:
        sentence = "{} guesses the venue first for {} of their last " + counted(own["checkins"], "check-in")
        is_only_person = len(model.data.users) == 1
        ui.paragraph(
            sentence + ("." if is_only_person else f", against {percent(crowd['first_guess'])} for everyone."),
            model.name,
            percent(own["first_guess"]),
        )
        ui.chart(figures.causes_against_crowd(own, crowd))
        ui.note(
            "The model was trained on these check-ins, so the scores are optimistic. "
            "The scores do not change with the selection."
        )


def show_profile(table: pd.DataFrame) -> None:
    """Show a select box for a person, and that person's profile. `table` is the result of `stp.people`."""
    data, headline = state.need_data(), st.container()
    picker, measures = st.columns([1, 4])
    with picker, st.container(gap="xsmall"):
        first_user = state.remember("interesting user", lambda: interesting_user(data), of="data")
        url.lasting_key("person", first_user, state.in_use().dataset.data.users)
        user = pick_user("person", first_user)
        state.link("map", "Where next?", person=user, view="What next?")
    own_measures = table[table["user"] == user].iloc[0]
    own = subset(data, np.flatnonzero(data.user == data.users.get_loc(user)))
    # Start the calendar at their first check-in, or earlier if it would otherwise be very short.
    calendar_start = min(own.hours[0], data.end_hours - _SHORTEST_CALENDAR_HOURS)
    own = replace(own, start_hours=max(data.start_hours, calendar_start))
    popular = popular_venues(own, _MOST_PLACES)
    with headline:
        ui.explained(*exploring.one_person(own_measures))
    with measures:
        _show_measures(own_measures, exploring.regulars(table))
    home, has_map = venue_names(data.venues.loc[[own_measures["home_venue"]]])[0], len(placed(popular)) > 0
    has_night_checkins = ((own.local_hour + 2) % 24 < 9).any()  # from 22:00 to 07:00
    home_label = "Home" if has_night_checkins else "Most visited"
    left, right = st.columns(2)
    with right, st.container(gap="xsmall"):
        ui.note("Their week")
        ui.chart(week_heatmap(hour_by_weekday(own), data.calendar.dated, _HEIGHT))
    period = ", in the last year" if data.end_hours - own.hours[0] > _LONGEST_CALENDAR_HOURS else ""
    ui.note(
        f"Their calendar: check-ins a day{period}"
        + (". Blank days were not observed." if unobserved_spans(own) else "")
    )
    ui.chart(figures.calendar(daily_counts(own), data.calendar.dated))
    lower_left, lower_right = st.columns(2, gap="medium")
    with left, st.container(gap="xsmall"):
        ui.note("Their places" if has_map else "Their places. With no coordinates, there is no map.")
        if has_map:
            picture = state.remember(
                ("places of", user), lambda: figures.places(popular, own_measures, data.venues, _HEIGHT - 25), of="data"
            )
            ui.deck(picture, state.workspace().basemap, "places", url.open_clicked_venue)
            ui.colour_key({"Sized by visits": BLUE}, {f"{home_label}: {home}": figures.HOME, "Range": MUTED})
    with lower_left if has_map else left:
        if has_map:
            st.subheader("Their most visited")
        ui.chart(popularity(popular.head(8), height=_HEIGHT - 40), "haunts", url.to_venues(popular["venue"]))
    with lower_left:
        _show_ties(user)
    with lower_right:
        _show_predictability(user)
    if has_map and has_night_checkins:
        ui.note("Home is their most visited venue here from 22:00 to 07:00, which need not be where they live.")
