"""Necks: the places within a piece where its material narrows, and widens again."""

import numpy as np

from ..base.arrays import Array, largest_of_each, norm
from .cut_mesh import CutMesh
from .pieces import Pieces
from .quadrature import SliceGrid
from .slices import PINCH

# At a neck the material is this many times narrower than on either hand.
_NARROWER = 4
# A slice's width is measured on these lines.
_LINES = np.linspace(0, 1, 9)


def necks(cuts: CutMesh, pieces: Pieces) -> Array:
    """Return the pieces that have a neck between two curves, or between a curve and a wall."""
    slices, core, ends = cuts.slices, cuts.core.slices, np.array([0.0, 1.0])
    x = np.hstack(
        [SliceGrid(cuts, slices, _LINES).at(ends)[0].x, cuts.core.grid(core, _LINES, ends)[0]]
    )
    lower, upper = x.reshape(2, -1, 2).transpose(2, 0, 1)
    piece = np.repeat(np.append(pieces.of_slice, pieces.of_core_slice), len(_LINES))
    start, end = np.vstack([slices.ends, core.ends]).T
    order = np.lexsort(((start[:, None] + (end - start)[:, None] * _LINES).ravel(), piece))
    piece, lower, upper = piece[order], lower[:, order], upper[:, order]

    width = norm(upper - lower)
    around = np.minimum(
        _running_maximum(piece, width), _running_maximum(-piece[::-1], width[::-1])[::-1]
    )
    narrow = np.flatnonzero((_NARROWER * width < around) & (width > PINCH * cuts.tol))
    narrow = narrow[largest_of_each(piece[narrow], around[narrow] / width[narrow])]

    # The material may go on beyond an edge of the cell, and is then not narrow at all.
    outward = (upper - lower)[:, narrow] / width[narrow]
    zone, is_neck = pieces.zone[piece[narrow]], np.ones(len(narrow), dtype=bool)
    for wall, way in ((lower[:, narrow], -outward), (upper[:, narrow], outward)):
        near, far = (
            cuts.zone_at(wall + way * step)
            for step in (PINCH * cuts.tol, around[narrow] / _NARROWER)
        )
        is_neck &= (near != zone) | (far != zone)
    return piece[narrow[is_neck]]


def _running_maximum(labels: Array, values: Array) -> Array:
    """Return the greatest of `values` so far with the same label; the `labels` rise."""
    return np.maximum.accumulate(labels + 1j * values).imag  # NumPy compares these as pairs
