"""Continuous functions on uncut cells, by their values on vertices and modes on edges.

Joining uncut cells costs little accuracy, and leaves far fewer unknowns and no edge terms.
"""

from functools import cache

import numpy as np

from ..base.arrays import Array
from ..cutting.segments import Segments
from ..local.quadrilateral import legendre_factors
from .space import Space
from .traces import EdgeRule


@cache
def _line(degree: int) -> Array:
    line = np.zeros((degree + 1, degree + 1))
    line[:2, :2] = [[0.5, 0.5], [-0.5, 0.5]]
    for k in range(2, degree + 1):
        line[[k - 2, k], k] = np.array([-1, 1]) / np.sqrt(4 * k - 2)
    return line / np.sqrt(2 * np.arange(degree + 1) + 1)[:, None]


@cache
def hierarchical(degree: int) -> Array:
    """Return the Legendre coefficients, one column each, of the hierarchical functions.

    They are products of ``1 - X``, ``X`` and integrated Legendre polynomials, in the order:
    four corners, ``degree - 1`` modes on each of four edges, interior.
    """
    i = np.arange((degree + 1) ** 2).reshape(degree + 1, degree + 1)
    parts = [
        i[[0, 1, 1, 0], [0, 0, 1, 1]],
        i[2:, 0],
        i[1, 2:],
        i[2:, 1],
        i[0, 2:],
        i[2:, 2:].ravel(),
    ]
    return np.kron(_line(degree), _line(degree))[:, np.concatenate(parts)]


class Skeleton:
    """The numbering of the unknowns: vertices, then edge modes, then the loose segments' own.

    A vertex has one unknown for each zone at it, since the solution may jump there. A segment
    is loose if it has only `broken` cells beside it; it has a polynomial to itself.

    Attributes
    ----------
    unknowns, signs
        ``(cells, 4 m)``: where each unbroken cell's corner and edge functions go.
    flips
        A number for each cell's pattern of signs.
    """

    def __init__(self, space: Space, broken: Array) -> None:
        mesh, modes, whole = space.mesh, space.degree - 1, np.flatnonzero(~broken)
        self.unknowns = np.zeros((mesh.count, 4 + 4 * modes), dtype=np.int32)
        self.signs = np.ones(self.unknowns.shape, dtype=np.int8)
        corners, zones = mesh.cells.T[whole], space.cuts.cell_zone[whole, None]
        vertices, self.unknowns[whole, :4] = _nodes(corners, zones)

        used = np.zeros(mesh.edges.shape[1], dtype=bool)
        used[mesh.cell_edges[:, whole]] = True
        first = vertices + modes * (np.cumsum(used, dtype=np.int32) - 1)
        # Odd modes change sign with an edge's direction. Taking that from the geometry, not from
        # the vertex numbers, gives congruent cells equal signs.
        self._height = height = mesh.points[0] + 0.31830988 * mesh.points[1]
        self.flips = np.zeros(mesh.count, dtype=np.int8)
        for edge, ends in enumerate(([0, 1], [1, 2], [3, 2], [0, 3])):
            own = slice(4 + edge * modes, 4 + (edge + 1) * modes)
            self.unknowns[:, own] = first[mesh.cell_edges[edge], None] + np.arange(modes)
            if modes > 1:
                backward = _descends(height, *mesh.cells[ends]).view(np.int8)
                self.signs[:, own][:, 1::2] -= 2 * backward[:, None]
                self.flips += backward << edge
        self._first, self._shared, self._used = first, vertices + modes * int(used.sum()), used
        self._loose = _keys(space.cuts.segments(np.flatnonzero(~used))[1])
        self.size = self._shared + (modes + 2) * len(self._loose)

    def on_segments(self, rule: EdgeRule) -> tuple[Array, Array]:
        """Return the ``m + 1`` unknowns on each segment of a `border_rule`, and their functions."""
        mesh, degree, edge = rule.space.mesh, rule.space.degree, rule.segments.edge
        loose, beyond = ~self._used[edge, None], mesh.edge_cells[1 - rule.first, edge]
        corners = (mesh.cells[:, None, beyond] == mesh.edges[:, edge]).argmax(axis=0)
        modes = self._first[edge, None] + np.arange(degree - 1)
        shared = np.hstack([self.unknowns[beyond, corners].T, modes])
        own = self._shared + (degree + 1) * np.searchsorted(self._loose, _keys(rule.segments))
        positions = np.where(loose, rule.nodes, rule.positions)
        values = legendre_factors(positions, degree)[0] @ _line(degree)
        values[_descends(self._height, *mesh.edges[:, edge]), :, 3::2] *= -1
        return np.where(loose, own[:, None] + np.arange(degree + 1), shared), values


def _keys(segments: Segments) -> Array:
    """Return complex numbers, which NumPy sorts as pairs, for each edge and start along it."""
    return segments.edge + 1j * segments.ends[:, 0]


def _descends(height: Array, start: Array, end: Array) -> Array:
    return np.where(height[start] == height[end], start > end, height[start] > height[end])


def _nodes(vertices: Array, zones: Array) -> tuple[int, Array]:
    """Number the distinct pairs (vertex, zone); return their count, and each entry's number."""
    zones = np.broadcast_to(zones, vertices.shape)
    usual = np.full(vertices.max(initial=0) + 1, -1)
    usual[vertices] = zones
    number, used = (np.cumsum(usual >= 0) - 1)[vertices], int((usual >= 0).sum())
    # Few vertices have a second zone, so only those need sorting.
    other, count = usual[vertices] != zones, zones.max(initial=0) + 1
    keys, place = np.unique(vertices[other] * count + zones[other], return_inverse=True)
    number[other] = used + place
    return used + len(keys), number
