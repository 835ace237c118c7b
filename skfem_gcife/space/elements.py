"""The elements of a solve: cells with their own functions, and pieces with a polynomial each."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..cutting.faces import FaceRule, Faces
from ..local import total_degree
from .fields import Field
from .integrals import project
from .merging import merged, numbered
from .polynomials import PieceRows, Polynomials
from .rows import CutRows, PlainRows, Rows
from .space import Space
from .traces import traces

ElementRows = Rows | PieceRows


def piece_degree(space: Space) -> int:
    """Return the total degree at which a piece is about as accurate as a cell of `space`.

    It is the least above the cells' own that gives as many functions as they have, or one fewer.
    """
    degree = space.degree + 1
    while total_degree.size(degree) < space.n - 1:
        degree += 1
    return degree


class Elements:
    """The cells of `space`, but with those of the mask `free` replaced by their pieces.

    A cell's element has the cell's number. The `polynomials` follow those of all cells. Their rule
    has `count` points a direction.

    Attributes
    ----------
    freed
        Whether each cell is replaced; merging adds to those asked for. The last entry, for the
        outside, is False.
    cell
        Each element's cell.
    ridge
        What `Polynomials.orthonormalize` returns.
    """

    def __init__(self, space: Space, free: Array, count: int) -> None:
        self.space, self.count, pieces = space, count, space.pieces
        free, self.links = merged(space, free)
        self.freed = np.append(free, False)
        chosen = free[pieces.cell] & (pieces.zone >= 0) & ~space.zones.void[pieces.zone]
        number = numbered(space, chosen, self.links)
        degree = piece_degree(space)
        self.polynomials = Polynomials(space, number, degree, max(count, degree + 1))
        self.ridge = self.polynomials.orthonormalize()
        self.cell = np.append(np.arange(space.mesh.count), self.polynomials.cell)

    def __len__(self) -> int:
        return len(self.cell)

    def present(self, zones: Array) -> Array:
        """Tell which elements hold any of the mask `zones`."""
        pieces, count = self.space.pieces, self.space.mesh.count
        held = np.bincount(pieces.cell, zones[pieces.zone] & (pieces.zone >= 0), count) > 0
        return np.append(held & ~self.freed[:-1], zones[self.polynomials.zone])

    def of_pieces(self, piece: Array) -> Array:
        """Return the element that serves each `piece`; -1 in a freed void."""
        cell, number = self.space.pieces.cell[piece], self.polynomials.number[piece]
        return np.where(
            self.freed[cell], np.where(number < 0, -1, self.space.mesh.count + number), cell
        )

    def of_rows(self, rows: ElementRows) -> Array:
        """Return the element of each of `rows`, which lie in polynomials or in cells not freed."""
        return self.space.mesh.count + rows.number if isinstance(rows, PieceRows) else rows.cells

    def points(self, elements: Array) -> Array:
        """Return a point of each of `elements`, in the mesh's own coordinates: ``(2, n)``."""
        mesh = self.space.mesh
        points, is_piece = mesh.centres(self.cell[elements]), elements >= mesh.count
        if is_piece.any():
            points[:, is_piece] = self.polynomials.points()[:, elements[is_piece] - mesh.count]
        return points

    def projected(self, sample: Callable[[ElementRows], Array], chosen: Array) -> Field:
        """Return the L2 projection of `sample` on the elements of the mask `chosen`; else zero."""
        cells, pieces = np.split(chosen, [self.space.mesh.count])
        on_cells, polynomials = project(self.space, sample, self.count, cells), self.polynomials
        if not polynomials.count:
            return Field(on_cells)
        return Field(on_cells, None, polynomials.field(polynomials.projected(sample, pieces)))

    def beside(self, faces: Faces) -> tuple[Faces, Array]:
        """Return `faces` with the zones that their pieces have, and their elements, ``(n, 2)``.

        The element is -1 outside the mesh and in a freed void. Faces within one polynomial are left
        out, and so are those beside a sliver that is lost in round-off.
        """
        pieces, element, zone = self.space.pieces, faces.cells.copy(), faces.zone.copy()
        kept, freed = np.ones(len(faces), dtype=bool), self.freed[faces.cells]
        for side, own in enumerate((faces, faces.flipped()) if freed.any() else ()):
            rows = np.flatnonzero(freed[:, side])
            piece = pieces.beside(own[rows])
            element[rows, side] = self.of_pieces(piece)
            zone[rows, side], kept[rows[piece < 0]] = pieces.zone[piece], False
        kept &= ~(freed[:, 0] & (element[:, 0] == element[:, 1]) & (faces.seam == 0))
        return replace(faces, zone=zone)[kept], element[kept]

    def traces(self, rule: FaceRule, element: Array) -> list[tuple[Array, ElementRows]]:
        """Return rows in each face's `element`, with their places; -1 stands for none."""
        number = element - self.space.mesh.count
        parts = traces(self.space, rule, (element >= 0) & (number < 0))
        found: list[tuple[Array, ElementRows]] = [(p.place, p.rows) for p in parts if len(p.place)]
        if len(own := np.flatnonzero(number >= 0)):
            found.append((own, PieceRows(self.polynomials, number[own], rule.local_x[:, own])))
        return found

    def rows(self, element: Array, zone: Array, lines: Array) -> list[tuple[Array, ElementRows]]:
        """Return rows of points, each in a `zone` of its `element`, with their places.

        The points are on the `lines` of slices: ``(2, rows, lines, points)``.
        """
        space, number = self.space, element - self.space.mesh.count
        cut = space.cuts.number[np.minimum(element, space.mesh.count)]
        x = lines.reshape(2, len(element), -1)
        found: list[tuple[Array, ElementRows]] = []
        if len(own := np.flatnonzero(number >= 0)):
            found.append((own, PieceRows(self.polynomials, number[own], x[:, own])))
        if len(own := np.flatnonzero(cut >= 0)):
            side = 1 * (space.cut_zones[cut[own], 1] == zone[own])
            points = space.cuts.frenet_points(cut[own], lines[:, own][..., 0], side)
            found.append((own, CutRows(space, points.along_normals(lines[:, own]))))
        if len(own := np.flatnonzero((number < 0) & (cut < 0))):
            found.append((own, PlainRows.at(space, element[own], x[:, own], zone[own])))
        return found

    def field(self, on_cells: Array, on_pieces: Array, lifting: Array | None = None) -> Field:
        """Return the function with these coefficients, one row for each cell or polynomial."""
        polynomials = self.polynomials
        if not polynomials.count:
            return Field(on_cells, lifting)
        plain = (polynomials.change @ on_pieces[..., None])[..., 0]
        return Field(on_cells, lifting, polynomials.field(plain))
