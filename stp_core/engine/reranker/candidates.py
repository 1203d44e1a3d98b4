"""Chooses the candidate venues that the reranker scores, and splits each one's probability among the cues.

The candidates are approximately the mixture's most probable venues at a query point (a user and a time at which the
model is evaluated). Finding those exactly would mean reading a count for every venue, so there are three steps:

1. Score venues by the mixture without its city-wide cues, which are the uniform cue and the cues that count everyone's
   check-ins at all venues. The smallest counts of large tables are left out too. The best 28 venues form the *pool*.
2. Add the venues of the last 8 check-ins by anyone to the pool. They stand in for the city-wide cues.
3. Compute the exact probability of each venue in the pool, with all cues, and keep the best 24.

`where/counting.py` defines the tables of decayed counts and the terms that these functions read.
"""

from typing import Any

import numpy as np

from stp_core.engine.terms.cues import Match, Whose
from stp_core.engine.where.counting import N_SPARE_CELLS, Store, advance_all, find_entry
from stp_core.engine.where.ranking import gather_weighted_terms
from stp_core.runtime.compiled import inline, kernel, subroutine, sum_of

# These numbers were set by judgement. Larger ones would cover more of the true venues, and take longer.
N_CANDIDATES = 24
_N_PRESELECTED = 28
_N_LATEST_CHECKINS = 8
_POOL_SIZE = _N_PRESELECTED + _N_LATEST_CHECKINS
# A venue needs a higher score than this to be chosen in step 1.
_MIN_SCORE = 1e-9
# Up to this capacity, it is quicker to read a whole table than to search it for each venue in the pool.
_MAX_SCANNED_CAPACITY = 2 * _POOL_SIZE
# In a table with a larger capacity, step 1 leaves out the counts that add less than this to a venue's probability.
# It was set by judgement. In Gowalla NYC, the last venue in the pool typically has about 20 times this probability.
_LEAST_ADDED_BY_LARGE_TABLE = 1e-4


def make_workspace(n_venues: int, n_cues: int) -> tuple[np.ndarray, ...]:
    """Return the working arrays that `select_candidates` needs. They can be reused from one call to the next."""
    score_by_venue = np.zeros(n_venues + N_SPARE_CELLS)
    scored_venues = np.empty(n_venues + 1, np.int32)
    slot_of_venue = np.full(n_venues + N_SPARE_CELLS, -1, np.int16)
    pool, pool_scores = np.empty(_POOL_SIZE, np.int32), np.empty(_POOL_SIZE, np.float32)
    contributions = np.empty((_POOL_SIZE, n_cues))
    return score_by_venue, scored_venues, slot_of_venue, pool, pool_scores, contributions


@inline
def _insert_sorted(venues: np.ndarray, scores: np.ndarray, length: int, limit: int, venue: int, score: float) -> int:
    """Insert a venue and its score into a list that is sorted by falling score, and return the list's new length.

    The list is the first `length` values of `venues` and `scores`. Only its best `limit` venues are kept. Of two
    venues with the same score, the one with the lower number comes first.
    """
    at = length
    while at and (score > scores[at - 1] or (score == scores[at - 1] and venue < venues[at - 1])):
        if at < limit:
            venues[at], scores[at] = venues[at - 1], scores[at - 1]
        at -= 1
    if at < limit:
        venues[at], scores[at] = venue, score
    return min(length + 1, limit)


@subroutine
def _preselect(
    store: Store,
    n_terms: int,
    score_by_venue: np.ndarray,
    scored_venues: np.ndarray,
    pool: np.ndarray,
    pool_scores: np.ndarray,
) -> int:
    """Write to `pool` the venues with the highest approximate probabilities, and return how many there are.

    A venue's score is the sum of its scaled counts in the tables that ``store.terms[:n_terms]`` refer to. Mixture
    components that cover every venue in the city are left out, because they are slow to read. `pool_scores` receives
    the scores. `score_by_venue` and `scored_venues` are working space, and the first is all 0 before and after the
    call.
    """
    n_scored = 0
    for term in store.terms[:n_terms]:
        cue = store.cues[term.cue]
        if cue.whose >= Whose.EVERYONE and cue.match == Match.ALL:
            continue
        table, scale, skipped_venue = store.tables[term.table], term.scale, term.skipped_venue
        # No entry of a small table is skipped. Its empty entries add 0 to the spare cells of `score_by_venue`.
        least_count = _LEAST_ADDED_BY_LARGE_TABLE / scale if table.capacity > _MAX_SCANNED_CAPACITY else 0.0
        if table.max_count < least_count:
            continue
        for entry in store.entries[table.start : table.start + table.capacity]:
            if entry.count < least_count:
                continue
            before, added = score_by_venue[entry.venue], scale * entry.count * (entry.venue != skipped_venue)
            scored_venues[n_scored] = entry.venue
            n_scored += (before == 0) & (added > 0)
            score_by_venue[entry.venue] = before + added
    n_pooled = 0
    for venue in scored_venues[:n_scored]:
        # The score is rounded to single precision, so that the order of the additions does not decide a tie.
        score, score_by_venue[venue] = np.float32(score_by_venue[venue]), 0.0
        if score > _MIN_SCORE and (n_pooled < _N_PRESELECTED or score >= pool_scores[n_pooled - 1]):
            n_pooled = _insert_sorted(pool, pool_scores, n_pooled, _N_PRESELECTED, venue, score)
    return n_pooled


@subroutine
def _add_contributions(
    store: Store, n_terms: int, venues: np.ndarray, slot_of_venue: np.ndarray, contributions: np.ndarray
) -> None:
    """Add to ``contributions[s, k]`` the part of the probability of ``venues[s]`` that mixture component k gives.

    ``store.terms[:n_terms]`` must hold the result of `gather_weighted_terms` for this prediction. ``slot_of_venue[v]``
    is the position of venue v in `venues`, or −1.
    """
    for term in store.terms[:n_terms]:
        table, scale, k, skipped_venue = store.tables[term.table], term.scale, term.cue, term.skipped_venue
        start, capacity = table.start, table.capacity
        if capacity <= _MAX_SCANNED_CAPACITY:
            for entry in store.entries[start : start + capacity]:
                if slot_of_venue[entry.venue] >= 0 and entry.venue != skipped_venue:
                    contributions[slot_of_venue[entry.venue], k] += scale * entry.count
            continue
        # If a cue's tables are the cells of one map grid, a venue that was found in one of them is in no other.
        cue = store.cues[k]
        is_in_one_table = cue.is_spatial and cue.n_bins == 1 and cue.whose != Whose.SOURCES
        for slot in range(len(venues)):
            if venues[slot] != skipped_venue and not (is_in_one_table and contributions[slot, k] > 0):
                entry = find_entry(store.entries, start, capacity, venues[slot], store.direct_capacity)
                contributions[slot, k] += scale * entry.count


@kernel
def select_candidates(
    store: Store,
    events: np.ndarray,
    queries: np.ndarray,
    until_hours: np.ndarray,
    n_seen: np.ndarray,
    weights: tuple[np.ndarray, np.ndarray, np.ndarray],
    workspace: tuple[Any, ...],
    out_venues: np.ndarray,
    out_contributions: np.ndarray,
) -> None:
    """Find the likeliest venues (candidates) for each query, and each mixture component's part of their probabilities.

    A query is a user and a time to predict a venue for, and a component is called a cue. The search is approximate.

    Query i uses the check-ins strictly before ``until_hours[i]``, which are ``events[: n_seen[i]]``. Its
    candidates are written to ``out_venues[i]``, the most probable first. ``out_contributions[i, s, k]`` receives the
    part of candidate s's probability that comes from cue k. Where there are too few candidates, the rest of both
    outputs is left as it was. `weights` comes from `DecayedCounts.weights_at`, and `workspace` from `make_workspace`.
    """
    shared, level, personal = weights
    score_by_venue, scored_venues, slot_of_venue, pool, scores, contributions = workspace
    for i in range(len(queries)):
        advance_all(store, events, until_hours[i])
        n_terms = gather_weighted_terms(store, queries[i], 0, shared[level[i]], personal)

        n_pooled = _preselect(store, n_terms, score_by_venue, scored_venues, pool, scores)
        for slot in range(n_pooled):
            slot_of_venue[pool[slot]] = slot
        for event in events[max(n_seen[i] - _N_LATEST_CHECKINS, 0) : n_seen[i]]:
            if slot_of_venue[event.venue] < 0:
                pool[n_pooled], slot_of_venue[event.venue] = event.venue, n_pooled
                n_pooled += 1

        contributions[:n_pooled] = 0.0
        _add_contributions(store, n_terms, pool[:n_pooled], slot_of_venue, contributions)
        selected, n_selected = out_venues[i], 0
        for slot in range(n_pooled):
            probability = np.float32(sum_of(contributions[slot]))
            n_selected = _insert_sorted(selected, scores, n_selected, N_CANDIDATES, pool[slot], probability)
        for rank in range(n_selected):
            for k in range(contributions.shape[1]):
                out_contributions[i, rank, k] = contributions[slot_of_venue[selected[rank]], k]
        for venue in pool[:n_pooled]:
            slot_of_venue[venue] = -1
