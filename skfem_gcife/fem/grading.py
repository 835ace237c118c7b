"""Refine a conforming mesh many levels deep, towards points and core cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import skfem

from ..adapt.marking import holds, smallest_area
from ..base.arrays import Array, Stacked, matches
from ..base.memory import require_memory
from ..cutting.overlay import Overlay
from ..cutting.survey import CLEAR, Survey
from ..meshes.boundary import Seam
from ..meshes.refinement import Refinement

# The bytes that a cell takes while the mesh is refined and cut.
_BYTES = 2000


@dataclass(frozen=True)
class Spots(Stacked):
    """Points `x`, ``(n, 2)``, in `cell`; a cell that holds one may have its `area` at most."""

    x: Array
    cell: Array
    area: Array


def graded(
    mesh: skfem.Mesh,
    overlay: Overlay,
    spots: Spots,
    core_area: float = np.inf,
    seams: Sequence[Seam] = (),
) -> skfem.Mesh:
    """Return `mesh`, which `overlay` is of, refined for `spots`; or itself, if it need not be.

    No core cell is left larger than `core_area`. Following a spot is cheap. Finding the core cells
    takes a survey of the new cells, so it waits until nothing else is left to do.
    """
    refinement = Refinement(mesh, overlay.mesh, seams)
    area = overlay.mesh.area
    floor = smallest_area(overlay)
    unsurveyed = np.ones(len(area), dtype=bool)
    may_be_core = overlay.mixed[:-1].copy()
    while True:
        spots = spots[area[spots.cell] > np.maximum(spots.area, floor)]
        chosen = np.zeros(len(area), dtype=bool)
        chosen[spots.cell] = True
        if not chosen.any():
            cells = np.flatnonzero(unsurveyed & may_be_core & (area > max(core_area, floor)))
            if len(cells):
                survey = Survey(refinement.part(cells), overlay.stretches)
                chosen[cells[survey.cores]] = True
                may_be_core[cells] = survey.mixed[:-1]
            unsurveyed[:] = False
        if not chosen.any():
            return mesh if refinement.count == mesh.nelements else refinement.mesh()

        parents = refinement.split(chosen)
        cure = "The interface has a gap or a layer too thin for its length; widen it or drop it."
        require_memory(_BYTES * refinement.count, "Refining this mesh", cure)
        area = refinement.areas()
        changed = np.bincount(parents.ravel())[parents[0]] > 2
        unsurveyed = unsurveyed[parents[0]] | changed
        may_be_core = may_be_core[parents[0]] | may_be_core[parents[1]]
        spots = _followed(spots, refinement, parents, CLEAR * overlay.tol)


def _followed(spots: Spots, refinement: Refinement, parents: Array, reach: float) -> Spots:
    """Return the spots in the children that hold them, or miss them by under `reach`."""
    children = np.flatnonzero(np.isin(parents, spots.cell).any(axis=0))
    parent = parents[:, children].ravel()
    order = np.argsort(parent)
    spot, place = matches(parent[order], spots.cell)
    cell = np.tile(children, 2)[order[place]]
    spots = Spots(spots.x[spot], cell, spots.area[spot])
    spots = spots[holds(refinement.corners(cell), spots.x.T, reach)]
    # A cell follows each point once, however many parents hand it down.
    return spots[np.unique(np.column_stack([spots.cell, spots.x]), return_index=True, axis=0)[1]]
