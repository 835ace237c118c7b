"""Curves made of polynomial pieces, and the checks that they suit the method."""

from collections.abc import Sequence
from math import factorial

import numpy as np
from scipy.interpolate import BSpline, PPoly
from scipy.spatial import cKDTree

from ..base.arrays import Array, angle, cross, norm, show_point
from .curve import Curve


class PolynomialCurve(Curve):
    """A curve held as polynomial `pieces` of ``g - origin``, a SciPy `PPoly`.

    It keeps no function of the user's, so it can always be pickled. `derivatives` are three
    more `PPoly`, for use where they are known better than by differentiating the pieces.
    """

    # The least number of seeds. Pieces that were fitted to a user's curve may hide wiggles.
    _least_seeds = 1

    def __init__(
        self, pieces: PPoly, origin: Array, closed: bool, derivatives: Sequence[PPoly] = ()
    ) -> None:
        self.pieces = pieces
        self.derivatives = tuple(derivatives)
        self._origin = origin
        self.domain = (float(pieces.x[0]), float(pieces.x[-1]))
        self.closed = closed
        self.periodic = closed  # which a trimmed part still is

    def _jet(self, xi: Array, order: int) -> Array:
        if self.periodic:
            start, end = self.pieces.x[[0, -1]]
            xi = xi - (end - start) * np.floor((xi - start) / (end - start))
        if self.derivatives:
            jet = [pieces(xi) for pieces in (self.pieces, *self.derivatives[:order])]
        else:
            jet = [self.pieces(xi, k) for k in range(order + 1)]
        return np.moveaxis(np.array(jet), -1, 1)

    def _scale(self, factor: float) -> None:
        self.pieces, *derivatives = (
            PPoly(factor * pieces.c, pieces.x) for pieces in (self.pieces, *self.derivatives)
        )
        self.derivatives = tuple(derivatives)

    def _seeds(self, start: float, end: float) -> Array:
        count = len(self.pieces.x) - 1
        steps = np.linspace(0, count, max(2, -(-self._least_seeds // count)) * count + 1)
        return np.interp(steps, np.arange(count + 1), self.pieces.x)

    def _describe(self) -> str:
        kind = "closed" if self.closed else "open"
        width, height = np.ptp(self(self.samples), axis=1)
        return f"<{type(self).__name__}: {kind}, {width:.3g} wide and {height:.3g} high>"


class SimpleCurve(PolynomialCurve):
    """A `PolynomialCurve` from a user's data, which is checked not to cross itself.

    If it is closed, its inside becomes its minus side.
    """

    _least_seeds = 128

    def __init__(
        self, pieces: PPoly, origin: Array, closed: bool, derivatives: Sequence[PPoly] = ()
    ) -> None:
        super().__init__(pieces, origin, closed, derivatives)
        points = self(self.samples)
        if (where := self_crossing(points, closed)) is not None:
            raise ValueError(
                f"The curve crosses or touches itself near {show_point(where)}. "
                "Give a simple curve, traversed once, with its points in order along it."
            )
        if closed:
            turns = round(turning_angles(points, closed).sum() / (2 * np.pi))
            if abs(turns) != 1:
                raise ValueError(
                    f"The curve's tangent turns {abs(turns)} times round, so the curve crosses "
                    "or retraces itself. Give a simple curve, traversed once."
                )
            self.orientation = turns


def spline_pieces(spline: BSpline) -> PPoly:
    """Return a spline of points as its polynomial pieces; SciPy converts scalar ones only."""
    breaks = np.unique(spline.t[spline.k : len(spline.t) - spline.k])
    taylor = [spline(breaks[:-1], k) / factorial(k) for k in range(spline.k, -1, -1)]
    return PPoly.construct_fast(np.array(taylor), breaks)


def turning_angles(points: Array, closed: bool) -> Array:
    """Return a polyline's signed turn at each point but the last, which repeats if `closed`."""
    after = np.diff(points)
    before = np.roll(after, 1, axis=1)
    angles = angle(before, after)
    angles[0] *= closed
    return angles


def self_crossing(points: Array, closed: bool) -> Array | None:
    """Return a point where a polyline crosses itself; its last point repeats if `closed`."""
    start = points[:, :-1]
    step = np.diff(points)
    middle = (start + step / 2).T
    length = norm(step)
    # Of two segments that cross, the longer finds the shorter.
    near = cKDTree(middle).query_ball_point(middle, 1.01 * length)
    i = np.repeat(np.arange(len(near)), list(map(len, near)))
    j = np.concatenate(near)
    det = cross(step[:, i], step[:, j])
    apart = np.abs(i - j)
    keep = (apart > 1) & (apart < len(length) - closed)
    keep &= np.abs(det) > 1e-6 * length[i] * length[j]
    i = i[keep]
    j = j[keep]
    det = det[keep]
    offset = start[:, j] - start[:, i]
    s = cross(offset, step[:, j]) / det
    t = cross(offset, step[:, i]) / det
    hit = np.flatnonzero(np.maximum(np.abs(s - 0.5), np.abs(t - 0.5)) <= 0.5 + 1e-9)
    return (start[:, i] + s * step[:, i])[:, hit[0]] if len(hit) else None
