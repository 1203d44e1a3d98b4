"""Which parameters differ between two fits by more than their uncertainty.

The interval of a difference is made from the two parameters' own intervals, by the method of variance estimates
recovery (MOVER; Zou and Donner, 2008). For estimates a and b, with the limits a⁻, a⁺, b⁻ and b⁺:

    lower limit of b − a = b − a − √((b − b⁻)² + (a⁺ − a)²)
    upper limit of b − a = b − a + √((b⁺ − b)² + (a − a⁻)²)

This allows for skewed intervals. The half-width on the side that faces zero, divided by 1.96, is the standard error of
a two-sided z-test. The Benjamini-Hochberg procedure turns all the p-values into q-values.

Here a and b are the values of highest likelihood. The reported estimates are shrunk toward each fit's own average, so a
test of those could find a change in a person about whom the data says nothing.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from stp_core.data.checkins import Checkins
from stp_core.errors import InputError, warn
from stp_core.models import influence, tables
from stp_core.models.fitted import Fitted
from stp_core.models.intervals import has_intervals
from stp_core.models.model import ModelLike, as_fitted
from stp_core.social.false_discovery import q_values
from stp_core.uncertainty.users import Z_95

USUAL_Q = 0.05  # The command and the dashboard count a row as a change up to this q-value, by convention.
KEYS = ["parameter", "user", "category", "source", "cause"]
_VALUES = ["estimate", "low", "best", "high", "noise", "prior_only"]
# These models have the equations of another, so their parameters mean the same.
_SAME_EQUATIONS = {"paper-tuned": "paper", "multi-hawkes": "hawkes"}
# These settings are part of what the parameters mean.
_DEFINING_SETTINGS = ("period_hours", "sigma_hours", "period_decay", "half_bump", "decay_hours", "sources")


def compare(model_a: ModelLike, model_b: ModelLike) -> pd.DataFrame:
    """Return how each parameter changed from one fit to another, and whether that is more than its uncertainty.

    The fits can be of two periods, two selections or two settings. Users and categories are matched by name, and a
    parameter that only one fit has is left out. The test assumes that the fits are independent, so a warning is given
    if they share check-ins. Another is given if their settings change what a parameter means.

    Parameters
    ----------
    model_a, model_b : Model or path
        Two fits of the same kind of model. "paper" can also be compared with "paper-tuned", and "hawkes" with
        "multi-hawkes".

    Returns
    -------
    DataFrame
        A row for each parameter, with the clearest changes first.

        - ``parameter``: "mu", "beta", "alpha" (in the Hawkes models), "share" (a link's share of its target's
          check-ins, in the other models), or "share of where" or "share of when" (a cause's share of all check-ins).
          The paper's α and η have a separate scale in each fit, so only the shares that follow from them are compared.
        - ``user``, ``category``, ``source`` and ``cause``: which one it is. Those that do not apply are "". For a link,
          ``user`` is the target.
        - ``a`` and ``b``: the two estimates. ``change`` is b − a, with a 95% interval from ``change_low`` to
          ``change_high``.
        - ``q_value``: if you call every row with a q-value up to 0.05 a change, about 5% of those calls are false. It
          is 1 if either value is only the prior's.

    Raises
    ------
    InputError
        If the two models have different equations, or if one of them was not fitted.

    Examples
    --------
    >>> before, after = (stp.fit(part, "paper") for part in data.split(test_fraction=0.5))
    >>> changes = stp.compare(before, after).query("parameter == 'mu'")
    >>> changes[["user", "category", "a", "b", "change_low", "change_high", "q_value"]].head(3).round(3)
                user category      a      b  change_low  change_high  q_value
    3    Priya Baird      Bar  0.012  0.039       0.015        0.047    0.133
    5   Tariq Ekwall      Gym  0.001  0.011       0.006        0.022    0.207
    11  Sofia Ulrich      Gym  0.001  0.011       0.005        0.021    0.207
    """
    a, b = as_fitted(model_a), as_fitted(model_b)
    _check_comparable(a, b)
    for message in _cautions(a, b):
        warn(message)
    both = _estimates(a).merge(_estimates(b), on=KEYS, suffixes=("_a", "_b"))

    def half_width(side_a: str, side_b: str) -> pd.Series:
        parts = (both[f"{side_a}_a"] - both["best_a"], both[f"{side_b}_b"] - both["best_b"])
        return np.sqrt(parts[0] ** 2 + parts[1] ** 2 + Z_95**2 * (both["noise_a"] ** 2 + both["noise_b"] ** 2))

    difference, below, above = both["best_b"] - both["best_a"], half_width("high", "low"), half_width("low", "high")
    z = (Z_95 * difference.abs() / below.where(difference > 0, above)).fillna(0).to_numpy()
    is_tested = (both["prior_only_a"] + both["prior_only_b"] == 0).to_numpy()
    q = np.ones(len(both))
    q[is_tested] = q_values(2 * ndtr(-z[is_tested]))
    change = both["estimate_b"] - both["estimate_a"]
    table = both[KEYS].assign(
        a=both["estimate_a"],
        b=both["estimate_b"],
        change=change,
        change_low=np.minimum((difference - below).fillna(-np.inf), change),
        change_high=np.maximum((difference + above).fillna(np.inf), change),
        q_value=q,
    )
    return table.iloc[np.lexsort((-z * is_tested, q))].reset_index(drop=True)


def _check_comparable(a: Fitted, b: Fitted) -> None:
    """Raise `InputError` if the parameters of the two models cannot be compared at all."""
    if _SAME_EQUATIONS.get(a.name, a.name) != _SAME_EQUATIONS.get(b.name, b.name):
        raise InputError(
            f"The models {a.name!r} and {b.name!r} cannot be compared, because their parameters mean different things. "
            "Fit the same model twice. To see which of two models predicts better, evaluate them."
        )
    if not (has_intervals(a) and has_intervals(b)):
        raise InputError(
            "A simulation's true model cannot be compared, because it was not fitted and has no uncertainty. "
            "Give two fitted models."
        )


def _cautions(a: Fitted, b: Fitted) -> list[str]:
    """Return the warning messages to show when these two fits are compared, such as that they share check-ins."""
    messages = [*a.warning_messages(), *b.warning_messages()]
    if n_shared := shared_checkins(a.data, b.data):
        messages.append(
            f"The two fits overlap: {n_shared:,} check-ins are in both, of {len(a.data):,} and {len(b.data):,}. The "
            "test assumes separate data, so its intervals are too wide here and it can miss a change."
        )
    names = (name for name in _DEFINING_SETTINGS if name in a.settings and name in b.settings)
    if differences := [f"{n} is {a.settings[n]} and {b.settings[n]}" for n in names if a.settings[n] != b.settings[n]]:
        messages.append(
            f"The two fits have different settings: {', '.join(differences)}. A parameter can differ for that reason "
            "alone, with no change in what people do."
        )
    if not a.data.users[a.data.user_counts > 0].isin(b.data.users[b.data.user_counts > 0]).any():
        messages.append("The two fits have no user in common, so personal parameters cannot be compared.")
    elif a.parameters.when and not a.data.categories.isin(b.data.categories).any():
        messages.append("The two fits have no category in common, so base rates cannot be compared.")
    return list(dict.fromkeys(messages))


def shared_checkins(a: Checkins, b: Checkins) -> int:
    """Return how many check-ins of `a` are also in `b`, with the same user and venue, and at the same second."""
    if a.calendar.dated != b.calendar.dated:
        return 0
    # Two data sets that both have a time zone agree on `hours`. Otherwise only their local clocks can be matched.
    on_local_clock = a.calendar.absolute != b.calendar.absolute

    def keys(data: Checkins) -> np.ndarray:
        seconds = np.rint(3600 * (data.hours + on_local_clock * data.offset_hours))
        user, venue = (
            a.users.get_indexer(data.users)[data.user],
            a.venues.index.get_indexer(data.venues.index)[data.venue],
        )
        return pd.util.hash_pandas_object(pd.DataFrame({"s": seconds, "u": user, "v": venue}), index=False).to_numpy()

    return int(pd.Index(keys(a)).isin(keys(b)).sum())


def _estimates(model: Fitted) -> pd.DataFrame:
    """Return a table with a row for each of the model's parameters that can be compared with another fit.

    The columns in `KEYS` say which parameter it is. ``estimate`` is the fitted value, ``best`` is the value of highest
    likelihood, and ``low`` to ``high`` is the 95% interval. ``prior_only`` is 1 if the data says almost nothing about
    the parameter. ``noise`` is a standard deviation for random differences between samples that the interval leaves
    out.
    """

    def standard(table: pd.DataFrame, name: str) -> pd.DataFrame:
        names = {name: "estimate", "target": "user"} | {f"{name}_{value}": value for value in _VALUES}
        return table.rename(columns=names).assign(parameter=name)

    causes = tables.causes(model, with_intervals=True)
    parts = [standard(causes, "share").assign(parameter="share of " + causes["half"], best=causes["share"])]
    for name in ("mu", "beta"):
        if name in tables.named_weights(model):
            parts.append(standard(tables.named_table(model, name, True, with_best=True), name))
    if model.recipe.influence:
        links = influence.influence_table(model, False, None, model.runtime, with_intervals=True, to_compare=True)
        parts.append(standard(links, "alpha" if model.recipe.influence == "when" else "share"))
    rows = pd.concat([part.reindex(columns=[*KEYS, *_VALUES]) for part in parts], ignore_index=True)
    filled = rows.astype(dict.fromkeys(KEYS, "str") | dict.fromkeys(_VALUES, float))
    return filled.fillna(dict.fromkeys(KEYS, "") | {"noise": 0.0, "prior_only": 0.0})
