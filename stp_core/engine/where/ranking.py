"""Computes every venue's probability from the tables of decayed counts, and the rank of one venue among them.

At a query point (a user and a time at which the model is evaluated), the mixture gives venue v the probability

    P(v) = Σ_k w_k a_k(v) / Σ_k w_k Σ_v' a_k(v').

Here a_k(v) is the value of cue k, from `counting.py`. Its weight w_k is a shared factor times a personal factor. The
shared factor depends on the gap level, which is the interval that the time since the user's last check-in falls in.

Several functions take `weights`, the tuple (shared factors by gap level and cue, the gap level of each query point,
all personal factors in one flat array) that `DecayedCounts.weights_at` returns.
"""

from typing import Any, NamedTuple

import numpy as np

from stp_core.engine.terms.cues import Whose
from stp_core.engine.where.counting import Store, advance_all, gather_terms
from stp_core.runtime.compiled import inline, kernel, record, subroutine, sum_of

# A table with a larger capacity than this is read once for all query points. It was set by judgement, for speed.
_LARGE_CAPACITY = 128

# This says how one venue ranks within a set of venues. The probabilities are normalised over that set.
VENUE_RANK = record(
    above="i8",  # how many venues have a higher probability
    tied="i8",  # how many have the same probability, including the venue itself
    probability="f8",
    top_venue="i8",  # the most probable venue
    top_probability="f8",
)


class Reranked(NamedTuple):
    """The changes that a second model (the reranker) makes to the venue probabilities of the first (the mixture).

    Each array has the shape (n_queries, n_candidates). A query point is a user and a time to predict a venue for, and
    its candidates are the venues that the reranker scores.

    Attributes
    ----------
    venues : ndarray
        The candidate venues of each query point. A row with too few candidates is padded with −1.
    probabilities : ndarray
        Their probabilities under the mixture.
    factors : ndarray
        What the reranker multiplies those probabilities by, before all venues are normalised again.
    """

    venues: np.ndarray
    probabilities: np.ndarray
    factors: np.ndarray


@subroutine
def gather_weighted_terms(store: Store, query: Any, category: int, shared: np.ndarray, personal: np.ndarray) -> int:
    """Fill ``store.terms`` with the terms that give the venues' probabilities for one prediction, and return how many.

    `query` is the user and time to predict for. A term refers to one table of counts, and has a scale. A venue's
    probability is the sum, over the terms, of ``term.scale`` times the venue's stored count in the term's table.

    `shared` holds, for each mixture component, the factor of its weight that all users share. `personal` is
    `Weights.flat`. `category` is the category to choose within, if the model does that.
    """
    n_terms, total = 0, 0.0
    for k in range(len(store.cues)):
        cue, first_term = store.cues[k], n_terms
        n_terms = gather_terms(store, k, query, category, n_terms, False)
        factor_row = store.link_ptr[query.user] if cue.whose == Whose.SOURCES else query.user
        if cue.factors_per_user:
            factor_row = factor_row * cue.factors_per_user + category
        for i in range(first_term, n_terms):
            term = store.terms[i]
            term.scale *= shared[k] * personal[cue.factor_start + factor_row + term.source_slot]
            total += term.scale * term.total
    for i in range(n_terms):
        store.terms[i].scale /= total
    return n_terms


@inline
def _add_term(store: Store, term: Any, out: np.ndarray) -> None:
    """Add ``term.scale`` times each venue's count in the table that `term` refers to, to ``out[venue]``.

    The venue ``term.skipped_venue`` is left out.
    """
    # Restoring the skipped venue afterward is quicker than testing for it in the loop.
    table, scale, value_of_skipped = store.tables[term.table], term.scale, out[term.skipped_venue]
    entries = store.entries[table.start : table.start + table.capacity]
    if table.capacity == store.direct_capacity:
        for venue in range(len(entries)):
            out[venue] += scale * entries[venue].count
    else:
        for i in range(len(entries)):
            out[entries[i].venue] += scale * entries[i].count
    out[term.skipped_venue] = value_of_skipped


@subroutine
def _add_probabilities(
    store: Store,
    queries: np.ndarray,
    shares: np.ndarray,
    weights: tuple[np.ndarray, np.ndarray, np.ndarray],
    deferred: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to ``out[v]``, for every venue v, a weighted sum of its probabilities at the users and times in `queries`.

    The sum is Σ_i Σ_c shares[i, c] P(v | query i, category c). `shares` has a single column if the model does not
    choose within categories. `weights` comes from `DecayedCounts.weights_at`. `out` needs `N_SPARE_CELLS` more cells
    than there are venues.

    `deferred` is working space, and may be empty. Reads of the same large table are merged in it, so that the table is
    read once and not once for each query.
    """
    (shared, level, personal), n_deferred = weights, 0
    for i in range(len(queries)):
        for category in range(shares.shape[1]):
            if not shares[i, category] > 0:
                continue
            n_terms = gather_weighted_terms(store, queries[i], category, shared[level[i]], personal)
            for term in store.terms[:n_terms]:
                term.scale *= shares[i, category]
                at = 0 if store.tables[term.table].capacity > _LARGE_CAPACITY else len(deferred)
                while at < n_deferred and (
                    deferred[at].table != term.table or deferred[at].skipped_venue != term.skipped_venue
                ):
                    at += 1
                if at == len(deferred):  # The table is small, or there is no room to defer it.
                    _add_term(store, term, out)
                elif at < n_deferred:
                    deferred[at].scale += term.scale
                else:
                    deferred[n_deferred], n_deferred = term, n_deferred + 1
    for term in deferred[:n_deferred]:
        _add_term(store, term, out)


@kernel
def probabilities_by_group(
    store: Store,
    events: np.ndarray,
    queries: np.ndarray,
    until_hours: np.ndarray,
    shares: np.ndarray,
    weights: tuple[np.ndarray, np.ndarray, np.ndarray],
    deferred: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to each row of `out` a weighted sum of every venue's probabilities at one group of consecutive `queries`.

    The groups are of equal size. Group g uses the check-ins in `events` strictly before ``until_hours[g]``.
    `_add_probabilities` describes the other arguments.
    """
    (shared, level, personal), group_size = weights, len(queries) // len(out)
    for g in range(len(out)):
        group = slice(g * group_size, (g + 1) * group_size)
        advance_all(store, events, until_hours[g])
        _add_probabilities(store, queries[group], shares[group], (shared, level[group], personal), deferred, out[g])


@kernel
def rank_venues(
    store: Store,
    events: np.ndarray,
    queries: np.ndarray,
    category_shares: np.ndarray,
    reranked: Reranked,
    weights: tuple[np.ndarray, np.ndarray, np.ndarray],
    venues_by_category: tuple[np.ndarray, np.ndarray],
    workspace: tuple[np.ndarray, np.ndarray],
    out: np.ndarray,
) -> None:
    """Rank the true venue of each check-in in `queries` by its probability, given the earlier check-ins in `events`.

    ``out[i, 0]`` receives the VENUE_RANK among all venues. If there are several categories, ``out[i, 1]`` receives
    the one within the venue's category. `venues_by_category` is the venues grouped by `group_by`, and `workspace` is
    two arrays of length n_venues + `N_SPARE_CELLS`.

    ``category_shares[i, c]`` is the probability of category c at check-in i. `reranked` holds factors that multiply the
    probabilities of some venues, and `weights` comes from `DecayedCounts.weights_at`.
    """
    (ptr, venues), (shared, level, personal), (scores, scores_in_category) = venues_by_category, weights, workspace
    for i in range(len(queries)):
        query = queries[i]
        advance_all(store, events, query.hours)
        scores[:] = 0.0
        row, no_deferring = slice(i, i + 1), store.terms[:0]
        _add_probabilities(
            store, queries[row], category_shares[row], (shared, level[row], personal), no_deferring, scores
        )
        for slot, venue in enumerate(reranked.venues[i]):
            scores[venue] *= reranked.factors[i, slot]
        rank_score(scores[: len(venues)], scores[query.venue], out[i, 0])
        if len(ptr) > 2:
            among = venues[ptr[query.category] : ptr[query.category + 1]]
            for position in range(len(among)):
                scores_in_category[position] = scores[among[position]]
            rank_score(scores_in_category[: len(among)], scores[query.venue], out[i, 1])
            out[i, 1].top_venue = among[out[i, 1].top_venue]


@kernel
def rank_score(scores: np.ndarray, own_score: float, out: Any) -> None:
    """Write to the VENUE_RANK record `out` how `own_score`, which is one of `scores`, ranks among them.

    The scores are probabilities, which need not be normalised. ``out.top_venue`` is a position in `scores`.
    """
    # Floats that are not negative have the same order as their bits. A loop over those integers can be vectorised.
    bits, own_bits = scores.view(np.int64), np.float64(own_score).view(np.int64)
    n_above, n_tied, top_bits, top = 0, 0, 0, 0
    for i in range(len(bits)):
        n_above += bits[i] > own_bits
        n_tied += bits[i] == own_bits
        top_bits = bits[i] if bits[i] > top_bits else top_bits
    while top < len(bits) - 1 and bits[top] != top_bits:
        top += 1
    total = sum_of(scores)
    out.above, out.tied, out.probability = n_above, n_tied, own_score / total
    out.top_venue, out.top_probability = top, scores[top] / total
