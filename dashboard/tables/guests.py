"""Rank and pick the people whom the What if page suggests inviting to a venue.

An argument called `suggested` is the table from `stp.suggest_invitees`, with the highest score first.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stp_core import Checkins


class GuestRanking(NamedTuple):
    """The people who would bring others to a venue, with the best first.

    `scores` is indexed by user, and can be empty. If `is_by_following` is true, a score is the person's score from
    `stp.suggest_invitees`. Otherwise it is the expected number of companions that they add to those
    of the people before them.
    """

    scores: pd.Series
    is_by_following: bool


def rank_guests(suggested: pd.DataFrame, ties: pd.DataFrame, most: int) -> GuestRanking:
    """Rank the people whom a venue could invite, by how many other people they would bring.

    `suggested` is the table from `stp.suggest_invitees`. If some people in it have followers (others who come after
    them), those people are returned. Otherwise, up to `most` people are ranked by how many companions come with them.
    `ties` has a row for each pair, with a person (``source``) and the chance that the other comes too
    (``together_chance``).
    """
    followed = suggested[suggested["supported"]]
    if len(followed):
        return GuestRanking(followed.set_index("user")["score"], is_by_following=True)
    return GuestRanking(_added_companions(ties[ties["together_chance"] > 0], most), is_by_following=False)


def _added_companions(ties: pd.DataFrame, most: int) -> pd.Series:
    """Choose up to `most` guests one by one, and return the expected number of companions that each of them adds.

    The choice is greedy. A companion of several guests counts once, and a guest does not count as a companion. So two
    people who usually go out together are not both chosen for bringing the other.
    """
    # This is the chance that none of the guests so far brings each person.
    chance_absent = pd.Series(1.0, pd.unique(pd.concat([ties["source"], ties["target"]])))
    added: dict[str, float] = {}
    while len(added) < most and len(ties):
        gains = (ties["together_chance"] * ties["target"].map(chance_absent)).groupby(ties["source"]).sum()
        gains -= 1 - chance_absent[gains.index]
        if gains.max() <= 0:
            break
        guest = gains.idxmax()
        added[guest], own = gains[guest], ties[ties["source"] == guest]
        chance_absent[own["target"].to_numpy()] *= 1 - own["together_chance"].to_numpy()
        ties = ties[(ties["source"] != guest) & (ties["target"] != guest)]
    return pd.Series(added, dtype=float)


def pick_guests(ranking: GuestRanking, suggested: pd.DataFrame, n_guests: int) -> list[str]:
    """Return the ids of up to `n_guests` people to invite: those in `ranking` first, and then others in `suggested`."""
    return list(dict.fromkeys([*ranking.scores.index, *suggested["user"]]))[:n_guests]


def most_active(data: Checkins, n_people: int) -> list[str]:
    """Return the ids of the people with the most check-ins, with the most active first."""
    return list(data.users[np.argsort(-data.user_counts, kind="stable")[:n_people]])
