"""The command lines that repeat what was done in the dashboard."""

import shlex
from dataclasses import asdict
from typing import Any

from dashboard.datasets import Dataset
from stp_core.checkins import Checkins
from stp_core.models.model import Model
from stp_core.models.recipes import RECIPES
from stp_core.models.settings import Settings


def default_settings(name: str, data: Checkins) -> dict[str, Any]:
    """What a fit of this model starts from, before any tuning."""
    return asdict(Settings()) | RECIPES[name].defaults | data.defaults


def repeat_fit(dataset: Dataset, model: Model) -> list[str]:
    """One command a line. Where only a model file was given, ``DATA`` stands for its check-ins."""
    commands = [["simulate", *dataset.simulation, "--out", "simulated"]] if dataset.simulation else []
    source = dataset.reading.arguments() if dataset.reading else ("simulated" if dataset.simulation else "DATA",)
    fit = ["fit", *source, "--model", model.name]
    defaults = default_settings(model.name, model.data)
    for name, value in model.settings.items():
        # A tuned setting is found again by itself; one that could be tuned but was not has to be given.
        always = name == "sources" or name in RECIPES[model.name].tuned
        if name not in model.tuned and (always or value != defaults.get(name)):
            flag = name.replace("_", "-")
            fit += [f"--{flag}" if value else f"--no-{flag}"] if isinstance(value, bool) else [f"--{flag}", str(value)]
    return [shlex.join(["stp", *words]) for words in (*commands, [*fit, "--out", "model.stp"])]
