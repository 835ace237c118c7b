"""Refinement with hanging nodes: a cell of either shape is split in four, and no other need be.

The tree is kept *balanced*: an edge has at most one hanging node. So sizes change gradually, and a
cell has few neighbours.
"""

from collections.abc import Sequence
from copy import copy

import numpy as np

from ..base.arrays import Array
from .boundary import Seam
from .midpoints import Midpoints
from .polygons import Polygons, signed_areas

# The corners of the four children, among the parent's corners, the middles of its edges and its
# centre. Children list their corners as their parent does, so that those of one size are alike.
_CHILDREN = {
    3: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [4, 5, 3]],
    4: [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]],
}


class Tree:
    """The leaves of a refinement of the cells `roots`. An edge on a seam is halved with its twin.

    Attributes
    ----------
    cells
        The vertices of each leaf: ``(corners, leaves)``.
    """

    def __init__(self, roots: Polygons, seams: Sequence[Seam] = ()) -> None:
        self.roots = roots
        self.cells = roots.cells
        self._midpoints = Midpoints(roots.points, seams)

    @property
    def count(self) -> int:
        """The number of leaves."""
        return self.cells.shape[1]

    def corners(self, cells: Array | slice = slice(None)) -> Array:
        """Return the corners ``(2, corners, n)`` of some leaves."""
        return self._midpoints.points[:, self.cells[:, cells]]

    def areas(self) -> Array:
        """Return the areas of the leaves."""
        return np.abs(signed_areas(self.corners()))

    def split(self, chosen: Array) -> tuple["Tree", Array]:
        """Return the tree with the leaves of the mask `chosen` split, and each new leaf's parent.

        The leaves that are left alone come first. The result need not be balanced.
        """
        finer = copy(self)
        finer._midpoints = copy(self._midpoints)
        corners = self.cells[:, chosen]
        following = np.roll(corners, -1, axis=0)
        middles = finer._midpoints.halve(corners.ravel(), following.ravel())
        vertices = [*corners, *middles.reshape(corners.shape)]
        if len(corners) == 4:
            vertices.append(finer._midpoints.centres(corners))
        children = np.array(vertices)[_CHILDREN[len(corners)], :]
        finer.cells = np.hstack([self.cells[:, ~chosen], *children])
        parent = np.append(np.flatnonzero(~chosen), np.tile(np.flatnonzero(chosen), 4))
        return finer, parent

    def balanced(self) -> "Tree":
        """Return the tree with as many more leaves split as balance needs."""
        tree = self
        while (crowded := tree._have_crowded_edges()).any():
            tree = tree.split(crowded)[0]
        return tree

    def _middles(self) -> Array:
        """Return the hanging node on each edge of each leaf, or -1."""
        return self._midpoints.find(self.cells, np.roll(self.cells, -1, axis=0))

    def _have_crowded_edges(self) -> Array:
        middles = self._middles()
        edge, cell = np.nonzero(middles >= 0)
        ends = self.cells[[edge, (edge + 1) % len(self.cells)], cell]
        quarters = self._midpoints.find(ends, middles[edge, cell])
        crowded = np.zeros(self.count, dtype=bool)
        crowded[cell[(quarters >= 0).any(axis=0)]] = True
        return crowded

    def polygons(self) -> Polygons:
        """Return the leaves, which must be balanced, as a mesh."""
        return Polygons(self._midpoints.points, self.cells, self.roots, self._middles())

    def carried(self, edges: Array, leaves: Polygons) -> Array:
        """Return the edges of the `polygons`, `leaves`, that `edges` of the roots have become."""
        _, start, end = self._midpoints.descendants(*self.roots.edges[:, edges])
        return leaves.edge_numbers(start, end)
