"""Integrals over cells, in batches, with no table of every function at every point."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..base.arrays import Array, accumulate, batches, runs
from ..base.memory import require_memory
from ..local import quadrilateral
from ..local.orthonormal import gram
from .cut_functions import cell_ranges
from .rows import CutRows, Field, Rows, UncutRows
from .space import Space


def uncut_rule(space: Space, count: int, cells: Array) -> tuple[UncutRows, Array]:
    """Return the rows and weights of the uncut `cells`, with `count` points a direction."""
    X, W = quadrilateral.square_rule(count)
    rows = UncutRows(space, cells, X)
    return rows, np.abs(quadrilateral.determinant(rows.corners, X)) * W


def cut_rule(space: Space, count: int, chosen: Array | None = None) -> tuple[CutRows, Array]:
    """Return the rows and weights of the pieces of cut cells, among the mask `chosen`."""
    points, weights = space.rule(count).full
    if chosen is None:
        return space.lent.setdefault(("pieces", count), CutRows(space, points)), weights
    keep = chosen[space.cuts.pieces.cell]
    return CutRows(space, points[keep]), weights[keep]


def cell_rule(
    space: Space, count: int, chosen: Array | None = None
) -> Iterator[tuple[Rows, Array]]:
    """Yield batches of rows and weights that cover the cells of the mask `chosen`."""
    cells = space.cuts.uncut(chosen)
    for part in batches(len(cells), 2 * count**2):
        yield uncut_rule(space, count, cells[part])
    rows, weights = cut_rule(space, count, chosen)
    for part in batches(len(weights), weights.shape[1] * space.degree // 2):
        yield rows[part], weights[part]


def project(space: Space, data: Any, count: int, chosen: Array | None) -> Array:
    """Return the coefficients ``(cells, n)`` of the L2 projection of the user's `data`."""
    require_memory(8 * space.size, "The projection", "Use fewer cells or a lower degree.")
    out, name = np.zeros((space.mesh.count, space.n)), "The function to project"

    # The fewest points that integrate the mass matrix make a square Vandermonde matrix, so
    # its inverse on any quadrilateral takes two products and a division.
    X, W = quadrilateral.square_rule(space.degree + 1)
    square = quadrilateral.reference_values(X, space.degree)
    cells = space.cuts.uncut(chosen)
    for part in batches(len(cells), 2 * count**2):
        rows, weights = uncut_rule(space, count, cells[part])
        load = rows.moments(weights * space.data(data, name, rows.zone, rows.x))
        stretch = np.abs(quadrilateral.determinant(rows.corners, X))
        stretch /= space.mesh.area[rows.cells, None]
        out = accumulate(out, rows.cells, (load @ square.T * (W / stretch)) @ square)

    # One table serves the mass matrix V^T W V and the load V^T W r, so their round-off cancels.
    pieces, piece_weights = cut_rule(space, max(count, space.settings.count), chosen)
    for _, part in cell_ranges(pieces.points, len(space.C), space.n):
        batch, root = pieces[part], np.sqrt(piece_weights[part])
        r = root * space.data(data, name, batch.zone, batch.x)
        tables = zip(batch.L.cell_tables(space.C, root), runs(batch.points.cut), strict=True)
        mass, load = zip(*((gram(V), r[own].ravel() @ V) for V, own in tables), strict=True)
        x = np.linalg.solve(mass, np.array(load)[..., None])
        out = accumulate(out, np.unique(batch.cells), x[..., 0])
    return out


def error(
    space: Space, field: Field, exact: Any, gradient: Any, count: int, chosen: Array | None
) -> float:
    """Return the L2 error of `field`, or the broken H1 error if the exact `gradient` is given."""
    total = 0.0
    for rows, weights in cell_rule(space, max(count, space.settings.count) + 2, chosen):
        square = np.abs(rows.values(field) - space.data(exact, "exact", rows.zone, rows.x)) ** 2
        if gradient is not None:
            slope = space.data(gradient, "gradient", rows.zone, rows.x, vector=True)
            square += (np.abs(rows.gradients(field) - slope) ** 2).sum(axis=0)
        total += float(np.vdot(weights, square))
    return total**0.5
