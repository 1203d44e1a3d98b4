"""Evaluates the where half of a model in one sweep through time: cue values, venue probabilities, ranks and draws.

The where half is a mixture of cues. At a query point (a user and a time at which the model is evaluated), it gives
venue v the probability

    P(v) = Σ_k w_k a_k(v) / Σ_k w_k b_k,        b_k = Σ_v a_k(v),

where w_k is the weight of cue k, and a_k(v) is an exponentially decayed count of the past check-ins at v that the cue
matches. `DecayedCounts` allocates the tables that hold those counts, and calls the compiled code in `counting.py`,
`ranking.py` and `drawing.py`. Fitting, predicting, explaining and simulating all go through it.
"""

import copy
from bisect import bisect_left
from typing import Self

import numpy as np

from stp_core.data.checkins import KM_PER_DEGREE
from stp_core.engine.terms.cues import Match, Where, Whose
from stp_core.engine.terms.history import History, rows_of_users
from stp_core.engine.terms.links import Links
from stp_core.engine.terms.weights import Weights
from stp_core.engine.where import counting, drawing, ranking
from stp_core.engine.where.matching import max_keys, max_lookups
from stp_core.runtime.compiled import SparseRows, group_by

# A table is at least 3/8 full, and the slices that it outgrew take as much room again, so 2 × 8/3 entries for each
# count are enough. Reserved memory that is never written to costs nothing.
_ENTRIES_PER_COUNT = 6
# In practice a fifth or less of the reserved entries is used. Estimates of memory assume one in this many.
_RESERVED_PER_USED_ENTRY = 4
# These three were set by judgement, for speed. The hash table of tables has at least this many rows for each table.
_ROWS_PER_TABLE = 1.5
# The sum of probabilities over several query points gets room to defer this many terms.
_MAX_DEFERRED_TERMS = 256
# With at least this many venues, a table that holds most of them is not hashed, so that it is quicker to read whole.
_FEWEST_VENUES_FOR_DIRECT_TABLES = 4096


def gap_levels(half: Where, queries: np.ndarray | np.void) -> np.ndarray:
    """Return the number of the interval that the time since the user's last check-in falls in, for each query.

    A query is a user and a time. ``half.gap_breaks_hours`` holds the limits between the intervals, and a time equal to
    a limit is in the later interval. The number is called the gap level. It selects the column of the model's shared
    weights that applies to the query.
    """
    return np.searchsorted(half.gap_breaks_hours, queries["gap_hours"], side="right")


class DecayedCounts:
    """The tables of exponentially decayed counts of check-ins, by venue, from which a model predicts the venue.

    A query point is a user and a time at which the model is evaluated. The tables start empty, and the history's
    check-ins are added as later query points are evaluated. A check-in cannot be removed again, so query points must
    be passed in time order, both within a call and between calls.

    Parameters
    ----------
    half : Where
        The model of venues. It is a mixture, and its components are called cues.
    history : History
        The check-ins to count.
    links : Links
        Each user's sources: the people who may influence them.
    queries : ndarray of MOMENT
        All the query points (users and times) that will be evaluated. Counts that they do not need are not kept.
    weights : Weights, optional
        The cues' weights. They are needed for probabilities, ranks and draws, but not for `values`.
    spare_events : int
        The number of simulated check-ins to reserve room for. Their query points are not known in advance, so if this
        is not 0, every count that the users in `queries` could need is kept.
    until_hours : float
        A promise that no check-in at or after this time will have to be counted.
    """

    def __init__(
        self,
        half: Where,
        history: History,
        links: Links,
        queries: np.ndarray,
        weights: Weights | None = None,
        spare_events: int = 0,
        until_hours: float = np.inf,
    ) -> None:
        self.half, self.history, self.links, self.weights = half, history, links, weights
        # Each category has its own tables only if the model chooses within a category.
        n_categories = history.n_categories if half.by_category else 1
        self.store = self._allocate_store(queries, spare_events, n_categories)
        if self.store.has_fixed_tables:
            # A query point with no category will be evaluated in every category.
            without_category = queries[queries["category"] < 0]
            in_each_category = np.repeat(without_category, n_categories)
            in_each_category["category"] = np.tile(np.arange(n_categories), len(without_category))
            with_category = queries[queries["category"] >= 0]
            counting.create_tables_for(self.store, np.concatenate([with_category, in_each_category]))
        if len(queries) == 1 and not spare_events:
            self._advance_for_one_query(queries[0], min(queries[0]["hours"], until_hours), n_categories)

    def _allocate_store(self, queries: np.ndarray, spare_events: int, n_categories: int) -> counting.Store:
        """Return an empty store of counts with room to evaluate the model at the users and times in `queries`.

        It has room for the history and for `spare_events` simulated check-ins. Compiled code cannot enlarge it later.

        `n_categories` is the number of categories that have their own tables, or 1 if all categories share them.
        """
        half, history, links = self.half, self.history, self.links
        is_counted = np.zeros((len(Whose), history.n_users), bool)
        is_counted[Whose.OWN, queries["user"]] = is_counted[Whose.EVERYONE] = True
        if any(cue.whose == Whose.SOURCES for cue in half.cues):
            is_counted[Whose.SOURCES] = links.sources_of(is_counted[Whose.OWN])
        # These two arrays are indexed by `Whose`. The uniform cue makes one addition for each venue.
        n_owners = np.array([*is_counted[: Whose.EVERYONE].sum(axis=1), 1, 1])
        n_additions = is_counted @ history.user_counts + spare_events
        n_additions[Whose.NOBODY] = n_venues = len(history.places)
        max_sources = int(links.degree[queries["user"]].max(initial=0))

        n_tables_filled = n_terms = n_entries = 0
        for cue in half.cues:
            n_possible_tables = int(n_owners[cue.whose]) * n_categories * max_keys(cue, n_venues)
            n_cue_tables = min(int(n_additions[cue.whose]), n_possible_tables)
            n_tables_filled += n_cue_tables
            n_terms += max_lookups(cue) * (max_sources if cue.whose == Whose.SOURCES else 1)
            n_entries += _ENTRIES_PER_COUNT * (int(n_additions[cue.whose]) + n_cue_tables)

        # If the query points read fewer tables than the history would fill, only the tables that they read are kept.
        n_tables_read = n_terms * len(queries) * (n_categories if (queries["category"] < 0).any() else 1)
        has_fixed_tables = not spare_events and n_tables_read < n_tables_filled
        n_tables = n_tables_read if has_fixed_tables else n_tables_filled
        return counting.Store(
            cues=self._cue_records(),
            tables=np.zeros(2 ** int(_ROWS_PER_TABLE * n_tables + 1).bit_length(), counting.TABLE),
            entries=np.empty(n_entries, counting.ENTRY),
            n_entries_used=np.zeros(1, np.int64),
            places=history.places,
            link_ptr=links.ptr,
            link_source=links.source,
            is_counted=is_counted,
            lookups=np.empty(max(map(max_lookups, half.cues)), counting.LOOKUP),
            searches=np.empty(n_terms, counting.SEARCH),
            terms=np.empty(n_terms, counting.TERM),
            direct_capacity=n_venues if n_venues >= _FEWEST_VENUES_FOR_DIRECT_TABLES else 2**62,
            by_category=half.by_category,
            has_fixed_tables=has_fixed_tables,
        )

    def _cue_records(self) -> np.ndarray:
        """Return the mixture's components (cues) as an array of `counting.CUE` records, for compiled code."""
        rows = []
        for cue in self.half.cues:
            derived = {
                "is_spatial": cue.match.is_spatial,
                "ages_in_checkins": cue.fade_visits < np.inf,
                "decay_rate": 1 / min(cue.fade_hours, cue.fade_visits),
                "factor_start": self.weights.flat_start(cue.factor) if self.weights else 0,
                "factors_per_user": self.history.n_categories if cue.factor.per == "category" else 0,
                "next_event": 0,
                "has_every_venue": False,
            }
            rows.append(
                tuple(derived[name] if name in derived else getattr(cue, name) for name in counting.CUE.names or ())
            )
        return np.array(rows, counting.CUE)

    def _advance_for_one_query(self, query: np.void, until_hours: float, n_categories: int) -> None:
        """Add the check-ins before `until_hours` to the counts, except those that cannot affect the prediction `query`.

        This is a shortcut that makes a single prediction, for one user and time, faster. It skips some of the mixture's
        components (cues), and those are brought up to date later in the usual way. `n_categories` is the number of
        categories that have their own tables, or 1 if all categories share them.
        """
        store, latitude = self.store, self.history.places["latitude"]
        n_past = bisect_left(self.history.events["hours"], until_hours)
        past = self.history.events[:n_past]
        by_whose = {
            whose: past.take(rows_of_users(past, store.is_counted[whose])) for whose in (Whose.OWN, Whose.SOURCES)
        }
        nearby = past
        if cells_km := [cue.cell_km for cue in self.half.cues if cue.match.is_spatial and cue.whose == Whose.EVERYONE]:
            # A spatial cue reads only grid cells that end within two cells' width of one of these three venues.
            anchors = latitude[[query["last"], query["second_last"], query["home"]]]
            is_in_band = (np.abs(latitude - anchors[:, None]) <= 2 * max(cells_km) / KM_PER_DEGREE).any(axis=0)
            nearby = past.take(np.flatnonzero(is_in_band[past["venue"]]))
        for k, cue in enumerate(self.half.cues):
            if cue.whose == Whose.NOBODY or cue.delay_hours or not n_past:
                continue
            events = by_whose.get(cue.whose, nearby if cue.match.is_spatial else past)
            # Old check-ins can be left out only if the cue has a single table, where newer ones outweigh them. With
            # several tables, one may hold only old check-ins, and damping would scale their counts up again.
            if events is past and cue.match == Match.ALL and cue.n_bins == n_categories == 1:
                oldest_hours = past["hours"][-1] - counting.FORGETTING_EXPONENT * cue.fade_hours
                events = past[bisect_left(past["hours"], oldest_hours) :]
            counting.advance(store, k, events, until_hours)
            store.cues[k]["next_event"] = n_past

    @property
    def likely_bytes(self) -> int:
        """The memory that the tables are likely to use once the whole history has been added to them."""
        return self.store.tables.nbytes + self.store.entries.nbytes // _RESERVED_PER_USED_ENTRY

    def values(self, k: int, queries: np.ndarray) -> tuple[SparseRows, SparseRows]:
        """Return mixture component k's unweighted score of each query's venue, and its sum over all venues.

        A query is a user, a time and a venue. Both results have a row for each query. If the component counts the
        check-ins of the people who may influence the user, a row has a value for each such person. Otherwise it has one
        value. A value is left out of both results if its sum is negligible.
        """
        is_by_source = self.half.cues[k].whose == Whose.SOURCES
        max_values = int(self.links.degree[queries["user"]].sum()) if is_by_source else len(queries)
        ptr, slot = np.zeros(len(queries) + 1, np.int64), np.empty(max_values, np.uint16)
        at_venue, over_all_venues = np.empty(max_values, np.float32), np.empty(max_values, np.float32)
        counting.cue_values(self.store, k, self.history.events, queries, ptr, slot, at_venue, over_all_venues)
        n = ptr[-1]
        return SparseRows(ptr, slot[:n], at_venue[:n]), SparseRows(ptr, slot[:n], over_all_venues[:n])

    def weights_at(self, queries: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the mixture's weights for the users and times in `queries`, as three arrays for compiled code.

        The first holds the factors that all users share, with the shape (n_levels, n_cues). A level is an interval of
        the time since the user's last check-in, and a cue is a component of the mixture. The second holds the level of
        each query. The third holds all personal factors in one flat array.
        """
        assert self.weights is not None
        return np.ascontiguousarray(self.weights.shared.T), gap_levels(self.half, queries), self.weights.flat

    def probabilities(self, queries: np.ndarray, until_hours: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Return, for each group of queries and every venue, a weighted sum of the venue's probabilities in that group.

        A query is a user and a time. `queries` consists of consecutive groups of equal size, and group g uses the
        check-ins strictly before ``until_hours[g]``. The result has the shape (n_groups, n_venues). For venue v it is
        Σ_i Σ_c shares[i, c] P(v | query i, category c). `shares` has a single column if the model does not choose
        within categories.
        """
        n_venues, weights = len(self.history.places), self.weights_at(queries)
        out = np.zeros((len(until_hours), n_venues + counting.N_SPARE_CELLS))
        deferred = np.empty(_MAX_DEFERRED_TERMS if len(queries) > len(until_hours) else 0, counting.TERM)
        ranking.probabilities_by_group(
            self.store, self.history.events, queries, until_hours, shares, weights, deferred, out
        )
        return out[:, :n_venues]

    def venue_ranks(self, queries: np.ndarray, shares: np.ndarray, reranked: ranking.Reranked) -> np.ndarray:
        """Return how the model ranks the true venue of each check-in in `queries`, as VENUE_RANK records.

        The result has the shape (n_queries, 2). Column 0 is the rank among all venues. Column 1 is the rank within the
        venue's category, and is filled in only if there are several categories.

        ``shares[i, c]`` is the probability of category c at check-in i. If the model does not choose within categories,
        `shares` is a single column of ones. `reranked` holds the factors by which a second model, the reranker,
        multiplies the probabilities of some venues.
        """
        history, weights = self.history, self.weights_at(queries)
        by_category = group_by(history.places["category"], history.n_categories)
        workspace = tuple(np.empty((2, len(history.places) + counting.N_SPARE_CELLS)))
        out = np.zeros((len(queries), 2), ranking.VENUE_RANK)
        ranking.rank_venues(self.store, history.events, queries, shares, reranked, weights, by_category, workspace, out)
        return out

    def catch_up(self) -> None:
        """Add all the remaining check-ins of the history to the counts."""
        for k in range(len(self.half.cues)):
            counting.advance(self.store, k, self.history.events, np.inf)

    def branch(self) -> Self:
        """Return an independent copy of the counts, to which `draw` can add the check-ins of one simulation.

        Call `catch_up` first, because the copy takes no more check-ins from the history.
        """
        store, n_used = self.store, self.store.n_entries_used[0]
        # Records are copied as bytes, which is faster than copying them field by field.
        entries = np.empty_like(store.entries)
        entries.view(np.uint8)[: n_used * entries.itemsize] = store.entries[:n_used].view(np.uint8)
        tables = store.tables.view(np.uint8).copy().view(counting.TABLE)
        cues = store.cues.copy()
        cues["next_event"] = 0  # From now on, this is a position among the simulated check-ins.
        others = {name: getattr(store, name).copy() for name in ("n_entries_used", "terms", "lookups", "searches")}
        branch = copy.copy(self)
        branch.store = store._replace(cues=cues, tables=tables, entries=entries, **others)
        return branch

    def draw(self, events: np.ndarray, previous: np.ndarray, seeds: np.ndarray) -> None:
        """Draw a venue for each simulated check-in in `events` that has none, in place and in time order.

        Each draw depends on the simulated check-ins before it. ``previous[i]`` is the position in `events` of the
        same user's check-in before i, or −1, and ``seeds[i]`` is the seed of draw i.
        Call this only on a new copy of the counts, as the method `branch` returns it.
        """
        drawing.draw_venues(self.store, events, previous, seeds, *self.weights_at(events))
