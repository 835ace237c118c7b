"""Coordinates in which a piece fills much of the square ``[-1, 1]**2``.

They follow the piece's principal axes, so that a thin piece's polynomials stay independent. If it
is thin and bent, they are taken in the Frenet coordinates of its curve: there the field across a
film is a polynomial of low degree, which in ``x`` and ``y`` it is not.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, Stacked, add_at, cross, dot
from ..curves.frenet import frame, to_frenet
from ..curves.interface import Interface
from ..cutting.cut_mesh import CutMesh

# A piece that fills less than this share of its box is tried in Frenet coordinates. A triangle
# fills a half, and a cusp a third.
SPARSE = 0.25
# They are kept if they shrink the box by this factor...
_GAIN = 2.0
# ...and if ``1 + eta kappa`` stays above this, and the piece turns by less than this angle.
_LEAST_STRETCH = 0.5
_MOST_TURN = np.pi


@dataclass(frozen=True)
class Charts(Stacked):
    """Maps ``X = axes (y - centre)``, with `axes` of shape ``(n, 2, 2)`` and `centre` ``(n, 2)``.

    Where `curve` is -1, ``y`` is the point itself. Otherwise it is ``(speed (xi - start), eta)``
    for that curve, with the `speed` that the curve has at `start`.
    """

    curve: Array
    start: Array
    speed: Array
    centre: Array
    axes: Array

    @property
    def areas(self) -> Array:
        """The areas of the boxes that the charts map onto the square."""
        return 4 / np.abs(cross(*self.axes.transpose(1, 2, 0)))

    def map(self, interface: Interface, x: Array) -> tuple[Array, Array]:
        """Return ``X`` and ``dX_i / dx_j`` at points ``(2, rows, n)``, each row in its chart.

        Unless a chart is bent, the second has one point a row.
        """
        y = x
        axes = self.axes.transpose(1, 2, 0)[..., None]
        jacobian = axes
        if len(bent := np.flatnonzero(self.curve >= 0)):
            y = x.copy()
            jacobian = np.repeat(axes, x.shape[2], axis=3)
            y[:, bent], gradients, _ = self[bent]._frenet(interface, x[:, bent])
            jacobian[:, :, bent] = np.einsum("ikr,kjrq->ijrq", axes[:, :, bent, 0], gradients)
        offset = y - self.centre.T[..., None]
        return axes[:, 0] * offset[0] + axes[:, 1] * offset[1], jacobian

    def _frenet(self, interface: Interface, x: Array) -> tuple[Array, Array, Array]:
        """Return ``y``, its gradients, and whether the map serves each row."""
        curves = interface[self.curve]
        start = self.start[:, None]
        eta, xi = to_frenet(curves, x, start)
        at = frame(curves, np.where(np.isnan(xi), start, xi))
        stretch = 1 + eta * at.curvature
        along = self.speed[:, None] * (xi - start)
        valid = (stretch > _LEAST_STRETCH) & (np.abs(along * at.curvature) < _MOST_TURN / 2)
        rate = self.speed[:, None] / at.speed / np.where(stretch > 0, stretch, np.nan)
        y = np.array([along, dot(x - at.point, at.normal)])
        return y, np.array([at.tangent * rate, at.normal]), np.asarray(valid.all(axis=1))


def straight_charts(centre: Array, axes: Array) -> Charts:
    """Return the affine charts with this `centre` and these `axes`."""
    count = len(centre)
    return Charts(np.full(count, -1), np.zeros(count), np.ones(count), centre, axes)


def cell_charts(corners: Array) -> Charts:
    """Return charts of whole cells. They follow the edges, so that like cells have like charts."""
    a, b, c, d = corners.transpose(1, 2, 0)[[0, 1, 2, -1]]
    directions = np.linalg.inv(np.stack([b - a + c - d, d - a + c - b], axis=2))
    centre = (a + b + c + d) / 4
    offsets = directions @ (corners.transpose(2, 0, 1) - centre[..., None])
    return straight_charts(centre, directions / np.abs(offsets).max(axis=2, keepdims=True))


def charts_within(owner: Array, x: Array, normals: Array, least: float) -> Charts:
    """Return a chart for each owner of rows of points `x` on its border, sorted by `owner`.

    `normals` are the outward ones, times the weights. No chart is narrower than `least`. Each
    owner's centroid and inertia follow from Euler's rule: a function that is homogeneous of degree
    ``k`` has the integral ``int_border f x . n / (k + 2)``.
    """
    first = np.flatnonzero(np.diff(owner, prepend=-1))
    start = x[:, first, 0].T
    offset = x - start[owner].T[..., None]
    weights = dot(offset, normals)
    area = np.bincount(owner, weights.sum(axis=1)) / 2
    first_moments = add_at(owner, (offset * weights).sum(axis=2).T, len(first)) / 3
    inertia = add_at(owner, _second_moments(offset, weights), len(first)) / 4
    inertia -= first_moments[:, :, None] * first_moments[:, None] / area[:, None, None]
    return straight_charts(*_boxes(owner, offset, start, inertia, least))


def fit_charts(
    cuts: CutMesh, owner: Array, x: Array, weights: Array, curve: Array, start: Array
) -> Charts:
    """Return a chart for each owner of rows of points `x` inside it, which are sorted by `owner`.

    Each owner has a `curve` along it, or -1, and a parameter `start` of that near its middle.
    """
    charts = straight_charts(*_boxes_round(owner, x, weights, cuts.tol))
    area = np.bincount(owner, weights.sum(axis=1))
    sparse = (area < SPARSE * charts.areas) & (curve >= 0)
    tried = np.flatnonzero(sparse)
    if not len(tried):
        return charts
    rows = np.flatnonzero(sparse[owner])
    place = np.searchsorted(tried, owner[rows])
    speed = frame(cuts.interface[curve[tried]], start[tried]).speed
    bent = replace(charts[tried], curve=curve[tried], start=start[tried], speed=speed)
    y, _, valid = bent[place]._frenet(cuts.interface, x[:, rows])
    y[:, ~valid] = 0
    bent.centre[:], bent.axes[:] = _boxes_round(place, y, weights[rows], cuts.tol)
    better = (np.bincount(place, ~valid) == 0) & (_GAIN * bent.areas < charts.areas[tried])
    charts[tried[better]] = bent[better]
    return charts


def _second_moments(offset: Array, weights: Array) -> Array:
    by_row = offset.swapaxes(0, 1)
    return (by_row * weights[:, None]) @ by_row.swapaxes(1, 2)


def _boxes_round(owner: Array, y: Array, weights: Array, least: float) -> tuple[Array, Array]:
    """Return the `_boxes` of points `y` that fill their owners, and have these `weights`."""
    count = owner[-1] + 1
    area = np.bincount(owner, weights.sum(axis=1))
    centroid = add_at(owner, (weights * y).sum(axis=2).T, count) / area[:, None]
    offset = y - centroid[owner].T[..., None]
    inertia = add_at(owner, _second_moments(offset, weights), count)
    return _boxes(owner, offset, centroid, inertia, least)


def _boxes(
    owner: Array, offset: Array, origin: Array, inertia: Array, least: float
) -> tuple[Array, Array]:
    """Return the centre and the scaled principal axes of the box round each owner's points."""
    first = np.flatnonzero(np.diff(owner, prepend=-1))
    turn = np.arctan2(2 * inertia[:, 0, 1], inertia[:, 0, 0] - inertia[:, 1, 1]) / 2
    directions = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    directions = directions.transpose(2, 0, 1)
    turned = directions[owner] @ offset.swapaxes(0, 1)
    low = np.minimum.reduceat(turned.min(axis=2), first)
    high = np.maximum.reduceat(turned.max(axis=2), first)
    centre = origin + np.einsum("rij,ri->rj", directions, (low + high) / 2)
    widths = np.maximum(high - low, least)
    return centre, directions * (2 / widths[..., None])
