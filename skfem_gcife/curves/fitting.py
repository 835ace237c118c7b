"""The simplest smooth curves that keep within a tolerance of a polyline.

For a closed chain an ellipse is tried first, and between two corners a straight line. Then come
splines with more and more knots, where they miss. Each encloses the area that it is told to.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve

from ..base.arrays import Array, Stacked, cross, dot, norm, ranges
from ..base.gauss import gauss
from .corners import Chain, find_corners
from .curve import Curve
from .exact import Ellipse, Segment
from .polynomial import PolynomialCurve, spline_pieces

_DEGREE = 5
# A closed spline starts with this many spans, and a span needs this many samples to be halved.
_FIRST_SPANS = 7
_SAMPLES_TO_HALVE = 6
# A fit is as good as the data if its root mean square miss is under this share of the tolerance.
# That of a staircase of pixels from its true curve is a little less.
_NOISE = 0.3
# A line cannot be made to enclose an area, so its mean miss must be under this share.
_BIAS = 0.05
# A long side is sampled at up to this many points.
_SIDE_SAMPLES = 6
# Points within this share of their tolerance of each other are one.
_SAME_POINT = 1e-9
# Up to this many coefficients, dense algebra is the faster.
_DENSE = 100


@dataclass(frozen=True)
class Samples(Stacked):
    """Points `x`, ``(n, 2)``, in order, with the `tolerance` at each.

    `extra` is area that the curve should have on its left beyond the polyline's, near each point.
    """

    x: Array
    tolerance: Array
    extra: Array

    @property
    def swept(self) -> float:
        """The area wanted on the left of the curve, up to the chord back to its start."""
        spokes = (self.x - self.x[0]).T
        return float(cross(spokes[:, :-1], spokes[:, 1:]).sum() / 2 + self.extra.sum())


def fit_chain(samples: Samples, closed: bool) -> list[Curve]:
    """Return curves that follow `samples` in order. If `closed`, the last repeats the first."""
    if closed and (curve := _ellipse(samples)) is not None:
        return [curve]
    corners, places = find_corners(Chain(samples.x.T, closed), float(samples.tolerance.max()))
    if closed and not len(corners):
        # The misses of a few samples scatter, and a spline would take that for lobes.
        scatter = 1 + np.sqrt(2 / len(samples))
        curve = _ellipse(samples, scatter)
        if (curve := curve or _spline(_densified(samples), closed=True)) is not None:
            return [curve]
        corners = np.array([0])
        places = samples.x[:1].T
    if len(corners):
        samples = _with_corners_at(samples, corners, places)
    if closed:  # start at a corner
        count = len(samples) - 1
        samples = samples[np.roll(np.arange(count), -corners[0])[np.arange(count + 1) % count]]
        samples.extra[-1], corners = 0, corners[1:] - corners[0]
    joints = [0, *corners, len(samples) - 1]
    return [curve for a, b in pairwise(joints) for curve in _between_corners(_part(samples, a, b))]


def _with_corners_at(samples: Samples, corners: Array, places: Array) -> Samples:
    """Move the `corners` to their `places`, without changing the area that is wanted."""
    x = samples.x.copy()
    extra = samples.extra.copy()
    count = len(samples) - 1
    x[corners] = places.T
    across = (samples.x[corners + 1] - samples.x[(corners - 1) % count]).T
    gained = cross(places - samples.x[corners].T, across) / 2
    extra[corners] -= gained
    # What is left at a corner belongs to its two sides alike.
    for neighbour in ((corners - 1) % count, corners + 1):
        np.add.at(extra, neighbour % count, extra[corners] / 2)
    extra[corners] = 0
    x[-1] = x[0] if corners[0] == 0 else x[-1]
    return replace(samples, x=x, extra=extra)


def _part(samples: Samples, first: int, last: int) -> Samples:
    part = samples[np.arange(first, last + 1)]
    part.extra[-1] *= last == len(samples) - 1
    return part


def _between_corners(samples: Samples) -> list[Curve]:
    chord = samples.x[-1] - samples.x[0]
    spokes = (samples.x - samples.x[0]).T
    length = float(norm(chord))
    last = len(samples) - 1
    share = np.clip(dot(spokes, chord) / length**2, 0, 1) if length else np.zeros(last + 1)
    distance = norm(spokes - np.outer(chord, share))
    unbiased = abs(samples.swept) <= _BIAS * samples.tolerance.min() * length
    if last == 1 or (unbiased and _good(distance / samples.tolerance)):
        return [Segment(samples.x[0], samples.x[-1])] if length else []
    if (curve := _spline(_densified(samples), closed=False)) is not None:
        return [curve]
    worst = int(np.clip(distance.argmax(), 1, last - 1))
    return [
        c for a, b in ((0, worst), (worst, last)) for c in _between_corners(_part(samples, a, b))
    ]


def _good(miss: Array, scatter: float = 1.0) -> bool:
    return bool(miss.max() <= 1 and np.mean(miss**2) <= scatter * _NOISE**2)


def _distinct(samples: Samples) -> Samples:
    """Merge neighbours that coincide, as a corner may with the point that it was moved to."""
    is_new = norm(np.diff(samples.x, axis=0).T) > _SAME_POINT * samples.tolerance[1:]
    kept = np.flatnonzero(np.append(True, is_new))
    x = np.vstack([samples.x[kept[:-1]], samples.x[-1]])
    return Samples(x, samples.tolerance[kept], np.add.reduceat(samples.extra, kept))


def _densified(samples: Samples) -> Samples:
    """Add points along sides that are long enough for a curve to stray from them."""
    samples = _distinct(samples)
    sides = np.diff(samples.x, axis=0)
    counts = np.clip(norm(sides.T) // (2 * samples.tolerance[1:]), 1, _SIDE_SAMPLES).astype(int)
    side, step = ranges(0 * counts, counts)
    x = np.vstack([samples.x[side] + sides[side] * (step / counts[side])[:, None], samples.x[-1]])
    extra = np.append(samples.extra[side] * (step == 0), samples.extra[-1])
    return Samples(x, np.append(samples.tolerance[side], samples.tolerance[-1]), extra)


def _ellipse(samples: Samples, scatter: float = 1.0) -> Curve | None:
    """Return the ellipse with the polygon's centroid and proportions, if that is good enough."""
    spokes = (samples.x - samples.x[:-1].mean(axis=0)).T
    a = spokes[:, :-1]
    b = spokes[:, 1:]
    areas = cross(a, b) / 2
    if not areas.sum() * samples.swept > 0:
        return None
    centroid = (a + b) @ areas / (3 * areas.sum())
    moments = sum(v * areas @ v.T for v in (a, b, a + b)) / (12 * areas.sum())
    variances, axes = np.linalg.eigh(moments - np.outer(centroid, centroid))
    if not variances[0] > 0:
        return None
    semi_axes = np.sqrt(variances * abs(samples.swept) / np.pi / np.sqrt(variances.prod()))
    centre = samples.x[:-1].mean(axis=0) + centroid
    dense = _densified(samples)
    scaled = axes.T @ (dense.x - centre).T / semi_axes[:, None]
    # Near the ellipse this is the distance to first order, and at a sharp tip it errs upwards.
    radius = norm(scaled)
    slope = norm(scaled / semi_axes[:, None])
    miss = np.abs(radius - 1) * radius / (slope + 1e-300)
    if not _good(miss / dense.tolerance, scatter):
        return None
    ellipse = Ellipse(centre, semi_axes, np.arctan2(axes[1, 0], axes[0, 0]))
    return ellipse if samples.swept > 0 else ellipse.flipped()


def _spline(samples: Samples, closed: bool) -> Curve | None:
    """Return the spline with the fewest knots that is good enough, if the samples allow one."""
    origin = samples.x[0]
    count = len(samples)
    x = (samples.x - origin).T
    t = _parameters(samples, closed)
    if closed:
        degree = _DEGREE
        breaks = np.linspace(0, t[-1], _FIRST_SPANS + 1)
        if count <= _FIRST_SPANS + 1:
            return None
    else:
        degree = 2 + (not x[:, -1].any())
        breaks = np.array([0, t[-1]])
    accepted = None
    while degree < count:
        spline, slid = _fitted(x, t, samples, _Knots(breaks, degree, closed))
        miss = norm(x - spline(slid).T) / samples.tolerance
        stray = _strays(spline, slid, x) / samples.tolerance
        miss = np.where(stray > 1, np.maximum(miss, stray), miss)
        if miss.max() <= 1 and _is_regular(spline, breaks):
            accepted = spline
            if _good(miss):
                break
        if degree < _DEGREE:
            degree += 1
            continue
        span = np.clip(np.searchsorted(breaks, t, "right") - 1, 0, len(breaks) - 2)
        sizes = np.bincount(span, minlength=len(breaks) - 1)
        poor = np.bincount(span, miss**2, len(sizes)) > _NOISE**2 * sizes
        poor[span[miss > 1]] = True
        poor &= sizes >= _SAMPLES_TO_HALVE
        if not poor.any():
            break
        middles = (np.cumsum(sizes) - sizes + sizes // 2)[poor]
        breaks = np.union1d(breaks, (t[middles - 1] + t[middles]) / 2)
    return None if accepted is None else PolynomialCurve(spline_pieces(accepted), origin, closed)


def _strays(spline: BSpline, t: Array, x: Array) -> Array:
    """Return how far the spline is from the side after each of the points `x`, halfway along."""
    sides = np.diff(x)
    offsets = spline((t[1:] + t[:-1]) / 2).T - x[:, :-1]
    share = np.clip(dot(offsets, sides) / dot(sides, sides), 0, 1)
    return np.append(norm(offsets - share * sides), 0)


def _parameters(samples: Samples, closed: bool) -> Array:
    """Return the arclength along the samples after smoothing, since noise inflates their own."""
    chain = Chain(samples.x.T, closed)
    reach = min(float(samples.tolerance.max()), chain.length / 16)
    steps = norm(np.diff(chain.mean(chain.s - reach, chain.s + reach)))
    return np.append(0, np.cumsum(steps + 0.05 * np.diff(chain.s)))


@dataclass(frozen=True)
class _Knots:
    breaks: Array
    degree: int
    closed: bool

    def spline(self, coefficients: Array) -> BSpline:
        k = self.degree
        breaks = self.breaks
        if not self.closed:
            knots = breaks.take(np.arange(-k, len(breaks) + k), mode="clip")
            return BSpline.construct_fast(knots, coefficients, k)
        period = breaks[-1]
        before = breaks[-k - 1 : -1] - period
        after = breaks[1 : k + 1] + period
        wrapped = np.vstack([coefficients, coefficients[:k]])
        return BSpline.construct_fast(np.hstack([before, breaks, after]), wrapped, k, "periodic")

    def design(self, t: Array) -> Array:
        """Return the matrix from coefficients to values at `t`; it is sparse if it is large."""
        size = len(self.breaks) - 1 + self.degree * (not self.closed)
        if size <= _DENSE:
            return self.spline(np.eye(size))(t)
        model = self.spline(np.zeros((size, 1)))
        matrix = BSpline.design_matrix(t, model.t, model.k, model.extrapolate)
        return sparse.csr_array((matrix.data, matrix.indices % size, matrix.indptr), (len(t), size))


def _fitted(x: Array, t: Array, samples: Samples, knots: _Knots) -> tuple[BSpline, Array]:
    """Return the least-squares spline with the wanted area, and the samples' parameters on it."""
    start = t
    spacing = np.gradient(t)
    weights = spacing / samples.tolerance**2
    room = spacing + 2 * samples.tolerance
    ends = np.zeros((0, 2)) if knots.closed else x[:, [0, -1]].T
    for _ in range(2):
        design = knots.design(t)
        spline = knots.spline(_least_squares(design, weights, x.T, ends))
        velocity = spline(t, 1).T
        t = t + dot(x - spline(t).T, velocity) / np.maximum(dot(velocity, velocity), 0.1)
        t = np.clip(t, start - room, start + room)
        t = t if knots.closed else np.hstack([0, np.clip(t[1:-1], 0, start[-1]), start[-1]])

    # Move the curve along its normals until its area is right. That is quadratic in the move.
    normals = np.array([velocity[1], -velocity[0]]) * samples.tolerance
    move = knots.spline(_least_squares(design, weights, normals.T, 0 * ends))
    nodes, rule = gauss(knots.degree)
    at = (knots.breaks[:-1, None] + np.diff(knots.breaks)[:, None] * nodes).ravel()
    rule = np.outer(np.diff(knots.breaks), rule).ravel() / 2
    (g, g1), (d, d1) = ((f(at).T, f(at, 1).T) for f in (spline, move))
    lack = samples.swept - rule @ cross(g, g1)
    slope = rule @ (cross(g, d1) + cross(d, g1))
    root = np.sqrt(max(slope**2 + 4 * lack * (rule @ cross(d, d1)), 0))
    step = 2 * lack / (slope + root) if slope > 0 else 0.0
    return BSpline.construct_fast(
        spline.t, spline.c + step * move.c, spline.k, spline.extrapolate
    ), t


def _least_squares(design: Array, weights: Array, values: Array, ends: Array) -> Array:
    """Return the coefficients that fit `values` best, with the first and last equal to `ends`."""
    size = design.shape[1]
    coefficients = np.zeros((size, 2))
    free = slice(1, -1) if len(ends) else slice(None)
    coefficients[[0, -1][: len(ends)]] = ends
    weighted = (design * weights[:, None]).T
    normal = (weighted @ design)[free, free]
    right = (weighted @ (values - design @ coefficients))[free]
    if size <= _DENSE:
        coefficients[free] = np.linalg.solve(normal, right)
    else:
        coefficients[free] = spsolve(normal.tocsc(), right)
    return coefficients


def _is_regular(spline: BSpline, breaks: Array) -> bool:
    """Tell whether the spline keeps a fair speed, and so has no kink or tiny loop."""
    steps = np.interp(np.arange(16 * len(breaks) - 15) / 16, np.arange(len(breaks)), breaks)
    velocity = spline(steps, 1).T
    return bool(norm(velocity).min() > 0.25 and dot(velocity[:, 1:], velocity[:, :-1]).min() > 0)
