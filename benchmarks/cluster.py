"""What a Dask cluster holds and moves, measured on a local one, for sizing a real one."""

import pickle
from operator import attrgetter
from typing import Any

from distributed import Client, LocalCluster

from benchmarks.large import gowalla_shaped
from benchmarks.timing import timed
from stp_core.engine.em.loop import Problem
from stp_core.models.recipes import RECIPES
from stp_core.models.settings import Settings
from stp_core.models.training import Training
from stp_core.runtime.pools import Cluster


def _pickled_bytes(value: Any) -> int:
    return len(pickle.dumps(value))


def measure() -> list[dict[str, Any]]:
    data, settings, rows = gowalla_shaped(0.05), Settings(), []
    training = Training(data, settings)
    local = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with local, Client(local) as client:
        pool = Cluster(client)
        for model in ("paper", "routine"):
            for name, half in training.halves(RECIPES[model], settings).items():
                problem = Problem(task := training.task(half), pool)
                seconds, point = timed(lambda problem=problem: problem._step(problem._step(problem._step(None))))
                kept = sum(pool.fetch(_pickled_bytes, problem.blocks + point.states))
                each_way = point.iterates.result, pool.fetch(attrgetter("sums"), point.states[:1])
                rows.append(
                    {
                        "model": model,
                        "half": name,
                        "bytes a check-in, on every worker": _pickled_bytes(task) / len(data)
                        + 8 * len(task.everyone_cues),
                        "bytes a check-in, spread over them": kept / len(data),
                        "bytes a block and round": _pickled_bytes(each_way),
                        "blocks": len(problem.blocks),
                        "seconds a round": seconds / 3,
                    }
                )
    return rows
