"""Curves given by a formula."""

from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array, dot, leading, norm, show_point
from .curve import Curve


class Ellipse(Curve):
    """An ellipse; its inside is the minus side.

    Parameters
    ----------
    center
        The point ``(x, y)``.
    semi_axes
        The half lengths ``(a, b)`` of the two axes.
    angle
        The angle in radians from the x axis to the axis ``a``, anticlockwise.

    Examples
    --------
    >>> Ellipse((0, 0), (2, 1))(0.0)
    array([2., 0.])
    """

    domain = (0.0, 2 * np.pi)
    closed = True

    def __init__(self, center: Any, semi_axes: Any, angle: float = 0.0) -> None:
        self._origin = checks.pair(center, "center")
        a, b = (checks.positive(s, "A semi-axis") for s in checks.pair(semi_axes, "semi_axes"))
        if np.ndim(angle) or not np.isfinite(angle):
            raise ValueError(f"angle must be a finite number of radians, not {angle!r}.")
        self._shape = a, b, float(angle)
        # Derivative k of the curve is terms[k] cos xi + terms[k + 1] sin xi.
        cos, sin = np.cos(angle), np.sin(angle)
        axes = np.array([[a * cos, a * sin], [-b * sin, b * cos]])
        self._terms = np.vstack([axes, -axes, axes])

    def _jet(self, xi: Array, order: int) -> Array:
        jet = np.multiply.outer(self._terms[: order + 1], np.cos(xi))
        jet += np.multiply.outer(self._terms[1 : order + 2], np.sin(xi))
        return jet

    def _describe(self) -> str:
        a, b, angle = self._shape
        return f"Ellipse({show_point(self._origin)}, ({a:g}, {b:g}), angle={angle:g})"


class Circle(Ellipse):
    """A circle; its inside is the minus side.

    Parameters
    ----------
    center
        The point ``(x, y)``.
    radius
        A positive length.

    Examples
    --------
    >>> Circle((0, 0), 0.5).flipped()
    Circle((0, 0), 0.5).flipped()
    """

    def __init__(self, center: Any, radius: float) -> None:
        super().__init__(center, (checks.positive(radius, "radius"),) * 2)

    def _describe(self) -> str:
        return f"Circle({show_point(self._origin)}, {self._shape[0]:g})"


class Line(Curve):
    """An endless straight line; minus is on the left, looking along `direction`.

    Parameters
    ----------
    point
        Any point ``(x, y)`` on the line.
    direction
        A nonzero vector along it.

    Examples
    --------
    >>> Line((0, 1), (2, 0))(3.0)
    array([3., 1.])
    """

    # Only a stretch is ever sampled; `seen_from` makes it long enough.
    domain = (-1.0, 1.0)
    closed = False

    def __init__(self, point: Any, direction: Any) -> None:
        self._origin = checks.pair(point, "point")
        direction = checks.pair(direction, "direction")
        if not direction.any():
            raise ValueError("direction is zero, so the line has zero speed; give a nonzero one.")
        self._direction = direction / np.hypot(*direction)

    def seen_from(self, origin: Array, bounds: Array) -> Curve:
        point = self._origin - origin
        foot = point + dot(bounds.mean(axis=1) - point, self._direction) * self._direction
        other = Line(foot, self._direction)
        reach = float(norm(bounds[:, 1] - bounds[:, 0]))
        other.domain = (-reach, reach)
        return other.flipped() if self._flipped else other

    def _seeds(self) -> Array:
        return np.array(self.domain)

    def _jet(self, xi: Array, order: int) -> Array:
        direction = leading(self._direction, xi.ndim + 1)
        jet = np.zeros((order + 1, 2, *xi.shape))
        jet[0], jet[1:2] = direction * xi, direction
        return jet

    def _describe(self) -> str:
        return f"Line({show_point(self._origin)}, {show_point(self._direction)})"
