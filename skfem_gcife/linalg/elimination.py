"""Static condensation of a stack of small, dense matrices ``[[A, B], [C, D]]``."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.kinds import times
from ..base.lapack import inverse_factors
from .blocks import ROUND_OFF_CAUSES, RoundOffError


@dataclass(frozen=True)
class Elimination:
    """Factors ``A^-1 = R L``: `left` is ``L``, `upper` is ``L B`` and `lower` is ``C R``.

    For a definite matrix ``R = L^T``, so `lower` is None. Otherwise ``R`` is the identity. The
    `complement` is ``D - C A^-1 B``. A stack of one matrix may serve any number of rows.
    """

    left: Array
    upper: Array
    lower: Array | None
    complement: Array

    @classmethod
    def of(cls, blocks: tuple[Array, Array, Array, Array], definite: bool) -> "Elimination":
        """Return the elimination of ``(A, B, C, D)``, in their memory.

        A row of zeros in ``A`` is padding, and stands for an unknown that stays zero.
        """
        inner, upper, lower, outer = blocks
        diagonal = np.einsum("cii->ci", inner)
        diagonal[(diagonal == 0) if definite else ~inner.any(axis=2)] = 1
        if definite:
            left = inverse_factors(np.ascontiguousarray(inner)).swapaxes(1, 2)
            if np.isnan(left[:, 0, 0]).any():
                raise RoundOffError(_FAILED.format("not definite"))
            upper = left @ upper
            return cls(left, upper, None, outer - upper.swapaxes(1, 2) @ upper)

        # With rows of about one size, pivots are chosen well at any contrast.
        size = inner.shape[1]
        scale = np.abs(inner).max(axis=2, keepdims=True) ** -0.5
        columns = np.concatenate([scale * np.eye(size), scale * upper], axis=2)
        try:
            solved = scale * np.linalg.solve(scale * inner * scale.swapaxes(1, 2), columns)
        except np.linalg.LinAlgError:
            raise RoundOffError(_FAILED.format("singular")) from None
        upper = solved[..., size:]
        return cls(solved[..., :size], upper, lower.copy(), outer - lower @ upper)

    def __getitem__(self, rows: Array) -> "Elimination":
        lower = None if self.lower is None else self.lower[rows]
        return Elimination(self.left[rows], self.upper[rows], lower, self.complement[rows])

    def forward(self, inner: Array) -> tuple[Array, Array]:
        """Return what is kept of the `inner` loads, and what the outer unknowns lose of theirs."""
        kept = times(inner, self.left.swapaxes(1, 2))
        return kept, times(kept, self.upper if self.lower is None else self.lower.swapaxes(1, 2))

    def backward(self, kept: Array, outer: Array) -> Array:
        """Return the inner unknowns, given the `outer` ones."""
        rest = kept - times(outer, self.upper.swapaxes(1, 2))
        return times(rest, self.left) if self.lower is None else rest


_FAILED = "The linear solve failed: a cell's matrix is {} in round-off. " + ROUND_OFF_CAUSES
