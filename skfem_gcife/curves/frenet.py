"""The Frenet apparatus, the map ``P(eta, xi) = g(xi) + eta n(xi)`` and its inverse ``R``."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.polynomial.polynomial import polyvander

from ..base.arrays import EPS, Array, cross, dot, leading, norm

# Newton's method takes at most so many steps, and asks for fewer digits after the second number.
_MOST_STEPS = 40
_PATIENCE = 30


class Path(Protocol):
    """A curve, or one curve for each row of ``xi``."""

    @property
    def orientation(self) -> Any: ...

    def jet(self, xi: Array, order: int) -> Array: ...


@runtime_checkable
class Paths(Path, Protocol):
    """One curve for each row of ``xi``."""

    def of_rows(self, rows: Array) -> "Paths": ...


@dataclass(frozen=True)
class Frame:
    """The apparatus at parameters ``xi``: vectors ``(2, ...)`` and scalars ``(...)``.

    The normal points from minus to plus, and ``n' = curvature * speed * tangent``.
    """

    point: Array
    tangent: Array
    normal: Array
    speed: Array
    curvature: Array


def frame(curve: Path, xi: Array) -> Frame:
    """Return the Frenet apparatus of `curve` at `xi`."""
    g, g1, g2 = curve.jet(xi, 2)
    sign = leading(np.asarray(curve.orientation), xi.ndim)
    speed = norm(g1)
    tangent = g1 / speed
    normal = sign * np.array([tangent[1], -tangent[0]])
    return Frame(g, tangent, normal, speed, sign * cross(tangent, g2) / speed**2)


def to_physical(curve: Path, eta: Array, xi: Array) -> Array:
    """Return the points ``P(eta, xi)``, of shape ``(2, ...)``."""
    at = frame(curve, xi)
    return at.point + eta * at.normal


def to_frenet(curve: Path, x: Array, guess: Array) -> tuple[Array, Array]:
    """Return ``(eta, xi) = R(x)`` by Newton's method, with NaN where it does not converge.

    The iteration starts from ``xi = guess``, for which `Curve.nearest` gives the nearest
    sample, and stays on the guess's turn of a closed curve. A row of points may share one guess.
    """
    coordinates = np.full(x.shape, np.nan)
    x = x[:, None] if x.ndim == 1 else x
    xi = np.array(guess, dtype=float, ndmin=x.ndim - 1)
    live = np.arange(x.shape[1])
    for step in range(_MOST_STEPS):
        at = frame(curve, xi)
        offset = x - at.point
        eta = dot(offset, at.normal)
        along = dot(offset, at.tangent)
        # Damping: always step towards the point, and by at most half a radian of the normal.
        sideways = np.abs(along * at.curvature) + EPS
        stretch = np.maximum(1 + eta * at.curvature, 2 * sideways + 1e-3)
        # The arc tangent makes the step exact for the osculating circle.
        xi = xi + along * np.arctan(sideways / stretch) / (at.speed * sideways)
        magnitude = np.abs(x).sum(axis=0) + np.abs(xi) * at.speed
        noise = 16 * EPS * magnitude
        # Convergence is quadratic, so the step just taken has brought these to round-off.
        # A point may also fall between the normals of two polynomial pieces that barely differ.
        done = np.abs(along) <= (1e-9 if step < _PATIENCE else 1e-6) * np.abs(eta) + noise
        finished = done.all(axis=tuple(range(1, done.ndim))) | (step == _MOST_STEPS - 1)
        if finished.any():
            result = np.where(done, [eta, xi], np.nan)[:, finished]
            coordinates.reshape(2, -1, *x.shape[2:])[:, live[finished]] = result
            live = live[~finished]
            x = x[:, ~finished]
            xi = xi[~finished]
            curve = curve.of_rows(~finished) if isinstance(curve, Paths) else curve
        if not len(live):
            break
    return coordinates[0], coordinates[1]


def laplacian_series(curve: Path, xi: Array, terms: int) -> Array:
    """Return the Taylor coefficients in ``eta`` of ``J0, J1, J2``: shape ``(3, ..., terms)``.

    The Laplacian is ``u_eta_eta + J0 u_xi_xi + J1 u_eta + J2 u_xi``, where with
    ``psi = 1 / (1 + eta kappa)`` and ``s = |g'|``::

        J0 = psi**2 / s**2,   J1 = kappa psi,   J2 = -J0 (eta kappa' psi + g' . g'' / s**2).

    Coefficient ``l`` is the ``l``-th derivative at ``eta = 0`` over ``l!``.
    """
    _, g1, g2, g3 = curve.jet(xi, 3)[..., None]
    sign = leading(np.asarray(curve.orientation), xi.ndim + 1)
    speed = norm(g1)
    speed_rate = dot(g1, g2) / speed**2
    kappa = sign * cross(g1, g2) / speed**3
    kappa_rate = sign * cross(g1, g3) / speed**3 - 3 * kappa * speed_rate
    k = np.arange(terms)
    psi = polyvander(-kappa, terms - 1)[..., 0, :]
    eta_psi_cubed = k * (k + 1) / 2 * psi[..., np.maximum(k - 1, 0)]
    J0 = (k + 1) * psi / speed**2
    return np.array([J0, kappa * psi, -kappa_rate * eta_psi_cubed / speed**2 - speed_rate * J0])
