"""Fields on cut cells as polynomials, for moving them between spaces on the same cuts."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ..base.arrays import Array, accumulate
from .integrals import project
from .rows import Field
from .space import Space
from .traces import edge_rules


def polynomials(space: Space, field: Field) -> Array:
    """Return `field` on both sides of the cut cells, in ``R``: ``(cut cells, 2, (m + 1)**2)``."""
    own = (space.C @ field.coefficients[space.cuts.cells, None, :, None])[..., 0]
    return own if field.lifting is None else own + field.lifting


def with_polynomials(space: Space, field: Field, wanted: Array) -> Field:
    """Return `field`, but equal to the polynomials `wanted` on the cut cells.

    The coefficients there are those of the projection, and the lifting is the rest.
    """
    cells, chosen = space.cuts.cells, np.zeros(space.mesh.count, dtype=bool)
    chosen[cells] = True
    alone = Field(np.broadcast_to(0.0, field.coefficients.shape), wanted)
    coefficients = field.coefficients.astype(wanted.dtype)
    coefficients[cells] = project(space, lambda rows: rows.values(alone), 2, chosen)[cells]
    rest = wanted - polynomials(space, Field(coefficients))
    return replace(field, coefficients=coefficients, lifting=rest)


def with_steps(space: Space, field: Field) -> Field:
    """Give the zones that a core cell leaves out the mean value that their neighbours have."""
    cuts, pieces = space.cuts, space.cuts.core.pieces
    if not len(pieces):
        return field
    left_out = space.active[pieces.zone] & ~space.live(pieces.cell, pieces.zone)
    cells = np.unique(pieces.cell[left_out & (space.holder(pieces.cell, pieces.zone) < 0)])
    if not len(edges := space.mesh.inner_edges_of(cells)):
        return field
    (rule,), zones = edge_rules(space, edges, space.degree), len(space.active)
    keys, sums = [], []
    for own, other in (rule.traces, rule.traces[::-1]):
        rows = np.isin(own.cells, cells) & ~own.live & other.live & (own.zone == other.zone)
        gap = rule.weights * (other.of(field)[0] - own.of(field)[0])
        keys.append(cuts.core.number[own.cells[rows]] * zones + own.zone[rows])
        sums.append(np.column_stack([gap.sum(axis=1), rule.weights.sum(axis=1)])[rows])
    key, place = np.unique(np.concatenate(keys), return_inverse=True)
    gap, length = accumulate(np.zeros((len(key), 2)), place, np.vstack(sums)).T
    steps = csr_array((gap / length, np.divmod(key, zones)), (len(cuts.cores), zones))
    return replace(field, steps=steps)
