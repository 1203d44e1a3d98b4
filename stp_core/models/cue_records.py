"""Cues as JSON, for model files and exports. The names written here are part of the file format."""

from dataclasses import asdict, replace
from math import inf
from typing import Any

from stp_core.engine.terms.cues import Factor, Half, Match, TimeCue, VenueCue, When, Where, Whose, factors_of
from stp_core.engine.terms.shapes import Bumps, Fade, Steady, Window
from stp_core.models.causes import of_a_friends_visit

_SHAPES: dict[str, Any] = {"steady": Steady, "window": Window, "fade": Fade, "bumps": Bumps}
_MAY_BE_ZERO = ("delay_hours", "damping", "from_hours")


def describe_half(half: Half) -> dict[str, Any]:
    about = asdict(half)
    for cue, record in zip(half.cues, about["cues"], strict=True):
        record["whose"] = cue.whose.name.lower()
        if isinstance(cue, VenueCue):
            record["match"] = cue.match.name.lower()
            record.update({name: None for name, value in record.items() if value == inf})  # JSON has no infinity
        elif isinstance(cue, TimeCue):
            record["shape"]["kind"] = type(cue.shape).__name__.lower()
    return about


def restore_half(name: str, about: dict[str, Any]) -> Half:
    """Raises a plain error for a record that the engine could not run."""
    half: Half
    if name == "where":
        half = Where(
            tuple(map(_venue_cue, about["cues"])), bool(about["by_category"]), tuple(about["gap_breaks_hours"])
        )
    else:
        half = When(tuple(map(_time_cue, about["cues"])))
    factors = factors_of(half)
    if not (0 < len(half.cues) < 256 and half.n_levels < 256 and len({f.name for f in factors}) == len(factors)):
        raise ValueError("too many cues or levels, or two factors of one name")
    return half


def _common(record: dict[str, Any], numbers: dict[str, Any]) -> dict[str, Any]:
    whose, factor = Whose[record["whose"].upper()], Factor(**record["factor"])
    sizes = [
        value
        for name, value in numbers.items()
        if isinstance(value, int | float) and not isinstance(value, bool) and not (name in _MAY_BE_ZERO and value == 0)
    ]
    if (whose == Whose.SOURCES) != (factor.per == "link") or not all(1e-6 <= size < 1e12 for size in sizes):
        raise ValueError("a cue's factor or sizes are impossible")
    return record | {"whose": whose, "factor": factor}


def _venue_cue(record: dict[str, Any]) -> VenueCue:
    restored: dict[str, Any] = {name: inf for name, value in record.items() if value is None}
    restored["match"] = Match[record["match"].upper()]
    cue = VenueCue(**_common(record, record) | restored)
    return replace(cue, cause=of_a_friends_visit(cue.fade_hours)) if cue.whose == Whose.SOURCES else cue


def _time_cue(record: dict[str, Any]) -> TimeCue:
    sizes = dict(record["shape"])
    cue = TimeCue(**_common(record, sizes) | {"shape": _SHAPES[sizes.pop("kind")](**sizes)})
    shape, ends = cue.shape, cue.paced and cue.latest_only and not cue.same_category
    if isinstance(shape, Window):
        can_run = ends and cue.whose == Whose.OWN and 0 <= shape.from_hours < shape.to_hours
    elif isinstance(shape, Steady) and (cue.paced or cue.latest_only):
        can_run = cue.paced and cue.whose == Whose.NOBODY
    else:
        can_run = not cue.paced or (isinstance(shape, Fade) and cue.whose == Whose.OWN)
    if not can_run or not isinstance(cue.paced, bool) or (cue.paced and not cue.on_clock):
        raise ValueError("a cue's shape and switches do not go together")
    return cue
