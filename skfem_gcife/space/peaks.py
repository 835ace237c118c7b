"""The greatest value of a quantity, such as the size of a gradient, and where it is."""

import numpy as np

from ..base.arrays import Array, batches
from ..base.warning import warn
from ..cutting.survey import CLEAR
from .points import scattered
from .rows import Quantity
from .space import Space
from .tiles import Tiles, tiles_of

# The search narrows down on so many of the best tiles, so often, on grids of so many points a side.
_CANDIDATES, _ZOOMS, _GRID = 6, 4, 9
# Round a corner, the quantity's greatest value is taken on rings with these radii, in cell sizes.
_RINGS = np.array([0.25, 0.5, 1, 2])
# It has no bound if it grows inwards like a power of the radius: at least like the first, and with
# the outermost power under so many times the innermost. Round a smooth peak it is 4 or more.
_WEAKEST, _STEADY = 0.02, 2.5
# The directions of the points on a ring; none runs along an axis, as sides often do.
_ANGLES = 2 * np.pi * (np.arange(48) + 0.3) / 48
# Values under this share of the peak may be the solution's error.
_NEGLIGIBLE = 1e-2


def peak(
    space: Space, quantity: Quantity, zones: Array, corners: Array, name: str
) -> tuple[float, Array]:
    """Return the greatest `quantity` in the mask `zones`, and its place.

    Warn, calling it `name`, if it grows without bound at any of the `corners`, ``(2, n)``.
    """
    found: list[tuple[float, Tiles]] = []
    nodes = np.linspace(0, 1, 2 * space.degree + 1)
    for tiles in tiles_of(space, np.ones(space.mesh.count, dtype=bool), zones):
        for part in batches(len(tiles), len(nodes) ** 2 * space.degree):
            greatest = quantity(tiles[part].rows(nodes, nodes)).max(axis=1)
            for k in np.argsort(greatest)[-_CANDIDATES:]:
                found.append((greatest[k], tiles[part][k : k + 1]))
    best = sorted(found, key=lambda pair: pair[0])[-_CANDIDATES:]
    value, place = max((_zoomed(tile, quantity, nodes) for _, tile in best), key=lambda p: p[0])

    if (unbounded := _unbounded_at(space, quantity, zones, corners, value)).size:
        warn(
            f"The {name} grows without bound at the corner {space.mesh.place(unbounded[:, 0])}, so "
            "the true peak is infinite, and this one only reflects the mesh. Round off the corner, "
            "or take values at a distance from it.",
            RuntimeWarning,
        )
    return value, place


def _zoomed(tile: Tiles, quantity: Quantity, nodes: Array) -> tuple[float, Array]:
    """Return the greatest `quantity` on one `tile`, and its place, starting from a grid."""
    along = across = nodes
    for _ in range(_ZOOMS + 1):
        rows = tile.rows(along, across)
        values = quantity(rows)[0]
        i, j = np.unravel_index(values.argmax(), (len(along), len(across)))
        along, across = _around(along, int(i)), _around(across, int(j))
    return float(values.max()), rows.x[:, 0, values.argmax()]


def _around(nodes: Array, k: int) -> Array:
    return np.linspace(nodes[max(k - 1, 0)], nodes[min(k + 1, len(nodes) - 1)], _GRID)


def _unbounded_at(
    space: Space, quantity: Quantity, zones: Array, corners: Array, greatest: float
) -> Array:
    """Return the `corners` towards which `quantity` grows, those with its highest values first."""
    cuts, mesh = space.cuts, space.mesh
    corner, cell = cuts.finder.holding(corners, CLEAR * cuts.tol)
    if not len(corner):
        return corners[:, :0]
    size = np.full(corners.shape[1], mesh.extent)
    np.minimum.at(size, corner, mesh.diameters(cell))
    circle = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])[:, None, None]
    x = (corners[..., None, None] + np.outer(size, _RINGS)[..., None] * circle).reshape(2, -1)
    inside = np.flatnonzero(np.append(zones, False)[cuts.zone_at(x)])

    values = np.zeros(x.shape[1])
    for place, rows in scattered(space, x[:, inside] + mesh.origin[:, None], zones):
        values[inside[place]] = quantity(rows)[:, 0]
    on_rings = values.reshape(len(size), len(_RINGS), -1).max(axis=2)
    suspects = np.flatnonzero(
        (on_rings > 0).all(axis=1) & (on_rings[:, 0] > _NEGLIGIBLE * greatest)
    )
    powers = -np.diff(np.log2(on_rings[suspects]))
    growing = suspects[(powers > _WEAKEST).all(axis=1) & (powers[:, -1] < _STEADY * powers[:, 0])]
    return corners[:, growing[np.argsort(-on_rings[growing, 0])]]
