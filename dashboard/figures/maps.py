"""What every map shares: its framing, a backdrop of venues, labels and a scale, so that it reads with no basemap.

Tables given here have ``latitude`` and ``longitude``. Rows without them are left out.
"""

import json
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from math import log2
from typing import Any

import numpy as np
import pandas as pd
import pydeck as pdk
from pydeck.bindings.json_tools import default_serialize
from pydeck.types import String

from dashboard.figures.labelling import LABEL_PIXELS, label_offsets
from dashboard.figures.theme import INK, MUTED, rgba
from dashboard.words.text import for_deck

MOST_BACKDROP_VENUES = 8000
HANDFUL = 30  # so few venues are framed whole
_EQUATOR_KM = 40_075
_WORLD_PIXELS = 512  # at zoom 0
_CLOSEST_ZOOM = 15.5


@dataclass(frozen=True)
class Frame:
    """The part of the world that a map opens on. `width` is the fewest pixels that it is expected to get."""

    latitude: float
    longitude: float
    zoom: float
    width: int
    height: int

    @property
    def km_per_pixel(self) -> float:
        return float(_EQUATOR_KM * np.cos(np.radians(self.latitude)) / (_WORLD_PIXELS * 2**self.zoom))

    def pixels(self, places: pd.DataFrame) -> np.ndarray:
        """Rows of how far right of and above the centre each place is."""
        centre = _mercator(np.array([self.longitude]), np.array([self.latitude]))
        return (_mercator(places["longitude"], places["latitude"]) - centre) * _WORLD_PIXELS * 2**self.zoom

    def position(self, right: float, up: float) -> list[float]:
        centre = _mercator(np.array([self.longitude]), np.array([self.latitude]))[0]
        return _degrees(centre + np.array([right, up]) / (_WORLD_PIXELS * 2**self.zoom))

    def holds(self, places: pd.DataFrame, screens: float = 1.0) -> np.ndarray:
        return (np.abs(self.pixels(places)) <= screens * np.array([self.width, self.height]) / 2).all(axis=1)


def _mercator(longitude: Any, latitude: Any) -> np.ndarray:
    up = np.arcsinh(np.tan(np.radians(np.clip(latitude, -85, 85)))) / (2 * np.pi)
    return np.column_stack([longitude / 360, up])


def _degrees(point: np.ndarray) -> list[float]:
    return [float(point[0] * 360), float(np.degrees(np.arctan(np.sinh(point[1] * 2 * np.pi))))]


def placed(places: pd.DataFrame) -> pd.DataFrame:
    return places.dropna(subset=["latitude", "longitude"])


def frame_around(
    places: pd.DataFrame, weights: Any = None, share: float = 0.9, width: int = 480, height: int = 420
) -> Frame:
    """Frame the `share` of the weight nearest the middle, and whatever is almost as near. Outliers stay outside."""
    known = places["latitude"].notna().to_numpy()
    points = _mercator(places["longitude"][known], places["latitude"][known])
    weights = np.ones(len(points)) if weights is None else np.asarray(weights, dtype=float)[known] + 1e-12
    middle = np.quantile(points, 0.5, axis=0, weights=weights, method="inverted_cdf")
    distances = np.hypot(*(points - middle).T)
    reach = np.quantile(distances, share, weights=weights, method="inverted_cdf")
    near = points[distances <= max(1.5 * reach, 2 / _EQUATOR_KM)]
    low, high = near.min(axis=0), near.max(axis=0)
    room = np.array([width - 110, height - 100]) / _WORLD_PIXELS  # a margin for labels and the scale
    zoom = np.log2((room / np.maximum(high - low, 1e-12)).min())
    longitude, latitude = _degrees((low + high) / 2)
    return Frame(latitude, longitude, float(np.clip(zoom, 0, _CLOSEST_ZOOM)), width, height)


def _positions(places: pd.DataFrame) -> list[list[float]]:
    return places[["longitude", "latitude"]].to_numpy().round(5).tolist()


def backdrop(venues: pd.DataFrame, frame: Frame, opacity: float) -> pdk.Layer:
    """Venues in and around the frame as faint dots: all of them, or an even sample of `MOST_BACKDROP_VENUES`."""
    around = venues.loc[frame.holds(venues, screens=4), ["longitude", "latitude"]]
    if len(around) > MOST_BACKDROP_VENUES:
        around = around.sample(MOST_BACKDROP_VENUES, random_state=0)
    layer = pdk.Layer(
        "ScatterplotLayer",
        id="backdrop",
        get_position="-",
        get_radius=1.6 if len(around) > 2000 else 2.4,
        radius_units=String("pixels"),
        get_fill_color=rgba(MUTED, opacity if len(around) > 2000 else 0.3),
    )
    layer.data = _positions(around)
    return layer


def ground_note(venues: pd.DataFrame, basemap: bool) -> str:
    """A caption for what lies under the data."""
    dots = "Faint dots are venues" + (
        f" (a sample of {MOST_BACKDROP_VENUES:,} at most)" if len(venues) > MOST_BACKDROP_VENUES else ""
    )
    return dots + ("; streets show only with an internet connection." if basemap else ".")


def dots(
    name: str, places: pd.DataFrame, colour: str, radius_pixels: Any = 6, opacity: float = 0.85, ring: bool = False
) -> pdk.Layer:
    """Dots or rings, with the ``tip`` column as their tooltip. A click gives the ``venue``, after one letter."""
    places = placed(places.assign(radius=radius_pixels, link="v" + places.get("venue", "")))
    rows = [
        {"at": at, "radius": round(radius, 1), "tip": for_deck(tip, 160), "venue": link}
        for at, radius, tip, link in zip(
            _positions(places), places["radius"], places["tip"], places["link"], strict=True
        )
    ]
    return pdk.Layer(
        "ScatterplotLayer",
        rows,
        id=name,
        pickable=True,
        get_position="at",
        get_radius="radius",
        radius_units=String("pixels"),
        filled=not ring,
        get_fill_color=rgba(colour, opacity),
        stroked=True,
        get_line_color=rgba(colour) if ring else rgba("#FFFFFF", 0.9),
        get_line_width=2.5 if ring else 1,
        line_width_units=String("pixels"),
    )


def path(name: str, positions: Sequence[Sequence[float]], colour: str, opacity: float = 1.0) -> pdk.Layer:
    """A line through [longitude, latitude] pairs."""
    look = {"get_color": rgba(colour, opacity), "get_width": 2, "width_units": String("pixels")}
    return pdk.Layer("PathLayer", [{"path": list(positions)}], id=name, get_path="path", **look)


def labels(name: str, places: pd.DataFrame, frame: Frame, clear_pixels: Any = 8) -> pdk.Layer:
    """The ``label`` column beside each place, where it covers no other. Earlier rows win if there is no room."""
    places = placed(places.assign(clear=clear_pixels))
    texts = [for_deck(label, 28) for label in places["label"]]
    half_room = frame.width / 2, frame.height / 2
    on_scale_bar = np.array([[40, 28], [80, 28], [120, 28]]) - half_room  # nameless dots, to keep it clear
    points, radii = np.vstack([frame.pixels(places), on_scale_bar]), [*places["clear"], 20, 20, 20]
    offsets = label_offsets(points, radii, [*texts, "", "", ""], half_room)[: len(texts)]
    rows = [
        {"at": at, "text": text, "offset": [offset[0], -offset[1]]}
        for at, text, offset in zip(_positions(places), texts, offsets, strict=True)
        if offset
    ]
    return _text(name, rows)


def _text(name: str, rows: list[dict[str, Any]]) -> pdk.Layer:
    return pdk.Layer(
        "TextLayer",
        rows,
        id=name,
        get_position="at",
        get_text="text",
        get_size=LABEL_PIXELS,
        get_color=rgba(INK),
        character_set=String("auto"),
        font_family=String("Source Sans, system-ui, sans-serif"),
        font_weight=600,
        font_settings={"fontSize": 2 * LABEL_PIXELS},
        background=True,
        get_background_color=rgba("#FFFFFF", 0.8),
        background_padding=[3, 1],
    )


def scale_bar(frame: Frame) -> list[pdk.Layer]:
    """A bar of a round length. It lies on the ground, so it stays true when the map is zoomed."""
    left, bottom = 20 - frame.width / 2, 22 - frame.height / 2
    start = frame.position(left, bottom)
    km_per_pixel = _EQUATOR_KM * np.cos(np.radians(start[1])) / (_WORLD_PIXELS * 2**frame.zoom)
    power = 10.0 ** np.floor(np.log10(120 * km_per_pixel))
    km = max(step * power for step in (1, 2, 5) if step * power <= 120 * km_per_pixel)
    right = left + km / km_per_pixel
    corners = [(left, bottom + 5), (left, bottom), (right, bottom), (right, bottom + 5)]
    text = f"{km:,.0f} km" if km >= 1 else f"{1000 * km:.0f} m"
    return [
        path("scale", [frame.position(*corner) for corner in corners], INK),
        _text("scale label", [{"at": frame.position((left + right) / 2, bottom), "text": text, "offset": [0, -12]}]),
    ]


class _CompactDeck(pdk.Deck):
    def to_json(self) -> str:
        # pydeck indents its JSON, which for thousands of points takes ten times as long.
        return json.dumps(self, sort_keys=True, default=default_serialize, separators=(",", ":"))


@dataclass(frozen=True)
class Map:
    """Layers over a backdrop of venues, with a scale bar. Make one with `over_venues`."""

    layers: Sequence[pdk.Layer]
    frame: Frame

    def deck(self, style_url: str | None, scale: float = 1.0, mark_scale: float = 1.0) -> pdk.Deck:
        """The same ground in `scale` times the frame's pixels, with dots and names at `mark_scale` times their size."""
        frame, layers = self.frame, [copy(layer) for layer in self.layers]
        for layer in layers:
            layer.radius_scale = layer.size_scale = mark_scale
            if layer.type == "TextLayer":
                layer.get_pixel_offset = f"@@=[offset[0] * {mark_scale}, offset[1] * {mark_scale}]"
        view = pdk.ViewState(latitude=frame.latitude, longitude=frame.longitude, zoom=frame.zoom + log2(scale))
        # With no provider, a style of None would bring the basemap back.
        ground = {"map_provider": "maplibre", "map_style": style_url} if style_url else {"map_provider": None}
        return _CompactDeck(layers, initial_view_state=view, tooltip={"text": "{tip}"}, **ground)


def over_venues(layers: Sequence[pdk.Layer], frame: Frame, venues: pd.DataFrame, opacity: float = 0.16) -> Map:
    """`opacity` is that of the venues, where they are many."""
    return Map([backdrop(venues, frame, opacity), *layers, *scale_bar(frame)], frame)
