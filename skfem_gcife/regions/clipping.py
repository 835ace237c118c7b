"""Cut back the shapes that reach far beyond the mesh, whose round-off would blur all the others.

Points outside a box round the mesh are moved to the nearest point of the box. That changes no
winding number inside it. The parts that stay are computed afresh, with the digits of the box.
"""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..base.arrays import Array
from ..curves.curve import Curve
from ..curves.exact import Circle, Ellipse, Segment
from ..curves.interface import Interface
from ..curves.parametric import ParametricCurve
from .areas import Area

# A curve is far if it reaches this many times the mesh's extent, and so costs two digits.
FAR = 100

# A part of a curve: its two ends, and the part itself, or None if it lies outside the box.
_Part = tuple[Array, Array, Curve | None]


def far_curves(interface: Interface, bounds: Array) -> set[int]:
    """Return the `id` of each curve that reaches far beyond the box `bounds`."""
    curve, spans = interface.spans
    reach = np.abs(interface.points(curve, spans) - bounds.mean(axis=1)[:, None, None])
    is_far = reach.max(axis=(0, 2)) > FAR * np.ptp(bounds, axis=1).max()
    return {id(interface.curves[k]) for k in np.unique(curve[is_far])}


def cut_back(areas: list[Area], far: set[int], bounds: Array) -> list[Area]:
    """Return areas that are the same within `bounds`, without the `far` curves where possible."""
    extent = np.ptp(bounds, axis=1).max()
    box = bounds + extent * np.array([-1, 1])
    # An area that misses the box is replaced by this, since arrays need a curve.
    out_of_the_way = Circle(box[:, 1] + extent, extent / 2)

    def clipped(area: Area) -> Area:
        if not area.closed or not any(id(curve) in far for curve in area.curves):
            return area
        if all(map(_is_plain, area.curves)):
            sides = _sides_within(area, box)
        elif _misses(area, box):
            sides = []
        else:
            return area
        curves, weights = zip(*sides or [(out_of_the_way, 1)], strict=True)
        return replace(area, curves=curves, weights=weights)

    return list(map(clipped, areas))


def _is_plain(curve: Curve) -> bool:
    """Tell whether `curve` is a whole segment or a whole ellipse."""
    return isinstance(curve, Segment | Ellipse) and curve._whole is None


def _misses(area: Area, box: Array) -> bool:
    interface = Interface(area.curves)
    low, high = interface.boxes(*interface.spans, 0.0)
    return bool((low.min(axis=1) > box[:, 1]).any() or (high.max(axis=1) < box[:, 0]).any())


def _sides_within(area: Area, box: Array) -> list[tuple[Curve, int]]:
    """Return the sides of `area`, moved into `box`, with their weights."""
    sides: list[tuple[Curve, int]] = []
    for curve, weight in zip(area.curves, area.weights, strict=True):
        assert isinstance(curve, Segment | Ellipse)
        straight = isinstance(curve, Segment)
        parts = _segment_parts(curve, box) if straight else _ellipse_parts(curve, box)  # type: ignore[arg-type]
        if all(part is not None for _, _, part in parts):
            sides.append((curve, weight))
            continue
        for *ends, part in parts:
            start, end = (np.clip(point, *box.T) for point in ends)
            if part is not None or np.abs(end - start).max() > 1e-12 * np.ptp(box):
                sides.append((part or Segment(start, end), weight * curve.orientation))
    return sides


def _segment_parts(segment: Segment, box: Array) -> list[_Part]:
    """Divide `segment` where it crosses the lines of `box`, in exact arithmetic."""
    start, end = (np.array(list(map(Fraction, point))) for point in segment.ends)
    step = end - start
    shares = {(Fraction(v) - start[k]) / step[k] for k in (0, 1) if step[k] for v in box[k]}
    marks = sorted({Fraction(0), Fraction(1), *(share for share in shares if 0 < share < 1)})
    points = [(start + share * step).astype(float) for share in marks]
    return [
        (a, b, Segment(a, b) if _holds(box, (a + b) / 2) else None)
        for a, b in pairwise(points)
        if (a != b).any()
    ]


def _ellipse_parts(ellipse: Ellipse, box: Array) -> list[_Part]:
    """Divide `ellipse` where it crosses the lines of `box`."""
    a, b, _ = ellipse.terms
    cosines = (box - ellipse._origin[:, None]) / np.hypot(a, b)[:, None]
    axis, line = np.nonzero(np.abs(cosines) < 1)
    phase = np.arctan2(b, a)[axis]
    spread = np.arccos(cosines[axis, line])
    marks = np.unique(np.append(phase - spread, phase + spread) % (2 * np.pi))
    marks = np.append(marks, marks[:1] + 2 * np.pi) if len(marks) else np.array(ellipse.domain)
    inner = [
        _about_its_middle(ellipse, ends) if _holds(box, ellipse(np.mean(ends))) else None
        for ends in pairwise(marks)
    ]
    # The parts that stay decide where their neighbours end.
    points = list(ellipse(marks[:-1]).T)
    for k, part in enumerate(inner):
        if part is not None:
            points[k], points[(k + 1) % len(points)] = part(part.domain).T
    return list(zip(points, points[1:] + points[:1], inner, strict=True))


def _about_its_middle(ellipse: Ellipse, ends: tuple[float, float]) -> Curve:
    """Return a part of `ellipse`, by a formula in which no large terms cancel."""
    point, velocity, bend = ellipse.jet(np.array([np.mean(ends)]), 2)
    half = (ends[1] - ends[0]) / 2

    def points(t: Array) -> Array:
        sine = np.sin(half * t)
        versine = 2 * np.sin(half * t / 2) ** 2
        return point + velocity * sine + bend * versine

    return ParametricCurve(points, (-1, 1))


def _holds(box: Array, point: Array) -> bool:
    return bool(((box[:, 0] < point) & (point < box[:, 1])).all())
