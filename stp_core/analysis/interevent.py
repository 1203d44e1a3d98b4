"""The times between a user's successive check-ins, observed or simulated."""

import numpy as np
import pandas as pd

from stp_core.checkins import Checkins, in_outage, stretches
from stp_core.models.model import Model
from stp_core.simulation.sampling import Future


def interevent_times(source: Checkins | Model, same_category: bool = True, seed: int = 0) -> pd.DataFrame:
    """Rows of ``user``, ``category`` (of the later check-in) and ``gap_hours``. Gaps that touch an outage are left out.

    Given a model, they are simulated: its training period is run again from the start, with no real check-ins.
    """
    data = source.data if isinstance(source, Model) else source
    hours, user, category = data.hours, data.user, data.category
    if isinstance(source, Model):
        future = Future(
            source._new_predictor(data.select(slice(0))),
            data.start_hours,
            data.end_hours,
            np.flatnonzero(data.user_counts),
        )
        drawn = future.draw_times(seed, stop_at=3 * len(data))  # a fit can be livelier than its data
        hours, user, category = drawn["hours"], drawn["user"], drawn["category"]
    gaps = pd.Series(hours).groupby([user, category * same_category, stretches(data.outages, hours)]).diff().to_numpy()
    kept = ~np.isnan(gaps) & ~in_outage(data.outages, hours)
    return pd.DataFrame(
        {
            "user": pd.Categorical.from_codes(user[kept], data.users),
            "category": pd.Categorical.from_codes(category[kept], data.categories),
            "gap_hours": gaps[kept],
        }
    )
