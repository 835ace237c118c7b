"""One step of static condensation on a box of cells, by LAPACK's dense Cholesky factorisation."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dsyrk, dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from ..base.arrays import Array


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


def eliminate(half: Array, count: int) -> tuple[Array, Array, Array]:
    """Eliminate the first `count` unknowns of ``half + half.T``.

    Returns `Front.inverse`, `Front.coupling`, and a half of the Schur complement.
    """
    if not count:
        return half[:0, :0], half[:0], half
    top = half[:count] + half[:, :count].T
    factor, failed = dpotrf(top[:, :count], lower=True)
    if failed:
        raise RuntimeError(
            "The linear solve failed: the matrix is not definite in round-off. "
            "Lower the contrast or the degree."
        )
    inverse = dtrtri(factor, lower=True, overwrite_c=True)[0]
    if count == len(half):
        return inverse, top[:, :0], half[:0, :0]
    # LAPACK reads our arrays transposed, and either triangle will do for a half.
    coupling = dtrmm(1.0, inverse, top[:, count:].T, side=True, lower=True, trans_a=True)
    rest = dsyrk(-1.0, coupling, 1.0, half[count:, count:].T).T
    rest.flat[:: len(rest) + 1] += np.einsum("ij,ij->i", coupling, coupling) / 2
    return inverse, coupling.T, rest
