"""Fitted parameters beside the true ones, for data simulated from the paper's model."""

import numpy as np
import pandas as pd

from stp_core.models.model import Model


def _parameters(model: Model) -> pd.Series:
    tables, links = model.tables(), model.influence(evidence=False)
    parts = {
        "mu": tables["mu"].set_index(["user", "category"])["mu"],
        "beta": tables["beta"].assign(of="").set_index(["user", "of"])["beta"],
        "alpha": links.set_index(["target", "source"])["alpha"],
        "eta": tables["eta"].set_index(["user", "category"])["eta"],
    }
    return pd.concat(parts).rename_axis(["parameter", "user", "of"])


def beside_truth(fitted: Model, truth: Model) -> pd.DataFrame:
    """Rows of ``parameter``, ``user``, ``of`` (a category or a source), ``fitted`` and ``true``.

    The data fixes α and η only up to one scale for each user, so theirs are rescaled to the true sum. A fitted link
    that does not exist has a true α of 0.
    """
    table = _parameters(fitted).to_frame("fitted")
    table = table.assign(true=_parameters(truth).reindex(table.index, fill_value=0.0)).reset_index()
    scaled = table["parameter"].isin(["alpha", "eta"])
    sums = table[scaled].groupby("user")[["true", "fitted"]].transform("sum")
    table.loc[scaled, "fitted"] *= sums["true"] / sums["fitted"]
    return table


def squared_errors(table: pd.DataFrame, *parameters: str) -> tuple[float, float]:
    """The mean squared error over these parameters: of the fit, and of guessing each one's true mean."""
    rows = table[table["parameter"].isin(parameters)]
    guess = rows.groupby("parameter")["true"].transform("mean")
    return float(np.mean((rows["fitted"] - rows["true"]) ** 2)), float(np.mean((guess - rows["true"]) ** 2))
