"""Static condensation of cells: those that share a few kinds of matrix, and those that do not."""

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..base.arrays import Array, batches, summed
from ..base.cell_matrices import CellMatrices, times, times_by_kind
from .blocks import Block
from .fronts import factorise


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
        dtype, s = np.result_type(residual, self._inverse), self._unknowns.shape[1]
        outer, inner = (np.empty((len(self.cells), k), dtype) for k in (s, len(self._T) - s))
        for part in batches(len(self.cells), 2 * len(self._T)):
            load, kind = residual[self.cells[part]] @ self._T * self._root[part], self._kind[part]
            passed_on = times_by_kind(load[:, s:], self._extension, kind)
            outer[part] = (load[:, :s] - passed_on) * self._signs[part]
            inner[part] = times_by_kind(load[:, s:], self._inverse, kind) / self._scale[part, None]
        return summed(self._unknowns, outer, size), inner

    def expand(self, solution: Array, inner: Array, out: Array) -> None:
        """Write the cells' coefficients in the matrices' basis into `out`."""
        for part in batches(len(self.cells), 2 * len(self._T)):
            outer = solution[self._unknowns[part]] * self._signs[part]
            pulled = times_by_kind(outer, self._extension.swapaxes(1, 2), self._kind[part])
            own = np.hstack([outer, inner[part] - pulled])
            out[self.cells[part]] = own * self._root[part] @ self._T.T


class EliminatedCells:
    """Rows of `members`, whose own unknowns are eliminated in favour of those on their faces.

    A row's matrix is ``[[L L^T, B^T], [B, D]]``. `matrices` holds the first block. `coupling` and
    `faces`, ``(rows, faces, k, ...)`` and ``(rows, faces, k, k)``, hold ``B`` and the diagonal
    blocks of ``D``. It keeps ``L^-1`` and ``B L^-T``.
    """

    def __init__(
        self, members: Array, matrices: Array, coupling: Array, faces: Array, unknowns: Array
    ) -> None:
        self.members, self._faces = members, faces
        self._unknowns = unknowns.reshape(len(members), -1)
        for matrix in matrices:
            factorise(matrix.T)
            dtrtri(matrix.T, lower=True, overwrite_c=True)
        self._inverse = matrices.swapaxes(1, 2)
        self._coupling = coupling.reshape(len(members), -1, matrices.shape[1]) @ matrices

    def block(self, cells: Array) -> Block:
        """Return the rows' complements, which belong to `cells`."""
        count, faces, size, _ = self._faces.shape
        values = self._coupling @ (self._coupling.swapaxes(1, 2) / -2)
        # A view of each face's block with itself.
        diagonal = np.einsum("csisj->csij", values.reshape(count, faces, size, faces, size))
        diagonal += self._faces / 2
        return Block(cells, self._unknowns, self._unknowns, values)

    def restrict(self, residual: Array, size: int) -> tuple[Array, Array]:
        """Return the load on the `size` unknowns, and what `expand` needs."""
        load = residual[self.members].reshape(len(self.members), -1)
        own = times(load, self._inverse.swapaxes(1, 2))
        return summed(self._unknowns, -times(own, self._coupling.swapaxes(1, 2)), size), own

    def expand(self, solution: Array, own: Array, out: Array) -> None:
        """Write the members' coefficients into `out`."""
        found = times(own - times(solution[self._unknowns], self._coupling), self._inverse)
        out[self.members] = found.reshape(*self.members.shape, -1)
