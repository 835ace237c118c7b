"""Core cells, sliced along parallel lines into parts that lie in one zone.

Each cell has coordinates of its own: ``u`` across the lines, and ``v`` along them. The lines
through its corners and through the arcs' ends and turning points divide it into strips. Within a
strip the cell's edges and the arcs are *walls* that do not meet, and a slice lies between two.
That covers any number of curves, and has positive weights.

A wall's height ``v(u)`` is not smooth where its tangent runs along the lines. Three things keep the
rule of high order: the lines avoid the cell's tangents where they can, a slice takes the parameter
of its steeper curve in place of ``u``, and it is halved until a short rule has its area.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, Stacked, dot, largest_of_each, matches, norm, ranges
from ..base.gauss import gauss
from ..base.graphs import components
from ..curves.frenet import frame
from ..curves.heights import ACROSS, Graphs, upward
from .arcs import Arcs
from .slices import HAIRLINE, LONG_RULE, PINCH, SHORT_RULE
from .survey import Survey

# The directions that a cell chooses among, spread over half a turn.
_ANGLES = np.arctan2(ACROSS[1], ACROSS[0]) + np.pi * np.arange(16) / 16
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
# A steep edge costs no order, only a few digits. So it may be this many times as steep as a curve.
_EDGE_ALLOWANCE = 4
# Each halving towards a turning point gains at least a factor of 2 in the area's error.
_MOST_HALVINGS = 12


@dataclass(frozen=True)
class CoreSlices(Stacked):
    """Slices of the core cells number `core`, sorted by that, between `ends` of ``u``, ``(n, 2)``.

    `walls`, ``(n, 2)``, holds the lower and the upper wall. `piece` numbers the connected parts.
    """

    core: Array
    cell: Array
    piece: Array
    ends: Array
    walls: Array


class Cores:
    """The `slices` of the survey's core `cells`, and their `slice_areas`.

    Walls are numbered with the cells' edges first, and then the arcs' `Graphs`.

    Attributes
    ----------
    number
        Every cell's place among the core cells, or -1.
    beside
        Pairs ``(piece, 2 * curve + side)``, ``(2, n)``: the sides of curves that bound each piece.
    by_arc
        The piece on the minus and on the plus side of each of the survey's arcs, or -1.
    """

    def __init__(self, survey: Survey) -> None:
        self.cells = survey.cores
        mesh = survey.mesh
        self._tol = survey.tol
        self._interface = survey.stretches.interface
        self.number = np.full(mesh.count + 1, -1)
        self.number[self.cells] = np.arange(len(self.cells))
        self.by_arc = np.full((len(survey.arcs), 2), -1)
        if not len(self.cells):
            nothing = np.zeros(0, dtype=int)
            no_pairs = np.zeros((0, 2), dtype=int)
            self.slices = CoreSlices(nothing, nothing, nothing, no_pairs, no_pairs)
            self.beside = no_pairs.T
            self.slice_areas = np.zeros(0)
            return
        in_cores = np.flatnonzero(survey.arcs.cutting & (self.number[survey.arcs.cells[:, 0]] >= 0))
        arcs = survey.arcs[in_cores]
        corners, inward = mesh.half_planes(self.cells)
        self._across = self._directions(arcs, inward)
        self._up = upward(self._across)
        corner_u, corner_v = (dot(axis[:, None], corners) for axis in (self._across, self._up))
        self._edge_u = _to_next(corner_u)
        self._edge_v = _to_next(corner_v)
        self._is_floor = dot(self._up[:, None], inward).ravel() > 0

        core = self.number[arcs.cells[:, 0]]
        graphs = Graphs.of(self._interface, arcs.curve, arcs.ends, self._across[:, core])
        self._graphs = graphs.merged()
        core = core[self._graphs.owner]
        # Round-off may put the end of an arc a hair outside its cell.
        lowest = corner_u.min(axis=0)[core, None]
        highest = corner_u.max(axis=0)[core, None]
        u = np.vstack([self._edge_u, np.clip(self._graphs.u, lowest, highest)])
        core = np.append(np.tile(np.arange(len(self.cells)), len(corner_u)), core)
        slices = self._sliced(core, u)
        slices = replace(slices, piece=self._pieces(slices, survey))
        bounded, graphs, side = self._curved_walls(slices)
        self.beside = np.array([slices.piece[bounded], 2 * graphs.curve + side])
        widest = largest_of_each(2 * graphs.owner + side, np.diff(slices.ends)[bounded, 0])
        self.by_arc[in_cores[graphs.owner[widest]], side[widest]] = slices.piece[bounded[widest]]
        roughness = survey.standards.roughness
        diameters = mesh.diameters(self.cells)
        self.slices, self.slice_areas = self._resolved(slices, roughness, diameters)

    def _directions(self, arcs: Arcs, inward: Array) -> Array:
        """Return, for each cell, the direction of ``u`` in which its walls are least steep."""
        arc, spans = self._interface.spans_within(arcs.curve, arcs.ends)
        tangent = frame(self._interface[arcs.curve[arc]], spans).tangent
        along_arcs = np.abs(np.tensordot(tangent, _DIRECTIONS, (0, 0))).min(axis=1)
        along_edges = np.abs(np.tensordot(upward(inward), _DIRECTIONS, (0, 0))).min(axis=0)
        # A cell whose tangents point every way still keeps its lines off its edges.
        merit = np.minimum(_EDGE_ALLOWANCE * along_edges, 1)
        least = np.ones_like(merit)
        np.minimum.at(least, self.number[arcs.cells[arc, 0]], along_arcs)
        merit *= least + np.sin(np.pi / len(_ANGLES))
        return _DIRECTIONS[:, merit.argmax(axis=1)]

    def _sliced(self, core: Array, u: Array) -> CoreSlices:
        """Return the slices between walls that lie in `core` and span `u`, ``(walls, 2)``."""
        order = np.lexsort((u.ravel(), np.repeat(core, 2)))
        breaks = u.ravel()[order]
        place = np.argsort(order).reshape(-1, 2)
        wall, strip = ranges(place.min(axis=1), place.max(axis=1))
        is_wide = np.append(np.diff(breaks) > self._tol, False)
        wall = wall[is_wide[strip]]
        strip = strip[is_wide[strip]]
        v = self._heights(wall, (breaks[strip] + breaks[strip + 1]) / 2)

        # The cell's own edges come first and last in a strip, whatever the round-off.
        rank = np.append(np.where(self._is_floor, -1, 1), np.zeros(len(self._graphs)))[wall]
        order = np.lexsort((v, rank, strip))
        below = order[:-1]
        above = order[1:]
        real = (strip[below] == strip[above]) & (v[above] - v[below] > self._tol / 4)
        below = below[real]
        above = above[real]
        walls = np.column_stack([wall[below], wall[above]])
        strip = strip[below]

        # A slice goes on through the following strips for as long as it keeps its walls.
        order = np.lexsort((strip, *walls.T, core[walls[:, 0]]))
        walls = walls[order]
        strip = strip[order]
        counted = np.cumsum(is_wide)[strip]
        first = np.append(True, (walls[1:] != walls[:-1]).any(axis=1) | (np.diff(counted) != 1))
        ends = np.column_stack([breaks[strip[first]], breaks[strip[np.roll(first, -1)] + 1]])
        walls = walls[first]
        core = core[walls[:, 0]]
        return CoreSlices(core, self.cells[core], np.arange(len(core)), ends, walls)

    def _curved_walls(self, slices: CoreSlices) -> tuple[Array, Graphs, Array]:
        """Return, for each curved wall of `slices`, its slice, its graph, and the curve's side."""
        graph = slices.walls - len(self._edge_u)
        bounded, is_upper = np.nonzero(graph >= 0)
        graphs = self._graphs[graph[bounded, is_upper]]
        return bounded, graphs, 1 * (graphs.plus_is_up(self._interface) != is_upper)

    def _pieces(self, slices: CoreSlices, survey: Survey) -> Array:
        """Number the sets of slices that share more than a point of the lines between them."""
        starts = slices.core + 1j * slices.ends[:, 0]  # NumPy sorts complex numbers as pairs
        order = np.argsort(starts)
        reach = 1j * PINCH * self._tol
        finishes = slices.core + 1j * slices.ends[:, 1]
        left, following = ranges(
            *np.searchsorted(starts[order], [finishes - reach, finishes + reach])
        )
        right = order[following]
        lower, upper = self._both_heights(slices.walls[left], slices.ends[left, 1])
        floor, ceiling = self._both_heights(slices.walls[right], slices.ends[right, 0])
        shared = np.minimum(upper, ceiling) - np.maximum(lower, floor)
        joined = shared > PINCH * self._tol
        zones = survey.stretches.zones
        if zones is not None:  # beside a turning point, heights have only half their digits
            zone = np.full(len(slices), -1)
            bounded, graphs, side = self._curved_walls(slices)
            zone[bounded] = zones[graphs.curve, side]
            joined &= (zone[left] == zone[right]) | (np.minimum(zone[left], zone[right]) < 0)
            alike = (zone[left] == zone[right]) & (zone[left] >= 0)
            pinched = np.flatnonzero(alike & ~joined & (shared >= 0))
            joined[pinched] = self._are_hairlines(slices[left[pinched]])
            joined[pinched] &= self._are_hairlines(slices[right[pinched]])

            # A slice between two edges has the zone of those that it hangs together with.
            piece = components(np.array([left, right])[:, joined], len(slices))
            of_piece = np.full(len(slices), -1)
            np.maximum.at(of_piece, piece, zone)
            zone = of_piece[piece]
            apart = np.flatnonzero((zone[left] == zone[right]) & (zone[left] >= 0) & ~joined)
            joined[apart] = self._share_a_face(slices[left[apart]], slices[right[apart]], survey)
        return components(np.array([left, right])[:, joined], len(slices))

    def _share_a_face(self, left: CoreSlices, right: CoreSlices, survey: Survey) -> Array:
        """Tell which neighbouring slices lie along one arc, or along one segment of an edge.

        A face has one piece on each side, however nearly a vertex or a curve comes to touching it.
        """
        pair, rank = np.nonzero(left.walls == right.walls)
        wall = left.walls[pair, rank]
        on_edge = np.flatnonzero(wall < len(self._edge_u))

        # A wall along an edge is two faces if a curve meets it between the slices' middles.
        edges = survey.mesh.cell_edges[:, left.cell[pair[on_edge]]]
        place, crossing = matches(survey.crossings.edge, edges.T.ravel())
        start, vector = survey.mesh.edge_vectors(survey.crossings.edge[crossing])
        x = start + vector * survey.crossings.position[crossing]
        row = on_edge[place // len(edges)]
        near = pair[row]
        u, v = (dot(axis[:, left.core[near]], x) for axis in (self._across, self._up))
        is_met = np.abs(self._heights(wall[row], u) - v) < HAIRLINE * self._tol
        is_met &= u > left.ends[near].mean(axis=1)
        is_met &= u < right.ends[near].mean(axis=1)
        is_whole = np.bincount(row[is_met], minlength=len(pair)) == 0
        return np.bincount(pair[is_whole], minlength=len(left)) > 0

    def _are_hairlines(self, slices: CoreSlices) -> Array:
        places = np.linspace(slices.ends[:, 0], slices.ends[:, 1], 3)
        heights = np.array([self._both_heights(slices.walls, u) for u in places])
        return (heights[:, 1] - heights[:, 0]).max(axis=0) <= HAIRLINE * self._tol

    def _resolved(
        self, slices: CoreSlices, roughness: float, diameters: Array
    ) -> tuple[CoreSlices, Array]:
        """Halve slices until a short rule has each one's area to `roughness` of its piece's.

        Returns them with their areas.
        """
        nodes, weights = gauss(LONG_RULE)
        few, rough_weights = gauss(SHORT_RULE)
        done = []
        areas = []
        whole = None
        for halvings in range(_MOST_HALVINGS + 1):
            widths = self.grid(slices, np.append(nodes, few), np.array([0.5]))[1]
            area = widths[:, :LONG_RULE] @ weights
            short = widths[:, LONG_RULE:] @ rough_weights
            whole = np.bincount(slices.piece, area) if whole is None else whole
            allowed = roughness * whole[slices.piece] + self._tol * diameters[slices.core]
            rough = (np.abs(area - short) > allowed) & (halvings < _MOST_HALVINGS)
            done.append(slices[~rough])
            areas.append(area[~rough])
            if not rough.any():
                break
            slices = slices[np.repeat(np.flatnonzero(rough), 2)]
            middle = self._lines(slices[::2], np.array([0.5]))[0][:, 0]
            slices.ends[::2, 1] = slices.ends[1::2, 0] = middle
        slices = CoreSlices.joined(done)
        order = np.lexsort((slices.piece, slices.core))
        return slices[order], np.concatenate(areas)[order]

    def _heights(self, wall: Array, u: Array) -> Array:
        """Return ``v`` of each `wall` at its entry of `u`."""
        v = np.empty(len(u))
        straight = wall < len(self._edge_u)
        u0, u1 = self._edge_u[wall[straight]].T
        v0, v1 = self._edge_v[wall[straight]].T
        v[straight] = v0 + (v1 - v0) * (u[straight] - u0) / (u1 - u0)
        graphs = self._graphs[wall[~straight] - len(self._edge_u)]
        v[~straight] = graphs.v(self._interface, u[~straight])
        return v

    def _both_heights(self, walls: Array, u: Array) -> Array:
        return self._heights(walls.T.ravel(), np.tile(u, 2)).reshape(2, -1)

    def _lines(self, slices: CoreSlices, nodes: Array) -> tuple[Array, Array, Array]:
        """Return ``u`` at `nodes` of ``[0, 1]``, its rate of change, and the two walls' ``v``."""
        u = slices.ends[:, :1] + np.diff(slices.ends) * nodes
        rate = np.repeat(np.diff(slices.ends), len(nodes), axis=1)
        v = np.empty((2, *u.shape))
        known = np.zeros((2, *u.shape), dtype=bool)

        row, side, ends = self._steeper_curves(slices)
        curve = self._graphs.curve[slices.walls[row, side] - len(self._edge_u)]
        point, velocity = self._interface[curve].jet(ends[:, :1] + np.diff(ends) * nodes, 1)
        across, up = (axis[:, slices.core[row], None] for axis in (self._across, self._up))
        u[row], rate[row] = dot(across, point), np.abs(dot(across, velocity) * np.diff(ends))
        v[side, row], known[side, row] = dot(up, point), True

        side, row, node = np.nonzero(~known)
        v[side, row, node] = self._heights(slices.walls[row, side], u[row, node])
        return u, rate, v

    def _steeper_curves(self, slices: CoreSlices) -> tuple[Array, Array, Array]:
        """Return the slices with a curved wall, the steeper such wall, and its parameters' ends."""
        curved, side = np.nonzero(slices.walls >= len(self._edge_u))
        graphs = self._graphs[slices.walls[curved, side] - len(self._edge_u)]
        ends = np.column_stack([graphs.xi(self._interface, u) for u in slices.ends[curved].T])
        velocity = self._interface[graphs.curve].jet(ends, 1)[1]
        flatness = np.abs(dot(graphs.across.T[..., None], velocity)) / norm(velocity)
        steeper = largest_of_each(curved, -flatness.min(axis=1))
        return curved[steeper], side[steeper], ends[steeper]

    def grid(self, slices: CoreSlices, lines: Array, nodes: Array) -> tuple[Array, Array]:
        """Return the points ``(2, slices, points)`` at `nodes` on `lines`, both in ``[0, 1]``.

        The second result, ``(slices, points)``, is the determinant of the map to them.
        """
        if not len(slices):
            return np.zeros((2, 0, len(lines) * len(nodes))), np.zeros((0, len(lines) * len(nodes)))
        u, rate, (lower, upper) = self._lines(slices, lines)
        height = np.maximum(upper - lower, 0)  # where a slice ends in a point, rounding swaps them
        v = (lower[..., None] + height[..., None] * nodes).reshape(len(u), -1)
        u = np.repeat(u, len(nodes), axis=1)
        x = self._across[:, slices.core, None] * u + self._up[:, slices.core, None] * v
        return x, np.repeat(rate * height, len(nodes), axis=1)

    def locate(self, cells: Array, x: Array, allowed: tuple[Array, Array] | None = None) -> Array:
        """Return the slice that each of the points `x` lies deepest in, within its core cell.

        `allowed` is a pair of labels, the slices' and the points', which must then agree.
        """
        if not len(cells):
            return cells
        core = self.number[cells]
        point, candidate = matches(self.slices.core, core)
        if allowed is not None:
            agree = allowed[0][candidate] == allowed[1][point]
            point = point[agree]
            candidate = candidate[agree]
        u, v = (dot(axis[:, core], x)[point] for axis in (self._across, self._up))
        start, end = self.slices.ends[candidate].T
        inside = np.minimum(u - start, end - u)
        nearest = np.full(len(cells), -np.inf)
        np.maximum.at(nearest, point, np.minimum(inside, 0))
        near = np.flatnonzero(inside >= nearest[point] - PINCH * self._tol)
        lower, upper = self._both_heights(
            self.slices.walls[candidate[near]], np.clip(u, start, end)[near]
        )
        depth = np.minimum(np.minimum(v[near] - lower, upper - v[near]), inside[near] + self._tol)
        best = near[largest_of_each(point[near], depth)]
        deepest = np.full(len(cells), -1)
        deepest[point[best]] = candidate[best]
        return deepest


def _to_next(at_corners: Array) -> Array:
    """Pair values ``(corners, cells)`` with those at the next corner: ``(edges, 2)``."""
    return np.column_stack([at_corners.ravel(), np.roll(at_corners, -1, axis=0).ravel()])
