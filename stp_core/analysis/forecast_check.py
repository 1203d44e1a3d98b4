"""Venue forecasts on held-out weeks, against "the same hour in past weeks"."""

import numpy as np
import pandas as pd

from stp_core.analysis.metrics import mean_with_interval
from stp_core.arguments import check_count, in_hours
from stp_core.calendar import WEEK_HOURS
from stp_core.checkins import Checkins, subset
from stp_core.errors import InputError, collecting_warnings, warn
from stp_core.models.fitting import fit, name_and_settings
from stp_core.models.model import ModelLike
from stp_core.ordering import in_outage
from stp_core.progress import OnStep, relay, reporter
from stp_core.reading import Data, as_checkins
from stp_core.simulation.forecast import forecast

PAST_WEEKS = 4


def check_forecast(
    data: Data,
    model: ModelLike | None = None,
    weeks: int = 2,
    venues: int = 50,
    runs: int = 50,
    progress: OnStep = None,
) -> pd.DataFrame:
    """Check `forecast` on the last weeks, against the mean of the same hour in the past four weeks.

    Hours in an outage count for neither. Where an hour was an outage in all four, its latest earlier week stands in.

    Parameters
    ----------
    {data}
    model : str, Model or path, optional
        A name as for `fit`, or a fitted model whose settings are used. It is fitted without those weeks.
    weeks : int
        How many to hold out. Each is forecast from its start. The data needs one week more.
    venues : int
        How many to check: the busiest in the time before those weeks.
    runs : int
        Simulated futures for each week.
    {progress}

    Returns
    -------
    DataFrame
        A row for each ``period`` ("hour", "day") that visits are counted by: the root mean squared error of the
        ``model`` and of ``past_weeks``; the ``difference`` of their mean squared errors, with a 95% interval ``low`` to
        ``high`` from resampling venues; and which is ``better`` ("model", "past weeks" or "neither").

    Examples
    --------
    >>> stp.check_forecast(data, "paper", weeks=1, venues=10, runs=5)["period"].tolist()
    ['hour', 'day']
    """
    data, number = as_checkins(data), in_hours(weeks, WEEK_HOURS)
    weeks = int(number) if isinstance(number, float) and number.is_integer() else number
    check_count("weeks", weeks)
    check_count("venues", venues)
    if data.end_hours - data.start_hours < (weeks + 1) * WEEK_HOURS:
        raise InputError(
            f"Checking {weeks} week(s) of forecasts takes {weeks + 1} weeks of data. Check fewer, or bring more."
        )
    name, settings = name_and_settings(model, data)
    train, test = data.split(test_days=7 * weeks)
    report = reporter(progress, "fitting without the last weeks", 0, weeks + 1)
    fitted = fit(train, name, relay(report), **settings | {"second_stage": False})  # forecasts do not use it
    counts = np.bincount(train.venue)
    busiest = np.argsort(-counts, kind="stable")[: min(venues, np.count_nonzero(counts))]

    errors = []
    for week in range(weeks):
        start = test.start_hours + week * WEEK_HOURS
        report = reporter(progress, f"forecasting week {week + 1}", week + 1, weeks + 1)
        with collecting_warnings() as doubts:
            ahead = forecast(fitted, data.calendar.to_times(start)[0], 7, runs, data, progress=relay(report))
        for doubt in doubts:  # they are not about the user's own forecast
            warn(f"In the check on past weeks: {doubt[0].lower()}{doubt[1:]}")
        people = subset(data, np.isin(data.user, data.users.get_indexer(ahead.users))) if ahead.is_sample else data
        truth, usual = _hourly_visits(people, busiest, start), _usual_visits(people, busiest, start)
        expected = [ahead.venue(venue)["expected"] for venue in data.venues.index[busiest]]
        errors.append(np.array([expected, usual]) - truth)
    by_hour = np.concatenate(errors, axis=2)
    if np.isnan(by_hour).all():
        raise InputError("The last weeks are an outage, so there is nothing to check. Check more weeks.")
    days = by_hour.reshape(2, len(busiest), -1, 24)
    by_day = np.where(np.isnan(days).all(axis=3), np.nan, np.nansum(days, axis=3))

    rows = []
    for period, error in {"hour": by_hour, "day": by_day}.items():
        ours, theirs = np.nanmean(error**2, axis=2)
        difference, low, high = mean_with_interval(busiest, ours - theirs)[0]
        better = "model" if high < 0 else "past weeks" if low > 0 else "neither"
        rows.append((period, np.sqrt(ours.mean()), np.sqrt(theirs.mean()), difference, low, high, better))
    return pd.DataFrame(rows, columns=["period", "model", "past_weeks", "difference", "low", "high", "better"])


def _usual_visits(data: Checkins, venues: np.ndarray, start_hours: float) -> np.ndarray:
    """The rival's forecast, of shape (n_venues, 168)."""
    total, n_weeks = np.zeros((2, len(venues), WEEK_HOURS))
    for back in range(1, int(np.ceil((start_hours - data.start_hours) / WEEK_HOURS)) + 1):
        if back > PAST_WEEKS and n_weeks.all():
            break
        visits = _hourly_visits(data, venues, start_hours - back * WEEK_HOURS)
        counts = np.isfinite(visits) & ((back <= PAST_WEEKS) | (n_weeks == 0))
        total, n_weeks = total + np.where(counts, visits, 0), n_weeks + counts
    return total / np.maximum(n_weeks, 1)


def _hourly_visits(data: Checkins, venues: np.ndarray, start_hours: float) -> np.ndarray:
    """Of shape (n_venues, 168); NaN for hours that were not observed."""
    edges = start_hours + np.arange(WEEK_HOURS + 1)
    week = slice(*np.searchsorted(data.hours, edges[[0, -1]] + [0, 1e-6]))
    visits = np.array([np.histogram(data.hours[week][data.venue[week] == v], edges)[0] for v in venues], dtype=float)
    middles = edges[:-1] + 0.5
    visits[:, (middles < data.start_hours) | in_outage(data.outages, middles)] = np.nan
    return visits
