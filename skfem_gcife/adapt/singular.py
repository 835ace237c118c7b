"""The points where a solution is likely to be singular."""

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Array, dot, norm
from ..base.graphs import clusters
from ..curves.frenet import frame
from ..cutting.overlay import Overlay
from ..cutting.survey import CLEAR
from ..meshes.boundary import singular_vertices
from ..scheme.outcome import Outcome

# A curve that meets a wall within this of a right angle, in the cosine, makes no singularity in an
# isotropic material.
_SQUARE_ON = 1e-6
# The power of `first_powers` where no single angle tells it.
_USUAL_POWER = 0.65


def singular_points(outcome: Outcome) -> Array:
    """Return points ``(2, n)``.

    They are where the interface, the domain or its conditions have a corner, where data have a
    step, and where curves meet the walls.
    """
    cuts = outcome.elements.space.cuts
    boundary = outcome.boundary
    isotropic = outcome.law.is_scalar
    mesh = cuts.mesh
    kind = np.isin(mesh.outer_edges, boundary.held).astype(int)
    vertices = mesh.points[:, singular_vertices(mesh, kind, isotropic)]
    on_wall = mesh.edge_cells[1] < 0
    on_wall[boundary.periodic] = False
    crossings = cuts.crossings[on_wall[cuts.crossings.edge]]
    at = frame(cuts.stretches.interface[crossings.curve], crossings.xi)
    normal = mesh.outward(crossings.edge, mesh.edge_cells[0, crossings.edge])
    slanted = (np.abs(dot(at.normal, normal)) > _SQUARE_ON) | (not isotropic)
    points = np.hstack([cuts.stretches.corners, vertices, at.point[:, slanted], boundary.steps])
    return points[:, np.unique(clusters(points, CLEAR * cuts.tol), return_index=True)[1]]


def first_powers(cuts: Overlay, points: Array) -> Array:
    """Return the power of a cell's area that its squared error at each of `points` may go as.

    At a corner between two stretches it is that of a void's corner with the same angle. So the many
    slight corners of a fine polygon are not taken for sharp ones.
    """
    stretches = cuts.stretches
    powers = np.full(points.shape[1], _USUAL_POWER)
    if not stretches.corners.size:
        return powers
    stretch, corner = stretches.at_corners
    at = frame(stretches.interface[stretch], stretches.interface.domain[stretch])
    distance = norm(at.point - stretches.corners[:, corner, None])
    leaving = np.where(distance[:, 0] <= distance[:, 1], at.tangent[..., 0], -at.tangent[..., 1])
    count = stretches.corners.shape[1]
    bend = norm(np.array([np.bincount(corner, part, count) for part in leaving]))
    turn = 2 * np.arctan2(bend, np.sqrt(np.abs(4 - bend**2)))
    gap, nearest = cKDTree(stretches.corners.T).query(points.T)
    is_simple = (gap <= CLEAR * cuts.tol) & (stretches.valence[nearest] == 2)
    return np.where(is_simple, np.pi / (np.pi + turn[nearest]), powers)
