"""`trends`: ranks venues by how their number of visitors has changed, relative to the city's.

For each venue, b people came in the earlier period and a in the later one. With R the same ratio for the rest of the
city,

    change = (a / b) / R.

People who came in both periods say nothing about the direction of a change. So the test is McNemar's exact test: of the
people who came in only one period, the number in the later period is binomial, with the probability that the city as a
whole shows. P-values become q-values by the weighted Benjamini–Hochberg procedure. A venue's weight is its number of
such people, which does not depend on the direction, and which keeps thousands of tiny venues from hiding the large
ones.

The 95% interval is Clopper and Pearson's for a / (a + b), with the counts scaled up to allow for people in both
periods.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from stp_core.data.calendar import WEEK_HOURS
from stp_core.data.checkins import Checkins
from stp_core.errors import InputError, warn
from stp_core.places.days import DailyPeople, Days, sorted_unique
from stp_core.places.events import Event, events_at_venues
from stp_core.places.findings import PLACES_FALSE_DISCOVERY_RATE
from stp_core.reading import Data, as_checkins
from stp_core.social.false_discovery import q_values
from stp_core.support.arguments import check_count

# These were set by judgement.
_FEWEST_TESTED_PEOPLE = 8  # with fewer people in only one period, no p-value can be small enough
_SHORT_EVENT_DAYS = 3  # a longer event at an end of the data may be a trend, so it is not left out
_LEAST_CITY_SHARE = 0.5  # of all people, that must remain when changing venues are left out of the city's ratio
_SLACK_HOURS = 24  # data that is up to a day short of two whole periods is accepted


def trends(data: Data, weeks: int = 4) -> pd.DataFrame:
    """Compare each venue's visitors in the last weeks with those in the weeks before, relative to the city's change.

    Different people are counted, so that one regular's holiday is no trend. Outages and events at venues are left out.
    A venue is marked only if a test supports it, at a false-discovery rate of 5%.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the usual options.
    weeks : int
        The length of each of the two periods, which are whole days. If the data is too short for that, they are
        shortened, with a warning.

    Returns
    -------
    DataFrame
        A row for each ``venue`` with a visitor in either period, the clearest change first. ``before`` and ``after``
        are its numbers of different people. ``change`` is their ratio, divided by the city's: 1 means that it kept its
        share. ``change_low`` to ``change_high`` is a 95% interval. ``q_value`` is the false-discovery rate at which the
        change is found. ``status`` is ``rising``, ``falling``, ``new`` (rising, and never visited before the last
        period), ``silent`` (falling to nobody) or ``steady``, which means only that no change can be shown.

    Examples
    --------
    >>> stp.trends(data).head(3).round(2)
      venue  before  after  change  change_low  change_high  q_value  status
    0  v177       0     69     inf       18.45          inf      0.0     new
    1  v193      60      0    0.00        0.00         0.06      0.0  silent
    2  v167      12     39    3.29        1.86         6.12      0.0  rising
    """
    check_count("weeks", weeks)
    data = as_checkins(data)
    period_days = 7 * _weeks_that_fit(data, weeks)
    last_day = data.calendar.days_of(max(data.hours[-1], data.end_hours - 1 / 60))[0]
    start_hours, middle_hours = data.calendar.day_starts([last_day + 1 - 2 * period_days, last_day + 1 - period_days])
    days = Days.of(data)
    period = np.searchsorted([start_hours, middle_hours], data.hours, side="right") - 1
    period[days.of_checkin < 0] = -1
    if not ((period == 0).any() and (period == 1).any()):
        raise InputError(
            f"One of the last two periods of {weeks} weeks has no check-ins outside outages, so they cannot be "
            "compared. Choose another number of weeks, or select data that ends at another date."
        )
    at_venues = events_at_venues(data, DailyPeople.of(data, days, data.venue), days)
    is_at_event, kept_share = _leave_out_events(data, days, period, [e for e in at_venues if _is_passing(e, days)])
    people = _People.of(data, np.where(is_at_event, -1, period))
    has_both_periods = kept_share.min(axis=1) > 0
    event_factor = np.divide(kept_share[:, 1], kept_share[:, 0], out=np.ones(len(kept_share)), where=has_both_periods)

    table, size = _changes(people, event_factor, has_both_periods), people.before + people.after

    is_marked, is_up = table["q_value"] <= PLACES_FALSE_DISCOVERY_RATE, table["change"] > 1
    was_visited = np.bincount(data.venue[data.hours < middle_hours], minlength=len(data.venues)) > 0
    conditions = [~is_marked, is_up & ~was_visited, is_up, people.after == 0]
    table["status"] = np.select(conditions, ["steady", "new", "rising", "silent"], "falling")
    table.insert(0, "venue", data.venues.index)
    order = np.lexsort((-size, table.pop("p_value"), table["q_value"]))
    return table.iloc[order[size[order] > 0]].reset_index(drop=True)


def most_weeks(data: Checkins) -> int:
    """Return the largest whole number of weeks that fits twice into the data's period, allowing for one missing day."""
    return int((data.end_hours - data.start_hours + _SLACK_HOURS) // (2 * WEEK_HOURS)) if len(data) else 0


def _weeks_that_fit(data: Checkins, weeks: int) -> int:
    if (most := most_weeks(data)) < 1:
        raise InputError("The data spans less than two weeks, which is too short to show a trend. Use a longer period.")
    if most < weeks:
        warn(f"The data is too short for two periods of {weeks} weeks, so periods of {7 * most} days are compared.")
    return min(weeks, most)


def _is_passing(event: Event, days: Days) -> bool:
    """Return whether an event is short, or has ordinary days on both sides. Otherwise it may be a lasting change."""
    first, end = event.window
    days_around = min(days.collected[:first].sum(), days.collected[end:].sum())
    return end - first <= _SHORT_EVENT_DAYS or days_around >= _SHORT_EVENT_DAYS


def _leave_out_events(
    data: Checkins, days: Days, period: np.ndarray, at_venues: list[Event]
) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each check-in was at an event, and how much of each period is left for each venue.

    `period` is 0 or 1 for each check-in, or −1 if it is in neither. The second result has the shape (n_venues, 2). It
    is the share of the city's check-ins in that period that fall on days when the venue had no event.
    """
    findings = [finding for event in at_venues for finding in event.findings]
    cells = np.array([one.group * len(days) + day for one in findings for day in range(*one.window)], dtype=np.int64)
    is_at_event = np.isin(data.venue.astype(np.int64) * len(days) + days.of_checkin, cells)
    venue, day = np.divmod(cells, len(days))
    kept_share = np.ones((len(data.venues), 2))
    for which in (0, 1):
        by_day = np.bincount(days.of_checkin[period == which], minlength=len(days))
        kept_share[:, which] -= np.bincount(venue, by_day[day], len(data.venues)) / by_day.sum()
    return is_at_event, kept_share


class _People(NamedTuple):
    """For each venue, the number of different people in the earlier period, in the later one, and in both."""

    before: np.ndarray
    after: np.ndarray
    both: np.ndarray

    @classmethod
    def of(cls, data: Checkins, period: np.ndarray) -> "_People":
        pair = data.venue.astype(np.int64) * len(data.users) + data.user
        before, after = (sorted_unique(pair[period == which]) for which in (0, 1))
        pairs = before, after, np.intersect1d(before, after, assume_unique=True)
        return cls(*(np.bincount(some // len(data.users), minlength=len(data.venues)) for some in pairs))


def _changes(people: _People, event_factor: np.ndarray, is_comparable: np.ndarray) -> pd.DataFrame:
    """Return a table of how each venue's number of visitors changed between two periods, relative to the city's.

    It has the two counts, the change with its 95% interval, a q-value and a p-value.

    `event_factor` is the ratio of later to earlier visitors that leaving out a venue's events would give by itself.
    Venues that are not `is_comparable`, because an event fills a whole period, are not tested.
    """
    before, after, both = people
    only_before, only_after, size = before - both, after - both, before + after
    n_changed = only_before + only_after
    # People who come in both periods make the two counts move together. Scaling gives log(a / b) its true variance,
    # which is n_changed / (a × b).
    scale = (size + 1) / (n_changed + 1)
    tested = np.flatnonzero(is_comparable & (n_changed >= _FEWEST_TESTED_PEOPLE))
    in_city, p_values, q = np.ones(len(size), bool), np.ones(len(size)), np.ones(len(size))

    def city_ratio(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """Return later / earlier over the venues `in_city`, leaving out the venue itself. With no others, it is 1."""
        others_later, others_earlier = (n[in_city].sum() - n * in_city for n in (later, earlier))
        return event_factor * (others_later + 0.5) / (others_earlier + 0.5)

    # A large venue that changes would move the city's ratio, and so make all others seem to change. So the clearest
    # changes are taken out of the city, and the test is repeated.
    while True:
        ratio = city_ratio(after, before)
        # McNemar's test and the interval can disagree when the city has changed a lot. A venue must pass both.
        p_values[tested] = np.maximum(
            _binomial_p_value(only_after[tested], only_before[tested], city_ratio(only_after, only_before)[tested]),
            _binomial_p_value((scale * after)[tested], (scale * before)[tested], ratio[tested]),
        )
        weights = len(tested) * n_changed[tested] / max(n_changed[tested].sum(), 1)
        # A large weight must not make a weak change significant, so a q-value is at least the p-value.
        q[tested] = np.maximum(q_values(p_values[tested] / weights), p_values[tested])
        is_clearest = in_city & (q <= PLACES_FALSE_DISCOVERY_RATE) & (p_values <= np.sqrt(p_values[in_city].min()))
        if not is_clearest.any() or size[in_city & ~is_clearest].sum() < _LEAST_CITY_SHARE * size.sum():
            break
        in_city &= ~is_clearest

    visited = np.flatnonzero(size)
    later, earlier, (low, high) = (scale * after)[visited], (scale * before)[visited], np.zeros((2, len(size)))
    low[visited] = np.where(later > 0, special.betaincinv(later, earlier + 1, 0.025), 0)
    high[visited] = np.where(earlier > 0, special.betaincinv(later + 1, earlier, 0.975), 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = {"change": after / before, "change_low": low / (1 - low), "change_high": high / (1 - high)}
    changes = {name: values / ratio for name, values in odds.items()}
    return pd.DataFrame({"before": before, "after": after, **changes, "q_value": q, "p_value": p_values})


def _binomial_p_value(later: np.ndarray, earlier: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """Return the two-sided p-value of the exact test that later / earlier has the expected `ratio`."""
    probability = ratio / (1 + ratio)
    at_least = np.where(later > 0, special.betainc(np.maximum(later, 1), earlier + 1, probability), 1)
    at_most = np.where(earlier > 0, special.betainc(np.maximum(earlier, 1), later + 1, 1 - probability), 1)
    return np.minimum(2 * np.minimum(at_least, at_most), 1)
