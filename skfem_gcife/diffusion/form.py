"""The symmetric interior penalty form.

With ``[v]`` the first neighbour's trace less the second's, and ``{q}`` the weighted mean of the
fluxes ``beta dv/dn``::

    a(u, v) = sum_cells int beta grad u . grad v
            + sum_edges int penalty [u][v] - {q(u)}[v] - {q(v)}[u]

Dirichlet edges are edges with one neighbour.
"""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array, add_at, matches
from ..fem.integrals import accumulate
from ..fem.penalty import penalty_and_weights
from ..fem.rows import Field
from ..fem.space import Space
from ..fem.stiffness import cut_stiffness, uncut_stiffness
from ..fem.traces import EdgeRule, edge_rules
from ..local.cell_matrices import times

_SIGNS = (1.0, -1.0)


class EdgeTerms:
    """The form's terms on the edges of one `rule`.

    If `one_sided`, the flux is the first neighbour's alone, so the second enters only by its
    values on the edge.
    """

    def __init__(self, rule: EdgeRule, one_sided: bool = False) -> None:
        self.rule, self.one_sided = rule, one_sided
        self._with_flux = rule.traces[: 2 - one_sided]
        self.penalty, weights = penalty_and_weights(self._with_flux)
        self._shares = [w * trace.beta for w, trace in zip(weights, self._with_flux, strict=True)]

    def _combined(self, values: list[Array], slopes: list[Array]) -> tuple[Array, Array]:
        jump = np.sum([s * value for s, value in zip(_SIGNS, values, strict=False)], axis=0)
        return jump, np.sum([s * slope for s, slope in zip(self._shares, slopes, strict=False)], 0)

    def of_field(self, field: Field) -> tuple[Array, Array]:
        """Return ``[u]`` and ``{q(u)}`` at the points."""
        traces = [trace.of(field) for trace in self.rule.traces]
        return self._combined([value for value, _ in traces], [slope for _, slope in traces])

    def of_coefficients(self, x: Array) -> tuple[Array, Array]:
        """Return `of_field` for the coefficients `x`, from the very tables that make the matrix."""
        values = [(t.values @ x[t.cells, :, None])[..., 0] for t in self.rule.traces]
        slopes = [(t.slopes @ x[t.cells, :, None])[..., 0] for t in self._with_flux]
        return self._combined(values, slopes)

    def subtract(self, residual: Array, jump: Array, flux: Array) -> Array:
        """Subtract the terms of a function with `jump` and mean `flux` from `residual`."""
        weights = self.rule.weights
        for i, trace in enumerate(self.rule.traces):
            terms = times(_SIGNS[i] * weights * (flux - self.penalty * jump), trace.values)
            if i < len(self._shares):
                terms = terms + times(weights * self._shares[i] * jump, trace.slopes)
            residual = accumulate(residual, trace.cells, terms)
        return residual

    def factors(self, i: int, values: Array | None = None) -> tuple[Array, Array]:
        """Return ``J = [v]`` and ``G = weights (penalty [v] / 2 - {q(v)})`` for neighbour `i`.

        The matrix between two neighbours is ``G_i^T J_j + J_i^T G_j``. Other `values` may stand
        in for the basis of a neighbour that has no share in the flux.
        """
        trace, weights = self.rule.traces[i], self.rule.weights
        J = trace.values if values is None else values
        J = -J if i else J
        G = (weights * self.penalty / 2)[..., None] * J
        if i < len(self._shares):
            G -= (weights * self._shares[i])[..., None] * trace.slopes
        return J, G


def between(first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
    """Return each segment's matrix between the neighbours with these `EdgeTerms.factors`."""
    return np.hstack(first[::-1]).swapaxes(1, 2) @ np.hstack(second)


class PenaltyForm:
    """The form on `space`, with edge terms on `dirichlet` edges and round the `broken` cells.

    Between other cells the functions are taken to be continuous, so those terms vanish. Where
    a broken cell meets such a cell the terms are one-sided, which leaves the latter's interior
    free to be eliminated.
    """

    def __init__(self, space: Space, count: int, dirichlet: Array, broken: Array) -> None:
        self.space, self.count, self.dirichlet, self.broken = space, count, dirichlet, broken
        first, second = space.mesh.edge_cells
        neighbours = (broken[first].view(np.int8) + broken[second]) * (second >= 0)
        mixed, both = (np.flatnonzero(neighbours == k) for k in (1, 2))
        self.terms = [
            *(EdgeTerms(rule) for rule in edge_rules(space, np.append(both, dirichlet), count)),
            *(EdgeTerms(rule, one_sided=True) for rule in edge_rules(space, mixed, count, broken)),
        ]
        self.uncut, self.cut = uncut_stiffness(space, count), cut_stiffness(space, count)

    def residual(self, load: Array, x: Array | None, offsets: list[tuple[Array, Array]]) -> Array:
        """Return ``load - a(u, .)`` for coefficients `x` (None: zero) and `Load.offsets`.

        Jumps are formed before they meet the penalty, and cell matrices never see a cell's
        mean, so round-off creates no sources, even in a stiff inclusion.
        """
        if x is None:
            residual = load.copy()
        else:
            residual, cut = self.uncut.apply(x), self.space.cuts.cells
            residual[cut] = (self.cut @ x[cut, :, None])[..., 0]
            np.subtract(load, residual, out=residual)
        for terms, offset in zip(self.terms, offsets, strict=True):
            jump, flux = offset if x is None else np.add(terms.of_coefficients(x), offset)
            residual = terms.subtract(residual, jump, flux)
        return residual

    def cell_matrices(self, cells: Array) -> Array:
        """Return the matrices of `cells`, in rising order, with themselves.

        One-sided terms count for the broken cell only.
        """
        half, cut = self.uncut[cells].dense(), self.space.cuts.number[cells]
        half[cut >= 0] = self.cut[cut[cut >= 0]]
        half /= 2
        for terms in self.terms:
            for i, trace in enumerate(terms.rule.traces[: 2 - terms.one_sided]):
                rows, place = matches(cells, trace.cells)
                J, G = (factor[rows] for factor in terms.factors(i))
                half = accumulate(half, place, G.swapaxes(1, 2) @ J)
        return half + half.swapaxes(1, 2)

    def couplings(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield pairs of broken cells that share an edge, with the matrices between them."""
        for terms in self.terms:
            if len(terms.rule.traces) == 2 and not terms.one_sided:
                edge = terms.rule.segments.edge
                _, first, row = np.unique(edge, return_index=True, return_inverse=True)
                matrices = add_at(row, between(terms.factors(0), terms.factors(1)), len(first))
                yield terms.rule.traces[0].cells[first], terms.rule.traces[1].cells[first], matrices
