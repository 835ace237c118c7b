"""Static condensation: the interiors of unbroken cells are eliminated cell by cell.

What is left couples the `Skeleton`'s unknowns. The *bulk* cells have no edge terms and may share
one matrix; the *rim* cells lie on a Dirichlet edge or beside a broken cell, and have their own.
"""

import numpy as np

from ..base.arrays import Array, add_at, matches
from ..local.cell_matrices import CellMatrices, times
from .assembly import Block
from .form import PenaltyForm
from .skeleton import Skeleton, hierarchical


class _Cells:
    """Unbroken `cells` with the `matrices` of the basis, reduced to their `schur` complements."""

    def __init__(self, form: PenaltyForm, skeleton: Skeleton, cells: Array, matrices: CellMatrices) -> None:
        self.cells, self._T = cells, hierarchical(form.space.degree)
        self.unknowns, self.signs = skeleton.unknowns[cells], skeleton.signs[cells]
        area = form.space.mesh.area[cells]
        self.root, self.scale = np.sqrt(area)[:, None], matrices.scale * area
        K, s = self._T.T @ matrices.matrices @ self._T, self.unknowns.shape[1]
        self.inverse = np.linalg.inv(K[:, s:, s:])
        self.extension = self.inverse @ K[:, s:, :s]
        self.schur = CellMatrices(K[:, :s, :s] - K[:, :s, s:] @ self.extension, self.scale)

    def restrict(self, residual: Array, size: int) -> tuple[Array, Array]:
        """Return the load on the skeleton, and that on each cell's interior."""
        load, s = residual[self.cells] @ self._T, self.unknowns.shape[1]
        load *= self.root
        outer = (load[:, :s] - times(load[:, s:], self.extension)) * self.signs
        return np.bincount(self.unknowns.ravel(), outer.ravel(), size), load[:, s:]

    def expand(self, solution: Array, interior_load: Array) -> Array:
        """Return the cells' coefficients in the basis."""
        outer = solution[self.unknowns] * self.signs
        inner = times(interior_load, self.inverse) / self.scale[:, None]
        inner -= times(outer, self.extension.swapaxes(1, 2))
        return (np.hstack([outer, inner]) * self.root) @ self._T.T


class Condensed:
    """The form on the skeleton: the `bulk` cells' complements, and the `blocks` of all others.

    With no Dirichlet edge, the mean of the cell `anchor` is penalised, which selects one of
    the solutions.
    """

    def __init__(self, form: PenaltyForm) -> None:
        space, broken = form.space, form.broken
        self.form, self.skeleton = form, (skeleton := Skeleton(space, broken))
        self.size = skeleton.size
        self.anchor = space.cuts.cell_zone.argmax(keepdims=True)[: not len(form.dirichlet)]
        blocks = form.blocks(self.anchor)
        for matrix in (blocks.diagonal[k] for k in np.searchsorted(blocks.cells, self.anchor)):
            i = np.abs(space.constant(self.anchor)[0]).argmax()
            matrix[i, i] += matrix.diagonal().mean()

        own, bulk = broken[blocks.cells], np.ones(space.mesh.count, dtype=bool)
        bulk[blocks.cells] = False
        self._broken, rim, bulk = blocks.cells[own], blocks.cells[~own], np.flatnonzero(bulk)
        self.bulk = _Cells(form, skeleton, bulk, form.uncut[bulk])
        self.rim = _Cells(form, skeleton, rim, CellMatrices(blocks.diagonal[~own], np.ones(len(rim))))

        # Turn each coupling so that its columns belong to a broken cell.
        turn = ~broken[blocks.pairs[1]]
        first, second = np.where(turn, blocks.pairs[::-1], blocks.pairs)
        coupling = np.where(turn[:, None, None], blocks.coupling.swapaxes(1, 2), blocks.coupling)
        both, mixed = broken[first], np.flatnonzero(~broken[first])
        mixed = mixed[np.argsort(first[mixed])]
        self._host, self._guest = np.searchsorted(rim, first[mixed]), skeleton.own(second[mixed])
        host, s = self._host, 4 * space.degree
        B = hierarchical(space.degree).T @ coupling[mixed] * self.rim.root[host, None]
        self._inward = B[:, s:]
        across = B[:, :s] - self.rim.extension[host].swapaxes(1, 2) @ self._inward
        self._response = self.rim.inverse[host] @ self._inward / self.rim.scale[host, None, None]
        # A rim cell's interior links the broken cells beside it.
        i, j = matches(host, host)
        i, j = i[i <= j], j[i <= j]
        fill = -self._inward[i].swapaxes(1, 2) @ self._response[j]
        itself = i == j
        diagonal = blocks.diagonal[own] + add_at(
            np.searchsorted(self._broken, second[mixed]), fill[itself], len(self._broken)
        )
        self.blocks = [
            self.complements(self.rim, slice(None)),
            Block(skeleton.own(self._broken), None, diagonal),
            Block(skeleton.own(first[both]), skeleton.own(second[both]), coupling[both]),
            Block(self._guest[i[~itself]], self._guest[j[~itself]], fill[~itself]),
            Block(self.rim.unknowns[host], self._guest, across * self.rim.signs[host, :, None]),
        ]

    @staticmethod
    def complements(cells: _Cells, chosen: Array | slice) -> Block:
        """Return the matrices of the `chosen` ones of the bulk or the rim `cells`."""
        signs = cells.signs[chosen]
        values = cells.schur[chosen].dense() * (signs[:, :, None] * signs[:, None])
        return Block(cells.unknowns[chosen], None, values)

    def restrict(self, residual: Array) -> tuple[Array, list[Array]]:
        """Return the skeleton's load for `residual`, ``(cells, n)``, and what `expand` needs."""
        (load, bulk), (more, rim) = (c.restrict(residual, self.size) for c in (self.bulk, self.rim))
        load = load + more.astype(float)
        load[self.skeleton.shared :] = residual[self._broken].ravel()
        through = rim[self._host, None] @ self._response
        return load - np.bincount(self._guest.ravel(), through.ravel(), self.size), [bulk, rim]

    def expand(self, solution: Array, interior_loads: list[Array]) -> Array:
        """Return the coefficients ``(cells, n)`` for the skeleton's `solution`."""
        space, (bulk, rim) = self.form.space, interior_loads
        pull = (self._inward @ solution[self._guest, None])[..., 0]
        x = np.empty((space.mesh.count, space.n))
        x[self._broken] = solution[self.skeleton.shared :].reshape(-1, space.n)
        x[self.bulk.cells] = self.bulk.expand(solution, bulk)
        x[self.rim.cells] = self.rim.expand(solution, rim - add_at(self._host, pull, len(rim)))
        return x
