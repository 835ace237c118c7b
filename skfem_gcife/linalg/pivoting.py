"""One step of static condensation on a box of cells, for any matrix: Gauss's elimination.

Pivots are sought among the box's inner unknowns only, as in other multifrontal solvers. Iterative
refinement makes up for the digits that this may cost.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..base.arrays import Array
from .blocks import RoundOffError

# A complement is added in slices if its runs of places are on average this long.
_LONG_RUN = 16


@dataclass(frozen=True)
class PivotedFactors:
    """Of a box's matrix ``[[A, B], [C, D]]``: ``A^-1``, ``A^-1 B`` and ``C``.

    The methods are those of `CholeskyFactors`.
    """

    inverse: Array
    extension: Array
    coupling: Array

    def forward(self, inner: Array) -> tuple[Array, Array]:
        kept = inner @ self.inverse.T
        return kept, kept @ self.coupling.T

    def backward(self, kept: Array, outer: Array) -> Array:
        return kept - outer @ self.extension.T


class PivotingWorkspace:
    """Eliminates as `CholeskyWorkspace` does, but its complements are whole matrices."""

    bytes_kept = 32

    def __init__(self, inner: Array, total: Array, dtype: Any) -> None:
        self._sizes = list(zip(inner.tolist(), total.tolist(), strict=True))
        # Touching fresh memory costs more than the arithmetic, so all boxes are summed here.
        self._memory = np.empty(int(total.max()) ** 2, dtype)

    def eliminate(self, box: int, parts: list[tuple[Array, Array]]) -> tuple[PivotedFactors, Array]:
        """Return the factors of `box`, and its Schur complement."""
        inner, total = self._sizes[box]
        matrix = self._memory[: total**2].reshape(total, total)
        matrix.fill(0)
        for values, places in parts:
            _add(matrix, values, places)
        # All of this is NumPy's BLAS. SciPy has another, whose idle threads would spin meanwhile.
        square = matrix[:inner, :inner].copy()
        matrix[:inner, :inner] = np.eye(inner)
        try:
            solved = np.linalg.solve(square, matrix[:inner])
        except np.linalg.LinAlgError:
            raise RoundOffError(
                "The linear solve failed: the matrix is singular in round-off."
            ) from None
        factors = PivotedFactors(
            solved[:, :inner], solved[:, inner:], matrix[inner:, :inner].copy()
        )
        complement = factors.coupling @ factors.extension
        return factors, np.subtract(matrix[inner:, inner:], complement, out=complement)


def _add(matrix: Array, values: Array, places: Array) -> None:
    """Add `values`, a stack of matrices or one for all, to `matrix` at each row of `places`."""
    breaks = np.diff(places) != 1
    if values.ndim == 3 or _LONG_RUN * (breaks.sum() + len(places)) > places.size:
        index = len(matrix) * places[:, :, None] + places[:, None]
        entries = np.broadcast_to(values, index.shape).astype(matrix.dtype, copy=False)
        np.add.at(matrix.reshape(-1), index.ravel(), entries.ravel())
        return
    for row, is_break in zip(places.tolist(), breaks, strict=True):
        ends = pairwise([0, *(np.flatnonzero(is_break) + 1).tolist(), len(row)])
        runs = [(slice(a, b), slice(row[a], row[a] + b - a)) for a, b in ends]
        for from_rows, to_rows in runs:
            for from_columns, to_columns in runs:
                matrix[to_rows, to_columns] += values[from_rows, from_columns]
