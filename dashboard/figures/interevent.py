"""Figures of interevent times, which are the gaps between one person's successive check-ins."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboard.figures.parts import log_ticks
from dashboard.figures.theme import BLUE, FAINT, INK, MUTED, figure
from stp_core.dashboard_interface import SIMULATED_WEEKS

_MOST_DAILY_TICKS = 8  # a longer axis has a tick for each week; set by judgement


def histogram(
    real: pd.DataFrame,
    period_hours: float,
    log_scale: bool = True,
    simulated: pd.DataFrame | None = None,
    colour: str = BLUE,
    height: int = 330,
) -> go.Figure:
    """Draw a histogram of the gaps between check-ins, with a dotted line at each multiple of `period_hours`.

    `real` and `simulated` are tables from `gap_histogram`. The real gaps are drawn as bars. The gaps that a model
    simulated, if given, are drawn over the bars as a line in `colour`.
    """
    most_hours = real["to_hours"].iloc[-1]
    unit, unit_hours = ("days", 24) if most_hours > 96 else ("hours", 1)
    middles = (real["from_hours"] + real["to_hours"]) / 2 / unit_hours
    hover = "About %{x:.3~g} " + unit + ": %{y:.2%} of gaps"
    traces = [
        go.Bar(
            x=middles,
            y=real["share"],
            name="In the data",
            marker={"color": FAINT, "line_width": 0},
            hovertemplate=hover,
        )
    ]
    if simulated is not None:
        shares = simulated["share"].where(simulated["share"] > 0) if log_scale else simulated["share"]
        # On a log scale an empty bin breaks the line, and a lone point needs a marker to show.
        style = {"mode": "lines+markers", "line": {"color": colour, "width": 2}, "marker_size": 2.5}
        traces.append(go.Scatter(x=middles, y=shares, name="Simulated by the model", hovertemplate=hover, **style))

    marks = np.arange(1, min(most_hours // period_hours, 60) + 1) * period_hours / unit_hours
    dotted = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": MUTED, "width": 1, "dash": "dot"}}
    step = 7 if most_hours > 24 * _MOST_DAILY_TICKS else 1 if unit == "days" else period_hours / 2
    gaps = {"title": f"Gap to the next check-in, {unit}", "range": [0, most_hours / unit_hours], "dtick": step}
    shares_axis = _share_axis(pd.concat([real, simulated])["share"], log_scale)
    shapes = [{**dotted, "x0": mark, "x1": mark} for mark in marks]
    return figure(
        *traces, height=height, bargap=0.08, xaxis=gaps, yaxis=shares_axis, shapes=shapes, legend_font_color=INK
    )


def caption(period_hours: float, with_simulated: bool) -> str:
    """Return the caption for a histogram of gaps. It explains the dotted lines, and the simulation if one is drawn."""
    marks = f"Dotted lines mark every {period_hours:g} hours."
    run = f" The simulation started with no history, and covers at most {SIMULATED_WEEKS} weeks of observed time."
    return marks + (run if with_simulated else "")


def _share_axis(shares: pd.Series, log_scale: bool) -> dict[str, Any]:
    """Return the settings of a y axis for these shares of gaps. The axis is linear if no share is positive."""
    positive = shares[shares > 0]
    if not log_scale or positive.empty:
        return {"title": "Share of gaps", "tickformat": ".1~%", "rangemode": "tozero"}
    low, high = positive.min() / 2, positive.max() * 1.3
    return {"title": "Share of gaps (log scale)", "range": np.log10([low, high]), **log_ticks(low, high, percent=True)}


def small(picture: go.Figure) -> go.Figure:
    """Shrink a figure from `histogram` in place, with fewer labels, so that many can be shown in a grid."""
    unit = picture.layout.xaxis.title.text.rpartition(" ")[2]
    picture.update_layout(height=150, showlegend=False, font_size=12, bargap=0, margin={"t": 4, "b": 4})
    ticks = zip(picture.layout.yaxis.tickvals or (), picture.layout.yaxis.ticktext or (), strict=True)
    if decades := [(tick, text) for tick, text in ticks if "1" in text]:
        picture.update_yaxes(tickvals=[tick for tick, _ in decades], ticktext=[text for _, text in decades])
    picture.update_traces(line_width=1.3, selector={"type": "scatter"})
    return picture.update_yaxes(title=None).update_xaxes(title=None, ticksuffix=f" {unit[0]}", tickangle=0)
