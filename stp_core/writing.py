"""Writing files whole or not at all, and CSV that a spreadsheet will not run."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from stp_core.errors import InputError

_FORMULA = r"'*[=+\-@\t\r]"
_PLAIN_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


@contextmanager
def staged(target: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path to write a file or folder at. It takes the target's place only if all went well.

    A folder that exists keeps the files that are not written again.
    """
    target = Path(target).resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        beside = target if target.is_dir() else target.parent
        scratch = Path(tempfile.mkdtemp(prefix=".stp-", dir=beside))
        try:
            yield scratch / "new"
            moves = list(_moves(scratch / "new", target))
            for source, destination in moves:
                source.replace(destination)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}. Choose another place.") from error


def _moves(source: Path, target: Path) -> Iterator[tuple[Path, Path]]:
    if target.exists() and source.is_dir() != target.is_dir():
        found, wanted = ("a file", "a folder") if source.is_dir() else ("a folder", "a file")
        raise InputError(f"{target} is {found}, and {wanted} is to be written there. Choose another name.")
    if target.is_dir():
        for child in sorted(source.iterdir()):
            yield from _moves(child, target / child.name)
    else:
        yield source, target


def guard_cells(cells: pd.Series) -> pd.Series:
    """Put an apostrophe before text that a spreadsheet would run."""
    runs = cells.str.match(_FORMULA) & ~cells.str.fullmatch(_PLAIN_NUMBER)
    return cells.mask(runs, "'" + cells) if runs.any() else cells


def unguard_cells(cells: pd.Series) -> pd.Series:
    """Undo `guard_cells`."""
    guarded = cells.str.match("'" + _FORMULA) & ~cells.str.fullmatch("'" + _PLAIN_NUMBER)
    return cells.mask(guarded, cells.str[1:]) if guarded.any() else cells


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A table as UTF-8 CSV, without its index. Every CSV that we write comes from here."""
    text_columns = table.select_dtypes(["object", "str", "string", "category"]).columns
    safe = table.copy(deep=False)
    for name in text_columns:
        safe[name] = guard_cells(table[name].astype("str"))
    headings = list(guard_cells(pd.Series(table.columns, dtype="str")))
    # With both characters as the line end, a cell that holds either is quoted.
    return safe.to_csv(index=False, header=headings, lineterminator="\r\n").encode()


def write_bytes(target: str | os.PathLike[str], content: bytes) -> None:
    with staged(target) as path:
        path.write_bytes(content)


def write_tables(folder: str | os.PathLike[str], tables: dict[str, pd.DataFrame]) -> None:
    with staged(folder) as new:
        new.mkdir()
        for name, table in tables.items():
            (new / f"{name}.csv").write_bytes(csv_bytes(table))
