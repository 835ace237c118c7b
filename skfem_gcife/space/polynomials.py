"""A polynomial of one total degree on each piece, or on each set of merged pieces."""

from collections.abc import Callable, Iterator

import numpy as np

from ..base.arrays import Array, dot, largest_of_each, padded_stacks
from ..base.caching import cached_property
from ..cutting.faces import arc_faces
from ..cutting.quadrature import piece_rule
from ..local import total_degree
from ..local.total_degree import Factors
from .charts import fit_charts
from .fields import Field, PieceField
from .space import Space

# A slice gets this many more lines than points on each, since its curved walls raise the degree.
_FOR_CURVES = 3
# On an awkward piece, such as a thin corner, some polynomials are all but zero. Those above the
# first degree are charged this share of the most that their energy could be, so that round-off
# cannot excite them.
RIDGE = 1e-14


class Polynomials:
    """Polynomials of `degree` on the pieces that have a `number`; the others have -1.

    Their rule has `count` points on each line across a slice.

    Attributes
    ----------
    count, n
        The number of polynomials, and of functions in each.
    line_count
        The `count` of points on a line.
    cell, zone, area
        For each polynomial; the cell is that of its largest piece.
    change
        The functions, ``(count, n, n)``, as columns of coefficients of `total_degree`; or None for
        those themselves.
    """

    def __init__(self, space: Space, number: Array, degree: int, count: int) -> None:
        self.space, self.number, self.degree, pieces = space, number, degree, space.pieces
        self.n, self.count = total_degree.size(degree), int(number.max()) + 1
        self.line_count = count
        self.change: Array | None = None
        own = np.flatnonzero(number >= 0)
        largest = own[largest_of_each(number[own], pieces.area[own])]
        self.cell, self.zone = pieces.cell[largest], pieces.zone[largest]
        self.area = np.bincount(number[own], pieces.area[own], self.count)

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
        chosen = np.ones(self.count, dtype=bool) if chosen is None else chosen
        # Straight charts are faster in batches of their own.
        is_bent, row_size = self.charts.curve >= 0, self._weights.shape[1] * self.degree
        for alike in (chosen & ~is_bent, chosen & is_bent):
            own = np.flatnonzero(alike[owner])
            for owners, stack, is_real in padded_stacks(owner[own], row_size):
                x = self._x[:, own[stack]].reshape(2, len(owners), -1)
                weights = self._weights[own[stack]] * is_real[..., None]
                yield PieceRows(self, owners, x), weights.reshape(len(owners), -1)

    def points(self) -> Array:
        """Return a point in each polynomial's largest slice: ``(2, count)``."""
        largest = largest_of_each(self.number[self._piece], self._weights.sum(axis=1))
        return self._x[:, largest, self._x.shape[2] // 2]

    def orthonormalize(self) -> Array:
        """Make the functions orthogonal in ``int grad u . grad v``, with the `RIDGE` added.

        Returns the ridge, ``(count, n)``, for the functions of `total_degree`. The new ones have
        the size that a cell's own have: the first is one over the root of the area, and the others'
        energy is one over the cell's area.
        """
        change, ridge = np.zeros((self.count, self.n, self.n)), np.zeros((self.count, self.n))
        change[:, 0, 0] = self.area**-0.5
        laplacian = np.eye(2).reshape(1, 2, 1, 2, 1, 1)
        for rows, weights in self.rows():
            ridge[rows.number] = rows.ridge(weights)
            energy = rows.energies(laplacian, weights)[0, 0]
            energy += ridge[rows.number, None] * np.eye(self.n)
            # This is Gram and Schmidt's method, for all functions but the constant.
            factor = np.linalg.cholesky(energy[:, 1:, 1:]).swapaxes(1, 2)
            size = self.space.mesh.area[rows.cells, None, None] ** -0.5
            change[rows.number, 1:, 1:] = np.linalg.inv(factor) * size
        self.change = change
        return ridge

    def projected(self, sample: Callable[["PieceRows"], Array], chosen: Array) -> Array:
        """Return the coefficients of the L2 projection of `sample`; zero outside the mask `chosen`.

        They are those of `total_degree`, whatever the `change`.
        """
        found = np.zeros((self.count, self.n))
        for rows, weights in self.rows(chosen):
            values, table = sample(rows), rows.factors(self.degree).values(self.degree)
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


class PieceRows:
    """Rows of points, each row in the polynomial with its `number`; see `rows` for the shapes."""

    def __init__(self, polynomials: Polynomials, number: Array, local_x: Array) -> None:
        self.polynomials, self.number, self.local_x = polynomials, number, local_x
        self._degree = polynomials.degree
        self._factors: Factors | None = None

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

    def factors(self, degree: int) -> Factors:
        """Return the factors at the points, to at least `degree`."""
        if self._factors is None or self._factors.degree < degree:
            self._factors = Factors(self.chart[0], degree)
        return self._factors

    @property
    def _slopes(self) -> Array:
        """The `total_degree.derivatives`, one below the other."""
        return total_degree.derivatives(self._degree).reshape(-1, self.polynomials.n)

    def _changed(self, table: Array) -> Array:
        change = self.polynomials.change
        return table if change is None else table @ change[self.number]

    def value_table(self) -> Array:
        return self._changed(self.factors(self._degree).values(self._degree))

    @cached_property
    def _chart_slopes(self) -> Array:
        """The functions' derivatives by the charts' coordinates: ``(2, rows, points, n)``."""
        lower = self.factors(self._degree).values(self._degree - 1)
        return lower @ self._changed(total_degree.derivatives(self._degree)[:, None])

    def slope_table(self, direction: Array) -> Array:
        jacobian = self.chart[1]
        rates = jacobian[:, 0] * direction[0] + jacobian[:, 1] * direction[1]
        return dot(rates[..., None], self._chart_slopes)

    def gradient_table(self) -> Array:
        return np.array([self.slope_table(axis) for axis in np.eye(2)])

    def moments(self, values: Array) -> Array:
        plain = self.factors(self._degree).moments(values, self._degree)
        return self._changed(plain[:, None])[:, 0]

    def gradient_moments(self, vectors: Array) -> Array:
        """Return the sum over each row of `vectors` dotted with each function's gradient."""
        factors, lower = self.factors(self._degree), self._degree - 1
        parts = [factors.moments(dot(row, vectors), lower) for row in self.chart[1]]
        plain = np.hstack(parts) @ self._slopes
        return self._changed(plain[:, None])[:, 0]

    def pair_moments(self, weights: Array) -> Array:
        """Return the moments from which `total_degree.products` makes ``int weights u v``."""
        return self.factors(2 * self._degree).moments(weights, 2 * self._degree)

    def energies(self, moduli: Array, weights: Array) -> Array:
        """Return ``int grad u . moduli[a, :, b] grad v``: ``(components, components, rows, n, n)``.

        The functions are those of `total_degree`, whatever the change of basis.
        """
        jacobian = self.chart[1]
        half = np.einsum("kirq,aibjrq->akbjrq", jacobian, moduli)
        in_charts = np.einsum("akbjrq,ljrq->abklrq", half, jacobian)
        masses = self._lower_masses(in_charts, weights)
        # Each derivative is a polynomial of one degree less, whose coefficients are `_slopes`.
        count, size = len(moduli), len(self._slopes)
        joined = np.einsum("abklrmn->abrkmln", masses).reshape(count, count, -1, size, size)
        return self._slopes.T @ joined @ self._slopes

    def _lower_masses(self, densities: Array, weights: Array) -> Array:
        """Return ``int density u v`` for one degree less, and for each of the `densities`.

        Those have the shape ``(..., rows, points)``, or ``(..., rows, 1)`` if they are constant.
        """
        lower = self._degree - 1
        factors, size = self.factors(2 * lower), total_degree.size(lower)
        if densities.shape[-1] == 1:
            plain = total_degree.products(factors.moments(weights, 2 * lower), lower)
            return densities[..., None] * plain
        each = (densities * weights).reshape(-1, *weights.shape)
        moments = np.array([factors.moments(own, 2 * lower) for own in each])
        return total_degree.products(moments, lower).reshape(*densities.shape[:-1], size, size)

    def ridge(self, weights: Array) -> Array:
        """Return the `RIDGE` times a bound on each function's energy: ``(rows, n)``."""
        powers = np.array(total_degree.powers(self._degree))
        # By Markov's inequality, the greatest slope of T_i is i**2.
        steepest = powers**2 * (powers.sum(axis=0) > 1)
        squared_rates = (self.chart[1] ** 2).sum(axis=1)
        coordinate_energies = (squared_rates * weights).sum(axis=2)
        return RIDGE * coordinate_energies.T @ steepest**2

    def values(self, field: Field) -> Array:
        """Return `field`, which must have been made from these very polynomials."""
        assert field.pieces is not None
        return field.pieces.values(self.number, self.factors(self._degree)) + field.level

    def gradients(self, field: Field) -> Array:
        assert field.pieces is not None
        return field.pieces.gradients(self.number, self.factors(self._degree), self.chart[1])
