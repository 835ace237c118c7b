"""The exact curves of DXF entities, as seen from above.

A *placing* is the ``(2, 4)`` matrix from an entity's points ``(x, y, z, 1)`` to the drawing.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from ..base.arrays import Array, cross, norm
from ..curves.curve import Curve
from ..curves.drawn import EllipticArc, bezier, spline, whole_ellipse, with_ends
from ..curves.exact import Segment

# An arc that is within this angle of a whole turn is one.
_WHOLE_TURN = 1e-6
# Under this bulge a parabola is the arc to round-off, and has no centre far away to lose digits to.
_FLAT = 1e-4
# The flag of a smoothed polyline's vertices that only steer it.
_FRAME = 16


def placed(placing: Array, points: Iterable[Any], weight: float = 1.0) -> Array:
    """Return `points` in the plane, ``(2, n)``; with a `weight` of 0, they are vectors."""
    rows = [(p[0], p[1], p[2] if len(p) > 2 else 0.0, weight) for p in points]
    if not np.isfinite(array := np.array(rows, dtype=float).reshape(-1, 4)).all():
        raise ValueError("it has a coordinate that is not a finite number.")
    return placing @ array.T


def plane_of(entity: Any, placing: Array, height: float) -> Array:
    """Return the placing of points in the plane of `entity`, which lies at that `height`."""
    axes = entity.ocs()
    origin = placed(placing, [axes.uz * height])
    return np.hstack([placed(placing, (axes.ux, axes.uy, 0 * axes.uz), 0), origin])


def curves_of(entity: Any, placing: Array) -> list[Curve]:
    """Return the curves that `entity` is made of; none if it is no line."""
    kind = entity.dxftype()
    dxf = entity.dxf
    if kind == "LINE":
        return bezier(placed(placing, (dxf.start, dxf.end)))
    if kind in ("CIRCLE", "ARC"):
        angles = (dxf.start_angle, dxf.end_angle) if kind == "ARC" else (0, 360)
        return circular_arc(plane_of(entity, placing, dxf.center.z), dxf.center, dxf.radius, angles)
    if kind == "ELLIPSE":
        return ellipse_curves(placing, entity.construction_tool())
    if kind == "SPLINE":
        if entity.closed and not len(entity.control_points):
            return _closed_through(placed(placing, entity.fit_points))
        return spline_curves(placing, entity.construction_tool())
    if kind == "LWPOLYLINE":
        plane = plane_of(entity, placing, dxf.elevation)
        return polyline(plane, entity.get_points("xyb"), entity.closed)
    if kind == "POLYLINE" and (entity.is_2d_polyline or entity.is_3d_polyline):
        vertices = [v.dxf for v in entity.vertices if not v.dxf.flags & _FRAME]
        if entity.is_3d_polyline:
            x, y = placed(placing, [v.location for v in vertices])
            return polyline(np.eye(2, 4), np.column_stack([x, y, 0 * x]), entity.is_closed)
        rows = [(v.location.x, v.location.y, v.bulge) for v in vertices]
        return polyline(plane_of(entity, placing, dxf.elevation.z), rows, entity.is_closed)
    return []


def vertex_count(entity: Any) -> int:
    """Return how many vertices, edges or control points `entity` has."""
    kind = entity.dxftype()
    if kind in ("LWPOLYLINE", "POLYLINE"):
        return len(entity)
    if kind == "SPLINE":
        return len(entity.control_points) or len(entity.fit_points)
    if kind not in ("HATCH", "MPOLYGON"):
        return 1
    edges = [edge for path in entity.paths for edge in getattr(path, "edges", ())]
    count = sum(len(getattr(path, "vertices", ())) for path in entity.paths)
    return count + sum(len(getattr(edge, "control_points", ())) or 1 for edge in edges)


def widest_line(entity: Any, placing: Array) -> float:
    """Return the greatest width that a polyline is drawn with."""
    if (kind := entity.dxftype()) == "LWPOLYLINE":
        widths = [entity.dxf.const_width, np.max(entity.get_points("se"), initial=0)]
    elif kind == "POLYLINE":
        widths = [entity.dxf.default_start_width, entity.dxf.default_end_width]
        widths += [max(v.dxf.start_width, v.dxf.end_width) for v in entity.vertices]
    else:
        return 0.0
    return float(max(widths) * norm(placing[:, :2]).max())


def polyline(plane: Array, rows: Any, closed: bool) -> list[Curve]:
    """Return the sides of a polyline, whose `rows` are ``(x, y, bulge)``."""
    rows = np.array(rows, dtype=float).reshape(-1, 3)
    rows = np.vstack([rows, rows[:1]]) if closed else rows
    points = placed(plane, rows)
    curves: list[Curve] = []
    if not np.isfinite(rows).all():
        raise ValueError("it has a bulge that is not a finite number.")
    for k in np.flatnonzero(np.diff(points).any(axis=0)):
        ends = points[:, k : k + 2]
        bulge = rows[k, 2]
        if not bulge:
            curves.append(Segment(*ends.T))
            continue
        chord = rows[k + 1, :2] - rows[k, :2]
        middle, along, left = (
            ends.mean(axis=1),
            *(plane[:, :2] @ v for v in (chord, [-chord[1], chord[0]])),
        )
        if abs(bulge) < _FLAT or not cross(along, left):
            curves += bezier(np.column_stack([ends[:, 0], middle - bulge * left, ends[:, 1]]))
            continue
        # The bulge is the tangent of a quarter of the arc's angle.
        depth = (1 - bulge**2) / (4 * bulge)
        a = -along / 2 - depth * left
        b = depth * along - left / 2
        arc = EllipticArc(middle + depth * left, a, b, 0.0, 4 * np.arctan(bulge))
        curves.append(with_ends(arc, ends))
    return curves


def circular_arc(
    plane: Array, centre: Any, radius: float, degrees: tuple[float, float]
) -> list[Curve]:
    a, b = placed(plane, [(radius, 0), (0, radius)], 0).T
    return _conic(placed(plane, [centre])[:, 0], a, b, *np.radians(degrees))


def ellipse_curves(placing: Array, ellipse: Any) -> list[Curve]:
    a, b = placed(placing, (ellipse.major_axis, ellipse.minor_axis), 0).T
    centre = placed(placing, [ellipse.center])[:, 0]
    return _conic(centre, a, b, ellipse.start_param, ellipse.end_param)


def _conic(centre: Array, a: Array, b: Array, start: float, end: float) -> list[Curve]:
    if abs(cross(a, b)) <= 1e-12 * norm(a) * norm(b) or start == end:  # seen edge on, or a point
        return []
    if abs(abs(end - start) - 2 * np.pi) < _WHOLE_TURN:
        return [whole_ellipse(centre, a, b)]
    return [EllipticArc(centre, a, b, start, (end - start) % (2 * np.pi))]


def spline_curves(placing: Array, tool: Any) -> list[Curve]:
    weights = np.array(tool.weights() or [1.0] * tool.count)
    return spline(
        placed(placing, tool.control_points), weights, np.array(tool.knots()), tool.degree
    )


def _closed_through(points: Array) -> list[Curve]:
    """Return the closed cubic spline through `points`, with their distances as its knots."""
    points = points[:, norm(points - np.roll(points, -1, axis=1)) > 0]
    if points.shape[1] < 3:
        return []
    points = np.hstack([points, points[:, :1]])
    knots = np.append(0, np.cumsum(norm(np.diff(points))))
    fitted = make_interp_spline(knots / knots[-1], points.T, bc_type="periodic")
    return spline(fitted.c.T, np.ones(len(fitted.c)), fitted.t, 3)
