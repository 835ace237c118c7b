"""Walk an SVG file as a renderer does, and list the shapes that it shows, each in its place."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar
from xml.etree.ElementTree import Element

import numpy as np

from ..base.arrays import Array
from ..curves.curve import Curve
from ..curves.exact import Segment
from ..regions.areas import Area
from ..regions.intersection import intersection
from . import svg_outlines as outlines
from . import svg_values as values
from .drawing import DEEPEST, Drawing, too_large
from .svg_document import Document, place_of
from .svg_styles import Cascade, Style

Value = TypeVar("Value")

_SHAPES = ("path", "rect", "circle", "ellipse", "polygon", "polyline", "line")
_CONTAINERS = ("svg", "g", "a", "switch", "use")
_NO_INSIDE = {"text": "texts", "flowRoot": "texts", "image": "images", "foreignObject": "texts"}
_GEOMETRY = {"d", "x", "y", "width", "height", "cx", "cy", "r", "rx", "ry"}
# The properties that change what is shown in ways that are not followed.
_EFFECTS = {
    "mask": "mask",
    "mask-image": "mask",
    "filter": "filter",
    "mix-blend-mode": "blend mode",
    **dict.fromkeys(("transform-box", "rotate", "scale", "translate"), "CSS transform"),
    **dict.fromkeys(("marker", "marker-start", "marker-mid", "marker-end"), "marker"),
}
_NO_EFFECT = ("none", "normal", "view-box")


@dataclass(frozen=True)
class Setting:
    """What an element has from those round it.

    `matrix` maps its coordinates to the drawing's, and `size` is its viewport's. It shows only
    where each of its `clips` has an area. In what `is_clip` itself, no opacity counts.
    """

    matrix: Array
    size: Array
    style: Style
    opacity: float = 1.0
    clips: tuple[list[Area], ...] = ()
    depth: int = 0
    is_clip: bool = False


@dataclass(frozen=True)
class Shape:
    """A shape's `element` in its `setting`. `chains` gives its curves, with or without closing."""

    element: Element
    setting: Setting
    chains: Callable[[bool], list[list[Curve]]]

    def area(self, rule: str) -> Area | None:
        """Return what it fills by the property `rule`, ignoring its clips."""
        chains = [c for c in self.chains(True) if len(c) > 2 or not _is_straight(c)]
        if not (curves := tuple(curve for chain in chains for curve in chain)):
            return None
        return Area(curves, (1,) * len(curves), even_odd=self.setting.style.get(rule) == "evenodd")


def _is_straight(chain: list[Curve]) -> bool:
    return all(isinstance(curve, Segment) for curve in chain)


class Walk:
    """The shapes of `document`; what is not followed is noted in `drawing`."""

    def __init__(self, document: Document, drawing: Drawing) -> None:
        self._document = document
        self._drawing = drawing
        self._cascade = Cascade(document, drawing)
        self._known_clips: dict[tuple[Element, bytes, bytes], list[Area]] = {}

    def read(self, element: Element, name: str, text: str, parse: Callable[[str], Value]) -> Value:
        """Return ``parse(text)``, or refuse the value of the attribute or property `name`."""
        try:
            return parse(text)
        except ValueError:
            cause = f"the {name} of this <{element.tag}> cannot be read: {text[:60]!r}"
            cause = "this path's data breaks off" if name == "d" else cause
            raise ValueError(f"{self._document.path}, {place_of(element)}: {cause}.") from None

    def length(self, element: Element, setting: Setting, name: str, axis: int) -> float | None:
        """Return the length called `name`, along an `axis` or else 2; None if it is left out."""
        text = (setting.style if name == "stroke-width" else element).get(name, "auto").strip()
        if text in ("auto", ""):
            return None
        whole = [*setting.size, np.hypot(*setting.size) / np.sqrt(2)][axis]
        if text.endswith("%") and not whole and element is not self._document.root:
            text += " of a page that has no size"
        font = setting.style.get("font-size", "1em") if text.endswith(("em", "ex")) else "1em"
        size = self.read(element, "font-size", font, partial(values.length, whole=0))
        return self.read(element, name, text, partial(values.length, whole=whole, font=size))

    def shapes(
        self, element: Element, outer: Setting, user: Element | None = None
    ) -> Iterator[Shape]:
        """Yield the visible shapes in `element`, which a `user` may have called for."""
        if outer.depth > 2 * DEEPEST:
            raise too_large(self._document.path, "nesting, or clips an element by itself")
        tag = element.tag
        is_viewport = element.tag in ("svg", "symbol")
        is_drawn = tag in (*_SHAPES, *_CONTAINERS, *_NO_INSIDE) or (
            is_viewport and user is not None
        )
        if not is_drawn or not _applies(element):
            return
        style = self._cascade.style(element, outer.style)
        if style.get("display") == "none" and tag != "symbol":
            return
        setting = self._within(element, replace(outer, style=style, depth=outer.depth + 1))
        if not setting.opacity or not np.linalg.det(setting.matrix):
            return

        if is_viewport and element is not self._document.root:
            if (inner := self._viewport(element, setting, user)) is None:
                return
            setting = inner
        if tag == "use":
            if (target := self._document.target(element.get("href", ""))) is None:
                self._drawing.skipped["links to what is not in the file"] += 1
            else:
                yield from self.shapes(target, setting, element)
        elif tag in _CONTAINERS or is_viewport:
            for child in _first_that_applies(element) if tag == "switch" else element:
                yield from self.shapes(child, setting)
        elif style.get("visibility") not in ("hidden", "collapse"):
            if tag in _NO_INSIDE:
                self._drawing.skipped[_NO_INSIDE[tag]] += 1
            else:
                yield Shape(element, setting, self._chains(element, setting))

    def _within(self, element: Element, setting: Setting) -> Setting:
        """Return `setting` with the element's own transform, opacity and clip."""
        style = setting.style
        matrix = setting.matrix
        place = place_of(element)
        if "transform" in style and element.tag != "symbol":
            text = style.get("transform-origin", "0 0")
            centre = self.read(
                element, "transform-origin", text, partial(values.origin, size=setting.size)
            )
            of_element = self.read(
                element,
                "transform",
                style["transform"],
                partial(values.transform, size=setting.size),
            )
            matrix = matrix @ centre @ of_element @ np.linalg.inv(centre)
        if element.tag == "use":
            x, y = (self.length(element, setting, name, k) or 0.0 for k, name in enumerate("xy"))
            matrix = matrix @ values.shift(x, y)
        for name in style.keys() & _EFFECTS.keys():
            if style[name] not in _NO_EFFECT:
                self._drawing.remark(f"A {_EFFECTS[name]} is ignored {{}}.", place)
        if element.tag in _SHAPES and style.keys() & _GEOMETRY:
            self._drawing.remark("Geometry that is set by a style is ignored {}.", place)
        if any(child.tag == "set" or child.tag.startswith("animate") for child in element):
            self._drawing.remark("An animation is ignored {}.", place)
        opacity = 1.0 if setting.is_clip else self.opacity(element, style, "opacity")
        setting = replace(setting, matrix=matrix, opacity=setting.opacity * opacity)
        return replace(setting, clips=setting.clips + self._clips(element, setting))

    def opacity(self, element: Element, style: Style, name: str) -> float:
        """Return the opacity called `name`, which CSS limits to the range from 0 to 1."""
        return min(max(self.read(element, name, style.get(name, "1"), values.share), 0), 1)

    def _clips(self, element: Element, setting: Setting) -> tuple[list[Area], ...]:
        """Return the areas of the element's clipping path, if it has one."""
        if (text := setting.style.get("clip-path", "none")) == "none":
            return ()
        link = re.fullmatch(r"""url\(\s*["']?([^"')\s]*)["']?\s*\)""", text)
        clip = self._document.target(link[1]) if link else None
        if (
            clip is None
            or clip.tag != "clipPath"
            or clip.get("clipPathUnits") == "objectBoundingBox"
        ):
            sentence = "A clipping path that is missing, or relative to its shape, is ignored {}."
            self._drawing.remark(sentence, place_of(element))
            return ()
        if setting.depth > 2 * DEEPEST:
            raise too_large(self._document.path, "nesting, or clips an element by itself")
        style = self._cascade.in_place(clip)
        plain = Setting(setting.matrix, setting.size, style, depth=setting.depth + 1, is_clip=True)
        key = clip, setting.matrix.tobytes(), setting.size.tobytes()
        if key not in self._known_clips:
            inner = self._within(clip, plain)
            children = [child for child in clip if child.tag not in ("g", "svg", "a", "switch")]
            shapes = [shape for child in children for shape in self.shapes(child, inner)]
            areas = [clipped(shape.area("clip-rule"), shape.setting.clips) for shape in shapes]
            self._known_clips[key] = [area for area in areas if area is not None]
        return (self._known_clips[key],)

    def _viewport(self, element: Element, setting: Setting, user: Element | None) -> Setting | None:
        """Return the setting within an inner ``svg`` or a ``symbol``; None if that is empty."""
        corner = [self.length(element, setting, name, k) or 0.0 for k, name in enumerate("xy")]
        size = setting.size.copy()
        for k, name in enumerate(("width", "height")):
            for source in (element, user):
                given = None if source is None else self.length(source, setting, name, k)
                size[k] = size[k] if given is None else given
        matrix = setting.matrix @ values.shift(*corner)
        clips = setting.clips
        box = self.view_box(element)
        if not setting.size.any() and not size.all() and box is None:  # the page has no size
            return replace(setting, matrix=matrix)
        if (size <= 0).any() or (box is not None and not box[1].all()):
            return None
        if setting.style.get("overflow") not in ("visible", "auto"):
            corners = (
                np.array([[0, 1, 1, 0], [0, 0, 1, 1], [1, 1, 1, 1]]) * np.append(size, 1)[:, None]
            )
            clips += ([Area.of_ring(matrix[:2] @ corners)],)
        if box is not None:
            aspect = element.get("preserveAspectRatio", "")
            fit = self.read(
                element, "preserveAspectRatio", aspect, partial(values.fitted, box, size)
            )
            matrix = matrix @ fit
            size = box[1]
        return replace(setting, matrix=matrix, size=size, clips=clips)

    def view_box(self, element: Element) -> Array | None:
        """Return the corner and the size of the element's ``viewBox``, if it has one."""
        text = element.get("viewBox", "").strip()
        return self.read(element, "viewBox", text, values.view_box) if text else None

    def _chains(self, element: Element, setting: Setting) -> Callable[[bool], list[list[Curve]]]:
        tag = element.tag
        measure = partial(self.length, element, setting)
        if tag in ("circle", "ellipse"):
            ellipse = outlines.ellipse_of(element, measure, setting.matrix)
            return lambda _: [ellipse] if ellipse else []
        if tag == "path":
            data = element.get("d", "")
            parts = self.read(
                element, "d", "" if data.strip() == "none" else data, outlines.subpaths
            )
        elif tag in ("polygon", "polyline"):
            points = self.read(element, "points", element.get("points", ""), values.numbers)
            parts = outlines.polyline_of(
                points[: len(points) // 2 * 2].reshape(-1, 2), tag == "polygon"
            )
        else:
            parts = (outlines.rect_of if tag == "rect" else outlines.line_of)(measure)
        return lambda closed: [
            subpath.curves(setting.matrix, closed or subpath.closed) for subpath in parts
        ]


def clipped(area: Area | None, clips: tuple[list[Area], ...]) -> Area | None:
    """Return what the `clips` leave of `area`."""
    for clip in clips:
        area = None if area is None else intersection(area, clip)
    return area


def _applies(element: Element) -> bool:
    """Tell whether a viewer in English, with no extensions, shows `element`."""
    languages = element.get("systemLanguage", "en").split(",")
    in_english = any(language.strip().partition("-")[0] == "en" for language in languages)
    return in_english and "requiredExtensions" not in element.attrib


def _first_that_applies(switch: Element) -> list[Element]:
    drawn = (*_SHAPES, *_CONTAINERS, *_NO_INSIDE)
    return [child for child in switch if child.tag in drawn and _applies(child)][:1]
