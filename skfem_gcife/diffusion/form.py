"""The symmetric interior penalty form, written out once.

With ``[v]`` the first neighbour's trace less the second's, and ``{q}`` the weighted mean of the
fluxes ``n . beta grad v``::

    a(u, v) = sum_cells int grad v . beta grad u  +  int_curves [u][v] / R
            + sum_edges int theta (p [u][v] - {q(u)}[v] - {q(v)}[u]) - rho {q(u)} {q(v)}

The first line is `Stiffness`, with the contact resistance ``R``. In the second, ``p`` is the
`Penalty`. An edge passes the flux ``h [u]`` for a conductance ``h``, and following Juntunen and
Stenberg ``theta = h / (h + p)`` and ``rho = 1 / (h + p)``. Most edges have an infinite ``h``, and
so ``theta = 1`` and ``rho = 0``. Dirichlet and Robin edges are edges with one neighbour.
"""

import numpy as np

from ..base.arrays import Array, accumulate, matches
from ..base.cell_matrices import times
from ..space.penalty import Penalty
from ..space.rows import Field
from ..space.stiffness import Stiffness
from ..space.traces import EdgeRule, edge_rules
from .boundary import Walls

_SIGNS = (1.0, -1.0)
# A passive cell is anchored by this share of the usual strength, so as not to hold its neighbours.
_LIGHTLY = 1e-14

# What the data add to [u] and to {q(u)}, at the points of each set of terms.
Offsets = dict["EdgeTerms", tuple[Array, Array]]


def conductance_of(resistance: Array) -> Array:
    """Return one over each row's `resistance`, as a column; infinite for a perfect contact."""
    h = np.divide(1, resistance, out=np.full(len(resistance), np.inf), where=resistance > 0)
    return h[:, None]


class EdgeTerms:
    """The form's terms on the segments of one `rule`, or on the mask `chosen` of them."""

    def __init__(
        self, rule: EdgeRule, penalty: Penalty, conductance: Array, chosen: Array | None = None
    ) -> None:
        self.rule, self.conductance = rule, conductance
        weights = rule.measure if chosen is None else rule.measure * chosen[:, None]
        self.penalty, means = penalty.with_weights(rule.traces)
        self._shares = [w * trace.beta for w, trace in zip(means, rule.traces, strict=True)]
        # The weights times theta, and times rho.
        self.weights, self._yielding = weights, None
        if np.isfinite(conductance).any():
            rho = 1 / (conductance + self.penalty)
            theta = np.where(rho > 0, rho * np.where(rho > 0, conductance, 0), 1)
            self.weights, self._yielding = weights * theta, weights * rho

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

    def against_cells(self, jump: Array, flux: Array) -> list[Array]:
        """Return minus the terms of a function with `jump` and mean `flux`: ``(segments, n)``.

        There is one array for each neighbour.
        """
        outflow, pull = self.outflow(jump, flux), self.weights * jump
        if self._yielding is not None:
            pull = pull + self._yielding * flux
        return [
            times(sign * outflow, trace.values) + times(share * pull, trace.slopes)
            for sign, share, trace in zip(_SIGNS, self._shares, self.rule.traces, strict=False)
        ]

    def factors(self, i: int, rows: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Return ``J = [v]`` and ``G = theta weights (p [v] / 2 - {q(v)})`` for neighbour `i`.

        The matrix between two neighbours is ``G_i^T J_j + J_i^T G_j``. Where ``rho`` is not zero,
        its term follows as further points.
        """
        trace = self.rule.traces[i]
        J = -trace.values[rows] if i else trace.values[rows]
        G = (self.weights * self.penalty / 2)[rows, :, None] * J
        G -= (self.weights * self._shares[i])[rows, :, None] * trace.slopes[rows]
        if self._yielding is None:
            return J, G
        Q = self._shares[i][rows, :, None] * trace.slopes[rows]
        return np.hstack([J, Q]), np.hstack([G, self._yielding[rows, :, None] * Q / -2])


class PenaltyForm:
    """The form: the cells' `stiffness`, its terms on the `walls`, and on `interior` edges.

    Each part of the domain that no data holds in place has one cell among the `anchors`. Its
    matrix penalises its mean, which selects one solution; the residual does not.
    """

    def __init__(self, stiffness: Stiffness, walls: Walls, interior: Array, anchors: Array) -> None:
        self.space, self.count = space, count = stiffness.space, stiffness.rule.count
        self.stiffness, self.penalty, self.anchors = stiffness, Penalty(stiffness), anchors
        self.terms = []
        for rule in edge_rules(space, np.append(interior, walls.edges), count):
            if rule.interior.any():
                h = conductance_of(space.materials.resistance(*(t.zone for t in rule.traces)))
            else:
                h = walls.conductance(rule)
            self.terms.append(EdgeTerms(rule, self.penalty, h))

    def residual(self, load: Array, x: Array | None, offsets: Offsets) -> Array:
        """Return ``load - a(u, .)`` for coefficients `x` (None: zero).

        Jumps are formed before they meet the penalty, and cell matrices never see a cell's
        mean, so round-off creates no sources, even in a stiff inclusion.
        """
        if x is None:
            residual = load.copy()
        else:
            residual = self.stiffness.apply(x)
            np.subtract(load, residual, out=residual)
        for terms in self.terms:
            parts = terms.against_cells(*terms.of_coefficients(x, offsets))
            for trace, part in zip(terms.rule.traces, parts, strict=True):
                residual = accumulate(residual, trace.cells, part)
        return residual

    def cell_matrices(self, cells: Array) -> Array:
        """Return the matrices of `cells`, in rising order, with themselves."""
        matrices = self.stiffness.matrices(cells)
        for terms in self.terms:
            for i, trace in enumerate(terms.rule.traces):
                rows, place = matches(cells, trace.cells)
                J, G = terms.factors(i, rows)
                half = G.swapaxes(1, 2) @ J
                matrices = accumulate(matrices, place, half + half.swapaxes(1, 2))
        k = np.union1d(matches(cells, self.anchors)[1], np.flatnonzero(self.space.passive[cells]))
        i = np.abs(self.space.constant(cells[k])).argmax(axis=1)
        # A passive cell may touch nothing, and so is anchored too, but lightly.
        strength = np.where(self.space.passive[cells[k]], _LIGHTLY, 1)
        matrices[k, i, i] += strength * matrices[k].diagonal(axis1=1, axis2=2).mean(axis=1)
        return matrices
