"""Regions in a periodic cell, where a shape that crosses one side comes back in opposite."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, norm
from ..curves.exact import Segment
from ..curves.interface import Interface
from .areas import Area
from .division import DisjointShapes, Division
from .noding import SNAP
from .regions import Regions, extents

# A shape that would wrap round into more copies than this is refused, as they would take minutes.
_MOST_COPIES = 10_000
# Round particles may overlap their copies. By this many periods they would fill the cell.
_WIDEST_PARTICLE = 1.5
# A shape is the copy of another if their boxes agree to this share of their size.
_SAME = 1e-3


@dataclass(frozen=True)
class Lattice:
    """The periods `shifts` of a cell, ``(2, 1)`` or ``(2, 2)``, which has the corners `points`."""

    shifts: Array
    points: Array

    def steps(self, areas: list[Area]) -> Array:
        """Return how far each area reaches along each shift: ``(areas, shifts, 2)``.

        The cell reaches from 0 to 1.
        """
        duals = np.linalg.solve(self.shifts.T @ self.shifts, self.shifts.T)
        cell = duals @ self.points
        reach = _extents(areas, duals) - cell.max(axis=1)[:, None] + 1
        reach[..., 1] += np.ptp(cell, axis=1) - 1
        return reach

    def widths(self, areas: list[Area]) -> Array:
        """Return each area's width in the direction of each shift, as a share of that."""
        return np.diff(_extents(areas, (self.shifts / norm(self.shifts) ** 2).T))[..., 0]


def _extents(areas: list[Area], directions: Array) -> Array:
    group = np.repeat(np.arange(len(areas)), [len(area.curves) for area in areas])
    curves = Interface([curve for area in areas for curve in area.curves])
    return extents(curves, group, directions)


class _Reach(NamedTuple):
    """The `first` and the `last` copy of the cell that an area covers, along each shift."""

    first: Array
    last: Array


def _reaches(division: Division, lattice: Lattice) -> dict[int, _Reach]:
    """Return the reach of each area that crosses a side of the cell.

    The shapes of a picture end at its frame, and are left out.
    """
    areas = division._areas
    bounded = [k for k, area in enumerate(areas) if area.bounded]
    if (isinstance(division, Regions) and division._frame is not None) or not bounded:
        return {}
    steps = lattice.steps([areas[k] for k in bounded])
    first = np.floor(steps[..., 0] + SNAP).astype(int)
    last = np.ceil(steps[..., 1] - SNAP).astype(int) - 1
    crosses = ((first <= 0) & (last >= 0)).all(axis=1) & (first < last).any(axis=1)
    return {bounded[k]: _Reach(first[k], last[k]) for k in np.flatnonzero(crosses)}


def _is_polygon(area: Area) -> bool:
    return all(isinstance(curve, Segment) for curve in area.curves)


def _shifts_of(reach: _Reach, lattice: Lattice) -> list[Array]:
    steps = product(*map(range, reach.first, reach.last + 1))
    return [-lattice.shifts @ step for step in steps if any(step)]


def wrapped(regions: Regions, lattice: Lattice) -> Regions:
    """Return `regions` with all shapes that cross a side of the cell coming back in opposite."""
    shifts = {}
    for k, reach in _reaches(regions, lattice).items():
        counts = reach.last - reach.first + 1
        if np.prod(counts.astype(float)) > _MOST_COPIES:
            raise ValueError(
                f"A shape of {regions.names[regions._materials[k]]!r} is {counts.max()} times as "
                "wide as the cell, and would wrap round as often. Cut it to the cell."
            )
        shifts[k] = _shifts_of(reach, lattice)
    return _with_copies(regions, shifts) if shifts else regions


def small_shapes_wrapped(division: Division, lattice: Lattice) -> Division:
    """Return `wrapped` for the shapes that are no wider than a period; others are cut off.

    A copy that has been drawn already is not made again.
    """
    if not (reaches := _reaches(division, lattice)):
        return division
    areas = division._areas
    bounded = [k for k, area in enumerate(areas) if area.bounded]
    boxes = _extents([areas[k] for k in bounded], np.eye(2))
    material = division._materials if isinstance(division, Regions) else np.zeros(len(areas))
    shifts: dict[int, list[Array]] = {}
    taken = {label: boxes[material[bounded] == label] for label in material[list(reaches)]}
    for k, widths in zip(reaches, lattice.widths([areas[k] for k in reaches]), strict=True):
        is_small = widths <= (1 + SNAP if _is_polygon(areas[k]) else _WIDEST_PARTICLE)
        box = boxes[bounded.index(k)]
        for shift in _shifts_of(_Reach(*(is_small * ends for ends in reaches[k])), lattice):
            moved = box + shift[:, None]
            if (
                np.abs(taken[material[k]] - moved).max(axis=(1, 2)).min()
                > _SAME * np.diff(box).max()
            ):
                shifts.setdefault(k, []).append(shift)
                taken[material[k]] = np.concatenate([taken[material[k]], moved[None]])
    if not shifts:
        return division
    if isinstance(division, Regions):
        return _with_copies(division, shifts)
    return DisjointShapes([_joined(area, shifts.get(k, [])) for k, area in enumerate(areas)])


def _joined(area: Area, shifts: list[Array]) -> Area:
    """Return `area` together with its copies at `shifts`, as one."""
    curves = [curve for shift in shifts for curve in area.moved(shift).curves]
    return replace(area, curves=(*area.curves, *curves), weights=area.weights * (1 + len(shifts)))


def _with_copies(regions: Regions, shifts: dict[int, list[Array]]) -> Regions:
    """Return `regions` with copies of the areas that have `shifts`."""
    names = regions.names
    copies = [[area, *map(area.moved, shifts.get(k, []))] for k, area in enumerate(regions._areas)]
    in_order: list[tuple[Hashable, Any]] = [(name, []) for name in names]
    shapes = [(names[k], areas) for k, areas in zip(regions._materials, copies, strict=True)]
    periodic = Regions(in_order + shapes, regions.background)
    periodic._grains = np.repeat(regions._grains, list(map(len, copies)))
    periodic._doubt = regions._doubt
    return periodic


def oversize(regions: Regions, lattice: Lattice) -> list[Hashable]:
    """Return the materials with a shape that seems to be drawn oversize, and not to wrap round.

    Such a shape reaches beyond two opposite sides of the cell, and is wider than a period. If it is
    curved, it reaches a whole cell beyond one of them, since particles may well overlap a little.
    """
    names = []
    for k, (first, last) in _reaches(regions, lattice).items():
        area = regions._areas[k]
        is_beyond = (first < 0) & (last > 0) & (_is_polygon(area) | (last - first > 2))
        if is_beyond.any() and (is_beyond & (lattice.widths([area])[0] > 1)).any():
            names.append(regions.names[regions._materials[k]])
    return list(dict.fromkeys(names))
