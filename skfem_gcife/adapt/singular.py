"""The points where a solution is likely to be singular."""

import numpy as np

from ..base.arrays import Array, dot
from ..base.gauss import gauss
from ..base.graphs import clusters
from ..curves.frenet import frame
from ..cutting.faces import FaceRule
from ..cutting.survey import CLEAR
from ..meshes.boundary import singular_vertices
from ..scheme.system import Outcome

# A curve that meets a wall within this of a right angle, in the cosine, makes no singularity in an
# isotropic material.
_SQUARE_ON = 1e-6


def held_edges(outcome: Outcome) -> Array:
    """Return the edges of the boundary on which the solution is held."""
    faces = outcome.faces[outcome.faces.cells[:, 1] < 0]
    rule = FaceRule(outcome.elements.space.cuts, faces, *gauss(1))
    return faces.edge[np.isinf(outcome.load.contacts.conductance(rule)).any(axis=(1, 2)), 0]


def singular_points(outcome: Outcome) -> Array:
    """Return the corners of the interface, then the others: points ``(2, n)``.

    Those are where the domain or its conditions have a corner, and where curves meet its walls.
    """
    cuts, mesh = outcome.elements.space.cuts, outcome.elements.space.mesh
    kind = np.isin(mesh.outer_edges, held_edges(outcome)).astype(int)
    vertices = mesh.points[:, singular_vertices(mesh, kind, outcome.law.is_scalar)]
    on_wall = mesh.edge_cells[1] < 0
    for seam in outcome.load.contacts.seams:
        on_wall[seam.edges] = False
    crossings = cuts.crossings[on_wall[cuts.crossings.edge]]
    at = frame(cuts.stretches.interface[crossings.curve], crossings.xi)
    normal = mesh.outward(crossings.edge, mesh.edge_cells[0, crossings.edge])
    slanted = (np.abs(dot(at.normal, normal)) > _SQUARE_ON) | (not outcome.law.is_scalar)
    points = np.hstack([cuts.stretches.corners, vertices, at.point[:, slanted]])
    first = np.unique(clusters(points, CLEAR * cuts.tol), return_index=True)[1]
    return points[:, np.union1d(first, np.arange(len(cuts.stretches.valence)))]
