"""The elimination of broken elements in favour of the skeleton: the hybridised method.

A *cluster* is a set of elements that are tied to each other directly, and to all others through the
skeleton. Most are one cut cell, or the pieces of one freed cell.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, groups, padded_stacks
from ..base.graphs import components
from ..base.threads import in_parallel
from ..solver.condensation import EliminatedCells
from .form import Form

# Larger clusters are rare and unlike each other, so they are left to the solver.
_LARGEST = 4
# Clusters are taken in batches as if each face had so many numbers: about a thousand cells.
_FACE_SIZE = 32


class SkeletonTerms(NamedTuple):
    """Half faces on the skeleton: their `unknowns`, and the `number` of each one's element.

    `coupling` is the unknowns' matrix with the element, and `faces` that with themselves.
    """

    unknowns: Array
    number: Array
    coupling: Array
    faces: Array


class PairTerms(NamedTuple):
    """The `matrices` between the elements with the numbers `first` and `second`."""

    first: Array
    second: Array
    matrices: Array


class Clusters:
    """The clusters of `form` that can be eliminated by Cholesky's method.

    Attributes
    ----------
    chosen
        The masks of the cells and of the polynomials in them.
    """

    def __init__(self, form: Form) -> None:
        self._form, cells = form, form.elements.space.mesh.count
        links = np.hstack(
            [
                np.array([t.halves.element, t.halves.beyond, t.halves.faces.seam])[:, t.paired]
                for t in form.ties
            ]
        )
        label = components(links[:2], len(form.elements))
        is_fit = np.zeros(label.max() + 1, dtype=bool)
        for ties in form.ties:
            is_fit[label[ties.halves.element[ties.on_skeleton]]] = form.has_definite_elements
        is_fit &= np.bincount(label) <= _LARGEST
        # Cells and polynomials differ in size, and a periodic side may have a complex phase.
        is_fit[label[links[0, (links[0] < cells) | (links[2] != 0)]]] = False
        self.chosen, self._labels = np.split(is_fit[label], [cells]), np.split(label, [cells])

    def eliminated(
        self, group: int, pairs: list[PairTerms], terms: SkeletonTerms
    ) -> list[EliminatedCells]:
        """Return the clusters of the cells or of the polynomials, given the terms of those."""
        numbers, label = np.flatnonzero(self.chosen[group]), self._labels[group]
        own = self._form.own_matrices(group, numbers)
        order = np.argsort(label[numbers], kind="stable")
        found = []
        for size, alike in groups(np.bincount(label[numbers])[label[numbers[order]]]):
            places = order[alike].reshape(-1, size)
            stack = _Stack(numbers[places], own[places], len(label))
            for terms_of_pairs in pairs:
                stack.add(terms_of_pairs)
            rows = np.flatnonzero(stack.cluster[terms.number] >= 0)
            batches = padded_stacks(stack.cluster[terms.number[rows]], _FACE_SIZE)
            found += in_parallel(partial(stack.eliminated, terms, rows), batches)
        return found


class _Stack:
    """Clusters with equally many `members`, among `count` elements, with their `own` matrices."""

    def __init__(self, members: Array, own: Array, count: int) -> None:
        (clusters, size), n = members.shape, own.shape[-1]
        self._members, self._matrices = members, np.zeros((clusters, size, n, size, n))
        self.cluster, self._slot = np.full((2, count), -1)
        self.cluster[members], self._slot[members] = np.indices(members.shape)
        for slot in range(size):
            self._matrices[:, slot, :, slot] = own[:, slot]

    def add(self, pairs: PairTerms) -> None:
        """Add those of `pairs` that lie in these clusters; none may repeat."""
        first, second, matrices = (own[self.cluster[pairs.first] >= 0] for own in pairs)
        cluster, i, j = self.cluster[first], self._slot[first], self._slot[second]
        self._matrices[cluster, i, :, j] += matrices
        self._matrices[cluster, j, :, i] += matrices.swapaxes(1, 2)

    def eliminated(
        self, terms: SkeletonTerms, rows: Array, batch: tuple[Array, Array, Array]
    ) -> EliminatedCells:
        """Eliminate a `batch` of clusters, whose faces are among the `rows` of `terms`."""
        clusters, faces, is_real = batch
        own, (_, size, n, _, _) = rows[faces], self._matrices.shape
        coupling = np.zeros((*faces.shape, terms.unknowns.shape[1], size, n))
        cluster, face = np.nonzero(is_real)
        slot = self._slot[terms.number[own[is_real]]]
        coupling[cluster, face, :, slot] = terms.coupling[own[is_real]]
        matrices = self._matrices[clusters].reshape(len(clusters), size * n, size * n)
        on_faces = terms.faces[own] * is_real[..., None, None]
        return EliminatedCells(
            self._members[clusters], matrices, coupling, on_faces, terms.unknowns[own]
        )
