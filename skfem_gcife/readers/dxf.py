"""DXF drawings: closed outlines in the model space, named by their layer."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array, cross, norm
from ..curves.curve import Curve
from ..curves.drawn import EllipticArc, bezier, spline, whole_ellipse
from ..regions.areas import Area
from .drawing import DEEPEST, MOST_PARTS, Drawing, loop, nested, optional, too_large
from .loops import join

# An arc that is within this angle of a whole turn is one.
_WHOLE_TURN = 1e-6


def read_dxf(path: Path, tolerance: float | None) -> Drawing:
    """Return the outlines as seen from above. One inside another of its own layer is a hole."""
    ezdxf, drawing = optional("ezdxf", "ezdxf", path), Drawing()
    try:
        document = ezdxf.readfile(path)
    except (OSError, ezdxf.DXFError, UnicodeDecodeError, StopIteration, ValueError) as error:
        cause = str(error) or "it breaks off before its end"
        raise ValueError(
            f"{path} is not a readable DXF file: {cause.rstrip('.')}. Export it again from the "
            "program that drew it; a text editor may change its encoding or its spaces."
        ) from None
    if _size(path, document.modelspace(), {}, 0) > MOST_PARTS:
        raise too_large(path, f"{MOST_PARTS:,} entities, counting each use of a block")

    loops: list[tuple[Hashable, Area]] = []
    loose: dict[str, list[Curve]] = defaultdict(list)
    for layer, entity in _entities(document.modelspace(), "0", drawing.skipped):
        place = (
            f"{path}, the {entity.dxftype()} {entity.dxf.handle or 'in a block'} on layer {layer!r}"
        )
        try:
            curves = _curves(entity)
        except (ValueError, ezdxf.DXFError) as error:
            raise ValueError(f"{place}: {error}") from None
        if not curves:
            drawing.skipped[f"{entity.dxftype()} entities"] += 1
        elif curves[0].closed:
            loops.append((layer, Area.of_curve(curves[0])))
        elif len(curves) > 1 and (own := join(curves))[0]:  # closed by itself
            loops += [(layer, loop(*face, tolerance, place)) for face in own[0]]
        else:
            loose[layer] += curves
    for layer, curves in loose.items():
        faces, left = join(curves)
        loops += [(layer, loop(*face, tolerance, f"{path}, layer {layer!r}")) for face in faces]
        drawing.skipped.update({"lines and arcs that close no loop": left} if left else {})
    drawing.shapes = nested(loops) if loops else []
    return drawing


def _size(path: Path, layout: Any, known: dict[str, int], depth: int) -> int:
    """Return how many entities `layout` stands for, once every block is spelled out."""
    if depth > DEEPEST:
        raise too_large(path, f"{DEEPEST} levels of blocks, or has a block within itself")
    total = len(layout)
    for insert in layout.query("INSERT"):
        if (block := insert.block()) is None:
            raise ValueError(f"{path}: the block {insert.dxf.name!r} is used but not defined.")
        if block.name not in known:
            known[block.name] = _size(path, block, known, depth + 1)
        total += insert.mcount * (1 + known[block.name])
    return total


def _entities(source: Any, outer: str, skipped: Counter[str]) -> Iterator[tuple[str, Any]]:
    """Yield the entities with their layers; in a block, layer 0 stands for the `outer` one."""

    def lost(entity: Any, reason: str) -> None:
        skipped[f"{entity.dxftype()} entities"] += 1

    for entity in source:
        layer = outer if entity.dxf.get("layer", "0") == "0" else entity.dxf.layer
        if entity.dxftype() != "INSERT":
            yield layer, entity
        elif entity.block().block_record.is_xref:
            skipped["references to other files"] += 1
        else:
            for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
                parts = insert.virtual_entities(skipped_entity_callback=lost)
                yield from _entities(parts, layer, skipped)


def _plane(*vectors: Any) -> Array:
    points = np.array([(v[0], v[1]) for v in vectors], dtype=float).reshape(-1, 2).T
    if not np.isfinite(points).all():
        raise ValueError("it has a coordinate that is not a finite number.")
    return points


def _curves(entity: Any) -> list[Curve]:
    """Return the curves that `entity` is made of; none if it is no outline."""
    kind, dxf = entity.dxftype(), entity.dxf
    if kind == "LINE":
        return bezier(_plane(dxf.start, dxf.end))
    if kind in ("CIRCLE", "ARC"):
        axes = entity.ocs()
        centre, a, b = _plane(axes.to_wcs(dxf.center), axes.ux * dxf.radius, axes.uy * dxf.radius).T
        angles = np.radians([dxf.start_angle, dxf.end_angle]) if kind == "ARC" else (0, 2 * np.pi)
        return _conic(centre, a, b, *angles)
    if kind == "ELLIPSE":
        centre, a, b = _plane(dxf.center, dxf.major_axis, entity.minor_axis).T
        return _conic(centre, a, b, dxf.start_param, dxf.end_param)
    if kind == "SPLINE":
        own = entity.construction_tool()
        weights = np.array(own.weights() or [1.0] * own.count)
        return spline(_plane(*own.control_points), weights, np.array(own.knots()), own.degree)
    if kind == "LWPOLYLINE" or (
        kind == "POLYLINE" and (entity.is_2d_polyline or entity.is_3d_polyline)
    ):
        return [curve for part in entity.virtual_entities() for curve in _curves(part)]
    return []


def _conic(centre: Array, a: Array, b: Array, start: float, end: float) -> list[Curve]:
    if abs(cross(a, b)) <= 1e-12 * norm(a) * norm(b) or start == end:  # seen edge on, or a point
        return []
    sweep = (end - start) % (2 * np.pi)
    if abs(abs(end - start) - 2 * np.pi) < _WHOLE_TURN:
        return [whole_ellipse(centre, a, b)]
    return [EllipticArc(centre, a, b, start, sweep)]
