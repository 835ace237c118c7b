"""One step of static condensation on a box of cells, by LAPACK's dense Cholesky factorisation."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dsyrk, dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri, dtrttp

from ..base.arrays import Array, ranges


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
        sizes = inner * total
        self._factors = np.split(np.empty(sizes.sum()), np.cumsum(sizes)[:-1])
        self._matrix = np.empty(total.max() ** 2)
        self._columns = np.zeros(0, dtype=np.intp)

    def _summed(self, order: int, parts: list[tuple[Array, Array]]) -> Array:
        """Return the box's matrix, with each entry off the diagonal in one of its two places."""
        flat = self._matrix[: order * order]
        flat.fill(0)
        for values, place in parts:
            if values.ndim == 3:
                index = (
                    order * place[:, : values.shape[1], None] + place[:, None, -values.shape[2] :]
                )
                np.add.at(flat, index.ravel(), values.ravel())
                continue
            lengths = np.arange(1, place.shape[1] + 1)
            if len(self._columns) < values.size:  # a smaller triangle's columns are a prefix
                self._columns = ranges(0 * lengths, lengths)[1]
            for row in place:
                index = row[self._columns[: values.size]]
                index += np.repeat(order * row, lengths)
                np.add.at(flat, index, values)
        matrix = flat.reshape(order, order)
        return np.tril(matrix + matrix.T) if parts[0][0].ndim == 3 else matrix

    def eliminate(self, box: int, parts: list[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
        """Return `Front.inverse`, `Front.coupling` and the packed Schur complement."""
        inner, outer = self._sizes[box]
        matrix = self._summed(inner + outer, parts)
        inverse = self._factors[box][: inner * inner].reshape(inner, inner).T
        coupling = self._factors[box][inner * inner :].reshape(inner, outer)
        # Inner and outer unknowns each keep their order, so only the coupling is in two places.
        inverse[:] = matrix[:inner, :inner]
        np.add(matrix[:inner, inner:], matrix[inner:, :inner].T, out=coupling)
        rest = matrix[inner:, inner:].T  # LAPACK reads our arrays transposed
        if inner:
            if dpotrf(inverse, lower=True, overwrite_a=True)[1]:
                raise RuntimeError(
                    "The linear solve failed: the matrix is not definite in round-off. "
                    "Lower the contrast or the degree."
                )
            dtrtri(inverse, lower=True, overwrite_c=True)
        if inner and outer:
            dtrmm(1.0, inverse, coupling.T, side=True, lower=True, trans_a=True, overwrite_b=True)
            rest = dsyrk(-1.0, coupling.T, 1.0, rest)
        return inverse, coupling, dtrttp(rest)[0] if outer else np.zeros(0)
