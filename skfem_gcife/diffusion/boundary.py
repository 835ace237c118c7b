"""Which boundary edges and which regions carry which data."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
import skfem

from ..base import checks
from ..base.arrays import EPS, Array, show_point
from ..base.data import show_names
from ..fem.cell_basis import GCIFEBasis
from ..meshes.boundary import Seam
from ..meshes.polygons import Polygons


@dataclass(frozen=True)
class Condition:
    """The user's `data` on `edges`; `name` is for messages."""

    name: str
    edges: Array
    data: Any


@dataclass(frozen=True)
class Walls:
    """The conditions on the boundary, on disjoint edges, and the `electrodes`' data by zone.

    A Robin condition is one entry of `transfer`, its ``h``, and one of `ambient`. Across each of
    the `seams`, ``u`` rises by its entry of `drops`.
    """

    dirichlet: list[Condition]
    neumann: list[Condition]
    transfer: list[Condition]
    ambient: list[Condition]
    seams: list[Seam]
    drops: list[complex]
    electrodes: dict[int, Any]


def require_transfer(h: Array, x: Array) -> Array:
    """Return Robin's `h` at the points `x`, if it is real and not negative."""
    if np.iscomplexobj(h) or (h < 0).any():
        worst = np.unravel_index(h.real.argmin(), h.shape)
        raise ValueError(
            f"robin's h must be real and not negative, but is {h[worst]:.6g} at "
            f"{show_point(x[:, worst[0], worst[1]])}."
        )
    return h


def edges_of(conditions: list[Condition]) -> Array:
    """Return all edges of `conditions`, sorted."""
    return np.sort(np.concatenate([np.zeros(0, dtype=int), *(c.edges for c in conditions)]))


def boundary_edges(basis: GCIFEBasis, name: Any = None) -> Array:
    """Return the edges of the boundary called `name`, or of the whole boundary."""
    if name is None:
        return basis.space.mesh.outer_edges
    return _named_edges(basis.mesh, basis.space.mesh, name, basis.space.zones.names)


def _named_edges(user_mesh: skfem.Mesh, mesh: Polygons, name: Any, regions: Any = None) -> Array:
    known = user_mesh.boundaries or {}
    if name not in known:
        also = f" The regions, for electrodes, are {show_names(regions)}." if regions else ""
        raise ValueError(
            f"The mesh has no boundary named {name!r}; it has {show_names(known)}. Name boundaries "
            f"with mesh.with_defaults() or mesh.with_boundaries(...).{also}"
        )
    edges = np.unique(
        checks.indices(np.asarray(known[name]), name, np.asarray, mesh.edges.shape[1])
    )
    if not len(edges) or (mesh.edge_cells[1, edges] >= 0).any():
        fault = "holds interior edges" if len(edges) else "holds no edge"
        raise ValueError(f"The boundary {name!r} {fault}. Define it by edges on the boundary.")
    return edges


def region_called(basis: GCIFEBasis, name: Hashable) -> int | None:
    """Return the zone of the region called `name`, if there is one."""
    names = basis.space.zones.names or ()
    if name not in names:
        return None
    if name in (basis.mesh.boundaries or {}):
        raise ValueError(f"{name!r} is the name of both a region and a boundary. Rename one.")
    return names.index(name)


def walls_of(basis: GCIFEBasis, dirichlet: Any, neumann: Any, robin: Any, periodic: Any) -> Walls:
    """Return the user's conditions on the mesh of `basis`, checked."""
    for name, given, form in (
        ("neumann", neumann, "boundary names to data"),
        ("robin", robin, "boundary names to pairs (h, ambient)"),
    ):
        if not isinstance(given, Mapping | None):
            raise TypeError(f"{name} must be a dict from {form}, or None.")

    def named(kind: str, data: Mapping[Any, Any]) -> list[Condition]:
        return [Condition(f"{kind}[{k!r}]", boundary_edges(basis, k), v) for k, v in data.items()]

    by_name = dirichlet if isinstance(dirichlet, Mapping) else {}
    zones = {name: region_called(basis, name) for name in by_name}
    fixed = named("dirichlet", {k: v for k, v in by_name.items() if zones[k] is None})
    electrodes = {zone: by_name[name] for name, zone in zones.items() if zone is not None}
    loaded, convective = named("neumann", neumann or {}), named("robin", robin or {})
    seams = seams_of(basis.mesh, basis.space.mesh, periodic)
    sides = [
        Condition(f"the periodic side {name!r}", edges, None)
        for pair, seam in zip(periodic or {}, seams, strict=True)
        for name, edges in zip(pair, seam.edges, strict=True)
    ]
    _refuse_overlap(fixed + loaded + convective + sides)

    axis = _axis(basis)
    for c in fixed + convective:
        if np.isin(c.edges, axis).any():
            raise ValueError(f"{c.name} lies on the axis, which takes no condition. Leave it out.")
    if not isinstance(dirichlet, Mapping | None):
        taken = np.append(edges_of(loaded + convective + sides), axis)
        fixed = [Condition("dirichlet", np.setdiff1d(boundary_edges(basis), taken), dirichlet)]
    if basis.space.settings.axisymmetric and any(seam.shift[0] for seam in seams):
        raise ValueError("With axisymmetric=True, periodic sides must lie at equal radii.")
    transfer, ambient = ([_half(c, k) for c in convective] for k in (0, 1))
    return Walls(
        fixed, loaded, transfer, ambient, seams, list((periodic or {}).values()), electrodes
    )


def seams_of(mesh: skfem.Mesh, cells: Polygons, periodic: Any) -> list[Seam]:
    """Return the pairs of sides that the user's `periodic` names, on `mesh` with its `cells`."""
    if periodic is None:
        return []
    if not (isinstance(periodic, Mapping) and all(map(_is_seam, periodic.items()))):
        raise ValueError(
            'periodic must be a dict like {("left", "right"): 1.0}, with the finite number by '
            f"which u rises from the first side to the second; got {periodic!r}."
        )
    seams = []
    for pair in periodic:
        first, second = (_named_edges(mesh, cells, name) for name in pair)
        seams.append(Seam.between(cells, first, second, repr(pair)))
    return seams


def _is_seam(item: tuple[Any, Any]) -> bool:
    pair, drop = item
    is_finite = isinstance(drop, Number) and np.isfinite(np.asarray(drop))
    return isinstance(pair, tuple) and len(pair) == 2 and bool(is_finite)


def _half(robin: Condition, k: int) -> Condition:
    if not isinstance(robin.data, tuple | list) or len(robin.data) != 2:
        raise ValueError(f"{robin.name} must be a pair (h, ambient), not {robin.data!r}.")
    return Condition(f"{robin.name}'s {('h', 'ambient')[k]}", robin.edges, robin.data[k])


def _refuse_overlap(conditions: list[Condition]) -> None:
    for i, a in enumerate(conditions):
        for b in conditions[:i]:
            if np.isin(a.edges, b.edges).any():
                raise ValueError(
                    f"{b.name} and {a.name} share edges. Give each edge one condition."
                )


def _axis(basis: GCIFEBasis) -> Array:
    """Return the edges on the axis of a body of revolution."""
    mesh = basis.space.mesh
    radius = (mesh.points[0, mesh.edges[:, mesh.outer_edges]] + mesh.origin[0]).max(axis=0)
    return mesh.outer_edges[(radius <= 16 * EPS * mesh.extent) & basis.space.settings.axisymmetric]
