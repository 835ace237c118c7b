"""The elements of a solve: pieces with a polynomial each, and cells with their own functions."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..base.arrays import Array, accumulate, cross, ranges
from ..base.threads import small_matrices
from ..cutting.faces import FaceRule, Faces, arc_faces, edge_faces, long_enough
from ..local import total_degree
from .fields import Field
from .integrals import CellRule, project
from .merging import merged, numbered
from .polynomials import PieceRows, Polynomials
from .rows import Rows
from .space import Space
from .traces import traces

ElementRows = Rows | PieceRows

# A face's rule serves an arc that turns by this many radians.
_MOST_TURN = 1.0
# A chart stretches a thin piece, and so bends its arcs further. The rule serves an arc that has
# this share of the piece's area between it and its chord. A lens takes three such faces.
_MOST_BULGE = 0.12
_MOST_PARTS = 3


def matching_degree(space: Space) -> int:
    """Return the total degree at which a piece is about as accurate as a cell of `space`.

    It is the least above the cells' own that gives as many functions as they have, or one fewer.
    """
    degree = space.degree + 1
    while total_degree.size(degree) < space.n - 1:
        degree += 1
    return degree


def _flat_enough(space: Space, arcs: Faces) -> Faces:
    """Return `arcs`, divided where they bulge far into a thin piece."""
    if not len(arcs):
        return arcs
    cuts = space.cuts
    pieces = space.pieces
    span = arcs.span[:, 0]
    xi = np.column_stack([span, span.mean(axis=1)])
    start, end, middle = np.moveaxis(cuts.interface.points(cuts.arcs.curve[arcs.arc], xi), 2, 0)
    bulge = 2 / 3 * np.abs(cross(end - start, middle - start))  # as for a parabola
    beside = np.array([pieces.beside(arcs), pieces.beside(arcs.flipped())])
    area = np.where(
        (beside < 0) | space.zones.void[pieces.zone[beside]], np.inf, pieces.area[beside]
    )
    parts = np.clip(np.ceil(np.sqrt(bulge / (_MOST_BULGE * area.min(axis=0)))), 1, _MOST_PARTS)
    arc, part = ranges(np.zeros(len(arcs), dtype=int), parts.astype(int))
    return arcs.parts(arc, (part[:, None] + [0, 1]) / parts[arc, None])


class Elements:
    """The pieces of `space`, with polynomials of its degree; or only those in the cells `free`.

    The other `cells` then keep their own functions, and come first among the elements. Their rule
    has `count` points a direction.

    Attributes
    ----------
    freed
        Whether each cell is replaced by its pieces; merging adds to those asked for. The last
        entry, for the outside, is False.
    cell, zone, area
        For each element. A cut cell that is not freed has the zone -1.
    degree, n
        The degree in one direction that all elements have, and the most functions of any.
    faces, pairs
        All edges and the arcs of the freed cells, and what `beside` says of those.
    face_count
        The number of points that a face needs.
    """

    def __init__(self, space: Space, free: Array | None = None, count: int | None = None) -> None:
        self.space = space
        self.degree = space.degree
        self.count = count or space.count
        piece_degree = space.degree if free is None else matching_degree(space)
        free, links = merged(space, np.ones(space.mesh.count, bool) if free is None else free)
        self.freed = np.append(free, False)
        self.cells = np.flatnonzero(~free)
        self._of_cell = np.full(len(self.freed), -1)
        self._of_cell[self.cells] = np.arange(len(self.cells))

        pieces = space.pieces
        chosen = free[pieces.cell] & (pieces.zone >= 0) & ~space.zones.void[pieces.zone]
        self._number = numbered(chosen, links)
        # On a slanted edge, a cut cell's functions have twice their degree.
        self.face_count = max(
            piece_degree + 2 if chosen.any() else 1,
            max(2 * space.degree, space.degree + 2) if len(self.cells) else 1,
        )
        edges = edge_faces(space.cuts, np.arange(space.mesh.edges.shape[1]))
        arcs = arc_faces(space.cuts, self.freed, _MOST_TURN)
        arcs = _flat_enough(space, long_enough(space.cuts, arcs))
        self.faces, self.pairs = self.beside(Faces.joined([long_enough(space.cuts, edges), arcs]))

        face, side = np.nonzero(self.pairs >= len(self.cells))
        border = self.faces.seen_from(face, side)
        owner = self.pairs[face, side] - len(self.cells)
        line_count = max(self.count, piece_degree + 2)
        self.polynomials = Polynomials(space, self._number, piece_degree, border, owner, line_count)
        self.cell = np.append(self.cells, self.polynomials.cell)
        self.zone = np.append(space.cuts.cell_zone[self.cells], self.polynomials.zone)
        self.area = np.append(space.mesh.area[self.cells], self.polynomials.area)
        self.n = max(space.n if len(self.cells) else 1, self.polynomials.n if chosen.any() else 1)

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def is_whole(self) -> Array:
        """Whether each element is just one uncut cell."""
        return np.append(self.zone[: len(self.cells)] >= 0, self.polynomials.is_whole)

    def present(self, zones: Array) -> Array:
        """Tell which elements hold any of the mask `zones`."""
        pieces = self.space.pieces
        is_wanted = zones[pieces.zone] & (pieces.zone >= 0)
        in_cells = np.bincount(pieces.cell, is_wanted, self.space.mesh.count) > 0
        return np.append(in_cells[self.cells], zones[self.polynomials.zone])

    def of_cells(self, cells: Array) -> Array:
        """Return the element of each of `cells`; -1 if it is freed, or outside."""
        return self._of_cell[cells]

    def of_rows(self, rows: ElementRows) -> Array:
        """Return the element of each of `rows`, which lie in polynomials or in cells not freed."""
        if isinstance(rows, PieceRows):
            return len(self.cells) + rows.number
        return self._of_cell[rows.cells]

    def points(self, elements: Array) -> Array:
        """Return a point of each of `elements`, in the mesh's own coordinates: ``(2, n)``."""
        points = self.space.mesh.centres(self.cell[elements])
        number = elements - len(self.cells)
        is_part = (number >= 0) & ~self.is_whole[elements]
        if is_part.any():
            points[:, is_part] = self.polynomials.points(number[is_part])
        return points

    def _split(self, chosen: Array) -> tuple[Array, Array]:
        """Turn a mask of elements into one of the mesh's cells, and one of the polynomials."""
        cells = np.zeros(self.space.mesh.count, dtype=bool)
        cells[self.cells] = chosen[: len(self.cells)]
        return cells, chosen[len(self.cells) :]

    def covering(self, chosen: Array) -> Iterator[tuple[ElementRows, Array]]:
        """Yield batches of rows and weights that cover the elements of the mask `chosen`."""
        cells, polynomials = self._split(chosen)
        if cells.any():
            yield from CellRule(self.space, self.count, cells)
        yield from self.polynomials.rows(polynomials)

    def moments(self, sample: Callable[[ElementRows], Array], chosen: Array, count: int) -> Array:
        """Return the integrals of `sample` times the functions of the elements `chosen`.

        `sample` has `count` components, and the result has the shape ``(elements, count, n)``.
        """
        total = np.zeros((len(self), count, self.n))
        for rows, weights in self.covering(chosen):
            terms = np.stack([rows.moments(part) for part in weights * sample(rows)], axis=1)
            total = accumulate(total, self.of_rows(rows), self.padded(terms))
        return total

    def constant(self) -> Array:
        """Return the coefficients ``(elements, n)`` of the function 1."""
        polynomials = self.polynomials
        one = np.zeros((len(self), self.n))
        if len(self.cells):
            one[: len(self.cells), : self.space.n] = self.space.constant(self.cells)
        one[len(self.cells) :, 0] = 1 / polynomials.change[polynomials.kinds.kind, 0, 0]
        return one

    def linear_functions(self, chosen: Array) -> Array:
        """Return the coefficients ``(chosen, 3, n)`` of 1, x and y in the elements `chosen`.

        Those are measured from the middle of each one's cell.
        """
        polynomials = self.polynomials
        number = chosen - len(self.cells)
        middles = self.space.mesh.centres(self.cell)
        is_straight = number >= 0
        is_straight[is_straight] = polynomials.charts.curve[number[is_straight]] < 0

        def sample(rows: ElementRows) -> Array:
            offset = rows.local_x - middles[:, self.of_rows(rows), None]
            return np.array([np.ones_like(offset[0]), *offset])

        by_rule = np.isin(np.arange(len(self)), chosen[~is_straight])
        coefficients = self.moments(sample, by_rule, 3)[chosen]
        # In a straight chart they are sums of the first three functions.
        number = number[is_straight]
        charts = polynomials.charts[number]
        plain = np.zeros((len(number), 3, 3))
        plain[:, 0, 0] = 1
        plain[:, 0, 1:] = charts.centre - middles.T[chosen[is_straight]]
        plain[:, 1:, 1:] = np.linalg.inv(charts.axes).swapaxes(1, 2)
        change = polynomials.change[polynomials.kinds.kind[number], :3, :3]
        coefficients[is_straight, :, :3] = np.linalg.solve(change, plain).swapaxes(1, 2)
        return coefficients

    def padded(self, table: Array) -> Array:
        """Return `table` with zeros for the functions that its elements lack, on the last axis."""
        lacking = self.n - table.shape[-1]
        return np.pad(table, [(0, 0)] * (table.ndim - 1) + [(0, lacking)]) if lacking else table

    def projected(self, sample: Callable[[ElementRows], Array], chosen: Array) -> Field:
        """Return the L2 projection of `sample` on the elements of the mask `chosen`; else zero."""
        cells, polynomials = self._split(chosen)
        on_cells = project(self.space, sample, self.count, cells)
        if not self.polynomials.count:
            return Field(on_cells)
        on_pieces = self.polynomials.projected(sample, polynomials)
        on_cells = on_cells.astype(np.result_type(on_cells, on_pieces), copy=False)
        return Field(on_cells, None, self.polynomials.field(on_pieces))

    def beside(self, faces: Faces) -> tuple[Faces, Array]:
        """Return `faces` with the zones that their pieces have, and their elements, ``(n, 2)``.

        The element is -1 outside the mesh and in a freed void. Faces within one polynomial are left
        out, and so are those beside a sliver that is lost in round-off.
        """
        pieces = self.space.pieces
        element = self._of_cell[faces.cells]
        freed = self.freed[faces.cells]
        if not freed.any():
            return faces, element
        zone = faces.zone.copy()
        kept = np.ones(len(faces), dtype=bool)
        for side in (0, 1):
            rows = np.flatnonzero(freed[:, side])
            piece = pieces.beside(faces[rows].flipped() if side else faces[rows])
            number = self._number[piece]
            element[rows, side] = np.where(number < 0, -1, len(self.cells) + number)
            zone[rows, side] = pieces.zone[piece]
            kept[rows[piece < 0]] = False
        kept &= ~(freed[:, 0] & (element[:, 0] == element[:, 1]) & (faces.seam == 0))
        return replace(faces, zone=zone)[kept], element[kept]

    def traces(self, rule: FaceRule, element: Array) -> list[tuple[Array, ElementRows]]:
        """Return rows in each face's `element`, with their places; -1 stands for none."""
        number = element - len(self.cells)
        in_cells = (element >= 0) & (number < 0)
        parts: list[tuple[Array, ElementRows]] = []
        if in_cells.any():
            parts += [(part.place, part.rows) for part in traces(self.space, rule, in_cells)]
        if len(place := np.flatnonzero(number >= 0)):
            rows = PieceRows(self.polynomials, number[place], rule.local_x[:, place])
            parts.append((place, rows))
        return parts

    def field(self, coefficients: Array, particular: Array | None = None) -> Field:
        """Return the function with these `coefficients`, one row for each element."""
        space = self.space
        polynomials = self.polynomials
        shape = space.mesh.count, space.n
        if len(self.cells):
            on_cells = np.zeros(shape, dtype=coefficients.dtype)
            on_cells[self.cells] = coefficients[: len(self.cells), : space.n]
        else:
            on_cells = np.broadcast_to(np.zeros(1, dtype=coefficients.dtype), shape)
        if not polynomials.count:
            return Field(on_cells, particular)
        on_pieces = coefficients[len(self.cells) :, : polynomials.n]
        plain = polynomials.kinds.times(on_pieces, polynomials.change.swapaxes(1, 2))
        return Field(on_cells, particular, polynomials.field(plain))


@small_matrices()
def pieces_of(space: Space) -> Elements:
    """Return the elements that are the pieces of `space`."""
    return Elements(space)
