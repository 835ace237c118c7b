"""Functions at the user's points, which may lie on a border and be wanted from one side."""

from collections.abc import Iterator
from operator import methodcaller
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import EPS, Array, batches
from ..cutting.cut_mesh import CutMesh
from .fields import Field
from .rows import CutRows, PlainRows, Quantity, Rows
from .space import Space

# A point counts as on a region's border if it misses that by this share of the mesh's extent.
_ON_THE_BORDER = 1e-6
# The region is looked for in so many directions, which turn by the golden angle as the steps grow.
_DIRECTIONS = 8
_TURN = np.pi * (3 - np.sqrt(5))


class _Places:
    """The `cells` and the `zone` of the points `x`, which are in the mesh's own coordinates."""

    def __init__(self, cuts: CutMesh, x: Array) -> None:
        self._cuts = cuts
        self.x = x
        self._slack = 64 * cuts.tol + 8 * EPS * np.abs(cuts.mesh.origin).max()
        self.cells, self.zone = cuts.locate(x, self._slack)
        if self.cells.min() < 0:
            place = cuts.mesh.place(x[:, self.cells.argmin()])
            raise ValueError(f"The point {place} is outside the mesh.")

    def prefer(self, wanted: Array) -> None:
        """Count the points that only round-off keeps out of the `wanted` zones to those."""
        astray = np.flatnonzero(~wanted[self.zone])
        step = 2 * self._slack
        cells = self.cells[astray]
        near_edge = self._cuts.mesh.depths(cells, self.x[:, astray]).min(axis=0) < step
        self._look(astray[self._cuts.mixed[cells] | near_edge], wanted, step, move=False)

    def require(self, wanted: Array) -> None:
        """Move the points that miss the `wanted` zones narrowly into those, and refuse others."""
        astray = np.flatnonzero(~wanted[self.zone])
        step = 4 * self._slack
        farthest = max(2 * _ON_THE_BORDER * self._cuts.mesh.extent, 64 * step)
        while len(astray) and step < farthest:
            astray = self._look(astray, wanted, step, move=True)
            step = 2 * step
        if len(astray):
            raise ValueError(
                f"The point {self._cuts.mesh.place(self.x[:, astray[0]])} is neither in that "
                "region nor on its border. Leave out the region, to have the one that holds it."
            )

    def _look(self, astray: Array, wanted: Array, step: float, move: bool) -> Array:
        """Look for the `wanted` zones a `step` from the points `astray`; return those in vain."""
        for angle in 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS + _TURN * np.log2(step):
            if not len(astray):
                break
            probes = self.x[:, astray] + step * np.array([[np.cos(angle)], [np.sin(angle)]])
            cells, zone = self._cuts.locate(probes, 0.0)
            hit = wanted[zone] & (cells >= 0)
            self.cells[astray[hit]] = cells[hit]
            self.zone[astray[hit]] = zone[hit]
            if move:
                self.x[:, astray[hit]] = probes[:, hit]
            astray = astray[~hit]
        return astray


def scattered(
    space: Space, points: Array, zones: Array | None = None, required: bool = False
) -> Iterator[tuple[Array, Rows]]:
    """Yield the user's `points`, ``(2, n)``, as batches of one-point rows with their places.

    On a border, a row is in one of the mask `zones`, by default those that are no voids. If that is
    `required`, all other points are refused.
    """
    cuts = space.cuts
    wanted = ~space.zones.void if zones is None else zones
    for part in batches(points.shape[1], space.n // 4):
        places = _Places(cuts, points[:, part] - space.mesh.origin[:, None])
        places.prefer(wanted)
        if required:
            places.require(wanted)
        place = np.arange(part.start, part.stop)
        x = places.x[..., None]
        number = cuts.number[places.cells]
        zone = places.zone
        cut = number >= 0
        yield place[~cut], PlainRows.at(space, places.cells[~cut], x[:, ~cut], zone[~cut])
        side = 1 * (space.cut_zones[number[cut], 1] == zone[cut])
        yield place[cut], CutRows(space, cuts.frenet_points(number[cut], x[:, cut], side))


def at_points(
    space: Space,
    field: Field,
    points: object,
    gradient: bool = False,
) -> Array:
    """Return `field`, or its gradient, at the user's points of shape ``(2, ...)``.

    In a void it is NaN.
    """
    quantity = methodcaller("gradients" if gradient else "values", field)
    shape = (2,) if gradient else ()
    return sampled(space, quantity, shape, points, None, False, field.coefficients.dtype)


def sampled(
    space: Space,
    quantity: Quantity,
    shape: tuple[int, ...],
    points: object,
    zones: Array | None,
    required: bool,
    dtype: Any = float,
) -> Array:
    """Return a `quantity` with that `shape` at the user's `points`, as `at_points` does a field."""
    x = checks.points(points)
    out = np.empty((*shape, x[0].size), dtype=dtype)
    for place, rows in scattered(space, x.reshape(2, -1), zones, required):
        out[..., place] = quantity(rows)[..., 0]
        out[..., place[space.zones.void[rows.zone]]] = np.nan
    return out.reshape(shape + x.shape[1:])[()]
