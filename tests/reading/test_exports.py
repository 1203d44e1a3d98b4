"""One person's data, shapes, lists and placeholders."""

import contextlib
import io
import json
import shutil
import struct

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from stp_core import InputError
from stp_core.reading import read_checkins, summarize, write_folder
from stp_core.reading.previewing import preview
from tests.reading import tracks
from tests.reading.helpers import assert_same, lines, note, read, times_of, upload
from tests.reading.test_properties import mangle, undated

NOON = 1_614_600_000  # on 1 March 2021


def old_visit(day, era="", **place):
    start = (
        {"startTimestampMs": f"{NOON + 86_400 * day}000"}
        if era
        else {"startTimestamp": f"2021-03-{day + 1:02}T12:00:00Z"}
    )
    return {
        "placeVisit": {"location": {"latitudeE7": 387_000_000, "longitudeE7": -91_000_000} | place, "duration": start}
    }


def new_visit(day, level=0, place="v"):
    where = {"placeId": place, "placeLocation": {"latLng": "38.7°, -9.1°"}}
    return {
        "startTime": f"2021-03-{day + 1:02}T21:00:00.000+09:00",
        "startTimeTimezoneUtcOffsetMinutes": 0,
        "visit": {"hierarchyLevel": level, "topCandidate": where},
    }


TAKEOUT = {
    "Verlauf/Semantic/2021/2021_MÄRZ.json": {
        "timelineObjects": [old_visit(0, "ms", placeId="v"), {"activitySegment": {"distance": 5}}]
    },
    "Verlauf/Semantic/2021/2021_APRIL.json": {
        "timelineObjects": [old_visit(1, placeId="v", longitudeE7=2**32 - 91_000_000), old_visit(2)]
    },
    "Verlauf/Timeline.json": {"semanticSegments": [new_visit(3), new_visit(3, 1, "kiosk")]},
    "Verlauf/Records.json": {"locations": [{"latitudeE7": 1, "longitudeE7": 1, "timestampMs": "1"}]},
    "Verlauf/Settings.json": {"devices": []},
}


def write_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(json.dumps(content), "utf-8")
    (folder / "archive_browser.html").write_text("<html>")
    return folder


@pytest.mark.parametrize("zipped", [False, True])
def test_a_takeout_of_every_era_opens_whole(zipped, tmp_path):
    folder = write_files(tmp_path / "Takeout", TAKEOUT)
    data = read_checkins(shutil.make_archive(tmp_path / "t", "zip", folder) if zipped else folder)
    assert times_of(data) == [f"2021-03-0{day}T12:00:00+00:00" for day in (1, 2, 3, 4)]
    assert list(data.venues.index[data.venue]) == ["v", "v", "38.7 -9.1", "v"]
    assert data.venues[["latitude", "longitude"]].to_numpy().tolist() == [[38.7, -9.1]] * 2
    assert "1 row" in note(data, "nested inside another")


def test_a_takeout_in_another_language_or_with_only_raw_records(tmp_path):
    named = {"Zeitachse.json": {"semanticSegments": [new_visit(3)]}, "Einstellungen.json": {}}
    assert len(read_checkins(write_files(tmp_path / "a", named))) == 1
    fixes, truth = tracks.simulate(people=1, stays=3)
    raw = {"x/Standortverlauf.json": json.loads(tracks.as_records(fixes)), "x/Settings.json": {}}
    assert len(read_checkins(write_files(tmp_path / "b", raw), group_metres=100, merge_repeats=True)) == len(truth)


def visits(days):
    return [
        {"time": NOON + 86_400 * day, "venue": {"id": "v", "name": "Inn", "location": {"lat": 38.7, "lng": -9.1}}}
        for day in days
    ]


@pytest.mark.parametrize(
    ("text", "n_users"),
    [
        (json.dumps([{"meta": {"code": 200}, "result": {"rows": visits(days)}} for days in ([0, 1], [2, 3])]), 1),
        ("\n".join(json.dumps({"rows": visits(days)}) for days in ([0, 1, 2], [3])), 1),
        (json.dumps([{"user": {"id": name}, "visits": visits([0, 1])} for name in "ab"]), 2),
        (json.dumps({"people": [{"user": name, "history": {"visits": visits([0, 1])}} for name in "ab"]}), 2),
    ],
)
def test_records_inside_pages_or_people_are_all_read(text, n_users):
    data = read(text)
    assert (len(data), len(data.users), data.venues["latitude"].item(), data.venues["name"].item()) == (
        4,
        n_users,
        38.7,
        "Inn",
    )


def test_lists_by_name_are_not_taken_for_one_person():
    text = json.dumps({"ana": visits([0, 1]), "bo": visits([2])})
    with pytest.raises(InputError, match="--one-person") as raised:
        read(text)
    assert raised.value.advice.fixes == ({"one_person": True}, {"user": "key"})
    assert list(read(text, columns={"user": "key"}).user_counts) == [2, 1]


def test_an_untappd_export_skips_drinks_at_no_venue():
    header = "beer_name,brewery_name,venue_name,venue_lat,venue_lng,created_at,checkin_id"
    data = read(lines(header, "Ale {i},Brewer {i},Inn,38.7,-9.1,{t},{i}", 5, ["Ale,Brewer,,,,2021-03-09 10:00,9"] * 3))
    assert (len(data), list(data.users), len(data.dropped)) == (5, ["me"], 0)


def test_a_diary_is_one_persons_unless_a_column_could_name_people():
    assert note(read(lines("when,place,notes,rating", "{t},v,nice {i},{day}")), "one person")
    for heading in ("guest", "id"):
        text = lines(f"when,place,{heading}", "{t},v,{day}", 60)
        with pytest.raises(InputError, match="--one-person"):
            read(text)
        assert list(read(text, one_person=True).users) == ["me"]


RING = [(-9.2, 38.6), (-9.0, 38.6), (-9.0, 38.8), (-9.2, 38.6)]
WKB = struct.pack("<BIII", 1, 3, 1, 4) + b"".join(struct.pack("<dd", *corner) for corner in RING)
WKT = ", ".join(f"{x} {y}" for x, y in RING)


def with_geometry(cell):
    file = io.BytesIO()
    pq.write_table(
        pa.table({"user": pa.array(["a"], pa.string_view()), "time": [NOON], "venue": ["v"], "geometry": [cell]}), file
    )
    return file.getvalue()


@pytest.mark.parametrize(
    "cell",
    [
        *[WKB, WKB.hex().upper(), "\\x" + WKB.hex(), struct.pack(">BIdd", 0, 1, -9.1, 38.7)],
        *[struct.pack("<BIIddd", 1, 0xA0000001, 4326, -9.1, 38.7, 12).hex(), "POINT Z (-9.1 38.7 12)"],
        *[f"POLYGON (({WKT}))", f"SRID=4326;MULTIPOLYGON ((({WKT})))", json.dumps({"coordinates": [RING]})],
        *[{"x": -9.1, "y": 38.7}, [-9.1, 38.7], [[{"x": x, "y": y} for x, y in RING]], [[list(xy) for xy in RING]]],
    ],
)
def test_a_shape_stands_at_its_middle(cell):
    np.testing.assert_allclose(read(with_geometry(cell)).venues[["latitude", "longitude"]], [[38.7, -9.1]])


def test_a_polygon_in_geojson():
    feature = {"geometry": {"type": "Polygon", "coordinates": [RING]}, "properties": {"user": "a", "time": NOON}}
    np.testing.assert_allclose(
        read(json.dumps({"features": [feature]})).venues[["latitude", "longitude"]], [[38.7, -9.1]]
    )


@pytest.mark.parametrize(
    "cell", [struct.pack("<BII", 1, 7, 1) * 100_000 + WKB, "GEOMETRYCOLLECTION (" * 40_000, WKB[:30]], ids=len
)
def test_a_deep_or_cut_shape_is_no_position(cell):
    assert not read(with_geometry(cell)).has_coordinates


def test_grid_cells_are_venues_but_not_degrees():
    data = read(lines("user,time,x,y", "a,{t},{day},150"))
    assert (len(data.venues), data.has_coordinates) == (20, False)
    assert read(lines("user,time,x,y", "a,{t},{day}.25,50.1")).has_coordinates


@pytest.mark.parametrize(
    "cell",
    [
        *["['Café, bar', 'Wi-Fi']", '["Caf\\u00e9, bar"]', "[u'Caf\\xe9, bar']", '{"Café, bar",Wi-Fi}'],
        *[
            'c("Café, bar", "x")',
            "[{'url': '/1', 'name': 'Café, bar'}]",
            ["Café, bar", "x"],
            np.array(["Café, bar", "x"]),
        ],
    ],
    ids=str,
)
def test_a_list_of_categories_gives_its_first(cell):
    table = pd.DataFrame({"user": "a", "time": NOON, "venue": ["v", "w"], "category": [cell, "[]"]})
    assert list(read_checkins(table).venues["category"]) == ["Café, bar", ""]


def test_a_data_folder_keeps_what_the_reader_would_now_mend(tmp_path):
    data = read(lines("user,time,venue,category", "a,{t},{i},x"))
    venues = data.venues.assign(category="['x']").rename(index={"0": "-1"})
    stored = type(data)(**{**{name: getattr(data, name) for name in data.__dataclass_fields__}, "venues": venues})
    write_folder(stored, tmp_path)
    assert_same(read_checkins(tmp_path), stored)


@pytest.mark.parametrize(("label", "n_kept"), [("-1", 20), ("-1.0", 20), ("noise", 20), ("-12", 28)])
def test_noise_from_clustering_is_no_venue(label, n_kept):
    noise = [f"a,2021-04-0{day} 10:00,{label}" for day in range(1, 9)]
    assert len(read(lines("user,time,cluster", "a,{t},{day}", 20, noise))) == n_kept


def test_a_file_with_one_visit_to_each_venue_is_noted():
    pairs = pd.DataFrame([(user, venue) for user in range(20) for venue in range(15)], columns=["user", "venue"])
    table = pairs.assign(time=NOON + 4000 * np.arange(len(pairs)))
    assert note(read_checkins(table), "Nobody ever returns")
    assert "num_repeat" in note(read_checkins(table.head(9).assign(num_repeat=4)), "Nobody ever returns")
    assert "returns" not in str(read_checkins(pd.concat([table, table.head(1).assign(time=NOON - 9000)])).notes)


def test_two_venues_in_one_minute_are_kept_and_noted():
    data = read(lines("user,time,venue", "a,{t},v", 20, ["a,2021-03-01 10:00:20,w", "b,2021-03-02 10:01,w"]))
    assert (len(data), "1 row" in note(data, "same minute")) == (22, True)


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for sheet, user in ((book.active, "draft"), (book.create_sheet("Final"), "final")):
        sheet.append(["user", "time", "venue", *["category"] * (user == "draft")])
        sheet.append([user, "2021-03-01 10:00", "v"])
        sheet["XFD1048576"].font = openpyxl.styles.Font(bold=True)
    book.worksheets[0].sheet_state, book.active = "hidden", 1
    book.save(file)
    return undated(file)


def test_a_visible_sheet_wins_and_a_styled_far_cell_takes_no_room():
    assert list(read(workbook()).users) == ["final"]


def matlab():
    savemat(file := io.BytesIO(), {"events": np.array([[1 + i % 2, 3.5 * i, 1, 1 + i % 3] for i in range(20)])})
    return b"MATLAB 5.0 MAT-file".ljust(116) + file.getvalue()[116:]  # The rest of that text is the time of writing.


FIXES = tracks.simulate(people=1, stays=2, every_seconds=240)[0]
SAMPLES = {
    **{name: write(FIXES).encode() for name, write in tracks.FORMATS.items()},
    **{name[-10:]: json.dumps(content).encode() for name, content in list(TAKEOUT.items())[:3]},
    "pages": json.dumps([{"user": name, "visits": visits([0, 1])} for name in "ab"]).encode(),
    "wkb": with_geometry(WKB),
    "geoarrow": with_geometry([[{"x": x, "y": y} for x, y in RING]]),
    "shapes": lines(
        "user,time,geom,category", f'a,{{t}},"POLYGON (({WKT}))","[\'x\']"', 3, [f"a,2021-04-01,{WKB.hex()},x"]
    ).encode(),
    "korean": lines("user,time,venue", "a,2021년 3월 {day}일 오후 4:05 Asia/Seoul,v", 9).encode(),
    "slots": lines("uid,d,t,x,y", "1,{day},{i},4,{i}", 9).encode(),
    "xlsx": workbook(),
    "mat": matlab(),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_mangled_sample_gives_a_result_or_an_input_error(name, rounds=25):
    rng = np.random.default_rng(list(SAMPLES).index(name))
    assert len(read(SAMPLES[name]))
    for number in range(rounds):
        content = mangle(SAMPLES[name], rng)
        preview(upload(content))
        with contextlib.suppress(InputError):
            options = [{}, {"group_metres": 100, "merge_repeats": True}, {"file_timezone": "Asia/Tokyo"}][number % 3]
            json.dumps(summarize(read(content, **options)), allow_nan=False)


def test_every_file_of_visits_is_read_whatever_its_name(tmp_path):
    files = {
        name: {"semanticSegments": [new_visit(day)]} for day, name in enumerate(["Timeline.json", "Timeline (1).json"])
    }
    data = read_checkins(write_files(tmp_path, files | {"a/2021_AOU\u0302T.json": {"timelineObjects": [old_visit(5)]}}))
    assert len(data) == 3


def test_a_timeline_with_only_raw_signals():
    fix = {"position": {"LatLng": "38.7°, -9.1°", "timestamp": "2021-03-01T12:00:00.000+00:00"}}
    assert len(read(json.dumps({"semanticSegments": [], "rawSignals": [fix, {"wifiScan": {"n": 1}}]}))) == 1


def test_tracks_never_win_over_a_table_beside_them_and_routes_are_skipped(tmp_path):
    (tmp_path / "walk.gpx").write_text(tracks.as_gpx(FIXES))
    (tmp_path / "a plan.gpx").write_text('<gpx><rte><rtept lat="1" lon="2"/></rte></gpx>')
    assert len(read_checkins(tmp_path)) == len(FIXES)
    (tmp_path / "visits.csv").write_text(lines("user,time,venue", "a,{t},v"))
    with pytest.raises(InputError, match="the file of check-ins itself"):
        read_checkins(tmp_path)


@pytest.mark.parametrize(
    "cell", ["c(-9.1, 38.7)", "38.7° N, 9.1° W", "{'lat': 38.7, 'lng': -9.1}", '{"lon": -9.1, "lat": 38.7}']
)
def test_more_spellings_of_a_point(cell):
    assert read(with_geometry(cell)).venues[["latitude", "longitude"]].to_numpy().tolist() == [[38.7, -9.1]]


def test_geoparquet_names_its_own_geometry():
    table = pq.read_table(io.BytesIO(with_geometry(WKB))).rename_columns(["user", "time", "venue", "SHAPE"])
    pq.write_table(table.replace_schema_metadata({"geo": '{"primary_column": "SHAPE"}'}), file := io.BytesIO())
    assert read(file.getvalue()).has_coordinates
