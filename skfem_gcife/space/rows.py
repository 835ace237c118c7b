"""Rows of points, each row in one cell and on one side: where functions are evaluated.

`PlainRows` and `CutRows` answer the same questions, so their users need not tell them apart.
Values have shape ``(rows, points)``, tables of the basis ``(rows, points, n)``, and gradients
a further first axis.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Array, batches, dot
from ..base.caching import cached_property
from ..base.kinds import times
from ..cutting.points import FrenetPoints
from ..local.total_degree import Factors
from .cut_functions import Vandermonde
from .fields import Field, PieceField
from .space import Space


class _CellRows(ABC):
    """Rows in cells, which see a field's `pieces` where it has them."""

    space: Space

    if TYPE_CHECKING:  # the subclasses have these as fields or as properties

        @property
        def cells(self) -> Array: ...
        @property
        def zone(self) -> Array: ...
        @property
        def local_x(self) -> Array: ...

    @abstractmethod
    def _basis_values(self, field: Field) -> Array: ...

    @abstractmethod
    def _basis_gradients(self, field: Field) -> Array: ...

    def values(self, field: Field) -> Array:
        is_freed = field.is_freed(self.cells)
        values = self._zeros(field) if is_freed.all() else self._basis_values(field)
        if field.pieces is not None and is_freed.any():
            rows, number, factors, _ = self._in_pieces(field.pieces)
            values[rows] = field.pieces.values(number, factors)
        return values + field.level if field.level else values

    def gradients(self, field: Field) -> Array:
        is_freed = field.is_freed(self.cells)
        gradients = self._zeros(field, 2) if is_freed.all() else self._basis_gradients(field)
        if field.pieces is not None and is_freed.any():
            rows, number, factors, jacobian = self._in_pieces(field.pieces)
            gradients[:, rows] = field.pieces.gradients(number, factors, jacobian)
        return gradients

    def _zeros(self, field: Field, *shape: int) -> Array:
        return np.zeros((*shape, *self.local_x.shape[1:]), dtype=field.coefficients.dtype)

    def _in_pieces(self, field: PieceField) -> tuple[Array, Array, Factors, Array]:
        """Return the rows that have a polynomial of `field`, its number, and its chart there."""
        rows = np.flatnonzero(field.cells[self.cells])
        middle = self.local_x[:, rows, self.local_x.shape[2] // 2]
        number = field.number[self.space.pieces.at(self.cells[rows], self.zone[rows], middle)]
        rows = rows[number >= 0]
        number = number[number >= 0]
        X, jacobian = field.charts[number].map(self.space.cuts.interface, self.local_x[:, rows])
        return rows, number, Factors(X, field.degree), jacobian


@dataclass(frozen=True)
class PlainRows(_CellRows):
    """Reference points `X`, shared or one set a row, in uncut or core `cells`, each in a `zone`.

    The basis is the reference cell's polynomials over the root of the cell's area.
    """

    space: Space
    cells: Array
    X: Array
    zone: Array

    @classmethod
    def uncut(cls, space: Space, cells: Array, X: Array) -> "PlainRows":
        """Return rows in uncut `cells`."""
        return cls(space, cells, X, space.cuts.cell_zone[cells])

    @classmethod
    def at(cls, space: Space, cells: Array, x: Array, zone: Array) -> "PlainRows":
        """Return the rows of the points `x`, in the mesh's own coordinates."""
        return cls(space, cells, space.cell.to_reference(space.mesh.corners[:, :, cells], x), zone)

    def __getitem__(self, key: slice | Array) -> "PlainRows":
        X = self.X if self.X.ndim == 2 else self.X[:, key]
        return PlainRows(self.space, self.cells[key], X, self.zone[key])

    @cached_property
    def corners(self) -> Array:
        return np.take(self.space.mesh.corners, self.cells, axis=2)

    @cached_property
    def local_x(self) -> Array:
        return self.space.cell.to_physical(self.corners, self.X)

    @cached_property
    def x(self) -> Array:
        origin = self.space.mesh.origin
        return self.local_x + origin[:, None, None] if origin.any() else self.local_x

    @property
    def _scale(self) -> Array:
        return self.space.mesh.area[self.cells, None] ** -0.5

    @cached_property
    def _values(self) -> Array:
        return self.space.cell.values(self.X, self.space.degree)

    @cached_property
    def _gradients(self) -> Array:
        return self.space.cell.gradients(self.X, self.space.degree)

    @cached_property
    def _inverse(self) -> Array:
        return self.space.cell.inverse_jacobian(self.corners, self.X)

    def _sum(self, field: Field, table: Array) -> Array:
        table = table[None] if table.ndim == 2 else table
        return times(field.coefficients[self.cells] * self._scale, table.swapaxes(1, 2))

    def _basis_values(self, field: Field) -> Array:
        return self._sum(field, self._values)

    def _basis_gradients(self, field: Field) -> Array:
        (first, second) = self._gradients
        inverse = self._inverse
        return inverse[0] * self._sum(field, first) + inverse[1] * self._sum(field, second)

    def _by_function(self, table: Array) -> Array:
        """Put the functions' axis first in memory, as scikit-fem's tables have it."""
        table = table if self.X.ndim == 3 else table[..., None, :, :]
        return np.ascontiguousarray(np.moveaxis(table, -1, -3))

    def value_table(self) -> Array:
        return np.moveaxis(self._by_function(self._values) * self._scale, 0, -1)

    def gradient_table(self) -> Array:
        reference = self._by_function(self._gradients)
        inverse = self._inverse * self._scale
        table = inverse[0, :, None] * reference[0]
        table += inverse[1, :, None] * reference[1]
        return np.moveaxis(table, 1, -1)

    def slope_table(self, direction: Array) -> Array:
        """Return the basis's derivative along `direction`, ``(2, rows, 1 or points)``."""
        inverse = self._inverse * self._scale
        return dot(dot(inverse.swapaxes(0, 1), direction[:, None])[..., None], self._gradients)

    def moments(self, values: Array) -> Array:
        """Return the sum over each row of `values` times each basis function."""
        table = self._values
        return times(values, table[None] if table.ndim == 2 else table) * self._scale


@dataclass(frozen=True)
class CutRows(_CellRows):
    """`points` in cut cells."""

    space: Space
    points: FrenetPoints

    def __getitem__(self, key: slice | Array) -> "CutRows":
        if isinstance(key, slice) and key == slice(0, len(self.points)):
            return self  # with the tables that it has made
        return CutRows(self.space, self.points[key])

    @property
    def cells(self) -> Array:
        return self.space.cuts.cells[self.points.cut]

    @property
    def zone(self) -> Array:
        return self.space.cuts.zone(self.cells, self.points.side)

    @cached_property
    def local_x(self) -> Array:
        return self.points.x

    @cached_property
    def x(self) -> Array:
        return self.local_x + self.space.mesh.origin[:, None, None]

    @cached_property
    def L(self) -> Vandermonde:
        return self.space.vandermonde(self.points)

    @cached_property
    def C(self) -> Array:
        return self.space.C[self.points.cut, self.points.side]

    def _polynomial(self, field: Field) -> Array:
        # Many rows may share a cell, so multiply by its matrices only once.
        cut, row = np.unique(self.points.cut, return_inverse=True)
        c = self.space.C[cut] @ field.coefficients[self.space.cuts.cells[cut], None, :, None]
        if field.particular is not None:
            c = c + field.particular[cut, ..., None]
        return c[row, self.points.side]

    def _basis_values(self, field: Field) -> Array:
        return self.L.values(self._polynomial(field))[..., 0]

    def _basis_gradients(self, field: Field) -> Array:
        return self.L.gradients(self._polynomial(field))[..., 0]

    def _in_basis(self, table: Array) -> Array:
        """Return ``table @ self.C``, without that large copy of the coefficients."""
        out = np.empty((*table.shape[:-1], self.space.n), dtype=table.dtype)
        for part in batches(len(table), 4 * self.space.n**2):
            C = self.space.C[self.points.cut[part], self.points.side[part]]
            np.matmul(table[part], C, out=out[part])
        return out

    def value_table(self) -> Array:
        if self.points.eta.shape[2] == 1:
            return self._in_basis(self.L.table())
        return self.L.values(self.C)

    def slope_table(self, direction: Array) -> Array:
        """Return the basis's derivative along `direction`, ``(2, rows, 1 or normals)``."""
        return self._in_basis(self.L.slope_table(direction))

    def gradient_table(self) -> Array:
        return self.L.gradients(self.C)

    def moments(self, values: Array) -> Array:
        """Return the sum over each row of `values` times each basis function."""
        return self._in_basis(self.L.moments(values)[:, None])[:, 0]

    def gradient_moments(self, vectors: Array) -> Array:
        """Return the sum over each row of `vectors` dotted with each function's gradient."""
        return self._in_basis(self.L.gradient_moments(vectors)[:, None])[:, 0]


Rows = PlainRows | CutRows
# A function from rows to its values at their points; a vector has a further first axis.
Quantity = Callable[[Rows], Array]


def stacked(fields: list[Field], method: str) -> Quantity:
    """Return the ``"values"`` or the ``"gradients"`` of one field, or of a vector of `fields`."""

    def quantity(rows: Rows) -> Array:
        each = [getattr(rows, method)(field) for field in fields]
        return each[0] if len(each) == 1 else np.array(each)

    return quantity
