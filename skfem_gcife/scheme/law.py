"""What the scheme and the estimate know of an equation inside its materials."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..base.arrays import Array

# The source at rows of points: ``source(zone, x)`` has shape ``(components, rows, points)``.
Source = Callable[[Array, Array], Array]


class Law(ABC):
    """The equation ``-div(stress(strain(grad u))) + mass u = source``.

    Points `x` have shape ``(2, rows, points)``, and each row lies in its entry of `zone`. A result
    that does not change along the rows may have one point a row.

    Attributes
    ----------
    components
        The number of components of ``u``.
    material
        A label for each zone. Zones with one label have the same law at every point, and the same
        `measure`. The label is -1 where those vary.
    is_scalar
        Whether the stress is the `modulus` times the gradient.
    is_symmetric
        Whether the `moduli` are their own transpose. The scheme checks that, if it is said.
    has_mass, mass_is_shift, may_resonate
        Whether there is a `mass` term; whether it only serves the solver, so that errors are not
        measured against its energy; and whether it can cancel the stiffness.
    shift
        If so, the mass is this factor times a density.
    instability
        The factor by which complex moduli can make the error exceed the residual.
    has_hoop
        Whether the derivative by ``x[0]`` gains ``u / x[0]``, as in the curl of a field that runs
        round an axis. All elements must then be pieces, and no `material` may have a label.
    has_pressure, compliance
        Whether the stress has a further part ``-p I``, with ``div u + compliance p = 0``; and each
        zone's compliance, which may be zero. The `modulus` must then be constant in each zone.
    """

    components: int = 1
    material: Array
    is_scalar: bool = False
    is_symmetric: bool = True
    has_mass: bool = False
    mass_is_shift: bool = False
    may_resonate: bool = False
    shift: float = 1.0
    instability: float = 1.0
    has_hoop: bool = False
    has_pressure: bool = False
    compliance: Array

    @abstractmethod
    def strain(self, gradient: Array) -> Array:
        """Return the strain, ``(strains, ...)``, of a `gradient` of shape ``(components, 2, ...)``.

        Its scalar product with the stress is the density of the energy.
        """

    @abstractmethod
    def stress(self, zone: Array, x: Array, strain: Array) -> Array:
        """Return the stress of `strain`; both have shape ``(strains, ..., rows, points)``."""

    @abstractmethod
    def modulus(self, zone: Array, x: Array) -> Array:
        """Return a positive number for the size of the stress over that of the strain."""

    def mass(self, zone: Array, x: Array) -> Array:
        """Return the factor on ``u`` in the equation: ``(rows, points)``."""
        return np.zeros((len(zone), 1))

    def motions(self, x: Array) -> Array:
        """Return the fields with no strain: ``(motions, components, rows, points)``."""
        return np.multiply.outer(np.eye(self.components), np.ones(x.shape[1:]))

    def measure(self, weights: Array, x: Array) -> Array:
        """Turn a plane rule's `weights` at `x` into those of the body that is solved for."""
        return weights

    @property
    def norm(self) -> "Law":
        """The law whose energy measures errors and sets the stiffness of the ties.

        A law that is complex, or has a negative mass, must give a real and positive one here.
        """
        return self

    @property
    def is_definite(self) -> bool:
        """Whether the law is real, and its energy is positive."""
        return self.norm is self

    def moduli(self, zone: Array, x: Array) -> Array:
        """Return ``D``, ``(components, 2, components, 2, rows, points)``.

        The flux of component ``a`` along axis ``i`` is ``D[a, i, b, j] du_b/dx_j``.
        """
        size = 2 * self.components
        strains = self.strain(np.eye(size).reshape(self.components, 2, size))
        each_row = np.broadcast_to(strains[..., None, None], (*strains.shape, len(zone), 1))
        moduli = np.tensordot(strains, self.stress(zone, x, each_row), (0, 0))
        return moduli.reshape(self.components, 2, self.components, 2, *moduli.shape[2:])

    def flux(self, zone: Array, x: Array, gradient: Array) -> Array:
        """Return the flux of `gradient`; both have shape ``(components, 2, rows, points)``."""
        if self.is_scalar:
            return self.modulus(zone, x) * gradient
        return (self.moduli(zone, x) * gradient).sum(axis=(2, 3))
