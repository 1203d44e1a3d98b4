"""The standard normal distribution function Φ, read from a table, for loops that need many millions of its values.

The range from −6 to 6 is cut into equal cells, and the table holds the cubic Taylor polynomial of Φ about the middle of
each. The error is below 2e-11 within that range. Beyond it, Φ is taken as 0 or 1, with an error below 1e-9.
The table is there for speed, because `erf` is slow to compute.
"""

from math import erf, pi, sqrt

import numpy as np

from stp_core.runtime.compiled import summing_kernel

_LARGEST_X = 6.0
_N_CELLS = 1200  # With this many, the table still fits in a processor's faster caches.
_CELL_WIDTH = 2 * _LARGEST_X / _N_CELLS


def _taylor_coefficients() -> np.ndarray:
    """Return a row of four coefficients for each cell, between two rows for the constants 0 and 1.

    A polynomial's variable is the distance from the middle of its cell, measured in cells.
    """
    x = _CELL_WIDTH * np.arange(0.5, _N_CELLS) - _LARGEST_X
    density = np.exp(-(x**2) / 2) / sqrt(2 * pi)
    cdf = np.array([0.5 + erf(each / sqrt(2)) / 2 for each in x])
    derivatives = [cdf, density, -x * density, (x**2 - 1) * density]
    table = np.zeros((_N_CELLS + 2, 4))
    factorials = [1, 1, 2, 6]
    table[1:-1] = np.transpose(derivatives) * _CELL_WIDTH ** np.arange(4) / factorials
    table[-1, 0] = 1
    return table


_TABLE = _taylor_coefficients()


@summing_kernel
def normal_cdf(x: float) -> float:
    """Return Φ(x), the probability that a standard normal variable is below `x`."""
    position = min(max(x * (1 / _CELL_WIDTH) + (_N_CELLS / 2 + 1), 0.0), _N_CELLS + 1.0)
    row, from_middle = np.uint64(np.int64(position)), position - np.floor(position) - 0.5
    constant, linear, quadratic, cubic = _TABLE[row, 0], _TABLE[row, 1], _TABLE[row, 2], _TABLE[row, 3]
    return constant + from_middle * (linear + from_middle * (quadratic + from_middle * cubic))
