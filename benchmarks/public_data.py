"""The public data sets that figures are measured on, from the folder named by STP_DATA."""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import stp_core as stp


class PublicSet(NamedTuple):
    files: tuple[str, ...]  # check-ins, friends and venues
    test_days: int
    validation_days: int  # cut from the end of the training period


SETS = {
    "Brazil": PublicSet(("brazil/dataset_final.mat",), 14, 9),
    "Gowalla NYC": PublicSet(
        ("gowalla_nyc/gowalla_events.csv.gz", "gowalla_nyc/gowalla_users.nyc.csv", "gowalla_nyc/gowalla_venues.csv"),
        30,
        30,
    ),
    "Foursquare NYC": PublicSet(("foursquare_nyc/checkins.csv.gz",), 60, 35),
}


@cache
def read_public(name: str) -> stp.Checkins:
    if not os.environ.get("STP_DATA"):
        raise SystemExit("Set STP_DATA to the folder of public data sets; see docs/contributing/development.md.")
    return stp.read_checkins(*(Path(os.environ["STP_DATA"], file) for file in SETS[name].files))
