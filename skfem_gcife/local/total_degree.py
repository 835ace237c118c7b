"""Products ``p_i(X) p_j(Y)`` of Legendre's polynomials with ``i + j`` up to a degree.

They are in order of ``i + j``, so the constant is first, and the two linear ones follow.
"""

from functools import cache

import numpy as np

from ..base.arrays import Array
from .polynomials import derivative, p


@cache
def powers(degree: int) -> tuple[Array, Array]:
    """Return each function's ``i`` and ``j``."""
    total, j = np.tril_indices(degree + 1)
    return total - j, j


def size(degree: int) -> int:
    """Return the number of functions."""
    return (degree + 1) * (degree + 2) // 2


def _products(first: Array, second: Array) -> Array:
    i, j = powers(first.shape[-1] - 1)
    # With the polynomials' axis first in memory, NumPy's loops are long.
    first, second = (np.ascontiguousarray(np.moveaxis(a, -1, 0)) for a in (first, second))
    return np.moveaxis(first[i] * second[j], 0, -1)


def values(X: Array, degree: int) -> Array:
    """Return the functions at the points `X`, ``(2, ...)``, on a new last axis."""
    return _products(*p(X, degree))


def slopes(X: Array, direction: Array, degree: int) -> Array:
    """Return the derivatives of `values` along `direction`, which is shaped like `X`."""
    factors = p(X, degree)
    rates = derivative(factors) * direction[..., None]
    return _products(rates[0], factors[1]) + _products(factors[0], rates[1])


def as_squares(coefficients: Array, degree: int) -> Array:
    """Arrange `coefficients`, ``(rows, functions)``, as matrices ``[i, j]``."""
    squares = np.zeros((len(coefficients), degree + 1, degree + 1), dtype=coefficients.dtype)
    squares[:, powers(degree)[0], powers(degree)[1]] = coefficients
    return squares


def summed(squares: Array, X: Array) -> Array:
    """Return the polynomials `squares`, one for each row of the points `X`, at those."""
    first, second = p(X, squares.shape[-1] - 1)
    return np.einsum("rqj,rqj->rq", first @ squares, second)


def summed_gradients(squares: Array, X: Array) -> Array:
    """Return the derivatives of `summed` by ``X`` and ``Y``, on a new first axis."""
    factors = p(X, squares.shape[-1] - 1)
    rates = derivative(factors)
    pairs = (rates[0], factors[1]), (factors[0], rates[1])
    return np.array([np.einsum("rqj,rqj->rq", first @ squares, second) for first, second in pairs])
