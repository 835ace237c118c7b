"""Products ``T_i(X) T_j(Y)`` of Chebyshev's polynomials with ``i + j`` up to a degree.

They are in order of ``i + j``, so the constant is first, and the two linear ones follow.

Their matrices need no table of every function at every point. Since
``2 T_i T_k = T_(i + k) + T_|i - k|``, the integral of a product of two functions is the mean of
four *moments*, which are integrals of single functions of twice the degree.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from ..base.arrays import Array
from ..base.gauss import gauss


@cache
def powers(degree: int) -> tuple[Array, Array]:
    """Return each function's ``i`` and ``j``."""
    total, j = np.tril_indices(degree + 1)
    return total - j, j


def size(degree: int) -> int:
    """Return the number of functions."""
    return (degree + 1) * (degree + 2) // 2


@cache
def _differentiation(degree: int) -> Array:
    """Return the derivatives of ``T_0 .. T_degree`` as columns of coefficients."""
    return np.vstack([chebyshev.chebder(np.eye(degree + 1)), np.zeros(degree + 1)])


@cache
def derivatives(degree: int) -> Array:
    """Return the functions' derivatives by ``X`` and ``Y``, as columns of those of one degree less.

    The shape is ``(2, size(degree - 1), size(degree))``.
    """
    in_x, in_y = map(np.ix_, powers(degree - 1), powers(degree))
    slope = _differentiation(degree)
    same = np.eye(degree + 1)
    return np.array([slope[in_x] * same[in_y], same[in_x] * slope[in_y]])


class Factors:
    """``T_0 .. T_degree`` of both coordinates of rows of points `X`, ``(2, rows, points)``.

    Each method takes the degree of the functions that it is about, which may be less.
    """

    def __init__(self, X: Array, degree: int) -> None:
        self.degree = degree
        self._first, self._second = chebyshev.chebvander(X, degree)

    def values(self, degree: int) -> Array:
        """Return the functions: ``(rows, points, size)``."""
        i, j = powers(degree)
        # With the polynomials' axis first in memory, NumPy's loops are long.
        first, second = (factor.transpose(2, 0, 1) for factor in (self._first, self._second))
        return (first[i] * second[j]).transpose(1, 2, 0)

    def summed(self, squares: Array) -> Array:
        """Return each row's polynomial, whose coefficients are a matrix ``[i, j]`` of `squares`."""
        count = squares.shape[-1]
        first, second = (
            factor[..., :count].swapaxes(1, 2) for factor in (self._first, self._second)
        )
        return np.einsum("riq,riq->rq", first, squares @ second)

    def summed_gradients(self, squares: Array) -> Array:
        """Return the derivatives of `summed` by ``X`` and ``Y``, on a new first axis."""
        slope = _differentiation(squares.shape[-1] - 1)
        return np.array([self.summed(slope @ squares), self.summed(squares @ slope.T)])

    def moments(self, weights: Array, degree: int) -> Array:
        """Return each row's sum of `weights` times each function: ``(rows, size)``."""
        first, second = (factor[..., : degree + 1] for factor in (self._first, self._second))
        squares = (first * weights[..., None]).swapaxes(1, 2) @ second
        i, j = powers(degree)
        return squares[:, i, j]


@cache
def along_rays(degree: int) -> Array:
    """Return ``int_0^1 f(s X) s ds`` for each function ``f``, as columns of coefficients.

    By the divergence theorem, the integral of ``f`` over a region is that of this function times
    ``X . n`` over its border. For a homogeneous ``f`` that is Euler's rule.
    """
    nodes = chebyshev.chebpts1(degree + 1)
    to_coefficients = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    in_x, in_y = map(np.ix_, powers(degree), powers(degree))
    total = np.zeros((size(degree), size(degree)))
    for s, weight in zip(*gauss(degree // 2 + 2), strict=True):
        shrunk = to_coefficients @ chebyshev.chebvander(s * nodes, degree)
        total += weight * s * shrunk[in_x] * shrunk[in_y]
    return total


@cache
def _product_terms(degree: int) -> Array:
    """Return the four functions whose mean is the product of each two: ``(4, size, size)``."""
    # The product of T_a and T_b is the mean of T_(a + b) and T_|a - b|.
    in_x, in_y = ((k + k[:, None], np.abs(k - k[:, None])) for k in powers(degree))
    # Function (i, j) comes after all those of lower total degree, and j of its own.
    return np.array([size(i + j - 1) + j for i in in_x for j in in_y])


def products(moments: Array, degree: int) -> Array:
    """Return the matrices ``int u v`` of the functions, given `moments` of twice the `degree`."""
    return (moments / 4).take(_product_terms(degree), axis=-1).sum(axis=-3)


def as_squares(coefficients: Array, degree: int) -> Array:
    """Arrange `coefficients`, ``(rows, functions)``, as matrices ``[i, j]``."""
    squares = np.zeros((len(coefficients), degree + 1, degree + 1), dtype=coefficients.dtype)
    squares[:, powers(degree)[0], powers(degree)[1]] = coefficients
    return squares
