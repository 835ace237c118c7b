"""Which areas hold a point, by counting the true curves that a ray from it crosses."""

import numpy as np
from scipy import sparse

from ..base.arrays import Array, batches, ranges
from ..curves.heights import ACROSS, UP, Graphs
from ..curves.interface import Interface
from .areas import Area
from .noding import Edges


class Windings:
    """The winding numbers of closed `areas`, to which each of `edges` adds its row of `weights`.

    Polygons in place of the curves would not do: points lie within 1e-12 of them near a corner.
    """

    def __init__(
        self,
        interface: Interface,
        edges: Edges,
        positions: Array,
        weights: sparse.csr_array,
        areas: list[Area],
    ) -> None:
        self._interface = interface
        self._weights = weights
        self._far = sparse.csr_array([[area.far for area in areas]])
        self._even_odd = np.array([area.even_odd for area in areas])
        self._positive = np.array([area.positive for area in areas])
        self._graphs = graphs = Graphs.of(interface, edges.curve, edges.ends, ACROSS)
        # Edges end exactly at their vertices, so that no ray slips between two.
        for end, side in enumerate(("left", "right")):
            tip = graphs.owner.searchsorted(np.arange(len(edges)), side) - end  # type: ignore[call-overload]
            graphs.u[tip, end] = (ACROSS @ positions)[edges.vertices[:, end]]
        chords, stray = interface.chords(graphs.curve, graphs.ends)
        v = np.tensordot(UP, chords, 1)
        stray = stray + 4 * interface.round_off
        self._lowest = v.min(axis=1) - stray
        self._highest = v.max(axis=1) + stray
        self._leaves = np.where(graphs.plus_is_up(interface), 1, -1)

    def at(self, x: Array) -> sparse.csr_array:
        """Return the winding numbers ``(points, areas)`` at `x`, ``(2, n)``."""
        return self._counted(x.shape[1], *self._above(x))

    def beside(self, edges: Edges) -> list[sparse.csr_array]:
        """Return the winding numbers on the minus and on the plus side of each edge."""
        graphs = self._graphs
        order = np.lexsort((-np.abs(np.diff(graphs.u)[:, 0]), graphs.owner))
        widest = order[np.searchsorted(graphs.owner, np.arange(len(edges)))]  # each edge's widest
        x = self._interface.points(edges.curve, graphs.ends[widest].mean(axis=1))
        point, graph = self._above(x)
        other = graph != widest[point]
        above = self._counted(len(edges), point[other], graph[other])
        plus_is_up = self._leaves[widest] > 0
        return [
            above + sparse.diags_array(step, dtype=int) @ self._weights
            for step in (1 * plus_is_up, 1 * plus_is_up - 1)
        ]

    def inside(self, windings: sparse.csr_array) -> tuple[Array, Array]:
        """Return the pairs ``(point, area)`` that `windings` put inside."""
        table = windings.tocoo()
        inside = np.where(self._even_odd[table.col], table.data % 2, table.data) != 0
        inside &= ~self._positive[table.col] | (table.data > 0)
        return table.row[inside], table.col[inside]

    def _above(self, x: Array) -> tuple[Array, Array]:
        """Return the pairs ``(point, graph)`` in which the graph passes above the point."""
        graphs = self._graphs
        u = ACROSS @ x
        v = UP @ x
        pairs = [np.zeros((2, 0), dtype=np.intp)]
        for part in batches(len(u), 8):
            order = part.start + np.argsort(u[part])
            graph, place = ranges(*np.searchsorted(u[order], np.sort(graphs.u, axis=1).T))
            point = order[place]
            above = v[point] < self._lowest[graph]
            near = np.flatnonzero(~above & (v[point] <= self._highest[graph]))
            above[near] = v[point[near]] < graphs[graph[near]].v(self._interface, u[point[near]])
            pairs.append(np.array([point[above], graph[above]]))
        point, graph = np.hstack(pairs)
        return point, graph

    def _counted(self, count: int, point: Array, graph: Array) -> sparse.csr_array:
        """Return the winding numbers at `count` points, given the graphs above each."""
        entries = self._leaves[graph], (point, self._graphs.owner[graph])
        crossed = sparse.csr_array(entries, (count, self._weights.shape[0]))
        return crossed @ self._weights + self._far[np.zeros(count, dtype=int)]
