"""The waits that a new user meets, in seconds, for this checkout and for the latest release.

Each task runs in a new process, and the two versions take turns. Both start with nothing compiled.
"""

import json
import os
import subprocess
import sys
import tempfile
from compileall import compile_dir
from functools import partial
from pathlib import Path
from shutil import unpack_archive
from typing import Any

from benchmarks import wait_tasks
from benchmarks.timing import timed

_RELEASE_COMMIT = "c8c8cde"
_ROOT = Path(__file__).parents[1]


def _run(folder: Path, cache: Path, *arguments: str | Path) -> str:
    """Run Python with the STP in `folder` and numba's cache in `cache`, and return what it printed."""
    environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-P", *arguments]
    return subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True, text=True).stdout


def _first_prediction(run: Any, scratch: Path) -> dict[str, float]:
    cold, warm = (timed(partial(run, wait_tasks.__file__, "first_prediction"))[0] for _ in range(2))
    return {"the demo's first prediction, warm": warm, "compiling, on top of that": cold - warm}


def _task(name: str, run: Any, scratch: Path) -> dict[str, float]:
    return json.loads(run(wait_tasks.__file__, name))


def _report(run: Any, scratch: Path) -> dict[str, float]:
    report = partial(run, "-c", "from dashboard.cli import main; main()", "report", "--out", scratch / "report.html")
    checkins, friends, venues = (Path(os.environ["STP_DATA"], "gowalla_nyc", file) for file in wait_tasks.GOWALLA_FILES)
    on_gowalla = partial(report, checkins, "--friends", friends, "--venues", venues)
    on_gowalla()  # so that no compiling is timed
    return {"stp report": timed(on_gowalla)[0]}


def measure() -> list[dict[str, Any]]:
    rows: dict[str, dict[str, Any]] = {}
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        subprocess.run(["git", "archive", "-o", scratch / "release.zip", _RELEASE_COMMIT], cwd=_ROOT, check=True)
        unpack_archive(scratch / "release.zip", scratch / "release")
        compile_dir(scratch / "release", quiet=1)  # as an installation does
        for step in (_first_prediction, partial(_task, "gowalla"), _report, partial(_task, "hawkes")):
            for version, folder in ((_RELEASE_COMMIT, scratch / "release"), ("now", _ROOT)):
                for wait, value in step(partial(_run, folder, scratch / f"cache {version}"), scratch).items():
                    rows.setdefault(wait, {"wait": wait})[version] = round(value, 3)
    return list(rows.values())
