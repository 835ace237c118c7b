"""The faces of a `Network`, as cycles of half edges.

Half edge ``2 k`` runs along edge ``k``, and ``2 k + 1`` against it. A cycle has its face on the
left, so it runs anticlockwise round a face, and clockwise round the outside of a group of faces.
"""

import numpy as np
import shapely

from ..base.arrays import Array, norm
from ..curves.interface import Interface
from ..regions.areas import Area, swept_areas
from .network import Network, lengths_of

# Curves that leave a vertex together are told apart at this share of the shortest edge there.
_AHEAD = 0.1
# Each correction of the parameter there halves the error of that distance.
_CORRECTIONS = 20
# A span of a curve is followed by so many chords, which then stray by under 1e-4 of its radius.
_CHORDS = 6


def polylines(interface: Interface) -> tuple[list[Array], Array]:
    """Return points ``(n, 2)`` along each curve, and a bound on how far their chords stray."""
    curve, spans = interface.spans
    x = interface.points(curve, np.linspace(spans[:, 0], spans[:, 1], _CHORDS + 1).T)
    stray = interface.chords(curve, spans)[1]
    is_last = np.append(np.diff(curve) > 0, True)
    kept = np.column_stack([np.ones_like(is_last), *[stray > 0] * (_CHORDS - 1), is_last])
    ends = np.cumsum(kept.sum(axis=1))[is_last]
    bound = np.zeros(len(interface))
    np.maximum.at(bound, curve, stray / _CHORDS**2)
    return np.split(x[:, kept].T, ends[:-1]), bound


class Cycles:
    """Traces the faces of any of the edges of `network`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        interface = network.interface
        self.lengths = lengths_of(interface)
        self.lines = polylines(interface)[0]
        self._swept = swept_areas(interface, network.positions.mean(axis=1)) * interface.orientation
        self._vertex = network.vertices.ravel()
        for line, ends in zip(self.lines, network.vertices, strict=True):
            line[[0, -1]] = network.positions[:, ends].T

        self._angle = np.arctan2(*self._ways_out()[::-1])

    def _ways_out(self) -> Array:
        """Return a chord from the start of each half edge; those at one vertex are equally long."""
        interface = self.network.interface
        ends = self.network.vertices
        shortest = np.full(ends.max() + 1, np.inf)
        np.minimum.at(shortest, ends, self.lengths[:, None])
        wanted = _AHEAD * shortest[ends]
        steps = wanted / self.lengths[:, None] * [1, -1] * np.diff(interface.domain)
        for _ in range(_CORRECTIONS):
            ahead = interface.points(np.arange(len(interface)), interface.domain + steps)
            chords = ahead - self.network.positions[:, ends]
            # The root damps the correction, as is needed where a curve starts from a standstill.
            steps *= np.sqrt(wanted / norm(chords))
        return chords.reshape(2, -1)

    def _traced(self, edges: Array) -> list[Array]:
        halves = (2 * edges[:, None] + [0, 1]).ravel()
        halves = halves[np.lexsort((self._angle[halves], self._vertex[halves]))]
        vertex = self._vertex[halves]
        # A cycle leaves a vertex by the next half edge clockwise from the one that it came along.
        is_first = np.append(True, np.diff(vertex) > 0)[: len(vertex)]
        before = (
            np.where(is_first, vertex.searchsorted(vertex, "right"), np.arange(len(vertex))) - 1
        )
        following = dict(zip((halves ^ 1).tolist(), halves[before].tolist(), strict=True))
        traced = []
        for start in halves.tolist():
            cycle = []
            half = start
            while half in following:
                cycle.append(half)
                half = following.pop(half)
            if cycle:
                traced.append(np.array(cycle))
        return traced

    def of(self, edges: Array, thinnest: float = 0.0) -> list[Array]:
        """Return the cycles of `edges`, leaving out those with one face on both sides.

        A face that is on average narrower than `thinnest` is joined to its neighbour.
        """
        while True:
            cycles = self._traced(edges)
            needless = [cycle[np.isin(cycle ^ 1, cycle)] // 2 for cycle in cycles]
            if thinnest and not any(map(len, needless)):
                thin = [c // 2 for c in cycles if 0 < 2 * self.area(c) < thinnest * self.length(c)]
                needless = [
                    edges_of_face[[self.lengths[edges_of_face].argmax()]] for edges_of_face in thin
                ]
            if not any(map(len, needless)):
                return cycles
            edges = np.setdiff1d(edges, np.concatenate(needless))

    def area(self, cycle: Array) -> float:
        """Return the area that `cycle` encloses; it is negative if that runs clockwise."""
        return float(self._swept[cycle // 2] @ (1 - 2 * (cycle % 2)))

    def length(self, cycle: Array) -> float:
        """Return the length of `cycle`."""
        return float(self.lengths[cycle // 2].sum())

    def outlines(self, cycles: list[Array]) -> list[Array]:
        """Return anticlockwise cycles round each group of faces that share sides."""
        parts = (part for cycle in cycles for part in self._simple_parts(cycle))
        return [part[::-1] ^ 1 for part in parts if self.area(part) < 0]

    def _simple_parts(self, cycle: Array) -> list[Array]:
        """Divide `cycle` wherever it comes back to a vertex."""
        parts = []
        seen = {}
        path: list[int] = []
        for half, start, end in np.array(
            [cycle, self._vertex[cycle], self._vertex[cycle ^ 1]]
        ).T.tolist():
            seen[start] = len(path)
            path.append(half)
            if end in seen:
                parts.append(np.array(path[seen[end] :]))
                del path[seen[end] :]
                for vertex in self._vertex[parts[-1]].tolist():
                    del seen[vertex]
        return parts

    def inside(self, cycle: Array) -> tuple[Area, Array]:
        """Return the area on the left of an anticlockwise `cycle`, and points round it."""
        edge = cycle // 2
        ways = 1 - 2 * (cycle % 2)
        curves = tuple(self.network.edges[k] for k in edge)
        weights = ways * self.network.interface.orientation[edge]
        points = [self.lines[k][::way][:-1] for k, way in zip(edge, ways, strict=True)]
        return Area(curves, tuple(weights.tolist())), np.vstack(points)


def polygon_of(points: Array) -> shapely.Geometry:
    """Return the valid polygon through `points`, ``(n, 2)``."""
    return shapely.make_valid(shapely.Polygon(points))
