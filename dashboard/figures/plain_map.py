"""An interactive map redrawn as a Plotly figure, for the report, which has no street map and no network.

The axes are kilometres from the map's centre, so the figure holds no coordinates.
"""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboard.figures import maps
from dashboard.figures.theme import INK, figure
from dashboard.words.text import for_plotly

# These keep the file small. They were set by judgement.
_MOST_MARKS = 2000  # in one layer
_SCREENS = 2.5  # marks are kept within this many times the map's first view
_AXES_PIXELS = 40  # the height that the axes add to the map
_GROUND = "#F7F9FB"  # report/figures.js has its dark counterpart


def plain_map(picture: maps.Map) -> go.Figure:
    """Draw the dots, shapes and labels of `picture`. The axes replace its scale bar."""
    frame, traces, labels = picture.frame, [], []
    for layer in picture.layers:
        if layer.id.startswith("scale") or not len(layer.data):
            continue
        if layer.type == "ScatterplotLayer":
            traces.append(_dots(layer, frame))
        elif layer.type == "SolidPolygonLayer":
            traces += _shapes(layer.data, frame)
        elif layer.type == "TextLayer":
            labels += [_label(row, frame) for row in layer.data]
    half_width, half_height = np.array([frame.width, frame.height]) * frame.km_per_pixel / 2
    has_shapes = any(trace.fill for trace in traces)
    axis = {"ticksuffix": " km", "showgrid": not has_shapes, "nticks": 6}
    return figure(
        *traces,
        height=frame.height + _AXES_PIXELS,
        xaxis={**axis, "range": [-half_width, half_width]},
        yaxis={**axis, "range": [-half_height, half_height], "scaleanchor": "x"},
        annotations=labels,
        showlegend=False,
        plot_bgcolor=_GROUND,
    )


def _km(positions: Any, frame: maps.Frame) -> np.ndarray:
    """Convert [longitude, latitude] pairs to rows of km east and north of the frame's centre."""
    return (frame.pixels(pd.DataFrame(positions, columns=["longitude", "latitude"])) * frame.km_per_pixel).round(3)


def _colour(channels: list[float]) -> str:
    """Convert pydeck's [red, green, blue, alpha], each from 0 to 255, to a colour for Plotly."""
    return "rgba({:.0f}, {:.0f}, {:.0f}, {:.2f})".format(*channels[:3], channels[3] / 255)


def _dots(layer: Any, frame: maps.Frame) -> go.Scatter:
    """Draw a layer from `maps.dots`, whose rows are dicts, or from `maps.backdrop`, whose rows are positions."""
    rows = [row if isinstance(row, dict) else {"at": row, "radius": layer.get_radius} for row in layer.data]
    points = _km([row["at"] for row in rows], frame)
    reach_km = _SCREENS * frame.km_per_pixel * np.array([frame.width, frame.height]) / 2
    kept = np.flatnonzero((np.abs(points) <= reach_km).all(axis=1))[:_MOST_MARKS]
    marker = {"size": [2 * rows[i]["radius"] for i in kept], "color": _colour(layer.get_fill_color), "opacity": 1}
    is_ring = not getattr(layer, "filled", True)
    marker |= {"symbol": "circle-open", "line_width": 2} if is_ring else {"line_width": 0}
    return go.Scatter(x=points[kept, 0], y=points[kept, 1], mode="markers", marker=marker, hoverinfo="skip")


def _shapes(rows: list[dict[str, Any]], frame: maps.Frame) -> list[go.Scatter]:
    """Draw polygons, with one trace for all those of the same colour."""
    outlines: dict[str, list[Any]] = {}
    for row in rows[:_MOST_MARKS]:
        corners = _km(row["corners"], frame).tolist()
        outlines.setdefault(_colour(row["fill"]), []).extend([*corners, corners[0], [None, None]])
    style = {"mode": "lines", "fill": "toself", "line_width": 0, "hoverinfo": "skip"}
    return [
        go.Scatter(x=[x for x, _ in points], y=[y for _, y in points], fillcolor=colour, **style)
        for colour, points in outlines.items()
    ]


def _label(row: dict[str, Any], frame: maps.Frame) -> dict[str, Any]:
    (east, north), (right, down) = _km([row["at"]], frame)[0], row["offset"]
    style = {"showarrow": False, "font": {"size": 11, "color": INK}, "bgcolor": "rgba(255,255,255,0.8)"}
    return {"x": east, "y": north, "xshift": right, "yshift": -down, "text": for_plotly(row["text"]), **style}
