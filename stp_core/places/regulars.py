"""`regulars`: lists the people who came to a venue on two days or more, and says which of them have stopped.

The status compares a person's present absence with their own habit. A person is *overdue* if, at their earlier rate of
visits, an absence that long has a probability under 5%. `return_model.py` gives the chance of coming back.
"""

from typing import Any

import numpy as np
import pandas as pd

from stp_core.data.checkins import Checkins
from stp_core.data.venue_groups import in_group
from stp_core.errors import warn
from stp_core.places.return_model import SHORTEST_HISTORY_DAYS, Histories, ReturnModel, Visits
from stp_core.reading import Data, as_checkins
from stp_core.support.arguments import Length, as_length

# These were set by judgement.
_OVERDUE_PROBABILITY = 0.05
_GRACE_DAYS = 7  # nobody is overdue before this, so that a weekend or a short trip changes nothing
_LONG_ABSENCE_DAYS = 28  # the least absence that counts as having stopped, or as having left the service
_CERTAIN_ABSENCE_DAYS = 84  # after this, even a rare visitor counts as having stopped


def regulars(data: Data, venue: Any = None, days: Length = 28) -> pd.DataFrame:
    """List each person who visited a venue on two days or more, with their status and their chance of coming back.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the usual options. Give all venues, even to study one: the others
        show who still checks in elsewhere.
    venue : str, or a list of them, optional
        The venue's id. A list, such as a chain's branches, counts as one place. By default, every venue is listed.
    days : float, timedelta or str
        The chance is that of a visit within this many days after the data ends.

    Returns
    -------
    DataFrame
        A row for each ``user`` and ``venue``, the most visits first. For a list, ``venue`` is the person's usual
        branch. ``visits`` is the number of days with a visit, and ``last`` is the time of the last check-in there.
        ``return_chance`` is learned from earlier periods of the same data. If the data is too short for that, it is
        NaN, with a warning. ``status`` is one of:

        - ``active``: they came in the last 28 days, and are not overdue by their own habit.
        - ``slipping``: they are overdue or have been away for 28 days, but not both.
        - ``lapsed``: they are both, or have been away for 84 days, and they still check in elsewhere.
        - ``gone``: as ``lapsed``, but with no check-in anywhere for 28 days. This says nothing about the venue.

    Examples
    --------
    >>> stp.regulars(data, "v001").head(3).round({"return_chance": 2})
              user venue  visits                      last  return_chance  status
    0   Kai Thorne  v001       6 2025-07-04 21:04:06-06:00           0.87  active
    1  Rosa Marlow  v001       6 2025-07-03 20:14:40-06:00           0.88  active
    2   Zoe Jessop  v001       4 2025-07-03 21:29:50-06:00           0.69  active
    """
    horizon_days = as_length("days", days, 24, least=1)
    data = as_checkins(data)
    is_member = None if venue is None else in_group(data, venue)
    visits = Visits.of(data, data.venue)
    return _table(data, visits, _fit_or_warn(visits, horizon_days), is_member)


def _fit_or_warn(visits: Visits, horizon_days: float) -> ReturnModel | None:
    """Fit the model of coming back, or warn and return None if the data cannot support it."""
    model = ReturnModel.fit(visits, horizon_days)
    if model is None and visits.now_days < (needed_days := horizon_days + SHORTEST_HISTORY_DAYS):
        warn(
            f"The data is too short to tell who will come back within {horizon_days:g} days. It has "
            f"{visits.now_days:.0f} days, and {needed_days:g} are needed. Use a longer period, or ask about fewer days."
        )
    elif model is None:
        warn("Too few people came back, or too few stayed away, to learn who will come back. Use more data.")
    return model


def _table(data: Checkins, visits: Visits, model: ReturnModel | None, is_member: np.ndarray | None) -> pd.DataFrame:
    """Return the table of `regulars`, for the venues marked in `is_member` as one place, or else for every venue.

    `visits` are the visits to single venues, and `model` was fitted to them.
    """
    place = -1 if is_member is None else int(is_member.argmax())
    if is_member is not None and is_member.sum() > 1:
        visits = Visits.of(data, np.where(is_member[data.venue], place, data.venue))
    histories = visits.histories(visits.now_days)
    here, anywhere, _ = histories
    pairs = np.flatnonzero((here.n_visits >= 2) & ((visits.pair_place == place) | (is_member is None)))
    user, venue = visits.pair_user[pairs], visits.pair_place[pairs]
    if is_member is not None and is_member.sum() > 1:
        venue = _usual_branches(data, is_member)[user].to_numpy()
    last_row = np.zeros(len(visits.pair_user), int)
    np.maximum.at(last_row, visits.pair, visits.row)
    table = pd.DataFrame(
        {
            "user": data.users[user],
            "venue": data.venues.index[venue],
            "visits": here.n_visits[pairs],
            "last": data.calendar.to_times(data.hours[last_row[pairs]]),
            "return_chance": model.chances(visits.features(histories, pairs)) if model else np.nan,
            "status": pd.array(_statuses(here, pairs, anywhere.recency[user]), dtype="str"),
        }
    )
    return table.iloc[np.lexsort((-last_row[pairs], -table["visits"]))].reset_index(drop=True)


def _usual_branches(data: Checkins, is_member: np.ndarray) -> pd.Series:
    """Among the venues that `is_member` marks, return the one where each of their visitors checked in most often.

    The result holds positions of venues, and is indexed by the positions of users.
    """
    rows = is_member[data.venue]
    counts = pd.DataFrame({"user": data.user[rows], "venue": data.venue[rows]}).value_counts()
    return counts.reset_index().drop_duplicates("user").set_index("user")["venue"]


def _statuses(here: Histories, pairs: np.ndarray, days_since_any_visit: np.ndarray) -> np.ndarray:
    """Return "active", "slipping", "lapsed" or "gone" for each of these `pairs` of a person and a venue.

    `pairs` are rows of `here`, which summarises each person's visits to each venue. `days_since_any_visit` is, for each
    pair, the time since the person last checked in anywhere.
    """
    absence = here.recency[pairs]
    is_overdue = (absence > _GRACE_DAYS) & (here.log_probability_of_absence(pairs) < np.log(_OVERDUE_PROBABILITY))
    is_long = absence > _LONG_ABSENCE_DAYS
    has_stopped = (is_overdue & is_long) | (absence > _CERTAIN_ABSENCE_DAYS)
    conditions = [has_stopped & (days_since_any_visit > _LONG_ABSENCE_DAYS), has_stopped, is_overdue | is_long]
    return np.select(conditions, ["gone", "lapsed", "slipping"], "active")
