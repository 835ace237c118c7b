"""Broken cells, each tied by penalty terms to the skeleton's values on its border alone.

This is the hybridised interior penalty method. No two cells meet directly, so a cut cell's
``(m + 1)**2`` coefficients can be eliminated like any cell's interior, and the factorisation
never sees them.
"""

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..base.arrays import Array
from ..local.cell_matrices import times
from ..solver.blocks import Block
from ..solver.fronts import factorise
from ..space.skeleton import Skeleton
from ..space.traces import EdgeRule
from .form import EdgeTerms, Offsets


class BrokenCells:
    """The `cells` of a `border_rule`, with their own `matrices`, reduced to Schur complements.

    With a cell's matrix ``[[L L^T, B^T], [B, D]]``, it keeps ``L^-1`` and ``B L^-T``.
    """

    def __init__(self, skeleton: Skeleton, cells: Array, rule: EdgeRule, matrices: Array) -> None:
        self.cells, self.terms = cells, (terms := EdgeTerms(rule, rule.interior))
        self._unknowns, self._values = skeleton.on_segments(rule)
        tall, (J, G) = (len(cells), -1, rule.space.n), terms.factors(0)
        half = G.reshape(tall).swapaxes(1, 2) @ J.reshape(tall)
        matrices = matrices + half
        matrices += half.swapaxes(1, 2)
        for matrix in matrices:
            factorise(matrix.T)
            dtrtri(matrix.T, lower=True, overwrite_c=True)
        self._inverse = matrices.swapaxes(1, 2)

        tests = self._values.swapaxes(1, 2)
        penalised = tests * (terms.weights * terms.penalty)[:, None]
        self._coupling = (tests @ G + penalised @ J / 2).reshape(tall) @ -matrices
        # On the domain's boundary a segment's unknowns are idle.
        self._own = penalised @ self._values
        self._own[~rule.interior] = np.eye(self._own.shape[1])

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

    def restrict(
        self, residual: Array, offsets: Offsets, x: Array | None, unknowns: Array
    ) -> tuple[Array, Array]:
        """Return the load on the skeleton, and what `expand` needs.

        The border's terms for `x` and the skeleton's `unknowns` are subtracted from `residual`.
        """
        jump, flux = self.terms.of_coefficients(x, offsets)
        jump = jump - (self._values @ unknowns[self._unknowns, None])[..., 0]
        own = self._inverse @ self.terms.subtract(residual, jump, flux)[self.cells, :, None]
        outer = times(-self.terms.outflow(jump, flux), self._values).ravel()
        outer -= (self._coupling @ own).ravel()
        return np.bincount(self._unknowns.ravel(), outer, len(unknowns)), own[..., 0]

    def expand(self, solution: Array, own: Array, out: Array) -> None:
        """Write the cells' coefficients in the basis into `out`."""
        outer = solution[self._unknowns].reshape(len(own), -1)
        out[self.cells] = times(own - times(outer, self._coupling), self._inverse)
