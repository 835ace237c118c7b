"""The points where a solution is likely to be singular, and how much its residual hides there."""

import numpy as np

from ..base.arrays import Array, dot
from ..base.graphs import clusters
from ..curves.frenet import frame
from ..cutting.survey import CLEAR
from ..meshes.boundary import singular_vertices
from ..space.space import Space
from .boundary import Walls, edges_of

# A curve that meets a wall within this of a right angle, in the cosine, makes no singularity.
_SQUARE_ON = 1e-6
# At any singular point, the true error is up to this many times what smooth cells' constants give.
_AT_A_POINT = 2.0
# With at least this many stretches at a point, two stiff sectors may touch in that point only.
BARRIER = 4
# Elsewhere the exponent is over a half, and the contrast hides no more than this factor.
_UNBARRED = 3.0
# Where a curve meets the boundary, a barrier is suspected once cells are this share of the mesh.
_DEEP = 1e-3


def singular_points(space: Space, walls: Walls) -> Array:
    """Return the corners of the interface, then the others: points ``(2, n)``.

    Those are where the domain or its conditions have a corner, and where curves meet its walls.
    """
    mesh, cuts = space.mesh, space.cuts
    kind = np.isin(mesh.outer_edges, edges_of(walls.dirichlet)).astype(int)
    vertices = mesh.points[:, singular_vertices(mesh, kind)]
    on_wall = mesh.edge_cells[1] < 0
    for seam in walls.seams:
        on_wall[seam.edges] = False
    crossings = cuts.crossings[on_wall[cuts.crossings.edge]]
    at = frame(cuts.stretches.interface[crossings.curve], crossings.xi)
    normal = mesh.outward(crossings.edge, mesh.edge_cells[0, crossings.edge])
    points = np.hstack(
        [cuts.stretches.corners, vertices, at.point[:, np.abs(dot(at.normal, normal)) > _SQUARE_ON]]
    )
    first = np.unique(clusters(points, CLEAR * cuts.tol), return_index=True)[1]
    return points[:, np.union1d(first, np.arange(len(cuts.stretches.valence)))]


def residual_factors(space: Space, walls: Walls, beta: Array) -> Array:
    """Return how many times its residual each cell errs, given its least and greatest `beta`.

    Where two stiff sectors meet in a point only, the solution is like ``r**k`` with ``k`` down to
    about one over the root of the contrast, and the residual misses a factor of ``1 / k``. On the
    boundary, the wall stands for one of the sectors.
    """
    cuts, mesh, points = space.cuts, space.mesh, singular_points(space, walls)
    factors, valence = np.ones(mesh.count), cuts.stretches.valence
    if not points.size:
        return factors
    point, cell = cuts.finder.holding(points, CLEAR * cuts.tol)
    least, greatest = np.full(points.shape[1], np.inf), np.zeros(points.shape[1])
    np.minimum.at(least, point, beta[0, cell])
    np.maximum.at(greatest, point, beta[1, cell])
    hidden = np.sqrt(np.maximum(greatest[point] / least[point], 1))

    is_inner = np.isin(point, cuts.inner_corners[0] if len(valence) else [])
    crowded = np.isin(point, np.flatnonzero(valence >= BARRIER))
    deep = mesh.area[cell] < (_DEEP * mesh.extent) ** 2
    barred = np.where(is_inner, crowded, deep)
    hidden[~barred] = np.minimum(hidden[~barred], _UNBARRED)
    # A core cell's own term sees the contrast already.
    hidden[cuts.core.number[cell] >= 0] = 1
    np.maximum.at(factors, cell, _AT_A_POINT * hidden)
    return factors
