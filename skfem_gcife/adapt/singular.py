"""The points where a solution is likely to be singular."""

import numpy as np

from ..base.arrays import Array, dot
from ..base.graphs import clusters
from ..curves.frenet import frame
from ..cutting.survey import CLEAR
from ..meshes.boundary import singular_vertices
from ..scheme.system import Outcome

# A curve that meets a wall within this of a right angle, in the cosine, makes no singularity in an
# isotropic material.
_SQUARE_ON = 1e-6


def singular_points(outcome: Outcome) -> Array:
    """Return points ``(2, n)``.

    They are where the interface, the domain or its conditions have a corner, where data have a
    step, and where curves meet the walls.
    """
    cuts, boundary, isotropic = outcome.elements.space.cuts, outcome.boundary, outcome.law.is_scalar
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
