"""Turn a solution's errors into wishes for the next mesh.

Each cell's error is modelled as falling by a factor with each split. The threshold is sought at
which, with every cell split until it is under it, the errors add up to the target.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..cutting.survey import CLEAR
from ..fem.grading import Spots, Wishes
from ..space.space import Space
from .estimate import Errors

# The error at a point falls as its cell's area to a power. This one is tried first...
_FIRST_POWER = 0.7
# ...and what two rounds show is kept within these bounds.
_POWERS = (0.08, 1.0)
# In a gap or a bend the field gathers too, so the error falls more slowly than the area.
_GAP_POWER = 0.8
# A level at a point or in a gap takes about this many times the cells of a level of one cell,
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

    def plan(self, space: Space, errors: Errors, floor: float) -> "Plan":
        """Return the plan for `errors` on `space`, whose cells under the area `floor` must stay."""
        cuts, area = space.cuts, space.mesh.area
        point, cell = cuts.finder.holding(self._points, CLEAR * cuts.tol)
        point, cell = np.unique([point, cell], axis=1)
        self._learn(point, errors.error[cell], area[cell])
        is_core = cuts.core.number[:-1] >= 0
        # A corner's cells count as singular if they are core cells, or stand out as such.
        singular = is_core[cell] | (errors.error[cell] > _SINGULAR * errors.energy[cell])
        point, cell = point[singular], cell[singular]
        power = np.full(len(area), _GAP_POWER)
        np.minimum.at(power, cell, self._power[point])
        stubborn = is_core.copy()
        stubborn[cell] = True
        spots = Spots(self._points[:, point].T, cell, errors.error[cell], self._power[point])
        free = (area > floor) & (errors.error > errors.noise)
        return Plan(errors, space.degree, stubborn, free, power, spots)

    def _learn(self, point: Array, error: Array, area: Array) -> None:
        count = len(self._power)
        now = np.array([np.bincount(point, error, count), np.bincount(point, area, count)])
        now = np.log(np.where(now > 0, now, np.nan))
        fall, shrink = self._last - now
        known = shrink > np.log(100)  # over fewer levels, the cells' positions decide
        known &= np.isfinite(fall)
        self._power[known] = np.clip(fall[known] / shrink[known], *_POWERS)
        moved = known | np.isnan(self._last[0])
        self._last[:, moved] = now[:, moved]


@dataclass(frozen=True)
class Plan:
    """The `errors`, with the cells that are `free` to be split, and those that are `stubborn`.

    In those, which are the core cells and the cells of the `spots`, the degree does not help.
    """

    errors: Errors
    degree: int
    stubborn: Array
    free: Array
    power: Array
    spots: Spots

    @property
    def stuck(self) -> float:
        """The squared error that no refinement can remove."""
        return float(self.errors.error[~self.free].sum())

    def _splits(self, error: Array, threshold: float) -> Array:
        """A split leaves four smooth cells with ``4**-(m + 1)`` of the error each."""
        return np.maximum(np.ceil(np.log(error / threshold) / np.log(4.0 ** (self.degree + 1))), 0)

    def threshold(self, target: float) -> float:
        """Return the largest threshold at which the free cells' errors add up to `target`."""
        error = self.errors.error
        smooth, stubborn = error[self.free & ~self.stubborn], error[self.free & self.stubborn]
        low, high = np.log(target / (_LEFT * _COST * 1e4 * len(error))), np.log(error.max())
        for _ in range(30):
            threshold = np.exp(middle := (low + high) / 2)
            left = (smooth * 4.0 ** (-self.degree * self._splits(smooth, threshold))).sum()
            over = stubborn > _COST * threshold
            left += stubborn[~over].sum() + over.sum() * _LEFT * _COST * threshold
            low, high = (middle, high) if left <= target else (low, middle)
        return float(np.exp(low))

    def wishes(self, threshold: float) -> tuple[Wishes, Spots]:
        """Return the wishes for `threshold`."""
        errors, splits = self.errors, np.zeros(len(self.free), dtype=int)
        smooth = self.free & ~self.stubborn
        splits[smooth] = np.minimum(self._splits(errors.error[smooth], threshold), _MOST_SPLITS)
        # A cut cell's child may turn out a core cell, which would err by about its energy.
        if_core = np.where(self.stubborn, errors.error * self.free, errors.energy)
        spots = self.spots
        wish = spots.wish * self.free[spots.cell] / (_COST * threshold)
        wishes = Wishes(splits, if_core / (_COST * threshold), self.power)
        return wishes, Spots(spots.x, spots.cell, wish, spots.power)
