"""Find the cells at points and in boxes, in time proportional to their number."""

from typing import Literal

import numpy as np
import shapely

from ..base.arrays import Array, batches, ranges
from .polygons import Polygons

# A grid serves while a cell overlaps at most this many buckets on average...
_MOST_BUCKETS = 12
# ...and shares a bucket with at most this many cells.
_MOST_NEIGHBOURS = 20
# A box is crowded if it overlaps more buckets of the grid, or more cells of the tree, than this.
_CROWDED_GRID = 9
_CROWDED_TREE = 24


class _Grid:
    """Buckets that list the boxes from `low` to `high`, both ``(2, n)``, that overlap them.

    Its lines are quantiles of the boxes' own edges, so it follows a graded or stretched mesh.
    It is several times as fast as a tree, but only `even` meshes suit it.
    """

    def __init__(self, low: Array, high: Array) -> None:
        count = low.shape[1]
        self._top = high.max(axis=1, keepdims=True)
        ordered = np.sort(low, axis=1)
        stride = int(np.sqrt(count))
        while True:
            self._lines = [np.unique(row[::stride]) for row in ordered]
            first, last = self._span(low, high, "left")
            # Long oblique cells overlap many buckets; coarser ones keep the lists short.
            if (last - first).prod(axis=0).sum() <= _MOST_BUCKETS * count:
                break
            stride *= 2
        cell, bucket = self._buckets(first, last)
        self._cells = cell[np.argsort(bucket, kind="stable")]
        sizes = np.bincount(bucket, minlength=len(self._lines[0]) * len(self._lines[1]))
        self._starts = np.append(0, np.cumsum(sizes))
        self.even = sizes @ sizes <= _MOST_NEIGHBOURS * len(bucket)

    def _span(
        self, low: Array, high: Array, side: Literal["left", "right"] = "right"
    ) -> tuple[Array, Array]:
        first = [
            np.searchsorted(lines, x, "right") for lines, x in zip(self._lines, low, strict=True)
        ]
        last = [lines.searchsorted(x, side) for lines, x in zip(self._lines, high, strict=True)]
        return np.maximum(np.array(first) - 1, 0), np.array(last)

    def _buckets(self, first: Array, last: Array) -> tuple[Array, Array]:
        box, column = ranges(first[0], last[0])
        entry, row = ranges(first[1, box], last[1, box])
        return box[entry], column[entry] * len(self._lines[1]) + row

    def crowding(self, low: Array, high: Array) -> Array:
        first, last = self._span(low, high)
        return (last - first).prod(axis=0) * (low <= self._top).all(axis=0) / _CROWDED_GRID

    def near(self, low: Array, high: Array) -> tuple[Array, Array]:
        box, bucket = self._buckets(*self._span(low, high))
        entry, position = ranges(self._starts[bucket], self._starts[bucket + 1])
        return box[entry], self._cells[position]


class _Tree:
    """The same boxes in Shapely's tree, for meshes that are refined towards many points."""

    def __init__(self, low: Array, high: Array) -> None:
        self._tree = shapely.STRtree(_diagonals(low, high))

    def crowding(self, low: Array, high: Array) -> Array:
        return np.bincount(self.near(low, high)[0], minlength=low.shape[1]) / _CROWDED_TREE

    def near(self, low: Array, high: Array) -> tuple[Array, Array]:
        box, cell = self._tree.query(_diagonals(low, high))
        return box, cell


def _diagonals(low: Array, high: Array) -> Array:
    """Return the cheapest geometries that have these bounding boxes."""
    return shapely.linestrings(np.stack([low.T, high.T], axis=1))


class CellFinder:
    """A search among the cells of `mesh`. Boxes run from `low` to `high`, both ``(2, n)``."""

    def __init__(self, mesh: Polygons) -> None:
        self._mesh = mesh
        low = mesh.corners.min(axis=1)
        high = mesh.corners.max(axis=1)
        grid = _Grid(low, high)
        self._index = grid if grid.even else _Tree(low, high)

    def crowding(self, low: Array, high: Array) -> Array:
        """Return 0 for a box that misses the mesh, and over 1 for one that is worth dividing."""
        return self._index.crowding(low, high)

    def near(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return pairs ``(box, cell)`` that include every overlap, perhaps more than once."""
        return self._index.near(low, high)

    def holding(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        """Return all pairs ``(point, cell)`` with the point of `x` in or on the cell."""
        point, cell = self.near(x - tolerance, x + tolerance)
        inside = self._mesh.depths(cell, x[:, point]).min(axis=0) >= -tolerance
        return point[inside], cell[inside]

    def locate(self, x: Array, tolerance: float) -> Array:
        """Return the cell that each point of `x`, ``(2, n)``, is deepest in; -1 if outside."""
        holder = np.full(x.shape[1], -1)
        for part in batches(x.shape[1], 8):
            points = x[:, part]
            point, cell = self.near(points - tolerance, points + tolerance)
            depth = self._mesh.depths(cell, points[:, point]).min(axis=0)
            deepest = np.full(points.shape[1], -tolerance)
            np.maximum.at(deepest, point, depth)
            best = depth >= deepest[point]
            holder[part][point[best]] = cell[best]
        return holder
