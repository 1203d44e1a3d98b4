"""The public functions about invitations: `what_if` and `suggest_invitees`.

There are two methods, and `goes_by_ties` chooses between them:

- `social.invitations.what_if_by_ties` uses the follow rates that were measured in the data.
- `simulated_invitations.what_if_by_simulation` simulates the model's future with and without the invitation.

Each method has a matching function that ranks guests. This module only checks the arguments and builds the tables.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stp_core.data.checkins import Checkins, subset
from stp_core.data.venue_groups import in_group
from stp_core.errors import InputError
from stp_core.models.fitted import Fitted
from stp_core.models.model import ModelLike, as_fitted
from stp_core.reading import Data
from stp_core.simulation.futures import start_of_future
from stp_core.simulation.simulated_invitations import rank_guests_by_simulation, what_if_by_simulation
from stp_core.social.invitations import has_follower, rank_guests_by_ties, what_if_by_ties
from stp_core.support.arguments import Length, as_length, as_list, check_count, position_of
from stp_core.support.progress import OnStep

_COLUMNS = [
    "group", "extra", "low", "high", "by_invited", "by_others", "clear", "without",
    "others_low", "others_high", "invited_low", "invited_high", "companions",
]  # fmt: skip


def goes_by_ties(model: Fitted) -> bool:
    """Return whether to estimate an invitation's effect from who follows whom in the data, and not by simulation.

    That is so for a "routine" model that was fitted. It predicts well, but it mistakes shared taste and company for the
    influence of friends, so simulating it would overstate that influence. The true model of simulated data was not
    fitted, and simulating it is exact.
    """
    return model.recipe.link_evidence == "ties" and bool(model.reports)


def suggest_invitees(
    model: ModelLike,
    venue: str | Sequence[str],
    k: int = 5,
    after: Any = None,
    days: Length = 7,
    history: Data | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """List the people who would bring the most further visits to a venue if they were invited there.

    A fitted "routine" model answers from the following that `ties` measures. Other models answer by simulation.

    Parameters
    ----------
    model : Model, path or open binary file
        A model of both venues and times, or its file.
    venue : str or sequence of str
        The venue's id. For several, such as a chain, the guests are ranked for the busiest.
    k : int
        How many people to list.
    after : str, datetime or float, optional
        When the guests would come. The default is the next whole hour after the history.
    days : float, timedelta or str
        The length of the period in which further visits count, from an hour to 366 days.
    history : Checkins, DataFrame or path, optional
        The past to predict from. The default is the training data. The model is not fitted again.
    seed : int
        Starts the random numbers. The same seed gives the same result.

    Returns
    -------
    DataFrame
        A row for each ``user``, with the highest ``score`` first. ``supported`` says whether `ties` finds someone who
        follows them. For a fitted "routine", the score is the number of visits by others that they would bring. For
        other models, it is how much they raise the venue's probability, added up over the period's check-ins.

    Examples
    --------
    >>> stp.suggest_invitees(model, "v001", k=3).round(2)
               user  score  supported
    0  Priya Thorne   6.41       True
    1  Rafa Dunmore   5.84       True
    2    Eli Ibarra   5.63       True
    """
    check_count("k", k)
    fitted, hours = as_fitted(model), _period_hours(days)
    data = _history_with_friends(fitted, history)
    is_member = in_group(data, venue)
    if goes_by_ties(fitted):
        data = _before_invitation(data, after)
        ties = fitted.ties(data)
        ranking, score = rank_guests_by_ties(data, ties, is_member, hours)
    else:
        ranking, score = rank_guests_by_simulation(fitted, venue, after, days, history, seed)
        ties = fitted.ties(data)
    best = ranking[:k]
    return pd.DataFrame({"user": data.users[best], "score": score[best], "supported": has_follower(ties)[best]})


def what_if(
    model: ModelLike,
    venue: str | Sequence[str],
    users: Sequence[str],
    after: Any = None,
    days: Length = 7,
    runs: int = 60,
    history: Data | None = None,
    seed: int = 0,
    progress: OnStep = None,
) -> pd.DataFrame:
    """Estimate the extra visits to a venue if some people were invited there, and compare with other choices of guests.

    A fitted "routine" model answers from the following that `ties` measures, and counts extra visits in episodes, as
    `ties` does. Other models answer by simulation, and count check-ins.

    Parameters
    ----------
    model : Model, path or open binary file
        A model of both venues and times, or its file.
    venue : str or sequence of str
        The venue's id. For several, such as a chain, the guests come to the busiest, and visits to all of them count.
    users : sequence of str, or DataFrame
        The guests' ids, or the table from `suggest_invitees`.
    after : str, datetime or float, optional
        When the guests come. The default is the next whole hour after the history.
    days : float, timedelta or str
        The length of the period in which extra visits count, from an hour to 366 days.
    runs : int
        How many futures to simulate for each group, from 2 to 10,000. A fitted "routine" simulates none.
    history : Checkins, DataFrame or path, optional
        The past to predict from. The default is the training data. The model is not fitted again.
    seed : int
        Starts the random numbers. The same seed gives the same result.
    progress : callable, optional
        Is called at each step with an object that has ``share`` and ``label``. An exception raised in it cancels.

    Returns
    -------
    DataFrame
        A row for each ``group`` of guests: the "chosen" people, as many "random" people, and as many of the
        "most active" people. All intervals are 95% intervals.

        - ``by_invited``, from ``invited_low`` to ``invited_high``: the guests' own later returns.
        - ``by_others``, from ``others_low`` to ``others_high``: the visits of people who follow the guests.
        - ``extra``, from ``low`` to ``high``: the sum of those two. ``clear`` says whether its interval excludes 0.
        - ``companions``: the people who would come along if the guests brought them. They are not in the sum.
        - ``without``: the check-ins expected at the venue with no invitation.

    Examples
    --------
    >>> guests = stp.suggest_invitees(model, "v001", k=3)
    >>> stp.what_if(model, "v001", guests)[["group", "extra", "low", "high", "clear", "companions"]].round(1)
             group  extra   low  high  clear  companions
    0       chosen   18.1  14.8  31.4   True         0.1
    1       random    0.5   0.4   0.9   True         0.1
    2  most active    0.3   0.0   0.5   True         0.0
    """
    check_count("seed", seed, least=0)
    check_count("runs", runs, least=2, most=10_000)
    fitted = as_fitted(model)
    users = as_list(users["user"] if isinstance(users, pd.DataFrame) and "user" in users else users)
    if not users:
        raise InputError("Nobody was chosen to invite. Choose at least one person.")
    if goes_by_ties(fitted):
        hours, data = _period_hours(days), _before_invitation(_history_with_friends(fitted, history), after)
        is_member = in_group(data, venue)
        guests = pd.unique(np.array([position_of(data.users, user, "user") for user in users]))
        rows, without = what_if_by_ties(data, fitted.ties(data, progress), is_member, guests, hours, seed)
    else:
        rows, without = what_if_by_simulation(fitted, venue, users, after, days, runs, history, seed, progress)
    table = pd.DataFrame(rows).assign(group=["chosen", "random", "most active"], without=without)
    table["extra"] = table["by_invited"] + table["by_others"]
    table["clear"] = (table["low"] > 0) | (table["high"] < 0)
    return table[_COLUMNS]


def _period_hours(days: Length) -> float:
    """Check the argument `days`, and convert it to hours."""
    return 24 * as_length("days", days, 24, least=1 / 24, most=366)


def _history_with_friends(model: Fitted, history: Data | None) -> Checkins:
    """Return the history, or else the training data. A history with no friends list gets the model's list."""
    data = model.data if history is None else model.predictor(history).data
    if len(model.data.friends) and not len(data.friends):
        return replace(data, friends=model.data.friends)
    return data


def _before_invitation(data: Checkins, after: Any) -> Checkins:
    """Keep only the check-ins before the time of the invitation, so that the answer does not use the future."""
    start_hours = start_of_future(data, after)
    if start_hours > data.end_hours:
        return data
    past = subset(data, data.hours < start_hours, end_hours=start_hours)
    if not len(past):
        raise InputError(
            "There are no check-ins before the time of the invitation, so ties cannot be measured. Choose a later time."
        )
    return past
