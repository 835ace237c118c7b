"""Integrals of a solution over each cell, which the estimate is measured against."""

import numpy as np

from ..base.arrays import Array
from ..scheme.system import Outcome
from ..space.elements import ElementRows

# A pressure that moves nothing still leaves round-off. So a solution's size counts as at least this
# share of the motion that its pressure could cause.
_AT_REST = 1e-3


class CellSums:
    """For each cell, what `residuals` has added up of the solution `outcome`.

    Attributes
    ----------
    measure, modulus, square, slope, energy
        The integrals of 1, the modulus, ``|u|**2``, the strain's square, and the energy's density.
    squeeze
        The squared error from the constraint's residual, if there is a pressure.
    wavenumber
        The greatest root of the size of the mass over the modulus.
    softest, stiffest
        The least and the greatest modulus.
    """

    def __init__(self, outcome: Outcome) -> None:
        self._outcome, count = outcome, outcome.elements.space.mesh.count
        self._totals = np.zeros((5, count))
        self.measure, self.modulus, self.square, self.slope, self.energy = self._totals
        self.squeeze, self.wavenumber = np.zeros((2, count))
        self.softest, self.stiffest = np.full(count, np.inf), np.zeros(count)

    def residuals(self, rows: ElementRows, plane: Array) -> tuple[Array, Array]:
        """Add the integrals over `rows`, and return the residual's two parts, times the weights.

        They are the source less the mass term, which acts on a test function's values, and minus
        the flux, which acts on its gradient.
        """
        law, norm = self._outcome.law, self._outcome.law.norm
        zone, x = rows.zone, rows.x
        weights, modulus = law.measure(plane, x), norm.modulus(zone, x)
        values, gradients = self._outcome.state.values(rows), self._outcome.state.strained(rows)
        flux = law.flux(zone, x, gradients)
        supply = self._outcome.load.supply(law, rows)

        square = _squared(values)
        density = (gradients.conj() * (flux if norm is law else norm.flux(zone, x, gradients))).real
        density, mass = density.sum(axis=(0, 1)), norm.mass(zone, x)
        if law.has_mass:
            density += (not law.mass_is_shift) * mass * square
            np.maximum.at(self.wavenumber, rows.cells, np.sqrt(mass / modulus).max(axis=1))
        if (field := self._outcome.state.pressure) is not None:
            pressure, compliance = rows.values(field), law.compliance[zone, None]
            flux = flux - np.multiply.outer(np.eye(2), pressure)
            density += compliance * pressure**2
            reach = _AT_REST * self._outcome.elements.space.mesh.extent
            square = square + (pressure * reach / modulus) ** 2
            # A change of volume is resisted by the modulus and by the compliance in series.
            defect = gradients.trace() + compliance * pressure
            cost = weights * defect**2 / (1 / modulus + compliance)
            np.add.at(self.squeeze, rows.cells, cost.sum(axis=1))
        integrands = 1, modulus, square, _squared(law.strain(gradients)), density
        for total, integrand in zip(self._totals, integrands, strict=True):
            np.add.at(total, rows.cells, (weights * integrand).sum(axis=1))
        np.minimum.at(self.softest, rows.cells, modulus[:, 0])
        np.maximum.at(self.stiffest, rows.cells, modulus[:, 0])
        return weights * (supply - law.mass(zone, x) * values), -weights * flux


def _squared(values: Array) -> Array:
    """Return the squared size of `values`, summed over their first axis."""
    return (values.conj() * values).real.sum(axis=0)
