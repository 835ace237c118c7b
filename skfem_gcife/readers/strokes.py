"""The lines of a drawing, and which of them meet no other and so need no dividing."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from ..base.arrays import Array, groups
from ..curves.curve import Curve
from ..curves.interface import Interface
from .faces import polylines
from .nesting import parents

# Ends within this share of the drawing's size meet; files hold as few as six digits.
MEETING = 1e-6
# Within this share they need no mending.
_EXACT = 1e-12
# A line is wide if it has this share of the width of its shape, and so a few % of that area.
_WIDE = 0.01


@dataclass(frozen=True)
class Stroke:
    """A chain of `curves` on a `layer`, which may bound the `hatch` with that number."""

    layer: Hashable
    curves: Sequence[Curve]
    place: str
    hatch: int | None = None


class Strokes:
    """The `strokes` of a drawing, whose ends are meant to meet if they are within `tolerance`.

    Attributes
    ----------
    meeting, gap
        The distance within which any points meet, and that within which ends do.
    points, is_closed
        Points ``(n, 2)`` along each stroke, and whether its ends meet.
    is_alone
        Whether each stroke meets neither itself nor any other.
    """

    def __init__(self, strokes: Sequence[Stroke], tolerance: float | None) -> None:
        self.all = strokes
        starts = np.cumsum([0, *(len(stroke.curves) for stroke in strokes)])
        lines, stray = polylines(Interface([c for stroke in strokes for c in stroke.curves]))
        self.size = float(np.ptp(np.vstack(lines), axis=0).max())
        self.meeting = MEETING * self.size
        self.gap = max(tolerance or 0.0, self.meeting)

        tips = np.array([line[[0, -1]] for line in lines])
        following = np.arange(1, len(lines) + 1)
        following[starts[1:] - 1] = starts[:-1]
        steps = np.linalg.norm(tips[following, 0] - tips[:, 1], axis=1)
        ends_apart = steps[starts[1:] - 1]
        steps[starts[1:] - 1] = 0
        self.is_closed = (ends_apart <= self.gap) | [s.hatch is not None for s in strokes]
        self.points = []
        for (a, b), closed in zip(pairwise(starts), self.is_closed.tolist(), strict=True):
            last = lines[a][0] if closed else lines[b - 1][-1]
            self.points.append(np.vstack([*(line[:-1] for line in lines[a:b]), last]))
        # A stroke with gaps of its own must be mended, like those that meet.
        worst = np.maximum(np.maximum.reduceat(steps, starts[:-1]), ends_apart * self.is_closed)
        self._lines = np.array([shapely.LineString(points) for points in self.points])
        self._reach = np.maximum.reduceat(stray, starts[:-1]) + self.gap / 2
        is_sound = (worst <= _EXACT * self.size) & shapely.is_simple(self._lines)
        is_sound &= ~self.is_closed | (shapely.get_num_points(self._lines) > 3)
        self.is_alone = is_sound & ~self._meet_others(self._apart_rings(is_sound & self.is_closed))

    def _near(self, first: Array, second: Array) -> Array:
        """Tell which pairs of strokes may meet."""
        shapely.prepare(self._lines[first])
        reach = self._reach[first] + self._reach[second]
        return shapely.dwithin(self._lines[first], self._lines[second], reach)

    def _pairs(self, some: Array, others: Array) -> Array:
        """Return the pairs of strokes, one of `some` and one of `others`, that may meet."""
        boxes = [
            shapely.box(
                *(shapely.bounds(self._lines[k]) + np.outer(self._reach[k], [-1, -1, 1, 1])).T
            )
            for k in (some, others)
        ]
        i, j = shapely.STRtree(boxes[1]).query(boxes[0])
        pairs = np.array([some[i], others[j]])[:, some[i] != others[j]]
        return pairs[:, self._near(*pairs)]

    def _apart_rings(self, is_ring: Array) -> Array:
        """Return those of the mask `is_ring` that surely do not meet each other.

        Rings within rings have boxes that all overlap. But it is enough to compare each with the
        one directly round it, and with the others in that.
        """
        rings = np.flatnonzero(is_ring)
        while len(rings) > 1:
            parent = parents(np.array([shapely.Polygon(self.points[k]) for k in rings]))
            pairs = np.array([rings[parent], rings])[:, parent >= 0]
            meet = [pairs[:, self._near(*pairs)]]
            meet += [
                self._pairs(rings[siblings], rings[siblings])
                for _, siblings in groups(parent)
                if len(siblings) > 1
            ]
            if not (tangled := np.hstack(meet)).size:
                break
            rings = np.setdiff1d(rings, tangled)
        return rings

    def _meet_others(self, apart: Array) -> Array:
        """Tell which strokes may meet another, given some that are `apart` from each other."""
        every = np.arange(len(self.all))
        return np.isin(every, self._pairs(np.setdiff1d(every, apart), every))


def is_wide(curves: Sequence[Curve], width: float) -> bool:
    """Tell whether a line of that `width` along `curves` covers enough to matter."""
    if not width:
        return False
    points = np.vstack(polylines(Interface(curves))[0])
    return bool(width > _WIDE * np.ptp(points, axis=0).min())
