"""The polynomials ``R[(m + 1) t + s] = q_t(eta) p_s(xi)``, in coordinates scaled to [-1, 1].

``p_s`` is Legendre's polynomial; ``q_0 = 1``, ``q_1 = x`` and
``q_t = (2 t - 1) x (p_{t-1}(x) - p_{t-1}(0))``, so that ``q_t(0) = q_t'(0) = 0`` from ``t = 2``.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..base.arrays import Array


@cache
def _differentiation(degree: int) -> Array:
    return np.vstack([legendre.legder(np.eye(degree + 1)), np.zeros(degree + 1)])[: degree + 1]


def p(x: Array, degree: int) -> Array:
    """Return ``p_0 .. p_degree`` at `x`, on a new last axis."""
    return np.ascontiguousarray(legendre.legvander(x, degree))


def derivative(values: Array) -> Array:
    """Return the derivatives of Legendre's polynomials, given their `values` from `p`."""
    count = values.shape[-1]
    return (values.reshape(-1, count) @ _differentiation(count - 1)).reshape(values.shape)


def q(x: Array, degree: int) -> tuple[Array, Array]:
    """Return ``q_0 .. q_degree`` at `x`, on a new last axis, and their derivatives."""
    # Built from the factored form, so that the zeros at x = 0 are exact.
    lower = np.moveaxis(legendre.legvander(x, degree - 1), -1, 0)
    slope = np.tensordot(_differentiation(degree - 1).T, lower, 1)
    column = (slice(None),) + (None,) * x.ndim
    lower[1:] -= legendre.legvander(0.0, degree - 1)[0, 1:][column]
    factor = (2.0 * np.arange(degree) + 1)[column]
    out = np.empty((2, *x.shape, degree + 1))
    out[0, ..., 0], out[1, ..., 0] = 1, 0
    out[0, ..., 1:] = np.moveaxis(factor * x * lower, 0, -1)
    out[1, ..., 1:] = np.moveaxis(factor * (lower + x * slope), 0, -1)
    return out[0], out[1]


@cache
def q_monomials(degree: int) -> Array:
    """Return the matrix whose column ``t`` holds the coefficients of ``x**j`` in ``q_t``."""
    matrix = np.eye(degree + 1)
    for t in range(2, degree + 1):
        matrix[2 : t + 1, t] = (2 * t - 1) * legendre.leg2poly(np.eye(t)[-1])[1:]
    return matrix


def combine(coefficients: Array, across: Array, along: Array) -> Array:
    """Return ``sum(coefficients[t, s] across[t] along[s])``, one factor at a time.

    Shapes: `coefficients` ``(rows, (m + 1)**2, k)``, `along` ``(rows, normals, m + 1)``,
    `across` ``(rows, normals, points, m + 1)``; the result is ``(rows, normals, points, k)``.
    """
    rows, count = len(coefficients), along.shape[-1]
    on_normals = along[:, None] @ coefficients.reshape(rows, count, count, coefficients.shape[-1])
    return across @ on_normals.swapaxes(1, 2)


def moments(values: Array, across: Array, along: Array) -> Array:
    """Return the transpose of `combine` applied to `values`: shape ``(rows, (m + 1)**2)``."""
    on_normals = (values[:, :, None] @ across)[:, :, 0]
    return (on_normals.swapaxes(1, 2) @ along).reshape(len(values), along.shape[-1] ** 2)
