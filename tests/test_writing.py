import csv
import io

import numpy as np
import pandas as pd
import pytest

from stp_core import InputError
from stp_core.writing import csv_bytes, guard_cells, staged, unguard_cells, write_bytes


def test_cells_that_a_spreadsheet_would_run_are_guarded():
    cells = ["=1+1", "@ana", "+cmd", "-x", "\tx", "\rx", "'=1", "-12", "+1.5e3", "'tis", "a=b"]
    wanted = ["'" + cell for cell in cells[:7]] + cells[7:]
    text = csv_bytes(pd.DataFrame({"=name": cells, "number": -1.5})).decode()
    assert list(csv.reader(io.StringIO(text, newline=""))) == [["'=name", "number"], *([c, "-1.5"] for c in wanted)]


def test_unguarding_undoes_guarding():
    rng = np.random.default_rng(0)
    cells = pd.Series(["".join(rng.choice(list("'=+-@\t1.ex"), rng.integers(5))) for _ in range(3000)], dtype="str")
    assert list(unguard_cells(guard_cells(cells))) == list(cells)


def test_a_missing_cell_is_written_empty():
    assert csv_bytes(pd.DataFrame({"a": ["=x", None], "b": [np.nan, 1]})) == b"a,b\r\n'=x,\r\n,1.0\r\n"


def test_a_failed_write_leaves_the_old_file_and_no_scratch(tmp_path):
    write_bytes(tmp_path / "file", b"old")
    with pytest.raises(RuntimeError), staged(tmp_path / "file") as path:
        path.write_bytes(b"new")
        raise RuntimeError
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("file", b"old")]


def test_a_folder_keeps_the_files_not_written_again(tmp_path):
    for name in ("kept", "replaced"):
        (tmp_path / name).write_text("old")
    with staged(tmp_path) as path:
        path.mkdir()
        (path / "replaced").write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"kept": "old", "replaced": "new"}


def test_a_place_that_cannot_be_written_is_an_input_error(tmp_path):
    write_bytes(tmp_path / "file", b"")
    with pytest.raises(InputError, match="is a folder"):
        write_bytes(tmp_path, b"")
    with pytest.raises(InputError, match="Cannot write"):
        write_bytes(tmp_path / "file" / "below", b"")
