"""Trace the borders between the labels of a picture."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array, cross
from ..curves.curve import Curve
from ..curves.drawn import stretched
from ..curves.fitting import Samples
from ..regions.areas import Area
from ..regions.borders import Border, fit_borders
from ..regions.regions import Regions, framed
from .segmentation import MOST_BORDERS, refuse_many_borders, refuse_shades, too_many_borders

MOST_PIXELS = 10**8
# Fitted borders keep this many pixels apart; the middles of the pixels' sides are 0.7 apart.
_GAP = 0.3
# A flux through a traced picture errs about as if this share of a pixel had the wrong material, for
# each pixel's side along a border. That is the median for discs and ellipses at a contrast of 10.
_DOUBT = 0.03

_OUTSIDE = -1


def trace_regions(labels: ArrayLike, pixel: Any = 1.0, *, tolerance: float = 1.0) -> Regions:
    """Return the regions of a segmented picture, named by its values.

    The border between two labels is one curve: smooth where the pixels allow, with corners where
    they have one. Every particle, pore and bridge is kept, and so is each label's area.

    Parameters
    ----------
    labels
        A 2D array of booleans, integers or strings. As on screen, row 0 is on top; the origin is
        the bottom left corner. The least value is the background, and ``bounds`` is the frame.
    pixel
        The length of a pixel's side, or its width and height ``(dx, dy)``.
    tolerance
        How far, in pixels, a curve may pass from the middles of the pixels' sides.

    Examples
    --------
    >>> y, x = np.indices((30, 40))
    >>> regions = trace_regions(np.hypot(x - 20, y - 15) < 10, pixel=0.1)
    >>> regions.names, regions.bounds
    ((True, False), ((0.0, 4.0), (0.0, 3.0)))
    """
    labels = _checked(labels)
    return traced(labels, int if labels.dtype.kind == "f" else as_stored, pixel, tolerance)


def as_stored(value: Hashable) -> Hashable:
    """Name a pixel by its value."""
    return value


def _checked(labels: Any) -> Array:
    array = np.asarray(labels)
    if array.ndim != 2 or not array.size:
        cure = "Pick one slice of a stack, such as labels[k], or one channel of a colour picture."
        raise ValueError(f"labels must be a 2D array, not of shape {array.shape}. {cure}")
    if array.size > MOST_PIXELS:
        raise ValueError(f"The picture has over {MOST_PIXELS:,} pixels. Crop it, or scale it down.")
    whole = array.dtype.kind == "f" and np.isfinite(array).all() and (array == array.round()).all()
    if array.dtype.kind not in "biuU" and not whole:
        raise ValueError(
            "labels must hold booleans, whole numbers or strings, with no NaN. Threshold grey "
            "values first, as in picture > 0.5."
        )
    return array


def traced(
    labels: Array, name_of: Callable[[Any], Hashable], pixel: Any, tolerance: float
) -> Regions:
    """Return the regions of the picture `labels`, each with the `name_of` its value."""
    sizes = checks.pair(pixel, "pixel") if np.ndim(pixel) else (pixel, pixel)
    pixel, height = (checks.positive(size, "pixel") for size in sizes)
    tolerance = checks.positive(tolerance, "tolerance")
    refuse_many_borders(labels)
    values = np.unique(labels)
    numbers = np.searchsorted(values, labels)
    names = list(map(name_of, values.tolist()))
    refuse_shades(numbers, values)

    borders = []
    sides = []
    for vertices, closed, left, right in _chains(numbers):
        on_frame = left == _OUTSIDE
        samples = _through_middles(vertices, closed, tolerance)
        if on_frame:
            samples = Samples(vertices[[0, -1]], samples.tolerance[:2], np.zeros(2))
        scaled = Samples(samples.x * pixel, samples.tolerance * pixel, samples.extra * pixel**2)
        borders.append(Border(scaled, closed, exact=on_frame))
        sides.append((left, right))
    fit_borders(borders, _GAP * pixel)
    for border in borders if height != pixel else ():
        border.curves = tuple(stretched(c, np.array([1, height / pixel])) for c in border.curves)

    bounding: list[list[tuple[Curve, int]]] = [[] for _ in names]
    for border, (left, right) in zip(borders, sides, strict=True):
        for label, weight in ((left, 1), (right, -1)):
            if label > 0 or (label == 0 and len(names) == 1):
                bounding[label] += [(curve, weight) for curve in border.curves]
    shapes = [
        (
            name,
            Area(
                tuple(curve for curve, _ in border_curves),
                tuple(weight for _, weight in border_curves),
            ),
        )
        for name, border_curves in zip(names, bounding, strict=True)
        if border_curves
    ]
    rows, columns = numbers.shape
    frame = np.array([[0, columns * pixel], [0, rows * height]])
    border_length = sum(np.count_nonzero(np.diff(numbers, axis=axis)) for axis in (0, 1))
    return framed(shapes, names[0], frame, _DOUBT * border_length / numbers.size)


def _chains(numbers: Array) -> Iterator[tuple[Array, bool, int, int]]:
    """Yield each border's vertices ``(n, 2)``, whether it closes, and its left and right labels.

    A border runs along the pixels' sides, from one junction to the next.
    """
    padded = np.pad(numbers[::-1].astype(np.int32), 1, constant_values=_OUTSIDE)
    height, width = np.add(numbers.shape, 1)
    of_axes = []
    # Going east, the pixel above is on the left. Going north, it is the one to the west.
    for left, right, step in (
        (padded[1:, 1:-1], padded[:-1, 1:-1], 1),
        (padded[1:-1, :-1], padded[1:-1, 1:], width),
    ):
        y, x = np.nonzero(left != right)
        of_axes.append([y * width + x, y * width + x + step, left[y, x], right[y, x]])
    sides = np.hstack(of_axes)
    start, end, left, right = np.where(sides[2] < sides[3], sides, sides[[1, 0, 3, 2]])

    vertices, place, valence = np.unique([start, end], return_inverse=True, return_counts=True)
    place = place.reshape(2, -1)
    is_node = (valence > 2) | np.isin(
        vertices, [0, width - 1, width * (height - 1), width * height - 1]
    )
    leaving = np.empty(len(vertices), dtype=np.intp)
    leaving[place[0]] = np.arange(len(start))
    following = np.where(is_node[place[1]], -1, leaving[place[1]]).tolist()
    heads = np.flatnonzero(is_node[place[0]])

    chains = []
    unused = [True] * len(start)
    for k in [*heads.tolist(), *range(len(start))]:
        chain = []
        while k >= 0 and unused[k]:
            unused[k] = False
            chain.append(k)
            k = following[k]
        if chain:
            chains.append(chain)
        if len(chains) > MOST_BORDERS:
            raise too_many_borders()
    for number, chain in enumerate(chains):
        y, x = np.divmod(np.append(start[chain], end[chain[-1]]), width)
        yield (
            np.column_stack([x, y]).astype(float),
            number >= len(heads),
            left[chain[0]],
            right[chain[0]],
        )


def _through_middles(vertices: Array, closed: bool, tolerance: float) -> Samples:
    """Return the middles of a border's sides, which lie nearer the true curve than its vertices."""
    middles = (vertices[1:] + vertices[:-1]) / 2
    steps = np.diff(vertices, axis=0).T
    # Each turn to the left cuts an eighth of a pixel off the area on the left.
    lost = cross(np.roll(steps, 1, axis=1), steps) / 8
    lost[0] *= closed
    extra = (lost + np.roll(lost, -1)) / 2
    if closed:
        x = np.vstack([middles, middles[0]])
        extra = np.append(extra, 0)
    else:
        x = np.vstack([vertices[0], middles, vertices[-1]])
        extra = np.pad(extra, 1)
    return Samples(x, np.full(len(x), tolerance), extra)
