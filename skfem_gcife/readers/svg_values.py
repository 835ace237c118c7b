"""The values of SVG's attributes and properties: lengths, transforms, viewports and colours."""

import re
from typing import Any

import numpy as np

from ..base.arrays import Array

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"

_QUANTITY = re.compile(rf"({NUMBER})([a-z%]*)", re.ASCII | re.IGNORECASE)
_FUNCTION = re.compile(r"([a-zA-Z]+)\s*\(([^()]*)\)[\s,]*")
# The size of a font that nothing has set.
FONT_SIZE = 16.0
_USER_UNITS = {"": 1, "px": 1, "in": 96, "cm": 96 / 2.54, "mm": 9.6 / 2.54, "q": 2.4 / 2.54}
_USER_UNITS |= {"pt": 4 / 3, "pc": 16, "rem": FONT_SIZE}
_RADIANS = {"": np.pi / 180, "deg": np.pi / 180, "rad": 1, "grad": np.pi / 200, "turn": 2 * np.pi}
_SIDES = {"left": "0%", "top": "0%", "center": "50%", "right": "100%", "bottom": "100%"}


def _quantity(text: str, units: dict[str, float]) -> float:
    match = _QUANTITY.fullmatch(text.strip())
    if not match or match[2].lower() not in units or not np.isfinite(float(match[1])):
        raise ValueError(text)
    return float(match[1]) * units[match[2].lower()]


def length(text: str, whole: float, font: float = FONT_SIZE) -> float:
    """Return a length in user units; a percentage is of `whole`."""
    return _quantity(text, _USER_UNITS | {"%": whole / 100, "em": font, "ex": font / 2})


def share(text: str) -> float:
    """Return a number or a percentage."""
    return _quantity(text, {"": 1, "%": 0.01})


def _items(text: str) -> list[str]:
    """Split a list of quantities, which may run together, as ``1-2.5.5`` does."""
    if _QUANTITY.sub("", text).strip(" ,\t\r\n"):
        raise ValueError(text)
    return [match[0] for match in _QUANTITY.finditer(text)]


def numbers(text: str) -> Array:
    """Return a list of plain numbers."""
    return np.array([_quantity(item, {"": 1}) for item in _items(text)])


def affine(a: float, b: float, c: float, d: float, e: float, f: float) -> Array:
    """Return the ``(3, 3)`` matrix with SVG's six entries."""
    return np.array([[a, c, e], [b, d, f], [0, 0, 1]], dtype=float)


def shift(x: float, y: float) -> Array:
    """Return the matrix of a translation."""
    return affine(1, 0, 0, 1, x, y)


def transform(text: str, size: Array) -> Array:
    """Return the matrix of a list of transforms, in SVG's spelling or in CSS's."""
    matrix = np.eye(3)
    if text.strip() != "none" and _FUNCTION.sub("", text).strip():
        raise ValueError(text)
    for name, arguments in _FUNCTION.findall(text):
        matrix = matrix @ _one_transform(name.lower(), _items(arguments), size)
    return matrix


def _one_transform(name: str, items: list[str], size: Array) -> Array:
    match name, items:
        case "matrix", [_, _, _, _, _, _]:
            return affine(*map(share, items))
        case ("translate" | "translatex", [x]):
            return shift(length(x, size[0]), 0)
        case "translate", [x, y]:
            return shift(length(x, size[0]), length(y, size[1]))
        case "translatey", [y]:
            return shift(0, length(y, size[1]))
        case "scale", [_] | [_, _]:
            return np.diag([share(items[0]), share(items[-1]), 1])
        case ("scalex" | "scaley", [factor]):
            return np.diag(np.where([name == "scalex", name == "scaley", False], share(factor), 1))
        case "rotate", [angle]:
            cos, sin = (f(_quantity(angle, _RADIANS)) for f in (np.cos, np.sin))
            return affine(cos, sin, -sin, cos, 0, 0)
        case "rotate", [angle, x, y]:
            centre = shift(share(x), share(y))
            return centre @ _one_transform(name, [angle], size) @ np.linalg.inv(centre)
        case ("skewx" | "skewy", [angle]):
            slope = np.tan(_quantity(angle, _RADIANS))
            return affine(1, slope * (name == "skewy"), slope * (name == "skewx"), 1, 0, 0)
    raise ValueError(name)


def origin(text: str, size: Array) -> Array:
    """Return the translation to a ``transform-origin``."""
    first, second = [*text.lower().split(), "center", "center"][:2]
    if first in ("top", "bottom") or second in ("left", "right"):
        first, second = second, first
    return shift(
        *(length(_SIDES.get(w, w), whole) for w, whole in zip((first, second), size, strict=True))
    )


def view_box(text: str) -> Array:
    """Return a ``viewBox`` as its corner and its size, ``(2, 2)``."""
    if len(values := numbers(text)) != 4 or (values[2:] < 0).any():
        raise ValueError(text)
    return values.reshape(2, 2)


def fitted(box: Array, size: Array, aspect: str) -> Array:
    """Return the matrix that fits the view `box` into a viewport of `size` by that `aspect`."""
    words = aspect.replace("defer", "").split() or ["xMidYMid"]
    scale = size / box[1]
    slack = np.zeros(2)
    if words[0] != "none":
        if not (align := re.fullmatch("x(Min|Mid|Max)Y(Min|Mid|Max)", words[0])):
            raise ValueError(aspect)
        scale = np.full(2, scale.max() if "slice" in words else scale.min())
        shares = [("Min", "Mid", "Max").index(alignment) / 2 for alignment in align.groups()]
        slack = (size - scale * box[1]) * shares
    return affine(scale[0], 0, 0, scale[1], *(slack - scale * box[0]))


def colour(text: str, current: str = "black") -> tuple[str, float] | None:
    """Return a colour as ``"#rrggbb"`` with its opacity, or None if it is not known."""
    import tinycss2
    from tinycss2.color4 import parse_color

    # A colour for print follows the one for screens. Of two themes, the light one comes first.
    tokens: Any = [
        t for t in tinycss2.parse_component_value_list(text, True) if t.type != "whitespace"
    ]
    if len(tokens) == 2 and getattr(tokens[1], "lower_name", "") in ("icc-color", "device-cmyk"):
        tokens = tokens[:1]
    if len(tokens) == 1 and getattr(tokens[0], "lower_name", "") == "light-dark":
        tokens = [t for t in tokens[0].arguments if t.type != "whitespace"][:1]
    parsed = parse_color(tokens[0]) if len(tokens) == 1 else None
    if isinstance(parsed, str):
        return colour(current)
    if parsed is None or parsed.space not in ("srgb", "hsl", "hwb"):
        return None
    # CSS itself limits each channel to this range.
    channels = np.clip([channel or 0 for channel in parsed.to("srgb").coordinates], 0, 1)
    return "#" + bytes(np.floor(255 * channels + 0.5).astype(int).tolist()).hex(), parsed.alpha
