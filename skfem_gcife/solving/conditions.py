"""The boundaries and regions that a user names, with the data on them."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem

from ..base import checks
from ..base.arrays import Array
from ..base.data import show_names
from ..cutting.faces import Faces
from ..fem.cell_basis import GCIFEBasis
from ..meshes.boundary import Seam
from ..meshes.polygons import Polygons

_NONE = np.zeros(0, dtype=int)


@dataclass(frozen=True)
class Condition:
    """The user's `data` on `edges`, or else on the border of `zones`; `name` is for messages."""

    name: str
    data: Any
    edges: Array
    zones: Array

    def places(self, faces: Faces, beyond: Array) -> Array:
        """Return the places of its `faces`, given the zone `beyond` each, or -1 for a wall."""
        if len(self.zones):
            return np.flatnonzero(np.isin(beyond, self.zones))
        walls = np.flatnonzero(beyond < 0)
        return walls[np.isin(faces.edge[walls, 0], self.edges)]


def zones_of(conditions: list[Condition], count: int) -> Array:
    """Return the mask of the zones of `conditions`, among `count`."""
    return np.isin(np.arange(count), np.concatenate([_NONE, *(c.zones for c in conditions)]))


def edges_of(conditions: list[Condition]) -> Array:
    """Return all edges of `conditions`, sorted."""
    return np.sort(np.concatenate([_NONE, *(c.edges for c in conditions)]))


def boundary_edges(basis: GCIFEBasis, name: Any = None) -> Array:
    """Return the edges of the boundary called `name`, or of the whole boundary."""
    if name is None:
        return basis.space.mesh.outer_edges
    return _named_edges(basis.mesh, basis.space.mesh, name, basis.space.zones.names)


def _named_edges(user_mesh: skfem.Mesh, mesh: Polygons, name: Any, regions: Any = None) -> Array:
    known = user_mesh.boundaries or {}
    if name not in known:
        also = f" The regions are {show_names(regions)}." if regions else ""
        raise ValueError(
            f"The mesh has no boundary named {name!r}; it has {show_names(known)}. Use "
            f"rectangle(...), or name boundaries with mesh.with_boundaries(...).{also}"
        )
    edges = np.unique(
        checks.indices(np.asarray(known[name]), name, np.asarray, mesh.edges.shape[1])
    )
    if not len(edges) or (mesh.edge_cells[1, edges] >= 0).any():
        fault = "holds interior edges" if len(edges) else "holds no edge"
        raise ValueError(
            f"The boundary {name!r} {fault}. Define it by edges on the boundary. For a rectangle, "
            "use rectangle(...): scikit-fem's with_defaults() goes wrong on a long one."
        )
    return edges


def is_region(basis: GCIFEBasis, name: Hashable) -> bool:
    """Tell whether `name` is that of a region."""
    if name not in (basis.space.zones.names or ()):
        return False
    if name in (basis.mesh.boundaries or {}):
        raise ValueError(f"{name!r} is the name of both a region and a boundary. Rename one.")
    return True


def on_region(basis: GCIFEBasis, kind: str, name: Hashable, data: Any) -> Condition:
    """Return the condition that the argument `kind` puts on the region `name`."""
    return Condition(f"{kind}[{name!r}]", data, _NONE, np.flatnonzero(basis.space.zones.of(name)))


def on_edges(basis: GCIFEBasis, kind: str, name: Hashable, data: Any) -> Condition:
    """Return the condition that the argument `kind` puts on the boundary `name`."""
    return Condition(f"{kind}[{name!r}]", data, boundary_edges(basis, name), _NONE)


def refuse_overlap(conditions: list[Condition]) -> None:
    """Refuse `conditions` that share an edge or a region."""
    for i, a in enumerate(conditions):
        for b in conditions[:i]:
            if np.isin(a.edges, b.edges).any():
                raise ValueError(
                    f"{b.name} and {a.name} share edges. Give each edge one condition."
                )
            if len(a.zones) and np.array_equal(a.zones, b.zones):
                raise ValueError(f"{b.name} and {a.name} name one region. Give it one condition.")


def seams_between(
    mesh: skfem.Mesh, cells: Polygons, pairs: Iterable[tuple[str, str]]
) -> list[Seam]:
    """Return the seams between `pairs` of named sides of `mesh`, which has these `cells`."""
    seams = []
    for pair in pairs:
        first, second = (_named_edges(mesh, cells, name) for name in pair)
        seams.append(Seam.between(cells, first, second, repr(pair)))
    return seams
