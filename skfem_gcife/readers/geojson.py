"""GeoJSON, as GIS programs and QuPath write it."""

import json
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..regions.areas import Area
from .drawing import DEEPEST, UNNAMED, Drawing, too_large
from .nesting import WITHIN, Loop, vanished
from .rings import freehand_ring

_NO_INSIDE = {
    "Point": "points",
    "MultiPoint": "points",
    "LineString": "lines",
    "MultiLineString": "lines",
    "nucleus": "nuclei within cells",
}
_Y_DOWN = (
    "In QuPath y points down, and its coordinates are kept {}. So the shapes are the mirror image "
    "of its view, and a tensor's xy entry has the other sign than for the same picture."
)


def read_geojson(path: Path, tolerance: float | None, by: str | None) -> Drawing:
    """Return the polygons, with the file's own coordinates."""
    try:
        document = json.loads(path.read_bytes())
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{path}, line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{path}, byte {error.start}: the text is not UTF-8. Save it so."
        ) from None
    except RecursionError:
        raise too_large(path, f"{DEEPEST} levels of nesting") from None

    drawing = Drawing()
    loops = []
    places = []
    for place, geometry, properties in _geometries(path, document, str(path), {}, 0):
        kind = geometry["type"]
        if kind in _NO_INSIDE:
            drawing.skipped[_NO_INSIDE[kind]] += 1
        elif kind in ("Polygon", "MultiPolygon"):
            coordinates = _listed(geometry, "coordinates", place)
            for rings in [coordinates] if kind == "Polygon" else coordinates:
                if rings:
                    name = _name(properties, by, place)
                    loops.append(Loop(name, *_polygon(rings, tolerance, place, drawing)))
                    places.append(place)
                    if _is_from_qupath(properties):
                        drawing.remark(_Y_DOWN, place)
        elif kind is None:
            drawing.skipped["features with no geometry"] += 1
        else:
            raise ValueError(f"{place}: {kind!r} is no type of GeoJSON's.")
    drawing.shapes = [(loop.name, loop.area) for loop in loops]
    for k in vanished(loops):
        drawing.remark(
            "A feature vanishes under later ones {}. To keep it, list it after them.",
            f"{places[k]}, {loops[k].name!r}",
        )
    return drawing


def _is_from_qupath(properties: Any) -> bool:
    if not isinstance(properties, dict):
        return False
    kind = properties.get("objectType", properties.get("object_type"))
    return kind in ("annotation", "detection", "cell", "tile") or "isLocked" in properties


def _listed(node: dict[str, Any], key: str, place: str) -> list[Any]:
    if not isinstance(node.get(key), list):
        raise ValueError(f"{place}: a {node['type']} needs a list of {key}.")
    return node[key]


def _geometries(
    path: Path, node: Any, place: str, properties: Any, depth: int
) -> Iterator[tuple[str, dict[str, Any], Any]]:
    """Yield each plain geometry under `node`, with its place and its feature's properties."""
    if depth > DEEPEST:
        raise too_large(path, f"{DEEPEST} levels of nesting")
    if isinstance(node, list):  # QuPath may write a bare list of features
        children = [(f"{place}, feature {k}", child) for k, child in enumerate(node, 1)]
    elif not isinstance(node, dict) or not isinstance(node.get("type", 0), str | None):
        raise ValueError(f'{place}: expected a GeoJSON object with a "type".')
    elif node["type"] == "FeatureCollection":
        children = [(place, _listed(node, "features", place))]
    elif node["type"] == "GeometryCollection":
        children = [(place, child) for child in _listed(node, "geometries", place)]
    elif node["type"] == "Feature":
        children = [(place, node.get("geometry") or {"type": None})]
        properties = node.get("properties")
        if node.get("nucleusGeometry"):
            yield place, {"type": "nucleus"}, properties
    else:
        yield place, node, properties
        return
    for child_place, child in children:
        yield from _geometries(path, child, child_place, properties, depth + 1)


def _name(properties: Any, by: str | None, place: str) -> Hashable:
    properties = properties if isinstance(properties, dict) else {}
    if by is not None and properties.get(by) is None:
        known = ", ".join(map(repr, properties)) or "none"
        raise ValueError(f"{place}: it has no property {by!r}; it has {known}.")
    for key in ("classification", "name") if by is None else (by,):
        value = properties.get(key)
        if isinstance(value, dict):  # QuPath's class has a name, or the parts of one
            value = value.get("name") or ": ".join(map(str, value.get("names", ()))) or None
        if value not in (None, ""):
            return value if isinstance(value, Hashable) else json.dumps(value)
    return UNNAMED


def _polygon(
    rings: Any, tolerance: float | None, place: str, drawing: Drawing
) -> tuple[Area, shapely.Geometry]:
    """Return the first of `rings` less the others, exactly and as a Shapely polygon."""
    areas = []
    for points in rings if isinstance(rings, list) else [None]:
        if not isinstance(points, list) or not all(map(_is_position, points)):
            raise ValueError(f"{place}: a polygon's coordinates must be lists of pairs [x, y].")
        vertices = np.array([p[:2] for p in points], dtype=float).T
        areas.append(freehand_ring(vertices, tolerance, place, drawing))
    (area, shell), *holes = areas
    if not holes:
        return area, shell
    gaps = np.array([polygon for _, polygon in holes])
    shapely.prepare(shell)
    doubtful = gaps[~shapely.covers(shell, gaps)]
    if (
        shapely.area(shapely.intersection(shell, doubtful)) < WITHIN * shapely.area(doubtful)
    ).any():
        drawing.remark(
            "A polygon's further rings are holes, but one lies outside the first {}. For several "
            "parts, use a MultiPolygon.",
            place,
        )
    return area.without([hole for hole, _ in holes]), shell.difference(shapely.union_all(gaps))


def _is_position(point: Any) -> bool:
    return (
        isinstance(point, list)
        and len(point) > 1
        and all(type(c) in (int, float) for c in point[:2])
    )
