"""A mesh as the cutting sees it: convex polygons with the same number of corners."""

import numpy as np

from ..base.arrays import Array, cross, dot, norm, show_point
from ..base.caching import cached_property

# A corner whose sides span less than this share of its cell's area is flat.
_FLAT = 1e-12


class Polygons:
    """Convex cells of either orientation, with their edges numbered as in scikit-fem.

    Attributes
    ----------
    origin
        Where the coordinates of this layer start: zero, or a point in a far-away mesh.
    points, bounds
        ``(2, vertices)``, and the box round them, relative to `origin`.
    cells, cell_edges
        ``(corners, cells)``; edge ``j`` runs from corner ``j`` to the next.
    edges, edge_cells
        ``(2, edges)``: the rising vertex numbers, and the neighbours, with -1 for outside.
    corners
        ``(2, corners, cells)``.
    """

    def __init__(
        self,
        points: Array,
        cells: Array,
        whole: "Polygons | None" = None,
        hanging: Array | None = None,
    ) -> None:
        """With `whole`, these are cells within that mesh, and `points` are in its coordinates.

        `hanging`, shaped like `cells`, has any node in the middle of each cell's edges, or -1.
        The two halves then are edges, and further rows of `cell_edges` hold the second ones. In
        those rows, an edge that is whole stands again.
        """
        self.origin, self.bounds = _frame(points, cells) if whole is None else whole.frame
        self.points = points - self.origin[:, None] if whole is None else points
        self.cells = cells.astype(np.intp)
        self.corners = np.take(self.points, self.cells, axis=1)
        self.count = cells.shape[1]
        self._next = (np.arange(len(cells)) + 1) % len(cells)
        self._measure()
        self._connect(hanging)

    @property
    def frame(self) -> tuple[Array, Array]:
        """The `origin` and the `bounds`."""
        return self.origin, self.bounds

    @property
    def extent(self) -> float:
        """The longer side of the `bounds`."""
        return float(np.ptp(self.bounds, axis=1).max())

    @cached_property
    def outer_edges(self) -> Array:
        """The edges on the boundary."""
        return np.flatnonzero(self.edge_cells[1] < 0)

    def _measure(self) -> None:
        signed = signed_areas(self.corners)
        self.area = np.abs(signed)
        self.handedness = np.sign(signed)
        sides = self.corners.take(self._next, axis=1) - self.corners
        turns = cross(sides, sides.take(self._next, axis=1)) * self.handedness
        bad = np.flatnonzero((turns <= _FLAT * self.area).any(axis=0))
        if len(bad):
            raise ValueError(
                f"Cell {bad[0]} near {self.place(self.centres(bad[:1])[:, 0])} is not strictly "
                f"convex ({len(bad)} such in all). Move its vertices, or list them in order "
                "round the cell."
            )

    def _connect(self, hanging: Array | None) -> None:
        starts = self.cells
        ends = self.cells[self._next]
        is_listed = np.ones(starts.shape, dtype=bool)
        if hanging is not None:
            is_listed = np.vstack([is_listed, hanging >= 0])
            starts = np.vstack([starts, hanging])
            ends = np.vstack([np.where(hanging < 0, ends, hanging), ends])
        # One integer key for each edge sorts many times faster than scikit-fem's pairs.
        count = self.points.shape[1]
        slots = np.flatnonzero(is_listed)
        keys = (np.minimum(starts, ends) * count + np.maximum(starts, ends)).ravel()[slots]
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        new = np.append(True, keys[1:] != keys[:-1])
        if (~new[1:] & ~new[:-1]).any():
            raise ValueError("Three cells of the mesh share an edge. Remove the repeated cells.")
        number = np.cumsum(new) - 1
        self.edges = np.array(np.divmod(keys[new], count))
        self.cell_edges = np.full(starts.shape, -1)
        self.cell_edges.reshape(-1)[slots[order]] = number
        if hanging is not None:
            first_halves, second_halves = np.split(self.cell_edges, 2)
            second_halves[hanging < 0] = first_halves[hanging < 0]
        self.edge_cells = np.full_like(self.edges, -1)
        self.edge_cells[(~new).view(np.int8), number] = slots[order] % self.count

    def place(self, x: Array) -> str:
        """Format a point in the user's coordinates."""
        return show_point(x + self.origin)

    def centres(self, cells: Array) -> Array:
        """Return the mean of the corners of `cells`: ``(2, n)``."""
        return self._centres.take(cells, axis=1)

    @cached_property
    def _centres(self) -> Array:
        return self.corners.mean(axis=1)

    def diameters(self, cells: Array) -> Array:
        """Return the largest distance within each of `cells`."""
        return diameters(self.corners.take(cells, axis=2))

    def half_planes(self, cells: Array) -> tuple[Array, Array]:
        """Return a point and the inward unit normal of each edge: both ``(2, corners, n)``."""
        corners = self.corners.take(cells, axis=2)
        side = corners.take(self._next, axis=1) - corners
        return corners, np.array([-side[1], side[0]]) * (self.handedness[cells] / norm(side))

    def depths(self, cells: Array, x: Array) -> Array:
        """Return how far inside each edge of ``cells[i]`` is ``x[:, i]``: ``(corners, n)``."""
        corners, inward = self.half_planes(cells)
        return dot(x[:, None] - corners, inward)

    def inner_edges_of(self, cells: Array) -> Array:
        """Return the edges of `cells` that are not on the boundary, once each."""
        edges = np.unique(self.cell_edges[:, cells])
        return edges[self.edge_cells[1, edges] >= 0]

    def edge_vectors(self, edges: Array) -> tuple[Array, Array]:
        """Return the first vertex of `edges` and the vector to the second: both ``(2, n)``."""
        start, end = self.points.take(self.edges.take(edges, axis=1), axis=1).swapaxes(0, 1)
        return start, end - start

    def edge_numbers(self, a: Array, b: Array) -> Array:
        """Return the edges between the vertices `a` and `b`."""
        count = self.points.shape[1]
        keys = self.edges[0] * count + self.edges[1]
        return np.searchsorted(keys, np.minimum(a, b) * count + np.maximum(a, b))

    def outward(self, edges: Array, cells: Array) -> Array:
        """Return the unit normals of `edges` that point out of their neighbours `cells`."""
        start, vector = self.edge_vectors(edges)
        normal = np.array([vector[1], -vector[0]]) / norm(vector)
        return -normal * np.sign(dot(normal, self.centres(cells) - start))


def signed_areas(corners: Array) -> Array:
    """Return the area within each cell's `corners`; it is negative if they run clockwise."""
    spokes = corners[:, 1:] - corners[:, :1]
    return cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=0) / 2


def diameters(corners: Array) -> Array:
    """Return the largest distance between the `corners`, ``(2, corners, n)``, of each cell."""
    return np.max([norm(corners - np.roll(corners, k, axis=1)) for k in (1, 2)], axis=(0, 1))


def _frame(points: Array, cells: Array) -> tuple[Array, Array]:
    if not np.isfinite(points).all():
        raise ValueError("The mesh has a vertex that is NaN or infinite.")
    used = np.zeros(points.shape[1], dtype=bool)
    used[cells] = True
    box = np.array([[row[used].min(), row[used].max()] for row in points])
    centre = box.mean(axis=1)
    # A mesh that lies over twice its size from zero would lose digits.
    origin = np.where(np.abs(centre) > 2 * np.ptp(box, axis=1), centre, 0.0)
    return origin, box - origin[:, None]
