"""The estimate's terms on edges and curves: how far two sides are from meeting their conditions."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, batches, dot
from ..base.data import is_zero
from ..base.gauss import gauss
from ..cutting.quadrature import arc_rule
from ..space.rows import CutRows, Field
from ..space.space import Space
from ..space.traces import EdgeRule, Trace, edge_rules
from .boundary import sampled
from .electrodes import Electrodes
from .form import conductance_of
from .load import Load

# The estimate's fitted constants for a jump of the flux and for one of the value.
_FLUX, _VALUE = 0.5, 0.5
# A film that tapers to a point conducts like one with this share of its mean thickness.
_TAPER = 0.2
# Edges on the boundary get at least this many points, for the data's sake.
_DATA_POINTS = 16


@dataclass(frozen=True)
class _Shore:
    """One side of rows of points on an edge or a curve, with the `flux` out of that side.

    A shore that is not `live` is either `held` at its `value`, or takes no flux. The `shortcut`
    is the resistance from each row to a stiffer material in the same cell.
    """

    cells: Array
    zone: Array
    live: Array
    held: Array
    beta: Array
    value: Array
    flux: Array
    shortcut: Array | float = np.inf


@dataclass(frozen=True)
class _Contact:
    """Where two shores meet: the `weights`, each row's `length`, its cell's `size`, and the data.

    `jump` is the second shore's value less the first's, and `sink` the flux that is lost there.
    """

    weights: Array
    length: Array
    size: Array
    jump: Array | float = 0.0
    sink: Array | float = 0.0
    conductance: Array | None = None


def mismatches(data: Load, field: Field) -> Array:
    """Return each cell's share of the terms."""
    space, mesh, count = data.space, data.space.mesh, data.space.settings.count
    total = np.zeros(mesh.count)
    inner = np.flatnonzero(mesh.edge_cells[1] >= 0)
    inner = inner[space.solved[mesh.edge_cells[:, inner]].any(axis=0)]
    for part in batches(len(inner), space.n // 2):
        rule = EdgeRule(space, space.cuts.segments(inner[part])[1], *gauss(count - 1))
        jump = rule.crossing[:, None] * data.on_edges("jump", rule)
        contact = _on(rule, jump, data.on_edges("flux_jump", rule))
        own, other = (
            _shore(data, field, rule, t, s) for t, s in zip(rule.traces, (1, -1), strict=True)
        )
        _add(total, space, own, other, contact)

    seams = [stitch.seam.edges.ravel() for stitch in space.cuts.stitches]
    outer = np.setdiff1d(mesh.outer_edges, np.concatenate([np.zeros(0, dtype=int), *seams]))
    for rule in edge_rules(space, outer, max(count, _DATA_POINTS)):
        own, h = _shore(data, field, rule, rule.traces[0]), data.walls.conductance(rule)
        held, values = np.asarray((h > 0).any(axis=1)), data.walls.values(rule)
        wall = replace(own, live=np.zeros_like(held), held=held, value=values)
        contact = _on(rule, sink=-sampled(data.walls.neumann, rule, with_normal=True))
        _add(total, space, own, wall, replace(contact, conductance=h))

    nodes, weights = gauss(2 * count)
    for stitch, drop in zip(space.cuts.stitches, data.walls.drops, strict=True):
        first = EdgeRule(space, stitch.first, nodes, weights)
        second = EdgeRule(
            space, stitch.second, np.where(stitch.reversed[:, None], 1 - nodes, nodes), weights
        )
        own, other = (_shore(data, field, rule, rule.traces[0]) for rule in (first, second))
        _add(total, space, own, other, _on(first, jump=np.asarray(drop)))

    exact = space.settings.plain and space.active.all()
    if not (exact and is_zero(data.jump) and is_zero(data.flux_jump)):
        _add(total, space, *_on_curves(data, field))
    return total


def _on(rule: EdgeRule, jump: Array | float = 0.0, sink: Array | float = 0.0) -> _Contact:
    weights = rule.space.weighted(rule.weights, rule.x)
    return _Contact(weights, rule.weights.sum(axis=1), rule.h, jump, sink)


def _with_held(
    data: Load, cells: Array, zone: Array, x: Array, value: Array, flux: Array
) -> _Shore:
    space = data.space
    holder, beta = space.holder(cells, zone), space.conduction(cells, zone, x)
    if (held := holder >= 0).any():
        value = np.where(
            held[:, None], Electrodes(space, data.walls.electrodes).values(holder, x), value
        )
    live = space.live(cells, zone)
    return _Shore(cells, np.where(held, holder, zone), live, held, beta, value, beta * flux)


def _shore(data: Load, field: Field, rule: EdgeRule, trace: Trace, sign: int = 1) -> _Shore:
    value, slope = trace.of(field)
    shore = _with_held(data, trace.cells, trace.zone, rule.x, value, sign * slope)
    return replace(shore, shortcut=_shortcut(rule, trace)[:, None])


def _shortcut(rule: EdgeRule, trace: Trace) -> Array:
    """Return the resistance from each segment of a core cell into that cell's main zone.

    The scheme ties such a segment by its own zone's beta, however thin a film that zone is.
    """
    space, shortcut = rule.space, np.full(len(trace.cells), np.inf)
    core = space.cuts.core.number[trace.cells]
    if len(rows := np.flatnonzero((core >= 0) & trace.live)):
        core, h = core[rows], rule.h[rows]
        film = _TAPER * space.hosts.areas[core, trace.zone[rows]] / h
        shortcut[rows] = film / trace.beta[rows, 0] + h / space.degree**2 / space.hosts.beta[core]
    return shortcut


def _on_curves(data: Load, field: Field) -> tuple[_Shore, _Shore, _Contact]:
    space = data.space
    points, weights = arc_rule(space.cuts, 2 * space.settings.count)
    normal, shores = points.normal.swapaxes(0, 1), []
    for side, sign in enumerate((1, -1)):
        rows = CutRows(space, replace(points, side=points.side + side))
        slope = sign * dot(space.materials.skewed(rows.zone, normal), rows.gradients(field))
        shores.append(_with_held(data, rows.cells, rows.zone, rows.x, rows.values(field), slope))
    jump = data.on_curves("jump", points.cut, rows.x)
    sink = data.on_curves("flux_jump", points.cut, rows.x, normal)
    size = np.sqrt(space.mesh.area[rows.cells])
    contact = _Contact(space.weighted(weights, rows.x), weights.sum(axis=1), size, jump, sink)
    return shores[0], shores[1], contact


def _add(total: Array, space: Space, a: _Shore, b: _Shore, contact: _Contact) -> None:
    """Add the terms between two shores to the `total` of their cells."""
    m, length, size = space.degree, contact.length[:, None], contact.size[:, None]
    a_live, b_live = a.live[:, None], b.live[:, None]
    held = (a_live & b.held[:, None]) | (b_live & a.held[:, None])

    # The fluxes must balance, unless a held side takes up the difference.
    balance = a.flux * a_live + b.flux * b_live + contact.sink
    stiff = np.maximum(a.beta * a_live, b.beta * b_live)
    stiff = np.where((stiff > 0) & ~held, stiff, np.inf)
    square = _FLUX * length / m * np.abs(balance) ** 2 / stiff

    # The flux across must be h times the jump. That residual counts as one of the values for a
    # large h, and as one of the fluxes for a small h.
    by_a = a_live & (~b_live | (a.beta <= b.beta))
    across = np.where(by_a, a.flux, -b.flux)
    h = contact.conductance
    h = conductance_of(space.materials.resistance(a.zone, b.zone)) if h is None else h
    # A jump costs more where stiff material lies close on both hands, as across a thin film.
    a_lag, b_lag = (np.minimum(s.shortcut, size / (m**2 * s.beta)) for s in (a, b))
    lag = np.maximum(a_lag * a_live, b_lag * b_live)
    reach = 1 / (m * np.where(lag > 0, lag, 1))
    rho = 1 / (h + reach)
    theta = 1 - rho * reach
    gap = theta * (a.value - b.value + contact.jump) + rho * across
    weight = reach * (theta * _VALUE * m + (1 - theta) * _FLUX)
    square += weight * np.abs(gap) ** 2 * (held | (a_live & b_live))

    # A core cell takes all the blame, since refining its neighbour would not help.
    claims = [s.live + 1e9 * (space.cuts.core.number[s.cells] >= 0) + 1e-9 for s in (a, b)]
    terms = (contact.weights * square).sum(axis=1) / (claims[0] + claims[1])
    for shore, claim in zip((a, b), claims, strict=True):
        np.add.at(total, shore.cells, terms * claim)
