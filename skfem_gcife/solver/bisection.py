"""Halve the mesh again and again, so that a uniform one falls into congruent boxes."""

import numpy as np

from ..base.arrays import Array

# Cells whose middles agree to this share of the mesh's width are in one column.
_SAME_LINE = 1e-10
# A grid may have holes, but at most this many places for each cell.
_SPARSEST_GRID = 4
# These two margins make congruent boxes split alike, whatever the round-off.
_SQUARE, _MIDDLE = 1.001, 1e-6
# A path must fit in an integer.
_DEEPEST = 60


def grid_coordinates(corners: Array, axes: Array) -> Array:
    """Return each cell's column and row if the mesh is a grid, or else its centre.

    The cells have `corners`, ``(2, corners, cells)``. A grid follows x and y, or the two `axes`.
    """
    count = corners.shape[2]
    for frame in (None, np.linalg.inv(axes.T)):
        own = corners if frame is None else np.tensordot(frame, corners, 1)
        middles, lines = own.min(axis=1) + own.max(axis=1), []
        for row in middles:
            ordered = np.sort(row, kind="stable")
            gaps = np.flatnonzero(np.diff(ordered) > _SAME_LINE * (ordered[-1] - ordered[0]))
            lines.append((ordered[gaps] + ordered[gaps + 1]) / 2)
        if (len(lines[0]) + 1) * (len(lines[1]) + 1) <= _SPARSEST_GRID * count:
            places = [np.searchsorted(a, row) for a, row in zip(lines, middles, strict=True)]
            return np.array(places, dtype=float)
    centres = corners.mean(axis=1)
    return centres - centres.mean(axis=1, keepdims=True)


def bisect(x: Array, weights: Array, limit: int) -> tuple[Array, Array]:
    """Split the points `x` across their longer extent, until no box's `weights` pass `limit`.

    Returns each point's depth in the tree, and its path: one bit a level, the root's highest,
    padded with zeros to the greatest depth.
    """
    box = np.zeros(x.shape[1], dtype=np.intp)
    depth, path = np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64)
    for _ in range(_DEEPEST):
        count = np.bincount(box)
        heavy = (np.bincount(box, weights) > limit) & (count > 1)
        if not heavy.any():
            break
        offset = [row - (np.bincount(box, row) / count)[box] for row in x]
        spread = [np.bincount(box, row * row) for row in offset]
        upright = spread[1] > _SQUARE * spread[0]
        margin = np.where(heavy, _MIDDLE * np.sqrt(np.maximum(*spread) / count), np.inf)
        child = 2 * box + (np.where(upright[box], offset[1], offset[0]) > margin[box])
        used = np.bincount(child) > 0
        box, boxes = (np.cumsum(used) - 1)[child], np.flatnonzero(used)
        depth, path = (depth + heavy)[boxes // 2], 2 * path[boxes // 2] + boxes % 2
    return depth[box], path[box]
