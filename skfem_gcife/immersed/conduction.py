"""The element's materials as the scheme sees them: a law, and the contacts between them."""

from copy import copy

import numpy as np

from ..base.arrays import Array, angular_spread
from ..cutting.faces import FaceRule
from ..scheme.contacts import Contacts
from ..scheme.law import Law
from ..space.space import VOID_SHARE
from .materials import Materials


class Conduction(Law):
    """The flux ``beta grad u``, in the plane or in a body of revolution."""

    def __init__(self, materials: Materials, axisymmetric: bool) -> None:
        self._materials = materials
        self._axisymmetric = axisymmetric
        self.is_scalar = materials.anisotropy is None
        constant = materials.constant
        self.phases = materials.phases
        self._factors = np.ones(len(constant))
        self.instability = 1 / np.cos(angular_spread(self.phases[~materials.void]) / 2)
        tensors = constant[:, None]
        if materials.anisotropy is not None:
            tensors = tensors * materials.anisotropy.reshape(-1, 4)
        traits = np.column_stack([np.nan_to_num(tensors), np.angle(self.phases)])
        label = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
        self.material = np.where(np.isnan(constant) | axisymmetric, -1, label)
        # The solver leaves voids out, but a basis has functions there, and so needs a penalty.
        self._in_voids = materials.void * VOID_SHARE * constant[constant > 0].min(initial=1)

    def strain(self, gradient: Array) -> Array:
        return gradient[0]

    def stress(self, zone: Array, x: Array, strain: Array) -> Array:
        if (anisotropy := self._materials.anisotropy) is not None:
            strain = np.einsum("rij,j...rq->i...rq", anisotropy[zone], strain)
        return self.modulus(zone, x) * strain

    def modulus(self, zone: Array, x: Array) -> Array:
        materials = self._materials
        beta = materials.beta(zone, x) if materials.varying else materials.constant[zone, None]
        beta = beta * self._factors[zone, None] + self._in_voids[zone, None]
        return beta * self.phases[zone, None] if np.iscomplexobj(self.phases) else beta

    def scaled(self, factors: Array, varies: Array) -> "Conduction":
        """Return the law with `factors` on each zone's beta, and a mask of zones that `varies`."""
        other = copy(self)
        other._factors = factors
        other.material = np.where(varies, -1, self.material)
        return other

    def with_hoop(self) -> "Conduction":
        """Return the law of a body of revolution, for a field that runs round its axis."""
        other = copy(self)
        other.has_hoop = True
        return other

    @property
    def norm(self) -> "Conduction":
        if np.isrealobj(self.phases):
            return self
        other = copy(self)
        other.phases = np.abs(self.phases)
        return other

    def measure(self, weights: Array, x: Array) -> Array:
        return weights * (2 * np.pi * np.abs(x[0])) if self._axisymmetric else weights


class Resistances(Contacts):
    """The contact resistances between `materials`, with every zone active and no wall held."""

    def __init__(self, materials: Materials) -> None:
        self._materials = materials
        self.active = np.ones_like(materials.void)

    def conductance(self, rule: FaceRule) -> Array:
        return self.between_zones(*rule.faces.zone.T)

    def between_zones(self, first: Array, second: Array) -> Array:
        """Return `conductance` between pairs of zones, of which the `second` is -1 for a wall."""
        resistance = self._materials.resistance(first, second)
        h = np.divide(1, resistance, out=np.full(len(first), np.inf), where=resistance > 0)
        return np.where(second < 0, 0, h)[:, None, None]
