"""A polynomial of one total degree on each piece, or on each set of merged pieces.

Its functions are orthonormal on the piece, and in order of degree. That takes only the piece's
moments. Those come from its border alone if it is *compact*: if it fills much of its chart, and can
see nearly all of its border from the middle. Other pieces are integrated over their slices.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..base.arrays import Array, add_at, batches, dot, largest_of_each, padded_stacks
from ..base.caching import cached_property
from ..base.gauss import gauss
from ..base.kinds import Kinds
from ..base.lapack import inverse_factors
from ..base.threads import in_parallel
from ..cutting.faces import FaceRule, Faces
from ..cutting.quadrature import piece_rule
from ..local import total_degree
from ..local.total_degree import Factors
from .charts import SPARSE, cell_charts, charts_within, fit_charts, straight_charts
from .fields import Field, PieceField
from .likeness import keys_of_cells
from .space import Space

# A slice gets this many more lines than points on each, since its curved walls raise the degree.
_FOR_CURVES = 3
# On an awkward piece, such as a thin corner, some polynomials are all but zero. So each but the
# constant counts as this much larger in the mean square, and round-off cannot excite them.
RIDGE = 1e-17
# This much keeps the mass matrix of those functions regular, where the ridge is all that they have.
_REGULAR = 1e-14
# A border gives a piece's moments to enough digits if that is this many round-off lengths thick,
_THICK = 1e6
# if rays from its middle leave it for under this share of their weight,
_ASTRAY = 0.02
# and if the coefficients of its orthonormal functions, of mean square one, stay under this.
_LARGEST_COEFFICIENT = 1e5

Rows = Iterator[tuple["PieceRows", Array]]


class Polynomials:
    """Polynomials of `degree` on the pieces that have a `number`; the others have -1.

    The faces `border` bound the polynomials `owner`. A rule has `line_count` points a direction.

    Attributes
    ----------
    count, n
        The number of polynomials, and of functions in each.
    cell, zone, area
        For each polynomial; the cell is that of its largest piece.
    is_whole, is_compact
        Whether it lives on just one uncut cell, and whether its moments come from its border.
    kinds, change
        Those on like cells are of one kind. Its functions, ``(kinds, n, n)``, are columns of
        coefficients of `total_degree`.
    """

    def __init__(
        self, space: Space, number: Array, degree: int, border: Faces, owner: Array, line_count: int
    ) -> None:
        self.space = space
        self.number = number
        self.degree = degree
        self.line_count = line_count
        self.n = total_degree.size(degree)
        self.count = int(number.max()) + 1

        pieces = space.pieces
        members = np.flatnonzero(number >= 0)
        largest = members[largest_of_each(number[members], pieces.area[members])]
        self.cell = pieces.cell[largest]
        self.zone = pieces.zone[largest]
        self.area = np.bincount(number[members], pieces.area[members], self.count)
        self.is_whole = (largest < space.mesh.count) & (np.bincount(number[members]) == 1)
        self.kinds = Kinds(keys_of_cells(space.mesh, self.cell, self.is_whole))

        self.charts = straight_charts(np.zeros((self.count, 2)), np.zeros((self.count, 2, 2)))
        self.change = np.zeros((len(self.kinds.leaders), self.n, self.n))
        self.is_compact = np.zeros(self.count, dtype=bool)
        if self.count:
            self._from_borders(border, owner)
        if not self.is_compact.all():
            self._from_slices(~self.is_compact, border, owner)

    def _from_borders(self, border: Faces, owner: Array) -> None:
        """Find the charts and the functions of the compact pieces."""
        cuts = self.space.cuts
        kind = self.kinds.kind
        rows = np.flatnonzero(self.kinds.leaders[kind[owner]] == owner)
        rows = rows[np.argsort(owner[rows], kind="stable")]
        rule = FaceRule(cuts, border[rows], *gauss(self.line_count))
        owner = owner[rows]
        perimeter = np.bincount(owner, rule.lengths, self.count)
        is_thick = (self.area > _THICK * cuts.tol * perimeter)[owner]
        owner = owner[is_thick]
        x = rule.local_x[:, is_thick]
        normals = (rule.normal * rule.weights)[:, is_thick]

        tried, place = np.unique(owner, return_inverse=True)
        if len(tried):
            self.charts[tried] = charts_within(place, x, normals, cuts.tol)
        self.charts[self.is_whole] = cell_charts(cuts.mesh.corners[..., self.cell[self.is_whole]])
        charts = self.charts[owner]
        weights = dot(x - charts.centre.T[..., None], normals)
        astray = np.bincount(place, np.maximum(-weights, 0).sum(axis=1))
        area = self.area[tried]
        is_compact = (astray < _ASTRAY * area) & (area > SPARSE * self.charts[tried].areas)

        X = charts.map(cuts.interface, x)[0]
        degree = 2 * self.degree

        def on_faces(part: slice) -> Array:
            return Factors(X[:, part], degree).moments(weights[part], degree)

        each = in_parallel(on_faces, batches(len(owner), weights.shape[1] * self.degree))
        on_border = add_at(place, np.vstack(each), len(tried)) if each else np.zeros((0, 1))
        tried = tried[is_compact]
        if len(tried):
            moments = on_border[is_compact] @ total_degree.along_rays(degree)
            change = inverse_factors(total_degree.products(moments, self.degree))
            coefficients = np.abs(change).max(axis=(1, 2)) * np.sqrt(self.area[tried])
            self.change[kind[tried]] = change
            self.is_compact[tried] = coefficients < _LARGEST_COEFFICIENT
        self.is_compact = self.is_compact[self.kinds.leaders[kind]]

    def _from_slices(self, chosen: Array, border: Faces, owner: Array) -> None:
        """Find the charts and the functions of the polynomials of the mask `chosen`."""
        fitted = chosen & ~self.is_whole
        chosen = chosen & (self.kinds.leaders[self.kinds.kind] == np.arange(self.count))
        number, x, weights = rule = self._rule(chosen)
        if fitted.any():
            rows = fitted[number]
            place = (np.cumsum(fitted) - 1)[number[rows]]
            curve, start = self._guides(border, owner)
            self.charts[fitted] = fit_charts(
                self.space.cuts, place, x[:, rows], weights[rows], curve[fitted], start[fitted]
            )
        ridge = np.sqrt(RIDGE) * np.diag(np.arange(self.n) > 0)
        for batch, plane in self._batched(*rule):
            # Factorising the table, and not its square, keeps twice as many digits.
            table = batch.factors(self.degree).values(self.degree) * np.sqrt(plane)[..., None]
            charged = np.sqrt(plane.sum(axis=1))[:, None, None] * ridge
            triangles: Any = np.linalg.qr(np.hstack([table, charged]), mode="r")
            triangles *= np.sign(triangles.diagonal(axis1=1, axis2=2))[..., None]
            self.change[self.kinds.kind[batch.number]] = _inverses(triangles)

    def _guides(self, border: Faces, owner: Array) -> tuple[Array, Array]:
        """Return the curve of each polynomial's longest arc, or -1, and that arc's middle."""
        arcs = self.space.cuts.arcs
        owner = owner[border.arc >= 0]
        arc = border.arc[border.arc >= 0]
        longest = largest_of_each(owner, arcs.length[arc])
        curve = np.full(self.count, -1)
        curve[owner[longest]] = arcs.curve[arc[longest]]
        start = np.zeros(self.count)
        start[owner[longest]] = arcs.ends[arc[longest]].mean(axis=1)
        return curve, start

    def _rule(self, chosen: Array) -> tuple[Array, Array, Array]:
        """Return `piece_rule` on the polynomials of the mask `chosen`, sorted by those."""
        pieces = np.append(chosen, False)[self.number]
        counts = self.line_count + _FOR_CURVES, self.line_count
        piece, x, weights = piece_rule(self.space.cuts, self.space.pieces, pieces, *counts)
        order = np.argsort(self.number[piece], kind="stable")
        return self.number[piece[order]], x[:, order], weights[order]

    def _batched(self, number: Array, x: Array, weights: Array) -> Rows:
        # Straight charts are faster in batches of their own.
        is_bent = self.charts.curve[number] >= 0
        for rows in (np.flatnonzero(~is_bent), np.flatnonzero(is_bent)):
            for owners, stack, is_real in padded_stacks(number[rows], x.shape[2] * self.degree):
                points = x[:, rows[stack]].reshape(2, len(owners), -1)
                padded = weights[rows[stack]] * is_real[..., None]
                yield PieceRows(self, owners, points), padded.reshape(len(owners), -1)

    def rows(self, chosen: Array) -> Rows:
        """Yield batches of rows and weights: one row for each polynomial of the mask `chosen`."""
        if chosen.any():
            yield from self._batched(*self._rule(chosen))

    def points(self, numbers: Array) -> Array:
        """Return a point in the largest slice of each of the polynomials `numbers`: ``(2, n)``."""
        pieces = np.isin(self.number, numbers)
        piece, x, weights = piece_rule(self.space.cuts, self.space.pieces, pieces, 1, 1)
        largest = largest_of_each(self.number[piece], weights[:, 0])
        return x[:, largest[np.searchsorted(self.number[piece[largest]], numbers)], 0]

    def gradients(self, numbers: Array) -> Array:
        """Return the functions' gradients, ``(numbers, 2, m, n)``, in the first ``m`` functions.

        Those have one degree less. In a bent chart it is the gradients' projection.
        """
        m = total_degree.size(self.degree - 1)
        change = self.change[self.kinds.kind[numbers]]
        slopes = total_degree.derivatives(self.degree)
        in_chart = (_inverses(change[:, :m, :m])[:, None] @ slopes) @ change[:, None]
        axes = self.charts.axes[numbers].swapaxes(1, 2)
        gradients = (axes @ in_chart.reshape(-1, 2, m * self.n)).reshape(in_chart.shape)

        place = np.full(self.count, -1)
        place[numbers] = np.arange(len(numbers))
        for rows, weights in self.rows((place >= 0) & (self.charts.curve >= 0)):
            tests = (rows.value_table()[..., :m] * weights[..., None]).swapaxes(1, 2)
            gradients[place[rows.number]] = (tests @ rows.gradient_table()).swapaxes(0, 1)
        return gradients

    def projected(self, sample: Callable[["PieceRows"], Array], chosen: Array) -> Array:
        """Return the coefficients of the L2 projection of `sample`; zero outside the mask `chosen`.

        They are those of `total_degree`, not of the orthonormal functions.
        """
        projection = np.zeros((self.count, self.n))
        for rows, weights in self.rows(chosen):
            values = sample(rows)
            table = rows.value_table()
            tests = table.swapaxes(1, 2) * weights[:, None]
            # The functions are orthonormal with their ridge, and perhaps by another rule.
            mass = tests @ table + _REGULAR * np.eye(self.n)
            # A constant is then reproduced exactly.
            moments = tests @ (values - values[:, :1])[..., None]
            change = self.change[self.kinds.kind[rows.number]]
            coefficients = (change @ np.linalg.solve(mass, moments))[..., 0]
            coefficients[:, 0] += values[:, 0]
            projection = projection.astype(np.result_type(projection, values), copy=False)
            projection[rows.number] = coefficients
        return projection

    def field(self, coefficients: Array) -> PieceField:
        """Return the function with `coefficients`, ``(count, n)``, of `total_degree`."""
        squares = total_degree.as_squares(coefficients, self.degree)
        return PieceField(self._cells, self.number, self.charts, squares)

    @cached_property
    def _cells(self) -> Array:
        cells = np.zeros(self.space.mesh.count, dtype=bool)
        cells[self.space.pieces.cell[self.number >= 0]] = True
        return cells


def _inverses(triangles: Array) -> Array:
    """Return the inverses of upper triangular matrices."""
    inverses = triangles.copy()
    for matrix in inverses:
        dtrtri(matrix.T, lower=True, overwrite_c=True)
    return inverses


class PieceRows:
    """Rows of points, each row in the polynomial with its `number`; see `rows` for the shapes."""

    def __init__(self, polynomials: Polynomials, number: Array, local_x: Array) -> None:
        self.polynomials = polynomials
        self.number = number
        self.local_x = local_x
        self._degree = polynomials.degree
        self._factors: Factors | None = None

    def __getitem__(self, key: slice | Array) -> "PieceRows":
        return PieceRows(self.polynomials, self.number[key], self.local_x[:, key])

    @property
    def space(self) -> Space:
        return self.polynomials.space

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
    def _change(self) -> Array:
        return self.polynomials.change[self.polynomials.kinds.kind[self.number]]

    def value_table(self) -> Array:
        plain = self.factors(self._degree).values(self._degree)
        return np.ascontiguousarray(plain) @ self._change

    def gradient_table(self) -> Array:
        lower = self.factors(self._degree).values(self._degree - 1)
        first, second = lower @ (total_degree.derivatives(self._degree)[:, None] @ self._change)
        jacobian = self.chart[1][..., None]
        return jacobian[0] * first + jacobian[1] * second

    def moments(self, values: Array) -> Array:
        plain = self.factors(self._degree).moments(values, self._degree)
        return (plain[:, None] @ self._change)[:, 0]

    def values(self, field: Field) -> Array:
        """Return `field`, which must have been made from these very polynomials."""
        assert field.pieces is not None
        return field.pieces.values(self.number, self.factors(self._degree)) + field.level

    def gradients(self, field: Field) -> Array:
        assert field.pieces is not None
        return field.pieces.gradients(self.number, self.factors(self._degree), self.chart[1])
