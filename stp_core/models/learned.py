"""The part of `Model` that tells what the fit learned, and writes it out."""

import io
from typing import IO, Any

import pandas as pd

from stp_core.checkins import Checkins
from stp_core.docstrings import documented
from stp_core.engine.em.loop import FitReport
from stp_core.engine.runtime.pools import Runtime
from stp_core.errors import InputError
from stp_core.models import influence, storage, tables
from stp_core.models.export import export_outputs
from stp_core.models.fitted import Fitted
from stp_core.models.recipes import RECIPES
from stp_core.progress import OnStep
from stp_core.writing import PathLike, protecting, write, write_bytes


@documented
class Learned:
    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    def __repr__(self) -> str:
        halves = " and ".join(self._fitted.parameters.parts)
        doubt = "" if all(report.stop_reason == "converged" for report in self.reports.values()) else ", not converged"
        return f"<Model {self.name!r} of {halves}{doubt}, for {self.data!r}>"

    @property
    def name(self) -> str:
        """Which model this is, such as "routine"."""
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
        """How long the fit took."""
        return self._fitted.fit_seconds

    @property
    def reports(self) -> dict[str, FitReport]:
        """For "where" and "when": EM's ``log_likelihoods`` and ``objectives`` by step, and its ``stop_reason``."""
        return self._fitted.reports

    @property
    def predicts_venues(self) -> bool:
        """Whether the model has a "where" half."""
        return self._fitted.parameters.where is not None

    @property
    def predicts_times(self) -> bool:
        """Whether the model has a "when" half."""
        return self._fitted.parameters.when is not None

    @property
    def has_influence(self) -> bool:
        """Whether `influence` and `link_checkins` can be asked for."""
        return RECIPES[self.name].influence is not None

    def causes(self) -> pd.DataFrame:
        """What drives the training check-ins as a whole.

        Returns
        -------
        DataFrame
            ``half`` ("where" or "when"), ``cause``, the ``checkins`` that it explains, and their ``share`` of the half.

        Examples
        --------
        >>> model.causes().groupby("half")["share"].sum().round(6).to_dict()
        {'when': 1.0, 'where': 1.0}
        """
        return tables.causes(self._fitted)

    def influence(
        self, evidence: bool = True, progress: OnStep = None, *, workers: int | None = None, scheduler: Any = None
    ) -> pd.DataFrame:
        """The α network: a row for each link, self-influence included.

        Parameters
        ----------
        evidence : bool
            Test each link, which takes a while the first time. Without it, the columns from ``q_value`` on are empty.
        {progress, workers, scheduler}

        Returns
        -------
        DataFrame
            ``source``, ``target``, ``alpha``, ``checkins`` (how many of the target's the source explains), ``share``
            (that as a part of them all) and ``q_value``. Then, as in `ties`: ``kind``, ``follow_chance``,
            ``follow_low``, ``follow_high`` and ``lag_hours``. For "routine", ``q_value`` is the tie's ``q_follows``.
            For other models it tests α. A person's own row has no q-value and no tie.

        Examples
        --------
        >>> list(model.influence())[:7]
        ['source', 'target', 'alpha', 'checkins', 'share', 'q_value', 'kind']
        """
        return influence.table(self._fitted, evidence, progress, self._runtime(workers, scheduler))

    def link_checkins(self, source: str, target: str) -> pd.DataFrame:
        """The target's training check-ins that the source may have caused, likeliest first.

        Parameters
        ----------
        source, target : str
            Users' ids. Give the same one twice for self-influence.

        Returns
        -------
        DataFrame
            ``time``, ``venue``, the ``probability`` that the source caused it, and ``source_time``: the source's last
            check-in before it at that venue, or in that category for a model of times alone.

        Examples
        --------
        >>> list(model.link_checkins("Ada Brandt", "Amir Sethi"))
        ['time', 'venue', 'probability', 'source_time']
        """
        return influence.checkins_behind(self._fitted.predictor(), self._fitted.influence_half, source, target)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The model's parameters, as `export` writes them.

        Returns
        -------
        dict of DataFrame
            Those of ``mu``, ``beta``, ``eta`` and ``weights`` that the model has.

        Examples
        --------
        >>> list(model.tables()["mu"])
        ['user', 'category', 'mu']
        """
        return tables.parameter_tables(self._fitted)

    def export(
        self, folder: PathLike, format: str = "csv", *, workers: int | None = None, scheduler: Any = None
    ) -> None:
        """Write the parameters for other tools: `tables`, `influence` and ``model.json``. No check-ins are written.

        Parameters
        ----------
        folder : path
            Made if it is missing. A file in it is replaced only if STP wrote it.
        format : {"csv", "parquet", "json"}
            Of the tables. The network is also written as GraphML.
        {workers, scheduler}

        Examples
        --------
        >>> model.export("parameters", format="parquet")
        """
        with protecting(self.data.files):
            write(export_outputs(self._fitted, folder, format, self._runtime(workers, scheduler)))

    def save(self, path: PathLike | IO[bytes]) -> None:
        """Write a file for `load`. It holds the training check-ins, since predictions need them.

        Parameters
        ----------
        path : path or open binary file
            Where to write. A file that the data was read from is refused.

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
        return self._fitted.runtime if workers is None and scheduler is None else Runtime(workers, scheduler)
