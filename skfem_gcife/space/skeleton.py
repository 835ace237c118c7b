"""Continuous functions on uncut cells, by their values on vertices and modes on edges.

Joining uncut cells costs little accuracy, and leaves far fewer unknowns and no edge terms.
"""

import numpy as np

from ..base.arrays import Array
from ..local.reference import edge_functions, legendre_factors
from .borders import Border
from .space import Space

# Edges run towards greater x + _TILT y. No mesh is likely to have an edge across that direction.
_TILT = 0.31830988


class Skeleton:
    """The numbering of the unknowns: vertices, then edge modes, then the loose segments' own.

    A vertex has one unknown for each zone at it, since the solution may jump there. A segment of
    the `borders` is loose if no `whole` cell lies beside it; it has a polynomial to itself.

    Attributes
    ----------
    unknowns, signs
        ``(cells, corners * m)``: where each whole cell's corner and edge functions go.
    flips
        A number for each cell's pattern of signs.
    """

    def __init__(self, space: Space, whole: Array, borders: list[Border]) -> None:
        mesh, modes, corners = space.mesh, space.degree - 1, len(space.mesh.cells)
        self.unknowns = np.zeros((mesh.count, corners * space.degree), dtype=np.int32)
        self.signs = np.ones(self.unknowns.shape, dtype=np.int8)
        zones = space.cuts.cell_zone[whole, None]
        vertices, self.unknowns[whole, :corners] = _nodes(mesh.cells.T[whole], zones)

        used = np.zeros(mesh.edges.shape[1], dtype=bool)
        used[mesh.cell_edges[:, whole]] = True
        first = vertices + modes * (np.cumsum(used, dtype=np.int32) - 1)
        # Odd modes change sign with an edge's direction. Taking that from the geometry, not from
        # the vertex numbers, gives congruent cells equal signs.
        self._height = height = mesh.points[0] + _TILT * mesh.points[1]
        self.flips = np.zeros(mesh.count, dtype=np.int8)
        for edge, ends in enumerate(space.cell.edge_ends):
            own = slice(corners + edge * modes, corners + (edge + 1) * modes)
            self.unknowns[:, own] = first[mesh.cell_edges[edge], None] + np.arange(modes)
            if modes > 1:
                backward = _descends(height, *mesh.cells[ends]).view(np.int8)
                self.signs[:, own][:, 1::2] -= 2 * backward[:, None]
                self.flips += backward << edge
        self._first, self._shared, self._used = first, vertices + modes * int(used.sum()), used
        keys = [_keys(border)[self._is_loose(border)] for border in borders]
        self._loose = np.unique(np.concatenate([np.zeros(0), *keys]))
        self.size = self._shared + (modes + 2) * len(self._loose)

    def _is_loose(self, border: Border) -> Array:
        return ~(border.tied & self._used[border.rule.segments.edge])

    def on_segments(self, border: Border) -> tuple[Array, Array]:
        """Return the ``m + 1`` unknowns on each segment of `border`, and their functions.

        Where the cell is not tied, the unknowns are its own idle ones, and the functions are zero.
        """
        rule, loose = border.rule, self._is_loose(border)[:, None]
        mesh, degree, edge = rule.space.mesh, rule.space.degree, rule.segments.edge
        corners = (mesh.cells[:, None, border.beyond] == mesh.edges[:, edge]).argmax(axis=0)
        modes = self._first[edge, None] + np.arange(degree - 1)
        shared = np.hstack([self.unknowns[border.beyond, corners].T, modes])
        own = self._shared + (degree + 1) * np.searchsorted(self._loose, _keys(border))
        along = np.where(border.backward[:, None], 1 - rule.nodes, rule.nodes)
        values = legendre_factors(np.where(loose, along, rule.positions), degree)[0]
        values = values @ edge_functions(degree)
        values[_descends(self._height, *mesh.edges[:, edge]) & ~loose[:, 0], :, 3::2] *= -1
        values[~border.tied] = 0
        return np.where(loose, own[:, None] + np.arange(degree + 1), shared), values


def _keys(border: Border) -> Array:
    """Return a key that both sides of a tied segment share, and a negative one for any other."""
    rule = border.rule
    return np.where(border.tied, border.keys, -1 - rule.segments.keys - rule.first / 2)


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
