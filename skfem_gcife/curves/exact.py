"""Curves given by a formula."""

from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array, dot, leading, norm, show_point
from .curve import Curve


class Formula(Curve):
    """The curve ``origin + a cos xi + b sin xi + c xi``, whose vectors are the rows of `terms`."""

    terms: Array

    def _jet(self, xi: Array, order: int) -> Array:
        return formula_jet(leading(self.terms, xi.ndim + 2), xi, order, *self._nonzero)

    @property
    def _nonzero(self) -> tuple[bool, bool]:
        """Whether it has a round part, and whether it has a straight one."""
        a, _, c = self.terms.tolist()
        return any(a), any(c)

    def _scale(self, factor: float) -> None:
        self.terms = factor * self.terms


def formula_jet(terms: Array, xi: Array, order: int, is_round: bool, is_straight: bool) -> Array:
    """Return the jet of a `Formula` less its origin, for `terms` of shape ``(3, 2, ...)``.

    Unless any `is_round` the first two terms are zero, and unless any `is_straight` the third is.
    """
    a, b, c = terms
    jet = np.zeros((order + 1, 2, *xi.shape))
    if is_round:
        cos = np.cos(xi)
        sin = np.sin(xi)
        jet[0] = a * cos + b * sin
        if order:
            jet[1] = b * cos - a * sin
        if order > 1:
            np.negative(jet[: order - 1], out=jet[2:])
    if is_straight:
        jet[0] += c * xi
        jet[1:2] += c
    return jet


class Ellipse(Formula):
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

    def __init__(self, center: ArrayLike, semi_axes: ArrayLike, angle: float = 0.0) -> None:
        self._origin = checks.pair(center, "center")
        a, b = (checks.positive(s, "A semi-axis") for s in checks.pair(semi_axes, "semi_axes"))
        if np.ndim(angle) or not np.isfinite(angle):
            raise ValueError(f"angle must be a finite number of radians, not {angle!r}.")
        self._shape = a, b, float(angle)
        cos = np.cos(angle)
        sin = np.sin(angle)
        self.terms = np.array([[a * cos, a * sin], [-b * sin, b * cos], [0, 0]])

    def _scale(self, factor: float) -> None:
        super()._scale(factor)
        a, b, angle = self._shape
        self._shape = factor * a, factor * b, angle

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

    def __init__(self, center: ArrayLike, radius: float) -> None:
        super().__init__(center, (checks.positive(radius, "radius"),) * 2)

    def _describe(self) -> str:
        return f"Circle({show_point(self._origin)}, {self._shape[0]:g})"


class Line(Formula):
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

    def __init__(self, point: ArrayLike, direction: ArrayLike) -> None:
        self._origin = checks.pair(point, "point")
        direction = checks.pair(direction, "direction")
        if not direction.any():
            raise ValueError("direction is zero, so the line has zero speed; give a nonzero one.")
        self._direction = direction / np.hypot(*direction)
        self.terms = np.array([[0, 0], [0, 0], self._direction])

    def seen_from(self, origin: Array, bounds: Array) -> Curve:
        point = self._origin - origin
        foot = point + dot(bounds.mean(axis=1) - point, self._direction) * self._direction
        other = Line(foot, self._direction)
        reach = float(norm(bounds[:, 1] - bounds[:, 0]))
        other.domain = (-reach, reach)
        return other.flipped() if self._flipped else other

    def _seeds(self, start: float, end: float) -> Array:
        return np.array([start, end])

    def _describe(self) -> str:
        return f"Line({show_point(self._origin)}, {show_point(self._direction)})"


class Segment(Formula):
    """A straight piece, for an `Outline`; minus is on the left, looking from `start` to `end`.

    Parameters
    ----------
    start, end
        Two different points ``(x, y)``.

    Examples
    --------
    >>> Segment((0, 1), (2, 1))(0.5)
    array([1., 1.])
    """

    domain = (0.0, 1.0)
    closed = False

    def __init__(self, start: ArrayLike, end: ArrayLike) -> None:
        self._origin = checks.pair(start, "start")
        self._end = checks.pair(end, "end")
        self.terms = np.zeros((3, 2))
        self.terms[2] = self._end - self._origin
        if not self.terms.any():
            place = show_point(self._origin)
            raise ValueError(f"The segment starts and ends at {place}. Leave it out.")

    @property
    def ends(self) -> tuple[Array, Array]:
        # These are as they were given, whereas the formula has the round-off of the whole length.
        return self._origin, self._end

    def _scale(self, factor: float) -> None:
        super()._scale(factor)
        self._end = factor * self._end

    def shifted(self, step: Array) -> Curve:
        other = copy(self)
        other._origin = self._origin + step
        other._end = self._end + step
        return other

    def _seeds(self, start: float, end: float) -> Array:
        return np.array([start, end])

    def _describe(self) -> str:
        return f"Segment({show_point(self._origin)}, {show_point(self._end)})"


class Arc(Formula):
    """A piece of a circle, for an `Outline`; minus is on the left, looking along it.

    Parameters
    ----------
    center, radius
        As for `Circle`.
    angles
        Where it starts and ends, in radians from the x axis. It runs anticlockwise if they rise,
        and clockwise if they fall, for less than a full turn.

    Examples
    --------
    >>> arc = Arc((0, 0), 2, (0, np.pi / 2))
    >>> arc(arc.domain).round(12)
    array([[2., 0.],
           [0., 2.]])
    """

    closed = False

    def __init__(self, center: ArrayLike, radius: float, angles: ArrayLike) -> None:
        self._origin = checks.pair(center, "center")
        radius = checks.positive(radius, "radius")
        start, end = self._angles = checks.pair(angles, "angles")
        if not 0 < abs(end - start) < 2 * np.pi:
            raise ValueError(
                f"angles must be in radians and differ by less than a full turn, not {angles!r}. "
                "For a whole circle, use Circle."
            )
        sense = np.sign(end - start)
        self.domain = (float(sense * start), float(sense * end))
        self.terms = np.array([[radius, 0], [0, sense * radius], [0, 0]])

    def _seeds(self, start: float, end: float) -> Array:
        return np.linspace(start, end, 2 + int(8 * (end - start)))

    def _describe(self) -> str:
        centre = show_point(self._origin)
        angles = show_point(self._angles)
        return f"Arc({centre}, {self.terms[0, 0]:g}, {angles})"
