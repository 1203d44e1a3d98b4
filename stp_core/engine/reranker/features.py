"""Computes the reranker's features: the numbers that describe a candidate venue at a query point.

A query point is a user and a time at which the model is evaluated. Features use only the check-ins before it. The
comments in `LOG_OFFSETS` define each feature, in these words:

    visit         One of the user's check-ins at the candidate venue. Only their latest 500 check-ins are read.
    last venue    The venue of the user's last check-in.
    kind          A venue's category.
    crowd         Everyone, including the user.
    day           A local day that starts at `HistoryIndex.day_starts_hour`, and not at midnight.
    type of day   Weekend or working day.
    age           The hours since a check-in, where any period with no check-in by anyone counts as at most 6 hours.
                  Without that limit, a history that ended days ago would make every venue look abandoned.
    closeness     max(1 − d / width, 0), a triangular kernel of the hours d between a check-in's time of day and the
                  query point's. The width is 2 hours for the user's check-ins, and 3 hours for the crowd's.
    lift          (observed + 2) / (expected + 2): a smoothed ratio of a count to its expectation under independence.

The features' names are stored in model files, so they cannot change.
"""

from math import cos, floor, isnan, pi, radians, sin, sqrt
from typing import Any, NamedTuple

import numpy as np

from stp_core.data.calendar import FIRST_WEEKEND_DAY, WEEK_HOURS, WEEKDAY_OF_DAY_0
from stp_core.data.checkins import KM_PER_DEGREE
from stp_core.engine.terms.history import History
from stp_core.runtime.compiled import group_by, inline, kernel, record, subroutine

# The tuned numbers in this module were set by judgement. Saved networks were trained with them, so changing one
# changes the predictions of existing model files.

# These stand in for the time since something that never happened, and for a distance to an unknown position.
_NEVER_HOURS = 20_000.0
UNKNOWN_KM = 3.0
# A longer period with no check-in by anyone is taken to be a gap in the data, and counts as this long in ages.
_MAX_SILENCE_HOURS = 6.0
# To limit the time taken, only this many of the latest check-ins by the user, and at a venue, are read.
_MAX_OWN_CHECKINS = 500
_MAX_VENUE_CHECKINS = 24
# "Lately" means within this many of the user's latest check-ins.
_LATELY_CHECKINS = 30
# These are the widths of the triangular kernel on the time of day.
_OWN_WIDTH_HOURS = 2
_CROWD_WIDTH_HOURS = 3
# Two gaps between check-ins are similar if neither is over this many times the other.
_SIMILAR_GAP_RATIO = 2
# The crowd's means include one imaginary check-in with these values, which smooths them at venues with few check-ins.
_PRIOR_CLOSENESS = 0.1
_PRIOR_SAME_TYPE_OF_DAY = 0.6
# A lift adds this to both its observed and its expected count, which shrinks it toward 1.
_LIFT_PRIOR_COUNT = 2
# This is added to the time available for a journey, so that the speed is finite when there is no time at all.
_TRAVEL_OFFSET_HOURS = 0.02
# Check-ins are grouped by time of day in bins of this width.
_BIN_HOURS = 2
_BINS_PER_DAY = 24 // _BIN_HOURS
# To limit memory, pairs of categories are hashed to this many keys. Pairs can collide from 509 categories on.
_N_PAIR_KEYS = 2**18
_PAIR_MULTIPLIER = 509

# This lists the features in order, each with its log offset. The network's input is log(feature + offset), so the
# offset sets how small a difference can matter.
LOG_OFFSETS = {
    # The numbers of the user's visits to the candidate:
    "visits": 0.5,
    "visits_today": 0.5,
    "visits_yesterday": 0.5,
    "visits_this_week": 0.5,  # with an age under a week
    "visits_lately": 0.5,  # among the user's last 30 check-ins
    "visits_on_such_days": 0.5,  # on today's type of day
    "visits_on_this_weekday": 0.5,  # in earlier weeks
    "visits_at_this_hour": 0.5,  # each weighted by its closeness
    "visits_on_such_days_at_this_hour": 0.5,  # on today's type of day, each weighted by its closeness
    "visits_after_such_a_gap": 0.5,  # that came after a gap of between half and twice the present `gap_hours`
    "visits_after_last": 0.5,  # that came directly after a check-in at the last venue
    "visits_before_last": 0.5,  # that came directly before a check-in at the last venue
    "visits_after_last_kind": 0.5,  # that came directly after a check-in in the last venue's category
    "days_with_last": 0.5,  # before today, with a check-in at the last venue then or later on the same day
    # Whether the candidate is the last venue, is the one before that, or is in the last venue's category:
    "is_last": 1.0,
    "is_second_last": 1.0,
    "is_last_kind": 1.0,
    # The timing of the user's visits:
    "hours_since": 0.1,  # the age of the latest visit
    "hours_since_first": 24.0,  # the age of the earliest visit, or 0 if there is none
    "checkins_since": 1.0,  # the number of the user's check-ins since the latest visit
    "overdue": 0.2,  # about `hours_since` divided by the mean time between visits, or 0 with fewer than two visits
    "hours_off_nearest": 0.1,  # the smallest difference in time of day between a visit and the query point
    "hours_off_latest": 0.3,  # that difference for the latest visit
    # The user's check-ins at any venue in the candidate's category:
    "kind_visits": 0.5,  # their number
    "kind_visits_at_this_hour": 0.5,  # the sum of their closeness
    "kind_hours_since": 0.5,  # the age of the latest
    # Everyone's check-ins at the candidate:
    "crowd_visits": 1.0,  # their number
    "crowd_visitors": 1.0,  # the number of different users
    "crowd_this_week": 1.0,  # how many of the latest 24 have an age under a week
    "crowd_hours_since": 0.05,  # the age of the latest
    "crowd_at_this_hour": 0.05,  # the mean closeness of the latest 24
    "crowd_on_such_days": 0.05,  # the share of the latest 24 that are on today's type of day
    "crowd_repeats": 0.05,  # the share of the latest 24 whose user's previous check-in was also there
    # The lift of everyone's check-ins in the candidate's category:
    "kind_at_this_hour": 0.1,  # in the query point's two-hour bin of the day
    "kind_after_last_kind": 0.1,  # directly after a check-in in the last venue's category
    # Distances to the candidate. Home is the venue that the user has checked in at most often.
    "km_from_last": 0.03,
    "km_from_second_last": 0.03,
    "km_from_home": 0.03,
    "km_an_hour": 1.0,  # the speed needed to get there from the last venue
    # The remaining features are the same for all candidates of a query point:
    "gap_hours": 0.01,  # the time since the user's last check-in
    "checkins": 1.0,  # the number of the user's check-ins, up to 500
    "checkins_today": 1.0,
    "is_weekend": 1.0,
    "repeat_share": 0.03,  # the share of the user's check-ins that are at the same venue as the one before
    "listed_share": 0.03,  # the share of the user's last 30 check-ins that are at one of the candidates
    "hour_sine": 4.0,  # the sine of the local time of day, taken as an angle
    "hour_cosine": 4.0,
}
FEATURES = record(**dict.fromkeys(LOG_OFFSETS, "f4"))
# This accumulates the three features of the user's check-ins in one category.
_CATEGORY_TOTALS = record(visits="f4", at_this_hour="f4", hours_since="f4")


class HistoryIndex(NamedTuple):
    """Indexes of a history's check-ins, for quickly finding or counting those of one group before a given time.

    Each ``by_...`` field is a pair (ptr, rows). The check-ins of group g are the history's rows
    ``rows[ptr[g] : ptr[g + 1]]``, in time order.

    Attributes
    ----------
    by_user, by_venue, by_category : tuple of ndarray
    by_category_and_time_bin, by_time_bin : tuple of ndarray
        A time bin is two hours of the local day.
    by_category_pair : tuple of ndarray
        The group is a hash of the categories of the user's previous check-in and of this one.
    n_visitors : ndarray of shape (n_checkins,)
        For each check-in, in the order of `by_venue`, how many different users its venue has had up to and with it.
    hours : ndarray of shape (n_checkins,)
        The time of each check-in.
    compressed_hours : ndarray of shape (n_checkins,)
        The same times, on a clock on which two consecutive check-ins are at most `max_silence_hours` apart. The ages
        of check-ins are measured on this clock.
    max_silence_hours : float
    day_starts_hour : float
        The local hour at which one day ends and the next begins, for features such as ``visits_today``.
    """

    by_user: tuple[np.ndarray, np.ndarray]
    by_venue: tuple[np.ndarray, np.ndarray]
    by_category: tuple[np.ndarray, np.ndarray]
    by_category_and_time_bin: tuple[np.ndarray, np.ndarray]
    by_time_bin: tuple[np.ndarray, np.ndarray]
    by_category_pair: tuple[np.ndarray, np.ndarray]
    n_visitors: np.ndarray
    hours: np.ndarray
    compressed_hours: np.ndarray
    max_silence_hours: float
    day_starts_hour: float

    @classmethod
    def of(cls, history: History, day_starts_hour: float) -> "HistoryIndex":
        """Return the index of a history, with days that begin at the local hour `day_starts_hour`."""
        events, venue_category = history.events, history.places["category"]
        category = events["category"].astype(np.int64)
        previous_category = np.append(venue_category, -1)[events["last"]]
        time_bin = (events["hours"] + events["offset_hours"]) % 24 // _BIN_HOURS % _BINS_PER_DAY
        by_venue, n_visitors = group_by(events["venue"], len(venue_category)), np.empty(len(events), np.int32)
        _count_visitors(events, *by_venue, np.full(history.n_users, -1), n_visitors)
        silences_hours = np.diff(events["hours"], prepend=events["hours"][:1])
        return cls(
            by_user=group_by(events["user"], history.n_users),
            by_venue=by_venue,
            by_category=group_by(category, history.n_categories),
            by_category_and_time_bin=group_by(
                category * _BINS_PER_DAY + time_bin, history.n_categories * _BINS_PER_DAY
            ),
            by_time_bin=group_by(time_bin, _BINS_PER_DAY),
            by_category_pair=group_by((previous_category * _PAIR_MULTIPLIER + category) % _N_PAIR_KEYS, _N_PAIR_KEYS),
            n_visitors=n_visitors,
            hours=events["hours"].copy(),
            compressed_hours=np.cumsum(silences_hours.clip(max=_MAX_SILENCE_HOURS)),
            max_silence_hours=_MAX_SILENCE_HOURS,
            day_starts_hour=float(day_starts_hour),
        )

    def in_real_hours(self) -> "HistoryIndex":
        """Return a copy that measures the ages of check-ins in real hours, without shortening gaps in the data.

        Use it for features that are described to a person. The network's inputs need the original index.
        """
        return self._replace(compressed_hours=self.hours, max_silence_hours=np.inf)


def compute_features(
    index: HistoryIndex,
    history: History,
    queries: np.ndarray,
    n_seen: np.ndarray,
    hypothetical_visits: np.ndarray,
    venues: np.ndarray,
) -> np.ndarray:
    """Return the reranker's features of each candidate venue, as FEATURES records in an array shaped like `venues`.

    Parameters
    ----------
    queries : ndarray of MOMENT, of shape (n_queries,)
        The users and times to predict a venue for.
    n_seen : ndarray of shape (n_queries,)
        Query i uses only the first ``n_seen[i]`` check-ins of the history.
    hypothetical_visits : ndarray of MOMENT, of shape (n_queries, n_visits)
        Check-ins that the user is assumed to make after those, in time order. They count as the user's own check-ins,
        but not in the features that count everyone's check-ins.
    venues : ndarray of shape (n_queries, n_candidates)
        The candidates. A row may be padded with −1, and the features of the padding are 0.
    """
    out = np.zeros(venues.shape, FEATURES)
    workspace = np.full(len(history.places), -1, np.int16), np.zeros(history.n_categories, _CATEGORY_TOTALS)
    _fill_features(index, history.events, history.places, queries, n_seen, hypothetical_visits, venues, workspace, out)
    return out


@kernel
def _fill_features(
    index: HistoryIndex,
    events: np.ndarray,
    places: np.ndarray,
    queries: np.ndarray,
    n_seen: np.ndarray,
    hypothetical_visits: np.ndarray,
    venues: np.ndarray,
    workspace: tuple[np.ndarray, np.ndarray],
    out: np.ndarray,
) -> None:
    """Write the features of the candidate venue ``venues[i, s]`` for query i to ``out[i, s]``, which must start at 0.

    This is the compiled loop of `compute_features`, which describes the arguments and allocates `workspace`.

    A query is a user and a time to predict a venue for.
    """
    slot_of_venue, category_totals = workspace
    for i in range(len(queries)):
        query, seen, candidates = queries[i], n_seen[i], venues[i, : _n_candidates(venues[i])]
        # Start from the values for a venue and a category that the user has never been to.
        for slot, venue in enumerate(candidates):
            features, totals = out[i, slot], category_totals[places[venue].category]
            slot_of_venue[venue] = slot
            totals.visits, totals.at_this_hour, totals.hours_since = 0, 0, _NEVER_HOURS
            features.hours_since, features.checkins_since = _NEVER_HOURS, _MAX_OWN_CHECKINS
            features.hours_off_nearest = features.hours_off_latest = 12  # Times of day differ by at most 12 hours.
        user_ptr, user_rows = index.by_user
        own_rows = user_rows[user_ptr[query.user] :][: _count_seen(index.by_user, query.user, seen)]
        _fill_own_features(
            index,
            events,
            places,
            query,
            _compressed_time(index, query, seen),
            own_rows,
            hypothetical_visits[i],
            slot_of_venue,
            category_totals,
            out[i, : len(candidates)],
        )

        time_bin = int((query.hours + query.offset_hours) % 24 // _BIN_HOURS) % _BINS_PER_DAY
        n_in_time_bin = _count_seen(index.by_time_bin, time_bin, seen)
        last_category, n_in_last_category = -1, 0
        if query.last >= 0:
            last_category = places[query.last].category
            n_in_last_category = _count_seen(index.by_category, last_category, seen)
        lifts_category, lift_at_this_hour, lift_after_last = -1, 1.0, 1.0
        for slot, venue in enumerate(candidates):
            features, category = out[i, slot], places[venue].category
            slot_of_venue[venue] = -1  # This clears the workspace for the next query point.
            _fill_crowd_features(index, events, query, seen, venue, features)
            features.is_last, features.is_second_last = venue == query.last, venue == query.second_last
            features.is_last_kind = category == last_category

            totals = category_totals[category]
            features.kind_visits, features.kind_hours_since = totals.visits, totals.hours_since
            features.kind_visits_at_this_hour = totals.at_this_hour

            if category != lifts_category:  # Neighbouring candidates often share their category, and so their lifts.
                lifts_category, category_share = category, _count_seen(index.by_category, category, seen) / (seen + 1)
                n_at_this_hour = _count_seen(index.by_category_and_time_bin, category * _BINS_PER_DAY + time_bin, seen)
                lift_at_this_hour = _lift(n_at_this_hour, category_share * n_in_time_bin)
                if query.last >= 0:
                    pair_key = (last_category * _PAIR_MULTIPLIER + category) % _N_PAIR_KEYS
                    n_after_last = _count_seen(index.by_category_pair, pair_key, seen)
                    lift_after_last = _lift(n_after_last, category_share * n_in_last_category)
            features.kind_at_this_hour, features.kind_after_last_kind = lift_at_this_hour, lift_after_last

            features.km_from_last = _distance_km(places, venue, query.last)
            features.km_from_second_last = _distance_km(places, venue, query.second_last)
            features.km_from_home = _distance_km(places, venue, query.home)
            features.km_an_hour = features.km_from_last / (query.gap_hours + _TRAVEL_OFFSET_HOURS)


@subroutine
def _fill_own_features(
    index: HistoryIndex,
    events: np.ndarray,
    places: np.ndarray,
    query: Any,
    compressed_now: float,
    own_rows: np.ndarray,
    hypothetical_visits: np.ndarray,
    slot_of_venue: np.ndarray,
    category_totals: np.ndarray,
    out: np.ndarray,
) -> None:
    """Compute the features that come from the user's own check-ins, for all candidate venues of one prediction.

    The user's check-ins are ``events[own_rows]`` followed by `hypothetical_visits`, and are read from the latest
    backward. The features of a candidate venue v go to ``out[slot_of_venue[v]]``, and the totals for each category go
    to `category_totals`. `compressed_now` is the time of the prediction, `query`, on the clock of
    ``index.compressed_hours``, which shortens long gaps in the data.
    """
    today, n_today, n_repeats, n_lately_at_candidates = _day_number(index, query), 0, 0, 0
    n_checkins = min(len(own_rows) + len(hypothetical_visits), _MAX_OWN_CHECKINS)
    # Among the check-ins read so far, these are the earliest one's venue, and the earliest day at the last venue.
    next_venue, day_at_last_venue = -1, today + 1
    for n_since in range(n_checkins):
        if n_since < len(hypothetical_visits):
            checkin = hypothetical_visits[-1 - n_since]
            age_hours = min(query.hours - checkin.hours, index.max_silence_hours)
        else:
            row = own_rows[len(hypothetical_visits) - 1 - n_since]
            checkin, age_hours = events[row], compressed_now - index.compressed_hours[row]
        day, totals = _day_number(index, checkin), category_totals[checkin.category]
        n_today += day == today
        n_repeats += checkin.venue == checkin.last
        n_lately_at_candidates += n_since < _LATELY_CHECKINS and slot_of_venue[checkin.venue] >= 0
        day_at_last_venue = day if checkin.venue == query.last else day_at_last_venue
        totals.visits += 1
        totals.at_this_hour += max(1 - _time_of_day_difference(checkin, query) / _OWN_WIDTH_HOURS, 0.0)
        totals.hours_since = min(totals.hours_since, age_hours)
        if slot_of_venue[checkin.venue] >= 0:
            features = out[slot_of_venue[checkin.venue]]
            _add_own_visit(features, checkin, query, age_hours, today - day, today, n_since)
            features.visits_before_last += next_venue == query.last
            features.visits_after_last_kind += (
                checkin.last >= 0 and places[checkin.last].category == places[query.last].category
            )
            features.days_with_last += day == day_at_last_venue and day != today
        next_venue = checkin.venue

    angle = (query.hours + query.offset_hours) * (pi / 12)
    sine, cosine = sin(angle), cos(angle)
    for features in out:
        if features.visits > 1:
            # The extra hour keeps the ratio finite when all the visits were at the same time.
            span_hours = features.hours_since_first - features.hours_since + 1
            features.overdue = features.hours_since * (features.visits - 1) / span_hours
        features.gap_hours = min(query.gap_hours, _NEVER_HOURS)
        features.checkins, features.checkins_today = n_checkins, n_today
        features.repeat_share = n_repeats / (n_checkins + 1)
        features.listed_share = n_lately_at_candidates / (min(n_checkins, _LATELY_CHECKINS) + 1)
        features.is_weekend, features.hour_sine, features.hour_cosine = _is_weekend(today), sine, cosine


@inline
def _add_own_visit(
    features: Any, visit: Any, query: Any, age_hours: float, days_ago: int, today: int, n_since: int
) -> None:
    """Update a candidate venue's `features` with one of the user's past check-ins there, `visit`.

    The visits must be added from the latest to the earliest. `n_since` is the number of check-ins that the user has
    made since this one, and `today` is the day number of `query`, the user and time to predict for.
    `age_hours` and `days_ago` say how long before `query` the visit was.
    """
    hours_off = _time_of_day_difference(visit, query)
    if not features.visits:
        features.hours_since, features.checkins_since, features.hours_off_latest = age_hours, n_since, hours_off
    closeness = max(1 - hours_off / _OWN_WIDTH_HOURS, 0.0)
    is_same_type_of_day = _is_weekend(today - days_ago) == _is_weekend(today)
    features.visits += 1
    features.visits_today += days_ago == 0
    features.visits_yesterday += days_ago == 1
    features.visits_this_week += age_hours < WEEK_HOURS
    features.visits_lately += n_since < _LATELY_CHECKINS
    features.visits_on_such_days += is_same_type_of_day
    features.visits_on_this_weekday += days_ago % 7 == 0 and days_ago > 0
    features.visits_at_this_hour += closeness
    features.visits_on_such_days_at_this_hour += closeness * is_same_type_of_day
    features.visits_after_such_a_gap += (
        query.gap_hours / _SIMILAR_GAP_RATIO <= visit.gap_hours <= _SIMILAR_GAP_RATIO * query.gap_hours
    )
    features.visits_after_last += visit.last == query.last
    features.hours_since_first = age_hours
    features.hours_off_nearest = min(features.hours_off_nearest, hours_off)


@inline
def _fill_crowd_features(
    index: HistoryIndex, events: np.ndarray, query: Any, n_seen: int, venue: int, features: Any
) -> None:
    """Set a venue's ``crowd_...`` features, from everyone's check-ins there among the first `n_seen` of `events`."""
    first, is_weekend = index.by_venue[0][venue], _is_weekend(_day_number(index, query))
    rows = index.by_venue[1][first : first + _count_seen(index.by_venue, venue, n_seen)]
    latest_rows = rows[max(len(rows) - _MAX_VENUE_CHECKINS, 0) :]
    compressed_now = _compressed_time(index, query, n_seen)
    n_this_week, closeness, n_same_type_of_day, n_repeats = 0, _PRIOR_CLOSENESS, _PRIOR_SAME_TYPE_OF_DAY, 0.0
    for row in latest_rows:
        checkin = events[row]
        n_this_week += compressed_now - index.compressed_hours[row] < WEEK_HOURS
        closeness += max(1 - _time_of_day_difference(checkin, query) / _CROWD_WIDTH_HOURS, 0.0)
        n_same_type_of_day += _is_weekend(_day_number(index, checkin)) == is_weekend
        n_repeats += checkin.last == venue
    weight = 1 / (len(latest_rows) + 1)
    features.crowd_visits, features.crowd_this_week, features.crowd_repeats = len(rows), n_this_week, n_repeats * weight
    features.crowd_at_this_hour, features.crowd_on_such_days = closeness * weight, n_same_type_of_day * weight
    features.crowd_visitors = index.n_visitors[first + len(rows) - 1] if len(rows) else 0
    features.crowd_hours_since = compressed_now - index.compressed_hours[rows[-1]] if len(rows) else _NEVER_HOURS


@kernel
def _count_visitors(
    events: np.ndarray, ptr: np.ndarray, rows: np.ndarray, venue_seen_at: np.ndarray, out: np.ndarray
) -> None:
    """Write to ``out[j]`` how many different users the venue of check-in ``rows[j]`` has had, up to and with it.

    `ptr` and `rows` group the check-ins by venue. `venue_seen_at` is working space, with −1 for each user.
    """
    for venue in range(len(ptr) - 1):
        n_visitors = 0
        for j in range(ptr[venue], ptr[venue + 1]):
            n_visitors += venue_seen_at[events[rows[j]].user] != venue
            venue_seen_at[events[rows[j]].user], out[j] = venue, n_visitors


@inline
def _count_seen(groups: tuple[np.ndarray, np.ndarray], group: int, n_seen: int) -> int:
    """Return how many of the history's first `n_seen` check-ins are in one group, by binary search.

    `groups` is one of the ``by_...`` fields of a `HistoryIndex`, such as `by_user`. `group` is then a user.
    """
    rows = groups[1][groups[0][group] : groups[0][group + 1]]
    low, high = 0, len(rows)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rows[middle] < n_seen else (low, middle)
    return low


@inline
def _n_candidates(venues: np.ndarray) -> int:
    """Return the number of venues in a row of candidates, without the −1 values that pad its end."""
    n = 0
    while n < len(venues) and venues[n] >= 0:
        n += 1
    return n


@inline
def _compressed_time(index: HistoryIndex, query: Any, n_seen: int) -> float:
    """Return the time of `query` on the clock of ``index.compressed_hours``, which shortens long gaps in the data.

    Only the history's first `n_seen` check-ins are taken to have happened.
    """
    if not n_seen:
        return 0.0
    return index.compressed_hours[n_seen - 1] + min(query.hours - index.hours[n_seen - 1], index.max_silence_hours)


@inline
def _day_number(index: HistoryIndex, point: Any) -> int:
    """Return the number of the local day that the time of `point` is in. Days begin at ``index.day_starts_hour``."""
    return floor((point.hours + point.offset_hours - index.day_starts_hour) * (1 / 24))


@inline
def _is_weekend(day_number: int) -> bool:
    return (day_number + WEEKDAY_OF_DAY_0) % 7 >= FIRST_WEEKEND_DAY


@inline
def _time_of_day_difference(checkin: Any, query: Any) -> float:
    """Return the hours between the local times of day of `checkin` and of `query`, from 0 to 12."""
    days = (query.hours + query.offset_hours - checkin.hours - checkin.offset_hours) * (1 / 24)
    return 24 * abs(days - floor(days + 0.5))


@inline
def _lift(observed: int, expected: float) -> float:
    """Return the ratio of an observed count to its expected value, shrunk toward 1 when the counts are small."""
    return (observed + _LIFT_PRIOR_COUNT) / (expected + _LIFT_PRIOR_COUNT)


@inline
def _distance_km(places: np.ndarray, venue: int, other: int) -> float:
    """Return the distance between two venues, by the equirectangular approximation.

    The result is UNKNOWN_KM if `other` is −1, or if the venues differ and one of them has no position.
    """
    here, there = places[venue], places[other]
    if other < 0 or isnan(here.latitude + there.latitude):
        return 0.0 if venue == other else UNKNOWN_KM
    north, east = here.latitude - there.latitude, here.longitude - there.longitude
    east = (east - 360 * floor(east * (1 / 360) + 0.5)) * cos(radians(here.latitude))  # the shorter way around
    return KM_PER_DEGREE * sqrt(north * north + east * east)
