"""Cells as ids, labels and numbers. Cleaning works on the distinct values, which are few."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stp_core.reading.cells.table import Table, as_text
from stp_core.spreadsheets import unguard_cells

# What a spreadsheet or a float makes of a long id: 9.18274E+17.
ROUNDED_ID = r"\d(\.\d+)?[eE]\+[1-9]\d"
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"


def read_labels(table: Table, column: str) -> pd.Categorical:
    """Text without surrounding spaces, in one Unicode form. Only an empty cell is missing: "NA" is an id."""
    cells = table.cells[column]
    codes, distinct = pd.factorize(as_text(cells) if cells.dtype == object else cells)
    written = text = as_text(pd.Series(distinct))
    if text.str.contains(r"[^!-&(-~]").any():
        text = text.str.replace(r"\r\n?", "\n", regex=True).str.replace(r"[\x00]", "", regex=True).str.strip()
        foreign = ~text.str.isascii()
        text[foreign] = text[foreign].str.replace("\xa0", " ").str.strip("\ufeff\u200b ").str.normalize("NFC")
        if table.guarded:
            text = unguard_cells(text).str.strip()
    if len(text) and text.str.endswith(".0").any() and text.str.fullmatch(r"(\d+\.0)?").all():
        text = text.str.removesuffix(".0")  # Whole numbers that were saved from a column with a gap.
    if text is not written or text.eq("").any() or cells.dtype.kind == "f":
        merged, text = pd.factorize(text.mask(text == ""))
        codes = np.append(merged, -1)[codes]
    return pd.Categorical.from_codes(codes, categories=pd.Index(text, dtype="str"), validate=False)


def rows_matching(labels: pd.Categorical, pattern: str) -> np.ndarray:
    matching = np.append(labels.categories.str.fullmatch(pattern), False)
    return matching[labels.codes] if matching.any() else np.zeros(len(labels), dtype=bool)


def read_numbers(cells: pd.Series) -> np.ndarray:
    """Floats, NaN where a cell holds none. Decimal commas, typographic signs and compass letters are understood."""
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    text = as_text(cells)
    try:
        return _to_floats(text)
    except pa.ArrowInvalid:
        codes, distinct = pd.factorize(text)
    text = pd.Series(distinct)
    odd = ~text.str.fullmatch(_NUMBER)
    mended = text[odd].str.normalize("NFKC").str.replace(r"[\s°']", "", regex=True).str.replace(",", ".")
    mended = mended.str.replace("[−–]", "-", regex=True).str.replace(
        r"^[NE]([\d.]+)$|^([\d.]+)[NE]$", r"\1\2", regex=True
    )
    mended = mended.str.replace(r"^[SW]([\d.]+)$|^([\d.]+)[SW-]$|^\(([\d.]+)\)$", r"-\1\2\3", regex=True)
    text[odd] = mended.where(mended.str.fullmatch(_NUMBER), "")
    return _to_floats(text)[codes]


def _to_floats(text: pd.Series) -> np.ndarray:
    empty = text == ""
    numbers = pc.cast(pa.array(text.mask(empty) if empty.any() else text), pa.float64())
    return np.array(numbers.to_numpy(zero_copy_only=False))


def extract(text: pd.Series, pattern: str) -> pd.DataFrame:
    """A pattern's named groups, "" where it does not match: `Series.str.extract` without its Python loop."""
    found = pc.extract_regex(pa.array(text), pattern)
    groups = {group.name: pc.struct_field(found, group.name).fill_null("") for group in found.type}
    return pa.table(groups).to_pandas().set_axis(text.index)
