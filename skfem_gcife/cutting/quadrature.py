"""Quadrature on the pieces of cut cells and on the arcs in them."""

from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.gauss import gauss
from ..curves.frenet import Frame, frame
from .cut_mesh import CutMesh
from .pieces import Pieces, normals
from .points import FrenetPoints

# With a least stretch above this, the pole of 1 / (1 + eta kappa) is too far away to matter.
_STRAIGHT = 0.99


class PieceGrid:
    """The normals at the nodes `along`, in ``[0, 1]``, of each piece."""

    def __init__(self, cuts: CutMesh, pieces: Pieces, along: Array) -> None:
        self._pieces, self._normals = pieces, normals(cuts.mesh, cuts.interface, pieces, along)

    def at(self, across: Array) -> tuple[FrenetPoints, Array]:
        """Return the points at the nodes `across`, and the map's determinant at them."""
        pieces, (xi, at, lower, upper) = self._pieces, self._normals
        eta = lower[..., None] + (upper - lower)[..., None] * across
        points = FrenetPoints.on(at, pieces.cut, pieces.side, xi, eta)
        return points, points.jacobian * (np.diff(pieces.ends) * (upper - lower))[..., None]


class PieceRule:
    """Points and weights ``(pieces, points)`` that match `count` on an uncut cell.

    Along the curve it takes about twice as many, since a polynomial of degree ``k`` in each
    Frenet coordinate has degree ``2 k`` on a slanted edge.
    """

    def __init__(self, cuts: CutMesh, count: int, pieces: Pieces) -> None:
        nodes, self._weights = gauss(2 * count - 1)
        self._grid, self._count = PieceGrid(cuts, pieces, nodes), count
        self._root = np.sqrt(min(cuts.least_stretch, _STRAIGHT))

    @cached_property
    def full(self) -> tuple[FrenetPoints, Array]:
        """The rule for gradients, whose ``1 / (1 + eta kappa)`` asks for more as its pole nears."""
        return self._across(self._count + int(3 / np.log((1 + self._root) / (1 - self._root))))

    def for_mass(self) -> tuple[FrenetPoints, Array]:
        """Return a shorter rule for products of two values, which are polynomials in ``eta``."""
        return self._across(self._count - 1)

    def _across(self, count: int) -> tuple[FrenetPoints, Array]:
        nodes, weights = gauss(count)
        points, determinant = self._grid.at(nodes)
        weights = np.outer(self._weights, weights)
        return points, (determinant * weights).reshape(len(points), weights.size)


def arc_rule(cuts: CutMesh, count: int) -> tuple[FrenetPoints, Array]:
    """Return points on the minus side of the arcs in cut cells, and weights ``(arcs, count)``."""
    arcs = cuts.arcs[cuts.arcs.cutting & (cuts.number[cuts.arcs.cells[:, 0]] >= 0)]
    cut, middle = cuts.number[arcs.cells[:, 0]], arcs.ends.mean(axis=1)
    middle = cuts.interface.unwrap(arcs.curve, middle, cuts.xi_mid[cut])
    nodes, weights = gauss(count)
    xi = middle[:, None] + np.diff(arcs.ends) * (nodes - 0.5)
    at = frame(cuts.interface[arcs.curve], xi)
    points = FrenetPoints.on(at, cut, np.zeros_like(cut), xi, np.zeros((*xi.shape, 1)))
    return points, at.speed * np.diff(arcs.ends) * weights


def core_arc_rule(cuts: CutMesh, count: int) -> tuple[Array, Array, Frame, Array]:
    """Return rows along the arcs in core cells: cells, zones ``(2, rows)``, frames and weights."""
    arcs = cuts.arcs[cuts.arcs.cutting & (cuts.core.number[cuts.arcs.cells[:, 0]] >= 0)]
    interface, (nodes, weights) = cuts.stretches.interface, gauss(count)
    arc, ends = interface.spans_within(arcs.curve, arcs.ends)
    at = frame(interface[arcs.curve[arc]], ends[:, :1] + np.diff(ends) * nodes)
    zones = cuts.side_zone[arcs.curve[arc]].T
    return arcs.cells[arc, 0], zones, at, at.speed * np.diff(ends) * weights
