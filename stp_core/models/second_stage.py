"""Fits the reranker (publicly, the "second stage") to a model's training data, and converts it for model files.

The reranker is a small neural network that adjusts the probabilities of the mixture's most probable venues.
`engine/reranker/mlp.py` gives its loss and its optimiser. It is fitted after the mixture, in these steps:

1. Choose up to 40,000 late check-ins of the training data as examples, and hold out a random sixth of them (at most
   2,000) for validation. Add examples from histories with gaps (see `gaps.py`).
2. Describe the candidate venues of each example from the check-ins strictly before it, and train the network.
3. Make the network slightly less confident, by temperature scaling.
4. Keep the network only if its mean gain on the n validation examples is above one standard error:

       mean(g) > sd(g) / √n,    where g_i = log P_reranked(true outcome i) − log P_mixture(true outcome i).
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stp_core.data.checkins import Checkins
from stp_core.engine.em import memory
from stp_core.engine.reranker import mlp
from stp_core.engine.reranker.candidates import N_CANDIDATES
from stp_core.engine.reranker.inputs import Questions, find_candidates, input_names
from stp_core.engine.reranker.mlp import Reranker
from stp_core.engine.terms.cues import Where
from stp_core.models.gaps import HistoryWithGaps, histories_with_gaps
from stp_core.models.predictor import Predictor
from stp_core.runtime.compiled import pointers
from stp_core.runtime.machine import usable_cores
from stp_core.runtime.pools import Runtime

# The tuned numbers in this module were set by judgement.

# The reranker is not used with fewer check-ins than this.
FEWEST_CHECKINS = 2000
# This limits the time and the memory that training takes. Histories with gaps add up to 9,000 more.
_MAX_EXAMPLES = 40_000
# The examples are spread over at least the last 1/8 of the check-ins.
_LATEST_PART = 8
# One example in this many is held out for validation, up to a limit.
_VALIDATION_PART = 6
_MAX_VALIDATION_EXAMPLES = 2000
# The reranked odds are raised to this power. The mixture was fitted to the examples, so they are easier to predict
# than new check-ins, and a network that is trained on them is too confident.
TEMPERING_POWER = 0.95
# The venues that are not candidates get at least this probability in total, so that its logarithm is finite.
_MIN_OTHERS_PROBABILITY = 1e-9
# Each thread sweeps the history with its own counts, so more threads than this cost much memory and save little time.
_MAX_THREADS = 4
# A thread needs about this much memory for one batch of inputs, in addition to its counts.
_BATCH_BYTES = 30_000_000
# A model file is taken to be damaged if any of the network's numbers is this large, or an input's scale is smaller.
_MAX_PARAMETER = 1e6
_MIN_INPUT_SCALE = 1e-3


def learn(predictor: Predictor, workers: int | None, report_progress: Callable[[float], object]) -> Reranker | None:
    """Return a reranker trained on the predictor's check-ins, or None if it does not clearly improve on the mixture.

    The improvement is measured on check-ins that are held out from the reranker's training. `workers` limits the
    number of threads, and `report_progress` is called now and then with the share of the work that is done.

    The reranker is a small neural network that adjusts the probabilities of the likeliest venues of the mixture model.
    """
    rows = example_rows(len(predictor.data))
    shuffled = np.random.default_rng(0).permutation(len(rows))
    validation = shuffled[: min(len(rows) // _VALIDATION_PART, _MAX_VALIDATION_EXAMPLES)]
    with_gaps = histories_with_gaps(predictor.data, predictor.history_index.day_starts_hour, rows[validation])
    inputs, mixture_log_probabilities, true_columns = build_examples(
        predictor, rows, with_gaps, workers, lambda share: report_progress(0.5 * share)
    )
    training = np.delete(np.arange(len(inputs)), validation)
    reranker = mlp.train(
        inputs, mixture_log_probabilities, true_columns, training, lambda share: report_progress(0.5 + 0.5 * share)
    )
    names = input_names(predictor.where.half)
    reranker = reranker.tempered(TEMPERING_POWER, names.index("chance"), names.index("unlisted chance"))

    gains = (
        reranker.log_likelihoods(inputs[validation], mixture_log_probabilities[validation], true_columns[validation])
        - mixture_log_probabilities[validation, true_columns[validation]]
    )
    standard_error = gains.std() / np.sqrt(len(validation))
    return reranker if gains.mean() > standard_error else None


def example_rows(n_checkins: int) -> np.ndarray:
    """Return the positions, in time order, of the check-ins that serve as the reranker's examples.

    The latest check-ins are used, because they are most like the future. In very large data those would cover only a
    few days of the week, so the examples are then spread evenly over the last eighth of the check-ins.
    """
    n_covered = min(n_checkins, max(_MAX_EXAMPLES, n_checkins // _LATEST_PART))
    return np.linspace(n_checkins - n_covered, n_checkins - 1, min(n_checkins, _MAX_EXAMPLES)).round().astype(int)


def build_examples(
    predictor: Predictor,
    rows: np.ndarray,
    with_gaps: Sequence[HistoryWithGaps] = (),
    workers: int | None = None,
    report_progress: Callable[[float], object] = lambda share: None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the reranker's examples for the check-ins at the positions `rows`, each built from earlier check-ins.

    They are followed by the examples of each history in `with_gaps`.

    Returns
    -------
    inputs : ndarray of shape (n_examples, N_CANDIDATES, n_inputs)
        The network's inputs for each candidate venue.
    mixture_log_probabilities : ndarray of shape (n_examples, N_CANDIDATES + 1)
        The mixture's log probability of each candidate and, in the last column, of all other venues together.
    true_columns : ndarray of shape (n_examples,)
        The column of the check-in's real venue. It is −1, meaning the last column, if that venue is not a candidate.
    """
    gap_ptr = len(rows) + pointers(np.array([len(history.example_rows) for history in with_gaps], int))
    inputs = np.empty((gap_ptr[-1], N_CANDIDATES, len(input_names(predictor.where.half))), np.float32)
    mixture_log_probabilities = np.empty((len(inputs), N_CANDIDATES + 1), np.float32)
    true_columns = np.empty(len(inputs), int)

    def build(data: Checkins, part_rows: np.ndarray, first_example: int) -> None:
        own = predictor if data is predictor.data else Predictor(predictor.name, predictor.parameters, data)
        checkins, n_done = own.history.events[part_rows], 0
        for candidates in find_candidates(own.decayed_counts(checkins), own.history_index, Questions.at(checkins)):
            batch = slice(n_done, n_done + len(candidates.venues))
            at, n_done = slice(first_example + batch.start, first_example + batch.stop), batch.stop
            inputs[at] = candidates.inputs
            is_true = candidates.venues == checkins["venue"][batch, None]
            true_columns[at] = np.where(is_true.any(axis=1), is_true.argmax(axis=1), -1)
            others = (1 - candidates.probabilities.sum(axis=1)).clip(_MIN_OTHERS_PROBABILITY)
            with np.errstate(divide="ignore"):  # The padding of a short row of candidates has probability 0.
                mixture_log_probabilities[at] = np.log(np.column_stack([candidates.probabilities, others]))

    n_threads = min(workers or usable_cores(), _MAX_THREADS)
    last_part = predictor.history.events[rows[-len(rows) // n_threads :]]
    need = memory.Estimate(inputs.nbytes, predictor.decayed_counts(last_part).likely_bytes + _BATCH_BYTES)
    n_threads = min(n_threads, memory.jobs_that_fit(need, "Fit a shorter period, or turn the second stage off."))
    parts = [part for part in np.array_split(np.arange(len(rows)), n_threads) if len(part)]
    calls = [(predictor.data, rows[part], part[0]) for part in parts]
    calls += [(*history, first) for history, first in zip(with_gaps, gap_ptr[:-1], strict=True)]
    with Runtime(n_threads).pool() as pool:
        pool.run(build, calls, lambda n_done: report_progress(n_done / len(calls)))
    return inputs, mixture_log_probabilities, true_columns


def describe(reranker: Reranker, half: Where) -> dict[str, Any]:
    """Return a dict for JSON with the reranker's arrays and the names of its inputs, to be stored in a model file.

    `half` is the model of venues whose probabilities the reranker adjusts.
    """
    return {"inputs": input_names(half), "arrays": [array.tolist() for array in reranker.arrays]}


def restore(record: dict[str, Any], half: Where) -> Reranker:
    """Return the reranker that a model file's `record` describes. `half` is the model of venues that it adjusts.

    This raises ValueError if the record does not match that model or holds impossible numbers. The caller reports
    that to the user as a damaged file.
    """
    arrays, names = tuple(np.array(array, dtype=float) for array in record["arrays"]), input_names(half)
    has_right_shapes = [array.shape for array in arrays] == mlp.array_shapes(len(names))
    if half.by_category or record["inputs"] != names or not has_right_shapes:
        raise ValueError("the second stage does not match the model's cues")
    if not all((abs(array) < _MAX_PARAMETER).all() for array in arrays):
        raise ValueError("the second stage has a parameter that is missing or too large")
    input_scale = arrays[1]
    if input_scale.min() < _MIN_INPUT_SCALE:
        raise ValueError("the second stage has an input whose scale is too small")
    return Reranker(arrays)
