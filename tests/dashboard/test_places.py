"""The Changes page and the views of a place, run without a browser, and their tables against literal counts."""

import re

import numpy as np
import pandas as pd
import pytest

import stp_core as stp
from dashboard import datasets, url, workspace
from dashboard.tables import changes, places, visitors
from stp_core.data.selection import Selection
from tests.dashboard.invented import uploaded
from tests.dashboard.test_pages import App, fitted
from tests.places import towns

CHAIN = "<b>Brew</b> {0}"  # markup and braces must stay text
VIEWS = ("Visits", "Visitors", "Regulars", "Elsewhere", "Compare")


def rows():
    rng, people = np.random.default_rng(0), range(400)
    branches = [towns.visits(f"b{i}", towns.rates(2), rng, km_east=i, people=range(150)) for i in range(3)]
    hall = towns.visits("hall", towns.rates(0.5, days=(40, 41), rate=60), rng, km_east=30, people=people)
    closed = towns.visits("closed", towns.rates(3, days=(80, 112), rate=0), rng, km_east=31, people=people)
    others = [towns.visits(f"v{i}", towns.rates(3), rng, km_east=5 + i, people=people) for i in range(8)]
    table = pd.concat([*branches, hall, closed, *others], ignore_index=True)
    return table.assign(name=table["venue"].replace(r"^b(\d)", CHAIN + r", No. \1", regex=True))


def as_upload(table):
    return datasets.from_files(uploaded({"checkins": ("visits.csv", table.to_csv(index=False).encode())}))


def opened(monkeypatch, table):
    monkeypatch.setattr(workspace.LAUNCH, "dataset", as_upload(table))
    return App()


@pytest.fixture(scope="module")
def data():
    return towns.read([rows()])


@pytest.fixture(scope="module")
def first_tab():
    return fitted(as_upload(rows()))


@pytest.fixture
def app(monkeypatch, first_tab):
    app = App(like=first_tab)
    monkeypatch.setattr(workspace.LAUNCH, "dataset", app.space.in_use.dataset)
    yield app
    app.space.close()


def test_changes_lead_to_their_days_and_their_venue(app):
    assert "hall had unusually many visitors on 16 Mar 2024" in app.go("changes").text and "1 event." in app.text
    assert "closed went from" in app.set("button_group", "View", "Rising and falling").text
    app.set("button_group", "View", "Unusual days").click("Open the venue")
    assert "hall had" in app.text and "visits during events" in app.text
    app.go("changes").click("Explore these days")
    selection = app.space.in_use.selected.selection
    assert (selection.venues, selection.end - selection.start) == (("hall",), 24)


def test_a_typed_name_opens_the_whole_chain_in_every_view_and_on_what_if(app, data):
    n_visits = len(data.filter(name="brew"))
    app.go("venues")
    assert f"{CHAIN} (all branches)" in app.widget("selectbox", "Venue or chain").options
    app.set("selectbox", "Venue or chain", f"name:{CHAIN}")
    assert f"{CHAIN} had {n_visits:,} visits" in app.text and "at 3 venues" in app.text
    for view in VIEWS[1:]:
        assert CHAIN in app.set("button_group", "View", view).text
    assert f"name:{CHAIN}" in app.at.query_params["venue"]
    assert app.go("what_if").widget("selectbox", "Venue or chain").value == f"name:{CHAIN}"


def test_a_selected_chain_is_still_compared_with_the_rest_of_the_city(app, data):
    app.space.in_use.select(Selection(name="brew"))
    app.go("venues").set("button_group", "View", "Elsewhere")
    assert "The visitors of The selected venues" in app.text and "nowhere else" not in app.text
    table = stp.regulars(data, ["b0", "b1", "b2"])
    assert f"{len(table)} people came to" in app.set("button_group", "View", "Regulars").text


@pytest.mark.parametrize("kind", ["nothing optional", "one week"])
def test_every_view_does_what_it_still_can(monkeypatch, kind):
    table = rows()[["user", "time", "venue"]]
    hours = (table["time"] - towns.START) / pd.Timedelta(hours=1)
    app = opened(
        monkeypatch, table.drop(columns="time").assign(hours=hours) if kind != "one week" else table[hours < 168]
    )
    said = {view: app.go("venues").set("button_group", "View", view).text for view in VIEWS}
    said |= {
        view: app.go("changes").set("button_group", "View", view).text
        for view in ("Unusual days", "Rising and falling")
    }
    app.space.close()
    assert "no coordinates" in said["Visitors"] and "went to both" in said["Compare"]
    if kind == "one week":
        assert all("too short" in said[view] for view in ("Visitors", "Regulars", "Unusual days", "Rising and falling"))
    else:
        assert "on day 40" in said["Unusual days"] and "closed went from" in said["Rising and falling"]


def test_venues_and_a_name_go_through_the_url(data):
    selection = Selection(venues=("b0", "hall"), name="No. 0, brew")
    query = {key: value if isinstance(value, list) else [value] for key, value in url.as_query(selection, data).items()}
    assert url.from_query(query, data) == (selection, [])
    assert url.from_query({"name": ["tea"], "venues": ["nowhere"]}, data) == (Selection(), ["venues", "name"])


def test_weeks_and_retention_equal_literal_counts(data):
    place = places.find_place("name:brew", data, data)
    table = data.filter(name="brew").to_frame().assign(hours=data.hours[place.rows(data)])
    weeks = visitors.weekly_history(data, place.rows(data))
    for week in weeks.itertuples():
        before = set(table.loc[table["hours"] <= week.start_hours, "user"])
        during = table[table["hours"].between(week.start_hours, week.start_hours + 168, "right")]
        people = set(during["user"])
        assert (week.checkins, week.new, week.returning) == (len(during), len(people - before), len(people & before))

    dates = table.groupby("user")["time"].agg(lambda times: sorted(set(times.dt.date)))
    for month in visitors.retention(data, place.rows(data)).itertuples():
        newcomers = [days for days in dates if days[0].month == month.month.month]
        followed = [days for days in newcomers if (table["time"].max().date() - days[0]).days >= 28]
        came_back = [days for days in followed if len(days) > 1 and (days[1] - days[0]).days <= 28]
        assert (month.newcomers, month.followed, month.came_back) == tuple(map(len, (newcomers, followed, came_back)))


def test_areas_without_a_branch_are_those_far_from_every_branch(data):
    rows = places.find_place("name:brew", data, data).rows(data)
    gaps = visitors.areas_without_branch(data, rows, 0.3).set_index("venue")
    people = data.to_frame().groupby("venue")["user"].agg(set)
    ours = set().union(*people[["b0", "b1", "b2"]])
    assert gaps["people"].to_dict() == {venue: len(who & ours) for venue, who in people.items() if venue[0] != "b"}
    assert gaps.loc["v0", "km_to_nearest"] == pytest.approx(3, abs=0.2)
    assert visitors.home_areas(data, rows, 0.3)["people"].sum() == len(ours)


def test_only_the_events_own_days_and_venues_are_left_out(data):
    events = changes.with_hours(stp.events(data), data)
    left_out = data.to_frame()[changes.is_at_event(data, events)]
    assert set(left_out["venue"]) == {"hall"}
    assert len(left_out) == len(data.filter(towns.morning(40), towns.morning(41), venues="hall")) > 40


def test_the_overview_says_what_stp_is_for_predicts_and_leads_a_tour(app):
    model = app.settle().space.in_use.model
    user, venue = re.search(r"next stop of Person (\d+) is (.*)\. The chance", app.text).groups()
    best = model.predict_next(user, model.data.calendar.to_times(model.data.end_hours + 1 / 60)[0].floor("min"))
    assert (venue, "STP learns from" in app.text) == (model.data.venue_labels[best["venue"][0]], True)
    assert "hall had" in app.text
    assert "Tour, 1 of 6" in app.click("Take the five-minute tour").text
    assert app.at.title[0].value == "What happens where, and when?"
    assert "Tour, 2 of 6" in app.go("changes").text
    assert "Tour," not in app.click("End the tour").text
