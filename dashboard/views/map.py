"""The Map page, which predicts where one person will check in, why, and when.

In this script, `hours` is the prediction time on the data's clock. `ranked` is the table from `Model.predict_venues`.
`real` has one row for the person's real next check-in, or no row if there is none.
"""

from datetime import timedelta
from typing import Literal

import pandas as pd
import streamlit as st

from dashboard import screen, state, ui, url
from dashboard.figures import maps
from dashboard.figures import prediction as figures
from dashboard.figures.data import on_axis
from dashboard.panels.next_stops import show_next
from dashboard.panels.pickers import pick_user
from dashboard.tables import people
from dashboard.words import glossary
from dashboard.words.reasons import raised_and_lowered
from dashboard.words.text import category_name, counted, duration, ordinal, percent, person, venue_names
from stp_core.dashboard_interface import FRIENDS

NEXT, AT_A_TIME = "What next?", "At a time"
# These limits were set by judgement.
LISTED = 8  # venues on the map and in the bar chart
RANKED = 100  # venues among which the real one is looked for
MOST_IN_A_DAY = 30  # check-ins in the table of one day
MOST_FRIENDS_CHECKINS = 100  # on the map

model = state.need_model()
data, calendar = model.data, model.data.calendar


def visits_of(user: str) -> pd.DataFrame:
    """Return the table of all this person's check-ins, in order of time."""
    return state.remember(("visits", user), lambda: people.visits_of(data, user), of="data")


def choose_time(own_checkins: pd.DataFrame) -> float:
    """Show a box for the prediction time, and buttons that step through `own_checkins`. Return the time in hours.

    The exact time is stored separately from the box, because the box shows only minutes and check-ins can be seconds
    apart.
    """

    def set_from_url(text: str | None) -> None:
        asked = pd.to_numeric(text or "", errors="coerce")
        is_allowed = earliest_hours <= asked <= latest_hours
        state.choose("map hours", float(text) if text and is_allowed else None, of="model")

    earliest_hours, latest_hours = data.start_hours - 24, data.end_hours + 24 * 366
    url.apply("at", set_from_url, reset_by="person")
    hours = st.session_state[state.lasting_key("map hours", None, of="model")]
    url.write("at", None if hours is None else repr(hours))
    if hours is None:
        hours = people.minute_after_end(data)
    shown = on_axis(calendar, hours)[0]
    state.choose("map time", shown.floor("min").to_pydatetime() if calendar.dated else float(shown))
    key = state.lasting_key("map time", None)

    def use_typed_time() -> None:
        if st.session_state[key] is not None:
            state.choose("map hours", calendar.to_hours(st.session_state[key]), of="model")

    first, last = on_axis(calendar, [earliest_hours, latest_hours])
    if calendar.dated:
        st.datetime_input(
            "Time",
            None,
            first,
            last,
            step=timedelta(minutes=30),
            key=key,
            on_change=use_typed_time,
            width=screen.for_text(210),
        )
    else:
        st.number_input(
            "Hour",
            float(first),
            float(last),
            step=1.0,
            format="%.2f",
            key=key,
            on_change=use_typed_time,
            width=screen.for_text(150),
        )
    earlier, later = (
        own_checkins["hours"][own_checkins["hours"] < hours],
        own_checkins["hours"][own_checkins["hours"] > hours],
    )
    show_step_button("Previous", "left", earlier.max())
    show_step_button("Next", "right", later.min())
    return float(hours)


def show_step_button(label: str, side: Literal["left", "right"], target_hours: float) -> None:
    """Show a button that moves the prediction time to `target_hours`. The button is disabled if that is NaN."""
    st.button(
        label,
        icon=f":material/chevron_{side}:",
        icon_position=side,
        help=f"Their {label.lower()} check-in",
        on_click=state.choose,
        args=("map hours", float(target_hours)),
        kwargs={"of": "model"},
        disabled=bool(pd.isna(target_hours)),
    )


def choose_filters() -> tuple[str | None, bool]:
    """Show the filters for venues. Return the chosen category if any, and whether to list only new venues."""
    category = None
    if data.has_categories:
        options, key = (
            sorted(name for name in data.categories if name),
            state.lasting_key("map category", None, of="model"),
        )
        category = st.selectbox(
            "Category", options, None, category_name, key=key, placeholder="Any", width=screen.for_text(150)
        )
    if not model.predicts_venues:
        return category, False
    help_text = "Leave out places they have been to. This turns a prediction into a recommendation."
    return category, st.toggle("New to them", key=state.lasting_key("map new", False), help=help_text)


def show_likeliest_place(user: str, hours: float, ranked: pd.DataFrame, category: str | None, new_only: bool) -> None:
    """Show the page's main sentence, which names the first venue in `ranked` and gives its probability.

    `ranked` has the predicted venues for `user` at the time `hours`. `category` and `new_only` (only venues that they
    have not visited) are the filters that were applied to it, which the sentence mentions.
    """
    if ranked.empty:
        ui.answer("{} has already been to every such place.", person(user))
        return
    sentence = "If {} checks in " + ("on" if calendar.dated else "at") + f" {calendar.label(hours)}, the most likely "
    sentence += ("new " if new_only else "") + ("place in this category" if category else "place") + " is {}. "
    values = person(user), venue_names(ranked.head(1))[0], percent(ranked["probability"].iloc[0])
    ui.explained(
        (sentence + "The chance that it is this place is {}.", *values),
        (f"This supposes a check-in at that very time. “{NEXT}” does not, so it can name another place.",),
    )


def show_outcome(real: pd.DataFrame, hours: float, ranked: pd.DataFrame, new_only: bool) -> None:
    """Say where the person really checked in next (the row in `real`), and what rank that venue has in `ranked`."""
    if real.empty:
        ui.paragraph("The data has no later check-in of this kind to compare with. Press Previous to go back to one.")
        return
    visit = real.iloc[0]
    ranks = ranked["rank"][ranked["venue"] == visit["venue"]]
    if len(ranks):
        place = f"{ordinal(ranks.iloc[0])} on the list"
    else:
        place = "not on this list" if new_only else f"not in the top {RANKED}"
    wait = visit["hours"] - hours
    when = "at that moment" if wait < 1 / 60 else f"{duration(wait)} later"
    ui.paragraph(f"What really happened: they checked in at {{}} {when}, {{}}.", venue_names(real)[0], place)


def show_map(user: str, hours: float, ranked: pd.DataFrame, real: pd.DataFrame) -> None:
    """Show a map of the predicted venues, the person's and their friends' recent check-ins, and the real next venue."""
    trail = people.trail(visits_of(user), hours)
    friends = people.friends_recent_visits(data, user, hours).tail(MOST_FRIENDS_CHECKINS)
    layers, frame = figures.person_layers(ranked, trail, friends, real, calendar)
    ui.deck(maps.over_venues(layers, frame, data.venues), state.workspace().basemap, "likely", url.open_clicked_venue)
    key = {"Likely": figures.LIKELY, "Last stops": figures.TRAIL}
    ui.colour_key(
        key | ({"Friends, last 24 h": figures.FRIENDS} if len(data.links) else {}), {"Really went": figures.REAL}
    )


def show_reasons(listed: pd.DataFrame, reasons: pd.DataFrame) -> None:
    """List what raised or lowered the probability of each venue in `listed`. `reasons` is from `Model.reasons`."""
    if lines := raised_and_lowered(listed, reasons):
        st.subheader("What raised or lowered them")
        ui.bullets(lines)
        ui.note("Each place is compared with the average of the likeliest places. The bars above include this.")


def show_where(user: str, hours: float, category: str | None, new_only: bool) -> None:
    """Show where this person is likely to be, and why, if they check in at the time `hours`.

    `category`, if given, limits the venues to that category. `new_only` leaves out venues that they have visited.
    """
    time, own_checkins = calendar.to_times(hours)[0], visits_of(user)
    query = user, hours, category, new_only
    ranked = state.remember(
        ("ranked", query), lambda: model.predict_venues(user, time, category, RANKED, new_only=new_only)
    )
    ranked = ranked.assign(**data.venues.loc[ranked["venue"]].reset_index(drop=True))
    with headline:
        show_likeliest_place(user, hours, ranked, category, new_only)
    if ranked.empty:
        return
    later_checkins = own_checkins[
        (own_checkins["hours"] >= hours) & ((own_checkins["category"] == category) | (category is None))
    ]
    real = (
        later_checkins[~later_checkins["venue"].isin(own_checkins["venue"][own_checkins["hours"] < hours])]
        if new_only
        else later_checkins
    ).head(1)
    show_outcome(real, hours, ranked, new_only)
    listed = ranked.head(LISTED)
    has_map = len(maps.placed(listed)) > 0
    if has_map:
        map_column, list_column = st.columns([11, 10])
        with map_column:
            show_map(user, hours, listed, real)
    with list_column if has_map else st.container():
        reasons = state.remember(("reasons", query), lambda: model.explain(user, time, list(listed["venue"]), category))
        ui.chart(
            figures.why_bars(listed, reasons, next(iter(real["venue"]), None)),
            "why",
            url.to_venues(listed["venue"]),
        )
        ui.colour_key({cause.capitalize(): colour for cause, colour in figures.causes_shown(reasons).items()})
    show_reasons(listed, state.remember(("factors", query), lambda: model.reasons(user, time, list(listed["venue"]))))
    no_map = "There is no map, because these venues have no coordinates."
    ui.notes(
        maps.ground_note(data.venues, state.workspace().basemap) if has_map else no_map,
        glossary.friends_note(model) if (reasons["kind"] == FRIENDS).any() else "",
        "The model was trained on this period, so this is not a fair test of it." if hours <= data.end_hours else "",
    )


def show_when(user: str, hours: float, category: str | None) -> None:
    """Show the predicted wait from the time `hours` to this person's next check-in, and a chart of their rate."""
    time, own_checkins = calendar.to_times(hours)[0], visits_of(user)
    own_checkins = own_checkins[own_checkins["category"] == category] if category else own_checkins
    wait = model.predict_time(user, time, category)
    sentence = "The chance that {} checks in" + (" in this category" if category else "")
    sentence += " within a day is {}. The typical wait is {}."
    detail = f"8 times in 10, the wait is from {duration(wait['wait_q10'])} to {duration(wait['wait_q90'])}."
    if len(later := own_checkins["hours"][own_checkins["hours"] > hours]):
        detail += f" It really took {duration(later.iloc[0] - hours)}."
    values = person(user), percent(wait["p_within_24h"]), duration(wait["wait_median"])
    if model.predicts_venues:
        st.subheader("When will they check in next?")
        ui.paragraph(f"{sentence} {detail}", *values)
    else:
        with headline:
            ui.explained((sentence, *values), (detail,))
        ui.note("{} predicts times only, so there is no list of venues and no map.", model.name)
    rates = model.predict_rate(user, time, category=category)
    ui.chart(figures.rate_timeline(rates, own_checkins, hours, calendar), key="rate")
    st.caption("The rate is valid until their next check-in, which changes it. A spike in the first hour is cut off.")


def show_day(user: str, hours: float) -> None:
    """Show this person's check-ins on the day of `hours`, each beside the model's first guess for it."""
    visits = people.day_of(visits_of(user), hours, data).head(MOST_IN_A_DAY)
    if visits.empty:
        return
    st.subheader("Their day, prediction beside what happened")
    key = user, visits["hours"].iloc[0]
    day = state.background("Predicting their day", lambda job: people.beside_predictions(model, visits, RANKED), key)
    if day is None:
        return
    hits = int((day["rank"] == 1).sum())
    ui.paragraph(
        "The first guess was right for {} of {}. The Previous and Next buttons step through them.",
        hits,
        counted(len(day), "check-in"),
    )
    table = {
        "Time": [f"{time:%H:%M}" if calendar.dated else f"Hour {time:,.1f}" for time in day["time"]],
        "First guess": venue_names(data.venues.loc[day["predicted"]]),
        "Its probability": day["probability"].map(percent),
        "Really went to": venue_names(day),
        "Its place on the list": [
            f"Below {RANKED}" if pd.isna(n) else ordinal(int(n)) + (" ✓" if n == 1 else "") for n in day["rank"]
        ],
    }
    ui.table(pd.DataFrame(table), "day", url.to_venues(day["venue"]))


def show_person() -> None:
    """Show the controls for a person and a time, and then every prediction that the model can make for them."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        first_user = state.remember("interesting user", lambda: people.interesting_user(data), of="data")
        url.lasting_key("person", first_user, state.in_use().dataset.data.users)
        with st.container(width=screen.for_text(190)):
            user = pick_user("person", first_user, on_change=lambda: state.choose("map hours", None, of="model"))
        hours = choose_time(visits_of(user))
        category, new_only = choose_filters() if view == AT_A_TIME else (None, False)
    if view == NEXT:
        show_next(model, visits_of(user), user, hours, headline)
    elif model.predicts_venues:
        show_where(user, hours, category, new_only)
    with beside_headline:
        state.link("people", "Profile", person=user, view="Profile")
    if model.predicts_times:
        show_when(user, hours, category)
    if model.predicts_venues:
        show_day(user, hours)
    if not model.predicts_times:
        ui.note("{} predicts venues only, so it cannot say when.", model.name)


view = url.view("View", (NEXT, AT_A_TIME)) if model.predicts_venues else AT_A_TIME
headline, beside_headline = st.columns([10, 1], vertical_alignment="center")
show_person()
