"""The pages that sum up, forecast and judge."""

import json
import re
import threading
import time
from collections.abc import Iterator

import pytest
from playwright.sync_api import expect

import stp_core as stp
from dashboard import analyses, workspace
from dashboard.datasets import Dataset, from_files, from_simulation
from dashboard.tables.overview import popular_venues
from dashboard.words.text import shortened
from stp_core.data.selection import Selection
from stp_core.simulation import futures as forecast
from tests.dashboard.driving import PATIENCE_MS
from tests.dashboard.invented import town, uploaded
from tests.dashboard.test_pages import App, fitted_town


def dataset(files: dict) -> Dataset:
    return from_files(uploaded(files))


@pytest.fixture
def page(monkeypatch) -> Iterator[App]:
    page = App(like=fitted_town())
    monkeypatch.setattr(workspace.LAUNCH, "dataset", page.space.in_use.dataset)
    yield page
    page.space.close()


def traces(page: App, position: int = 0) -> list[str]:
    return [trace.get("name") for trace in json.loads(page.at.get("plotly_chart")[position].proto.spec)["data"]]


def test_pages_that_need_no_model_work_without_one(page, monkeypatch):
    monkeypatch.setattr(workspace, "MOST_CHECKINS_FITTED_UNASKED", 0)
    page.space.load(lambda: dataset(town(600)))
    assert "12 people checked in from 6 May 2024 to 2 Jun 2024" in page.go("overview").text
    assert "go out together" in page.click("Find the ties").text
    assert "There is a daily rhythm" in page.go("interevent").text
    assert traces(page) == ["In the data"]
    assert "can expect about" in page.go("venues").text
    assert "Saying who will come needs a model" in page.text
    assert "on two days or more" in page.set("button_group", "View", "Regulars").click("Find the regulars").text

    def own_share(window_hours: float) -> float:
        return float(
            re.search(r"([\d.]+)% of check-ins", page.set("button_group", "How far back to look", window_hours).text)[1]
        )

    page.go("sociality")
    assert own_share(6.0) < own_share(168.0) < own_share(float("inf"))


def test_gaps_are_filtered_by_category_and_person(page):
    data = page.space.in_use.dataset.data
    page.go("interevent")
    assert traces(page) == ["In the data", "Simulated by the model"]
    assert len(page.at.get("plotly_chart")) == 1 + len(data.categories)
    page.set("selectbox", "Category", 1).set("selectbox", "Person", "Person 3")
    n_checkins = ((data.category == 1) & (data.users[data.user] == "Person 3")).sum()
    assert f"\n{n_checkins - 1} gaps, with a median" in page.text


@pytest.mark.parametrize(("name", "lack"), [("hawkes", "times only"), ("own-frequency", "venues only")])
def test_half_a_model_leaves_no_dead_end(page, name, lack):
    page.space.fit(name)
    for script in ("venues", "what_if"):
        assert f"predicts {lack}" in page.go(script).text
        assert page.widget("button", "Fit the default model")
    page.go("interevent")
    assert ("Simulated by the model" in traces(page)) == (name == "hawkes")
    assert "The most visited place is" in page.go("overview").text


def test_a_forecast_is_checked_and_says_when_it_is_a_sample(page, monkeypatch):
    assert "By the day, the forecast was" in page.go("venues").set("selectbox", "Venue or chain", "Place 7").text
    assert re.search(r"Place 7 had .*\. It can expect", page.text)
    assert re.search(
        r"expected \d+ visits for every 100 .* held the real count in \S+ of hours, \S+ of days", page.text
    )
    assert "Everyone else, newcomers included" in page.text
    assert "from a sample" not in page.text
    monkeypatch.setattr(forecast, "MOST_HISTORY", 500)
    assert "This list is from a sample" in page.settle().text


def test_forecasts_follow_the_selection_with_no_new_fit(page):
    data = page.space.in_use.dataset.data
    page.go("venues").set("selectbox", "Venue or chain", "Place 7")
    page.space.in_use.select(selection := Selection(weekdays=(5, 6)))
    week = stp.forecast(selection.of(data))
    assert re.search(f"Place 7 had .* expect about {week.total('Place 7')['expected']:.0f} visits", page.settle().text)
    page.go("explore").set("button_group", "View", "Next week")
    assert f"expect about {week.total()['expected']:.0f} check-ins" in page.text


def test_one_checkin_is_not_stretched_into_a_forecast(page):
    page.space.load(lambda: dataset({"checkins": ("one.csv", b"user,time,venue\na,2024-05-06 12:00,x\n")}))
    for script in ("venues", "what_if"):
        assert "spans less than a day" in page.go(script).text
    assert "too few check-ins" in page.go("interevent").text
    assert "0% of check-ins" in page.go("sociality").text
    assert "No check-ins are left to train on" in page.go("evaluation").text


def test_simulations_from_a_few_checkins_are_called_guesses(page):
    assert "little more than guesses" not in page.go("venues").text
    page.space.load(lambda: dataset(town(18)))
    for name in ("fit", "venues", "what_if"):
        assert "With only 18 check-ins" in page.go(name).text, name


def test_people_can_be_invited_by_choice(page):
    assert "these 5 people" in page.go("what_if").text
    assert page.text.count("association in time") == 1
    assert "Choose the people to invite" in page.set("button_group", "Guests", "My choice").text
    assert "this person" in page.set("multiselect", "People to invite", ["Person 2"]).text


def test_evaluation_follows_its_settings_and_survives_bad_ones(page):
    assert re.search(r"STP guesses the right venue.*\n.*\(routine\)", page.go("evaluation").text)
    assert "no evidence" not in page.text
    assert (
        "If it is told the category"
        in page.set("segmented_control", "What the model is told", "venue_given_category").text
    )
    assert "If it is not told when" in page.set("segmented_control", "What the model is told", "next_venue").text
    assert "KS distance" in page.set("button_group", "What to judge", "Calibration").text

    page.widget("button_group", "Models").set_value(["poisson", "hawkes"])
    assert re.search(r"time to within 6 hours.*\n.*Tested: [^.]*\(hawkes\)", page.click("Use these").text)
    page.widget("number_input", "Days to test on").set_value(999.0)
    assert "No check-ins are left to train on" in page.click("Use these").text
    page.widget("button_group", "Models").set_value([])
    assert "Choose at least one model" in page.click("Use these").text


def test_evaluation_waits_on_huge_data_and_disowns_simulated_data(page, monkeypatch):
    monkeypatch.setattr(workspace, "MOST_CHECKINS_FITTED_UNASKED", 100)
    page.space.load(lambda: from_simulation(graph="homophily", users=8, checkins=400))
    assert "guesses the right venue" not in page.go("evaluation").text
    assert "no evidence of accuracy" in page.click("Evaluate").text
    assert "Only 80 check-ins could be tested" in page.text


def test_evaluation_starts_by_itself_on_large_data_and_shows_each_model_as_it_arrives(page, monkeypatch):
    real, go_on = stp.evaluate_in_detail, threading.Event()

    def held(data, wanted, *others, **named):
        assert wanted == "own-frequency" or go_on.wait(PATIENCE_MS / 1000)
        return real(data, wanted, *others, **named)

    monkeypatch.setattr(stp, "evaluate_in_detail", held)
    monkeypatch.setattr(analyses, "MOST_CHECKINS_UNASKED", 100)
    assert not page.at.switch_page("views/evaluation.py").run().exception
    while "Tested: Their favourite place (own-frequency)" not in page.text:
        time.sleep(0.1)
        assert not page.at.run().exception
    go_on.set()
    assert "Tested: STP's model (routine)" in page.settle().text
    assert set(page.at.dataframe[0].value["Model"]) == {"routine", "own-frequency", "markov"}


def test_each_experiment_is_drawn_beside_what_was_published(page):
    page.go("experiments")
    assert {"Rerun", "Published", "Guessing the mean"} <= set(traces(page))
    for view in page.widget("button_group", "Experiment").options:
        assert len(page.set("button_group", "Experiment", view).at.get("plotly_chart")) >= 2


def test_a_click_on_a_bar_chooses_that_venue_and_its_name_stays_text(tab_with):
    files = town(hostile=True)
    tab = tab_with(files)
    tab.go("venues")
    tab.settle()
    third = shortened(popular_venues(dataset(files).data)["venue"].iloc[2])
    expect(tab.answer).not_to_contain_text(third)
    tab.click_bar("popular", 3)
    expect(tab.answer).to_contain_text(re.compile(f"^{re.escape(third)} had .* It can expect"))
    assert tab.main.locator(".injected").count() == 0
