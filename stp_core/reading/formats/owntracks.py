"""OwnTracks' .rec: on each line a time, a label and a JSON record."""

import re

from stp_core.reading.cells.table import Table
from stp_core.reading.formats.records import read_json_lines

START = re.compile(rb"\d{4}-\d\d-\d\dT[\d:]+Z\t[^\t\n]*\t\{")


def read_rec(content: bytes, name: str) -> Table:
    return read_json_lines(re.sub(rb"(?m)^[^\t\n]*\t[^\t\n]*\t", b"", content), name)
