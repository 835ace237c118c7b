"""One matrix for each cell, stored once where the cells are alike."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array


@dataclass(frozen=True)
class CellMatrices:
    """The matrices ``scale[c] * matrices[c]``; a single entry in `matrices` serves every cell.

    On a uniform mesh that turns the work on all uncut cells into one matrix product.
    """

    matrices: Array
    scale: Array

    def __getitem__(self, cells: Array | slice) -> "CellMatrices":
        shared = len(self.matrices) != len(self.scale)
        return CellMatrices(self.matrices if shared else self.matrices[cells], self.scale[cells])

    def dense(self) -> Array:
        """Return every cell's own matrix."""
        return self.matrices * self.scale[:, None, None]

    def apply(self, x: Array) -> Array:
        """Multiply the rows of `x`, one for each cell, by the symmetric matrices."""
        product = times(x, self.matrices)
        product *= self.scale[:, None]
        return product


def times(rows: Array, matrices: Array) -> Array:
    """Return ``rows[c] @ matrices[c]``, where a single matrix may serve every row."""
    if len(matrices) == 1:
        return rows @ matrices[0]
    return np.matmul(rows[:, None], matrices)[:, 0]
