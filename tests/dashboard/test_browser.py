"""The dashboard as a person meets it: a real server and a real browser."""

import io
import re
import zipfile

import pandas as pd
import pytest
from playwright.sync_api import expect

import stp_core as stp
from dashboard.figures.prediction import LIKELY
from dashboard.figures.theme import rgba
from dashboard.navigation import PAGES
from tests.dashboard.driving import PATIENCE_MS, Server
from tests.dashboard.invented import HOSTILE, SHAPES, town


@pytest.mark.paints_maps
def test_upload_fit_map_network_download(new_tab, demo_server):
    tab = new_tab(demo_server)
    expect(tab.status).to_contain_text("simulated", timeout=PATIENCE_MS)
    tab.upload(town())
    expect(tab.status).not_to_contain_text("simulated")
    expect(tab.main).to_contain_text("900 check-ins by 12 people at 40 venues")

    tab.wait_for_model()
    tab.go("fit")
    tab.pick("Model", "paper")
    tab.button("Fit").click()
    expect(tab.main).to_contain_text("(paper) finished learning", timeout=PATIENCE_MS)

    tab.go("map")
    tab.settle()
    seen_through = [round(0.7 * channel + 0.3 * 249) for channel in rgba(LIKELY)]
    assert 500 < tab.map_pixels(seen_through) < 15_000  # dots: neither nothing, nor one that fills the map
    asked = tab.answer.inner_text()
    tab.button("Previous").click()
    expect(tab.answer).not_to_have_text(asked)
    tab.settle()
    asked = tab.answer.inner_text()
    tab.page.reload()
    expect(tab.answer).to_have_text(asked)

    tab.go("network")
    tab.settle()
    tab.click_point(".scatterlayer .trace:last-child .point")
    expect(tab.button("Back")).to_be_visible()
    tab.settle()
    tab.click_point(".scatterlayer .trace:nth-last-child(2) .point")
    expect(tab.main).to_contain_text(
        re.compile(r"Person \d+ (goes where Person \d+ has|and Person \d+ (made|keep|share))")
    )
    tab.main.get_by_text("Predictive weight").click()
    tab.settle()
    tab.click_point(".scatterlayer .trace:nth-last-child(2) .point")
    expect(tab.main.get_by_role("heading", name=re.compile(r"Person \d+ → Person \d+"))).to_be_visible()

    tab.go("export")
    tab.settle()
    links = pd.read_csv(io.BytesIO(tab.download("Links as CSV"))).query("source != target")
    strongest = links.nlargest(6, "checkins")
    assert set(zip(strongest["source"], strongest["target"], strict=True)) == {
        (f"Person {i}", f"Person {i + 1}") for i in range(0, 12, 2)
    }
    assert {"mu.csv", "beta.csv", "model.json"} <= set(
        zipfile.ZipFile(io.BytesIO(tab.download("Parameters"))).namelist()
    )
    model = stp.load(io.BytesIO(tab.download("Model file")))
    assert (model.name, len(model.data)) == ("paper", 900)
    assert tab.faults() == []


FULLEST, *OTHER_SHAPES = SHAPES


@pytest.mark.parametrize("shape", [pytest.param(FULLEST, marks=pytest.mark.paints_maps), *OTHER_SHAPES])
def test_every_page_opens(tab_with, shape):
    tab = tab_with(SHAPES[shape])
    for page in PAGES:
        tab.go(page.name)
        tab.check_page(page.name)
        switches = (tab.main.locator(f".st-key-{key}-switch").get_by_role("radio").all() for key in ("small", "view"))
        for view in [view for switch in switches for view in switch[1:]]:
            view.click()
            tab.check_page(page.name)


@pytest.mark.paints_maps
def test_hostile_names_are_shown_and_downloaded_as_text(tab_with):
    tab = tab_with(town(hostile=True))
    tab.go("map")
    for user in (f"{HOSTILE[2]} 2", f"{HOSTILE[3]} 3"):
        tab.pick("Person", user)
        expect(tab.answer).to_contain_text(user)
        tab.check_page("map")
    assert tab.map_pixels([round(0.7 * channel + 0.3 * 249) for channel in rgba(LIKELY)]) > 500

    tab.go("export")
    tab.settle()
    for label in ("Links as CSV", "Venues", "Times"):
        cells = pd.read_csv(io.BytesIO(tab.download(label)), dtype=str).stack()
        assert f"'{HOSTILE[5]} 5" in set(cells)
        assert not cells.str.match("[=@]").any()


def test_browsers_and_duplicated_tabs_stay_apart(new_tab, tab_with):
    first, second = tab_with(town(300, name="first.csv")), tab_with(town(400, name="second.csv"))
    duplicate = new_tab(url=first.page.url)
    expect(duplicate.status).to_contain_text("first.csv")
    duplicate.upload(town(500, name="third.csv"))
    for tab, expected in ((first, "first.csv holds 300"), (second, "second.csv holds 400")):
        tab.page.reload()
        expect(tab.answer).to_contain_text(expected)


# Each fit is noted and then held up until a file appears, as deaf to Cancel as it is inside a long compile.
HELD_FITS = """
import os, time, stp_core
real_fit = stp_core.fit
def held_fit(*arguments, **settings):
    with open("fits", "a") as fits:
        fits.write("x")
    while not os.path.exists("release"):
        time.sleep(0.05)
    return real_fit(*arguments, **settings)
stp_core.fit = held_fit
"""


def test_a_fit_survives_reload_and_page_switch_and_yields_to_cancel_and_ctrl_c(new_tab, tmp_path):
    (tmp_path / "town.csv").write_bytes(town()["checkins"][1])
    server = Server(tmp_path, "town.csv", prelude=HELD_FITS)
    try:
        tab = new_tab(server, f"{server.url}/map")
        expect(tab.answer).to_contain_text("being fitted")
        tab.button("Cancel").click()
        expect(tab.main).to_contain_text("The fit was cancelled")

        tab.button("Fit the default model").click()
        expect(tab.answer).to_contain_text("being fitted")
        tab.go("fit")
        tab.page.reload()
        expect(tab.answer).to_contain_text("being fitted")
        (tmp_path / "release").touch()
        expect(tab.main).to_contain_text("(routine) finished learning", timeout=PATIENCE_MS)
        assert (tmp_path / "fits").read_text() == "xx"  # the cancelled one and its successor, never restarted

        (tmp_path / "release").unlink()
        tab.settle()
        tab.button("Fit").click()
        expect(tab.answer).to_contain_text("being fitted")
        assert server.interrupt() == 0
    finally:
        server.close()


def test_a_request_to_another_address_is_blocked_and_listed(new_tab, server):
    tab, other = new_tab(url=f"{server.url}/data"), server.url.replace("127.0.0.1", "localhost") + "/x"
    tab.page.evaluate("url => fetch(url).catch(() => {})", other)
    assert tab.outside.pop() == other


def test_pictures_grow_with_the_window(new_tab, server):
    tab = new_tab(url=f"{server.url}/data")
    chart = tab.main.get_by_test_id("stPlotlyChart").first
    expect(chart).to_have_css("height", "250px")
    tab.page.set_viewport_size({"width": 1920, "height": 1080})
    expect(chart).to_have_css("height", "412px")
