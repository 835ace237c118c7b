"""SVG drawings: filled shapes, named by their colour; or, if nothing is filled, their outlines."""

import re
from pathlib import Path

import numpy as np

from ..base.arrays import Array, norm
from ..curves.curve import Curve
from ..curves.exact import Segment
from ..curves.interface import Interface
from ..regions.areas import Area, swept_areas
from . import svg_values as values
from .drawing import Drawing, optional
from .layers import by_layer
from .linework import by_face
from .rings import ring
from .strokes import Stroke, is_wide
from .svg_document import Document, place_of
from .svg_walk import Setting, Shape, Walk, clipped

# In a drawing of outlines, a line is only a line up to this share of the drawing's size.
_LINE = 0.02
# A page is stretched if its two scales differ by more than this share.
_STRETCHED = 1e-3

_WIDE = "A stroke that is wide enough to matter is read as a line of no width {}."


def read_svg(path: Path, tolerance: float | None, faces: bool) -> Drawing:
    """Return the shapes in user units, mirrored about the page's middle to be upright."""
    for package in ("tinycss2", "cssselect2"):
        optional(package, package, path)
    drawing = Drawing()
    document = Document(path)
    walk = Walk(document, drawing)
    corner, size = _page(walk, document, drawing)
    drawing.page = np.column_stack([corner, corner + size]) if size.all() else None
    upright = values.affine(1, 0, 0, -1, 0, 2 * corner[1] + size[1])
    shapes = list(walk.shapes(document.root, Setting(upright, size, {})))

    painter = _Painter(walk, document, drawing, tolerance)
    lines = []
    for shape in shapes:
        if faces or not painter.fill(shape):
            lines.append(shape)
    if drawing.shapes:
        drawing.skipped.update({"strokes with no fill": len(lines)} if lines else {})
    else:
        painter.read_as_outlines(lines, faces)
    return drawing


def _page(walk: Walk, document: Document, drawing: Drawing) -> tuple[Array, Array]:
    """Return the page's corner and size in user units; a size that is not stated is zero."""
    root = document.root
    nothing = Setting(np.eye(3), np.zeros(2), {})
    size = np.array(
        [walk.length(root, nothing, name, k) or 0.0 for k, name in enumerate(("width", "height"))]
    )
    if (box := walk.view_box(root)) is None or not box[1].all():
        return np.zeros(2), size
    scales = size / box[1]
    if (
        "none" in root.get("preserveAspectRatio", "")
        and np.ptp(scales) > _STRETCHED * scales.min() > 0
    ):
        drawing.remark(
            "The page is shown stretched, but is read in its own units {}.", place_of(root)
        )
    return box[0], box[1]


class _Painter:
    """Puts shapes into `drawing`, and notes how they differ from what the file shows."""

    def __init__(
        self, walk: Walk, document: Document, drawing: Drawing, tolerance: float | None
    ) -> None:
        self._walk = walk
        self._document = document
        self._drawing = drawing
        self._tolerance = tolerance

    def _paint(self, shape: Shape, kind: str) -> tuple[str, str | None] | None:
        """Return the name of the shape's fill or stroke, if it has one, with any remark on it."""
        style = shape.setting.style
        text = style.get(kind, "black" if kind == "fill" else "none")
        opacity = shape.setting.opacity * self._walk.opacity(
            shape.element, style, f"{kind}-opacity"
        )
        if link := re.fullmatch(r"""url\(\s*["']?([^"')\s]*)["']?\s*\)\s*(.*)""", text):
            if opacity and self._document.target(link[1]) is not None:
                return f"url({link[1]})", "A gradient or a pattern is read as one material {}."
            text = link[2] or "none"
        if text.lower() == "none" or not opacity:
            return None
        if (colour := values.colour(text, style.get("color", "black"))) is None:
            return text, "An unknown colour is named as it is written {}."
        name = colour[0]
        opacity = opacity * colour[1]
        if not opacity:
            return None
        return name, "A translucent shape is read as opaque {}." if opacity < 1 else None

    def _width(self, shape: Shape) -> float:
        """Return the width of the shape's stroke in the drawing's units."""
        if self._paint(shape, "stroke") is None:
            return 0.0
        width = self._walk.length(shape.element, shape.setting, "stroke-width", 2)
        is_fixed = shape.setting.style.get("vector-effect") == "non-scaling-stroke"
        scale = 1.0 if is_fixed else norm(shape.setting.matrix[:2, :2]).max()
        return float(scale * (1.0 if width is None else width))

    def fill(self, shape: Shape) -> bool:
        """Add what `shape` fills; tell whether that is all there is to it."""
        paint = self._paint(shape, "fill")
        place = place_of(shape.element)
        if paint is None or (area := shape.area("fill-rule")) is None:
            return not any(shape.chains(False))
        if is_wide(area.curves, self._width(shape)):
            self._drawing.remark(_WIDE, place)
        if self._tolerance is not None:
            area = _fitted(shape, area, self._tolerance, f"{self._document.path}, {place}")
        if (left := clipped(area, shape.setting.clips)) is not None:
            self._drawing.shapes.append((paint[0], left))
            if paint[1]:
                self._drawing.remark(paint[1], place)
        return True

    def read_as_outlines(self, shapes: list[Shape], faces: bool) -> None:
        """Add the regions that the strokes of `shapes` enclose, named by colour or as `faces`."""
        strokes = []
        widths = {}
        drawing = self._drawing
        for shape in shapes:
            place = place_of(shape.element)
            paint = self._paint(shape, "stroke")
            filled = faces and self._paint(shape, "fill") is not None
            if paint is None and not filled:
                drawing.skipped["strokes with no fill"] += 1
                continue
            widths[place] = self._width(shape)
            chains = filter(None, shape.chains(filled))
            strokes += [
                Stroke(paint and paint[0], chain, f"{self._document.path}, {place}")
                for chain in chains
            ]
            if (area := shape.area("fill-rule")) and clipped(area, shape.setting.clips) is not area:
                drawing.remark("An outline that a clipping path cuts is read whole {}.", place)
        if not strokes:
            return
        (by_face if faces else by_layer)(strokes, self._tolerance, drawing)
        interface = Interface([curve for stroke in strokes for curve in stroke.curves])
        size = np.ptp(interface.points(*interface.spans).reshape(2, -1), axis=1).max()
        for place in (place for place, width in widths.items() if width > _LINE * size):
            drawing.remark(_WIDE, place)


def _fitted(shape: Shape, area: Area, tolerance: float, place: str) -> Area:
    """Return `area` with each of its polygons replaced by the outline that fits it."""
    curves: list[Curve] = []
    weights = []
    for chain in filter(None, shape.chains(True)):
        outline = Area(tuple(chain), (1,) * len(chain))
        sense = 1
        if all(isinstance(curve, Segment) for curve in chain):
            if len(chain) < 3:
                continue
            sense = 1 if swept_areas(Interface(chain), chain[0](0.0)).sum() > 0 else -1
            outline = ring(np.transpose([curve(0.0) for curve in chain]), tolerance, place)
        curves += outline.curves
        weights += [sense * weight for weight in outline.weights]
    return Area(tuple(curves), tuple(weights), even_odd=area.even_odd)
