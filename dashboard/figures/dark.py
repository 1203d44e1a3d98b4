"""Convert figures and maps to the dark theme.

Every figure is drawn once, in the light theme's colours, and may be cached for viewers with different themes. Just
before it is shown, a copy is made in which each colour of `theme.py` is replaced by its dark counterpart. Opacities
stay as they are, and so does any colour that has no counterpart.
"""

import re
from copy import copy
from typing import Any

import numpy as np
import plotly.graph_objects as go

from dashboard.figures import theme

# These were set by judgement. Each keeps its hue, and a colour that is dark on white becomes light on black.
COUNTERPARTS = {
    theme.PAPER: "#11181F",  # as in config.toml
    theme.PANEL: "#1B252F",  # as in config.toml
    theme.INK: "#E4EAF0",
    theme.MUTED: "#A3B1BF",
    theme.FAINT: "#51606F",
    theme.GRID: "#26323E",
    theme.BLUE: "#2B87CC",
    theme.SKY: "#6CC8F5",
    theme.INDIGO: "#C3B0FF",
    theme.WINE: "#BC4573",
    theme.PINK: "#E39BC6",
    theme.GREY: "#7F7F7F",
}
# A higher value stands out more from the background, so here it is lighter.
_RAMP = ("#172634", "#1F4A6E", "#2B7DB8", "#6CBDEB", "#E0F3FF")
COUNTERPARTS |= dict(zip(theme.RAMP, _RAMP, strict=True))
COUNTERPARTS |= dict(zip(theme.SHADES, theme.blended(_RAMP[1:]), strict=True))
_CHANNELS = {tuple(theme.rgba(light)[:3]): theme.rgba(dark)[:3] for light, dark in COUNTERPARTS.items()}
_RGB_TEXT = re.compile(r"(rgba?\()\s*(\d+),\s*(\d+),\s*(\d+)(.*)")
_PLOTLY_COLOUR_KEYS = ("color", "colors", "colorscale", "colorway")  # how the names of such settings end


def colour(light: str) -> str:
    """Return the dark counterpart of a colour that is written as "#RRGGBB", "rgba(...)" or "white"."""
    if parts := _RGB_TEXT.fullmatch(light):
        channels = _channels([int(channel) for channel in parts.group(2, 3, 4)])
        return f"{parts[1]}{', '.join(map(str, channels))}{parts[5]}"
    return COUNTERPARTS.get(theme.PAPER if light == "white" else light.upper(), light)


def _channels(light: list[int]) -> list[int]:
    """Return the dark counterpart of a colour that is given as [red, green, blue], with or without an alpha."""
    return [*_CHANNELS.get(tuple(light[:3]), light[:3]), *light[3:]]


def figure(picture: go.Figure) -> go.Figure:
    """Return a copy of a Plotly figure in the dark theme."""
    return go.Figure(_recoloured(picture.to_dict()))


def _recoloured(value: Any, is_colour: bool = False) -> Any:
    """Convert the colours in a part of a Plotly figure. Other text, such as a venue named "white", is left alone."""
    if isinstance(value, dict):
        return {key: _recoloured(part, key.endswith(_PLOTLY_COLOUR_KEYS)) for key, part in value.items()}
    if isinstance(value, list | tuple) or (is_colour and isinstance(value, np.ndarray)):
        return [_recoloured(part, is_colour) for part in value]
    return colour(value) if is_colour and isinstance(value, str) else value


def layer(light: Any) -> Any:
    """Return a copy of a pydeck layer in the dark theme. Its rows may have colours of their own, in ``fill``."""
    dark = copy(light)
    for name, value in vars(light).items():
        if name.endswith("_color") and isinstance(value, list):
            setattr(dark, name, _channels(value))
    if getattr(light, "get_fill_color", None) == "@@=fill":
        dark.data = [row | {"fill": _channels(row["fill"])} for row in light.data]
    return dark
