"""All that depends on the shape of a cell; `SQUARE` and `TRIANGLE` are the two instances.

`corners` has shape ``(2, corners, cells)``. Reference points ``X`` have shape ``(2, points)`` if
all cells share them, else ``(2, cells, points)``.
"""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from ..base.arrays import Array, cross, read_only
from ..base.gauss import gauss
from .lattice import Lattice
from .polynomials import derivative, p


class ReferenceCell(ABC):
    """A cell in the unit square, the map ``a + b X + c Y + d X Y`` from it, and its polynomials.

    Attributes
    ----------
    name, corners, area
        Its corners ``(2, n)`` are in order; edge ``j`` joins corner ``j`` to the next.
    collapse
        The degree of the determinant in `from_square`.
    """

    name: str
    corners: Array
    area: float
    collapse: int

    def __reduce__(self) -> str:
        return self.name.upper()  # there is one of each

    @abstractmethod
    def powers(self, degree: int) -> Array:
        """Return which of the Frenet polynomials ``R``, and of the jump conditions, a cell has."""

    @abstractmethod
    def map_terms(self, corners: Array) -> Array:
        """Return the vectors ``a, b, c, d`` of the map: ``(4, 2, cells)``."""

    @abstractmethod
    def from_square(self, X: Array) -> tuple[Array, Array]:
        """Map points of the unit square onto the cell; return them and the determinant."""

    @abstractmethod
    def values(self, X: Array, degree: int) -> Array:
        """Return an orthogonal basis of mean square 1, with the constant first: ``(..., n)``."""

    @abstractmethod
    def gradients(self, X: Array, degree: int) -> Array:
        """Return the gradients of `values`: ``(2, ..., n)``."""

    @abstractmethod
    def lattice(self, order: int) -> Lattice:
        """Return evenly spaced points, `order` steps to an edge."""

    def size(self, degree: int) -> int:
        """Return the number of functions."""
        return len(self.powers(degree))

    def count(self, intorder: int) -> int:
        """Return the least `count` whose `rule` is exact for the degree `intorder`."""
        return (intorder + self.collapse) // 2 + 1

    def rule(self, count: int) -> tuple[Array, Array]:
        """Return the points and weights of Gauss's rule with `count` points a direction."""
        return _rule(self, count)

    def on_edges(self, edges: Array, positions: Array) -> Array:
        """Return the points at `positions`, ``(n, points)`` in ``[0, 1]``, along `edges`."""
        start, end = (self.corners[:, (edges + k) % self.corners.shape[1], None] for k in (0, 1))
        return start * (1 - positions) + end * positions

    def to_physical(self, corners: Array, X: Array) -> Array:
        """Return the images of `X`: ``(2, cells, points)``."""
        return _sum(self.map_terms(corners), X)

    def determinant(self, corners: Array, X: Array) -> Array:
        """Return the signed Jacobian determinant at `X`: ``(cells, points)``."""
        _, b, c, d = self.map_terms(corners)
        return _sum(np.array([cross(b, c), cross(b, d), cross(d, c)]), X)

    def inverse_jacobian(self, corners: Array, X: Array) -> Array:
        """Return ``dX_i / dx_j`` at `X`: ``(2, 2, cells, points)``."""
        _, b, c, d = self.map_terms(corners)[..., None]
        first = b + d * X[1]
        second = c + d * X[0]
        return np.array([[second[1], -second[0]], [-first[1], first[0]]]) / cross(first, second)

    def to_reference(self, corners: Array, x: Array) -> Array:
        """Invert the map at points `x`, ``(2, cells, points)``, of the cells."""
        a, b, c, d = self.map_terms(corners)[..., None]
        offset = x - a
        X = []
        for along, other in ((b, c), (c, b)):
            # offset - along X is parallel to other + d X; the root meant has the cell's handedness.
            linear = cross(along, other) - cross(offset, d)
            root = np.sqrt(linear**2 + 4 * cross(along, d) * cross(offset, other))
            root *= np.sign(cross(along, other))
            same = linear * root > 0  # pick the form of the root that does not cancel
            X.append(
                np.where(same, 2 * cross(offset, other), root - linear)
                / np.where(same, linear + root, 2 * cross(along, d))
            )
        return np.array(X)


@cache
def _rule(cell: ReferenceCell, count: int) -> tuple[Array, Array]:
    nodes, weights = gauss(count)
    X, determinant = cell.from_square(grid(nodes))
    return read_only(X), read_only(np.outer(weights, weights).ravel() * determinant)


def _sum(terms: Array, X: Array) -> Array:
    """Return ``terms[0] + terms[1] X + terms[2] Y + terms[3] X Y``, or its first terms."""
    monomials = np.array([np.ones_like(X[0]), X[0], X[1], X[0] * X[1]])[: len(terms)]
    if X.ndim == 2:
        return np.moveaxis(terms, 0, -1) @ monomials
    return np.einsum("k...c,kcq->...cq", terms, monomials)


def grid(nodes: Array) -> Array:
    """Return the tensor grid of `nodes`, ``(2, n * n)``, with the second coordinate fastest."""
    return np.array([np.repeat(nodes, len(nodes)), np.tile(nodes, len(nodes))])


def legendre_factors(X: Array, degree: int) -> tuple[Array, Array]:
    """Return the orthonormal Legendre polynomials of ``[0, 1]`` at `X`, and their derivatives."""
    values = p(2 * X - 1, degree)
    scale = np.sqrt(2 * np.arange(degree + 1) + 1)
    return values * scale, derivative(values) * (2 * scale)
