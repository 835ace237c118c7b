"""Edges near the interface, split into segments that lie on one side."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Stacked, dot, matches, norm
from ..meshes.polygons import Polygons
from .arcs import Arcs
from .crossings import Crossings


@dataclass(frozen=True)
class Segments(Stacked):
    """The parts of `edge` between the positions `ends`, ``(n, 2)``, in ``[0, 1]``.

    `side`, ``(n, 2)``, tells which half of its functions each of the edge's two neighbours
    uses there if it is cut: 0 for minus, 1 for plus; for a core cell it is the zone. Where the
    interface runs along the segment, `crossing` is +1 if the first neighbour is on its minus side
    and -1 if the second is; elsewhere it is 0.
    """

    edge: Array
    ends: Array
    side: Array
    crossing: Array

    def holding(self, edge: Array, position: Array) -> Array:
        """Return the segment that holds each `position` on an `edge`; they must be in order."""
        starts = self.edge + 1j * self.ends[:, 0]  # NumPy sorts complex numbers as pairs
        preceding = np.searchsorted(starts, edge + 1j * position) - 1
        # The first segment may start a hair after its edge does.
        return np.maximum(preceding, np.searchsorted(self.edge, edge))


def arc_edges(mesh: Polygons, arcs: Arcs) -> tuple[Arcs, Array]:
    """Return the arcs that run along an edge, and those edges."""
    arcs = arcs[~arcs.cutting]
    cell = arcs.cells.max(axis=1)
    other = arcs.cells.min(axis=1)
    edges = mesh.cell_edges[:, cell]
    shared = (mesh.edge_cells[:, edges] == other).any(axis=0)
    start, vector = mesh.edge_vectors(edges)
    offset = arcs.middle.T[:, None] - start
    position = np.clip(dot(offset, vector) / dot(vector, vector), 0, 1)
    distance = norm(offset - position * vector)
    nearest = np.where(shared, distance, np.inf).argmin(axis=0)
    along = shared.any(axis=0)
    return arcs[along], edges[nearest, np.arange(len(arcs))][along]


def split_edges(
    mesh: Polygons, cut_cells: Array, crossings: Crossings, arcs: Arcs, tol: float
) -> Segments:
    """Split the edges of cut cells, and those with an arc along them; `side` is left at 0."""
    arcs, arc_edge = arc_edges(mesh, arcs)
    edges = np.union1d(mesh.cell_edges[:, cut_cells], arc_edge)
    inner = crossings[matches(edges, crossings.edge)[0]]
    inner = inner[np.abs(inner.position - 0.5) < 0.5]
    edge = np.concatenate([edges, inner.edge, edges])
    position = np.concatenate([np.zeros(len(edges)), inner.position, np.ones(len(edges))])
    order = np.lexsort((position, edge))
    edge = edge[order]
    position = position[order]
    ends = np.column_stack([position[:-1], position[1:]])
    length = norm(mesh.edge_vectors(edge[1:])[1]) * np.diff(position)
    keep = (edge[:-1] == edge[1:]) & (length > tol)
    edge = edge[1:][keep]
    ends = ends[keep]
    length = length[keep]

    # The arcs decide what lies along an edge, so no stretch counts both there and in a cell.
    arc, segment = matches(edge, arc_edge)
    start, vector = mesh.edge_vectors(arc_edge[arc])
    position = dot(arcs.middle[arc].T - start, vector) / dot(vector, vector)
    within = (ends[segment, 0] <= position) & (position < ends[segment, 1])
    minus_first = arcs.cells[arc, 0] == mesh.edge_cells[0, arc_edge[arc]]
    signed = np.where(minus_first, 1, -1) * arcs.length[arc] * within
    covered = np.bincount(segment, signed, minlength=len(edge)) / length
    crossing = np.where(np.abs(covered) > 0.5, np.sign(covered), 0).astype(int)
    return Segments(edge, ends, np.zeros((len(edge), 2), dtype=int), crossing)
