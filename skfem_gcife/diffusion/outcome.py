"""One linear solve: from a load to a field, and the fluxes that the scheme conserves."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, accumulate
from ..base.threads import small_matrices
from ..space.integrals import CellRule
from ..space.rows import Field
from .form import Offsets
from .load import Load
from .system import System

# Data balance if their sum is under this share of what it could be, given their size.
_BALANCED = 1e-11


@dataclass(frozen=True)
class Outcome:
    """The `field`, the outward flux through each edge, and what each held zone gives off."""

    field: Field
    edge_flux: Array
    charges: Array


def solve_load(system: System, data: Load, balance: bool = False) -> Outcome:
    """Solve for `data`. With `balance` nothing holds the solution, so the data must sum to zero."""
    space, form = system.space, system.form
    with small_matrices():
        load, lifting, scale = data.vector(form.stiffness.rule, form.penalty), data.lifting(), 0.0
        if balance:
            load = _balanced(system, data, load)
        if lifting is not None:
            load = accumulate(load, space.cuts.cells, -form.stiffness.of_lifting(lifting))
            # The lifting may be all of the solution, so its rough L2 norm counts too.
            scale = float(np.linalg.norm(lifting[..., 0] * space.cuts.eta_h[:, None]))
        offsets = data.offsets(system, lifting)
    x, unknowns = system.solve(load, offsets, scale)
    return Outcome(Field(x, lifting), *_fluxes(system, data, x, unknowns, offsets))


def _balanced(system: System, data: Load, load: Array) -> Array:
    """Refuse data that no solution can balance; spread quadrature's small imbalance evenly."""
    space, form = system.space, system.form
    one = space.constant(np.arange(space.mesh.count)) * space.solved[:, None]
    net, noise = np.vdot(one, load), _BALANCED * np.linalg.norm(one) * np.linalg.norm(load)
    if abs(net) > noise:
        finer = np.vdot(one, data.vector(CellRule(space, form.count + 4), form.penalty))
        if abs(finer) > noise + 4 * abs(finer - net):
            raise ValueError(
                "With no Dirichlet edge the data must balance, but they are incompatible: "
                f"source plus Neumann data less flux_jump integrate to {finer:.6g}, not zero. "
                "Correct them, or give dirichlet on a part of the boundary."
            )
    if not net:
        return load
    even = replace(data, source=1.0).sources(form.stiffness.rule)
    return load - net / np.vdot(one, even) * even


def _fluxes(
    system: System, data: Load, x: Array, unknowns: Array, offsets: Offsets
) -> tuple[Array, Array]:
    space, form = system.space, system.form
    fluxes = data.boundary_fluxes(form.count)
    for terms in (terms for terms in form.terms if len(terms.rule.traces) == 1):
        fluxes.append((terms.rule, terms.outflow(*terms.of_coefficients(x, offsets))))
    charges = np.zeros(len(space.held))
    for cells in system.scheme.broken if space.held.any() or space.cuts.stitches else ():
        outflow = cells.terms.outflow(*cells.on_border(offsets, x, unknowns))
        holder = cells.border.holder
        fluxes.append((cells.terms.rule, outflow))
        charges = accumulate(charges, holder[holder >= 0], outflow[holder >= 0].sum(axis=1))

    through_edge, out_of_cell = np.zeros(space.mesh.edges.shape[1]), np.zeros(space.mesh.count)
    for rule, flux in fluxes:
        through_edge = accumulate(through_edge, rule.segments.edge, flux.sum(axis=1))
        out_of_cell = accumulate(out_of_cell, rule.traces[0].cells, flux.sum(axis=1))
    if space.held.any():
        # What a held zone gives to a cut cell is what that cell's balance lacks.
        cut, side = np.nonzero(space.held[space.cut_zones] & space.active[space.cut_zones][:, ::-1])
        rows, weights = form.stiffness.rule.cut
        f = space.weighted(weights, rows.x) * space.data(data.source, "source", rows.zone, rows.x)
        out_of_cell = accumulate(out_of_cell, rows.cells, f.sum(axis=1))
        charges = accumulate(
            charges, space.cut_zones[cut, side], -out_of_cell[space.cuts.cells[cut]]
        )
    return through_edge, charges
