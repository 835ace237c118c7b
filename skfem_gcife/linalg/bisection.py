"""Halve the mesh again and again, so that a uniform one falls into congruent boxes."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array

# Cells whose middles agree to this share of the mesh's width are in one column.
_SAME_LINE = 1e-10
# A grid may have holes, but at most this many places for each cell.
_SPARSEST_GRID = 4
# These two margins make congruent boxes split alike, whatever the round-off.
_SQUARE = 1.001
_MIDDLE = 1e-6
# A path must fit in an integer.
_DEEPEST = 60


class Places(NamedTuple):
    """The cells' middles `x`, ``(2, cells)``, and their `widths` along the same two axes."""

    x: Array
    widths: Array


def places_of(corners: Array, axes: Array) -> Places:
    """Return each cell's column and row if the mesh is a grid, or else its centre.

    The cells have `corners`, ``(2, corners, cells)``. A grid follows x and y, or the two `axes`.
    """
    count = corners.shape[2]
    for frame in (None, np.linalg.inv(axes.T)):
        turned = corners if frame is None else np.tensordot(frame, corners, 1)
        middles = turned.min(axis=1) + turned.max(axis=1)
        lines = []
        for row in middles:
            ordered = np.sort(row, kind="stable")
            gaps = np.flatnonzero(np.diff(ordered) > _SAME_LINE * (ordered[-1] - ordered[0]))
            lines.append((ordered[gaps] + ordered[gaps + 1]) / 2)
        if (len(lines[0]) + 1) * (len(lines[1]) + 1) <= _SPARSEST_GRID * count:
            ranks = [np.searchsorted(a, row) for a, row in zip(lines, middles, strict=True)]
            return Places(np.array(ranks, dtype=float), np.ones_like(middles))
    centres = corners.mean(axis=1)
    return Places(centres - centres.mean(axis=1, keepdims=True), np.ptp(corners, axis=1))


def bisect(places: Places, weights: Array, limit: int) -> tuple[Array, Array]:
    """Halve boxes along the line that meets less of the `weights`, until none has over `limit`.

    Returns each cell's depth in the tree, and its path: one bit a level, the root's highest,
    padded with zeros to the greatest depth.
    """
    x, widths = places
    box = np.zeros(x.shape[1], dtype=np.intp)
    depth = np.zeros(1, dtype=np.int64)
    path = np.zeros(1, dtype=np.int64)
    for _ in range(_DEEPEST):
        count = np.bincount(box)
        heavy = (np.bincount(box, weights) > limit) & (count > 1)
        if not heavy.any():
            break
        middles = np.array([np.bincount(box, row) for row in x]) / count
        offset = (x - middles.take(box, axis=1)) / widths
        # Lengths would mislead where cells are stretched or graded, so the cells are counted.
        met = [np.bincount(box, weights * np.maximum(1 - np.abs(row), 0)) for row in offset]
        upright = met[0] > _SQUARE * met[1]
        margin = np.where(heavy, _MIDDLE, np.inf)
        child = 2 * box + (np.where(upright[box], offset[1], offset[0]) > margin[box])
        used = np.bincount(child) > 0
        box = (np.cumsum(used) - 1)[child]
        boxes = np.flatnonzero(used)
        depth = (depth + heavy)[boxes // 2]
        path = 2 * path[boxes // 2] + boxes % 2
    return depth[box], path[box]
