"""From people's files to check-ins."""

from pathlib import Path
from typing import Any

import pandas as pd

from stp_core.calendar import Calendar, hours_since_1970
from stp_core.checkins import Checkins
from stp_core.reading.matlab import read_matlab


def read_checkins(source: Any, friends: Any = None, venues: Any = None, **options: Any) -> Checkins:
    """Read the paper's .mat files, SNAP files, and CSV with Unix times, all from New York."""
    path = Path(source)
    if path.suffix == ".mat":
        return read_matlab(path.read_bytes(), path.name)
    if pd.read_csv(path, nrows=1).shape[1] == 1:
        table = pd.read_csv(path, sep="\t", dtype="str", names=["user", "time", "latitude", "longitude", "venue"])
        times = pd.to_datetime(table["time"])
    else:
        names = ["user", "venue", "category", "latitude", "longitude", "time"]
        table = pd.read_csv(path, dtype="str", header=0, names=names, usecols=range(6))
        times = pd.to_datetime(table["time"].astype(int), unit="s")
    table = table.assign(hours=hours_since_1970(times)).drop_duplicates(["user", "hours", "venue"])
    pairs = friends and pd.read_csv(friends, sep="\t", dtype="str", header=0, names=["user", "friend"])
    known = table.drop_duplicates("venue").set_index("venue")
    return Checkins.from_table(table, Calendar(True, True, "America/New_York"), known, pairs)
