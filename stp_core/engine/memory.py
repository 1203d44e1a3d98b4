"""Refusing a fit that will not fit in memory, before it starts."""

from pathlib import Path

import psutil

from stp_core.engine.cues import Where, Whose, factors_of
from stp_core.engine.design import Task
from stp_core.errors import InputError

_BYTES_AN_ENTRY = 6
_BYTES_A_TERM = 13
_BYTES_A_FACTOR = 150  # EM's trail of three steps, the point to fall back on, and their scratch
_CGROUP = Path("/sys/fs/cgroup")


def estimate_bytes(task: Task) -> int:
    """What a fit adds at its peak, erring high."""
    history, half, n_checkins = task.history, task.half, len(task.events)
    counts = {"user": history.n_users, "category": history.n_users * history.n_categories, "link": len(task.links)}
    link_rows = int(history.user_counts @ task.links.degree)
    span_hours = max(task.end_hours - task.start_hours, 1.0)
    entries = 0.0
    for cue in half.cues:
        if cue.whose == Whose.SOURCES:
            # A source's count is dropped once it has faded, after some 30 fading times.
            fade_hours = cue.fade_hours if isinstance(half, Where) else cue.shape.hours  # type: ignore[attr-defined,union-attr]
            active = (history.user_counts[task.links.source] * 30 * fade_hours / span_hours).clip(max=1)
            entries += min(link_rows, history.user_counts[task.links.target] @ active)
        else:
            entries += n_checkins * (2 if isinstance(half, Where) else 1)
    terms = sum(counts[cue.factor.per] for cue in half.cues)
    factors = sum(counts[factor.per] for factor in factors_of(half))
    sweeps = n_checkins * (100 + 8 * len(task.crowd_cues))
    return int(_BYTES_AN_ENTRY * entries + _BYTES_A_TERM * terms + _BYTES_A_FACTOR * factors + sweeps)


def available_bytes() -> int:
    free = psutil.virtual_memory().available
    try:  # in a container, the limit can be far below the machine's memory
        return min(free, int((_CGROUP / "memory.max").read_text()) - psutil.Process().memory_info().rss)
    except (OSError, ValueError):
        return free


def check_memory(task: Task) -> None:
    needed, free = estimate_bytes(task), available_bytes()
    if needed > free:
        raise InputError(
            f"This fit needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free. Fit a shorter "
            "period, fewer categories or a smaller model such as 'paper', or spread it over a Dask cluster."
        )
