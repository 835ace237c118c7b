"""The pressure of a law that is nearly or quite incompressible, as an unknown of its own.

The stress gains ``-p I``, and the constraint is ``div u + compliance p = 0``. An element's pressure
functions follow its others, as functions with no values and the flux ``-p n``. So the `Ties` serve
unchanged, and the element's matrix becomes::

    [[K, -B^T], [-B, -compliance M]],      B = int q div u,      M = int q p.

The bulk modulus never enters the penalty, and so nothing locks. With no compliance, the matrix gets
a small one, and iterative refinement removes it: that is the augmented Lagrangian method.
"""

import numpy as np

from ..base.arrays import Array, batches
from ..base.cell_matrices import CellMatrices
from ..space.elements import ElementRows
from ..space.fields import Field
from ..space.pressures import Pressures
from .stiffness import Stiffness
from .volumes import CELLS, PIECES, Coefficients

# In the matrix, an incompressible body has a bulk modulus of at least these multiples of its least
# and of its greatest modulus. More would cost digits, and less would cost steps.
_OVER_THE_SOFTEST, _OVER_THE_STIFFEST = 1e7, 1e3


class Pressure:
    """The terms of the `n` pressure functions of each element of `stiffness`.

    A function is scaled so that its coefficient has the unit of the others.
    """

    def __init__(self, stiffness: Stiffness, active: Array) -> None:
        self._stiffness, elements, law = stiffness, stiffness.elements, stiffness.law
        space, zones = elements.space, np.arange(len(active))
        self._functions = Pressures(elements)
        self.n = self._functions.n
        modulus = law.modulus(zones, np.zeros((2, len(zones), 1)))[:, 0]
        zone = np.append(space.cuts.cell_zone, elements.polynomials.zone)
        self._scale = modulus[zone] / space.mesh.area[elements.cell]

        self._compliance = law.compliance[zone] * stiffness.solved
        present = modulus[zone[stiffness.solved]]
        bulk = _OVER_THE_SOFTEST * present.min(initial=modulus.max())
        bulk = max(bulk, _OVER_THE_STIFFEST * present.max(initial=0))
        self._in_matrix = np.where(self._compliance > 0, self._compliance, 1 / bulk)

        first, kind = stiffness.kinds
        shared = np.zeros((max(len(first), 1), self.n, law.components * space.n + self.n))
        for part in batches(len(first), space.n**2):
            area = space.mesh.area[first[part], None, None]
            shared[part] = area * self._integrals(*stiffness.rule.on_uncut(first[part]))
        self._uncut = CellMatrices(shared, kind, stiffness.uncut.scale)
        size = law.components * elements.polynomials.n + self.n
        self._pieces = np.zeros((elements.polynomials.count, self.n, size))
        for rows, weights in elements.polynomials.rows():
            self._pieces[rows.number] = self._integrals(rows, weights)

    def table(self, rows: ElementRows) -> Array:
        """Return the functions on `rows`: ``(rows, points, n)``."""
        scale = self._scale[self._stiffness.elements.of_rows(rows)]
        return self._functions.table(rows) * scale[:, None, None]

    def _integrals(self, rows: ElementRows, weights: Array) -> Array:
        """Return each row's ``B`` and ``M``, side by side."""
        table = self.table(rows)
        tests = table.swapaxes(1, 2) * self._stiffness.law.measure(weights, rows.x)[:, None]
        return tests @ np.concatenate([*rows.gradient_table(), table], axis=2)

    def _joined(self, matrices: Array, integrals: Array, elements: Array) -> Array:
        B, M = integrals[..., : -self.n], integrals[..., -self.n :]
        C = self._in_matrix[elements, None, None] * M
        return np.block([[matrices, -B.swapaxes(1, 2)], [-B, -C]])

    def joined(self, matrices: Array, group: int, numbers: Array) -> Array:
        """Return the `matrices` of the cells or polynomials `numbers`, with these terms."""
        if group == CELLS:
            return self._joined(matrices, self._uncut[numbers].dense(), numbers)
        return self._joined(matrices, self._pieces[numbers], len(self._uncut.kind) + numbers)

    def joined_kinds(self, uncut: CellMatrices) -> CellMatrices:
        """Return `joined` for the matrices that the uncut cells share."""
        first = np.resize(np.append(self._stiffness.kinds[0], 0), len(uncut.matrices))
        matrices = self._joined(uncut.matrices, self._uncut.matrices, first)
        return CellMatrices(matrices, uncut.kind, uncut.scale)

    def apply(self, product: Coefficients, x: Coefficients) -> Coefficients:
        """Return all terms of `x`, with the true compliance, given the `product` of the others."""
        found, compliances = [], np.split(self._compliance[:, None], [len(x[CELLS])])
        pieces = CellMatrices(self._pieces, np.arange(len(x[PIECES])), np.ones(len(x[PIECES])))
        for group, integrals in ((CELLS, self._uncut), (PIECES, pieces)):
            u, p = x[group][:, : -self.n], x[group][:, -self.n :]
            on_others = integrals.apply(p)[:, : -self.n]
            on_own = integrals.transposed().apply(np.hstack([u, compliances[group] * p]))
            found.append(np.hstack([product[group] - on_others, -on_own]))
        return found

    def _means(self) -> Array:
        """Return the integral of each function of each element."""
        uncut = self._uncut.matrices[self._uncut.kind, :, -self.n] * self._uncut.scale[:, None]
        integrals = np.vstack([uncut, self._pieces[:, :, -self.n]]) / self._scale[:, None]
        return integrals * self._stiffness.solved[:, None]

    def _own(self, x: Coefficients) -> Array:
        return np.vstack([own[:, -self.n :] for own in x])

    def _subtract(self, x: Coefficients, change: Array) -> None:
        for own, part in zip(x, np.split(change, [len(x[CELLS])]), strict=True):
            own[:, -self.n :] -= part

    def spread_inflow(self, residual: Coefficients, sealed: Array) -> None:
        """Spread over each `sealed` part, -1 for none, the net inflow that quadrature leaves it."""
        means = self._means()
        rate = _ratios(sealed, self._own(residual)[:, 0] / self._scale, means[:, 0] / self._scale)
        self._subtract(residual, rate[:, None] * means)

    def field(self, x: Coefficients, sealed: Array) -> Field:
        """Return the pressure in `x`, with the mean zero in each `sealed` part."""
        means, own = self._means(), self._own(x)
        level = _ratios(sealed, (means * own).sum(axis=1), means[:, 0] / self._scale)
        plain = own * self._scale[:, None] - np.outer(level, np.eye(1, self.n))
        return self._functions.field(*np.split(plain, [len(x[CELLS])]))


def _ratios(part: Array, first: Array, second: Array) -> Array:
    """Return for each element the sum of `first` over that of `second` in its `part`, if any."""
    above, below = (np.bincount(part + 1, own)[part + 1] for own in (first, second))
    return np.divide(above, below, out=np.zeros(len(part)), where=part >= 0)
