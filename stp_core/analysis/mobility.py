"""Computes the standard measures of human mobility for each person, and how well a model predicts that person.

A person has n check-ins, of which n_v are at venue v. The venue has the position x_v, and d is the great-circle
distance.

    centre                   c = Σ_v n_v · x_v / n, the mean of the latitudes and of the longitudes
    radius of gyration       r = √(Σ_v n_v · d(x_v, c)² / n)
    2-radius of gyration     r₂, the same for only the person's two most visited venues
    returner or explorer     A returner has r₂ > r / 2, and an explorer has not.
    uncorrelated entropy     −Σ_v (n_v / n) · log₂(n_v / n)
    jump length              d between two successive check-ins

Check-ins at venues with no position are left out of all the measures that use distances.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from stp_core.data.checkins import Checkins
from stp_core.models.fitted import Fitted
from stp_core.models.model import ModelLike, as_fitted
from stp_core.models.predictor import Predictor
from stp_core.places.visitor_kinds import visitor_kinds
from stp_core.reading import Data, as_checkins
from stp_core.runtime.compiled import group_by
from stp_core.runtime.pools import THREADS

_EARTH_RADIUS_KM = 6371.0
# A person's home is their most visited venue between these local hours, as in scikit-mobility.
_NIGHT_START_HOUR, _NIGHT_END_HOUR = 22, 7
# A radius below this is rounding error. Such a person stays in one place, and is neither a returner nor an explorer.
_ZERO_RADIUS_KM = 1e-6
# A model is scored on this many of each person's latest check-ins. The number was set by judgement.
_CHECKINS_SCORED_PER_PERSON = 20
# To limit memory, check-ins are measured, and scored by a model, in batches of about these sizes.
_ROWS_AT_ONCE = 200_000
_PREDICTIONS_AT_ONCE = 100_000


def people(data: Data, model: ModelLike | None = None) -> pd.DataFrame:
    """Return the standard measures of human mobility for each person.

    The definitions are those of scikit-mobility, with each venue as one location.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the default options of `read_checkins`.
    model : Model or path, optional
        A fitted model, which adds two columns about each person's last 20 check-ins. ``first_guess`` is the share of
        them whose venue the model ranks first. It is too high if the model was trained on those check-ins.
        ``main_cause`` is the cause, such as habit, with the largest mean share of those venues' probabilities.

    Returns
    -------
    DataFrame
        A row for each ``user`` who has check-ins. Distances leave out the venues that have no position.

        - ``checkins`` and ``venues`` are the numbers of their check-ins and of their distinct venues.
        - ``first`` and ``last`` are the times of their first and last check-ins.
        - ``home_venue`` is their most visited venue from 22:00 to 07:00. If they have no check-in in those hours, it is
          their most visited venue.
        - ``radius_km`` is the radius of gyration: the root mean square distance of check-ins from their mean position.
        - ``entropy_bits`` is the Shannon entropy of the distribution of their check-ins over venues.
        - ``new_share`` is the share of their check-ins that are their first at a venue.
        - ``radius_2_km`` is the radius of gyration of their two most visited venues.
        - ``kind`` is ``returner`` if ``radius_2_km`` is more than half of ``radius_km``, and otherwise ``explorer``.
        - ``jump_km`` and ``longest_jump_km`` are the median and the greatest distance between successive check-ins.
        - ``presence`` is ``staying`` if their check-ins span 14 days or more. Otherwise it is ``passing through``, or
          ``too new to tell`` if one of them is in the data's last 14 days.
        - ``frequency`` is ``one day only``, ``less than weekly``, ``weekly`` or ``most days``, between their first
          check-in and their last.
        - ``usual_time`` is ``weekday daytime``, ``weekday evenings`` (from 18:00) or ``weekends``, if that has more
          than half of their check-ins, and otherwise ``mixed``. It is NaN if the data has no times of day or no
          calendar.

    Examples
    --------
    >>> stp.people(data)[["user", "checkins", "venues", "radius_km", "kind", "frequency"]].head(3).round(2)
             user  checkins  venues  radius_km      kind  frequency
    0  Ada Brandt       136      35       2.26  explorer  most days
    1  Ada Ekwall       108      39       3.00  returner  most days
    2  Ada Ibarra        39      12       1.83  explorer     weekly
    """
    data = as_checkins(data)
    positions = np.radians(data.venues[["latitude", "longitude"]].to_numpy())
    hour_of_day = data.local_hour % 24
    is_night = ((hour_of_day >= _NIGHT_START_HOUR) | (hour_of_day < _NIGHT_END_HOUR)) & data.calendar.dated
    # NumPy releases the GIL, so threads can measure several batches at once.
    calls = [(data, rows, positions, is_night) for rows in _batches_of_people(data)]
    with THREADS.pool() as pool:
        table = pd.concat(pool.run(_measures, calls), ignore_index=True)
    table.insert(0, "user", data.users[np.flatnonzero(data.user_counts)])
    table["home_venue"] = data.venues.index[table["home_venue"]]
    for column in ("first", "last"):
        table[column] = data.calendar.to_times(table[column])
    table = table.join(visitor_kinds(data)[data.user_counts > 0].reset_index(drop=True))
    if model is None:
        return table
    if not len(data):
        return table.assign(first_guess=np.nan, main_cause="")
    return table.join(_model_columns(as_fitted(model), data), on="user")


def _batches_of_people(data: Checkins) -> list[np.ndarray]:
    """Return the positions of all check-ins, split into batches so that each user's check-ins are in one batch.

    The positions are sorted by user and then by time. There is always at least one batch.
    """
    first_row_of_user, order = group_by(data.user, len(data.users))
    even_edges = np.linspace(0, len(data), len(data) // _ROWS_AT_ONCE + 2)
    edges = first_row_of_user[np.unique(np.searchsorted(first_row_of_user, even_edges))]
    return [order[start:stop] for start, stop in pairwise(edges)] or [order]


def _measures(data: Checkins, rows: np.ndarray, positions: np.ndarray, is_night: np.ndarray) -> pd.DataFrame:
    """Return the measures of mobility for a batch of people, with a row for each person.

    `rows` are all the check-ins of those people, sorted by person and then by time. `positions` has each venue's
    latitude and longitude in radians, and `is_night` has a value for each check-in of `data`. In the result, times are
    still in hours, and ``home_venue`` is a position in the list of venues.
    """
    person = np.cumsum(np.diff(data.user[rows], prepend=-1) > 0) - 1  # The batch's people are numbered from 0.
    venue = data.venue[rows]
    n_checkins = np.bincount(person)
    n_people = len(n_checkins)

    # A pair is a person and a venue that they went to. Pairs are sorted by person, and then by their first check-in.
    pair, keys = pd.factorize(person << 32 | venue)
    pair_person, pair_venue, pair_count = keys >> 32, keys & 0xFFFFFFFF, np.bincount(pair)
    shares, n_venues = pair_count / n_checkins[pair_person], np.bincount(pair_person)
    # The factor makes one check-in at night outweigh all the others, so the total count only breaks ties.
    home_pair = _argmax_by_person(pair_person, np.bincount(pair, is_night[rows]) * len(rows) + pair_count)

    placed_count = pair_count * ~np.isnan(positions[pair_venue, 0])  # It is 0 if the venue has no position.
    top_two_count = np.zeros_like(placed_count)
    for _ in range(2):
        best = _argmax_by_person(pair_person, placed_count - top_two_count)
        top_two_count[best] = placed_count[best]
    radius, radius_2 = (
        _radius_of_gyration_km(pair_person[count > 0], positions[pair_venue[count > 0]], count[count > 0], n_people)
        for count in (placed_count, top_two_count)
    )
    kind = pd.Series(np.where(2 * radius_2 > radius, "returner", "explorer"), dtype="str")

    placed = np.flatnonzero(placed_count[pair])
    path = positions[venue[placed]]
    jump_starts = np.flatnonzero(np.diff(person[placed]) == 0)
    jump_km = pd.Series(_haversine_km(path[jump_starts], path[jump_starts + 1])).groupby(person[placed[jump_starts]])
    return pd.DataFrame(
        {
            "checkins": n_checkins,
            "venues": n_venues,
            "first": data.hours[rows[n_checkins.cumsum() - n_checkins]],
            "last": data.hours[rows[n_checkins.cumsum() - 1]],
            "home_venue": pair_venue[home_pair],
            "radius_km": radius,
            "entropy_bits": np.bincount(pair_person, -shares * np.log2(shares)) + 0.0,  # This turns −0.0 into 0.0.
            "new_share": n_venues / n_checkins,
            "radius_2_km": radius_2,
            "kind": kind.where(radius > _ZERO_RADIUS_KM),
            "jump_km": jump_km.median().reindex(range(n_people)),
            "longest_jump_km": jump_km.max().reindex(range(n_people)),
        }
    )


def _argmax_by_person(person: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return, for each person, the index of their greatest value, or of the first such value if several are equal.

    `person` says whose each value is. It must be sorted, and must number the people from 0 without gaps.
    """
    starts = np.flatnonzero(np.diff(person, prepend=-1))
    best = np.flatnonzero(values == np.maximum.reduceat(values, starts)[person])
    return best[np.diff(person[best], prepend=-1) > 0]


def _haversine_km(here: np.ndarray, there: np.ndarray) -> np.ndarray:
    """Return the great-circle distance in km between each point in `here` and the matching point in `there`.

    Each row of the two arrays is a latitude and a longitude, in radians.
    """
    north, east = (np.sin((here - there) / 2) ** 2).T
    haversine = north + np.cos(here[:, 0]) * np.cos(there[:, 0]) * east
    return 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine).clip(max=1))


def _radius_of_gyration_km(person: np.ndarray, positions: np.ndarray, count: np.ndarray, n_people: int) -> np.ndarray:
    """Return each person's root mean square distance from their mean position, or NaN if they have no positions.

    Row i says that ``person[i]`` checked in ``count[i]`` times at ``positions[i]`` (latitude, longitude in radians).
    """
    totals = np.bincount(person, count, n_people).astype(float)
    totals[totals == 0] = np.nan
    centres = np.column_stack([np.bincount(person, count * axis, n_people) / totals for axis in positions.T])
    return np.sqrt(np.bincount(person, count * _haversine_km(positions, centres[person]) ** 2, n_people) / totals)


def _model_columns(model: Fitted, data: Checkins) -> pd.DataFrame:
    """Return a table, indexed by user id, of how the model predicts the venues of each user's latest check-ins.

    ``first_guess`` is the top-1 accuracy. ``main_cause`` is the cause, such as "habit", that has the largest mean share
    of the probabilities of the true venues.
    """
    predictor = model.predictor(None if data is model.data else data)
    user = pd.Series(predictor.data.user)
    rows = np.flatnonzero(user.groupby(user).cumcount(ascending=False) < _CHECKINS_SCORED_PER_PERSON)
    batches = np.array_split(rows, len(rows) // _PREDICTIONS_AT_ONCE + 1)
    by_checkin = pd.concat(_accuracy_and_causes(predictor, batch) for batch in batches)
    means = by_checkin.groupby(predictor.data.users[predictor.data.user[rows]]).mean()
    return pd.DataFrame({"first_guess": means.pop("first_guess"), "main_cause": means.idxmax(axis=1)})


def _accuracy_and_causes(predictor: Predictor, rows: np.ndarray) -> pd.DataFrame:
    """Return a table that says how the model predicted the venue of each check-in in `rows`, which must be sorted.

    ``first_guess`` is the top-1 accuracy: 1 if the true venue was ranked first, 1 / m if it was one of m venues that
    tied for first, and otherwise 0. There is also a column for each cause (a group of mixture components), with that
    cause's share of the true venue's probability.
    """
    events, causes = predictor.history.events[rows], pd.Categorical([cue.cause for cue in predictor.where.half.cues])
    ranks, terms = predictor.venue_ranks(events)[:, 0], predictor.venue_terms(events)
    cells = terms["row"].to_numpy() * len(causes.categories) + causes.codes[terms["cue"]]
    shares = np.bincount(cells, terms["share"].fillna(0), len(rows) * len(causes.categories))
    table = pd.DataFrame(shares.reshape(len(rows), -1), columns=causes.categories)
    return table.assign(first_guess=(ranks["above"] == 0) / ranks["tied"])


def prediction_summary(model: Fitted, user: str | None, most: int) -> pd.Series:
    """Summarize how well the model predicts the venues of a user's last `most` check-ins in the training data.

    If `user` is None, up to `most` check-ins are instead taken at even steps from the later half of all check-ins. The
    result has the top-1 accuracy (``first_guess``) and the number of ``checkins`` that were used. For each cause, such
    as "habit", it also has that cause's mean share of the true venue's probability.
    """
    data = model.data
    if user is None:
        rows = np.unique(np.linspace(len(data) // 2, len(data) - 1, most).astype(int))
    else:
        rows = np.flatnonzero(data.user == data.users.get_loc(user))[-most:]
    return pd.concat([_accuracy_and_causes(model.predictor(), rows).mean(), pd.Series({"checkins": len(rows)})])
