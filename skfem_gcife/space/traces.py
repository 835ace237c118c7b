"""The two neighbours' functions on the segments of edges."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..base.arrays import Array, dot, groups, norm
from ..base.gauss import gauss
from ..cutting.segments import Segments
from .layout import Layout, Part
from .rows import CutRows, Field, PlainRows, Rows
from .space import Space

# With this many whole edges, it pays to sort them by the reference points that they share.
_WORTH_SORTING = 200


class Trace:
    """The functions of one `neighbour`, 0 or 1 for each segment, at the points of `edges`."""

    def __init__(self, edges: "EdgeRule", neighbour: Array) -> None:
        space, segments = edges.space, edges.segments
        self.space, self._x, cuts = space, edges.x, space.cuts
        self.cells = space.mesh.edge_cells[neighbour, segments.edge]
        self.side = segments.side[np.arange(len(segments)), neighbour]
        self.zone = cuts.zone(self.cells, self.side)
        # Along this vector the slope, times the scalar beta, is the flux.
        self._conormal = space.materials.skewed(self.zone, edges.normal)
        is_cut = cuts.number[self.cells] >= 0
        cut, plain = np.flatnonzero(is_cut), np.flatnonzero(~is_cut)
        parts = self._plain_parts(edges, plain) if len(plain) or not len(cut) else []
        if len(cut):
            number = cuts.number[self.cells[cut]]
            points = cuts.frenet_points(number, edges.local_x[:, cut], self.side[cut])
            parts.append(Part(CutRows(space, points), cut))
        self.layout = Layout(parts, edges.weights)

    def _plain_parts(self, edges: "EdgeRule", rows: Array) -> list[Part]:
        space, mesh = self.space, self.space.mesh
        cells, zone, edge = self.cells[rows], self.zone[rows], edges.segments.edge[rows]
        local = (mesh.cell_edges[:, cells] == edge).argmax(axis=0)
        forward = mesh.cells[local, cells] == mesh.edges[0, edge]
        positions = np.where(forward[:, None], edges.positions[rows], 1 - edges.positions[rows])
        X = space.cell.on_edges(local, positions)
        whole = (edges.segments.ends[rows] == [0, 1]).all(axis=1) & (edges.nodes.ndim == 1)
        if whole.sum() < _WORTH_SORTING:
            return [Part(PlainRows(space, cells, X, zone), rows)]
        return [
            Part(
                PlainRows(space, cells[own], X[:, own if way < 0 else own[0]], zone[own]), rows[own]
            )
            for way, own in groups(np.where(whole, 2 * local + forward, -1))
        ]

    @cached_property
    def live(self) -> Array:
        """Whether this neighbour is `Space.live` on each segment."""
        return self.space.live(self.cells, self.zone)

    @cached_property
    def beta(self) -> Array:
        """The scheme's beta for this neighbour at the points."""
        return self.space.conduction(self.cells, self.zone, self._x)

    @cached_property
    def values(self) -> Array:
        """The basis at the points: ``(segments, points, n)``."""
        return self._table(lambda rows, normal: rows.value_table())

    @cached_property
    def slopes(self) -> Array:
        """The basis's flux along the rule's normal, over `beta`: ``(segments, points, n)``."""
        return self._table(lambda rows, normal: rows.slope_table(normal))

    def _table(self, function: Callable[[Rows, Array], Array]) -> Array:
        parts = self.layout.parts
        tables = [function(part.rows, self._conormal[:, part.place, None]) for part in parts]
        if len(parts) == 1:
            return np.ascontiguousarray(tables[0])
        return np.vstack(tables)[np.argsort(np.concatenate([part.place for part in parts]))]

    def of_coefficients(self, x: Array) -> tuple[Array, Array]:
        """Return what `of` does for the coefficients `x`, ``(cells, n)``, by the tables."""
        own = x[self.cells, :, None]
        return (self.values @ own)[..., 0], (self.slopes @ own)[..., 0]

    def of(self, field: Field) -> tuple[Array, Array]:
        """Return the value of `field` and its flux along the rule's normal, over `beta`."""
        gradients = self.layout.gather(lambda rows: rows.gradients(field))
        values = self.layout.gather(lambda rows: rows.values(field))
        return values, dot(gradients, self._conormal[..., None])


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
        self.normal = mesh.outward(segments.edge, mesh.edge_cells[first, segments.edge])
        self.interior = mesh.edge_cells[1, segments.edge] >= 0
        neighbours = (first, 1 - first) if self.interior.all() and not alone else (first,)
        self.traces = [Trace(self, neighbour) for neighbour in neighbours]

    @cached_property
    def measure(self) -> Array:
        """The weights for the body that is solved for; zero where a trace is not live."""
        live = np.logical_and.reduce([trace.live for trace in self.traces])
        return self.space.weighted(self.weights, self.x) * live[:, None]


def edge_rules(space: Space, edges: Array, count: int) -> list[EdgeRule]:
    """Cover `edges` by rules, each for edges with equally many neighbours.

    Edges of cut cells get twice `count` points, since the functions have twice the degree there.
    """
    interior, rules = space.mesh.edge_cells[1, edges] >= 0, []
    for kind, chosen in groups(2 * space.cuts.near_cut(edges) + interior):
        segments = space.cuts.segments(edges[chosen])[1]
        rules.append(EdgeRule(space, segments, *gauss(count * (1 + kind // 2))))
    return rules
