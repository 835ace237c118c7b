"""The polynomials ``R[(m + 1) t + s] = q_t(eta) p_s(xi)``, in coordinates scaled to [-1, 1].

``p_s`` is Legendre's polynomial; ``q_0 = 1``, ``q_1 = x`` and
``q_t = (2 t - 1) x (p_{t-1}(y) - p_{t-1}(y(0)))``, so that ``q_t(0) = q_t'(0) = 0`` from ``t = 2``.

The paper has ``y = x``. A *window* ``(a, b)`` sets ``y = a x + b`` instead, which maps a cell's
own range of ``eta`` onto ``[-1, 1]``. Where a curve clips a corner that range is one-sided, and
the paper's polynomials would lose a further factor of six to round-off with each degree.
"""

from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Legendre, chebyshev, legendre

from ..base.arrays import Array, leading
from ..base.caching import cached_property

PAPERS_WINDOW = (1.0, 0.0)


@cache
def _differentiation(degree: int) -> Array:
    return np.vstack([legendre.legder(np.eye(degree + 1)), np.zeros(degree + 1)])[: degree + 1]


@cache
def _from_chebyshev(degree: int) -> Array:
    """Return the ``p_s`` as columns of Chebyshev coefficients, whose recurrence is the cheaper."""
    matrix = np.zeros((degree + 1, degree + 1))
    for s in range(degree + 1):
        matrix[: s + 1, s] = Legendre.basis(s).convert(kind=Chebyshev).coef
    return matrix


def p(x: Array, degree: int) -> Array:
    """Return ``p_0 .. p_degree`` at `x`, on a new last axis."""
    values = chebyshev.chebvander(x.ravel(), degree) @ _from_chebyshev(degree)
    return values.reshape(*x.shape, degree + 1)


def derivative(values: Array) -> Array:
    """Return the derivatives of Legendre's polynomials, given their `values` from `p`."""
    count = values.shape[-1]
    return (values.reshape(-1, count) @ _differentiation(count - 1)).reshape(values.shape)


class Across:
    """The polynomials ``q_0 .. q_degree`` at `x`, with a row ``(a, b)`` of `window` for each row.

    `values` and `slopes` have the polynomials on a new last axis.
    """

    def __init__(self, x: Array, window: Array, degree: int) -> None:
        a, b = (leading(column, x.ndim) for column in window.T)
        self._x = x
        self._a = a
        self._degree = degree
        self._table, at_zero = (
            _to_front(chebyshev.chebvander(y, degree - 1)) for y in (a * x + b, b)
        )
        # Working with q_t / x keeps the zeros at x = 0 exact.
        self._quotient = _transformed(_quotients(degree)[0], self._table - at_zero)
        self._quotient[1] = 1
        values = self._quotient * x
        values[0] = 1
        self.values = _to_back(values)

    @cached_property
    def slopes(self) -> Array:
        slopes = _transformed(_quotients(self._degree)[1], self._table)
        slopes *= self._a * self._x
        slopes += self._quotient
        return _to_back(slopes)


@cache
def _quotients(degree: int) -> Array:
    """Return the Chebyshev coefficients of ``(2 t - 1) p_{t-1}`` in row ``t``, and its slope's."""
    to_rows = np.eye(degree + 1, degree, -1) * (2 * np.arange(degree) + 1)
    both = np.array([to_rows, to_rows @ _differentiation(degree - 1).T])
    return both @ _from_chebyshev(degree - 1).T


def _transformed(matrix: Array, table: Array) -> Array:
    return (matrix @ table.reshape(len(table), -1)).reshape(len(matrix), *table.shape[1:])


def q_monomials(window: Array, degree: int) -> Array:
    """Return, for each row of `window`, the coefficients of ``x**j`` in ``q_t`` at ``[j, t]``."""
    matrix = np.tile(np.eye(degree + 1), (len(window), 1, 1))
    taylor = p(window[:, 1], degree - 1)
    for j in range(1, degree):
        taylor = derivative(taylor) * window[:, :1] / j
        matrix[:, j + 1, 2:] = (taylor * (2 * np.arange(degree) + 1))[:, 1:]
    return matrix


def in_papers_polynomials(C: Array, window: Array) -> Array:
    """Convert coefficients `C`, ``(2, (m + 1)**2, n)``, of a cell with `window` to ``y = x``."""
    count = round(C.shape[-2] ** 0.5)
    ours, papers = q_monomials(np.array([window, PAPERS_WINDOW]), count - 1)
    return (np.linalg.solve(papers, ours) @ C.reshape(2, count, -1)).reshape(C.shape)


def products(first: Array, second: Array) -> Array:
    """Return ``first[..., i] * second[..., j]`` at place ``(m + 1) i + j`` of the last axis."""
    # With the polynomials' axes first in memory, NumPy's loops are long.
    first, second = (np.ascontiguousarray(_to_front(a)) for a in np.broadcast_arrays(first, second))
    return _to_back((first[:, None] * second).reshape(len(first) ** 2, *first.shape[1:]))


def _to_front(a: Array) -> Array:
    return a.transpose(-1, *range(a.ndim - 1))


def _to_back(a: Array) -> Array:
    return a.transpose(*range(1, a.ndim), 0)


def combine(coefficients: Array, across: Array, along: Array) -> Array:
    """Return ``sum(coefficients[t, s] across[t] along[s])``, one factor at a time.

    Shapes: `coefficients` ``(rows, (m + 1)**2, k)``, `along` ``(rows, normals, m + 1)``,
    `across` ``(rows, normals, points, m + 1)``; the result is ``(rows, normals, points, k)``.
    """
    rows = len(coefficients)
    count = along.shape[-1]
    on_normals = along[:, None] @ coefficients.reshape(rows, count, count, coefficients.shape[-1])
    return across @ on_normals.swapaxes(1, 2)


def moments(values: Array, across: Array, along: Array) -> Array:
    """Return the transpose of `combine` applied to `values`: shape ``(rows, (m + 1)**2)``."""
    on_normals = (values[:, :, None] @ across)[:, :, 0]
    return (on_normals.swapaxes(1, 2) @ along).reshape(len(values), along.shape[-1] ** 2)
