"""Static condensation: the interiors of unbroken cells are eliminated cell by cell.

What is left couples the `Skeleton`'s unknowns. The *bulk* cells may share one matrix; the *rim*
cells have a Dirichlet edge, and so other matrices.
"""

import numpy as np

from ..base.arrays import Array
from ..fem.space import Space
from ..fem.stiffness import congruent
from ..local.cell_matrices import CellMatrices, times
from .assembly import Block
from .form import PenaltyForm, between
from .skeleton import Skeleton, hierarchical


class _Cells:
    """Unbroken `cells`, reduced to their Schur complements.

    Their matrices in the basis are `matrices`, or ``matrices[kind]`` if kinds are given.
    """

    def __init__(
        self,
        space: Space,
        skeleton: Skeleton,
        cells: Array,
        matrices: CellMatrices,
        kind: Array | slice = slice(None),
    ) -> None:
        self.cells, self._T = cells, hierarchical(space.degree)
        self.unknowns, self.signs = skeleton.unknowns[cells], skeleton.signs[cells]
        area = space.mesh.area[cells]
        self.root, self.scale = np.sqrt(area)[:, None], matrices.scale[kind] * area
        K, s = self._T.T @ matrices.matrices @ self._T, self.unknowns.shape[1]
        inverse = np.linalg.inv(K[:, s:, s:])
        extension = inverse @ K[:, s:, :s]
        self.inverse, self.extension = inverse[kind], extension[kind]
        self.schur = CellMatrices((K[:, :s, :s] - K[:, :s, s:] @ extension)[kind], self.scale)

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

    With no Dirichlet edge, the mean of one cell is penalised, which selects one solution.
    """

    def __init__(self, form: PenaltyForm) -> None:
        space, mesh = form.space, form.space.mesh
        self.form, self.skeleton = form, (skeleton := Skeleton(space, form.broken))
        self.size = skeleton.size
        anchor = np.array([] if len(form.dirichlet) else [space.cuts.cell_zone.argmax()], int)
        special = np.zeros(mesh.count, dtype=bool)
        special[mesh.edge_cells[0, form.dirichlet]] = special[anchor] = True
        masks = form.broken, special & ~form.broken, ~special & ~form.broken
        self._broken, rim, bulk = map(np.flatnonzero, masks)

        # Cells with equal labels have equal matrices.
        self._labels = np.arange(mesh.count)
        if congruent(space):
            material = np.unique(space.constant_beta, return_inverse=True)[1]
            self._labels = 256 * material[space.cuts.cell_zone] + skeleton.flips
            self._labels[rim] += [16, 32, 64, 128] @ np.isin(
                mesh.cell_edges[:, rim], form.dirichlet
            )
        _, first, kind = np.unique(self._labels[rim], return_index=True, return_inverse=True)
        cells = np.union1d(self._broken, rim[first])
        matrices = form.cell_matrices(cells)
        for k in np.searchsorted(cells, anchor):
            i = np.abs(space.constant(anchor)[0]).argmax()
            matrices[k, i, i] += matrices[k].diagonal().mean()
        of_rim = CellMatrices(matrices[np.searchsorted(cells, rim[first])], np.ones(len(first)))
        self.bulk = _Cells(space, skeleton, bulk, form.uncut[bulk])
        self.rim = _Cells(space, skeleton, rim, of_rim, kind)
        self._own = matrices[form.broken[cells]] / 2

    def blocks(self) -> list[Block]:
        """Return the matrix."""
        form, skeleton, own = self.form, self.skeleton, self.skeleton.own(self._broken)
        blocks = [cells.block(self._labels[cells.cells]) for cells in (self.bulk, self.rim)]
        blocks.append(Block(self._broken, own, own, self._own))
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
