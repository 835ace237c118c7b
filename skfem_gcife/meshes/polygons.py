"""A mesh as the cutting sees it: convex polygons with the same number of corners."""

import numpy as np

from ..base.arrays import Array, cross, dot, norm, show_point


class Polygons:
    """Convex cells of either orientation, with their edges numbered as in scikit-fem.

    Attributes
    ----------
    origin
        Where the coordinates of this layer start: zero, or a point in a far-away mesh.
    points
        ``(2, vertices)``, relative to `origin`.
    cells, cell_edges
        ``(corners, cells)``; edge ``j`` runs from corner ``j`` to the next.
    edges, edge_cells
        ``(2, edges)``: the rising vertex numbers, and the neighbours, with -1 for outside.
    corners
        ``(2, corners, cells)``.
    """

    def __init__(self, points: Array, cells: Array) -> None:
        if not np.isfinite(points).all():
            raise ValueError("The mesh has a vertex that is NaN or infinite.")
        used = np.zeros(points.shape[1], dtype=bool)
        used[cells] = True
        box = np.array([[row[used].min(), row[used].max()] for row in points])
        centre = box.mean(axis=1)
        self.origin = np.where(np.abs(centre) > 2 * np.ptp(box, axis=1), centre, 0.0)
        self.points, self.bounds = points - self.origin[:, None], box - self.origin[:, None]
        self.cells = cells.astype(np.intp)
        self.corners = np.take(self.points, self.cells, axis=1)
        self.count = cells.shape[1]
        self._next = (np.arange(len(cells)) + 1) % len(cells)
        self._measure()
        self._connect()

    def _measure(self) -> None:
        spokes = self.corners[:, 1:] - self.corners[:, :1]
        signed = cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=0) / 2
        self.area, self.handedness = np.abs(signed), np.sign(signed)
        sides = self.corners.take(self._next, axis=1) - self.corners
        turns = cross(sides, sides.take(self._next, axis=1)) * self.handedness
        bad = np.flatnonzero((turns <= 1e-12 * self.area).any(axis=0))
        if len(bad):
            raise ValueError(
                f"Cell {bad[0]} near {self.place(self.centres(bad[:1])[:, 0])} is not strictly "
                f"convex ({len(bad)} such in all). Move its vertices, or list them in order "
                "round the cell."
            )

    def _connect(self) -> None:
        # One integer key for each edge sorts many times faster than scikit-fem's pairs.
        following, count = self.cells[self._next], self.points.shape[1]
        keys = (
            np.minimum(self.cells, following) * count + np.maximum(self.cells, following)
        ).ravel()
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        new = np.append(True, keys[1:] != keys[:-1])
        if (~new[1:] & ~new[:-1]).any():
            raise ValueError("Three cells of the mesh share an edge. Remove the repeated cells.")
        number = np.cumsum(new) - 1
        self.edges = np.array(np.divmod(keys[new], count))
        self.cell_edges = np.empty_like(self.cells, order="C")
        self.cell_edges.reshape(-1)[order] = number
        self.edge_cells = np.full_like(self.edges, -1)
        self.edge_cells[(~new).view(np.int8), number] = order % self.count

    def place(self, x: Array) -> str:
        """Format a point in the user's coordinates."""
        return show_point(x + self.origin)

    def centres(self, cells: Array) -> Array:
        """Return the mean of the corners of `cells`: ``(2, n)``."""
        return self.corners[:, :, cells].mean(axis=1)

    def diameters(self, cells: Array) -> Array:
        """Return the largest distance within each of `cells`."""
        corners = self.corners[:, :, cells]
        return norm(corners[:, :, None] - corners[:, None]).max(axis=(0, 1))

    def half_planes(self, cells: Array) -> tuple[Array, Array]:
        """Return a point and the inward unit normal of each edge: both ``(2, corners, n)``."""
        corners = np.take(self.corners, cells, axis=2)
        side = corners.take(self._next, axis=1) - corners
        return corners, np.array([-side[1], side[0]]) * (self.handedness[cells] / norm(side))

    def depths(self, cells: Array, x: Array) -> Array:
        """Return how far inside each edge of ``cells[i]`` is ``x[:, i]``: ``(corners, n)``."""
        corners, inward = self.half_planes(cells)
        return dot(x[:, None] - corners, inward)

    def edge_vectors(self, edges: Array) -> tuple[Array, Array]:
        """Return the first vertex of `edges` and the vector to the second: both ``(2, n)``."""
        start = self.points[:, self.edges[0, edges]]
        return start, self.points[:, self.edges[1, edges]] - start
