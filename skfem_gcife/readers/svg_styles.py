"""The cascade: which value each property has on each element of an SVG file."""

import re
from collections.abc import Iterator
from itertools import accumulate
from operator import attrgetter
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from .drawing import DEEPEST, Drawing, too_large
from .svg_document import Document, place_of
from .svg_properties import KEYWORDS, is_valid, size_in_font
from .svg_values import FONT_SIZE, length

Style = dict[str, str]

# The properties that matter here and that children inherit; so do custom ones.
_INHERITED = {
    *("color", "fill", "fill-opacity", "fill-rule", "clip-rule", "visibility", "font-size"),
    *("stroke", "stroke-opacity", "stroke-width", "marker-start", "marker-mid", "marker-end"),
}
_OWN = {
    *("display", "opacity", "overflow", "clip-path", "mask", "filter", "vector-effect"),
    *("transform", "transform-origin"),
}
_VARIABLE = re.compile(r"var\(\s*(--[\w-]+)\s*(?:,((?:[^()]|\((?:[^()]|\([^()]*\))*\))*))?\)")
# Variables may name variables this many times, and a value may grow to so many characters.
_MOST_SUBSTITUTIONS = 8
_LONGEST = 10_000
# Text that a style sheet is only for print or for a dark theme.
_OTHER_MEDIA = re.compile(r"\s*((only\s+)?print\b[^,]*|[^,]*prefers-color-scheme\s*:\s*dark[^,]*)")


class _Declaration(NamedTuple):
    name: str
    value: str
    is_important: bool


class Cascade:
    """The styles of the elements of `document`; what cannot be followed is noted in `drawing`."""

    def __init__(self, document: Document, drawing: Drawing) -> None:
        import cssselect2
        import tinycss2

        self._css = tinycss2
        self._path = document.path
        self._drawing = drawing
        root = document.root
        for place in document.outer_sheets:
            drawing.remark("A style sheet in another file is ignored {}.", place)
        matcher = cssselect2.Matcher()
        for sheet in root.iter("style"):
            place = place_of(sheet)
            rules = tinycss2.parse_stylesheet(self._shallow("".join(sheet.itertext())), True, True)
            for rule in self._on_screen(rules, sheet.get("media", ""), place):
                try:
                    selectors = cssselect2.compile_selector_list(rule.prelude)
                except (cssselect2.SelectorError, NotImplementedError):
                    drawing.remark("A style rule with an unknown selector is ignored {}.", place)
                    continue
                declarations = self._declarations(rule.content, place)
                for selector in selectors:
                    if selector.pseudo_element is None:
                        matcher.add_selector(selector, declarations)
        self._rules: dict[Element, list[_Declaration]] = {}
        if matcher.order:
            for node in cssselect2.ElementWrapper.from_xml_root(root).iter_subtree():
                matched = [
                    each for *_, declarations in matcher.match(node) for each in declarations
                ]
                self._rules[node.etree_element] = matched
        self._parents = {child: parent for parent in root.iter() for child in parent}

    def _shallow(self, css: str) -> str:
        """Return `css`, unless its brackets nest too deeply to be parsed."""
        steps = (1 if bracket in "({[" else -1 for bracket in re.findall(r"[(){}\[\]]", css))
        if max(accumulate(steps, lambda depth, step: max(depth + step, 0)), default=0) > DEEPEST:
            raise too_large(self._path, f"{DEEPEST} levels of nesting in its styles")
        return css

    def _on_screen(self, rules: list[Any], media: str, place: str) -> Iterator[Any]:
        """Yield the `rules` for these `media` that hold on a screen."""
        if _OTHER_MEDIA.fullmatch(media := media.lower()):
            return
        if media.strip() and not {"all", "screen"} & {kind.strip() for kind in media.split(",")}:
            self._drawing.remark("Styles that depend on the screen are ignored {}.", place)
            return
        for rule in rules:
            if rule.type == "qualified-rule":
                yield rule
            elif rule.type == "at-rule" and rule.lower_at_keyword == "media" and rule.content:
                inner = self._css.parse_rule_list(rule.content, True, True)
                yield from self._on_screen(inner, self._css.serialize(rule.prelude), place)
            elif rule.type == "at-rule" and rule.lower_at_keyword not in ("font-face", "charset"):
                self._drawing.remark(
                    f"The style rule @{rule.lower_at_keyword} is ignored {{}}.", place
                )

    def _declarations(self, content: Any, place: str) -> list[_Declaration]:
        declarations = []
        for item in self._css.parse_blocks_contents(content, True, True):
            if item.type in ("qualified-rule", "at-rule"):
                self._drawing.remark("A style rule within another is ignored {}.", place)
            if item.type != "declaration":
                continue
            name = item.name if item.name.startswith("--") else item.lower_name
            value = self._css.serialize([t for t in item.value if t.type != "comment"]).strip()
            if name == "font":
                name = "font-size"
                value = size_in_font(value)
            declarations.append(_Declaration(name, value, item.important))
        return declarations

    def _given(self, element: Element) -> Style:
        """Return what its attributes, the style sheets and its own style say of `element`.

        A value that is not valid is dropped, so that an earlier one holds. Only a paint that has no
        other stays, and names its material.
        """
        place = place_of(element)
        declarations = [
            _Declaration(name, value.strip(), False)
            for name, value in element.attrib.items()
            if name in _INHERITED or name in _OWN
        ]
        declarations += self._rules.get(element, [])
        if "style" in element.attrib:
            declarations += self._declarations(self._shallow(element.attrib["style"]), place)
        given: Style = {}
        for name, value, _ in sorted(declarations, key=attrgetter("is_important")):
            is_only_paint = name in ("fill", "stroke") and name not in given and value
            if is_valid(name, value) or is_only_paint:
                given[name] = value.lower() if name in KEYWORDS and "var(" not in value else value
            elif "(" in value and name not in (
                "fill",
                "stroke",
            ):  # a browser may know that function
                self._drawing.remark("A value that cannot be read is ignored {}.", place)
        return given

    def style(self, element: Element, outer: Style) -> Style:
        """Return the style of `element`, within one that has the style `outer`."""
        given = self._given(element)
        style = {k: v for k, v in outer.items() if k in _INHERITED or k.startswith("--")}
        style |= {k: v for k, v in given.items() if k.startswith("--")}
        for name, value in given.items():
            value = _substituted(value, style) if "var(" in value else value
            keyword = value.lower()
            is_inherited = name in _INHERITED
            if keyword == "initial" or not (value or is_inherited):
                style.pop(name, None)
            elif keyword in ("inherit", "") or (name, keyword) == ("color", "currentcolor"):
                style |= {name: outer[name]} if name in outer else {}
            elif keyword != "unset":
                style[name] = _font_size(value, outer) if name == "font-size" else value
        return style

    def in_place(self, element: Element) -> Style:
        """Return the style of `element` where it stands, and not where it is used."""
        parent = self._parents.get(element)
        return self.style(element, {} if parent is None else self.in_place(parent))


def _substituted(value: str, style: Style) -> str:
    for _ in range(_MOST_SUBSTITUTIONS):
        value = _VARIABLE.sub(lambda match: style.get(match[1], match[2] or ""), value[:_LONGEST])
    return value.strip()


def _font_size(value: str, outer: Style) -> str:
    """Return a font's size in user units. A keyword stays, and is refused if a length needs it."""
    try:
        whole = length(outer.get("font-size", "1em"), FONT_SIZE)
        return str(length(value, whole, whole))
    except ValueError:
        return value
