"""Charts of ties: the network, the counts beside the placebo's, the lags, and the effects of an invitation."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboard.figures import network
from dashboard.figures.parts import ranked_axis, ranked_bars, whiskers
from dashboard.figures.theme import BLUE, FAINT, INK, MUTED, TIE_COLOURS, figure
from dashboard.words import ties as words
from dashboard.words.text import for_plotly, person
from stp_core.dashboard_interface import FOLLOWS, TOGETHER


def graph(
    pairs: pd.DataFrame, places: pd.DataFrame, chosen: int | None = None, height: int = network.HEIGHT
) -> go.Figure:
    """Draw a network with a line for each of the `pairs` of people, or an arrow if one of them follows the other.

    `pairs` are rows from `strongest_first`. `places` says where to draw each person: it is indexed by user, and has
    ``x``, ``y`` and ``position``. `chosen` is the index of a pair to highlight.
    """
    is_timed, is_chosen = pairs["kind"].isin([FOLLOWS, TOGETHER]), pairs.index == chosen
    sentences = (words.pair(tie) for _, tie in pairs.iterrows())
    edges = pairs.assign(
        colour=np.where(is_chosen, INK, pairs["kind"].map(TIE_COLOURS)),
        width=np.where(pairs["kind"] == TOGETHER, 1.5 + 1.5 * np.digitize(pairs["strength"], [5, 15]), 1.2) + is_chosen,
        arrow=pairs["kind"] == FOLLOWS,
        tip=[template.format(*map(for_plotly, values)) for template, *values in sentences],
    )
    strength_as_leader = (
        pairs[pairs["kind"] == FOLLOWS].groupby("source")["strength"].sum().reindex(places.index, fill_value=0)
    )
    total_strength = pairs[is_timed].melt("strength", ["source", "target"]).groupby("value")["strength"].sum()
    people = places.assign(
        weight=total_strength.reindex(places.index, fill_value=0),
        colour=np.where(strength_as_leader > 0, TIE_COLOURS[FOLLOWS], MUTED),
        tip=[for_plotly(person(user)) for user in places.index],
    )
    return network.graph(edges.iloc[::-1], people, height)


def counts(table: pd.DataFrame, height: int = 190) -> go.Figure:
    """Draw the number of pairs of people with each kind of tie (such as going out together), as bars.

    `table` is from `beside_placebo`. A grey bar shows the count in the placebo, which is the same data with each
    person's weeks shifted at random. The grey bars are left out if those counts are missing.
    """
    labels, most = [words.NAMES[kind] for kind in table.index], max(table.max().max(), 1)
    colours = {"found": [TIE_COLOURS[kind] for kind in table.index], "placebo": FAINT}
    bars = [
        ranked_bars(
            labels, table[column] / most, table[column].map(pattern.format), colours[column], constraintext="none"
        )
        for column, pattern in (("found", "<b>{:,.0f}</b>"), ("placebo", "{:,.0f} after shifting"))
        if table[column].notna().all()
    ]
    hidden = {"visible": False, "range": [0, 1.8], "fixedrange": True}
    return figure(*bars, height=height, xaxis=hidden, yaxis=ranked_axis(labels), bargap=0.15, font_size=13)


def lags(profile: pd.DataFrame, colour: str, height: int = 200) -> go.Figure:
    """Draw a histogram of the time between two people's visits to a venue, with a line for what chance would give.

    `profile` is the table from `lag_profile`, with the counts ``seen`` and ``by_chance`` in each bin.
    """
    steps = profile.index
    seen = go.Bar(x=steps, y=profile["seen"], name="Seen", marker_color=colour, hovertemplate="%{y} visits")
    by_chance = go.Scatter(
        x=np.append(steps - 0.5, steps[-1] + 0.5),
        y=np.append(profile["by_chance"], profile["by_chance"].iloc[-1]),
        name="By chance",
        mode="lines",
        line={"color": INK, "width": 1.5, "shape": "hv"},
        hovertemplate="%{y:.1f} visits",
    )
    ticks = {
        "tickvals": [-6.5, -4.5, -2.5, 0, 2.5, 4.5, 6.5],
        "ticktext": ["7 d", "1 d", "3 h", "0", "3 h", "1 d", "7 d"],
    }
    axis = {**ticks, "title": {"text": "← before the other's visit · after it →", "standoff": 4}, "range": [-6.9, 6.9]}
    return figure(seen, by_chance, height=height, bargap=0.1, xaxis=axis, yaxis_title="Visits", legend_font_size=12)


def invitation_effects(effects: pd.DataFrame, chosen_label: str, height: int) -> go.Figure:
    """Draw the extra visits that a venue would get by inviting some people (the guests), for three groups of guests.

    The groups are the chosen people, random people and the most active people. `effects` is the table from `what_if`,
    with a row for each group. Each group has three bars: visits by people who come after the guests, visits by people
    who come with them, and the guests' own later visits. `chosen_label` names the first group.
    """
    labels, rows = [chosen_label, "Picked at random", "The most active"], np.arange(len(effects))
    parts = (
        ("by_others", "others_", "Others come later", TIE_COLOURS[FOLLOWS]),
        ("companions", None, "Companions, if brought", TIE_COLOURS[TOGETHER]),
        ("by_invited", "invited_", "The guests come back", BLUE),
    )
    bars, numbers, widest = [], [], effects[["others_high", "invited_high", "companions"]].to_numpy().max()
    for shift, (column, prefix, name, colour) in enumerate(parts, -1):
        values, at = effects[column], rows + 0.26 * shift
        low, high = (effects[f"{prefix}{end}"] if prefix else values for end in ("low", "high"))
        style = {"marker_color": colour, "error_x": whiskers(values, low, high) if prefix else None}
        bars.append(go.Bar(x=values, y=at, width=0.24, orientation="h", name=name, hovertemplate="%{x:.1f}", **style))
        for end, y, value in zip(high, at, values, strict=True):
            # The label is at the end of the whisker. If that is far from the bar's end, it gives both numbers.
            text = f"{value:z.1f}" + (f", up to {end:z.1f}" if end - value > 0.1 * widest else "")
            numbers.append({"x": max(end, 0), "y": y, "text": text, "xanchor": "left", "xshift": 6, "showarrow": False})
    axis = {"title": "Extra visits in the week after", "zeroline": True, "zerolinecolor": MUTED, "showgrid": True}
    return figure(*bars, height=height, xaxis=axis, yaxis=ranked_axis(labels), barmode="overlay", annotations=numbers)
