"""Uncut cells: the bilinear map from the unit square, and Legendre products on that.

`corners` has shape ``(2, 4, cells)``. Reference points ``X`` have shape ``(2, points)`` if all
cells share them, else ``(2, cells, points)``.
"""

from functools import cache

import numpy as np

from ..base.arrays import Array, cross
from ..base.gauss import gauss
from .polynomials import derivative, p, products

CORNERS = np.array([[0.0, 1.0, 1.0, 0.0], [0.0, 0.0, 1.0, 1.0]])


def grid(nodes: Array) -> Array:
    """Return the tensor grid of `nodes`, ``(2, n * n)``, with the second coordinate fastest."""
    return np.array([np.repeat(nodes, len(nodes)), np.tile(nodes, len(nodes))])


@cache
def square_rule(count: int) -> tuple[Array, Array]:
    """Return the Gauss rule on the unit square with `count` points a direction."""
    nodes, weights = gauss(count)
    return grid(nodes), np.outer(weights, weights).ravel()


def map_terms(corners: Array) -> Array:
    """Return the vectors ``a, b, c, d`` of the map ``a + b X + c Y + d X Y``: ``(4, 2, cells)``."""
    first, second, third, fourth = corners.swapaxes(0, 1)
    return np.array([first, second - first, fourth - first, (third - fourth) - (second - first)])


def _sum(terms: Array, X: Array) -> Array:
    """Return ``terms[0] + terms[1] X + terms[2] Y + terms[3] X Y``, or its first terms."""
    monomials = np.array([np.ones_like(X[0]), X[0], X[1], X[0] * X[1]])[: len(terms)]
    if X.ndim == 2:
        return np.moveaxis(terms, 0, -1) @ monomials
    return np.einsum("k...c,kcq->...cq", terms, monomials)


def to_physical(corners: Array, X: Array) -> Array:
    """Return the images of `X`: ``(2, cells, points)``."""
    return _sum(map_terms(corners), X)


def determinant(corners: Array, X: Array) -> Array:
    """Return the signed Jacobian determinant at `X`: ``(cells, points)``."""
    _, b, c, d = map_terms(corners)
    return _sum(np.array([cross(b, c), cross(b, d), cross(d, c)]), X)


def inverse_jacobian(corners: Array, X: Array) -> Array:
    """Return ``dX_i / dx_j`` at `X`: ``(2, 2, cells, points)``."""
    _, b, c, d = map_terms(corners)[..., None]
    first, second = b + d * X[1], c + d * X[0]
    return np.array([[second[1], -second[0]], [-first[1], first[0]]]) / cross(first, second)


def to_reference(corners: Array, x: Array) -> Array:
    """Invert the map at points `x`, ``(2, cells, points)``, of the cells."""
    a, b, c, d = map_terms(corners)[..., None]
    offset, X = x - a, []
    for own, other in ((b, c), (c, b)):
        # offset - own X is parallel to other + d X; the root meant has the cell's handedness.
        linear = cross(own, other) - cross(offset, d)
        root = np.sqrt(linear**2 + 4 * cross(own, d) * cross(offset, other))
        root *= np.sign(cross(own, other))
        same = linear * root > 0  # pick the form of the root that does not cancel
        X.append(
            np.where(same, 2 * cross(offset, other), root - linear)
            / np.where(same, linear + root, 2 * cross(own, d))
        )
    return np.array(X)


def legendre_factors(X: Array, degree: int) -> tuple[Array, Array]:
    """Return the orthonormal Legendre polynomials of ``[0, 1]`` at `X`, and their derivatives."""
    values, scale = p(2 * X - 1, degree), np.sqrt(2 * np.arange(degree + 1) + 1)
    return values * scale, derivative(values) * (2 * scale)


def reference_values(X: Array, degree: int) -> Array:
    """Return the orthonormal basis of the unit square at `X`: ``(..., n)``."""
    return products(*legendre_factors(X, degree)[0])


def reference_gradients(X: Array, degree: int) -> Array:
    """Return the gradients of `reference_values`: ``(2, ..., n)``."""
    values, slopes = legendre_factors(X, degree)
    return np.array([products(slopes[0], values[1]), products(values[0], slopes[1])])
