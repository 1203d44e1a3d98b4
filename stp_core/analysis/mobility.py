"""What each person is like: the usual measures of human mobility, and how a model sees them."""

import numpy as np
import pandas as pd

from stp_core.checkins import Checkins
from stp_core.engine.runtime.compiled import group_by
from stp_core.models.fitted import Fitted
from stp_core.models.model import ModelLike, as_fitted
from stp_core.models.predictor import Predictor
from stp_core.reading import Data, as_checkins

_EARTH_KM = 6371.0
_LATEST_EACH = 20


def people(data: Data, model: ModelLike | None = None) -> pd.DataFrame:
    """The usual measures of mobility, as scikit-mobility defines them, with a venue as a location.

    Parameters
    ----------
    {data}
    model : Model or path, optional
        Adds ``first_guess``, the share of each person's last 20 check-ins whose venue the model ranks first, and their
        ``main_cause``. That flatters it on check-ins that it was trained on.

    Returns
    -------
    DataFrame
        A row for each ``user`` with check-ins: ``checkins``, ``venues``, ``first`` and ``last``; ``home_venue``, their
        most visited from 22:00 to 07:00, or with no such visit of all; ``radius_km``, the radius of gyration about
        their mean position; ``entropy_bits``, of their shares of venues; ``new_share``, the share of check-ins that are
        their first at a venue; ``radius_2_km``, the radius of their two most visited venues; ``kind``, which is
        ``returner`` if that is over half of the radius and else ``explorer``; and ``jump_km`` and ``longest_jump_km``,
        the median and the greatest distance between successive check-ins. Distances leave out venues with no position.

    Examples
    --------
    >>> list(stp.people(data))[:9]
    ['user', 'checkins', 'venues', 'first', 'last', 'home_venue', 'radius_km', 'entropy_bits', 'new_share']
    """
    data = as_checkins(data)
    n, counts = len(data.users), data.user_counts
    ptr, order = group_by(data.user, n)
    active = np.flatnonzero(counts)
    pair, keys = pd.factorize(data.user[order].astype(np.int64) << 32 | data.venue[order])
    user, venue, visits = keys >> 32, keys & 0xFFFFFFFF, np.bincount(pair)  # by user, then by first visit
    at_night = np.bincount(pair, (data.local_hour[order] + 2) % 24 < 9, len(keys)) * data.calendar.dated
    home = np.lexsort((-visits, -at_night, user))[np.searchsorted(user, active)]
    shares, n_venues = visits / counts[user], np.bincount(user, minlength=n)[active]

    places = np.radians(data.venues[["latitude", "longitude"]].to_numpy())
    placed = np.flatnonzero(~np.isnan(places[venue, 0]))
    placed = placed[np.lexsort((-visits[placed], user[placed]))]
    top_two = placed[np.arange(len(placed)) - np.searchsorted(user[placed], user[placed]) < 2]
    radius, radius_2 = (
        _radius_km(user[some], places[venue[some]], visits[some], n)[active] for some in (placed, top_two)
    )
    path = order[~np.isnan(places[data.venue[order], 0])]
    jumps = np.flatnonzero(data.user[path[1:]] == data.user[path[:-1]])
    jump_km = pd.Series(km_between(places[data.venue[path[jumps]]], places[data.venue[path[jumps + 1]]]))
    by_user = jump_km.groupby(data.user[path[jumps]]).agg(["median", "max"]).reindex(active)
    table = pd.DataFrame(
        {
            "user": data.users[active],
            "checkins": counts[active],
            "venues": n_venues,
            "first": data.calendar.to_times(data.hours[order[ptr[active]]]),
            "last": data.calendar.to_times(data.hours[order[ptr[active + 1] - 1]]),
            "home_venue": data.venues.index[venue[home]],
            "radius_km": radius,
            "entropy_bits": np.bincount(user, -shares * np.log2(shares), n)[active] + 0.0,
            "new_share": n_venues / counts[active],
            "radius_2_km": radius_2,
            "kind": pd.Series(np.where(2 * radius_2 > radius, "returner", "explorer"), dtype="str").where(
                radius > 1e-6
            ),
            "jump_km": by_user["median"].to_numpy(),
            "longest_jump_km": by_user["max"].to_numpy(),
        }
    )
    return table if model is None else table.join(_as_seen_by(as_fitted(model), data), on="user")


def km_between(here: np.ndarray, there: np.ndarray) -> np.ndarray:
    """Along the great circle, between rows of latitude and longitude in radians."""
    north, east = (np.sin((here - there) / 2) ** 2).T
    return 2 * _EARTH_KM * np.arcsin(np.sqrt(north + np.cos(here[:, 0]) * np.cos(there[:, 0]) * east).clip(max=1))


def _radius_km(user: np.ndarray, places: np.ndarray, visits: np.ndarray, n: int) -> np.ndarray:
    totals = np.bincount(user, visits, n).astype(float)
    totals[totals == 0] = np.nan
    centres = np.column_stack([np.bincount(user, visits * axis, n) / totals for axis in places.T])
    return np.sqrt(np.bincount(user, visits * km_between(places, centres[user]) ** 2, n) / totals)


def _as_seen_by(model: Fitted, data: Checkins) -> pd.DataFrame:
    predictor = model.predictor(None if data is model.data else data)
    user = pd.Series(predictor.data.user)
    rows = np.flatnonzero(user.groupby(user).cumcount(ascending=False) < _LATEST_EACH)
    parts = (judged(predictor, part) for part in np.array_split(rows, len(rows) // 100_000 + 1))
    means = pd.concat(parts).groupby(predictor.data.users[predictor.data.user[rows]]).mean()
    return pd.DataFrame({"first_guess": means.pop("first_guess"), "main_cause": means.idxmax(axis=1)})


def judged(predictor: Predictor, rows: np.ndarray) -> pd.DataFrame:
    """For some check-ins, in order: ``first_guess``, which is 1 if the venue was that, and each cause's share of it."""
    events, causes = predictor.history.events[rows], pd.Categorical([cue.cause for cue in predictor.where.half.cues])
    standing, terms = predictor.standings(events)[:, 0], predictor.venue_terms(events)
    cells = terms["row"].to_numpy() * len(causes.categories) + causes.codes[terms["cue"]]
    shares = np.bincount(cells, terms["share"].fillna(0), len(rows) * len(causes.categories))
    table = pd.DataFrame(shares.reshape(len(rows), -1), columns=causes.categories)
    return table.assign(first_guess=(standing["above"] == 0) / standing["tied"])


def model_view(model: Fitted, user: str | None, most: int) -> pd.Series:
    """The mean of `judged` over a person's latest check-ins or, for nobody, over a spread of everyone's later ones."""
    data = model.data
    if user is None:
        rows = np.unique(np.linspace(len(data) // 2, len(data) - 1, most).astype(int))
    else:
        rows = np.flatnonzero(data.user == data.users.get_loc(user))[-most:]
    return pd.concat([judged(model.predictor(), rows).mean(), pd.Series({"checkins": len(rows)})])
