"""Convert cells to ids, labels and numbers.

For speed, text is cleaned once for each distinct value, and not once for each row.
"""

import json
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stp_core.reading.cells.table import Table, as_text, cell_text
from stp_core.support.spreadsheets import unguard_cells

# A long numeric id that a spreadsheet or a float has rounded, such as 9.18274E+17.
ROUNDED_ID = r"\d(\.\d+)?[eE]\+[1-9]\d"
# These ids probably stand for a missing value.
MISSING_ID = r"NULL|null|NaN|nan|None|NA|N/A|n/a|#N/A|\\N|0{32}"
_QUOTED = r"""u?(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
# An angle such as 40°44'28". With a compass letter, 40:44:28 and 40 44 28 are angles too.
# The text is already in Unicode form NFKC, which turns ″ into two primes and º into the letter o.
_ANGLE = r"^(?P<sign>[NSEW+−–-]?)\s*(?P<degrees>\d{1,3})(?P<mark>\s*[°od:]\s*|\s+)(?P<minutes>\d\d?(?:[.,]\d+)?)"
_ANGLE += r"""(?:[\s'′’m:]+(?P<seconds>\d\d?(?:[.,]\d+)?))?[\s'′’"”ms]*(?P<side>[NSEW]?)$"""
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"


def read_labels(table: Table, column: str) -> pd.Categorical:
    """Read a column of ids or names as cleaned text.

    Surrounding spaces are removed, and accents are put in one Unicode form. Only an empty cell is missing, so "NA" is a
    valid id.
    """
    cells = table.cells[column]
    codes, distinct = pd.factorize(as_text(cells) if cells.dtype == object else cells)
    written = text = as_text(pd.Series(distinct))
    if text.str.contains(r"[^!-&(-~]").any():  # Printable ASCII with no space or apostrophe needs no cleaning.
        text = text.str.replace(r"\r\n?", "\n", regex=True).str.replace(r"[\x00]", "", regex=True).str.strip()
        if (non_ascii := ~text.str.isascii()).any():
            text[non_ascii] = text[non_ascii].str.replace("\xa0", " ").str.strip("\ufeff\u200b ").str.normalize("NFC")
        if table.guarded:
            text = unguard_cells(text).str.strip()
    if len(text) and text.str.endswith(".0").any() and text.str.fullmatch(r"(\d+\.0)?").all():
        text = text.str.removesuffix(".0")  # pandas saves integers in this way if any value is missing.
    if text is not written or text.eq("").any() or cells.dtype.kind == "f":
        # Cleaning may have made some of the distinct values equal, or empty.
        merged, text = pd.factorize(text.mask(text == ""))
        codes = np.append(merged, -1)[codes]
    return pd.Categorical.from_codes(codes, categories=pd.Index(text, dtype="str"), validate=False)


def rows_matching(labels: pd.Categorical, pattern: str) -> np.ndarray:
    """Return, for each row, whether its whole label matches the regular expression. A missing label never matches."""
    matching = np.append(labels.categories.str.fullmatch(pattern), False)
    return matching[labels.codes] if matching.any() else np.zeros(len(labels), dtype=bool)


def read_numbers(cells: pd.Series) -> np.ndarray:
    """Convert cells to floats, with NaN where a cell holds no number.

    Decimal commas, typographic minus signs, compass letters, and angles in degrees and minutes are understood.
    """
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    text = as_text(cells)
    try:
        return _to_floats(text)
    except pa.ArrowInvalid:
        codes, distinct = pd.factorize(text)
    text = pd.Series(distinct)
    is_irregular = ~text.str.fullmatch(_NUMBER)
    cleaned = _as_decimal_degrees(text[is_irregular].str.normalize("NFKC").str.strip())
    cleaned = cleaned.str.replace(r"[\s°']", "", regex=True).str.replace(",", ".")
    cleaned = cleaned.str.replace("[−–]", "-", regex=True).str.replace(
        r"^[NE]([\d.]+)$|^([\d.]+)[NE]$", r"\1\2", regex=True
    )
    cleaned = cleaned.str.replace(r"^[SW]([\d.]+)$|^([\d.]+)[SW-]$|^\(([\d.]+)\)$", r"-\1\2\3", regex=True)
    text[is_irregular] = cleaned.where(cleaned.str.fullmatch(_NUMBER), "")
    return _to_floats(text)[codes]


def _as_decimal_degrees(text: pd.Series) -> pd.Series:
    """Rewrite each angle that is in degrees, minutes and seconds as decimal degrees. Other text is left as it is."""
    parts = extract(text, _ANGLE)
    side = parts["sign"] + parts["side"]
    is_angle = parts["mark"].str.contains("[°o]") | side.str.contains("[NSEW]")
    if not is_angle.any():
        return text
    degrees, minutes, seconds = (
        np.nan_to_num(_to_floats(parts[name].str.replace(",", "."))) for name in ("degrees", "minutes", "seconds")
    )
    angle = np.where(side.str.contains("[SW−–-]"), -1, 1) * (degrees + minutes / 60 + seconds / 3600).round(7)
    return text.mask(is_angle, np.where((minutes < 60) & (seconds <= 60), angle.astype(str), ""))


def _to_floats(text: pd.Series) -> np.ndarray:
    """Convert text to floats, with NaN for an empty cell. Raise `ArrowInvalid` if any other cell is not a number."""
    cells = pa.array(text)
    if len(text) and text.iloc[0].isdigit() and not pc.any(pc.starts_with(cells, "0")).as_py():
        with suppress(pa.ArrowInvalid):  # Integers parse much faster. A leading 0 is excluded because of 0x1F.
            return pc.cast(cells, pa.int64()).to_numpy().astype(float)
    try:
        numbers = pc.cast(cells, pa.float64())
    except pa.ArrowInvalid:
        numbers = pc.cast(pa.array(text.mask(text == "")), pa.float64())
    return np.require(numbers.to_numpy(zero_copy_only=False), requirements="W")


def extract(text: pd.Series, pattern: str) -> pd.DataFrame:
    """Return a column for each named group of the regular expression, with "" in the rows that do not match.

    This is a faster form of `Series.str.extract`, which loops in Python.
    """
    found = pc.extract_regex(pa.array(text), pattern)
    groups = {group.name: pd.array(pc.struct_field(found, group.name).fill_null(""), "str") for group in found.type}
    return pd.DataFrame(groups, text.index, copy=False)


def box_centre_as_wkt(coordinates: Any) -> str:
    """Return the centre of a shape's bounding box as the text "POINT (longitude latitude)", or "" if it is invalid.

    `coordinates` holds the shape's vertices in nested lists or dictionaries, as GeoJSON and GeoArrow store them.
    """
    pending, vertices = [coordinates], []
    while pending:
        part = pending.pop()
        if isinstance(part, dict):
            part = part.get("coordinates", [part.get("x"), part.get("y")])
        if isinstance(part, list | tuple | np.ndarray) and len(part):
            if isinstance(part[0], list | tuple | np.ndarray | dict):
                pending += list(part)
            else:
                vertices.append(part[:2])
    try:
        corners = np.array(vertices, dtype=float)
        east, north = ((corners.min(axis=0) + corners.max(axis=0)) / 2).tolist()
    except (ValueError, TypeError):
        return ""
    return f"POINT ({east} {north})"


def first_of_list(text: str) -> str:
    """Return the first entry of a list that was saved as text, such as "Bar" from "['Bar', 'Pub']".

    The list may be in the syntax of Python, JSON, NumPy, R or PostgreSQL. If its entries are records, the "name" field
    of the first record is returned.
    """
    if named := re.search(rf"""["']name["']\s*:\s*({_QUOTED})""", text):
        entry = named[1]
    else:
        entry = re.match(rf"(?:c\(|[\[{{(])?\s*({_QUOTED}|[^,\]}}]*)", text)[1].strip()  # type: ignore[index]
    if not re.fullmatch(_QUOTED, entry):
        return entry
    inner = entry.removeprefix("u")[1:-1].replace("\\'", "'").replace("\\x", "\\u00")
    with suppress(ValueError):
        inner = json.loads(f'"{inner}"')
    return cell_text(inner)
