"""Broken cells, each tied by penalty terms to the skeleton's values on its border alone.

This is the hybridised interior penalty method. No two cells meet directly, so all of a cut cell's
coefficients can be eliminated like any cell's interior, and the factorisation never sees them.
"""

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..base.arrays import Array
from ..base.cell_matrices import times
from ..solver.blocks import Block
from ..solver.fronts import factorise
from ..space.borders import Border
from ..space.penalty import Penalty
from ..space.skeleton import Skeleton
from .form import EdgeTerms, Offsets, conductance_of


def border_terms(border: Border, penalty: Penalty) -> EdgeTerms:
    """Return the terms on `border`. The skeleton lies halfway through a contact resistance."""
    rule, is_held = border.rule, border.holder >= 0
    other = np.where(is_held, border.holder, border.beyond_zone)
    resistance = rule.space.materials.resistance(rule.traces[0].zone, other)
    h = conductance_of(np.where(is_held, resistance, resistance / 2))
    return EdgeTerms(rule, penalty, h, border.tied | is_held)


class BrokenCells:
    """The cells of a `border`, with its `terms` and their own `matrices`, as Schur complements.

    With a cell's matrix ``[[L L^T, B^T], [B, D]]``, it keeps ``L^-1`` and ``B L^-T``.
    """

    def __init__(
        self, skeleton: Skeleton, border: Border, terms: EdgeTerms, matrices: Array
    ) -> None:
        self.border, self.cells, self.terms = border, border.cells, terms
        self._unknowns, self._values = skeleton.on_segments(border)
        tall, (J, G) = (len(self.cells), -1, matrices.shape[1]), terms.factors(0)
        half = G.reshape(tall).swapaxes(1, 2) @ J.reshape(tall)
        matrices += half
        matrices += half.swapaxes(1, 2)
        for matrix in matrices:
            factorise(matrix.T)
            dtrtri(matrix.T, lower=True, overwrite_c=True)
        self._inverse = matrices.swapaxes(1, 2)

        tests, points = self._values.swapaxes(1, 2), np.s_[:, : self._values.shape[1]]
        penalised = tests * (terms.weights * terms.penalty)[:, None]
        self._coupling = (tests @ G[points] + penalised @ J[points] / 2).reshape(tall) @ -matrices
        self._own = penalised @ self._values
        self._own[~border.tied] = np.eye(self._own.shape[1])  # there the unknowns are idle

    def block(self) -> Block:
        """Return the cells' complements."""
        count, size = len(self.cells), self._own.shape[1]
        values = self._coupling @ (self._coupling.swapaxes(1, 2) / -2)
        slots = values.shape[1] // size
        # A view of each segment's block with itself.
        diagonal = np.einsum("csisj->csij", values.reshape(count, slots, size, slots, size))
        diagonal += self._own.reshape(diagonal.shape) / 2
        unknowns = self._unknowns.reshape(count, -1)
        return Block(self.cells, unknowns, unknowns, values)

    def on_border(self, offsets: Offsets, x: Array | None, unknowns: Array) -> tuple[Array, Array]:
        """Return the cells' values less the skeleton's, and their fluxes."""
        jump, flux = self.terms.of_coefficients(x, offsets)
        return jump - (self._values @ unknowns[self._unknowns, None])[..., 0], flux

    def restrict(
        self, residual: Array, offsets: Offsets, x: Array | None, unknowns: Array
    ) -> tuple[Array, Array]:
        """Return the load on the skeleton, and what `expand` needs.

        The border's terms for `x` and the skeleton's `unknowns` are subtracted from `residual`.
        """
        jump, flux = self.on_border(offsets, x, unknowns)
        (terms,) = self.terms.against_cells(jump, flux)
        load = residual[self.cells] + terms.reshape(len(self.cells), -1, terms.shape[1]).sum(axis=1)
        own = self._inverse @ load[..., None]
        outer = times(-self.terms.outflow(jump, flux), self._values).ravel()
        outer -= (self._coupling @ own).ravel()
        return np.bincount(self._unknowns.ravel(), outer, len(unknowns)), own[..., 0]

    def expand(self, solution: Array, own: Array, out: Array) -> None:
        """Write the cells' coefficients in the basis into `out`."""
        outer = solution[self._unknowns].reshape(len(own), -1)
        out[self.cells] = times(own - times(outer, self._coupling), self._inverse)
