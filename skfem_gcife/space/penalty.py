"""An interior penalty with no parameter to tune.

A cell's trace constant ``lam`` is the least number with
``int_dK beta (du/dn)**2 <= lam int_K beta |grad u|**2`` on its space. With ``t = beta lam`` on
each side of an edge, fluxes are averaged with weights in proportion to ``1 / t`` and jumps are
penalised by ``2 / (1/t0 + 1/t1)``; on the boundary that is ``2 t0``. The form is then positive
definite for every cut, contrast and degree.

A sliver of the softer material drives ``lam`` up to the contrast, and so large a penalty on the
stiffer side would lock the solution. There ``lam`` is capped by twice the constant of that
side's edges alone, which uses up half of the margin that the factor 2 leaves.
"""

import numpy as np

from ..base.arrays import Array, batches, norm
from ..base.gauss import gauss
from ..local import quadrilateral
from ..local.ratios import largest_ratio, unit_energy
from .rows import UncutRows
from .space import Space
from .stiffness import congruent, cut_stiffness, uncut_stiffness
from .traces import Trace, border_rule


def penalty_and_weights(traces: list[Trace]) -> tuple[Array, list[Array]]:
    """Return the penalty at the points of `traces`, and the weight of each in the mean flux."""
    ease = []
    for trace in traces:
        lam = trace_constants(trace.space, trace.cells)[np.arange(len(trace.cells)), trace.side]
        ease.append(1 / (trace.beta * lam[:, None]))
    total = np.sum(ease, axis=0)
    return 2 / total, [e / total for e in ease]


def trace_constants(space: Space, cells: Array) -> Array:
    """Return ``lam`` for both sides of `cells`, computing only what was not asked for before."""
    known = space.derived.setdefault("lam", np.zeros((space.mesh.count, 2)))
    new = np.unique(cells[known[cells, 0] == 0])
    is_cut = space.cuts.number[new] >= 0
    if is_cut.any():
        known[space.cuts.cells] = _of_cut_cells(space)
    new = new[~is_cut]
    if len(new) and congruent(space):
        uncut = space.cuts.uncut()
        known[uncut] = _of_uncut_cells(space, uncut[:1])
    else:
        for part in batches(len(new), space.n**2):
            known[new[part]] = _of_uncut_cells(space, new[part])[:, None]
    return known[cells]


def _of_cut_cells(space: Space) -> Array:
    cuts, count = space.cuts, space.settings.count
    unit, rule = cut_stiffness(space, count).unit, border_rule(space, cuts.cells, count)
    (trace,), shape = rule.traces, (len(unit), -1, space.n)
    slopes = (trace.slopes * np.sqrt(rule.weights * trace.beta)[..., None]).reshape(shape)
    lam = largest_ratio(slopes, unit)
    ordinary = 4 * space.degree * (space.degree + 1) / np.sqrt(space.mesh.area[cuts.cells])
    cut = np.flatnonzero(lam > ordinary)
    stiff = space.cut_beta[cut].argmax(axis=1)
    side = np.repeat(trace.side, len(rule.nodes)).reshape(len(unit), -1, 1)
    cap = 2 * largest_ratio(slopes[cut] * (side[cut] == stiff[:, None, None]), unit[cut])
    both = np.column_stack([lam, lam])
    both[cut, stiff] = np.minimum(lam[cut], np.maximum(cap, ordinary[cut]))
    return both


def _of_uncut_cells(space: Space, cells: Array) -> Array:
    count = space.settings.count
    (s, weights), corners = gauss(count), quadrilateral.CORNERS[..., None]
    rows = UncutRows(space, cells, (corners * (1 - s) + np.roll(corners, -1, 1) * s).reshape(2, -1))
    normal = np.repeat(space.mesh.half_planes(cells)[1].swapaxes(1, 2), count, axis=2)
    lengths = norm(np.roll(rows.corners, -1, axis=1) - rows.corners)
    root = np.sqrt(np.kron(lengths.T, weights) * space.beta(rows.zone, rows.x))
    unit = unit_energy(uncut_stiffness(space, count, cells).dense(), np.zeros_like(cells))
    return largest_ratio(rows.slope_table(normal * root), unit)
