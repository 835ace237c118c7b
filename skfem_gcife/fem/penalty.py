"""An interior penalty with no parameter to tune.

A cell's trace constant ``lam`` is the least number with
``int_dK beta (du/dn)**2 <= lam int_K beta |grad u|**2`` on its space. With ``t = beta lam`` on
each side of an edge, fluxes are averaged with weights in proportion to ``1 / t`` and jumps are
penalised by ``2 / (1/t0 + 1/t1)``; on the boundary that is ``2 t0``. The form is then positive
definite for every cut, contrast and degree.
"""

import numpy as np

from ..base.arrays import Array, add_at, batches, dot, norm
from ..base.gauss import gauss
from ..local import quadrilateral
from ..local.orthonormal import gram
from .integrals import uncut_cells
from .rows import UncutRows
from .space import Space
from .stiffness import congruent, cut_stiffness, uncut_stiffness
from .traces import EdgeRule, edge_rules


def penalty_and_weights(rule: EdgeRule) -> tuple[Array, list[Array]]:
    """Return the penalty at the points of `rule`, and each trace's weight in the average."""
    ease = [1 / (t.beta * trace_constants(rule.space, t.cells)[:, None]) for t in rule.traces]
    total = np.sum(ease, axis=0)
    return 2 / total, [e / total for e in ease]


def trace_constants(space: Space, cells: Array) -> Array:
    """Return ``lam`` for `cells`, computing only what was not asked for before."""
    known = space.derived.setdefault("lam", np.zeros(space.mesh.count))
    new = np.unique(cells[known[cells] == 0])
    is_cut = space.cuts.number[new] >= 0
    if is_cut.any():
        known[space.cuts.cells] = _of_cut_cells(space)
    new = new[~is_cut]
    if len(new) and congruent(space):
        uncut = uncut_cells(space)
        known[uncut] = _of_uncut_cells(space, uncut[:1])
    else:
        for part in batches(len(new), space.n**2):
            known[new[part]] = _of_uncut_cells(space, new[part])
    return known[cells]


def _of_cut_cells(space: Space) -> Array:
    cuts, count = space.cuts, space.settings.count
    boundary = np.zeros_like(cut_stiffness(space, count))
    for rule in edge_rules(space, np.unique(space.mesh.cell_edges[:, cuts.cells]), count):
        for trace in rule.traces:
            own = cuts.number[trace.cells] >= 0
            slopes = trace.tables[1][own] * np.sqrt(rule.weights * trace.beta)[own, :, None]
            boundary += add_at(cuts.number[trace.cells[own]], gram(slopes), len(boundary))
    # Leave out the function that makes up most of the constant, which both forms ignore.
    rest = np.sort(np.argsort(np.abs(space.constant(cuts.cells)), axis=1)[:, :-1], axis=1)
    index = np.arange(len(rest))[:, None, None], rest[..., None], rest[:, None]
    return _largest_ratio(boundary[index], cut_stiffness(space, count)[index])


def _of_uncut_cells(space: Space, cells: Array) -> Array:
    count = space.settings.count
    (s, weights), corners = gauss(count), quadrilateral.CORNERS[..., None]
    rows = UncutRows(space, cells, (corners * (1 - s) + np.roll(corners, -1, 1) * s).reshape(2, -1))
    normal = np.repeat(space.mesh.half_planes(cells)[1].swapaxes(1, 2), count, axis=2)
    lengths = norm(np.roll(rows.corners, -1, axis=1) - rows.corners)
    root = np.sqrt(np.kron(lengths.T, weights) * space.beta(rows.zone, rows.x))
    boundary = gram(dot(rows.gradient_table(), (normal * root)[..., None]))
    energy = uncut_stiffness(space, count, cells).dense()
    return _largest_ratio(boundary[:, 1:, 1:], energy[:, 1:, 1:])


def _largest_ratio(top: Array, bottom: Array) -> Array:
    """Return the largest eigenvalue of each `top` against the positive definite `bottom`."""
    inverse = np.linalg.inv(np.linalg.cholesky(bottom))
    return np.linalg.eigvalsh(inverse @ top @ inverse.swapaxes(1, 2))[:, -1]
