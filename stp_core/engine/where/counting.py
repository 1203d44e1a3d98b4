"""Keeps exponentially decayed counts of check-ins by venue, and computes the values of venue cues from them.

A *table* holds a decayed count for each venue. At time t, the count of venue v is

    c(v, t) = Σ_j exp(−r (t − t_j)),

summed over the check-ins j at v that were added to the table. The decay rate r belongs to the cue, and may be 0. Time
is measured in hours or, for some cues, in the user's own check-ins.

A table is identified by its cue, its owner (the user whose check-ins it counts, or everyone), its category (only if
the model chooses within a category) and a key from `matching.py`. Each cue adds each check-in to at most one table.

At a query point (a user and a time t at which the model is evaluated), a cue reads a few tables m, with the weights
u_m that `matching.py` gives. Its value at venue v, and the sum of that over all venues, are

    a(v) = s(v) / (Σ_v' s(v'))^damping,    where s(v) = Σ_m u_m c_m(v, t),        b = Σ_v a(v).

A cue with `skips_last` sets s to 0 at the user's last venue. The code holds a(v) as a list of *terms*, one for each
table that is read, such that a(v) = Σ_terms term.scale × (the stored count of v in the term's table).

The decay is lazy. A table stores its counts as of a reference time t₀, so a check-in at t_j adds exp(r (t_j − t₀)),
and a reader multiplies by exp(−r (t − t₀)). Adding a check-in therefore takes constant time on average. The check-ins
are added in one sweep through time, so query points must come in time order too.

The functions here are compiled, and cannot allocate memory. `decayed_counts.py` allocates the `Store` that they use.
"""

from math import exp, floor
from typing import Any, NamedTuple

import numpy as np

from stp_core.engine.terms.cues import Whose
from stp_core.engine.where.matching import (
    NO_KEY,
    expand_over_time_bins,
    key_of_checkin,
    keys_to_read,
    local_time_in_bins,
)
from stp_core.runtime.compiled import inline, kernel, mix, prefetch, record, subroutine

# The next numbers are numerical tolerances, set by judgement. An "exponent" is r (t − t₀), the decay since a table's
# reference time.

# A term with a smaller total than this is left out, because it makes no difference beside the uniform cue.
_NEGLIGIBLE_TOTAL = 1e-14
# If less than this share of a table's total remains without the skipped venue, the remainder is rounding error.
_ROUNDING_SHARE = 1e-9
# Beyond this exponent, counts have decayed by a factor of about 1e-26 and can usually be forgotten.
FORGETTING_EXPONENT = 60.0
# Such a table is emptied before its next addition, if its decayed total is below this.
_FORGOTTEN_TOTAL = 1e-26
# Such a table is not read if its stored total is below this, because its decayed total is then negligible.
_LARGE_STORED_TOTAL = 1e12
# Beyond this exponent, a table's reference time is moved forward, so that the stored counts cannot overflow.
_RESCALING_EXPONENT = 200.0
# A smaller count than this becomes 0 at that point, because arithmetic on subnormal numbers is very slow.
_SMALLEST_COUNT = 1e-150
# Readers cap the exponent here, so that it does not underflow. A damped cue needs the proportions in an old table.
_LARGEST_EXPONENT = 600.0

# The next numbers were set by judgement, for speed.

# An emptied table shrinks to this capacity, so that it is quick to read.
_EMPTIED_CAPACITY = 8
# With more entries than this, the tables outgrow the processor's cache, and it pays to prefetch from memory.
_PREFETCH_ABOVE_ENTRIES = 100_000
# An array with a cell for each venue needs this many spare cells at its end. The empty entries of the tables have the
# venues −1 to −16, so a loop over a table can add their count of 0 to a spare cell instead of testing for them. With
# only one spare cell, each such addition would wait for the one before it, and the loop would take twice as long.
N_SPARE_CELLS = 16
# Each stage of prefetching runs this many check-ins ahead of the next stage.
_PREFETCH_DISTANCE = 4

# This is a `VenueCue` in the form that compiled code can read, with the state of its sweep.
CUE = record(
    **dict.fromkeys(("whose", "match", "is_spatial", "n_bins", "bins_in_window", "skips_last"), "i8"),
    ages_in_checkins="i8",  # whether time is measured in the user's check-ins rather than in hours
    **dict.fromkeys(("period_hours", "sigma_hours", "delay_hours", "max_gap_hours", "cell_km", "damping"), "f8"),
    decay_rate="f8",  # r
    factor_start="i8",  # where the cue's personal factors start in `Weights.flat`
    factors_per_user="i8",  # the number of categories if there is a personal factor for each, and otherwise 0
    next_event="i8",  # the position of the first check-in that the sweep has not passed yet
    has_every_venue="i8",  # for the uniform cue: whether its tables have been filled, which happens only once
)
# A table's counts are in ``entries[start : start + capacity]``. The capacity is 0 at first. Later it is
# a power of 2, or `Store.direct_capacity`.
TABLE = record(
    id="u8",  # from `_table_id`, or 0 if this row is free
    start="i8",
    capacity="i4",
    n_venues="i4",
    total="f8",  # the sum of the stored counts
    reference_time="f8",  # t₀
    max_count="f8",  # the largest stored count
)
# An empty entry has a negative venue and the count 0.
ENTRY = record(count="f8", venue="i4")
LOOKUP = record(key="i8", weight="f8")
# A search for one table. `table` is the row of `Store.tables` where it was found, or −1.
SEARCH = record(id="u8", table="i8")
TERM = record(
    cue="i8",
    table="i8",  # a row of `Store.tables`
    source_slot="i8",  # which of the user's sources owns the table, or 0 for a cue that does not count sources
    skipped_venue="i8",  # a venue whose count is taken as 0, or −1
    scale="f8",
    total="f8",  # the sum of the table's stored counts, without the skipped venue
)


class Store(NamedTuple):
    """All the tables of decayed counts of check-ins by venue, with the other arrays that the compiled functions need.

    There are two levels of hashing, both with linear probing. `tables` is a hash table that finds a table of counts
    by its id. Each table of counts is itself a hash table of venues, and occupies a slice of `entries`.

    A cue is a component of the mixture that predicts venues, and each cue has its own tables. A query point is a user
    and a time at which that mixture is evaluated.

    Attributes
    ----------
    cues, tables, entries : ndarray of CUE, of TABLE and of ENTRY
    n_entries_used : ndarray of shape (1,)
        How much of `entries` has been given to tables. It is an array so that compiled code can change it.
    places : ndarray of PLACE
        The position and category of each venue.
    link_ptr, link_source : ndarray
        The sources of user u (the people who may influence u) are ``link_source[link_ptr[u] : link_ptr[u + 1]]``.
    is_counted : ndarray of shape (len(Whose), n_users)
        Whether the cues of each kind need to count each user's check-ins.
    lookups, searches : ndarray of LOOKUP and of SEARCH
        Working space for `gather_terms`.
    terms : ndarray of TERM
        The output of `gather_terms` for the latest query point.
    direct_capacity : int
        The capacity at which a table stops growing and is no longer hashed: venue v is then at position v. It is the
        number of venues, or a huge number if all tables are always hashed.
    by_category : bool
        Whether each category has its own tables.
    has_fixed_tables : bool
        Whether check-ins are added only to the tables that `create_tables_for` made beforehand.
    """

    cues: np.ndarray
    tables: np.ndarray
    entries: np.ndarray
    n_entries_used: np.ndarray
    places: np.ndarray
    link_ptr: np.ndarray
    link_source: np.ndarray
    is_counted: np.ndarray
    lookups: np.ndarray
    searches: np.ndarray
    terms: np.ndarray
    direct_capacity: int
    by_category: bool
    has_fixed_tables: bool


@inline
def _decay_time(cue: Any, query: Any) -> float:
    """Return the time of `query` in the unit that the mixture component `cue` uses for the decay of its counts.

    That is the number of the user's earlier check-ins if `cue.ages_in_checkins`, and otherwise the time in hours.
    """
    return query.visit_number if cue.ages_in_checkins else query.hours


@inline
def _table_id(tables: np.ndarray, k: int, owner: int, category: int, key: int) -> Any:
    """Return a nonzero 64-bit hash that identifies one table of counts of the mixture component k.

    This also prefetches the row of `tables` where a search for that table will start.

    `owner` is the user whose check-ins the table counts, or 0 if it belongs to no one user. `category` and `key` say
    which check-ins it counts.
    """
    table_id = mix(mix(k + 1 + 256 * category, owner), key) | np.uint64(1)
    prefetch(tables, np.int64(table_id >> np.uint64(8)) & (len(tables) - 1))
    return table_id


@inline
def _find_table(tables: np.ndarray, table_id: Any, may_create: bool) -> Any:
    """Return the row of `tables` that has this id. If there is none, create it if `may_create`, or else return −1."""
    mask = np.uint64(len(tables) - 1)
    row = (table_id >> np.uint64(8)) & mask
    while tables[row].id != table_id:
        if tables[row].id == 0:
            if not may_create:
                return -1
            tables[row].id = table_id
            break
        row = (row + np.uint64(1)) & mask
    return np.int64(row)


@inline
def _first_probe(capacity: int, venue: int, direct_capacity: int) -> Any:
    """Return the position at which the search for a venue starts, in a table of this capacity."""
    return venue if capacity == direct_capacity else (np.int64(venue) * 0x9E3779B1 >> 16) & (capacity - 1)


@inline
def find_entry(entries: np.ndarray, start: int, capacity: int, venue: int, direct_capacity: int) -> Any:
    """Return a venue's entry in the table ``entries[start : start + capacity]``.

    If the venue is not in the table, this returns the empty entry where it would go, whose count is 0.
    """
    at = _first_probe(capacity, venue, direct_capacity)
    # An unsigned index spares the compiled code a check for negative indices.
    while entries[np.uint64(start + at)].venue != venue and entries[np.uint64(start + at)].venue >= 0:
        at = (at + 1) & (capacity - 1)
    return entries[np.uint64(start + at)]


@inline
def _make_empty(entries: np.ndarray, start: int, capacity: int) -> None:
    for i in range(start, start + capacity):
        entries[i].venue, entries[i].count = -1 - i % N_SPARE_CELLS, 0.0


@subroutine
def _grow(table: Any, entries: np.ndarray, n_entries_used: np.ndarray, direct_capacity: int) -> None:
    """Move a table's counts to a new slice of `entries` that is up to twice as long. The old one is not used again."""
    start, capacity = n_entries_used[0], min(max(2, 2 * table.capacity), direct_capacity)
    n_entries_used[0] += capacity
    if n_entries_used[0] > len(entries):
        raise IndexError("The tables of counts need more memory than STP reserved. This is a bug, so please report it.")
    _make_empty(entries, start, capacity)
    for i in range(table.start, table.start + table.capacity):
        if entries[i].venue >= 0:
            moved = find_entry(entries, start, capacity, entries[i].venue, direct_capacity)
            moved.venue, moved.count = entries[i].venue, entries[i].count
    table.start, table.capacity = start, capacity


@inline
def _add_checkin(store: Store, cue: Any, table: Any, venue: int, now: float) -> None:
    """Add 1 to a venue's decayed count in a table. `now` is the check-in's time, as `_decay_time` gives it."""
    if table.n_venues == 0:
        table.reference_time = now
    exponent = (now - table.reference_time) * cue.decay_rate
    if exponent > FORGETTING_EXPONENT and table.total * exp(-exponent) < _FORGOTTEN_TOTAL:
        table.capacity = min(table.capacity, _EMPTIED_CAPACITY)
        _make_empty(store.entries, table.start, table.capacity)
        table.n_venues, table.total, table.max_count = 0, 0.0, 0.0
        table.reference_time, exponent = now, 0.0
    elif exponent > _RESCALING_EXPONENT:
        decay = exp(-exponent)
        for i in range(table.start, table.start + table.capacity):
            count = store.entries[i].count * decay
            store.entries[i].count = count if count > _SMALLEST_COUNT else 0.0
        table.total, table.max_count = table.total * decay, table.max_count * decay
        table.reference_time, exponent = now, 0.0
    # A hashed table is kept at most three quarters full, so that searches in it are short.
    if 4 * table.n_venues >= 3 * table.capacity - 3 and table.capacity != store.direct_capacity:
        _grow(table, store.entries, store.n_entries_used, store.direct_capacity)
    entry = find_entry(store.entries, table.start, table.capacity, venue, store.direct_capacity)
    increment = exp(exponent) if exponent else 1.0
    table.n_venues += entry.venue < 0
    entry.venue = venue
    entry.count += increment
    table.total += increment
    table.max_count = max(table.max_count, entry.count)


@inline
def _table_id_of_checkin(store: Store, k: int, event: Any) -> Any:
    """Return the id of the table of counts that mixture component k adds the check-in `event` to, or 0 if none."""
    cue = store.cues[k]
    key = key_of_checkin(cue, event, store.places)
    if key == NO_KEY:
        return np.uint64(0)
    if cue.n_bins > 1:
        key = key * cue.n_bins + floor(local_time_in_bins(cue, event)) % cue.n_bins
    owner = 0 if cue.whose == Whose.EVERYONE else event.user
    return _table_id(store.tables, k, owner, event.category if store.by_category else 0, key)


@inline
def _prefetch_ahead(store: Store, k: int, events: np.ndarray, j: int) -> None:
    """Have the processor start to load the memory that mixture component k needs for check-ins after ``events[j]``.

    This changes only the speed. Each load gives the address for the next, so there are three stages: the venues'
    positions for a far check-in, the table for a nearer one, and the table's entry for the nearest.
    """
    if store.cues[k].is_spatial:
        far = events[j + 3 * _PREFETCH_DISTANCE]
        for venue in (far.venue, far.last, far.second_last, far.home):
            prefetch(store.places, venue)
    _table_id_of_checkin(store, k, events[j + 2 * _PREFETCH_DISTANCE])  # Computing an id prefetches its table.
    near = events[j + _PREFETCH_DISTANCE]
    row = _find_table(store.tables, _table_id_of_checkin(store, k, near), False)
    if row >= 0:
        table = store.tables[row]
        prefetch(store.entries, table.start + _first_probe(table.capacity, near.venue, store.direct_capacity))


@kernel
def advance(store: Store, k: int, events: np.ndarray, hours: float) -> None:
    """Bring the counts of mixture component k up to the time `hours`, by adding the check-ins strictly before it.

    `events` holds the check-ins in time order. Each call continues from where the last one stopped. A component with a
    delay stops that much earlier. The uniform component counts no check-ins, and gets a count of 1 for every venue.
    """
    cue = store.cues[k]
    if cue.whose == Whose.NOBODY:
        if not cue.has_every_venue:
            for venue in range(len(store.places)):
                category = store.places[venue].category if store.by_category else 0
                row = _find_table(store.tables, _table_id(store.tables, k, 0, category, 0), not store.has_fixed_tables)
                if row >= 0:
                    _add_checkin(store, cue, store.tables[row], venue, 0.0)
            cue.has_every_venue = True
        return
    j, is_counted, until_hours = cue.next_event, store.is_counted[cue.whose], hours - cue.delay_hours
    should_prefetch = store.n_entries_used[0] > _PREFETCH_ABOVE_ENTRIES
    while j < len(events) and events[j].hours < until_hours:
        event = events[j]
        j += 1
        if should_prefetch and j + 3 * _PREFETCH_DISTANCE < len(events):
            _prefetch_ahead(store, k, events, j)
        if not is_counted[event.user] or event.gap_hours > cue.max_gap_hours:
            continue
        table_id = _table_id_of_checkin(store, k, event)
        row = _find_table(store.tables, table_id, not store.has_fixed_tables) if table_id else -1
        if row >= 0:
            _add_checkin(store, cue, store.tables[row], event.venue, _decay_time(cue, event))
    cue.next_event = j


@subroutine
def advance_all(store: Store, events: np.ndarray, hours: float) -> None:
    """Bring all tables of counts up to the time `hours`, by adding the check-ins in `events` strictly before it."""
    for k in range(len(store.cues)):
        advance(store, k, events, hours)


@subroutine
def gather_terms(store: Store, k: int, query: Any, category: int, n_terms: int, may_create: bool) -> int:
    """Append to ``store.terms`` a term for each table of counts that mixture component k reads for one prediction.

    `query` is the user and time to predict for. `category` is used only if each category has its own tables. The list
    holds `n_terms` terms already, and its new length is returned.

    A term refers to one table, and has a scale. The component's value at a venue is the sum, over the new terms, of
    ``term.scale`` times the venue's stored count in the term's table. Tables that are empty or negligible get no term.
    If `may_create`, the tables that do not exist yet are created, empty.
    """
    cue, terms = store.cues[k], store.terms
    n_lookups = keys_to_read(cue, query, store.places, store.lookups)
    if cue.n_bins > 1:
        n_lookups = expand_over_time_bins(cue, query, store.lookups, n_lookups)
    skipped_venue = query.last if cue.skips_last else -1
    first_link = store.link_ptr[query.user]
    n_owners = store.link_ptr[query.user + 1] - first_link if cue.whose == Whose.SOURCES else 1

    # The work is split into three passes, so that each pass can prefetch the memory that the next one reads.
    # The first pass computes the ids of the tables.
    for slot in range(n_owners):
        owner = query.user if cue.whose == Whose.OWN else 0
        if cue.whose == Whose.SOURCES:
            owner = store.link_source[first_link + slot]
        for i in range(n_lookups):
            table_id = _table_id(store.tables, k, owner, category if store.by_category else 0, store.lookups[i].key)
            store.searches[slot * n_lookups + i].id = table_id

    # The second pass finds the tables.
    for search in store.searches[: n_owners * n_lookups]:
        search.table = _find_table(store.tables, search.id, may_create)
        if search.table >= 0:
            table = store.tables[search.table]
            prefetch(store.entries, table.start + _first_probe(table.capacity, query.venue, store.direct_capacity))
            if skipped_venue >= 0:
                prefetch(
                    store.entries, table.start + _first_probe(table.capacity, skipped_venue, store.direct_capacity)
                )

    # The third pass applies the decay and the damping, separately for each owner.
    for slot in range(n_owners):
        first_term, owner_total = n_terms, 0.0
        for i in range(n_lookups):
            row = store.searches[slot * n_lookups + i].table
            if row < 0 or store.tables[row].n_venues == 0:
                continue
            table, scale = store.tables[row], store.lookups[i].weight
            if cue.decay_rate:
                exponent = (_decay_time(cue, query) - table.reference_time) * cue.decay_rate
                # Damping scales small counts up again, so no table is negligible to a damped cue.
                if exponent > FORGETTING_EXPONENT and table.total < _LARGE_STORED_TOTAL and not cue.damping:
                    continue
                scale *= exp(-min(exponent, _LARGEST_EXPONENT))
            total = table.total
            if skipped_venue >= 0:
                total -= find_entry(
                    store.entries, table.start, table.capacity, skipped_venue, store.direct_capacity
                ).count
            if total > _ROUNDING_SHARE * table.total and total * scale > (0.0 if cue.damping else _NEGLIGIBLE_TOTAL):
                term = terms[n_terms]
                term.cue, term.table, term.source_slot, term.skipped_venue = k, row, slot, skipped_venue
                term.scale, term.total = scale, total
                owner_total += total * scale
                n_terms += 1
        if cue.damping:
            divisor = owner_total if cue.damping == 1 else owner_total**cue.damping
            for i in range(first_term, n_terms):
                terms[i].scale /= divisor
    return n_terms


@kernel
def create_tables_for(store: Store, queries: np.ndarray) -> None:
    """Create, empty, every table of counts that the model will read for one of the users and times in `queries`."""
    for i in range(len(queries)):
        for k in range(len(store.cues)):
            gather_terms(store, k, queries[i], queries[i].category, 0, True)


@kernel
def cue_values(
    store: Store,
    k: int,
    events: np.ndarray,
    queries: np.ndarray,
    ptr: np.ndarray,
    source_slot: np.ndarray,
    at_venue: np.ndarray,
    over_all_venues: np.ndarray,
) -> None:
    """Compute the score that mixture component k gives to each query's venue, and its sum over all venues.

    A query is a user, a time and a venue. Before each query, the earlier check-ins in `events` are added to the counts.
    The last four arguments are the output, in compressed sparse row form: the values for query i are at
    ``ptr[i] : ptr[i + 1]``, and ``ptr[0]`` must be 0.

    A component that counts the user's sources (the people who may influence them) has a value for each source with a
    nonzero sum, and `source_slot` says which source it is. Any other has at most one value for each query.
    """
    n_values = 0
    for i in range(len(queries)):
        query = queries[i]
        advance(store, k, events, query.hours)
        for t in range(gather_terms(store, k, query, query.category, 0, False)):
            term = store.terms[t]
            if n_values == ptr[i] or source_slot[n_values - 1] != term.source_slot:
                source_slot[n_values], at_venue[n_values], over_all_venues[n_values] = term.source_slot, 0.0, 0.0
                n_values += 1
            table = store.tables[term.table]
            if query.venue != term.skipped_venue:
                count = find_entry(store.entries, table.start, table.capacity, query.venue, store.direct_capacity).count
                at_venue[n_values - 1] += term.scale * count
            over_all_venues[n_values - 1] += term.scale * term.total
        ptr[i + 1] = n_values
