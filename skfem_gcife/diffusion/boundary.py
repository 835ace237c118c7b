"""Which boundary edges and which regions carry which data."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np
import skfem

from ..base import checks
from ..base.arrays import EPS, Array
from ..base.data import show_names
from ..fem.cell_basis import GCIFEBasis
from ..meshes.boundary import Seam
from ..meshes.polygons import Polygons

_NONE = np.zeros(0, dtype=int)


class NotGiven(float):
    """A default value that can be told from the same number, given by the user."""


ZERO_BY_DEFAULT = NotGiven(0)


@dataclass(frozen=True)
class Condition:
    """The user's `data` on `edges`, or else on the border of `zones`; `name` is for messages."""

    name: str
    data: Any
    edges: Array
    zones: Array


@dataclass(frozen=True)
class Walls:
    """The conditions on the boundary, on the edges of voids, and on conductors.

    A Robin condition is one entry of `transfer`, its ``h``, and one of `ambient`. Across each of
    the `seams`, ``u`` rises by its entry of `drops`. Each `floating` conductor is to give off its
    entry of `charges`; its data is the value that has been found for it.
    """

    dirichlet: list[Condition]
    neumann: list[Condition]
    transfer: list[Condition]
    ambient: list[Condition]
    seams: list[Seam]
    drops: list[complex]
    electrodes: list[Condition]
    floating: list[Condition]
    charges: list[complex]

    @property
    def conductors(self) -> list[Condition]:
        """The regions that are held at a value."""
        return self.electrodes + self.floating

    @property
    def conditions(self) -> list[Condition]:
        """All conditions, of every kind."""
        return self.dirichlet + self.neumann + self.transfer + self.ambient + self.conductors

    def floating_at(self, values: Array) -> "Walls":
        """Return the same walls, with these `values` on the floating conductors."""
        pairs = zip(self.floating, values.tolist(), strict=True)
        return replace(self, floating=[replace(c, data=value) for c, value in pairs])

    def without_data(self) -> "Walls":
        """Return walls with the same matrix, and zero for all given values and fluxes."""
        zero = {
            kind: [replace(c, data=0.0) for c in getattr(self, kind)]
            for kind in ("dirichlet", "neumann", "ambient", "electrodes")
        }
        return replace(self, **zero, drops=[0.0] * len(self.drops))  # type: ignore[arg-type]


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


def _on_region(basis: GCIFEBasis, kind: str, name: Hashable, data: Any) -> Condition:
    return Condition(f"{kind}[{name!r}]", data, _NONE, np.flatnonzero(basis.space.zones.of(name)))


def _on_edges(basis: GCIFEBasis, kind: str, name: Hashable, data: Any) -> Condition:
    return Condition(f"{kind}[{name!r}]", data, boundary_edges(basis, name), _NONE)


def _loose(basis: GCIFEBasis, kind: str, given: Any, form: str) -> list[Condition]:
    """Return Neumann's or Robin's conditions, on boundaries and on voids."""
    if not isinstance(given, Mapping | None):
        raise TypeError(f"{kind} must be a dict from boundary names to {form}, or None.")
    found = []
    for name, data in (given or {}).items():
        on_wall = name in (basis.mesh.boundaries or {}) or not is_region(basis, name)
        found.append((_on_edges if on_wall else _on_region)(basis, kind, name, data))
        if not basis.space.zones.void[found[-1].zones].all():
            raise ValueError(
                f"{kind} names the region {name!r}, which is no void. Give it beta=0 to make it "
                "one. Between two materials, use flux_jump or resistance."
            )
    return found


def _floating(basis: GCIFEBasis, floating: Any) -> list[Condition]:
    if not isinstance(floating, Mapping | None) or not all(
        map(_is_finite, (floating or {}).values())
    ):
        raise ValueError(
            'floating must be a dict like {"shield": 0.0}, with the finite flux that each region '
            f"gives off; got {floating!r}."
        )
    for name in (name for name in floating or {} if not is_region(basis, name)):
        names = show_names(basis.space.zones.names or ())
        raise ValueError(f"floating names {name!r}, but the regions are {names}.")
    return [_on_region(basis, "floating", name, 0.0) for name in floating or {}]


def walls_of(
    basis: GCIFEBasis,
    dirichlet: Any,
    neumann: Any = None,
    robin: Any = None,
    periodic: Any = None,
    floating: Any = None,
) -> Walls:
    """Return the user's conditions on the mesh of `basis`, checked."""
    loaded = _loose(basis, "neumann", neumann, "data")
    convective = _loose(basis, "robin", robin, "pairs (h, ambient)")
    fixed, electrodes, afloat = [], [], _floating(basis, floating)
    for name, data in dirichlet.items() if isinstance(dirichlet, Mapping) else ():
        if is_region(basis, name):
            electrodes.append(_on_region(basis, "dirichlet", name, data))
        else:
            fixed.append(_on_edges(basis, "dirichlet", name, data))
    seams = seams_of(basis.mesh, basis.space.mesh, periodic)
    sides = [
        Condition(f"the periodic side {name!r}", None, edges, _NONE)
        for pair, seam in zip(periodic or {}, seams, strict=True)
        for name, edges in zip(pair, seam.edges, strict=True)
    ]
    _refuse_overlap(fixed + loaded + convective + sides + electrodes + afloat)

    axis = _axis(basis)
    for c in fixed + convective:
        if np.isin(c.edges, axis).any():
            raise ValueError(f"{c.name} lies on the axis, which takes no condition. Leave it out.")
    if not isinstance(dirichlet, Mapping | None):
        taken = np.append(edges_of(loaded + convective + sides), axis)
        rest = np.setdiff1d(boundary_edges(basis), taken)
        fixed = [Condition("dirichlet", dirichlet, rest, _NONE)]
    if basis.space.settings.axisymmetric and any(seam.shift[0] for seam in seams):
        raise ValueError("With axisymmetric=True, periodic sides must lie at equal radii.")
    transfer, ambient = ([_half(c, k) for c in convective] for k in (0, 1))
    drops, charges = (list((given or {}).values()) for given in (periodic, floating))
    return Walls(fixed, loaded, transfer, ambient, seams, drops, electrodes, afloat, charges)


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


def _is_finite(value: Any) -> bool:
    return isinstance(value, Number) and bool(np.isfinite(np.asarray(value)))


def _is_seam(item: tuple[Any, Any]) -> bool:
    pair, drop = item
    return isinstance(pair, tuple) and len(pair) == 2 and _is_finite(drop)


def _half(robin: Condition, k: int) -> Condition:
    if not isinstance(robin.data, tuple | list) or len(robin.data) != 2:
        raise ValueError(f"{robin.name} must be a pair (h, ambient), not {robin.data!r}.")
    return replace(robin, name=f"{robin.name}'s {('h', 'ambient')[k]}", data=robin.data[k])


def _refuse_overlap(conditions: list[Condition]) -> None:
    for i, a in enumerate(conditions):
        for b in conditions[:i]:
            if np.isin(a.edges, b.edges).any():
                raise ValueError(
                    f"{b.name} and {a.name} share edges. Give each edge one condition."
                )
            if len(a.zones) and np.array_equal(a.zones, b.zones):
                raise ValueError(f"{b.name} and {a.name} name one region. Give it one condition.")


def _axis(basis: GCIFEBasis) -> Array:
    """Return the edges on the axis of a body of revolution."""
    mesh = basis.space.mesh
    radius = (mesh.points[0, mesh.edges[:, mesh.outer_edges]] + mesh.origin[0]).max(axis=0)
    return mesh.outer_edges[(radius <= 16 * EPS * mesh.extent) & basis.space.settings.axisymmetric]
