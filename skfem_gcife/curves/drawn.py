"""The open curves that drawings are made of, kept exact: elliptic arcs, Béziers and splines."""

from copy import copy
from itertools import pairwise

import numpy as np
from scipy.interpolate import BPoly, BSpline, PPoly

from ..base.arrays import EPS, Array, cross, dot, norm
from .chebyshev import fit
from .curve import Curve
from .exact import Ellipse, Formula, Segment
from .polynomial import PolynomialCurve, spline_pieces

# Control points within this share of their chord of it make a straight line.
_STRAIGHT = 1e-12
# A Bézier whose handle has no length stands still at that end. It starts this far in, which moves
# the point by only the square of that.
_STANDSTILL = 1e-7


class EllipticArc(Formula):
    """``centre + a cos xi + b sin xi`` for ``xi`` from `start` on for the angle `sweep`."""

    closed = False

    def __init__(self, centre: Array, a: Array, b: Array, start: float, sweep: float) -> None:
        sense = np.sign(sweep)
        self._origin = centre
        self.terms = np.array([a, sense * b, np.zeros(2)])
        self.domain = (float(sense * start), float(sense * (start + sweep)))

    def _seeds(self, start: float, end: float) -> Array:
        return np.linspace(start, end, 2 + int(8 * (end - start)))

    def _describe(self) -> str:
        return "<EllipticArc>"


def whole_ellipse(centre: Array, a: Array, b: Array) -> Ellipse:
    """Return the ellipse ``centre + a cos xi + b sin xi``, for any two vectors."""
    turn, semi_axes, _ = np.linalg.svd(np.column_stack([a, b]))
    return Ellipse(centre, semi_axes, np.arctan2(turn[1, 0], turn[0, 0]))


def bezier(points: Array) -> list[Curve]:
    """Return the Bézier curve with the control `points`, ``(2, n)``, as simple pieces."""
    offsets = points - points[:, :1]
    chord = points[:, -1] - points[:, 0]
    size = norm(offsets).max()
    farthest = offsets[:, norm(offsets).argmax(), None]
    if np.abs(cross(offsets, farthest)).max() <= _STRAIGHT * size**2:
        return [Segment(points[:, 0], points[:, -1])] if chord.any() else []
    pieces = PPoly.from_bernstein_basis(BPoly(offsets.T[:, None], [0.0, 1.0]))
    legs = np.diff(points)
    still = norm(legs[:, [0, -1]]) <= _STRAIGHT * size
    # Only different curves are seen to cross, so one that may loop is divided.
    count = 4 if dot(legs[:, 0], legs[:, -1]) < 0 else 1
    breaks = np.linspace(_STANDSTILL * still[0], 1 - _STANDSTILL * still[1], count + 1)
    if len(loop := _loop(pieces)) and not np.ptp(breaks.searchsorted(loop)):
        breaks = np.sort(np.append(breaks, loop.mean()))
    curve = PolynomialCurve(pieces, points[:, 0], closed=False)
    return [curve.trimmed(a, b) for a, b in pairwise(breaks)]


def _loop(piece: PPoly) -> Array:
    """Return the two parameters between 0 and 1 at which a cubic crosses itself, if it does.

    For ``a t^3 + b t^2 + c t`` they are those with ``a (s^2 + s t + t^2) + b (s + t) + c = 0``.
    """
    if len(piece.c) != 4 or not cross(*piece.c[:2, 0]):
        return np.zeros(0)
    a, b, c, _ = piece.c[:, 0]
    total = -cross(a, c) / cross(a, b)
    product = total**2 + cross(c, b) / cross(a, b)
    if (spread := total**2 / 4 - product) <= 0 or abs(total / 2 - 0.5) + np.sqrt(spread) >= 0.5:
        return np.zeros(0)
    return total / 2 + np.sqrt(spread) * np.array([-1, 1])


def spline(points: Array, weights: Array, knots: Array, degree: int) -> list[Curve]:
    """Return a B-spline, rational if the `weights` differ, broken where its curvature may jump."""
    origin = points[:, 0]
    homogeneous = np.vstack([(points - origin[:, None]) * weights, weights]).T
    whole = spline_pieces(BSpline(knots, homogeneous, degree))
    repeats = np.searchsorted(knots, whole.x, "right") - np.searchsorted(knots, whole.x)
    joints = np.union1d(np.flatnonzero(degree - repeats < 2), [0, len(whole.x) - 1])
    curves: list[Curve] = []
    for a, b in pairwise(joints):
        part = PPoly(whole.c[:, a:b], whole.x[a : b + 1])
        if np.ptp(weights):

            def point(t: Array, part: PPoly = part) -> Array:
                return (part(t)[:, :2] / part(t)[:, 2:]).T

            curves.append(
                PolynomialCurve(fit(point, part.x, EPS * np.abs(points).max()), origin, False)
            )
        elif b - a == 1:
            control = BPoly.from_power_basis(part).c[:, 0, :2].T / weights[0]
            curves += bezier(control + origin[:, None])
        else:
            curves.append(
                PolynomialCurve(PPoly(part.c[..., :2] / weights[0], part.x), origin, False)
            )
    return curves


def with_ends(curve: Curve, ends: Array) -> Curve:
    """Return `curve`, sheared slightly so that it runs between the points `ends`, ``(2, 2)``."""
    if isinstance(curve, Segment):
        return _sided_like(curve, Segment(*ends.T))
    gaps = ends - curve(curve.domain)
    other = copy(curve)
    vars(other).pop("samples", None)
    slope = (gaps[:, 1] - gaps[:, 0]) / (curve.domain[1] - curve.domain[0])
    other._origin = curve._origin + gaps[:, 0] - slope * curve.domain[0]
    if isinstance(other, Formula):
        other.terms = other.terms + np.outer([0, 0, 1], slope)
    elif isinstance(other, PolynomialCurve):
        c = other.pieces.c.copy()
        x = other.pieces.x
        c[-2] += slope
        c[-1] += np.outer(x[:-1], slope)
        other.pieces = PPoly(c, x)
    return other


def backwards(curve: Curve) -> Curve:
    """Return a segment or an arc that runs the other way."""
    if isinstance(curve, Segment):
        return Segment(*curve.ends[::-1])
    assert isinstance(curve, EllipticArc) and curve._whole is None
    other = copy(curve)
    vars(other).pop("samples", None)
    other.terms = curve.terms * [[1], [-1], [-1]]
    other.domain = (-curve.domain[1], -curve.domain[0])
    return other


def stretched(curve: Curve, factors: Array) -> Curve:
    """Return a segment, an ellipse or a spline with x and y multiplied by the two `factors`."""
    if isinstance(curve, Segment):
        return _sided_like(curve, Segment(*(factors * end for end in curve.ends)))
    if isinstance(curve, Ellipse):
        a, b, _ = factors * curve.terms
        return _sided_like(curve, whole_ellipse(factors * curve._origin, a, b))
    assert isinstance(curve, PolynomialCurve) and not curve.derivatives
    other = copy(curve)
    vars(other).pop("samples", None)
    other._origin = factors * curve._origin
    other.pieces = PPoly(factors * curve.pieces.c, curve.pieces.x)
    return other


def _sided_like(model: Curve, curve: Curve) -> Curve:
    return curve.flipped() if model._flipped else curve
