"""A column of times in any usual spelling. Nothing here knows where a check-in was: zones come later."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stp_core.errors import Advice, InputError
from stp_core.reading.cells.table import Table, as_text, quote
from stp_core.reading.cells.values import extract, read_numbers
from stp_core.reading.columns.layouts import CLOCK
from stp_core.reading.columns.roles import looks_like

MICROSECONDS_PER_DAY = 86_400 * 10**6
_NO_TIME = np.datetime64("NaT", "us")
_EARLIEST, _LATEST = np.datetime64("1700", "us"), np.datetime64("2250", "us")
_SPREADSHEET_DAY_OF_1970 = 25_569

_CHOOSE_ORDER = "Choose with --day-first or --month-first.", "day_first", (True, False)
_COMPACT = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?"
_DATE_AND_CLOCK = r"^(?P<date>[^:]*[^:\d])(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?)(?P<rest>.*)$"
_AFTER_CLOCK = r"(?i)^\s*(?P<half>[ap]\.?\s?m\b\.?)?\s*(?P<zone>[a-z]*\s*(?:[+-][\d:]+)?)\s*(?P<year>\d{4})?$"
_FILLER = r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\b(at|of)\b|(?<=\d)(st|nd|rd|th|t)\b"
_CLEAR_DATES = ["%Y %m %d", "%Y%m%d", "%Y %b %d", "%d %b %Y", "%b %d %Y", "%d%b%Y", "%d %b %y", "%b %d %y"]
# CST, IST and BST are left out: each names several zones.
_ZONE_HOURS = {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONE_HOURS |= {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "BRT": -3}


@dataclass
class Times:
    """When each row happened, as far as its cell says.

    Attributes
    ----------
    values : ndarray of datetime64[us]
        NaT where unreadable.
    in_utc : ndarray of bool
        The value is an instant in UTC. If not, it is a reading of some clock.
    offset_hours : ndarray
        The offset written with the time; NaN if none, or only Z.
    zone : str or None
        The zone that a typed column carries.
    """

    values: np.ndarray
    in_utc: np.ndarray
    offset_hours: np.ndarray
    zone: str | None = None

    @classmethod
    def plain(cls, values: np.ndarray, in_utc: bool) -> "Times":
        return cls(values.astype("datetime64[us]"), np.full(len(values), in_utc), np.full(len(values), np.nan))

    def take(self, rows: np.ndarray) -> "Times":
        return Times(self.values[rows], self.in_utc[rows], self.offset_hours[rows], self.zone)


def read_times(table: Table, columns: dict[str, str], day_first: bool | None) -> Times:
    column = columns["time"]
    cells = table.cells[column]
    if "date" in columns:
        dates = as_text(table.cells[columns["date"]])
        if looks_like(table, columns["date"], r"\d{5}(\.0)?"):
            dates = pd.Series(_from_numbers(table, columns["date"]).values, dates.index).dt.strftime("%Y-%m-%d")
        dates = dates.fillna("").str.replace(r"[T ]00:00(:00(\.0+)?)?\s*$", "", regex=True)
        clocks = as_text(cells).str.strip().str.replace(r"^(\d\d?)[.h](\d\d)$", r"\1:\2", regex=True)
        times = _from_text(table, (dates + " " + clocks).where(clocks != "", ""), day_first)
    elif cells.dtype.kind == "M" and not isinstance(cells.dtype, pd.ArrowDtype):
        times = _from_typed(pd.DatetimeIndex(cells))
    elif looks_like(table, column, r"[+-]?\d+([.,]\d+)?([eE]\+?\d+)?"):
        times = _from_numbers(table, column)
    elif looks_like(table, column, CLOCK):
        cause = f"{quote(column)} in {table.name} holds times of day with no date."
        raise InputError(cause, "Choose with --column date=NAME.", "date", table.cells.columns)
    else:
        times = _from_text(table, as_text(cells), day_first)
    times.values[(times.values < _EARLIEST) | (times.values > _LATEST)] = _NO_TIME
    return times


def offsets_in_hours(text: pd.Series) -> np.ndarray:
    """Offsets such as -04:00, +0530, UTC+2 or EDT. NaN for anything else."""
    parts = extract(text, r"^(?:UTC|GMT)?\s*(?P<sign>[+-])(?P<hours>\d\d??)(?::?(?P<minutes>[0-5]\d))?$")
    hours = read_numbers(parts["hours"]) + np.nan_to_num(read_numbers(parts["minutes"])) / 60
    hours = np.where(hours <= 14, np.where(parts["sign"] == "-", -hours, hours), np.nan)
    return np.where(text.isin(_ZONE_HOURS), text.map(_ZONE_HOURS).astype(float), hours)


def as_duration(hours: np.ndarray) -> np.ndarray:
    return np.rint(np.nan_to_num(hours) * 3600).astype("timedelta64[s]")


def _from_typed(index: pd.DatetimeIndex) -> Times:
    if index.tz is None:
        return Times.plain(index.to_numpy(), in_utc=False)
    times = Times.plain(index.tz_convert(None).to_numpy(), in_utc=True)
    name = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
    if name and "UTC" not in name:
        times.zone = name
    else:
        times.offset_hours = np.array((index.tz_localize(None) - index.tz_convert(None)) / pd.Timedelta(hours=1))
    return times


def _from_numbers(table: Table, column: str) -> Times:
    if table.sample(column).str.fullmatch(_COMPACT).mean() > 0.9:
        digits = as_text(table.cells[column]).str.strip().str.pad(14, side="right", fillchar="0")
        table.notes.append(f"Read the numbers in {quote(column)} as year, month, day and time, run together.")
        return Times.plain(pd.to_datetime(digits, format="%Y%m%d%H%M%S", errors="coerce").to_numpy(), in_utc=False)
    numbers = read_numbers(table.cells[column])
    numbers[~(np.abs(numbers) < 1e19)] = np.nan
    typical = np.median(np.nan_to_num(read_numbers(table.sample(column)), posinf=0, neginf=0))
    if 20_000 < typical < 80_000:
        table.notes.append(
            Advice(
                f"Read the numbers in {quote(column)} as spreadsheet dates.",
                "If they are hours, give --column hours=NAME.",
                "hours",
                [column],
            )
        )
        seconds = np.rint((numbers - _SPREADSHEET_DAY_OF_1970) * 86_400)
        return Times.plain(_from_microseconds(seconds * 1e6), in_utc=False)
    if typical < 1e8:
        raise InputError(
            f"{quote(column)} in {table.name} holds numbers such as {typical:g}, which are not dates or Unix times.",
            "If they are hours from some start, give --column hours=NAME. Write a time of day as 13:05.",
            "hours",
            [column],
        )
    if looks_like(table, column, r"\d([.,]\d{1,5})?E\+\d+") or table.cells[column].dtype == np.float32:
        raise InputError(
            f"The times in {table.name} have lost their last digits, as in {quote(table.sample(column).iloc[0])}. "
            "Export them again in full, or as dates."
        )
    # Seconds, milliseconds, microseconds or nanoseconds: only one puts a time between 1973 and 5138.
    per_unit = np.array([1e6, 1e3, 1, 1e-3])[np.digitize(np.abs(numbers), [1e11, 1e14, 1e17])]
    return Times.plain(_from_microseconds(numbers * per_unit), in_utc=True)


def _from_microseconds(microseconds: np.ndarray) -> np.ndarray:
    return np.where(np.abs(microseconds) < 1e17, np.rint(microseconds), np.nan).astype("datetime64[us]")


def _from_text(table: Table, text: pd.Series, day_first: bool | None) -> Times:
    if times := _from_iso(text):
        return times
    # Split into date, clock and the rest. Each has few distinct values, and only those are parsed.
    parts = extract(text, _DATE_AND_CLOCK)
    other = (parts["clock"] == "").to_numpy()
    if other.any():
        spelled_out = text[other].str.replace(r"^(\d{8}T)(\d\d)(\d\d)(\d\d)", r"\1\2:\3:\4", regex=True)
        spelled_out = spelled_out.str.replace(r"(\s\d\d?)[.h](\d\d)\s*$", r"\1:\2", regex=True)
        spelled_out = spelled_out.str.replace(r"^(\d\d?:[\d:]+(?: ?[AaPp][Mm])?),? (.+)$", r"\2 \1", regex=True)
        spelled_out = spelled_out.str.replace(r"(\s\d\d?) ?([AaPp][Mm])$", r"\1:00 \2", regex=True)
        again = extract(spelled_out, _DATE_AND_CLOCK)
        parts.loc[other] = again.assign(date=again["date"].where(again["clock"] != "", spelled_out))
    rest_codes, rests = pd.factorize(parts["rest"])
    rests = (
        pd.Series(rests)
        .str.replace(r"\s*[(\[].*[)\]]\s*$", "", regex=True)
        .str.replace("[\u202f\xa0]", " ", regex=True)
    )
    rest = extract(rests.str.strip(), _AFTER_CLOCK)
    zone = rest["zone"].str.strip().str.upper()
    offsets = offsets_in_hours(zone)
    in_utc = zone.isin(["Z", "UTC", "GMT"]).to_numpy() | ~np.isnan(offsets)
    understood = rests.str.strip().str.fullmatch(_AFTER_CLOCK[4:], case=False).to_numpy() & (in_utc | (zone == ""))

    dates = parts["date"] + " " + rest["year"].array.take(rest_codes) if rest["year"].any() else parts["date"]
    days = _read_dates(table, dates, day_first)
    half = rest["half"].str[:1].str.lower().map({"a": 0, "p": 12}).to_numpy(dtype=float)[rest_codes]
    seconds = np.where(understood.to_numpy()[rest_codes], _read_clocks(parts["clock"], half), np.nan)
    values = days + np.rint(seconds * 1e6).astype("timedelta64[us]") - as_duration(offsets)[rest_codes]
    return Times(values, in_utc[rest_codes], offsets[rest_codes])


def _from_iso(text: pd.Series) -> Times | None:
    """The quick way, for a column that is all ISO 8601, either with zones or without."""
    empty = text == ""
    cells = pa.array(text.mask(empty) if empty.any() else text)
    zoned = bool(re.search(r":.*[Z+-]", text.iloc[empty.argmin()]))
    try:
        values = pc.cast(cells, pa.timestamp("us", "UTC" if zoned else None))
    except pa.ArrowInvalid:
        return None
    times = Times.plain(values.to_numpy(zero_copy_only=False), in_utc=zoned)
    if zoned and not (text.str.endswith("Z") | empty).all():
        codes, endings = pd.factorize(text.str[-6:])
        times.offset_hours = offsets_in_hours(extract(pd.Series(endings), r"(?P<end>[+-][\d:]+)$")["end"])[codes]
    return times


def _read_clocks(clocks: pd.Series, half_hours: np.ndarray) -> np.ndarray:
    """Seconds since midnight. `half_hours` is 0 for a.m., 12 for p.m. and NaN on a 24-hour clock."""
    codes, distinct = pd.factorize(clocks)
    parts = extract(pd.Series(distinct), r"^(?P<hour>\d+):(?P<minute>\d+):?(?P<second>.*)$")
    hour, minute, second = (np.nan_to_num(read_numbers(parts[name])) for name in parts)
    past_hour = np.where((minute < 60) & (second < 61), minute * 60 + second, np.nan)[codes]
    hour = hour[codes]
    hour = np.where(np.isnan(half_hours) | (hour > 12), hour, hour % 12 + half_hours)
    seconds = hour * 3600 + past_hour
    return np.where(seconds <= 86_400, seconds, np.nan)


def _read_dates(table: Table, dates: pd.Series, day_first: bool | None) -> np.ndarray:
    codes, distinct = pd.factorize(dates)
    words = pd.Series(distinct).str[:60].str.lower().str.replace(re.compile(_FILLER), "", regex=True)
    words = words.str.replace(r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*", r"\1", regex=True)
    words = words.str.replace(r"[^a-z\d]+", " ", regex=True).str.strip()
    days = _parse_dates(words, _CLEAR_DATES)
    words = words.where(np.isnat(days) & words.str.fullmatch(r"\d+ \d+ \d+"), "")
    by_order = {
        first: _parse_dates(words, [f"{order} %Y", f"{order} %y"])
        for first, order in ((True, "%d %m"), (False, "%m %d"))
    }
    if np.isnat(by_order[True]).all() and np.isnat(by_order[False]).all():
        return days[codes]
    if day_first is None:
        day_first = _is_day_first(table, by_order[True][codes], by_order[False][codes])
        _refuse_if_year_may_be_first(table, words, by_order[day_first])
    table.notes.append(f"Read dates such as {quote(distinct[(words != '').argmax()])} {_order(day_first)}.")
    return np.where(np.isnat(days), by_order[day_first], days)[codes]


def _order(day_first: bool) -> str:
    return "day first" if day_first else "month first"


def _parse_dates(words: pd.Series, formats: list[str]) -> np.ndarray:
    days = np.full(len(words), _NO_TIME)
    for spelling in formats:
        # Unchecked, strptime would take "201569" for a date, and "now" for the present.
        rows = np.isnat(days) & words.str.contains(r"^\d{8}$" if spelling == "%Y%m%d" else r"\d").to_numpy()
        if rows.any():
            days[rows] = pd.to_datetime(words[rows], format=spelling, errors="coerce").to_numpy()
    return days


def _is_day_first(table: Table, if_day_first: np.ndarray, if_month_first: np.ndarray) -> bool:
    only_day = np.flatnonzero(~np.isnat(if_day_first) & np.isnat(if_month_first))
    only_month = np.flatnonzero(np.isnat(if_day_first) & ~np.isnat(if_month_first))
    fewer, more = sorted([len(only_day), len(only_month)])
    if fewer > more / 10:
        raise InputError(
            f"{table.name} has dates with the day first ({table.example(only_day[0])}) and with the month first "
            f"({table.example(only_month[0])}). Write them all one way, such as 2015-06-30."
        )
    differing = np.flatnonzero(if_day_first.view(np.int64) != if_month_first.view(np.int64))
    if not more and len(differing):
        raise InputError(
            f"The dates in {table.name} could have the day or the month first, as in {table.example(differing[0])}.",
            *_CHOOSE_ORDER,
        )
    return len(only_day) >= len(only_month)


def _refuse_if_year_may_be_first(table: Table, words: pd.Series, days: np.ndarray) -> None:
    """15-06-09 to 15-06-30 is three weeks, not a day in each of 22 years."""
    read = ~np.isnat(days)
    year_first = _parse_dates(words[read], ["%y %m %d"])
    if not np.isnat(year_first).any() and np.ptp(year_first) < np.ptp(days[read]):
        raise InputError(
            f"The dates in {table.name} may start with a two-digit year. If so, write the year in full.",
            *_CHOOSE_ORDER,
        )
