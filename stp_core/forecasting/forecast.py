"""The public forecast: how many visits venues can expect, and who will make them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from stp_core.data.checkins import Checkins
from stp_core.data.venue_groups import in_group
from stp_core.errors import InputError, collecting_warnings, warn
from stp_core.forecasting.counts import VisitCounts
from stp_core.forecasting.from_counts import CountForecast, reliable_past
from stp_core.forecasting.intervals import Period
from stp_core.forecasting.simulated import SimulatedVisits
from stp_core.models.aligning import within_hours_of
from stp_core.models.model import ModelLike, as_fitted, is_model
from stp_core.reading import Data, as_checkins
from stp_core.simulation.futures import start_of_future
from stp_core.support.arguments import Length, as_length, check_choice, check_count
from stp_core.support.progress import OnStep, reporter

Venues = str | Sequence[str]
METHODS = ("counts", "simulation")
# `Forecast.city` keeps to about this many rows, by listing only the busiest venues of each hour.
_MOST_CITY_ROWS = 5_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The visits that venues can expect in a period. Make one with `forecast`.

    Every range from ``low`` to ``high`` is an 80% prediction interval. It should hold the real count 8 times out of 10,
    and more often where counts are small, because they are whole numbers.

    Attributes
    ----------
    runs : int
        How many futures are simulated to say who will come.
    times : Index
        The start of each hour.
    """

    runs: int
    times: pd.Index
    _data: Checkins
    _how_many: CountForecast | SimulatedVisits
    _who: Callable[[], SimulatedVisits] | None  # simulates at its first call; None where there is no model for that

    def __repr__(self) -> str:
        start = self._data.calendar.label(self._data.calendar.to_hours(self.times[0]))
        return f"<Forecast of {len(self.times):,} hours from {start}, for {len(self._data.venues):,} venues>"

    @property
    def users(self) -> pd.Index:
        """The people who are simulated. With no model there are none."""
        return self._who().users if self._who else self._data.users[:0]

    @property
    def is_sample(self) -> bool:
        """Whether `users` are only some of the people, because the data set is very large."""
        return self._who().is_sample if self._who else False

    def venue(self, venue: Venues | None) -> pd.DataFrame:
        """The visits in each hour.

        Parameters
        ----------
        venue : str, sequence of str or None
            A venue's id; or several, which are added up; or None for the whole city.

        Returns
        -------
        DataFrame
            For the hour that starts at each ``time``: the ``expected`` visits, and the interval ``low`` to ``high``.

        Examples
        --------
        >>> stp.forecast(data, days=1).venue(None).head(3).round({"expected": 1})
                               time  expected   low  high
        0 2025-07-14 13:00:00-06:00      24.0  18.0  32.0
        1 2025-07-14 14:00:00-06:00       6.8   4.0  11.0
        2 2025-07-14 15:00:00-06:00       6.2   4.0  10.0
        """
        return self._totals(venue, np.arange(len(self.times)), "hour")

    def days(self, venue: Venues | None) -> pd.DataFrame:
        """The visits on each calendar day.

        Parameters
        ----------
        venue : str, sequence of str or None
            A venue's id; or several, which are added up; or None for the whole city.

        Returns
        -------
        DataFrame
            The columns of `venue`, and the number of ``hours``. The first and last day may be partial.

        Examples
        --------
        >>> stp.forecast(data).days(["v001", "v002"]).head(3).round({"expected": 1})
                               time  expected  low  high  hours
        0 2025-07-14 13:00:00-06:00       0.2  0.0   1.0     11
        1 2025-07-15 00:00:00-06:00       0.3  0.0   1.0     24
        2 2025-07-16 00:00:00-06:00       0.6  0.0   2.0     24
        """
        calendar = self._data.calendar
        days = calendar.days_of(calendar.all_to_hours(self.times.to_series()))
        _, first_hours, n_hours = np.unique(days, return_index=True, return_counts=True)
        return self._totals(venue, first_hours, "day").assign(hours=n_hours)

    def total(self, venue: Venues | None = None) -> pd.Series:
        """The visits in the whole period.

        Parameters
        ----------
        venue : str or sequence of str, optional
            A venue's id; or several, which are added up. By default it is the whole city, with venues yet to open.

        Returns
        -------
        Series
            The ``expected`` visits, and the interval ``low`` to ``high``.

        Examples
        --------
        >>> stp.forecast(data).total(["v001", "v002"]).round(1)
        expected     5.9
        low          2.0
        high        11.0
        dtype: float64
        """
        period: Period = "hour" if len(self.times) == 1 else "whole"
        return self._totals(venue, np.zeros(1, int), period).drop(columns="time").iloc[0].rename(None)

    def city(self, top: int | None = None) -> pd.DataFrame:
        """Every venue's visits in each hour.

        Parameters
        ----------
        top : int, optional
            List only this many venues for each hour, the busiest. By default all are listed, up to five million rows.

        Returns
        -------
        DataFrame
            ``time``, ``venue`` and the ``expected`` visits, where those are above 0.

        Examples
        --------
        >>> stp.forecast(data, days=1).city(top=2).head(4).round(2)
                               time venue  expected
        0 2025-07-14 13:00:00-06:00  v187      0.91
        1 2025-07-14 13:00:00-06:00  v201      0.99
        2 2025-07-14 14:00:00-06:00  v031      0.15
        3 2025-07-14 14:00:00-06:00  v053      0.19
        """
        if top is not None:
            check_count("top", top)
        most_venues, n_venues = top or max(_MOST_CITY_ROWS // len(self.times), 1), 0
        expected, venue = np.zeros((len(self.times), 0)), np.zeros((len(self.times), 0), int)
        for venues, by_hour in self._how_many.cells():
            n_venues += len(venues)
            expected = np.hstack([expected, by_hour.T])
            venue = np.hstack([venue, np.broadcast_to(venues, by_hour.T.shape)])
            if expected.shape[1] > most_venues:
                busiest = np.sort(np.argpartition(-expected, most_venues, axis=1)[:, :most_venues], axis=1)
                expected, venue = (np.take_along_axis(table, busiest, axis=1) for table in (expected, venue))
        if top is None and n_venues > most_venues:
            warn(f"Only the {most_venues:,} busiest venues of each hour are listed. `total` counts the whole city.")
        is_listed = expected > 0
        ids = self._data.venues.index[venue[is_listed]]
        return pd.DataFrame(
            {"time": self.times[np.nonzero(is_listed)[0]], "venue": ids, "expected": expected[is_listed]}
        )

    def visitors(self, venue: Venues) -> pd.DataFrame:
        """Who may come, the likeliest first, by counting their visits in the simulated futures. This needs a model.

        Parameters
        ----------
        venue : str or sequence of str
            A venue's id; or several, which are added up.

        Returns
        -------
        DataFrame
            Each ``user`` who came in any run, the ``probability`` that they come at all, and their ``expected`` visits.

        Examples
        --------
        >>> stp.forecast(model, runs=5).visitors("v001").head(3).round(2)
                   user  probability  expected
        0    Kai Thorne         0.36      0.47
        1   Rosa Marlow         0.36      0.47
        2  Felix Keller         0.24      0.36
        """
        venues = self._positions(venue)
        table = self._simulated().visitors(venues)
        if (kept := self._share_within_total(venues, table)) == 1:
            return table
        return table.assign(probability=kept * table["probability"], expected=kept * table["expected"])

    def likely_visitors(self, venue: Venues) -> pd.DataFrame:
        """As `visitors`, with far less noise. It adds up the venue's probability at each simulated check-in.

        Parameters
        ----------
        venue : str or sequence of str
            A venue's id; or several, which are added up.

        Returns
        -------
        DataFrame
            ``user`` and ``expected`` visits, the most first. It lists up to 150 people for each venue, who came lately
            or in a run. The probabilities ignore the simulated visits of friends. `others` gives the rest of the total.

        Examples
        --------
        >>> stp.forecast(model, runs=5).likely_visitors("v001").head(3).round(2)
                  user  expected
        0   Kai Thorne      0.92
        1  Rosa Marlow      0.38
        2   Zoe Jessop      0.30
        """
        venues = self._positions(venue)
        table = self._simulated().likely_visitors(venues)
        if isinstance(self._how_many, SimulatedVisits):
            return table
        return table.assign(expected=self._share_within_total(venues, table) * table["expected"])

    def others(self, venue: Venues) -> float:
        """The visits expected from everyone whom `likely_visitors` does not list, newcomers included.

        Parameters
        ----------
        venue : str or sequence of str
            A venue's id; or several, which are added up.

        Returns
        -------
        float

        Examples
        --------
        >>> round(stp.forecast(model, runs=5).others("v177"), 1)
        17.4
        """
        listed = self.likely_visitors(venue)["expected"].sum()
        return max(self._how_many.expected(self._positions(venue)) - float(listed), 0.0)

    def _positions(self, venue: Venues) -> np.ndarray:
        return np.flatnonzero(in_group(self._data, venue))

    def _totals(self, venue: Venues | None, first_hours: np.ndarray, period: Period) -> pd.DataFrame:
        venues = None if venue is None else self._positions(venue)
        expected, low, high = self._how_many.totals(venues, first_hours, period)
        return pd.DataFrame({"time": self.times[first_hours], "expected": expected, "low": low, "high": high})

    def _simulated(self) -> SimulatedVisits:
        if self._who is None:
            raise InputError(
                "Saying who will come takes a model of both venues and times. Fit 'routine' or 'paper', and give "
                "that model to `forecast`."
            )
        return self._who()

    def _share_within_total(self, venues: np.ndarray, visitors: pd.DataFrame) -> float:
        """Return the factor, at most 1, that keeps the listed visitors' visits within the venues' expected total.

        It is needed because the model of people does not know that a venue has closed.
        """
        listed, total = visitors["expected"].sum(), self._how_many.expected(venues)
        return total / listed if listed > total * (1 + 1e-9) else 1.0


def forecast(
    model: ModelLike | Data,
    after: Any = None,
    days: Length = 7,
    runs: int = 30,
    history: Data | None = None,
    seed: int = 0,
    progress: OnStep = None,
    around: Venues | None = None,
    method: str = "counts",
) -> Forecast:
    """Forecast the visits to venues in the days after a time, from the check-ins before it.

    How many will come is forecast from each venue's own counts, which needs no fit. Who will come is forecast by
    simulating a fitted model, at the first question about people.

    Parameters
    ----------
    model : Model, Checkins, DataFrame or path
        A fitted model or its file. Or give the check-ins alone: the forecast then has everything but the visitors.
    after : str, datetime or float, optional
        When the period starts. By default it starts at the next whole hour after the history.
    days : float, timedelta or str
        The length of the period, from an hour to 366 days.
    runs : int
        How many futures to simulate, up to 10,000.
    history : Checkins, DataFrame or path, optional
        The past to forecast from. By default it is the model's training data. The model is not fitted again.
    seed : int
        Starts the random numbers of the simulation. The same seed gives the same result.
    progress : callable, optional
        It is called at each step with an object that has a ``share`` and a ``label``. Raising an error in it cancels.
    around : str or sequence of str, optional
        On very large data only some people are simulated: those closest to this venue, or else the lately active.
    method : {"counts", "simulation"}
        With "simulation", how many will come is simulated too. Use that to study a model. It knows nothing of newcomers
        or of opening days, so on real data it is too low at busy venues.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> week = stp.forecast(data, days=7)
    >>> week.total("v001").round(1)
    expected    3.7
    low         1.0
    high        8.0
    dtype: float64
    """
    check_count("runs", runs, most=10_000)
    check_count("seed", seed, least=0)
    check_choice("method", method, METHODS)
    days, report = as_length("days", days, 24, least=1 / 24, most=366), reporter(progress, "counting past visits")
    simulate = None
    if is_model(model):
        fitted = as_fitted(model)  # type: ignore[arg-type]
        data = within_hours_of(fitted.data, fitted.history(history))
        if method == "simulation" or (fitted.parameters.where and fitted.parameters.when):
            simulate = partial(SimulatedVisits, fitted, data, after, days, runs, seed, around)
    else:
        data = as_checkins(model, "model or data")  # type: ignore[arg-type]
        if history is not None:
            raise InputError("Both check-ins and a history were given. Give a model with the history, or leave it out.")
        if method == "simulation":
            raise InputError("A simulation needs a model, and these are check-ins. Give one from `fit`.")
    if around is not None:
        in_group(data, around)  # refuses an unknown venue now, and not at the first question about people
    start_hours = start_of_future(data, after)
    end_hours = start_hours + 24 * days
    times = data.calendar.to_times(np.arange(start_hours, end_hours - 1e-6))

    if method == "counts":
        report(0.0)
        past = reliable_past(data, start_hours)
        if len(past) and (counts := VisitCounts.of(past)).by_hour.nnz:
            how_many = CountForecast(past, counts, start_hours, end_hours)
            report(1.0)
            return Forecast(runs, times, data, how_many, simulate and cache(partial(_without_warnings, simulate)))
    if simulate is None:
        raise InputError(
            "There are no check-ins to forecast from, or all are at one moment or in an outage. Select more of them, "
            "or choose a later start."
        )
    if method == "counts":
        warn("There are no check-ins before the forecast's start to count, so it is simulated from the model alone.")
    simulated = simulate(progress)
    return Forecast(runs, times, data, simulated, lambda: simulated)


def _without_warnings(simulate: Callable[[], SimulatedVisits]) -> SimulatedVisits:
    """Return ``simulate()``, and hide its warnings, because the forecast from counts has already warned of the data."""
    with collecting_warnings():
        return simulate()
