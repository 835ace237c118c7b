"""Refinement of triangles by Rivara's bisection of the longest edge.

No angle ever falls below half the least one of the first mesh.
"""

import numpy as np

from ..base.arrays import Array, norm
from .midpoints import Midpoints
from .polygons import Polygons

# Of two edges that are equally long to this share, one that is halved already goes first.
_TIE = 1e-6


class TriangleRefinement:
    """The `cells`, ``(3, n)``, of a mesh that can be split again and again."""

    def __init__(self, mesh: Polygons, midpoints: Midpoints, fixed: Array) -> None:
        self.cells = mesh.cells
        self._midpoints = midpoints

    def split(self, chosen: Array) -> Array:
        """Halve all edges of the cells in the mask `chosen`; return the parents, ``(2, n)``."""
        cells = self.cells
        parent = np.arange(len(chosen))
        middles = self._midpoints
        middles.halve(cells[:, chosen].ravel(), np.roll(cells[:, chosen], -1, axis=0).ravel())
        suspects = np.flatnonzero(middles.disturbed()[cells].sum(axis=0) > 1)
        while len(suspects):
            halved = middles.find(cells[:, suspects], np.roll(cells[:, suspects], -1, axis=0)) >= 0
            rows = suspects[halved.any(axis=0)]
            halved = halved[:, halved.any(axis=0)]
            corners = middles.points[:, cells[:, rows]]
            longest = (norm(np.roll(corners, -1, axis=1) - corners) * (1 + _TIE * halved)).argmax(0)
            a, b, c = cells[(longest + np.arange(3)[:, None]) % 3, rows]
            middle = middles.halve(a, b)
            count = len(parent)
            cells = np.hstack([cells, [middle, b, c]])
            parent = np.append(parent, parent[rows])
            cells[:, rows] = a, middle, c
            suspect = middles.disturbed()[cells].sum(axis=0) > 1
            suspect[rows] = suspect[count:] = True
            suspects = np.flatnonzero(suspect)
        self.cells = cells
        return np.array([parent, parent])
