"""SVG drawings: filled shapes, named by their colour."""

from collections.abc import Iterator
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np

from ..base.arrays import Array, cross, norm
from ..curves.curve import Curve
from ..curves.drawn import EllipticArc, bezier, whole_ellipse, with_ends
from ..curves.exact import Segment
from ..curves.interface import Interface
from ..regions.areas import Area, swept_areas
from . import svg_document
from .drawing import Drawing, loop, optional

# A path's last point is its first if it is within this share of the path's size of it. Relative
# coordinates that were rounded to a few digits leave such gaps.
_CLOSED = 1e-5
# The centre of a half ellipse comes from the root of a difference that should vanish, and so is
# off by the root of round-off. An arc this near to a half turn is taken to be one.
_HALF_TURN = 1e-6


def read_svg(path: Path, tolerance: float | None) -> Drawing:
    """Return the filled shapes in user units, mirrored about the page's middle to be upright."""
    svg, drawing = optional("svgelements", "svgelements", path), Drawing()
    root = svg_document.load(path, drawing.skipped)
    width, top, height = _page(svg, root)
    for element in root.iter("path"):
        try:
            svg.Path(element.get("d", ""))
        except (ValueError, TypeError, IndexError):
            line = element.get(svg_document.LINE)
            raise ValueError(f"{path}, line {line}: this path's data breaks off.") from None
    source = BytesIO(tostring(root))
    document = svg.SVG.parse(source, reify=False, width=width or None, height=height or None)
    upright = np.array([[1, 0, 0], [0, -1, 2 * top + height]])
    for element in document.elements():
        if isinstance(element, svg.Text | svg.Image):
            drawing.skipped["texts" if isinstance(element, svg.Text) else "images"] += 1
        elif isinstance(element, svg.Shape) and not _hidden(element.values):
            m, place = element.transform, f"{path}, line {element.values[svg_document.LINE]}"
            matrix = upright @ np.array([[m.a, m.c, m.e], [m.b, m.d, m.f], [0, 0, 1]], dtype=float)
            name = _colour(element)
            area = None if name is None else _area(svg, element, matrix, tolerance, place)
            if area is None:
                drawing.skipped["strokes with no fill"] += 1
            else:
                drawing.shapes.append((name, area))
    return drawing


def _page(svg: Any, root: Element) -> tuple[float, float, float]:
    """Return the page's width, top and height, and take them off `root` to keep its user units."""
    box, *size = (root.attrib.pop(key, None) for key in ("viewBox", "width", "height"))
    for key in ("x", "y"):  # svgelements would hand these down to the shapes
        root.attrib.pop(key, None)
    if box is not None and (view := svg.Viewbox(box)).height is not None:
        return view.width, view.y, view.height
    width, height = (svg.Length(length or 0).value(ppi=96, relative_length=0) for length in size)
    return width, 0.0, height


def _hidden(values: dict[str, Any]) -> bool:
    return values.get("visibility") in ("hidden", "collapse") or values.get("opacity") in (
        "0",
        "0.0",
    )


def _colour(shape: Any) -> str | None:
    given = str(shape.values.get("fill", ""))
    if given.startswith("url"):  # a gradient or a pattern
        return given
    if shape.fill is None or shape.fill.value is None or not shape.fill.alpha:
        return None
    return shape.fill.hexrgb.lower()


def _area(svg: Any, shape: Any, matrix: Array, tolerance: float | None, place: str) -> Area | None:
    """Return what `shape` fills, after the affine map `matrix`, ``(2, 3)``; None if nothing."""
    linear = matrix[:, :2]
    if not np.linalg.det(linear):
        return None
    if isinstance(shape, svg.Circle | svg.Ellipse):
        centre = matrix @ [shape.cx, shape.cy, 1]
        return Area.of_curve(whole_ellipse(centre, *(linear * [shape.rx, shape.ry]).T))
    curves: list[Curve] = []
    weights: list[int] = []
    for chain in _subpaths(svg, shape.segments(transformed=False), matrix):
        if tolerance is not None and all(isinstance(curve, Segment) for curve in chain):
            sense = np.sign(swept_areas(Interface(chain), chain[0](0.0)).sum())
            fitted = loop(chain, [1] * len(chain), tolerance, place)
            curves, weights = (
                [*curves, *fitted.curves],
                [*weights, *(int(sense * w) for w in fitted.weights)],
            )
        else:
            curves, weights = [*curves, *chain], weights + [1] * len(chain)
    even_odd = shape.values.get("fill-rule") == "evenodd"
    return Area(tuple(curves), tuple(weights), even_odd=even_odd) if curves else None


def _subpaths(svg: Any, segments: Any, matrix: Array) -> Iterator[list[Curve]]:
    """Yield each subpath that has an inside as a closed chain; a fill closes an open one."""

    def mapped(*points: Any) -> Array:
        return matrix @ np.array([[p.x, p.y, 1] for p in points], dtype=float).T

    segments = list(segments)
    starts = [
        k
        for k, s in enumerate(segments)
        if not k or isinstance(s, svg.Move) or isinstance(segments[k - 1], svg.Close)
    ]
    for a, b in pairwise([*starts, len(segments)]):
        drawn = [s for s in segments[a:b] if not isinstance(s, svg.Move | svg.Close)]
        if not drawn:
            continue
        joints = mapped(drawn[0].start, *(s.end for s in drawn))
        if norm(joints[:, -1] - joints[:, 0]) <= _CLOSED * np.ptp(joints, axis=1).max():
            joints[:, -1] = joints[:, 0]
        chain: list[Curve] = []
        for k, s in enumerate(drawn):
            ends = joints[:, k : k + 2]
            if isinstance(s, svg.Arc) and s.sweep and s.rx and s.ry:
                chain.append(
                    with_ends(_arc(mapped(s.center, s.prx, s.pry, s.start, s.end), s, matrix), ends)
                )
            else:
                handles = [
                    getattr(s, key)
                    for key in ("control", "control1", "control2")
                    if hasattr(s, key)
                ]
                inner = mapped(*handles) if handles else np.zeros((2, 0))
                chain += bezier(np.hstack([ends[:, :1], inner, ends[:, 1:]]))
        chain += bezier(joints[:, [-1, 0]])
        if len(chain) > 2 or not all(isinstance(curve, Segment) for curve in chain):
            yield chain


def _arc(points: Array, arc: Any, matrix: Array) -> Curve:
    """Return `arc`, given the images of its centre, of its two axes' ends, and of its own ends."""
    centre, a, b, start, end = points.T
    a, b = a - centre, b - centre
    b = b * np.sign(cross(a, b) * np.linalg.det(matrix[:, :2]))  # the sweep counts towards it
    sweep = arc.sweep
    if abs(abs(sweep) - np.pi) < _HALF_TURN:
        centre, sweep = (start + end) / 2, np.copysign(np.pi, sweep)
    cos, sin = np.linalg.solve(np.column_stack([a, b]), start - centre)
    return EllipticArc(centre, a, b, np.arctan2(sin, cos), sweep)
