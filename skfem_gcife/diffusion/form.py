"""The symmetric interior penalty form.

With ``[v]`` the first neighbour's trace less the second's, and ``{q}`` the weighted mean of the
fluxes ``beta dv/dn``::

    a(u, v) = sum_cells int beta grad u . grad v + sum_edges int penalty [u][v] - {q(u)}[v] - {q(v)}[u]

Dirichlet edges are edges with one neighbour.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, add_at
from ..fem.integrals import accumulate
from ..fem.penalty import penalty_and_weights
from ..fem.space import Space
from ..fem.stiffness import cut_stiffness, uncut_stiffness
from ..fem.traces import EdgeRule, edge_rules
from ..local.cell_matrices import times


class EdgeTerms:
    """The form's terms on the edges of one `rule`."""

    def __init__(self, rule: EdgeRule) -> None:
        self.rule = rule
        self.penalty, weights = penalty_and_weights(rule)
        self.cells = [trace.cells for trace in rule.traces]
        # Each neighbour's share in [v] and in {q(v)}, per unit of its value and its slope.
        self.signs = (1.0, -1.0)[: len(weights)]
        self.shares = [w * trace.beta for w, trace in zip(weights, rule.traces, strict=True)]

    def jump_and_flux(self, traces: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        """Return ``[u]`` and ``{q(u)}``, given each neighbour's value and slope."""
        jump = [sign * value for sign, (value, _) in zip(self.signs, traces, strict=True)]
        flux = [share * slope for share, (_, slope) in zip(self.shares, traces, strict=True)]
        return np.sum(jump, axis=0), np.sum(flux, axis=0)

    def of_coefficients(self, x: Array) -> tuple[Array, Array]:
        """Return ``[u]`` and ``{q(u)}`` for the coefficients `x`, ``(cells, n)``."""
        traces = [(t.tables, x[t.cells, :, None]) for t in self.rule.traces]
        return self.jump_and_flux([((v @ c)[..., 0], (s @ c)[..., 0]) for (v, s), c in traces])

    def subtract(self, residual: Array, jump: Array, flux: Array) -> Array:
        """Subtract the terms of a function with `jump` and mean `flux` from `residual`."""
        weights = self.rule.weights
        for trace, sign, share in zip(self.rule.traces, self.signs, self.shares, strict=True):
            values, slopes = trace.tables
            terms = times(sign * weights * (flux - self.penalty * jump), values)
            residual = accumulate(residual, trace.cells, terms + times(weights * share * jump, slopes))
        return residual

    def block(self, i: int, j: int) -> Array:
        """Return each segment's matrix between neighbour `i` (rows) and neighbour `j`."""
        (v, dv), (u, du) = self.rule.traces[i].tables, self.rule.traces[j].tables
        weights, sign_v, sign_u = self.rule.weights, self.signs[i], self.signs[j]
        on_values = (sign_u * sign_v * weights * self.penalty)[..., None] * u
        on_values -= (sign_v * weights * self.shares[j])[..., None] * du
        on_slopes = (-sign_u * weights * self.shares[i])[..., None] * u
        return np.hstack([v, dv]).swapaxes(1, 2) @ np.hstack([on_values, on_slopes])


@dataclass(frozen=True)
class Blocks:
    """The matrices of `cells` with themselves, and of `pairs`, ``(2, n)``, with each other."""

    cells: Array
    diagonal: Array
    pairs: Array
    coupling: Array


class PenaltyForm:
    """The form on `space`, with edge terms on `dirichlet` edges and round the `broken` cells.

    Between other cells the functions are taken to be continuous, so those terms vanish.
    """

    def __init__(self, space: Space, count: int, dirichlet: Array, broken: Array) -> None:
        self.space, self.count, self.dirichlet, self.broken = space, count, dirichlet, broken
        first, second = space.mesh.edge_cells
        inner = np.flatnonzero((second >= 0) & (broken[first] | broken[second]))
        self.terms = [EdgeTerms(r) for r in edge_rules(space, np.append(inner, dirichlet), count)]
        self.uncut, self.cut = uncut_stiffness(space, count), cut_stiffness(space, count)

    def residual(self, load: Array, x: Array, offsets: list[tuple[Array, Array]]) -> Array:
        """Return ``load - a(u, .)`` for coefficients `x`, with `offsets` added to ``[u], {q(u)}``.

        Jumps are formed before they meet the penalty, and cell matrices never see a cell's
        mean, so round-off creates no sources, even in a stiff inclusion.
        """
        residual, cut = self.uncut.apply(x), self.space.cuts.cells
        residual[cut] = (self.cut @ x[cut, :, None])[..., 0]
        np.subtract(load, residual, out=residual)
        for terms, offset in zip(self.terms, offsets, strict=True):
            jump, flux = terms.of_coefficients(x)
            residual = terms.subtract(residual, jump + offset[0], flux + offset[1])
        return residual

    def blocks(self, also: Array) -> Blocks:
        """Return the matrix on the broken cells, those with edge terms, and the cells `also`."""
        space = self.space
        touched = [c for terms in self.terms for c in terms.cells]
        cells = np.unique(np.concatenate([np.flatnonzero(self.broken), also, *touched]))
        diagonal = self.uncut[cells].dense()
        diagonal[np.searchsorted(cells, space.cuts.cells)] = self.cut
        pairs, coupling = [np.zeros((2, 0), dtype=int)], [diagonal[:0]]
        for terms in self.terms:
            for i, own in enumerate(terms.cells):
                diagonal = accumulate(diagonal, np.searchsorted(cells, own), terms.block(i, i))
            if len(terms.cells) == 2:
                edges, edge = np.unique(terms.rule.segments.edge, return_inverse=True)
                pairs.append(space.mesh.edge_cells[:, edges])
                coupling.append(add_at(edge, terms.block(0, 1), len(edges)))
        return Blocks(cells, diagonal, np.hstack(pairs), np.concatenate(coupling))
