"""Each cell's matrix of ``int beta grad u . grad v``."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, add_at, batches, cross, dot
from ..base.memory import require_memory
from ..local import energy, quadrilateral
from ..local.cell_matrices import CellMatrices
from ..local.ratios import unit_energy
from .cut_functions import cell_ranges
from .integrals import cut_rule, uncut_rule
from .rows import CutRows
from .space import Space

# The relative error allowed in the energy of a cut cell's worst function. Smooth ones have less.
_ROUND_OFF = 1e-6


def congruent(space: Space) -> bool:
    """Tell whether beta is constant and all cells are parallelograms of one shape."""
    if "congruent" not in space.derived:
        _, b, c, d = quadrilateral.map_terms(space.mesh.corners)
        metric = np.array([dot(b, b), dot(b, c), dot(c, c)])
        scale = np.abs(cross(b, c)).min()
        alike = np.ptp(metric, axis=1).max() <= 1e-11 * scale and dot(d, d).max() <= 1e-22 * scale
        space.derived["congruent"] = bool(alike) and not space.settings.varying
    return space.derived["congruent"]


def uncut_stiffness(space: Space, count: int, cells: Array | None = None) -> CellMatrices:
    """Return the matrices of `cells`, by default all; those of cut cells are zero."""
    cells = np.arange(space.mesh.count) if cells is None else cells
    zone = space.cuts.cell_zone[cells]
    scale = (zone >= 0) / space.mesh.area[cells]
    if congruent(space) and len(first := space.cuts.uncut()[:1]):
        beta = space.constant_beta
        if ("shared", count) not in space.derived:
            own = beta[space.cuts.cell_zone[first[0]]]
            space.derived["shared", count] = _integrated(space, count, first) / own
        return CellMatrices(space.derived["shared", count], scale * beta[zone])
    size = 8 * len(cells) * space.n**2
    require_memory(size, "The cells' matrices", "Use a uniform mesh, or fewer cells.")
    matrices, uncut = np.zeros((len(cells), space.n, space.n)), np.flatnonzero(zone >= 0)
    for part in batches(len(uncut), space.n**2 // 8):
        matrices[uncut[part]] = _integrated(space, count, cells[uncut[part]])
    return CellMatrices(matrices, scale)


def _integrated(space: Space, count: int, cells: Array) -> Array:
    """Return the matrices of uncut `cells`, times their areas."""
    rows, weights = uncut_rule(space, count, cells)
    gradients = quadrilateral.reference_gradients(rows.X, space.degree)
    return metric_matrices(rows.corners, rows.X, weights * space.beta(rows.zone, rows.x), gradients)


def metric_matrices(corners: Array, X: Array, weights: Array, gradients: Array) -> Array:
    """Return ``sum(weights grad u . grad v)``, given `gradients` ``(2, points, n)`` in `X`."""
    inverse, n = quadrilateral.inverse_jacobian(corners, X), gradients.shape[-1]
    metric = np.einsum("ikcq,jkcq,cq->cijq", inverse, inverse, weights)
    if len(weights) > n:  # with many cells, one product with all pairs of functions is faster
        pairs = np.einsum("iqa,jqb->ijqab", gradients, gradients).reshape(-1, n * n)
        return (metric.reshape(len(weights), -1) @ pairs).reshape(-1, n, n)
    fluxes = metric[:, :, 0, :, None] * gradients[0] + metric[:, :, 1, :, None] * gradients[1]
    return gradients.reshape(-1, n).T @ fluxes.reshape(len(weights), -1, n)


class CutStiffness(NamedTuple):
    """The cut cells' `matrices` and their `unit_energy` functions: both ``(cut cells, n, n)``."""

    matrices: Array
    unit: Array


def cut_stiffness(space: Space, count: int) -> CutStiffness:
    """Find the matrices by sum factorisation, or by tables where that loses too many digits."""
    if ("stiffness", count) not in space.derived:
        pieces, weights = cut_rule(space, count)
        weights = weights * space.beta(pieces.zone, pieces.x)
        constant = np.abs(space.constant(space.cuts.cells)).argmax(axis=1)
        matrices, unit = np.empty((2, len(constant), space.n, space.n))
        for cut, rows in cell_ranges(pieces.points, len(constant), space.n):
            matrices[cut], unit[cut] = _of_range(cut, pieces[rows], weights[rows], constant[cut])
        space.derived["stiffness", count] = CutStiffness(matrices, unit)
    return space.derived["stiffness", count]


def _of_range(cut: slice, pieces: CutRows, weights: Array, constant: Array) -> CutStiffness:
    C, cell = pieces.space.C, pieces.points.cut - cut.start
    half = 2 * cell + pieces.points.side
    moments = add_at(half, pieces.L.pair_moments(weights), 2 * len(constant))
    matrices, gross = energy.from_moments(moments, C[cut])
    unit = unit_energy(matrices, constant)
    doubtful = ~(energy.round_off(gross, unit) < _ROUND_OFF)
    if doubtful.any():
        matrices[doubtful] = pieces[doubtful[cell]].L.stiffness(C, weights[doubtful[cell]])
        unit[doubtful] = unit_energy(matrices[doubtful], constant[doubtful])
    return CutStiffness(matrices, unit)
