"""Named materials."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from shapely.ops import polylabel

from ..base import checks
from ..base.arrays import Array
from ..base.caching import cached_property
from ..base.graphs import clusters
from ..curves.curve import Curve
from ..curves.exact import Line
from ..curves.heights import Heights
from ..curves.interface import Interface
from ..output import pictures
from .areas import Area, swept_areas
from .arrangement import arrange
from .division import Division, curves_of
from .noding import SNAP
from .shapes import Geographic, Shape, areas_of
from .stretches import Stretches

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OneShape = Curve | Shape | Geographic
# What a user may give as an interface; None stands for one material.
Shapes = Division | OneShape | Sequence[OneShape] | None


class Regions(Division):
    """Materials by name, painted as shapes on a background; later shapes cover earlier ones.

    Shapes may overlap, touch, nest, share sides and leave the domain. Where two materials meet,
    the one that comes first in `names` is the minus side.

    Parameters
    ----------
    shapes
        A dict from each name to a shape or a list of shapes, or a list of ``(name, shape)``.
        A shape is a `Polygon`, an `Outline`, the minus side of any curve, or anything with
        ``__geo_interface__``, such as a Shapely polygon.
    background
        The name of the material everywhere else. Shapes of this name cut holes.

    Examples
    --------
    >>> from skfem_gcife import Circle, Polygon
    >>> square = Polygon([[0, 2, 2, 0], [0, 0, 2, 2]])
    >>> regions = Regions({"steel": square, "glass": Circle((1, 1), 1)}, background="air")
    >>> {name: round(area, 6) for name, area in regions.areas().items()}
    {'steel': 0.858407, 'glass': 3.141593, 'air': 0.0}
    """

    _names: tuple[Hashable, ...]
    # The frame of a picture, beyond which its shapes say nothing.
    _frame: Array | None = None
    # The page of a drawing, which is the sample that it shows.
    _page: Array | None = None
    _doubt = 0.0
    # Whether the names are only the numbers of faces, so that a plot must show where each is.
    _numbered = False

    def __init__(self, shapes: Any, background: Hashable = "background") -> None:
        named = _named(shapes)
        self._names = (*dict.fromkeys(name for name, _ in named if name != background), background)
        number = {name: k for k, name in enumerate(self._names)}
        painted = [(number[name], area) for name, shape in named for area in areas_of(shape)]
        if not painted:
            raise ValueError("shapes holds no shape. Give at least one.")
        self._count = len(self._names)
        self._areas = [area for _, area in painted]
        self._materials = np.array([material for material, _ in painted])
        # Each area's zone, and then the background's. A shape with its periodic copies is a grain.
        self._zones = np.append(self._materials, self._count - 1)
        self._grains = np.arange(len(painted))

    def __repr__(self) -> str:
        return f"<Regions of {len(self._areas)} shape(s): {', '.join(map(repr, self._names))}>"

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The materials' names, with the background last; ``w.region`` indexes them."""
        return self._names

    @property
    def background(self) -> Hashable:
        """The name of the material that no shape covers."""
        return self._names[-1]

    @cached_property
    def bounds(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The box ``((x0, x1), (y0, y1))`` round the shapes, or the frame of a picture."""
        box = _box_round(self._areas) if self._frame is None else self._frame
        (x0, x1), (y0, y1) = box.tolist()
        return (x0, x1), (y0, y1)

    def areas(self) -> dict[Hashable, float]:
        """Return the area of each material within `bounds`."""
        return dict(
            zip(self._names, areas_within(self, np.array(self.bounds)).tolist(), strict=True)
        )

    def scaled(self, factor: float) -> "Regions":
        """Return the regions with all lengths times `factor`; 1e-3 turns millimetres to metres."""
        factor = checks.positive(factor, "factor")
        curves = {id(curve): curve.magnified(factor) for curve in curves_of(self)}
        other = copy(self)
        vars(other).pop("bounds", None)
        other._areas = [
            replace(area, curves=tuple(curves[id(curve)] for curve in area.curves))
            for area in self._areas
        ]
        other._frame = None if self._frame is None else factor * self._frame
        other._page = None if self._page is None else factor * self._page
        return other

    def plot(self, ax: "Axes | None" = None, **kwargs: Any) -> "Axes":
        """Draw the materials within `bounds`, with a legend or their numbers; return the axes.

        Parameters
        ----------
        **kwargs
            ``figsize``, and options of matplotlib's patches such as ``alpha`` or ``fill``.
        """
        box = np.array(self.bounds)
        stretches = self._framed(box)
        assert stretches.locate is not None
        faces = _faces(stretches)
        material = stretches.locate(shapely.get_coordinates(shapely.point_on_surface(faces)).T)
        centre = box.mean(axis=1)
        rings = {}
        for k, name in enumerate(self._names):
            of_material = shapely.get_rings(shapely.normalize(faces[material == k]))
            rings[str(name)] = [shapely.get_coordinates(ring) + centre for ring in of_material]
        labels = []
        for face, k in zip(faces, material, strict=True) if self._numbered else ():
            if k < self._count - 1:
                labels.append((str(self._names[k]), _roomy_point(face) + centre))
        return pictures.draw_materials(rings, labels, ax, **kwargs)

    def _arranged(self, origin: Array, bounds: Array) -> Stretches:
        stretches = arrange(self._areas, _Topmost(self._zones), origin, bounds)
        assert stretches.zones is not None
        return stretches.turned(stretches.zones[:, 0] > stretches.zones[:, 1])

    def _framed(self, box: Array, window: Area | None = None) -> Stretches:
        """Return the stretches about the centre of `box`, with one more label outside it.

        A `window` within the box may take its place as what is inside.
        """
        label = _Topmost(np.append(self._materials, [self._count, self._count - 1]))
        centre = box.mean(axis=1)
        areas = [*self._areas, (window or Area.of_box(box)).outside()]
        return arrange(areas, label, centre, box - centre[:, None], with_fences=True)


@dataclass(frozen=True)
class _Topmost:
    """Labels a point by the last area that holds it; `materials` ends with the background."""

    materials: Array

    def __call__(self, point: Array, area: Array, count: int) -> Array:
        top = np.full(count, -1)
        np.maximum.at(top, point, area)
        return self.materials[top]


def _named(shapes: Any) -> list[tuple[Hashable, Any]]:
    pairs = list(shapes.items()) if isinstance(shapes, Mapping) else shapes
    pairs = list(pairs) if isinstance(pairs, Iterable) else [pairs]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise TypeError(
            'shapes must be a dict such as {"glass": Circle(...)}, or a list of (name, shape).'
        )
    # NumPy's scalars become Python's, which print plainly.
    return [(name.item() if isinstance(name, np.generic) else name, shape) for name, shape in pairs]


def _box_round(areas: list[Area]) -> Array:
    curves = [c for area in areas for c in area.curves if not isinstance(c, Line)]
    if not curves:
        raise ValueError("These regions have only endless lines, and so no bounds. Give a cell.")
    return extents(Interface(curves), np.zeros(len(curves), dtype=int), np.eye(2))[0]


def extents(interface: Interface, group: Array, directions: Array) -> Array:
    """Return each `group` of curves' range along `directions`: ``(groups, directions, 2)``."""
    curve, spans = interface.spans
    boxes = np.tile([np.inf, -np.inf], (group.max() + 1, len(directions), 1))
    for axis, direction in enumerate(directions):
        heights = Heights(interface, curve, np.zeros(2), direction)
        rows, ends = heights.monotone(spans)
        values = heights(rows, ends, 0)[0]
        np.minimum.at(boxes[:, axis, 0], group[curve[rows]], values.min(axis=1))
        np.maximum.at(boxes[:, axis, 1], group[curve[rows]], values.max(axis=1))
    return boxes


def _faces(stretches: Stretches) -> Array:
    """Return Shapely polygons close to the faces between the stretches."""
    curve, spans = stretches.interface.spans
    x = stretches.interface.points(curve, np.linspace(spans[:, 0], spans[:, 1], 4).T)
    # Spans that meet must share their very end points.
    tips = x[..., [0, -1]].reshape(2, -1)
    same = clusters(tips, 10 * SNAP * np.ptp(x))
    x[..., [0, -1]] = tips[:, np.unique(same, return_index=True)[1][same]].reshape(2, -1, 2)
    lines = shapely.union_all(shapely.linestrings(np.moveaxis(x, 0, -1)))
    return shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))


def _roomy_point(face: shapely.Polygon) -> Array:
    """Return a point that is about as far from the border of `face` as any."""
    return shapely.get_coordinates(polylabel(face, face.area / face.length / 10))[0]


def areas_within(regions: Regions, box: Array) -> Array:
    """Return the area of each material in `box`."""
    return areas_inside(regions, np.array([box[0, [0, 1, 1, 0]], box[1, [0, 0, 1, 1]]]))


def areas_inside(regions: Regions, corners: Array) -> Array:
    """Return the area of each material in the polygon with these `corners`."""
    box = np.column_stack([corners.min(axis=1), corners.max(axis=1)])
    stretches = regions._framed(box, Area.of_ring(corners))
    assert stretches.zones is not None
    swept = swept_areas(stretches.interface, np.zeros(2))
    minus, plus = (np.bincount(zone, swept, regions._count + 1) for zone in stretches.zones.T)
    return (minus - plus)[:-1]


def covered(regions: Regions, box: Array, present: Array) -> list[Hashable]:
    """Return the materials, but for those `present`, of which later shapes leave none in `box`."""
    suspect = ~np.isin(regions._materials, [*present, regions._count - 1])
    if not suspect.any():
        return []
    shapes = [(int(regions._materials[k]), regions._areas[k]) for k in np.flatnonzero(suspect)]
    alone = Regions(shapes, background=-1)
    left = areas_within(regions, box)
    had = dict(zip(alone.names[:-1], areas_within(alone, box), strict=False))
    nothing = SNAP * np.diff(box).prod()
    return [name for k, name in enumerate(regions.names) if had.get(k, 0) > nothing > left[k]]


def framed(
    shapes: list[tuple[Hashable, Any]], background: Hashable, frame: Array, doubt: float
) -> Regions:
    """Return the regions of a picture, whose `bounds` are its `frame`, and with this `doubt_in`."""
    regions = Regions(shapes, background)
    regions._frame = frame
    regions._doubt = doubt
    return regions


def doubt_in(division: Division) -> float:
    """Return about the relative error that a picture's pixels leave in a flux; else zero."""
    return division._doubt if isinstance(division, Regions) else 0.0


def in_grains(regions: Regions, materials: Collection[int]) -> Regions:
    """Return `regions` with a zone for each shape of the `materials`, so that they have borders."""
    apart = np.isin(regions._materials, list(materials))
    grain = np.append(np.where(apart, regions._grains, np.inf), np.full(regions._count, np.inf))
    material = np.append(regions._materials, np.arange(regions._count))
    keys, zones = np.unique([material, grain], axis=1, return_inverse=True)
    other = copy(regions)
    other._zones = np.append(zones.ravel()[: len(apart)], keys.shape[1] - 1)
    other._regions = keys[0].astype(int)
    other._last = None
    return other
