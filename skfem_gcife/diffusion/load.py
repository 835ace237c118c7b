"""The right-hand side: sources, boundary data, and the lifting of jumps."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..base.arrays import Array, accumulate
from ..base.cell_matrices import times
from ..base.data import by_parts, evaluate, is_number, is_zero, sample
from ..base.gauss import gauss
from ..base.threads import small_matrices
from ..cutting.quadrature import arc_rule, core_arc_rule
from ..local.lifting import lift
from ..space.borders import Border
from ..space.integrals import CellRule
from ..space.penalty import Penalty
from ..space.rows import CutRows, Field, PlainRows
from ..space.space import Space
from ..space.traces import EdgeRule, edge_rules
from .boundary import Walls, sampled
from .form import Offsets
from .system import System

# A term of the source's jump is kept if it is this many times its uncertainty.
_SIGNIFICANT = 4
# About so many values of each function are kept, to notice if it changes.
_SAMPLES = 64


class Holding(Protocol):
    """The values at which a space's held zones are held."""

    def on_curves(self, cut: Array) -> Array:
        """Return the Legendre coefficients of the values along the cut cells number `cut`."""

    def on_border(self, border: Border) -> Array:
        """Return the values at the points of `border`; only its held segments count."""


@dataclass(frozen=True)
class Load:
    """The data of one problem on `space`."""

    space: Space
    source: Any
    walls: Walls
    jump: Any
    flux_jump: Any
    holding: Holding

    @small_matrices()
    def sample(self) -> Array:
        """Return the functions among the data at a few points, to tell later if they changed."""
        space, found = self.space, [np.zeros(0)]
        if not all(map(is_number, (self.source, self.jump, self.flux_jump))):
            cells = space.cuts.uncut()[:: space.mesh.count // _SAMPLES + 1]
            x = (space.mesh.centres(cells) + space.mesh.origin[:, None])[..., None]
            found.append(space.data(self.source, "source", space.cuts.cell_zone[cells], x))
            cut = np.arange(len(space.cuts.cells))[:: len(space.cuts.cells) // _SAMPLES + 1]
            x, normal = space.normals.x[:, cut, 1:2], space.normals.normal[:, cut, 1:2]
            found += [self.on_curves("jump", cut, x), self.on_curves("flux_jump", cut, x, normal)]
        walls = self.walls
        for c in walls.dirichlet + walls.neumann + walls.transfer + walls.ambient:
            if not is_number(c.data):
                segments = space.cuts.segments(c.edges[:: len(c.edges) // _SAMPLES + 1])[1]
                rule = EdgeRule(space, segments, *gauss(1))
                found.append(sampled([c], rule, any(c is other for other in walls.neumann)))
        return np.concatenate([values.ravel() for values in found])

    def sources(self, rule: CellRule) -> Array:
        """Return ``int f v``: ``(cells, n)``."""
        space = self.space
        load = np.zeros((space.mesh.count, space.n))
        for rows, weights in () if is_zero(self.source) else rule:
            f = space.data(self.source, "source", rows.zone, rows.x)
            load = accumulate(load, rows.cells, rows.moments(space.weighted(weights, rows.x) * f))
        load[space.passive] = 0
        return load

    def vector(self, rule: CellRule, penalty: Penalty) -> Array:
        """Return ``int f v + int_Neumann g v - int_interface [beta du/dn] v``: ``(cells, n)``."""
        space, load = self.space, self.sources(rule)
        for edges, flux in self.boundary_fluxes(rule.count):
            (trace,) = edges.traces
            load = accumulate(load, trace.cells, times(flux, trace.values))
        if is_zero(self.flux_jump):
            return load
        points, weights = arc_rule(space.cuts, 2 * rule.count)
        arcs = CutRows(space, points)
        g = self.on_curves("flux_jump", points.cut, arcs.x, points.normal.swapaxes(0, 1))
        load = accumulate(load, arcs.cells, -arcs.moments(space.weighted(weights, arcs.x) * g))
        cells, zones, at, weights = core_arc_rule(space.cuts, 2 * rule.count)
        rows = PlainRows.at(space, cells, at.point, zones[0])
        g = self._difference("flux_jump", zones, rows.x, at.normal)
        load = accumulate(load, cells, -rows.moments(space.weighted(weights, rows.x) * g))
        for edges in edge_rules(space, space.cuts.interface_edges(), rule.count):
            g = space.weighted(edges.weights, edges.x) * self.on_edges("flux_jump", edges)
            is_held = np.any([space.holder(t.cells, t.zone) >= 0 for t in edges.traces], axis=0)
            g = g * ~is_held[:, None]
            # Along an edge v has two values, each of which takes the other side's weight.
            shares = penalty.with_weights(edges.traces)[1][::-1]
            for trace, share in zip(edges.traces, shares, strict=True):
                load = accumulate(load, trace.cells, -times(share * g, trace.values))
        return load

    def boundary_fluxes(self, count: int) -> list[tuple[EdgeRule, Array]]:
        """Return rules on the Neumann edges, each with its weights times the data."""
        passive = self.space.passive[:, None]
        return [
            (rule, weights * sampled([c], rule, with_normal=True))
            for c in self.walls.neumann
            for rule in edge_rules(self.space, c.edges, count)
            for weights in [
                self.space.weighted(rule.weights, rule.x) * ~passive[rule.traces[0].cells]
            ]
        ]

    def _difference(self, name: str, zones: Array, *arguments: Array) -> Array:
        """Evaluate a jump between `zones`, ``(2, rows)``; data by parts gives plus less minus."""
        data, materials = getattr(self, name), self.space.materials
        if not zones.size:
            return np.zeros(arguments[0].shape[1:])
        if by_parts(data):
            parts = materials.parts(data, name, ~materials.void)
            minus, plus = (evaluate(parts, zone, name, *arguments) for zone in zones)
            values = plus - minus
        else:
            values = sample(data, name, *arguments)
        return values * ~materials.void[zones].any(axis=0)[:, None]  # a void's edge is insulated

    def on_curves(self, name: str, cut: Array, *arguments: Array) -> Array:
        """Evaluate the jump called `name` at points of the curves in the cut cells `cut`."""
        return self._difference(name, self.space.cut_zones[cut].T, *arguments)

    def on_edges(self, name: str, rule: EdgeRule) -> Array:
        """Evaluate a jump on the segments that the interface runs along; zero on the others."""
        along = np.flatnonzero(rule.crossing)
        sign, x = rule.crossing[along], rule.x[:, along]
        zones = np.array([trace.zone[along] for trace in rule.traces])
        normal = np.broadcast_to((sign * rule.normal[:, along])[..., None], x.shape)
        arguments = (x,) if name == "jump" else (x, normal)
        values = self._difference(name, np.where(sign > 0, zones, zones[::-1]), *arguments)
        return accumulate(np.zeros(rule.weights.shape), along, values)

    def lifting(self) -> Array | None:
        """Return the function on cut cells that has the jumps and the held values, if any."""
        space, active = self.space, self.space.active[self.space.cut_zones]
        tied = np.flatnonzero(active.all(axis=1))
        held = np.flatnonzero(space.held[space.cut_zones].any(axis=1) & active.any(axis=1))
        of_jumps = self._lifted_jumps(tied) if len(tied) else None
        if of_jumps is None and not len(held):
            return None
        lifting = np.zeros((len(active), 2, (space.degree + 1) ** 2))
        if of_jumps is not None:
            lifting = accumulate(lifting, tied, of_jumps)
        if len(held):
            values = self.holding.on_curves(held)
            lifting = lifting.astype(np.result_type(lifting, values), copy=False)
            lifting[held, :, : space.degree + 1] = values[:, None]
        return lifting

    def _lifted_jumps(self, cut: Array) -> Array | None:
        space, cuts, m = self.space, self.space.cuts, self.space.degree
        x, normal = space.normals.x[:, cut], space.normals.normal[:, cut]
        value, flux = self.on_curves("jump", cut, x), self.on_curves("flux_jump", cut, x, normal)
        jumps = np.dstack([value, flux, -self._source_jump()[cut, :, : m - 1]])
        if not jumps.any():
            return None
        # On the stiffer side the lifting is smallest.
        side = space.conditions.typical_beta[cut].argmax(axis=1)
        A = space.conditions.matrices(cut)[np.arange(len(cut)), side]
        return lift(A, side, cuts.eta_h[cut], cuts.xi_h[cut], jumps, space.cell.powers(m))

    def _source_jump(self) -> Array:
        space = self.space
        if space.degree == 1 or not (callable(self.source) or by_parts(self.source)):
            return np.zeros((*space.normals.xi.shape, space.degree + 1))

        def source(zone: Array, x: Array) -> Array:
            return space.data(self.source, "source", zone, x)

        (minus, doubt), (plus, more) = (space.normals.series(source, side) for side in (0, 1))
        # Keep only the terms that stand out from the fits' errors. A smooth source has none,
        # and one that is rough near the curve would give wild ones.
        jump = plus - minus
        return (
            jump * (np.abs(jump).max(axis=1) > _SIGNIFICANT * (doubt + more).max(axis=1))[:, None]
        )

    def offsets(self, system: System, lifting: Array | None) -> Offsets:
        """Return what the data and the lifting add to ``[u]`` and ``{q(u)}`` on the edges."""
        space, offsets = self.space, {}
        borders = {cells.terms: cells.border for cells in system.scheme.broken}
        for terms in [*system.form.terms, *borders]:
            rule = terms.rule
            jump, flux = np.zeros((2, *rule.weights.shape))
            if lifting is not None:
                field = Field(np.broadcast_to(0.0, (space.mesh.count, space.n)), lifting)
                jump, flux = terms.of_field(field)
            if terms in borders:
                of_value, of_flux = self._on_border(borders[terms], system.form.penalty)
                jump, flux = jump + of_value, flux + of_flux
            elif len(rule.traces) == 2:
                jump = jump + rule.crossing[:, None] * self.on_edges("jump", rule)
            else:
                jump = jump - self.walls.values(rule)
            offsets[terms] = jump, flux
        return offsets

    def _on_border(self, border: Border, penalty: Penalty) -> tuple[Array, Array]:
        """Return a broken cell's offsets: for periodic sides, held zones, and jumps along edges."""
        rule, is_held = border.rule, border.holder >= 0
        flux = np.zeros(rule.weights.shape)
        jump = flux - np.array([*self.walls.drops, 0.0])[border.seam, None]
        if is_held.any():
            jump = np.where(is_held[:, None], -self.holding.on_border(border), jump)
        along = np.flatnonzero(rule.crossing * rule.interior * border.tied)
        if len(along) and not (is_zero(self.jump) and is_zero(self.flux_jump)):
            # The skeleton's value there is a fixed mean of the two sides', nearest to the stiffer
            # one. It takes over the part of the flux's jump that `vector` gave to the cell.
            nodes, first = rule.nodes, rule.first[along]
            both = EdgeRule(self.space, rule.segments[along], nodes, np.zeros_like(nodes), first)
            own, other = penalty.with_weights(both.traces)[1]
            values = both.crossing[:, None] * self.on_edges("jump", both)
            jump = accumulate(jump, along, own.mean(axis=1, keepdims=True) * values)
            flux = accumulate(flux, along, other * self.on_edges("flux_jump", both))
        return jump, flux
