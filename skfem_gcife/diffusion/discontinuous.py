"""The paper's scheme: every cell is on its own, with penalty terms on every edge."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, add_at
from ..solver.blocks import Block
from .broken import BrokenCells
from .form import Offsets, PenaltyForm


class Discontinuous:
    """The scheme whose unknowns are the basis's coefficients themselves."""

    def __init__(self, form: PenaltyForm) -> None:
        self.form, self.size = form, form.space.size
        self.broken: list[BrokenCells] = []

    def blocks(self) -> list[Block]:
        """Return the matrix."""
        cells = np.arange(self.form.space.mesh.count)
        own = np.arange(self.size, dtype=np.int32).reshape(len(cells), -1)
        blocks = [Block(cells, own, own, self.form.cell_matrices(cells) / 2)]
        for terms in (terms for terms in self.form.terms if len(terms.rule.traces) == 2):
            _, first, row = np.unique(
                terms.rule.segments.edge, return_index=True, return_inverse=True
            )
            a, b = (trace.cells[first] for trace in terms.rule.traces)
            between = np.hstack(terms.factors(0)[::-1]).swapaxes(1, 2) @ np.hstack(terms.factors(1))
            blocks.append(Block(a, own[a], own[b], add_at(row, between, len(first))))
        return blocks

    def correction(
        self,
        inverse: Callable[[Array], Array],
        load: Array,
        offsets: Offsets,
        x: Array | None,
        unknowns: Array,
    ) -> tuple[Array, Array]:
        """Return what to add to the coefficients `x` (None: zero), and to the `unknowns`."""
        change = inverse(self.form.residual(load, x, offsets).ravel())
        return change.reshape(load.shape), change
