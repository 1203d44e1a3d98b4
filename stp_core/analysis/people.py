"""One person at a time: where they have been, what their friends did, and the parameters that are theirs.

Tables of visits have ``hours``, ``time``, ``user``, ``venue`` and the columns of `Checkins.venues`.
"""

import numpy as np
import pandas as pd

from stp_core.analysis.recovery import beside_truth
from stp_core.checkins import Checkins
from stp_core.models.model import Model
from stp_core.models.tables import PAPER_MODELS

_CANDIDATES = 30
_REGULAR_VISITS = 10
_PARAMETER_KEYS = {
    "mu": ["user", "category"],
    "beta": ["user"],
    "eta": ["user", "category"],
    "alpha": ["user", "source"],
}


def visits(data: Checkins, rows: np.ndarray) -> pd.DataFrame:
    """These rows of the data, with names and places."""
    table = data.venues.iloc[data.venue[rows]].reset_index()
    hours = data.hours[rows]
    return table.assign(hours=hours, time=data.calendar.to_times(hours), user=data.users[data.user[rows]])


def visits_of(data: Checkins, user: str) -> pd.DataFrame:
    """All of a user's check-ins, in order."""
    return visits(data, np.flatnonzero(data.user == data.users.get_loc(user)))


def trail(own: pd.DataFrame, hours: float, most: int = 4, within_hours: float = 72) -> pd.DataFrame:
    """The last few of a user's visits strictly before a time. The very last is kept however old it is."""
    before = own[own["hours"] < hours].tail(most)
    return before.tail(max(int((before["hours"] >= hours - within_hours).sum()), 1))


def day_of(own: pd.DataFrame, hours: float, data: Checkins) -> pd.DataFrame:
    """A user's visits on the same day as a time. With no calendar, days are counted from hour 0."""
    return own[_days(data, own["hours"].to_numpy()) == _days(data, np.array([hours]))[0]]


def friends_recent_visits(data: Checkins, user: str, hours: float, within_hours: float = 24) -> pd.DataFrame:
    """Visits by those who can influence a user, shortly and strictly before a time."""
    friends = data.links[data.links[:, 1] == data.users.get_loc(user), 0]
    first, last = np.searchsorted(data.hours, [hours - within_hours, hours])
    return visits(data, first + np.flatnonzero(np.isin(data.user[first:last], friends)))


def interesting_user(data: Checkins) -> str:
    """Among the most active, one who is out on many days, has places they return to, and has friends."""
    active = np.argsort(-data.user_counts, kind="stable")[:_CANDIDATES]
    rows = np.flatnonzero(np.isin(data.user, active))
    table = pd.DataFrame({"user": data.user[rows], "day": data.hours[rows] // 24, "venue": data.venue[rows]})
    by_user = table.groupby("user").agg(days=("day", "nunique"), venues=("venue", "nunique"), n=("venue", "size"))
    friends = np.bincount(data.links[:, 1], minlength=len(data.users))[by_user.index]
    variety = by_user["venues"].clip(upper=20) * (1.1 - by_user["venues"] / by_user["n"])
    return data.users[(by_user["days"] * variety * (5 + friends.clip(max=10))).idxmax()]


def interesting_moment(own: pd.DataFrame, data: Checkins) -> float:
    """The time of a late check-in at what is by then a regular haunt, on a full day, at a busy hour and in no burst.

    No model is consulted, but such a check-in is easier to predict than most.
    """
    hours = own["hours"].to_numpy()
    _, day, that_day = np.unique(_days(data, hours), return_inverse=True, return_counts=True)
    some = slice(None, None, len(data) // 50_000 + 1)
    busy = np.bincount(((data.hours[some] + data.offset_hours[some]) % 24).astype(int), minlength=25) + 1
    hour_of_day = ((hours + data.calendar.offsets_hours(hours)) % 24).astype(int)
    gaps = np.diff(hours, prepend=-np.inf, append=np.inf)
    score = that_day[day].clip(max=4) * busy[hour_of_day] * np.minimum(gaps[:-1], gaps[1:]).clip(max=1)
    earlier_visits = own.groupby("venue").cumcount().to_numpy()
    score = score * (1 + earlier_visits.clip(max=_REGULAR_VISITS))
    late = np.arange(len(own) // 2, len(own) - len(own) // 10)[::-1]  # leaving some still to come
    return float(hours[late[score[late].argmax()]])


def beside_predictions(model: Model, own: pd.DataFrame, top: int = 100) -> pd.DataFrame:
    """Visits, each with what the model expected just before it.

    Adds the ``predicted`` venue, its ``probability``, and the real venue's ``rank`` (NaN beyond `top`).
    """
    own = own.reset_index(drop=True)
    ranked = model.predict_many_venues(own[["user", "time"]], top)
    first = ranked[ranked["rank"] == 1].set_index("query")
    real = ranked[ranked["venue"].to_numpy() == own["venue"].to_numpy()[ranked["query"]]].set_index("query")
    return own.assign(predicted=first["venue"], probability=first["probability"], rank=real["rank"])


def personal_parameters(model: Model) -> dict[str, pd.DataFrame]:
    """Those of ``mu``, ``beta``, ``eta`` and ``alpha`` that a model has: ``user``, any other keys, and ``value``."""
    tables = model.tables()
    if model.has_influence:
        links = model.influence(evidence=False).rename(columns={"target": "user"})
        between_people = links[links["source"] != links["user"]]
        tables |= {"alpha": between_people} if len(between_people) else {}
    return {
        name: tables[name][keys].assign(value=tables[name][name])
        for name, keys in _PARAMETER_KEYS.items()
        if name in tables
    }


def side_by_side(fitted: Model, truth: Model) -> dict[str, pd.DataFrame]:
    """The `personal_parameters` that both have, as ``fitted`` and ``true``. The paper's α and η are rescaled."""
    if {fitted.name, truth.name} <= set(PAPER_MODELS):
        return dict(list(beside_truth(fitted, truth).groupby("parameter", sort=False)))
    ours, true = personal_parameters(fitted), personal_parameters(truth)
    both = {
        name: ours[name].merge(true[name], "left", keys)
        for name, keys in _PARAMETER_KEYS.items()
        if name in ours and name in true
    }
    return {
        name: table.rename(columns={"value_x": "fitted", "value_y": "true"}).fillna({"true": 0.0})
        for name, table in both.items()
    }


def _days(data: Checkins, hours: np.ndarray) -> np.ndarray:
    return (hours + data.calendar.offsets_hours(hours)) // 24
