"""Traces that several pictures are built from."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboard.figures.theme import INK, translucent
from dashboard.words.text import told_apart

SHARE_AXIS = {"tickformat": ".0%", "rangemode": "tozero"}


def band(x: Any, low: Any, high: Any, colour: str, opacity: float = 0.15, **look: Any) -> go.Scatter:
    x = list(x)
    return go.Scatter(
        x=x + x[::-1],
        y=np.append(high, np.asarray(low)[::-1]),
        mode="lines",
        fill="toself",
        fillcolor=translucent(colour, opacity),
        line_width=0,
        hoverinfo="skip",
        **{"showlegend": False, **look},
    )


def diagonal(top: float) -> go.Scatter:
    line = {"color": INK, "width": 0.8}
    return go.Scatter(x=[0, top], y=[0, top], mode="lines", line=line, hoverinfo="skip", showlegend=False)


def whiskers(values: Any, low: Any, high: Any) -> dict[str, Any]:
    return {"array": high - values, "arrayminus": values - low, "color": INK, "thickness": 1.2, "width": 3}


def boxes(values: pd.Series, groups: pd.Series, labels: list[str], colour: str, name: str) -> go.Box:
    """A box for each group, in the groups' order, with whiskers at 5% and 95%. Only those figures are sent."""
    levels = {"lowerfence": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "upperfence": 0.95}
    quantiles = values.groupby(groups).quantile(np.array(list(levels.values()))).unstack()
    return go.Box(
        x=labels,
        name=name,
        line={"color": colour, "width": 1.5},
        fillcolor=translucent(colour, 0.35),
        hoverinfo="y",
        yhoverformat=".1%",
        **{part: quantiles[level].tolist() for part, level in levels.items()},
    )


def log_ticks(low: float, high: float, percent: bool = False) -> dict[str, Any]:
    """A log axis labelled with whole numbers' worth of digits, in place of Plotly's bare 2 and 5."""
    steps = (1,) if high > 200 * low else (1, 2, 5)
    powers = range(int(np.floor(np.log10(low))), int(np.log10(high)) + 2)
    ticks = [step * 10.0**power for power in powers for step in steps]
    text = [
        np.format_float_positional(tick * (100 if percent else 1), 8, trim="-") + ("%" if percent else "")
        for tick in ticks
    ]
    return {"type": "log", "tickvals": ticks, "ticktext": text}


def day_ticks(days: np.ndarray) -> dict[str, Any]:
    """Each day's name under its bar, if these numbered days span two weeks at most."""
    return {"ticklabelmode": "period", "dtick": 86_400_000, "tickformat": "%a %-d %b"} if np.ptp(days) < 14 else {}


def ranked_bars(labels: list[str], values: Any, text: Any, colour: Any, **look: Any) -> go.Bar:
    """Bars from the top down, for use with `ranked_axis`. They sit at positions, so equal labels stay apart."""
    return go.Bar(
        x=values,
        y=list(range(len(labels))),
        orientation="h",
        marker_color=colour,
        text=text,
        textposition="outside",
        cliponaxis=False,
        showlegend=False,
        **{"hoverinfo": "none", **look},
    )


def ranked_axis(labels: list[str]) -> dict[str, Any]:
    ticks = {"tickvals": list(range(len(labels))), "ticktext": [f"{label} " for label in told_apart(labels)]}
    return {**ticks, "range": [len(labels) - 0.5, -0.5], "showgrid": False, "fixedrange": True}
