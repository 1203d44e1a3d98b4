"""A fitted model: the public face of prediction, explanation, influence, saving and export."""

import io
import os
from collections.abc import Sequence
from typing import IO, Any, TypeAlias

import pandas as pd

from stp_core.arguments import Length
from stp_core.checkins import Checkins
from stp_core.engine.em.loop import FitReport
from stp_core.engine.runtime.pools import Runtime
from stp_core.errors import InputError
from stp_core.models import answers, influence, storage, tables
from stp_core.models.answers import Queries, one_query
from stp_core.models.export import export_outputs
from stp_core.models.fitted import Fitted
from stp_core.models.recipes import RECIPES
from stp_core.progress import OnStep
from stp_core.reading import Data
from stp_core.writing import PathLike, protecting, write, write_bytes


class Model:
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
    reports : dict
        For "where" and "when": EM's curves, and why it stopped.
    """

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    def __repr__(self) -> str:
        return f"<Model {self.name!r} of {len(self.data):,} check-ins>"

    @property
    def name(self) -> str:
        return self._fitted.name

    @property
    def data(self) -> Checkins:
        return self._fitted.data

    @property
    def settings(self) -> dict[str, Any]:
        return self._fitted.settings

    @property
    def tuned(self) -> tuple[str, ...]:
        return self._fitted.tuned

    @property
    def fit_seconds(self) -> float:
        return self._fitted.fit_seconds

    @property
    def reports(self) -> dict[str, FitReport]:
        return self._fitted.reports

    @property
    def predicts_venues(self) -> bool:
        return self._fitted.parameters.where is not None

    @property
    def predicts_times(self) -> bool:
        return self._fitted.parameters.when is not None

    @property
    def has_influence(self) -> bool:
        return RECIPES[self.name].influence is not None

    def predict_venues(
        self,
        user: str,
        time: Any,
        category: str | None = None,
        top: int = 10,
        history: Data | None = None,
        new_only: bool = False,
    ) -> pd.DataFrame:
        """The likeliest venues of a check-in at this time, from check-ins strictly before it.

        Returns ``rank``, ``venue`` and ``probability``. With `new_only`, venues that the user has been to are left
        out of the list, and the probabilities stay as they are.
        """
        query = one_query(user, time, category)
        return answers.top_venues(self._fitted.predictor(history), query, top, new_only).drop(columns="query")

    def predict_many_venues(self, queries: Queries, top: int = 10, history: Data | None = None) -> pd.DataFrame:
        """`predict_venues` for rows of ``user``, ``time`` and optional ``category``; ``query`` is the row, from 0."""
        return answers.top_venues(self._fitted.predictor(history), queries, top)

    def explain(
        self,
        user: str,
        time: Any,
        venue: str | Sequence[str],
        category: str | None = None,
        history: Data | None = None,
    ) -> pd.DataFrame:
        """A venue's probability (or each of several's), split exactly into causes.

        Returns ``cause``, ``probability``, ``venue`` and ``kind``, which is the cause with all friends as one.
        """
        return answers.explain(self._fitted.predictor(history), user, time, venue, category)

    def predict_time(
        self, user: str, after: Any, category: str | None = None, history: Data | None = None
    ) -> pd.Series:
        """The wait in hours to the user's next check-in, counting one at exactly `after` as past.

        Returns ``wait_q10``, ``wait_median``, ``wait_q90`` and ``p_within_24h``.
        """
        query = one_query(user, after, category)
        return self.predict_many_times(query, history).drop(columns="query").iloc[0].rename(None)

    def predict_many_times(self, queries: Queries, history: Data | None = None) -> pd.DataFrame:
        """`predict_time` for rows of ``user``, ``time`` and optional ``category``; ``query`` is the row, from 0."""
        return answers.next_times(self._fitted.predictor(history), queries)

    def predict_rate(
        self, user: str, after: Any, hours: Length = 72, category: str | None = None, history: Data | None = None
    ) -> pd.DataFrame:
        """The user's ``rate`` of check-ins per hour at each coming ``time``, as long as nobody checks in meanwhile."""
        return answers.rate_ahead(self._fitted.predictor(history), user, after, hours, category)

    def causes(self) -> pd.DataFrame:
        """What drives the training check-ins: ``half`` ("where" or "when"), ``cause``, ``checkins`` and ``share``."""
        return tables.causes(self._fitted)

    def influence(
        self, evidence: bool = True, progress: OnStep = None, *, workers: int | None = None, scheduler: Any = None
    ) -> pd.DataFrame:
        """A row for each link, self-influence included.

        Returns ``source``, ``target``, ``alpha``, ``checkins`` (how many of the target's the source explains),
        ``share`` (that as a part of them all) and ``q_value``. The q-values take a refit of each raised link when
        first asked for; without `evidence` they are left empty.
        """
        return influence.table(self._fitted, evidence, progress, self._runtime(workers, scheduler))

    def link_checkins(self, source: str, target: str) -> pd.DataFrame:
        """The target's training check-ins that the source may have caused, likeliest first.

        Returns ``time``, ``venue``, ``probability``, and ``source_time``: the source's last check-in before it (at
        that venue, for a model of venues).
        """
        return influence.checkins_behind(self._fitted.predictor(), self._fitted.influence_half, source, target)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Those of ``mu``, ``beta``, ``eta`` and ``weights`` that the model has."""
        return tables.parameter_tables(self._fitted)

    def export(
        self, folder: PathLike, format: str = "csv", *, workers: int | None = None, scheduler: Any = None
    ) -> None:
        """Write the parameters as "csv", "parquet" or "json" tables. No check-ins are written."""
        with protecting(self.data.files):
            write(export_outputs(self._fitted, folder, format, self._runtime(workers, scheduler)))

    def save(self, path: PathLike | IO[bytes]) -> None:
        """Write a file for `load`. It holds the training check-ins, since predictions need them."""
        if isinstance(path, io.TextIOBase):
            raise InputError("A model file is not text. Open the file with 'wb', or give its path.")
        if hasattr(path, "write"):
            path.write(storage.file_bytes(self._fitted))
        else:
            with protecting(self.data.files):
                write_bytes(path, storage.file_bytes(self._fitted))

    def _runtime(self, workers: int | None, scheduler: Any) -> Runtime:
        return self._fitted.runtime if workers is None and scheduler is None else Runtime(workers, scheduler)

    @staticmethod
    def _unwrapped(model: "ModelLike") -> Fitted:
        if isinstance(model, str | os.PathLike) or hasattr(model, "read"):
            return storage.read(model)  # type: ignore[arg-type]
        if not isinstance(model, Model):
            hint = " Its model is its `.model`." if isinstance(getattr(model, "model", None), Model) else ""
            raise InputError(f"The model is a {type(model).__name__}. Give one from `fit`, or its file's path.{hint}")
        return model._fitted


ModelLike: TypeAlias = Model | PathLike | IO[bytes]
# For every function that takes a model: the one way from the public face to what is behind it.
as_fitted = Model._unwrapped


def load(source: PathLike | IO[bytes]) -> Model:
    """Open a file written by `Model.save`."""
    return Model(storage.read(source))
