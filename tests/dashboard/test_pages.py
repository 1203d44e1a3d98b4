"""What pages say and do, run without a browser."""

import html
import itertools
import re
import shlex
import threading
import time
from collections.abc import Iterator
from functools import cache

import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest
from typer.testing import CliRunner

import stp_core as stp
from dashboard import datasets, jobs, url, workspace
from dashboard.cli import app as command_line
from dashboard.datasets import Reading, Upload
from dashboard.panels import pickers
from stp_core.analysis import evaluation
from stp_core.models.recipes import RECIPES
from tests.dashboard.driving import PATIENCE_MS, ROOT
from tests.dashboard.invented import town, uploaded
from tests.reading import tracks
from tests.reading.visits import VISITS, written
from tests.social.villages import Village


def wait_for_jobs(most_seconds: float = 5) -> None:
    """Let the background work end. Running the page again and again meanwhile would only slow that work."""
    deadline = time.monotonic() + most_seconds
    while time.monotonic() < deadline and any(thread.name == jobs.THREAD_NAME for thread in threading.enumerate()):
        time.sleep(0.01)


def fitted(dataset: datasets.Dataset) -> workspace.Workspace:
    """A workspace with this data and its default fit, which several tests can start from."""
    space = workspace.Workspace()
    space.load(lambda: dataset)
    assert space.loading.wait(PATIENCE_MS / 1000) and space.fitting.wait(PATIENCE_MS / 1000)
    return space


@cache
def fitted_town() -> workspace.Workspace:
    return fitted(datasets.from_files(uploaded(town())))


class App:
    """A new tab on Overview. Or a duplicate of the tab that has the workspace `like`, about to open Overview."""

    def __init__(self, like: workspace.Workspace | None = None) -> None:
        self.at = AppTest.from_file(str(ROOT / "dashboard" / "app.py"), default_timeout=PATIENCE_MS / 1000)
        if like:
            self.space = workspace.WORKSPACES.branch(like)
            self.at.session_state["workspace_id"] = self.space.id
            # A tab's first run takes its selection from the URL. So it is done now, on a page that is quick to draw.
            self.go("data").at.switch_page("views/overview.py")
        else:
            self.space = workspace.WORKSPACES.find(self.at.run().session_state["workspace_id"])
            self.settle()

    def settle(self) -> "App":
        """Run the page until no background work is left."""
        while True:
            while self.space.busy:
                time.sleep(0.01)
            jobs_before = self.space.loading, self.space.fitting
            assert not self.at.run().exception
            if self.at.get("progress"):
                wait_for_jobs()
            elif (self.space.loading, self.space.fitting) == jobs_before and self.space.shown is self.space.in_use:
                return self

    def go(self, name: str) -> "App":
        self.at.switch_page(f"views/{name}.py")
        return self.settle()

    def widget(self, kind: str, label: str):
        return next(widget for widget in self.at.get(kind) if widget.label == label)

    def set(self, kind: str, label: str, value) -> "App":
        self.widget(kind, label).set_value(value)
        return self.settle()

    def click(self, label: str) -> "App":
        self.widget("button", label).click()
        return self.settle()

    def upload(self, name: str, content: bytes) -> "App":
        self.go("data").set("button_group", "Use other data", "Your files")
        return self.set("file_uploader", "Check-ins", (name, content, "text/csv")).click("Read the files")

    @property
    def text(self) -> str:
        marked_up = [html.unescape(re.sub("<.*?>", "", element.proto.body)) for element in self.at.get("html")]
        return "\n".join(marked_up + [element.value for element in (*self.at.markdown, *self.at.caption)])


@pytest.fixture
def app(monkeypatch) -> Iterator[App]:
    app = App(like=fitted_town())
    monkeypatch.setattr(workspace.LAUNCH, "dataset", app.space.in_use.dataset)
    yield app
    app.space.close()


def test_a_failed_load_says_why_and_keeps_the_data_and_model(app):
    before = app.space.in_use
    app.upload("notes.csv", b"user,venue\nana,park\n")
    assert "no column that is known to hold the time" in app.text
    assert "--column" not in app.text
    assert app.space.in_use is before


def test_an_ambiguous_file_is_put_right_on_the_page(app):
    rows = "".join(f"p{i % 3},0{1 + i % 9}/02/2015 1{i % 7}:00,v{i % 4}\n" for i in range(30))
    app.upload("visits.csv", f"pessoa,time,venue\n{rows}".encode())
    assert app.space.loading.state == "failed"
    app.widget("selectbox", "Person").set_value("pessoa")
    app.widget("selectbox", "Order of dates").set_value("Day first (31/01)")
    app.widget("selectbox", "Time zone").set_value("America/Sao_Paulo")
    app.click("Read again")
    assert "visits.csv holds 30 check-ins by 3 people at 4 venues. STP left out no row" in app.text
    assert "from 1 Feb 2015 to 9 Feb 2015" in app.text
    assert app.space.in_use.dataset.data.calendar.timezone == "America/Sao_Paulo"


def test_the_suggested_columns_are_accepted_with_one_click(app):
    app.upload("visits.csv", written("PRS,WANN,ANLG", "{who},{t},{place}").encode())
    assert "Mill Yard" in app.text
    app.click("Take the user from `PRS` and the venue from `ANLG`")
    assert "visits.csv holds 60 check-ins by 4 people at 5 venues" in app.text


def test_several_uploads_of_trips_are_one_data_set(app):
    header, row = "start_time,end_time,from,to", "{t},{t2},{place},{place2}"
    files = [(f"{who}.csv", written(header, row, rows).encode(), "text/csv") for who, rows in VISITS.groupby("who")]
    app.go("data").set("button_group", "Use other data", "Your files")
    app.set("file_uploader", "Check-ins", files).click("Read the files")
    assert "ana.csv and 3 more holds 60 check-ins by 4 people" in app.text
    assert "holds 120 check-ins by 4 people" in app.click("Use both ends of the trips").text
    assert app.space.in_use.dataset.reading.options.as_flags() == ["--trips", "both"]


def test_a_saved_model_opens_and_a_damaged_one_is_refused(app, tmp_path):
    stp.fit(app.space.in_use.dataset.data, "own-frequency").save(tmp_path / "m.stp")
    content = (tmp_path / "m.stp").read_bytes()
    app.go("data").set("button_group", "Use other data", "Saved model")
    app.set("file_uploader", "A model file", ("m.stp", content[:500], "")).click("Open the model")
    assert "m.stp is damaged" in app.text
    assert app.space.in_use.model.name == "routine"
    app.set("file_uploader", "A model file", ("m.stp", content, "")).click("Open the model")
    assert app.space.in_use.model.name == "own-frequency"


def test_large_data_retires_the_model_and_waits_to_be_asked(app, monkeypatch):
    monkeypatch.setattr(workspace, "MOST_CHECKINS_FITTED_UNASKED", 100)
    app.upload(*town(200)["checkins"]).go("map")
    assert "routine was for the previous data" in app.text
    assert "The most likely next stop" in app.click("Fit the default model").text


def test_simulated_data_is_fitted_with_its_own_model_and_compared_with_the_truth(app):
    app.go("data").set("button_group", "Use other data", "Simulate")
    app.widget("number_input", "People").set_value(16)
    app.widget("number_input", "Check-ins").set_value(6000)
    app.click("Simulate").go("fit")
    assert "(paper) finished learning" in app.text
    correlations = dict(re.findall(r"\((.)\)\*\* · correlation (\S+)", app.text))
    assert correlations.keys() == set("μβαη")
    assert float(correlations["μ"]) > 0.8


def test_a_bad_setting_keeps_the_model_and_a_short_fit_says_so(app):
    before = app.space.in_use.model
    app.go("fit").set("number_input", "Pull toward the crowd (κ)", -1.0).click("Fit")
    assert "prior is -1.0. Give a number" in app.text
    assert app.space.in_use.model is before
    app.set("number_input", "Pull toward the crowd (κ)", 2.0).set("number_input", "Most steps", 2).click("Fit")
    assert "ran out of steps" in app.text


@pytest.mark.parametrize("name", RECIPES)
def test_pages_do_what_each_model_can(app, name):
    app.go("fit").set("selectbox", "Model", name).click("Fit")
    model = app.space.in_use.model
    assert model.name == name
    assert ("The most likely next stop" in app.go("map").text) == model.predicts_venues
    assert ("within a day" in app.text) == model.predicts_times
    assert (
        "has no influence between people" in app.go("network").set("button_group", "View", "Predictive weight (α)").text
    ) != model.has_influence
    assert f"--model {name} " in app.go("export").at.code[0].value


def test_the_map_says_what_the_model_says(app):
    model = app.space.in_use.model
    assert "trained on this period" not in app.go("map").text
    app.set("button_group", "View", "At a time").set("selectbox", "Person", "Person 5")
    app.at.get("date_time_input")[0].set_value(
        model.data.calendar.to_times(model.data.hours[600])[0].floor("h").tz_localize(None)
    )
    app.settle().set("selectbox", "Category", "Kind 1")
    when = model.data.calendar.to_times(model.data.hours[600])[0].floor("h")
    for new_only in (False, True):
        app.set("toggle", "New to them", new_only)
        best = model.predict_venues("Person 5", when, "Kind 1", new_only=new_only)["venue"][0]
        assert (
            f"{when:%d %b %Y, %H:%M}, the most likely {'new ' * new_only}place in this category is {best}. " in app.text
        )
    assert "trained on this period" in app.text
    app.at.get("date_time_input")[0].set_value(when.replace(month=8).tz_localize(None))
    assert "trained on this period" not in app.settle().text
    assert "no later check-in" in app.text


def test_someone_off_the_list_is_found_by_typing(app, monkeypatch):
    monkeypatch.setattr(pickers, "MOST_LISTED", 3)
    data = app.space.in_use.dataset.data
    quietest = data.users[data.user_counts.argmin()]
    assert len(app.go("map").set("button_group", "View", "At a time").widget("selectbox", "Person").options) <= 4
    app.at.selectbox[0].options.append(quietest.upper())
    assert f"If {quietest} checks in" in app.set("selectbox", "Person", quietest.upper()).text
    app.at.selectbox[0].options.append("nobody")
    app.at.selectbox[0].set_value("nobody").run()
    assert "Nothing matches “nobody”" in app.text
    assert f"If {quietest} checks in" in app.text


@pytest.mark.parametrize("follow", [0.0, 0.4])
def test_pages_name_a_leader_only_where_following_can_be_shown(app, follow):
    data = stp.read_checkins(*Village(households=6, follow=follow, company=0.2).build(0)[:2])
    app.space.load(lambda: datasets.Dataset(data, "village"))
    kinds = stp.ties(data)["kind"].value_counts()
    for page in ("overview", "network", "what_if"):
        assert (bool(re.search("no (clear )?sign that", app.go(page).text))) == (not follow), page
        assert bool(
            re.search("soon after the other|after whom others come", app.text + str(app.at.subheader.values))
        ) == bool(follow)
    assert f"{kinds['together'] // 2} pairs of people go out together" in app.go("network").text
    assert f"in place of {kinds['together'] // 2 + kinds.get('follows', 0)}." in app.text


def test_the_view_of_alpha_says_what_it_is_and_what_friends_add(app):
    links = app.space.in_use.model.influence().query("source != target")
    app.go("network").set("button_group", "View", "Predictive weight (α)")
    assert f"In {(links['kind'] == 'follows').sum()} of the {len(links)} links, one person tends to come" in app.text
    assert "They help" in app.text


def test_the_command_shown_repeats_the_fit(app, tmp_path, monkeypatch):
    files = town()
    app.space.read(
        Reading(Upload("my town.csv", files["checkins"][1])).changed(friends=Upload(*files["friends"]), directed=True)
    )
    app.settle().go("fit").set("selectbox", "Model", "paper-tuned")
    app.set("number_input", "Memory (h), hours", 720.0).set("number_input", "Rhythm's period (τ), hours", 12.0).click(
        "Fit"
    )
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my town.csv").write_bytes(files["checkins"][1])
    (tmp_path / "friends.csv").write_bytes(files["friends"][1])
    assert CliRunner().invoke(command_line, shlex.split(app.go("export").at.code[0].value)[1:]).exit_code == 0
    again, model = stp.load("model.stp"), app.space.in_use.model
    assert again.settings == model.settings
    assert again.influence(evidence=False).equals(model.influence(evidence=False))


def test_a_simulated_folder_is_compared_with_the_truth_it_holds(app, tmp_path):
    arguments = ["simulate", "--out", str(tmp_path / "sim"), "--users", "16", "--checkins", "6000"]
    assert CliRunner().invoke(command_line, arguments).exit_code == 0

    def correlations(make):
        app.space.load(make)
        return re.findall(r"correlation (\S+)", app.settle().go("fit").text)

    def from_folder():
        return datasets.from_files(Reading(tmp_path / "sim"))

    in_memory = correlations(lambda: datasets.from_simulation(graph="core-periphery", users=16, checkins=6000))
    assert len(in_memory) == 4
    assert correlations(from_folder) == in_memory
    (tmp_path / "sim" / "truth" / "mu.csv").write_text("broken")
    assert correlations(from_folder) == []
    assert "true parameters in truth/ are damaged" in app.text


def test_on_huge_data_links_are_tested_when_asked_and_downloads_wait_for_that(app, monkeypatch):
    monkeypatch.setattr(workspace, "MOST_CHECKINS_FITTED_UNASKED", 100)
    app.space.read(uploaded(town()))
    app.settle().space.fit()
    assert "out together" not in app.go("network").text
    assert "out together" in app.click("Find the ties").text
    assert app.go("export").widget("download_button", "Parameters").disabled
    assert not app.click("Test which links are real").widget("download_button", "Parameters").disabled
    assert "tends to come soon after" in app.go("network").set("button_group", "View", "Predictive weight (α)").text


def test_warnings_show_on_the_pages_they_concern_and_evaluation_uses_the_models_settings(app, monkeypatch):
    fit, used = evaluation.fit, {}

    def watched_fit(data, name, progress, **settings):
        used[name] = settings.get("max_iterations")
        return fit(data, name, progress, **settings)

    monkeypatch.setattr(evaluation, "fit", watched_fit)
    app.space.fit("paper", max_iterations=2)
    for page in ("fit", "map", "evaluation"):
        assert app.go(page).text.count("The fit of where did not converge") == 1, page
    assert (used["paper"], used["routine"]) == (2, None)
    assert "did not converge" not in app.go("sociality").text


def test_a_note_or_a_refusal_offers_its_remedy_as_one_click(app):
    fixes, truth = tracks.simulate(people=1, stays=6)
    app.upload("walk.csv", fixes.drop(columns="user").assign(mood=fixes.index % 3).to_csv(index=False).encode())
    assert app.widget("button", "Take the user from `mood`")
    assert "GPS" not in app.text
    assert "different positions" in app.click("It is all one person's").text
    assert f"holds {len(truth)} check-ins by 1 person" in app.click("Find the stays, within 100 m").text
    assert "--group-metres 100 --one-person" in app.go("export").at.code[0].value.replace(" \\\n ", "")


@pytest.mark.parametrize(("days", "has_placebo"), [(12, False), (63, True)])
def test_shifted_weeks_are_mentioned_only_where_there_is_a_placebo(app, days, has_placebo):
    app.space.read(uploaded(town(days=days)))
    text = app.settle().go("network").text
    assert "Pairs of each kind" in text
    assert ("with weeks shifted" in text) == ("each person's check-ins are shifted by" in text) == has_placebo


def test_a_bookmark_is_applied_even_if_its_first_run_is_interrupted(app, monkeypatch):
    hours, read, n_runs = repr(float(app.space.in_use.model.data.hours[600])), url.read, itertools.count()

    def read_then_rerun_once(page):
        read(page)
        if next(n_runs) == 0:
            st.rerun()  # as the browser does when it reports the size of its window

    monkeypatch.setattr(url, "read", read_then_rerun_once)
    del app.at.session_state["url state"]  # as in a new tab
    bookmark = {"workspace": app.space.id, "view": "At a time", "person": "Person 7", "at": hours}
    app.at.switch_page("views/map.py").query_params = dict(bookmark)
    label = app.space.in_use.model.data.calendar.label(float(hours))
    assert f"If Person 7 checks in on {label}" in app.settle().text


def test_a_table_needs_no_click_handler():
    def page():
        import pandas as pd

        from dashboard import ui

        ui.table(pd.DataFrame({"checkins": [3, 4]}))

    assert list(AppTest.from_function(page, default_timeout=PATIENCE_MS / 1000).run().dataframe[0].value) == [
        "checkins"
    ]


def test_a_new_fit_keeps_the_settings_that_have_no_widget(app):
    app.space.fit("paper", half_bump=True, sigma_hours=2.0)
    app.settle().go("fit").set("selectbox", "Model", "paper").click("Fit")
    settings = app.space.in_use.model.settings
    assert (settings["half_bump"], settings["sigma_hours"]) == (
        True,
        stp.fit(app.space.in_use.model.data, "paper").settings["sigma_hours"],
    )
