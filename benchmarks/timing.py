"""Timing a call."""

import time
from collections.abc import Callable
from typing import Any


def timed(run: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The fewest seconds that any of the repeats took, and the last result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - started)
    return min(seconds), result
