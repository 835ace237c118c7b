"""Multipoles: the solutions of a uniform equation that decay or radiate away from a centre.

Outside a circle round all bodies, a field is a sum of them. Those of order ``n`` fall off as the
``n``-th power of the distance, so at twice that circle's radius a few dozen give all digits.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import eval_gegenbauer, hankel1

from ..base.arrays import Array

# The logarithm vanishes at this multiple of the length. Nearer in, its energy is positive.
_LOGARITHM_ENDS = 4.0


@dataclass(frozen=True, kw_only=True)
class Multipoles(ABC):
    """Those up to an `order` about a `centre`. They are of size 1 at the distance `length`."""

    centre: Array
    length: float
    order: int

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """Return values ``(points, functions)`` and gradients ``(2, points, functions)`` at `x`."""
        values, gradients = self._scaled((x - self.centre[:, None])[..., None] / self.length)
        return values, gradients / self.length

    @abstractmethod
    def _scaled(self, x: Array) -> tuple[Array, Array]:
        """Return the like at points ``(2, n, 1)`` from the centre, in units of the length."""


class _InThePlane(Multipoles):
    """A function of the radius for each order, times its cosine; and then times its sine."""

    @abstractmethod
    def _radial(self, radius: Array) -> tuple[Array, Array]:
        """Return the functions of the `radius`, ``(points, orders)``, and their derivatives."""

    @property
    def orders(self) -> Array:
        """The order of each function."""
        return np.append(np.arange(self.order + 1), np.arange(1, self.order + 1))

    def angular(self, angle: Array) -> tuple[Array, Array]:
        """Return each function's factor at the `angle`, ``(points, 1)``, and its derivative."""
        orders = self.orders
        is_sine = np.arange(len(orders)) > self.order
        phase = orders * angle - is_sine * np.pi / 2
        return np.cos(phase), -orders * np.sin(phase)

    def _scaled(self, x: Array) -> tuple[Array, Array]:
        radius = np.hypot(*x)
        radial, by_radius = (table[:, self.orders] for table in self._radial(radius))
        angular, by_angle = self.angular(np.arctan2(x[1], x[0]))
        outward = x / radius
        sideways = np.array([-outward[1], outward[0]])
        gradients = outward * (by_radius * angular) + sideways * (radial * by_angle / radius)
        return radial * angular, gradients


@dataclass(frozen=True, kw_only=True)
class Harmonic(_InThePlane):
    """Those of Laplace's equation. The first is a constant, or if it `has_source` a logarithm."""

    has_source: bool

    @property
    def reference(self) -> float:
        """The distance at which the logarithm vanishes."""
        return _LOGARITHM_ENDS * self.length

    def _radial(self, radius: Array) -> tuple[Array, Array]:
        orders = np.arange(self.order + 1)
        values = radius**-orders
        slopes = -orders * values / radius
        if self.has_source:
            values[:, :1] = np.log(radius / _LOGARITHM_ENDS)
            slopes[:, :1] = 1 / radius
        return values, slopes


@dataclass(frozen=True, kw_only=True)
class Outgoing(_InThePlane):
    """Hankel's waves of this `wavenumber`, which travel outwards with ``exp(-i omega t)``."""

    wavenumber: float

    def _ratios(self, argument: Array) -> Array:
        """Return ``H_0``, and then each ``H_n / H_(n - 1)``, which unlike ``H_n`` stays small."""
        first = hankel1(0, argument)
        ratios = [first, hankel1(1, argument) / first]
        for order in range(1, self.order + 1):
            ratios.append(2 * order / argument - 1 / ratios[-1])
        return np.hstack(ratios)

    @property
    def _at_length(self) -> Array:
        return self._ratios(np.full((1, 1), self.wavenumber * self.length))[0, :-1]

    def _radial(self, radius: Array) -> tuple[Array, Array]:
        rate = self.wavenumber * self.length
        ratios = self._ratios(rate * radius)
        values = np.cumprod(ratios[:, :-1] / self._at_length, axis=1)
        return values, values * (np.arange(self.order + 1) / radius - rate * ratios[:, 1:])

    def far_fields(self, angles: Array) -> Array:
        """Return the factors on ``exp(i k r) / sqrt(r)`` far from the origin, along `angles`."""
        size = np.sqrt(2 / (1j * np.pi * self.wavenumber))
        radial = size * np.cumprod(-1j / self._at_length) / -1j
        lead = np.cos(angles) * self.centre[0] + np.sin(angles) * self.centre[1]
        phase = np.exp(-1j * self.wavenumber * lead)
        return phase[:, None] * radial[self.orders] * self.angular(angles[:, None])[0]


@dataclass(frozen=True, kw_only=True)
class Spherical(Multipoles):
    """Those of Laplace's equation round the axis ``x[0] = 0``, on which the centre lies.

    If the field `has_hoop`, it runs round that axis, and its gradient is that of `Law.has_hoop`.
    """

    has_hoop: bool

    def _scaled(self, x: Array) -> tuple[Array, Array]:
        # These are the Taylor coefficients of a power of the distance from a point on the axis.
        distance = np.hypot(*x)
        orders = np.arange(self.order + 1)

        def harmonics(orders: Array, power: int) -> Array:
            return eval_gegenbauer(orders, power / 2, x[1] / distance) / distance ** (
                orders + power
            )

        power = 3 if self.has_hoop else 1
        values = harmonics(orders, power)
        across = -power * x[0] * harmonics(orders, power + 2)
        along = -(orders + 1) * harmonics(orders + 1, power)
        if self.has_hoop:
            return x[0] * values, np.array([2 * values + x[0] * across, x[0] * along])
        return values, np.array([across, along])


def order_needed(near: float, far: float, wavenumber: float, error: float) -> int:
    """Return the order past which sources within the radius `near` leave that `error` at `far`.

    A wave of order ``n`` only starts to travel at the radius ``n / wavenumber``. Until then it
    decays at the rate that Debye's expansion gives.
    """

    def decay(order: int) -> float:
        if not wavenumber:
            return float(order * np.log(far / near))
        ratios = np.minimum(wavenumber * np.array([near, far]) / order, 1)
        exponents = order * (np.arccosh(1 / ratios) - np.sqrt(1 - ratios**2))
        return float(exponents[0] - exponents[1])

    order = max(int(wavenumber * near), 1)
    while decay(order) < -np.log(error):
        order += 1
    return order
