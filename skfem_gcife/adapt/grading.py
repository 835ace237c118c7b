"""Refine a mesh many levels deep with no solve in between, following corners and core cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import skfem

from ..base.arrays import EPS, Array, Stacked, cross, matches, norm
from ..base.memory import require_memory
from ..cutting.overlay import Overlay
from ..cutting.survey import CLEAR, Survey
from ..meshes.boundary import Seam
from ..meshes.refinement import Refinement

# No cell is split that is smaller than this many round-off lengths.
_SMALLEST = 4e3
# Nor is one that is under this many units in the last place of the user's coordinates.
_FEWEST_UNITS = 32
# The bytes that a cell takes while the mesh is refined and cut.
_BYTES = 2000


@dataclass(frozen=True)
class Wishes(Stacked):
    """For each cell, how many times too large its error is; it is split while that is over 1.

    A cell passes its wishes on to its children, reduced by their share of its area.

    Attributes
    ----------
    splits
        How many times to split it in any case.
    if_core
        The wish that holds if it is a core cell.
    """

    splits: Array
    if_core: Array

    @classmethod
    def to_split(cls, splits: Array) -> "Wishes":
        """Return the wishes for these `splits` and nothing more."""
        return cls(splits, np.zeros(len(splits)))


@dataclass(frozen=True)
class Spots(Stacked):
    """Points `x`, ``(n, 2)``, in `cell`, whose `wish` and `power` hold in any cell with them."""

    x: Array
    cell: Array
    wish: Array
    power: Array

    @classmethod
    def none(cls) -> "Spots":
        """Return no spots."""
        return cls(np.zeros((0, 2)), np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))


class TooManyCellsError(Exception):
    """The wishes need more cells than are allowed."""


def smallest_area(overlay: Overlay) -> float:
    """Return the area below which a cell is not split, since round-off would blur its children."""
    blurred = _SMALLEST * overlay.tol
    return (blurred + _FEWEST_UNITS * EPS * np.abs(overlay.mesh.origin).max()) ** 2


def graded(
    mesh: skfem.Mesh,
    overlay: Overlay,
    wishes: Wishes,
    spots: Spots,
    seams: Sequence[Seam] = (),
    max_cells: float = np.inf,
) -> skfem.Mesh:
    """Return `mesh`, which `overlay` is of, refined until every wish is met; or itself.

    Following a spot is cheap. Finding the core cells takes a survey of the new cells, so it waits
    until nothing else is left to do.
    """
    refinement, area = Refinement(mesh, overlay.mesh, seams), overlay.mesh.area
    floor, reach = smallest_area(overlay), CLEAR * overlay.tol
    wishes = replace(wishes, if_core=wishes.if_core * overlay.mixed[:-1])
    chosen, unsurveyed = np.zeros(len(area), dtype=bool), np.ones(len(area), dtype=bool)
    while True:
        chosen |= wishes.splits > 0
        chosen[spots.cell[spots.wish > 1]] = True
        if not (chosen := chosen & (area > floor)).any():
            cells = np.flatnonzero(unsurveyed & (wishes.if_core > 1) & (area > floor))
            if len(cells):
                found = Survey(refinement.part(cells), overlay.stretches)
                chosen[cells[found.cores]] = True
                wishes.if_core[cells] *= found.mixed[:-1]
            unsurveyed[:] = False
        if not chosen.any():
            return mesh if refinement.count == mesh.nelements else refinement.mesh()

        parents = refinement.split(chosen)
        if refinement.count > max_cells:
            raise TooManyCellsError
        cure = "The interface has a gap or a layer too thin for its length; widen it or drop it."
        require_memory(_BYTES * refinement.count, "Refining this mesh", cure)
        new_area = refinement.areas()
        share = new_area / area[parents[0]]
        changed = np.bincount(parents.ravel())[parents[0]] > 2
        unsurveyed = unsurveyed[parents[0]] | changed
        wishes = _inherited(wishes, parents, share, changed)
        spots = _followed(spots[spots.wish > 1], refinement, parents, new_area, area, reach)
        chosen, area = np.zeros(refinement.count, dtype=bool), new_area


def _inherited(wishes: Wishes, parents: Array, share: Array, changed: Array) -> Wishes:
    if_core = wishes.if_core[parents].max(axis=0) * np.where(changed, share, 1)
    return Wishes(np.maximum(wishes.splits[parents].min(axis=0) - changed, 0), if_core)


def _followed(
    spots: Spots, refinement: Refinement, parents: Array, area: Array, old_area: Array, reach: float
) -> Spots:
    """Return the spots in the children that hold them, or miss them by under `reach`."""
    children = np.flatnonzero(np.isin(parents, spots.cell).any(axis=0))
    order = np.argsort(own := parents[:, children].ravel())
    spot, place = matches(own[order], spots.cell)
    cell, spots = np.tile(children, 2)[order[place]], spots[spot]
    spokes = refinement.corners(cell) - spots.x.T[:, None]
    following = np.roll(spokes, -1, axis=1)
    turns, slack = cross(spokes, following), reach * norm(following - spokes)
    inside = (turns >= -slack).all(axis=0) | (turns <= slack).all(axis=0)
    wish = spots.wish * (area[cell] / old_area[spots.cell]) ** spots.power
    # A cell follows each point once, however many parents hand it down.
    keys = np.column_stack([cell, spots.x])[inside]
    return Spots(spots.x, cell, wish, spots.power)[inside][np.unique(keys, True, axis=0)[1]]
