"""The likelihood-ratio interval for one weight of one user.

Multiply the fitted weight by t = exp(x), and leave the others as they are. With z and p from `responsibilities.py`, the
log-likelihood of the observed data changes by exactly

    ℓ(x) = Σ_i log(1 − z_i + z_i t) − Σ_i log(1 − p_i + p_i t) − c (t − 1).

Here c is the weight times its compensator in the when half, and 0 in the where half. The weight's prior is left out, so
the interval does not rely on the user being typical. The interval holds every x at which ℓ is within some drop of its
maximum. The usual drop is 1.96² / 2. The caller multiplies that by a variance inflation factor, to allow for the
uncertainty of the other weights. The result approximates the profile-likelihood interval.
"""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from stp_core.runtime.compiled import kernel, subroutine

# x stays within ± this. It is beyond the limits that EM puts on a factor, so the two ends stand for 0 and infinity.
WIDEST_LOG = 80.0
# The constants in this group were set by judgement.
_TOLERANCE = 1e-3  # in x, so the limits are right to about 0.1% before the last step of Newton's method
_MOST_STEPS = 60
_FIRST_LONGEST_STEP = 3.0  # The limit on a step doubles each time.
_SMALLEST_PRODUCT, _LARGEST_PRODUCT = 1e-150, 1e150  # Ratios are multiplied within this range, to save logarithms.


class Point(NamedTuple):
    """The change ℓ in log-likelihood when one weight is multiplied by exp(x), with the sums for its derivatives.

    The first derivative in x is ``explained − expected``, and the second is ``explained_slope − expected_slope``.
    """

    log_likelihood: float
    explained: float  # the check-ins that the weight explains, given their venues and times
    expected: float  # the check-ins that it is expected to produce
    explained_slope: float
    expected_slope: float


@subroutine
def evaluate(z: np.ndarray, p: np.ndarray, c: float, x: float) -> Point:
    """Return the change ℓ in log-likelihood when one weight is multiplied by exp(x), with its derivatives in x.

    `z` has the probability that the weight caused each check-in, and `p` has the same before the venue is seen. In a
    model of times, `c` is the weight's part of the integrated intensity. In a model of venues it is 0.
    """
    t = exp(x)
    total, product, explained, expected, explained_slope, expected_slope = -c * (t - 1), 1.0, 0.0, c * t, 0.0, c * t
    for i in range(len(z)):
        above, below = 1 - z[i] + z[i] * t, 1 - p[i] + p[i] * t
        inverse = 1 / (above * below)
        new_z, new_p = z[i] * t * below * inverse, p[i] * t * above * inverse
        explained, explained_slope = explained + new_z, explained_slope + new_z * (1 - new_z)
        expected, expected_slope = expected + new_p, expected_slope + new_p * (1 - new_p)
        product *= above * above * inverse
        if not _SMALLEST_PRODUCT < product < _LARGEST_PRODUCT:
            total, product = total + log(product), 1.0
    return Point(total + log(product), explained, expected, explained_slope, expected_slope)


@kernel
def maximum(z: np.ndarray, p: np.ndarray, c: float) -> tuple[float, Point]:
    """Return the x for which multiplying one weight by exp(x) maximises the likelihood, and `evaluate`'s result there.

    x is ±`WIDEST_LOG` if the best weight is 0 or infinite. `evaluate` describes `z`, `p` and `c`. This is Newton's
    method on log(explained / expected), which is nearly linear in x, with bisection as a safeguard.
    """
    x, low, high, longest = 0.0, -WIDEST_LOG, WIDEST_LOG, _FIRST_LONGEST_STEP
    point = evaluate(z, p, c, x)
    if point.explained == 0 or point.expected == 0:
        x = -WIDEST_LOG if point.explained == 0 else WIDEST_LOG
        return x, evaluate(z, p, c, x)
    for _ in range(_MOST_STEPS):
        excess = log(point.explained / point.expected)
        slope = point.explained_slope / point.explained - point.expected_slope / point.expected
        low, high = (x, high) if excess > 0 else (low, x)
        step = -excess / slope if slope < 0 else longest * np.sign(excess)
        new_x = min(max(x + min(max(step, -longest), longest), -WIDEST_LOG), WIDEST_LOG)
        if not low <= new_x <= high:
            new_x = (low + high) / 2
        if not abs(new_x - x) > _TOLERANCE:
            break
        x, longest = new_x, 2 * longest
        point = evaluate(z, p, c, x)
    return x, point


@subroutine
def limit(z: np.ndarray, p: np.ndarray, c: float, best_x: float, best: Point, drop: float, side: float) -> float:
    """Return one end of a weight's likelihood-ratio interval, as the logarithm x of a multiple of the fitted weight.

    It is the x at which the log-likelihood is `drop` below its maximum. `side` is −1 for the lower end and +1 for the
    upper. If the log-likelihood never falls that far, the result is ±`WIDEST_LOG`.

    `best_x` and `best` are the result of `maximum`, and `evaluate` describes `z`, `p` and `c`. This is Newton's method
    on the square root of the fall, with bisection as a safeguard.
    """
    inside, outside, longest = best_x, side * WIDEST_LOG, _FIRST_LONGEST_STEP
    curvature = best.expected_slope - best.explained_slope
    if curvature > 2 * drop:
        x = best_x + side * sqrt(2 * drop / curvature)
    else:  # ℓ is far from a parabola, and may level out.
        x = min(max(best_x, -1.0), 1.0) + side
        x = x if side * (x - best_x) > 0 else best_x + side
    if curvature < 4 * drop and best.log_likelihood - evaluate(z, p, c, outside).log_likelihood < drop:
        return outside
    for _ in range(_MOST_STEPS):
        point = evaluate(z, p, c, x)
        fall = max(best.log_likelihood - point.log_likelihood, 0.0)
        inside, outside = (x, outside) if fall < drop else (inside, x)
        outward_slope = side * (point.expected - point.explained)
        step = longest if fall < drop else -longest
        if fall > 0 and outward_slope > 0:
            step = min(max(2 * (sqrt(drop * fall) - fall) / outward_slope, -longest), longest)
        new_x = x + side * step
        if not min(inside, outside) <= new_x <= max(inside, outside):
            new_x = (inside + outside) / 2
        if abs(new_x - x) < _TOLERANCE:
            return new_x
        x, longest = new_x, 2 * longest
    return x
