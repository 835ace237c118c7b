"""The exact outlines of SVG's paths and basic shapes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import numpy as np

from ..base.arrays import Array, norm
from ..curves.curve import Curve
from ..curves.drawn import EllipticArc, bezier, whole_ellipse, with_ends
from .svg_values import NUMBER

# A path's last point is its first if it is within this share of the path's size of it. Relative
# coordinates that were rounded to a few digits leave such gaps.
_CLOSED = 1e-5
# The centre of a half ellipse comes from the root of a difference that should vanish, and so is
# off by the root of round-off. An arc whose radii are within this share of a half turn's is one.
_HALF_TURN = 1e-12

# What each command takes: n for a number, and f for a flag, which needs no separator.
_ARGUMENTS = {"m": "nn", "l": "nn", "h": "n", "v": "n", "c": "nnnnnn", "s": "nnnn", "q": "nnnn"}
_ARGUMENTS |= {"t": "nn", "a": "nnnffnn", "z": ""}
_NUMBER = re.compile(rf"[\s,]*({NUMBER})", re.ASCII)
_FLAG = re.compile(r"[\s,]*([01])")
_COMMAND = re.compile(r"[\s,]*([MmLlHhVvCcSsQqTtAaZz]|$)")


@dataclass
class Subpath:
    """The `joints` of a path's segments, and between each two their control points or their arc.

    An arc is ``(rx, ry, degrees, large, sweep)``, as in a path's data.
    """

    joints: list[Array]
    between: list[list[Array] | tuple[float, ...]] = field(default_factory=list)
    closed: bool = False

    def curves(self, matrix: Array, closed: bool) -> list[Curve]:
        """Return its curves after the affine map `matrix`, with a last side if to be `closed`."""
        linear = matrix[:2, :2]
        offset = matrix[:2, 2:]
        joints = linear @ np.transpose(self.joints) + offset
        if norm(joints[:, -1] - joints[:, 0]) <= _CLOSED * np.ptp(joints, axis=1).max():
            joints[:, -1] = joints[:, 0]
        curves: list[Curve] = []
        for k, piece in enumerate(self.between):
            ends = joints[:, k : k + 2]
            if isinstance(piece, tuple):
                centre, a, b, *angles = _arc(self.joints[k], self.joints[k + 1], *piece)
                arc = EllipticArc(linear @ centre + offset[:, 0], linear @ a, linear @ b, *angles)
                curves.append(with_ends(arc, ends))
            else:
                inner = linear @ np.reshape(piece, (-1, 2)).T + offset
                curves += bezier(np.hstack([ends[:, :1], inner, ends[:, 1:]]))
        return curves + bezier(joints[:, [-1, 0]]) if closed else curves


def _commands(data: str) -> Iterator[tuple[str, list[float]]]:
    """Yield each command of a path's `data` with its arguments, spelling out those implied."""
    at = 0
    letter = ""
    while True:
        if match := _COMMAND.match(data, at):
            if not match[1]:
                return
            if not letter and match[1] not in "Mm":
                raise ValueError(data)
            at = match.end()
            letter = match[1]
        elif letter in "Zz":
            raise ValueError(data)
        else:
            letter = {"M": "L", "m": "l"}.get(letter, letter)
        values = []
        for kind in _ARGUMENTS[letter.lower()]:
            match = (_NUMBER if kind == "n" else _FLAG).match(data, at)
            if not match or not np.isfinite(value := float(match[1])):
                raise ValueError(data)
            at = match.end()
            values.append(value)
        yield letter, values


def subpaths(data: str) -> list[Subpath]:
    """Return the subpaths of a path's `data`."""
    all_subpaths: list[Subpath] = []
    here = np.zeros(2)
    last = ""
    for letter, values in _commands(data):
        kind = letter.lower()
        base = here if letter.islower() else np.zeros(2)
        if kind == "z":
            all_subpaths[-1].closed, here, last = True, all_subpaths[-1].joints[0], kind
            continue
        if kind in "hv":
            points = [np.where([kind == "h", kind == "v"], base + values[0], here)]
        else:
            points = list(base + np.reshape(values[5:] if kind == "a" else values, (-1, 2)))
        if kind == "m" or all_subpaths[-1].closed:
            all_subpaths.append(Subpath([points[0] if kind == "m" else here]))
        *controls, end = points
        if kind in "st":
            # A smooth segment mirrors the last control point only after one of its own degree.
            mirrors = last in (("c", "s") if kind == "s" else ("q", "t"))
            controls.insert(0, 2 * here - all_subpaths[-1].between[-1][-1] if mirrors else here)
        if kind != "m" and not (kind == "a" and (end == here).all()):
            all_subpaths[-1].between.append(
                tuple(values[:5]) if kind == "a" and all(values[:2]) else controls
            )
            all_subpaths[-1].joints.append(end)
        here = end
        last = kind
    return [subpath for subpath in all_subpaths if subpath.between]


def _arc(
    start: Array, end: Array, rx: float, ry: float, degrees: float, large: float, sweep: float
) -> tuple[Array, Array, Array, float, float]:
    """Return the arguments of `EllipticArc` for an arc of a path, by the specification's notes."""
    cos = np.cos(np.radians(degrees))
    sin = np.sin(np.radians(degrees))
    axes = np.array([[cos, -sin], [sin, cos]]) * np.abs([rx, ry])
    # In the ellipse's own coordinates it is the unit circle. Radii that are too short grow.
    half = np.linalg.solve(axes, (end - start) / 2)
    if (reach := float(norm(half))) > 1 - _HALF_TURN:
        axes = axes * reach
        half = half / reach
        reach = 1.0
    side = 1 if large != sweep else -1
    centre = side * np.sqrt(1 - reach**2) / reach * np.array([-half[1], half[0]])
    turn = 2 * np.arcsin(reach)
    turn = (2 * np.pi - turn if large else turn) * (1 if sweep else -1)
    first = np.arctan2(*(-half - centre)[::-1])
    return (start + end) / 2 + axes @ centre, *axes.T, first, turn


# A function of an attribute's name and its axis (0, 1, or 2 for neither) to its length, or None.
Measure = Callable[[str, int], float | None]


def _radii(measure: Measure) -> Array:
    """Return ``rx`` and ``ry``; one that is left out is the other."""
    radii = measure("rx", 0), measure("ry", 1)
    given = [radius for radius in radii if radius is not None and radius >= 0] or [0.0]
    return np.array([given[0], given[-1]])


def _pair(measure: Measure, x: str, y: str) -> Array:
    return np.array([measure(x, 0) or 0.0, measure(y, 1) or 0.0])


def ellipse_of(element: Element, measure: Measure, matrix: Array) -> list[Curve]:
    """Return a circle or an ellipse after the affine map `matrix`; nothing if it is empty."""
    radii = np.full(2, measure("r", 2) or 0.0) if element.tag == "circle" else _radii(measure)
    centre = matrix[:2] @ [*_pair(measure, "cx", "cy"), 1]
    return [whole_ellipse(centre, *(matrix[:2, :2] * radii).T)] if (radii > 0).all() else []


def line_of(measure: Measure) -> list[Subpath]:
    """Return the subpath of a line."""
    return [Subpath([_pair(measure, "x1", "y1"), _pair(measure, "x2", "y2")], [[]])]


def rect_of(measure: Measure) -> list[Subpath]:
    """Return the subpath of a rectangle, which may have round corners."""
    corner = _pair(measure, "x", "y")
    size = _pair(measure, "width", "height")
    if not (size > 0).all():
        return []
    radii = np.minimum(_radii(measure), size / 2)
    if not radii.all():
        return polyline_of(corner + size * [[0, 0], [1, 0], [1, 1], [0, 1]], closed=True)
    sides = [[0, 0], [1, 0], [1, 0], [1, 1], [1, 1], [0, 1], [0, 1], [0, 0], [0, 0]]
    inward = [[1, 0], [-1, 0], [0, 1], [0, -1], [-1, 0], [1, 0], [0, -1], [0, 1], [1, 0]]
    joints = corner + (size * sides + radii * inward)
    return [Subpath(list(joints), [[], (*radii, 0, 0, 1)] * 4, closed=True)]


def polyline_of(points: Array, closed: bool) -> list[Subpath]:
    """Return the subpath through `points`, ``(n, 2)``."""
    return [Subpath(list(points), [[]] * (len(points) - 1), closed)] if len(points) > 1 else []
