"""One step of static condensation on a box of cells, by LAPACK's dense Cholesky factorisation."""

from dataclasses import dataclass
from itertools import product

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
        sizes = inner * total
        self._factors = np.split(np.empty(sizes.sum()), np.cumsum(sizes)[:-1])
        self._quarters = np.empty(4 * np.max(self._sizes) ** 2)
        self._columns = np.zeros(0, dtype=np.intp)

    def _summed(self, inner: int, outer: int, parts: list[tuple[Array, Array]]) -> list[Array]:
        """Return the box's matrix as its outer, lower left, upper right and inner block.

        Each entry off the diagonal is in one of its two places. The blocks lie one after
        another, so that LAPACK can update the outer one where it is.
        """
        side, flat = max(inner, outer), self._quarters
        quarters = flat[: 4 * side * side].reshape(4, side, side)
        blocks = [
            q[:a, :b] for q, (a, b) in zip(quarters, product((outer, inner), repeat=2), strict=True)
        ]
        for block in blocks:
            block.fill(0)
        column = np.concatenate([np.arange(side**2, side**2 + inner), np.arange(outer)])
        row = side * np.concatenate([np.arange(2 * side, 2 * side + inner), np.arange(outer)])
        for values, place in parts:
            if values.ndim == 3:
                _, rows, columns = values.shape
                index = row[place[:, :rows, None]] + column[place[:, None, -columns:]]
                np.add.at(flat, index.ravel(), values.ravel())
                continue
            lengths = np.arange(1, place.shape[1] + 1)
            if len(self._columns) < values.size:  # a smaller triangle's columns are a prefix
                self._columns = ranges(0 * lengths, lengths)[1]
            for own in place:
                index = np.repeat(row[own], lengths)
                index += column[own][self._columns[: values.size]]
                np.add.at(flat, index, values)
        if parts[0][0].ndim == 3:
            blocks[0], blocks[3] = (block + block.T for block in blocks[::3])
        return blocks

    def eliminate(self, box: int, parts: list[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
        """Return `Front.inverse`, `Front.coupling` and the packed Schur complement."""
        inner, outer = self._sizes[box]
        rest, left, right, own = self._summed(inner, outer, parts)
        inverse = self._factors[box][: inner * inner].reshape(inner, inner).T
        coupling = self._factors[box][inner * inner :].reshape(inner, outer)
        # Inner and outer unknowns each keep their order, so only the coupling is in two places.
        inverse[:] = own
        np.add(right, left.T, out=coupling)
        rest = rest.T  # LAPACK reads our arrays transposed
        if inner:
            invert_factor(inverse)
        if inner and outer:
            dtrmm(1.0, inverse, coupling.T, side=True, lower=True, trans_a=True, overwrite_b=True)
            rest = dsyrk(-1.0, coupling.T, 1.0, rest, overwrite_c=True)
        return inverse, coupling, dtrttp(rest)[0] if outer else np.zeros(0)
