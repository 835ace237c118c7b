"""An SVG file's XML, checked and tidied so that svgelements reads it as a browser would."""

import re
from collections import Counter
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from .drawing import DEEPEST, MOST_PARTS, too_large

SHAPES = ("path", "rect", "circle", "ellipse", "polygon", "polyline", "line")
# The line of each element, under a name that no style can set.
LINE = "data-source-line"

_NAMESPACE = "http://www.w3.org/2000/svg"
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_LENGTH = rf"\s*(?:{_NUMBER}(?:px|pt|pc|mm|cm|in|%)?|auto)\s*"
_SYNTAX = {
    **dict.fromkeys(("x", "y", "width", "height", "cx", "cy", "r", "rx", "ry"), _LENGTH),
    "points": r"[\s,\d.eE+-]*",
    "d": r"\s*(?:[Mm][\s,\d.eE+\-MmZzLlHhVvCcSsQqTtAa]*)?",
    "transform": r"(?:[\s,]*(?:matrix|translate|scale|rotate|skew[XY])\s*\([\s,\d.eE+-]+\))*[\s,]*",
}


def load(path: Path, skipped: Counter[str]) -> Element:
    """Return the root, with plain tags, and count in `skipped` what will have no effect."""
    root = _parsed(path)
    if root.tag != "svg":
        raise ValueError(f"{path} is XML, but its root is <{root.tag}>, not <svg>.")
    named = {element.get("id"): element for element in root.iter()}
    if _size(path, root, named, {}, 0) > MOST_PARTS:
        raise too_large(path, f"{MOST_PARTS:,} elements, counting each use of one")
    for element in list(root.iter()):
        if element.tag in (*SHAPES, "g", "use"):
            _check_syntax(path, element)
        if element.tag == "use" and _target(element, named) is None:
            skipped["links to what is not in the file"] += 1
        if element.tag in ("symbol", "mask", "marker"):
            _hide(element)
        for key in ("clip-path", "mask"):
            if "url" in element.get(key, "") or re.search(
                rf"\b{key}\s*:\s*url", element.get("style", "")
            ):
                skipped["clipping paths and masks"] += 1
    # svgelements applies a style sheet only to what follows it.
    root[:0] = list(root.iter("style"))
    return root


def _parsed(path: Path) -> Element:
    builder, parser, depth = TreeBuilder(), expat.ParserCreate(namespace_separator=" "), [0, 0]

    def start(name: str, attributes: dict[str, str]) -> None:
        depth[0], depth[1] = depth[0] + 1, depth[1] + 1
        if depth[0] > DEEPEST or depth[1] > MOST_PARTS:
            raise too_large(path, f"{DEEPEST} levels of nesting and {MOST_PARTS:,} elements")
        own = {
            k.rpartition(" ")[2]: v
            for k, v in attributes.items()
            if " " not in k or k.endswith(" href")
        }
        builder.start(_plain(name), {**own, LINE: str(parser.CurrentLineNumber)})

    def end(name: str) -> None:
        depth[0] -= 1
        builder.end(_plain(name))

    def entity(name: str, is_parameter: bool, value: str | None, *source: str | None) -> None:
        # Illustrator abbreviates namespaces by entities. Any other kind could load or swell.
        if value is None or is_parameter or len(value) > 200 or "&" in value or "<" in value:
            raise ValueError(
                f"{path}, line {parser.CurrentLineNumber}: it declares the entity {name!r}, and "
                "entities are not followed. Save the drawing as plain SVG."
            )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, entity
    try:
        parser.Parse(_content(path), True)
    except expat.ExpatError as error:
        cause = expat.errors.messages[error.code]
        raise ValueError(
            f"{path}, line {error.lineno}, column {error.offset + 1}: {cause}."
        ) from None
    return builder.close()


def _content(path: Path) -> bytes | str:
    """Return the file, decoded if it declares an encoding: expat knows no multi-byte code page."""
    raw = path.read_bytes()
    declared = re.match(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", raw)
    if not declared or declared[1].lower() == b"utf-8":
        return raw
    try:
        return raw.decode(declared[1].decode())
    except (LookupError, UnicodeError) as error:
        raise ValueError(
            f"{path} is not in its declared encoding: {error}. Save it as UTF-8."
        ) from None


def _plain(name: str) -> str:
    """Return a tag of SVG's without its namespace. What another namespace holds is not drawn."""
    namespace, _, tag = name.rpartition(" ")
    return tag if namespace in ("", _NAMESPACE) else "defs"


def _target(use: Element, named: dict[str | None, Element]) -> Element | None:
    link = use.get("href", "")
    if not link.startswith("#"):
        use.attrib.pop("href", None)
        return None
    return named.get(link[1:])


def _size(
    path: Path,
    element: Element,
    named: dict[str | None, Element],
    known: dict[int, int],
    depth: int,
) -> int:
    """Return how many elements `element` stands for, once every use is spelled out."""
    if depth > DEEPEST:
        raise too_large(path, f"{DEEPEST} levels of nesting, or uses an element within itself")
    if id(element) not in known:
        target = _target(element, named) if element.tag == "use" else None
        children = [*element, *([] if target is None else [target])]
        known[id(element)] = 1 + sum(_size(path, c, named, known, depth + 1) for c in children)
    return known[id(element)]


def _check_syntax(path: Path, element: Element) -> None:
    """Refuse what svgelements would silently drop or read as zero."""
    for key, value in element.attrib.items():
        if key in _SYNTAX and not re.fullmatch(_SYNTAX[key], value):
            raise ValueError(
                f"{path}, line {element.get(LINE)}: the {key} of this <{element.tag}> cannot be "
                f"read: {value[:60]!r}."
            )


def _hide(element: Element) -> None:
    """Make `element` a definition, which is drawn only where it is used."""
    inner = Element("svg" if element.get("viewBox") else "g", element.attrib)
    inner[:], element.tag, element.attrib = list(element), "defs", {}
    element[:] = [inner]
