"""From scattered positions to venues."""

import numpy as np
import pandas as pd

_EARTH_METRES = 6_371_000.0


def in_space(points: np.ndarray) -> np.ndarray:
    """Metres on three axes, so that distances hold at the poles and across the date line."""
    latitude, longitude = np.radians(points.real), np.radians(points.imag)
    across = np.cos(latitude)
    return _EARTH_METRES * np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])


def _means(space: np.ndarray, group: np.ndarray) -> np.ndarray:
    return np.column_stack([np.bincount(group, axis) for axis in space.T]) / np.bincount(group).clip(1)[:, None]


def venue_positions(space: np.ndarray, metres: float) -> np.ndarray:
    """For each position in space, its venue's latitude + longitude·i.

    The densest spot is a venue, and no other may be within `metres` of it; then the densest that is left, and so on.
    Each position goes to the nearest. Unlike joining neighbours to neighbours, this cannot run along a busy street.
    """
    from scipy.sparse import coo_array
    from scipy.spatial import KDTree

    # Small cells stand for their positions, which bounds the number of neighbours however dense those are.
    cell = pd.DataFrame(np.floor(space / (metres / 3)).astype(np.int32)).groupby([0, 1, 2]).ngroup().to_numpy()
    spots, weights = _means(space, cell), np.bincount(cell)
    pairs = KDTree(spots, balanced_tree=False).query_pairs(metres, output_type="ndarray")
    apart = np.sqrt(sum((axis[pairs[:, 0]] - axis[pairs[:, 1]]) ** 2 for axis in spots.T))
    near = coo_array((np.exp(-8 * (apart / metres) ** 2), pairs.T), shape=(len(spots),) * 2)
    near = (near + near.T).tocsr()
    is_venue = np.ones(len(spots), bool)
    order = np.argsort(-(weights + near @ weights), kind="stable")
    for spot in order[np.diff(near.indptr)[order] > 0].tolist():
        if is_venue[spot]:
            is_venue[near.indices[near.indptr[spot] : near.indptr[spot + 1]]] = False
    venue = KDTree(spots[is_venue], balanced_tree=False).query(spots)[1][cell]
    x, y, z = _means(space, venue).T
    return (np.degrees(np.arctan2(z, np.hypot(x, y))) + 1j * np.degrees(np.arctan2(y, x))).round(6)[venue]
