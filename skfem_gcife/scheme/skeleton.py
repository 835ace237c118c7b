"""The unknowns on vertices and edges: continuous functions, and traces between broken cells."""

import numpy as np

from ..base.arrays import Array
from ..local.reference import edge_functions, legendre_factors
from ..space.elements import Elements
from .ties import Ties
from .volumes import for_each_component

# Edges run towards greater x + _TILT y. No mesh is likely to have an edge across that direction.
_TILT = 0.31830988


class Skeleton:
    """The numbering of the unknowns: vertices, then edge modes, then the loose faces' own.

    A vertex has one unknown for each zone at it, since the solution may jump there. A face that
    `ties` put on the skeleton is loose if no `whole` cell lies beside it; it has a polynomial to
    itself. Each of these has `components` numbers, which stand side by side.

    Attributes
    ----------
    unknowns, signs
        ``(cells, corners * m)``: where each whole cell's corner and edge functions go.
    flips
        A number for each cell's pattern of signs.
    """

    def __init__(self, elements: Elements, whole: Array, ties: list[Ties], components: int) -> None:
        space = elements.space
        self._space, self._whole, self._components = space, whole, components
        # A quadrilateral's edges leave a piece most of its higher terms. A triangle's would not.
        has_more = len(space.mesh.cells) == 3 and elements.polynomials.count > 0
        self._loose_degree = space.degree + has_more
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
        self._first, self._shared = first, vertices + modes * int(used.sum())
        loose = [
            own.halves.face[own.on_skeleton & ~self._is_shared(own.halves.beyond)] for own in ties
        ]
        self._loose = np.unique(np.concatenate(loose))
        self.size = components * (self._shared + (self._loose_degree + 1) * len(self._loose))

    def _is_shared(self, beyond: Array) -> Array:
        return np.append(self._whole, False)[np.minimum(beyond, len(self._whole))]

    def of_components(self, unknowns: Array) -> Array:
        """Return the places of `unknowns`, ``(rows, k)``, for one component after another."""
        return np.hstack([self._components * unknowns + k for k in range(self._components)])

    def on_faces(self, ties: Ties) -> tuple[Array, Array]:
        """Return the unknowns on each half face that `ties` put here, and their functions."""
        mesh, degree, rule = self._space.mesh, self._space.degree, ties.borders.rule
        halves, positions = ties.halves[ties.on_skeleton], rule.positions[ties.on_skeleton]
        shared = self._is_shared(halves.beyond)
        width = self._loose_degree + 1
        unknowns = self._shared + width * np.searchsorted(self._loose, halves.face)
        unknowns = unknowns[:, None] + np.arange(width)

        cells, edge = halves.beyond[shared], halves.faces.edge[shared, 0]
        corners = (mesh.cells[:, None, cells] == mesh.edges[:, edge]).argmax(axis=0)
        modes = self._first[edge, None] + np.arange(degree - 1)
        unknowns[shared, : degree + 1] = np.hstack([self.unknowns[cells, corners].T, modes])

        values = legendre_factors(np.where(shared[:, None], positions, rule.nodes), width - 1)[0]
        values = values @ edge_functions(width - 1)
        # A whole cell's edge may have a function less. Zero times its first unknown stands in.
        values[shared, :, degree + 1 :], unknowns[shared, degree + 1 :] = 0, unknowns[shared, :1]
        backward = np.flatnonzero(shared)[_descends(self._height, *mesh.edges[:, edge])]
        values[backward, :, 3::2] *= -1
        return self.of_components(unknowns), for_each_component(values, self._components)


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
