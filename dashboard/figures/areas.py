"""Figures of activity by area: hexagons and flows for a map, and overlays.

An overlay is a transparent Plotly figure that `ui.overlaid` lays on a map. It does what the map itself cannot: the user
can drag a box on it, or play it as an animation. Its axes are kilometres from the frame's centre, in the map's own
projection. In this module, `popular` is the table from `popular_venues`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pydeck as pdk

from dashboard.figures import maps
from dashboard.figures.theme import BLUE, FAINT, INDIGO, INK, PANEL, PAPER, RAMP, SHADES, figure, rgba, translucent
from dashboard.words.text import counted, for_plotly, venue_names

# These were set by judgement.
_HEXAGON_PIXELS, _MOST_FLOWS = 26, 36
_FLOW_MARGIN = 1.3  # a trip is drawn if both its ends are in the view enlarged by this factor; set by judgement
_HEXAGON_RADIUS = 0.555  # as a share of the width; a little under 1/√3, so that neighbours have a gap between them
_MOST_NAMED_VENUES = 5
OVERLAY_PIXELS = 2000  # an overlay's width, as in style.css; it is wider than any map
_CONTROLS_WIDTH, _BUTTONS_WIDTH, _CONTROLS_HEIGHT = 330, 125, 62  # pixels, below an animation
FRAME_MILLISECONDS = 450
_CHECKINS = ("check-in", "check-ins")


def cell_km(frame: maps.Frame, cells_across: float = 1.0) -> float:
    """Return a round number of km for the width of a map's hexagons, so that each is about 26 pixels wide.

    `frame` is the map's view, which gives the scale. `cells_across` multiplies the width of 26 pixels.
    """
    km = cells_across * _HEXAGON_PIXELS * frame.km_per_pixel
    power = 10.0 ** np.floor(np.log10(km))
    return float(min((step * power for step in (1, 1.5, 2, 3, 5, 7.5, 10)), key=lambda round_km: abs(round_km - km)))


def hexagon_key(most: float, nouns: tuple[str, str] = _CHECKINS) -> dict[str, str]:
    """Return the legend of a `hexagon_layer`, as a mapping from labels such as "40 check-ins" to colours.

    `most` is the highest count on the map. `nouns` are the singular and the plural of what is counted.
    """
    shades = np.linspace(0, 1, len(RAMP) - 1)
    return {counted(max(most * shade**2, 1), *nouns): colour for shade, colour in zip(shades, RAMP[1:], strict=True)}


def hexagon_layer(
    cells: pd.DataFrame, width_degrees: float, column: str = "checkins", nouns: tuple[str, str] = _CHECKINS
) -> pdk.Layer:
    """Draw a hexagon for each area, in a stronger colour where the count in `column` is higher.

    `nouns` are the singular and the plural of what is counted.
    `cells` has the ``latitude`` and ``longitude`` of each centre. `width_degrees` is a hexagon's
    width in degrees of longitude. A click returns ``box``: the south, west, north and east edges of a rectangle around
    the hexagon and its neighbours.
    """
    angles, shades = np.radians(np.arange(30, 390, 60)), np.sqrt(cells[column] / cells[column].max())
    rows = []
    for (north, east, n), shade in zip(cells[["latitude", "longitude", column]].to_numpy(), shades, strict=True):
        width, height = width_degrees, width_degrees * np.cos(np.radians(north))
        corners = np.column_stack(
            [east + _HEXAGON_RADIUS * width * np.cos(angles), north + _HEXAGON_RADIUS * height * np.sin(angles)]
        )
        box = [north - 1.5 * height, east - 1.5 * width, north + 1.5 * height, east + 1.5 * width]
        fill = rgba(SHADES[round(shade * (len(SHADES) - 1))], 0.47 + 0.43 * shade)
        rows.append({"corners": corners.round(5).tolist(), "fill": fill, "box": box, "tip": counted(n, *nouns)})
    return pdk.Layer(
        "SolidPolygonLayer", rows, id="hexagons", get_polygon="corners", get_fill_color="fill", pickable=True
    )


def _flow_ends(flows: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the ``latitude`` and ``longitude`` of where the trips start, and of where they end."""
    return [flows.filter(like=end).rename(columns=lambda name: name.partition("_")[2]) for end in ("from_", "to_")]


def flows_in_view(flows: pd.DataFrame, frame: maps.Frame) -> pd.DataFrame:
    """Return the most common trips in or near the view `frame`. `flows` is from `stp.flows`, with the most first."""
    starts, stops = _flow_ends(flows)
    is_near = frame.holds(starts, _FLOW_MARGIN) & frame.holds(stops, _FLOW_MARGIN)
    return flows.iloc[np.flatnonzero(is_near)[:_MOST_FLOWS]]


def _arrow_style(share: float) -> tuple[float, float]:
    """Return the width in pixels and the opacity of an arrow that has this share of the busiest arrow's trips."""
    return 1 + 6 * share, 0.2 + 0.7 * share


def flow_key(trips: pd.Series) -> dict[str, tuple[float, str]]:
    """Return the legend of a `flow_layer` with these `trips`: a width in pixels and a colour for each label."""
    fewest, most = int(trips.min()), int(trips.max())
    styles = {counted(n, "trip"): _arrow_style(n / most) for n in (fewest, (fewest + most) // 2, most)}
    return {label: (width, translucent(INDIGO, round(opacity, 2))) for label, (width, opacity) in styles.items()}


def flow_layer(flows: pd.DataFrame, frame: maps.Frame) -> pdk.Layer:
    """Draw the trips from `flows_in_view` as arrows on a map, wider and more opaque for more ``trips``."""
    starts, stops = map(frame.pixels, _flow_ends(flows))
    trips = flows["trips"].to_numpy()
    rows = []
    for start, stop, n in list(zip(starts, stops, trips, strict=True))[::-1]:  # the busiest is drawn last, on top
        width, opacity = _arrow_style(n / trips.max())
        corners = np.round([frame.position(*point) for point in _arrow_outline(start, stop, width / 2)], 5).tolist()
        rows.append({"corners": corners, "fill": rgba(INDIGO, opacity), "tip": counted(n, "trip")})
    return pdk.Layer("SolidPolygonLayer", rows, id="flows", get_polygon="corners", get_fill_color="fill", pickable=True)


def _arrow_outline(start: np.ndarray, stop: np.ndarray, half_width: float) -> np.ndarray:
    """Return the corners, in pixels, of an arrow from `start` to `stop`.

    The arrow bends to its right, so that the two directions between the same places do not cover each other.
    """
    length = np.hypot(*(stop - start))
    forward = (stop - start) / length
    right, along = np.array([forward[1], -forward[0]]), np.linspace(0.08, 1, 12)[:, None]
    head_base = stop - (12 + 2 * half_width) * forward
    shaft = start + along * (head_base - start) + right * (3 + 0.45 * along * (1 - along) * length)
    head = [shaft[-1] + (half_width + 3.5) * right, stop - 4 * forward + right, shaft[-1] - (half_width + 3.5) * right]
    return np.vstack([shaft + half_width * along * right, head, (shaft - half_width * along * right)[::-1]])


def _xy_km(frame: maps.Frame, places: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return how far each place is east (``x``) and north (``y``) of the frame's centre, in km."""
    east, north = (frame.pixels(places) * frame.km_per_pixel).round(3).T
    return {"x": east, "y": north}


def box_of(frame: maps.Frame, dragged: Mapping[str, Any]) -> tuple[float, float, float, float]:
    """Convert a box that the user dragged over a map to its south, west, north and east edges in degrees.

    `dragged` has the two ends of the box in ``x`` and in ``y``, in km from the frame's centre.
    """
    (west, south), (east, north) = (
        frame.position(*(edge(dragged[axis]) / frame.km_per_pixel for axis in "xy")) for edge in (min, max)
    )
    return south, west, north, east


def dots(
    frame: maps.Frame,
    places: pd.DataFrame,
    values: Any,
    most: float,
    colour: str = BLUE,
    pixels: int = 24,
    **style: Any,
) -> go.Scatter:
    """Draw `places` as dots for a transparent figure that lies over a map, with areas in proportion to `values`.

    A dot whose value is `most` has a diameter of `pixels`. Other keyword arguments go to Plotly's ``Scatter``.
    """
    size = (pixels * np.sqrt(np.asarray(values) / (most or 1))).round(1)
    return go.Scatter(
        **_xy_km(frame, places),
        mode="markers",
        marker={"size": size, "color": colour, "opacity": 0.65, "line_width": 0},
        **{"hoverinfo": "skip", **style},
    )


def _venue_labels(frame: maps.Frame, venues: pd.DataFrame) -> list[dict[str, Any]]:
    """Return Plotly annotations that name the first few of `venues` that are in view and far enough apart."""
    candidates = venues[frame.holds(venues, 0.8)].head(40)
    named: list[tuple[float, float, str]] = []
    for (right, up), name in zip(frame.pixels(candidates), venue_names(candidates), strict=True):
        if len(named) < _MOST_NAMED_VENUES and all(abs(right - x) > 150 or abs(up - y) > 45 for x, y, _ in named):
            named.append((right, up, name))
    km = frame.km_per_pixel
    style = {"showarrow": False, "yshift": 11, "font": {"size": 11, "color": INK}, "bgcolor": translucent(PAPER, 0.7)}
    return [{"x": x * km, "y": y * km, "text": for_plotly(name, 22), **style} for x, y, name in named]


def overlay(frame: maps.Frame, popular: pd.DataFrame, *traces: go.Scatter) -> go.Figure:
    """Return a transparent figure of `traces` to lay over a map, with the names of a few of the most visited venues.

    `frame` is the map's view, and `popular` is the table from `popular_venues`. Call `aligned` to set the figure's
    size.
    """
    clear, hidden = translucent(PAPER, 0), {"visible": False, "automargin": False}
    return figure(
        *traces,
        xaxis=hidden,
        yaxis=hidden,
        annotations=_venue_labels(frame, popular),
        showlegend=False,
        dragmode=False,
        paper_bgcolor=clear,
        plot_bgcolor=clear,
        margin={"l": 0, "r": 0, "t": 0, "b": 0, "autoexpand": False},
    )


def aligned(picture: go.Figure, km_per_pixel: float, height: int) -> go.Figure:
    """Return a copy of a figure from `overlay`, with its axes and height set to match the map below it.

    `km_per_pixel` is that map's scale, and `height` is its height in pixels.
    """
    east, north = km_per_pixel * OVERLAY_PIXELS / 2, km_per_pixel * height / 2
    return go.Figure(picture).update_layout(
        height=height + picture.layout.margin.b, xaxis_range=[-east, east], yaxis_range=[-north, north]
    )


def playback(frame: maps.Frame, popular: pd.DataFrame, counts: pd.DataFrame, cells: pd.DataFrame) -> go.Figure:
    """Draw an animation of check-ins by area, to lay over a map, with a slider and buttons to play and pause.

    `cells` has the position of each area. `counts` has a row for each area and a column for each step in time. The
    animation opens at the busiest step. All steps are sent to the browser, so playing needs no server.
    """
    most, first = counts.to_numpy().max(), int(counts.sum().to_numpy().argmax())
    snapshots = [dots(frame, cells, counts[name], most, pixels=30) for name in counts]
    picture = overlay(frame, popular, snapshots[first])
    picture.frames = [
        {"name": str(i), "data": [{"marker": {"size": snapshot.marker.size}}], "traces": [0]}
        for i, snapshot in enumerate(snapshots)
    ]
    jump = {"mode": "immediate", "frame": {"duration": 0, "redraw": False}, "transition": {"duration": 0}}
    play = {
        "mode": "immediate",
        "frame": {"duration": FRAME_MILLISECONDS, "redraw": False},
        "transition": {"duration": 0},
    }
    order = [str(i) for i in range(len(snapshots))]
    steps = [
        {"label": f"{name} · {counted(counts[name].sum(), 'check-in')}", "method": "animate", "args": [[i], jump]}
        for i, name in zip(order, counts, strict=True)
    ]
    slider = {
        "steps": steps,
        "active": first,
        "x": 0.5 + (_BUTTONS_WIDTH - _CONTROLS_WIDTH / 2) / OVERLAY_PIXELS,
        "len": (_CONTROLS_WIDTH - _BUTTONS_WIDTH) / OVERLAY_PIXELS,
        "y": 0,
        "pad": {"t": 4},
        "bgcolor": FAINT,
        "bordercolor": FAINT,
        "font": {"color": "rgba(0,0,0,0)", "size": 1},
        "ticklen": 0,
        "minorticklen": 0,
        "currentvalue": {"font": {"color": INK, "size": 14}, "offset": 8, "xanchor": "right"},
        "transition": {"duration": 0},
    }
    buttons = [
        {"label": "Play", "method": "animate", "args": [order, play]},
        {"label": "Pause", "method": "animate", "args": [[None], jump]},
    ]
    menu = {
        "type": "buttons",
        "buttons": buttons,
        "direction": "left",
        "x": 0.5 - _CONTROLS_WIDTH / 2 / OVERLAY_PIXELS,
        "xanchor": "left",
        "y": 0,
        "yanchor": "top",
        "pad": {"t": 24},
        "bgcolor": PANEL,
        "bordercolor": FAINT,
        "showactive": False,
    }
    return picture.update_layout(sliders=[slider], updatemenus=[menu], margin_b=_CONTROLS_HEIGHT)


def rate_layer(popular: pd.DataFrame, a_day: pd.Series, most: float, colour: str) -> pdk.Layer:
    """Draw the venues in `popular` as dots on a map, with areas in proportion to their check-ins per day.

    `a_day` has the check-ins per day of each venue. A venue whose rate is `most` gets a dot of the full size.
    """
    tips = [f"{name}: {rate:,.2f} check-ins a day" for name, rate in zip(venue_names(popular), a_day, strict=True)]
    layer = maps.dots("rates", popular.assign(tip=tips), colour, 12 * np.sqrt(a_day / (most or 1)), opacity=0.6)
    layer.stroked = False  # outlines would hide the smallest dots
    return layer
