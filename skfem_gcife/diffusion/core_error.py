"""The error that a core cell's one polynomial leaves.

Plain polynomials see the arithmetic mean of the cell's betas. The truth lies between that and the
harmonic mean, and the gap between the two bounds the error's energy (Prager and Synge).
"""

import numpy as np

from ..base.arrays import Array
from ..base.gauss import gauss
from ..cutting.quadrature import core_arc_rule
from ..space.integrals import CellRule
from ..space.rows import Field
from ..space.space import Space
from ..space.traces import EdgeRule
from .electrodes import Electrodes
from .load import Load
from .singular import BARRIER

# Where no material bars another's way, the flux can go round, and the error is at most this many
# times the cell's own energy whatever the contrast.
_DETOUR = 3.0
# A cell that leaves a zone out errs by this share of its neighbours' energy...
_LEFT_OUT = 0.5
# ...by this many times that energy if it is held as a whole, which blunts an electrode's corner...
_HELD = 4.0
# ...and where it may join what should be apart, by about the number of halvings down to round-off.
_SHORT_CIRCUIT = 30.0
# The contact that it leaves out counts this many times, since the jump is seen only on its edges.
_LOST_CONTACT = 3.0


def core_errors(data: Load, field: Field, energy: Array) -> Array:
    """Return the core cells' squared errors, given each cell's `energy`."""
    space, cuts, error = data.space, data.space.cuts, np.zeros(data.space.mesh.count)
    if not len(cuts.cores):
        return error
    core, (rows, weights) = cuts.core.pieces.core, CellRule(space, space.degree + 1).core
    live = space.live(rows.cells, rows.zone)
    weights = space.weighted(weights, rows.x) * live[:, None]
    beta = space.conduction(rows.cells, rows.zone, rows.x)
    spread = np.ones(1)
    if space.materials.anisotropy is not None:
        spread = np.linalg.eigvalsh(space.materials.anisotropy)[rows.zone, 1:]
    slope = (np.abs(rows.gradients(field)) ** 2).sum(axis=0)
    area, most, least, slope = (
        np.bincount(core, (weights * f).sum(axis=1))
        for f in (1, beta * spread, spread / beta, slope)
    )
    area[area == 0] = np.inf
    gap = np.maximum(most * least / area**2 - 1, 0)
    barrier = _zone_changes(space) >= BARRIER
    error[cuts.cores] += most / area * slope * np.where(barrier, gap, np.minimum(gap, _DETOUR))

    if not live.all():
        neighbours = space.mesh.edge_cells[:, space.mesh.cell_edges[:, cuts.cores]]
        around = np.append(energy, 0)[neighbours].sum(axis=(0, 1)) * (np.bincount(core, ~live) > 0)
        held = space.hosts.holder >= 0
        error[cuts.cores] += around * np.select([barrier, held], [_SHORT_CIRCUIT, _HELD], _LEFT_OUT)
        if space.materials.has_resistance:
            error[cuts.cores] += _LOST_CONTACT * _lost_contact(data, field)
    return error


def blind_shares(space: Space) -> Array:
    """Return the share of the domain's area in each core cell that leaves out an active zone.

    Such a cell may hide boundary data, and then the solution has no energy there to judge it by.
    So it errs by at least its share of the whole energy.
    """
    pieces, area = space.cuts.core.pieces, space.mesh.area
    blind = np.zeros(len(area), dtype=bool)
    blind[pieces.cell[space.active[pieces.zone] & ~space.live(pieces.cell, pieces.zone)]] = True
    return blind * area / area.sum()


def _lost_contact(data: Load, field: Field) -> Array:
    """Return the energy ``int [u]**2 / R`` on the curves that each core cell leaves out.

    The flux lacks that much, which falls only as the cell's size. The jump is read on the cell's
    edges, between its own values and those of the neighbours that serve a zone it leaves out.
    """
    space, cuts, mesh = data.space, data.space.cuts, data.space.mesh
    edges, density = mesh.inner_edges_of(cuts.cores), np.zeros(len(cuts.cores))
    if not len(edges):
        return density
    rule = EdgeRule(space, cuts.segments(edges)[1], *gauss(1))
    electrodes = Electrodes(space, data.walls.electrodes)
    sides = [(trace, trace.of(field)[0]) for trace in rule.traces]
    for (own, value), (other, beyond) in (sides, sides[::-1]):
        core = cuts.core.number[own.cells]
        zone = space.hosts.zone[core]
        if (held := (holder := space.hosts.holder[core]) >= 0).any():
            zone = np.where(held, holder, zone)
            value = np.where(held[:, None], electrodes.values(holder, rule.x), value)
        resistance = space.materials.resistance(zone, other.zone)
        lost = (core >= 0) & ~own.live & other.live & (resistance > 0)
        # Across a small resistance the jump is mostly the error of one cell's width of material.
        resistance = resistance + rule.h / other.beta[:, 0]
        seen = np.abs(beyond - value)[:, 0] ** 2 / resistance
        np.maximum.at(density, core[lost], seen[lost])

    cells, _, at, weights = core_arc_rule(cuts, 1)
    lengths = space.weighted(weights, at.point + mesh.origin[:, None, None])[:, 0]
    return density * np.bincount(cuts.core.number[cells], lengths, len(density))


def _zone_changes(space: Space) -> Array:
    """Return how often the zone changes on a walk round each core cell."""
    mesh, cells = space.mesh, space.cuts.cores
    place, segments = space.cuts.segments(mesh.cell_edges[:, cells].T.ravel())
    core, local = np.divmod(place, len(mesh.cells))
    own = 1 * (mesh.edge_cells[1, segments.edge] == cells[core])
    zone = segments.side[np.arange(len(core)), own]
    forward = mesh.cells[local, cells[core]] == mesh.edges[0, segments.edge]
    zone = zone[np.lexsort((np.where(forward, 1, -1) * segments.ends[:, 0], place))]
    is_last = np.append(np.diff(core) > 0, True)
    following = np.where(is_last, np.searchsorted(core, core), np.arange(len(core)) + 1)
    return np.bincount(core, zone != zone[following])
