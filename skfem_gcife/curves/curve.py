"""What every curve is."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..base.arrays import Array, angle, dot, leading
from ..base.caching import cached_property
from .frenet import Path, frame

# The tangent turns by at most this angle between two samples.
_TURN = 0.15
# Halving a span this often brings it to round-off.
_MOST_HALVINGS = 40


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
    # The domain and the closedness of the whole curve, if this is a part of one.
    _whole: tuple[tuple[float, float], bool] | None = None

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

    def normal(self, t: ArrayLike) -> Array:
        """Return the unit normals at the parameters `t`, which point from minus to plus."""
        return frame(self, np.asarray(t, dtype=float)).normal

    def curvature(self, t: ArrayLike) -> Array:
        """Return the curvature at the parameters `t`: positive where the minus side is convex."""
        return frame(self, np.asarray(t, dtype=float)).curvature

    def flipped(self) -> "Curve":
        """Return the same curve with its minus and plus sides swapped."""
        other = copy(self)
        other.orientation = -self.orientation
        other._flipped = not self._flipped
        return other

    def jet(self, xi: Array, order: int) -> Array:
        """Return ``g`` and its derivatives up to `order` <= 3: shape ``(order + 1, 2, ...)``."""
        jet = self._jet(xi, order)
        jet[0] += leading(self._origin, xi.ndim + 1)
        return jet

    def seen_from(self, origin: Array, bounds: Array) -> "Curve":
        """Return the curve in coordinates ``x - origin``, for use in the box `bounds` of those."""
        return self.shifted(-origin)

    def shifted(self, step: Array) -> "Curve":
        """Return the curve moved by `step`."""
        other = copy(self)
        other._origin = self._origin + step
        return other

    def magnified(self, factor: float) -> "Curve":
        """Return the curve with all its points multiplied by a positive `factor`."""
        other = copy(self)
        other._origin = factor * self._origin
        other._scale(factor)
        return other

    def _scale(self, factor: float) -> None:
        """Multiply the lengths in this fresh copy by `factor`, but for its ``_origin``."""
        raise TypeError(f"A {type(self).__name__} cannot be scaled. Make it in the units wanted.")

    def trimmed(self, start: float, end: float) -> "Curve":
        """Return the open part between two parameters, which may pass a closed curve's seam."""
        other = copy(self)
        other._whole = self._whole or (self.domain, self.closed)
        other.domain = (float(start), float(end))
        other.closed = False
        vars(other).pop("samples", None)
        return other

    def _seeds(self, start: float, end: float) -> Array:
        """Return parameters of the whole curve, close enough that no wiggle hides between two."""
        return np.linspace(start, end, 49)

    def seeds(self) -> Array:
        """Return the `_seeds` in the domain, with both its ends."""
        if self._whole is None:
            return self._seeds(*self.domain)
        whole, closed = self._whole
        start, end = self.domain
        xi = self._seeds(*whole)
        xi = np.append(xi, xi[1:] + whole[1] - whole[0]) if closed else xi
        margin = 1e-3 * (end - start)  # so that no span is of the size of round-off
        return np.hstack([start, xi[(start + margin < xi) & (xi < end - margin)], end])

    @cached_property
    def samples(self) -> Array:
        """Parameters, both ends included, between which the curve is nearly straight."""
        ends = nearly_straight(lambda _: self, [self.seeds()])[1]
        return np.append(ends[:, 0], ends[-1, 1])

    def nearest(self, x: Array) -> Array:
        """Return the parameter of the nearest sample to each of the points `x`, ``(2, n)``."""
        xi = self.samples
        dense = np.interp(np.arange(8 * len(xi) - 7) / 8, np.arange(len(xi)), xi)
        return dense[cKDTree(self(dense).T).query(x.T)[1]]

    def side(self, x: Array) -> Array:
        """Return -1 or +1 for the side that each of the points `x`, ``(2, n)``, lies on."""
        at = frame(self, self.nearest(x))
        offset = x - at.point
        eta = dot(offset, at.normal)
        along = dot(offset, at.tangent)
        # The osculating circle decides for points closer to the curve than its samples are.
        bend = at.curvature * along**2 / 2
        return np.where(eta + np.where(np.abs(bend) < 1e-2 * np.abs(along), bend, 0) < 0, -1, 1)


def nearly_straight(select: Callable[[Array], Path], seeds: list[Array]) -> tuple[Array, Array]:
    """Halve the spans between each curve's `seeds` until they hardly turn.

    Returns each span's curve, which `select` takes, and its ends ``(n, 2)``, in order.
    """
    curve = np.repeat(np.arange(len(seeds)), [len(xi) - 1 for xi in seeds])
    ends = np.array([np.hstack([xi[:-1] for xi in seeds]), np.hstack([xi[1:] for xi in seeds])]).T
    fresh = np.arange(len(curve))
    for _ in range(_MOST_HALVINGS):
        at = frame(select(curve[fresh]), ends[fresh])
        a = at.tangent[..., 0]
        b = at.tangent[..., 1]
        turn = (np.abs(at.curvature) * at.speed).max(axis=1) * np.diff(ends[fresh])[:, 0]
        coarse = fresh[np.maximum(turn, np.abs(angle(a, b))) > _TURN]
        if not len(coarse):
            break
        second = np.column_stack([ends[coarse].mean(axis=1), ends[coarse, 1]])
        ends[coarse, 1] = second[:, 0]
        fresh = np.append(coarse, len(curve) + np.arange(len(coarse)))
        curve = np.append(curve, curve[coarse])
        ends = np.vstack([ends, second])
    order = np.lexsort((ends[:, 0], curve))
    return curve[order], ends[order]
