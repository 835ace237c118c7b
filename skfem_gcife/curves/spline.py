"""Smooth curves through, or near, measured points."""

from os import PathLike
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse.linalg import spsolve

from ..base import checks
from ..base.arrays import EPS, Array, cross, dot, norm, show_point
from ..base.gauss import gauss
from ..base.warning import warn
from .polynomial import SimpleCurve, self_crossing, spline_pieces, turning_angles

# Six continuous derivatives; higher degrees ring more on unevenly spaced points.
_DEGREE = 7
# A spline has left its points if it is this share of the shape's size from a side between two...
_STRAYED = 0.03
# Points this many tolerances apart show the curve's course: surely, and only just.
_WELL_ABOVE_NOISE = 5
_ABOVE_NOISE = 2.5
# No smooth curve turns by this much between three such points.
_ABOUT_TURN = 0.8 * np.pi
# ...or, on a side this many times as long as most, a sixth of that.
_LONG_SIDE = 8

_CORNERS = "For a shape with corners or straight sides, use fit_outline or Polygon."


class SplineCurve(SimpleCurve):
    """A spline of degree seven through points, or within a tolerance of them.

    Minus is the inside of a closed curve, whichever way it runs, and the left of an open one.

    Parameters
    ----------
    points
        Shape ``(2, n)``, in order along the curve. Repeated points are harmless.
    closed
        Whether the last point joins the first.
    tolerance
        How far the curve may pass from a point: a length. For noisy or rounded points, give
        a little more than their largest error, such as one pixel; the spline is then the
        weighted least-squares fit with the fewest knots that keeps within it. An open one keeps
        its two ends.

    Warns
    -----
    UserWarning
        If the curve strays far from the polygon through the points.

    Examples
    --------
    >>> t = np.linspace(0, 2 * np.pi, 50)
    >>> SplineCurve([2 * np.cos(t), np.sin(t)])
    <SplineCurve: closed, 4 wide and 2 high>
    """

    def __init__(self, points: ArrayLike, closed: bool = True, tolerance: float = 0.0) -> None:
        if isinstance(points, str | PathLike):
            raise TypeError("SplineCurve takes points, not a file name. Pass read_outline(path).")
        points = checks.points(points)
        closed = bool(closed)
        if points.ndim != 2 or points.shape[1] < 2:
            raise ValueError(f"points must have shape (2, n) with n >= 2, not {points.shape}.")
        if tolerance != 0:
            checks.positive(tolerance, "A nonzero tolerance")
        points = _distinct(points, closed)
        origin = points[:, 0]
        # On a scale above the noise, the points must trace a simple curve.
        kept = _thinned(points, _WELL_ABOVE_NOISE * tolerance)
        if len(kept) < (5 if closed else 2):
            raise ValueError(
                f"A{' closed' if closed else 'n open'} curve needs at least {4 if closed else 2} "
                "distinct points, well over the tolerance apart. Give more, or a lower tolerance. "
                f"{_CORNERS}"
            )
        if _disorder(points[:, kept], closed):  # perhaps only because a limb is that thin
            kept = _thinned(points, _ABOVE_NOISE * tolerance)
            _check_order(points[:, kept], closed)
        points = points - origin[:, None]
        spline = _smoothed(points, kept, closed, tolerance) if tolerance else None
        if spline is None:
            _check_corners(points + origin[:, None], closed)
            spline = _interpolated(points, closed)
        super().__init__(spline_pieces(spline), origin, closed)
        _warn_if_strayed(self, points + origin[:, None], tolerance)


def _warn_if_strayed(curve: SplineCurve, points: Array, tolerance: float) -> None:
    """Warn if the curve is far from the polygon through `points`, or if closing made a side."""
    lengths = norm(np.diff(points))
    spokes = points - points[:, :1]
    long = lengths > _LONG_SIDE * max(np.median(lengths), tolerance)
    size = lengths.sum() / 2
    if curve.closed:
        size = np.sqrt(np.abs(cross(spokes[:, :-1], spokes[:, 1:]).sum()) / 2)
    x = curve(
        np.interp(
            np.arange(4 * len(curve.samples) - 3) / 4, np.arange(len(curve.samples)), curve.samples
        )
    )
    sides = shapely.STRtree(shapely.linestrings(np.stack([points.T[:-1], points.T[1:]], axis=1)))
    (_, side), distance = sides.query_nearest(
        shapely.points(x.T), return_distance=True, all_matches=False
    )
    allowed = 2 * tolerance + _STRAYED * size * np.where(long[side], 1 / 6, 1)
    strays = f"strays {distance.max():.3g} from the polygon through its points, "
    strays += f"near {show_point(x[:, distance.argmax()])}"
    if curve.closed and long[-1] and long.sum() == 1:
        message = (
            f"Closing the spline invents a side of length {lengths[-1]:.3g}, from "
            f"{show_point(points[:, -2])} to {show_point(points[:, 0])}, and it {strays}. If a "
            f"frame has cut the contour, give closed=False. {_CORNERS}"
        )
    elif (distance > allowed).any():
        message = f"The spline {strays}. If the shape is smooth, give more points. {_CORNERS}"
    else:
        return
    warn(message)


def _distinct(points: Array, closed: bool) -> Array:
    """Drop repeats; a closed polyline comes back with its first point at the end too."""
    same = 1e-10 * np.ptp(points, axis=1).max() + 4 * EPS * np.abs(points).max()
    points = points[:, np.append(True, norm(np.diff(points)) > same)]
    if not closed:
        return points
    if points.shape[1] > 1 and norm(points[:, -1] - points[:, 0]) <= same:
        points = points[:, :-1]
    return np.hstack([points, points[:, :1]])


def _thinned(points: Array, spacing: float) -> Array:
    """Return the indices of points at least `spacing` apart, with the first and the last."""
    z = (points[0] + 1j * points[1]).tolist()
    kept = [0]
    for i in range(1, len(z) - 1):
        if abs(z[i] - z[kept[-1]]) >= spacing:
            kept.append(i)
    while len(kept) > 1 and abs(z[kept[-1]] - z[-1]) < spacing:
        kept.pop()
    return np.array([*kept, len(z) - 1] if len(z) > 1 else kept)


def _chord_lengths(points: Array) -> Array:
    return np.append(0, np.cumsum(norm(np.diff(points))))


def _disorder(points: Array, closed: bool) -> str | None:
    turn = np.abs(turning_angles(points, closed))
    if turn.max() > _ABOUT_TURN:
        return f"doubles back near {show_point(points[:, turn.argmax()])}"
    crossing = self_crossing(points, closed)
    return None if crossing is None else f"crosses itself near {show_point(crossing)}"


def _check_order(points: Array, closed: bool) -> None:
    if not (fault := _disorder(points, closed)):
        return
    raise ValueError(
        f"The outline {fault}: the points are out of order, or it has "
        "a sharp corner, which no tolerance rounds off. List them in order along one simple curve, "
        f"with closed=False if it is open, and a tolerance above their noise but well "
        f"below the width of the thinnest limb. {_CORNERS}"
    )


def _check_corners(points: Array, closed: bool) -> None:
    """Refuse a sharp turn that stands out from those nearby, where a spline would ring."""
    turn = np.abs(turning_angles(points, closed))
    if len(turn) < 6:
        return
    # A corner between two points shows in two turns, so look at the calmer of two neighbours.
    calm = [np.minimum(np.roll(turn, k), np.roll(turn, 2 * k)) for k in (-1, 1)]
    corner = (turn > 0.3) & (turn > 20 * np.maximum(*calm))
    if corner.any():
        raise ValueError(
            f"The outline has a corner at {show_point(points[:, corner.argmax()])}. {_CORNERS} "
            "If it is a pixel step or noise, give a tolerance; if it is a tight bend, more points; "
            "and if the curve is open, closed=False."
        )


def _interpolated(points: Array, closed: bool) -> BSpline:
    """Interpolate, in a parameter that is iterated to arclength.

    Chord length alone is as uneven as the spacing, which would spoil the high derivatives.
    """
    t = _chord_lengths(points)
    nodes, weights = gauss(6)
    degree = min(_DEGREE, len(t) - 1 - closed * (len(t) % 2))
    for _ in range(8):
        spline = make_interp_spline(t, points.T, degree, bc_type="periodic" if closed else None)
        speed = np.linalg.norm(spline(t[:-1, None] + np.diff(t)[:, None] * nodes, 1), axis=-1)
        detour = np.diff(t) * (speed @ weights) / norm(np.diff(points))
        rough = (np.abs(speed - 1).max(axis=1) > 0.7) | (detour > 1.15)
        if rough.any():
            raise ValueError(
                f"No smooth curve runs through the points near number {rough.argmax()}: they are "
                "noisy, turn a corner, or lie too far apart. Give a tolerance for noise, or add "
                f"points. {_CORNERS}"
            )
        t = np.append(0, np.cumsum(np.diff(t) * (speed @ weights)))
    return spline


def _smoothed(points: Array, kept: Array, closed: bool, tolerance: float) -> BSpline | None:
    """Return the fit with the fewest knots that is within `tolerance`, if one has fewer."""
    chords = _chord_lengths(points)
    start = np.interp(chords, chords[kept], _chord_lengths(points[:, kept]))
    spans = _DEGREE + 1 if closed else 1
    last = np.inf
    while spans + _DEGREE * (not closed) <= 0.7 * len(start):
        breaks = np.quantile(start, np.linspace(0, 1, spans + 1))
        t = start
        weights = np.ones(len(start))
        for step in range(30):
            spline = _least_squares(t, points, weights, breaks, closed)
            # Slide each parameter to its point's foot on the curve.
            velocity = spline(t, 1).T
            t = t + dot(points - spline(t).T, velocity) / dot(velocity, velocity)
            if not closed:
                t[[0, -1]] = start[[0, -1]]
            miss = norm(points - spline(t).T) / tolerance
            if step < 2:
                continue
            if miss.max() <= 1:
                return spline
            if step == 2:
                only_noise = miss.mean() > 0.9 * last
                last = miss.mean()
            if not only_noise or miss.max() > 1.5:
                break
            # More knots would follow the noise everywhere; first lean towards the stray points.
            weights = np.minimum(weights * np.maximum(miss / 0.9, 1) ** 3, 1e3)
        spans += max(1, spans // 6)
    return None


def _least_squares(t: Array, points: Array, weights: Array, breaks: Array, closed: bool) -> BSpline:
    k = _DEGREE
    spans = len(breaks) - 1
    period = breaks[-1]
    if closed:
        knots = np.concatenate([breaks[-k - 1 : -1] - period, breaks, breaks[1 : k + 1] + period])
    else:
        knots = np.pad(breaks, k, mode="edge")
    extrapolate: Any = "periodic" if closed else True
    free = np.arange(spans + k) % (spans if closed else spans + k)
    tie = sparse.csr_array((np.ones(len(free)), (np.arange(len(free)), free)))
    design = BSpline.design_matrix(t, knots, k, extrapolate) @ tie
    coefficients = np.zeros((design.shape[1], 2))
    inner = slice(None) if closed else slice(1, -1)
    if not closed:  # the ends stay where they are, which may be on a picture's frame
        coefficients[[0, -1]] = points.T[[0, -1]]
    weighted = design[:, inner].T.multiply(weights)
    rest = points.T - design @ coefficients
    coefficients[inner] = spsolve((weighted @ design[:, inner]).tocsc(), weighted @ rest)
    return BSpline(knots, coefficients[free], k, extrapolate)
