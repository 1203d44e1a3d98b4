"""The What if page, which estimates how many more visits a venue would get if some people were invited there."""

import numpy as np
import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import analyses, state, ui, url
from dashboard.figures import venues as figures
from dashboard.figures.theme import BLUE, FAINT
from dashboard.figures.ties import invitation_effects
from dashboard.jobs import Job
from dashboard.panels import pickers
from dashboard.panels.place_picker import pick_place
from dashboard.tables.guests import GuestRanking, most_active, pick_guests, rank_guests
from dashboard.tables.overview import inviting_venue
from dashboard.tables.word_of_mouth import count_friends
from dashboard.words import findings, glossary, word_of_mouth
from dashboard.words.text import counted, person
from dashboard.words.ties import invitation, invitation_method
from stp_core.dashboard_interface import FOLLOWS

# These numbers were set by judgement.
RUNS = 40  # simulations, for a model that answers by simulating
MOST_GUESTS = 20
FEWEST_BARS = 8  # in the ranking, even if fewer guests are invited
HEIGHT = 320  # pixels
SUGGESTED, OWN_CHOICE = "Suggested", "My choice"

data, model = state.need_data(), analyses.need_forecaster()


def choose_guests() -> list[str]:
    """Show a box in which the user picks people to invite to the venue, and return the ids that are in the data."""
    active = state.remember("most active", lambda: most_active(data, pickers.MOST_LISTED), of="data")
    key = state.lasting_key("guests", [], of="data")
    typed = st.multiselect(
        "People to invite",
        list(dict.fromkeys([*active, *st.session_state[key]])),
        format_func=lambda user: person(user) if len(user) < 30 else user,  # shortened ids might not differ
        key=key,
        max_selections=MOST_GUESTS,
        accept_new_options=len(data.users) > len(active),
        placeholder="Choose people, or type an id",
    )
    if unknown := [user for user in typed if user not in data.users]:
        ui.note("Nobody has the id {}.", ", ".join(unknown))
    return [user for user in typed if user in data.users]


def suggest() -> pd.DataFrame | None:
    """Return the table from `stp.suggest_invitees` for the chosen venue, or None until it is ready."""

    def work(job: Job) -> pd.DataFrame:
        job.report(0.2, "ranking possible guests")
        return stp.suggest_invitees(model, venue, MOST_GUESTS)

    return state.background("Finding whom to invite", work, venue)


def estimate_effects(guests: list[str]) -> pd.DataFrame | None:
    """Return the extra visits that inviting the people in `guests` would bring to the chosen venue.

    The result is the table from `stp.what_if`, or None until it is ready.
    """

    def work(job: Job) -> pd.DataFrame:
        return stp.what_if(model, venue, guests, runs=RUNS, progress=job.follow)

    return state.background("Trying the invitation", work, (venue, frozenset(guests)))


def show_effects(effects: pd.DataFrame) -> None:
    """Show the extra visits that the invitation would bring. `effects` is the table from `stp.what_if`."""
    ui.chart(invitation_effects(effects, "Suggested" if guest_source == SUGGESTED else "Your choice", HEIGHT))
    ui.note(
        f"These are in addition to about {counted(effects['without'].iloc[0], 'visit')} in a usual week, and do not "
        "count the invited visits themselves. Whiskers are 95% intervals, which include the uncertainty about who "
        "comes after whom."
    )


def show_ranking(ranking: GuestRanking, guests: list[str]) -> None:
    """Show the best people to invite as a bar chart, and highlight those who are invited now (`guests`)."""
    best = ranking.scores.head(max(len(guests), FEWEST_BARS))
    if best.empty:
        ui.subheading("Suggested guests")
        ui.paragraph("Nobody clearly brings others here, later or as company, so any guests are as good.")
        return
    if ranking.is_by_following:
        title, unit = "Guests after whom others come", "Visits by others, for one of theirs"
    else:
        title, unit = "Guests who come with company", "Companions on a usual visit"
    ui.subheading(title)
    picture = figures.people(best.index.to_series(), best, unit, height=max(HEIGHT, 22 * len(best) + 70))
    picture.update_traces(marker_color=[BLUE if user in guests else FAINT for user in best.index])
    ui.chart(picture, "guests", url.to_people(best.index))
    ui.colour_key({"Invited": BLUE, "Not invited": FAINT})


if len(data.users) == 1:
    ui.answer("There is nobody to invite: this data is all {}'s.", "one person")
    state.link("venues", "See when they will be at each place")
    st.stop()
headline = st.container()
if (found := analyses.ties()) is None:
    st.stop()
ties, pairs = found
venue_column, source_column, guests_column = st.columns([3, 2.2, 4], vertical_alignment="top")
with venue_column:
    default_venue = state.remember("inviting venue", lambda: inviting_venue(data, analyses.popular()), of="data")
    place = pick_place("venue", default_venue)
if not (venue := tuple(place.ids_in(data))):
    with headline:
        ui.answer("{} has no visits in the data that the model was fitted to.", place.name)
    st.stop()
guest_source = source_column.segmented_control(
    "Guests", [SUGGESTED, OWN_CHOICE], key=state.lasting_key("guest source", SUGGESTED), required=True
)
with guests_column:
    if guest_source == OWN_CHOICE:
        guests = choose_guests()
    else:
        guests = []  # until the suggestions are ready
        n_guests = st.slider(
            "How many",
            1,
            max(2, min(MOST_GUESTS, len(data.users))),
            key=state.lasting_key("guest count", min(5, (len(data.users) + 1) // 2), of="data"),
        )

left, right = st.columns([3, 2], gap="medium")
with right:
    if (suggested := suggest()) is not None:
        ranking = rank_guests(suggested, ties.named, MOST_GUESTS)
        if guest_source == SUGGESTED:
            guests = pick_guests(ranking, suggested, n_guests)
        show_ranking(ranking, guests)
        if guests:
            ui.note("Invited: {}.", ", ".join(map(person, guests)))
with left:
    ui.subheading("What the invitation adds")
    if (effects := estimate_effects(guests) if guests else None) is not None:
        show_effects(effects)
has_followers = (pairs["kind"] == FOLLOWS).any()
bounds = None if has_followers else analyses.bounds()
with headline:
    if effects is not None:
        bound = bounds and word_of_mouth.for_guests(bounds, count_friends(data, guests))
        effect, detail = invitation(effects, len(guests), has_followers)
        ui.explained(effect, findings.joined((glossary.little_data_note(model),), detail, bound))
    else:
        ui.answer("Choose the people to invite, to see how many other visitors they would bring.")
if bounds and not isinstance(bounds.rate, str):
    ui.note(*findings.joined(word_of_mouth.bound(bounds), ("The Network page has the details.",)))
method = invitation_method(model, RUNS)
ui.note(
    f"The guests visit just after the data ends ({data.calendar.label(np.floor(data.end_hours) + 1)}). {method} "
    "Others' later visits, and a guest's own return, are association in time, not proof of cause. "
    "Try an invitation before relying on these numbers."
)
