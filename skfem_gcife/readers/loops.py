"""Join loose curves into the loops that they enclose."""

import numpy as np

from ..base.arrays import Array, groups
from ..base.graphs import clusters
from ..curves.curve import Curve
from ..curves.drawn import with_ends
from ..curves.interface import Interface
from ..regions.areas import swept_areas

# Ends within this share of the drawing's size meet; files hold as few as six digits.
_MEETING = 1e-6

# Curves in order round a loop, and whether each runs with it (1) or against it (-1).
Loop = tuple[list[Curve], list[int]]


def join(curves: list[Curve]) -> tuple[list[Loop], int]:
    """Return the faces that `curves` enclose by meeting at their ends, and how many bound none."""
    interface, every = Interface(curves), np.arange(len(curves))
    tips = interface.points(every, interface.domain).reshape(2, -1)
    size = np.ptp(interface.points(*interface.spans).reshape(2, -1), axis=1).max()
    # Half-edge 2 k leaves the start of curve k along it, and 2 k + 1 leaves its end against it.
    vertex = clusters(tips, _MEETING * size)
    positions = tips[:, np.unique(vertex, return_index=True)[1]]
    middles = interface.points(every, interface.domain.mean(axis=1))
    kept = np.isin(every, np.unique(clusters(middles, _MEETING * size), return_index=True)[1])
    kept &= np.abs(middles - tips[:, ::2]).max(axis=0) > _MEETING * size
    repeated = int((~kept).sum())
    while True:
        valence = np.bincount(vertex, np.repeat(kept, 2))
        dangling = kept & (valence[vertex] == 1).reshape(-1, 2).any(axis=1)
        if not dangling.any():
            break
        kept &= ~dangling

    # A little way along a curve, its direction also tells it from one that is tangent to it.
    ahead = interface.points(every, interface.domain @ [[0.99, 0.01], [0.01, 0.99]]).reshape(2, -1)
    following = _following(
        np.flatnonzero(np.repeat(kept, 2)), vertex, np.arctan2(*(ahead - tips)[::-1])
    )
    fitted = [
        with_ends(curve, positions[:, vertex[2 * k : 2 * k + 2]]) for k, curve in enumerate(curves)
    ]
    swept, loops = swept_areas(Interface(fitted), positions.mean(axis=1)), []
    while following:
        face = [next(iter(following))]
        while (half := following.pop(face[-1])) != face[0]:
            face.append(half)
        curve, backward = np.divmod(face, 2)
        if swept[curve] @ (1 - 2 * backward) > 0:  # the outside of a loop runs clockwise
            loops.append(([fitted[k] for k in curve], (1 - 2 * backward).tolist()))
    return loops, int((~kept).sum()) - repeated


def _following(halves: Array, vertex: Array, angle: Array) -> dict[int, int]:
    """Return for each half-edge the one that follows it with the same face on its left."""
    following: dict[int, int] = {}
    for _, own in groups(vertex[halves]):
        around = halves[own[np.argsort(angle[halves[own]])]]
        following.update(zip((around ^ 1).tolist(), np.roll(around, 1).tolist(), strict=True))
    return following
