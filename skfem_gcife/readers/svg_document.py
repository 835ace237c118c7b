"""An SVG file's XML, checked for what could load other files or swell without bound."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from .drawing import DEEPEST, MOST_PARTS, MOST_VERTICES, too_large
from .svg_values import NUMBER

# The attribute in which each element keeps its line.
_LINE = "data-source-line"
_NAMESPACE = "http://www.w3.org/2000/svg"


class Document:
    """The file at `path`, whose `root` and descendants have tags with no namespace."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # The places at which it asks for style sheets in other files.
        self.outer_sheets: list[str] = []
        self.root = _parsed(path, self.outer_sheets)
        if self.root.tag != "svg":
            raise ValueError(f"{path} is XML, but its root is <{self.root.tag}>, not <svg>.")
        # Of several elements with one id, the first counts.
        self._named = {element.get("id"): element for element in reversed([*self.root.iter()])}
        elements, vertices, _ = self._size(self.root, {}, 0)
        if elements > MOST_PARTS:
            raise too_large(path, f"{MOST_PARTS:,} elements, counting each use of one")
        if vertices > MOST_VERTICES:
            raise too_large(path, f"{MOST_VERTICES:,} vertices, counting each use of an element")

    def target(self, link: str) -> Element | None:
        """Return the element that a `link` such as ``"#name"`` points to, if it is in the file."""
        return self._named.get(link.strip()[1:]) if link.strip().startswith("#") else None

    def _size(
        self, element: Element, known: dict[Element, tuple[int, int, int]], depth: int
    ) -> tuple[int, int, int]:
        """Return the elements, vertices and levels of `element`, with each use spelled out."""
        if element not in known and depth <= DEEPEST:
            target = self.target(element.get("href", "")) if element.tag == "use" else None
            children = [*element] if target is None else [*element, target]
            sizes = [self._size(child, known, depth + 1) for child in children]
            elements, vertices, levels = zip((0, 0, -1), *sizes, strict=True)
            numbers = sum(
                1 for _ in re.finditer(NUMBER, element.get("d", element.get("points", "")))
            )
            known[element] = 1 + sum(elements), numbers // 2 + sum(vertices), 1 + max(levels)
        if depth > DEEPEST or depth + known[element][2] > DEEPEST:
            limit = f"{DEEPEST} levels of nesting, or uses an element within itself"
            raise too_large(self.path, limit)
        return known[element]


def place_of(element: Element) -> str:
    """Return where `element` is in its file."""
    return f"line {element.get(_LINE)}"


def _parsed(path: Path, outer_sheets: list[str]) -> Element:
    builder = TreeBuilder()
    parser = expat.ParserCreate(namespace_separator=" ")
    depth = [0, 0]

    def start(name: str, attributes: dict[str, str]) -> None:
        depth[0], depth[1] = depth[0] + 1, depth[1] + 1
        if depth[0] > DEEPEST or depth[1] > MOST_PARTS:
            raise too_large(path, f"{DEEPEST} levels of nesting and {MOST_PARTS:,} elements")
        links = [("href", value) for key, value in attributes.items() if key.endswith(" href")]
        plain = {key: value for key, value in attributes.items() if " " not in key}
        builder.start(_plain(name), {**dict(links), **plain, _LINE: str(parser.CurrentLineNumber)})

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

    def instruction(target: str, data: str) -> None:
        if target == "xml-stylesheet":
            outer_sheets.append(f"line {parser.CurrentLineNumber}")

    parser.ProcessingInstructionHandler = instruction
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = entity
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
