"""The paper's five stochastic Kronecker graphs."""

from functools import reduce

import numpy as np

GRAPHS = {
    "core-periphery": ((0.85, 0.45), (0.45, 0.3)),
    "heterophily": ((0.3, 0.89), (0.89, 0.3)),
    "hierarchical": ((0.9, 0.1), (0.1, 0.9)),
    "homophily": ((0.89, 0.3), (0.3, 0.89)),
    "erdos-renyi": ((0.6, 0.6), (0.6, 0.6)),
}
_MOST_LEVELS_PAIR_BY_PAIR = 11


def kronecker_links(graph: str, n_users: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Sources and targets, without self-links, among the first `n_users` nodes of the next power of two."""
    seed, levels = np.array(GRAPHS[graph]), max((n_users - 1).bit_length(), 1)
    if levels <= _MOST_LEVELS_PAIR_BY_PAIR:
        chances = reduce(np.kron, [seed] * levels)
        source, target = np.nonzero(rng.random(chances.shape) < chances)
    else:  # every chance is small by now, so dropping links down the levels gives nearly the same law
        quadrants = rng.choice(4, (rng.poisson(seed.sum() ** levels), levels), p=seed.ravel() / seed.sum())
        bits = 2 ** np.arange(levels)
        source, target = np.unique([quadrants // 2 @ bits, quadrants % 2 @ bits], axis=1)
    kept = (source != target) & (source < n_users) & (target < n_users)
    return source[kept], target[kept]
