"""Find the cells at points and in boxes, in time proportional to their number."""

from typing import Literal

import numpy as np

from ..base.arrays import Array, batches, ranges
from .polygons import Polygons


class CellFinder:
    """A grid of buckets, each listing the cells that overlap it.

    Its lines are quantiles of the cells' own edges, so it follows a graded or stretched mesh,
    where the nearest centres in a tree need not hold the point.
    """

    def __init__(self, mesh: Polygons) -> None:
        self._mesh = mesh
        low, high = mesh.corners.min(axis=1), mesh.corners.max(axis=1)
        ordered, stride = np.sort(low, axis=1), int(np.sqrt(mesh.count))
        while True:
            self._lines = [np.unique(row[::stride]) for row in ordered]
            first, last = self._span(low, high, "left")
            # Long oblique cells overlap many buckets; coarser ones keep the lists short.
            if (last - first).prod(axis=0).sum() <= 12 * mesh.count:
                break
            stride *= 2
        cell, bucket = self._buckets(first, last)
        self._cells = cell[np.argsort(bucket, kind="stable")]
        size = len(self._lines[0]) * len(self._lines[1])
        self._starts = np.append(0, np.cumsum(np.bincount(bucket, minlength=size)))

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

    def bucket_count(self, low: Array, high: Array) -> Array:
        """Return how many buckets each box from `low` to `high`, both ``(2, n)``, overlaps."""
        first, last = self._span(low, high)
        return (last - first).prod(axis=0) * (low <= self._mesh.bounds[:, 1:]).all(axis=0)

    def near(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return pairs ``(box, cell)`` that include every overlap, perhaps more than once."""
        box, bucket = self._buckets(*self._span(low, high))
        entry, position = ranges(self._starts[bucket], self._starts[bucket + 1])
        return box[entry], self._cells[position]

    def locate(self, x: Array, tolerance: float) -> Array:
        """Return the cell that each point of `x`, ``(2, n)``, is deepest in; -1 if outside."""
        found = np.full(x.shape[1], -1)
        for part in batches(x.shape[1], 8):
            points = x[:, part]
            point, cell = self.near(points - tolerance, points + tolerance)
            depth = self._mesh.depths(cell, points[:, point]).min(axis=0)
            deepest = np.full(points.shape[1], -tolerance)
            np.maximum.at(deepest, point, depth)
            best = depth >= deepest[point]
            found[part][point[best]] = cell[best]
        return found
