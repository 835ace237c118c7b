"""What an element's `interface` becomes: a division of the plane into numbered regions."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, fingerprints, show_point
from ..curves.curve import Curve
from ..curves.interface import Interface
from .areas import Area
from .arrangement import arrange, nothing
from .stretches import Locator, Stretches


class Division(ABC):
    """Regions ``0 .. _count - 1``, the last of which is the rest of the plane.

    `_names` is None where the regions have numbers only. `_regions` has the region of each zone, if
    there are more zones than regions.
    """

    _areas: list[Area]
    _count: int
    _names: tuple[Hashable, ...] | None = None
    _regions: Array | None = None
    _last: tuple[bytes, Stretches] | None = None

    @abstractmethod
    def _arranged(self, origin: Array, bounds: Array) -> Stretches:
        """Return the stretches in coordinates ``x - origin``, for the box `bounds` of those."""

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_last": None}


def stretches_in(division: Division, origin: Array, bounds: Array) -> Stretches:
    """Return the stretches for a mesh in `bounds`; its refinements get the very same ones."""
    key = origin.tobytes() + bounds.tobytes()
    last = division._last
    if last is None or last[0] != key:
        division._last = last = key, division._arranged(origin, bounds)
    return last[1]


def region_names(division: Division) -> tuple[Hashable, ...] | None:
    """Return the regions' names, if they have any."""
    return division._names


def region_count(division: Division) -> int:
    """Return the number of regions, with the rest of the plane."""
    return division._count


def zone_regions(division: Division) -> Array:
    """Return the region of each zone, if the regions have names."""
    return np.arange(division._count) if division._regions is None else division._regions


def areas_in(division: Division) -> list[Area]:
    """Return the shapes, in the order in which they were given."""
    return division._areas


def curves_of(division: Division) -> tuple[Curve, ...]:
    """Return the whole curves that bound the shapes, once each."""
    return tuple({id(c): c for area in division._areas for c in area.curves}.values())


class OneMaterial(Division):
    """The whole plane as one region."""

    def __init__(self) -> None:
        self._areas = []
        self._count = 1
        self._names = ("background",)

    def __repr__(self) -> str:
        return "None"

    def _arranged(self, origin: Array, bounds: Array) -> Stretches:
        return nothing(bounds, np.zeros((1, 2), dtype=int), _everywhere)


def _everywhere(x: Array) -> Array:
    return np.zeros(x.shape[1], dtype=int)


class DisjointShapes(Division):
    """A list of curves and shapes that do not meet; region ``k`` is the minus side of the k-th.

    Smooth curves are `located` only on request, since that costs a small solve a tenth of its
    time. It tells the zones without a mesh that resolves the curves, as core cells need.
    """

    def __init__(self, areas: list[Area], located: bool = False) -> None:
        self._areas = areas
        self._count = len(areas) + 1
        self._located = located

    def _arranged(self, origin: Array, bounds: Array) -> Stretches:
        smooth = all(len(area.curves) == 1 and area.weights == (1,) for area in self._areas)
        smooth &= all(area.closed == area.curves[0].closed for area in self._areas)
        if not smooth or (self._located and all(area.closed for area in self._areas)):
            alone = len(self._areas) == 1
            stretches = arrange(self._areas, _signatures, origin, bounds, may_overlap=alone)
            meetings = stretches.corners[:, stretches.valence > 2]
            if len(np.unique(stretches.owner)) == len(self._areas) and not meetings.size:
                return self._numbered(stretches)
            if not smooth:
                place = f" at {show_point(meetings[:, 0] + origin)}" if meetings.size else ""
                raise ValueError(
                    f"The shapes of the interface cross or touch{place}, but a plain list must be "
                    "disjoint. Name their materials with Regions, where they may overlap."
                )
        # Curves may meet outside the mesh, and an open one has its sides only within it.
        curves = [area.curves[0].seen_from(origin, bounds) for area in self._areas]
        return Stretches.of_curves(Interface(curves))

    def _numbered(self, stretches: Stretches) -> Stretches:
        """Number the zones from zero, and turn each stretch's minus side to its shape's inside."""
        assert stretches.zones is not None and stretches.locate is not None
        signatures, zones = np.unique(stretches.zones, return_inverse=True)
        locate = _Numbering(stretches.locate, signatures)
        inside_first = np.diff(stretches.zones)[:, 0] == -_tags(stretches.owner)
        return stretches.relabelled(zones.reshape(-1, 2), locate).turned(~inside_first)


def located(division: Division) -> Division:
    """Return the same division, with its zones known in advance where that is possible."""
    if isinstance(division, DisjointShapes) and not division._located:
        return DisjointShapes(division._areas, located=True)
    return division


def _tags(area: Array) -> Array:
    """Return a random number for each area, small enough that their sums cannot overflow."""
    return (fingerprints(area[:, None]) >> np.uint64(16)).astype(np.int64)


def _signatures(point: Array, area: Array, count: int) -> Array:
    """Label points alike if they are in the same areas."""
    labels = np.zeros(count, dtype=np.int64)
    np.add.at(labels, point, _tags(area))
    return labels


@dataclass(frozen=True)
class _Numbering:
    locate: Locator
    signatures: Array

    def __call__(self, x: Array) -> Array:
        return np.searchsorted(self.signatures, self.locate(x))
