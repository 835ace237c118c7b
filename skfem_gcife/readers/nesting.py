"""Which closed outlines lie in which. A stack of thousands takes hardly longer than a row."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from ..base.arrays import Array
from ..regions.areas import Area

# Polygons only follow their curves, so one that touches another from inside may stick out a little.
WITHIN = 0.999
# Outlines whose areas differ by less than this share may be the same one.
_SAME_SIZE = 1e-6


@dataclass(frozen=True)
class Loop:
    """A closed outline of the material `name`, with a `polygon` that is close to its `area`.

    One that is `solid` never makes a hole.
    """

    name: Hashable
    area: Area
    polygon: shapely.Geometry
    solid: bool = False


class Probes:
    """A point of each of several shapes, of which those that are `waiting` can be looked up."""

    def __init__(self, points: Array) -> None:
        self._order = np.argsort(points[:, 0], kind="stable")
        self._x, self._y = np.ascontiguousarray(points[self._order].T)
        self.waiting = np.zeros(len(points), dtype=bool)

    def within(self, polygon: shapely.Geometry) -> Array:
        """Return the waiting shapes whose point is in `polygon` or on its border."""
        x0, y0, x1, y1 = polygon.bounds
        strip = slice(self._x.searchsorted(x0), self._x.searchsorted(x1, "right"))
        x = self._x[strip]
        y = self._y[strip]
        shape = self._order[strip]
        near = self.waiting[shape] & (y0 <= y) & (y <= y1)
        if not near.any():
            return shape[:0]
        shapely.prepare(polygon)
        return shape[near][shapely.intersects_xy(polygon, x[near], y[near])]


def parents(polygons: Array) -> Array:
    """Return for each of `polygons` the smallest one that it lies in, or -1."""
    sizes = shapely.area(polygons)
    parent = np.full(len(polygons), -1)
    probes = Probes(shapely.get_coordinates(shapely.point_on_surface(polygons)))
    for k in np.argsort(-sizes, kind="stable")[::-1]:
        inner = probes.within(polygons[k])
        if len(inner := inner[sizes[inner] < (1 - _SAME_SIZE) * sizes[k]]):
            inside = shapely.covers(polygons[k], polygons[inner])
            shared = shapely.area(shapely.intersection(polygons[k], polygons[inner[~inside]]))
            inside[~inside] = shared > WITHIN * sizes[inner[~inside]]
            parent[inner[inside]], probes.waiting[inner[inside]] = k, False
        probes.waiting[k] = True
    return parent


def nested(loops: Sequence[Loop]) -> list[Loop]:
    """Return `loops` in an order in which inner ones cover outer ones.

    One that lies directly in a solid one of its own name is a hole in that.
    """
    if len(loops) < 2:
        return list(loops)
    polygons = np.array([loop.polygon for loop in loops])
    parent = parents(polygons)
    depth = np.zeros(len(loops), dtype=int)
    holes: dict[int, list[Loop]] = {}
    for k in np.argsort(-shapely.area(polygons), kind="stable"):
        depth[k] = depth[parent[k]] + 1 if parent[k] >= 0 else 0
        if parent[k] in holes and loops[parent[k]].name == loops[k].name and not loops[k].solid:
            holes[parent[k]].append(loops[k])
        else:
            holes[k] = []
    return [_less(loops[k], holes[k]) for k in sorted(holes, key=lambda k: (depth[k], k))]


def _less(loop: Loop, holes: list[Loop]) -> Loop:
    """Return `loop` without the `holes` in it."""
    if not holes:
        return loop
    gaps = shapely.union_all([hole.polygon for hole in holes])
    area = loop.area.without([hole.area for hole in holes])
    return Loop(loop.name, area, shapely.difference(loop.polygon, gaps))


def of_odd_parity(loops: Sequence[Loop]) -> Loop:
    """Return the points that lie within an odd number of `loops`, which have one name."""
    if len(loops) == 1:
        return loops[0]
    curves = tuple(curve for loop in loops for curve in loop.area.curves)
    weights = tuple(weight for loop in loops for weight in loop.area.weights)
    borders = shapely.union_all(shapely.boundary([loop.polygon.buffer(0) for loop in loops]))
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(borders)))
    tree = shapely.STRtree(shapely.point_on_surface(faces))
    face = tree.query([loop.polygon for loop in loops], "contains")[1]
    polygon = shapely.union_all(faces[np.bincount(face, minlength=len(faces)) % 2 == 1])
    return Loop(loops[0].name, Area(curves, weights, even_odd=True), polygon)


def vanished(loops: Sequence[Loop]) -> list[int]:
    """Return the places of the `loops` that later ones of other names cover."""
    if len({loop.name for loop in loops}) < 2:
        return []
    polygons = np.array([loop.polygon for loop in loops])
    hidden = []
    # What covers a polygon covers its first corner.
    corners, owner = shapely.get_coordinates(polygons, return_index=True)
    real, first = np.unique(owner, return_index=True)
    points = np.zeros((len(loops), 2))
    points[real] = corners[first]
    probes = Probes(points)
    tree = shapely.STRtree(polygons)

    def is_covered(earlier: int, first: int) -> bool:
        of_earlier = polygons[earlier]
        name = loops[earlier].name
        if polygons[first].covers(of_earlier):
            return True
        later = [j for j in tree.query(of_earlier) if j > earlier and loops[j].name != name]
        left = of_earlier.difference(shapely.union_all(polygons[later]))
        return left.area <= (1 - WITHIN) * of_earlier.area

    for k in real.tolist():
        suspects = [j for j in probes.within(polygons[k]) if loops[j].name != loops[k].name]
        hidden += [int(j) for j in suspects if is_covered(j, k)]
        probes.waiting[suspects], probes.waiting[k] = False, True
    return sorted(hidden)
