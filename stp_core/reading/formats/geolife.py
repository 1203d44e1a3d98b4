"""GeoLife's .plt: six lines of heading, then a fix on each line, in UTC."""

import re

from stp_core.reading.cells.table import Table
from stp_core.reading.formats.delimited import read_delimited

START = re.compile(rb"(?i)Geolife trajectory|OziExplorer Track")
_HEADER = b"latitude,longitude,0,altitude,days,date,time"


def read_plt(content: bytes, name: str) -> Table:
    fixes = b"".join(content.split(b"\n", 6)[6:])
    table = read_delimited(b"\n" * 5 + _HEADER + b"\n" + fixes, name, ())
    table.layout = "GeoLife"
    return table
