"""Tell a segmented picture from noise, a photograph, or one with antialiased edges."""

import numpy as np
from scipy import ndimage

from ..base.arrays import Array

# Each border takes some milliseconds to fit, and hundreds of cells to solve on.
MOST_BORDERS = 200_000
# Borders are counted in strips of about this many pixels, to bound the memory.
_STRIP = 2_000_000
# A photograph has more values than this, and shades of grey are spread more widely.
_FEW_VALUES = 24
# A coat that is one pixel thick looks like a shade, but hardly ever do so many.
_SEVERAL = 3
# A shade has at least this share of its pixels between a darker and a lighter one.
_NEARLY_ALL = 0.9
# Those are sought at these distances, since a blurred edge has wider bands than a sharp one.
_REACHES = (1, 3)


def too_many_borders() -> ValueError:
    """Return the error for a picture with over `MOST_BORDERS`."""
    return ValueError(
        f"The picture has over {MOST_BORDERS:,} borders. Crop it, or remove its noise, for example "
        "by a median filter. Threshold it first if it is a photograph."
    )


def refuse_many_borders(labels: Array) -> None:
    """Refuse `labels` quickly if they surely have too many borders.

    There is a border for each patch, and three end at each junction.
    """
    patches = junctions = 0
    step = max(2, _STRIP // labels.shape[1])
    for start in range(0, len(labels) - 1, step):
        strip = labels[start : start + step + 1]
        across = strip[:, 1:] == strip[:, :-1]
        down = strip[1:] == strip[:-1]
        unbroken = np.sum([across[1:], across[:-1], down[:, 1:], down[:, :-1]], 0, np.int8)
        junctions += int(np.count_nonzero(unbroken < 2))
        patches += _inner_patches(across, down)
        if max(patches, 1.5 * junctions) > MOST_BORDERS:
            raise too_many_borders()


def _inner_patches(across: Array, down: Array) -> int:
    """Count the patches clear of a strip's top and bottom, given which neighbours are equal."""
    joined = np.zeros((2 * len(across) - 1, 2 * down.shape[1] - 1), dtype=bool)
    joined[::2, ::2], joined[::2, 1::2], joined[1::2, ::2] = True, across, down
    patch, count = ndimage.label(joined)
    return count - len(np.unique(patch[[0, -1], ::2]))


def refuse_shades(numbers: Array, values: Array) -> None:
    """Refuse a picture whose `values`, which `numbers` index, are shades and no materials."""
    count = len(values)
    if count < _SEVERAL + 2:
        return
    area = np.bincount(numbers.ravel())
    are_greys = values.dtype.kind != "U" and float(values[-1]) - float(values[0]) > _FEW_VALUES
    if count > _FEW_VALUES and _is_photograph(numbers, area):
        cause = "most in thin, scattered patches, as in a photograph"
    elif are_greys and _is_antialiased(numbers, area):
        cause = "most only between others, as along antialiased edges"
    else:
        return
    raise ValueError(
        f"The picture has {count} different values, {cause}. Threshold it first, as in "
        "trace_regions(picture > 128)."
    )


def _is_photograph(numbers: Array, area: Array) -> bool:
    """Tell whether most values are thin, and are not each one particle on a background."""
    straight = [(numbers[1:], numbers[:-1]), (numbers[:, 1:], numbers[:, :-1])]
    slanted = [(numbers[1:, 1:], numbers[:-1, :-1]), (numbers[1:, :-1], numbers[:-1, 1:])]
    sides, corners = (
        sum(np.bincount(a[a == b], minlength=len(area)) for a, b in pairs)
        for pairs in (straight, slanted)
    )
    perimeter = 4 * area - 2 * sides
    is_thin = perimeter > area
    # A connected particle has a link for each pixel but its first.
    is_scattered = sides + corners < area - 1
    fills_it = area[is_thin].sum() > area.sum() / 2
    return bool(is_thin.mean() > 0.5 and (fills_it or is_scattered.mean() > 0.5))


def _is_antialiased(numbers: Array, area: Array) -> bool:
    """Tell whether most values occur only on the way from a lower to a higher one."""
    between = np.zeros(numbers.shape, dtype=bool)
    for values, is_between in ((numbers, between), (numbers.T, between.T)):
        row = np.arange(len(values))
        for reach in _REACHES:
            before, after = (
                values.take(row + step, axis=0, mode="clip") for step in (-reach, reach)
            )
            is_between |= (before < values) & (values < after) | (before > values) & (
                values > after
            )
    is_shade = np.bincount(numbers[between], minlength=len(area)) >= _NEARLY_ALL * area
    return bool(is_shade.sum() >= _SEVERAL and is_shade.mean() > 0.5)
