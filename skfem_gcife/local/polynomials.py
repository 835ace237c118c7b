"""The polynomials ``R[(m + 1) t + s] = q_t(eta) p_s(xi)``, in coordinates scaled to [-1, 1].

``p_s`` is Legendre's polynomial; ``q_0 = 1``, ``q_1 = x`` and
``q_t = (2 t - 1) x (p_{t-1}(y) - p_{t-1}(y(0)))``, so that ``q_t(0) = q_t'(0) = 0`` from ``t = 2``.

The paper has ``y = x``. A *window* ``(a, b)`` sets ``y = a x + b`` instead, which maps a cell's
own range of ``eta`` onto ``[-1, 1]``. Where a curve clips a corner that range is one-sided, and
the paper's polynomials would lose a further factor of six to round-off with each degree.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..base.arrays import Array, leading

PAPERS_WINDOW = (1.0, 0.0)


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


def q(x: Array, window: Array, degree: int, slope: bool = False) -> Array:
    """Return ``q_0 .. q_degree`` at `x`, or their `slope`, on a new last axis.

    `window` has one row ``(a, b)`` for each row of `x`.
    """
    a, b = (leading(column, x.ndim) for column in window.T)
    lower, at_zero = (np.moveaxis(legendre.legvander(y, degree - 1), -1, 0) for y in (a * x + b, b))
    out = np.empty((degree + 1, *x.shape))
    out[0] = not slope
    # The factored form keeps the zeros at x = 0 exact.
    np.subtract(lower[1:], at_zero[1:], out=out[2:])
    out[1] = 1
    if slope:
        out[1:] += np.tensordot(_differentiation(degree - 1).T, lower, 1) * (a * x)
    else:
        out[1:] *= x
    out[1:] *= leading(2.0 * np.arange(degree) + 1, out.ndim)
    return np.moveaxis(out, 0, -1)


def q_monomials(window: Array, degree: int) -> Array:
    """Return, for each row of `window`, the coefficients of ``x**j`` in ``q_t`` at ``[j, t]``."""
    matrix = np.tile(np.eye(degree + 1), (len(window), 1, 1))
    taylor = p(window[:, 1], degree - 1)
    for j in range(1, degree):
        taylor = derivative(taylor) * window[:, :1] / j
        matrix[:, j + 1, 2:] = (taylor * (2 * np.arange(degree) + 1))[:, 1:]
    return matrix


def in_papers_polynomials(C: Array, window: Array) -> Array:
    """Convert the coefficients `C`, ``(2, n, n)``, of a cell with `window` to ``y = x``."""
    count = round(C.shape[-1] ** 0.5)
    ours, papers = q_monomials(np.array([window, PAPERS_WINDOW]), count - 1)
    return (np.linalg.solve(papers, ours) @ C.reshape(2, count, -1)).reshape(C.shape)


def products(first: Array, second: Array) -> Array:
    """Return ``first[..., i] * second[..., j]`` at place ``(m + 1) i + j`` of the last axis."""
    product = first[..., None] * second[..., None, :]
    return product.reshape(*first.shape[:-1], first.shape[-1] ** 2)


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
