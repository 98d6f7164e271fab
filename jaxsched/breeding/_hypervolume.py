"""The non-dominated points of a set, and the volume that they dominate. On the host, in NumPy."""

import numpy as np


def non_dominated(costs: np.ndarray) -> np.ndarray:
    """Return the indices of the front of `[points, objectives]`, each point once, in lexicographic order."""
    rest = np.lexsort(costs.T[::-1])
    if costs.shape[1] == 2:
        least = np.minimum.accumulate(costs[rest, 1])
        return np.concatenate([rest[:1], rest[1:][least[1:] < least[:-1]]])
    kept = []
    while len(rest):  # No later point dominates the first.
        kept.append(rest[0])
        rest = rest[(costs[rest] < costs[rest[0]]).any(1)]
    return np.array(kept, int)


def hypervolume(costs: np.ndarray, reference: np.ndarray) -> float:
    """Return the exact volume. A point that is not below `reference` in every objective adds nothing."""
    points = costs.astype(float) - reference
    return _below_zero(points[(points < 0).all(1)])


def _below_zero(points: np.ndarray) -> float:
    """Return the hypervolume with the origin as the reference point."""
    if len(points) < 2:
        return float(np.prod(-points, 1).sum())
    if points.shape[1] == 2:
        across, down = points[np.argsort(points[:, 0])].T
        return float(np.diff(across, append=0) @ -np.minimum.accumulate(down))
    points = points[non_dominated(points)]
    if points.shape[1] == 3 and len(points) <= 1024:
        return _in_slices(points)
    # What each point adds to those before it: While, Bradstreet and Barone (IEEE TEVC 16, 2012).
    depths, bases = -points[:, 0], points[:, 1:]
    added = [np.prod(-x) - _below_zero(np.maximum(bases[:i], x)) for i, x in enumerate(bases)]
    return float(depths @ added)


def _in_slices(points: np.ndarray) -> float:
    """Return the volume for three objectives, sorted by the first. Slice `i` has the points up to `i`."""
    order = np.argsort(points[:, 1])
    heights = np.where(order <= np.arange(len(points))[:, None], -points[order, 2], 0)
    areas = np.maximum.accumulate(heights, 1) @ np.diff(points[order, 1], append=0)
    return float(areas @ np.diff(points[:, 0], append=0))
