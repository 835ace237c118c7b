"""The error from a source that is too narrow for the rules on large cells to see."""

import numpy as np

from ..base.arrays import Array, accumulate, groups
from ..scheme.system import Outcome
from ..space.integrals import CellRule
from .singular import held_edges
from .sums import CellSums

# A source is looked at this many times across the domain, however coarse the mesh; but at most so
# many times across a cell.
_PROBES, _MOST_PROBES = 400, 64
# Two rules may differ by this share with nothing hidden between their points.
_RULES_DIFFER = 0.05


def unseen_source(outcome: Outcome, sums: CellSums) -> Array:
    """Return each cell's squared error, by comparing its rule with a far finer one.

    What the rule misses of the source's square acts locally, over a length that Poincaré's
    inequality gives. What it misses of the integral must find its way out, at worst through the
    softest material.
    """
    space, mesh, count = outcome.elements.space, outcome.elements.space.mesh, outcome.elements.count
    square, supply = np.zeros((2, mesh.count))
    if outcome.load.source is None or not outcome.load.source_varies:
        return square
    probes = np.minimum(_PROBES * np.sqrt(mesh.area) / mesh.extent, _MOST_PROBES)
    probes[space.cuts.mixed[:-1]] /= 2  # they have several slices
    for level, large in groups(np.ceil(np.log2(probes)).astype(int)):
        if 2.0**level > 1.5 * count:
            chosen = np.isin(np.arange(mesh.count), large)
            fine, coarse = (_integrals(outcome, n, chosen)[large] for n in (2**level, count))
            missed = np.abs(fine - coarse)
            square[large] = np.maximum(missed[:, 0] - _RULES_DIFFER * coarse[:, 0].real, 0)
            supply[large] = np.linalg.norm(missed[:, 1:], axis=1)
    supply /= np.sqrt(_way_out(outcome, sums))
    length = mesh.diameters(np.arange(mesh.count)) / (np.pi * space.degree)
    return length**2 * square + supply * supply.sum()


def _way_out(outcome: Outcome, sums: CellSums) -> Array:
    """Return the least modulus that a flux from each cell may have to pass through."""
    space = outcome.elements.space
    zone, at_wall = space.cuts.cell_zone, space.mesh.edge_cells[0, held_edges(outcome)]
    grounded = (zone >= 0) & np.isin(zone, zone[at_wall]) & (sums.stiffest > 0)
    return np.where(grounded, sums.softest, sums.softest.min())


def _integrals(outcome: Outcome, count: int, chosen: Array) -> Array:
    """Return each `chosen` cell's integrals of ``|source|**2 / modulus`` and of the source."""
    law, load, space = outcome.law, outcome.load, outcome.elements.space
    assert load.source is not None
    totals = np.zeros((space.mesh.count, 1 + law.components))
    for rows, weights in CellRule(space, count, chosen):
        source = load.source(rows.zone, rows.x) * load.contacts.active[rows.zone, None]
        square = (np.abs(source) ** 2).sum(axis=0) / law.norm.modulus(rows.zone, rows.x)
        sums = (law.measure(weights, rows.x) * np.array([square, *source])).sum(axis=-1)
        totals = accumulate(totals, rows.cells, sums.T)
    return totals
