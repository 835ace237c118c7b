"""Fit curves to several polylines at once, without letting them cross or close a gap."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..base import checks
from ..base.arrays import Array, groups, norm, ranges
from ..curves.curve import Curve
from ..curves.exact import Segment
from ..curves.fitting import Samples, fit_chain
from ..curves.interface import Interface
from .shapes import Outline, ring_vertices, simple_ring

# Near a clash the tolerance is cut by this factor, at most so often; then the polyline stays.
_TIGHTER = 0.7
_ATTEMPTS = 5
# It is cut within this many tolerances of the clash.
_NEAR_CLASH = 3.0
# Points this many gaps apart along a border, or from a shared end, are neighbours and no clash.
_NEIGHBOURS = 7.0
# Two borders have one shape if they agree to this share of their tolerance.
_ALIKE = 1e-11


@dataclass
class Border:
    """A polyline of `samples`, and the `curves` that follow it; its own sides if `exact`."""

    samples: Samples
    closed: bool
    exact: bool = False
    curves: tuple[Curve, ...] = ()

    def fit(self, fitted: dict[bytes, "Border"]) -> None:
        """Set the `curves`; if a border of this shape has been `fitted`, they are its own."""
        x = self.samples.x
        if self.exact:
            self.curves = tuple(map(Segment, x[:-1], x[1:]))
        elif (twin := fitted.setdefault(self._shape, self)) is self:
            self.curves = tuple(fit_chain(self.samples, self.closed))
        else:
            self.curves = tuple(curve.shifted(x[0] - twin.samples.x[0]) for curve in twin.curves)

    @property
    def _shape(self) -> bytes:
        """A key that is the same for borders which differ only by a shift."""
        samples = self.samples
        offsets = (samples.x - samples.x[0]) / (_ALIKE * samples.tolerance[0])
        parts = np.rint(offsets), samples.tolerance, samples.extra
        return bytes([self.closed]) + b"".join(part.tobytes() for part in parts)


def fit_borders(borders: list[Border], gap: float = 0.0) -> None:
    """Fit all `borders`, which meet at their ends only, so that they keep `gap` apart elsewhere."""
    waiting = np.arange(len(borders))
    for attempt in range(_ATTEMPTS + 2):
        fitted: dict[bytes, Border] = {}
        for k in waiting:
            borders[k].exact |= attempt >= _ATTEMPTS
            borders[k].fit(fitted)
        owner, places = _clashes(borders, gap)
        waiting = np.array([k for k in np.unique(owner) if not borders[k].exact], dtype=int)
        for number, clashes in groups(owner):
            samples = borders[number].samples
            distance = cKDTree(places[clashes]).query(samples.x)[0]
            near = distance <= distance.min() + _NEAR_CLASH * samples.tolerance.max()
            samples.tolerance[near] *= _TIGHTER
        if not len(waiting):
            return
    for border in borders:  # polylines never clash
        border.exact = True
        border.fit({})


def _clashes(borders: list[Border], gap: float) -> tuple[Array, Array]:
    """Return the borders that cross or come within `gap`, with the places ``(n, 2)``."""
    interface = Interface([curve for border in borders for curve in border.curves])
    curve, spans = interface.spans
    lengths = norm(np.diff(interface.points(curve, spans))[..., 0])
    counts = np.ceil(lengths / gap).astype(int) if gap else np.full(len(curve), 2)
    span, step = ranges(0 * counts, counts)
    xi = spans[span, :1] + np.diff(spans)[span] * (step[:, None] + [0, 1]) / counts[span, None]
    sides = interface.points(curve[span], xi).transpose(1, 2, 0)
    sizes = [len(border.curves) for border in borders]
    owner = np.repeat(np.arange(len(borders)), sizes)[curve[span]]
    x = sides.mean(axis=1)
    along = np.cumsum((lengths / counts)[span])

    if gap:
        i, j = cKDTree(x).query_pairs(1.001 * gap, output_type="ndarray").T
    else:
        tree = shapely.STRtree(shapely.linestrings(sides))
        i, j = tree.query(tree.geometries)
    # Most pairs are sides that follow each other.
    may_clash = (np.abs(i - j) > 1) | (owner[i] != owner[j])
    i = i[may_clash]
    j = j[may_clash]
    crossing = _cross(sides[i], sides[j])
    total = np.bincount(owner, (lengths / counts)[span])[owner[i]]
    apart = np.abs(along[i] - along[j])
    closed = np.array([(b.samples.x[0] == b.samples.x[-1]).all() for b in borders])[owner[i]]
    neighbours = (owner[i] == owner[j]) & (
        np.where(closed, np.minimum(apart, total - apart), apart) < _NEIGHBOURS * gap
    )
    tips = np.array(
        [b.samples.x[[0, -1]] if not b.closed else np.full((2, 2), np.nan) for b in borders]
    )
    shared = (tips[owner[i], :, None] == tips[owner[j], None]).all(axis=-1).any(axis=-1)
    at_tip = np.linalg.norm(tips[owner[i]] - x[i, None], axis=-1) < _NEIGHBOURS / 2 * gap
    clash = crossing | (gap > 0) & ~neighbours & ~(shared & at_tip).any(axis=1)
    both = np.append(i[clash], j[clash])
    return owner[both], x[both]


def _cross(a: Array, b: Array) -> Array:
    """Tell whether the segments `a` and `b`, both ``(n, 2, 2)``, cross well inside both."""

    def straddles(line: Array, other: Array) -> Array:
        direction = line[:, 1:] - line[:, :1]
        spokes = other - line[:, :1]
        side = direction[..., 0] * spokes[..., 1] - direction[..., 1] * spokes[..., 0]
        return (side.prod(axis=1) < 0) & (
            np.abs(side).min(axis=1) > 1e-7 * (direction**2).sum(axis=(1, 2))
        )

    return straddles(a, b) & straddles(b, a)


def fit_outline(points: ArrayLike, tolerance: float) -> Outline:
    """Return an `Outline` within `tolerance` of the polygon through `points`.

    It is smooth where the points are, has corners where they have one, and is straight along long
    sides. It encloses very nearly the polygon's area.

    Parameters
    ----------
    points
        Shape ``(2, n)``, in order round the shape: its vertices alone, dense and noisy points, or
        a mix of those.
    tolerance
        A length. For noisy or rounded points, give two or three times their typical error. For
        exact points on a smooth curve, give a little more than the sides' distance from it.

    Examples
    --------
    >>> t = np.linspace(0, np.pi, 50)
    >>> fit_outline([np.cos(t), np.sin(t)], 1e-3)
    <Outline of 2 curves>
    """
    tolerance = checks.positive(tolerance, "tolerance")
    vertices = ring_vertices(points, thinned=False)
    # Noise may tangle neighbouring points, but on a larger scale the polygon must be simple.
    coarse = shapely.get_coordinates(
        shapely.simplify(shapely.LineString(vertices.T), tolerance, preserve_topology=False)
    )
    if len(np.unique(coarse, axis=0)) > 3 and not shapely.LinearRing(vertices.T).is_simple:
        simple_ring(coarse.T)
    x = np.vstack([vertices.T, vertices[:, 0]])
    border = Border(Samples(x, np.full(len(x), tolerance), np.zeros(len(x))), closed=True)
    fit_borders([border])
    curves = border.curves
    return Outline([curves[0].flipped()] if curves[0]._flipped else curves)
