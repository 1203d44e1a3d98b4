"""JSON, workbooks and DataFrames into a table."""

import io
import json
import re
import zipfile
from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd

from stp_core import limits
from stp_core.errors import InputError
from stp_core.reading.cells.table import SAMPLE_ROWS, Table, cell_text, column_names, quote
from stp_core.reading.columns.roles import count_headings, find_header
from stp_core.reading.formats.delimited import check_lines

JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*[\[{\]])')

# Numbers stay as they were written, so that no long id is rounded.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=lambda _: None, strict=False)
_RECORD_KEYS = ("features", "semanticSegments", "timelineObjects", "items")


def from_frame(frame: pd.DataFrame, name: str) -> Table:
    limits.check_shape(len(frame), len(frame.columns), name)
    headed = not pd.api.types.is_integer_dtype(frame.columns)
    in_index = [level for level in frame.index.names if level is not None and level not in frame.columns]
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None and "time" not in frame.columns:
        frame, in_index = frame.rename_axis("time"), ["time"]
    cells = frame.reset_index(in_index) if in_index else frame
    names = column_names(list(cells.columns) if headed else [""] * cells.shape[1])
    return Table(name, cells.set_axis(names, axis=1).set_axis(pd.RangeIndex(1, len(cells) + 1)), "row", headed)


def read_json(contents: list[bytes], name: str, named: Collection[str]) -> Table:
    """JSON, JSON Lines or GeoJSON, in one part or several. Nested keys become headings such as ``venue.id``."""
    limits.check_size(sum(map(len, contents)), name, limits.MAX_DOCUMENT_MB)
    records: list[Any] = []
    for content in contents:
        limits.check_json(content, name)
        try:
            records += _find_records(_DECODER.decode(content.decode()))
        except json.JSONDecodeError as error:
            if len(contents) == 1 and _parse_line(content.lstrip().partition(b"\n")[0]) is not None:
                return _read_json_lines(content, name)
            raise InputError(
                f"{name} is not valid JSON at line {error.lineno}, column {error.colno}. Export it again."
            ) from error
    if records and all(isinstance(record, list) for record in records):
        return _from_rows(records, name, named)
    return _from_records(dict(enumerate(records, 1)), name, "record")


def _parse_line(line: bytes) -> dict[str, Any] | None:
    try:
        record = _DECODER.decode(line.decode())
    except json.JSONDecodeError:
        return None
    return record if isinstance(record, dict) else None


def _read_json_lines(content: bytes, name: str) -> Table:
    check_lines(content, name)
    limits.check_shape(content.count(b"\n"), 0, name)
    lines = {number: line for number, line in enumerate(content.split(b"\n"), 1) if line.strip()}
    records = {number: record for number, line in lines.items() if (record := _parse_line(line)) is not None}
    table = _from_records(records, name, "line")
    broken = {number: line.decode() for number, line in lines.items() if number not in records}
    table.drop_text("of broken JSON", pd.Series(broken, dtype="str"))
    return table


def _find_records(document: Any) -> list[Any]:
    if not isinstance(document, dict):
        return document if isinstance(document, list) else []
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return [document["columns"], *document["data"]]
    for key in _RECORD_KEYS:
        if isinstance(document.get(key), list):
            return document[key]
    # Whole columns, as pandas writes by default: each a list, or an object with the same row labels.
    parts = list(document.values())
    if len(parts) > 1 and all(isinstance(part, list) and len(part) == len(parts[0]) for part in parts):
        if not any(isinstance(value, dict) for part in parts for value in part[:1]):
            return [list(document), *map(list, zip(*parts, strict=True))]
    elif len(parts) > 1 and all(isinstance(part, dict) and part.keys() == parts[0].keys() for part in parts):
        if count_headings(list(parts[0]), ()) > count_headings(list(document), ()):
            return parts
        return [{key: part[row] for key, part in document.items()} for row in parts[0]]
    inner = [found for found in map(_find_records, parts) if found and isinstance(found[0], dict | list)]
    return max(inner, key=len, default=[document])


def _flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = value[0]
        if not isinstance(value, dict):
            yield prefix + key, _json_text(value)
        elif value.get("type") == "Point" and isinstance(value.get("coordinates"), list):
            yield prefix + key, f"POINT ({' '.join(map(_json_text, value['coordinates']))})"
        else:
            yield from _flatten(value, prefix if key == "properties" else f"{prefix}{key}.")


def _json_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_json_text, value))}]"
    return "" if value is None else cell_text(value)


def _from_records(records: dict[int, Any], name: str, unit: str) -> Table:
    limits.check_shape(len(records), 0, name)
    rows = [dict(_flatten(record if isinstance(record, dict) else {"value": record})) for record in records.values()]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    limits.check_shape(len(rows), len(keys), name)
    limits.check_size(8 * len(rows) * len(keys), name)
    columns = {column: [row.get(key, "") for row in rows] for column, key in zip(column_names(keys), keys, strict=True)}
    return Table(name, pd.DataFrame(columns, index=list(records), dtype="str"), unit)


def _from_rows(rows: list[list[Any]], name: str, named: Collection[str]) -> Table:
    width = max(map(len, rows), default=0)
    limits.check_shape(len(rows), width, name)
    limits.check_size(8 * len(rows) * width, name)
    text = [[_json_text(cell) for cell in row] + [""] * (width - len(row)) for row in rows]
    if not any(cell.strip() for row in text[:SAMPLE_ROWS] for cell in row):
        raise InputError(f"{name} is empty. Give a file with a row for each entry.")
    start, headed = find_header(text[:SAMPLE_ROWS], named)
    first = start + headed
    names = column_names(text[start] if headed else [""] * width)
    cells = pd.DataFrame(text[first:], index=range(first + 1, len(text) + 1), columns=names, dtype="str")
    table = Table(name, cells, "row", headed)
    if title := " ".join(cell for row in text[:start] for cell in row).strip():
        table.notes.append(f"Skipped what is above row {start + 1} of {name} as a title: {quote(title)}.")
    return table


def read_workbook(content: bytes, name: str, named: Collection[str]) -> Table:
    """The sheet of an xlsx file that has the most known headings; of equals, the first."""
    from python_calamine import CalamineWorkbook

    with limits.open_zip(io.BytesIO(content), name, limits.MAX_DOCUMENT_MB) as archive:
        _check_extent(archive, name)
    best: tuple[int, str, list[list[Any]]] = (-1, "", [])
    with limits.damage_reported(name, "an xlsx workbook"):
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for title in workbook.sheet_names:
            rows = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
            merit = max((count_headings(list(map(cell_text, row)), named) for row in rows[:50]), default=-1)
            if merit > best[0]:
                best = merit, title, rows
    table = _from_rows(best[2], name, named)
    if len(workbook.sheet_names) > 1:
        table.notes.append(f"Read only the sheet {quote(best[1])} of the {len(workbook.sheet_names)} in {name}.")
    return table


def _check_extent(archive: zipfile.ZipFile, name: str) -> None:
    """A sheet is held as a full grid, so one far-off cell in a tiny file can ask for all the memory."""
    for member in archive.namelist():
        part = limits.read_member(archive, member, name)
        letters = set(re.findall(rb"""\sr\s*=\s*["']([A-Za-z]+)\d""", part))
        numbers = set(re.findall(rb"""\sr\s*=\s*["'][A-Za-z]*(\d{1,18})""", part))
        width = max((_column_number(column[:8].upper()) for column in letters), default=1)
        height = max(map(int, numbers), default=0)
        limits.check_shape(height, width, name)
        limits.check_size(64 * height * width, name)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
