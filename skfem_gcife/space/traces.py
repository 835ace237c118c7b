"""The two neighbours' functions on the segments of edges."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..base.arrays import Array, dot, groups, norm
from ..base.gauss import gauss
from ..cutting.segments import Segments
from ..local.quadrilateral import CORNERS
from .layout import Layout, Part
from .rows import CutRows, Field, Rows, UncutRows
from .space import Space


class Trace:
    """The functions of one `neighbour`, 0 or 1 for each segment, at the points of `edges`."""

    def __init__(self, edges: "EdgeRule", neighbour: Array) -> None:
        space, segments = edges.space, edges.segments
        self.space, self._x, self._normal = space, edges.x, edges.normal
        mesh, cuts = space.mesh, space.cuts
        self.cells = mesh.edge_cells[neighbour, segments.edge]
        self.side = segments.side[np.arange(len(segments)), neighbour]
        is_cut = cuts.number[self.cells] >= 0
        cut, uncut = np.flatnonzero(is_cut), np.flatnonzero(~is_cut)

        parts = []
        if len(uncut) or not len(cut):
            cells, edge = self.cells[uncut], segments.edge[uncut]
            local = (mesh.cell_edges[:, cells] == edge).argmax(axis=0)
            forward = (mesh.cells[local, cells] == mesh.edges[0, edge])[:, None]
            s = np.where(forward, edges.positions[uncut], 1 - edges.positions[uncut])
            X = CORNERS[:, local, None] * (1 - s) + CORNERS[:, (local + 1) % 4, None] * s
            parts.append(Part(UncutRows(space, cells, X), uncut))
        if len(cut):
            number = cuts.number[self.cells[cut]]
            points = cuts.frenet_points(number, edges.local_x[:, cut], self.side[cut])
            parts.append(Part(CutRows(space, points), cut))
        self.layout = Layout(parts, edges.weights)

    @cached_property
    def beta(self) -> Array:
        """This neighbour's beta at the points."""
        return self.space.beta(self.layout.zone, self._x)

    @cached_property
    def values(self) -> Array:
        """The basis at the points: ``(segments, points, n)``."""
        return self._table(lambda rows, normal: rows.value_table())

    @cached_property
    def slopes(self) -> Array:
        """The basis's derivative along the rule's normal: ``(segments, points, n)``."""
        return self._table(lambda rows, normal: rows.slope_table(normal))

    def _table(self, function: Callable[[Rows, Array], Array]) -> Array:
        parts = self.layout.parts
        tables = [function(part.rows, self._normal[:, part.place, None]) for part in parts]
        if len(parts) == 1:
            return np.ascontiguousarray(tables[0])
        return np.vstack(tables)[np.argsort(np.concatenate([part.place for part in parts]))]

    def of_coefficients(self, x: Array) -> tuple[Array, Array]:
        """Return what `of` does for the coefficients `x`, ``(cells, n)``, by the tables."""
        own = x[self.cells, :, None]
        return (self.values @ own)[..., 0], (self.slopes @ own)[..., 0]

    def of(self, field: Field) -> tuple[Array, Array]:
        """Return the value of `field` and its derivative along the rule's normal."""
        gradients = self.layout.gather(lambda rows: rows.gradients(field))
        values = self.layout.gather(lambda rows: rows.values(field))
        return values, dot(gradients, self._normal[..., None])


class EdgeRule:
    """Quadrature on `segments`, with `nodes` and `weights` of ``[0, 1]`` shared or one set each.

    `normal`, ``(2, segments)``, points out of the neighbour `first`, which is ``traces[0]``;
    ``traces[1]`` is the other one, unless a segment is on the boundary or the first is wanted
    `alone`. `crossing` is that of the segments, with ``traces[0]`` as the first neighbour.
    """

    def __init__(
        self,
        space: Space,
        segments: Segments,
        nodes: Array,
        weights: Array,
        first: Array | int = 0,
        alone: bool = False,
    ) -> None:
        self.space, self.segments, self.nodes, mesh = space, segments, nodes, space.mesh
        start, vector = mesh.edge_vectors(segments.edge)
        self.h = norm(vector)
        self.positions = segments.ends[:, :1] + np.diff(segments.ends) * nodes
        self.weights = np.diff(segments.ends) * self.h[:, None] * weights
        self.local_x = start[..., None] + vector[..., None] * self.positions
        self.x = self.local_x + mesh.origin[:, None, None]
        self.first = first = np.broadcast_to(first, self.h.shape)
        self.crossing = segments.crossing * (1 - 2 * first)
        normal = np.array([vector[1], -vector[0]]) / self.h
        inside = mesh.centres(mesh.edge_cells[first, segments.edge]) - start
        self.normal = -normal * np.sign(dot(normal, inside))
        self.interior = mesh.edge_cells[1, segments.edge] >= 0
        neighbours = (first, 1 - first) if self.interior.all() and not alone else (first,)
        self.traces = [Trace(self, neighbour) for neighbour in neighbours]


def edge_rules(space: Space, edges: Array, count: int) -> list[EdgeRule]:
    """Cover `edges` by rules, each for edges with equally many neighbours.

    Edges of cut cells get twice `count` points, since the functions have twice the degree there.
    """
    interior, rules = space.mesh.edge_cells[1, edges] >= 0, []
    for kind, chosen in groups(2 * space.cuts.near_cut(edges) + interior):
        segments = space.cuts.segments(edges[chosen])[1]
        rules.append(EdgeRule(space, segments, *gauss(count * (1 + kind // 2))))
    return rules


def border_rule(space: Space, cells: Array, count: int) -> EdgeRule:
    """Return the rule round each of `cells` in turn, with that cell's trace alone.

    All cells get equally many segments, the last one repeated at weight zero, so that the tables
    reshape to one tall matrix for each cell.
    """
    if (rule := space.lent.get(key := ("border", count, cells.tobytes()))) is None:
        edges = space.mesh.cell_edges[:, cells]
        place, segments = space.cuts.segments(edges.T.ravel())
        sizes = np.bincount(place // len(edges))[:, None]
        slots = np.arange(sizes.max())
        segments = segments[(np.cumsum(sizes)[:, None] + np.minimum(slots - sizes, -1)).ravel()]
        second = space.mesh.edge_cells[1, segments.edge] == np.repeat(cells, len(slots))
        nodes, weights = gauss(2 * count - 2)  # one more than a straight interface needs
        weights = np.outer(slots < sizes, weights)
        space.lent[key] = rule = EdgeRule(space, segments, nodes, weights, 1 * second, alone=True)
    return rule
