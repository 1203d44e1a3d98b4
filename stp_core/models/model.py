"""A fitted model: the public face of prediction, explanation, influence, saving and export."""

import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import IO, Any

import numpy as np
import pandas as pd

from stp_core.checkins import Checkins
from stp_core.engine.em import Problem
from stp_core.engine.pools import Pool, open_pool
from stp_core.engine.weights import Weights
from stp_core.errors import InputError
from stp_core.models import answers, influence, storage, tables
from stp_core.models.export import FORMATS, write_export
from stp_core.models.parameters import Fitted
from stp_core.models.predictor import Predictor, aligned
from stp_core.models.recipes import RECIPES
from stp_core.models.settings import check_choice
from stp_core.progress import OnStep, reporter

_HISTORIES_KEPT = 2
_CACHE_LOCK = threading.Lock()


@dataclass(frozen=True, eq=False, repr=False)
class Model(Fitted):
    """Made by `fit`, `load` or `simulate`.

    In every method, `history` defaults to the training data. A time with no zone is in the data's zone, and is a
    number of hours where the data has no calendar. A user the model has not seen gets the shared weights.

    Attributes
    ----------
    name : str
    data : Checkins
        The training data.
    settings : dict
        Those that the model uses; `tuned` names the ones chosen on validation data.
    fit_seconds : float
    """

    _predictors: dict[Checkins, Predictor] = field(default_factory=dict, init=False)
    _known_q_values: list[np.ndarray] = field(default_factory=list, init=False)

    def __repr__(self) -> str:
        return f"<Model {self.name!r} of {len(self.data):,} check-ins>"

    @property
    def predicts_venues(self) -> bool:
        return self._parameters.where is not None

    @property
    def predicts_times(self) -> bool:
        return self._parameters.when is not None

    @property
    def has_influence(self) -> bool:
        return RECIPES[self.name].influence is not None

    def predict_venues(
        self,
        user: str,
        time: Any,
        category: str | None = None,
        top: int = 10,
        history: Checkins | None = None,
        new_only: bool = False,
    ) -> pd.DataFrame:
        """The likeliest venues of a check-in at this time, from check-ins strictly before it.

        Returns ``rank``, ``venue`` and ``probability``. With `new_only`, venues that the user has been to are left
        out of the list, and the probabilities stay as they are.
        """
        query = pd.DataFrame({"user": [user], "time": [time], "category": [category]}, dtype=object)
        return answers.top_venues(self._predictor(history), query, top, new_only).drop(columns="query")

    def predict_many_venues(
        self, queries: pd.DataFrame, top: int = 10, history: Checkins | None = None
    ) -> pd.DataFrame:
        """`predict_venues` for rows of ``user``, ``time`` and optional ``category``; ``query`` is the row, from 0."""
        return answers.top_venues(self._predictor(history), queries, top)

    def explain(
        self,
        user: str,
        time: Any,
        venue: str | Sequence[str],
        category: str | None = None,
        history: Checkins | None = None,
    ) -> pd.DataFrame:
        """A venue's probability (or each of several's), split exactly into causes.

        Returns ``cause``, ``probability``, ``venue`` and ``kind``, which is the cause with all friends as one.
        """
        return answers.explain(self._predictor(history), user, time, venue, category)

    def predict_time(
        self, user: str, after: Any, category: str | None = None, history: Checkins | None = None
    ) -> pd.Series:
        """The wait in hours to the user's next check-in, counting one at exactly `after` as past.

        Returns ``wait_q10``, ``wait_median``, ``wait_q90`` and ``p_within_24h``.
        """
        query = pd.DataFrame({"user": [user], "time": [after], "category": [category]}, dtype=object)
        return self.predict_many_times(query, history).drop(columns="query").iloc[0].rename(None)

    def predict_many_times(self, queries: pd.DataFrame, history: Checkins | None = None) -> pd.DataFrame:
        """`predict_time` for rows of ``user``, ``time`` and optional ``category``; ``query`` is the row, from 0."""
        return answers.next_times(self._predictor(history), queries)

    def predict_rate(
        self, user: str, after: Any, hours: float = 72, category: str | None = None, history: Checkins | None = None
    ) -> pd.DataFrame:
        """The user's ``rate`` of check-ins per hour at each coming ``time``, as long as nobody checks in meanwhile."""
        return answers.rate_ahead(self._predictor(history), user, after, hours, category)

    def causes(self) -> pd.DataFrame:
        """What drives the training check-ins: ``half`` ("where" or "when"), ``cause``, ``checkins`` and ``share``."""
        return tables.causes(self._parameters, self._explained)

    def influence(self, evidence: bool = True, progress: OnStep = None) -> pd.DataFrame:
        """A row for each link, self-influence included.

        Returns ``source``, ``target``, ``alpha``, ``checkins`` (how many of the target's the source explains),
        ``share`` (that as a part of them all) and ``q_value``. The q-values take a refit of each raised link when
        first asked for; without `evidence` they are left empty.
        """
        half = self._influence_half
        q_values = self._q_values(progress) if evidence else np.full(len(self._parameters.links), np.nan)
        return influence.table(self.name, self.data, self._parameters, half, self._explained[half], q_values)

    def link_checkins(self, source: str, target: str) -> pd.DataFrame:
        """The target's training check-ins that the source may have caused, likeliest first.

        Returns ``time``, ``venue``, ``probability``, and ``source_time``: the source's last check-in before it (at
        that venue, for a model of venues).
        """
        return influence.checkins_behind(self._predictor(), self._influence_half, source, target)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Those of ``mu``, ``beta``, ``eta`` and ``weights`` that the model has."""
        return tables.parameter_tables(self.name, self.data, self._parameters)

    def export(self, folder: str | os.PathLike[str], format: str = "csv") -> None:
        """Write the parameters as "csv", "parquet" or "json" tables. No check-ins are written."""
        check_choice("format", format, FORMATS)
        write_export(
            self, self.tables() | ({"influence": self.influence()} if self.has_influence else {}), folder, format
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file for `load`. It holds the training check-ins, since predictions need them."""
        storage.save(self, path)

    def _predictor(self, history: Checkins | None = None) -> Predictor:
        history = self.data if history is None else history
        if not isinstance(history, Checkins):
            raise InputError("The history is not a set of check-ins. Read it with read_checkins first.")
        predictor = self._predictors.get(history)
        if predictor is None:
            predictor = self._new_predictor(history)
        with _CACHE_LOCK:
            self._predictors.pop(history, None)
            self._predictors[history] = predictor
            if len(self._predictors) > _HISTORIES_KEPT:
                del self._predictors[next(iter(self._predictors))]
        return predictor

    def _new_predictor(self, history: Checkins) -> Predictor:
        return Predictor(self.name, self._parameters, aligned(history, self.data), self.settings["mask_outages"])

    @property
    def _influence_half(self) -> str:
        half = RECIPES[self.name].influence
        if half is None:
            raise InputError(
                f"{self.name!r} has no influence between people. Fit a model such as 'routine' or 'paper'."
            )
        return half

    def _problem(
        self, half: str, pool: Pool, on_built: Callable[[float], object] = lambda share: None
    ) -> tuple[Problem, Weights]:
        part, data = self._parameters.parts[half], self.data
        task = self._predictor().task(part.half, data.start_hours, data.end_hours)
        history = replace(task.history, n_users=len(data.users))
        return Problem(replace(task, history=history, links=self._parameters.links), pool, on_built), part.weights

    @cached_property
    def _explained(self) -> dict[str, Weights]:
        explained = {half: part.explained for half, part in self._parameters.parts.items() if part.explained}
        for half in self._parameters.parts.keys() - explained.keys():
            with open_pool() as pool:
                problem, weights = self._problem(half, pool)
                explained[half] = problem.score(weights).explained
        return explained

    def _q_values(self, progress: OnStep) -> np.ndarray:
        if not len(self._parameters.links):
            return np.zeros(0)
        if not self._known_q_values:
            with open_pool() as pool:
                problem, weights = self._problem(self._influence_half, pool, reporter(progress, "counting", 0, 2))
                losses = problem.link_losses(weights, reporter(progress, "testing each link", 1, 2))
            n_active = int((self.data.user_counts > 0).sum())
            n_tests = n_active * (n_active - 1) if self.settings["sources"] == "co-visitors" else len(losses)
            self._known_q_values.append(influence.q_values(losses, n_tests))
        return self._known_q_values[0]


def load(source: str | os.PathLike[str] | IO[bytes]) -> Model:
    """Open a file written by `Model.save`."""
    return Model(**storage.read(source))
