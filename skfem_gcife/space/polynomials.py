"""A polynomial of one total degree on each piece, or on each set of merged pieces."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, largest_of_each, stacks
from ..base.caching import cached_property
from ..cutting.faces import arc_faces
from ..cutting.quadrature import piece_rule
from ..local import total_degree
from ..local.orthonormal import gram
from .charts import fit_charts
from .fields import Field, PieceField
from .space import Space

# A slice gets this many more lines than points on each, since its curved walls raise the degree.
_FOR_CURVES = 3
# On an awkward piece, such as a thin corner, some polynomials are all but zero. Those above the
# first degree are charged this share of their energy more, so that round-off cannot excite them.
RIDGE = 1e-14


class Polynomials:
    """Polynomials of `degree` on the pieces that have a `number`; the others have -1.

    Their rule has at least `count` points a direction on each slice.

    Attributes
    ----------
    count, n
        The number of polynomials, and of functions in each.
    cell, zone, area
        For each polynomial; the cell is that of its largest piece.
    change
        The functions, ``(count, n, n)``, as columns of coefficients of `total_degree`; or None for
        those themselves.
    """

    def __init__(self, space: Space, number: Array, degree: int, count: int) -> None:
        self.space, self.number, self.degree, pieces = space, number, degree, space.pieces
        self.n, self.count = total_degree.size(degree), int(number.max()) + 1
        self.change: Array | None = None
        own = np.flatnonzero(number >= 0)
        largest = own[largest_of_each(number[own], pieces.area[own])]
        self.cell, self.zone = pieces.cell[largest], pieces.zone[largest]
        self.area = np.bincount(number[own], pieces.area[own], self.count)

        count = max(count, degree + 1)
        piece, x, weights = piece_rule(space.cuts, pieces, number >= 0, count + _FOR_CURVES, count)
        order = np.argsort(number[piece], kind="stable")
        self._piece, self._x, self._weights = piece[order], x[:, order], weights[order]
        owner = number[self._piece]
        self.charts = fit_charts(space.cuts, owner, self._x, self._weights, *self._guides())

    def _guides(self) -> tuple[Array, Array]:
        """Return the curve of each polynomial's longest arc, or -1, and that arc's middle."""
        cuts, pieces = self.space.cuts, self.space.pieces
        faces = arc_faces(cuts, np.bincount(pieces.cell, self.number >= 0, cuts.mesh.count) > 0)
        piece = np.append(pieces.beside(faces), pieces.beside(faces.flipped()))
        owner, arc = np.where(piece < 0, -1, self.number[piece]), np.tile(faces.arc, 2)
        owner, arc = owner[owner >= 0], arc[owner >= 0]
        longest = largest_of_each(owner, cuts.arcs.length[arc])
        curve, start = np.full(self.count, -1), np.zeros(self.count)
        curve[owner[longest]] = cuts.arcs.curve[arc[longest]]
        start[owner[longest]] = cuts.arcs.ends[arc[longest]].mean(axis=1)
        return curve, start

    def rows(self, chosen: Array | None = None) -> Iterator[tuple["PieceRows", Array]]:
        """Yield batches of rows and weights: one row for each polynomial of the mask `chosen`."""
        owner = self.number[self._piece]
        own = np.arange(len(owner)) if chosen is None else np.flatnonzero(chosen[owner])
        for owners, stack in stacks(owner[own], self._weights.shape[1] * self.n // 2):
            rows = own[stack]
            x = self._x[:, rows].reshape(2, len(owners), -1)
            yield PieceRows(self, owners, x), self._weights[rows].reshape(len(owners), -1)

    def points(self) -> Array:
        """Return a point in each polynomial's largest slice: ``(2, count)``."""
        largest = largest_of_each(self.number[self._piece], self._weights.sum(axis=1))
        return self._x[:, largest, self._x.shape[2] // 2]

    def orthonormalize(self) -> Array:
        """Make the functions orthogonal in ``int grad u . grad v``, with the `RIDGE` added.

        Returns the ridge's matrices in the new functions. These have the size that a cell's own
        have: the first is one over the root of the area, and the others' energy is one over the
        cell's area.
        """
        change, ridge = np.zeros((2, self.count, self.n, self.n))
        change[:, 0, 0] = self.area**-0.5
        charged = np.sqrt(RIDGE) * (np.arange(1, self.n) > 2)
        for rows, weights in self.rows():
            table = np.hstack(list(rows.gradient_table()[..., 1:] * np.sqrt(weights)[..., None]))
            extra = np.linalg.norm(table, axis=1)[:, None] * np.diag(charged)
            factor = np.linalg.qr(np.hstack([table, extra]), mode="r")
            size = self.space.mesh.area[rows.cells, None, None] ** -0.5
            change[rows.number, 1:, 1:] = inverse = np.linalg.inv(factor) * size
            ridge[rows.number, 1:, 1:] = gram(extra @ inverse)
        self.change = change
        return ridge

    def projected(self, sample: Callable[["PieceRows"], Array], chosen: Array) -> Array:
        """Return the coefficients of the L2 projection of `sample`; zero outside the mask `chosen`.

        They are those of `total_degree`, whatever the `change`.
        """
        found = np.zeros((self.count, self.n))
        for rows, weights in self.rows(chosen):
            values, table = sample(rows), total_degree.values(rows.chart[0], self.degree)
            tests = table.swapaxes(1, 2) * weights[:, None]
            mass = tests @ table * (1 + RIDGE * np.eye(self.n))
            # A constant is then reproduced exactly.
            own = np.linalg.solve(mass, tests @ (values - values[:, :1])[..., None])[..., 0]
            own[:, 0] += values[:, 0]
            found = found.astype(np.result_type(found, own), copy=False)
            found[rows.number] = own
        return found

    def field(self, coefficients: Array) -> PieceField:
        """Return the function with `coefficients`, ``(count, n)``, of `total_degree`."""
        cells = np.zeros(self.space.mesh.count, dtype=bool)
        cells[self.space.pieces.cell[self.number >= 0]] = True
        squares = total_degree.as_squares(coefficients, self.degree)
        return PieceField(cells, self.number, self.charts, squares)


@dataclass(frozen=True)
class PieceRows:
    """Rows of points, each row in the polynomial with its `number`; see `rows` for the shapes."""

    polynomials: Polynomials
    number: Array
    local_x: Array

    def __getitem__(self, key: slice | Array) -> "PieceRows":
        return PieceRows(self.polynomials, self.number[key], self.local_x[:, key])

    @property
    def cells(self) -> Array:
        return self.polynomials.cell[self.number]

    @property
    def zone(self) -> Array:
        return self.polynomials.zone[self.number]

    @cached_property
    def x(self) -> Array:
        return self.local_x + self.polynomials.space.mesh.origin[:, None, None]

    @cached_property
    def chart(self) -> tuple[Array, Array]:
        """The points in their charts, and the Jacobian of the map to those."""
        charts = self.polynomials.charts[self.number]
        return charts.map(self.polynomials.space.cuts.interface, self.local_x)

    def _changed(self, table: Array) -> Array:
        change = self.polynomials.change
        return table if change is None else table @ change[self.number]

    def value_table(self) -> Array:
        return self._changed(total_degree.values(self.chart[0], self.polynomials.degree))

    def slope_table(self, direction: Array) -> Array:
        X, jacobian = self.chart
        rates = jacobian[:, 0] * direction[0] + jacobian[:, 1] * direction[1]
        return self._changed(total_degree.slopes(X, rates, self.polynomials.degree))

    def gradient_table(self) -> Array:
        return np.array([self.slope_table(axis) for axis in np.eye(2)])

    def moments(self, values: Array) -> Array:
        return (values[:, None] @ self.value_table())[:, 0]

    def values(self, field: Field) -> Array:
        """Return `field`, which must have been made from these very polynomials."""
        assert field.pieces is not None
        return field.pieces.values(self.number, self.chart) + field.level

    def gradients(self, field: Field) -> Array:
        assert field.pieces is not None
        return field.pieces.gradients(self.number, self.chart)
