"""Keys that are equal for cells which differ only by a shift, and for like points in those."""

import numpy as np

from ..base.arrays import Array, fingerprints, rounded
from ..meshes.polygons import Polygons

# Points that agree to this share of their cell are alike.
_ALIKE = 1e-11
# Sizes are rounded to powers of two times this number, which no mesh is likely to have.
_ODD_SIZE = 1.3179


def keys_of_points(mesh: Polygons, cells: Array, x: Array) -> Array:
    """Return a key for each row of points `x`, ``(2, rows, points)``, as seen from its cell."""
    level = np.ceil(np.log2(_ODD_SIZE * np.sqrt(mesh.area[cells])))
    offsets = x - mesh.corners[:, 0, cells, None]
    steps = rounded(offsets, _ALIKE * 2 ** level[:, None])
    return fingerprints(np.column_stack([level.astype(np.int64), *steps]))


def keys_of_cells(mesh: Polygons, cells: Array, is_plain: Array) -> Array:
    """Return a key for each of `cells`. Those outside the mask `is_plain` are like no other."""
    keys = fingerprints(np.arange(len(cells))[:, None])
    plain = cells[is_plain]
    keys[is_plain] = keys_of_points(mesh, plain, mesh.corners[:, 1:, plain].swapaxes(1, 2))
    return keys
