"""The pressure of a law that is nearly or quite incompressible.

The stress gains ``-p I``, and the constraint is ``trace(G u) + compliance p = 0``. The pressure has
the polynomials of the lifted gradient, so each piece can eliminate its own. The bulk modulus never
enters the ties, and so nothing locks.

With no compliance, the matrix gets a small one, and iterative refinement removes it: that is the
augmented Lagrangian method.
"""

from copy import copy

import numpy as np

from ..base.arrays import Array, add_at
from ..space.elements import Elements
from ..space.fields import Field
from .halves import Halves
from .law import Law
from .parts import Parts

# In the matrix, an incompressible body has a bulk modulus of at least these multiples of its least
# and of its greatest modulus. More would cost digits, and less would cost steps.
_OVER_THE_SOFTEST = 1e7
_OVER_THE_STIFFEST = 1e3
# In a thin gap, pressures grow as the square of its length over its width. If the steps do not
# settle, the bulk modulus is raised by this factor, up to so many times.
_RAISE = 300
_MOST_RAISES = 2


class Pressure:
    """The pressure on `elements`, which must all be pieces, in the shape ``(pieces, loads, m)``.

    Attributes
    ----------
    compliance, bulk
        Each piece's true compliance, and the bulk modulus that it has in the matrix.
    reach
        Each piece's width over its modulus, which turns a pressure into a motion.
    """

    def __init__(self, elements: Elements, halves: Halves, law: Law, parts: Parts) -> None:
        self._elements = elements
        self._sealed = parts.sealed
        self._raised = 0
        self.compliance = law.compliance[elements.zone]
        modulus = law.modulus(elements.zone, np.zeros((2, len(elements), 1)))[:, 0]
        self.reach = np.sqrt(elements.area) / modulus
        modulus = modulus[halves.solved]
        largest = max(
            _OVER_THE_SOFTEST * modulus.min(initial=np.inf),
            _OVER_THE_STIFFEST * modulus.max(initial=0),
        )
        self.bulk = 1 / np.where(self.compliance > 0, self.compliance, 1 / largest)
        self._one = elements.constant()[:, 0]

    def stiffer(self) -> "Pressure | None":
        """Return the pressure with a greater bulk modulus in the matrix, if round-off allows."""
        is_incompressible = self.compliance == 0
        if not is_incompressible.any() or self._raised == _MOST_RAISES:
            return None
        other = copy(self)
        other.bulk = np.where(is_incompressible, _RAISE * self.bulk, self.bulk)
        other._raised += 1
        return other

    def rise(self, gradients: Array, pressure: Array | None) -> Array:
        """Return what the last `pressure` gains in the next step, given the lifted `gradients`."""
        m = gradients.shape[-1] // 2
        defect = gradients[:, :, 0, :m] + gradients[:, :, 1, m:]
        if pressure is None:
            return -self.bulk[:, None, None] * defect
        # Quadrature leaves a sealed part some net inflow, which no pressure could stop.
        defect = self._without_mean(defect + self.compliance[:, None, None] * pressure)
        return -self.bulk[:, None, None] * defect

    def stress(self, pressure: Array) -> Array:
        """Return ``p I``, in the shape of a gradient."""
        count, loads, m = pressure.shape
        stress = np.zeros((count, loads, 2, 2 * m), pressure.dtype)
        stress[:, :, 0, :m] = pressure
        stress[:, :, 1, m:] = pressure
        return stress

    def sizes(self, pressure: Array) -> Array:
        """Return, for each load, the norm of the motion that `pressure` could cause locally."""
        return np.linalg.norm(self.reach[:, None, None] * self._without_mean(pressure), axis=(0, 2))

    def _without_mean(self, functions: Array) -> Array:
        """Return `functions` with the mean zero in each sealed part."""
        sealed = np.flatnonzero(self._sealed >= 0)
        if not len(sealed):
            return functions
        part = np.unique(self._sealed[sealed], return_inverse=True)[1]
        one = self._one[sealed, None]
        integrals = add_at(part, one * functions[sealed, :, 0], part.max() + 1)
        means = integrals / np.bincount(part, one[:, 0] ** 2)[:, None]
        functions = functions.copy()
        functions[sealed, :, 0] -= one * means[part]
        return functions

    def field(self, pressure: Array) -> Field:
        """Return one load's `pressure`, ``(pieces, m)``, with the mean zero in each sealed part."""
        coefficients = self._without_mean(pressure[:, None])[:, 0]
        return self._elements.field(self._elements.padded(coefficients))
