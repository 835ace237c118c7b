"""The points where a solution is likely to be singular."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Array, Stacked, dot, norm
from ..base.graphs import clusters
from ..curves.frenet import frame
from ..cutting.overlay import Overlay
from ..cutting.survey import CLEAR
from ..meshes.boundary import singular_vertices
from ..regions.stretches import Stretches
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
    bends = bends_of(cuts.stretches)
    powers = np.full(points.shape[1], _USUAL_POWER)
    if not len(bends):
        return powers
    gap, nearest = cKDTree(bends.x).query(points.T)
    return np.where(gap <= CLEAR * cuts.tol, np.pi / (np.pi + bends.turn[nearest]), powers)


@dataclass(frozen=True)
class Bends(Stacked):
    """The corners `x`, ``(n, 2)``, where just two stretches meet, and by how far they `turn`.

    The smaller angle lies on the `wedge_side` of that `stretch`: 0 for minus, and 1 for plus.
    """

    x: Array
    turn: Array
    stretch: Array
    wedge_side: Array


def bends_of(stretches: Stretches) -> Bends:
    """Return the bends between `stretches`."""
    stretch, corner = stretches.at_corners
    if not len(corner):
        return Bends(np.zeros((0, 2)), np.zeros(0), stretch, stretch)
    at = frame(stretches.interface[stretch], stretches.interface.domain[stretch])
    distance = norm(at.point - stretches.corners[:, corner, None])
    is_start = distance[:, 0] <= distance[:, 1]
    leaving = np.where(is_start, at.tangent[..., 0], -at.tangent[..., 1])
    normal = np.where(is_start, at.normal[..., 0], at.normal[..., 1])
    # A stretch that closes on itself leaves its corner at both ends.
    is_loop = distance.max(axis=1) <= 2 * stretches.slack + distance.min(axis=1)
    first = np.unique(corner, return_index=True)[1]
    into_wedge = np.array([np.bincount(corner, part)[corner[first]] for part in leaving])
    loops = first[is_loop[first]]
    into_wedge[:, is_loop[first]] = at.tangent[:, loops, 0] - at.tangent[:, loops, 1]
    size = norm(into_wedge)
    bends = Bends(
        x=stretches.corners[:, corner[first]].T,
        turn=2 * np.arctan2(size, np.sqrt(np.abs(4 - size**2))),
        stretch=stretch[first],
        wedge_side=1 * (dot(into_wedge, normal[:, first]) > 0),
    )
    return bends[stretches.valence[corner[first]] == 2]
