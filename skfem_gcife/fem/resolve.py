"""A mesh that suits an interface."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import skfem

from ..base.arrays import Array
from ..cutting.cut_mesh import NEGLIGIBLE
from ..cutting.resolution import clearance
from ..cutting.survey import STRICT, Standards, Survey
from ..meshes.boundary import Seam
from ..meshes.polygons import Polygons
from ..meshes.refinement import polygons_of
from ..regions.division import DisjointShapes, located, stretches_in
from ..regions.stretches import Stretches
from ..space.settings import as_division
from .grading import Spots, Wishes, graded


def resolve(mesh: skfem.Mesh, interface: Any) -> skfem.Mesh:
    """Return `mesh`, refined only where it must be for `GCIFEBasis` to accept it.

    Cells are split in tight bends and narrow gaps. Towards corners, junctions and points of
    contact they are graded, until those that hold them have a billionth of the domain's area.
    That makes a mesh valid, not accurate; for a given accuracy, use `solve_adaptive`.

    Parameters
    ----------
    mesh
        A `skfem.MeshQuad` of convex cells, or a `skfem.MeshTri`. Its names carry over.
    interface
        As for the element.

    Examples
    --------
    >>> from skfem_gcife import Ellipse
    >>> mesh = skfem.MeshQuad.init_tensor(*[np.linspace(-1, 1, 9)] * 2)
    >>> resolve(mesh, Ellipse((0, 0), (0.8, 0.04), 0.3)).nelements < 600
    True
    """
    division, cells = as_division(interface), polygons_of(mesh)
    is_list = isinstance(division, DisjointShapes)
    stretches = stretches_in(located(division), *cells.frame)
    # A plain list of smooth curves may leave no core cell at all.
    strict = is_list and not stretches.corners.size
    largest = 0.0 if strict else NEGLIGIBLE * cells.area.sum()
    return without_cores(mesh, stretches, largest, to_corners=True)


def without_cores(
    mesh: skfem.Mesh,
    stretches: Stretches,
    largest: float,
    to_corners: bool = False,
    standards: Standards = STRICT,
    seams_of: Callable[[skfem.Mesh, Polygons], Sequence[Seam]] = lambda mesh, cells: (),
    excused: Callable[[Survey], Array] | None = None,
) -> skfem.Mesh:
    """Refine until no core cell has an area over `largest`, but for those that are `excused`.

    With `to_corners` the same holds for the cells at corners.
    """
    checked = stretches.zones is not None
    while True:
        survey = Survey(polygons_of(mesh), stretches, standards)
        if len(survey.cores) and not checked:  # curves that meet would be refined for ever
            clearance(survey.mesh, survey.finder, stretches.interface, survey.mesh.extent)
            checked = True
        area, none = survey.mesh.area, np.zeros(survey.mesh.count, dtype=int)
        wish = area / largest if largest else np.full(len(area), 1e300)
        corner, cell = survey.inner_corners if to_corners else (none[:0], none[:0])
        spots = Spots(stretches.corners[:, corner].T, cell, wish[cell], np.ones(len(cell)))
        wishes = Wishes(none, wish, none + 1.0)
        if excused is not None:  # one level at a time, since the excuses change with the cells
            splits = none.copy()
            splits[survey.cores] = (wish[survey.cores] > 1) & ~excused(survey)
            wishes = Wishes.to_split(splits)
        finer = graded(mesh, survey, wishes, spots, seams_of(mesh, survey.mesh))
        if finer is mesh:
            return mesh
        mesh = finer
