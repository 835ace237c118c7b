"""The cascade: which value each property has on each element of an SVG file."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from .drawing import Drawing
from .svg_document import place_of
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
_MOST_SUBSTITUTIONS, _LONGEST = 8, 10_000
# Text that a style sheet is only for print or for a dark theme.
_OTHER_MEDIA = re.compile(r"\s*((only\s+)?print\b[^,]*|[^,]*prefers-color-scheme\s*:\s*dark[^,]*)")


class Cascade:
    """The styles of the elements under `root`; what cannot be followed is noted in `drawing`."""

    def __init__(self, root: Element, drawing: Drawing) -> None:
        import cssselect2
        import tinycss2

        self._css, self._drawing = tinycss2, drawing
        matcher, self._rules = cssselect2.Matcher(), {}
        for sheet in root.iter("style"):
            rules = tinycss2.parse_stylesheet("".join(sheet.itertext()), True, True)
            for rule in self._on_screen(rules, sheet.get("media", ""), place_of(sheet)):
                try:
                    selectors = cssselect2.compile_selector_list(rule.prelude)
                except cssselect2.SelectorError:
                    drawing.remark(
                        "A style rule with an unknown selector is ignored {}.", place_of(sheet)
                    )
                    continue
                declarations = self._declarations(rule.content)
                for selector in (own for own in selectors if own.pseudo_element is None):
                    matcher.add_selector(selector, declarations)
        if matcher.order:
            for node in cssselect2.ElementWrapper.from_xml_root(root).iter_subtree():
                self._rules[node.etree_element] = [
                    d for *_, own in matcher.match(node) for d in own
                ]
        self._parents = {child: parent for parent in root.iter() for child in parent}

    def _on_screen(self, rules: list[Any], media: str, place: str) -> Iterator[Any]:
        """Yield the `rules` for these `media` that hold on a screen."""
        if _OTHER_MEDIA.fullmatch(media := media.lower()):
            return
        if media.strip() and not {"all", "screen"} & {own.strip() for own in media.split(",")}:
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

    def _declarations(self, content: Any) -> list[tuple[str, str, bool]]:
        """Return each declaration's name, its value, and whether it is important."""
        found = []
        for own in self._css.parse_declaration_list(content, True, True):
            if own.type == "declaration":
                name = own.name if own.name.startswith("--") else own.lower_name
                value = self._css.serialize([t for t in own.value if t.type != "comment"]).strip()
                found.append((name, value, own.important))
        return found

    def declared(self, element: Element) -> Style:
        """Return what style sheets and its own style say of `element`."""
        rules = self._rules.get(element, [])
        if "style" in element.attrib:
            rules = rules + self._declarations(element.attrib["style"])
        return {name: value for name, value, _ in sorted(rules, key=lambda rule: rule[2])}

    def style(self, element: Element, outer: Style) -> Style:
        """Return the style of `element`, within one that has the style `outer`."""
        given = {k: v.strip() for k, v in element.attrib.items() if k in _INHERITED or k in _OWN}
        given |= self.declared(element)
        style = {k: v for k, v in outer.items() if k in _INHERITED or k.startswith("--")}
        style |= {k: v for k, v in given.items() if k.startswith("--")}
        for name, value in given.items():
            value = _substituted(value, style) if "var(" in value else value
            keyword, is_inherited = value.lower(), name in _INHERITED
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
