"""The estimate's terms on faces: how far the two sides are from meeting their contact."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..base.arrays import Array, batches, groups
from ..base.gauss import gauss
from ..cutting.faces import FaceRule, Faces, arc_faces, edge_faces, seam_faces
from ..scheme.borders import on_faces
from ..scheme.probes import face_oscillation, gauss_counts, high_modes, probes_on
from ..scheme.system import Outcome
from ..scheme.ties import Coupling
from ..scheme.topology import HalfFaces, half_faces, long_enough
from ..space.elements import Elements

# Faces are taken in batches as if each point had this many numbers.
_TABLE_WIDTH = 8


class FaceBatch:
    """A `rule` of `count` points on `halves`, with its `parts` in each kind of element."""

    def __init__(self, elements: Elements, halves: HalfFaces, count: int) -> None:
        self.halves = halves
        self.rule = FaceRule(elements.space.cuts, halves.faces, *gauss(count))
        self.parts = elements.traces(self.rule, halves.element)


class Gaps:
    """The solution `outcome` on a `batch` of half faces.

    Attributes
    ----------
    outflow
        The scheme's flux out of each half, times the weights.
    spring
        The stiffness of each half's tie: ``(halves, points)``.
    of_values, of_fluxes
        Each half's squared error from the gap in the values, and from its own flux's defect.
    missed
        The size of the flux through each half that the scheme's rule may have missed.
    """

    def __init__(self, outcome: Outcome, batch: FaceBatch) -> None:
        elements, law, contacts = outcome.elements, outcome.law, outcome.load.contacts
        halves, rule, degree = batch.halves, batch.rule, elements.space.degree
        weights = law.measure(rule.weights, rule.x)[:, None]
        values, fluxes = on_faces(outcome.state, rule, batch.parts)
        coupling = Coupling(rule, halves, halves.beyond >= 0, outcome.penalty, contacts)
        sink, gap = contacts.sink(rule), coupling.gap(values, contacts.jump(rule))
        mean = coupling.mean(fluxes, sink)

        # This is what the contact's law lacks, as a gap. A large conductance leaves it the gap
        # itself, and a small one makes it a flux over the penalty.
        lack = coupling.theta * gap + coupling.rho * mean
        # The scheme cannot answer the high modes of that, so they are no part of its flux.
        high, theta = high_modes(lack, degree), np.abs(coupling.theta)
        spring = theta * coupling.penalty
        outflow = coupling.outflow(gap, mean, sink) + spring * high
        self.outflow = weights * outflow
        self.spring = np.broadcast_to(spring.max(axis=1), rule.weights.shape)

        # Closing a gap costs about the modulus times its square, however short the face is.
        modulus = law.norm.modulus(halves.faces.zone[:, 0], rule.x)[:, None]
        softer = np.where(
            halves.beyond[:, None, None] < 0, modulus, np.minimum(modulus, coupling.beyond(modulus))
        )
        stiffness = spring / (degree + 1) + theta * softer / rule.lengths[:, None, None]
        self.of_values = _integrals(weights * stiffness * coupling.share, lack)
        # A high mode costs its own wave number, which may be far above the degree.
        cost = weights * theta * softer * coupling.share
        slopes = np.gradient(high, rule.nodes, axis=2) / rule.lengths[:, None, None]
        self.of_values += np.sqrt(_integrals(cost, high) * _integrals(cost, slopes))
        self.of_fluxes = _integrals(weights * coupling.compliance, outflow - fluxes)

        # A firm tie takes up what its data supply on the spot; a loose one passes it on.
        supply = (1 - theta) * outflow - theta * sink
        varying = contacts.varying(halves.faces) >= 0
        self.missed = face_oscillation(elements, weights * varying[:, None, None], supply)


def _integrals(weights: Array, values: Array) -> Array:
    return (weights * (values.conj() * values).real).sum(axis=(1, 2))


def face_batches(outcomes: Sequence[Outcome]) -> Iterator[FaceBatch]:
    """Yield all faces of the elements that `outcomes` were solved for."""
    elements, contacts, steps = outcomes[0].elements, outcomes[0].load.contacts, outcomes[0].steps
    cuts, mesh, short = elements.space.cuts, elements.space.mesh, elements.space.degree + 3
    solved, long = elements.present(contacts.active), 2 * elements.count
    near = (cuts.mixed | elements.freed)[mesh.edge_cells].any(axis=0)
    inner, outer = mesh.edge_cells[1] >= 0, mesh.outer_edges
    for seam in contacts.seams:
        outer = np.setdiff1d(outer, seam.edges)

    def in_batches(faces: Faces, counts: Array | int) -> Iterator[FaceBatch]:
        for count, own in groups(np.broadcast_to(counts, len(faces))):
            kept, element = elements.beside(faces[own])
            for part in batches(len(kept), count * _TABLE_WIDTH):
                halves = half_faces(kept[part], element[part], solved, solved)
                if len(halves):
                    yield FaceBatch(elements, halves, count)

    plain = edge_faces(cuts, np.flatnonzero(inner & ~near))
    is_plain = plain.zone[:, 0] == plain.zone[:, 1]
    yield from in_batches(long_enough(elements, plain[is_plain]), short)

    seams = [seam_faces(cuts, seam, k) for k, seam in enumerate(contacts.seams)]
    edges = edge_faces(cuts, np.append(np.flatnonzero(inner & near), outer))
    faces = Faces.joined([plain[~is_plain], edges, *seams, arc_faces(cuts)])
    faces = steps.split(long_enough(elements, faces))
    faces = faces.flipped(~contacts.active[faces.zone[:, 0]] & (faces.cells[:, 1] >= 0))
    # Where the data are functions, the points are close enough to find their narrow features.
    counts = np.full(len(faces), long)
    for outcome in outcomes:
        label = outcome.load.contacts.varying(faces)
        if len(varying := np.flatnonzero(label >= 0)):
            needed = gauss_counts(probes_on(cuts, faces[varying], label[varying]), long)
            counts[varying] = np.maximum(counts[varying], needed)
    yield from in_batches(faces, counts)
