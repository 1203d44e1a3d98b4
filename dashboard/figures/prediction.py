"""Figures of predictions: where and when one person checks in next, and how busy the whole city will be."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pydeck as pdk

from dashboard.figures import maps
from dashboard.figures.data import on_axis
from dashboard.figures.parts import ranked_axis
from dashboard.figures.theme import CAUSE_COLOURS, FAINT, GREY, INDIGO, INK, MUTED, ORANGE, RED, figure, translucent
from dashboard.words.text import for_plotly, percent, person, venue_names
from stp_core.dashboard_interface import Calendar

HEIGHT, CITY_HEIGHT = 390, 370
LIKELY, TRAIL, FRIENDS, REAL, PATH = INDIGO, MUTED, RED, INK, ORANGE
# These were set by judgement.
_LABELLED_VENUES, _LABEL_LETTERS = 5, 26
_MOST_CHECKIN_MARKS = 400  # on each side of the chosen time


def _venue_axis(names: list[str]) -> dict[str, object]:
    return ranked_axis([for_plotly(name, _LABEL_LETTERS) for name in names])


def why_bars(ranked: pd.DataFrame, reasons: pd.DataFrame, real_venue: str | None) -> go.Figure:
    """Draw the probability of each predicted venue as a bar that is split by cause.

    `ranked` is the table from `Model.predict_venues`, with each venue's ``name`` and ``category`` added. `reasons` has
    the ``probability`` that each ``cause`` gives to each ``venue``, and its ``kind``, which sets the colour. A check
    mark shows `real_venue`, where the person really went.
    """
    row_of = {venue: row for row, venue in enumerate(ranked["venue"])}
    lines = [
        f"{for_plotly(_cause_name(cause))}: {percent(part)}"
        for cause, part in zip(reasons["cause"], reasons["probability"], strict=True)
    ]
    parts = reasons.assign(line=lines).groupby(["kind", "venue"]).agg({"probability": "sum", "line": "<br>".join})
    bars = [
        go.Bar(
            x=parts.loc[kind, "probability"],
            y=[row_of[venue] for venue in parts.loc[kind].index],
            name=kind,
            orientation="h",
            marker={"color": colour, "line_width": 0},
            hovertext=parts.loc[kind, "line"],
            hoverinfo="text",
        )
        for kind, colour in causes_shown(reasons).items()
    ]
    return _with_totals(bars, ranked, real_venue, "Probability, split by cause")


def chance_bars(ranked: pd.DataFrame, real_venue: str | None) -> go.Figure:
    """Draw the ``probability`` that each venue is the next stop. A check mark shows the venue that really was next."""
    rows = list(range(len(ranked)))
    bars = go.Bar(x=ranked["probability"], y=rows, orientation="h", marker_color=LIKELY, hoverinfo="none")
    return _with_totals([bars], ranked, real_venue, "Chance of being the next stop")


def _with_totals(bars: list[go.Bar], ranked: pd.DataFrame, real_venue: str | None, title: str) -> go.Figure:
    """Make a figure of `bars`, with each venue's rank and name on the left and its total probability on the right."""
    totals = go.Scatter(
        x=ranked["probability"],
        y=list(range(len(ranked))),
        text=[
            f" <b>{percent(chance)} ✓</b>" if venue == real_venue else f" {percent(chance)}"
            for venue, chance in zip(ranked["venue"], ranked["probability"], strict=True)
        ],
        mode="text",
        textposition="middle right",
        cliponaxis=False,
        hoverinfo="skip",
    )
    chances = {"title": title, "tickformat": ".2~%", "nticks": 5, "tickangle": 0}
    return figure(
        *bars,
        totals,
        height=HEIGHT,
        barmode="stack",
        bargap=0.35,
        showlegend=False,
        xaxis={**chances, "range": [0, 1.3 * ranked["probability"].max()]},
        yaxis=_venue_axis([f"{rank}. {name}" for rank, name in enumerate(venue_names(ranked), 1)]),
    )


def causes_shown(reasons: pd.DataFrame) -> dict[str, str]:
    """Return the colour of each ``kind`` of cause (such as habit) in `reasons`, in the order that all pages use."""
    kinds = set(reasons["kind"])
    return {kind: CAUSE_COLOURS.get(kind, GREY) for kind in (*CAUSE_COLOURS, *sorted(kinds)) if kind in kinds}


def _cause_name(cause: str) -> str:
    """Return the label of a cause. For example, "friend 12" becomes "Following Person 12"."""
    kind, _, friend = cause.partition(" ")
    return f"Soon after {person(friend)}" if kind == "friend" else cause.capitalize()


def person_layers(
    ranked: pd.DataFrame,
    trail: pd.DataFrame,
    friends: pd.DataFrame,
    real: pd.DataFrame,
    calendar: Calendar,
    stops: pd.DataFrame | None = None,
) -> tuple[list[pdk.Layer], maps.Frame]:
    """Draw the map layers for one person's predicted venues, and choose a view that shows them.

    `ranked` has the predicted venues with their ``probability``, and at least one must have coordinates. Three tables
    of check-ins are drawn with them: the person's latest (`trail`), their friends' latest (`friends`), and the one that
    really came next (`real`). `stops`, if given, are the venues of a predicted route, which is drawn as a line.
    """

    def with_tips(visits: pd.DataFrame) -> pd.DataFrame:
        rows = zip(visits["user"], venue_names(visits), visits["hours"], strict=True)
        return visits.assign(tip=[f"{person(user)} at {name}, {calendar.label(hours)}" for user, name, hours in rows])

    names = [f"{rank}. {name}" for rank, name in enumerate(venue_names(ranked), 1)]
    tips = [f"{name}: {percent(chance)}" for name, chance in zip(names, ranked["probability"], strict=True)]
    ranked = ranked.assign(label=names, tip=tips)
    frame = _frame_of_prediction(ranked, pd.concat([trail.tail(1), real]), stops)

    radius = (22 * np.sqrt(ranked["probability"] / ranked["probability"].max())).clip(lower=5)
    is_real = ranked["venue"].isin(real["venue"])
    ring_radius = radius[is_real].sum() + 5 if is_real.any() else 10

    # Labels get room in this order: the likeliest venue, the real one if it was missed, the rest, and later stops.
    labelled = ranked.assign(clear=radius + 5 * is_real)
    missed = real[~real["venue"].isin(labelled["venue"])]
    missed = missed.assign(label=venue_names(missed), clear=ring_radius)
    labelled = pd.concat([labelled.head(1), missed, labelled.iloc[1:]])
    if stops is None:
        ahead, later = trail[:0], ranked[:0]
    else:
        ahead = pd.concat([trail.tail(1), stops])
        later = stops[~stops["venue"].isin(labelled["venue"])].drop_duplicates("venue")
    later = later.assign(label=venue_names(later), tip=venue_names(later), clear=6)
    labelled = pd.concat([labelled, later])

    layers = [
        maps.path("ahead", maps.placed(ahead)[["longitude", "latitude"]].to_numpy().tolist(), PATH, 0.9),
        maps.path("route", maps.placed(trail)[["longitude", "latitude"]].to_numpy().tolist(), TRAIL, 0.7),
        maps.dots("likely", ranked, LIKELY, radius, opacity=0.7),
        maps.dots("later", later, PATH, 6),
        maps.dots("friends", with_tips(friends), FRIENDS, 4.5),
        maps.dots("trail", with_tips(trail), TRAIL, 4.5, opacity=1.0),
        maps.dots("real", with_tips(real), REAL, ring_radius, ring=True),
        maps.labels("names", labelled, frame, labelled["clear"]),
    ]
    return layers, frame


def _frame_of_prediction(ranked: pd.DataFrame, checkins: pd.DataFrame, stops: pd.DataFrame | None) -> maps.Frame:
    """Choose a view that shows most of the probability of the `ranked` venues and the predicted `stops`.

    The venue of each of `checkins` should be in view too, so it gets a quarter of the total weight of `ranked`.
    """
    places = pd.concat([ranked, checkins.assign(probability=ranked["probability"].sum() / 4), stops])
    frame = maps.frame_around(places, places["probability"], height=HEIGHT)
    # Widen the view to the places just outside it, so that no dot is cut by the edge.
    return maps.frame_around(places[frame.holds(places, screens=1.5)], share=1.0, height=HEIGHT)


def rate_timeline(rates: pd.DataFrame, own: pd.DataFrame, hours: float, calendar: Calendar) -> go.Figure:
    """Draw one person's expected check-ins per hour after the time `hours`, with their real check-ins marked below.

    `rates` is the table from `Model.predict_rate`, and `own` has all of the person's check-ins. The time axis reaches
    as far before `hours` as the prediction reaches after it.
    """
    ahead = calendar.to_hours(rates["time"].iloc[-1]) - hours
    # The minutes after a check-in can be a hundred times as busy as the rest, so the y axis ignores them.
    top = 1.25 * rates["rate"].iloc[len(rates) // 72 :].max() or 1.0
    line = go.Scatter(
        x=on_axis(calendar, hours + np.linspace(0, ahead, len(rates))),
        y=rates["rate"],
        name="Expected rate",
        line_color=LIKELY,
        fill="tozeroy",
        fillcolor=translucent(LIKELY, 0.15),
        hovertemplate="%{x}: %{y:.2g} an hour<extra></extra>",
    )
    near = own[(own["hours"] - hours).abs() <= ahead]
    past, later = (
        near[near["hours"] <= hours].tail(_MOST_CHECKIN_MARKS),
        near[near["hours"] > hours].head(_MOST_CHECKIN_MARKS),
    )
    marks = [
        go.Scatter(
            x=on_axis(calendar, visits["hours"]),
            y=np.full(len(visits), -0.07 * top),
            name=name,
            mode="markers",
            marker={"symbol": symbol, "size": 9, "color": colour},
            hovertext=[for_plotly(venue) for venue in venue_names(visits)],
            hovertemplate="%{x}<br>%{hovertext}<extra></extra>",
        )
        for name, visits, symbol, colour in (
            ("Past check-ins", past, "circle", TRAIL),
            ("What really came next", later, "circle-open", REAL),
        )
    ]
    start, now, end = on_axis(calendar, [hours - ahead, hours, hours + ahead])
    return figure(
        line,
        *marks,
        height=260,
        xaxis={**_time_axis(calendar), "range": [start, end]},
        yaxis={"title": "Check-ins per hour", "range": [-0.14 * top, top]},
        shapes=[_vertical_line(now)],
    )


def _time_axis(calendar: Calendar) -> dict[str, object]:
    """Return the settings of an x axis that shows days, or plain hours if the data has no dates."""
    if calendar.dated:
        days = {"tickformat": "%a %d %b", "dtick": 86_400_000, "ticklabelmode": "period"}
        return {**days, "hoverformat": "%a %d %b, %H:%M", "showgrid": True}
    return {"title": "Hour", "tickformat": ",.0f", "hoverformat": ",.1f"}


def _vertical_line(at: object) -> dict[str, object]:
    return {"type": "line", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1, "line": {"color": INK, "width": 1}}


def city_layers(venues: pd.DataFrame, frame: maps.Frame, most_expected: float) -> list[pdk.Layer]:
    """Draw map layers with a dot for each venue, sized by its ``expected`` visits, and labels for the first few.

    `venues` must have the busiest first. A venue that expects `most_expected` visits gets the largest dot. Pass the
    same value for every hour, so that the sizes can be compared between hours.
    """
    names = venue_names(venues)
    tips = [f"{name}: {visits:.2g} expected" for name, visits in zip(names, venues["expected"], strict=True)]
    venues = venues.assign(label=names, tip=tips)
    radius = (18 * np.sqrt(venues["expected"] / most_expected)).clip(lower=2)
    return [
        maps.dots("expected", venues, LIKELY, radius, opacity=0.6),
        maps.labels("names", venues.head(_LABELLED_VENUES), frame, radius.head(_LABELLED_VENUES)),
    ]


def busiest_bars(venues: pd.DataFrame) -> go.Figure:
    """Draw the ``expected`` check-ins of each venue in one hour as bars."""
    bars = go.Bar(
        x=venues["expected"],
        y=list(range(len(venues))),
        orientation="h",
        marker_color=LIKELY,
        texttemplate="%{x:.2~r}",
        textposition="outside",
        hoverinfo="none",
    )
    axis = {"title": "Expected check-ins in this hour", "range": [0, 1.2 * venues["expected"].max()]}
    return figure(bars, height=CITY_HEIGHT, bargap=0.35, xaxis=axis, yaxis=_venue_axis(venue_names(venues)))


def city_timeline(totals: pd.Series, chosen: int, calendar: Calendar) -> go.Figure:
    """Draw the whole city's expected check-ins in each hour as bars, and highlight the bar at position `chosen`.

    `totals` is indexed by time. A click returns the position of the bar.
    """
    times = totals.index.tz_localize(None) if calendar.dated else totals.index
    bars = go.Bar(
        x=times,
        y=totals.to_numpy(),
        customdata=list(range(len(totals))),
        marker_color=[LIKELY if row == chosen else FAINT for row in range(len(totals))],
        unselected_marker_opacity=1,
        hovertemplate="%{x}: %{y:,.1f} expected<extra></extra>",
    )
    return figure(bars, height=140, bargap=0.1, xaxis=_time_axis(calendar), yaxis_title="Check-ins")
