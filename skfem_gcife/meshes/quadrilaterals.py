"""Local refinement that leaves a plain, conforming mesh of quadrilaterals.

The vertices are coloured like a chessboard, so that each edge has one black end, and edges are
halved round a black vertex together. A cell with that at both its black corners becomes four.
With one, it becomes a regular child there and a *fan* of two trapezoids::

    e ------- d        A trapezoid is never split. Its fan is replaced by the three
    |       / |        children that are missing, so every cell is a regular child of
    n ---- c  |        a first cell, or a trapezoid in one, and shapes never degrade.
    |      |  |
    a ---- m  b        Fans and colours are recognised from the mesh alone, so a mesh
                       may be saved, moved or renamed between two refinements.

The scheme is Schneiders' 2-refinement.
"""

import numpy as np

from ..base.arrays import Array, norm
from ..base.graphs import components
from .midpoints import Midpoints
from .polygons import Polygons

# A fan is recognised to this share of its diagonal, which allows for round-off in tiny cells.
_LIKENESS = 1e-3
# A fan's column lists m, b, d, c, n, e. These rows are its cells, and its black to white edges.
_TRAPEZOIDS = ([0, 1, 2, 3], [4, 3, 2, 5])
_BLACK = [1, 2, 3, 3, 2, 5]
_WHITE = [0, 1, 0, 4, 5, 4]


class QuadrilateralRefinement:
    """The `cells`, ``(4, n)``, of a mesh that can be split again and again.

    The edges in the mask `fixed` must survive, and so are not taken for a fan's diagonal.
    """

    def __init__(self, mesh: Polygons, midpoints: Midpoints, fixed: Array) -> None:
        self.cells = mesh.cells
        self._midpoints = midpoints
        self._fans, self._fan_parents = _find_fans(mesh, fixed)
        regular = np.setdiff1d(np.arange(mesh.count), self._fan_parents)
        turn = _black_corners(mesh, regular, self._fans, midpoints)
        # A ring of an odd number of cells has no such colouring, but its four children have.
        self._coloured = turn is not None
        if turn is None:
            regular = np.arange(mesh.count)
            turn = np.zeros(mesh.count, dtype=int)
            self._fans = self._fans[:, :0]
            self._fan_parents = self._fan_parents[:, :0]
        # Regular cells list a black corner first.
        self._regular = mesh.cells[(turn + np.arange(4)[:, None]) % 4, regular]
        self._parents = np.array([regular, regular])

    def split(self, chosen: Array) -> Array:
        """Split the cells in the mask `chosen`; return the new cells' parents, ``(2, n)``.

        The two differ only for the child that takes a part of both trapezoids of a fan.
        """
        chosen = chosen | (not self._coloured)
        self._coloured = True
        regular = chosen[self._parents[0]]
        fans = chosen[self._fan_parents].any(axis=0)
        marks = np.array([regular, regular])
        while marks.any() or fans.any():
            kept = self._split_regular(marks), int((~fans).sum())
            self._complete(np.flatnonzero(fans))
            marks, fans = self._hanging(*kept)
        count = self._regular.shape[1]
        fans_count = self._fans.shape[1]
        self.cells = np.hstack([self._regular, *(self._fans[rows] for rows in _TRAPEZOIDS)])
        parents = np.hstack([self._parents, np.tile(self._fan_parents.ravel(), (2, 1))])
        self._parents = np.tile(np.arange(count), (2, 1))
        self._fan_parents = count + np.arange(2 * fans_count).reshape(2, -1)
        return parents

    def _split_regular(self, marks: Array) -> int:
        """Split cells round their marked black corners; return how many were left alone."""
        both = marks.all(axis=0)
        one = marks[0] != marks[1]
        alone = ~marks.any(axis=0)
        four = self._regular[:, both]
        three = np.where(marks[0, one], self._regular[:, one], self._regular[[2, 3, 0, 1]][:, one])
        a, b, d, e = three
        starts = np.concatenate([four.ravel(), a, a])
        middles = self._midpoints.halve(starts, np.concatenate([*four[[1, 2, 3, 0]], b, e]))
        sides = middles[: four.size].reshape(4, -1)
        m, n = middles[four.size :].reshape(2, -1)
        centre, c = np.split(self._midpoints.centres(np.hstack([four, three])), [four.shape[1]])
        children = [np.array([four[k], sides[k], centre, sides[k - 1]]) for k in range(4)]
        parents = self._parents
        self._regular = np.hstack([self._regular[:, alone], *children, [a, m, c, n]])
        self._parents = np.hstack([parents[:, alone], *[parents[:, both]] * 4, parents[:, one]])
        self._fans = np.hstack([self._fans, [m, b, d, c, n, e]])
        self._fan_parents = np.hstack([self._fan_parents, parents[:, one]])
        return int(alone.sum())

    def _complete(self, fans: Array) -> None:
        """Replace the `fans` by three regular cells each."""
        m, b, d, c, n, e = self._fans[:, fans]
        parents = self._fan_parents[:, fans]
        p, q = self._midpoints.halve(np.append(d, d), np.append(b, e)).reshape(2, -1)
        self._regular = np.hstack([self._regular, [b, p, c, m], [d, q, c, p], [e, n, c, q]])
        self._parents = np.hstack([self._parents, parents[[0, 0]], parents, parents[[1, 1]]])
        self._fans = np.delete(self._fans, fans, axis=1)
        self._fan_parents = np.delete(self._fan_parents, fans, axis=1)

    def _hanging(self, old_cells: int, old_fans: int) -> tuple[Array, Array]:
        """Return the black corners ``(2, cells)`` and the fans that have a halved edge."""
        disturbed = self._midpoints.disturbed()
        cells = self._regular
        fans = self._fans
        suspect = disturbed[cells[0]] | disturbed[cells[2]]
        suspect[old_cells:] = True
        vertices = cells[:, suspect]
        halved = self._midpoints.find(vertices[[0, 0, 2, 2]], vertices[[1, 3, 1, 3]]) >= 0
        marks = np.zeros((2, len(suspect)), dtype=bool)
        marks[:, suspect] = halved[::2] | halved[1::2]
        broken = np.asarray(disturbed[fans].any(axis=0))
        broken[old_fans:] = True
        vertices = fans[:, broken]
        broken[broken] = (self._midpoints.find(vertices[_BLACK], vertices[_WHITE]) >= 0).any(axis=0)
        return marks, broken


def _find_fans(mesh: Polygons, fixed: Array) -> tuple[Array, Array]:
    """Return the fans' vertices ``(6, n)``, and their two cells ``(2, n)``."""
    edges = np.flatnonzero((mesh.edge_cells[1] >= 0) & ~fixed)
    cells = np.tile(mesh.edge_cells[:, edges], 2)
    c, d = np.hstack([mesh.edges[:, edges], mesh.edges[::-1, edges]])
    around = []
    for vertices in mesh.cells[:, cells].swapaxes(0, 1):
        at_c = (vertices == c).argmax(axis=0)
        at_d = (vertices == d).argmax(axis=0)
        # In a quadrilateral, the other neighbour of c lies opposite d.
        around.append(np.take_along_axis(vertices, (np.array([at_d, at_c]) + 2) % 4, axis=0))
    (m, b), (n, e) = around
    fans = np.array([m, b, d, c, n, e])
    m, b, d, c, n, e = mesh.points[:, fans].swapaxes(0, 1)
    # Both m and n halve a side that starts at a, and c is the mean of the four corners.
    corner_misfit = norm((2 * m - b) - (2 * n - e))
    centre_misfit = norm(2 * m + d + e - 4 * c)
    is_fan = corner_misfit + centre_misfit < _LIKENESS * norm(d - c)
    fans = fans[:, is_fan]
    cells = cells[:, is_fan]
    # List the first trapezoid in its cell's own sense, which the children then keep.
    vertices = mesh.cells[:, cells[0]]
    forward = ((vertices == fans[1]).argmax(axis=0) - (vertices == fans[0]).argmax(axis=0)) % 4 == 1
    return np.where(forward, fans, fans[[4, 5, 2, 3, 0, 1]]), np.where(forward, cells, cells[::-1])


def _black_corners(
    mesh: Polygons, regular: Array, fans: Array, midpoints: Midpoints
) -> Array | None:
    """Return which of the first two corners of each `regular` cell is black; None if impossible.

    A vertex changes colour from one level to the next, so the colours belong to the edges' ends.
    """

    def end(at: Array, other: Array) -> Array:
        return 2 * mesh.edge_numbers(at, other) + (at > other)

    cells = mesh.cells[:, regular]
    black = 2 * mesh.edges.shape[1]
    following = np.roll(cells, -1, axis=0)
    edges = mesh.cell_edges[:, regular]
    leaving = 2 * edges + (cells > following)
    arriving = 2 * edges + (cells < following)
    ends = end(fans[_BLACK], fans[_WHITE])
    alike = [
        (leaving, np.roll(arriving, 1, axis=0)),
        (leaving[:2], leaving[2:]),
        (ends, np.full_like(ends, black)),
        (ends ^ 1, np.full_like(ends, black + 1)),
    ]
    for a, b, twin_a, twin_b in midpoints.twin_edges(*mesh.edges[:, mesh.outer_edges]):
        alike += [(end(a, b), end(twin_a, twin_b)), (end(b, a), end(twin_b, twin_a))]
    colour = components(np.hstack([np.reshape(pair, (2, -1)) for pair in alike]), black + 2)
    if (colour[::2] == colour[1::2]).any():
        return None
    colour[colour == colour[black]] = -1  # of two opposite colours, the lower is black
    return 1 * (colour[leaving[0]] > colour[leaving[1]])
