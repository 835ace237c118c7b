"""The curves on which a function vanishes."""

from collections.abc import Callable
from typing import Any

import contourpy
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import RectBivariateSpline
from scipy.optimize.elementwise import find_root

from ..base import checks
from ..base.arrays import EPS, Array, dot, norm, show_point
from ..base.data import sample
from .chebyshev import NotSmoothError, by_arclength, fit
from .curve import Curve
from .parametric import ParametricCurve
from .polynomial import turning_angles
from .spline import SplineCurve

Function = Callable[[Array], Array]

# Samples are joined by a spline of this degree, whose zeros are traced on a grid so much finer.
_DEGREE = 5
_FINER = 4
# A curve then gets so many points for each step of the samples, and at least so many in all.
_POINTS_A_STEP = 2
_FEWEST_POINTS = 24
# From the polyline, these many steps bring a point onto the zero set.
_NEWTON_STEPS = 3


def level_set_curves(
    phi: Callable[[Array], Any] | Array, bounds: ArrayLike, *, resolution: int = 510
) -> list[Curve]:
    """Return every curve ``phi(x) = 0`` in a box, with the negative side as its minus side.

    The curves are traced on a grid and then refined to round-off. One that leaves the box is
    open, and ends on it.

    Parameters
    ----------
    phi
        A smooth function of points ``x`` of shape ``(2, ...)`` that changes sign on the curves. Or
        an array of its values on a regular grid over `bounds`, indexed ``[ix, iy]``; the curves are
        then splines through the zeros of its interpolating spline.
    bounds
        The box ``((x0, x1), (y0, y1))``; it should hold the mesh.
    resolution
        The grid's points a side. A curve that fits between them is missed. An array has its own.

    Examples
    --------
    >>> (circle,) = level_set_curves(lambda x: x[0] ** 2 + x[1] ** 2 - 0.25, ((-1, 1), (-1, 1)))
    >>> round(float(np.hypot(*circle(1.0))), 13)
    0.5
    """
    box = checks.box(bounds, "bounds")
    if not callable(phi):
        return _of_samples(np.asarray(phi), box)
    resolution = checks.whole(resolution, "resolution", 8, 10_000)

    def level(x: Array) -> Array:
        return sample(phi, "phi", x)

    step = np.diff(box) / (resolution - 1)
    lines = _traced(level, box, (resolution, resolution))
    return [_refined(level, line, box, step) for line in lines]


def _traced(level: Function, box: Array, counts: Any) -> list[Array]:
    """Return polylines through the zeros on the edges of a grid, with minus on their left."""
    values = level(np.array(np.meshgrid(*map(np.linspace, *box.T, counts))))
    step = np.diff(box) / (np.array(counts)[:, None] - 1)
    # contourpy keeps higher values on the left of a line, so trace -phi.
    lines: Any = contourpy.contour_generator(z=-values, line_type="Separate").lines(0.0)
    polylines = [_on_grid_edges(level, line.T, box, step) for line in lines]
    return [line for line in polylines if line.shape[1] > 1]


def _of_samples(values: Array, box: Array) -> list[Curve]:
    """Return the curves on which the spline through `values`, on a grid over `box`, vanishes."""
    is_grid = values.ndim == 2 and min(values.shape) > _DEGREE and values.dtype.kind in "iuf"
    if not is_grid or not np.isfinite(values).all():
        raise ValueError(
            f"phi must be a function, or an array of finite numbers with at least {_DEGREE + 1} "
            f"rows and columns; got the shape {values.shape} and the type {values.dtype}. For a "
            "mask, use trace_regions."
        )
    axes = map(np.linspace, *box.T, values.shape)
    spline = RectBivariateSpline(*axes, values, kx=_DEGREE, ky=_DEGREE)
    spacing = (np.diff(box)[:, 0] / (np.array(values.shape) - 1)).min() / _POINTS_A_STEP
    curves: list[Curve] = []
    for line in _traced(lambda x: spline.ev(*x), box, _FINER * (np.array(values.shape) - 1) + 1):
        closed = bool((line[:, 0] == line[:, -1]).all())
        lengths = np.append(0, np.cumsum(norm(np.diff(line))))
        even = np.linspace(0, lengths[-1], max(int(lengths[-1] / spacing), _FEWEST_POINTS))
        points = np.array([np.interp(even, lengths, coordinate) for coordinate in line])
        inner = points[:, 1:-1]
        for _ in range(_NEWTON_STEPS):
            slope = np.array([spline.ev(*inner, dx=1), spline.ev(*inner, dy=1)])
            inner -= slope * spline.ev(*inner) / dot(slope, slope)
        curve = SplineCurve(points, closed)
        curves.append(curve if curve.orientation > 0 else curve.flipped())
    return curves


def _zero_between(level: Function, a: Array, b: Array) -> Array:
    """Return the zero on each segment from `a` to `b`, or NaN where the sign does not change."""
    result = find_root(
        lambda s, x, y, dx, dy: level(np.array([x + s * dx, y + s * dy])),
        (0.0, 1.0),
        args=(*a, *(b - a)),
        tolerances={"xatol": EPS},
    )
    return a + np.where(result.success, result.x, np.nan) * (b - a)


def _on_grid_edges(level: Function, line: Array, box: Array, step: Array) -> Array:
    """Move a traced line's points along their grid edges onto the curve, and drop repeats."""
    line = np.where(np.abs(line - line.round()) < 1e-9, line.round(), line)
    a, b, traced = (box[:, :1] + step * z for z in (np.floor(line), np.ceil(line), line))
    points = _zero_between(level, a, b)
    points = np.where(np.isnan(points), traced, points)  # a zero on a grid node has no bracket
    keep = np.append(True, norm(np.diff(points) / step) > 1e-3)
    kept = points[:, keep]
    kept[:, -1] = points[:, -1]
    return kept


def _refined(level: Function, line: Array, box: Array, step: Array) -> Curve:
    """Turn a polyline on the curve into the curve: a graph over each of a few chords."""
    closed = bool((line[:, 0] == line[:, -1]).all())
    bend = np.cumsum(np.abs(turning_angles(line, closed)))
    nodes = np.append(np.unique(bend // 0.3, return_index=True)[1], line.shape[1] - 1)
    nodes = np.union1d(nodes, [0])
    lengths = np.append(0, np.cumsum(norm(np.diff(line))))
    breaks = lengths[nodes]
    origin = line.mean(axis=1, keepdims=True)

    def graph(t: Array) -> Array:
        k = np.searchsorted(breaks, t) - 1
        start = line[:, nodes[k]]
        chord = np.diff(line[:, nodes])[:, k]
        foot = start + chord * (t - breaks[k]) / np.diff(breaks)[k]
        normal = np.array([chord[1], -chord[0]]) / norm(chord)
        near = np.array([np.interp(t, lengths, coordinate) for coordinate in line])
        guess = foot + dot(near - foot, normal) * normal
        reach = 0.5 * step.max() * normal
        point = _zero_between(level, *(_within(box, guess, s * reach) for s in (-1, 1)))
        # Where the curve grazes the box it may lie just outside.
        if (lost := np.isnan(point[0])).any():
            point[:, lost] = _zero_between(level, *((guess + s * reach)[:, lost] for s in (-1, 1)))
        if (lost := np.isnan(point[0])).any():
            raise NotSmoothError("No zero nearby.", t[lost][0])
        return point - origin

    noise = EPS * np.abs(line).max()
    try:
        point, length = by_arclength(fit(graph, breaks, noise))
    except NotSmoothError as error:
        where = line[:, np.abs(lengths - error.where).argmin()]
        raise ValueError(
            f"The zero set of phi has a corner, crosses itself or is too fine for the grid near "
            f"{show_point(where)}. Give a smooth phi or a higher resolution; for sampled data, "
            "use SplineCurve with a tolerance."
        ) from None
    curve = ParametricCurve(lambda s: origin + point(s), (0, length))
    # The negative side is on the left, which is the outside of a clockwise curve.
    return curve if curve.orientation > 0 else curve.flipped()


def _within(box: Array, start: Array, move: Array) -> Array:
    """Return ``start + move``, cut short where it would leave the box."""
    room = np.where(move > 0, box[:, 1:], box[:, :1]) - start
    share = np.divide(room, move, out=np.ones_like(move), where=move != 0)
    return start + np.clip(share.min(axis=0), 0, 1) * move
