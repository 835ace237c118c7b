"""The two neighbours' functions on the segments of edges."""

from functools import cached_property

import numpy as np

from ..base.arrays import Array, dot, norm
from ..base.gauss import gauss
from ..cutting.segments import Segments
from ..local.quadrilateral import CORNERS
from .layout import Layout, Part
from .rows import CutRows, Field, UncutRows
from .space import Space


class Trace:
    """The functions of one `neighbour`, 0 or 1 for each segment, at the points of `edges`."""

    def __init__(self, edges: "EdgeRule", neighbour: Array) -> None:
        space, segments = edges.space, edges.segments
        self._edges, mesh, cuts = edges, space.mesh, space.cuts
        self.cells = mesh.edge_cells[neighbour, segments.edge]
        self.side = segments.side[np.arange(len(segments)), neighbour]
        is_cut = cuts.number[self.cells] >= 0
        cut, uncut = np.flatnonzero(is_cut), np.flatnonzero(~is_cut)

        cells, edge = self.cells[uncut], segments.edge[uncut]
        local = (mesh.cell_edges[:, cells] == edge).argmax(axis=0)
        forward = (mesh.cells[local, cells] == mesh.edges[0, edge])[:, None]
        s = np.where(forward, edges.positions[uncut], 1 - edges.positions[uncut])
        X = CORNERS[:, local, None] * (1 - s) + CORNERS[:, (local + 1) % 4, None] * s
        parts = [Part(UncutRows(space, cells, X), uncut)]
        if len(cut):
            number = cuts.number[self.cells[cut]]
            points = cuts.frenet_points(number, edges.local_x[:, cut], self.side[cut])
            parts.append(Part(CutRows(space, points), cut))
        self.layout = Layout(parts, edges.weights)

    @cached_property
    def beta(self) -> Array:
        """This neighbour's beta at the points."""
        return self._edges.space.beta(self.layout.zone, self._edges.x)

    @cached_property
    def tables(self) -> tuple[Array, Array]:
        """The basis and its derivative along the rule's normal: ``(segments, points, n)``."""
        values, slopes = np.empty((2, *self._edges.weights.shape, self._edges.space.n))
        for part in self.layout.parts:
            values[part.place] = part.rows.value_table()
            normal = self._edges.normal[:, part.place, None, None]
            slopes[part.place] = dot(part.rows.gradient_table(), normal)
        return values, slopes

    def of(self, field: Field) -> tuple[Array, Array]:
        """Return the value of `field` and its derivative along the rule's normal."""
        gradients = self.layout.gather(lambda rows: rows.gradients(field))
        values = self.layout.gather(lambda rows: rows.values(field))
        return values, dot(gradients, self._edges.normal[..., None])


class EdgeRule:
    """Quadrature on `segments`, with `nodes` and `weights` of ``[0, 1]`` shared or one set each.

    `normal`, ``(2, segments)``, points out of the neighbour `first`, which is ``traces[0]``;
    ``traces[1]`` is the other one, unless a segment is on the boundary.
    """

    def __init__(
        self, space: Space, segments: Segments, nodes: Array, weights: Array, first: Array | int = 0
    ) -> None:
        self.space, self.segments, mesh = space, segments, space.mesh
        start, vector = mesh.edge_vectors(segments.edge)
        self.h = norm(vector)
        self.positions = segments.ends[:, :1] + np.diff(segments.ends) * nodes
        self.weights = np.diff(segments.ends) * self.h[:, None] * weights
        self.local_x = start[..., None] + vector[..., None] * self.positions
        self.x = self.local_x + mesh.origin[:, None, None]
        first = np.broadcast_to(first, self.h.shape)
        normal = np.array([vector[1], -vector[0]]) / self.h
        inside = mesh.centres(mesh.edge_cells[first, segments.edge]) - start
        self.normal = -normal * np.sign(dot(normal, inside))
        interior = (mesh.edge_cells[1, segments.edge] >= 0).all()
        self.traces = [Trace(self, neighbour) for neighbour in (first, 1 - first)[: 1 + interior]]


def near_cuts(space: Space, edges: Array) -> Array:
    """Tell which `edges` belong to a cut cell.

    They get twice the points, since ``Q_m`` in rotated coordinates has degree ``2 m`` on them.
    """
    return (space.cuts.number[space.mesh.edge_cells[:, edges]] >= 0).any(axis=0)


def edge_rules(space: Space, edges: Array, count: int) -> list[EdgeRule]:
    """Cover `edges` by rules, each for one kind: interior or boundary, near a cut or not."""
    near, interior = near_cuts(space, edges), space.mesh.edge_cells[1, edges] >= 0
    rules = []
    for kind in np.unique(2 * near + interior):
        chosen = edges[2 * near + interior == kind]
        points = count * (1 + kind // 2)
        key = "edges", points, chosen.tobytes()
        rule = space.derived.get(key) or EdgeRule(space, space.cuts.segments(chosen)[1], *gauss(points))
        if kind == 3:  # the penalty and the solver both need these, and they are the costly ones
            space.derived[key] = rule
        rules.append(rule)
    return rules
