"""One step of static condensation on a box of cells, by LAPACK's dense Cholesky factorisation."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dsyrk, dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from ..base.arrays import Array, batches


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

    It is taken in a few large pieces, since touching fresh small ones costs more than the sums.
    """

    def __init__(self, inner: Array, total: Array) -> None:
        outer = total - inner
        self._sizes = list(zip(inner.tolist(), outer.tolist(), strict=True))
        self._inverses, self._couplings, self._rests = (
            np.split(np.empty(sizes.sum()), np.cumsum(sizes)[:-1])
            for sizes in (inner * inner, inner * outer, outer * outer)
        )
        self._half = np.empty(total.max() ** 2)

    def _summed(self, order: int, parts: list[tuple[Array, Array, Array]]) -> Array:
        half = self._half[: order * order]
        half.fill(0)
        for values, kind, place in parts:
            _, rows, columns = values.shape
            chosen = values[kind] if len(kind) > 1 else values[kind[0], None]  # no large copy
            for strip in batches(rows, 2 * columns * len(kind)):
                index = order * place[:, strip, None] + place[:, None, -columns:]
                np.add.at(half, index.ravel(), chosen[:, strip].ravel())
        return half.reshape(order, order)

    def eliminate(self, box: int, parts: list[tuple[Array, Array, Array]]) -> tuple[Array, ...]:
        """Return `Front.inverse`, `Front.coupling`, and a half of the Schur complement.

        The box's matrix is ``H + H^T``, where each part ``(values, kind, place)`` adds
        ``values[kind]`` to ``H``, with `place` listing the rows and, last, the columns.
        """
        inner, outer = self._sizes[box]
        half = self._summed(inner + outer, parts)
        inverse = self._inverses[box].reshape(inner, inner).T
        coupling = self._couplings[box].reshape(inner, outer)
        rest = self._rests[box].reshape(outer, outer)
        np.add(half[:inner, :inner], half[:inner, :inner].T, out=inverse)
        np.add(half[:inner, inner:], half[inner:, :inner].T, out=coupling)
        rest[:] = half[inner:, inner:]
        if inner:
            if dpotrf(inverse, lower=True, overwrite_a=True)[1]:
                raise RuntimeError(
                    "The linear solve failed: the matrix is not definite in round-off. "
                    "Lower the contrast or the degree."
                )
            dtrtri(inverse, lower=True, overwrite_c=True)
        if inner and outer:
            # LAPACK works in place on the transposes, and either triangle will do for a half.
            dtrmm(1.0, inverse, coupling.T, side=True, lower=True, trans_a=True, overwrite_b=True)
            dsyrk(-1.0, coupling.T, 1.0, rest.T, overwrite_c=True)
            self._rests[box][:: outer + 1] += np.einsum("ij,ij->j", coupling, coupling) / 2
        return inverse, coupling, rest
