"""From the urns and the weights to every venue's probability, and where one venue stands among them."""

from typing import Any, NamedTuple

import numpy as np

from stp_core.engine.runtime.compiled import kernel, record
from stp_core.engine.terms.cues import Whose
from stp_core.engine.where.counting import Store, advance_all, gather

STANDING = record(above="i8", tied="i8", probability="f8", top_venue="i8", top_probability="f8")


class Raised(NamedTuple):
    """By moment: some venues (then −1), and what the second stage multiplies their probabilities by."""

    venues: np.ndarray
    factors: np.ndarray


@kernel
def gather_weighted(store: Store, moment: Any, category: int, shared: np.ndarray, personal: np.ndarray) -> int:
    """Gather every cue's urns, scaled so that venues' values are probabilities."""
    n, total = 0, 0.0
    for k in range(len(store.cues)):
        cue, first = store.cues[k], n
        n = gather(store, k, moment, category, n, False)
        row = store.link_ptr[moment.user] if cue.whose == Whose.SOURCES else moment.user
        if cue.per_category:
            row = row * cue.per_category + category
        for i in range(first, n):
            found = store.found[i]
            found.scale *= shared[k] * personal[cue.factor_start + row + found.slot]
            total += found.scale * found.total
    for i in range(n):
        store.found[i].scale /= total
    return n


@kernel
def add_probabilities(
    store: Store, moment: Any, category_shares: np.ndarray, shared: np.ndarray, personal: np.ndarray, out: np.ndarray
) -> None:
    """Add each venue's probability to `out`, whose last cell is a spare for the urns' empty places."""
    for category in range(len(category_shares)):
        if category_shares[category] > 0:
            for f in range(gather_weighted(store, moment, category, shared, personal)):
                found = store.found[f]
                urn, scale, kept = store.urns[found.urn], found.scale * category_shares[category], out[found.skipped]
                items = store.items[urn.start : urn.start + urn.capacity]
                for i in range(len(items)):
                    out[items[i].venue] += scale * items[i].count
                out[found.skipped] = kept


@kernel
def rank_venues(
    store: Store,
    events: np.ndarray,
    moments: np.ndarray,
    category_shares: np.ndarray,
    raised: Raised,
    shared: np.ndarray,
    level: np.ndarray,
    personal: np.ndarray,
    by_category: tuple[np.ndarray, np.ndarray],
    scores: np.ndarray,
    out: np.ndarray,
) -> None:
    """Where each moment's venue stands among all venues (``out[i, 0]``) and within its category (``out[i, 1]``)."""
    ptr, venues = by_category
    for i in range(len(moments)):
        moment = moments[i]
        advance_all(store, events, moment.hours)
        scores[:] = 0.0
        add_probabilities(store, moment, category_shares[i], shared[level[i]], personal, scores)
        for place, venue in enumerate(raised.venues[i]):
            scores[venue] *= raised.factors[i, place]
        stand(scores, venues, moment.venue, out[i, 0])
        if len(ptr) > 2:
            stand(scores, venues[ptr[moment.category] : ptr[moment.category + 1]], moment.venue, out[i, 1])


@kernel
def stand(scores: np.ndarray, candidates: np.ndarray, venue: int, out: Any) -> None:
    own, above, tied, total, best, top = scores[venue], 0, 0, 0.0, -1.0, 0
    for candidate in candidates:
        score = scores[np.uint64(candidate)]
        above += score > own
        tied += score == own
        total += score
        if score > best:
            best, top = score, candidate
    out.above, out.tied, out.probability, out.top_venue, out.top_probability = (
        above,
        tied,
        own / total,
        top,
        best / total,
    )
