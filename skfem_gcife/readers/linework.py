"""The loops that the lines of a drawing enclose, and its faces one by one."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ..base.arrays import Array, groups, show_point
from ..base.caching import cached_property
from ..curves.exact import Segment
from ..curves.interface import Interface
from ..regions.areas import Area, swept_areas
from .chains import with_lone_rings
from .drawing import Drawing
from .faces import Cycles, polygon_of
from .nesting import Loop, parents
from .network import Network
from .rings import ring
from .strokes import Stroke

# A loose end is worth a word of advice if another is within this share of the drawing's size.
_LIKE_A_GAP = 0.05
# In numbering faces, areas are alike within the first share, and places within the second.
_SAME_AREA = 1e-6
_ALIKE = 1e-3


class Linework:
    """The `strokes` of a drawing: the rings that meet nothing, and the `cycles` of the others.

    Attributes
    ----------
    rings
        The places of the closed strokes that meet nothing.
    cycles
        The faces of those that meet, or None if there are none.
    stroke, edge
        Pairs of a stroke and an edge of their network that is a part of it.
    """

    def __init__(self, strokes: Sequence[Stroke], tolerance: float | None) -> None:
        self.strokes = with_lone_rings(strokes, tolerance)
        self._tolerance = tolerance
        self.rings: list[int] = np.flatnonzero(
            self.strokes.is_alone & self.strokes.is_closed
        ).tolist()
        self.cycles: Cycles | None = None
        self.stroke = self.edge = np.zeros(0, dtype=int)
        if len(tangled := np.flatnonzero(~self.strokes.is_alone)):
            self._join(tangled)

    def _join(self, tangled: Array) -> None:
        strokes = self.strokes
        self._curves = [curve for k in tangled for curve in strokes.all[k].curves]
        owner = np.repeat(tangled, [len(strokes.all[k].curves) for k in tangled])
        loose = np.column_stack([np.diff(owner, prepend=-1), np.diff(owner, append=-1)]) != 0
        loose |= np.array([strokes.all[k].hatch is not None for k in owner])[:, None]
        loose &= np.array([not curve.closed for curve in self._curves])[:, None]
        network = Network(self._curves, loose, strokes.meeting, strokes.gap)
        if network.edges:
            self.cycles = Cycles(network)
            self.stroke = owner[network.source]
            self.edge = network.edge
            # The ellipses that have been divided but not bent, by their edges.
            self._whole = {
                network.edge[members].tobytes(): self._curves[k]
                for k, members in groups(network.source)
                if self._curves[k].closed and not network.moved[network.edge[members]].any()
            }

    def ring_loop(self, k: int, name: Hashable) -> Loop:
        """Return the inside of the ring with the place `k`."""
        stroke = self.strokes.all[k]
        points = self.strokes.points[k]
        sense = 1 if shapely.is_ccw(shapely.LinearRing(points)) else -1
        area = Area(tuple(stroke.curves), tuple(sense * c.orientation for c in stroke.curves))
        return Loop(name, self._fitted(area, points, stroke.place), shapely.Polygon(points))

    def cycle_loop(self, cycle: Array, name: Hashable, solid: bool = False) -> Loop:
        """Return the inside of an anticlockwise `cycle`."""
        assert self.cycles is not None
        area, points = self.cycles.inside(cycle)
        edges = np.sort(cycle // 2)
        if (ellipse := self._whole.get(edges.tobytes())) is not None:
            area = Area.of_curve(ellipse)
        # A side that is shared must stay as it is for both its faces.
        elif self._tolerance and (self._valence[self.cycles.network.vertices[edges]] == 2).all():
            area = self._fitted(area, points, f"The outline through {show_point(points[0])}")
        return Loop(name, area, polygon_of(points), solid)

    @cached_property
    def _valence(self) -> Array:
        """How many edges that bound a face meet at each vertex."""
        assert self.cycles is not None
        halves = np.concatenate([np.zeros(0, dtype=int), *self.cycles.of(np.unique(self.edge))])
        return np.bincount(self.cycles.network.vertices.ravel()[halves])

    def _fitted(self, area: Area, points: Array, place: str) -> Area:
        """Return the outline that fits a polygon, if there is a tolerance."""
        if self._tolerance is None or not all(isinstance(c, Segment) for c in area.curves):
            return area
        return ring(points.T, self._tolerance, place)

    def report_unused(self, used: Array, drawing: Drawing) -> None:
        """Count the curves that have none of the edges `used`, and point out the narrowest gap."""
        strokes = self.strokes
        alone = np.flatnonzero(strokes.is_alone & ~strokes.is_closed).tolist()
        count = sum(len(strokes.all[k].curves) for k in alone)
        tips = [strokes.points[k][[0, -1]] for k in alone]
        lines = [strokes.points[k] for k in (*alone, *self.rings)]
        if self.cycles is not None:
            network = self.cycles.network
            serving = network.source[np.isin(self.edge, used)]
            open_strokes = network.source[~strokes.is_closed[self.stroke]]
            count += len(np.setdiff1d(open_strokes, serving))
            tips.append(
                network.positions[:, np.flatnonzero(np.bincount(network.vertices.ravel()) == 1)].T
            )
            lines += self.cycles.lines
        if count:
            drawing.skipped["lines and arcs that close no loop"] += count
            for place, gap in _narrowest_gap(np.vstack(tips), lines, _LIKE_A_GAP * strokes.size):
                drawing.remark(
                    f"The narrowest gap is {gap:.3g} wide {{}}; "
                    f"tolerance={1.5 * gap:.2g} closes it.",
                    f"at {show_point(place)}",
                )


def _narrowest_gap(tips: Array, lines: list[Array], widest: float) -> Iterator[tuple[Array, float]]:
    """Yield the loose tip that is nearest to another or to a line, with that distance."""
    if not len(tips):
        return
    gaps = cKDTree(tips).query(tips, k=2)[0][:, 1]
    tree = shapely.STRtree([shapely.LineString(line) for line in lines])
    points = shapely.points(tips)
    tip, line = tree.query(points, "dwithin", min(gaps.min(), widest))
    distances = shapely.distance(points[tip], tree.geometries[line])
    np.minimum.at(gaps, tip[distances > 0], distances[distances > 0])
    if gaps.min() <= widest:
        yield tips[gaps.argmin()], float(gaps.min())


def by_face(strokes: Sequence[Stroke], tolerance: float | None, drawing: Drawing) -> None:
    """Give `drawing` a shape for each face, with the names 0, 1, ... by falling area."""
    work = Linework(strokes, tolerance)
    loops = [work.ring_loop(k, None) for k in work.rings]
    used = np.zeros(0, dtype=int)
    if (cycles := work.cycles) is not None:
        faces = cycles.of(np.unique(work.edge), work.strokes.gap)
        loops += [work.cycle_loop(cycle, None) for cycle in faces if cycles.area(cycle) > 0]
        used = np.concatenate([used, *cycles.of(np.unique(work.edge))]) // 2
    work.report_unused(used, drawing)
    if not loops:
        return

    polygons = np.array([loop.polygon for loop in loops])
    gross = _exact_areas(loops)
    parent = parents(polygons)
    net = gross - np.bincount(parent + 1, gross, len(loops) + 1)[1:]
    # Faces of one size are numbered from left to right, and then upwards.
    x, y = np.round(
        shapely.get_coordinates(shapely.centroid(polygons)).T / (_ALIKE * work.strokes.size)
    )
    by_size = np.argsort(-net)
    rank = np.empty(len(net), dtype=int)
    rank[by_size] = np.cumsum(np.append(0, -np.diff(net[by_size]) > _SAME_AREA * net[by_size[1:]]))
    number = np.argsort(np.lexsort((y, x, rank)))
    drawing.shapes = [(int(number[k]), loops[k].area) for k in np.argsort(-gross, kind="stable")]
    drawing.numbered = True


def _exact_areas(loops: list[Loop]) -> Array:
    interface = Interface([curve for loop in loops for curve in loop.area.curves])
    weights = np.concatenate([loop.area.weights for loop in loops])
    owner = np.repeat(np.arange(len(loops)), [len(loop.area.curves) for loop in loops])
    return np.bincount(owner, weights * swept_areas(interface, interface.curves[0](0.0)))
