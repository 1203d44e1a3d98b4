"""Backtests the forecasts of visits to venues on the last weeks of the data, against three simple baselines.

Each week is forecast from its start, with only the check-ins before it (rolling-origin evaluation). The baselines are:

- **Past weeks**: the mean of the same hour in the four weeks before.
- **Last week**: the same hour in the week before (the seasonal naive forecast).
- **Smoothing**: the forecast for the whole city, times the venue's exponentially weighted share of the city's visits,
  times a factor for the weekday. This was the strongest of four forms of plain smoothing on the validation weeks.

A *case* is one venue in one hour, day or week. It has the forecast μ and the actual count y. The scores are:

    root mean squared error   √(mean of (μ − y)²)
    Poisson deviance          mean of 2 · (y · log(y / μ) − y + μ)
    bias                      Σ μ / Σ y, which is 1 if the forecast is unbiased
    coverage                  the share of cases in which y lies within the 80% prediction interval
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

from stp_core.analysis.metrics import mean_with_interval
from stp_core.data.calendar import WEEK_HOURS
from stp_core.data.checkins import Checkins, subset
from stp_core.data.observed_time import unobserved_spans
from stp_core.data.ordering import in_spans
from stp_core.errors import InputError, collecting_warnings, warn
from stp_core.forecasting.counts import VisitCounts
from stp_core.forecasting.forecast import METHODS, Forecast, forecast
from stp_core.forecasting.from_counts import reliable_past
from stp_core.forecasting.profiles import normalized, ratio
from stp_core.forecasting.smoothing import without_bursts
from stp_core.models.fitting import fit, name_and_settings
from stp_core.models.model import Model, ModelLike
from stp_core.reading import Data, as_checkins
from stp_core.support.arguments import as_list, check_choice, check_count, in_hours
from stp_core.support.progress import OnStep, relay, reporter

PAST_WEEKS = 4
PERIODS = ("hour", "day", "week")
FORECASTS = ("model", "past_weeks", "last_week", "smoothing")
# A prediction interval should contain the actual count with the first probability, and miss it with the second.
_NOMINAL_COVERAGE, _NOMINAL_MISS_RATE = 0.8, 0.2
# The smoothing baseline averages two shares with these half-lives, and shrinks its weekday factors with this prior.
_BASELINE_HALF_LIVES_DAYS = (4.0, 28.0)
_BASELINE_PRIOR_VISITS = 5.0

# The remaining numbers were set by judgement.

# The venues to check are the busiest in this many weeks before the test period.
_BUSIEST_OVER_WEEKS = 8
# If an hour was not observed in the usual weeks, a baseline looks for it this far back.
_LONGEST_LOOK_BACK_WEEKS = 52
# A prediction interval is checked only if at least this share of its expected visits fell in observed hours.
_LEAST_OBSERVED_SHARE = 0.9
# The deviance of a forecast of 0 is infinite if anyone comes, so forecasts are raised to this many visits a day.
_LEAST_VISITS_A_DAY = 0.02
# The check warns of a total that is wrong by more than this factor, and by more than this many standard errors.
_WORST_BIAS, _BIAS_STANDARD_ERRORS = 1.2, 3
# It also warns of a coverage that is below this, and more than this many standard errors below the nominal one.
_LEAST_COVERAGE, _COVERAGE_STANDARD_ERRORS = 0.7, 2


def check_forecast(
    data: Data,
    model: ModelLike | None = None,
    weeks: int = 2,
    venues: int = 50,
    runs: int = 50,
    progress: OnStep = None,
    method: str = "counts",
    periods: str | Sequence[str] = ("hour", "day"),
) -> pd.DataFrame:
    """Backtest `forecast` on the last weeks of the data, and compare it with three simple baselines.

    The baselines are the mean of the same hour in the past four weeks, the same hour in the last week, and exponential
    smoothing. If the hour that a baseline needs was not observed, it uses the latest earlier week in which it was.

    Hours that were not observed are not scored. Neither are the last days of the data, if its collection fades out in
    them. A warning is given if the forecast is biased, or if its intervals are too narrow.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the default options of `read_checkins`.
    model : str, Model or path, optional
        The model for the method "simulation". Give a name as for `fit`, or a fitted model whose settings are used.
    weeks : int
        The number of weeks to hold out. Each is forecast from its start. The data must be at least one week longer.
    venues : int
        The number of venues to check. They are the busiest in the eight weeks before those that are held out.
    runs : int
        The number of simulations of each week, for the method "simulation".
    progress : callable, optional
        It is called at each step with an object that has the ``share`` of the work that is done, and a ``label``. If it
        raises an exception, the work is cancelled.
    method : {"counts", "simulation"}
        The method of `forecast`. For a simulation, the model is fitted without the held-out weeks.
    periods : str or sequence of str
        The periods in which visits are counted: one or more of "hour", "day" and "week".

    Returns
    -------
    DataFrame
        A row for each ``period``, with these columns.

        - ``model``, ``past_weeks``, ``last_week`` and ``smoothing`` are the root mean squared errors of the forecast
          and of the baselines. The same names with ``_deviance`` are their mean Poisson deviances.
        - ``difference`` is the forecast's mean squared error minus that of past weeks. ``low`` to ``high`` is its 95%
          confidence interval, from a bootstrap over venues.
        - ``better`` is "model" if that interval is below 0, "past weeks" if it is above 0, and otherwise "neither".
        - ``against_last_week`` and ``against_smoothing`` say whether the forecast is "better", "worse" or "similar".
          They use the same test, but on the deviance.
        - ``bias`` is the number of visits that were forecast, divided by the actual number.
        - ``coverage`` is the share of actual counts that lay within the 80% prediction interval, and ``above`` is the
          share that lay above it.

    Examples
    --------
    >>> check = stp.check_forecast(data, weeks=1, venues=10)
    >>> check[["period", "model", "past_weeks", "last_week", "smoothing", "bias", "coverage"]].round(2)
      period  model  past_weeks  last_week  smoothing  bias  coverage
    0   hour   0.67        0.69       0.82       0.84  0.99      0.94
    1    day   3.64        3.99       4.38       3.90  0.99      0.88
    """
    data, number = as_checkins(data), in_hours(weeks, WEEK_HOURS)  # This also reads a length such as "14 days".
    weeks = int(number) if isinstance(number, float) and number.is_integer() else number
    check_count("weeks", weeks)
    check_count("venues", venues)
    check_count("runs", runs, most=10_000)
    check_choice("method", method, METHODS)
    for period in (periods := as_list(periods)):
        check_choice("period", period, PERIODS)
    name, settings = name_and_settings(model, data)
    if not len(data) or data.end_hours - data.start_hours < (weeks + 1) * WEEK_HOURS:
        raise InputError(
            f"Checking {weeks} week(s) of forecasts takes {weeks + 1} weeks of data. "
            "Check fewer weeks, or use data that covers a longer period."
        )
    if (reliable := _without_fade(data)).end_hours - data.start_hours >= (weeks + 1) * WEEK_HOURS:
        data = reliable
    train, test = data.split(test_days=7 * weeks)
    fitted = None
    if method == "simulation":
        report = reporter(progress, "fitting without the last weeks", 0, weeks + 1)
        # Simulations do not use the reranker, so it is not fitted.
        fitted = fit(train, name, relay(report), **settings | {"second_stage": False})
    busiest = VisitCounts.of(train).busiest(venues, 7 * _BUSIEST_OVER_WEEKS)

    tables = []
    for week in range(weeks):
        report = reporter(progress, f"forecasting week {week + 1}", week + 1, weeks + 1)
        start_hours = test.start_hours + week * WEEK_HOURS
        ahead = _forecast_week(data, fitted, start_hours, runs, relay(report))
        # If only a sample of the users was simulated, the forecast is compared with the check-ins of that sample.
        is_simulated = np.isin(data.user, data.users.get_indexer(ahead.users)) if ahead.is_sample else slice(None)
        tables.append(compare_week(subset(data, is_simulated), ahead, busiest, periods))
    if not len(busiest) or (cases := pd.concat(tables)).empty:
        raise InputError("The last weeks are an outage, so there is nothing to check. Check more weeks.")
    _warn_of_bad_forecasts(cases)
    return pd.DataFrame([{"period": period} | _scores(cases[cases["period"] == period]) for period in periods])


def _without_fade(data: Checkins, start_hours: float = np.inf) -> Checkins:
    """Return the check-ins before `start_hours`, dropping the last days if data collection was dying out in them."""
    with collecting_warnings():
        return reliable_past(data, start_hours)


def _forecast_week(data: Checkins, model: Model | None, start_hours: float, runs: int, progress: OnStep) -> Forecast:
    """Forecast the week from `start_hours`, by `runs` simulations of `model`, or from counts if `model` is None."""
    after = data.calendar.to_times(start_hours)[0]
    with collecting_warnings() as warnings:
        if model is None:
            ahead = forecast(data, after, progress=progress)
        else:
            ahead = forecast(model, after, 7, runs, data, progress=progress, method="simulation")
    for warning in warnings:  # The prefix keeps the user from taking these for warnings about their own forecast.
        warn(f"In the check on past weeks: {warning[0].lower()}{warning[1:]}")
    return ahead


def compare_week(data: Checkins, ahead: Forecast, venues: np.ndarray, periods: Sequence[str]) -> pd.DataFrame:
    """Return a table that compares `ahead`, a forecast of one week, with three simple forecasts and the real visits.

    `venues` are positions in ``data.venues``, and `periods` are some of "hour", "day" and "week". There is a row for
    each ``venue`` in each such ``period`` that was at least partly observed.

    ``hours`` is the number of observed hours in the row. ``actual`` is the number of visits in those hours. ``model``,
    ``past_weeks``, ``last_week`` and ``smoothing`` are the forecasts of that number. ``low`` to ``high`` is the model's
    prediction interval. It is NaN if more than a tenth of the expected visits fell in unobserved hours.
    """
    start_hours, ids = data.calendar.to_hours(ahead.times[0]), data.venues.index[venues]
    at_venues = subset(data, np.isin(data.venue, venues))
    actual = _hourly_visits(at_venues, venues, start_hours)
    is_observed = np.isfinite(actual)
    hourly = [ahead.venue(venue) for venue in ids]
    expected = np.reshape([table["expected"] for table in hourly], actual.shape)
    by_hour = {
        "actual": actual,
        "model": expected,
        "past_weeks": _seasonal_baseline(at_venues, venues, start_hours, PAST_WEEKS),
        "last_week": _seasonal_baseline(at_venues, venues, start_hours, 1),
        "smoothing": _smoothing_baseline(data, venues, start_hours),
    }
    day = data.calendar.days_of(start_hours + np.arange(WEEK_HOURS))
    tables = []
    for period in periods:
        if period == "hour":
            first_hours, intervals = np.arange(WEEK_HOURS), hourly
        elif period == "day":
            first_hours, intervals = np.unique(day, return_index=True)[1], [ahead.days(venue) for venue in ids]
        else:
            first_hours, intervals = np.zeros(1, int), [ahead.total(venue) for venue in ids]

        def summed(values: np.ndarray, first_hours: np.ndarray = first_hours) -> np.ndarray:
            """Sum an array of shape (n_venues, n_hours) within each period, and return the sums venue after venue."""
            return np.add.reduceat(values, first_hours, axis=1).ravel()

        table = pd.DataFrame({name: summed(np.where(is_observed, values, 0)) for name, values in by_hour.items()})
        has_interval = table["model"] >= _LEAST_OBSERVED_SHARE * summed(expected)
        for bound in ("low", "high"):
            table[bound] = np.where(has_interval, np.ravel([interval[bound] for interval in intervals]), np.nan)
        table = table.assign(period=period, venue=np.repeat(ids, len(first_hours)), hours=summed(is_observed + 0))
        tables.append(table[table["hours"] > 0])
    return pd.concat(tables, ignore_index=True)


def poisson_deviance(cases: pd.DataFrame, name: str) -> pd.Series:
    """Return the Poisson deviance, 2 · (y · log(y / μ) − y + μ), of each row of a table from `compare_week`.

    y is the actual count, and μ is the forecast in the column `name`, raised to a small minimum. Lower is better.
    """
    actual, expected = cases["actual"], np.maximum(cases[name], _LEAST_VISITS_A_DAY * cases["hours"] / 24)
    return 2 * (xlogy(actual, actual / expected) - actual + expected)


def _scores(cases: pd.DataFrame) -> dict[str, Any]:
    """Return the errors, bias and coverage of the forecasts in `cases`, as one row of `check_forecast`'s table.

    `cases` has forecasts and actual counts from `compare_week`, for one length of period (hour, day or week).
    """
    venue = cases["venue"].to_numpy()
    squared = {name: (cases[name] - cases["actual"]) ** 2 for name in FORECASTS}
    deviance = {name: poisson_deviance(cases, name) for name in FORECASTS}
    difference, low, high = mean_with_interval(venue, (squared["model"] - squared["past_weeks"]).to_numpy())[0]
    scores: dict[str, Any] = {name: np.sqrt(squared[name].mean()) for name in ("model", "past_weeks")}
    scores |= {"difference": difference, "low": low, "high": high}
    scores["better"] = "model" if high < 0 else "past weeks" if low > 0 else "neither"
    scores |= {name: np.sqrt(squared[name].mean()) for name in ("last_week", "smoothing")}
    scores |= {f"{name}_deviance": deviance[name].mean() for name in FORECASTS}
    for baseline in ("last_week", "smoothing"):
        _, low, high = mean_with_interval(venue, (deviance["model"] - deviance[baseline]).to_numpy())[0]
        scores[f"against_{baseline}"] = "better" if high < 0 else "worse" if low > 0 else "similar"
    with_interval = cases.dropna(subset="low")
    return scores | {
        "bias": cases["model"].sum() / (cases["actual"].sum() or np.nan),
        "coverage": _is_covered(with_interval).mean(),
        "above": (with_interval["actual"] > with_interval["high"]).mean(),
    }


def _is_covered(cases: pd.DataFrame) -> pd.Series:
    """Return whether each row's actual count lies within its prediction interval, including the ends."""
    return cases["actual"].between(cases["low"], cases["high"])


def _warn_of_bad_forecasts(cases: pd.DataFrame) -> None:
    """Warn if the rows from `compare_week` show a biased forecast, or prediction intervals that are too narrow."""
    # Each kind of period covers the same visits, so the totals are taken from only one kind.
    expected, actual = cases.loc[cases["period"] == cases["period"].iloc[0], ["model", "actual"]].sum()
    poisson_standard_error = np.sqrt(max(expected, actual))
    is_beyond_chance = abs(expected - actual) > _BIAS_STANDARD_ERRORS * poisson_standard_error
    if is_beyond_chance and max(expected, actual) > _WORST_BIAS * min(expected, actual):
        warn(
            f"On past weeks the forecast was too {'high' if expected > actual else 'low'}: it expected "
            f"{expected:,.0f} visits at the busiest venues, and {actual:,.0f} came."
        )
    for period, rows in cases.dropna(subset="low").groupby("period", sort=False):
        coverage = _is_covered(rows).mean()
        standard_error = np.sqrt(_NOMINAL_COVERAGE * _NOMINAL_MISS_RATE / len(rows))
        if coverage < min(_LEAST_COVERAGE, _NOMINAL_COVERAGE - _COVERAGE_STANDARD_ERRORS * standard_error):
            warn(
                f"On past weeks the intervals were too narrow. They should contain the real count in 80% of "
                f"{period}s, but they contained it in {coverage:.0%}."
            )


def _smoothing_baseline(data: Checkins, venues: np.ndarray, start_hours: float) -> np.ndarray:
    """Forecast the visits to each venue (rows) in each hour of the week from `start_hours`, by exponential smoothing.

        forecast = the venue's share × its weekday factor × the forecast for the whole city

    The share is the ratio of exponentially weighted daily visits, venue over city, averaged over two half-lives. Sudden
    bursts of visits are capped first. The weekday factor is (n + k) / (e + k). Here n is the venue's visits on that
    weekday, e is what n would be if the venue had the city's weekly pattern, and k is `_BASELINE_PRIOR_VISITS`.
    """
    with collecting_warnings():
        city = forecast(data, data.calendar.to_times(start_hours)[0]).venue(None)["expected"].to_numpy()
    counts = VisitCounts.of(_without_fade(data, start_hours))
    visits, city_by_day = without_bursts(counts.by_day[venues].toarray()), counts.city_by_hour.sum(axis=1)
    weights = 0.5 ** (np.arange(len(counts.days))[::-1, None] / np.array(_BASELINE_HALF_LIVES_DAYS))
    shares = ratio(visits @ weights, city_by_day @ weights).mean(axis=1)
    on_weekday = np.eye(7)[counts.weekday]
    expected_by_weekday = np.outer(visits.sum(axis=1), normalized(city_by_day @ on_weekday))
    factors = (visits @ on_weekday + _BASELINE_PRIOR_VISITS) / (expected_by_weekday + _BASELINE_PRIOR_VISITS)
    weekday = data.calendar.main_hour_of_week(start_hours + np.arange(WEEK_HOURS) + 0.5) // 24
    return shares[:, None] * factors[:, weekday] * city


def _seasonal_baseline(data: Checkins, venues: np.ndarray, start_hours: float, n_weeks: int) -> np.ndarray:
    """Forecast each hour of the week from `start_hours` by the mean visits in that hour of the `n_weeks` weeks before.

    The result has a row for each venue and a column for each hour. Hours are matched by the clock of the main time
    zone. If an hour was observed in none of those weeks, the latest earlier week in which it was observed is used. If
    there is no such week, the forecast is 0.
    """
    total, times_observed = np.zeros((2, len(venues), WEEK_HOURS))
    for weeks_back in range(1, int(np.ceil((start_hours - data.start_hours) / WEEK_HOURS)) + 1):
        if weeks_back > n_weeks and (times_observed.all() or weeks_back > _LONGEST_LOOK_BACK_WEEKS):
            break
        earlier_hours = start_hours - weeks_back * WEEK_HOURS
        clock_change_hours = np.diff(data.calendar.offsets_hours([earlier_hours, start_hours]))[0]
        visits = _hourly_visits(data, venues, earlier_hours + clock_change_hours)
        is_used = np.isfinite(visits) & ((weeks_back <= n_weeks) | (times_observed == 0))
        total, times_observed = total + np.where(is_used, visits, 0), times_observed + is_used
    return total / np.maximum(times_observed, 1)


def _hourly_visits(data: Checkins, venues: np.ndarray, start_hours: float) -> np.ndarray:
    """Count the visits to each venue (rows) in each hour of the week from `start_hours`. Unobserved hours get NaN."""
    edges = start_hours + np.arange(WEEK_HOURS + 1)
    week = slice(*np.searchsorted(data.hours, edges[[0, -1]] + [0, 1e-6]))  # The margin includes the week's very end.
    visits = np.zeros((len(venues), WEEK_HOURS))
    for row, venue in enumerate(venues):
        visits[row] = np.histogram(data.hours[week][data.venue[week] == venue], edges)[0]
    middles = edges[:-1] + 0.5
    visits[:, (middles < data.start_hours) | in_spans(unobserved_spans(data), middles)] = np.nan
    return visits
