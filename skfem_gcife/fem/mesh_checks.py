"""Warnings about meshes that would give a wrong result without failing."""

import numpy as np
import skfem

from ..base.arrays import Array, show_points
from ..base.warning import warn
from ..cutting.cut_mesh import NEGLIGIBLE
from ..immersed.space import ImmersedSpace
from ..meshes.boundary import inner_walls
from ..meshes.finder import CellFinder
from ..meshes.polygons import Polygons


def warn_of_mesh(mesh: skfem.Mesh, space: ImmersedSpace) -> None:
    """Give both warnings for a new `space` on `mesh`."""
    warn_of_walls(mesh, space.mesh, space.cuts.finder)
    warn_of_cores(space)


def warn_of_cores(space: ImmersedSpace) -> None:
    """Warn of core cells so large that their plain polynomials spoil a solution."""
    cells = space.cuts.listed_cores
    area = space.mesh.area
    large = cells[area[cells] > NEGLIGIBLE * area.sum()]
    if len(large):
        places = show_points(space.mesh.centres(large) + space.mesh.origin[:, None])
        # Only the element knows the borders between shapes of one name.
        geometry = (
            "element"
            if len(space.zones.region) > space.zones.count and space.zones.names
            else "interface"
        )
        warn(
            f"The mesh is not graded towards the corners and contacts of the interface, near "
            f"{places}, so results have only a digit or two. Use mesh = resolve(mesh, {geometry}), "
            "or solve_adaptive."
        )


def warn_of_hidden(space: ImmersedSpace, chosen: Array | None) -> None:
    """Warn if the basis of an adaptive solution has plain polynomials across a border."""
    cells = space.cuts.large_cores
    cells = cells if chosen is None else cells[chosen[cells]]
    if len(cells) and space.settings.standards.tolerant:  # any other has warned when it was made
        places = show_points(space.mesh.centres(cells) + space.mesh.origin[:, None])
        warn(
            f"The cells near {places} hide a material or a corner under plain polynomials, so a "
            "matrix on this basis misses it. Use PieceBasis(solution, ...), or resolve the mesh."
        )


def warn_of_void_cells(space: ImmersedSpace, chosen: Array | None) -> None:
    """Warn of cells that lie wholly in a void."""
    count = space.zones.void[space.cuts.cell_zone[space.cuts.uncut(chosen)]].sum()
    if count:
        warn(
            f"{count} cells lie wholly in a void, so this matrix has empty rows. Use PieceBasis, "
            "which has no functions there; or condense those rows, and give the basis without "
            "those cells, by with_elements."
        )


def warn_of_walls(mesh: skfem.Mesh, cells: Polygons, finder: CellFinder) -> None:
    """Warn of boundary edges inside the domain, unless they have a name and so are meant.

    Warn also of unused vertices, round which cells may have been lost.
    """
    unused = np.bincount(cells.cells.ravel(), minlength=cells.points.shape[1]) == 0
    if unused.any():
        warn(
            f"The mesh has vertices that no cell uses, at "
            f"{show_points(cells.points[:, unused] + cells.origin[:, None])}. If its file had both "
            "triangles and quadrilaterals, scikit-fem has dropped one kind, and a part of the "
            "domain is missing: mesh it with one kind. Otherwise use mesh.remove_unused_nodes()."
        )
    walls = inner_walls(cells, finder)
    for edges in (mesh.boundaries or {}).values() if len(walls) else ():
        walls = np.setdiff1d(walls, np.arange(cells.edges.shape[1])[np.asarray(edges)])
    if len(walls):
        start, vector = cells.edge_vectors(walls)
        warn(
            f"Cells touch without sharing their edge at "
            f"{show_points(start + vector / 2 + cells.origin[:, None])}: "
            "the mesh has hanging nodes "
            "or unmerged vertices, and those edges count as boundary. Merge the vertices with "
            "mesh.remove_duplicate_nodes(), and refine with skfem_gcife.refine. If it is a slit, "
            "name its sides with mesh.with_boundaries(...).",
        )
