"""Cuts gaps into the training check-ins, so that the reranker also learns from histories in which weeks are missing.

A reranker that has seen only complete histories relies on the latest days, and is misled when those are missing. A
history with gaps is complete up to some point. After that it keeps one in 15 of each user's days, chosen at random.
The check-ins on those days become additional examples, which are described from the incomplete history.
"""

from typing import NamedTuple

import numpy as np

from stp_core.data.checkins import Checkins, subset

# These two were chosen on validation data. There is one history for each share of the check-ins that stays complete.
_COMPLETE_SHARES = (0.5, 0.65, 0.8)
_KEPT_SHARE_OF_DAYS = 1 / 15
# These two limit time and memory, and were set by judgement. Each history is a copy that has to be read from its start.
_MAX_EXAMPLES_PER_HISTORY = 3000
_MOST_CHECKINS = 1_000_000


class HistoryWithGaps(NamedTuple):
    """Some of the training check-ins (`data`), and the positions among them of those that serve as examples."""

    data: Checkins
    example_rows: np.ndarray


def histories_with_gaps(data: Checkins, day_starts_hour: float, held_out_rows: np.ndarray) -> list[HistoryWithGaps]:
    """Return copies of `data` with gaps cut into them, or none if it is very large. The random seed is fixed.

    A day begins at the local hour `day_starts_hour`. The check-ins at the positions `held_out_rows` are never examples.
    """
    if len(data) > _MOST_CHECKINS:
        return []
    day = np.floor((data.hours + data.offset_hours - day_starts_hour) / 24).astype(np.int64)
    user_days, user_day = np.unique(day * len(data.users) + data.user, return_inverse=True)
    rng, histories = np.random.default_rng(0), []
    for share in _COMPLETE_SHARES:
        is_late = np.arange(len(data)) >= share * len(data)
        kept = np.flatnonzero(~is_late | (rng.random(len(user_days)) < _KEPT_SHARE_OF_DAYS)[user_day])
        examples = np.flatnonzero(is_late[kept] & ~np.isin(kept, held_out_rows))
        if len(examples):
            histories.append(HistoryWithGaps(subset(data, kept), examples[-_MAX_EXAMPLES_PER_HISTORY:]))
    return histories
