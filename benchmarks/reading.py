"""How long reading takes, beside `pandas.read_csv` plus `to_datetime`."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.timing import timed
from stp_core.reading import read_checkins

TIME_FORMATS = {
    "ISO times in UTC": "%Y-%m-%dT%H:%M:%SZ",
    "local ISO times": "%Y-%m-%d %H:%M:%S",
    "day-first times": "%d/%m/%Y %H:%M:%S",
    "Unix times": None,
}


def invent_checkins(n_rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """A year in one city, in no order, with a user for every 50 rows and a venue for every 20."""
    n_venues = n_rows // 20
    venue = rng.integers(n_venues, size=n_rows)
    return pd.DataFrame(
        {
            "user": rng.integers(n_rows // 50, size=n_rows),
            "time": 1_420_070_400 + rng.integers(365 * 86_400, size=n_rows),
            "venue": venue,
            "category": np.array(["Café", "Gym", "Office", "Park", "Bar"])[venue % 5],
            "latitude": rng.uniform(40.6, 40.9, n_venues).round(6)[venue],
            "longitude": rng.uniform(-74.1, -73.8, n_venues).round(6)[venue],
        }
    )


def measure(n_rows: int = 1_000_000, repeats: int = 9) -> list[dict[str, Any]]:
    """A row for each spelling of times: the best of `repeats` runs of each reader, in seconds, and their ratio."""
    table = invent_checkins(n_rows, np.random.default_rng(0))
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "checkins.csv")
        for case, spelling in TIME_FORMATS.items():
            times = pd.to_datetime(table["time"], unit="s").dt.strftime(spelling) if spelling else table["time"]
            table.assign(time=times).to_csv(path, index=False)
            readers = partial(read_checkins, path), partial(_read_with_pandas, path, spelling)
            ours, theirs = np.min([[timed(reader)[0] for reader in readers] for _ in range(repeats)], axis=0).tolist()
            results.append(
                {"case": case, "rows": n_rows, "seconds": ours, "pandas_seconds": theirs, "ratio": ours / theirs}
            )
    return results


def _read_with_pandas(path: Path, spelling: str | None) -> None:
    times = pd.read_csv(path)["time"]
    if spelling is None:
        pd.to_datetime(times, unit="s")
    else:
        pd.to_datetime(times, format="ISO8601" if spelling.startswith("%Y") else spelling)
