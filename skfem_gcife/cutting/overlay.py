"""Curves laid over a mesh: where they cross its edges, and which cells they run through."""

import numpy as np

from ..base.arrays import EPS
from ..meshes.finder import CellFinder
from ..meshes.polygons import Polygons
from ..regions.stretches import Stretches
from .arcs import find_arcs
from .crossings import find_crossings


class Overlay:
    """The `stretches` on `mesh`, in the mesh's own coordinates.

    Attributes
    ----------
    tol
        The distance below which rounding decides on which side a point lies.
    crossings, arcs
        The curves' points on edges, and their parts between those.
    mixed
        Whether a curve runs through each cell. A last entry answers for cell -1, the outside.
    """

    def __init__(self, mesh: Polygons, stretches: Stretches) -> None:
        self.mesh = mesh
        self.finder = CellFinder(mesh)
        self.stretches = stretches
        noise = stretches.interface.round_off + EPS * float(np.abs(mesh.bounds).max())
        self.tol = 8 * noise + 2 * stretches.slack
        self.crossings = find_crossings(mesh, self.finder, stretches, self.tol)
        self.arcs = find_arcs(mesh, self.finder, stretches, self.crossings, self.tol)
        self.mixed = np.zeros(mesh.count + 1, dtype=bool)
        self.mixed[self.arcs.cells[self.arcs.cutting, 0]] = True
