"""Which values the properties of an SVG file can have. CSS ignores all others."""

import re
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from . import svg_values as values

_FILL_RULES = ("nonzero", "evenodd")
_DISPLAYS = (
    *("none", "inline", "block", "inline-block", "contents", "list-item", "run-in", "compact"),
    *("flex", "inline-flex", "grid", "inline-grid", "table", "inline-table", "flow-root"),
)
# The properties whose values are words, in either case.
KEYWORDS = {
    "fill-rule": _FILL_RULES,
    "clip-rule": _FILL_RULES,
    "visibility": ("visible", "hidden", "collapse"),
    "overflow": ("visible", "hidden", "scroll", "auto", "clip"),
    "display": _DISPLAYS,
}
_FOR_ANY_PROPERTY = ("inherit", "initial", "unset")
_SIZE_WORD = r"(?:x{1,3}-)?(?:small|large)|medium|smaller|larger"
_SIZE_IN_FONT = re.compile(rf"(?<!\S)({values.NUMBER}(?:[a-z]+|%)|{_SIZE_WORD})(?=[\s/])", re.I)


def _require(is_met: Any) -> None:
    if not is_met:
        raise ValueError


def _paint(text: str) -> None:
    _require(text.lower() == "none" or text.startswith("url(") or values.colour(text))


def _font_size(text: str) -> None:
    _require(re.fullmatch(_SIZE_WORD, text, re.I) or values.length(text, 1.0) >= 0)


# Each raises ValueError for a value that its property cannot have.
_PARSERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("opacity", "fill-opacity", "stroke-opacity"), values.share),
    **dict.fromkeys(("fill", "stroke"), _paint),
    "color": lambda text: _require(values.colour(text)),
    "clip-path": lambda text: _require(text == "none" or "(" in text or text.endswith("-box")),
    "stroke-width": lambda text: _require(values.length(text, 1.0) >= 0),
    "font-size": _font_size,
    "transform": partial(values.transform, size=np.ones(2)),
    "transform-origin": partial(values.origin, size=np.ones(2)),
}


@lru_cache(maxsize=4096)
def is_valid(name: str, value: str) -> bool:
    """Tell whether the property `name` can have `value`; any can, if it plays no part here."""
    if value.lower() in _FOR_ANY_PROPERTY or "var(" in value:
        return True
    if name in KEYWORDS:
        return value.lower() in KEYWORDS[name]
    try:
        _PARSERS.get(name, str)(value)
    except ValueError:
        return False
    return True


def size_in_font(text: str) -> str:
    """Return the size in the shorthand ``font``, or else `text` itself."""
    match = _SIZE_IN_FONT.search(text)
    return match[1] if match else text
