"""One matrix for each cell, stored once for each kind of cell."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, batches, groups

# With this many cells to a kind, one product for each kind beats one for each cell.
_SHARED = 16


@dataclass(frozen=True)
class CellMatrices:
    """The matrices ``scale[c] * matrices[kind[c]]``.

    On a uniform mesh that turns the work on all uncut cells into one matrix product.
    """

    matrices: Array
    kind: Array
    scale: Array

    def __getitem__(self, cells: Array | slice) -> "CellMatrices":
        return CellMatrices(self.matrices, self.kind[cells], self.scale[cells])

    def dense(self) -> Array:
        """Return every cell's own matrix."""
        matrices = self.matrices[self.kind]
        matrices *= self.scale[:, None, None]
        return matrices

    def transposed(self) -> "CellMatrices":
        """Return the transposed matrices."""
        return CellMatrices(self.matrices.swapaxes(1, 2), self.kind, self.scale)

    def apply(self, x: Array) -> Array:
        """Multiply the rows of `x`, one for each cell, by the matrices from the right."""
        product = times_by_kind(x, self.matrices, self.kind)
        product *= self.scale[:, None]
        return product


def times(rows: Array, matrices: Array) -> Array:
    """Return ``rows[c] @ matrices[c]``, where a single matrix may serve every row."""
    if len(matrices) == 1:
        return rows @ matrices[0]
    if rows.dtype.kind == "c" and matrices.dtype.kind != "c":  # or NumPy would copy the matrices
        parts = np.stack([rows.real, rows.imag], axis=1) @ matrices
        return parts[:, 0] + 1j * parts[:, 1]
    return np.matmul(rows[:, None], matrices)[:, 0]


def times_by_kind(rows: Array, matrices: Array, kind: Array) -> Array:
    """Return ``rows[c] @ matrices[kind[c]]``."""
    if len(matrices) == 1:
        return rows @ matrices[0]
    product = np.empty((len(rows), matrices.shape[2]), dtype=np.result_type(rows, matrices))
    if len(rows) > _SHARED * len(matrices):
        for k, own in groups(kind):
            product[own] = rows[own] @ matrices[k]
    else:
        for part in batches(len(rows), 1 + matrices[:1].size):
            product[part] = times(rows[part], matrices[kind[part]])
    return product
