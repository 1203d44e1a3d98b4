"""The `Table`: a file's cells before they are interpreted, with the notes and dropped rows that reading collects.

A row has two numbers. Its *index* counts the rows of `Table.cells` from 0, and is what the functions of this package
pass to each other. Its *line* is its number in the file, and is what messages show to the user.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stp_core.errors import Advice, InputError

FOLDER_COLUMN = "subfolder"  # The reader adds this column if the files of an export are in several folders.
FILE_COLUMN = "file"  # It adds this column if it joins several tables.
NO_POSITION = "with no position, as when a GPS fix fails"  # Rows dropped for this reason do not count as unreadable.
# The numbers below were set by judgement.
SAMPLE_ROWS = 200
_SAMPLE_BLOCKS = 10
_QUOTED_CHARACTERS = 100


def quote(value: object) -> str:
    """Return a value from a file in double quotes, on one line, and short enough for a message."""
    text = " ".join(str(value)[: 4 * _QUOTED_CHARACTERS].split())
    return f'"{text[:_QUOTED_CHARACTERS]}…"' if len(text) > _QUOTED_CHARACTERS else f'"{text}"'


def listed(values: Sequence[object], most: int) -> str:
    """Quote the first `most` values for a message, and say how many more there are."""
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(quote, values[:most])) + more


def pluralize(n: float, noun: str) -> str:
    """Return a number with its noun in the singular or the plural, such as "1 row" or "1,200 rows"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


@dataclass
class Table:
    """The rows of a file as they were written, together with the notes and the dropped rows collected so far.

    Attributes
    ----------
    name : str
        The name of the file, for messages.
    cells : DataFrame
        The rows, labelled by their line in the file. Columns are text, unless the format stores numbers or dates.
    unit : str
        The word that messages use for a row of this file: "line", "row", "record" or "point".
    has_header : bool
        The file has a header. If it does not, the columns are named "1", "2" and so on.
    guarded : bool
        Cells may start with an apostrophe that was added to stop spreadsheets from running them as formulas.
    layout : str
        The name of the known layout that the file's format implies, or "".
    trusted : bool
        STP wrote the file. It was cleaned at that time, and must now be read back row for row.
    from_many_files : bool
        The table comes from a folder or a zip that holds several files.
    origins : DataFrame or None
        If the rows are not labelled by their line, the ``line`` of each label, and its ``file`` if there are several.
    path : str
        The path of the table's file within its folder, until it is joined with the other files' tables.
    added_columns : list of str
        The columns that the reader added. They get no role by their heading, and messages do not quote them.
    person_column : str
        The added column that names each row's person if none of the file's own columns does, or "".
    notes : list of str
        Messages that tell the user what was assumed or corrected.
    dropped : list of DataFrame
        The rows dropped so far, in the columns ``line``, ``reason`` and ``text``, and ``file`` if there are several.
        Each table has one reason.
    """

    name: str
    cells: pd.DataFrame
    unit: str = "line"
    has_header: bool = True
    guarded: bool = False
    layout: str = ""
    trusted: bool = False
    from_many_files: bool = False
    origins: pd.DataFrame | None = None
    path: str = ""
    added_columns: list[str] = field(default_factory=list)
    person_column: str = ""
    notes: list[str] = field(default_factory=list)
    dropped: list[pd.DataFrame] = field(default_factory=list)
    _samples: dict[str, tuple[pd.Index, pd.Series]] = field(default_factory=dict, init=False)
    _shares: dict[tuple[str, str], tuple[pd.Series, float]] = field(default_factory=dict, init=False)

    @property
    def own_columns(self) -> list[str]:
        """The names of the columns that are in the file."""
        return [name for name in self.cells.columns if name not in self.added_columns]

    def origins_of(self, labels: pd.Index) -> pd.DataFrame:
        """Return a table of where some rows are in the input: their ``line``, and their ``file`` if it is known.

        `labels` are the rows' labels in the index of `cells`.
        """
        return (
            pd.DataFrame({"line": labels}) if self.origins is None else self.origins.loc[labels].reset_index(drop=True)
        )

    def sample(self, column: str) -> pd.Series:
        """Return some of a column's non-empty cells as text, taken in blocks from all parts of the file."""
        if (cached := self._samples.get(column)) and cached[0] is self.cells.index:
            return cached[1]
        cells = self.cells[column]
        # Slices need no copy, while picking single rows would first join all the chunks of an Arrow column.
        step = max(SAMPLE_ROWS, len(cells) // _SAMPLE_BLOCKS)
        spread = pd.concat([cells.iloc[at : at + SAMPLE_ROWS] for at in range(0, len(cells) or 1, step)])
        text = as_text(spread).str.strip()
        self._samples[column] = self.cells.index, text[text != ""]
        return self._samples[column][1]

    def share_matching(self, column: str, pattern: str) -> float:
        """Return the share of a column's `sample` that matches the regular expression in full, or 0 if it is empty."""
        sample, cached = self.sample(column), self._shares.get((column, pattern))
        if not cached or cached[0] is not sample:
            share = float(sample.str.fullmatch(pattern).to_numpy().mean()) if len(sample) else 0.0
            cached = self._shares[column, pattern] = sample, share
        return cached[1]

    def is_filled(self, column: str) -> np.ndarray:
        """Return, for each row, whether its cell in this column holds anything other than white space."""
        return (as_text(self.cells[column]).str.strip() != "").to_numpy()

    def text(self, rows: np.ndarray | slice) -> pd.Series:
        """Return each of the rows at these indexes as one string, with commas between its cells."""
        first, *others = (
            as_text(cells) for name, cells in self.cells.iloc[rows].items() if name not in self.added_columns
        )
        for cells in others:
            first = first + ", " + cells
        return first

    def example(self, row: int) -> str:
        """Quote the row at this index for a message, with its line number: ``line 7: "ana, 10:00, inn"``."""
        where = self._where(self.origins_of(self.cells.index[row : row + 1]).iloc[0])
        return f"{where}: {quote(self.text(slice(row, row + 1)).iloc[0])}"

    def note(self, what: str, rows: np.ndarray, *remedy: Any) -> None:
        """Add a message for the user about the rows at these indexes, in the form "<what>: 3 rows, such as line 7: …".

        Nothing is added if there are no rows. `remedy` is optional, and is passed on to `Advice`. It starts with a
        sentence that tells the user what to do, which may be followed by the option to change and the values to offer.
        """
        if len(rows):
            self.notes.append(
                Advice(f"{what}: {pluralize(len(rows), 'row')}, such as {self.example(rows.min())}.", *remedy)
            )

    def leave_out(self, what: str, is_out: np.ndarray) -> None:
        """Remove the rows marked in `is_out` from the table, and add a note that says `what` they were.

        This is for valid records that are not check-ins, so they are not listed as dropped. The indexes of the
        remaining rows change.
        """
        if is_out.any():
            self.note(what, np.flatnonzero(is_out))
            self.cells = self.cells[~is_out]

    def drop(self, reason: str, rows: np.ndarray) -> None:
        """Record the rows at these indexes as dropped. They remain in `cells`, so that no row's index changes."""
        text = self.text(np.sort(rows)) if len(rows) else {}
        self.drop_text(reason, pd.Series(text, dtype="str"))

    def drop_text(self, reason: str, text_by_line: pd.Series) -> None:
        """Record lines of the file as dropped. `text_by_line` holds their text, labelled by line number."""
        if len(text_by_line):
            rows = self.origins_of(text_by_line.index).assign(reason=reason, text=text_by_line.array)
            self.dropped.append(rows[["line", "reason", "text", *rows.columns.intersection(["file"])]])

    def dropped_notes(self) -> list[str]:
        """Return one message for each reason for dropping rows, with the number of those rows and an example."""
        return [f"Dropped {self._describe(rows)}." for rows in self.dropped]

    def dropped_rows(self) -> pd.DataFrame:
        """Return all the dropped rows in the order of the file, in the columns ``line``, ``reason`` and ``text``."""
        if not self.dropped:
            return pd.DataFrame(columns=["line", "reason", "text"])
        rows = pd.concat(self.dropped)
        return rows.sort_values(["file", "line"] if "file" in rows else "line", ignore_index=True)

    def refuse_if_unreadable(self, n_readable: int, *remedy: Any) -> None:
        """Raise an `InputError` if over a tenth of the rows were dropped, because a fit to the rest would mislead.

        `n_readable` is the number of rows that remain. Rows that were dropped for having no position, as when GPS
        fails, are not counted unless no row remains. `remedy` is passed on to the error, and starts with a sentence
        that tells the user what to do.
        """
        unreadable = [rows for rows in self.dropped if not n_readable or rows["reason"].iloc[0] != NO_POSITION]
        n_unreadable = sum(map(len, unreadable))
        if n_unreadable > (n_readable + n_unreadable) / 10:
            raise InputError(
                f"Cannot read {n_unreadable:,} of the {n_readable + n_unreadable:,} rows of {self.name}, which is "
                f"over a tenth. It has {self._describe(max(unreadable, key=len))}.",
                *remedy,
            )

    def _describe(self, rows: pd.DataFrame) -> str:
        """Describe dropped rows that share one reason, such as ``3 rows with no user, such as line 7: "…"``."""
        first = rows.iloc[0]
        return f"{pluralize(len(rows), 'row')} {first['reason']}, such as {self._where(first)}: {quote(first['text'])}"

    def _where(self, origin: pd.Series) -> str:
        """Say where a row is, such as "line 7" or "line 7 of may.csv"."""
        return f"{self.unit} {origin['line']}" + (f" of {origin['file']}" if "file" in origin else "")


def as_text(cells: pd.Series) -> pd.Series:
    """Convert cells of any type to text. A missing cell becomes an empty string."""
    if not isinstance(cells.dtype, pd.StringDtype) or cells.dtype != "str":
        if cells.dtype.kind in "iu":
            cells = cells.astype("uint64[pyarrow]" if cells.dtype.kind == "u" else "int64[pyarrow]").astype("str")
        else:
            values = cells.astype(object).where(cells.notna(), "")
            cells = pd.Series([cell_text(value) for value in values], cells.index, dtype="str")
    return cells.fillna("") if cells.hasnans else cells


def cell_text(value: object) -> str:
    """Convert one cell to valid Unicode text. A float that is a whole number is written without ".0"."""
    if isinstance(value, float) and value.is_integer():
        # A float with over 15 digits may have been rounded. Writing it with an exponent gets it refused as an id.
        return str(int(value)) if abs(value) < 1e15 else f"{value:.16e}"
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    text = str(value)
    return text if text.isascii() else text.encode(errors="replace").decode()


def column_names(headings: Sequence[object]) -> list[str]:
    """Return a unique name for each heading. An empty heading is replaced by its column's number, counted from 1."""
    names: list[str] = []
    for number, heading in enumerate(headings, 1):
        name = " ".join(cell_text(heading).split()) or str(number)
        while name in names:
            name = f"{name} ({number})"
        names.append(name)
    return names
