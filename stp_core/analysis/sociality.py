"""Computes the paper's Sociality: the share of a user's check-ins at venues where they or a friend had been before.

For a window of w hours, each check-in is of exactly one kind:

    own            The user checked in at the same venue in the w hours before it.
    friends_only   The user did not, but a friend did.
    new            Neither did.

A user's Sociality is (own + friends_only) / all their check-ins. Check-ins at exactly the same time do not count as
being before each other.
"""

from collections.abc import Sequence
from math import inf

import numpy as np
import pandas as pd

from stp_core.data.checkins import Checkins
from stp_core.engine.terms.links import Links
from stp_core.errors import InputError
from stp_core.reading import Data, as_checkins
from stp_core.runtime.compiled import group_by, kernel
from stp_core.support.arguments import Length, as_list, in_hours

# The default windows are an hour, six hours, a day, a week, 30 days and the whole past.
WINDOWS_HOURS = (1.0, 6.0, 24.0, 168.0, 720.0, inf)
# One binary search is taken to cost as much as scanning this many check-ins. This affects only the speed.
_SCAN_STEPS_PER_SEARCH = 8


def sociality(data: Data, windows_hours: Sequence[Length] | Length = WINDOWS_HOURS) -> pd.DataFrame:
    """Measure how often each user goes to a venue where they, or only their friends, have recently been.

    A check-in is ``own`` if the user was at that venue within the window before it. It is ``friends_only`` if the user
    was not but a friend was, and ``new`` if neither was. The paper's Sociality is the sum of the first two shares.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the default options of `read_checkins`.
    windows_hours : float, timedelta or str, or a sequence of them
        The lengths of the windows, which say how far to look back. Infinity means the whole past.

    Returns
    -------
    DataFrame
        A row for each ``window_hours`` and ``user``. It has the user's number of ``checkins``, and the shares of them
        that are ``own``, ``friends_only`` and ``new``.

    Examples
    --------
    >>> stp.sociality(data, windows_hours=168).head(3).round(2)
       window_hours        user  checkins   own  friends_only   new
    0           168  Ada Brandt       136  0.57          0.20  0.23
    1           168  Ada Ekwall       108  0.46          0.34  0.19
    2           168  Ada Ibarra        39  0.46          0.08  0.46
    """
    data, windows = as_checkins(data), [in_hours(window) for window in as_list(windows_hours)]
    if not windows or not all(isinstance(window, int | float) and window > 0 for window in windows):
        raise InputError(f"The history windows are {windows}. Give one or more numbers of hours above 0.")
    since_own = hours_since_own_checkin(data)
    friend_links = Links.from_pairs(data.links[:, 0], data.links[:, 1], len(data.users))
    since_friend = _hours_since_source_checkin(data, friend_links)
    active, tables = np.flatnonzero(data.user_counts), []
    for window in windows:
        is_own, is_friend = (np.isfinite(since) & (since <= window) for since in (since_own, since_friend))
        kinds = {"own": is_own, "friends_only": is_friend & ~is_own, "new": ~is_friend & ~is_own}
        shares = {name: np.bincount(data.user, kind)[active] / data.user_counts[active] for name, kind in kinds.items()}
        labels = {"window_hours": window, "user": data.users[active], "checkins": data.user_counts[active]}
        tables.append(pd.DataFrame({**labels, **shares}))
    return pd.concat(tables, ignore_index=True)


def pooled(by_user: pd.DataFrame) -> pd.DataFrame:
    """Combine the users in a table from `sociality`, and return the shares of all check-ins, with a row per window.

    Each user is weighted by their number of check-ins.
    """
    counts_by_user = by_user[["own", "friends_only", "new"]].mul(by_user["checkins"], axis=0)
    counts = counts_by_user.groupby(by_user["window_hours"]).sum()
    return counts.div(counts.sum(axis=1), axis=0)


def hours_since_own_checkin(data: Checkins) -> np.ndarray:
    """Return, for each check-in, the hours since its user last checked in at the same venue, or infinity if never."""
    n_users = len(data.users)
    self_links = Links(np.arange(n_users + 1), np.arange(n_users, dtype=np.int32))
    return _hours_since_source_checkin(data, self_links)


def _hours_since_source_checkin(data: Checkins, links: Links) -> np.ndarray:
    """Return, for each check-in, the hours since one of its user's sources last checked in at the same venue.

    A user's sources are the people that `links` lists for them, such as their friends. The result is infinite if none
    of them had been there before.
    """
    by_venue = group_by(data.venue, len(data.venues))[1]
    user_ptr, by_user = group_by(data.user[by_venue], len(data.users))
    hours_since = np.empty(len(data))
    checkins = data.hours[by_venue], data.venue[by_venue], data.user[by_venue]
    is_source_of = np.full(len(data.users), -1)
    _fill_hours_since(links.ptr, links.source, user_ptr, by_user, *checkins, is_source_of, hours_since)
    hours_since[by_venue] = hours_since.copy()  # This restores the data's own order.
    return hours_since


@kernel
def _fill_hours_since(
    link_ptr: np.ndarray,
    source: np.ndarray,
    user_ptr: np.ndarray,
    by_user: np.ndarray,
    hours: np.ndarray,
    venue: np.ndarray,
    user: np.ndarray,
    is_source_of: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to `out`, for each check-in, the hours since one of its user's sources last checked in at the same venue.

    A user's sources are the people whose check-ins are searched, such as their friends.

    `hours`, `venue` and `user` describe the check-ins, sorted by venue and then by time. User u has the sources
    ``source[link_ptr[u] : link_ptr[u + 1]]`` and the check-ins ``by_user[user_ptr[u] : user_ptr[u + 1]]``.
    `is_source_of` is working memory, with −1 for each user.

    The search first scans back through the venue's earlier check-ins. At a busy venue that can be slow, so after some
    steps it changes to a binary search in each source's own check-ins.
    """
    for target in range(len(user_ptr) - 1):
        sources = source[link_ptr[target] : link_ptr[target + 1]]
        for other in sources:
            is_source_of[other] = target
        for i in by_user[user_ptr[target] : user_ptr[target + 1]]:
            j, latest_hours = i - 1, -np.inf
            while j >= 0 and venue[j] == venue[i] and hours[j] == hours[i]:  # Equal times are not "before".
                j -= 1
            scan_limit = j - _SCAN_STEPS_PER_SEARCH * len(sources)
            while j > scan_limit and j >= 0 and venue[j] == venue[i] and is_source_of[user[j]] != target:
                j -= 1
            if j == scan_limit:
                for other in sources:
                    theirs = by_user[user_ptr[other] : user_ptr[other + 1]]
                    n_before = np.searchsorted(theirs, j + 1)
                    if n_before and venue[theirs[n_before - 1]] == venue[i]:
                        latest_hours = max(latest_hours, hours[theirs[n_before - 1]])
            elif j >= 0 and venue[j] == venue[i]:
                latest_hours = hours[j]
            out[i] = hours[i] - latest_hours
