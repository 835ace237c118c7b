"""One step of static condensation on a box of cells, by LAPACK's dense Cholesky factorisation.

The matrix may be quasi-definite: positive definite on some unknowns, and negative definite on the
others, such as pressures. It then is ``L S L^T`` with the signs ``S``, and still needs no pivoting
(Vanderbei, 1995). In each box the positive unknowns come first.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf, dtrttp

from ..base import lapack
from ..base.arrays import Array, ranges

# Above this order a complement is added row by row, since an index of it all would be huge.
_LONG = 1400


class RoundOffError(RuntimeError):
    """The matrix is too ill-conditioned to be solved in double precision."""


def factorise(matrix: Array) -> None:
    """Turn ``L L^T``, given by its lower triangle in Fortran's order, into ``L`` in place."""
    if dpotrf(matrix, lower=True, overwrite_a=True)[1]:
        raise RoundOffError(
            "The linear solve failed: the matrix is not definite in round-off. "
            "Lower the contrast or the degree."
        )


def _factorise_signed(matrix: Array, positive: int) -> None:
    """Do as `factorise` for ``L S L^T``, where the first `positive` signs are so."""
    if positive == len(matrix):
        return factorise(matrix)
    first, below = matrix[:positive, :positive].copy("F"), matrix[positive:, :positive]
    if positive:
        factorise(first)
        below[:] = dtrsm(1.0, first, below, side=True, lower=True, trans_a=True)
    second = np.asfortranarray(below @ below.T - matrix[positive:, positive:])
    factorise(second)
    matrix[:positive, :positive], matrix[positive:, positive:] = first, second


@dataclass(frozen=True)
class Front:
    """The elimination of the unknowns `inner` in favour of `outer`, one row for each like box.

    With the box's matrix ``[[L S L^T, B], [B^T, D]]``, `factor` is ``L`` and `coupling` is
    ``L^-1 B``. The first `positive` signs are so.
    """

    inner: Array
    outer: Array
    factor: Array
    coupling: Array
    positive: int

    def _signed(self, rows: Array) -> Array:
        if self.positive < rows.shape[1]:
            rows[:, self.positive :] *= -1
        return rows

    def _divide(self, rows: Array, transpose: bool) -> Array:
        if len(rows) == 1:
            return dtrsv(self.factor, rows[0], lower=True, trans=transpose)[None]
        columns = np.asfortranarray(rows)  # BLAS is faster from the right
        return dtrsm(1.0, self.factor, columns, side=True, lower=True, trans_a=not transpose)

    def forward(self, x: Array) -> None:
        """Pass the load on the inner unknowns to the outer ones, in place."""
        x[self.inner] = y = self._divide(x[self.inner], transpose=False)
        np.subtract.at(x, self.outer.ravel(), (self._signed(y) @ self.coupling).ravel())

    def backward(self, x: Array) -> None:
        """Find the inner unknowns from the outer ones, in place."""
        rest = x[self.inner] - x[self.outer] @ self.coupling.T
        x[self.inner] = self._divide(self._signed(rest), transpose=True)


class Workspace:
    """Memory for boxes with `inner` of their `total` unknowns to eliminate.

    A box is the sum of parts ``(values, place)``. For the smallest boxes these are stacks of
    `Block` matrices, with `place` listing their rows and, last, their columns. For the others
    they are complements: lower triangles, packed row by row. Moving these costs more than the
    arithmetic, and so does touching fresh memory in small pieces.
    """

    def __init__(self, inner: Array, total: Array) -> None:
        self._sizes = list(zip(inner.tolist(), (total - inner).tolist(), strict=True))
        self._starts = [0, *np.cumsum(inner * total).tolist()]
        self._factors = np.empty(self._starts[-1])
        self._halves = np.empty(2 * (total * np.maximum(inner, total - inner)).max())
        self._count = np.arange(total.max() + 1)
        self._columns = self._count[:0]

    def _summed(self, inner: int, outer: int, parts: list[tuple[Array, Array]]) -> Array:
        """Return the box's matrix, outer rows first, as its outer and its inner columns.

        Each entry off the diagonal is in one of its two places. The outer block is contiguous,
        so that LAPACK can update it where it is.
        """
        side, total, flat = max(inner, outer), inner + outer, self._halves
        halves = flat[: 2 * total * side].reshape(2, total, side)
        halves[0].fill(0)
        halves[1, :, :inner].fill(0)
        column = self._count[:total] - inner
        row = column % total * side
        column[:inner] += total * side + inner
        for values, place in parts:
            if values.ndim == 3:
                _, rows, columns = values.shape
                index = row[place[:, :rows, None]] + column[place[:, None, -columns:]]
                np.add.at(flat, index.ravel(), values.ravel())
            else:
                for own in place:
                    self._add_triangle(row[own], column[own], values)
        return halves

    def _add_triangle(self, row: Array, column: Array, values: Array) -> None:
        if len(row) > _LONG:
            for k, start in enumerate(row.tolist(), 1):
                own = values[k * (k - 1) // 2 : k * (k + 1) // 2]
                np.add.at(self._halves[start:], column[:k], own)
            return
        lengths = self._count[1 : len(row) + 1]
        if len(self._columns) < values.size:  # a smaller triangle's columns are a prefix
            self._columns = ranges(0 * lengths, lengths)[1]
        index = row.repeat(lengths)
        index += column.take(self._columns[: values.size])
        np.add.at(self._halves, index, values)

    def eliminate(
        self, box: int, parts: list[tuple[Array, Array]], positive: int
    ) -> tuple[Array, Array, Array]:
        """Return `Front.factor`, `Front.coupling` and the packed Schur complement."""
        (inner, outer), (start, stop) = self._sizes[box], self._starts[box : box + 2]
        left, right = self._summed(inner, outer, parts)
        rest, own = left[:outer, :outer], right[outer:, :inner]
        factor = self._factors[start : start + inner * inner].reshape(inner, inner).T
        coupling = self._factors[start + inner * inner : stop].reshape(inner, outer)
        np.add(left[outer:, :outer], right[:outer, :inner].T, out=coupling)
        # Inner and outer unknowns each keep their order, so complements stay lower triangles.
        if parts[0][0].ndim == 3:
            rest, own = rest + rest.T, own + own.T
        factor[:] = own
        rest = rest.T  # LAPACK reads our arrays transposed
        if inner:
            _factorise_signed(factor, positive)
        if inner and outer:
            lapack.eliminate(factor, coupling.T, rest, positive)
        return factor, coupling, dtrttp(rest)[0] if outer else np.zeros(0)
