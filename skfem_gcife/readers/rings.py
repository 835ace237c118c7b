"""Rings of points, as text files and GeoJSON have them."""

import numpy as np
import shapely

from ..base.arrays import Array
from ..regions.areas import Area
from ..regions.borders import fit_outline
from ..regions.shapes import areas_of, simple_ring
from .drawing import Drawing

# A ring crosses itself only a little if its further loops have under this share of its area.
_LITTLE = 0.05


def ring(points: Array, tolerance: float | None, place: str) -> Area:
    """Return the polygon through `points`, or with a `tolerance` the outline that fits them."""
    try:
        if tolerance is None:
            return Area.of_ring(simple_ring(points, may_touch=True))
        return areas_of(fit_outline(points, tolerance))[0]
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def freehand_ring(
    points: Array, tolerance: float | None, place: str, drawing: Drawing
) -> tuple[Area, shapely.Geometry]:
    """Return `ring` with its polygon; if it crosses itself a little, drop the loops and say so."""
    try:
        area = ring(points, tolerance, place)
    except ValueError:
        if (points := _main_loop(points)) is None:  # type: ignore[assignment]
            raise
        drawing.remark("A ring that crosses itself a little was mended {}.", place)
        area = ring(points, tolerance, place)
    return area, shapely.make_valid(shapely.Polygon(points.T))


def _main_loop(points: Array) -> Array | None:
    """Return the outline of the largest loop of a ring, if all others are small."""
    if points.ndim != 2 or points.shape[1] < 4 or not np.isfinite(points).all():
        return None
    pieces = shapely.get_parts(shapely.node(shapely.LinearRing(points.T)))
    loops = shapely.get_parts(shapely.polygonize(pieces))
    if not len(loops) or shapely.area(loops).max() < (1 - _LITTLE) * shapely.area(loops).sum():
        return None
    main = max(shapely.get_parts(shapely.union_all(loops)), key=shapely.area)
    return shapely.get_coordinates(main.exterior).T
