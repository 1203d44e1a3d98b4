"""Maps, charts and wording, without a server."""

import re

import numpy as np
import pandas as pd
import pytest

from dashboard.figures import maps
from dashboard.figures.labelling import label_offsets
from dashboard.figures.prediction import why_bars
from dashboard.figures.theme import CAUSE_COLOURS, MODEL_COLOURS
from dashboard.words import glossary, text
from stp_core.models.recipes import RECIPES
from stp_core.models.settings import Settings


@pytest.fixture
def places():
    near = np.random.default_rng(0).normal((60.0, 10.0), 0.01, (30, 2))
    return pd.DataFrame([*near, (-33.9, 151.2), (np.nan, np.nan)], columns=["latitude", "longitude"])


def test_a_frame_holds_the_crowd_and_not_the_outlier(places):
    frame = maps.frame_around(places)
    assert list(frame.holds(places)) == [True] * 30 + [False] * 2
    assert (np.ptp(frame.pixels(places[:30]), axis=0) / [frame.width, frame.height]).max() > 0.7


def test_the_scale_bar_is_as_long_as_it_says(places):
    bar, label = maps.scale_bar(maps.frame_around(places))
    (west, latitude), (east, _) = bar.data[0]["path"][1:3]
    number, unit = label.data[0]["text"].split()
    assert (east - west) * 111.3 * np.cos(np.radians(latitude)) == pytest.approx(
        int(number) / {"km": 1, "m": 1000}[unit], rel=0.01
    )


@pytest.mark.parametrize("style", [None, "https://maps.invalid/style.json"])
def test_only_the_basemap_names_an_outside_address(places, style):
    drawn = maps.over_venues([], maps.frame_around(places), places).deck(style).to_json()
    assert re.findall(r'http[^"]*|carto', drawn) == ([style] if style else [])
    assert ("mapProvider" in drawn) == bool(style)


def test_labels_step_aside_or_are_left_out():
    points = np.array([[0, 0], [0, 18], [500, 0]])
    first, second, outside = label_offsets(points, [5, 5, 5], ["first", "second", "outside"], (200, 200))
    assert first[1] < 0 < second[1]
    assert outside is None


def test_why_bars_add_up_by_cause_and_keep_namesakes_apart():
    ranked = pd.DataFrame({"venue": ["1", "2"], "name": "<b>Café", "category": "", "probability": [0.5, 0.2]})
    rows = [("habit", 0.2, "1", "habit"), ("friend a", 0.2, "1", "friends"), ("friend b", 0.1, "1", "friends")]
    reasons = pd.DataFrame([*rows, ("habit", 0.2, "2", "habit")], columns=["cause", "probability", "venue", "kind"])
    figure = why_bars(ranked, reasons, None)
    drawn = {(bar.name, y): x for bar in figure.data[:-1] for x, y in zip(bar.x, bar.y, strict=True)}
    assert drawn == pytest.approx({("habit", 0): 0.2, ("habit", 1): 0.2, ("friends", 0): 0.3})
    assert figure.layout.yaxis.ticktext == ("1. &lt;b&gt;Café ", "2. &lt;b&gt;Café ")


def test_every_model_and_cause_has_a_colour_of_its_own():
    assert len({MODEL_COLOURS[name] for name in RECIPES}) == len(RECIPES)
    halves = [make(Settings()) for recipe in RECIPES.values() for make in (recipe.where, recipe.when) if make]
    causes = {cue.cause for half in halves for cue in half.cues}
    assert causes == glossary.CAUSES.keys() == glossary.REASONS.keys()
    assert len({CAUSE_COLOURS[cause] for cause in causes}) == len(causes)


def test_wording():
    assert [text.percent(share) for share in (0, 1e-5, 0.034, 0.5, 0.999, 1)] == [
        "0%",
        "<0.1%",
        "3.4%",
        "50%",
        ">99%",
        "100%",
    ]
    assert [text.duration(hours) for hours in (0.5, 5, 72, np.inf)] == [
        "30 minutes",
        "5 hours",
        "3 days",
        "over two years",
    ]
    assert [text.ordinal(n) for n in (1, 12, 23)] == ["1st", "12th", "23rd"]
    assert [text.person(user) for user in ("578", "Ana")] == ["Person 578", "Ana"]
    assert text.as_html("{} and {}", "<i>", "{0}") == "&lt;i&gt; and {0}"
