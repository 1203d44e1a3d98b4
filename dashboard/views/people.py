"""The People page, which shows the mobility measures of everyone, or one person's profile."""

import numpy as np
import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import screen, state, ui, url
from dashboard.figures import people as figures
from dashboard.figures.theme import BLUE
from dashboard.panels.profile import show_profile
from dashboard.panels.visitors import show_mix
from dashboard.tables.visitors import mix_of_kinds
from dashboard.words import exploring
from dashboard.words.findings import joined
from dashboard.words.text import counted, person, venue_names
from dashboard.words.visitors import kinds_of_people

EVERYONE, PROFILE = "Everyone", "Profile"
MOST_DOTS, MOST_ROWS = 2000, 2000  # people in the chart and in the table; set by judgement

data = state.need_data()


def show_table(table: pd.DataFrame) -> None:
    """Show a searchable table of people, in which a click opens a profile. `table` is the result of `stp.people`."""
    with st.container(horizontal=True, vertical_alignment="center"):
        typed = st.text_input(
            "Search",
            key=state.lasting_key("people search", ""),
            placeholder="Search for a person",
            label_visibility="collapsed",
            width=screen.for_text(260),
        )
        matches = table[table["user"].str.contains(typed.strip().removeprefix("Person "), case=False, regex=False)]
        shown = matches.nlargest(MOST_ROWS, "checkins")
        prefix = f"The {MOST_ROWS:,} most active of " if len(matches) > MOST_ROWS else ""
        ui.note(
            "{}. Click a heading to sort, and a row for the profile.",
            prefix + counted(len(matches), "person", "people"),
        )
        ui.download_csv("Everyone", state.download_name("people.csv"), table)
    columns = {
        "Person": shown["user"].map(person),
        "Check-ins": shown["checkins"],
        "Venues": shown["venues"],
        "New places (%)": (100 * shown["new_share"]).round(),
        "Variety, in places": (2 ** shown["entropy_bits"]).round(),
        "Range (km)": shown["radius_km"].round(1),
        "Typical jump (km)": shown["jump_km"].round(2),
        "Stay": shown["presence"].str.capitalize(),
        "How often": shown["frequency"].str.capitalize(),
        "When": shown["usual_time"].str.capitalize(),
        "Home, or most visited": venue_names(data.venues.loc[shown["home_venue"]]),
    }
    rows = pd.DataFrame(columns)
    ui.table(
        rows.dropna(axis=1, how="all") if len(rows) else rows,
        "people",
        url.to_people(shown["user"]),
        height=ui.rows_high(rows),
    )


def show_everyone(table: pd.DataFrame) -> None:
    """Show a chart with a dot for each person, and a table of them all. `table` is the result of `stp.people`."""
    url.write("person", None)
    regulars = exploring.regulars(table)
    returns, detail = exploring.everyone(regulars)
    ui.explained(joined(kinds_of_people(table), returns), detail)
    show_mix(mix_of_kinds(table, {"share": np.arange(len(table))}), {"share": BLUE})
    drawn = regulars.nlargest(MOST_DOTS, "checkins")
    ui.chart(figures.crowd(drawn, 300), "crowd", url.to_people(drawn["user"]))
    if len(regulars) > MOST_DOTS:
        who = f"the {MOST_DOTS:,} most active people"
    elif len(regulars) < len(table):
        who = f"people with {exploring.FEWEST_TO_JUDGE} check-ins or more"
    else:
        who = "people"
    with st.container(horizontal=True, vertical_alignment="center"):
        with st.container(width=screen.for_text(360)):
            ui.colour_key({kind.capitalize(): colour for kind, colour in figures.PRESENCE_COLOURS.items()})
        ui.notes(
            f"Dots are {who}, sized by check-ins. Click one for the profile.",
            "" if data.has_coordinates else "With no coordinates, there are no distances.",
        )
    show_table(table)


view = url.view("View", (EVERYONE, PROFILE)) if len(data.users) > 1 else PROFILE
measures = state.background("Measuring people", lambda job: stp.people(data), of="data")
if measures is not None:
    (show_everyone if view == EVERYONE else show_profile)(measures)
