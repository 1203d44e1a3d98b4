"""GPX: a track's fixes, or else its waypoints."""

import re
from typing import NoReturn
from xml.parsers import expat

import pandas as pd

from stp_core import limits
from stp_core.errors import InputError
from stp_core.reading.cells.table import Table, count

START = re.compile(rb"\s*(<[?!][^\0]{0,2000}?)?<(\w+:)?gpx[\s>]")
_CHILDREN = {"time": "time", "name": "venue_name", "type": "category"}


def read_gpx(content: bytes, name: str) -> Table:
    limits.check_size(len(content), name, limits.MAX_DOCUMENT_MB)
    points: dict[str, list[dict[str, str]]] = {"trkpt": [], "wpt": [], "rtept": []}
    path: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        path.append(tag.rpartition(":")[2])
        if len(path) > limits.MAX_JSON_DEPTH:
            raise InputError(
                f"{name} is nested deeper than the limit of {limits.MAX_JSON_DEPTH} levels. Export it again."
            )
        if path[-1] in points:
            points[path[-1]].append({"latitude": attributes.get("lat", ""), "longitude": attributes.get("lon", "")})

    def text(piece: str) -> None:
        if path[-1] in _CHILDREN and len(path) > 1 and path[-2] in points:
            point, column = points[path[-2]][-1], _CHILDREN[path[-1]]
            point[column] = point.get(column, "") + piece

    def refuse(*_: object) -> NoReturn:
        raise InputError(f"{name} declares a document type, which GPX does not need. Remove its <!DOCTYPE …>.")

    # Entities can be declared only in a document type, so with that refused none is ever expanded.
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text, parser.StartDoctypeDeclHandler = True, refuse
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.EndElementHandler = lambda _: path.pop()
    with limits.damage_reported(name, "GPX"):
        parser.Parse(content.lstrip(), True)
    kind = next((kind for kind, found in points.items() if any("time" in point for point in found)), None)
    if kind is None:
        raise InputError(f"{name} has no points with a time, as in a planned route. Give a recorded track.")
    limits.check_shape(len(points[kind]), 0, name)
    cells = pd.DataFrame(points[kind], index=range(1, len(points[kind]) + 1), dtype="str").fillna("")
    table = Table(name, cells, "point", layout="GPX")
    if kind == "trkpt" and points["wpt"]:
        table.notes.append(f"Read the track of {name}, and not its {count(len(points['wpt']), 'waypoint')}.")
    return table
