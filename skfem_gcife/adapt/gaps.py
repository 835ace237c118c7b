"""The estimate's terms on faces: how far the two sides are from meeting their contact."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ..base.arrays import Array, batches
from ..base.gauss import gauss
from ..cutting.faces import FaceRule, Faces, arc_faces, edge_faces, seam_faces
from ..local.reference import legendre_factors
from ..scheme.borders import on_faces
from ..scheme.system import Outcome
from ..scheme.ties import Coupling
from ..scheme.topology import HalfFaces, half_faces, long_enough

# Faces on the boundary get at least this many points, for the data's sake.
_DATA_POINTS = 16


class Gaps:
    """The solution `outcome` on `halves`, at `count` points of each.

    Attributes
    ----------
    outflow
        The scheme's flux out of each half, times the weights.
    spring
        The stiffness of each half's tie: ``(halves, points)``.
    of_values, of_fluxes
        Each half's squared error from the gap in the values, and from its own flux's defect.
    """

    def __init__(self, outcome: Outcome, halves: HalfFaces, count: int) -> None:
        elements, law, contacts = outcome.elements, outcome.law, outcome.load.contacts
        self.halves, degree = halves, elements.space.degree
        self.rule = rule = FaceRule(elements.space.cuts, halves.faces, *gauss(count))
        weights = law.measure(rule.weights, rule.x)[:, None]
        values, fluxes = on_faces(law, rule, elements.traces(rule, halves.element), outcome.fields)
        coupling = Coupling(rule, halves, halves.beyond >= 0, outcome.penalty, contacts)
        sink, gap = contacts.sink(rule), values - coupling.beyond(values) + contacts.jump(rule)
        mean = coupling.mean(fluxes, sink)

        # This is what the contact's law lacks, as a gap. A large conductance leaves it the gap
        # itself, and a small one makes it a flux over the penalty.
        lack = coupling.theta * gap + coupling.rho * mean
        # The scheme cannot answer the high modes of that, so they are no part of its flux.
        high = lack - lack @ _low_modes(count, degree)
        outflow = coupling.outflow(gap, mean, sink) + coupling.penalty * high * np.abs(
            coupling.theta
        )
        self.outflow, spring = weights * outflow, np.abs(coupling.theta) * coupling.penalty
        self.spring = np.broadcast_to(spring.max(axis=1), rule.weights.shape)

        # Closing a gap costs about the modulus times its square, however short the face is.
        modulus = law.norm.modulus(halves.faces.zone[:, 0], rule.x)[:, None]
        softer = np.where(
            halves.beyond[:, None, None] < 0, modulus, np.minimum(modulus, coupling.beyond(modulus))
        )
        stiffness = (
            spring / (degree + 1) + np.abs(coupling.theta) * softer / rule.lengths[:, None, None]
        )
        self.of_values = _integrals(weights * stiffness * coupling.share, lack)
        self.of_fluxes = _integrals(weights * coupling.compliance, outflow - fluxes)


def _integrals(weights: Array, values: Array) -> Array:
    return (weights * (values.conj() * values).real).sum(axis=(1, 2))


@cache
def _low_modes(count: int, degree: int) -> Array:
    """Return the matrix that projects rows of values at `count` Gauss nodes to `degree`."""
    nodes, weights = gauss(count)
    table = legendre_factors(nodes, degree)[0]
    return (table * weights[:, None]) @ table.T


def all_gaps(outcome: Outcome) -> Iterator[Gaps]:
    """Yield the gaps on all faces of the elements that were solved for, in batches."""
    elements, contacts = outcome.elements, outcome.load.contacts
    cuts, mesh, short = elements.space.cuts, elements.space.mesh, elements.space.degree + 3
    solved, long = elements.present(contacts.active), 2 * elements.count
    near = (cuts.mixed | elements.freed)[mesh.edge_cells].any(axis=0)
    inner, outer = mesh.edge_cells[1] >= 0, mesh.outer_edges
    for seam in contacts.seams:
        outer = np.setdiff1d(outer, seam.edges)

    def in_batches(faces: Faces, count: int) -> Iterator[Gaps]:
        faces, element = elements.beside(long_enough(elements, faces))
        for part in batches(len(faces), count * 2):
            halves = half_faces(faces[part], element[part], solved, solved)
            if len(halves):
                yield Gaps(outcome, halves, count)

    yield from in_batches(edge_faces(cuts, np.flatnonzero(inner & ~near)), short)
    seams = [seam_faces(cuts, seam, k) for k, seam in enumerate(contacts.seams)]
    edges = edge_faces(cuts, np.flatnonzero(inner & near))
    yield from in_batches(Faces.joined([edges, *seams, arc_faces(cuts)]), long)
    yield from in_batches(edge_faces(cuts, outer), max(long, _DATA_POINTS))
