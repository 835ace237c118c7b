"""Functions at the user's points, which may lie on a border and be wanted from one side."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import EPS, Array, batches, dot, groups, norm
from ..cutting.cut_mesh import CutMesh
from .fields import Field
from .rows import CutRows, PlainRows, Quantity, Rows, stacked
from .space import Space

# A point counts as on a region's border if it misses that by this share of the mesh's extent.
_ON_THE_BORDER = 1e-6
# A field is continued for this share of the mesh's extent, and its polynomials for this of a cell.
_A_LITTLE = 0.1
_TRUSTED = 0.25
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

    def reach(self, wanted: Array) -> None:
        """Move the points outside the `wanted` zones to about the nearest point of those."""
        astray = np.flatnonzero(~wanted[self.zone])
        extent = self._cuts.mesh.extent
        step = _ON_THE_BORDER * extent
        while len(astray) and step < 2 * _A_LITTLE * extent:
            astray = self._look(astray, wanted, step, move=True)
            step *= np.sqrt(2)
        if len(astray):
            raise ValueError(
                f"The point {self._cuts.mesh.place(self.x[:, astray[0]])} lies too deep in a void "
                f"or in another region for the field to be continued there: over {_A_LITTLE:.0%} "
                "of the mesh's width. Move the border in smaller steps."
            )

    def rows(self, space: Space, x: Array) -> Iterator[tuple[Array, Rows]]:
        """Yield the places and the one-point rows of `x`, which count to these cells and zones."""
        number = self._cuts.number[self.cells]
        cut = number >= 0
        x = x[..., None]
        plain = np.flatnonzero(~cut)
        yield plain, PlainRows.at(space, self.cells[plain], x[:, plain], self.zone[plain])
        side = 1 * (space.cut_zones[number[cut], 1] == self.zone[cut])
        points = self._cuts.frenet_points(number[cut], x[:, cut], side)
        yield np.flatnonzero(cut), CutRows(space, points)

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
        for place, rows in places.rows(space, places.x):
            yield part.start + place, rows


@dataclass(frozen=True)
class Interpolant:
    """One field or a vector of `fields`, or its `gradient`, as a function; NaN in a void."""

    space: Space
    fields: list[Field]
    gradient: bool = False

    def __call__(self, points: Any) -> Array:
        quantity = stacked(self.fields, "gradients" if self.gradient else "values")
        shape = (2,) * (len(self.fields) - 1 + self.gradient)
        dtype = self.fields[0].coefficients.dtype
        return sampled(self.space, quantity, shape, points, None, False, dtype)

    def _continued(self, points: Array) -> Array:
        return self(points) if self.gradient else extended(self.space, self.fields, points, None)


def extended(space: Space, fields: list[Field], points: Any, zones: Array | None) -> Array:
    """Return one field or a vector of `fields`, continued beyond the mask `zones` or into voids.

    The nearest polynomial serves for a part of its cell's width. From there on it is the tangent.
    """
    x = checks.points(points)
    local = x.reshape(2, -1) - space.mesh.origin[:, None]
    wanted = ~space.zones.void if zones is None else zones
    values = np.empty((len(fields), local.shape[1]), dtype=fields[0].coefficients.dtype)
    for part in batches(local.shape[1], space.n // 4):
        places = _Places(space.cuts, local[:, part].copy())
        places.prefer(wanted)
        places.reach(wanted)
        beyond = local[:, part] - places.x
        trusted = _TRUSTED * space.mesh.diameters(places.cells)
        step = beyond * (trusted / np.maximum(norm(beyond), trusted))
        for place, rows in places.rows(space, places.x + step):
            rest = (beyond - step)[:, place, None]
            each = [rows.values(field) + dot(rows.gradients(field), rest) for field in fields]
            values[:, part.start + place] = np.array(each)[..., 0]
    return values.reshape((2,) * (len(fields) - 1) + x.shape[1:])[()]


def sampled(
    space: Space,
    quantity: Quantity,
    shape: tuple[int, ...],
    points: object,
    zones: Array | None,
    required: bool,
    dtype: Any = float,
) -> Array:
    """Return a `quantity` with that `shape` at the user's `points`; NaN in a void."""
    x = checks.points(points)
    out = np.empty((*shape, x[0].size), dtype=dtype)
    for place, rows in scattered(space, x.reshape(2, -1), zones, required):
        out[..., place] = quantity(rows)[..., 0]
        out[..., place[space.zones.void[rows.zone]]] = np.nan
    return out.reshape(shape + x.shape[1:])[()]


def from_another_mesh(
    space: Space, cuts: CutMesh, zone: Array, x: Array
) -> Iterator[tuple[tuple[Array, Array], Rows]]:
    """Yield rows of `space` for rows of points `x`, each in its `zone` of other `cuts`.

    The new rows have one point each, and come with its row and its place in that. Points in voids
    are left out.
    """
    # Without names, zones are numbered as they are met in a mesh.
    our_zone = np.arange(len(space.zones.void))
    our_zone[cuts.side_zone] = space.cuts.side_zone
    row, node = np.indices(x.shape[1:]).reshape(2, -1)
    for number, members in groups(our_zone[zone[row]]):
        if not space.zones.void[number]:
            wanted = np.arange(len(our_zone)) == number
            for place, rows in scattered(space, x[:, row[members], node[members]], wanted):
                yield (row[members[place], None], node[members[place], None]), rows
