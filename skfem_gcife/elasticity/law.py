"""Hooke's law in the plane, which for a fluid is Newton's."""

from collections.abc import Iterable, Sequence
from copy import copy

import numpy as np

from ..base.arrays import Array
from ..drivers.coefficients import MassFactor
from ..scheme.law import Law
from .materials import EVEN, PlaneMaterial

# Displacements alone serve up to this ratio of the bulk to the shear modulus. In plane strain that
# is a Poisson's ratio of 0.4.
_COMPRESSIBLE = 5.001


def needs_pressure(materials: Iterable[PlaneMaterial]) -> bool:
    """Tell whether any of `materials` is so nearly incompressible that it would lock."""
    return any(material.bulk > _COMPRESSIBLE * material.shear_modulus for material in materials)


class Hooke(Law):
    """The law of the zones' `materials`, for the strain ``(xx, yy, 2 xy)``.

    If it `has_pressure`, that takes over all of the bulk modulus but a part as large as the shear
    modulus. So the rest is positive definite, and for a fluid it is the viscous stress.
    """

    components = 2
    _density: MassFactor | None = None

    def __init__(self, materials: Sequence[PlaneMaterial], has_pressure: bool) -> None:
        self.materials = materials
        self.has_pressure = has_pressure
        is_void = np.array([not material.bulk for material in materials])
        bulk, shear = np.array(
            [(material.bulk, material.shear_modulus) for material in materials]
        ).T
        bulk[is_void] = shear[is_void] = 1  # they are never solved for, but may be asked
        kept = np.minimum(shear, bulk / 2) if has_pressure else bulk
        if has_pressure:
            self.compliance = 1 / (bulk - kept)
        shearing = np.array([material.shearing for material in materials])
        self._stiffness = shearing + np.multiply.outer(kept, np.outer(EVEN, EVEN))
        self._modulus = shear + kept
        traits = np.column_stack([self._stiffness.reshape(-1, 9), 1 / bulk])
        self.material = np.unique(traits, axis=0, return_inverse=True)[1].ravel()

    def strain(self, gradient: Array) -> Array:
        return np.array([gradient[0, 0], gradient[1, 1], gradient[0, 1] + gradient[1, 0]])

    def stress(self, zone: Array, x: Array, strain: Array) -> Array:
        return np.einsum("rij,j...rq->i...rq", self._stiffness[zone], strain)

    def flux(self, zone: Array, x: Array, gradient: Array) -> Array:
        return self.stress(zone, x, self.strain(gradient))[[[0, 2], [2, 1]], ...]

    def modulus(self, zone: Array, x: Array) -> Array:
        return self._modulus[zone, None]

    def with_mass(self, density: MassFactor, shift: float) -> "Hooke":
        """Return the law whose mass is `shift` times the `density`."""
        other = copy(self)
        other._density = density
        other.shift = shift
        other.has_mass = other.mass_is_shift = True
        other.may_resonate = shift < 0
        other.material = density.labels(self.material)
        return other

    def without_mass(self) -> "Hooke":
        """Return the law of a result, which holds no function of the user's."""
        return Hooke(self.materials, self.has_pressure) if self.has_mass else self

    def mass(self, zone: Array, x: Array) -> Array:
        return (
            super().mass(zone, x) if self._density is None else self.shift * self._density(zone, x)
        )

    @property
    def norm(self) -> "Hooke":
        if self.shift > 0:
            return self
        other = copy(self)
        other.shift = -self.shift
        return other

    def motions(self, x: Array) -> Array:
        return np.array([*super().motions(x), [-x[1], x[0]]])
