"""Tiles: images of the unit square that cover the cells, and each lie in one zone."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..cutting.quadrature import SliceGrid
from ..cutting.slices import conforming_parts, measure
from .rows import CutRows, PlainRows, Rows
from .space import Space

# A slice with under this share of its cell is too thin to see, and round-off has moved its corners.
_INVISIBLE = 1e-11


@dataclass(frozen=True)
class Tiles(ABC):
    """The `items` of `space`, which are cells or slices."""

    space: Space
    items: Any

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, key: slice | Array) -> "Tiles":
        return replace(self, items=self.items[key])

    @property
    @abstractmethod
    def cells(self) -> Array:
        """The cell of each tile."""

    @abstractmethod
    def rows(self, along: Array, across: Array) -> Rows:
        """Return a row on each tile: the grid of two sets of nodes, with the second fastest."""


class _Cells(Tiles):
    @property
    def cells(self) -> Array:
        return self.items

    def rows(self, along: Array, across: Array) -> Rows:
        X = np.array([np.repeat(along, len(across)), np.tile(across, len(along))])
        return PlainRows.uncut(self.space, self.items, self.space.cell.from_square(X)[0])


class _CutSlices(Tiles):
    @property
    def cells(self) -> Array:
        return self.items.cell

    def rows(self, along: Array, across: Array) -> Rows:
        return CutRows(self.space, SliceGrid(self.space.cuts, self.items, along).at(across)[0])


class _CoreSlices(Tiles):
    @property
    def cells(self) -> Array:
        return self.items.cell

    def rows(self, along: Array, across: Array) -> Rows:
        x = self.space.cuts.core.grid(self.items, along, across)[0]
        return PlainRows.at(self.space, self.cells, x, self.space.pieces.zone_in_cores(self.items))


def tiles_of(space: Space, chosen: Array, zones: Array) -> tuple[Tiles, Tiles, Tiles]:
    """Return the uncut cells, and the visible slices of the cut and of the core cells.

    They are those of the masks of the `chosen` cells and of the `zones`.
    """
    cuts = space.cuts
    least = _INVISIBLE * space.mesh.area
    slices = _conforming(cuts.slices[chosen[cuts.slices.cell]])
    area, _, _ = measure(space.mesh, cuts.interface, slices)
    slices = slices[(area > least[slices.cell]) & zones[cuts.zone(slices.cell, slices.side)]]

    in_cores = _conforming(cuts.core.slices[chosen[cuts.core.slices.cell]])
    middle = np.array([0.5])
    area = cuts.core.grid(in_cores, middle, middle)[1][:, 0]
    is_wanted = zones[space.pieces.zone_in_cores(in_cores)]
    in_cores = in_cores[(area > least[in_cores.cell]) & is_wanted]
    cells = cuts.uncut(chosen & zones[cuts.cell_zone])
    return _Cells(space, cells), _CutSlices(space, slices), _CoreSlices(space, in_cores)


def _conforming(slices: Any) -> Any:
    whole, ends = conforming_parts(slices.cell, slices.ends)
    return replace(slices[whole], ends=ends)
