"""`--keep DIR`: each workspace's data and model on disk, as a data folder and a model file."""

import hashlib
import json
import re
import shutil
import threading
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import stp_core as stp
from dashboard.datasets import Dataset
from dashboard.in_use import InUse
from stp_core.errors import InputError
from stp_core.writing import check_target, write_bytes

_DATA, _WORK = r"data-[0-9a-f]{16}", r"work-[0-9a-f]{16}"
_ABOUT, _MODEL = "workspace.json", "model.stp"


class Keeper:
    """DIR holds ``data-…/`` for each data set, and ``work-…/`` for each workspace and its model."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._lock = folder.absolute(), threading.Lock()
        check_target(folder, is_folder=True)
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make {folder}: {error.strerror}. Choose another folder for --keep.") from error

    def has(self, workspace_id: str) -> bool:
        return (self._work(workspace_id) / _ABOUT).is_file()

    def ids(self) -> list[str]:
        """The latest first."""
        return [found.decode() for record in self._records() for found in re.findall(rb'^\{"id": "([\w-]+)"', record)]

    def keep(self, workspace_id: str, in_use: InUse, is_own: bool, is_current: Callable[[], bool]) -> None:
        """A model that is not a workspace's own is the first fit, alike in every tab. It lies with the data."""
        from stp_core.reading import write_folder

        data, work, selection = in_use.dataset.data, self._work(workspace_id), in_use.fitted.selection
        with self._lock:
            if not is_current():
                return
            data_folder = self.folder / f"data-{_fingerprint(data)}"
            for folder in (self.folder, data_folder, work):
                folder.mkdir(0o700, exist_ok=True)  # shut before anything is in it
            if not (data_folder / "dataset.json").exists():
                write_folder(data, data_folder)
            about = {"id": workspace_id, "label": in_use.dataset.label, "data": data_folder.name, "notes": data.notes}
            # In this order, a kill at any point leaves no model beside data that it was not fitted to.
            write_bytes(work / _ABOUT, json.dumps(about).encode())
            if in_use.model:
                in_use.model.save((work if is_own else data_folder) / _MODEL)
                fitted = {"model": "own" if is_own else "first", "fitted_on": selection and asdict(selection)}
                write_bytes(work / _ABOUT, json.dumps(about | fitted).encode())
            else:
                (work / _MODEL).unlink(missing_ok=True)
            for path in (*data_folder.iterdir(), *work.iterdir()):
                path.chmod(0o600)
            records = b"".join(self._records())
            for unused in (folder for folder in self._folders(_DATA) if folder.name.encode() not in records):
                shutil.rmtree(unused)

    def restore(self, workspace_id: str) -> Dataset:
        from stp_core.selection import Selection

        work = self._work(workspace_id)
        try:
            about = json.loads((work / _ABOUT).read_bytes())
            label, notes, name = str(about["label"]), tuple(map(str, about["notes"])), re.match(_DATA, about["data"])
            given = (about.get("fitted_on") or {}).items()
            conditions: Any = {key: tuple(value) if isinstance(value, list) else value for key, value in given}
            fitted_on, data_folder = Selection(**conditions), self.folder / name[0]  # type: ignore[index]
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{work / _ABOUT} is damaged. Open {_MODEL} beside it on the Data page.") from error
        model = None
        try:
            model = stp.load((work if about["model"] == "own" else data_folder) / _MODEL) if "model" in about else None
        except InputError as error:
            notes += (f"The kept model could not be opened, so another is fitted. {error}",)
        if model and not fitted_on:
            return Dataset(model.data, label, saved_model=model)
        data = replace(stp.read_checkins(data_folder), notes=notes, files=())
        return Dataset(data, label, saved_model=model, fitted_on=fitted_on if model else None)

    def megabytes(self) -> float:
        with self._lock:
            return sum(path.stat().st_size for folder in self._folders(_DATA, _WORK) for path in folder.iterdir()) / 1e6

    def delete(self) -> None:
        """All that was kept, by any browser. Whatever else is in the folder stays."""
        with self._lock:
            for folder in self._folders(_DATA, _WORK):
                shutil.rmtree(folder)

    def _work(self, workspace_id: str) -> Path:
        """The id opens the workspace, so it is not shown to someone who can only list DIR."""
        return self.folder / f"work-{hashlib.sha256(workspace_id.encode(errors='replace')).hexdigest()[:16]}"

    def _folders(self, *kinds: str) -> list[Path]:
        return [path for path in self.folder.glob("*-*") if re.fullmatch("|".join(kinds), path.name) and path.is_dir()]

    def _records(self) -> list[bytes]:
        paths = (path for folder in self._folders(_WORK) if (path := folder / _ABOUT).is_file())
        return [path.read_bytes() for path in sorted(paths, key=lambda path: -path.stat().st_mtime)]


def _fingerprint(data: "stp.Checkins") -> str:
    """Tabs that have the same data share one copy."""
    from pandas.util import hash_pandas_object

    digest = hashlib.sha256(
        repr((data.calendar, data.directed, data.start_hours, data.end_hours, data.outages)).encode()
    )
    tables = (hash_pandas_object(table).to_numpy() for table in (data.users, data.venues, data.friends))
    for column in (data.hours, data.user, data.venue, data.offset_hours, *tables):
        digest.update(column.tobytes())
    return digest.hexdigest()[:16]
