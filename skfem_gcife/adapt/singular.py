"""The points where a solution is likely to be singular, and how much its residual hides there."""

import numpy as np

from ..base.arrays import Array, dot
from ..base.gauss import gauss
from ..base.graphs import clusters
from ..curves.frenet import frame
from ..cutting.faces import FaceRule, arc_faces
from ..cutting.necks import necks
from ..cutting.survey import CLEAR
from ..meshes.boundary import singular_vertices
from ..scheme.system import Outcome
from .sums import CellSums

# A curve that meets a wall within this of a right angle, in the cosine, makes no singularity.
_SQUARE_ON = 1e-6
# At a singular point, the squared error is up to this many times what the terms see of it.
AT_A_POINT = 2.0
# With at least this many stretches at a point, two stiff sectors may touch in that point only.
_BARRIER = 4
# A polynomial runs through a neck as if it were wide. What that hides grows only as the logarithm of
# the neck's width, so this factor covers any that is more than round-off.
AT_A_NECK = 30.0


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
    vertices = mesh.points[:, singular_vertices(mesh, kind)]
    on_wall = mesh.edge_cells[1] < 0
    for seam in outcome.load.contacts.seams:
        on_wall[seam.edges] = False
    crossings = cuts.crossings[on_wall[cuts.crossings.edge]]
    at = frame(cuts.stretches.interface[crossings.curve], crossings.xi)
    normal = mesh.outward(crossings.edge, mesh.edge_cells[0, crossings.edge])
    slanted = np.abs(dot(at.normal, normal)) > _SQUARE_ON
    points = np.hstack([cuts.stretches.corners, vertices, at.point[:, slanted]])
    first = np.unique(clusters(points, CLEAR * cuts.tol), return_index=True)[1]
    return points[:, np.union1d(first, np.arange(len(cuts.stretches.valence)))]


def hidden_factors(outcome: Outcome, sums: CellSums) -> Array:
    """Return how many times its terms each cell errs."""
    return np.maximum(_at_points(outcome, sums), _at_necks(outcome, sums))


def _at_necks(outcome: Outcome, sums: CellSums) -> Array:
    """Return the factors of the cells with a neck, which is as good as a point of contact."""
    space, contacts = outcome.elements.space, outcome.load.contacts
    piece = necks(space.cuts, space.pieces)
    chosen = np.zeros(space.mesh.count, dtype=bool)
    chosen[space.pieces.cell[piece[contacts.active[space.pieces.zone[piece]]]]] = True
    factors = np.ones(space.mesh.count)
    factors[chosen] = np.minimum(np.sqrt(sums.stiffest[chosen] / sums.softest[chosen]), AT_A_NECK)

    # Beside a void, an electrode or a resistance, the contrast is as good as infinite.
    faces = arc_faces(space.cuts, chosen)
    parted = ~contacts.active[faces.zone].all(axis=1)
    rule = FaceRule(space.cuts, faces[~parted], *gauss(1))
    parted[~parted] = np.isfinite(contacts.conductance(rule)).any(axis=(1, 2))
    factors[faces.cells[parted, 0]] = AT_A_NECK
    return factors


def _at_points(outcome: Outcome, sums: CellSums) -> Array:
    """Return the factors of the cells that hold a singular point.

    Where two stiff sectors meet in a point only, the solution is like ``r**k`` with ``k`` down to
    about one over the root of the contrast, and the terms miss a factor of ``1 / k``. On the
    boundary, a wall that is held stands for one of the sectors.
    """
    cuts, mesh = outcome.elements.space.cuts, outcome.elements.space.mesh
    factors, points = np.ones(mesh.count), singular_points(outcome)
    if not points.size:
        return factors
    point, cell = cuts.finder.holding(points, CLEAR * cuts.tol)
    softest, stiffest = np.full(points.shape[1], np.inf), np.zeros(points.shape[1])
    np.minimum.at(softest, point, sums.softest[cell])
    np.maximum.at(stiffest, point, sums.stiffest[cell])

    barred = np.zeros(points.shape[1], dtype=bool)
    barred[: len(cuts.stretches.valence)] = cuts.stretches.valence >= _BARRIER
    on_edge = np.abs(mesh.depths(cell, points[:, point])) <= CLEAR * cuts.tol
    barred[
        point[(on_edge & np.isin(mesh.cell_edges[:, cell], held_edges(outcome))).any(axis=0)]
    ] = True
    contrast = np.where(barred, np.maximum(stiffest / softest, 1), 1)
    np.maximum.at(factors, cell, AT_A_POINT * np.sqrt(contrast[point]))
    return factors
