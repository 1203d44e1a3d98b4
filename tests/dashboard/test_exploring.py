"""Asking one's own questions by clicking, with the numbers checked against pandas."""

import io
import re
import stat
from contextlib import closing
from urllib.parse import parse_qs, urlencode, urlsplit

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import stp_core as stp
from dashboard import url
from dashboard.in_use import InUse
from dashboard.navigation import PAGES
from dashboard.saved_workspaces import WorkspaceStore
from dashboard.tables.overview import hour_by_weekday
from dashboard.tables.venues import before_and_after
from dashboard.words import exploring
from stp_core.analysis import activity
from stp_core.data.selection import Selection
from tests.dashboard.driving import PATIENCE_MS, Server
from tests.dashboard.invented import HOSTILE, SHAPES, town, uploaded
from tests.dashboard.test_analysis_pages import dataset, page  # noqa: F401
from tests.invented import NEW_YORK, by_hand, invent

FILES = town(2500, days=87)
TABLE = pd.read_csv(io.BytesIO(FILES["checkins"][1]), parse_dates=["time"])
WEEKEND_EVENINGS = TABLE[(TABLE["time"].dt.day_of_week >= 5) & (TABLE["time"].dt.hour >= 18)]


def query_of(tab):
    return {key: values[0] for key, values in parse_qs(urlsplit(tab.page.url).query).items()}


def select_weekend_evenings(tab):
    tab.go("explore")
    tab.drag("week", (18.1 / 24, 5.1 / 7), (23.9 / 24, 6.9 / 7))
    expect(tab.answer).to_contain_text(f"{len(WEEKEND_EVENINGS):,} check-ins")


def test_from_the_busiest_venue_of_an_area_to_where_a_companion_goes_next(tab_with):
    tab = tab_with(FILES)
    select_weekend_evenings(tab)
    tab.main.get_by_role("radio", name="Draw an area").click()
    tab.drag("area", (0.1, 0.05), (0.55, 0.9))
    tab.page.wait_for_url(re.compile("area="))
    south, west, north, east = map(float, query_of(tab)["area"].split(","))
    inside = WEEKEND_EVENINGS[
        WEEKEND_EVENINGS["latitude"].between(south, north) & WEEKEND_EVENINGS["longitude"].between(west, east)
    ]
    assert 30 < len(inside) < 0.9 * len(WEEKEND_EVENINGS)
    counts = inside.groupby("venue").size()
    venue, there = counts.idxmax(), inside[inside["venue"] == counts.idxmax()]
    expect(tab.answer).to_contain_text(re.compile(f"is {venue}, with {counts.max()} of the {len(inside)} check-ins"))

    tab.click_bar("busiest")
    expect(tab.answer).to_contain_text(f"{venue} had {len(there)} visits by {there['user'].nunique()} people")
    by_user = there.assign(day=there["time"].dt.date).groupby("user").agg(days=("day", "nunique"), last=("time", "max"))
    regular = by_user.sort_values(["days", "last"], ascending=False).index[0]
    tab.main.get_by_role("radio", name="Regulars").click()
    expect(tab.answer).to_contain_text(f"{(by_user['days'] > 1).sum()} people came to {venue} on two days or more")
    tab.click_row("regulars")
    expect(tab.answer).to_contain_text(re.compile(f"^{regular} .*{(inside['user'] == regular).sum()} check-ins"))

    tab.page.get_by_role("button", name="Clear").click()
    own = TABLE[TABLE["user"] == regular]
    expect(tab.answer).to_contain_text(f"{len(own)} check-ins at {own['venue'].nunique()} venues")
    companion = f"Person {int(regular.split()[1]) ^ 1}"  # the town's people go about in pairs
    tab.settle()
    tab.button("Profile").last.wait_for()
    tab.main.locator('[class*="st-key-tie-"] button').first.click()
    expect(tab.answer).to_contain_text(f"{companion} has")
    tab.settle()
    tab.main.get_by_role("link", name="Where next?").click()
    data = uploaded(FILES).read()
    after = data.calendar.to_times(data.end_hours)[0].floor("min") + pd.Timedelta("1min")
    expect(tab.answer).to_contain_text(
        f"next stop of {companion} is {stp.fit(data).predict_next(companion, after)['venue'][0]}. "
    )


def test_two_months_are_compared_and_the_pictures_filter_each_other(tab_with):
    tab = tab_with(FILES)
    tab.go("explore")
    tab.click_bar("categories")
    kind = TABLE["category"].value_counts().index[0]
    rows = TABLE[TABLE["category"] == kind]
    expect(tab.answer).to_contain_text(f"{len(rows):,} check-ins")
    tab.drag("timeline", (0.3, 0.5), (0.6, 0.5))
    tab.page.wait_for_url(re.compile("from="))
    dates = query_of(tab)
    expect(tab.answer).to_contain_text(f"{rows['time'].between(dates['from'], dates['to'], 'left').sum()} check-ins")

    tab.main.get_by_role("radio", name="Compare").click()
    tab.main.get_by_role("radio", name="Two periods").click()
    june, july = ((rows["time"].dt.month == month).sum() for month in (6, 7))
    expect(tab.main).to_contain_text(f"June 2024: {june} check-ins by 12 people, on 30 days")
    expect(tab.answer).to_contain_text("June 2024 and July 2024 show no clear difference")
    expect(tab.main).to_contain_text(f"June 2024: {june / 30:.2g} check-ins a day. July 2024: {july / 31:.2g} check")


def test_the_day_plays_in_the_browser(tab_with):
    tab = tab_with(FILES)
    tab.go("explore")
    tab.main.get_by_role("radio", name="Play a day").click()
    tab.settle()
    tab.page.evaluate(
        """() => {
            const send = WebSocket.prototype.send;
            window.sent = 0;
            WebSocket.prototype.send = function (message) { window.sent++; send.call(this, message); };
            window.labels = [];  // Each is shown only for a moment.
            new MutationObserver(() => window.labels.push(document.querySelector('.slider-label')?.textContent ?? ''))
                .observe(document.body, {subtree: true, childList: true, characterData: true});
        }"""
    )
    tab.main.locator(".updatemenu-button").first.click()
    for hour in (7, 9):
        tab.page.wait_for_function("hour => window.labels.some(label => label.startsWith(hour))", arg=f"{hour:02}:00")
    assert tab.page.evaluate("window.sent") == 0


def test_a_fit_on_a_selection_and_its_bookmark_outlast_a_restart(new_tab, tmp_path):
    with closing(Server(tmp_path, "--keep", "kept")) as server:
        tab = new_tab(server, f"{server.url}/data")
        tab.upload(FILES)
        tab.wait_for_model()
        select_weekend_evenings(tab)
        tab.go("map")
        expect(tab.main).to_contain_text("fitted to everything, not to the selection")
        tab.page.get_by_role("button", name="Fit on this selection").click()
        expect(tab.main).to_contain_text("fitted to weekends · 18:00 to 24:00.", timeout=PATIENCE_MS)
        tab.go("export")
        tab.settle()
        for label, opened in {
            "Model file": lambda file: stp.load(file).data,
            "The selection": stp.read_checkins,
        }.items():
            times = opened(io.BytesIO(tab.download(label))).to_frame()["time"].dt.tz_localize(None)
            assert list(times) == sorted(WEEKEND_EVENINGS["time"])
        tab.go("map")
        tab.pick("Person", "Person 7")
        tab.main.get_by_role("radio", name="At a time").click()
        tab.settle()
        tab.button("Previous").click()
        tab.page.wait_for_url(re.compile("at="))
        tab.settle()
        bookmark, answer = tab.page.url, tab.answer.inner_text()
    saved_paths = list((tmp_path / "kept").rglob("*"))
    assert {"checkins.csv", "model.stp"} <= {path.name for path in saved_paths}
    assert {stat.S_IMODE(path.stat().st_mode) for path in saved_paths} == {0o600, 0o700}
    (tmp_path / "kept" / "mine.txt").write_text("stays")

    with closing(Server(tmp_path, "--keep", "kept", port=server.port)) as server:
        again, stranger = new_tab(server, bookmark), new_tab(server, f"{server.url}/data")
        expect(again.answer).to_have_text(answer, timeout=PATIENCE_MS)
        expect(again.page.locator(".stp-selection")).to_contain_text(f"{len(WEEKEND_EVENINGS)} check-ins")
        expect(stranger.status).to_contain_text("Demo city")
        tab.page.goto(f"{server.url}/data")  # the same browser, with no bookmark
        expect(tab.answer).to_contain_text("town.csv holds 2,500")
        tab.settle()
        tab.button("Delete saved work").click()
        tab.page.get_by_role("button", name="Delete for good").click()
        expect(tab.main).to_contain_text("nothing yet")
    assert [path.name for path in (tmp_path / "kept").iterdir()] == ["mine.txt"]


def test_text_in_the_url_stays_text(tab_with, new_tab):
    first = tab_with(town(hostile=True))
    user, kind, home = f"{HOSTILE[0]} 0", f"{HOSTILE[2]} 2", first.page.url.replace("/data", "/people")
    tab = new_tab(url=f"{home}&{urlencode({'who': user, 'category': kind, 'person': user})}")
    expect(tab.page.locator(".stp-selection")).to_contain_text("![x]")
    for name in ("people", "explore", "venues"):
        tab.go(name)
        tab.check_page(name)
    keys = (
        "who",
        "category",
        "person",
        "venue",
        "from",
        "area",
        "hours",
        "days",
        "view",
        "at",
        "venues",
        "name",
        "other",
        "event",
    )
    tab = new_tab(url=f"{home}&{urlencode(dict.fromkeys(keys, HOSTILE[0] + HOSTILE[2] + ' nowhere'))}")
    toast = "document.querySelector('[data-testid=stToast]')?.textContent"  # It soon goes, so each frame is checked.
    assert "does not fit this data" in tab.page.wait_for_function(toast).json_value()
    tab.check_page("people")
    expect(tab.page.locator(".stp-selection")).to_contain_text("Everything")


def test_the_sidebar_fits_720_pixels_and_its_controls_select(tab_with):
    tab = tab_with(FILES)
    tab.go("sociality")
    tab.page.get_by_role("button", name="Select").first.click()
    for day in ("Sat", "Sun"):
        tab.page.get_by_test_id("stPopoverBody").get_by_text(day, exact=True).click()
        tab.settle()
    tab.page.get_by_role("combobox", name="From").fill("18")
    tab.page.get_by_role("option", name="18:00").click()
    expect(tab.page.locator(".stp-selection")).to_contain_text(
        f"Weekends · 18:00 to 24:00{len(WEEKEND_EVENINGS)} check"
    )
    switch = tab.page.get_by_text("Street map").bounding_box()
    assert switch["y"] + switch["height"] <= 720


@pytest.mark.parametrize("shape", list(SHAPES)[1:])
def test_every_page_copes_with_an_empty_and_a_tiny_selection(page, shape):  # noqa: F811
    page.space.load(lambda: dataset(SHAPES[shape]))
    data = page.settle().space.in_use.dataset.data
    for selection in (Selection(hours=(3,)), Selection(end=float(data.hours[1]))):
        page.space.in_use.select(selection)
        for each in (each for each in PAGES if each.name != "experiments"):
            is_empty = selection.hours is not None and each.scope in ("selection", "both")
            assert ("No check-in is in the selection" in page.go(each.name).text) == is_empty, each.name
            for switch in [widget for widget in page.at.get("button_group") if widget.label in ("View", "Map")][:2]:
                for view in switch.options[::-1]:
                    assert 'class="stp-problem"' not in str(
                        [e.proto.body for e in page.set("button_group", switch.label, view).at.get("html")]
                    )


def test_pages_that_describe_follow_the_selection_and_the_model_does_not(page):  # noqa: F811
    model, data = page.space.in_use.model, page.space.in_use.dataset.data
    page.space.in_use.select(Selection(users=("Person 0", "Person 1")))
    part = data.filter(users=["Person 0", "Person 1"])
    assert "2 people checked in" in page.go("overview").text
    assert f"{len(stp.interevent_times(part))} gaps" in page.go("interevent").text
    assert "simulated gaps are not shown" in page.text
    assert f"{1 - stp.people(part)['new_share'].median():.0%} of check-ins" in page.go("people").text
    assert "not to the selection" in page.go("fit").text
    assert page.space.in_use.model is model
    assert len(page.click("Fit on this selection").space.in_use.model.data) == len(part)
    page.click("Clear").click("Fit on everything")
    assert page.space.in_use.model.data is data


@pytest.mark.parametrize("seed", range(5))
def test_a_url_gives_its_selection_back(seed):
    data, rng = invent(), np.random.default_rng(seed)
    conditions = ["2015-03-03", "2015-03-12", ["u1", "u4"], ["bar"], (40.69, -74.01, 40.71, -73.99), [23, 0], [2]]
    selection = Selection.asked(data, *(each if rng.random() < 0.6 else None for each in conditions))
    query = parse_qs(urlencode(url.as_query(selection, data), doseq=True))
    assert url.from_query(query, data) == (selection, [])


def test_back_undoes_a_choice_and_a_bookmark_outranks_a_later_one(tab_with):
    tab = tab_with(FILES)
    select_weekend_evenings(tab)
    tab.settle()
    bookmark = tab.page.url
    tab.page.go_back()
    expect(tab.answer).to_contain_text("2,500 check-ins")
    tab.settle()
    tab.main.get_by_role("radio", name="Compare").click()
    expect(tab.answer).to_contain_text("Weekdays")
    tab.page.goto(bookmark)
    expect(tab.answer).to_contain_text(f"of the {len(WEEKEND_EVENINGS):,} check-ins")


def test_a_person_outside_the_selection_is_back_when_it_is_cleared(page):  # noqa: F811
    page.go("people").set("button_group", "View", "Profile").set("selectbox", "Person", "Person 9")
    page.space.in_use.select(Selection(users=("Person 0", "Person 1")))
    assert "“Person 9” has no check-ins in" in page.settle().text
    assert "Person 9 has 105 check-ins" in page.click("Clear").text


def test_venues_with_no_category_can_be_selected(page):  # noqa: F811
    page.space.load(lambda: dataset({"checkins": ("t.csv", town()["checkins"][1].replace(b"Kind 1", b""))}))
    page.settle().space.in_use.select(Selection(categories=("",)))
    assert "Showing the selection: No category" in page.go("explore").text


def test_a_selection_neither_invents_trips_nor_loses_a_venues_neighbours():
    data = by_hand(
        [("a", 1, "gym"), ("a", 2, "bar"), ("a", 3, "pool")], {"gym": "sport", "pool": "sport", "bar": "bar"}
    )
    moves, among = activity.find_trips(data), Selection(categories=("sport",)).rows(data)
    assert activity.count_trips(data, moves, None, among).empty
    assert [list(each["venue"]) for each in before_and_after(data, data.venues.index == "pool", moves, among)] == [
        ["bar"],
        [],
    ]


@pytest.mark.parametrize("n", [50, 1000, 10_000])
def test_no_peak_is_named_in_noise(n):
    rng, start = np.random.default_rng(0), NEW_YORK.to_hours("2024-05-13")

    def peak(hours):
        data = stp.Checkins.from_table(pd.DataFrame({"user": "a", "hours": start + hours, "venue": "v"}), NEW_YORK)
        return exploring.peak(hour_by_weekday(data), data)

    assert sum(peak(rng.uniform(0, 24 * 9, n)) is not None for _ in range(100)) <= 3
    assert peak(np.append(rng.uniform(0, 24 * 9, n), np.full(n, 24 * 4 + 19.5))) == "on Fridays from 19:00 to 20:00"


def test_a_damaged_model_costs_no_saved_data_and_tabs_share_one_copy(tmp_path):
    store, first = WorkspaceStore(tmp_path), dataset(town(200))
    in_use = InUse.of(first, stp.fit(first.data, "poisson"), None)
    for workspace_id in ("first-tab", "second-tab"):
        store.save(workspace_id, in_use, False, lambda: True)
    (model_file,) = tmp_path.rglob("*.stp")
    assert (set(store.ids()), list(tmp_path.glob("*tab*"))) == ({"first-tab", "second-tab"}, [])
    assert store.restore("second-tab").saved_model.name == "poisson"
    model_file.write_bytes(b"damaged")
    restored = store.restore("first-tab")
    assert (len(restored.data), restored.saved_model, "could not be opened" in restored.data.notes[-1]) == (
        200,
        None,
        True,
    )
