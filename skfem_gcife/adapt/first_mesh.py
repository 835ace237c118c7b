"""The mesh that the adaptive loop starts from."""

from collections.abc import Callable, Sequence

import numpy as np
import skfem

from ..cutting.survey import Survey
from ..meshes.boundary import Seam
from ..meshes.polygons import Polygons
from ..meshes.refinement import polygons_of
from ..regions.stretches import Stretches
from .grading import Spots, Wishes, graded

# Slicing a cell takes time in the square of its arcs, and one with more than this says little of
# the field in it. It is split before any solve, unless it has under the second share of the domain.
_MOST_ARCS, _SMALL = 24, 1e-5


def uncrowded(
    mesh: skfem.Mesh,
    stretches: Stretches,
    seams_of: Callable[[skfem.Mesh, Polygons], Sequence[Seam]],
) -> skfem.Mesh:
    """Return `mesh`, with the cells split that are crowded with arcs of `stretches`."""
    while True:
        survey = Survey(polygons_of(mesh), stretches)
        cells, arcs = survey.mesh, survey.arcs
        crowded = np.bincount(arcs.cells[arcs.cutting, 0], minlength=cells.count) > _MOST_ARCS
        crowded &= cells.area > _SMALL * cells.area.sum()
        if not crowded.any():
            return mesh
        wishes = Wishes.to_split(crowded.astype(int))
        finer = graded(mesh, survey, wishes, Spots.none(), seams_of(mesh, cells))
        if finer is mesh:
            return mesh
        mesh = finer
