"""Shapes with corners."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import EPS, Array, cross, dot, norm, show_point
from ..curves.curve import Curve
from ..curves.exact import Line
from ..curves.interface import Interface
from .areas import Area, swept_areas
from .noding import SNAP, node


class Geographic(Protocol):
    """A polygon of another library, such as Shapely."""

    @property
    def __geo_interface__(self) -> Mapping[str, Any]: ...


class Shape:
    """A part of the plane; its inside is its minus side."""

    _area: Area


class Polygon(Shape):
    """A shape with straight sides; its inside is the minus side.

    Parameters
    ----------
    points
        The vertices, of shape ``(2, n)``, in order either way round. Repeats are harmless.

    Examples
    --------
    >>> Polygon([[0, 1, 1, 0], [0, 0, 1, 1]])
    <Polygon of 4 sides>
    """

    def __init__(self, points: ArrayLike) -> None:
        self._area = Area.of_ring(simple_ring(points))

    def __repr__(self) -> str:
        return f"<Polygon of {len(self._area.curves)} sides>"


class Outline(Shape):
    """A shape bounded by a chain of curves, with corners at the joints; its inside is minus.

    Parameters
    ----------
    curves
        Open curves, such as `Segment` and `Arc`, in order round the shape. Each may run either
        way. One closed curve will do as well.

    Examples
    --------
    >>> from skfem_gcife import Arc, Segment
    >>> Outline([Segment((-1, 0), (1, 0)), Arc((0, 0), 1, (0, np.pi))])
    <Outline of 2 curves>
    """

    def __init__(self, curves: Iterable[Curve]) -> None:
        curves = (curves,) if isinstance(curves, Curve) else tuple(curves)
        if not curves or not all(isinstance(c, Curve) and not isinstance(c, Line) for c in curves):
            raise TypeError(
                "Outline takes a list of curves with two ends, such as Segment and Arc. "
                "For points, use Polygon or fit_outline."
            )
        if len(curves) > 1 and any(curve.closed for curve in curves):
            raise ValueError("A closed curve is a shape by itself. Give several to Regions.")
        interface = Interface(curves)
        points = interface.points(*interface.spans).reshape(2, -1)
        snap = SNAP * np.ptp(points, axis=1).max() + 16 * interface.round_off
        left_is_minus = _directions(interface, snap) * interface.orientation
        _refuse_crossing(interface, snap)
        sense = np.sign(swept_areas(interface, points.mean(axis=1)) @ left_is_minus)
        self._area = Area(curves, tuple((sense * left_is_minus).astype(int).tolist()))

    @property
    def curves(self) -> tuple[Curve, ...]:
        """The smooth pieces, in order."""
        return self._area.curves

    def __repr__(self) -> str:
        return f"<Outline of {len(self.curves)} curve{'s' * (len(self.curves) > 1)}>"


def _directions(interface: Interface, snap: float) -> Array:
    """Return +1 for each curve that runs with the chain, and -1 for one that runs against it."""
    tips = interface.points(np.arange(len(interface)), interface.domain)
    following = tips[:, 1 % len(interface), None]
    gaps = norm(tips[:, 0, :, None] - following).min(axis=1)
    directions = [1 if gaps[1] <= max(gaps[0], snap) else -1]
    start, end = tips[:, 0].T[:: directions[0]]
    for k in range(1, len(interface)):
        gaps = norm(tips[:, k] - end[:, None])
        if gaps.min() > snap:
            raise _open_chain(end, f"curve {k} starts", gaps.min())
        directions.append(1 if gaps[0] <= snap else -1)
        end = tips[:, k].T[:: directions[-1]][1]
    if norm(end - start) > snap:
        raise _open_chain(end, "its start is", float(norm(end - start)))
    return np.array(directions)


def _open_chain(end: Array, what: str, gap: float) -> ValueError:
    return ValueError(
        f"The outline does not close: it stops at {show_point(end)}, and {what} {gap:.3g} away. "
        "List the curves in order, and make their ends meet or join them by a Segment."
    )


def _refuse_crossing(interface: Interface, snap: float) -> None:
    edges, positions = node(interface, snap)
    valence = np.bincount(edges.vertices.ravel())
    if valence.max() > 2:
        raise ValueError(
            f"The outline crosses or touches itself at "
            f"{show_point(positions[:, valence.argmax()])}. "
            "Give each loop as a shape of its own."
        )


def ring_vertices(points: Any, thinned: bool = True) -> Array:
    """Return a polygon's vertices without repeats, and if `thinned` none on a straight side."""
    array = np.asarray(points)
    if array.ndim == 2 and len(array) == 2 and array.dtype.kind == "f":
        for k in np.flatnonzero(~np.isfinite(array).all(axis=0)):
            raise ValueError(
                f"Vertex {k}, {show_point(array[:, k])}, is NaN or infinite. Correct or drop it."
            )
    vertices = checks.points(array)
    if vertices.ndim != 2 or not vertices.size:
        raise ValueError(f"points must have shape (2, n), not {vertices.shape}.")
    first = vertices[:, 0]
    noise = 4 * EPS * np.abs(vertices).max()
    same = 10 * SNAP * np.ptp(vertices, axis=1).max() + noise
    vertices = vertices[:, norm(vertices - np.roll(vertices, 1, axis=1)) > same]
    before, after = (step * (np.roll(vertices, -step, axis=1) - vertices) for step in (-1, 1))
    straight = np.abs(cross(before, after)) <= noise * (norm(before) + norm(after))
    turning = ~(straight & (dot(before, after) > 0))
    if turning.sum() < 3:
        raise ValueError(
            f"The polygon at {show_point(first)} has under three distinct vertices, or all lie on "
            "a line. Give at least three corners."
        )
    return vertices[:, turning] if thinned else vertices


def simple_ring(points: Any, may_touch: bool = False) -> Array:
    """Return `ring_vertices`, refusing sides that cross, or touch unless they `may_touch`."""
    vertices = ring_vertices(points)
    reason = shapely.is_valid_reason(shapely.Polygon(vertices.T))
    place = re.search(r"\[(\S+) (\S+)\]", reason)
    if place and not (may_touch and reason.startswith("Ring Self-intersection")):
        raise ValueError(
            f"The polygon crosses or touches itself at "
            f"{show_point(np.array(place.groups(), dtype=float))}. "
            "List its vertices in order round it, and give each loop as a shape of its own."
        )
    return vertices


def areas_of(shape: Any) -> list[Area]:
    """Return a shape, or a list of shapes, as areas."""
    if isinstance(shape, Area):
        return [shape]
    if isinstance(shape, Shape):
        return [shape._area]
    if isinstance(shape, Curve):
        return [Area.of_curve(shape)]
    if hasattr(shape, "__geo_interface__"):
        return _geometry_areas(shape.__geo_interface__)
    if isinstance(shape, list | tuple):
        return [area for part in shape for area in areas_of(part)]
    raise TypeError(
        "A shape is a Polygon, an Outline, a curve such as Circle, or has __geo_interface__; "
        f"got {type(shape).__name__}. Make one from points with Polygon or fit_outline."
    )


def _geometry_areas(geometry: Mapping[str, Any]) -> list[Area]:
    kind = geometry["type"]
    if kind == "Feature":
        return _geometry_areas(geometry["geometry"])
    if kind in ("FeatureCollection", "GeometryCollection"):
        parts = geometry["features" if kind == "FeatureCollection" else "geometries"]
        return [area for part in parts for area in _geometry_areas(part)]
    if kind not in ("Polygon", "MultiPolygon"):
        raise TypeError(f"A {kind} has no inside. Give a polygon, for example by buffer().")
    areas = []
    for rings in [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]:
        checked = [simple_ring(np.array(ring, dtype=float).T[:2], may_touch=True) for ring in rings]
        if checked:
            areas.append(Area.of_ring(checked[0]).without(list(map(Area.of_ring, checked[1:]))))
    return areas
