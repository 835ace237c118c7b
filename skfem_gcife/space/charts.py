"""Coordinates in which a piece fills much of the square ``[-1, 1]**2``.

They follow the piece's principal axes, so that a thin piece's polynomials stay independent. If it
is thin and bent, they are taken in the Frenet coordinates of its curve: there the field across a
film is a polynomial of low degree, which in ``x`` and ``y`` it is not.
"""

from dataclasses import dataclass, fields

import numpy as np

from ..base.arrays import Array, Stacked, add_at, dot
from ..curves.frenet import frame, to_frenet
from ..curves.interface import Interface
from ..cutting.cut_mesh import CutMesh

# A piece that fills less than this share of its box is tried in Frenet coordinates. A triangle
# fills a half, and a cusp a third.
_SPARSE = 0.25
# They are kept if they shrink the box by this factor...
_GAIN = 2.0
# ...and if ``1 + eta kappa`` stays above this, and the piece turns by less than this angle.
_LEAST_STRETCH, _MOST_TURN = 0.5, np.pi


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

    def map(self, interface: Interface, x: Array) -> tuple[Array, Array]:
        """Return ``X`` and ``dX_i / dx_j`` at points ``(2, rows, n)``, each row in its chart.

        Unless a chart is bent, the second has one point a row.
        """
        y, axes = x, self.axes.transpose(1, 2, 0)[..., None]
        jacobian = axes
        if len(bent := np.flatnonzero(self.curve >= 0)):
            y, jacobian = x.copy(), np.repeat(axes, x.shape[2], axis=3)
            y[:, bent], gradients, _ = self[bent]._frenet(interface, x[:, bent])
            jacobian[:, :, bent] = np.einsum("ikr,kjrq->ijrq", axes[:, :, bent, 0], gradients)
        offset = y - self.centre.T[..., None]
        return axes[:, 0] * offset[0] + axes[:, 1] * offset[1], jacobian

    def _frenet(self, interface: Interface, x: Array) -> tuple[Array, Array, Array]:
        """Return ``y``, its gradients, and whether the map serves each row."""
        curves, start = interface[self.curve], self.start[:, None]
        eta, xi = to_frenet(curves, x, start)
        at = frame(curves, np.where(np.isnan(xi), start, xi))
        stretch = 1 + eta * at.curvature
        along = self.speed[:, None] * (xi - start)
        valid = (stretch > _LEAST_STRETCH) & (np.abs(along * at.curvature) < _MOST_TURN / 2)
        rate = self.speed[:, None] / at.speed / np.where(stretch > 0, stretch, np.nan)
        y = np.array([along, dot(x - at.point, at.normal)])
        return y, np.array([at.tangent * rate, at.normal]), np.asarray(valid.all(axis=1))


def fit_charts(
    cuts: CutMesh, owner: Array, x: Array, weights: Array, curve: Array, start: Array
) -> Charts:
    """Return a chart for each owner of rows of points `x`, which are sorted by `owner`.

    Each owner has a `curve` along it, or -1, and a parameter `start` of that near its middle.
    """
    centre, axes, box = _boxes(owner, x, weights, cuts.tol)
    charts = Charts(np.full_like(curve, -1), start, np.ones(len(curve)), centre, axes)
    sparse = (np.bincount(owner, weights.sum(axis=1)) < _SPARSE * box) & (curve >= 0)
    tried, rows = np.flatnonzero(sparse), np.flatnonzero(sparse[owner])
    if not len(tried):
        return charts

    place = np.searchsorted(tried, owner[rows])
    speed = frame(cuts.interface[curve[tried]], start[tried]).speed
    bent = Charts(curve[tried], start[tried], speed, centre[tried], axes[tried])
    y, _, valid = bent[place]._frenet(cuts.interface, x[:, rows])
    y[:, ~valid] = 0
    bent.centre[:], bent.axes[:], bent_box = _boxes(place, y, weights[rows], cuts.tol)
    better = (np.bincount(place, ~valid) == 0) & (_GAIN * bent_box < box[tried])
    for field in fields(Charts):
        getattr(charts, field.name)[tried[better]] = getattr(bent, field.name)[better]
    return charts


def _boxes(owner: Array, y: Array, weights: Array, least: float) -> tuple[Array, Array, Array]:
    """Return the centre, the scaled axes and the area of the box round each owner's points."""
    first = np.flatnonzero(np.diff(owner, prepend=-1))
    sums = add_at(owner, (weights * [*y, np.ones_like(weights)]).sum(axis=2).T, len(first))
    mean = sums[:, :2] / sums[:, 2:]
    offset = y - mean[owner].T[..., None]
    inertia = add_at(owner, np.einsum("irq,jrq,rq->rij", offset, offset, weights), len(first))
    directions = np.linalg.eigh(inertia)[1].swapaxes(1, 2)
    turned = directions[owner] @ offset.swapaxes(0, 1)
    low = np.minimum.reduceat(turned.min(axis=2), first)
    high = np.maximum.reduceat(turned.max(axis=2), first)
    centre = mean + np.einsum("rij,ri->rj", directions, (low + high) / 2)
    widths = np.maximum(high - low, least)
    return centre, directions * (2 / widths[..., None]), widths.prod(axis=1)
