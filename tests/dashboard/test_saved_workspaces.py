"""`--keep` brings back how the data was read."""

import json
import stat
from pathlib import Path

import pytest

import stp_core as stp
from dashboard import datasets
from dashboard.commands import repeat_fit
from dashboard.datasets import Reading, Upload
from dashboard.in_use import InUse
from dashboard.saved_workspaces import WorkspaceStore
from stp_core.support.reading_options import ReadingOptions
from tests.dashboard.invented import town
from tests.dashboard.test_pages import app  # noqa: F401

CONTENT = town(200)["checkins"][1].replace(b"user,", b"pessoa,", 1)
FRIENDS = b"a,b\nPerson 0,Person 1\n"
COLUMNS = {"user": "pessoa", "friends.user": "a", "friends.friend": "b"}


def read(checkins, friends):
    options = ReadingOptions(friends, timezone="Asia/Tokyo", columns=COLUMNS, day_first=False, merge_repeats=True)
    return datasets.from_files(Reading(checkins, options))


def uploaded():
    return read(Upload("mine.csv", CONTENT), Upload("pals.csv", FRIENDS))


def saved_and_restored(dataset, folder, with_model=True):
    model = stp.fit(dataset.data, "own-frequency") if with_model else None
    WorkspaceStore(folder).save("tab", InUse.of(dataset, model, None), True, lambda: True)
    return WorkspaceStore(folder).restore("tab")


@pytest.mark.parametrize("with_model", [True, False])
@pytest.mark.parametrize(
    "make", [uploaded, lambda: datasets.from_simulation(graph="erdos-renyi", users=8, checkins=200)]
)
def test_the_command_to_repeat_a_fit_outlasts_two_restarts(tmp_path, make, with_model):
    dataset = make()
    restored = saved_and_restored(saved_and_restored(dataset, tmp_path, with_model), tmp_path, with_model)
    model = stp.fit(dataset.data, "own-frequency")
    assert repeat_fit(restored, model) == repeat_fit(dataset, model)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {stat.S_IMODE(path.stat().st_mode) for path in files} == {0o600}


def test_files_on_disk_are_found_again_from_any_folder_while_they_exist(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.csv").write_bytes(CONTENT)
    Path("pals.csv").write_bytes(FRIENDS)
    dataset = read(Path("mine.csv"), Path("pals.csv"))
    assert saved_and_restored(dataset, tmp_path / "kept").reading == dataset.reading
    monkeypatch.chdir("kept")
    assert len(WorkspaceStore(tmp_path / "kept").restore("tab").reading.read()) == len(dataset.data)
    (tmp_path / "pals.csv").unlink()
    assert list(WorkspaceStore(tmp_path / "kept").restore("tab").reading.absent) == ["friends"]


@pytest.mark.parametrize("damage", [7, {}, {"files": {"checkins": {"name": "a", "path": None}}, "options": {"x": 1}}])
def test_damaged_options_cost_no_data(tmp_path, damage):
    n = len(saved_and_restored(uploaded(), tmp_path).data)
    (record,) = tmp_path.rglob("workspace.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"reading": damage}))
    restored = WorkspaceStore(tmp_path).restore("tab")
    assert (len(restored.data), restored.reading) == (n, None)


def test_the_pages_show_the_saved_options_and_a_second_upload_gets_them(app, tmp_path):  # noqa: F811
    restored = saved_and_restored(uploaded(), tmp_path)
    app.space.load(lambda: restored)
    assert "stp fit mine.csv --friends pals.csv --timezone Asia/Tokyo" in app.go("export").at.code[0].value
    assert "in place of DATA" not in app.text
    assert "left out no row" not in app.go("data").text  # the dropped rows are not saved, so that is not known
    app.at.session_state[f"options {id(restored.reading)}"] = True
    text = app.at.run() and app.text
    for words in ("Time zone: Asia/Tokyo", "Column for user: pessoa", "Month first", "upload mine.csv and pals.csv"):
        assert words in text
    again = app.upload("mine.csv", CONTENT).space.in_use.dataset
    assert (again.is_restored, again.data.calendar.timezone, len(again.data.friends)) == (False, "Asia/Tokyo", 0)
