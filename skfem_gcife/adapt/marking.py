"""Turn a solution's errors into wishes for the next mesh.

Each cell's error is modelled as falling by a factor with each split. The threshold is sought at
which, with every cell split until it is under it, the errors add up to the target.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..cutting.survey import CLEAR
from ..space.space import Space
from .estimate import Errors
from .grading import Spots, Wishes

# The error at a point falls as its cell's area to a power. This one is tried first...
_FIRST_POWER = 0.7
# ...and what two rounds show is kept within these bounds.
_POWERS = (0.08, 1.0)
# Until a point's cells have shrunk by this factor in area, their positions decide its error.
_TELLING = 100
# An indicator sees about what the next few levels would gain. With a lower power than this, most of
# the error lies deeper, and it grows as one over the power.
SLOW_POWER = 0.15
# A level at a point takes about this many times the cells of a level of one cell,
_COST = 4.0
# and leaves this many cells with the error in question.
_LEFT = 1.5
# The model of a smooth cell is trusted for this many splits.
_MOST_SPLITS = 2
# A point's indicator stands for it only while the error is at least this share of its energy.
_SINGULAR = 1e-5


class Marker:
    """Plans each round's refinement, and learns how fast the error falls at the `points`."""

    def __init__(self, points: Array) -> None:
        self._points, self._power = points, np.full(points.shape[1], _FIRST_POWER)
        self._last = np.full((2, points.shape[1]), np.nan)

    def _in_cells(self, space: Space, errors: Errors) -> tuple[Array, Array, Array]:
        """Return each pair of a point and a cell that holds it, with its part of the error."""
        point, cell = space.cuts.finder.holding(self._points, CLEAR * space.cuts.tol)
        point, cell = np.unique([point, cell], axis=1)
        return point, cell, errors.error[cell] / np.bincount(cell)[cell]

    def learn(self, space: Space, errors: Errors) -> Array:
        """Take note of a round's `errors`; return the factor by which each cell's falls short."""
        (point, cell, error), count = self._in_cells(space, errors), len(self._power)
        area = space.mesh.area[cell]
        now = np.array([np.bincount(point, error, count), np.bincount(point, area, count)])
        now = np.log(np.where(now > 0, now, np.nan))
        fall, shrink = self._last - now
        known = (shrink > np.log(_TELLING)) & np.isfinite(fall)
        self._power[known] = np.clip(fall[known] / shrink[known], *_POWERS)
        moved = known | np.isnan(self._last[0])
        self._last[:, moved] = now[:, moved]

        factor = np.ones(space.mesh.count)
        np.maximum.at(factor, cell, SLOW_POWER / self._power[point])
        return factor

    def plan(self, space: Space, errors: Errors, floor: float) -> "Plan":
        """Return the plan for `errors` on `space`, whose cells under the area `floor` must stay."""
        cuts, area = space.cuts, space.mesh.area
        point, cell, error = self._in_cells(space, errors)
        free = (area > floor) & (errors.error > errors.noise)
        singular = free[cell] & (cuts.core.number[cell] >= 0)
        singular |= free[cell] & (errors.error[cell] > _SINGULAR * errors.energy[cell])
        spots = Spots(self._points[:, point].T, cell, error, self._power[point])[singular]
        smooth = free.copy()
        smooth[spots.cell] = False
        return Plan(errors.error, space.degree, smooth, spots, float(errors.error[~free].sum()))


@dataclass(frozen=True)
class Plan:
    """The cells' squared `error`, and what refining would make of it.

    In the `smooth` cells it falls with the `degree`. At the `spots`, whose wishes are their errors,
    the degree does not help. The rest is `stuck`: no refinement can remove it.
    """

    error: Array
    degree: int
    smooth: Array
    spots: Spots
    stuck: float

    def _splits(self, error: Array, threshold: float) -> Array:
        """A split leaves four smooth cells with ``4**-(m + 1)`` of the error each."""
        return np.maximum(np.ceil(np.log(error / threshold) / np.log(4.0 ** (self.degree + 1))), 0)

    def threshold(self, target: float) -> float:
        """Return the threshold at which the errors that are not stuck add up to `target`."""
        smooth, at_spots = self.error[self.smooth], self.spots.wish
        low = np.log(target / (_LEFT * _COST * 1e4 * len(self.error)))
        high = np.log(self.error.max())
        for _ in range(30):
            threshold = np.exp(middle := (low + high) / 2)
            left = (smooth * 4.0 ** (-self.degree * self._splits(smooth, threshold))).sum()
            over = at_spots > _COST * threshold
            left += at_spots[~over].sum() + over.sum() * _LEFT * _COST * threshold
            low, high = (middle, high) if left <= target else (low, middle)
        return float(np.exp(low))

    def wishes(self, threshold: float) -> tuple[Wishes, Spots]:
        """Return the wishes for `threshold`."""
        splits, spots = np.zeros(len(self.error), dtype=int), self.spots
        splits[self.smooth] = np.minimum(
            self._splits(self.error[self.smooth], threshold), _MOST_SPLITS
        )
        wish = spots.wish / (_COST * threshold)
        return Wishes.to_split(splits), Spots(spots.x, spots.cell, wish, spots.power)
