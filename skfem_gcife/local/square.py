"""The reference square, with products of Legendre's polynomials."""

import numpy as np

from ..base.arrays import Array
from .lattice import Lattice
from .polynomials import products
from .reference import ReferenceCell, grid, legendre_factors


class _Square(ReferenceCell):
    name = "square"
    area = 1.0
    collapse = 0
    corners = np.array([[0.0, 1.0, 1.0, 0.0], [0.0, 0.0, 1.0, 1.0]])

    def powers(self, degree: int) -> Array:
        return np.arange((degree + 1) ** 2)

    def map_terms(self, corners: Array) -> Array:
        first, second, third, fourth = corners.swapaxes(0, 1)
        twist = (third - fourth) - (second - first)
        return np.array([first, second - first, fourth - first, twist])

    def from_square(self, X: Array) -> tuple[Array, Array]:
        return X, np.ones_like(X[0])

    def values(self, X: Array, degree: int) -> Array:
        return products(*legendre_factors(X, degree)[0])

    def gradients(self, X: Array, degree: int) -> Array:
        values, slopes = legendre_factors(X, degree)
        return np.array([products(slopes[0], values[1]), products(values[0], slopes[1])])

    def lattice(self, order: int) -> Lattice:
        i = np.arange((order + 1) ** 2).reshape(order + 1, order + 1)
        linear = np.stack([i[:-1, :-1], i[1:, :-1], i[1:, 1:], i[:-1, 1:]], axis=-1).reshape(-1, 4)
        # VTK lists the corners, the edges by rising index, and the interior.
        edges = [i[1:-1, 0], i[-1, 1:-1], i[1:-1, -1], i[0, 1:-1]]
        lagrange = np.hstack([i[[0, -1, -1, 0], [0, 0, -1, -1]], *edges, i[1:-1, 1:-1].T.ravel()])
        X = grid(np.linspace(0, 1, order + 1))
        return Lattice(X, linear, "quad", lagrange, "VTK_LAGRANGE_QUADRILATERAL", i.T.ravel())


SQUARE = _Square()
