"""The cells in which the solver gives up the paper's functions, and frees each piece."""

import numpy as np

from ..base.arrays import Array, cross
from .space import ImmersedSpace

# The conditions tie the soft side's slope to the stiff side's times the contrast. Beyond this
# contrast, the errors of a stiff side that carries much flux would spoil the soft side's gradient.
_UNEVEN = 20
# Beyond this contrast, round-off in a cut cell's matrix would show in a solution of high degree.
_LOPSIDED = 5e3


def lopsided_cells(space: ImmersedSpace) -> Array:
    """Return the mask of the cut cells whose own functions would be lost in round-off."""
    beta = space.conditions.typical_beta
    free = np.zeros(space.mesh.count, dtype=bool)
    free[space.cuts.cells] = beta.max(axis=1) > _LOPSIDED * beta.min(axis=1)
    return free


def cells_to_free(space: ImmersedSpace, active: Array, has_jumps: bool) -> Array:
    """Return the mask of the core cells, and of the cut cells where the conditions do not serve."""
    cuts = space.cuts
    zones = space.cut_zones
    beta = space.conditions.typical_beta
    free = lopsided_cells(space)
    free[cuts.cores] = True
    free[cuts.cells] |= ~active[zones].all(axis=1) | space.broken_down
    if (uneven := beta.max(axis=1) > _UNEVEN * beta.min(axis=1)).any():
        stiff = zones[np.arange(len(zones)), beta.argmax(axis=1)]
        free[cuts.cells] |= uneven & (has_jumps | ~_is_islands(space)[stiff])
    return free | _pinched(space)


def _is_islands(space: ImmersedSpace) -> Array:
    """Tell which zones only fill closed curves, away from the boundary.

    Such a zone carries no more flux than the material round it passes.
    """
    cuts = space.cuts
    mesh = space.mesh
    interface = space.cuts.stretches.interface
    curve, ends = interface.spans
    start, end = np.moveaxis(interface.points(curve, ends), -1, 0)
    first = start[:, np.searchsorted(curve, curve)]
    area = np.bincount(curve, cross(start - first, end - first), len(interface))
    is_inside = (area * interface.orientation)[:, None] * [1, -1] > 0
    is_inside &= interface.period[:, None] > 0
    is_inside[cuts.crossings.curve[mesh.edge_cells[1, cuts.crossings.edge] < 0]] = False
    islands = np.ones(len(space.zones.void) + 1, dtype=bool)
    islands[cuts.side_zone[~is_inside]] = False
    islands[cuts.cell_zone[mesh.edge_cells[0, mesh.outer_edges]]] = False
    return islands[:-1]


def _pinched(space: ImmersedSpace) -> Array:
    """Tell which cut cells have a side in two pieces that may not meet again beyond the cell."""
    cuts = space.cuts
    mesh = space.mesh
    pieces = space.pieces
    count = np.bincount(pieces.cell[mesh.count :], minlength=mesh.count)
    cut = np.flatnonzero(count[cuts.cells] > 2)
    around = mesh.edge_cells[:, mesh.cell_edges[:, cuts.cells[cut]]]
    curve = np.append(cuts.curve, -1)[cuts.number[around]]
    blocked = (around < 0) | (cuts.mixed[around] & (curve != cuts.curve[cut]))
    is_pinched = np.zeros(mesh.count, dtype=bool)
    is_pinched[cuts.cells[cut]] = blocked.any(axis=(0, 1))
    return is_pinched
