"""The right-hand side: sources, boundary data, and the lifting of jumps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, accumulate, matches
from ..base.data import Piecewise, by_region, evaluate, is_zero, sample
from ..cutting.quadrature import arc_rule
from ..local.cell_matrices import times
from ..local.lifting import lift
from ..space.cut_functions import cell_ranges
from ..space.integrals import cell_rule, cut_rule
from ..space.penalty import penalty_and_weights
from ..space.rows import CutRows, Field
from ..space.space import Space
from ..space.traces import EdgeRule, edge_rules
from .boundary import Condition
from .form import EdgeTerms, Offsets, PenaltyForm


@dataclass(frozen=True)
class Load:
    """The data of one problem on `space`."""

    space: Space
    source: Any
    dirichlet: list[Condition]
    neumann: list[Condition]
    jump: Any
    flux_jump: Any

    def vector(self, count: int) -> Array:
        """Return ``int f v + int_Neumann g v - int_interface [beta du/dn] v``: ``(cells, n)``."""
        space = self.space
        load = np.zeros((space.mesh.count, space.n))
        if not is_zero(self.source):
            for rows, weights in cell_rule(space, count):
                f = space.data(self.source, "source", rows.zone, rows.x)
                load = accumulate(load, rows.cells, rows.moments(weights * f))
        for rule, flux in self.boundary_fluxes(count):
            (trace,) = rule.traces
            load = accumulate(load, trace.cells, times(flux, trace.values))
        if is_zero(self.flux_jump):
            return load
        points, weights = arc_rule(space.cuts, 2 * count)
        arcs = CutRows(space, points)
        g = self._on_curves("flux_jump", points.cut, arcs.x, points.normal.swapaxes(0, 1))
        load = accumulate(load, arcs.cells, -arcs.moments(weights * g))
        for rule in edge_rules(space, space.cuts.interface_edges(), count):
            # Along an edge v has two values, each of which takes the other side's weight.
            g = rule.weights * self._on_edges("flux_jump", rule)
            for trace, weight in zip(
                rule.traces, penalty_and_weights(rule.traces)[1][::-1], strict=True
            ):
                load = accumulate(load, trace.cells, -times(weight * g, trace.values))
        return load

    def boundary_fluxes(self, count: int) -> list[tuple[EdgeRule, Array]]:
        """Return rules on the Neumann edges, each with its weights times the data."""
        fluxes = []
        for c in self.neumann:
            for rule in edge_rules(self.space, c.edges, count):
                normal = np.broadcast_to(rule.normal[..., None], rule.x.shape)
                g = self.space.data(c.data, c.name, rule.traces[0].layout.zone, rule.x, normal)
                fluxes.append((rule, rule.weights * g))
        return fluxes

    def _difference(self, name: str, zones: Array, *arguments: Array) -> Array:
        """Evaluate a jump between `zones`, ``(2, rows)``; a `Piecewise` gives plus less minus."""
        data = getattr(self, name)
        if not isinstance(data, Piecewise):
            return (
                sample(data, name, *arguments) if zones.size else np.zeros(arguments[0].shape[1:])
            )
        parts = by_region(data, len(self.space.settings.curves), name)
        minus, plus = (evaluate(parts, r, name, *arguments) for r in self.space.cuts.region[zones])
        return plus - minus

    def _on_curves(self, name: str, cut: Array, *arguments: Array) -> Array:
        return self._difference(
            name, self.space.cuts.side_zone[self.space.cuts.curve[cut]].T, *arguments
        )

    def _on_edges(self, name: str, rule: EdgeRule) -> Array:
        """Evaluate a jump on the segments that the interface runs along; zero on the others."""
        along = np.flatnonzero(rule.crossing)
        sign, x = rule.crossing[along], rule.x[:, along]
        zones = np.array([trace.layout.zone[along] for trace in rule.traces])
        normal = np.broadcast_to((sign * rule.normal[:, along])[..., None], x.shape)
        arguments = (x,) if name == "jump" else (x, normal)
        values = self._difference(name, np.where(sign > 0, zones, zones[::-1]), *arguments)
        return accumulate(np.zeros(rule.weights.shape), along, values)

    def lifting(self) -> Array | None:
        """Return the function on cut cells that has the problem's jumps, if any is nonzero."""
        space, cuts, m = self.space, self.space.cuts, self.space.degree
        if not len(cuts.cells):
            return None
        normals, every = space.normals, np.arange(len(cuts.cells))
        value = self._on_curves("jump", every, normals.x)
        flux = self._on_curves("flux_jump", every, normals.x, normals.normal)
        jumps = np.dstack([value, flux, -self._source_jump()[..., : m - 1]])
        if not jumps.any():
            return None
        # On the stiffer side the lifting is smallest.
        side = space.cut_beta.argmax(axis=1)
        return lift(space.conditions()[every, side], side, cuts.eta_h, cuts.xi_h, jumps)

    def _source_jump(self) -> Array:
        space = self.space
        if space.degree == 1 or not (callable(self.source) or isinstance(self.source, Piecewise)):
            return np.zeros((*space.normals.xi.shape, space.degree + 1))

        def source(zone: Array, x: Array) -> Array:
            return space.data(
                self.source, "source, on the curve's normals within a cell of it,", zone, x
            )

        (minus, doubt), (plus, more) = (space.normals.series(source, side) for side in (0, 1))
        # Keep only the terms that stand out from the fits' errors. A smooth source has none,
        # and one that is rough near the curve would give wild ones.
        jump = plus - minus
        return jump * (np.abs(jump).max(axis=1) > 4 * (doubt + more).max(axis=1))[:, None]

    def offsets(self, every: list[EdgeTerms], lifting: Array | None) -> Offsets:
        """Return what the data and the lifting add to ``[u]`` and ``{q(u)}`` on the edges."""
        space, offsets = self.space, {}
        for terms in every:
            rule = terms.rule
            jump, flux = np.zeros((2, *rule.weights.shape))
            if lifting is not None:
                field = Field(np.broadcast_to(0.0, (space.mesh.count, space.n)), lifting)
                jump, flux = terms.of_field(field)
            if len(rule.traces) == 2:
                jump = jump + rule.crossing[:, None] * self._on_edges("jump", rule)
            elif not rule.interior.any():
                jump = jump - self._boundary_values(rule)
            elif len(along := np.flatnonzero(rule.crossing * rule.interior)):
                of_value, of_flux = self._shares(rule, along)
                jump, flux = accumulate(jump, along, of_value), accumulate(flux, along, of_flux)
            offsets[terms] = jump, flux
        return offsets

    def _boundary_values(self, rule: EdgeRule) -> Array:
        """Return the Dirichlet data at the points of `rule`; zero on other edges."""
        values, zone = np.zeros(rule.weights.shape), rule.traces[0].layout.zone
        for c in self.dirichlet:
            rows = matches(c.edges, rule.segments.edge)[0]
            g = self.space.data(c.data, c.name, zone[rows], rule.x[:, rows])
            values = accumulate(values, rows, g)
        return values

    def _shares(self, border: EdgeRule, along: Array) -> tuple[Array, Array]:
        """Return a broken cell's part of the jumps, where the interface runs `along` its border.

        The skeleton's value there is a fixed mean of the two sides', nearest to the stiffer one.
        It takes over the part of the flux's jump that `vector` gave to the cell.
        """
        segments, nodes, first = border.segments[along], border.nodes, border.first[along]
        rule = EdgeRule(self.space, segments, nodes, np.zeros_like(nodes), first)
        own, other = penalty_and_weights(rule.traces)[1]
        jump = rule.crossing[:, None] * self._on_edges("jump", rule)
        return own.mean(axis=1, keepdims=True) * jump, other * self._on_edges("flux_jump", rule)


def less_lifting(load: Array, form: PenaltyForm, lifting: Array) -> Array:
    """Subtract ``int beta grad lifting . grad v`` from `load`."""
    space = form.space
    pieces, weights = cut_rule(space, form.count)
    for _, part in cell_ranges(pieces.points, len(lifting), space.n):
        rows = pieces[part]
        moments = rows.energy_moments(lifting, weights[part] * space.beta(rows.zone, rows.x))
        load = accumulate(load, rows.cells, -moments)
    return load
