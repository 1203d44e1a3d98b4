"""The dark theme, narrow screens, and the figures that lie on a map."""

import json
import tomllib

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from playwright.sync_api import expect

from dashboard.figures import areas, dark, maps, theme
from dashboard.figures.overview import activity_frame, activity_map
from tests.dashboard.driving import ROOT

THEMES = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text())["theme"]


@pytest.fixture
def popular():
    """A dense centre, and an airport 11 km east of it that is the busiest venue."""
    at = [(50.0, 8.15), *np.random.default_rng(0).normal((50.0, 8.0), 0.005, (600, 2))]
    return pd.DataFrame(at, columns=["latitude", "longitude"]).assign(
        venue=[f"v{i}" for i in range(601)], name=["Airport", *["Cafe"] * 600], category="", checkins=[90, *[20] * 600]
    )


def contrast(*colours) -> float:
    """The contrast ratio of two colours, as the Web Content Accessibility Guidelines define it."""
    channels = np.array([theme.rgba(colour)[:3] for colour in colours]) / 255
    linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    luminance = linear @ [0.2126, 0.7152, 0.0722] + 0.05
    return luminance.max() / luminance.min()


def test_text_and_marks_stand_out_from_the_dark_page():
    page = THEMES["dark"]["backgroundColor"]
    assert dark.colour(theme.PAPER) == dark.colour("white") == page
    assert min(contrast(dark.colour(text), page) for text in (theme.INK, theme.MUTED)) > 4.5
    for colours in (theme.CAUSE_COLOURS, theme.MODEL_COLOURS, theme.TIE_COLOURS):
        converted = {dark.colour(colour) for colour in colours.values()}
        assert len(converted) == len(colours)
        assert min(contrast(colour, page) for colour in converted) > 3
    for scale in (theme.RAMP, theme.SHADES):
        assert (np.diff([contrast(dark.colour(colour), page) for colour in scale]) > 0).all()


def test_a_dark_figure_is_a_copy_with_the_same_words_and_numbers():
    words, colours = ["white", theme.BLUE], np.array([theme.BLUE, theme.translucent(theme.INK, 0.5)])
    light = theme.figure(go.Bar(x=words, y=[1, 2], text=words, marker_color=colours))
    before, converted = light.to_json(), dark.figure(light)
    assert light.to_json() == before
    bars = converted.data[0]
    assert (list(bars.x), list(bars.text), list(bars.y)) == (words, words, [1, 2])
    assert list(bars.marker.color) == ["#2B87CC", "rgba(228, 234, 240, 0.5)"]
    assert converted.layout.template.layout.font.color == THEMES["dark"]["textColor"]


def test_dark_hexagons_match_their_key_and_leave_the_light_ones_alone(popular):
    cells = popular.head(4).assign(checkins=[0, 10, 40, 90])
    light = maps.over_venues([areas.hexagon_layer(cells, 0.01)], activity_frame(popular, 300), popular)
    before = light.deck(None).to_json()
    _, hexagons, bar, _ = json.loads(light.in_dark().deck(None).to_json())["layers"]
    assert light.deck(None).to_json() == before
    key = [theme.rgba(dark.colour(colour))[:3] for colour in areas.hexagon_key(90).values()]
    assert [row["fill"][:3] for row in hexagons["data"]] == key
    assert bar["getColor"] == theme.rgba(THEMES["dark"]["textColor"])


def test_the_key_of_the_flows_has_the_colours_and_the_counts_of_the_arrows(popular):
    ends = [popular.iloc[rows, :2].reset_index(drop=True) for rows in (slice(1, 4), slice(4, 7))]
    flows = ends[0].add_prefix("from_").join(ends[1].add_prefix("to_")).assign(trips=[50, 30, 10])
    frame = activity_frame(popular, 300)
    shown = areas.flows_in_view(flows, frame)
    arrows, key = areas.flow_layer(shown, frame).data, areas.flow_key(shown["trips"])
    assert list(key) == [arrow["tip"] for arrow in arrows] == ["10 trips", "30 trips", "50 trips"]
    assert [width for width, _ in key.values()] == pytest.approx([2.2, 4.6, 7])
    opacities = [float(colour.rstrip(")").split(",")[-1]) for _, colour in key.values()]
    assert opacities == pytest.approx([arrow["fill"][3] / 255 for arrow in arrows], abs=0.01)


@pytest.mark.parametrize("width", [290, 360, 460])
def test_the_busiest_venue_its_name_and_the_scale_bar_are_in_view(popular, width):
    picture = activity_map(popular, popular, 315).narrowed(width)
    layers = {layer.id: layer.data for layer in picture.layers}
    assert picture.frame.width == width
    assert picture.frame.holds(popular.head(1)).all()
    assert picture.frame.holds(pd.DataFrame(layers["scale"][0]["path"], columns=["longitude", "latitude"])).all()
    assert layers["busiest"][0]["text"] == "Airport"


def test_a_narrow_axis_has_fewer_labels():
    wide = theme.figure(xaxis_nticks=8)
    assert (theme.narrowed(wide).layout.xaxis.nticks, wide.layout.xaxis.nticks) == (4, 8)


def test_the_page_follows_the_browser_s_theme_and_width(new_tab, demo_server):
    tab = new_tab(demo_server, f"{demo_server.url}/data")
    tick, badge = tab.main.locator(".xtick text").first, tab.main.get_by_text("simulated data", exact=True)
    expect(tick).to_have_css("fill", "rgb(27, 39, 51)")
    expect(badge).to_be_hidden()
    tab.page.emulate_media(color_scheme="dark")
    expect(tick).to_have_css("fill", "rgb(228, 234, 240)")

    tab.page.set_viewport_size({"width": 390, "height": 800})
    expect(badge).to_be_visible()
    menu, title = tab.page.get_by_test_id("stExpandSidebarButton").bounding_box(), tab.main.locator("h1").bounding_box()
    assert menu["y"] + menu["height"] <= title["y"]


@pytest.mark.paints_maps
def test_an_overlay_has_the_centre_and_the_height_of_its_map(new_tab, server):
    tab = new_tab(url=f"{server.url}/explore")
    tab.main.get_by_role("radio", name="Play a day").click()
    for width in (1280, 390):
        tab.page.set_viewport_size({"width": width, "height": 720})
        tab.main.locator(".updatemenu-button").first.wait_for()
        tab.settle(jobs=False)
        both = tab.main.locator('[class*="st-key-overlaid-"]')
        under, over = (both.locator(part).first.bounding_box() for part in ("canvas", ".nsewdrag"))
        assert over["width"] == areas.OVERLAY_PIXELS
        assert (over["x"] + over["width"] / 2, over["y"], over["height"]) == pytest.approx(
            (under["x"] + under["width"] / 2, under["y"], under["height"]), abs=1
        )
