"""The triggering kernels of the intensity, which are called *shapes* here, because "kernel" means compiled code in STP.

A shape g(lag) is the effect of one check-in on the intensity, as a function of the time since that check-in:

    Steady   g = 1
    Window   g = 1 if from_hours ≤ lag < to_hours, and 0 otherwise
    Fade     g = exp(−lag / hours)
    Bumps    g = exp(−(lag − kτ)² / 2σ²) exp(−decay × k), where k is the whole number nearest to lag / τ.

A time cue's value at time t is Σ_j g(t − t_j) over past check-ins j. The method `sums` computes it. The compensator
needs G(lag) = ∫₀^lag g, and the method `integral` computes that in closed form.
"""

from dataclasses import dataclass
from math import erf, exp, floor, pi, sqrt

import numpy as np

from stp_core.engine.terms.gaussian import normal_cdf
from stp_core.runtime.compiled import SparseRows, inline, kernel

# A shape is taken as 0 below this. That is below the resolution of float32, so its integral needs no matching cut.
NEGLIGIBLE = 1e-7
_DECAY_TIMES_TO_NEGLIGIBLE = -np.log(NEGLIGIBLE)
_SIGMAS_TO_NEGLIGIBLE = sqrt(2 * _DECAY_TIMES_TO_NEGLIGIBLE)
# Only this many of a user's latest check-ins produce bumps, in the intensity and in the compensator alike. The limit
# keeps the work linear in the number of check-ins, and its value is a judgement.
BUMP_MEMORY = 1000
# The length of an epoch in `_decayed_sums`. exp(40) is far from overflowing, and exp(−40) is far below `NEGLIGIBLE`.
_DECAY_TIMES_PER_EPOCH = 40.0
_PRACTICALLY_INFINITE_HOURS = 1e12
# Integrals of sums of bumps look up the heights of this many bumps, and compute later ones. It was set by judgement.
_MOST_TABULATED_HEIGHTS = 4096


@dataclass(frozen=True)
class Steady:
    """The constant shape g(lag) = 1, which a base rate has."""

    def integral(self, lag_hours: np.ndarray) -> np.ndarray:
        """Return the integral of the shape from 0 to each lag."""
        return lag_hours


@dataclass(frozen=True)
class Window:
    """The shape that is 1 for from_hours ≤ lag < to_hours, and 0 otherwise.

    The two limits are in real hours, even for a term of the intensity whose time runs faster at busy hours.
    """

    from_hours: float
    to_hours: float

    def integral(self, lag_hours: np.ndarray) -> np.ndarray:
        """Return the integral of the shape from 0 to each lag."""
        return np.clip(lag_hours, self.from_hours, self.to_hours) - self.from_hours


@dataclass(frozen=True)
class Fade:
    """The exponential decay g(lag) = exp(−lag / hours)."""

    hours: float

    @property
    def reach_hours(self) -> float:
        """The lag beyond which the shape is negligible."""
        return self.hours * _DECAY_TIMES_TO_NEGLIGIBLE

    def integral(self, lag_hours: np.ndarray) -> np.ndarray:
        """Return the integral of the shape from 0 to each lag."""
        return -self.hours * np.expm1(-lag_hours / self.hours)

    def sums(
        self,
        keys: np.ndarray,
        times: np.ndarray,
        queries: tuple[np.ndarray, ...],
        sources: tuple[np.ndarray, np.ndarray],
        n_categories: int,
    ) -> SparseRows:
        """Return each source's decayed count of past check-ins, Σ_j exp(−(t − t_j) / hours), at each query point.

        A query point is a user and a time t, and a source is a person who may influence that user. The result has a row
        for each query point. Its `slot` is the position of the source among the user's sources. Negligible sums are
        left out.

        Parameters
        ----------
        keys : ndarray of shape (n_checkins,)
            For each check-in, ``user * n_categories + category``.
        times : ndarray of shape (n_checkins,)
            The time t_j of each check-in, in real hours or on a clock that runs faster at busy hours. The check-ins
            are in time order.
        queries : tuple of four ndarrays of shape (n_queries,)
            For each query point, in time order: how many of the check-ins are in its past, its time t, its user, and
            the category whose check-ins are counted.
        sources : tuple of two ndarrays
            `ptr` and `source`, as in `Links`. To count a user's own check-ins, make each user their own only source.
        n_categories : int
            The number of categories. To count all categories together, give 1, and 0 as every category.
        """
        n_keys = (len(sources[0]) - 1) * n_categories
        most_entries = int(np.diff(sources[0])[queries[2]].sum()) + 1
        out = SparseRows(
            np.zeros(len(queries[0]) + 1, np.int64),
            np.empty(most_entries, np.uint16),
            np.empty(most_entries, np.float32),
        )
        scratch = np.zeros(n_keys), np.zeros(n_keys)
        _decayed_sums(keys, times, *queries, *sources, n_categories, float(self.hours), *scratch, *out)
        return SparseRows(out.ptr, out.slot[: out.ptr[-1]], out.value[: out.ptr[-1]])


@dataclass(frozen=True)
class Bumps:
    """The paper's periodic shape: a Gaussian bump at each multiple of the period, with each bump lower than the last.

        g(lag) = exp(−(lag − kτ)² / 2σ²) × exp(−decay × k),

    where τ is `period_hours`, σ is `sigma_hours`, and k is the whole number nearest to lag / τ. Where k = 0, g is 0,
    unless `half_bump` is true. Then the shape starts with the right half of a bump that is centred on lag 0.
    """

    period_hours: float
    sigma_hours: float
    decay: float
    half_bump: bool = False

    @property
    def reach_hours(self) -> float:
        """The lag beyond which the shape is negligible."""
        return self.period_hours * (1 + _DECAY_TIMES_TO_NEGLIGIBLE / self.decay)

    @property
    def _parameters(self) -> tuple[float, float, float, float]:
        """The period, σ, decay and `half_bump` as four floats, for compiled code."""
        return float(self.period_hours), float(self.sigma_hours), float(self.decay), float(self.half_bump)

    def integral(self, lag_hours: np.ndarray) -> np.ndarray:
        """Return the integral of the shape from 0 to each lag."""
        out = np.empty(len(lag_hours))
        _bump_integrals(np.array(lag_hours, dtype=float), self._parameters, out)
        return out

    def sums(
        self, hours: np.ndarray, category: np.ndarray, queries: tuple[np.ndarray, ...], waits: np.ndarray | None = None
    ) -> np.ndarray:
        """Return Σ_j g(t − t_j) at each query time t, where g is this shape and j runs over the user's past check-ins.

        Only the user's latest `BUMP_MEMORY` check-ins are counted.

        Parameters
        ----------
        hours, category : ndarray of shape (n_checkins,)
            The time t_j and the category of each check-in, sorted by user and then by time.
        queries : tuple of four ndarrays of shape (n_queries,)
            For each query time: the start and the stop of the slice of `hours` that holds the user's past check-ins,
            the time t, and the category whose check-ins are counted (−1 for all).
        waits : ndarray of shape (n_queries,), optional
            If given, the result is instead the integral of that sum from t + wait to infinity. Waits are in hours.
        """
        out, n_bumps = np.empty(len(queries[0])), self.reach_hours / self.period_hours + 1
        heights = np.exp(-float(self.decay) * np.arange(min(n_bumps, _MOST_TABULATED_HEIGHTS)))
        waits = np.empty(0) if waits is None else waits
        _bump_sums(hours, category, *queries, waits, self._parameters, self.reach_hours, heights, out)
        return out


Shape = Steady | Window | Fade | Bumps


def whole_effect_hours(shape: Shape) -> float:
    """Return the integral over all lags of `shape`, which is the effect of one check-in on the intensity.

    Multiplied by the fitted weight, this is the expected number of check-ins that one check-in triggers. For `Steady`
    it is a very large number in place of infinity.
    """
    return float(shape.integral(np.array([_PRACTICALLY_INFINITE_HOURS]))[0])


@kernel
def _decayed_sums(
    keys: np.ndarray,
    times: np.ndarray,
    n_past: np.ndarray,
    query_times: np.ndarray,
    query_user: np.ndarray,
    query_category: np.ndarray,
    source_ptr: np.ndarray,
    sources: np.ndarray,
    n_categories: int,
    fade_hours: float,
    count: np.ndarray,
    epoch: np.ndarray,
    ptr: np.ndarray,
    slot: np.ndarray,
    value: np.ndarray,
) -> None:
    """Write each source's decayed count of check-ins at each query point to the sparse rows `ptr`, `slot`, `value`.

    A query point is a user and a time, and a source is a person who may influence that user.
    `Fade.sums` describes the inputs. `count` and `epoch` are scratch space, with a 0 for each key.

    Time is divided into epochs of 40 decay times. ``count[key]`` is Σ_j exp((t_j − T) / fade_hours), where T is the
    start of the epoch ``epoch[key]``. All counts of one epoch decay to a query time by the same factor, so one call of
    `exp` serves all of a user's sources. A count that is two or more epochs old is negligible, and is taken as 0.
    """
    epoch_hours, decay_over_epoch = _DECAY_TIMES_PER_EPOCH * fade_hours, exp(-_DECAY_TIMES_PER_EPOCH)
    j, n = 0, np.uint64(0)
    for i in range(len(n_past)):
        while j < n_past[i]:
            key, time_in_epochs = keys[j], times[j] / epoch_hours
            this_epoch = np.floor(time_in_epochs)
            if this_epoch != epoch[key]:
                count[key] *= decay_over_epoch if this_epoch == epoch[key] + 1 else 0.0
                epoch[key] = this_epoch
            count[key] += exp(_DECAY_TIMES_PER_EPOCH * (time_in_epochs - this_epoch))
            j += 1
        time_in_epochs = query_times[i] / epoch_hours
        this_epoch = np.floor(time_in_epochs)
        decay = exp(-_DECAY_TIMES_PER_EPOCH * (time_in_epochs - this_epoch))
        user_sources = sources[source_ptr[query_user[i]] : source_ptr[query_user[i] + 1]]
        category = query_category[i]
        for s in range(len(user_sources)):
            at = np.uint64(user_sources[s] * n_categories + category)
            age_epochs = this_epoch - epoch[at]
            decayed = count[at] * decay * ((age_epochs == 0) + (age_epochs == 1) * decay_over_epoch)
            slot[n], value[n] = s, decayed  # it is overwritten if it is negligible, which avoids a branch
            n += np.uint64(decayed > NEGLIGIBLE)
        ptr[i + 1] = n


@inline
def _nearest_bump(lag: float, period: float, sigma: float, kept_mass: float) -> tuple[int, float]:
    """Return the number k of the Gaussian bump that is nearest to this lag, and the share of its area before the lag.

    Bump k is centred on k × period, and is cut off half a period to each side. `kept_mass` is the probability mass of a
    Gaussian within those limits.
    """
    # The compiler moves each reciprocal out of the caller's loop, and multiplying is quicker than dividing.
    k = floor(lag * (1 / period) + 0.5)
    sigmas = (lag - k * period) * (1 / sigma)
    if abs(sigmas) > _SIGMAS_TO_NEGLIGIBLE:
        return k, 1.0 if sigmas > 0 else 0.0
    return k, 0.5 + erf(sigmas * sqrt(0.5)) * (0.5 / kept_mass)


@inline
def _remaining_bump_area(lag: float, parameters: tuple[float, ...], kept_mass: float, later_bumps: float) -> float:
    """Return the integral of a `Bumps` shape from this lag to infinity, in units of the area of a bump of height 1.

    `parameters` are the period, σ, decay and `half_bump`. `kept_mass` and `later_bumps` come from `_bump_constants`.
    """
    period, sigma, decay, half_bump = parameters
    k, share = _nearest_bump(lag, period, sigma, kept_mass)
    return (1 - share) * half_bump + later_bumps if k == 0 else exp(-decay * k) * (1 - share + later_bumps)


@inline
def _bump_constants(parameters: tuple[float, ...]) -> tuple[float, float, float]:
    """Return three constants of a `Bumps` shape whose `parameters` are the period, σ, decay and `half_bump`.

    1. The probability mass of a Gaussian within half a period of its centre, where a bump is cut off.
    2. The total area of all bumps after a given one, divided by the area of that one: 1 / (exp(decay) − 1).
    3. The area of a bump of height 1, in hours.
    """
    period, sigma, decay, _ = parameters
    kept_mass = erf(period / 2 / sigma / sqrt(2.0))
    return kept_mass, 1 / np.expm1(decay), sigma * sqrt(2 * pi) * kept_mass


@kernel
def _bump_integrals(lags: np.ndarray, parameters: tuple[float, ...], out: np.ndarray) -> None:
    """Write to `out` the integral from 0 to each lag of the `Bumps` shape with these `parameters`."""
    kept_mass, later_bumps, area = _bump_constants(parameters)
    whole = _remaining_bump_area(0.0, parameters, kept_mass, later_bumps)
    for i in range(len(lags)):
        out[i] = area * (whole - _remaining_bump_area(lags[i], parameters, kept_mass, later_bumps))


@kernel
def _bump_sums(
    hours: np.ndarray,
    category: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
    query_hours: np.ndarray,
    query_category: np.ndarray,
    waits: np.ndarray,
    parameters: tuple[float, ...],
    longest_lag: float,
    heights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to `out`, for each user and time, the sum of a `Bumps` shape over the lags since the user's past check-ins.

    If `waits` is not empty, write the integral of that sum from the end of the wait to infinity instead. `Bumps.sums`
    describes the inputs. Check-ins that are more than `longest_lag` hours old, after the wait, are left out.
    `heights` holds the heights of the first bumps.
    """
    period, sigma, decay, half_bump = parameters
    kept_mass, later_bumps, area = _bump_constants(parameters)
    per_period, per_sigma, per_mass = 1 / period, 1 / sigma, 1 / kept_mass
    for i in range(len(out)):
        total, now, wanted_category = 0.0, query_hours[i], query_category[i]
        wait = waits[i] if len(waits) else 0.0
        for j in range(stop[i] - 1, max(first[i], stop[i] - BUMP_MEMORY) - 1, -1):
            lag = now - hours[np.uint64(j)] + wait
            if not lag <= longest_lag:  # This is true for NaN too, which must not be used as a position in a table.
                break
            if wanted_category >= 0 and category[np.uint64(j)] != wanted_category:
                continue
            k = np.floor(lag * per_period + 0.5)
            sigmas, has_bump = (lag - k * period) * per_sigma, k > 0 or half_bump > 0
            if len(waits):
                # This is `_remaining_bump_area`, with tables in place of `exp` and `erf`.
                height = heights[np.uint64(np.int64(k))] if 0 <= k < len(heights) else exp(-decay * k)
                share_left = 0.5 - (normal_cdf(sigmas) - 0.5) * per_mass if has_bump else 0.0
                total += height * (share_left + later_bumps)
            elif abs(sigmas) < _SIGMAS_TO_NEGLIGIBLE and has_bump:
                total += exp(-0.5 * sigmas * sigmas - decay * k)
        out[i] = area * total if len(waits) else total
