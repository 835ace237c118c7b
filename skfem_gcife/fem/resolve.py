"""A mesh that suits an interface."""

import numpy as np
import skfem

from ..cutting.cut_mesh import NEGLIGIBLE
from ..cutting.resolution import clearance
from ..cutting.survey import Survey
from ..immersed.settings import as_division
from ..meshes.refinement import polygons_of
from ..regions.division import DisjointShapes, located, stretches_in
from ..regions.regions import Shapes
from .element import ElementGCIFE
from .grading import Spots, graded


def resolve(mesh: skfem.Mesh, interface: Shapes | ElementGCIFE) -> skfem.Mesh:
    """Return `mesh`, refined only where it must be for `GCIFEBasis` to accept it.

    Cells are split in tight bends and narrow gaps. Towards corners, junctions and points of
    contact they are graded, until those that hold them have a billionth of the domain's area.
    That makes a mesh valid, not accurate; for a given accuracy, use `solve_adaptive`.

    Parameters
    ----------
    mesh
        A `skfem.MeshQuad` of convex cells, or a `skfem.MeshTri`. Its names carry over.
    interface
        As for the element; or the element itself, which also knows the borders that a resistance
        makes between shapes of one name.

    Examples
    --------
    >>> from skfem_gcife import Ellipse
    >>> mesh = skfem.MeshQuad.init_tensor(*[np.linspace(-1, 1, 9)] * 2)
    >>> resolve(mesh, Ellipse((0, 0), (0.8, 0.04), 0.3)).nelements < 600
    True
    """
    if isinstance(interface, ElementGCIFE):
        interface = interface.settings.division
    division = as_division(interface)
    cells = polygons_of(mesh)
    is_list = isinstance(division, DisjointShapes)
    stretches = stretches_in(located(division), *cells.frame)
    # A plain list of smooth curves may leave no core cell at all.
    strict = is_list and not stretches.corners.size
    largest = 0.0 if strict else NEGLIGIBLE * cells.area.sum()
    checked = stretches.zones is not None
    while True:
        survey = Survey(polygons_of(mesh), stretches)
        if len(survey.cores) and not checked:  # curves that meet would be refined for ever
            clearance(survey.mesh, survey.finder, stretches.interface, survey.mesh.extent)
            checked = True
        corner, cell = survey.inner_corners
        spots = Spots(stretches.corners[:, corner].T, cell, np.full(len(cell), largest))
        finer = graded(mesh, survey, spots, core_area=largest)
        if finer is mesh:
            return mesh
        mesh = finer
