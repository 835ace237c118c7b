"""Static condensation: the interiors of unbroken cells are eliminated cell by cell.

What is left couples the `Skeleton`'s unknowns. The *bulk* cells may share one matrix; the *rim*
cells have a Dirichlet edge, and so a matrix of their own.
"""

import numpy as np

from ..base.arrays import Array
from ..fem.stiffness import congruent
from ..local.cell_matrices import CellMatrices, times
from .assembly import Block
from .form import PenaltyForm, between
from .skeleton import Skeleton, hierarchical


class _Cells:
    """Unbroken `cells` with the `matrices` of the basis, reduced to their `schur` complements."""

    def __init__(
        self, form: PenaltyForm, skeleton: Skeleton, cells: Array, matrices: CellMatrices
    ) -> None:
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

    def block(self, labels: Array) -> Block:
        """Return the cells' complements, which are the same for cells with equal `labels`."""
        _, first, kind = np.unique(labels, return_index=True, return_inverse=True)
        signs = self.signs[first]
        values = self.schur[first].dense() * (signs[:, :, None] * signs[:, None] / 2)
        return Block(self.cells, self.unknowns, self.unknowns, values, kind)


class Condensed:
    """The form on the skeleton.

    With no Dirichlet edge, the mean of one cell is penalised, which selects one of
    the solutions.
    """

    def __init__(self, form: PenaltyForm) -> None:
        space = form.space
        self.form, self.skeleton = form, (skeleton := Skeleton(space, form.broken))
        self.size = skeleton.size
        anchor = np.array([] if len(form.dirichlet) else [space.cuts.cell_zone.argmax()], int)
        cells, matrices = form.cell_matrices(anchor)
        for matrix in (matrices[k] for k in np.searchsorted(cells, anchor)):
            i = np.abs(space.constant(anchor)[0]).argmax()
            matrix[i, i] += matrix.diagonal().mean()

        broken, plain = form.broken[cells], np.ones(space.mesh.count, dtype=bool)
        plain[cells] = False
        self._broken, rim, bulk = cells[broken], cells[~broken], np.flatnonzero(plain)
        self.bulk = _Cells(form, skeleton, bulk, form.uncut[bulk])
        self.rim = _Cells(form, skeleton, rim, CellMatrices(matrices[~broken], np.ones(len(rim))))
        self._own = matrices[broken] / 2

    def blocks(self) -> list[Block]:
        """Return the matrix."""
        form, skeleton, bulk, rim = self.form, self.skeleton, self.bulk, self.rim
        labels = [bulk.cells, rim.cells]
        if congruent(form.space):
            material = np.unique(form.space.constant_beta, return_inverse=True)[1]
            labels = [
                16 * material[form.space.cuts.cell_zone[c]] + skeleton.flips[c] for c in labels
            ]
            held = np.isin(form.space.mesh.cell_edges[:, rim.cells], form.dirichlet)
            labels[1] = 16 * labels[1] + [1, 2, 4, 8] @ held
        own = skeleton.own(self._broken)
        blocks = [
            bulk.block(labels[0]),
            rim.block(labels[1]),
            Block(self._broken, own, own, self._own),
        ]
        blocks += [Block(a, skeleton.own(a), skeleton.own(b), B) for a, b, B in form.couplings()]
        for terms in (terms for terms in form.terms if terms.one_sided):
            (unknowns, values), cells = skeleton.on_edges(terms.rule), terms.rule.traces[0].cells
            edge, cell = terms.factors(1, values), terms.factors(0)
            blocks.append(Block(cells, unknowns, unknowns, between(edge, edge) / 2))
            blocks.append(Block(cells, unknowns, skeleton.own(cells), between(edge, cell)))
        return blocks

    def restrict(self, residual: Array) -> tuple[Array, list[Array]]:
        """Return the skeleton's load for `residual`, ``(cells, n)``, and what `expand` needs."""
        (load, bulk), (more, rim) = (c.restrict(residual, self.size) for c in (self.bulk, self.rim))
        load = np.add(load, more, dtype=float)
        load[self.skeleton.shared :] = residual[self._broken].ravel()
        return load, [bulk, rim]

    def expand(self, solution: Array, interior_loads: list[Array]) -> Array:
        """Return the coefficients ``(cells, n)`` for the skeleton's `solution`."""
        space = self.form.space
        x = np.empty((space.mesh.count, space.n))
        x[self._broken] = solution[self.skeleton.shared :].reshape(-1, space.n)
        for cells, load in zip((self.bulk, self.rim), interior_loads, strict=True):
            x[cells.cells] = cells.expand(solution, load)
        return x
