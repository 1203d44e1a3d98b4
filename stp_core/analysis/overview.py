"""Small tables that sum up a data set of any size."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stp_core.analysis.interevent import interevent_times
from stp_core.checkins import Checkins
from stp_core.models.model import Model
from stp_core.reading.summary import summarize

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
SIMULATED_WEEKS = 12
_WEEKDAY_OF_1970 = 3
_NEAR_A_PERIOD = 1 / 12  # two hours either way, for a day
_FEWEST_GAPS = 30


def headline_counts(data: Checkins) -> dict[str, float]:
    """``checkins``, ``users``, ``venues``, ``categories``, ``friendships`` and ``days``."""
    about = summarize(data)
    counts = {name: about[name] for name in ("checkins", "users", "venues", "categories", "friendships")}
    return counts | {"days": float(data.hours[-1] - data.hours[0]) / 24}


def hour_by_weekday(data: Checkins) -> pd.DataFrame:
    """Check-ins by local weekday (rows) and hour (columns). With no calendar, days are counted from hour 0."""
    dated = data.calendar.dated
    hour_of_week = np.floor(data.hours + data.offset_hours + 24 * _WEEKDAY_OF_1970 * dated).astype(int) % 168
    days = WEEKDAYS if dated else [f"Day {day}" for day in range(1, 8)]
    return pd.DataFrame(np.bincount(hour_of_week, minlength=168).reshape(7, 24), index=days)


def popular_venues(data: Checkins, top: int = 10) -> pd.DataFrame:
    """The most visited first: ``venue``, the columns of `Checkins.venues`, ``checkins`` and ``visitors``."""
    counts = np.bincount(data.venue, minlength=len(data.venues))
    best = np.argsort(-counts, kind="stable")[: min(top, np.count_nonzero(counts))]
    rows = np.isin(data.venue, best)
    pairs = pd.unique(data.venue[rows].astype(np.int64) * len(data.users) + data.user[rows])
    visitors = np.bincount(pairs // len(data.users), minlength=len(data.venues))
    return data.venues.iloc[best].reset_index().assign(checkins=counts[best], visitors=visitors[best])


def last_week_at(data: Checkins, venue: str) -> pd.DataFrame:
    """By ``time``: a venue's ``visits`` in each hour of the data's last week."""
    edges = np.floor(data.end_hours) + np.arange(-167, 2)
    first = np.searchsorted(data.hours, edges[0])
    hours = data.hours[first:][data.venue[first:] == data.venues.index.get_loc(venue)]
    return pd.DataFrame({"time": data.calendar.to_times(edges[:-1]), "visits": np.histogram(hours, edges)[0]})


def simulated_gaps(model: Model, same_category: bool = True) -> pd.DataFrame:
    """A model's `interevent_times`, over no more than the last `SIMULATED_WEEKS` of its data.

    Where a few people's check-ins each set off more than one other, a longer run is swamped by those people.
    """
    data = model.data
    start_hours = max(data.start_hours, data.end_hours - 168 * SIMULATED_WEEKS)
    recent = data.select(slice(None), start_hours=start_hours)
    return interevent_times(replace(model, data=recent), same_category)


def gap_histogram(gap_hours: np.ndarray, most_hours: float, bins: int = 96) -> pd.DataFrame:
    """Bins ``from_hours`` to ``to_hours``, with their ``count`` and their ``share`` of all gaps, longer ones too."""
    counts, edges = np.histogram(gap_hours, bins, (0, most_hours))
    shares = counts / max(len(gap_hours), 1)
    return pd.DataFrame({"from_hours": edges[:-1], "to_hours": edges[1:], "count": counts, "share": shares})


@dataclass(frozen=True)
class Periodicity:
    """Of the `n_gaps` longer than half a period, the `share` within `tolerance_hours` of a whole number of periods.

    `by_chance` is that share for gaps with no rhythm.
    """

    period_hours: float
    tolerance_hours: float
    n_gaps: int
    share: float
    by_chance: float

    @property
    def can_tell(self) -> bool:
        return self.n_gaps >= _FEWEST_GAPS

    @property
    def is_clear(self) -> bool:
        """At least a fifth more than chance, and three standard errors more."""
        error = np.sqrt(self.by_chance * (1 - self.by_chance) / max(self.n_gaps, 1))
        return self.can_tell and bool(self.share - self.by_chance > max(3 * error, self.by_chance / 5))


def periodicity(gap_hours: np.ndarray, period_hours: float = 24.0) -> Periodicity:
    periods = gap_hours[gap_hours > period_hours / 2] / period_hours
    near = np.count_nonzero(np.abs(periods - np.rint(periods)) <= _NEAR_A_PERIOD)
    share = float(near / max(len(periods), 1))
    return Periodicity(period_hours, _NEAR_A_PERIOD * period_hours, len(periods), share, 2 * _NEAR_A_PERIOD)
