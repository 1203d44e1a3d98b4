"""Which files of a folder or a zip hold the check-ins."""

import re
from collections.abc import Callable, Iterable
from pathlib import PurePosixPath

from stp_core.errors import InputError
from stp_core.reading.cells.table import quote

_VISITS = r"(checkins\d*|\d{4}_\w+|Timeline|location-history)\.json"
_FIXES = (r"Records\.json|Location History\.json", r".*\.plt", r".*\.rec", r".*\.gpx(\.gz)?")
# Google names its files in the account's language, so those are also known by how they start.
_VISITS_START, _FIXES_START = rb'"(semanticSegments|timelineObjects|topCandidate)"', rb'(?s)"locations".*"latitudeE7"'
_MOST_PEEKS = 300


def data_files(names: Iterable[str]) -> list[PurePosixPath]:
    """The shallowest first, without read-mes and what systems leave behind."""
    paths = map(PurePosixPath, sorted(names, key=lambda path: (path.count("/"), path)))
    return [path for path in paths if not re.search(r"(?i)^[.~]|read_?me|licen[cs]e|^archive_browser", path.name)]


def parts_of_export(
    paths: list[PurePosixPath], head_of: Callable[[PurePosixPath], bytes], name: str
) -> list[PurePosixPath]:
    """Visits if there are any, or else the one table, or else tracks that have no table beside them."""

    def called(pattern: str) -> list[PurePosixPath]:
        return [path for path in paths if re.fullmatch(pattern, path.name, re.IGNORECASE)]

    def starting(pattern: bytes) -> list[PurePosixPath]:
        documents = [path for path in called(r".*\.json") if not re.search("(?i)edits", path.name)]
        return [path for path in documents[:_MOST_PEEKS] if re.search(pattern, head_of(path))]

    if found := paths if len(paths) == 1 else list(dict.fromkeys([*called(_VISITS), *starting(_VISITS_START)])):
        return found
    found = next((each for each in map(called, _FIXES) if each), []) or starting(_FIXES_START)
    if found and not any(table.parent == found[0].parent for table in called(r".*\.(csv|tsv|xlsx|parquet)(\.gz)?")):
        return found
    holds = f"{len(paths)} files, such as {', '.join(quote(path.name) for path in paths[:4])}" if paths else "no data"
    raise InputError(f"{name} has no checkins.csv, and holds {holds}. Give the file of check-ins itself.")


def owners_of(parts: list[PurePosixPath]) -> list[str]:
    """Whose each track is, where the folders say: 007/Trajectory/….plt, and rec/ana/phone/….rec. Otherwise none."""
    owners = [path.parent.parent.name for path in parts if path.suffix == ".rec" or path.parent.name == "Trajectory"]
    return owners if len(owners) == len(parts) and all(owners) else []


def is_export(path: str) -> bool:
    return bool(re.fullmatch("|".join((_VISITS, *_FIXES)), PurePosixPath(path).name, re.IGNORECASE))
