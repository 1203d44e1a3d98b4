"""Two ways to help the reranker when the history has a gap: training it on such histories, and averaging networks.

The data is the standard New York split, in the protocol where the history is the training part and the current
trajectory. The weeks between the two are the gap. The product uses neither way, and docs/results.md says why.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_softmax

import stp_core as stp
from benchmarks.published import read_split
from stp_core.engine.reranker import mlp
from stp_core.models import second_stage
from stp_core.models.fitted import Fitted
from stp_core.models.model import as_fitted

# A gap starts at each of these quantiles of the training times, and lasts up to this long. These are judgements.
_GAP_QUANTILES = np.linspace(0.55, 0.9, 12)
_LONGEST_GAP_HOURS = 90 * 24
_N_NETWORKS = 3

Examples = tuple[np.ndarray, ...]


def _examples(model: Fitted, history: stp.Checkins, rows: np.ndarray) -> Examples:
    return second_stage.build_examples(model.predictor(history), rows, 1, lambda share: None)


def _joined(parts: list[Examples]) -> Examples:
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _examples_after_gaps(model: Fitted) -> Examples:
    """Return examples from training histories that stop early, and then have one random day of each user."""
    data, rng, parts = model.data, np.random.default_rng(0), []
    checkins = pd.DataFrame({"user": data.user, "hours": data.hours})
    for gap_start in np.quantile(data.hours, _GAP_QUANTILES):
        later = checkins[checkins["hours"].between(gap_start, gap_start + _LONGEST_GAP_HOURS, inclusive="neither")]
        day_end = later.groupby("user")["hours"].transform(lambda hours: rng.choice(hours.to_numpy()))
        days = later[(later["hours"] <= day_end) & (later["hours"] > day_end - 24)]
        n_before = int((data.hours <= gap_start).sum())
        history = data.select(np.append(np.arange(n_before), days.index))
        parts.append(_examples(model, history, n_before + np.flatnonzero(days.groupby("user").cumcount() > 0)))
    return _joined(parts)


def _scores(networks: list[mlp.Reranker], examples: Examples) -> tuple[float, float]:
    """Return the accuracy at 1 and the mean log-likelihood of the networks' mean score, on these examples."""
    inputs, log_probabilities, true_columns = examples
    mean_score = np.mean([network.log_factors(inputs) for network in networks], axis=0)
    reranked = log_softmax(second_stage.TEMPERING_POWER * (log_probabilities + np.pad(mean_score, ((0, 0), (0, 1)))), 1)
    is_right = reranked[:, :-1].argmax(axis=1) == true_columns
    return is_right.mean(), reranked[np.arange(len(is_right)), true_columns].mean()


def measure() -> list[dict[str, Any]]:
    """Validation scores every check-in of a trajectory but its first. The test scores the published targets."""
    table, data, rows = read_split()
    training_rows = np.unique(rows[table["part"] == "train"])
    model = as_fitted(stp.fit(data.select(training_rows), second_stage=False))

    def after_the_gap(part: str) -> Examples:
        parts = []
        for _, trajectory in table[table["part"] == part].groupby("trajectory"):
            own_rows, target_rows = np.unique(rows[trajectory.index]), rows[trajectory.index[trajectory["target"] == 1]]
            if len(target_rows) and len(scored := target_rows if part == "test" else own_rows[1:]):
                known = np.union1d(training_rows, own_rows)
                parts.append(_examples(model, data.select(known), np.searchsorted(known, scored)))
        return _joined(parts)

    held_out = {
        "validation, no gap": _examples(model, data, np.unique(rows[table["part"] == "validation"])),
        "validation, gap": after_the_gap("validation"),
        "test, gap": after_the_gap("test"),
    }
    usual = _examples(model, model.data, second_stage.example_rows(len(model.data)))
    results = []
    for has_gaps, examples in ((False, usual), (True, _joined([usual, _examples_after_gaps(model)]))):
        every_row = np.arange(len(examples[0]))
        networks = [mlp.train(*examples, every_row, lambda share: None, seed) for seed in range(_N_NETWORKS)]
        for size, (name, scored) in product((1, _N_NETWORKS), held_out.items()):
            groups = [networks[first : first + size] for first in range(0, _N_NETWORKS, size)]
            accuracy, log_likelihood = np.mean([_scores(group, scored) for group in groups], axis=0).round(4)
            labels = {"trained on gaps": has_gaps, "networks": size, "scored on": name, "check-ins": len(scored[0])}
            results.append(labels | {"at 1": accuracy, "log-lik": log_likelihood})
    return results
