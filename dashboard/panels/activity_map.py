"""The map on the Explore page. It shows venues, hexagons, flows or an animation, or lets the user draw an area.

Each mode has a function that draws the map and returns its caption. The argument `popular` is always the table of the
most visited venues, and `frame` is the region that the map opens on.
"""

from typing import Any

import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import analyses, state, ui, url
from dashboard.figures import areas, maps
from dashboard.figures.overview import activity_frame, activity_map, landmarks
from dashboard.panels import selecting
from dashboard.words.exploring import distance
from stp_core.dashboard_interface import TRIP_HOURS, count_trips, hexagon_degrees

# The numbers in this module keep the map quick and readable. They were set by judgement.
_WIDTH, _HEIGHT = 520, 365  # pixels
_MOST_CELLS = 900  # hexagons on the map; an animation has half as many cells
_MOST_WEEKS = 104  # frames in the animation by week
_MOST_DOTS = 600  # venues under the box that the user draws
_VENUE_OPACITY = 0.07  # of the venues behind hexagons or flows
_FLOW_CELL_SCALE, _ANIMATION_CELL_SCALE = 2.2, 0.8  # a cell's width, as a multiple of a hexagon's


def frame_of(popular: pd.DataFrame, width: int, height: int) -> maps.Frame:
    """Return the region that a map opens on: the selected area if there is one, or else the area of the busy venues.

    `popular` is the table of the most visited venues. `width` and `height` are the map's size in pixels.
    """
    if box := selecting.current().box:
        corners = pd.DataFrame({"latitude": box[::2], "longitude": box[1::2]})
        if box[1] < box[3]:
            return maps.frame_around(corners, None, 1.0, width, height)
    return activity_frame(popular, height, width)


def _busiest_cells_near(cells: pd.DataFrame, frame: maps.Frame) -> pd.DataFrame:
    """Return the busiest of the map cells that lie within twice the frame's width and height."""
    return cells[frame.holds(cells, 2)].nlargest(_MOST_CELLS, "checkins")


def _show_layer(name: str, make_layer: Any, frame: maps.Frame, on_click: Any = None) -> None:
    """Show the layer that ``make_layer()`` returns, over a faint map of the venues. The map is cached under `name`."""

    def make_map() -> maps.Map:
        return maps.over_venues(
            [make_layer(), landmarks(analyses.popular(), frame)], frame, state.need_data().venues, _VENUE_OPACITY
        )

    picture = state.remember(("explore", name), make_map, of="data")
    ui.deck(picture, state.workspace().basemap, name, on_click)


def _show_overlay(overlay: Any, key: str, frame: maps.Frame, on_drag: Any = None) -> None:
    """Show a figure from `areas.overlay`, over a faint map of the venues."""
    venues = state.need_data().venues
    ground = state.remember("explore ground", lambda: maps.over_venues([], frame, venues), of="data")
    ui.overlaid(ground, state.workspace().basemap, overlay, key, on_drag)


def _show_venues(popular: pd.DataFrame, frame: maps.Frame) -> str:
    """Show a dot for each of the most visited venues, and return the map's caption."""
    venues = state.need_data().venues
    picture = state.remember("explore venues", lambda: activity_map(popular, venues, _HEIGHT, frame), of="data")
    ui.deck(picture, state.workspace().basemap, "venues", url.open_clicked_venue)
    subject = f"The {len(popular):,} busiest venues" if len(popular) < len(venues) else "Venues"
    return f"{subject}, sized by check-ins. Click one for its page."


def _show_hexagons(_: pd.DataFrame, frame: maps.Frame) -> str:
    """Show the number of check-ins in each hexagonal cell, and return the map's caption."""
    data, cell_km = state.need_data(), areas.cell_km(frame)

    cells = state.remember(
        "hexagon cells", lambda: _busiest_cells_near(stp.activity(data, "area", cell_km), frame), of="data"
    )

    def make_layer() -> Any:
        return areas.hexagon_layer(cells, hexagon_degrees(data.venues["latitude"].median(), cell_km))

    _show_layer("hexagons", make_layer, frame, lambda clicked: selecting.choose_area(*map(float, clicked["box"])))
    if len(cells):
        ui.colour_key(areas.hexagon_key(cells["checkins"].max()))
    return f"Hexagons {distance(cell_km)} wide. Click one to select the area around it."


def _show_flows(_: pd.DataFrame, frame: maps.Frame) -> str:
    """Show the most common trips between map cells, and return the map's caption."""
    cell_km = areas.cell_km(frame, _FLOW_CELL_SCALE)
    flows = state.remember(
        "flows",
        lambda: count_trips(state.subset().whole, analyses.trips(), cell_km, analyses.selected_rows()),
        of="data",
    )
    shown = state.remember("flows in view", lambda: areas.flows_in_view(flows, frame), of="data")
    _show_layer("flows", lambda: areas.flow_layer(shown, frame), frame)
    if len(shown):
        ui.line_key(areas.flow_key(shown["trips"]))
    if flows.empty:
        return f"Nobody went from one area to another within {TRIP_HOURS} hours."
    return f"The most common trips between areas {distance(cell_km)} wide, within {TRIP_HOURS} hours."


def _show_animation(by: str, popular: pd.DataFrame, frame: maps.Frame) -> str:
    """Show an animated map of check-ins, and return its caption. `by` is "hour" or "week", the step between frames."""
    data, cell_km = state.need_data(), areas.cell_km(frame, _ANIMATION_CELL_SCALE)

    def make_animation() -> Any:
        table = stp.activity(data, ["area", by], cell_km)
        counts = (
            table[frame.holds(table, 1.5)]
            .pivot(index=["latitude", "longitude"], columns=by, values="checkins")
            .fillna(0)
        )
        counts = counts.loc[counts.sum(axis=1).nlargest(_MOST_CELLS // 2).index]
        counts = counts.reindex(columns=range(24), fill_value=0) if by == "hour" else counts.iloc[:, -_MOST_WEEKS:]
        label_format = "{:02}:00" if by == "hour" else "Week of {:%d %b %Y}" if data.calendar.dated else "Week {}"
        return areas.playback(frame, popular, counts.rename(columns=label_format.format), counts.index.to_frame())

    film = state.remember(("film", by), make_animation, of="data")
    _show_overlay(film, f"film {by} {state.subset().results.id}", frame)
    return f"Check-ins in the busiest areas in view, each {distance(cell_km)} wide."


def _show_area_picker(popular: pd.DataFrame, frame: maps.Frame) -> str:
    """Show a map on which the user drags a box to select an area, and return the map's caption."""

    def choose(_: Any, box: dict[str, Any] | None) -> None:
        if box:
            selecting.choose_area(*areas.box_of(frame, box))
            state.choose("map", "Venues")

    venues_shown = maps.placed(popular).head(_MOST_DOTS)
    picture = areas.overlay(
        frame,
        popular,
        areas.dots(frame, venues_shown, venues_shown["checkins"], venues_shown["checkins"].max(), pixels=18),
    )
    _show_overlay(picture.update_layout(dragmode="select", selectdirection="d"), "area", frame, choose)
    return "Drag a box over the area that you want."


def show_map(popular: pd.DataFrame) -> None:
    """Show the switch between the map's modes, and the chosen map. `popular` lists the most visited venues."""
    modes = {
        "Venues": _show_venues,
        "Hexagons": _show_hexagons,
        "Flows": _show_flows,
        "Play a day": lambda *arguments: _show_animation("hour", *arguments),
        "Weeks": lambda *arguments: _show_animation("week", *arguments),
        "Draw an area": _show_area_picker,
    }
    with st.container(key="small-switch"):
        mode = st.segmented_control(
            "Map", list(modes), key=url.lasting_key("map", "Venues", modes), required=True, label_visibility="collapsed"
        )
    ui.note(modes[str(mode)](popular, frame_of(popular, _WIDTH, _HEIGHT)))  # type: ignore[operator]
