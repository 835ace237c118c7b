"""One step of static condensation on a box of cells, by LAPACK's dense Cholesky factorisation."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dsyrk, dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri, dtrttp

from ..base.arrays import Array, ranges


def invert_factor(matrix: Array) -> None:
    """Turn ``L L^T``, given by its lower triangle in Fortran's order, into ``L^-1`` in place."""
    if dpotrf(matrix, lower=True, overwrite_a=True)[1]:
        raise RuntimeError(
            "The linear solve failed: the matrix is not definite in round-off. "
            "Lower the contrast or the degree."
        )
    dtrtri(matrix, lower=True, overwrite_c=True)


@dataclass(frozen=True)
class Front:
    """The elimination of the unknowns `inner` in favour of `outer`, one row for each like box.

    With the box's matrix ``[[L L^T, B], [B^T, D]]``, `inverse` is ``L^-1`` and `coupling` is
    ``L^-1 B``.
    """

    inner: Array
    outer: Array
    inverse: Array
    coupling: Array

    def forward(self, x: Array) -> None:
        """Pass the load on the inner unknowns to the outer ones, in place."""
        x[self.inner] = y = x[self.inner] @ self.inverse.T
        np.subtract.at(x, self.outer.ravel(), (y @ self.coupling).ravel())

    def backward(self, x: Array) -> None:
        """Find the inner unknowns from the outer ones, in place."""
        x[self.inner] = (x[self.inner] - x[self.outer] @ self.coupling.T) @ self.inverse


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
                continue
            lengths = self._count[1 : place.shape[1] + 1]
            if len(self._columns) < values.size:  # a smaller triangle's columns are a prefix
                self._columns = ranges(0 * lengths, lengths)[1]
            for own in place:
                index = row[own].repeat(lengths)
                index += column[own][self._columns[: values.size]]
                np.add.at(flat, index, values)
        return halves

    def eliminate(self, box: int, parts: list[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
        """Return `Front.inverse`, `Front.coupling` and the packed Schur complement."""
        (inner, outer), (start, stop) = self._sizes[box], self._starts[box : box + 2]
        left, right = self._summed(inner, outer, parts)
        rest, own = left[:outer, :outer], right[outer:, :inner]
        inverse = self._factors[start : start + inner * inner].reshape(inner, inner).T
        coupling = self._factors[start + inner * inner : stop].reshape(inner, outer)
        np.add(left[outer:, :outer], right[:outer, :inner].T, out=coupling)
        # Inner and outer unknowns each keep their order, so complements stay lower triangles.
        if parts[0][0].ndim == 3:
            rest, own = rest + rest.T, own + own.T
        inverse[:] = own
        rest = rest.T  # LAPACK reads our arrays transposed
        if inner:
            invert_factor(inverse)
        if inner and outer:
            dtrmm(1.0, inverse, coupling.T, side=True, lower=True, trans_a=True, overwrite_b=True)
            rest = dsyrk(-1.0, coupling.T, 1.0, rest, overwrite_c=True)
        return inverse, coupling, dtrttp(rest)[0] if outer else np.zeros(0)
