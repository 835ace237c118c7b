"""Integrals over cells, in batches, with no table of every function at every point."""

from collections.abc import Callable, Iterator
from operator import methodcaller
from typing import Any

import numpy as np

from ..base.arrays import Array, accumulate, add_at, batches
from ..base.caching import cached_property
from ..base.gauss import gauss
from ..base.memory import require_memory
from ..cutting.quadrature import SliceRule
from ..local.orthonormal import gram
from .cut_functions import cell_ranges
from .fields import Field
from .rows import CutRows, PlainRows, Quantity, Rows, stacked
from .space import VOID_SHARE, Space


class CellRule:
    """Quadrature on the cells of the mask `chosen`, with `count` points a direction if uncut.

    Every row is a tensor grid of Gauss points, with the second direction fastest.
    """

    def __init__(self, space: Space, count: int, chosen: Array | None = None) -> None:
        self.space = space
        self.count = count
        self._chosen = chosen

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
        """The rows and weights of the cut cells' slices."""
        cuts = self.space.cuts
        if self._chosen is None or self._chosen[cuts.cells].all():
            points, weights = self.space.rule(self.count).full
        else:
            slices = cuts.slices[self._chosen[cuts.slices.cell]]
            points, weights = SliceRule(cuts, self.count, slices).full
        return CutRows(self.space, points), weights

    @cached_property
    def core(self) -> tuple[PlainRows, Array]:
        """The rows and weights of the core cells' slices."""
        cuts = self.space.cuts
        (nodes, weights) = gauss(self.count)
        slices = cuts.core.slices
        selected = slice(None) if self._chosen is None else self._chosen[slices.cell]
        x, determinant = cuts.core.grid(slices[selected], nodes, nodes)
        rows = PlainRows.at(self.space, slices.cell[selected], x, cuts.core_zone[selected])
        return rows, determinant * np.outer(weights, weights).ravel()

    def __iter__(self) -> Iterator[tuple[Rows, Array]]:
        """Yield batches of rows and weights that cover all but the voids."""
        space = self.space
        cells = self.uncut_cells
        cells = cells[~space.zones.void[space.cuts.cell_zone[cells]]]
        for part in batches(len(cells), 2 * self.count**2):
            yield self.on_uncut(cells[part])
        mixed: list[tuple[Rows, Array]] = [
            self.cut,
            *([self.core] if len(space.cuts.cores) else []),
        ]
        for rows, weights in mixed:
            if (void := space.zones.void[rows.zone]).any():
                rows = rows[~void]
                weights = weights[~void]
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
    square = space.cell.values(X, space.degree)
    rule = CellRule(space, count, chosen)
    cells = rule.uncut_cells
    for part in batches(len(cells), 2 * count**2):
        rows, weights = rule.on_uncut(cells[part])
        load = rows.moments(weights * sample(rows))
        stretch = np.abs(space.cell.determinant(rows.corners, X))
        stretch *= space.cell.area**2 / space.mesh.area[rows.cells, None]
        out = accumulate(out, rows.cells, (load @ square.T * (W / stretch)) @ square)

    # One table serves the mass matrix V^T W V and the load V^T W r, so their round-off cancels.
    rule = CellRule(space, max(count, space.count), chosen)
    slices, slice_weights = rule.cut
    for _, part in cell_ranges(slices.points, len(space.C), space.n):
        batch = slices[part]
        root = _roots(batch, slice_weights[part])
        r = root * sample(batch)
        for members, V in batch.L.cell_tables(space.C, root):
            load = V.swapaxes(1, 2) @ r[members].reshape(len(V), -1, 1)
            out = accumulate(
                out, batch.cells[members[:, 0]], np.linalg.solve(gram(V), load)[..., 0]
            )

    rows, weights = rule.core
    if len(weights):
        root = _roots(rows, weights)
        r = root * sample(rows)
        V = root[..., None] * rows.value_table()
        cells, row = np.unique(rows.cells, return_inverse=True)
        mass, load = (add_at(row, V.swapaxes(1, 2) @ a, len(cells)) for a in (V, r[..., None]))
        out = accumulate(out, cells, np.linalg.solve(mass, load)[..., 0])
    return out


def _roots(rows: Rows, weights: Array) -> Array:
    return np.sqrt(weights * np.where(rows.space.zones.void[rows.zone], VOID_SHARE, 1)[:, None])


def vector_error(
    space: Space, fields: list[Field], exact: Callable[[Array, Array], Array], chosen: Array | None
) -> float:
    """Return the L2 error of the vector of `fields`; ``exact(zone, x)`` has its components."""
    total = 0.0
    for rows, weights in CellRule(space, space.count + 2, chosen):
        difference = stacked(fields, "values")(rows) - exact(rows.zone, rows.x)
        total += float((weights * np.abs(difference) ** 2).sum())
    return total**0.5


def error(
    space: Space,
    field: Field,
    exact: Any,
    gradient: Any,
    count: int,
    chosen: Array | None,
    transfer: Callable[[Quantity], Quantity] | None = None,
) -> float:
    """Return the L2 error of `field`, or the broken H1 error if the exact `gradient` is given.

    A field of another space needs a way to `transfer` its quantities to this one.
    """
    values: Quantity = methodcaller("values", field)
    gradients: Quantity = methodcaller("gradients", field)
    if transfer is not None:
        values = transfer(values)
        gradients = transfer(gradients)
    total = 0.0
    for rows, weights in CellRule(space, max(count, space.count) + 2, chosen):
        square = np.abs(values(rows) - space.zones.data(exact, "exact", rows.zone, rows.x)) ** 2
        if gradient is not None:
            slope = space.zones.data(gradient, "gradient", rows.zone, rows.x, vector=True)
            square += (np.abs(gradients(rows) - slope) ** 2).sum(axis=0)
        total += float(np.vdot(weights, square))
    return total**0.5
