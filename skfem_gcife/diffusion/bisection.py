"""Halve the mesh again and again, so that a uniform one falls into congruent boxes."""

import numpy as np

from ..base.arrays import Array
from ..fem.space import Space
from ..fem.stiffness import congruent
from ..local.quadrilateral import map_terms


def grid_coordinates(space: Space) -> Array:
    """Return each cell's column and row if the mesh is a grid, or else its centre."""
    centres = space.mesh.corners.mean(axis=1)
    if congruent(space):
        centres = np.linalg.inv(map_terms(space.mesh.corners[..., :1])[1:3, :, 0].T) @ centres
    lines = []
    for row in centres:
        ordered = np.sort(row, kind="stable")
        gaps = np.flatnonzero(np.diff(ordered) > 1e-10 * (ordered[-1] - ordered[0]))
        lines.append((ordered[gaps] + ordered[gaps + 1]) / 2)
    if (len(lines[0]) + 1) * (len(lines[1]) + 1) > 4 * space.mesh.count:
        return centres - centres.mean(axis=1, keepdims=True)
    return np.array([np.searchsorted(a, row) for a, row in zip(lines, centres, strict=True)], float)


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
