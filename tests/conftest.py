import os
import sys

import pytest

from dashboard.cli import main

# Whatever starts servers, clusters or fresh interpreters, repeats a study, or sweeps hundreds of spellings or faults.
SLOW = (
    "tests/analysis/test_experiments.py",
    "tests/analysis/test_exploring.py::test_likely_visitors_from_few_runs",
    "tests/dashboard/",
    "tests/engine/test_against_oracle.py::test_bumps_and_their_integral",
    "tests/engine/test_cluster.py",
    "tests/forecasting/test_intervals.py",
    "tests/models/test_influence.py::test_marked",
    "tests/models/test_score.py::test_some_people",
    "tests/reading/test_clocks.py::test_dates_and_day_periods_as_each_language",
    "tests/reading/test_clocks.py::test_no_false_alarm",
    "tests/reading/test_exports.py::test_a_mangled_sample",
    "tests/reading/test_properties.py",
    "tests/simulation/test_forecasts.py",
    "tests/social/test_ties.py",
    "tests/social/test_word_of_mouth.py",
    "tests/test_docs.py::test_examples",
    "tests/test_reference.py::test_example",
    "tests/test_surroundings.py",
    "tests/test_writing.py::test_a_command_replaces",
    "tests/uncertainty/test_coverage.py",
)
# `make test` hands out whole files in this order, and the rest after them, so that its workers end together. The
# dashboard's files stay next to each other, because they share a browser and servers.
LONGEST_FIRST = (
    "tests/dashboard/test_browser.py",
    "tests/dashboard/test_exploring.py",
    "tests/dashboard/",
    "tests/test_real_data.py",
    "tests/test_docs.py",
    "tests/test_reference.py",
    "tests/test_surroundings.py",
    "tests/engine/test_cluster.py",
    "tests/social/",
    "tests/uncertainty/",
    "tests/simulation/",
    "tests/forecasting/",
    "tests/reading/",
)


@pytest.fixture(autouse=True, scope="module")
def main_module_restored():
    """Streamlit's AppTest leaves the app as `__main__`, which a spawned process would then run."""
    module = sys.modules["__main__"]
    yield
    sys.modules["__main__"] = module


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        monkeypatch.setattr(sys, "argv", ["stp", *command.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        said = capsys.readouterr()
        assert stop.value.code == status, said.err
        return said

    return run


def pytest_sessionfinish(session):
    skipped = session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped")
    if skipped and os.environ.get("CI") and os.environ.get("STP_DATA"):
        print(f"\n{len(skipped)} tests were skipped, which CI does not allow.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_collection_modifyitems(items):
    def place(item):
        return next((n for n, start in enumerate(LONGEST_FIRST) if item.nodeid.startswith(start)), len(LONGEST_FIRST))

    items.sort(key=place)
    for item in items:
        if item.nodeid.startswith(SLOW):
            item.add_marker(pytest.mark.slow)
