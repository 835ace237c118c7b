"""The part of one area that lies in others."""

import numpy as np

from ..base.arrays import Array, cross, norm
from ..curves.exact import Segment
from ..curves.interface import Interface
from .areas import Area
from .arrangement import arrange
from .noding import SNAP


def intersection(area: Area, others: list[Area]) -> Area | None:
    """Return what lies in the bounded `area` and in any of the `others`; None if nothing does."""
    if not others:
        return None
    interface = Interface(area.curves)
    curve, spans = interface.spans
    points = interface.points(curve, np.linspace(spans[:, 0], spans[:, 1], 9).T).reshape(2, -1)
    if any(_surrounds(other, points) for other in others):
        return area

    bounds = np.column_stack([points.min(axis=1), points.max(axis=1)])
    stretches = arrange([area, *others], _in_first_and_another, np.zeros(2), bounds)
    assert stretches.zones is not None
    weights = stretches.zones[:, 0] - stretches.zones[:, 1]
    return Area(stretches.interface.curves, tuple(weights.tolist())) if weights.any() else None


def _in_first_and_another(point: Array, area: Array, count: int) -> Array:
    in_first, in_another = (
        np.bincount(point, is_held, count) > 0 for is_held in (area == 0, area > 0)
    )
    return (in_first & in_another).astype(int)


def _surrounds(area: Area, points: Array) -> bool:
    """Tell quickly whether `area` is a quadrilateral that has all `points` within its sides."""
    if len(area.curves) != 4 or not all(isinstance(curve, Segment) for curve in area.curves):
        return False
    start, end = np.array([curve(curve.domain) for curve in area.curves]).T[..., None]
    left = cross(end - start, points[:, None] - start) / norm(end - start)
    slack = SNAP * np.ptp(points, axis=1).max()
    return bool((left > -slack).all() or (left < slack).all())
