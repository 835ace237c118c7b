"""Core cells, sliced along parallel lines into pieces that lie in one zone.

The lines through the cell's corners and through the arcs' ends and turning points divide it into
strips. Within a strip the cell's edges and the arcs are *walls* that do not meet, and a piece lies
between two. That covers any number of curves, and has positive weights. The pieces of a strip add
up to it exactly, so quadrature errs only in how it shares the cell among the zones.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Stacked, ranges
from ..curves.heights import ACROSS, UP, Graphs
from .survey import Survey


@dataclass(frozen=True)
class CorePieces(Stacked):
    """Pieces of the core cells number `core`, sorted by that, between `ends` of ``u``, ``(n, 2)``.

    `walls`, ``(n, 2)``, holds the lower and the upper wall.
    """

    core: Array
    cell: Array
    zone: Array
    ends: Array
    walls: Array


class Cores:
    """The `pieces` of the survey's core `cells`, in the coordinates ``u`` and ``v`` of `Graphs`.

    Walls are numbered with the cells' edges first, and then the arcs' graphs.
    """

    def __init__(self, survey: Survey) -> None:
        self.cells, self._stretches, mesh = survey.cores, survey.stretches, survey.mesh
        self.number = np.full(mesh.count + 1, -1)
        self.number[self.cells] = np.arange(len(self.cells))
        if not len(self.cells):
            nothing, no_pairs = np.zeros(0, dtype=int), np.zeros((0, 2), dtype=int)
            self.pieces = CorePieces(nothing, nothing, nothing, no_pairs, no_pairs)
            return
        corners, inward = mesh.half_planes(self.cells)
        ends = np.stack([corners, np.roll(corners, -1, axis=1)], axis=-1).reshape(2, -1, 2)
        self._edge_u, self._edge_v = np.tensordot(ACROSS, ends, 1), np.tensordot(UP, ends, 1)
        self._is_floor = np.tensordot(UP, inward, 1).ravel() > 0

        arcs = survey.arcs[survey.arcs.cutting & (self.number[survey.arcs.cells[:, 0]] >= 0)]
        self._graphs = Graphs.of(self._stretches.interface, arcs.curve, arcs.ends).merged()
        core = self.number[arcs.cells[self._graphs.owner, 0]]
        span = np.tensordot(ACROSS, corners, 1)[:, core, None]
        u = np.clip(self._graphs.u, span.min(axis=0), span.max(axis=0))  # against round-off
        core = np.append(np.tile(np.arange(len(self.cells)), corners.shape[1]), core)
        self.pieces = self._sliced(core, np.vstack([self._edge_u, u]), survey.tol)

    def _sliced(self, core: Array, u: Array, tol: float) -> CorePieces:
        """Return the pieces between walls that lie in `core` and span `u`, ``(walls, 2)``."""
        order = np.lexsort((u.ravel(), np.repeat(core, 2)))
        breaks, place = u.ravel()[order], np.argsort(order).reshape(-1, 2)
        wall, strip = ranges(place.min(axis=1), place.max(axis=1))
        is_wide = np.append(np.diff(breaks) > tol, False)
        wall, strip = wall[is_wide[strip]], strip[is_wide[strip]]
        middle = (breaks[strip] + breaks[strip + 1]) / 2
        v = self._heights(wall, middle)

        # The cell's own edges come first and last in a strip, whatever the round-off.
        rank = np.append(np.where(self._is_floor, -1, 1), np.zeros(len(self._graphs)))[wall]
        order = np.lexsort((v, rank, strip))
        below, above = order[:-1], order[1:]
        real = (strip[below] == strip[above]) & (v[above] - v[below] > tol / 4)
        below, above = below[real], above[real]
        walls, strip = np.column_stack([wall[below], wall[above]]), strip[below]
        centres = np.outer(ACROSS, middle[below]) + np.outer(UP, v[below] + v[above]) / 2

        # A piece goes on through the following strips for as long as it keeps its walls.
        order = np.lexsort((strip, *walls.T, core[walls[:, 0]]))
        walls, strip, counted = walls[order], strip[order], np.cumsum(is_wide)[strip[order]]
        first = np.append(True, (walls[1:] != walls[:-1]).any(axis=1) | (np.diff(counted) != 1))
        ends = np.column_stack([breaks[strip[first]], breaks[strip[np.roll(first, -1)] + 1]])
        walls, core = walls[first], core[walls[first, 0]]
        zone = self._zones(walls, centres[:, order[first]])
        return CorePieces(core, self.cells[core], zone, ends, walls)

    def _zones(self, walls: Array, centres: Array) -> Array:
        """Read the pieces' zones off the curves that bound them, or else look them up."""
        stretches, graphs = self._stretches, self._graphs
        assert stretches.zones is not None and stretches.locate is not None
        zone, graph = np.full(len(walls), -1), walls - len(self._edge_u)
        plus_is_up = graphs.plus_is_up(stretches.interface)
        for own, side in zip(graph.T, (plus_is_up, ~plus_is_up), strict=True):
            zone[own >= 0] = stretches.zones[graphs.curve, 1 * side][own[own >= 0]]
        zone[zone < 0] = stretches.locate(centres[:, zone < 0])
        return zone

    def _heights(self, wall: Array, u: Array) -> Array:
        """Return ``v`` of each `wall` at its entry of `u`."""
        v, straight = np.empty(len(u)), wall < len(self._edge_u)
        (u0, u1), (v0, v1) = self._edge_u[wall[straight]].T, self._edge_v[wall[straight]].T
        v[straight] = v0 + (v1 - v0) * (u[straight] - u0) / (u1 - u0)
        graphs = self._graphs[wall[~straight] - len(self._edge_u)]
        v[~straight] = graphs.v(self._stretches.interface, u[~straight])
        return v

    def grid(self, pieces: CorePieces, nodes: Array) -> tuple[Array, Array]:
        """Return the points ``(2, pieces, n * n)`` at `nodes` of ``[0, 1]`` both ways.

        The second result, ``(pieces, n * n)``, is the determinant of the map to them.
        """
        count = len(nodes)
        if not len(pieces):
            return np.zeros((2, 0, count**2)), np.zeros((0, count**2))
        u = pieces.ends[:, :1] + np.diff(pieces.ends) * nodes
        walls = np.repeat(pieces.walls.T, count)
        lower, upper = self._heights(walls, np.tile(u.ravel(), 2)).reshape(2, *u.shape)
        height = np.maximum(
            upper - lower, 0
        )  # where a piece ends in a point, rounding can swap them
        v = (lower[..., None] + height[..., None] * nodes).reshape(len(u), -1)
        x = np.multiply.outer(ACROSS, np.repeat(u, count, axis=1)) + np.multiply.outer(UP, v)
        return x, np.repeat(np.diff(pieces.ends) * height, count, axis=1)
