"""Time and peak memory on invented data of SNAP Gowalla's shape. Each fit runs in a fresh process (Linux or macOS)."""

import multiprocessing
import pickle
import tempfile
import threading
import time
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

import stp_core as stp
from benchmarks.timing import timed
from stp_core.data.calendar import Calendar
from stp_core.engine.em import memory
from stp_core.engine.em.blocks import split_users
from stp_core.models.model import as_fitted
from stp_core.models.settings import Settings
from stp_core.models.training import Training

CHECKINS, USERS, VENUES, FRIENDSHIPS, DAYS = 6_400_000, 107_000, 1_300_000, 950_000, 620


def _heavy_tailed(n: int, spread: float, rng: np.random.Generator) -> np.ndarray:
    weights = rng.lognormal(0, spread, n)
    return weights / weights.sum()


def gowalla_shaped(scale: float = 1.0, extremes: bool = False) -> stp.Checkins:
    """People in 200 cities, with habits, outings and a daily rhythm; activity, popularity and friends are log-normal.

    With `extremes`, one user has 200,000 check-ins, one has 15,000 friends, and one venue a million visits.
    """
    rng = np.random.default_rng(0)
    n, n_users, n_venues, n_pairs = (int(size * scale) for size in (CHECKINS, USERS, VENUES, FRIENDSHIPS))
    n_cities = max(int(200 * scale), 1)
    activity = np.minimum(_heavy_tailed(n_users, 1.4, rng), 2200 / n)
    user = np.append(np.arange(n_users), rng.choice(n_users, n - n_users, p=activity / activity.sum()))
    # Users and venues are numbered by city, so that a number near one's own is near on the map.
    popularity = np.cumsum(_heavy_tailed(n_venues, 1.5, rng))
    habitual = rng.random(n) < 0.45
    luck = np.where(habitual, (user * 0.618 + rng.geometric(0.2, n) * 0.7549) % 1, rng.random(n))
    venue = np.searchsorted(popularity, (user * n_cities // n_users + luck) / n_cities).clip(max=n_venues - 1)
    unvisited = np.setdiff1d(np.arange(n_venues), venue[habitual])
    venue[rng.choice(np.flatnonzero(~habitual), len(unvisited), replace=False)] = unvisited
    if extremes:
        user[-200_000:], venue[n_users : n_users + 1_000_000] = 0, 0

    joined = rng.uniform(0, 0.9 * DAYS, n_users)[user]
    hours = 24 * np.floor(rng.uniform(joined, DAYS)) + rng.normal(rng.choice([9, 13, 19], n), 1.5) + 343_000 // 24 * 24
    by_user = np.argsort(user, kind="stable")
    outing = np.flatnonzero((rng.random(n - 1) < 0.25) & (np.diff(user[by_user]) == 0))
    hours[by_user[outing + 1]] = hours[by_user[outing]] + rng.exponential(0.5, len(outing))

    sociable = activity**0.5 * _heavy_tailed(n_users, 1.1, rng)
    running = np.cumsum(sociable / sociable.sum())
    first, in_town = rng.random(2 * n_pairs), rng.random(2 * n_pairs) < 0.7
    second = np.where(in_town, (first + rng.normal(0, 0.5 / n_cities, len(first))) % 1, rng.random(len(first)))
    drawn = pd.DataFrame(np.sort(np.searchsorted(running, np.column_stack([first, second])).clip(max=n_users - 1)))
    pairs = drawn[drawn[0] != drawn[1]].drop_duplicates().head(n_pairs).to_numpy(copy=True)
    if extremes:
        pairs[:15_000] = np.column_stack([np.ones(15_000), rng.choice(n_users, 15_000, replace=False)])

    centres = rng.uniform((25, -120), (55, 20), (n_cities, 2))[
        (popularity * n_cities).astype(int).clip(max=n_cities - 1)
    ]
    places = pd.DataFrame(
        centres + rng.normal(0, 0.05, (n_venues, 2)), np.arange(n_venues).astype(str), ["latitude", "longitude"]
    )
    table = pd.DataFrame({"user": user, "hours": hours, "venue": venue})
    friends = pd.DataFrame(pairs, columns=["user", "friend"]).astype(str)
    return stp.Checkins.from_table(table, Calendar(True, True, "UTC"), places, friends, simulated=True)


def _fit(path: Path, model: str, workers: int) -> dict[str, float]:
    work = stp.ties if model == "ties" else partial(stp.fit, model=model, workers=workers)
    work(stp.simulate(checkins=300).data)  # loads the compiled loops
    data, process, peak = pickle.loads(path.read_bytes()), psutil.Process(), [0]

    def watch() -> None:
        while True:
            peak[0] = max(peak[0], process.memory_info().rss)
            time.sleep(0.02)

    before = process.memory_info().rss
    threading.Thread(target=watch, daemon=True).start()
    seconds, fitted = timed(partial(work, data))
    if model == "ties":
        return {"seconds": seconds, "peak GB": peak[0] / 1e9}
    peak_bytes, training = peak[0], Training(data, Settings())
    tasks = [training.task(part.half) for part in as_fitted(fitted).parameters.parts.values()]
    estimates = [memory.estimate(task, len(split_users(task))) for task in tasks]
    return {
        "seconds": seconds,
        "peak GB": peak_bytes / 1e9,
        "added GB": (peak_bytes - before) / 1e9,
        "estimated GB": max(kept + workers * building for kept, building in estimates) / 1e9,
        "EM steps": sum(len(r.objectives) for r in fitted.reports.values()),
    }


def measure() -> list[dict[str, Any]]:
    sizes, rows = {"a tenth": (0.1, False), "whole": (1.0, False), "with extremes": (1.0, True)}, []
    # Those to be compared take turns, since a shared machine's speed drifts.
    runs = [("a tenth", 2), ("whole", 2), ("a tenth", 2), ("whole", 1)] * 3 + [("with extremes", 2)]
    with tempfile.TemporaryDirectory() as scratch:
        for case, size in sizes.items():
            Path(scratch, case).write_bytes(pickle.dumps(gowalla_shaped(*size)))
        for model, (case, workers) in [*product(("paper", "routine"), runs), *product(["ties"], runs[1::11])]:
            with multiprocessing.get_context("spawn").Pool(1) as fresh:
                measured = fresh.apply(_fit, (Path(scratch, case), model, workers))
            rows.append({"data": case, "model": model, "threads": workers} | measured)
    by_case = pd.DataFrame(rows).groupby(["data", "model", "threads"], sort=False)
    spread = by_case["seconds"].agg(runs="size", quickest="min", slowest="max")
    return by_case.median().join(spread).reset_index().to_dict("records")
