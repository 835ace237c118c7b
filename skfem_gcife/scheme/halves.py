"""The faces of the elements that are solved for, each as its one or two elements see it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from ..base.caching import cached_property
from ..base.gauss import gauss
from ..cutting.faces import FaceRule, Faces, long_enough, seam_faces
from ..space.elements import Elements
from .contacts import Contacts
from .steps import Steps

# Faces on edges run towards greater x + _TILT y, so that those of like cells run alike. No mesh is
# likely to have an edge across that direction.
_TILT = 0.31830988


class Halves:
    """The half faces of `elements`, divided at the `steps` in the data of `contacts`.

    They come in three runs. The first is `on_facets`: edges between two elements, which have
    unknowns of their own if the scheme is `hybrid`. Then come the `direct` ones, where two elements
    meet with nothing between. In both runs, the two halves of a face stand side by side. Last are
    those with no element beyond. ``nodes(faces)`` may give another rule than Gauss's.

    Attributes
    ----------
    faces, rule, element, beyond
        The faces, with the `element` on their first side; the one across, or -1.
    solved
        Whether each element is solved for.
    facets, paired
        The number of facets, and the run of all halves that have a partner.
    at_contacts
        The places of the halves that have anything but their own zone across.
    """

    def __init__(
        self,
        elements: Elements,
        contacts: Contacts,
        steps: Steps,
        hybrid: bool = True,
        nodes: Callable[[Faces], tuple[Array, Array]] | None = None,
    ) -> None:
        self.solved = elements.present(contacts.active)
        faces, pairs = _all_faces(elements, contacts, steps)
        pairs = np.where(np.append(self.solved, False)[pairs], pairs, -1)
        is_solved = pairs >= 0
        has_two = is_solved[:, 0] & is_solved[:, 1]
        is_facet = has_two & (faces.arc < 0) & hybrid
        alone = np.flatnonzero(is_solved[:, 0] != is_solved[:, 1])
        shared = np.append(np.flatnonzero(is_facet), np.flatnonzero(has_two & ~is_facet))
        face = np.append(np.repeat(shared, 2), alone)
        seen_from = np.append(np.tile([0, 1], len(shared)), is_solved[alone, 1])

        self.facets = int(is_facet.sum())
        self.on_facets = slice(0, 2 * self.facets)
        self.direct = slice(2 * self.facets, 2 * len(shared))
        self.paired = slice(0, 2 * len(shared))
        self.faces = _oriented(elements, faces).seen_from(face, seen_from)
        self.element = pairs.take(2 * face + seen_from)
        self.beyond = pairs.take(2 * face + 1 - seen_from)
        self._nodes = gauss(elements.face_count) if nodes is None else nodes(self.faces)
        self.rule = FaceRule(elements.space.cuts, self.faces, *self._nodes)
        zone = self.faces.zone
        self.at_contacts = np.flatnonzero((zone[:, 0] != zone[:, 1]) | (self.faces.seam != 0))

    def __len__(self) -> int:
        return len(self.element)

    @cached_property
    def contact_rule(self) -> FaceRule:
        """The rule on the halves `at_contacts`."""
        return self.rule[self.at_contacts]

    @cached_property
    def _summing(self) -> sparse.csc_array:
        shape = len(self.solved), len(self)
        return sparse.csc_array((np.ones(len(self)), self.element, np.arange(len(self) + 1)), shape)

    def summed(self, terms: Array) -> Array:
        """Return the sum of `terms`, which have a row for each half, over each element."""
        flat = terms.reshape(len(terms), int(np.prod(terms.shape[1:])))
        return (self._summing @ flat).reshape(len(self.solved), *terms.shape[1:])

    def across(self, values: Array) -> Array:
        """Return each half's partner's row of `values`, or zero."""
        partners = np.zeros_like(values)
        partners[self.paired] = swapped(values[self.paired])
        return partners


def swapped(values: Array) -> Array:
    """Exchange the rows of `values` that belong to the two halves of each face."""
    return values.reshape(len(values) // 2, 2, *values.shape[1:])[:, ::-1].reshape(values.shape)


def _all_faces(elements: Elements, contacts: Contacts, steps: Steps) -> tuple[Faces, Array]:
    """Return `Elements.faces` and `Elements.pairs`, with the periodic sides joined."""
    cuts = elements.space.cuts
    faces = elements.faces
    pairs = elements.pairs
    for number, seam in enumerate(contacts.seams):
        kept = ~np.isin(faces.edge[:, 0], seam.edges)
        joined, more_pairs = elements.beside(long_enough(cuts, seam_faces(cuts, seam, number)))
        faces = Faces.joined([faces[kept], joined])
        pairs = np.vstack([pairs[kept], more_pairs])
    if len(steps.key):
        face, ends = steps.parts_of(faces)
        return faces.parts(face, ends), pairs[face]
    return faces, pairs


def _oriented(elements: Elements, faces: Faces) -> Faces:
    vector = elements.space.mesh.edge_vectors(faces.edge[:, 0])[1]
    rise = (vector[0] + _TILT * vector[1]) * (faces.span[:, 0, 1] - faces.span[:, 0, 0])
    backward = (rise < 0) & (faces.arc < 0)
    return replace(faces, span=np.where(backward[:, None, None], faces.span[..., ::-1], faces.span))
