"""A scalar function on a cut mesh, as its coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..local.total_degree import Factors
from .charts import Charts


@dataclass(frozen=True)
class PieceField:
    """A function on the pieces of the mask `cells`.

    Each piece has the polynomial with its `number`, or -1 in a void. A polynomial has a row of
    `charts`, and one of `squares`, its coefficients.
    """

    cells: Array
    number: Array
    charts: Charts
    squares: Array

    @property
    def degree(self) -> int:
        return self.squares.shape[-1] - 1

    def values(self, number: Array, factors: Factors) -> Array:
        """Return the polynomials `number` on rows of points, given their `factors` there."""
        return factors.summed(self.squares[number])

    def gradients(self, number: Array, factors: Factors, jacobian: Array) -> Array:
        """Return the gradients of `values`, given the `jacobian` of their charts."""
        first, second = factors.summed_gradients(self.squares[number])
        return jacobian[0] * first + jacobian[1] * second


@dataclass(frozen=True)
class Field:
    """A function: `coefficients` ``(cells, n)`` of the basis, plus an optional `particular`.

    The particular function, ``(cut cells, 2, (m + 1)**2)``, is in the polynomials ``R``. In the
    cells of `pieces`, the function is that instead. The constant `level` is added everywhere; it is
    kept apart so that its round-off does not reach the gradient.
    """

    coefficients: Array
    particular: Array | None = None
    pieces: PieceField | None = None
    level: complex = 0.0

    def is_freed(self, cells: Array) -> Array:
        """Tell in which of `cells` the function is that of its `pieces`."""
        return np.zeros(len(cells), dtype=bool) if self.pieces is None else self.pieces.cells[cells]

    def plus(self, other: "Field") -> "Field":
        """Add a field on the same elements, which has no particular function and no level."""
        coefficients = self.coefficients + other.coefficients
        if self.pieces is None or other.pieces is None:
            return replace(self, coefficients=coefficients)
        squares = self.pieces.squares + other.pieces.squares
        # Both parts of a field have one type.
        coefficients = coefficients.astype(np.result_type(squares, coefficients), copy=False)
        return replace(
            self, coefficients=coefficients, pieces=replace(self.pieces, squares=squares)
        )
