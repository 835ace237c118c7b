"""One step of static condensation on a box of cells, for a real and positive definite matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf, dtrttp

from ..base import lapack
from ..base.arrays import Array, ranges
from .blocks import NotDefiniteError

# Above this order a complement is added row by row, since an index of it all would be huge.
_LONG = 1400


@dataclass(frozen=True)
class CholeskyFactors:
    """Of a box's matrix ``[[L L^T, B], [B^T, D]]``: the `factor` ``L``, and ``L^-1 B``.

    The methods take one row for each like box and each load.
    """

    factor: Array
    coupling: Array

    def _divide(self, rows: Array, transpose: bool) -> Array:
        if len(rows) == 1:
            return dtrsv(self.factor, rows[0], lower=True, trans=transpose)[None]
        columns = np.asfortranarray(rows)  # BLAS is faster from the right
        return dtrsm(1.0, self.factor, columns, side=True, lower=True, trans_a=not transpose)

    def forward(self, inner: Array) -> tuple[Array, Array]:
        """Return what is kept of the `inner` loads, and what the outer unknowns lose of theirs."""
        kept = self._divide(inner, transpose=False)
        return kept, kept @ self.coupling

    def backward(self, kept: Array, outer: Array) -> Array:
        """Return the inner unknowns, given the `outer` ones."""
        return self._divide(kept - outer @ self.coupling.T, transpose=True)


class CholeskyWorkspace:
    """Memory for boxes with `inner` of their `total` unknowns to eliminate.

    A box is the sum of parts ``(values, places)``. For the smallest boxes these are stacks of
    `Block` matrices. For the others they are complements: lower triangles, packed row by row.
    Moving these costs more than the arithmetic, and so does touching fresh memory in small pieces.
    """

    # The bytes that are kept for each entry of a box's inner rows.
    bytes_kept = 8

    def __init__(self, inner: Array, total: Array, dtype: Any) -> None:
        self._sizes = list(zip(inner.tolist(), (total - inner).tolist(), strict=True))
        self._starts = [0, *np.cumsum(inner * total).tolist()]
        self._factors = np.empty(self._starts[-1], dtype)
        self._halves = np.empty(2 * (total * np.maximum(inner, total - inner)).max())
        self._count = np.arange(total.max() + 1)
        self._columns = self._count[:0]

    def _summed(self, inner: int, outer: int, parts: list[tuple[Array, Array]]) -> Array:
        """Return the box's matrix, outer rows first, as its outer and its inner columns.

        A complement's entry off the diagonal is in only one of its two places. The outer block is
        contiguous, so that LAPACK can update it where it is.
        """
        side = max(inner, outer)
        total = inner + outer
        halves = self._halves[: 2 * total * side].reshape(2, total, side)
        halves[0].fill(0)
        halves[1, :, :inner].fill(0)
        column = self._count[:total] - inner
        row = column % total * side
        column[:inner] += total * side + inner
        for values, places in parts:
            if values.ndim == 3:
                index = row[places[:, :, None]] + column[places[:, None]]
                np.add.at(self._halves, index.ravel(), values.ravel())
            else:
                for place in places:
                    self._add_triangle(row[place], column[place], values)
        return halves

    def _add_triangle(self, row: Array, column: Array, values: Array) -> None:
        if len(row) > _LONG:
            for k, start in enumerate(row.tolist(), 1):
                entries = values[k * (k - 1) // 2 : k * (k + 1) // 2]
                np.add.at(self._halves[start:], column[:k], entries)
            return
        lengths = self._count[1 : len(row) + 1]
        if len(self._columns) < values.size:  # a smaller triangle's columns are a prefix
            self._columns = ranges(0 * lengths, lengths)[1]
        index = row.repeat(lengths)
        index += column.take(self._columns[: values.size])
        np.add.at(self._halves, index, values)

    def eliminate(
        self, box: int, parts: list[tuple[Array, Array]]
    ) -> tuple[CholeskyFactors, Array]:
        """Return the factors of `box`, and its packed Schur complement."""
        inner, outer = self._sizes[box]
        memory = self._factors[self._starts[box] : self._starts[box + 1]]
        factor = memory[: inner * inner].reshape(inner, inner).T
        coupling = memory[inner * inner :].reshape(inner, outer)
        left, right = self._summed(inner, outer, parts)
        # Inner and outer unknowns each keep their order, so complements stay lower triangles.
        factor[:] = right[outer:, :inner]
        coupling[:] = left[outer:, :outer]
        if parts[0][0].ndim == 1:
            coupling += right[:outer, :inner].T
        rest = left[:outer, :outer].T  # LAPACK reads our arrays transposed
        if inner and dpotrf(factor, lower=True, overwrite_a=True)[1]:
            raise NotDefiniteError("The matrix is not definite in round-off.")
        if inner and outer:
            lapack.eliminate(factor, coupling.T, rest)
        complement = dtrttp(rest)[0] if outer else np.zeros(0)
        return CholeskyFactors(factor, coupling), complement
