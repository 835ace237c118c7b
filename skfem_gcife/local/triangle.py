"""The reference triangle, with Dubiner's orthogonal polynomials of a total degree."""

from functools import cache

import numpy as np
from scipy.special import eval_jacobi

from ..base.arrays import Array
from ..base.gauss import gauss
from .lattice import Lattice
from .reference import ReferenceCell, grid, legendre_factors


class _Triangle(ReferenceCell):
    name = "triangle"
    area = 0.5
    collapse = 1
    corners = np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])

    def powers(self, degree: int) -> Array:
        return np.flatnonzero(grid(np.arange(degree + 1)).sum(axis=0) <= degree)

    def map_terms(self, corners: Array) -> Array:
        first, second, third = corners.swapaxes(0, 1)
        return np.array([first, second - first, third - first, np.zeros_like(first)])

    def from_square(self, X: Array) -> tuple[Array, Array]:
        return np.array([X[0] * (1 - X[1]), X[1]]), 1 - X[1]

    def values(self, X: Array, degree: int) -> Array:
        """Function ``(i, j)`` is ``w**i P_i(z / w)`` times Jacobi's ``P_j^(2i+1, 0)(2 Y - 1)``."""
        z = 2 * X[0] + X[1] - 1
        w_squared = (1 - X[1]) ** 2
        scaled = [np.ones_like(z), z]
        for i in range(1, degree):  # Bonnet's recurrence
            previous, current = scaled[-2:]
            scaled.append(((2 * i + 1) * z * current - i * w_squared * previous) / (i + 1))
        first = np.stack(scaled, axis=-1)[..., self.powers(degree) // (degree + 1)]
        return first * _product(legendre_factors(X[1], degree)[0], _jacobi(degree))

    def gradients(self, X: Array, degree: int) -> Array:
        values = self.values(X, degree)
        return np.array([_product(values, matrix) for matrix in _derivatives(degree)])

    def lattice(self, order: int) -> Lattice:
        a, b = np.divmod(self.powers(order), order + 1)
        i = np.full((order + 1, order + 1), -1)
        i[a, b] = np.arange(len(a))
        here = i[:-1, :-1]
        right = i[1:, :-1]
        above = i[:-1, 1:]
        opposite = i[1:, 1:]
        small = [(here, right, above), (right, opposite, above)]
        linear = np.hstack([np.reshape(corners, (3, -1)) for corners in small]).T
        X = np.array([a, b]) / order
        linear = linear[linear.min(axis=1) >= 0]
        return Lattice(X, linear, "triangle", _rings(i, order), "VTK_LAGRANGE_TRIANGLE", i[b, a])


TRIANGLE = _Triangle()


def _product(table: Array, matrix: Array) -> Array:
    """Return ``table @ matrix`` as one product, which NumPy would make row by row."""
    return (table.reshape(-1, len(matrix)) @ matrix).reshape(*table.shape[:-1], matrix.shape[1])


@cache
def _jacobi(degree: int) -> Array:
    """Return the functions' normalised factors in ``Y``, as columns of Legendre coefficients."""
    (nodes, weights) = gauss(degree + 1)
    (i, j) = np.divmod(TRIANGLE.powers(degree), degree + 1)
    to_unit_norm = np.sqrt((2 * i + 1) * (i + j + 1))
    values = eval_jacobi(j, 2 * i + 1, 0, 2 * nodes[:, None] - 1) * to_unit_norm
    coefficients = legendre_factors(nodes, degree)[0].T * weights @ values
    coefficients[np.arange(degree + 1)[:, None] > j] = 0
    coefficients[0, 0] = 1
    return coefficients


def _on_edges(degree: int) -> tuple[Array, Array, Array]:
    """Return a Gauss rule, and the functions at its nodes on each edge: ``(3, nodes, n)``."""
    nodes, weights = gauss(degree + 1)
    return nodes, weights, TRIANGLE.values(TRIANGLE.on_edges(np.arange(3), nodes[None]), degree)


@cache
def _derivatives(degree: int) -> Array:
    """Return the matrices of ``d/dX`` and ``d/dY``.

    A derivative has only parts of lower degree. Integrating those by parts leaves the edges alone,
    since each function is orthogonal to all of lower degree.
    """
    _, weights, values = _on_edges(degree)
    normals = np.array([[0, 1, -1], [-1, 1, 0]])  # times the edges' lengths
    matrices = np.einsum("de,q,eqa,eqb->dab", normals, weights, values, values) / TRIANGLE.area
    total = np.sum(np.divmod(TRIANGLE.powers(degree), degree + 1), axis=0)
    return matrices * (total[:, None] < total)


def _rings(i: Array, order: int) -> Array:
    """List points as VTK does: corners, edges round the triangle, and so on for what is inside."""
    if order <= 0:
        return i[0, :1] if order == 0 else np.zeros(0, dtype=int)
    k = np.arange(1, order)
    outer = [i[[0, order, 0], [0, 0, order]], i[k, 0], i[order - k, k], i[0, order - k]]
    return np.hstack([*outer, _rings(i[1:, 1:], order - 3)])
