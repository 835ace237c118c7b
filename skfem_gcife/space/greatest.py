"""The greatest values of a quantity, such as the size of a gradient: in all, and round points."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, batches
from .points import scattered
from .rows import Quantity
from .space import Space
from .tiles import Tiles, tiles_of

# The search narrows down on so many of the best tiles, so often, on grids of so many points a side.
_CANDIDATES = 6
_ZOOMS = 4
_GRID = 9
# The directions of the points on a ring; none runs along an axis, as sides often do.
_ANGLES = 2 * np.pi * (np.arange(48) + 0.3) / 48


class Greatest(NamedTuple):
    """The greatest `value` and its `place`; and each tile's `cell`, `zone` and `local` one."""

    value: float
    place: Array
    cell: Array
    zone: Array
    local: Array


def greatest(space: Space, quantity: Quantity, cells: Array, zones: Array) -> Greatest:
    """Return the greatest `quantity` in the masks of `cells` and `zones`, which must meet."""
    candidates: list[tuple[float, Tiles]] = []
    on_tiles = []
    nodes = np.linspace(0, 1, 2 * space.degree + 1)
    for tiles in tiles_of(space, cells, zones):
        for part in batches(len(tiles), len(nodes) ** 2 * space.degree):
            rows = tiles[part].rows(nodes, nodes)
            local = quantity(rows).max(axis=1)
            on_tiles.append((tiles[part].cells, rows.zone, local))
            for k in np.argsort(local)[-_CANDIDATES:]:
                candidates.append((local[k], tiles[part][k : k + 1]))
    best = sorted(candidates, key=lambda pair: pair[0])[-_CANDIDATES:]
    zoomed = [_zoomed(tile, quantity, nodes) for _, tile in best]
    value, place = max(zoomed, key=lambda pair: pair[0])
    cell, zone, local = map(np.concatenate, zip(*on_tiles, strict=True))
    # Any tile may well gain as much from a finer grid as the best one did.
    return Greatest(value, place, cell, zone, local + (value - local.max()))


def _zoomed(tile: Tiles, quantity: Quantity, nodes: Array) -> tuple[float, Array]:
    """Return the greatest `quantity` on one `tile`, and its place, starting from a grid."""
    along = across = nodes
    for _ in range(_ZOOMS + 1):
        rows = tile.rows(along, across)
        values = quantity(rows)[0]
        i, j = np.unravel_index(values.argmax(), (len(along), len(across)))
        along = _around(along, int(i))
        across = _around(across, int(j))
    return float(values.max()), rows.x[:, 0, values.argmax()]


def _around(nodes: Array, k: int) -> Array:
    return np.linspace(nodes[max(k - 1, 0)], nodes[min(k + 1, len(nodes) - 1)], _GRID)


def greatest_on_rings(
    space: Space, quantity: Quantity, zones: Array, centres: Array, radii: Array
) -> Array:
    """Return the greatest `quantity` in the mask `zones` on circles; zero where they miss those.

    Each of the `centres`, in the mesh's own coordinates, has a row of `radii`.
    """
    circle = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])[:, None, None]
    x = (centres[..., None, None] + radii[..., None] * circle).reshape(2, -1)
    inside = np.flatnonzero(np.append(zones, False)[space.cuts.zone_at(x)])
    values = np.zeros(x.shape[1])
    for place, rows in scattered(space, x[:, inside] + space.mesh.origin[:, None], zones):
        values[inside[place]] = quantity(rows)[:, 0]
    return values.reshape(*radii.shape, len(_ANGLES)).max(axis=2)
