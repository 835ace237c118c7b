"""Each cell's matrix of ``int beta grad u . grad v``."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, accumulate, add_at, batches, kinds_of
from ..base.cell_matrices import CellMatrices
from ..base.memory import require_memory
from ..base.threads import in_parallel
from ..cutting.quadrature import arc_rule
from ..local import energy
from ..local.orthonormal import gram
from ..local.ratios import unit_energy
from .cut_functions import cell_ranges
from .integrals import CellRule
from .rows import CutRows, PlainRows, Rows
from .space import GHOST, Space

# The relative error allowed in the energy of a cut cell's worst function. Smooth ones have less.
_ROUND_OFF = 1e-6
# Cells whose shapes agree to this share are of one kind.
_ALIKE = 1e-11
# The least energy of a core cell's function, as a share of the greatest in a full cell. If only
# a sliver is solved for, the penalty grows as one over its share of the cell, and so must this.
# Below the second share it need not, since the floor itself then bounds the penalty.
_CORE_FLOOR, _THINNEST = 1e-11, 1e-6


class MixedStiffness(NamedTuple):
    """Cells' `matrices` and their `unit_energy` functions: both ``(cells, n, n)``."""

    matrices: Array
    unit: Array


class Stiffness:
    """The matrices of all cells of `space`, by the `rule` with `count`; each is made on demand.

    A cut cell's includes ``int [u][v] / R`` along a curve with the contact resistance ``R``.
    """

    def __init__(self, space: Space, count: int) -> None:
        self.space, self.rule = space, CellRule(space, count)

    @cached_property
    def kinds(self) -> tuple[Array, Array]:
        """One uncut cell of each kind, and every cell's kind; 0 for the cut and the core cells.

        In the plane a matrix does not depend on its cell's size, place or rotation, so similar
        cells are of one kind, unless beta varies.
        """
        space = self.space
        cells, kind = space.cuts.uncut(), np.zeros(space.mesh.count, dtype=np.intp)
        if space.materials.varying or space.settings.axisymmetric or not len(cells):
            kind[cells] = np.arange(len(cells))
            return cells, kind
        axes = space.cell.map_terms(np.take(space.mesh.corners, cells, axis=2))[1:]
        if space.materials.anisotropy is not None:
            undo = np.linalg.inv(np.linalg.cholesky(space.materials.anisotropy))
            axes = np.einsum("cij,kjc->kic", undo[space.cuts.cell_zone[cells]], axes)
        z = axes[:, 0] + 1j * axes[:, 1] * space.mesh.handedness[cells]
        shape = np.vstack([(ratios := z[1:] / z[0]).real, ratios.imag])
        if space.materials.anisotropy is not None:  # the edges' terms do depend on the rotation
            shape = np.vstack([shape, np.angle(z[0]), space.cuts.cell_zone[cells]])
            shape = np.vstack([shape, space.mesh.handedness[cells]])
        if np.ptp(shape, axis=1).max() <= _ALIKE:
            return cells[:1], kind
        first, kind[cells] = kinds_of(np.round(shape.T / _ALIKE))
        return cells[first], kind

    @cached_property
    def uncut(self) -> CellMatrices:
        """The matrices of all cells; those of cut and of core cells are zero."""
        space, (first, kind) = self.space, self.kinds
        zone = space.cuts.cell_zone
        size = 8 * len(first) * space.n**2
        require_memory(size, "The cells' matrices", "Use a uniform mesh, or fewer cells.")
        matrices = np.zeros((max(len(first), 1), space.n, space.n))
        for part in batches(len(first), space.n**2 // 8 + 1):
            matrices[part] = self._integrated(first[part])
        return CellMatrices(matrices, kind, (zone >= 0) * self.factor[zone] / space.mesh.area)

    @cached_property
    def factor(self) -> Array:
        """The part of each zone's beta that the shared matrices leave out."""
        constant = self.space.materials.constant
        return np.where(constant > 0, constant, 1.0)

    def shared_beta(self, rows: PlainRows) -> Array:
        """Return the other part of beta, on uncut `rows`."""
        varies = np.isnan(self.space.materials.constant[rows.zone, None])
        return np.where(varies, self.space.materials.beta(rows.zone, rows.x), 1.0)

    def _integrated(self, cells: Array) -> Array:
        """Return the matrices of uncut `cells`, times their areas and over their `factor`."""
        space, (rows, weights) = self.space, self.rule.on_uncut(cells)
        weights = space.weighted(weights, rows.x) * self.shared_beta(rows)
        inverse = space.cell.inverse_jacobian(rows.corners, rows.X)
        skewed = np.array([space.materials.skewed(rows.zone, row) for row in inverse])
        metric = np.einsum("ikcq,jkcq,cq->cijq", inverse, skewed, weights)
        gradients, n = space.cell.gradients(rows.X, space.degree), space.n
        if len(cells) > n:  # with many cells, one product with all pairs of functions is faster
            pairs = np.einsum("iqa,jqb->ijqab", gradients, gradients).reshape(-1, n * n)
            return (metric.reshape(len(cells), -1) @ pairs).reshape(-1, n, n)
        fluxes = metric[:, :, 0, :, None] * gradients[0] + metric[:, :, 1, :, None] * gradients[1]
        return gradients.reshape(-1, n).T @ fluxes.reshape(len(cells), -1, n)

    def conducting(self, rows: Rows, weights: Array) -> Array:
        """Return `weights` times the scheme's beta."""
        space = self.space
        if not (space.materials.varying or space.settings.axisymmetric):  # the points do not matter
            return weights * space.conduction(rows.cells, rows.zone, np.zeros((2, len(weights), 1)))
        return space.weighted(weights, rows.x) * space.conduction(rows.cells, rows.zone, rows.x)

    @cached_property
    def core(self) -> MixedStiffness:
        """The core cells' matrices."""
        space, (rows, weights) = self.space, self.rule.core
        core = space.cuts.core.pieces.core
        matrices = _tabulated(rows, self.conducting(rows, weights), core)
        # Polynomials on a sliver cannot be told apart in round-off, unless they cost this much.
        active_area = np.bincount(core, weights.sum(axis=1) * space.active[rows.zone])
        share = GHOST + active_area / space.mesh.area[space.cuts.cores]
        if_full = matrices.diagonal(axis1=1, axis2=2).max(axis=1, initial=0) / share
        floor = _CORE_FLOOR * if_full / (share + _THINNEST)
        np.einsum("cii->ci", matrices)[:, 1:] += floor[:, None]
        return MixedStiffness(matrices, unit_energy(matrices, np.zeros(len(matrices), dtype=int)))

    @cached_property
    def cut(self) -> MixedStiffness:
        """The cut cells' matrices, by sum factorisation, or by tables where that loses digits."""
        space, pieces = self.space, self.rule.cut[0]
        weights, contact = self._cut_weights, self._contact()
        constant = np.abs(space.constant(space.cuts.cells)).argmax(axis=1)
        matrices, unit = np.empty((2, len(constant), space.n, space.n))
        idle = np.outer(space.idle, np.arange(space.n) <= space.degree)

        def finish(cut: Array, volume: Array) -> None:
            volume = volume if contact is None else volume + contact[cut]
            diagonal = np.einsum("cii->ci", volume)
            diagonal += idle[cut] * diagonal.mean(axis=1, keepdims=True)
            matrices[cut], unit[cut] = volume, unit_energy(volume, constant[cut])

        def on_range(ranges: tuple[slice, slice]) -> None:
            cut = np.arange(len(constant))[ranges[0]]
            rows, own = pieces[ranges[1]], weights[ranges[1]]
            cell = rows.points.cut - cut[0]
            if space.materials.anisotropy is not None:
                return finish(cut, _tabulated(rows, own, cell))
            moments = add_at(2 * cell + rows.points.side, rows.L.pair_moments(own), 2 * len(cut))
            volume, gross = energy.from_moments(moments, space.C[ranges[0]])
            finish(cut, volume)
            doubtful = ~(energy.round_off(gross, unit[ranges[0]]) < _ROUND_OFF)
            if doubtful.any():
                again = doubtful[cell]
                finish(cut[doubtful], rows[again].L.stiffness(space.C, own[again]))

        in_parallel(on_range, cell_ranges(pieces.points, len(constant), space.n))
        return MixedStiffness(matrices, unit)

    def _contact(self) -> Array | None:
        space = self.space
        beside_void = space.materials.void[space.cut_zones].any(axis=1)
        resistance = space.conditions.resistance * ~beside_void
        if not resistance.any():
            return None
        points, weights = arc_rule(space.cuts, 2 * self.rule.count)
        points, weights = points[resistance[points.cut] > 0], weights[resistance[points.cut] > 0]
        minus, plus = CutRows(space, points), CutRows(space, replace(points, side=points.side + 1))
        root = np.sqrt(space.weighted(weights, minus.x) / resistance[points.cut, None])
        # On a held side the functions count as zero.
        lower, upper = (rows.C * space.active[rows.zone, None, None] for rows in (minus, plus))
        jumps = minus.L.table() @ (upper - lower) * root[..., None]
        return add_at(points.cut, gram(jumps), len(resistance))

    def matrices(self, cells: Array) -> Array:
        """Return the matrices of any `cells`."""
        matrices, cuts = self.uncut[cells].dense(), self.space.cuts
        if (cut := cuts.number[cells]).max(initial=-1) >= 0:
            matrices[cut >= 0] = self.cut.matrices[cut[cut >= 0]]
        if (core := cuts.core.number[cells]).max(initial=-1) >= 0:
            matrices[core >= 0] = self.core.matrices[core[core >= 0]]
        return matrices

    def apply(self, x: Array) -> Array:
        """Multiply the coefficients `x`, ``(cells, n)``, by each cell's matrix."""
        product, cuts = self.uncut.apply(x), self.space.cuts
        product[cuts.cells] = (self.cut.matrices @ x[cuts.cells, :, None])[..., 0]
        if len(cuts.cores):
            product[cuts.cores] = (self.core.matrices @ x[cuts.cores, :, None])[..., 0]
        return product

    def of_lifting(self, lifting: Array) -> Array:
        """Return ``int grad v . beta grad lifting`` on the cut cells."""
        pieces, n = self.rule.cut[0], self.space.n
        moments = np.zeros((len(lifting), n))
        for _, part in cell_ranges(pieces.points, len(lifting), n):
            own = pieces[part].energy_moments(lifting, self._cut_weights[part])
            moments = accumulate(moments, pieces.points.cut[part], own)
        return moments

    @cached_property
    def _cut_weights(self) -> Array:
        return self.conducting(*self.rule.cut)


def _tabulated(rows: Rows, weights: Array, cell: Array) -> Array:
    """Return the matrices from tables of the gradients, summed over the rows of each `cell`."""
    n = rows.space.n
    matrices = np.zeros((cell.max() + 1, n, n))
    for part in batches(len(cell), weights.shape[1] * n):
        table = rows[part].gradient_table()
        fluxes = rows.space.materials.skewed(rows[part].zone, table) * weights[part, :, None]
        matrices = accumulate(matrices, cell[part], (table.swapaxes(2, 3) @ fluxes).sum(axis=0))
    return matrices
