"""Curves given by a function of the user's."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from ..base import checks
from ..base.arrays import EPS, Array, cross, norm, show_point
from .chebyshev import NotSmoothError, by_arclength, fit
from .polynomial import SimpleCurve

_CURE = (
    "The method needs a curve with three continuous derivatives. Give its smooth pieces to "
    "Outline, or points on it to fit_outline or Polygon."
)


class ParametricCurve(SimpleCurve):
    """The curve ``g(t)``; closed if its ends meet.

    Minus is the inside of a closed curve, whichever way it runs, and the left of an open one.
    `g` is called within `domain` only, and only here: it is replaced by Chebyshev pieces that
    match it to round-off. If the ends meet at different speeds, arclength replaces ``t``.

    Parameters
    ----------
    g
        A smooth function that maps an array ``t`` to points of shape ``(2, ...)``.
    domain
        The range ``(start, end)`` of ``t``.
    derivatives
        The first three derivatives of `g`, which are checked against it. By default they
        are found spectrally.

    Examples
    --------
    >>> def star(t):
    ...     return (0.5 + 0.1 * np.cos(5 * t)) * np.array([np.cos(t), np.sin(t)])
    >>> ParametricCurve(star, (0, 2 * np.pi)).closed
    True
    """

    def __init__(
        self,
        g: Callable[[Array], Any],
        domain: ArrayLike,
        derivatives: Sequence[Callable[[Array], Any]] | None = None,
    ) -> None:
        start, end = checks.pair(domain, "domain")
        if not start < end:
            raise ValueError(f"domain must be (start, end) with start < end, not {domain!r}.")
        outline = _call(g, "g", np.linspace(start, end, 102))
        origin = outline.mean(axis=1)
        size = np.ptp(outline, axis=1).max()
        noise = EPS * np.abs(outline).max()
        closed = bool(norm(outline[:, -1] - outline[:, 0]) <= 1e-11 * size + 16 * noise)
        try:
            pieces = fit(
                lambda t: _call(g, "g", t) - origin[:, None], np.linspace(start, end, 9), noise
            )
        except NotSmoothError as error:
            where = show_point(_call(g, "g", np.array([error.where]))[:, 0])
            raise ValueError(f"The curve has a corner, gap or noise at {where}. {_CURE}") from None
        _check_speed(pieces, origin)
        _check_joints(pieces, origin, closed)
        splines = _with_derivatives(pieces, derivatives)
        if closed and not _periodic(splines, noise / size):
            point, length = by_arclength(pieces)
            splines = [fit(point, np.linspace(0, length, 9), 8 * noise)]
            derivatives = None
        super().__init__(splines[0], origin, closed, splines[1:] if derivatives else ())


def _call(function: Callable[[Array], Any], name: str, t: Array) -> Array:
    if not callable(function):
        raise TypeError(f"{name} must be a function of t, not {type(function).__name__}.")
    result = function(t.copy())  # it may change its argument
    shapes = [np.shape(component) for component in result] if np.iterable(result) else []
    if len(shapes) != 2 or not set(shapes) <= {(), t.shape}:
        raise ValueError(f"{name}(t) must return shape (2, ...): x and y, each shaped like t.")
    return checks.points([np.broadcast_to(c, t.shape) for c in result], f"The values of {name}")


def _with_derivatives(pieces: PPoly, given: Sequence[Callable[[Array], Any]] | None) -> list[PPoly]:
    if given is None:
        return [pieces.derivative(k) for k in range(4)]
    if not isinstance(given, Sequence) or len(given) != 3:
        raise ValueError("derivatives must be the three functions (g1, g2, g3), or None.")
    splines = [pieces]
    t = np.linspace(pieces.x[:-1], pieces.x[1:], 5)[1:-1].ravel()
    for k, function in enumerate(given):
        name = f"derivatives[{k}]"
        expected = splines[-1](t, 1).T
        stated = _call(function, name, t)
        scale = np.abs(expected).max() + np.abs(splines[-1](t)).max() / np.ptp(t)
        if np.abs(stated - expected).max() > 1e-6 * scale:
            raise ValueError(
                f"{name} is not derivative {k + 1} of g: at "
                f"t = {t[np.argmax(norm(stated - expected))]:.6g} they differ by "
                f"{norm(stated - expected).max():.3g}. Correct it, or leave derivatives out."
            )
        splines.append(fit(partial(_call, function, name), pieces.x))
    return splines


def _check_speed(pieces: PPoly, origin: Array) -> None:
    a = pieces.x[:-1]
    b = pieces.x[1:]
    fastest = 0.0
    for _ in range(8):  # zoom in on each piece's slowest point
        t = np.linspace(a, b, 17)
        speed = np.linalg.norm(pieces(t, 1), axis=-1)
        fastest = max(fastest, speed.max())
        slowest = speed.argmin(axis=0)
        piece = np.arange(len(a))
        a = t[np.maximum(slowest - 1, 0), piece]
        b = t[np.minimum(slowest + 1, 16), piece]
    if speed.min() <= 1e-7 * fastest:
        where = t.flat[speed.argmin()]
        raise ValueError(
            f"The curve has zero speed at t = {where:.6g}, the point "
            f"{show_point(origin + pieces(where))}: a cusp, or a parameter that stalls. "
            "Give a parametrisation whose derivative never vanishes."
        )


def _check_joints(pieces: PPoly, origin: Array, closed: bool) -> None:
    """Refuse a corner or a jump in curvature that falls exactly between two pieces."""
    inner = pieces.x[1:-1]
    t = np.array([[pieces.x[-1], *np.nextafter(inner, -np.inf)], pieces.x[:-1]])[:, 1 - closed :]
    g1, g2 = (np.moveaxis(pieces(t, k), -1, 0) for k in (1, 2))
    tangent = g1 / norm(g1)
    curvature = cross(g1, g2) / norm(g1) ** 3
    typical = np.abs(curvature).max() + 1 / np.ptp(pieces(pieces.x), axis=0).max()
    for fault, bad in (
        ("a corner", norm(tangent[:, 0] - tangent[:, 1]) > 1e-5),
        ("a corner or a jump in curvature", np.abs(curvature[0] - curvature[1]) > 1e-2 * typical),
    ):
        if bad.any():
            where = show_point(origin + pieces(t[1, bad][0]))
            raise ValueError(f"The curve has {fault} at {where}. {_CURE}")


def _periodic(splines: list[PPoly], noise: float) -> bool:
    """Tell whether the derivatives agree at the two ends, for a relative `noise` in the points."""
    t = splines[0].x
    allowed = max(1e-9, 100 * noise)
    for spline in splines[1:]:
        allowed *= 100  # each differentiation may cost over two digits
        values = spline(t)
        step = np.abs(values[0] - values[-1]).max()
        if step > allowed * np.abs(values).max():
            return False
    return True
