"""What Newton's method knows of the terms of an equation that depend on its solution."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from ..base.arrays import Array
from ..cutting.faces import Faces
from .law import Law


class InadmissibleError(ValueError):
    """A term has no value for some state. That may be only a trial, which went too far."""


class AtPoints(NamedTuple):
    """A state on rows of points `x`, each in its `zone`.

    `values` have the components first, and `gradients` the shape ``(components, 2, ...)``.
    """

    zone: Array
    x: Array
    values: Array
    gradients: Array


class Nonlinearity(ABC):
    """A flux that replaces a law's, a further source, and a further inflow through walls.

    Beside each term stands the part of its derivative that is symmetric and positive. Those parts
    make the matrix, and need not be exact. Every method may raise `InadmissibleError`.

    Attributes
    ----------
    has_flux, has_source
        Which zones have those terms. The law's modulus is 1 in the former.
    """

    has_flux: Array
    has_source: Array

    @abstractmethod
    def has_inflow(self, faces: Faces) -> Array:
        """Tell which `faces` have an inflow."""

    @abstractmethod
    def flux(self, state: AtPoints, typical: Array) -> Array:
        """Return the flux, given the `typical` size of the gradient in each zone."""

    @abstractmethod
    def moduli(self, state: AtPoints, typical: Array) -> Array:
        """Return the flux's derivative by the gradient, shaped like `Law.moduli`."""

    @abstractmethod
    def source(self, state: AtPoints) -> Array:
        """Return the source."""

    @abstractmethod
    def inflow(self, faces: Faces, state: AtPoints) -> Array:
        """Return the flux into the material through `faces`."""

    @abstractmethod
    def law(self, factors: Array) -> Law:
        """Return the law with these `factors` on each zone's modulus, and no shared tables."""
