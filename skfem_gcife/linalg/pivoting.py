"""One step of static condensation on a box of cells, for any matrix: Gauss's elimination.

Pivots are sought among the box's inner unknowns only, as in other multifrontal solvers. Iterative
refinement makes up for the digits that this may cost.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..base.arrays import Array
from .blocks import RoundOffError


@dataclass(frozen=True)
class PivotedFactors:
    """Of a box's matrix ``[[A, B], [C, D]]``: the LU `factors` of ``A``, ``A^-1 B`` and ``C``.

    The methods are those of `CholeskyFactors`.
    """

    factors: Array
    pivots: Array
    extension: Array
    coupling: Array
    substitute: Any

    def forward(self, inner: Array) -> tuple[Array, Array]:
        kept = self.substitute(self.factors, self.pivots, inner.T)[0].T
        return kept, kept @ self.coupling.T

    def backward(self, kept: Array, outer: Array) -> Array:
        return kept - outer @ self.extension.T


class PivotingWorkspace:
    """Eliminates as `CholeskyWorkspace` does, but its complements are whole matrices."""

    bytes_kept = 32

    def __init__(self, inner: Array, total: Array) -> None:
        self._inner = inner.tolist()
        self._total = total.tolist()

    def eliminate(self, box: int, parts: list[tuple[Array, Array]]) -> tuple[PivotedFactors, Array]:
        """Return the factors of `box`, and its Schur complement."""
        inner = self._inner[box]
        total = self._total[box]
        matrix = np.zeros((total, total), np.result_type(*(values for values, _ in parts)))
        for values, places in parts:
            index = total * places[:, :, None] + places[:, None]
            entries = np.broadcast_to(values, index.shape).astype(matrix.dtype, copy=False)
            np.add.at(matrix.reshape(-1), index.ravel(), entries.ravel())
        factorise, substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        factors = matrix[:inner, :inner]
        pivots = np.zeros(0, dtype=np.int32)
        extension = matrix[:inner, inner:]
        if inner:
            factors, pivots, zero_pivot = factorise(factors)
            if zero_pivot:
                raise RoundOffError("The linear solve failed: the matrix is singular in round-off.")
        if 0 < inner < total:
            extension = substitute(factors, pivots, extension)[0]
        coupling = matrix[inner:, :inner].copy()
        complement = matrix[inner:, inner:] - coupling @ extension
        return PivotedFactors(factors, pivots, extension, coupling, substitute), complement
