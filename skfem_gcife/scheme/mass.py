"""Each element's matrix of ``int mass u . v``."""

import numpy as np

from ..base.arrays import Array, accumulate, batches
from ..base.cell_matrices import CellMatrices
from ..space.polynomials import PieceRows
from .stiffness import Stiffness
from .volumes import CELLS, PIECES, Coefficients, covering, mass_matrices


class Mass:
    """The mass of the elements of `stiffness`, with the same kinds of uncut cell."""

    def __init__(self, stiffness: Stiffness) -> None:
        law, elements, space = stiffness.law, stiffness.elements, stiffness.space
        (first, kind), area = stiffness.kinds, space.mesh.area
        shared = np.zeros(stiffness.uncut.matrices.shape)
        for part in batches(len(first), shared[0].size):
            own = mass_matrices(law, *stiffness.rule.on_uncut(first[part]))
            place = np.arange(part.start, part.stop)
            shared = accumulate(shared, place, own * area[first[part], None, None])
        self.uncut = CellMatrices(shared, kind, stiffness.uncut.scale)

        others = stiffness.solved.copy()
        others[stiffness.rule.uncut_cells] = False
        self._mixed = np.flatnonzero(others[: space.mesh.count])
        found = [np.zeros((len(self._mixed), *shared.shape[1:])), 0 * stiffness.pieces.matrices]
        for rows, weights in covering(elements, others, elements.count):
            if isinstance(rows, PieceRows):
                group, place = PIECES, rows.number
            else:
                group, place = CELLS, np.searchsorted(self._mixed, rows.cells)
            found[group] = accumulate(found[group], place, mass_matrices(law, rows, weights))
        self._of_mixed, self.pieces = found
        self.dtype = np.result_type(shared, *found)
        # Whether each element has any mass.
        on_cells = shared[kind, 0, 0].astype(bool) & (self.uncut.scale > 0)
        on_cells[self._mixed] = self._of_mixed.any(axis=(1, 2))
        self.is_felt = np.append(on_cells, self.pieces.any(axis=(1, 2)))

    def matrices(self, cells: Array) -> Array:
        """Return the matrices of any `cells`."""
        place = np.flatnonzero(np.isin(cells, self._mixed))
        own = self._of_mixed[np.searchsorted(self._mixed, cells[place])]
        return accumulate(self.uncut[cells].dense(), place, own)

    def apply(self, x: Coefficients) -> Coefficients:
        """Multiply the coefficients `x` by each element's matrix."""
        mixed = (self._of_mixed @ x[CELLS][self._mixed, :, None])[..., 0]
        on_cells = accumulate(self.uncut.apply(x[CELLS]), self._mixed, mixed)
        return [on_cells, (self.pieces @ x[PIECES][..., None])[..., 0]]
