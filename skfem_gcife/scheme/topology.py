"""Which cells are joined continuously, and the faces on which the other elements are tied."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Stacked, norm
from ..cutting.faces import Faces, arc_faces, edge_faces, seam_faces
from ..cutting.slices import PINCH
from ..cutting.survey import CLEAR
from ..space.elements import Elements
from .contacts import Contacts
from .steps import Steps


@dataclass(frozen=True)
class HalfFaces(Stacked):
    """`faces` as seen from the `element` on their first side.

    `beyond` is the element across each, or -1 if that side is not solved for. `face` is a number
    that the two halves of a face share.
    """

    faces: Faces
    element: Array
    beyond: Array
    face: Array

    @property
    def partner(self) -> Array:
        """The place of each face's other half, or -1."""
        order = np.argsort(self.face, kind="stable")
        pair = np.flatnonzero(np.diff(self.face[order]) == 0)
        partner = np.full(len(order), -1)
        partner[order[pair]], partner[order[pair + 1]] = order[pair + 1], order[pair]
        return partner


def half_faces(faces: Faces, element: Array, solved: Array, wanted: Array) -> HalfFaces:
    """Return the halves of `faces` whose `element`, ``(n, 2)``, is in the mask `wanted`."""
    element = np.where(np.append(solved, False)[element], element, -1)
    face, side = np.nonzero(np.append(wanted, False)[element])
    return HalfFaces(
        faces[face].flipped(side == 1), element[face, side], element[face, 1 - side], face
    )


def faces_of(
    elements: Elements, edges: Array, contacts: Contacts, steps: Steps
) -> tuple[Faces, Array]:
    """Return `Elements.beside` the faces on `edges`, on periodic sides, and in freed cells."""
    cuts = elements.space.cuts
    seams = [seam_faces(cuts, seam, k) for k, seam in enumerate(contacts.seams)]
    for seam in contacts.seams:
        edges = np.setdiff1d(edges, seam.edges)
    faces = Faces.joined([edge_faces(cuts, edges), *seams, arc_faces(cuts, elements.freed)])
    return elements.beside(steps.split(long_enough(elements, faces)))


def long_enough(elements: Elements, faces: Faces) -> Faces:
    """Return the `faces` that are more than points, across which nothing passes."""
    cuts = elements.space.cuts
    length = np.ptp(faces.span[:, 0], axis=1) * norm(cuts.mesh.edge_vectors(faces.edge[:, 0])[1])
    length[faces.arc >= 0] = cuts.arcs.length[faces.arc[faces.arc >= 0]]
    return faces[length > PINCH * cuts.tol]


class Topology:
    """How the `solved` ones among `elements` hang together.

    Uncut cells in the midst of one material are *whole*: they are joined continuously, if the
    scheme is to be `continuous`. That costs little accuracy, and leaves far fewer unknowns and no
    terms on their edges. All other elements are *broken*.

    Attributes
    ----------
    whole, broken
        Masks of the elements.
    near, far
        The half faces of the broken elements and on the walls. The first lie beside a cut, a core
        or a freed cell, where functions have a higher degree along a face and need a longer rule.
    """

    def __init__(
        self, elements: Elements, solved: Array, contacts: Contacts, steps: Steps, continuous: bool
    ) -> None:
        self.elements, self.solved, self.continuous = elements, solved, continuous
        self._has_phases = contacts.phases is not None
        cuts, mesh = elements.space.cuts, elements.space.mesh
        special = cuts.mixed | elements.freed
        zone = cuts.cell_zone[mesh.edge_cells]
        unlike = (zone[0] != zone[1]) & (mesh.edge_cells[1] >= 0)
        done = special[mesh.edge_cells].any(axis=0) | unlike
        faces, element = faces_of(elements, np.flatnonzero(done), contacts, steps)

        self.broken = solved.copy()
        if continuous:
            self.broken[: mesh.count] &= special[:-1] | self._at_contacts(faces)
        self.whole = solved & ~self.broken
        rest = np.append(self.broken[: mesh.count], True)[mesh.edge_cells].any(axis=0) & ~done
        for seam in contacts.seams:
            rest[seam.edges] = False
        more = steps.split(long_enough(elements, edge_faces(cuts, np.flatnonzero(rest))))
        halves = half_faces(
            Faces.joined([faces, more]), np.vstack([element, more.cells]), solved, solved
        )
        halves = halves[self.broken[halves.element] | (halves.beyond < 0)]
        is_near = special[halves.faces.cells].any(axis=1)
        self.near, self.far = halves[is_near], halves[~is_near]

    def _at_contacts(self, faces: Faces) -> Array:
        """Tell which cells meet another material or a periodic side, or touch one in a point."""
        cuts, mesh = self.elements.space.cuts, self.elements.space.mesh
        meets = (faces.zone[:, 0] != faces.zone[:, 1]) & (faces.cells[:, 1] >= 0)
        found = np.zeros(mesh.count, dtype=bool)
        found[faces.cells[meets | (faces.seam != 0)]] = True
        if cuts.stretches.corners.size:
            found[cuts.finder.holding(cuts.stretches.corners, CLEAR * cuts.tol)[1]] = True
        # Two parts of the mesh itself may touch in a vertex.
        walls = np.bincount(mesh.edges[:, mesh.outer_edges].ravel(), minlength=mesh.points.shape[1])
        return found | (walls > 2)[mesh.cells].any(axis=0)

    def on_skeleton(self, halves: HalfFaces) -> Array:
        """Tell which of `halves` are tied to the skeleton, and not to what lies beyond them.

        That is so on the edges within one material. Most elements then meet only those of their
        own cell directly, so that all their coefficients can be condensed.
        """
        zone, on_edge = halves.faces.zone, halves.faces.arc < 0
        hybrid = self.continuous & on_edge & (zone[:, 0] == zone[:, 1])
        hybrid &= (halves.faces.seam == 0) | (not self._has_phases)
        return (halves.beyond >= 0) & (hybrid | self.whole[halves.beyond])
