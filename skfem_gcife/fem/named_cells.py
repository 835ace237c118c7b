"""Cells with the names of their boundaries: those of a user's mesh, or of a refinement of it."""

from collections.abc import Callable, Collection, Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import skfem

from ..base import checks
from ..base.arrays import Array
from ..meshes.finder import CellFinder
from ..meshes.polygons import Polygons
from ..meshes.refinement import polygons_of
from .mesh_checks import warn_of_walls


class NamedCells(NamedTuple):
    """The `cells` of `mesh` or of a refinement; its boundaries with these `names` have `edges`."""

    mesh: skfem.Mesh
    cells: Polygons
    names: Collection[Hashable]
    edges: Callable[[Hashable], Array]

    @classmethod
    def of(cls, mesh: Any) -> "NamedCells":
        """Return those of a user's `mesh`, which may be a result."""
        if hasattr(mesh, "_named_cells"):
            return mesh._named_cells()
        cells = polygons_of(mesh)
        warn_of_walls(mesh, cells, CellFinder(cells))
        return cls(mesh, cells, mesh.boundaries or {}, partial(edges_named, mesh, cells))


def edges_named(mesh: skfem.Mesh, cells: Polygons, name: Any) -> Array:
    """Return the edges of the boundary `name` of a user's `mesh`, which has these `cells`."""
    listed = np.asarray((mesh.boundaries or {})[name])
    edges = np.unique(checks.indices(listed, name, np.asarray, cells.edges.shape[1]))
    if not len(edges) or (cells.edge_cells[1, edges] >= 0).any():
        fault = "holds interior edges" if len(edges) else "holds no edge"
        raise ValueError(
            f"The boundary {name!r} {fault}. Define it by edges on the boundary. For a rectangle, "
            "use rectangle(...): scikit-fem's with_defaults() goes wrong on a long one."
        )
    return edges
