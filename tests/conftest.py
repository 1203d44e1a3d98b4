import os
import sys

import pytest


@pytest.fixture(autouse=True, scope="module")
def main_module_restored():
    """Streamlit's AppTest leaves the app as `__main__`, which a spawned process would then run."""
    main = sys.modules["__main__"]
    yield
    sys.modules["__main__"] = main


def pytest_sessionfinish(session):
    skipped = session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped")
    if skipped and os.environ.get("CI") and os.environ.get("STP_DATA"):
        print(f"\n{len(skipped)} tests were skipped, which CI does not allow.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
