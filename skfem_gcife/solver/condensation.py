"""Static condensation of cells that share a few kinds of matrix."""

import numpy as np

from ..base.arrays import Array, batches
from ..base.cell_matrices import CellMatrices, times_by_kind
from .blocks import Block


class CondensedCells:
    """`cells` with their `matrices`, reduced to Schur complements on their outer functions.

    The columns of `T`, times a cell's `root`, give its functions in the basis of the matrices.
    The first ones are outer: they belong to the cell's row of `unknowns`, with its `signs`.
    """

    def __init__(
        self,
        cells: Array,
        matrices: CellMatrices,
        T: Array,
        root: Array,
        unknowns: Array,
        signs: Array,
    ) -> None:
        self.cells, self._T, self._root = cells, T, root[:, None]
        self._unknowns, self._signs = unknowns, signs
        used, self._kind = np.unique(matrices.kind, return_inverse=True)
        self._scale = matrices.scale * root**2
        own = matrices.matrices if len(used) == len(matrices.matrices) else matrices.matrices[used]
        K, s = T.T @ own @ T, unknowns.shape[1]
        self._inverse = np.linalg.inv(K[:, s:, s:])
        self._extension = self._inverse @ K[:, s:, :s]
        schur = K[:, :s, :s] - K[:, :s, s:] @ self._extension
        self._schur = CellMatrices(schur, self._kind, self._scale)

    def block(self, first: Array, kind: Array) -> Block:
        """Return the complements, given one cell of each `kind` with equal ones, signs included."""
        signs = self._signs[first]
        values = self._schur[first].dense() * (signs[:, :, None] * signs[:, None] / 2)
        return Block(self.cells, self._unknowns, self._unknowns, values, kind)

    def restrict(self, residual: Array, size: int) -> tuple[Array, Array]:
        """Return the load on the `size` unknowns, and each cell's response to its inner load."""
        outer, s = np.empty(self._unknowns.shape), self._unknowns.shape[1]
        inner = np.empty((len(outer), len(self._T) - s))
        for part in batches(len(self.cells), 2 * len(self._T)):
            load, kind = residual[self.cells[part]] @ self._T * self._root[part], self._kind[part]
            passed_on = times_by_kind(load[:, s:], self._extension, kind)
            outer[part] = (load[:, :s] - passed_on) * self._signs[part]
            inner[part] = times_by_kind(load[:, s:], self._inverse, kind) / self._scale[part, None]
        return np.bincount(self._unknowns.ravel(), outer.ravel(), size), inner

    def expand(self, solution: Array, inner: Array, out: Array) -> None:
        """Write the cells' coefficients in the matrices' basis into `out`."""
        for part in batches(len(self.cells), 2 * len(self._T)):
            outer = solution[self._unknowns[part]] * self._signs[part]
            pulled = times_by_kind(outer, self._extension.swapaxes(1, 2), self._kind[part])
            own = np.hstack([outer, inner[part] - pulled])
            out[self.cells[part]] = own * self._root[part] @ self._T.T
