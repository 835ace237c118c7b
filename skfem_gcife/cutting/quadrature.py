"""Quadrature on the pieces of cut cells and on the arcs in them."""

import numpy as np

from ..base.arrays import Array
from ..base.gauss import gauss
from ..curves.frenet import frame
from .cut_mesh import CutMesh
from .pieces import Pieces, normals
from .points import FrenetPoints


def piece_grid(
    cuts: CutMesh, pieces: Pieces, along: Array, across: Array
) -> tuple[FrenetPoints, Array]:
    """Map the grid of nodes `along` and `across` in ``[0, 1]`` onto each piece.

    Returns the points, and the map's determinant of shape ``(pieces, along, across)``.
    """
    xi, at, lower, upper = normals(cuts.mesh, cuts.interface, pieces, along)
    eta = lower[..., None] + (upper - lower)[..., None] * across
    points = FrenetPoints.on(at, pieces.cut, pieces.side, xi, eta)
    return points, points.jacobian * (np.diff(pieces.ends) * (upper - lower))[..., None]


def piece_rule(cuts: CutMesh, count: int, mass_only: bool = False) -> tuple[FrenetPoints, Array]:
    """Return points and weights ``(pieces, points)`` that match `count` on an uncut cell.

    Along the curve it takes about twice as many, since a polynomial of degree ``k`` in each
    Frenet coordinate has degree ``2 k`` on a slanted edge. Across it, gradients hold
    ``1 / (1 + eta kappa)``, which asks for more as its pole comes close. Products of two values
    are polynomials there, so `mass_only` gives the same result for them with fewer.
    """
    root = np.sqrt(min(cuts.least_stretch, 0.99))
    extra = -1 if mass_only else int(3 / np.log((1 + root) / (1 - root)))
    (s, ws), (t, wt) = gauss(2 * count - 1), gauss(count + extra)
    points, determinant = piece_grid(cuts, cuts.pieces, s, t)
    return points, (determinant * np.outer(ws, wt)).reshape(len(points), len(s) * len(t))


def arc_rule(cuts: CutMesh, count: int) -> tuple[FrenetPoints, Array]:
    """Return points on the minus side of the arcs in cut cells, and weights ``(arcs, count)``."""
    arcs = cuts.arcs[cuts.arcs.cutting]
    cut, middle = cuts.number[arcs.cells[:, 0]], arcs.ends.mean(axis=1)
    middle = cuts.interface.unwrap(arcs.curve, middle, cuts.xi_mid[cut])
    nodes, weights = gauss(count)
    xi = middle[:, None] + np.diff(arcs.ends) * (nodes - 0.5)
    at = frame(cuts.interface[arcs.curve], xi)
    points = FrenetPoints.on(at, cut, np.zeros_like(cut), xi, np.zeros((*xi.shape, 1)))
    return points, at.speed * np.diff(arcs.ends) * weights
