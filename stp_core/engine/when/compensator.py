"""Computes the compensator, which is the integral of the intensity over a period, for each cue and user.

The intensity of user u in category c is a sum of terms k, called cues: λ(u, c, t) = Σ_k w_k · x_k(u, c, t). So the
log-likelihood Σ_i log λ(u, c_i, t_i) − Σ_c ∫ λ dt needs, for each cue, a number that does not depend on the weights w:

    X_k(u) = Σ_c ∫ x_k(u, c, t) dt = ∫ n_k(u, t) · a_k(t) · ρ_k(t) dt,    over the observed part of [T₀, T₁].

    n_k   The kernel sum Σ_i g_k(lag_i), over the user's earlier check-ins in all categories. For a base rate it is 1.
          The kernel g_k is `cue.shape`, and G_k is its integral from lag 0.
    a_k   a(t) if `cue.on_clock`, and otherwise 1. The activity a(t) says how busy everyone is at that local hour. Such
          a cue measures its lags in operational time, s(t) = ∫ a dt, which stands still in unobserved time.
    ρ_k   ρ(t) if `cue.paced`, and otherwise 1. The crowd factor ρ(t) is everyone's recent rate of check-ins divided by
          their usual rate, and it is constant within a day. A paced cue is always on the clock.

Every integral is exact, because ds = a dt. There are three cases:

1. A base rate that is not paced has X_k = s(T₁) − s(T₀) on the clock, and otherwise the number of observed hours.
2. A kernel sum that is not paced has X_k = Σ_i [G_k(lag_i at T₁) − G_k(lag_i at T₀)], with negative lags taken as 0. In
   real time, this is added up over each observed part of the period. Some cues count only the user's latest check-ins,
   and then a lag stops growing when its check-in is no longer among them.
3. For a paced cue, the period is cut into segments at the user's check-ins. Within a segment, n_k is constant, or it
   decays exponentially, or it is 1 inside a window of time since the last check-in. So X_k is the sum over segments of
   (n_k at the start) · ∫ ρ(t) · (the decay or the window) ds.

Time is unobserved if it is in an outage, or if a selection left it out. For a cue that counts other people's check-ins,
X_k(v) belongs to the source v, and it applies to each link from v. `intensity.py` defines the model in full.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stp_core.engine.terms.cues import TimeCue, Whose
from stp_core.engine.terms.links import Links
from stp_core.engine.terms.shapes import BUMP_MEMORY, Bumps, Fade
from stp_core.engine.when.crowd_factor import CrowdFactor
from stp_core.engine.when.intensity import Intensities
from stp_core.engine.when.selected_parts import selected_parts
from stp_core.engine.when.timelines import Timelines


class _Segments(NamedTuple):
    """The segments into which each user's check-ins cut a period, for all users.

    `at_start` evaluates the intensity at the start of each segment, and `end_hours` has the end of each. `crowd_factor`
    is everyone's recent rate of check-ins divided by their usual rate, and is 0 in unobserved periods.
    """

    at_start: Intensities
    end_hours: np.ndarray
    crowd_factor: CrowdFactor


class Compensators:
    """Computes, for each user, the integral of each term (cue) of the intensity from `start_hours` to `end_hours`.

    The results are meant for the users who have check-ins in `timelines`. `links` says who may influence whom.
    """

    def __init__(self, timelines: Timelines, links: Links, start_hours: float, end_hours: float) -> None:
        self.timelines, self.links, self.start_hours, self.end_hours = timelines, links, start_hours, end_hours

    def by_user(self, cue: TimeCue) -> np.ndarray:
        """Return, for each user, the integral over the period of one term (`cue`) of the intensity, without its weight.

        This is X_k, the expected number of check-ins that the term would produce if its weight were 1.
        """
        if cue.paced:
            return self._of_paced_cue(cue)
        if cue.whose == Whose.NOBODY:
            return self._of_base_rate(cue)
        return self._of_kernel_sum(cue)

    def _of_base_rate(self, cue: TimeCue) -> np.ndarray:
        """Return, for each user, the integral of a constant rate of 1, which is the observed length of the period.

        The length is in hours. If `cue.on_clock`, it is in operational time, which runs faster at busy hours.
        """
        timelines, history = self.timelines, self.timelines.history
        if cue.on_clock:
            start, end = self._operational_period
            return end - start
        offsets = timelines.offset_hours_after[timelines.last_checkin_by_user(self.end_hours)]
        elapsed, spans = history.selected_hours.elapsed_hours, history.observed_spans(self.start_hours, self.end_hours)
        return sum((elapsed(end + offsets) - elapsed(start + offsets) for start, end in spans), 0.0 * offsets)

    def _of_kernel_sum(self, cue: TimeCue) -> np.ndarray:
        """Return, for each user, the integral of the effect of their check-ins on one intensity term (`cue`).

        The effect of one check-in is the kernel ``cue.shape``. Only the observed part of the period counts.
        """
        timelines, history, shape = self.timelines, self.timelines.history, cue.shape
        spans: Any
        if cue.on_clock:  # The clock stands still in unobserved time, so one span covers the whole period.
            times = timelines.checkin_operational_times
            spans = [[edge[timelines.user] for edge in self._operational_period]]
        else:
            times, spans = timelines.hours, history.observed_spans(self.start_hours, self.end_hours)
        n_counted = 1 if cue.latest_only else BUMP_MEMORY if isinstance(shape, Bumps) else None
        counted_until = timelines.time_of_later_checkin(times, n_counted) if n_counted else np.inf

        by_checkin = np.zeros(len(times))
        for span in spans:
            start_lags, end_lags = (np.maximum(np.minimum(edge, counted_until) - times, 0) for edge in span)
            parts: Any = [(slice(None), start_lags, end_lags, 1.0)]
            if not cue.on_clock and isinstance(shape, Bumps | Fade):
                # Which hours are selected is read in the time zone of the check-in whose kernel is integrated.
                local_hours = timelines.hours + history.offset_after
                parts = selected_parts(history.selected_hours, shape, local_hours, start_lags, end_lags)
            for rows, from_lags, to_lags, multiple in parts:
                integral = shape.integral(to_lags)
                integral[from_lags > 0] -= shape.integral(from_lags[from_lags > 0])
                by_checkin[rows] += multiple * integral
        return np.bincount(timelines.user, by_checkin, minlength=history.n_users).astype(float)

    def _of_paced_cue(self, cue: TimeCue) -> np.ndarray:
        """Return, for each user, the integral of an intensity term (`cue`) that follows the crowd factor.

        The crowd factor is everyone's recent rate of check-ins divided by their usual rate, and it multiplies the term.
        The integral is added up over the segments between the user's check-ins.
        """
        at_start, end_hours, crowd_factor = self._segments
        sums, integrals = at_start.kernel_sums(cue), at_start.paced_integral(cue, crowd_factor, slice(None), end_hours)
        segment, n_users = sums.row, self.timelines.history.n_users
        return np.bincount(at_start.user[segment], sums.value * integrals[segment], n_users).astype(float)

    @cached_property
    def _operational_period(self) -> tuple[np.ndarray, np.ndarray]:
        """Each user's operational time (which runs faster at busy hours) at the start of the period, and at its end."""
        by_user = self.timelines.operational_time_by_user
        return by_user(self.start_hours), by_user(self.end_hours)

    @cached_property
    def _segments(self) -> _Segments:
        """The period, cut at each user's check-ins.

        The first segments start with the period, one for each user. Each of the others starts at a check-in. A segment
        ends at its user's next check-in, or with the period.
        """
        timelines, history = self.timelines, self.timelines.history
        users, is_in_period = np.flatnonzero(history.user_counts), timelines.hours > self.start_hours
        start_hours = np.append(np.full(len(users), self.start_hours), timelines.hours[is_in_period])
        starts = history.moments(np.append(users, timelines.user[is_in_period]), start_hours, inclusive=True)
        at_start = Intensities(timelines, self.links, starts, inclusive=True)

        last = at_start.last_checkin
        first_checkin_hours = timelines.hours_by_user[timelines.ptr[users]]
        next_checkin_hours = np.append(timelines.time_of_later_checkin(timelines.hours, 1), np.inf)[last]
        next_checkin_hours[last < 0] = first_checkin_hours[last[: len(users)] < 0]
        # If a user has several check-ins at one instant, only the last one starts a segment of any length.
        is_empty = np.append(np.zeros(len(users), bool), last[len(users) :] != np.flatnonzero(is_in_period))
        end_hours = np.where(is_empty, start_hours, np.minimum(next_checkin_hours, self.end_hours))
        return _Segments(at_start, end_hours, timelines.crowd_factor.zero_when_unobserved(history))
