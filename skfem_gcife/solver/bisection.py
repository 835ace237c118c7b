"""Halve the mesh again and again, so that a uniform one falls into congruent boxes."""

import numpy as np

from ..base.arrays import Array


def bisect(x: Array, limit: int) -> tuple[Array, Array]:
    """Split the points `x` across their longer extent, until no box holds over `limit`.

    Returns each point's depth in the tree, and its path: one bit a level, the root's highest,
    padded with zeros to the greatest depth.
    """
    box = np.zeros(x.shape[1], dtype=np.intp)
    depth, path = np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64)
    for _ in range(60):
        count = np.bincount(box)
        heavy = count > limit
        if not heavy.any():
            break
        offset = [row - (np.bincount(box, row) / count)[box] for row in x]
        spread = [np.bincount(box, row * row) for row in offset]
        # The margins make congruent boxes split alike, whatever the round-off.
        upright = spread[1] > 1.001 * spread[0]
        margin = np.where(heavy, 1e-6 * np.sqrt(np.maximum(*spread) / count), np.inf)
        child = 2 * box + (np.where(upright[box], offset[1], offset[0]) > margin[box])
        used = np.bincount(child) > 0
        box, boxes = (np.cumsum(used) - 1)[child], np.flatnonzero(used)
        depth, path = (depth + heavy)[boxes // 2], 2 * path[boxes // 2] + boxes % 2
    return depth[box], path[box]
