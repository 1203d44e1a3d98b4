"""The commands, from a simulated folder to predictions and scores."""

import json
import subprocess
import sys
from inspect import signature

import pandas as pd
import pytest

import stp_core as stp
from stp_core.cli import models as cli_models
from stp_core.reading import write_folder
from tests.invented import invent


def test_simulate_fit_export_and_evaluate(run, tmp_path):
    run("simulate --out sim --users 8 --checkins 1500 --graph homophily --seed 2")
    fitted = run("fit sim --out m.stp")
    assert fitted.out == ""
    assert "100%" in fitted.err
    assert "converged" in fitted.err
    run("export m.stp --out fitted")
    assert {path.name for path in (tmp_path / "fitted").iterdir()} == {
        path.name for path in (tmp_path / "sim/truth").iterdir()
    }
    about = json.loads((tmp_path / "fitted/model.json").read_text())
    assert (about["model"], about["settings"]["period_hours"]) == ("paper", 12)
    assert pd.read_csv("fitted/mu.csv")["mu"].corr(pd.read_csv("sim/truth/mu.csv")["mu"]) > 0.9

    rows = pd.DataFrame(json.loads(run("evaluate sim --models paper,poisson --test-days 9 --json --predictions p").out))
    assert list(rows) == ["model", "task", "metric", "at", "value", "low", "high"]
    assert set(rows["task"]) == {"venue", "venue_given_category", "next_venue", "time"}
    assert rows.query("task == 'venue' and metric == 'accuracy'")["at"].tolist() == list(range(1, 41))
    assert {"venue", "top_venue"} <= set(pd.read_csv("p/venues.csv"))


def test_predictions_match_the_library(run, tmp_path):
    write_folder(invent(), "all")
    data = stp.read_checkins("all")
    model = stp.fit(data.split(test_days=5)[0])
    model.save("m.stp")
    queries = [("u1", "2015-03-19 12:30", ""), ("stranger", "2015-03-10T09:00:00Z", "bar"), ("u0", "2015-03-17", "gym")]
    pd.DataFrame(queries, columns=["user", "time", "category"]).to_csv("q.csv", index=False)
    run("predict venues m.stp --queries q.csv --out v.csv --history all --top 3")
    run("predict time m.stp --queries q.csv --out t.csv --history all")
    venues, times = pd.read_csv("v.csv", index_col="query"), pd.read_csv("t.csv", index_col="query")
    for row, (user, time, category) in enumerate(queries):
        expected = model.predict_venues(user, time, category, 3, data)
        pd.testing.assert_frame_equal(venues.loc[row].reset_index(drop=True), expected)
        pd.testing.assert_series_equal(
            times.loc[row], model.predict_time(user, time, category, data), check_names=False
        )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit data --out kept --sigma-hours -1", "sigma_hours is -1"),
        ("fit data --out kept --model best", "Unknown model"),
        ("fit empty.csv --out kept", "empty"),
        ("export kept --out x", "damaged"),
        ("export m.stp --out kept", "is a file"),
        ("export m.stp --out x --format xml", "Unknown format"),
        ("predict venues m.stp --queries zoo.csv --out kept", "Unknown category 'zoo'"),
        ("predict time m.stp --queries soon.csv --out kept", "line 3"),
        ("predict time m.stp --queries data/venues.csv --out kept", "no user column"),
        ("evaluate data --test-days 500", "shorter test"),
        ("simulate --out x --max-beta 9", "run away"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_files_alone(run, tmp_path, command, message):
    write_folder(invent(), "data")
    stp.fit(invent(), "paper").save("m.stp")
    files = {
        "kept": "mine",
        "empty.csv": "",
        "zoo.csv": "user,time,category\nu0,2015-03-09,zoo",
        "soon.csv": "user,time\nu0,2015-03-09\nu0,soon",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    before = set(tmp_path.iterdir())
    assert message in run(command, status=2).err
    assert (tmp_path / "kept").read_text() == "mine"
    assert set(tmp_path.iterdir()) == before


def modules_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )


def test_the_command_line_starts_without_the_heavy_libraries():
    assert not modules_after("import dashboard.cli") & {"pandas", "numpy", "numba", "streamlit"}


def test_the_core_imports_no_user_interface():
    assert not modules_after("from stp_core import *") & {"streamlit", "plotly", "pydeck", "dashboard"}


def test_the_simulate_command_has_the_librarys_defaults():
    """It repeats them, so that its help needs no slow import."""
    command, library = (signature(function).parameters for function in (cli_models.simulate, stp.simulate))
    for name in command.keys() - {"out", "demo_city"}:
        assert command[name].default == library[name].default
