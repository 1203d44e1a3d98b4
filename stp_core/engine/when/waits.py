"""Computes the distribution of the wait from a time t until a user's next check-in.

Let Λ(w) be the compensator over a wait of w hours: the integral of the intensity from t to t + w, supposing that nobody
checks in meanwhile. Then

    P(wait ≤ w) = 1 − exp(−Λ(w)),

and the p-quantile of the wait is the root of Λ(w) = −log(1 − p). Only the selected hours of the week count toward Λ.
`intensity.py` defines the intensity.
"""

import numpy as np

from stp_core.engine.terms.cues import TimeCue, When
from stp_core.engine.terms.shapes import Bumps, Fade
from stp_core.engine.terms.weights import Weights
from stp_core.engine.when.crowd_factor import CONSTANT_CROWD_FACTOR
from stp_core.engine.when.intensity import Intensities
from stp_core.engine.when.selected_parts import selected_parts

# A quantile is searched for between these waits, which are a few milliseconds and about ten thousand years.
_SHORTEST_WAIT_HOURS, _LONGEST_WAIT_HOURS = 1e-6, 1e8
_QUANTILE_RELATIVE_TOLERANCE = 1e-6
# This keeps the logarithm finite where the compensator is 0.
_TINY = 1e-12


class Waits:
    """The distribution of the wait until a user's next check-in, for each user and starting time in `intensities`.

    `half` is the model of the times of check-ins, and `weights` are its fitted weights.
    """

    def __init__(self, intensities: Intensities, half: When, weights: Weights) -> None:
        self._intensities, self._cues = intensities, half.cues
        self._all_rows = np.arange(len(intensities.hours))
        # A cue's compensator is its coefficient times an integral over the wait. Most kernels have no memory, so their
        # current sum goes in the coefficient. A periodic kernel has to be integrated check-in by check-in.
        self._coefficients = [
            intensities.category_weights(half, weights, cue)
            if isinstance(cue.shape, Bumps)
            else intensities.weighted_kernel_sums(half, weights, cue)
            for cue in half.cues
        ]
        no_wait = np.zeros(len(intensities.hours))
        self._remaining_bump_area = {
            cue: intensities.bump_sums(cue, cue.shape, waits_hours=no_wait)
            for cue in half.cues
            if isinstance(cue.shape, Bumps)
        }

    def compensator(self, hours: np.ndarray | float, hindsight: bool = False) -> np.ndarray:
        """Return Λ, the integral of the intensity over a wait of this many `hours`, for each user and starting time.

        By default the crowd factor (everyone's recent rate of check-ins divided by their usual rate) keeps its current
        value. With `hindsight` it changes as it really did during the wait. That uses later data, so it is only for
        checking a model's fit, and not for predicting.
        """
        return self._compensator_of_rows(self._all_rows, np.zeros(len(self._all_rows)) + hours, hindsight)

    def probability_within(self, hours: float) -> np.ndarray:
        """Return, for each user and starting time, the probability that the user checks in within this many hours."""
        return -np.expm1(-self.compensator(hours))

    def quantile_hours(self, level: float) -> np.ndarray:
        """Return, for each user and starting time, the `level` quantile of the hours until the user's next check-in.

        It is infinite if the probability never gets that high. That can only happen in a model fitted with no prior.
        """
        from scipy.optimize.elementwise import find_root  # This is slow to import, and it is seldom needed.

        def log_ratio_to_target(log_hours: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return np.log(
                self._compensator_of_rows(rows.astype(np.int64), np.exp(log_hours)) / -np.log1p(-level) + _TINY
            )

        bracket = np.log(_SHORTEST_WAIT_HOURS), np.log(_LONGEST_WAIT_HOURS)
        tolerances = {"xatol": _QUANTILE_RELATIVE_TOLERANCE}
        root = find_root(log_ratio_to_target, bracket, args=(self._all_rows,), tolerances=tolerances)
        is_below_bracket = root.f_bracket[0] > 0
        return np.where(root.success, np.exp(root.x), np.where(is_below_bracket, 0.0, np.inf))

    def _compensator_of_rows(self, rows: np.ndarray, waits_hours: np.ndarray, hindsight: bool = False) -> np.ndarray:
        """Return the integral of the intensity over a wait, for the users and starting times at the positions `rows`.

        `waits_hours` has the length of each wait. With `hindsight`, everyone's overall rate of check-ins changes as it
        really did during the wait, instead of keeping its current value.
        """
        intensities, clock = self._intensities, self._intensities.timelines.clock
        now, end_hours = intensities.local_hours[rows], intensities.hours[rows] + waits_hours
        operational_waits = clock.operational_time(now + waits_hours) - clock.operational_time(now)
        total = np.zeros(len(rows))
        for cue, coefficient in zip(self._cues, self._coefficients, strict=True):
            if not cue.on_clock:
                total += coefficient[rows] * self._integral_in_real_time(cue, rows, waits_hours)
            elif not cue.paced:
                total += coefficient[rows] * cue.shape.integral(operational_waits)
            elif hindsight:
                crowd_factor = intensities.timelines.crowd_factor
                total += coefficient[rows] * intensities.paced_integral(cue, crowd_factor, rows, end_hours)
            else:
                integral = intensities.paced_integral(cue, CONSTANT_CROWD_FACTOR, rows, end_hours)
                total += coefficient[rows] * intensities.current_crowd_factor[rows] * integral
        return total

    def _integral_in_real_time(self, cue: TimeCue, rows: np.ndarray, waits_hours: np.ndarray) -> np.ndarray:
        """Return the integral of ``cue.shape`` over each wait, for an intensity term (`cue`) that runs in real hours.

        `rows` has the positions of the users and starting times, and `waits_hours` has the length of each wait. Only
        the hours of the week that were chosen for analysis count. For a periodic shape, the result is summed over the
        user's past check-ins.
        """
        intensities, shape = self._intensities, cue.shape
        now, selected = intensities.local_hours[rows], intensities.timelines.history.selected_hours
        if not isinstance(shape, Bumps | Fade):
            return selected.elapsed_hours(now + waits_hours) - selected.elapsed_hours(now)
        total = np.zeros(len(rows))
        parts = selected_parts(selected, shape, now, np.zeros(len(rows)), waits_hours)
        for part, from_hours, to_hours, multiple in parts:
            if isinstance(shape, Fade):
                total[part] += multiple * (shape.integral(to_hours) - shape.integral(from_hours))
                continue
            points = rows[part]
            if from_hours.any():
                area_from_start = intensities.bump_sums(cue, shape, points, from_hours)
            else:
                area_from_start = self._remaining_bump_area[cue][points]
            area_from_end = intensities.bump_sums(cue, shape, points, to_hours)
            total[part] += multiple * np.maximum(area_from_start - area_from_end, 0)
        return total
