"""A cut cell's stiffness matrix by sum factorisation, with no table of its basis.

The matrix of the polynomials ``R`` needs only the integrals of ``q_t q_u p_l`` and
``q_t' q_u' p_l``, since a product of Legendre's polynomials is a sum of them. Turning it into
that of the basis squares the basis's condition number, so the caller must look at the
`round_off`.
"""

from functools import cache

import numpy as np

from ..base.arrays import EPS, Array, batches
from ..base.gauss import gauss
from .polynomials import derivative, p, products


def pair_moments(xi: Array, *terms: tuple[Array, Array]) -> Array:
    """Sum ``weights across[t] across[u] p_l(xi)`` over each row, for ``l <= 2 m``.

    Each term is ``(across, weights)``, shaped as for `polynomials.combine`. The result has shape
    ``(rows, terms, 2 m + 1, (m + 1)**2)``.
    """
    count = terms[0][0].shape[-1]
    along = p(xi, 2 * count - 2).swapaxes(1, 2)
    moments = np.empty((len(xi), len(terms), 2 * count - 1, count**2))
    for rows in batches(len(xi), 4 * terms[0][0][0].size):
        for k, (across, weights) in enumerate(terms):
            weighted = (across[rows] * weights[rows, ..., None]).swapaxes(2, 3)
            on_normals = weighted @ np.ascontiguousarray(across[rows])
            np.matmul(along[rows], on_normals.reshape(*xi[rows].shape, -1), out=moments[rows, k])
    return moments


@cache
def _expansions(degree: int) -> Array:
    """Return ``p_s p_r``, then ``p_s' p_r'``, in Legendre's polynomials: ``(2, 2 m + 1, n)``."""
    nodes, weights = gauss(2 * degree + 1)
    values = p(2 * nodes - 1, 2 * degree)
    project = values.T * weights * (2 * np.arange(2 * degree + 1)[:, None] + 1)
    of_degree = values[:, : degree + 1]
    expansions = np.array([project @ products(f, f) for f in (of_degree, derivative(of_degree))])
    # None of the true coefficients is small, so these are zeros.
    return np.where(np.abs(expansions) < 1e-9, 0, expansions)


def from_moments(moments: Array, C: Array) -> tuple[Array, Array]:
    """Return the cells' matrices, and each function's energy were there no cancellation in it.

    `moments` holds the `pair_moments` of both sides of each cell, for the normal and then the
    tangential derivative.
    """
    cells, _, full, n = C.shape
    count = round(full**0.5)
    expansions = _expansions(count - 1)
    pairs = moments.reshape(2 * cells, -1, full).swapaxes(1, 2) @ expansions.reshape(-1, full)
    of_polynomials = pairs.reshape(-1, count, count, count, count).swapaxes(2, 3)
    of_polynomials = of_polynomials.reshape(cells, 2, full, full)
    half = C.reshape(cells, -1, n).swapaxes(1, 2) @ (of_polynomials @ C).reshape(cells, -1, n)
    squares = np.s_[:: count + 1]
    bounds = moments[:, :, 0, squares].swapaxes(1, 2) @ expansions[..., squares].sum(axis=1)
    gross = bounds.reshape(cells, 1, -1) @ (C * C).reshape(cells, -1, n)
    return (half + half.swapaxes(1, 2)) / 2, gross[:, 0]


def round_off(gross: Array, unit: Array) -> Array:
    """Estimate the relative error of `from_moments` in the energy of each cell's worst function.

    `unit` holds the matrices' `unit_energy` functions.
    """
    return EPS * np.sum(np.einsum("cij,cij->ci", unit, unit) * gross, axis=1)
