"""Refinement of scikit-fem's meshes, with their names."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import skfem
from numpy.typing import ArrayLike
from skfem.generic_utils import OrientedBoundary

from ..base import checks
from ..base.arrays import Array, cross
from .boundary import Seam
from .midpoints import Midpoints
from .polygons import Polygons, signed_areas
from .quadrilaterals import QuadrilateralRefinement
from .triangles import TriangleRefinement

_SCHEMES: dict[Any, Any] = {
    skfem.ElementTriP1: TriangleRefinement,
    skfem.ElementQuad1: QuadrilateralRefinement,
}


def require_supported(mesh: skfem.Mesh) -> None:
    """Refuse any mesh but one of straight triangles or quadrilaterals."""
    name = type(mesh).__name__
    if isinstance(mesh, skfem.mesh.mesh_dg.MeshDG):
        raise ValueError(
            f"The mesh is a {name}, scikit-fem's periodic mesh, whose cells have lost their true "
            "vertices. Use a plain MeshQuad or MeshTri, and give solve_diffusion periodic=."
        )
    if getattr(mesh, "elem", None) not in _SCHEMES:
        raise ValueError(
            f"The mesh is a {name}, but it must have triangles or quadrilaterals with straight "
            "edges. Use skfem.MeshQuad or skfem.MeshTri."
        )


def polygons_of(mesh: skfem.Mesh) -> Polygons:
    """Return the cells of a user's mesh."""
    require_supported(mesh)
    return Polygons(mesh.p, mesh.t)


def refine(mesh: skfem.Mesh, cells: ArrayLike) -> skfem.Mesh:
    """Return a conforming mesh of the same kind, with `cells` split.

    Enough neighbours are split as well to leave no hanging node. The cells keep their shape
    however often this is repeated. Named boundaries and subdomains carry over.

    Parameters
    ----------
    mesh
        A `skfem.MeshQuad` of convex cells, or a `skfem.MeshTri`.
    cells
        Indices, a mask, or any other selection of scikit-fem's.

    Examples
    --------
    >>> refine(skfem.MeshQuad().refined(2), [0]).nelements
    25
    """
    refinement = Refinement(mesh, polygons_of(mesh))
    chosen = np.zeros(mesh.nelements, dtype=bool)
    chosen[checks.indices(cells, "cells", mesh.normalize_elements, len(chosen))] = True
    if not chosen.any():
        return replace(mesh)
    refinement.split(chosen)
    return refinement.mesh()


class Refinement:
    """A mesh under refinement, whose `seams` stay matched; `cells` are its `Polygons`."""

    def __init__(self, mesh: skfem.Mesh, cells: Polygons, seams: Sequence[Seam] = ()) -> None:
        self._mesh = mesh
        self._first = cells
        self._ancestor = np.arange(cells.count)
        self._boundaries = {
            name: checks.indices(edges, name, np.asanyarray, cells.edges.shape[1])
            for name, edges in (mesh.boundaries or {}).items()
        }
        self._members = {}
        fixed = np.zeros(cells.edges.shape[1], dtype=bool)
        for edges in self._boundaries.values():
            fixed[edges] = True
        for name, chosen in (mesh.subdomains or {}).items():
            self._members[name] = member = np.zeros(cells.count, dtype=bool)
            member[chosen] = True
            fixed |= member[cells.edge_cells[0]] != member[cells.edge_cells[1]]
        self._midpoints = Midpoints(cells.points, seams)
        self._scheme = _SCHEMES[mesh.elem](cells, self._midpoints, fixed)

    @property
    def count(self) -> int:
        """The number of cells so far."""
        return len(self._ancestor)

    def corners(self, cells: Array) -> Array:
        """Return the corners ``(2, corners, n)`` of some of the present cells."""
        return self._midpoints.points[:, self._scheme.cells[:, cells]]

    def areas(self) -> Array:
        """Return the areas of the present cells."""
        return np.abs(signed_areas(self._midpoints.points[:, self._scheme.cells]))

    def part(self, cells: Array) -> Polygons:
        """Return some of the present cells, in the coordinates of the whole."""
        return Polygons(self._midpoints.points, self._scheme.cells[:, cells], whole=self._first)

    def split(self, chosen: Array) -> Array:
        """Split the cells of the mask `chosen`; return each new cell's two parents, often alike."""
        parents = self._scheme.split(chosen)
        self._ancestor = self._ancestor[parents[0]]
        return parents

    def mesh(self) -> skfem.Mesh:
        """Return the present cells as a mesh like the first, in the order of their ancestors."""
        order = np.argsort(self._ancestor, kind="stable")
        old = self._mesh.p.shape[1]
        added = self._midpoints.points[:, old:] + self._first.origin[:, None]
        mesh = replace(
            self._mesh,
            doflocs=np.ascontiguousarray(np.hstack([self._mesh.p, added])),
            t=np.ascontiguousarray(self._scheme.cells[:, order]),
            _boundaries=None,
            _subdomains=None,
        )
        if self._members:
            ancestor = self._ancestor[order]
            mesh = mesh.with_subdomains(
                {k: np.flatnonzero(v[ancestor]).astype(np.int32) for k, v in self._members.items()}
            )
        if self._boundaries:
            cells = Polygons(self._midpoints.points, mesh.t, whole=self._first)
            named = {k: self._carried(edges, cells) for k, edges in self._boundaries.items()}
            mesh = mesh.with_boundaries(named)
        return mesh

    def _carried(self, edges: Array, cells: Polygons) -> Array:
        """Return the edges of `cells` that the first mesh's `edges` became, with their sides."""
        first = self._first
        plain = np.asarray(edges)
        ancestor, a, b = self._midpoints.descendants(*first.edges[:, plain])
        new = cells.edge_numbers(a, b)
        order = np.argsort(new)
        ancestor = ancestor[order]
        new = new[order].astype(np.int32)
        if np.shape(getattr(edges, "ori", 0)) != plain.shape:
            return new
        start, vector = first.edge_vectors(plain[ancestor])
        was, now = (
            cross(vector, mesh.centres(mesh.edge_cells[0, their_edges]) - start) > 0
            for mesh, their_edges in ((first, plain[ancestor]), (cells, new))
        )
        return OrientedBoundary(new, edges.ori[ancestor] ^ (was != now))  # type: ignore[attr-defined]
