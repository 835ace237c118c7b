"""Discontinuous polynomials of low degree on the elements, for a pressure.

With the continuous functions of degree ``m`` on quadrilaterals, the total degree ``m - 1`` is
stable; on triangles it is ``m - 2`` (Boffi, Brezzi and Fortin, Mixed Finite Element Methods, 8.6).
On cells they are polynomials in x and y, and so keep their order on any quadrilateral.
"""

import numpy as np

from ..base.arrays import Array
from ..local import total_degree
from ..local.reference import ReferenceCell
from .elements import ElementRows, Elements
from .fields import Field
from .integrals import project
from .polynomials import RIDGE, PieceRows
from .rows import PlainRows, Rows


def degrees_lost(cell: ReferenceCell) -> int:
    """Return by how much the degree of a pressure is under that of the functions on `cell`."""
    return 2 if len(cell.edge_ends) == 3 else 1


class Pressures:
    """`n` functions on each of `elements`, whose cut and core cells must all be freed.

    Each has about the mean square 1, and the first is the constant 1.
    """

    def __init__(self, elements: Elements) -> None:
        self._elements, space = elements, elements.space
        assert not (space.cuts.mixed & ~elements.freed).any()
        self._degree = degree = space.degree - degrees_lost(space.cell)
        self.n = total_degree.size(degree)
        of_products = np.add.outer(range(degree + 1), range(degree + 1)).ravel()
        is_total = space.cell.size(degree) == self.n
        self._kept = slice(None) if is_total else of_products <= degree

        self._change = np.zeros((elements.polynomials.count, self.n, self.n))
        charged = np.diag(np.sqrt(RIDGE) * (np.arange(self.n) > 0))
        for rows, weights in elements.polynomials.rows():
            root = np.sqrt(weights / weights.sum(axis=1, keepdims=True))
            table = rows.factors(degree).values(degree) * root[..., None]
            table = np.hstack([table, np.tile(charged, (len(table), 1, 1))])
            change = np.linalg.inv(np.linalg.qr(table, mode="r"))
            self._change[rows.number] = change / change[:, :1, :1]

    def table(self, rows: ElementRows) -> Array:
        """Return the functions on `rows`: ``(rows, points, n)``."""
        if isinstance(rows, PieceRows):
            return rows.factors(self._degree).values(self._degree) @ self._change[rows.number]
        if not isinstance(rows, PlainRows):  # there are no cut cells, but empty batches of them
            return np.zeros((*rows.x.shape[1:], self.n))
        # These are the reference coordinates under the affine part of the cell's map.
        cell, corners = rows.space.cell, rows.corners
        middle = cell.corners.mean(axis=1, keepdims=True)
        offset = rows.local_x - cell.to_physical(corners, middle)
        X = middle[..., None] + (cell.inverse_jacobian(corners, middle) * offset).sum(axis=1)
        return cell.values(X, self._degree)[..., self._kept]

    def field(self, on_cells: Array, on_pieces: Array) -> Field:
        """Return the function with these coefficients, one row for each cell or polynomial."""
        space, polynomials = self._elements.space, self._elements.polynomials

        def sample(rows: Rows) -> Array:
            return (self.table(rows) @ on_cells[rows.cells, :, None])[..., 0]

        coefficients = project(space, sample, space.degree + 1, ~self._elements.freed[:-1])
        if not polynomials.count:
            return Field(coefficients)
        plain = np.zeros((polynomials.count, polynomials.n))
        plain[:, : self.n] = (self._change @ on_pieces[..., None])[..., 0]
        return Field(coefficients, None, polynomials.field(plain))
