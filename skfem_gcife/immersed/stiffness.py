"""The matrices of the energy ``int grad v . beta grad u`` on cells with their own functions."""

import numpy as np

from ..base.arrays import Array, accumulate, add_at, batches
from ..base.gauss import gauss
from ..base.memory import require_memory
from ..base.threads import in_parallel
from ..cutting.faces import FaceRule, arc_faces
from ..local import energy
from ..local.ratios import unit_energy
from ..scheme.law import Law
from ..space.cut_functions import cell_ranges
from ..space.integrals import CellRule
from ..space.rows import Rows
from ..space.traces import traces
from .space import ImmersedSpace

# The relative error allowed in the energy of a cut cell's worst function. Smooth ones have less.
_ROUND_OFF = 1e-6
# The least energy of a function, as a share of the greatest in its cell. A plain polynomial has
# next to none on the sliver that a void leaves of a core cell.
_FLOOR = 1e-11


def cell_energies(space: ImmersedSpace, count: int, cells: Array) -> tuple[Array, Array]:
    """Return the matrices of `cells` and their `unit_energy` functions: both ``(cells, n, n)``.

    The rule has `count` points a direction. Where a cut cell's functions jump, its matrix includes
    ``int [u][v] / resistance`` along its curve.
    """
    require_memory(16 * len(cells) * space.n**2, "The cells' matrices", "Use fewer cells.")
    law = space.law.norm
    cuts = space.cuts
    place = np.full(space.mesh.count, -1)
    place[cells] = np.arange(len(cells))
    rule = CellRule(space, count, place >= 0)
    matrices, unit = np.zeros((2, len(cells), space.n, space.n))

    uncut = rule.uncut_cells
    for part in batches(len(uncut), space.n**2 // 8 + 1):
        matrices[place[uncut[part]]] = _of_uncut_cells(law, rule, uncut[part])
    cores = cuts.cores[place[cuts.cores] >= 0]
    if len(cores):
        tabulated = _tabulated(law, *rule.core, cores)
        diagonal = np.einsum("cii->ci", tabulated)
        diagonal[:, 1:] += _FLOOR * np.abs(diagonal).max(axis=1, keepdims=True)
        matrices[place[cores]] = tabulated
    plain = place[np.append(uncut, cores)]
    unit[plain] = unit_energy(matrices[plain], np.zeros(len(plain), dtype=int))
    cut = cuts.cells[place[cuts.cells] >= 0]
    if len(cut):
        matrices[place[cut]], unit[place[cut]] = _of_cut_cells(law, rule, space, cut)
    if np.isnan(unit[:, 0, 0]).any():
        raise np.linalg.LinAlgError(
            "A cell's stiffness matrix is not definite in round-off. Use "
            "orthonormalize='vandermonde', a lower degree or a lower contrast."
        )
    return matrices, unit


def _of_uncut_cells(law: Law, rule: CellRule, cells: Array) -> Array:
    """Return the matrices of uncut `cells`, from one table on the reference cell."""
    space = rule.space
    rows, weights = rule.on_uncut(cells)
    table = space.cell.gradients(rows.X, space.degree)
    inverse = space.cell.inverse_jacobian(rows.corners, rows.X)
    weights = law.measure(weights, rows.x) / space.mesh.area[cells, None]
    moduli = law.moduli(rows.zone, rows.x)[0, :, 0] * weights
    metric = np.einsum("ilcq,jlcq->cijq", np.einsum("ikcq,klcq->ilcq", inverse, moduli), inverse)
    if len(cells) > space.n:  # with many cells, one product with all pairs of functions is faster
        pairs = np.einsum("iqm,jqn->ijqmn", table, table).reshape(-1, space.n**2)
        return (metric.reshape(len(cells), -1) @ pairs).reshape(-1, space.n, space.n)
    fluxes = metric[:, :, 0, :, None] * table[0] + metric[:, :, 1, :, None] * table[1]
    return table.reshape(-1, space.n).T @ fluxes.reshape(len(cells), -1, space.n)


def _tabulated(law: Law, rows: Rows, weights: Array, cells: Array) -> Array:
    """Return the matrices of `cells` from tables of the gradients on their `rows`."""
    n = rows.space.n
    matrices = np.zeros((len(cells), n, n))
    for part in batches(len(weights), weights.shape[1] * n):
        batch = rows[part]
        table = batch.gradient_table()
        moduli = law.moduli(batch.zone, batch.x)[0, :, 0] * law.measure(weights[part], batch.x)
        fluxes = moduli[:, 0, ..., None] * table[0] + moduli[:, 1, ..., None] * table[1]
        terms = (table.swapaxes(2, 3) @ fluxes).sum(axis=0)
        matrices = accumulate(matrices, np.searchsorted(cells, batch.cells), terms)
    return matrices


def _of_cut_cells(
    law: Law, rule: CellRule, space: ImmersedSpace, cells: Array
) -> tuple[Array, Array]:
    """Return `cell_energies` of cut `cells`: by sum factorisation, or by tables where that errs."""
    slices, weights = rule.cut
    constant = np.abs(space.constant(cells)).argmax(axis=1)
    contact = _along_curves(space, rule.count, cells)
    if not law.is_scalar:
        matrices = _tabulated(law, slices, weights, cells) + contact
        return matrices, unit_energy(matrices, constant)
    weights = law.measure(weights, slices.x) * law.modulus(slices.zone, slices.x)
    matrices, unit = np.empty((2, len(cells), space.n, space.n))

    def finish(place: Array, volume: Array) -> None:
        matrices[place] = volume + contact[place]
        unit[place] = unit_energy(matrices[place], constant[place])

    def on_range(part: slice) -> None:
        rows = slices[part]
        cut, cell = np.unique(rows.points.cut, return_inverse=True)
        place = np.searchsorted(cells, space.cuts.cells[cut])
        side = 2 * cell + rows.points.side
        moments = add_at(side, rows.L.pair_moments(weights[part]), 2 * len(cut))
        volume, gross = energy.from_moments(moments, space.C[cut])
        finish(place, volume)
        doubtful = ~(energy.round_off(gross, unit[place]) < _ROUND_OFF)
        if doubtful.any():
            again = doubtful[cell]
            finish(place[doubtful], rows[again].L.stiffness(space.C, weights[part][again]))

    in_parallel(on_range, [part for _, part in cell_ranges(slices.points, len(space.C), space.n)])
    return matrices, unit


def _along_curves(space: ImmersedSpace, count: int, cells: Array) -> Array:
    """Return the matrices of ``int [u][v] / resistance`` in the cut `cells`."""
    cut = space.cuts.number[cells]
    chosen = np.zeros(space.mesh.count, dtype=bool)
    chosen[cells] = space.jumping[cut] & ~space.zones.void[space.cut_zones[cut]].any(axis=1)
    if not chosen.any():
        return np.zeros((len(cells), 1, 1))
    rule = FaceRule(space.cuts, arc_faces(space.cuts, chosen), *gauss(2 * count))
    minus, plus = (traces(space, seen)[0].rows for seen in (rule, rule.flipped()))
    jumps = minus.L.table() @ (plus.C - minus.C)  # type: ignore[union-attr]
    resistance = space.materials.resistance(*rule.faces.zone.T)
    weights = space.law.measure(rule.weights, rule.x) / resistance[:, None]
    matrices = jumps.swapaxes(1, 2) @ (jumps * weights[..., None])
    return add_at(np.searchsorted(cells, minus.cells), matrices, len(cells))
