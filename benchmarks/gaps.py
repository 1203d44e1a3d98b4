"""Two ways to help the reranker when the history has a gap: training it on such histories, and averaging networks.

The data is the validation part of the standard New York split. With a gap, the history is the training part and the
current trajectory, and every check-in of a trajectory but its first is scored. STP uses only the first way.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_softmax

import stp_core as stp
from benchmarks.published import read_split
from stp_core.engine.reranker import mlp
from stp_core.models.fitted import Fitted
from stp_core.models.gaps import histories_with_gaps
from stp_core.models.model import as_fitted
from stp_core.models.second_stage import TEMPERING_POWER, build_examples, example_rows

_N_NETWORKS = 3

Examples = tuple[np.ndarray, ...]


def _after_the_gap(model: Fitted, table: pd.DataFrame, data: stp.Checkins, rows: np.ndarray) -> Examples:
    training_rows, parts = np.unique(rows[table["part"] == "train"]), []
    for _, trajectory in table[table["part"] == "validation"].groupby("trajectory"):
        own_rows = np.unique(rows[trajectory.index])
        if trajectory["target"].any() and len(own_rows) > 1:
            known = np.union1d(training_rows, own_rows)
            predictor = model.predictor(data.select(known))
            parts.append(build_examples(predictor, np.searchsorted(known, own_rows[1:]), workers=1))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _scores(networks: list[mlp.Reranker], examples: Examples) -> tuple[float, float]:
    """Return the accuracy at 1 and the mean log-likelihood of the networks' mean score, on these examples."""
    inputs, log_probabilities, true_columns = examples
    mean_score = np.mean([network.log_factors(inputs) for network in networks], axis=0)
    reranked = log_softmax(TEMPERING_POWER * (log_probabilities + np.pad(mean_score, ((0, 0), (0, 1)))), 1)
    is_right = reranked[:, :-1].argmax(axis=1) == true_columns
    return is_right.mean(), reranked[np.arange(len(is_right)), true_columns].mean()


def measure() -> list[dict[str, Any]]:
    table, data, rows = read_split()
    model = as_fitted(stp.fit(data.select(np.unique(rows[table["part"] == "train"])), second_stage=False))
    held_out = {
        "no gap": build_examples(model.predictor(data), np.unique(rows[table["part"] == "validation"])),
        "gap": _after_the_gap(model, table, data, rows),
    }
    predictor, results = model.predictor(), []
    for with_gaps in ([], histories_with_gaps(model.data, predictor.history_index.day_starts_hour, np.arange(0))):
        examples = build_examples(predictor, example_rows(len(model.data)), with_gaps)
        every_row = np.arange(len(examples[0]))
        networks = [mlp.train(*examples, every_row, lambda share: None, seed) for seed in range(_N_NETWORKS)]
        for size, (name, scored) in product((1, _N_NETWORKS), held_out.items()):
            groups = [networks[first : first + size] for first in range(0, _N_NETWORKS, size)]
            accuracy, log_likelihood = np.mean([_scores(group, scored) for group in groups], axis=0).round(4)
            labels = {"trained on gaps": bool(with_gaps), "networks": size, "history": name, "n": len(scored[0])}
            results.append(labels | {"at 1": accuracy, "log-lik": log_likelihood})
    return results
