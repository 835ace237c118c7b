"""The elements that move with a corner.

Fields are singular at corners, so that their traces there are poor. If the elements round a corner
move with it, the faces there hardly move against them, and those traces count for next to nothing.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Array, norm
from ..scheme.outcome import Outcome

# Elements move with a corner up to this share of the mesh's extent from it.
_REACH = 0.1
# Where data vary, that motion changes them, which is left out. So the reach is then only this
# share, and at most so many widths of the corner's cells, which hold next to no energy.
_SHORT_REACH = 0.01
_WIDTHS = 30


class Corners(NamedTuple):
    """Points `x`, ``(2, n)``, with their `motion`: ``(n, 2, parameters)``."""

    x: Array
    motion: Array


def carried_by(outcome: Outcome, corners: Corners, periods: Array, data_vary: bool) -> Array:
    """Return the motion of each element of `outcome`: ``(elements, 2, parameters)``."""
    elements = outcome.elements
    halves = outcome.halves
    mesh = elements.space.mesh
    if not corners.motion.any():
        return np.zeros((len(elements), *corners.motion.shape[1:]))
    steps = np.array(list(product((-1, 0, 1), repeat=periods.shape[1])))
    copies = np.hstack([corners.x + shift[:, None] for shift in steps @ periods.T])
    tree = cKDTree(copies.T)
    _, nearest = tree.query(elements.points(np.arange(len(elements))).T)
    from_corner = norm(halves.rule.local_x - copies[:, nearest[halves.element], None])
    distance = np.full(len(elements), np.inf)
    np.minimum.at(distance, halves.element, from_corner.min(axis=1))

    to_next_corner = tree.query(copies.T, k=2)[0][:, 1]
    radius = np.minimum(to_next_corner / 2, _REACH * mesh.extent)
    if data_vary:
        width = np.full(len(radius), np.inf)
        np.minimum.at(width, nearest, mesh.diameters(elements.cell) + distance)
        # A corner that has not been refined is not singular enough to matter.
        reach = _SHORT_REACH * mesh.extent
        radius = np.minimum(radius, np.minimum(_WIDTHS * width, reach)) * (width < reach)
    is_carried = distance < radius[nearest]
    return is_carried[:, None, None] * corners.motion[nearest % len(corners.motion)]
