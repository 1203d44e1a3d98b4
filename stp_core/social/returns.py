"""How much one visit adds to the same person's visits there in the days after. It is association, as following is."""

import numpy as np

from stp_core.calendar import WEEK_HOURS
from stp_core.social.visits import Visits

_CONTROL_WINDOWS = 3
_VISITS_LIKE_EVERYONE = 200  # a person's own figure counts half at this many


def extra_returns(visits: Visits, window_hours: float) -> tuple[np.ndarray, np.ndarray]:
    """By user: returns within the window, less those in like windows weeks later; and the standard error of that.

    A taste or a timetable brings as many visits in the later windows, and so cancels.
    """
    shift = WEEK_HOURS * np.ceil(window_hours / WEEK_HOURS)
    span = np.ptp(visits.hours) + 1 if len(visits.hours) else 1.0
    line = visits.run * (span + (_CONTROL_WINDOWS + 1) * shift) + visits.hours
    counts, is_seen = np.zeros((2, _CONTROL_WINDOWS + 1, len(line)))
    for k in range(_CONTROL_WINDOWS + 1):
        # The first hours are still the same visit, and the last are the same hour a week on.
        start, end = k * shift + min(4.0, window_hours), k * shift + min(window_hours, shift - 4)
        counts[k] = np.searchsorted(line, line + end) - np.searchsorted(line, line + min(start, end))
        first, last = (np.searchsorted(visits.outages, visits.hours + edge) for edge in (start, end))
        is_seen[k] = (visits.hours + end <= visits.active[visits.user, 1]) & (first == last) & (first % 2 == 0)
    used = (is_seen[0] > 0) & is_seen[1:].any(axis=0)
    extra = (counts[0] - (counts * is_seen)[1:].sum(axis=0) / np.maximum(is_seen[1:].sum(axis=0), 1))[used]
    user = visits.user[used]
    sums, n = np.bincount(user, extra, visits.n_users), np.bincount(user, minlength=visits.n_users)
    # Each person weighs about alike in the usual figure, or a few daily regulars would set it.
    weight = 1 / (n + 20)
    usual = weight @ sums / np.maximum(weight @ n, 1e-9)
    doubt = np.sqrt(((weight * (sums - usual * n)) ** 2).sum() + 0.01) / np.maximum(weight @ n, 0.1)
    own_doubt = np.sqrt(np.bincount(user, (extra - usual) ** 2, visits.n_users))
    total = n + _VISITS_LIKE_EVERYONE
    return (sums + _VISITS_LIKE_EVERYONE * usual) / total, (own_doubt + _VISITS_LIKE_EVERYONE * doubt) / total
