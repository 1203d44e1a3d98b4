"""What if: send some people to a venue, and count the visits that follow."""

import numpy as np
import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import analyses, state, ui
from dashboard.figures import venues as figures
from dashboard.jobs import Job
from dashboard.panels import pickers
from dashboard.words import findings, glossary
from dashboard.words.text import counted, person, venue_names
from stp_core.simulation.forecast import MOST_HISTORY

RUNS, MOST_GUESTS, HEIGHT = 40, 20, 340
LEAST_PULL = 0.005
SUGGESTED, OWN_CHOICE = "Suggested", "My choice"

data, model = state.need_data(), analyses.need_forecaster()


def choose_guests() -> list[str]:
    active = state.remember(
        "most active",
        lambda: list(data.users[np.argsort(-data.user_counts, kind="stable")[: pickers.MOST_LISTED]]),
        of="data",
    )
    key = state.kept("guests", [])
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
    def work(job: Job) -> pd.DataFrame:
        job.report(0.2, "weighing everyone's pull")
        return stp.suggest_invitees(model, venue, MOST_GUESTS)

    return state.background("Finding whom to invite", work, venue)


def simulate(guests: list[str]) -> pd.DataFrame | None:
    def work(job: Job) -> pd.DataFrame:
        return stp.what_if(model, venue, guests, runs=RUNS, progress=job.follow)

    button = analyses.button_if_huge("Try this invitation")
    return state.background("Trying the invitation", work, (venue, frozenset(guests)), button=button)


def show_effects(effects: pd.DataFrame) -> None:
    ui.chart(figures.invitation_effects(effects, "Suggested" if source == SUGGESTED else "Your choice", HEIGHT))
    sample = " The data is large, so only the people closest to the venue were simulated." * (len(data) > MOST_HISTORY)
    ui.note(
        f"On top of about {counted(effects['without'].iloc[0], 'visit')} with no invitation, and not counting the "
        f"invited visits themselves. Whiskers are 95% intervals for the noise of {RUNS} simulated weeks.{sample}"
    )


def show_suggested(shown: pd.DataFrame) -> None:
    st.subheader("Suggested guests")
    if shown["score"].max() < LEAST_PULL:
        ui.paragraph("Nobody's visit would draw people here from other places of its kind, so any guests are as good.")
        return
    height = max(HEIGHT, 22 * len(shown) + 70)
    ui.chart(figures.people(shown["user"], shown["score"], "Pull: a rough count of visits prompted", height=height))


headline = st.container()
place, how, whom = st.columns([3, 2.2, 4], vertical_alignment="top")
with place:
    venue = pickers.pick_venue("venue", analyses.popular()["venue"].iloc[0])
source = how.segmented_control(
    "Guests", [SUGGESTED, OWN_CHOICE], key=state.kept("guest source", SUGGESTED), required=True
)
with whom:
    if source == OWN_CHOICE:
        guests = choose_guests()
    else:
        n_guests = st.slider(
            "How many",
            1,
            max(2, min(MOST_GUESTS, len(data.users))),
            key=state.kept("guest count", min(5, (len(data.users) + 1) // 2)),
        )

left, right = st.columns([3, 2], gap="medium")
with right:
    suggested = suggest()
    if source == SUGGESTED:
        guests = [] if suggested is None else list(suggested["user"].head(n_guests))
    if suggested is not None:
        show_suggested(suggested.head(len(guests) if source == SUGGESTED else 8))
with left:
    st.subheader("What the invitation adds")
    effects = simulate(guests) if guests else None
    if effects is None:
        ui.note(
            f"The week after the data ends is simulated {RUNS} times, with and without the guests' visit. The same "
            "is done for as many people picked at random, and for the most active."
        )
    else:
        show_effects(effects)
with headline:
    if effects is not None:
        effect = findings.invitation_effect(effects, len(guests))
        ui.answer(*findings.joined(effect, (glossary.little_data_note(model),)))
    elif source == OWN_CHOICE and not guests:
        ui.answer("Choose the people to invite, to see how many more visits would follow theirs.")
    elif suggested is not None:
        name = venue_names(data.venues.loc[[venue]])[0]
        ui.answer("For {}, the model's first choice is {}.", name, person(suggested["user"].iloc[0]))
    else:
        ui.answer("Those whose visit others are likeliest to follow.")
ui.note(
    f"The guests visit just after the data ends ({data.calendar.label(np.floor(data.end_hours) + 1)}). The model reads "
    "following in time as influence, and association is not proof of cause: try an invitation before relying on it."
)
