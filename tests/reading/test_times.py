import numpy as np
import pandas as pd
import pytest

from stp_core import InputError
from stp_core.reading import read_checkins
from tests.reading.helpers import note, read, times_of


def read_times(*cells, **options):
    return read("user;time;venue\n" + "".join(f"ana;{cell};v\n" for cell in cells), **options)


@pytest.mark.parametrize(
    "cell",
    [
        *["2021-07-23 16:05", "2021/7/23 4:05 pm", "23/07/21 16:05", "7/23/2021 4:05:00\u202fPM", "23.07.2021, 16.05"],
        *["23-Jul-2021 16:05", "Friday, July 23rd, 2021 at 4:05 p.m.", "Fri Jul 23 16:05:00 2021", "16:05 23/07/2021"],
        *["20210723T160500", "202107231605", "44400.670138889", "44400,670138889", "2021年7月23日 16:05"],
        *["2021-07-23T14:05:00Z", "2021-07-23 14:05:00 UTC", "2021-07-23 10:05 EDT", "2021-07-23T19:35:00.000+05:30"],
        *["Fri Jul 23 2021 10:05:00 GMT-0400 (Eastern Daylight Time)", "2021-07-23 16:05:00+02", "1627049100"],
        *["1627049100000", "1627049100000000", "1627049100000000000", "1.6270491e9", "2021-07-23T14:05:00.000000000Z"],
    ],
)
def test_spellings_of_one_time(cell):
    assert times_of(read_times(cell, timezone="Europe/Paris")) == ["2021-07-23T16:05:00+02:00"]


def test_noon_and_midnight_on_a_twelve_hour_clock():
    data = read_times("2021-07-23 12:10 AM", "2021-07-23 12:10 PM", "2021-07-23 1 PM")
    assert times_of(data) == ["2021-07-23T00:10:00", "2021-07-23T12:10:00", "2021-07-23T13:00:00"]


@pytest.mark.parametrize(
    "cell", ["2021-02-30 10:00", "2021-07-23 25:00", "2021-07-23 10:61", "now", "2021-07", "2021-07-23 10:00 IST"]
)
def test_an_impossible_time_is_dropped_not_guessed(cell):
    data = read_times(*[f"2021-07-{day} 10:00" for day in range(10, 22)], cell)
    assert list(data.dropped["line"]) == [14]


@pytest.mark.parametrize("heading", ["Time", "Hour"])
def test_date_and_time_in_two_columns(heading):
    data = read(f"Who,{heading},Date,Where\nana,9:05,23/07/2021,v\nana,17:30,02/08/2021,v\n")
    assert times_of(data) == ["2021-07-23T09:05:00", "2021-08-02T17:30:00"]


def test_a_spreadsheet_day_number_beside_a_time_of_day():
    assert times_of(read("user,date,time,venue\nana,44400,16:05,v\n")) == ["2021-07-23T16:05:00"]


def test_day_or_month_first_is_asked_only_when_no_row_settles_it():
    with pytest.raises(InputError, match="--day-first") as raised:
        read_times("03/04/2021")
    assert raised.value.choice == "day_first"
    assert times_of(read_times("03/04/2021", day_first=True)) == ["2021-04-03T00:00:00"]
    assert times_of(read_times("03/04/2021", day_first=False)) == ["2021-03-04T00:00:00"]
    assert times_of(read_times("03/04/2021", "03/14/2021"))[0] == "2021-03-04T00:00:00"
    with pytest.raises(InputError, match="all one way"):
        read_times("03/04/2021", "03/14/2021", "14/03/2021")
    with pytest.raises(InputError, match="two-digit year"):
        read_times("21-03-04", "21-03-28")


def test_small_numbers_are_hours_only_when_the_caller_says_so():
    with pytest.raises(InputError, match="hours=NAME"):
        read_times(0.5, 30)
    data = read_times(0.5, 30, columns={"hours": "time"})
    assert (list(data.hours), data.calendar.dated) == ([0.5, 30], False)


def test_utc_fixes_the_instant_but_not_the_zone():
    data = read_times("2021-07-23T14:05:00+00:00")
    assert (data.calendar.absolute, data.calendar.timezone) == (True, None)
    assert "--timezone" in note(data, "UTC")


def test_the_given_zone_beats_offsets_which_beat_coordinates():
    text = "user,time,venue,lat,lon\nana,2021-07-23T14:05:00-03:00,v,48.85,2.35\n"
    assert read(text, timezone="asia/tokyo").offset_hours[0] == 9
    assert (read(text).offset_hours[0], read(text).calendar.timezone) == (-3, "UTC-03:00")
    assert read(text.replace("-03:00", "Z")).offset_hours[0] == 2
    with pytest.raises(InputError, match="no time zone"):
        read(text, timezone="Mars/Olympus")


@pytest.mark.parametrize("zone", ["-240", "-4", "-14400", "-04:00", "-0400", "America/Toronto"])
def test_a_zone_column_places_local_times(zone):
    assert times_of(read(f"user,time,venue,timezone\nana,2021-07-23 10:00,v,{zone}\n")) == ["2021-07-23T10:00:00-04:00"]


def test_each_checkin_takes_the_zone_of_its_own_venue():
    rows = ["a,2021-07-23 09:00,paris,48.85,2.35", "a,2021-07-24 09:00,paris,,", "b,2021-07-23 10:00,tokyo,35.66,139.7"]
    data = read("\n".join(["user,time,venue,lat,lon", *rows]))
    assert list(data.users[data.user]) == ["b", "a", "a"]
    assert list((data.hours + data.offset_hours) % 24) == [10, 9, 9]
    assert "Europe/Paris" in note(data, "2 time zones")


def test_a_clock_change_loses_no_rows():
    skipped, repeated = ["2021-03-28 02:30", "2021-03-28 03:30"], ["2021-10-31 02:30"] * 2
    data = read_times(*skipped, *repeated, timezone="Europe/Berlin")
    assert times_of(data) == ["2021-03-28T03:30:00+02:00"] * 2 + ["2021-10-31T02:30:00+02:00"] * 2
    assert "3 rows" in note(data, "clock change")


@pytest.mark.parametrize("zone", ["America/Sao_Paulo", "Australia/Adelaide", "Asia/Kathmandu"])
def test_local_readings_agree_with_the_calendar_row_by_row(zone):
    seconds = np.sort(np.random.default_rng(0).choice(86_400 * 365, 300, replace=False))
    readings = pd.Timestamp("2016-01-01") + pd.to_timedelta(seconds, unit="s")
    data = read_checkins(pd.DataFrame({"user": "a", "time": readings, "venue": "v"}), timezone=zone)
    assert list(data.hours) == sorted(data.calendar.to_hours(reading) for reading in readings)
    np.testing.assert_array_equal(data.offset_hours, data.calendar.offsets_hours(data.hours))
