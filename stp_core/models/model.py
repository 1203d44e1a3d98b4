"""The public class `Model`, and `load`.

`Model` documents what users can do with a fitted model: predict, explain, score, inspect and save it. It only wraps a
`Fitted`, and each method passes its work on to another module of this package.
"""

import io
import os
from collections.abc import Sequence
from typing import IO, Any, TypeAlias

import pandas as pd

from stp_core.data.checkins import Checkins
from stp_core.engine.em.loop import FitReport
from stp_core.errors import InputError
from stp_core.models import answers, influence, storage, summary, tables
from stp_core.models.answers import Queries, one_query
from stp_core.models.export import export_outputs
from stp_core.models.fitted import Fitted
from stp_core.models.renaming import renamed
from stp_core.reading import Data
from stp_core.runtime.pools import Runtime
from stp_core.support.arguments import Length, check_switch
from stp_core.support.progress import OnStep
from stp_core.support.writing import PathLike, protecting, write, write_bytes


class Model:
    """A fitted model of where and when people check in. Get one from `fit` or `load`, or as a simulation's ``model``.

    A model has one or two halves: "where" gives the probability of each venue, and "when" gives the rate (intensity)
    of each person's check-ins.

    A time that you give without a time zone is taken to be in the data's zone. If the data has no dates, give times as
    numbers of hours.

    Most methods accept a ``history`` of check-ins to predict from, in place of the training data. People who are new
    in it get the weights that everyone shares. Their friendships come from the friends list of the history or of the
    training data. If the history is in another time zone, its times are converted to the model's zone.

    Examples
    --------
    >>> model.name, model.data is data, model.tuned, list(model.reports)
    ('routine', True, (), ['where', 'when'])
    >>> model.settings["sources"], model.reports["where"].stop_reason
    ('friends', 'converged')
    >>> model.predicts_venues, model.predicts_times, model.has_influence
    (True, True, True)
    """

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    def __repr__(self) -> str:
        halves = " and ".join(self._fitted.parameters.parts)
        remark = "" if all(report.stop_reason == "converged" for report in self.reports.values()) else ", not converged"
        return f"<Model {self.name!r} of {halves}{remark}, for {self.data!r}>"

    def _repr_html_(self) -> str:
        """Return the tables that a notebook shows for this model."""
        return summary.model_html(self._fitted)

    @property
    def name(self) -> str:
        """The kind of model, such as "routine"."""
        return self._fitted.name

    @property
    def data(self) -> Checkins:
        """The training data."""
        return self._fitted.data

    @property
    def settings(self) -> dict[str, Any]:
        """The settings of `fit` that the model uses, with their values."""
        return self._fitted.settings

    @property
    def tuned(self) -> tuple[str, ...]:
        """The names of the settings that were chosen on validation data."""
        return self._fitted.tuned

    @property
    def fit_seconds(self) -> float:
        """How long the fit took, in seconds."""
        return self._fitted.fit_seconds

    @property
    def reports(self) -> dict[str, FitReport]:
        """EM's report for "where" and for "when": ``log_likelihoods``, ``objectives`` (by step) and ``stop_reason``."""
        return self._fitted.reports

    @property
    def predicts_venues(self) -> bool:
        """Whether the model can predict venues, which means that it has a "where" half."""
        return self._fitted.parameters.where is not None

    @property
    def predicts_times(self) -> bool:
        """Whether the model can predict times, which means that it has a "when" half."""
        return self._fitted.parameters.when is not None

    @property
    def has_influence(self) -> bool:
        """Whether the model estimates how users influence each other. `influence` and `link_checkins` need that."""
        return self._fitted.recipe.influence is not None

    def predict_venues(
        self,
        user: str,
        time: Any,
        category: str | None = None,
        top: int = 10,
        history: Data | None = None,
        new_only: bool = False,
    ) -> pd.DataFrame:
        """Return the likeliest venues for a user's check-in at a given time.

        Parameters
        ----------
        user : str
            The user's id. A user whom the model has not seen is treated as a typical newcomer.
        time : str, datetime or float
            The time of the check-in. Only check-ins strictly before this time are used.
        category : str, optional
            The check-in's category, if it is known.
        top : int
            The greatest number of venues to list. Venues with probability 0 are left out.
        history : Checkins, DataFrame or path, optional
            The past check-ins to predict from. The default is the training data. The model is not fitted again.
        new_only : bool
            Leave out venues that the user has been to. The other probabilities are not rescaled.

        Returns
        -------
        DataFrame
            The columns are ``rank`` (from 1), ``venue`` and ``probability``.

        Examples
        --------
        >>> model.predict_venues("Chen Kaneda", "2025-07-14 12:30", top=3).round(2)
           rank venue  probability
        0     1  v162         0.43
        1     2  v166         0.24
        2     3  v156         0.13
        """
        query = one_query(user, time, category)
        return answers.top_venues(self._fitted.predictor(history), query, top, new_only).drop(columns="query")

    def predict_many_venues(self, queries: Queries, top: int = 10, history: Data | None = None) -> pd.DataFrame:
        """Return the likeliest venues for many queries. This is much faster than calling `predict_venues` for each.

        Parameters
        ----------
        queries : DataFrame, path, Checkins or sequence of rows
            Rows of ``user``, ``time`` and optionally ``category``.
        top : int
            The greatest number of venues to list. Venues with probability 0 are left out.
        history : Checkins, DataFrame or path, optional
            The past check-ins to predict from. The default is the training data. The model is not fitted again.

        Returns
        -------
        DataFrame
            The columns are ``query`` (the query's row, from 0), ``rank``, ``venue`` and ``probability``.

        Examples
        --------
        >>> queries = [("Chen Kaneda", "2025-07-14 12:30"), ("Dana Ibarra", "2025-07-14 12:30")]
        >>> model.predict_many_venues(queries, top=1).round(2)
           query  rank venue  probability
        0      0     1  v162         0.43
        1      1     1  v168         0.59
        """
        return answers.top_venues(self._fitted.predictor(history), queries, top)

    def explain(
        self, user: str, time: Any, venue: str | Sequence[str], category: str | None = None, history: Data | None = None
    ) -> pd.DataFrame:
        """Return a venue's probability split into causes, such as "habit". The parts add up to the probability.

        Parameters
        ----------
        user : str
            The user's id. A user whom the model has not seen is treated as a typical newcomer.
        time : str, datetime or float
            The time of the check-in. Only check-ins strictly before this time are used.
        venue : str or sequence of str
            One venue's id, or several.
        category : str, optional
            The check-in's category, if it is known.
        history : Checkins, DataFrame or path, optional
            The past check-ins to predict from. The default is the training data. The model is not fitted again.

        Returns
        -------
        DataFrame
            The columns are ``cause``, ``probability``, ``venue`` and ``kind``. A ``cause`` can name one friend, and its
            ``kind`` is then "friends". Otherwise the two are the same.

        Examples
        --------
        >>> model.explain("Chen Kaneda", "2025-07-14 12:30", "v162").head(3).round(2)
                         cause  probability venue         kind
        0  friend Priya Thorne         0.41  v162      friends
        1                habit         0.02  v162        habit
        2          time of day         0.00  v162  time of day
        """
        return answers.explain(self._fitted.predictor(history), user, time, venue, category)

    def reasons(self, user: str, time: Any, venue: str | Sequence[str], history: Data | None = None) -> pd.DataFrame:
        """Return why the second stage raised or lowered a venue, such as "due again" or "too far to reach".

        The second stage is a reranker in the model "routine". It multiplies the probabilities of the likeliest venues,
        which are its candidates, by factors.

        Parameters
        ----------
        user : str
            The user's id. A user whom the model has not seen is treated as a typical newcomer.
        time : str, datetime or float
            The time of the check-in. Only check-ins strictly before this time are used.
        venue : str or sequence of str
            One venue's id, or several.
        history : Checkins, DataFrame or path, optional
            The past check-ins to predict from. The default is the training data. The model is not fitted again.

        Returns
        -------
        DataFrame
            The columns are ``venue``, ``reason`` and ``factor``. A factor above 1 raises the venue compared with an
            average candidate. A venue has no rows if it is not a candidate, or if the model has no second stage.

        Examples
        --------
        >>> model.reasons("Ada Brandt", "2025-07-14 12:30", "v162").head(1).round(1)
          venue                    reason  factor
        0  v162  the hour for such places     2.4
        """
        return answers.reasons(self._fitted.predictor(history), user, time, venue)

    def predict_next(
        self, user: str, after: Any, steps: int = 1, top: int = 10, history: Data | None = None
    ) -> pd.DataFrame:
        """Return the likeliest venues for a user's next check-ins, when their times are not known.

        Parameters
        ----------
        user : str
            The user's id. A user whom the model has not seen is treated as a typical newcomer.
        after : str, datetime or float
            The time from which to look ahead. Check-ins up to and including this time are used.
        steps : int
            How many check-ins to look ahead, up to 20.
        top : int
            The greatest number of venues to list. Venues with probability 0 are left out.
        history : Checkins, DataFrame or path, optional
            The past check-ins to predict from. The default is the training data. The model is not fitted again.

        Returns
        -------
        DataFrame
            The columns are ``step`` and ``rank`` (both from 1), ``venue`` and ``probability``. Each step's
            probabilities are marginal: they average over the venues of the earlier steps. The top venues of successive
            steps therefore need not form a likely sequence.

        Examples
        --------
        >>> model.predict_next("Chen Kaneda", after="2025-07-14 12:30", top=2).round(2)
           step  rank venue  probability
        0     1     1  v162         0.26
        1     1     2  v166         0.15
        """
        return self.predict_many_next(one_query(user, after), steps, top, history).drop(columns="query")

    def predict_many_next(
        self, queries: Queries, steps: int = 1, top: int = 10, history: Data | None = None
    ) -> pd.DataFrame:
        """Return the likeliest next venues for many queries. This is much faster than calling `predict_next` for each.

        Parameters
        ----------
        queries : DataFrame, path, Checkins or sequence of rows
            Rows of ``user``, ``time`` and optionally ``category``, which is ignored.
        steps : int
            How many check-ins to look ahead, up to 20.
        top : int
            The greatest number of venues to list. Venues with probability 0 are left out.
        history : Checkins, DataFrame or path, optional
            The past check-ins to predict from. The default is the training data. The model is not fitted again.

        Returns
        -------
        DataFrame
            The columns are ``query`` (the query's row, from 0), ``step``, ``rank``, ``venue`` and ``probability``.

        Examples
        --------
        >>> model.predict_many_next([("Chen Kaneda", "2025-07-14 12:30")], top=2).round(2)
           query  step  rank venue  probability
        0      0     1     1  v162         0.26
        1      0     1     2  v166         0.15
        """
        return answers.top_next_venues(self._fitted.predictor(history), queries, steps, top)

    def predict_time(
        self, user: str, after: Any, category: str | None = None, history: Data | None = None
    ) -> pd.Series:
        """Return how long it will probably be until a user's next check-in.

        Parameters
        ----------
        user : str
            The user's id. A user whom the model has not seen is treated as a typical newcomer.
        after : str, datetime or float
            The time from which to look ahead. Check-ins up to and including this time are used.
        category : str, optional
            Predict the next check-in in this category. By default, any category counts.
        history : Checkins, DataFrame or path, optional
            The past check-ins to predict from. The default is the training data. The model is not fitted again.

        Returns
        -------
        Series
            ``wait_q10``, ``wait_median`` and ``wait_q90`` are the 10%, 50% and 90% quantiles of the wait, in hours.
            ``p_within_24h`` is the probability of a check-in within 24 hours.

        Examples
        --------
        >>> model.predict_time("Ada Brandt", after="2025-07-14 12:30").round(2)
        wait_q10         2.68
        wait_median     18.11
        wait_q90        29.82
        p_within_24h     0.73
        dtype: float64
        """
        query = one_query(user, after, category)
        return self.predict_many_times(query, history).drop(columns="query").iloc[0].rename(None)

    def predict_many_times(self, queries: Queries, history: Data | None = None) -> pd.DataFrame:
        """Return the waits for many queries. This is much faster than calling `predict_time` for each.

        Parameters
        ----------
        queries : DataFrame, path, Checkins or sequence of rows
            Rows of ``user``, ``time`` and optionally ``category``.
        history : Checkins, DataFrame or path, optional
            The past check-ins to predict from. The default is the training data. The model is not fitted again.

        Returns
        -------
        DataFrame
            The columns are ``query`` (the query's row, from 0) and the four values of `predict_time`.

        Examples
        --------
        >>> model.predict_many_times([("Ada Brandt", "2025-07-14 12:30"), ("Amir Sethi", "2025-07-14 19:00")]).round(2)
           query  wait_q10  wait_median  wait_q90  p_within_24h
        0      0      2.68        18.11     29.82          0.73
        1      1      0.97        12.87     24.81          0.89
        """
        return answers.next_times(self._fitted.predictor(history), queries)

    def predict_rate(
        self, user: str, after: Any, hours: Length = 72, category: str | None = None, history: Data | None = None
    ) -> pd.DataFrame:
        """Return a user's rate (intensity) of check-ins over the coming hours, if nobody checks in meanwhile.

        Parameters
        ----------
        user : str
            The user's id. A user whom the model has not seen is treated as a typical newcomer.
        after : str, datetime or float
            The time from which to look ahead. Check-ins up to and including this time are used.
        hours : float, timedelta or str
            How far to look ahead, from 0.1 hours to 366 days.
        category : str, optional
            Count only check-ins in this category.
        history : Checkins, DataFrame or path, optional
            The past check-ins to predict from. The default is the training data. The model is not fitted again.

        Returns
        -------
        DataFrame
            The columns are ``time``, at steps of about ten minutes, and ``rate``, in check-ins per hour.

        Examples
        --------
        >>> model.predict_rate("Ada Brandt", after="2025-07-14 12:30", hours=2).head(3).round({"rate": 3})
                               time   rate
        0 2025-07-14 12:30:00-06:00  0.095
        1 2025-07-14 12:40:00-06:00  0.083
        2 2025-07-14 12:50:00-06:00  0.070
        """
        return answers.rate_ahead(self._fitted.predictor(history), user, after, hours, category)

    def score(self, test: Data, history: Data | None = None) -> pd.Series:
        """Return the mean log-likelihood per check-in of a test set. Higher is better.

        Each check-in is predicted from those strictly before it. For the same split, `evaluate` reports the same values
        as the ``log_likelihood`` of its tasks ``venue`` and ``time``.

        Parameters
        ----------
        test : Checkins, DataFrame or path
            All the check-ins of some or all people in one period, such as the second part of `Checkins.split`.
        history : Checkins, DataFrame or path, optional
            The other check-ins. The default is the training data. It may include `test`, and may continue after it.

        Returns
        -------
        Series
            It has ``where`` if the model predicts venues, and ``when`` if it predicts times. ``where`` is the mean log
            probability of the true venue, with no category given. ``when`` is (Σ log λ − ∫ λ dt) / n, for the hourly
            rate λ. The sum is over the n check-ins, each in its category. The integral is over the observed part of the
            test period, for all categories. ``when`` is NaN if all the check-ins are in masked outages.

        Notes
        -----
        ``when`` also scores the people who are not in `test`, as having made no check-ins in the period. But if the
        history has check-ins in the period by such people, only the people in `test` are scored.

        Examples
        --------
        >>> train, test = data.split(test_days=14)
        >>> stp.fit(train, "paper").score(test, history=data).round(2)
        where   -4.68
        when    -5.26
        dtype: float64
        """
        return self._fitted.score(test, history)

    def summary(self) -> pd.DataFrame:
        """Return the fit in one short table, with 95% intervals.

        It has each cause's share of the check-ins, and then a row for each kind of personal parameter. Such a row gives
        the median of the estimates and the medians of their limits, which shows how well a typical one is known. It is
        not an interval for the median. `tables` and `influence` have each user's own values.

        Returns
        -------
        DataFrame
            The columns are ``parameter``, ``of`` (the cause, or what the median is taken over), ``estimate``, ``low``,
            ``high`` and ``unit``. ``count`` is the number of values behind the row, and ``prior_only`` is how many of
            them are only the prior's. The medians leave those out.

        Examples
        --------
        >>> model.summary()[["parameter", "of", "estimate", "low", "high"]].head(3).round(2)
                parameter                       of  estimate   low  high
        0  share of where                    habit      0.13  0.12  0.15
        1  share of where              time of day      0.56  0.53  0.59
        2  share of where  what usually comes next      0.01  0.00  0.02
        """
        return summary.summary_table(self._fitted)

    def causes(self, intervals: bool = False) -> pd.DataFrame:
        """Return how many of the training check-ins each cause, such as "habit", explains.

        Parameters
        ----------
        intervals : bool
            Add ``share_low`` and ``share_high``, the limits of a 95% interval.

        Returns
        -------
        DataFrame
            The columns are ``half`` ("where" or "when"), ``cause``, ``checkins`` (an expected number) and ``share``.
            The shares add up to 1 within each half.

        Examples
        --------
        >>> model.causes().query("half == 'when'").round({"checkins": 1, "share": 2})
            half            cause  checkins  share
        8   when       usual pace     654.3   0.02
        9   when  recent activity    8639.7   0.29
        10  when     daily rhythm    2536.5   0.09
        11  when    weekly rhythm   17595.5   0.60
        """
        check_switch("intervals", intervals)
        return tables.causes(self._fitted, intervals)

    def influence(
        self,
        evidence: bool = True,
        progress: OnStep = None,
        *,
        workers: int | None = None,
        scheduler: Any = None,
        intervals: bool = True,
    ) -> pd.DataFrame:
        """Return the influence network, with the weight α of each link from a source user to a target user.

        There is also a row for each user's influence on themselves.

        Parameters
        ----------
        evidence : bool
            Test each link, which is slow the first time. If False, ``q_value`` and the five columns after it are empty.
        progress : callable, optional
            It is called at each step with an object that has a ``share`` and a ``label``. If it raises an exception,
            the work is cancelled.
        workers : int, optional
            The number of threads. By default, the work runs where the fit ran. The result does not depend on it.
        scheduler : str or distributed.Client, optional
            A Dask cluster to run on, in place of this machine's threads.
        intervals : bool
            Add 95% intervals. Computing them takes at most about as long as the fit, and is done only once.

        Returns
        -------
        DataFrame
            The first columns are ``source``, ``target``, ``alpha``, ``checkins``, ``share`` and ``q_value``.
            ``checkins`` is the expected number of the target's check-ins that the source explains, and ``share`` is
            that number divided by all the target's check-ins. For "routine", ``q_value`` is the ``q_follows`` of
            `ties`. For other models, it is from a likelihood-ratio test that α is higher than an ordinary source's.
            The columns ``kind``, ``follow_chance``, ``follow_low``, ``follow_high`` and ``lag_hours`` are as in `ties`.
            In a user's own row, those and ``q_value`` are empty. The intervals are ``share_low`` to ``share_high`` and,
            except in "routine", ``alpha_low`` to ``alpha_high``. With them comes ``prior_only``, which is true if the
            data says next to nothing about the link.

        Examples
        --------
        >>> links = model.influence().query("kind == 'follows'")
        >>> links[["source", "target", "share", "share_low", "share_high", "follow_chance"]].head(3).round(2)
                  source      target  share  share_low  share_high  follow_chance
        5   Priya Thorne  Ada Brandt   0.11       0.06        0.19           0.30
        7     Eli Ibarra  Ada Ekwall   0.28       0.21        0.41           0.39
        29    Ana Ibarra  Ada Zeller   0.19       0.13        0.32           0.40
        """
        check_switch("intervals", intervals)
        return influence.influence_table(self._fitted, evidence, progress, self._runtime(workers, scheduler), intervals)

    def link_checkins(self, source: str, target: str) -> pd.DataFrame:
        """Return the target's training check-ins that the source may have caused, with the likeliest first.

        Parameters
        ----------
        source, target : str
            The ids of two users. Give the same id twice for a user's influence on themselves.

        Returns
        -------
        DataFrame
            The columns are ``time``, ``venue``, the ``probability`` that the source caused the check-in, and
            ``source_time``. That is the time of the source's last earlier check-in at the same venue. For a model that
            predicts only times, it is the last one in the same category.

        Examples
        --------
        >>> model.link_checkins("Eli Halden", "Ada Brandt").head(3).round({"probability": 2})
                               time venue  probability               source_time
        0 2025-05-24 19:37:59-06:00  v202         0.50 2025-05-24 18:58:46-06:00
        1 2025-06-21 19:46:04-06:00  v167         0.47 2025-06-20 09:27:22-06:00
        2 2025-06-08 08:03:02-06:00  v045         0.37 2025-06-07 11:13:23-06:00
        """
        return influence.link_checkins(self._fitted.predictor(), self._fitted.influence_half, source, target)

    def tables(self, intervals: bool = True) -> dict[str, pd.DataFrame]:
        """Return the model's parameters as the tables that `export` writes.

        Parameters
        ----------
        intervals : bool
            Add 95% intervals. Computing them takes at most about as long as the fit, and is done only once.

        Returns
        -------
        dict of DataFrame
            Every model has ``weights``, with all its shared and personal factors. A model of times also has the base
            rates ``mu``. The paper's model also has ``beta`` (periodicity) and ``eta`` (exploration). The
            intervals of those three are in columns such as ``mu_low`` and ``mu_high``. With them comes ``prior_only``,
            which is true if the data says next to nothing about the value.

        Examples
        --------
        >>> stp.fit(data, "paper").tables()["mu"].head(3).round(4)
                 user category      mu  mu_low  mu_high  prior_only
        0  Ada Brandt      Bar  0.0033  0.0011   0.0063       False
        1  Ada Brandt     Café  0.0147  0.0094   0.0220       False
        2  Ada Brandt      Gym  0.0099  0.0064   0.0169       False
        """
        check_switch("intervals", intervals)
        return tables.parameter_tables(self._fitted, intervals)

    def export(
        self,
        folder: PathLike,
        format: str = "csv",
        *,
        workers: int | None = None,
        scheduler: Any = None,
        intervals: bool = True,
        pseudonyms: bool = False,
    ) -> None:
        """Write the parameters to a folder, for use in other tools. No check-ins are written.

        The folder gets the tables of `tables`, `influence` and `causes`, and the model's settings in ``model.json``. A
        README and a Frictionless ``datapackage.json`` explain every column and cue, say what the model was fitted to,
        and give the command that repeats the fit.

        Parameters
        ----------
        folder : path
            The folder is created if it is missing. A file in it is replaced only if STP wrote it.
        format : {"csv", "parquet", "json"}
            The format of the tables. The influence network is also written as GraphML.
        workers : int, optional
            The number of threads. By default, the work runs where the fit ran. The result does not depend on it.
        scheduler : str or distributed.Client, optional
            A Dask cluster to run on, in place of this machine's threads.
        intervals : bool
            Add 95% intervals. Computing them takes at most about as long as the fit, and is done only once.
        pseudonyms : bool
            Write "Person A", "Person B" and so on in place of the user ids, and leave out the names of the input files.

        Examples
        --------
        >>> model.export("parameters", format="parquet")
        """
        check_switch("intervals", intervals)
        check_switch("pseudonyms", pseudonyms)
        fitted, runtime = renamed(self._fitted) if pseudonyms else self._fitted, self._runtime(workers, scheduler)
        with protecting(self.data.files):
            write(export_outputs(fitted, folder, format, runtime, with_intervals=intervals))

    def save(self, path: PathLike | IO[bytes]) -> None:
        """Write the model to a file that `load` can open.

        The file includes the training check-ins, because predictions need them.

        Parameters
        ----------
        path : path or open binary file
            Where to write. It must not be a file that the data was read from.

        Examples
        --------
        >>> model.save("city.stp")
        """
        if isinstance(path, io.TextIOBase):
            raise InputError("A model file is not text. Open the file with 'wb', or give its path.")
        if hasattr(path, "write"):
            path.write(storage.file_bytes(self._fitted))
        else:
            with protecting(self.data.files):
                write_bytes(path, storage.file_bytes(self._fitted))

    def _runtime(self, workers: int | None, scheduler: Any) -> Runtime:
        """Return where to run heavy work: as the arguments say, or where the fit ran if both are None."""
        return self._fitted.runtime if workers is None and scheduler is None else Runtime(workers, scheduler)

    @staticmethod
    def _unwrapped(model: "ModelLike") -> Fitted:
        """Return the internal `Fitted` of a `Model`, or of the model in a file. Raise InputError for anything else."""
        if isinstance(model, str | os.PathLike) or hasattr(model, "read"):
            return storage.read(model)  # type: ignore[arg-type]
        if not isinstance(model, Model):
            hint = " Here, pass its `.model` attribute." if isinstance(getattr(model, "model", None), Model) else ""
            raise InputError(
                f"The model is a {type(model).__name__}. Give a model from `fit`, or the path of a model file.{hint}"
            )
        return model._fitted


ModelLike: TypeAlias = Model | PathLike | IO[bytes]
# Every public function that takes a model calls this first. No other code reads `Model._fitted`.
as_fitted = Model._unwrapped


def is_model(source: object) -> bool:
    """Return whether an argument that may be either a model or check-ins is meant as a model.

    That is so for a `Model`, a model's file, and an object such as a `Simulation` whose ``model`` is a `Model`.
    """
    return (
        isinstance(source, Model) or isinstance(getattr(source, "model", None), Model) or storage.is_model_file(source)
    )


def with_pseudonyms(model: ModelLike) -> Model:
    """Return the same model, with pseudonyms in place of the user ids in its training data."""
    return Model(renamed(as_fitted(model)))


def load(source: PathLike | IO[bytes]) -> Model:
    """Return the model in a file that `Model.save` or `stp fit` wrote.

    Parameters
    ----------
    source : path or open binary file
        The model file. If it is damaged, or has a format that is newer than this STP, `InputError` is raised.

    Returns
    -------
    Model

    Examples
    --------
    >>> model.save("city.stp")
    >>> stp.load("city.stp").name
    'routine'
    """
    return Model(storage.read(source))
