"""What every curve is."""

from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import EPS, Array, cross, dot, leading, norm
from .frenet import frame

# The tangent turns by at most this angle between two samples.
_TURN = 0.15


class Curve(ABC):
    """A smooth, regular plane curve ``g(xi)`` with a minus and a plus side.

    Minus is the inside of a closed curve and the left of an open one.

    Attributes
    ----------
    domain
        The range of the parameter.
    closed
        Whether the ends meet.
    """

    domain: tuple[float, float]
    closed: bool
    # +1 if the normal, which points to the plus side, is to the right of the tangent; else -1.
    orientation: int = 1
    # Points are computed relative to this one, so a curve far from zero keeps its digits.
    _origin: Array
    _flipped: bool = False

    @abstractmethod
    def _jet(self, xi: Array, order: int) -> Array:
        """Return `jet`, with the point relative to ``_origin``."""

    @abstractmethod
    def _describe(self) -> str:
        """Return the `repr` of the curve before any flip."""

    def __repr__(self) -> str:
        return self._describe() + ".flipped()" * self._flipped

    def __call__(self, xi: Any) -> Array:
        """Return the points ``g(xi)``, of shape ``(2, ...)``."""
        return self.jet(np.asarray(xi, dtype=float), 0)[0]

    def flipped(self) -> "Curve":
        """Return the same curve with its minus and plus sides swapped."""
        other = copy(self)
        other.orientation, other._flipped = -self.orientation, not self._flipped
        return other

    def jet(self, xi: Array, order: int) -> Array:
        """Return ``g`` and its derivatives up to `order` <= 3: shape ``(order + 1, 2, ...)``."""
        jet = self._jet(xi, order)
        jet[0] += leading(self._origin, xi.ndim + 1)
        return jet

    def seen_from(self, origin: Array, bounds: Array) -> "Curve":
        """Return the curve in coordinates ``x - origin``, for use in the box `bounds` of those."""
        other = copy(self)
        other._origin = self._origin - origin
        return other

    def _seeds(self) -> Array:
        """Return parameters close enough that no wiggle hides between two."""
        return np.linspace(*self.domain, 49)

    @cached_property
    def samples(self) -> Array:
        """Parameters, both ends included, between which the curve is nearly straight."""
        xi = self._seeds()
        for _ in range(40):
            at = frame(self, xi)
            a, b = at.tangent[:, :-1], at.tangent[:, 1:]
            rate = np.abs(at.curvature) * at.speed
            turn = np.maximum(rate[:-1], rate[1:]) * np.diff(xi)
            coarse = np.maximum(turn, np.abs(np.arctan2(cross(a, b), dot(a, b)))) > _TURN
            if not coarse.any():
                break
            xi = np.sort(np.concatenate([xi, (xi[:-1] + xi[1:])[coarse] / 2]))
        return xi

    def round_off(self) -> float:
        """Return the distance by which rounding may move a computed point."""
        g, velocity = self.jet(self.samples, 1)
        return EPS * float(np.abs(g).max() + (np.abs(self.samples) * norm(velocity)).max())

    def nearest(self, x: Array) -> Array:
        """Return the parameter of the nearest sample to each of the points `x`, ``(2, n)``."""
        xi = self.samples
        dense = np.interp(np.arange(8 * len(xi) - 7) / 8, np.arange(len(xi)), xi)
        return dense[cKDTree(self(dense).T).query(x.T)[1]]

    def side(self, x: Array) -> Array:
        """Return -1 or +1 for the side that each of the points `x`, ``(2, n)``, lies on."""
        at = frame(self, self.nearest(x))
        offset = x - at.point
        eta, along = dot(offset, at.normal), dot(offset, at.tangent)
        # The osculating circle decides for points closer to the curve than its samples are.
        bend = at.curvature * along**2 / 2
        return np.where(eta + np.where(np.abs(bend) < 1e-2 * np.abs(along), bend, 0) < 0, -1, 1)
