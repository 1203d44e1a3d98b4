"""Writing a model's parameters for other tools."""

import json
import os
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from stp_core.models.cue_records import describe_half
from stp_core.models.parameters import Fitted
from stp_core.models.tables import PAPER_MODELS, uniform_share
from stp_core.version import __version__
from stp_core.writing import csv_bytes, staged

FORMATS = ("csv", "parquet", "json")
_TABLES = ("mu", "beta", "eta", "influence", "weights")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_export(model: Fitted, tables: dict[str, pd.DataFrame], folder: str | os.PathLike[str], format: str) -> None:
    files = {f"{name}.{format}": table_bytes(table, format) for name, table in tables.items()}
    if "influence" in tables:
        files["influence.graphml"] = graphml_bytes(tables["influence"])
    description = describe(model) | {"files": sorted(files)}
    files["model.json"] = json.dumps(description, indent=2, allow_nan=False).encode()
    stale = _files_of_earlier_export(Path(folder), format) - files.keys()
    with staged(folder) as new:
        new.mkdir()
        for name, content in files.items():
            (new / name).write_bytes(content)
    for name in stale:  # they would pass for this model's
        Path(folder, name).unlink(missing_ok=True)


def _files_of_earlier_export(folder: Path, format: str) -> set[str]:
    try:
        listed = set(json.loads((folder / "model.json").read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return listed & {"influence.graphml", *(f"{name}.{format}" for name in _TABLES)}


def table_bytes(table: pd.DataFrame, format: str) -> bytes:
    if format == "csv":
        return csv_bytes(table)
    if format == "parquet":
        return table.to_parquet(index=False)
    # pandas' own JSON rounds numbers.
    return json.dumps(table.astype(object).where(table.notna(), None).to_dict("records"), ensure_ascii=False).encode()


def graphml_bytes(influence: pd.DataFrame) -> bytes:
    import networkx as nx  # slow to import

    graph = nx.DiGraph()
    for link in influence.to_dict("records"):
        ends = [_NOT_IN_XML.sub(lambda found: f"\\u{ord(found[0]):04x}", link.pop(end)) for end in ("source", "target")]
        graph.add_edge(*ends, **{name: value for name, value in link.items() if pd.notna(value)})
    return "\n".join(['<?xml version="1.0" encoding="utf-8"?>', *nx.generate_graphml(graph)]).encode()


def describe(model: Fitted) -> dict[str, Any]:
    parameters, data = model._parameters, model.data
    if model.name == "routine":
        alpha = "the link's personal factor; 1 is a typical source"
    elif model.name in PAPER_MODELS:
        alpha = "weight of one fresh visit, on a scale of each target's own that eta shares"
    else:
        alpha = "check-ins expected to follow from one check-in"
    description: dict[str, Any] = {
        "model": model.name,
        "recipe": {name: describe_half(part.half) for name, part in parameters.parts.items()},
        "settings": model.settings,
        "tuned": model.tuned,
        "units": {"time": "hours", "mu": "check-ins per hour", "beta": "check-ins per hour", "alpha": alpha},
        "convergence": {
            name: {
                "stop_reason": r.stop_reason,
                "iterations": len(r.objectives),
                "log_likelihood": r.log_likelihoods[-1],
            }
            for name, r in model.reports.items()
        },
        "data": {"checkins": len(data), "simulated": data.simulated, "timezone": data.calendar.timezone},
        "category_shares": dict(zip(data.categories, parameters.rhythm.category_shares.tolist(), strict=True)),
        "versions": {"stp": __version__, **{name: version(name) for name in ("numpy", "numba", "pandas")}},
    }
    if parameters.where and model.name in PAPER_MODELS:
        description["uniform_share"] = uniform_share(parameters.where)
    if parameters.when and any(cue.on_clock for cue in parameters.when.half.cues):
        description["activity_by_hour"] = parameters.rhythm.activity.tolist()
    return description
