"""Forecasting venues' visits by simulating forward from a fitted model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stp_core.arguments import Length, as_length, check_count, position_of
from stp_core.checkins import DATES_ALONE, Checkins, subset
from stp_core.engine.runtime.pools import THREADS
from stp_core.errors import InputError, warn
from stp_core.models.fitted import Fitted
from stp_core.models.model import ModelLike, as_fitted
from stp_core.models.predictor import Predictor
from stp_core.progress import OnStep, reporter
from stp_core.reading import Data
from stp_core.selection import observed_week
from stp_core.simulation.pace import PACE_HOURS, recent_checkins_a_week
from stp_core.simulation.sampling import Future, VenueDrawer

# Every run copies the counts of the whole history, so a longer one is cut down to some of its people.
_MOMENTS_A_VISITOR = 120
MOST_HISTORY = 300_000


def start_of_future(data: Checkins, after: Any) -> float:
    return float(np.floor(data.end_hours) + 1) if after is None else data.calendar.to_hours(after)


def open_future(
    model: Fitted, after: Any, days: Length, history: Data | None, venue: Any = None, users: Sequence[Any] = ()
) -> tuple[Future, bool]:
    """The period after a time (by default the next whole hour after the data), and whether it leaves people out.

    Those kept first are `users`, then the visitors of `venue`, then the friends of both, then the lately active.
    """
    if not (model.parameters.where and model.parameters.when):
        raise InputError(
            f"{model.name!r} cannot be simulated: that takes both venues and times. Fit 'routine' or 'paper'."
        )
    days, data = as_length("days", days, 24, least=1 / 24, most=366), model.history(history)
    if data.has_dates_alone:
        warn(DATES_ALONE)
    start_hours = start_of_future(data, after)
    past = subset(data, slice(np.searchsorted(data.hours, start_hours)))
    named = np.array([position_of(data.users, user, "user") for user in users], dtype=int)
    people = np.union1d(np.flatnonzero(past.user_counts if len(past) else model.data.user_counts), named)
    is_sample = len(past) > MOST_HISTORY
    if is_sample:
        close = np.isin(np.arange(len(data.users)), named) * 2.0
        if venue is not None:
            close[past.user[past.venue == position_of(data.venues.index, venue, "venue")]] += 1
        links = model.parameters.links
        close[links.target[close[links.source] > 0]] += 0.5
        latest = np.zeros(len(data.users))
        latest[past.user] = np.arange(len(past))
        order = people[np.lexsort((-latest[people], -close[people]))]
        people = np.sort(order[: max(np.searchsorted(np.cumsum(past.user_counts[order]), MOST_HISTORY), len(named), 1)])
        past = subset(past, np.isin(past.user, people))
    future = Future(model.new_predictor(past), start_hours, start_hours + 24 * days, people)
    if (history is None or data.outages) and not (week := observed_week(model.data)).all():
        future.week = week
        warn(f"The model saw only {week.sum()} of the week's hours, so only those are forecast.")
    if start_hours > data.end_hours + PACE_HOURS:
        warn("The forecast starts over two weeks after the data ends, so its pace is that of an earlier time.")
    if pace := recent_checkins_a_week(future.predictor.history, min(start_hours, data.end_hours)):
        future.keep_pace(pace)
    return future, is_sample


def draw_times(
    future: Future, runs: int, seed: int, forced: Sequence[np.ndarray | None] | None = None
) -> list[np.ndarray]:
    check_count("seed", seed, least=0)
    seeds = np.random.default_rng(seed).integers(2**62, size=runs)
    with THREADS.pool() as pool:
        return pool.run(future.draw_times, list(zip(seeds, forced or [None] * runs, strict=True)))


def draw_runs(
    drawer: VenueDrawer, runs: list[np.ndarray], keep: Callable[[np.ndarray], Any], report: Callable[[float], object]
) -> list[Any]:
    """Draw each run's venues, and keep a summary of it."""
    with THREADS.pool() as pool:
        return pool.run(lambda run: keep(drawer.draw(run)), [(run,) for run in runs], lambda n: report(n / len(runs)))


@dataclass(frozen=True, eq=False)
class Forecast:
    """Simulated futures. Bands show the spread between futures, not the uncertainty of the parameters.

    Attributes
    ----------
    runs : int
    times : Index
        The start of each hour.
    users : Index
        Who was simulated. With `is_sample` that is only some of a very large data set's people.
    """

    runs: int
    times: pd.Index
    users: pd.Index
    is_sample: bool
    _visits: pd.DataFrame  # run, hour, user and venue, as positions
    _data: Checkins
    _simulated: tuple[Predictor, np.ndarray]  # whose futures they are, and each visit as a moment

    def _at(self, venue: str) -> pd.DataFrame:
        return self._visits[self._visits["venue"] == position_of(self._data.venues.index, venue, "venue")]

    def venue(self, venue: str) -> pd.DataFrame:
        """One venue's visits, hour by hour.

        Parameters
        ----------
        {venue}

        Returns
        -------
        DataFrame
            By ``time``: the visits ``expected`` in that hour, and the range ``low`` to ``high`` of 80% of the runs.

        Examples
        --------
        >>> stp.forecast(model, days=1, runs=5).venue("v001").shape
        (24, 4)
        """
        return self._totals(venue, np.arange(len(self.times)))

    def _totals(self, venue: str, first_hours: np.ndarray) -> pd.DataFrame:
        visits, times = self._at(venue), self.times[first_hours]
        counts = np.zeros((self.runs, len(times)))
        np.add.at(counts, (visits["run"], np.searchsorted(first_hours, visits["hour"], side="right") - 1), 1)
        low, high = np.quantile(counts, [0.1, 0.9], axis=0)
        return pd.DataFrame({"time": times, "expected": counts.mean(axis=0), "low": low, "high": high})

    def visitors(self, venue: str) -> pd.DataFrame:
        """Who may come to a venue, likeliest first.

        Parameters
        ----------
        {venue}

        Returns
        -------
        DataFrame
            Each ``user`` who came in any run, their ``probability`` of coming at all, and their ``expected`` visits.

        Examples
        --------
        >>> list(stp.forecast(model, days=1, runs=5).visitors("v001"))
        ['user', 'probability', 'expected']
        """
        by_user = self._at(venue).groupby("user")["run"]
        table = pd.DataFrame({"probability": by_user.nunique(), "expected": by_user.size()}) / self.runs
        table = table.sort_values(["probability", "expected"], ascending=False)
        return table.set_axis(self._data.users[table.index]).reset_index(names="user")

    def days(self, venue: str) -> pd.DataFrame:
        """One venue's visits on each calendar day, where a band says more than by the hour.

        Parameters
        ----------
        {venue}

        Returns
        -------
        DataFrame
            As `venue`, with the ``time`` at which each starts, and its ``hours``: the first and last may be in part.

        Examples
        --------
        >>> stp.forecast(model, runs=5).days("v001")["hours"].sum().item()
        168
        """
        calendar = self._data.calendar
        days = calendar.days_of(calendar.all_to_hours(self.times.to_series()))
        _, first_hours, n_hours = np.unique(days, return_index=True, return_counts=True)
        return self._totals(venue, first_hours).assign(hours=n_hours)

    def likely_visitors(self, venue: str) -> pd.DataFrame:
        """As `visitors`, with far less noise: it adds up the venue's chance at simulated check-ins, not its draws.

        Parameters
        ----------
        {venue}

        Returns
        -------
        DataFrame
            ``user`` and ``expected`` visits, the most first, for up to 150 who came in a run or lately. The chances
            rest on the real history and each run's last venues, so they leave out a friend's simulated visit.

        Examples
        --------
        >>> list(stp.forecast(model, days=1, runs=5).likely_visitors("v001"))
        ['user', 'expected']
        """
        (predictor, events), data = self._simulated, self._data
        place = position_of(data.venues.index, venue, "venue")
        signs = np.append(events["user"][events["venue"] == place], data.user[data.venue == place][-300:])
        moments = events[np.isin(events["user"], pd.Series(signs).value_counts().index[:150])]
        by_user = pd.Series(moments["user"]).groupby(moments["user"])
        step = by_user.transform("size") // _MOMENTS_A_VISITOR + 1
        moments = moments[(by_user.cumcount() % step == 0).to_numpy()]
        moments = moments[np.argsort(moments["hours"], kind="stable")]
        can_come = (moments["category"] == data.venue_category[place]) | (not predictor.where.half.by_category)
        moments["venue"], moments["category"] = place, data.venue_category[place]
        chances = np.zeros(len(moments))
        if len(moments):
            sums = predictor.venue_terms(moments).groupby("row")[["at_venue", "in_all"]].sum()
            chances[sums.index] = sums["at_venue"] / sums["in_all"]
        expected = pd.Series(chances * can_come).groupby(moments["user"]).mean() * by_user.size() / self.runs
        expected = expected.sort_values(ascending=False)
        return pd.DataFrame({"user": data.users[expected.index], "expected": expected.to_numpy()})

    def city(self) -> pd.DataFrame:
        """Every venue's visits, hour by hour.

        Returns
        -------
        DataFrame
            ``time``, ``venue`` and ``expected`` visits in that hour, where any run had one.

        Examples
        --------
        >>> list(stp.forecast(model, days=1, runs=5).city())
        ['time', 'venue', 'expected']
        """
        counts = self._visits.groupby(["hour", "venue"]).size().reset_index(name="n")
        venues = self._data.venues.index[counts["venue"]]
        return pd.DataFrame({"time": self.times[counts["hour"]], "venue": venues, "expected": counts["n"] / self.runs})


def forecast(
    model: ModelLike,
    after: Any = None,
    days: Length = 7,
    runs: int = 30,
    history: Data | None = None,
    seed: int = 0,
    progress: OnStep = None,
    around: str | None = None,
) -> Forecast:
    """Simulate the days after a time from the check-ins before it, many times over.

    All rates are scaled by one factor, so that the total keeps to the pace of the two weeks before.

    Parameters
    ----------
    {model}
    after : str, datetime or float, optional
        When the period starts; by default, at the next whole hour after the history.
    {days}
    runs : int
        How many futures to simulate, up to 10,000.
    {history, seed, progress}
    around : str, optional
        On very large data only some people are simulated: those closest to this venue, or else the lately active.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> week = stp.forecast(model, runs=5)
    >>> week.runs, len(week.times), week.is_sample
    (5, 168, False)
    """
    check_count("runs", runs, most=10_000)
    future, is_sample = open_future(as_fitted(model), after, days, history, around)
    data, n_hours = future.predictor.data, int(np.ceil(future.end_hours - future.start_hours - 1e-6))
    times = draw_times(future, runs, seed)
    drawn = draw_runs(
        future.venue_drawer(max(map(len, times))), times, lambda run: run, reporter(progress, "simulating")
    )
    events = np.concatenate(drawn)
    visits = {
        "run": np.repeat(np.arange(runs), [len(run) for run in drawn]),
        "hour": np.minimum((events["hours"] - future.start_hours).astype(int), n_hours - 1),
        "user": events["user"],
        "venue": events["venue"],
    }
    hours = data.calendar.to_times(future.start_hours + np.arange(n_hours))
    return Forecast(
        runs, hours, data.users[future.users], is_sample, pd.DataFrame(visits), data, (future.predictor, events)
    )
