"""The symmetric interior penalty form.

With ``[v]`` the first neighbour's trace less the second's, and ``{q}`` the weighted mean of the
fluxes ``beta dv/dn``::

    a(u, v) = sum_cells int beta grad u . grad v
            + sum_edges int penalty [u][v] - {q(u)}[v] - {q(v)}[u]

Dirichlet edges are edges with one neighbour.
"""

import numpy as np

from ..base.arrays import Array, accumulate, matches
from ..local.cell_matrices import times
from ..space.integrals import cut_rule
from ..space.penalty import penalty_and_weights
from ..space.rows import Field
from ..space.space import Space
from ..space.stiffness import cut_stiffness, uncut_stiffness
from ..space.traces import EdgeRule, edge_rules

_SIGNS = (1.0, -1.0)

# What the data add to [u] and to {q(u)}, at the points of each set of terms.
Offsets = dict["EdgeTerms", tuple[Array, Array]]


class EdgeTerms:
    """The form's terms on the segments of one `rule`, or on the mask `chosen` of them."""

    def __init__(self, rule: EdgeRule, chosen: Array | None = None) -> None:
        self.rule = rule
        self.weights = rule.weights if chosen is None else rule.weights * chosen[:, None]
        self.penalty, weights = penalty_and_weights(rule.traces)
        self._shares = [w * trace.beta for w, trace in zip(weights, rule.traces, strict=True)]

    def _combined(self, traces: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        jumps = [_SIGNS[i] * value for i, (value, _) in enumerate(traces)]
        fluxes = [self._shares[i] * slope for i, (_, slope) in enumerate(traces)]
        return np.sum(jumps, axis=0), np.sum(fluxes, axis=0)

    def of_field(self, field: Field) -> tuple[Array, Array]:
        """Return ``[u]`` and ``{q(u)}`` at the points."""
        return self._combined([trace.of(field) for trace in self.rule.traces])

    def of_coefficients(self, x: Array | None, offsets: Offsets) -> tuple[Array, Array]:
        """Return ``[u]`` and ``{q(u)}`` for coefficients `x` (None: zero), with the `offsets`.

        They come from the very tables that make the matrix.
        """
        if x is None:
            return offsets[self]
        jump, flux = self._combined([trace.of_coefficients(x) for trace in self.rule.traces])
        return jump + offsets[self][0], flux + offsets[self][1]

    def outflow(self, jump: Array, flux: Array) -> Array:
        """Return the scheme's flux along the rule's normal, times the weights."""
        return self.weights * (flux - self.penalty * jump)

    def subtract(self, residual: Array, jump: Array, flux: Array) -> Array:
        """Subtract the terms of a function with `jump` and mean `flux` from `residual`."""
        outflow = self.outflow(jump, flux)
        for sign, share, trace in zip(_SIGNS, self._shares, self.rule.traces, strict=False):
            terms = times(sign * outflow, trace.values)
            terms += times(self.weights * share * jump, trace.slopes)
            residual = accumulate(residual, trace.cells, terms)
        return residual

    def factors(self, i: int, rows: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Return ``J = [v]`` and ``G = weights (penalty [v] / 2 - {q(v)})`` for neighbour `i`.

        The matrix between two neighbours is ``G_i^T J_j + J_i^T G_j``.
        """
        trace = self.rule.traces[i]
        J = -trace.values[rows] if i else trace.values[rows]
        G = (self.weights * self.penalty / 2)[rows, :, None] * J
        G -= (self.weights * self._shares[i])[rows, :, None] * trace.slopes[rows]
        return J, G


class PenaltyForm:
    """The form on `space`: its cell terms, and its terms on `edges`.

    With no Dirichlet edge, one cell is an `anchor`. Its matrix penalises its mean, which selects
    one solution; the residual does not.
    """

    def __init__(self, space: Space, count: int, edges: Array, anchor: Array) -> None:
        self.space, self.count, self._anchor = space, count, anchor
        self._pieces = cut_rule(space, count)  # held, so that the loads can use its tables too
        self.terms = [EdgeTerms(rule) for rule in edge_rules(space, edges, count)]
        self.uncut, self.cut = uncut_stiffness(space, count), cut_stiffness(space, count).matrices

    def residual(self, load: Array, x: Array | None, offsets: Offsets) -> Array:
        """Return ``load - a(u, .)`` for coefficients `x` (None: zero).

        Jumps are formed before they meet the penalty, and cell matrices never see a cell's
        mean, so round-off creates no sources, even in a stiff inclusion.
        """
        if x is None:
            residual = load.copy()
        else:
            residual, cut = self.uncut.apply(x), self.space.cuts.cells
            residual[cut] = (self.cut @ x[cut, :, None])[..., 0]
            np.subtract(load, residual, out=residual)
        for terms in self.terms:
            residual = terms.subtract(residual, *terms.of_coefficients(x, offsets))
        return residual

    def cell_matrices(self, cells: Array) -> Array:
        """Return the matrices of `cells`, in rising order, with themselves."""
        matrices, cut = self.uncut[cells].dense(), self.space.cuts.number[cells]
        matrices[cut >= 0] = self.cut[cut[cut >= 0]]
        for terms in self.terms:
            for i, trace in enumerate(terms.rule.traces):
                rows, place = matches(cells, trace.cells)
                J, G = terms.factors(i, rows)
                half = G.swapaxes(1, 2) @ J
                matrices = accumulate(matrices, place, half + half.swapaxes(1, 2))
        for cell, k in zip(*matches(cells, self._anchor), strict=True):
            i = np.abs(self.space.constant(self._anchor)[cell]).argmax()
            matrices[k, i, i] += matrices[k].diagonal().mean()
        return matrices
