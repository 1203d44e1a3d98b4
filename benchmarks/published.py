"""`routine` on the field's standard New York split, under the protocols of the published results."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import stp_core as stp
from stp_core.analysis.metrics import mean_with_interval

_COLUMNS = ["user", "time", "venue", "category", "latitude", "longitude"]


def _score(found: pd.DataFrame, targets: pd.DataFrame) -> dict[str, str]:
    hit = found[found["venue"].to_numpy() == targets["venue"].to_numpy()[found["query"]]]
    rank = hit.set_index("query")["rank"].reindex(range(len(targets))).to_numpy()
    means = mean_with_interval(targets["user"].to_numpy(), rank[:, None] <= [1, 5, 10], is_share=True)
    return {f"at {k}": "{:.3f} ({:.3f} to {:.3f})".format(*mean) for k, mean in zip((1, 5, 10), means, strict=True)}


def read_split() -> tuple[pd.DataFrame, stp.Checkins, np.ndarray]:
    """Return the published table, its check-ins, and the position among those of each row of the table."""
    table = pd.read_csv(Path(os.environ["STP_DATA"], "nyc_benchmark/checkins.csv.gz"), dtype={"user": str})
    table["time"] = pd.to_datetime(table["time"])
    data = stp.read_checkins(table[_COLUMNS])
    row_of = pd.MultiIndex.from_frame(
        data.to_frame().assign(time=lambda rows: rows["time"].dt.tz_convert("UTC"))[_COLUMNS[:3]]
    )
    return table, data, row_of.get_indexer(pd.MultiIndex.from_frame(table[_COLUMNS[:3]]))


def measure(part: str = "test") -> list[dict[str, Any]]:
    """Parameters come from the training part alone."""
    table, data, rows = read_split()
    is_training = table["part"] == "train"
    targets = table[(table["part"] == part) & (table["target"] == 1)]
    # Asked just after the check-in before the target, and strictly before the target where the two are tied.
    before = (
        table.groupby("trajectory")["time"].shift()[targets.index].clip(upper=targets["time"] - pd.Timedelta("1ms"))
    )
    results = []
    for name in ("routine", "markov", "own-frequency"):
        model = stp.fit(data.select(np.unique(rows[is_training])), name)

        def with_own_trajectory(query: int, target: Any, model: stp.Model = model) -> pd.DataFrame:
            known = is_training | ((table["trajectory"] == target.trajectory) & (table["time"] < target.time))
            history = data.select(np.unique(rows[known]))
            return model.predict_venues(target.user, target.time, history=history).assign(query=query)

        answers = {
            "no time given": model.predict_many_next(targets[["user"]].assign(time=before), history=data),
            "time given, training part and own trajectory": pd.concat(
                with_own_trajectory(query, target) for query, target in enumerate(targets.itertuples())
            ),
            "time given, all history": model.predict_many_venues(targets[["user", "time"]], history=data),
        }
        for protocol, found in answers.items():
            results.append({"protocol": protocol, "model": name, "targets": len(targets)} | _score(found, targets))
    return results
