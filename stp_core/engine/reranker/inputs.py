"""Builds the reranker's inputs: a vector of numbers for each candidate venue of each query point.

A query point is a user and a time at which the model is evaluated. Every input has the form log(value + offset). The
offset keeps the logarithm finite at 0, and sets how small a difference can matter. The values are, in order:

1. The features of `features.py`.
2. Each cue's contribution to the candidate's probability under the mixture.
3. The candidate's probability under the mixture ("chance").
4. The mixture's total probability of all venues that are not candidates ("unlisted chance").
5. The mixture's probability of the best candidate ("top chance").

The names in quotes are stored in model files, so they cannot change.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stp_core.engine.reranker.candidates import N_CANDIDATES, make_workspace, select_candidates
from stp_core.engine.reranker.features import LOG_OFFSETS, HistoryIndex, compute_features
from stp_core.engine.terms.cues import Where
from stp_core.engine.terms.history import MOMENT
from stp_core.engine.where.decayed_counts import DecayedCounts

# These offsets were set by judgement. Saved networks were trained with them, so they cannot change.
_CUE_LOG_OFFSET = 3e-4
_PROBABILITY_LOG_OFFSETS = {"chance": 1e-5, "unlisted chance": 0.01, "top chance": 0.01}
# The inputs of this many queries fit in a processor's cache.
_QUERIES_PER_BATCH = 250


class Questions(NamedTuple):
    """Query points (users and times to predict a venue for), each with the part of the history that it may use.

    Attributes
    ----------
    moments : ndarray of MOMENT, of shape (n_queries,)
        The query points, sorted by `until_hours`.
    until_hours : ndarray of shape (n_queries,)
        Each prediction uses only the real check-ins strictly before this time. It is earlier than the query point's
        own time when the model looks ahead.
    hypothetical_visits : ndarray of MOMENT, of shape (n_queries, n_visits)
        Check-ins that the user is assumed to make between those two times, in time order. They are used to predict
        several check-ins ahead.
    """

    moments: np.ndarray
    until_hours: np.ndarray
    hypothetical_visits: np.ndarray

    @classmethod
    def at(cls, queries: np.ndarray) -> "Questions":
        """Return questions in which each query point uses all real check-ins before its own time, and no others."""
        return cls(queries, queries["hours"].copy(), np.zeros((len(queries), 0), MOMENT))


class Candidates(NamedTuple):
    """The venues that the reranker scores for a batch of predictions, with the most probable first in each row.

    The reranker is a neural network that adjusts the probabilities of a first model, the mixture. Each row is for one
    query: a user and a time to predict a venue for.

    Attributes
    ----------
    venues : ndarray of shape (n_queries, N_CANDIDATES)
        A row with too few candidates is padded with −1.
    probabilities : ndarray of shape (n_queries, N_CANDIDATES)
        The venues' probabilities under the mixture, before reranking. They are 0 for the padding.
    features : ndarray of FEATURES, of shape (n_queries, N_CANDIDATES)
        The features in their own units, before any logarithm is taken.
    inputs : ndarray of shape (n_queries, N_CANDIDATES, n_inputs)
        The network's inputs, in the order of `input_names`.
    """

    venues: np.ndarray
    probabilities: np.ndarray
    features: np.ndarray
    inputs: np.ndarray


def input_names(half: Where) -> list[str]:
    """Return the names of the reranking network's inputs, in order, given the mixture model of venues `half`."""
    return [*LOG_OFFSETS, *(f"cue {cue.name}" for cue in half.cues), *_PROBABILITY_LOG_OFFSETS]


def find_candidates(counts: DecayedCounts, history_index: HistoryIndex, questions: Questions) -> Iterator[Candidates]:
    """Yield, in batches, the likeliest venues for each user and time in `questions`, with the reranker's inputs.

    The reranker is a neural network that adjusts the probabilities of those venues. The batches keep the order of
    `questions`. This adds the history's check-ins to `counts`, which cannot be used for earlier times afterward.
    """
    history, n_cues, n_features = counts.history, len(counts.half.cues), len(LOG_OFFSETS)
    log_offsets = np.array(
        [*LOG_OFFSETS.values(), *[_CUE_LOG_OFFSET] * n_cues, *_PROBABILITY_LOG_OFFSETS.values()], np.float32
    )
    workspace = make_workspace(len(history.places), n_cues)
    for start in range(0, len(questions.moments), _QUERIES_PER_BATCH):
        queries, until_hours, hypothetical_visits = (column[start : start + _QUERIES_PER_BATCH] for column in questions)
        n_seen, weights = np.searchsorted(history_index.hours, until_hours), counts.weights_at(queries)
        venues = np.full((len(queries), N_CANDIDATES), -1, np.int32)
        by_cue = np.zeros((*venues.shape, n_cues))
        select_candidates(
            counts.store, history.events, queries, until_hours, n_seen, weights, workspace, venues, by_cue
        )
        probabilities = by_cue @ np.ones(n_cues)
        features = compute_features(history_index, history, queries, n_seen, hypothetical_visits, venues)

        inputs = np.empty((*venues.shape, len(log_offsets)), np.float32)
        inputs[..., :n_features] = features.view(np.float32).reshape(*venues.shape, -1)
        inputs[..., n_features:-3] = by_cue
        inputs[..., -3] = probabilities
        inputs[..., -2] = 1 - probabilities.sum(axis=1, keepdims=True)
        inputs[..., -1] = probabilities[:, :1]
        inputs += log_offsets
        yield Candidates(venues, probabilities, features, np.log(inputs, out=inputs))
