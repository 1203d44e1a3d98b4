"""The Next stop page's "What next?" view, which predicts a person's next few venues without being given their times."""

from typing import Any

import pandas as pd
import streamlit as st

from dashboard import state, ui, url
from dashboard.figures import maps
from dashboard.figures import prediction as figures
from dashboard.tables import people
from dashboard.words.findings import next_stop
from dashboard.words.text import percent, venue_names
from stp_core import Model

# These limits were set by judgement.
_STEPS = 3  # stops that are predicted
_LISTED = 8  # venues shown for the first stop
_RANKED = 100  # venues ranked for each stop
_STEP_NAMES = ("Next", "Then", "After that")


def show_next(model: Model, own_checkins: pd.DataFrame, user: str, hours: float, headline: Any) -> None:
    """Show where `user` is likely to go after the time `hours`, beside where they really went.

    `own_checkins` is the table of all that user's check-ins. The main sentence goes in the container `headline`.
    """
    data, calendar = model.data, model.data.calendar
    time = calendar.to_times(hours)[0]
    ranked = state.remember(("next", user, hours), lambda: model.predict_next(user, time, _STEPS, _RANKED))
    ranked = ranked.assign(**data.venues.loc[ranked["venue"]].reset_index(drop=True))
    first_stop, real_stops = (
        ranked[ranked["step"] == 1].head(_LISTED),
        own_checkins[own_checkins["hours"] > hours].head(_STEPS),
    )
    with headline:
        detail = (
            f"This is about their first check-in after {calendar.label(hours)}, whenever it comes. The rest of the "
            "chance is spread over other places."
        )
        ui.explained(next_stop(user, first_stop), (detail,))
    stops, has_map = people.likeliest_stops(ranked), len(maps.placed(first_stop)) > 0
    map_column, list_column = st.columns([11, 10]) if has_map else (st.container(), st.container())
    if has_map:
        with map_column:
            trail = people.trail(own_checkins[own_checkins["hours"] <= hours], hours + 1e-6)
            layers, frame = figures.person_layers(
                first_stop, trail, own_checkins[:0], real_stops.head(1), calendar, stops
            )
            ui.deck(
                maps.over_venues(layers, frame, data.venues),
                state.workspace().basemap,
                "likely",
                url.open_clicked_venue,
            )
            legend = {"Likely": figures.LIKELY, "Last stops": figures.TRAIL, "Next three stops": figures.PATH}
            ui.colour_key(legend, {"Really went": figures.REAL} if len(real_stops) else None)
    with list_column:
        ui.chart(
            figures.chance_bars(first_stop, next(iter(real_stops["venue"]), None)),
            "next",
            url.to_venues(first_stop["venue"]),
        )
    table = {
        "Stop": _STEP_NAMES,
        "Likeliest place": venue_names(stops),
        "Its chance at that stop": [percent(chance) for chance in stops["probability"]],
    }
    if len(real_stops):
        table["Really went to"] = [*venue_names(real_stops), "", ""][:_STEPS]
    ui.table(pd.DataFrame(table), "stops", url.to_venues(stops["venue"]))
    ui.notes(
        "Each later stop is the likeliest place other than the stop before it. "
        "Its chance allows for every place that they might visit first.",
        maps.ground_note(data.venues, state.workspace().basemap) if has_map else "These venues have no coordinates.",
        "The model was trained on this period, so this is not a fair test of it." if hours < data.end_hours else "",
    )
