"""The compiled sweep behind every venue cue.

Each cue drops each check-in into one *urn*, which keeps a faded count for each venue. A moment draws from a few urns.
`_filed_under` and `_drawn_from` say which, and are all that a new `Match` has to touch. Fitting, ranking, explaining
and simulating then read the same urns.
"""

from math import cos, exp, floor, isnan, log, radians
from typing import Any, NamedTuple

import numpy as np

from stp_core.checkins import KM_PER_DEGREE
from stp_core.engine.compiled import inline, kernel, mix, prefetch, record, uniform
from stp_core.engine.cues import Match, Whose

# A count this small is lost beside the uniform cue.
NEGLIGIBLE = 1e-14
# Counts are kept as of an urn's `as_of` time, and brought forward before they can overflow.
_MOST_FADES = 200.0
_FADES_TO_FORGET = 60.0
# With this many items the urns no longer fit the processor's cache, and it pays to look some check-ins ahead.
_MANY_ITEMS, _AHEAD = 100_000, 4
_NOTHING = -(2**62)

CUE = record(
    **dict.fromkeys(("whose", "match", "n_bins", "bins_in_window", "skips_last", "by_visits"), "i8"),
    **dict.fromkeys(("period_hours", "sigma_hours", "delay_hours", "max_gap_hours", "cell_km", "damping"), "f8"),
    fade_rate="f8",
    factor_start="i8",
    per_category="i8",
    cursor="i8",
)
URN = record(key="u8", start="i8", capacity="i4", n_items="i4", total="f8", as_of="f8", peak="f8")
ITEM = record(count="f8", venue="i4")
LOOKUP = record(key="i8", weight="f8")
NAMED = record(name="u8", urn="i8")
FOUND = record(urn="i8", slot="i8", skipped="i8", scale="f8", total="f8")
STANDING = record(above="i8", tied="i8", probability="f8", top_venue="i8", top_probability="f8")


class Store(NamedTuple):
    """`urns` is a hash table of urns; each urn is a hash table of venues within `items`."""

    cues: np.ndarray
    urns: np.ndarray
    items: np.ndarray
    used: np.ndarray
    places: np.ndarray
    link_ptr: np.ndarray
    link_source: np.ndarray
    watched: np.ndarray  # by `Whose` and user: whether their check-ins are needed
    lookups: np.ndarray
    named: np.ndarray
    found: np.ndarray
    by_category: bool
    closed: bool  # only urns that were opened beforehand are filled


@inline
def _column(cue: Any, place: Any, row: int) -> float:
    return place.longitude * KM_PER_DEGREE / cue.cell_km * cos(radians((row + 0.5) * cue.cell_km / KM_PER_DEGREE))


@inline
def _spline(cells_away: float) -> float:
    """The quadratic B-spline: smooth weights over three cells that sum to 1."""
    return 0.75 - cells_away**2 if abs(cells_away) < 0.5 else 0.5 * (1.5 - abs(cells_away)) ** 2


@inline
def _filed_under(cue: Any, event: Any, places: np.ndarray) -> int:
    """The urn that a check-in goes into, time of day aside."""
    if cue.match == Match.ALL:
        return 0
    if cue.match == Match.AFTER_SAME_VENUE:
        return event.last
    if cue.match == Match.AFTER_SAME_TWO:
        return np.int64(event.last) * 2**31 + event.second_last
    if cue.match == Match.AT_LAST:
        return event.venue
    place = places[event.venue]
    if isnan(place.latitude):
        return _NOTHING
    row = floor(place.latitude * KM_PER_DEGREE / cue.cell_km)
    return row * 2**31 + floor(_column(cue, place, row))


@inline
def _drawn_from(cue: Any, moment: Any, places: np.ndarray, out: np.ndarray) -> int:
    """The urns that a moment draws from, time of day aside, with their weights; returns how many."""
    if cue.match < Match.NEAR_LAST:
        out[0].key = moment.last if cue.match == Match.AT_LAST else _filed_under(cue, moment, places)
        out[0].weight = 1.0
        return 1
    venue = (moment.last, moment.second_last, moment.home)[cue.match - Match.NEAR_LAST.value]
    if venue < 0 or isnan(places[venue].latitude):
        return 0
    y, n = places[venue].latitude * KM_PER_DEGREE / cue.cell_km, 0
    for row in range(floor(y) - 1, floor(y) + 2):
        x = _column(cue, places[venue], row)
        for column in range(floor(x) - 1, floor(x) + 2):
            out[n].key, out[n].weight = row * 2**31 + column, _spline(row + 0.5 - y) * _spline(column + 0.5 - x)
            n += 1
    return n


@inline
def _phase_in_bins(cue: Any, moment: Any) -> float:
    # The nudge keeps a time on a bin's edge, such as noon sharp, from falling either way by rounding.
    return (moment.hours + moment.offset_hours) / cue.period_hours * cue.n_bins + 1e-8


@inline
def _split_by_phase(cue: Any, moment: Any, lookups: np.ndarray, n: int) -> int:
    """Turn each of n lookups into one for each bin in the window around the moment."""
    position, sigma_bins = _phase_in_bins(cue, moment), cue.sigma_hours / cue.period_hours * cue.n_bins
    for step in range(cue.bins_in_window - 1, -1, -1):  # downward, so that the originals are overwritten last
        bin_ = floor(position + 0.5 - cue.bins_in_window / 2) + step
        weight, within = exp(-0.5 * ((bin_ + 0.5 - position) / sigma_bins) ** 2), bin_ % cue.n_bins
        for i in range(n):
            lookup = lookups[step * n + i]
            lookup.key, lookup.weight = lookups[i].key * cue.n_bins + within, lookups[i].weight * weight
    return n * cue.bins_in_window


@inline
def _age_reading(cue: Any, moment: Any) -> float:
    return moment.visit_number if cue.by_visits else moment.hours


@inline
def _urn_name(urns: np.ndarray, k: int, owner: int, category: int, key: int) -> Any:
    name = mix(mix(k + 1 + 256 * category, owner), key) | np.uint64(1)
    prefetch(urns, np.int64(name >> np.uint64(8)) & (len(urns) - 1))
    return name


@inline
def _find_urn(urns: np.ndarray, name: Any, may_open: bool) -> Any:
    mask = np.uint64(len(urns) - 1)
    at = (name >> np.uint64(8)) & mask
    while urns[at].key != name:
        if urns[at].key == 0:
            if not may_open:
                return -1
            urns[at].key = name
            break
        at = (at + np.uint64(1)) & mask
    return np.int64(at)


@inline
def _first_try(capacity: int, venue: int) -> Any:
    return (np.int64(venue) * 0x9E3779B1 >> 16) & (capacity - 1)


@inline
def _find_item(items: np.ndarray, start: int, capacity: int, venue: int) -> Any:
    """The venue's place in an urn, or the empty one (count 0) where it would go."""
    at = _first_try(capacity, venue)
    while items[np.uint64(start + at)].venue != venue and items[np.uint64(start + at)].venue >= 0:
        at = (at + 1) & (capacity - 1)
    return items[np.uint64(start + at)]


@kernel
def _grow(urn: Any, items: np.ndarray, used: np.ndarray) -> None:
    start, capacity = used[0], max(2, 2 * urn.capacity)
    used[0] += capacity
    if used[0] > len(items):
        raise IndexError("The urns outgrew the room set aside for them.")
    for i in range(start, start + capacity):
        items[i].venue, items[i].count = -1, 0.0
    for i in range(urn.start, urn.start + urn.capacity):
        if items[i].venue >= 0:
            moved = _find_item(items, start, capacity, items[i].venue)
            moved.venue, moved.count = items[i].venue, items[i].count
    urn.start, urn.capacity = start, capacity


@inline
def _drop(store: Store, cue: Any, urn: Any, venue: int, now: float) -> None:
    if urn.n_items == 0:
        urn.as_of = now
    fades = (now - urn.as_of) * cue.fade_rate
    if fades > _FADES_TO_FORGET and urn.total * exp(-fades) < 1e-26:  # start afresh, and small
        urn.capacity = min(urn.capacity, 8)
        for i in range(urn.start, urn.start + urn.capacity):
            store.items[i].venue, store.items[i].count = -1, 0.0
        urn.n_items, urn.total, urn.peak, urn.as_of, fades = 0, 0.0, 0.0, now, 0.0
    elif fades > _MOST_FADES:
        faded = exp(-fades)
        for i in range(urn.start, urn.start + urn.capacity):
            count = store.items[i].count * faded
            store.items[i].count = count if count > 1e-150 else 0.0  # subnormal numbers are very slow
        urn.total, urn.peak, urn.as_of, fades = urn.total * faded, urn.peak * faded, now, 0.0
    if 4 * urn.n_items >= 3 * urn.capacity - 3:
        _grow(urn, store.items, store.used)
    item, added = _find_item(store.items, urn.start, urn.capacity, venue), exp(fades) if fades else 1.0
    urn.n_items += item.venue < 0
    item.venue = venue
    item.count += added
    urn.total += added
    urn.peak = max(urn.peak, item.count)


@inline
def _name_for(store: Store, k: int, event: Any) -> Any:
    """The name of the urn that a check-in goes into, or 0."""
    cue = store.cues[k]
    key = _filed_under(cue, event, store.places)
    if key == _NOTHING:
        return np.uint64(0)
    if cue.n_bins > 1:
        key = key * cue.n_bins + floor(_phase_in_bins(cue, event)) % cue.n_bins
    owner = 0 if cue.whose == Whose.EVERYONE else event.user
    return _urn_name(store.urns, k, owner, event.category if store.by_category else 0, key)


@inline
def _look_ahead(store: Store, k: int, events: np.ndarray, j: int) -> None:
    """Send for what coming check-ins will need: first their places, then their urns, then their items."""
    if store.cues[k].match >= Match.NEAR_LAST:
        later = events[j + 3 * _AHEAD]
        for venue in (later.venue, later.last, later.second_last, later.home):
            prefetch(store.places, venue)
    _name_for(store, k, events[j + 2 * _AHEAD])
    at = _find_urn(store.urns, _name_for(store, k, events[j + _AHEAD]), False)
    if at >= 0:
        prefetch(store.items, store.urns[at].start + _first_try(store.urns[at].capacity, events[j + _AHEAD].venue))


@kernel
def advance(store: Store, k: int, events: np.ndarray, hours: float) -> None:
    """Drop the check-ins from strictly before this time into cue k's urns."""
    cue = store.cues[k]
    if cue.whose == Whose.NOBODY:
        if cue.cursor == 0:
            for venue in range(len(store.places)):
                category = store.places[venue].category if store.by_category else 0
                at = _find_urn(store.urns, _urn_name(store.urns, k, 0, category, 0), not store.closed)
                if at >= 0:
                    _drop(store, cue, store.urns[at], venue, 0.0)
            cue.cursor = 1
        return
    j, watched, until = cue.cursor, store.watched[cue.whose], hours - cue.delay_hours
    large = store.used[0] > _MANY_ITEMS
    while j < len(events) and events[j].hours < until:
        event = events[j]
        j += 1
        if large and j + 3 * _AHEAD < len(events):
            _look_ahead(store, k, events, j)
        if not watched[event.user] or event.gap_hours > cue.max_gap_hours:
            continue
        name = _name_for(store, k, event)
        at = _find_urn(store.urns, name, not store.closed) if name else -1
        if at >= 0:
            _drop(store, cue, store.urns[at], event.venue, _age_reading(cue, event))
    cue.cursor = j


@kernel
def _gather(store: Store, k: int, moment: Any, category: int, n: int, may_open: bool) -> int:
    """Add the urns that cue k draws from to ``found[n:]``. A venue's value is its count times their `scale`."""
    cue, found = store.cues[k], store.found
    n_lookups = _drawn_from(cue, moment, store.places, store.lookups)
    if cue.n_bins > 1:
        n_lookups = _split_by_phase(cue, moment, store.lookups, n_lookups)
    skipped = moment.last if cue.skips_last else -1
    first_link = store.link_ptr[moment.user]
    n_owners = store.link_ptr[moment.user + 1] - first_link if cue.whose == Whose.SOURCES else 1
    # In three rounds, so that the memory for one is on its way during the one before.
    for slot in range(n_owners):
        owner = moment.user if cue.whose == Whose.OWN else 0
        if cue.whose == Whose.SOURCES:
            owner = store.link_source[first_link + slot]
        for i in range(n_lookups):
            name = _urn_name(store.urns, k, owner, category if store.by_category else 0, store.lookups[i].key)
            store.named[slot * n_lookups + i].name = name
    for named in store.named[: n_owners * n_lookups]:
        named.urn = _find_urn(store.urns, named.name, may_open)
        if named.urn >= 0:
            urn = store.urns[named.urn]
            prefetch(store.items, urn.start + _first_try(urn.capacity, moment.venue))
            if skipped >= 0:
                prefetch(store.items, urn.start + _first_try(urn.capacity, skipped))
    for slot in range(n_owners):
        first, total = n, 0.0
        for i in range(n_lookups):
            at = store.named[slot * n_lookups + i].urn
            if at < 0 or store.urns[at].n_items == 0:
                continue
            urn, scale = store.urns[at], store.lookups[i].weight
            if cue.fade_rate:
                fades = (_age_reading(cue, moment) - urn.as_of) * cue.fade_rate
                if fades > _FADES_TO_FORGET and urn.total < 1e12 and not cue.damping:
                    continue
                # The floor keeps proportions within a long-idle urn, which a damped cue still needs.
                scale *= exp(-min(fades, 600.0))
            counted = urn.total
            if skipped >= 0:
                counted -= _find_item(store.items, urn.start, urn.capacity, skipped).count
            if counted > 1e-9 * urn.total and counted * scale > (0.0 if cue.damping else NEGLIGIBLE):
                found[n].urn, found[n].slot, found[n].skipped = at, slot, skipped
                found[n].scale, found[n].total = scale, counted
                total += counted * scale
                n += 1
        if cue.damping:
            divisor = total if cue.damping == 1 else total**cue.damping
            for i in range(first, n):
                found[i].scale /= divisor
    return n


@kernel
def open_urns(store: Store, moments: np.ndarray) -> None:
    for i in range(len(moments)):
        for k in range(len(store.cues)):
            _gather(store, k, moments[i], moments[i].category, 0, True)


@kernel
def advance_all(store: Store, events: np.ndarray, hours: float) -> None:
    for k in range(len(store.cues)):
        advance(store, k, events, hours)


@kernel
def cue_values(
    store: Store,
    k: int,
    events: np.ndarray,
    moments: np.ndarray,
    ptr: np.ndarray,
    slot: np.ndarray,
    at_venue: np.ndarray,
    in_all: np.ndarray,
) -> None:
    """Cue k's value a at each moment's venue, and its sum b over all venues, for each source."""
    n = 0
    for i in range(len(moments)):
        moment = moments[i]
        advance(store, k, events, moment.hours)
        for f in range(_gather(store, k, moment, moment.category, 0, False)):
            found = store.found[f]
            if n == ptr[i] or slot[n - 1] != found.slot:
                slot[n], at_venue[n], in_all[n] = found.slot, 0.0, 0.0
                n += 1
            urn = store.urns[found.urn]
            if moment.venue != found.skipped:
                at_venue[n - 1] += found.scale * _find_item(store.items, urn.start, urn.capacity, moment.venue).count
            in_all[n - 1] += found.scale * found.total
        ptr[i + 1] = n


@kernel
def _gather_weighted(store: Store, moment: Any, category: int, shared: np.ndarray, personal: np.ndarray) -> int:
    """Gather every cue's urns, scaled so that venues' values are probabilities."""
    n, total = 0, 0.0
    for k in range(len(store.cues)):
        cue, first = store.cues[k], n
        n = _gather(store, k, moment, category, n, False)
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
            for f in range(_gather_weighted(store, moment, category, shared, personal)):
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
        _stand(scores, venues, moment.venue, out[i, 0])
        if len(ptr) > 2:
            _stand(scores, venues[ptr[moment.category] : ptr[moment.category + 1]], moment.venue, out[i, 1])


@kernel
def _stand(scores: np.ndarray, candidates: np.ndarray, venue: int, out: Any) -> None:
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


@kernel
def _race_venues(store: Store, first: int, stop: int, category: int, seed: int) -> int:
    """Draw from these urns by an exponential race, so that a small change in the counts seldom changes the winner."""
    winner, best = -1, np.inf
    for f in range(first, stop):
        found = store.found[f]
        urn = store.urns[found.urn]
        urn_seed = mix(seed, urn.key)
        for i in range(urn.start, urn.start + urn.capacity):
            item = store.items[i]
            chance, speed = uniform(urn_seed, item.venue), item.count * found.scale
            if chance < best * speed and item.venue != found.skipped:  # −log(1 − chance) is at least chance
                time = -log(1 - chance) / speed
                if time < best and (category < 0 or store.places[item.venue].category == category):
                    winner, best = item.venue, time
    return winner


@kernel
def _pick_venue(store: Store, f: int, seed: int) -> int:
    """Draw from one urn. A large one is tried by rejection first, which is as stable as a race and quicker."""
    found = store.found[f]
    urn = store.urns[found.urn]
    bound = 2.0 ** np.ceil(np.log2(urn.peak))
    for attempt in range(urn.capacity if urn.capacity > 64 else 0):
        item = store.items[urn.start + int(uniform(seed + 2, attempt) * urn.capacity)]
        if uniform(seed + 3, attempt) * bound < item.count and item.venue != found.skipped:
            return item.venue
    return _race_venues(store, f, f + 1, np.int64(-1), seed)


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
    """Give each event that has no venue yet one from its category. `previous` is its user's event before, or −1."""
    for i in range(len(events)):
        event = events[i]
        if previous[i] >= 0:
            before = events[previous[i]]
            event.last, event.second_last, event.visit_number = before.venue, before.last, before.visit_number + 1
            event.home = before.home if before.home >= 0 else before.venue
        if event.venue >= 0:
            continue
        advance_all(store, events, event.hours)
        n = _gather_weighted(store, event, event.category, shared[level[i]], personal)
        # Draw an urn, then a venue from it. If that keeps missing the category, race all the urns within it.
        for attempt in range(8 + len(store.places) // 50):  # until the race would have cost as much
            seed, chosen, best = np.int64(mix(seeds[i], attempt)), 0, np.inf
            for f in range(n):
                found = store.found[f]
                chance, speed = uniform(seed + 1, store.urns[found.urn].key), found.scale * found.total
                if 1 - chance < best * speed and -log(chance) / speed < best:
                    chosen, best = f, -log(chance) / speed
            venue = _pick_venue(store, chosen, seed)
            if store.places[venue].category == event.category:
                event.venue = venue
                break
        else:
            event.venue = _race_venues(store, np.int64(0), n, np.int64(event.category), seeds[i])
