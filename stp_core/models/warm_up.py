"""Shortens the first fit after an installation, by compiling the reranker's kernels in a second process.

numba compiles one kernel at a time in a process. A fit of `routine` needs the kernels of EM first, and those of the
reranker several seconds later. So while the fit compiles the former, this module runs as a program of its own and
compiles the latter, by applying them to a few invented check-ins. The fit then finds them in numba's cache on disk.

Nothing depends on that program. If it is late or fails, the fit compiles those kernels itself.
"""

import atexit
import os
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from stp_core.data.calendar import Calendar
from stp_core.data.checkins import Checkins
from stp_core.engine.reranker.candidates import select_candidates
from stp_core.engine.reranker.features import HistoryIndex
from stp_core.engine.reranker.inputs import Questions, find_candidates
from stp_core.engine.terms.cues import factors_of
from stp_core.engine.terms.history import History
from stp_core.engine.terms.links import Links
from stp_core.engine.terms.weights import Weights, table_shape
from stp_core.engine.where.counting import create_tables_for
from stp_core.engine.where.decayed_counts import DecayedCounts
from stp_core.models import routine
from stp_core.models.settings import Settings
from stp_core.runtime.compiler import cache_is_empty
from stp_core.runtime.machine import usable_cores


@cache
def start_if_needed() -> subprocess.Popen | None:
    """Start the second process and return it, unless the kernels are compiled already or there is no second core."""
    # In a frozen application, `sys.executable` would start that application again.
    if not cache_is_empty(select_candidates) or usable_cores() < 2 or getattr(sys, "frozen", False):
        return None
    # The process must import this very copy of STP. The option -P keeps the current folder off its path.
    paths = filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")])
    environment, quiet = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}, subprocess.DEVNULL
    with suppress(OSError):
        command = [sys.executable or "", "-P", "-m", __name__]
        process = subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)
        threading.Thread(target=process.wait, daemon=True).start()
        atexit.register(process.kill)
        return process
    return None


def compile_reranker() -> None:
    """Call the kernels of the reranker and of a prediction, in the order in which a first fit will need them."""
    table = pd.DataFrame({"user": "a", "hours": [1.0, 2.0, 3.0], "venue": ["x", "y", "x"]})
    history, half = History.of(Checkins.from_table(table, Calendar(dated=False))), routine.where(Settings())
    personal = {factor.name: np.ones(table_shape(factor, 1, 1, 0)) for factor in factors_of(half)}
    weights = Weights(np.ones((len(half.cues), half.n_levels)), personal)
    questions = Questions.at(history.events.copy())
    counts = DecayedCounts(half, history, Links.none(1), questions.moments, weights)
    next(find_candidates(counts, HistoryIndex.of(history, 0.0), questions))
    create_tables_for(counts.store, questions.moments[:0])
    counts.probabilities(questions.moments, questions.until_hours, np.ones((len(table), 1)))


if __name__ == "__main__":
    compile_reranker()
