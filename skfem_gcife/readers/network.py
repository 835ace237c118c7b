"""Loose curves, joined into a plane graph: gaps are closed, and curves divided where they meet."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ..base.arrays import Array, cross, largest_of_each, matches, norm
from ..base.graphs import clusters, components
from ..curves.curve import Curve
from ..curves.drawn import with_ends
from ..curves.frenet import frame
from ..curves.interface import Interface
from ..regions.noding import SNAP, Edges, feet, node

# Edges between the same two vertices are compared at this share of their way, which no symmetry of
# theirs is likely to single out.
_OFF_CENTRE = 0.382


class Network:
    """The graph of `curves`, whose tips meet if they are within the distance `meeting`.

    The tips of the mask `loose`, ``(curves, 2)``, reach as far as `gap`.

    Attributes
    ----------
    edges, vertices, positions
        Open curves that meet only at their `vertices`, ``(edges, 2)``, and the points of those.
        Curves that run together share their edges.
    source, edge
        Pairs of one of the given curves and an edge that is a part of it.
    moved
        Whether each edge had to be bent to meet its vertices.
    """

    def __init__(self, curves: Sequence[Curve], loose: Array, meeting: float, gap: float) -> None:
        self.edges = [curve.trimmed(*curve.domain) if curve.closed else curve for curve in curves]
        self.source, self.edge = np.tile(np.arange(len(curves)), (2, 1))
        self.moved = np.zeros(len(curves), dtype=bool)
        self._meeting = meeting
        self._gap = gap
        self.interface = interface = Interface(self.edges)
        size = np.ptp(interface.points(*interface.spans).reshape(2, -1), axis=1).max()
        self._snap = SNAP * size + 16 * interface.round_off

        reach = self._join_tips(loose.ravel())
        if self.edges:
            self._divide(self._at_tips(reach), gap)
        if self.edges:
            parts, self.positions = node(self.interface, self._snap)
            self._divide(parts, meeting)

    def _join_tips(self, loose: Array) -> Array:
        """Make vertices of the tips that meet, and return how far each may reach for a curve."""
        interface = self.interface
        every = np.arange(len(self.edges))
        at = frame(interface[np.repeat(every, 2)], interface.domain.ravel())
        vertex = clusters(at.point, self._meeting)
        # Where curves are shorter than the gap, only a tip that meets nothing may reach that far.
        short = np.repeat(lengths_of(interface) < 2 * self._gap, 2)
        may_reach = (np.bincount(vertex, short) == 0) | (np.bincount(vertex) == 1)
        is_loose = may_reach & (np.bincount(vertex, loose) > 0)
        points = at.point[:, np.unique(vertex, return_index=True)[1]]
        links = np.flatnonzero(may_reach)[
            cKDTree(points[:, may_reach].T).query_pairs(self._gap, output_type="ndarray").T
        ]
        joined = components(links[:, is_loose[links].any(axis=0)], len(is_loose))

        vertex = joined[vertex]
        reaches = np.bincount(joined, is_loose) > 0
        self.positions = at.point[:, _best_tips(vertex, at.point, at.tangent)]
        self._divide(Edges(every, interface.domain, vertex.reshape(-1, 2)), self._gap)
        return np.where(reaches, self._gap, self._meeting)

    def _at_tips(self, reach: Array) -> Edges:
        """Return the edges' parts between the vertices that lie on them, and move those there."""
        interface = self.interface
        curve, spans = self.interface.spans
        low, high = interface.boxes(curve, spans, self._gap)
        used = np.unique(self.vertices)
        tree = shapely.STRtree(shapely.box(*low, *high))
        place, span = tree.query(shapely.points(*self.positions[:, used]))
        vertex = used[place]
        edge = curve[span]
        x = self.positions[:, vertex]
        tips = self.positions[:, self.vertices[edge]]
        # An edge is only as exact as its tips are.
        reach = np.maximum(reach[vertex], reach[self.vertices[edge]].max(axis=1))
        clear = norm(tips - x[..., None]).min(axis=1) > reach
        vertex = vertex[clear]
        edge = edge[clear]
        span = span[clear]
        x = x[:, clear]

        xi, at = feet(interface, edge, spans[span], x)
        distance = norm(at.point - x)
        on = np.flatnonzero(distance <= reach[clear])
        on = on[largest_of_each(vertex[on] * len(self.edges) + edge[on], -distance[on])]
        nearest = on[largest_of_each(vertex[on], -distance[on])]
        self.positions[:, vertex[nearest]] = at.point[:, nearest]

        marked = np.append(np.repeat(np.arange(len(self.edges)), 2), edge[on])
        pairs, ends = interface.between(marked, np.append(interface.domain, xi[on]))
        return Edges(marked[pairs[:, 0]], ends, np.append(self.vertices, vertex[on])[pairs])

    def _divide(self, parts: Edges, same: float) -> None:
        """Replace the edges by their `parts`, of which those within the distance `same` are one."""
        interface = self.interface
        forward = parts.vertices[:, 0] <= parts.vertices[:, 1]
        share = np.where(forward, _OFF_CENTRE, 1 - _OFF_CENTRE)
        inner = interface.points(parts.curve, parts.ends[:, 0] + share * np.diff(parts.ends)[:, 0])
        tips = self.positions[:, parts.vertices]
        is_real = (np.diff(parts.vertices)[:, 0] != 0) | (norm(inner - tips[..., 0]) > 2 * same)
        parts = parts[is_real]
        inner = inner[:, is_real]
        tips = tips[:, is_real]
        gaps = norm(interface.points(parts.curve, parts.ends) - tips).max(axis=1, initial=0)

        keys = np.column_stack([np.sort(parts.vertices), clusters(inner, 2 * same)])
        _, kept, number = np.unique(keys, return_index=True, return_inverse=True, axis=0)
        pair, part = matches(parts.curve, self.edge)
        self.source, self.edge = np.unique([self.source[pair], number.ravel()[part]], axis=1)
        moved = self.moved[parts.curve] | (gaps > self._snap)
        is_whole = (parts.ends == interface.domain[parts.curve]).all(axis=1) & (gaps == 0)
        parents = [self.edges[k] for k in parts.curve[kept]]
        self.edges = [
            parent if is_whole[k] else with_ends(parent.trimmed(*parts.ends[k]), tips[:, k])
            for k, parent in zip(kept, parents, strict=True)
        ]
        self.vertices = parts.vertices[kept]
        self.moved = moved[kept]
        if self.edges:
            self.interface = Interface(self.edges)


def lengths_of(interface: Interface) -> Array:
    """Return about the length of each curve."""
    curve, spans = interface.spans
    return np.bincount(curve, norm(np.diff(interface.points(curve, spans))[..., 0]))


def _best_tips(vertex: Array, points: Array, tangents: Array) -> Array:
    """Return the tip at each `vertex` that the others reach with the least turn of their curves."""
    order = np.argsort(vertex, kind="stable")
    tip, other = matches(vertex[order], vertex)
    other = order[other]
    sideways = np.abs(cross(tangents[:, other], points[:, tip] - points[:, other]))
    return largest_of_each(vertex, -np.bincount(tip, sideways))
