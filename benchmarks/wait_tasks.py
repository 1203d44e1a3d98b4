"""The tasks of `benchmarks.waits`. This file is run as a program, with the version of STP to measure on its path.

It uses only names that every release has, and prints a JSON object with the result of the task named by its argument.
"""

import json
import os
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import stp_core as stp

GOWALLA_FILES = ("gowalla_events.csv.gz", "gowalla_users.nyc.csv", "gowalla_venues.csv")
_EVENING_HOURS = range(17, 23)
_HAWKES_SETTINGS = {"decay_hours": 1.0, "prior": 0, "sources": "all", "mask_outages": False, "workers": 1}
_HAWKES_ROUNDS = 9


def _seconds(function: Any, *arguments: Any, **keywords: Any) -> float:
    started = time.perf_counter()
    function(*arguments, **keywords)
    return time.perf_counter() - started


def first_prediction() -> dict[str, float]:
    """Run the start of the README's example. The caller times the whole process."""
    stp.fit(stp.read_checkins("sample_data")).predict_venues("Ada Brandt", "2025-07-14 12:30")
    return {}


def gowalla() -> dict[str, float]:
    data = stp.read_checkins(*(Path(os.environ["STP_DATA"], "gowalla_nyc", file) for file in GOWALLA_FILES))
    stp.evaluate(data.select(slice(3000)), ["routine", "paper"])  # so that no compiling is timed
    return {
        "fit routine": min(_seconds(stp.fit, replace(data)) for _ in range(2)),
        "fit routine on 17:00 to 23:00": _seconds(stp.fit, data.filter(hours=_EVENING_HOURS)),
        "evaluate, every model": _seconds(stp.evaluate, data, test_days=30),
    }


def hawkes() -> dict[str, float]:
    """Time the first task of `benchmarks.peers`: Brazil's 200 busiest users, on one thread."""
    import pandas as pd
    from threadpoolctl import threadpool_limits
    from tick.hawkes import HawkesADM4

    brazil = stp.read_checkins(Path(os.environ["STP_DATA"], "brazil/dataset_final.mat"))
    is_busy = np.isin(brazil.user, np.argsort(-brazil.user_counts, kind="stable")[:200])
    table = pd.DataFrame({"user": brazil.user[is_busy].astype(str), "hours": brazil.hours[is_busy], "venue": "v"})
    data = stp.Checkins.from_table(table, brazil.calendar, start_hours=0.0)
    events = [data.hours[data.user == user].copy() for user in range(len(data.users))]
    with threadpool_limits(1):
        shares = [
            _seconds(stp.fit, replace(data), "multi-hawkes", **_HAWKES_SETTINGS)
            / _seconds(HawkesADM4(decay=1.0, n_threads=1, max_iter=5).fit, events, end_times=data.end_hours)
            for _ in range(_HAWKES_ROUNDS)
        ]
    return {"a Hawkes fit, as a share of tick's time": float(np.median(shares))}


if __name__ == "__main__":
    print(json.dumps({task.__name__: task for task in (first_prediction, gowalla, hawkes)}[sys.argv[1]]()))
