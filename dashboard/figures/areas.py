"""Activity by area: hexagons and flows on the street map, and on a plain ground that can be dragged over and played."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pydeck as pdk

from dashboard.figures import maps
from dashboard.figures.theme import BLUE, FAINT, INDIGO, MUTED, RAMP, figure, rgba
from dashboard.words.text import counted, for_plotly, venue_names

_HEXAGON_PIXELS, _MOST_FLOWS = 26, 36
FRAME_MILLISECONDS = 450


def cell_km(frame: maps.Frame, cells_across: float = 1.0) -> float:
    """A round width that looks right in this frame."""
    km = cells_across * _HEXAGON_PIXELS * frame.km_per_pixel
    power = 10.0 ** np.floor(np.log10(km))
    return float(min((step * power for step in (1, 1.5, 2, 3, 5, 7.5, 10)), key=lambda round_km: abs(round_km - km)))


def hexagon_layer(cells: pd.DataFrame, width_degrees: float) -> pdk.Layer:
    """From `activity` by area. A click gives the ``box`` around the hexagon and its neighbours."""
    angles, shades = np.radians(np.arange(30, 390, 60)), np.sqrt(cells["checkins"] / cells["checkins"].max())
    ramp = np.array([rgba(colour)[:3] for colour in RAMP[1:]])
    colours = np.column_stack([np.interp(shades, np.linspace(0, 1, len(ramp)), channel) for channel in ramp.T])
    rows = []
    for (north, east, n), colour, shade in zip(
        cells[["latitude", "longitude", "checkins"]].to_numpy(), colours, shades, strict=True
    ):
        wide, high = width_degrees, width_degrees * np.cos(np.radians(north))
        corners = np.column_stack([east + 0.555 * wide * np.cos(angles), north + 0.555 * high * np.sin(angles)])
        box = [north - 1.5 * high, east - 1.5 * wide, north + 1.5 * high, east + 1.5 * wide]
        fill = [*colour.round().tolist(), round(120 + 110 * shade)]
        rows.append({"corners": corners.round(5).tolist(), "fill": fill, "box": box, "tip": counted(n, "check-in")})
    return pdk.Layer(
        "SolidPolygonLayer", rows, id="hexagons", get_polygon="corners", get_fill_color="fill", pickable=True
    )


def flow_layer(flows: pd.DataFrame, frame: maps.Frame) -> pdk.Layer:
    """From `flows` between areas. Each is an arrow that bows to the right, so that the two ways stay apart."""
    ends = [flows.filter(like=end).rename(columns=lambda name: name.partition("_")[2]) for end in ("from_", "to_")]
    seen = np.flatnonzero(frame.holds(ends[0], 1.3) & frame.holds(ends[1], 1.3))[:_MOST_FLOWS]
    starts, stops, trips = *(frame.pixels(end.iloc[seen]) for end in ends), flows["trips"].to_numpy()[seen]
    rows = []
    for start, stop, n in list(zip(starts, stops, trips, strict=True))[::-1]:
        ahead, width = (stop - start) / np.hypot(*(stop - start)), 0.5 + 3 * n / trips.max()
        right, along = np.array([ahead[1], -ahead[0]]), np.linspace(0.08, 1, 12)[:, None]
        neck = stop - (12 + 2 * width) * ahead
        spine = start + along * (neck - start) + right * (3 + 0.45 * along * (1 - along) * np.hypot(*(stop - start)))
        head = [spine[-1] + (width + 3.5) * right, stop - 4 * ahead + right, spine[-1] - (width + 3.5) * right]
        outline = np.vstack([spine + width * along * right, head, (spine - width * along * right)[::-1]])
        corners = np.round([frame.position(*point) for point in outline], 5).tolist()
        rows.append({"corners": corners, "fill": rgba(INDIGO, 0.2 + 0.7 * n / trips.max()), "tip": counted(n, "trip")})
    return pdk.Layer("SolidPolygonLayer", rows, id="flows", get_polygon="corners", get_fill_color="fill", pickable=True)


def _km(frame: maps.Frame, places: pd.DataFrame) -> dict[str, np.ndarray]:
    east, north = (frame.pixels(places) * frame.km_per_pixel).round(3).T
    return {"x": east, "y": north}


def box_of(frame: maps.Frame, dragged: Mapping[str, Any]) -> tuple[float, float, float, float]:
    """South, west, north and east, from a box on the `ground`."""
    (west, south), (east, north) = (
        frame.position(*(edge(dragged[axis]) / frame.km_per_pixel for axis in "xy")) for edge in (min, max)
    )
    return south, west, north, east


def dots(
    frame: maps.Frame, places: pd.DataFrame, values: Any, most: float, colour: str = BLUE, pixels: int = 24, **look: Any
) -> go.Scatter:
    size = (pixels * np.sqrt(np.asarray(values) / (most or 1))).round(1)
    return go.Scatter(
        **_km(frame, places),
        mode="markers",
        marker={"size": size, "color": colour, "opacity": 0.65, "line_width": 0},
        **{"hoverinfo": "skip", **look},
    )


def ground(frame: maps.Frame, popular: pd.DataFrame, *traces: go.Scatter, height: int = 0) -> go.Figure:
    """Kilometres from the frame's middle, with the most visited venues as faint dots and a few names."""
    near = popular[frame.holds(popular, 1.5)].head(900)
    faint = go.Scatter(**_km(frame, near), mode="markers", marker={"size": 3, "color": FAINT}, hoverinfo="skip")
    named = near[frame.holds(near, 0.8)].head(40)
    marks: list[tuple[float, float, str]] = []
    for (right, up), name in zip(frame.pixels(named), venue_names(named), strict=True):
        if len(marks) < 5 and all(abs(right - x) > 150 or abs(up - y) > 45 for x, y, _ in marks):
            marks.append((right, up, name))
    km = frame.km_per_pixel
    look = {"showarrow": False, "yshift": 11, "font": {"size": 11, "color": MUTED}, "bgcolor": "rgba(255,255,255,0.7)"}
    labels = [{"x": x * km, "y": y * km, "text": for_plotly(name, 22), **look} for x, y, name in marks]
    east = {"range": [-frame.width / 2 * km, frame.width / 2 * km], "ticksuffix": " km", "showgrid": True, "nticks": 7}
    north = {
        "range": [-0.42 * frame.height * km, 0.42 * frame.height * km],
        "ticksuffix": " km",
        "scaleanchor": "x",
        "nticks": 6,
    }
    return figure(
        faint,
        *traces,
        height=height or frame.height,
        xaxis=east,
        yaxis=north,
        annotations=labels,
        showlegend=False,
        plot_bgcolor="#F7F9FB",
        margin_t=2,
    )


def playback(frame: maps.Frame, popular: pd.DataFrame, counts: pd.DataFrame, cells: pd.DataFrame) -> go.Figure:
    """`counts` has a row for each of `cells`, and a column for each frame. All go to the browser, which plays them."""
    most, first = counts.to_numpy().max(), int(counts.sum().to_numpy().argmax())
    shots = [dots(frame, cells, counts[name], most, pixels=30) for name in counts]
    picture = ground(frame, popular, shots[first])
    picture.frames = [
        {"name": str(i), "data": [{"marker": {"size": shot.marker.size}}], "traces": [1]}
        for i, shot in enumerate(shots)
    ]
    jump = {"mode": "immediate", "frame": {"duration": 0, "redraw": False}, "transition": {"duration": 0}}
    play = {
        "mode": "immediate",
        "frame": {"duration": FRAME_MILLISECONDS, "redraw": False},
        "transition": {"duration": 0},
    }
    order = [str(i) for i in range(len(shots))]
    steps = [
        {"label": f"{name} · {counted(counts[name].sum(), 'check-in')}", "method": "animate", "args": [[i], jump]}
        for i, name in zip(order, counts, strict=True)
    ]
    slider = {
        "steps": steps,
        "active": first,
        "x": 0.24,
        "len": 0.76,
        "y": 0,
        "pad": {"t": 24},
        "font": {"color": "rgba(0,0,0,0)", "size": 1},
        "ticklen": 0,
        "minorticklen": 0,
        "currentvalue": {"font": {"color": MUTED, "size": 14}, "offset": 4},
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
        "x": 0,
        "xanchor": "left",
        "y": 0,
        "yanchor": "top",
        "pad": {"t": 32},
        "showactive": False,
    }
    return picture.update_layout(sliders=[slider], updatemenus=[menu], dragmode="pan")
