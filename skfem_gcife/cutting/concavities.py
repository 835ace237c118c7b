"""The two shapes of piece that a polynomial serves badly: those with a neck, and with a notch.

At a *neck* the material narrows and widens again, and a polynomial runs through it as if it were
wide. A *notch* is a wedge of other material that the piece wraps round, and a polynomial runs
across it as if it were not there.
"""

import numpy as np

from ..base.arrays import Array, dot, norm, ranges
from .cut_mesh import CutMesh
from .faces import FaceRule, Faces
from .pieces import Pieces
from .quadrature import SliceGrid
from .slices import PINCH

# Material that narrows by less than this factor has no neck.
_NARROWER = 2
# What lies beyond a neck's side is looked at this share of the width on either hand away.
_BEYOND = 0.25
# A slice's width is measured on these lines.
_LINES = np.linspace(0, 1, 9)
_ENDS = np.array([0.0, 1.0])


def necks(cuts: CutMesh, pieces: Pieces, chosen: Array) -> Array:
    """Return how narrow a neck each piece has between two curves, or a curve and a wall.

    That is the geometric mean of its greatest widths on either hand, over that at the neck; or 1.
    Only the pieces of the mask `chosen` are looked at.
    """
    piece, lower, upper = _lines_across(cuts, pieces, chosen)
    width = norm(upper - lower)
    widest_before = _running_maximum(piece, width)
    widest_after = _running_maximum(-piece[::-1], width[::-1])[::-1]
    around = np.sqrt(widest_before * widest_after)
    is_least = np.ones(len(width), dtype=bool)
    is_least[1:] &= (width[1:] <= width[:-1]) | (np.diff(piece) > 0)
    is_least[:-1] &= (width[:-1] <= width[1:]) | (np.diff(piece) > 0)
    narrow = np.flatnonzero(is_least & (_NARROWER * width < around) & (width > PINCH * cuts.tol))
    narrowing = np.ones(len(pieces))
    if not len(narrow):
        return narrowing

    # The material may go on beyond an edge of the cell, and is then not narrow at all.
    upward = (upper - lower)[:, narrow] / width[narrow]
    zone = pieces.zone[piece[narrow]]
    is_neck = np.ones(len(narrow), dtype=bool)
    for wall, outward in ((lower[:, narrow], -upward), (upper[:, narrow], upward)):
        goes_on = np.flatnonzero(is_neck)
        for step in (around[narrow] * _BEYOND, PINCH * cuts.tol):
            probes = (wall + outward * step)[:, goes_on]
            goes_on = goes_on[cuts.zone_at(probes) == zone[goes_on]]
        is_neck[goes_on] = False
    narrow = narrow[is_neck]
    np.maximum.at(narrowing, piece[narrow], around[narrow] / width[narrow])
    return narrowing


def _lines_across(cuts: CutMesh, pieces: Pieces, chosen: Array) -> tuple[Array, Array, Array]:
    """Return lines across the slices, in order along each piece: the piece, and the two ends."""
    slices = cuts.slices[chosen[pieces.of_slice]]
    core = cuts.core.slices[chosen[pieces.of_core_slice]]
    in_cut_cells = SliceGrid(cuts, slices, _LINES).at(_ENDS)[0].x
    in_core_cells = cuts.core.grid(core, _LINES, _ENDS)[0]
    lower, upper = np.hstack([in_cut_cells, in_core_cells]).reshape(2, -1, 2).transpose(2, 0, 1)
    piece = np.append(pieces.of_slice, pieces.of_core_slice)
    piece = np.repeat(piece[chosen[piece]], len(_LINES))
    start, end = np.vstack([slices.ends, core.ends]).T
    position = start[:, None] + (end - start)[:, None] * _LINES
    order = np.lexsort((position.ravel(), piece))
    return piece[order], lower[:, order], upper[:, order]


def _running_maximum(labels: Array, values: Array) -> Array:
    """Return the greatest of `values` so far with the same label; the `labels` rise."""
    return np.maximum.accumulate(labels + 1j * values).imag  # NumPy compares these as pairs


def notches(cuts: CutMesh, faces: Faces, piece: Array) -> Array:
    """Return how sharp a notch each of `faces` is a bank of, seen from the `piece` beside it.

    That is the squared sine of half the angle by which the border turns between two points that
    face each other: 0 for a convex piece or a film, 1/2 round a square's corner, 1 round a slit.
    """
    order = np.argsort(piece, kind="stable")
    rule = FaceRule(cuts, faces[order], np.array([0.1, 0.9]), _ENDS)
    x = rule.local_x.reshape(2, -1)
    normal = rule.normal.reshape(2, -1)
    owner = np.repeat(piece[order], 2)
    first, second = ranges(np.arange(len(owner)) + 1, np.searchsorted(owner, owner, "right"))
    chord = x.take(second, axis=1) - x.take(first, axis=1)
    is_ahead = dot(chord, normal.take(first, axis=1)) > 0
    is_facing = is_ahead & (dot(chord, normal.take(second, axis=1)) < 0)
    pairs = np.array([first[is_facing], second[is_facing]])
    turn = (1 - dot(*normal[:, pairs].swapaxes(0, 1))) / 2
    sharpness = np.zeros(len(faces))
    np.maximum.at(sharpness, order[pairs.ravel() // 2], np.tile(turn, 2))
    return sharpness
