"""Draws the venues of simulated check-ins from the mixture, with common random numbers.

The mixture is a weighted sum of terms, and each term is one table of decayed counts (see `counting.py`). A draw
chooses a term in proportion to its total, and then a venue in proportion to its count in that table. The check-in's
category is already known, so the draw is repeated until the venue is in that category (rejection sampling).

The choices are made by an *exponential race*, which is equivalent to the Gumbel-max trick. Each option i with the
weight w_i gets the time

    T_i = −log(U_i) / w_i,    with U_i uniform on (0, 1),

and the smallest time wins. Option i then wins with probability w_i / Σ_j w_j. U_i is a hash of a seed and of the
option's identity, so a small change in the weights seldom changes the winner. Two simulations with the same seeds and
slightly different histories therefore draw mostly the same venues, and the difference between them has little noise.
"""

from math import log

import numpy as np

from stp_core.engine.where.counting import Store, advance_all
from stp_core.engine.where.ranking import gather_weighted_terms
from stp_core.runtime.compiled import kernel, mix, subroutine, uniform

# These numbers were set by judgement, for speed. They do not change the distribution of the draws.

# A table with a larger capacity than this is sampled by rejection before a race is tried.
_REJECTION_ABOVE_CAPACITY = 64
# A draw gets _MIN_ATTEMPTS + n_venues // _VENUES_PER_ATTEMPT attempts to hit its category. By then it has cost about
# as much as a race among all venues.
_MIN_ATTEMPTS = 8
_VENUES_PER_ATTEMPT = 50

_ANY_CATEGORY = -1


@subroutine
def _race_venues(store: Store, first_term: int, stop_term: int, category: int, seed: int) -> int:
    """Return a random venue from the tables of counts that ``store.terms[first_term:stop_term]`` refer to.

    A term is one table with a scale. A venue's probability is proportional to the sum, over the terms, of its count
    times the scale. Each entry of each table gets an exponential random time, and the smallest time wins. Only venues
    in `category` take part, unless it is negative. The result is −1 if no venue takes part.
    """
    winner, best_time = -1, np.inf
    for t in range(first_term, stop_term):
        term = store.terms[t]
        table = store.tables[term.table]
        table_seed = mix(seed, table.id)
        for i in range(table.start, table.start + table.capacity):
            entry = store.entries[i]
            u, weight = uniform(table_seed, entry.venue), entry.count * term.scale
            # Since −log(1 − u) ≥ u, most entries can be ruled out without computing a logarithm.
            if u < best_time * weight and entry.venue != term.skipped_venue:
                time = -log(1 - u) / weight
                if time < best_time and (category < 0 or store.places[entry.venue].category == category):
                    winner, best_time = entry.venue, time
    return winner


@subroutine
def _draw_from_term(store: Store, t: int, seed: int) -> int:
    """Return a random venue from the table of counts that ``store.terms[t]`` refers to, in proportion to its count.

    A large table is first sampled by rejection, which is quicker than reading all its entries: a random entry is
    accepted with probability count / bound, where the bound is at least the largest count.
    """
    term = store.terms[t]
    table = store.tables[term.table]
    # The bound is rounded up to a power of 2, so that a small change in the counts seldom changes it.
    bound = 2.0 ** np.ceil(np.log2(table.max_count))
    for attempt in range(table.capacity if table.capacity > _REJECTION_ABOVE_CAPACITY else 0):
        entry = store.entries[table.start + int(uniform(seed + 2, attempt) * table.capacity)]
        if uniform(seed + 3, attempt) * bound < entry.count and entry.venue != term.skipped_venue:
            return entry.venue
    return _race_venues(store, t, t + 1, np.int64(_ANY_CATEGORY), seed)


@kernel
def draw_venues(
    store: Store,
    events: np.ndarray,
    previous: np.ndarray,
    seeds: np.ndarray,
    shared: np.ndarray,
    level: np.ndarray,
    personal: np.ndarray,
) -> None:
    """Give each simulated check-in in `events` that has no venue a random venue from its category, in place.

    The check-ins are in time order, and each is added to the counts before the later ones are drawn. ``previous[i]``
    is the position in `events` of the same user's check-in before i, or −1, and ``seeds[i]`` is the seed of draw i.
    The last three arguments are the weights of the mixture's components, from `DecayedCounts.weights_at`.
    """
    for i in range(len(events)):
        event = events[i]
        if previous[i] >= 0:
            before = events[previous[i]]
            event.last, event.second_last, event.visit_number = before.venue, before.last, before.visit_number + 1
            event.home = before.home if before.home >= 0 else before.venue
        if event.venue >= 0:
            continue
        advance_all(store, events, event.hours)
        n_terms = gather_weighted_terms(store, event, event.category, shared[level[i]], personal)
        for attempt in range(_MIN_ATTEMPTS + len(store.places) // _VENUES_PER_ATTEMPT):
            seed, winning_term, best_time = np.int64(mix(seeds[i], attempt)), 0, np.inf
            for t in range(n_terms):
                term = store.terms[t]
                u, weight = uniform(seed + 1, store.tables[term.table].id), term.scale * term.total
                # Since −log(u) ≥ 1 − u, most terms can be ruled out without computing a logarithm.
                if 1 - u < best_time * weight and -log(u) / weight < best_time:
                    winning_term, best_time = t, -log(u) / weight
            venue = _draw_from_term(store, winning_term, seed)
            if store.places[venue].category == event.category:
                event.venue = venue
                break
        else:
            # Every attempt missed the category, so race all of the category's venues in all terms.
            event.venue = _race_venues(store, np.int64(0), n_terms, np.int64(event.category), seeds[i])
