"""Warm speed on the public data sets, and the start of the command line. `waits` has the longer tasks."""

import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np

import stp_core as stp
from benchmarks.public_data import read_public
from benchmarks.timing import timed


def _predict_and_explain(model: stp.Model, row: int) -> None:
    data = model.data
    user, time = data.users[data.user[row]], data.calendar.to_times(data.hours[row])[0]
    best = model.predict_venues(user, time)["venue"][0]
    model.explain(user, time, best), model.reasons(user, time, best)


def measure() -> list[dict[str, Any]]:
    rows = []
    for name in ("Brazil", "Gowalla NYC"):
        data = read_public(name)
        rows.append(("fit paper", name, timed(partial(stp.fit, data, "paper"), repeats=3)[0]))
        fitted = stp.fit(data)
        rows.append(("stp.people", name, timed(partial(stp.people, data), repeats=3)[0]))
        late = np.linspace(0.9 * len(data), len(data) - 1, 31).astype(int)
        rows.append(
            (
                "one prediction, explained (median)",
                name,
                np.median([timed(partial(_predict_and_explain, fitted, row))[0] for row in late]),
            )
        )
    rows += [
        (f"experiments{' --quick' * quick}", "", timed(partial(stp.run_experiments, quick))[0])
        for quick in (True, False)
    ]
    command = [sys.executable, "-c", "from dashboard.cli import main; main()", "--help"]
    rows.append(("stp --help", "", timed(partial(subprocess.run, command, check=True, capture_output=True))[0]))
    return [dict(zip(("task", "data", "seconds"), row, strict=True)) for row in rows]
