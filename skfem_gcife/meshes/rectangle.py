"""A first mesh of a rectangle or a parallelogram, with named sides."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import skfem
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import EPS, Array, cross, dot, norm

# The names of the two sides across each axis.
SIDES = (("left", "right"), ("bottom", "top"))
# A square gets this many cells a side. A longer rectangle gets about as many in all, but at least
# two across, and no more than the second number along.
_CELLS = 8
_MOST_CELLS = 2048
# The mesh is graded towards a patch that is under this share of a cell.
_NARROW = 1 / 16
# Coordinates that differ by less than this share of their side are meant to be the same.
_SAME = 1e-9
# The sine of the angle between lattice vectors must be over this.
_FLATTEST = 1e-6


class _Stretch(NamedTuple):
    """The part `span` of the side at the `end`, 0 or 1, of an `axis`."""

    axis: int
    end: int
    span: Array


def rectangle(
    x: ArrayLike, y: ArrayLike, *, patches: Mapping[str, Any] | None = None, triangles: bool = False
) -> skfem.Mesh:
    """Return a coarse mesh of nearly square cells, for `solve_adaptive` to refine.

    Its sides are called ``"left"``, ``"right"``, ``"bottom"`` and ``"top"``.

    Parameters
    ----------
    x, y
        The two intervals, each as ``(low, high)``.
    patches
        A dict from a name to two points on one side, ``((x0, y0), (x1, y1))``. The stretch between
        them gets that name in place of the side's.
    triangles
        Whether to return a `skfem.MeshTri` rather than a `skfem.MeshQuad`.

    Examples
    --------
    >>> mesh = rectangle((0, 2), (0, 1), patches={"heater": ((0.5, 1), (0.7, 1))})
    >>> list(mesh.boundaries)
    ['left', 'right', 'bottom', 'top', 'heater']
    """
    box = np.array([_interval(x, "x"), _interval(y, "y")])
    if not isinstance(patches, Mapping | None):
        raise TypeError('patches must be a dict such as {"heater": ((0.5, 1), (0.7, 1))}.')
    triangles = checks.flag(triangles, "triangles")
    size = np.diff(box)[:, 0]
    slack = _SAME * size + 4 * EPS * np.abs(box).max(axis=1)
    stretches = {name: _stretch(name, ends, box, slack) for name, ends in (patches or {}).items()}

    step = min(np.sqrt(size.prod()) / _CELLS, size.min() / 2)
    # An even number each way lets opposite sides refine alike.
    counts = np.minimum(2 * np.round(size / step / 2), _MOST_CELLS)
    marks: list[list[float]] = [[], []]
    for stretch in stretches.values():
        marks[1 - stretch.axis].extend(stretch.span)
    lines = [_lines(box[k], marks[k], size[k] / counts[k], slack[k]) for k in (0, 1)]
    lines = _graded(lines, list(stretches.values()), step)
    mesh = (skfem.MeshTri if triangles else skfem.MeshQuad).init_tensor(*lines)
    return mesh.with_boundaries(_boundaries(mesh, box, stretches))


def parallelogram(
    a: ArrayLike, b: ArrayLike, *, origin: ArrayLike = (0, 0), triangles: bool = False
) -> skfem.Mesh:
    """Return a coarse mesh on two lattice vectors, for Bloch modes or as the `cell` of a property.

    Its sides have the names of a `rectangle`'s: `a` leads from ``"left"`` to ``"right"``, and `b`
    from ``"bottom"`` to ``"top"``.

    Parameters
    ----------
    a, b
        The two vectors, as pairs.
    origin
        The corner that both start from.
    triangles
        As for `rectangle`.

    Examples
    --------
    >>> hexagonal = parallelogram((1, 0), (0.5, 0.75**0.5))
    >>> hexagonal.p.max(axis=1).round(3)
    array([1.5  , 0.866])
    """
    vectors = np.column_stack([checks.pair(a, "a"), checks.pair(b, "b")])
    start = checks.pair(origin, "origin")
    lengths = norm(vectors)
    if abs(cross(*vectors.T)) <= _FLATTEST * lengths.prod():
        raise ValueError(f"a and b must point in different directions, but are {a!r} and {b!r}.")
    upright = rectangle((0, lengths[0]), (0, lengths[1]), triangles=triangles)
    steps = upright.p / lengths[:, None]
    sides = dict(upright.boundaries)
    if dot(*vectors.T) > 0:  # triangles are to share the shorter diagonal
        steps[0] = 1 - steps[0]
        sides["left"] = upright.boundaries["right"]
        sides["right"] = upright.boundaries["left"]
    return type(upright)(start[:, None] + vectors @ steps, upright.t).with_boundaries(sides)


def _interval(value: Any, name: str) -> Array:
    ends = checks.pair(value, name)
    if not ends[0] < ends[1]:
        raise ValueError(f"{name} must be (low, high) with low < high, not {value!r}.")
    return ends


def _stretch(name: str, points: Any, box: Array, slack: Array) -> _Stretch:
    """Return the stretch of a side between the user's two `points`."""
    if name in np.ravel(SIDES).tolist():
        raise ValueError(f"The patch {name!r} has the name of a side. Rename it.")
    if not isinstance(points, tuple | list | np.ndarray) or len(points) != 2:
        raise ValueError(f"patches[{name!r}] must be two points, not {points!r}.")
    ends = np.array([checks.pair(point, f"Each end of patches[{name!r}]") for point in points]).T
    within = np.abs(ends - np.clip(ends, box[:, :1], box[:, 1:])) <= slack[:, None]
    for axis, end in np.ndindex(2, 2):
        on_side = np.abs(ends[axis] - box[axis, end]) <= slack[axis]
        if within.all() and on_side.all() and np.ptp(ends[1 - axis]) > 2 * slack[1 - axis]:
            return _Stretch(axis, end, np.sort(ends[1 - axis]))
    raise ValueError(
        f"patches[{name!r}] must be two different points (x, y) on one side of the rectangle "
        f"{box.tolist()}, not {points!r}."
    )


def _lines(ends: Array, marks: list[float], step: float, slack: float) -> Array:
    """Return coordinates about `step` apart between `ends`, with all `marks` among them."""
    kept = [ends[0]]
    for mark in sorted(marks):
        if kept[-1] + slack < mark < ends[1] - slack:
            kept.append(mark)
    parts = [
        np.linspace(low, high, max(round((high - low) / step), 1), endpoint=False)
        for low, high in pairwise([*kept, ends[1]])
    ]
    return np.concatenate([*parts, ends[1:]])


def _graded(lines: list[Array], patches: list[_Stretch], step: float) -> list[Array]:
    """Return the `lines` of each axis with more, so that the cells at narrow `patches` are square.

    Refining keeps a cell's shape, and long cells resolve the corners of a patch only in great
    numbers. The gap between two patches may be as narrow.
    """
    spots: list[list[tuple[float, float]]] = [[], []]
    for axis, end, span in patches:
        along = lines[1 - axis]
        for mark in span:
            width = np.sort(np.abs(along - mark))[1]
            if width < _NARROW * step:
                spots[1 - axis].append((mark, width))
                spots[axis].append((lines[axis][-end], width))
    return [_halved_towards(*pair) for pair in zip(lines, spots, strict=True)]


def _halved_towards(lines: Array, spots: list[tuple[float, float]]) -> Array:
    """Halve the intervals of `lines` that are too long for any of `spots`, a place and a width."""
    for place, width in spots:
        while True:
            distance = np.maximum(np.maximum(lines[:-1] - place, place - lines[1:]), 0)
            is_long = np.diff(lines) > 2 * (width + distance)
            if not is_long.any():
                break
            lines = np.union1d(lines, (lines[:-1] + lines[1:])[is_long] / 2)
    return lines


def _boundaries(mesh: skfem.Mesh, box: Array, patches: dict[str, _Stretch]) -> dict[str, Array]:
    """Return the edges of each patch, and those that are left of each side."""
    ends = mesh.p[:, mesh.facets]

    def edges_of(stretch: _Stretch) -> Array:
        axis, end, (low, high) = stretch
        middle = ends[1 - axis].mean(axis=0)
        on_side = (ends[axis] == box[axis, end]).all(axis=0)
        return np.flatnonzero(on_side & (low < middle) & (middle < high))

    of_patches: dict[str, Array] = {}
    for name, stretch in patches.items():
        edges = edges_of(stretch)
        for other in (
            other for other, taken_edges in of_patches.items() if np.isin(taken_edges, edges).any()
        ):
            raise ValueError(f"The patches {other!r} and {name!r} overlap. Shorten one.")
        of_patches[name] = edges
    taken = np.concatenate([np.zeros(0, dtype=int), *of_patches.values()])
    sides = {
        SIDES[axis][end]: np.setdiff1d(edges_of(_Stretch(axis, end, box[1 - axis])), taken)
        for axis, end in np.ndindex(2, 2)
    }
    return {name: edges for name, edges in (sides | of_patches).items() if len(edges)}
