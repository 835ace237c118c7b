"""Static condensation: the interior of every cell is eliminated, cell by cell.

What is left couples the `Skeleton`'s unknowns. The *bulk* cells may share one matrix; the *rim*
cells have a Dirichlet edge, and so other matrices; the *broken* cells meet the interface.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..base.arrays import Array, batches
from ..local.cell_matrices import CellMatrices, times
from ..solver.blocks import Block
from ..space.skeleton import Skeleton, hierarchical
from ..space.space import Space
from ..space.stiffness import congruent
from ..space.traces import border_rule
from .borders import BrokenCells
from .form import Offsets, PenaltyForm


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

    def _batches(self) -> Iterator[tuple[slice, Array, Array]]:
        """Yield ranges of the cells with their `inverse` and `extension`."""
        for part in batches(len(self.cells), 2 * len(self._T)):
            own = part if len(self.inverse) > 1 else slice(None)
            yield part, self.inverse[own], self.extension[own]

    def restrict(self, residual: Array, size: int) -> tuple[Array, Array]:
        """Return the load on the skeleton, and each cell's response to that on its interior."""
        outer, s = np.empty(self.unknowns.shape), self.unknowns.shape[1]
        inner = np.empty((len(outer), len(self._T) - s))
        for part, inverse, extension in self._batches():
            load = residual[self.cells[part]] @ self._T * self.root[part]
            outer[part] = (load[:, :s] - times(load[:, s:], extension)) * self.signs[part]
            inner[part] = times(load[:, s:], inverse) / self.scale[part, None]
        return np.bincount(self.unknowns.ravel(), outer.ravel(), size), inner

    def expand(self, solution: Array, inner: Array, out: Array) -> None:
        """Write the cells' coefficients in the basis into `out`."""
        for part, _, extension in self._batches():
            outer = solution[self.unknowns[part]] * self.signs[part]
            own = np.hstack([outer, inner[part] - times(outer, extension.swapaxes(1, 2))])
            out[self.cells[part]] = own * self.root[part] @ self._T.T

    def block(self, labels: Array) -> Block:
        """Return the cells' complements, which are the same for cells with equal `labels`."""
        _, first, kind = np.unique(labels, return_index=True, return_inverse=True)
        signs = self.signs[first]
        values = self.schur[first].dense() * (signs[:, :, None] * signs[:, None] / 2)
        return Block(self.cells, self.unknowns, self.unknowns, values, kind)


class Condensed:
    """The scheme that is continuous between the cells that are not `broken`, on its skeleton."""

    def __init__(
        self, space: Space, count: int, dirichlet: Array, anchor: Array, broken: Array
    ) -> None:
        mesh, skeleton = space.mesh, Skeleton(space, broken)
        kinds = space.cuts.cells, np.flatnonzero(broken & (space.cuts.cell_zone >= 0))
        # These come first, so that the form's penalty finds their tables ready.
        borders = [(cells, border_rule(space, cells, count)) for cells in kinds if len(cells)]
        self.form = form = PenaltyForm(space, count, dirichlet, anchor)
        self._broken = [BrokenCells(skeleton, c, r, form.cell_matrices(c)) for c, r in borders]
        self.terms = form.terms + [cells.terms for cells in self._broken]
        self.size = skeleton.size

        special = np.zeros(mesh.count, dtype=bool)
        special[mesh.edge_cells[0, dirichlet]] = special[anchor] = True
        rim, bulk = np.flatnonzero(special & ~broken), np.flatnonzero(~special & ~broken)
        # Cells with equal labels have equal matrices.
        self._labels = np.arange(mesh.count)
        if congruent(space):
            material = np.unique(space.constant_beta, return_inverse=True)[1]
            self._labels = 256 * material[space.cuts.cell_zone] + skeleton.flips
            self._labels[rim] += [16, 32, 64, 128] @ np.isin(mesh.cell_edges[:, rim], dirichlet)
        _, first, kind = np.unique(self._labels[rim], return_index=True, return_inverse=True)
        first, order = np.unique(first, return_inverse=True)
        of_rim = CellMatrices(form.cell_matrices(rim[first]), np.ones(len(first)))
        self._whole = [
            _Cells(space, skeleton, bulk, form.uncut[bulk]),
            _Cells(space, skeleton, rim, of_rim, order[kind]),
        ]

    def blocks(self) -> list[Block]:
        """Return the matrix."""
        whole = [cells.block(self._labels[cells.cells]) for cells in self._whole]
        return whole + [cells.block() for cells in self._broken]

    def correction(
        self,
        inverse: Callable[[Array], Array],
        load: Array,
        offsets: Offsets,
        x: Array | None,
        unknowns: Array,
    ) -> tuple[Array, Array]:
        """Return what to add to the coefficients `x` (None: zero), and to the `unknowns`."""
        residual = self.form.residual(load, x, offsets)
        parts = [cells.restrict(residual, self.size) for cells in self._whole]
        parts += [cells.restrict(residual, offsets, x, unknowns) for cells in self._broken]
        change = inverse(np.sum([outer for outer, _ in parts], axis=0))
        kinds: list[_Cells | BrokenCells] = [*self._whole, *self._broken]
        correction = residual  # its memory is free now
        for cells, (_, inner) in zip(kinds, parts, strict=True):
            cells.expand(change, inner, out=correction)
        return correction, change
