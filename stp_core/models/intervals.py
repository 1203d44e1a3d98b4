"""A fitted model's 95% intervals, as columns for its tables. `stp_core.uncertainty` computes them.

Each interval comes from the likelihood, without the weight's own prior. The estimate does use the prior, so with very
little data it can lie outside that interval. The interval is then extended to reach it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from stp_core.engine.terms.cues import When, factors_of
from stp_core.models.fitted import Fitted
from stp_core.models.parameters import FittedHalf
from stp_core.runtime.pools import Runtime
from stp_core.support.progress import OnStep, reporter
from stp_core.uncertainty import users
from stp_core.uncertainty.halves import HalfIntervals, half_intervals, own_tables
from stp_core.uncertainty.users import Z_95


class Limits(NamedTuple):
    """The lower and upper limits of some confidence intervals, and the maximum-likelihood value (`best`) in each."""

    low: np.ndarray
    best: np.ndarray
    high: np.ndarray

    def columns(self, name: str, estimate: np.ndarray) -> dict[str, np.ndarray]:
        """Return the columns ``<name>_low`` and ``<name>_high``, extended where needed to hold the `estimate`."""
        return {f"{name}_low": np.minimum(self.low, estimate), f"{name}_high": np.maximum(self.high, estimate)}


def has_intervals(model: Fitted) -> bool:
    """Return whether the model was estimated from data. A simulation's true model was not, so it has no intervals."""
    return bool(model.reports)


def of_half(model: Fitted, half: str, runtime: Runtime | None = None, progress: OnStep = None) -> HalfIntervals:
    """Return the confidence intervals and covariances for the model of venues ("where") or of times ("when").

    The result is cached, so it is computed only once for each model.
    """

    def compute() -> HalfIntervals:
        part, recipe = model.parameters.parts[half], model.recipe
        merged = own_tables(part.half) if half == recipe.influence else []
        wanted = {"mu", "alpha", *merged[:1], *(("beta", "eta") if recipe.is_papers else ())}
        normalise, on_share = half == "where" and recipe.is_papers, reporter(progress, f"intervals of {half}")
        with (runtime or model.runtime).pool() as pool:
            return half_intervals(model.task(half), part.weights, wanted, merged, normalise, pool, on_share)

    return model.cached(f"intervals of {half}", compute)


def weight_limits(results: np.ndarray, estimate: np.ndarray) -> Limits:
    """Return the 95% confidence limits of the weights whose fitted values are `estimate`.

    `results` has a row from `HalfIntervals.personal` for each weight, with the limits as multiples of the fitted value.
    """
    return Limits(*(estimate * results[:, k] for k in (users.LOW, users.BEST, users.HIGH)))


def base_rate_limits(model: Fitted, found: HalfIntervals, mu: np.ndarray) -> Limits:
    """Return the 95% confidence limits of the base rates `mu`, a flat array with a value for each user and category.

    `found` is the result of `of_half` for the model of times. In the model `routine`, one personal factor multiplies
    the base rate and several other terms of the intensity. How the check-ins divide among those terms is uncertain too,
    so that variance is added, on the log scale. In the other models it is 0.
    """
    half = model.parameters.parts["when"].half
    assert isinstance(half, When)
    checkins = model.explained("when").shared[:, 0] * [cue.factor == half.cues[0].factor for cue in half.cues]
    contrast = np.eye(len(checkins))[0] - checkins / (checkins.sum() or 1)
    added = Z_95**2 * max(contrast @ found.shared_covariance @ contrast, 0)
    low, best, high = weight_limits(found.personal["mu"], mu)
    with np.errstate(all="ignore"):
        below, above = (np.exp(np.sqrt(np.log(limit / best) ** 2 + added)) for limit in (low, high))
        return Limits(np.where(best > 0, best / below, low), best, np.where(best > 0, best * above, high))


def share_limits(results: np.ndarray, checkins: np.ndarray) -> Limits:
    """Return, for each weight, the 95% confidence limits of the share of its user's check-ins that it causes.

    `results` has a row from `HalfIntervals.personal` for each weight. `checkins` has the total number of check-ins of
    each weight's user.
    """
    positions = users.CHECKINS_LOW, users.CHECKINS_BEST, users.CHECKINS_HIGH
    return Limits(*(np.minimum(results[:, k] / np.maximum(checkins, 1), 1) for k in positions))


def prior_only(results: np.ndarray) -> np.ndarray:
    """Return, for each weight, whether the data says so little about it that its value comes only from the prior.

    `results` has a row from `HalfIntervals.personal` for each weight.
    """
    return results[:, users.PRIOR_ONLY] > 0


def influence_results(model: Fitted, runtime: Runtime | None = None, progress: OnStep = None) -> np.ndarray:
    """Return the confidence limits of the influence weights, as rows in the form of `HalfIntervals.personal`.

    First comes a row for each user's influence on themselves. Then comes one for each pair of users in which one may
    influence the other.
    """
    half = model.parameters.parts[model.influence_half].half
    found = of_half(model, model.influence_half, runtime, progress).personal
    links = [factor.name for factor in factors_of(half) if factor.per == "link"]
    return np.concatenate([found[name] for name in (own_tables(half)[0], *links)])


def cause_limits(model: Fitted, causes: pd.DataFrame, runtime: Runtime | None = None) -> Limits:
    """Return the 95% confidence limits of the share of all check-ins that each cause, such as "habit", explains.

    `causes` has the columns ``half`` ("where" or "when"), ``cause`` and ``share``. These are Wald intervals on the
    logit scale. They allow for the uncertainty of the fitted weights, and for random variation in the situations in
    which people checked in. They are widened to allow for the bias from the prior.
    """
    half_widths = []
    for half, cause, share in causes[["half", "cause", "share"]].itertuples(index=False):
        found, checkins = of_half(model, half, runtime), model.explained(half).shared.sum(axis=1)
        part = model.parameters.parts[half]
        gradient = np.array([cue.cause == cause for cue in part.half.cues]) - share
        variance = max(gradient @ (found.checkins_covariance + found.products) @ gradient, 0)
        half_widths.append((Z_95 * np.sqrt(variance) + _prior_bias(part, checkins, gradient)) / max(checkins.sum(), 1))
    shares, half_width = causes["share"].to_numpy(), np.array(half_widths)
    with np.errstate(all="ignore"):
        # Near 0 and 1 the logit scale gives absurd widths, and a count's square-root scale takes over.
        on_logit = [expit(logit(shares) + side * half_width / (shares * (1 - shares))) for side in (-1, 1)]
    reach = 2 * half_width + Z_95**2 / len(model.data)
    low, high = np.fmax(on_logit[0], shares - reach), np.fmin(on_logit[1], shares + reach)
    return Limits(low.clip(0, 1), shares, high.clip(0, 1))


def _prior_bias(part: FittedHalf, checkins: np.ndarray, gradient: np.ndarray) -> float:
    """Return a rough size, in check-ins, of the bias that the prior causes in the estimate for one cause.

    A cause is a group of the model's terms, such as "habit". `checkins` has the number of check-ins that each term
    explains, and `gradient` has the effect of each of those numbers on the cause's share.

    The prior, of strength κ, shrinks each personal factor φ toward 1. At EM's fixed point, that moves κ |φ − 1|
    check-ins to or from the factor. These amounts are added up within each table of factors, and the tables are
    combined as if they were independent. This is a rule of thumb, which docs/methods/results.md checks.
    Unlike the variance, this bias does not fall as users are added, because each user's factors rest on few check-ins.
    """
    effects = []
    for factor in factors_of(part.half):
        of_factor = checkins * [cue.factor == factor for cue in part.half.cues]
        moved = factor.prior * np.abs(part.weights.personal[factor.name] - 1).sum()
        effects.append(moved * (of_factor @ gradient) / (of_factor.sum() or 1))
    return float(np.linalg.norm(effects))
