"""Integrals over cells, in batches, with no table of every function at every point."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array, accumulate, add_at, batches, dot, runs
from ..base.gauss import gauss
from ..base.memory import require_memory
from ..cutting.quadrature import PieceGrid, PieceRule
from ..local.orthonormal import gram
from .cut_functions import cell_ranges
from .rows import CutRows, Field, PlainRows, Rows
from .space import GHOST, Space


class CellRule:
    """Quadrature on the cells of the mask `chosen`, with `count` points a direction if uncut.

    Every row is a tensor grid of Gauss points, with the second direction fastest. A `rough` rule
    has no more points on a cut cell's piece than on an uncut cell, which will do for estimates.
    """

    def __init__(
        self, space: Space, count: int, chosen: Array | None = None, rough: bool = False
    ) -> None:
        self.space, self.count, self._chosen, self._rough = space, count, chosen, rough

    def on_uncut(self, cells: Array) -> tuple[PlainRows, Array]:
        """Return the rows and weights of the uncut `cells`."""
        X, W = self.space.cell.rule(self.count)
        rows = PlainRows.uncut(self.space, cells, X)
        return rows, np.abs(self.space.cell.determinant(rows.corners, X)) * W

    @property
    def uncut_cells(self) -> Array:
        return self.space.cuts.uncut(self._chosen)

    @cached_property
    def cut(self) -> tuple[CutRows, Array]:
        """The rows and weights of the cut cells' pieces."""
        cuts, (nodes, line) = self.space.cuts, gauss(self.count)
        pieces = (
            cuts.pieces if self._chosen is None else cuts.pieces[self._chosen[cuts.pieces.cell]]
        )
        if self._rough:
            points, determinant = PieceGrid(cuts, pieces, nodes).at(nodes)
            weights = determinant.reshape(-1, self.count**2) * np.outer(line, line).ravel()
        elif self._chosen is None:
            points, weights = self.space.rule(self.count).full
        else:
            points, weights = PieceRule(cuts, self.count, pieces).full
        return CutRows(self.space, points), weights

    @cached_property
    def core(self) -> tuple[PlainRows, Array]:
        """The rows and weights of the core cells' pieces."""
        core, (nodes, weights) = self.space.cuts.core, gauss(self.count)
        pieces = (
            core.pieces if self._chosen is None else core.pieces[self._chosen[core.pieces.cell]]
        )
        x, determinant = core.grid(pieces, nodes)
        rows = PlainRows.at(self.space, pieces.cell, x, pieces.zone)
        return rows, determinant * np.outer(weights, weights).ravel()

    def __iter__(self) -> Iterator[tuple[Rows, Array]]:
        """Yield batches of rows and weights that cover the active zones."""
        space, cells = self.space, self.uncut_cells
        cells = cells[space.active[space.cuts.cell_zone[cells]]]
        for part in batches(len(cells), 2 * self.count**2):
            yield self.on_uncut(cells[part])
        mixed: list[tuple[Rows, Array]] = [
            self.cut,
            *([self.core] if len(space.cuts.cores) else []),
        ]
        for rows, weights in mixed:
            if not (active := space.active[rows.zone]).all():
                rows, weights = rows[active], weights[active]
            size = space.degree // 2 + 1 if isinstance(rows, CutRows) else space.n // 2
            for part in batches(len(weights), weights.shape[1] * size):
                yield rows[part], weights[part]


def project(
    space: Space, sample: Callable[[Rows], Array], count: int, chosen: Array | None
) -> Array:
    """Return the coefficients ``(cells, n)`` of the L2 projection of `sample` of the rows."""
    require_memory(8 * space.size, "The projection", "Use fewer cells or a lower degree.")
    out = np.zeros((space.mesh.count, space.n))

    # The fewest points that integrate the mass matrix make it easy to invert: on a quadrilateral
    # the Vandermonde matrix is square, and on a triangle the stretch is constant.
    X, W = space.cell.rule(space.degree + 1)
    square, rule = space.cell.values(X, space.degree), CellRule(space, count, chosen)
    cells = rule.uncut_cells
    for part in batches(len(cells), 2 * count**2):
        rows, weights = rule.on_uncut(cells[part])
        load = rows.moments(weights * sample(rows))
        stretch = np.abs(space.cell.determinant(rows.corners, X))
        stretch *= space.cell.area**2 / space.mesh.area[rows.cells, None]
        out = accumulate(out, rows.cells, (load @ square.T * (W / stretch)) @ square)

    # One table serves the mass matrix V^T W V and the load V^T W r, so their round-off cancels.
    rule = CellRule(space, max(count, space.settings.count), chosen)
    pieces, piece_weights = rule.cut
    for _, part in cell_ranges(pieces.points, len(space.C), space.n):
        batch = pieces[part]
        root = _roots(batch, piece_weights[part])
        r = root * sample(batch)
        tables = zip(batch.L.cell_tables(space.C, root), runs(batch.points.cut), strict=True)
        mass, load = zip(*((gram(V), r[own].ravel() @ V) for V, own in tables), strict=True)
        x = np.linalg.solve(mass, np.array(load)[..., None])
        out = accumulate(out, np.unique(batch.cells), x[..., 0])

    rows, weights = rule.core
    if len(weights):
        root = _roots(rows, weights)
        r, V = root * sample(rows), root[..., None] * rows.value_table()
        cells, row = np.unique(rows.cells, return_inverse=True)
        mass, load = (add_at(row, V.swapaxes(1, 2) @ a, len(cells)) for a in (V, r[..., None]))
        out = accumulate(out, cells, np.linalg.solve(mass, load)[..., 0])
    return out


def _roots(rows: Rows, weights: Array) -> Array:
    return np.sqrt(weights * np.where(rows.space.active[rows.zone], 1, GHOST)[:, None])


def error(
    space: Space, field: Field, exact: Any, gradient: Any, count: int, chosen: Array | None
) -> float:
    """Return the L2 error of `field`, or the broken H1 error if the exact `gradient` is given."""
    total = 0.0
    for rows, weights in CellRule(space, max(count, space.settings.count) + 2, chosen):
        square = np.abs(rows.values(field) - space.data(exact, "exact", rows.zone, rows.x)) ** 2
        if gradient is not None:
            slope = space.data(gradient, "gradient", rows.zone, rows.x, vector=True)
            square += (np.abs(rows.gradients(field) - slope) ** 2).sum(axis=0)
        total += float(np.vdot(weights, square))
    return total**0.5


def energy_density(rows: Rows, gradients: Array, beta: Array) -> Array:
    """Return ``grad u . beta grad u`` on `rows`, given the `gradients` and the scalar `beta`."""
    return beta * dot(gradients.conj(), rows.space.materials.skewed(rows.zone, gradients)).real
