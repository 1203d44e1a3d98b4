"""Any data in any form reads back the same, and no damage raises anything but InputError."""

import contextlib
import csv
import gzip
import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from stp_core import InputError
from stp_core.reading import read_checkins, summarize
from stp_core.reading.previewing import preview
from tests.reading.helpers import assert_same, invent, read, rows_of, upload

HEADINGS = {
    "user": ["user", "User ID", "uid", " USER_ID "],
    "time": ["time", "Timestamp", "created_at", "Check-in time"],
    "venue": ["venue", "poi_id", "Place", "locationId"],
    "category": ["category", "Venue Category", "cat"],
    "latitude": ["latitude", "Lat"],
    "longitude": ["longitude", "lng", "LON"],
}
LOCAL_SPELLINGS = ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M", "%B %d, %Y %H:%M"]
UTC_SPELLINGS = ["%Y-%m-%dT%H:%M:%SZ", "%a %b %d %H:%M:%S +0000 %Y", "%a, %d %b %Y %H:%M:%S GMT"]


def pick(rng, options):
    return options[rng.integers(len(options))]


def respell(table, rng):
    times, table = table["time"], table.copy()
    seconds = times.dt.as_unit("s").astype("int64")
    table["time"] = pick(
        rng,
        [
            times.dt.strftime(pick(rng, LOCAL_SPELLINGS)),
            times.dt.tz_convert("UTC").dt.strftime(pick(rng, UTC_SPELLINGS)),
            times.dt.strftime("%Y-%m-%dT%H:%M:%S%z"),
            seconds * pick(rng, [1, 10**3, 10**6, 10**9]),
        ],
    )
    table = table.rename(columns={role: pick(rng, names) for role, names in HEADINGS.items()})
    return table.iloc[rng.permutation(len(table)), rng.permutation(table.shape[1])]


def as_delimited(table, rng):
    separator = pick(rng, ",;\t|")
    text = table.to_csv(
        index=pick(rng, [False, True]),
        sep=separator,
        decimal=pick(rng, ".,"),
        quoting=pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator="\n",
    )
    text = pick(rng, ["", "Summer visits\n\n", "\n"]) + text.replace("\n", pick(rng, ["\n", "\n\n"]), 3)
    text = text.removesuffix(pick(rng, ["", "\n"])).replace("\n", pick(rng, ["\n", "\r\n", "\r"]))
    return text.encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]))


def as_json(table, rng):
    orient = pick(rng, ["records", "columns", "index", "split", "lines"])
    return table.to_json(orient="records" if orient == "lines" else orient, lines=orient == "lines").encode()


def as_geojson(table, rng):
    latitude, longitude = (next(name for name in table if name in HEADINGS[role]) for role in ("latitude", "longitude"))
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row.pop(longitude), row.pop(latitude)]},
            "properties": row,
        }
        for row in table.to_dict("records")
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=pick(rng, [None, 2])).encode()


def undated(workbook):
    """A workbook's bytes with a fixed time of writing. Otherwise the same seed would damage other bytes in each run."""
    file = io.BytesIO()
    with zipfile.ZipFile(workbook) as source, zipfile.ZipFile(file, "w") as archive:
        for name in source.namelist():
            part = re.sub(rb'(?<=W3CDTF">)[^<]+', b"2021-03-01T12:00:00Z", source.read(name))
            archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def as_workbook(table, rng):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as book:
        table.to_excel(book, index=False, startrow=pick(rng, [0, 2]))
        for cell in (cell for row in book.book.active for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    return undated(file)


def as_parquet(table, rng):
    return table.to_parquet()


def gzipped(content):
    return gzip.compress(content, mtime=0)


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("export/README.txt"), "About this data")
        archive.writestr(zipfile.ZipInfo("export/visits"), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


FORMS = [as_delimited, as_delimited, as_delimited, as_json, as_geojson, as_workbook, as_parquet]


def in_random_form(table, seed, rng):
    content = FORMS[seed % len(FORMS)](respell(table, rng), rng)
    return pick(rng, [bytes, bytes, gzipped, zipped])(content)


@pytest.mark.parametrize("seed", range(105))
def test_random_data_in_a_random_form_reads_back_the_same(seed):
    rng = np.random.default_rng(seed)
    table = invent(rng)
    data = read(in_random_form(table, seed, rng))
    assert rows_of(data) == sorted(table.itertuples(index=False, name=None))
    assert data.calendar.timezone == "Europe/Lisbon"
    assert (data.offset_hours == 1).all()
    assert data.dropped.empty


def mangle(content, rng):
    for _ in range(pick(rng, [1, 2, 20])):
        at = rng.integers(len(content) + 1)
        junk = pick(rng, [rng.bytes(1), rng.bytes(8), b'"', b"\n", b",", b"\0", b"{", b"9" * 25, b"-", b""])
        content = content[:at] + junk + content[at + pick(rng, [0, len(junk), len(junk), 30, len(content)]) :]
    return content


@pytest.mark.parametrize("seed", range(42))
def test_mangled_files_raise_nothing_but_input_error(seed):
    rng = np.random.default_rng(seed)
    whole = FORMS[seed % len(FORMS)](respell(invent(rng, 25), rng), rng)
    for _ in range(5):
        content = mangle(pick(rng, [bytes] * 6 + [gzipped, zipped])(whole), rng)
        preview(upload(content))
        with contextlib.suppress(InputError):
            json.dumps(summarize(read(content)), allow_nan=False)


def test_the_order_of_rows_changes_nothing_even_where_they_disagree():
    rng = np.random.default_rng(0)
    table = invent(rng, 60).assign(category=rng.choice(["a", "b"], 60), latitude=rng.choice([38.7, 38.71], 60))
    table["time"] = table["time"].dt.floor("20D")
    for _ in range(3):
        assert_same(read_checkins(table.sample(frac=1, random_state=rng)), read_checkins(table))
