"""The closed borders of DXF hatches."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..base.arrays import Array, norm
from ..curves.curve import Curve
from ..curves.drawn import bezier
from .dxf_curves import circular_arc, ellipse_curves, placed, plane_of, polyline, spline_curves
from .strokes import MEETING

# The flag of a border that only keeps a pattern clear of some text.
_TEXT_BOX = 8


def hatch_borders(hatch: Any, placing: Array) -> Iterator[list[Curve]]:
    """Yield the curves of each border of `hatch` that its style lets count."""
    plane = plane_of(hatch, placing, hatch.dxf.elevation.z)
    if hatch.dxftype() == "MPOLYGON":  # it has no styles
        paths = hatch.paths
        plane[:, 3:] += placed(plane, [hatch.dxf.get("offset_vector", (0, 0))], 0)
    else:
        paths = hatch.paths.rendering_paths(hatch.dxf.get("hatch_style", 0))
    for path in paths:
        if path.path_type_flags & _TEXT_BOX:
            continue
        if hasattr(path, "vertices"):
            yield polyline(plane, path.vertices, closed=True)
        else:
            yield from _closed([curves for edge in path.edges if (curves := _edge(plane, edge))])


def _edge(plane: Array, edge: Any) -> list[Curve]:
    if (kind := edge.type.name) == "LINE":
        return bezier(placed(plane, (edge.start, edge.end)))
    if kind == "ARC":
        return circular_arc(plane, edge.center, edge.radius, (edge.start_angle, edge.end_angle))
    return (ellipse_curves if kind == "ELLIPSE" else spline_curves)(plane, edge.construction_tool())


def _closed(edges: list[list[Curve]]) -> Iterator[list[Curve]]:
    """Yield the loops that `edges` form in their order, with straight lines across any gaps.

    An edge may run either way.
    """
    yield from (edge for edge in edges if edge[0].closed)
    edges = [edge for edge in edges if not edge[0].closed]
    if not edges:
        return
    tips = np.array([[edge[0](edge[0].domain[0]), edge[-1](edge[-1].domain[1])] for edge in edges])
    middles = [edge[0](np.mean(edge[0].domain)) for edge in edges]
    reach = MEETING * np.ptp(np.vstack([*tips, middles]), axis=0).max()
    loop = list(edges[0])
    ends = tips[0].copy()
    for edge, tip in zip(edges[1:], tips[1:], strict=True):
        meetings = np.argwhere(np.linalg.norm(ends[::-1, None] - tip, axis=2) <= reach)
        if len(meetings):
            from_last, met = meetings[0]
            ends[1 - from_last] = tip[1 - met]
        elif norm(ends[1] - ends[0]) <= reach:
            yield loop
            loop = []
            ends = tip.copy()
        else:
            loop += bezier(np.column_stack([ends[1], tip[0]]))
            ends[1] = tip[1]
        loop += edge
    yield loop + (bezier(ends[::-1].T) if norm(ends[1] - ends[0]) > reach else [])
