"""Machines unlike a developer's."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import stp_core as stp
from stp_core.runtime import machine
from stp_core.simulation import sampling
from tests.invented import invent

ROOT = Path(__file__).parents[1]


def python(code, folder, **surroundings):
    env = {name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, env=env | surroundings, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-2000:]
    return done.stdout


def test_the_version_flag(run):
    assert run("--version").out == f"stp {stp.__version__}\n"


def test_a_console_that_lacks_a_files_letters(tmp_path):
    table = invent().to_frame().astype(str).assign(user="東京")
    table.loc[3, "time"] = "?"
    table.to_csv(tmp_path / "a.csv", index=False)
    code = "import sys, dashboard.cli; sys.argv[1:] = ['inspect', 'a.csv']; dashboard.cli.main()"
    assert rb"\u6771\u4eac" in python(code, tmp_path, PYTHONIOENCODING="cp1252", PYTHONPATH=str(ROOT))


def test_an_install_with_nowhere_to_keep_compiled_code(tmp_path):
    shutil.copytree(ROOT / "stp_core", tmp_path / "stp_core", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in (tmp_path / "stp_core").rglob("__init__.py"):
        folder.with_name("__pycache__").touch()  # a file in the way stops even root
    (tmp_path / "home").touch()
    code = "from stp_core.runtime.compiled import group_by; print(group_by([1, 0], 2)[1])"
    assert python(code, tmp_path, HOME=str(tmp_path / "home")).strip() == b"[1 0]"


ANSWERS = """
import stp_core as stp
from stp_core.simulation import sampling
from tests.invented import invent
sampling._MAX_TRIAL_WEEKS = 5  # The usual 50, at each step of a bisection, are very slow in plain Python.
model = stp.fit(invent(n=60), max_iterations=6, tolerance=0, workers=1)
tables = [
    model.predict_many_venues(model.data, 2), model.predict_many_times(model.data), model.influence(),
    stp.forecast(model, days=2, runs=2, method="simulation").city(),
    stp.sociality(model.data), stp.evaluate(model.data, "paper").head(99),
    model.causes(),
]
"""


@pytest.mark.filterwarnings("ignore::stp_core.StpWarning")
def test_with_compiling_switched_off_the_answers_are_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "_MAX_TRIAL_WEEKS", sampling._MAX_TRIAL_WEEKS)  # to undo what ANSWERS sets
    keep = f"import pandas; pandas.to_pickle(tables, {str(tmp_path / 'plain')!r})"
    python(ANSWERS + keep, ROOT, NUMBA_DISABLE_JIT="1")
    exec(ANSWERS, compiled := {})
    for ours, plain in zip(compiled["tables"], pd.read_pickle(tmp_path / "plain"), strict=True):
        pd.testing.assert_frame_equal(ours, plain, rtol=1e-3, atol=1e-5)


@pytest.fixture
def cgroup(tmp_path, monkeypatch):
    def mock(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
        monkeypatch.setattr(machine, "_CGROUPS", tmp_path)

    return mock


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("5:cpu:/\n4:memory:/job", {"memory/job/memory.limit_in_bytes": 10**6}),
        ("4:memory:/hidden/from/here", {"memory/memory.limit_in_bytes": 10**6}),
        ("0::/slice/job", {"slice/job/memory.max": "max", "slice/memory.max": 10**6}),
        ("0::/", {"memory.max": 10**13, "memory.stat": f"anon {10**13}\nfile 5"}),
    ],
)
def test_a_fit_beyond_its_groups_memory_is_refused(cgroup, membership, files):
    cgroup(membership, files)
    with pytest.raises(stp.InputError, match="memory"):
        stp.fit(invent(), "paper")


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/job", {"job/cpu.max": "250000 100000"}, 3),
        ("0::/job", {"job/cpu.max": "max 100000"}, 64),
        ("3:cpu,cpuacct:/job", {"cpu/job/cpu.cfs_quota_us": 50_000, "cpu/job/cpu.cfs_period_us": 100_000}, 1),
        ("3:cpu,cpuacct:/job", {"cpu/job/cpu.cfs_quota_us": -1, "cpu/job/cpu.cfs_period_us": 100_000}, 64),
    ],
)
def test_threads_keep_to_the_groups_share_of_cores(cgroup, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    cgroup(membership, files)
    assert machine.usable_cores() == cores
