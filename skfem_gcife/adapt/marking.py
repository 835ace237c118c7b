"""Refine many levels deep on the strength of one solution's errors.

A model says what a split does to a cell's error. Where the solution is smooth it falls with the
degree. At a singular point it goes to the children that hold the point, and falls as a power of
their area. The cells that gain most are split, again and again, until the model meets the target,
and no further.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import EPS, Array, Stacked, cross, norm
from ..cutting.overlay import Overlay
from ..cutting.survey import CLEAR
from ..meshes.tree import Tree
from ..space.space import Space
from .estimate import Errors

# What two rounds show of the power at a point is kept within these bounds.
_POWERS = (0.08, 1.0)
# Until a point's cells have shrunk by this factor in area, their positions decide its error.
_TELLING = 100
# An indicator sees about what the next few levels would gain. With a lower power than this, most of
# the error lies deeper, and it grows as one over the power.
SLOW_POWER = 0.55
# A point's indicator stands for it only while the error is at least this share of its energy.
_SINGULAR = 1e-5
# A smooth cell is rarely so small that its error falls at the full rate. It gets this share of it,
_OF_THE_RATE = 0.7
# and the model is trusted for this many splits.
_MOST_SPLITS = 2
# One step splits the cells that gain at least this share of the most.
_WITH_THE_BEST = 0.2
# Cells whose gains agree to this share are split together, so that a symmetric mesh stays so.
_TIE = 1e-3
# No cell is split that is smaller than this many round-off lengths.
_SMALLEST = 4e3
# Nor is one that is under this many units in the last place of the user's coordinates.
_FEWEST_UNITS = 32


def smallest_area(overlay: Overlay) -> float:
    """Return the area below which a cell is not split, since round-off would blur its children."""
    blurred = _SMALLEST * overlay.tol
    return float(blurred + _FEWEST_UNITS * EPS * np.abs(overlay.mesh.origin).max()) ** 2


def holds(corners: Array, x: Array, reach: float) -> Array:
    """Tell whether cells with `corners` hold their points `x`, or miss them by under `reach`."""
    spokes = corners - x[:, None]
    following = np.roll(spokes, -1, axis=1)
    turns = cross(spokes, following)
    slack = reach * norm(following - spokes)
    return np.asarray((turns >= -slack).all(axis=0) | (turns <= slack).all(axis=0))


@dataclass(frozen=True)
class _Spots(Stacked):
    """Points `x`, ``(n, 2)``, each with an `error` in a `cell`; a split leaves `kept` of it."""

    x: Array
    cell: Array
    error: Array
    kept: Array


class Marker:
    """Plans each round's refinement, and learns how fast the error falls at the singular `points`.

    The squared error at each is first taken to go as its cell's area to its entry of `powers`.
    """

    def __init__(self, points: Array, powers: Array) -> None:
        self._points = points
        self._power = powers.copy()
        self._last = np.full((2, points.shape[1]), np.nan)

    def _in_cells(self, space: Space, errors: Errors) -> tuple[Array, Array, Array]:
        """Return each pair of a point and a cell that holds it, with its part of the error."""
        point, cell = space.cuts.finder.holding(self._points, CLEAR * space.cuts.tol)
        point, cell = np.divmod(np.unique(point * space.mesh.count + cell), space.mesh.count)
        return point, cell, errors.error[cell] / np.bincount(cell)[cell]

    def learn(self, space: Space, errors: Errors) -> Array:
        """Take note of a round's `errors`; return the factor by which each cell's falls short."""
        point, cell, error = self._in_cells(space, errors)
        count = len(self._power)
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

    def plan(self, space: Space, errors: Errors, urgency: float) -> "Plan":
        """Return the plan for `errors`, of which those at singular points count `urgency` times."""
        cuts = space.cuts
        floor = smallest_area(cuts)
        point, cell, error = self._in_cells(space, errors)
        is_free = (space.mesh.area > floor) & (errors.error > errors.noise)
        is_singular = cuts.mixed[cell] | (errors.error[cell] > _SINGULAR * errors.energy[cell])
        spots = _Spots(self._points[:, point].T, cell, urgency * error, 4.0 ** -self._power[point])
        spots = spots[is_free[cell] & is_singular]
        smooth = errors.error * is_free
        smooth[spots.cell] = 0
        return Plan(
            smooth=smooth,
            kept=4.0 ** (-_OF_THE_RATE * space.degree),
            spots=spots,
            stuck=float(errors.error[~is_free].sum()),
            floor=floor,
            reach=CLEAR * cuts.tol,
        )


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The cells' squared errors, and what refining would make of them.

    Attributes
    ----------
    smooth, kept
        The error of each cell in which the solution is smooth, and the share that a split leaves.
    spots
        The errors at singular points.
    stuck
        The rest, which no refinement can remove.
    floor, reach
        The area of a cell that must stay, and how near a cell must be to a point to hold it.
    """

    smooth: Array
    kept: float
    spots: _Spots
    stuck: float
    floor: float
    reach: float

    def refined(self, tree: Tree, target: float, most_splits: int) -> Tree:
        """Return `tree`, split until the errors that are not stuck add up to `target`.

        It stops short after `most_splits`. Balancing it then takes some more.
        """
        smooth = self.smooth
        spots = self.spots
        area = tree.areas()
        splits = np.zeros(tree.count, dtype=int)
        while most_splits > 0 and (excess := smooth.sum() + spots.error.sum() - target) > 0:
            at_spots = np.bincount(spots.cell, spots.error * (1 - spots.kept), tree.count)
            gain = smooth * (1 - self.kept) + at_spots
            chosen = _most_gainful(gain, excess, most_splits)
            most_splits -= int(chosen.sum())
            tree, parent = tree.split(chosen)

            is_child = chosen[parent]
            area = area[parent] / np.where(is_child, 4, 1)
            splits = splits[parent] + is_child
            # What the model cannot remove is left to the next round.
            smooth = smooth[parent] * np.where(is_child, self.kept / 4, 1)
            smooth[(splits >= _MOST_SPLITS) | (area <= self.floor)] = 0
            spots = self._followed(spots, tree, chosen)
            spots = spots[area[spots.cell] > self.floor]
        return tree.balanced()

    def _followed(self, spots: _Spots, tree: Tree, chosen: Array) -> _Spots:
        """Return the `spots` in the cells of `tree`, after those `chosen` were split."""
        count = int(chosen.sum())
        moved = spots[chosen[spots.cell]]
        stayed = spots[~chosen[spots.cell]]
        stayed.cell[:] = (np.cumsum(~chosen) - 1)[stayed.cell]

        first_child = len(chosen) - count + (np.cumsum(chosen) - 1)[moved.cell]
        spot = np.tile(np.arange(len(moved)), 4)
        child = (first_child + count * np.arange(4)[:, None]).ravel()
        is_holder = holds(tree.corners(child), moved.x[spot].T, self.reach)
        spot = spot[is_holder]
        error = (moved.error * moved.kept)[spot] / np.bincount(spot)[spot]
        passed_on = _Spots(moved.x[spot], child[is_holder], error, moved.kept[spot])
        return _Spots.joined([stayed, passed_on])


def _most_gainful(gain: Array, excess: float, most: int) -> Array:
    """Choose at `most` so many cells with the best `gain`, and no more than `excess` asks."""
    best = np.flatnonzero(gain >= _WITH_THE_BEST * gain.max())
    best = best[np.argsort(-gain[best], kind="stable")]
    enough = min(int(np.searchsorted(np.cumsum(gain[best]), excess)), len(best) - 1)
    best = best[gain[best] >= (1 - _TIE) * gain[best[enough]]]
    chosen = np.zeros(len(gain), dtype=bool)
    chosen[best[:most]] = True
    return chosen
