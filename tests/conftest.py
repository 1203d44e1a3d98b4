import os
import sys

import pytest

from dashboard.cli import main

# Whatever starts servers, clusters or fresh interpreters, or repeats a study.
SLOW = (
    "tests/analysis/test_experiments.py",
    "tests/dashboard/",
    "tests/engine/test_cluster.py",
    "tests/models/test_influence.py::test_marked",
    "tests/test_docs.py::test_examples",
    "tests/test_surroundings.py",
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
    for item in items:
        if item.nodeid.startswith(SLOW):
            item.add_marker(pytest.mark.slow)
