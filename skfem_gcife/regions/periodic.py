"""Regions in a periodic cell, where a shape that crosses one side comes back in opposite."""

from collections.abc import Hashable
from itertools import product
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..curves.exact import Segment
from ..curves.interface import Interface
from .areas import Area
from .noding import SNAP
from .regions import Regions, extents

# A shape that would wrap round into more copies than this is refused, as they would take minutes.
_MOST_COPIES = 10_000


def _reaches(regions: Regions, cell: Array) -> dict[int, tuple[Array, Array]]:
    """Return, for each area that meets `cell`, the first and last copies of that which it covers.

    The shapes of a picture end at its frame, and are left out.
    """
    areas = regions._areas
    bounded = [k for k, area in enumerate(areas) if area.bounded]
    if regions._frame is not None or not bounded:
        return {}
    group = np.repeat(np.arange(len(bounded)), [len(areas[k].curves) for k in bounded])
    boxes = extents(Interface([c for k in bounded for c in areas[k].curves]), group)
    boxes = (boxes - cell[:, :1]) / np.diff(cell)
    first, last = np.floor(boxes[..., 0] + SNAP), np.ceil(boxes[..., 1] - SNAP) - 1
    meets = ((first <= 0) & (last >= 0)).all(axis=1)
    return {bounded[k]: (first[k].astype(int), last[k].astype(int)) for k in np.flatnonzero(meets)}


def wrapped(regions: Regions, cell: Array) -> Regions:
    """Return `regions` with the shapes that cross the edge of `cell` coming back in opposite."""
    if not (reaches := _reaches(regions, cell)):
        return regions
    areas, size, names = regions._areas, np.diff(cell)[:, 0], regions.names
    copies: list[list[Area]] = [[area] for area in areas]
    for k, (low, high) in reaches.items():
        if np.prod(high - low + 1.0) > _MOST_COPIES:
            raise ValueError(
                f"A shape of {names[regions._materials[k]]!r} is {(high - low + 1).max()} times as "
                "wide as the cell, and would wrap round as often. Cut it to the cell."
            )
        steps = product(*map(range, low, high + 1))
        copies[k] += [areas[k].moved(-size * step) for step in steps if any(step)]
    in_order: list[tuple[Hashable, Any]] = [(name, []) for name in names]
    shapes = [(names[k], own) for k, own in zip(regions._materials, copies, strict=True)]
    found = Regions(in_order + shapes, regions.background)
    found._grains = np.repeat(regions._grains, list(map(len, copies)))
    found._doubt = regions._doubt
    return found


def oversize(regions: Regions, cell: Array) -> list[Hashable]:
    """Return the materials with a shape that seems to be drawn oversize, and not to wrap round.

    Such a shape reaches beyond two opposite sides of `cell`. If it is curved, it reaches a whole
    cell beyond one of them, since particles may well be a little wider than their lattice.
    """
    found = []
    for k, (low, high) in _reaches(regions, cell).items():
        is_polygon = all(isinstance(curve, Segment) for curve in regions._areas[k].curves)
        if ((low < 0) & (high > 0) & (is_polygon | (high - low > 2))).any():
            found.append(regions.names[regions._materials[k]])
    return list(dict.fromkeys(found))
