"""The boundaries and regions that a user names, with the data on them."""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
import skfem

from ..base.arrays import Array, cross
from ..base.data import show_names
from ..cutting.faces import Faces
from ..fem.named_cells import edges_named
from ..meshes.boundary import Seam
from ..meshes.polygons import Polygons
from ..meshes.refinement import polygons_of
from ..regions.division import Division
from ..regions.periodic import Lattice, small_shapes_wrapped
from ..space.space import Space
from .domain import SpaceType

_NONE = np.zeros(0, dtype=int)
# Periods are parallel if the sine of their angle is under this.
_PARALLEL = 1e-6


class Named(Protocol[SpaceType]):
    """A `space` whose boundaries with these `names` have `edges`."""

    @property
    def space(self) -> SpaceType: ...
    @property
    def names(self) -> Collection[Hashable]: ...
    def edges(self, name: Hashable) -> Array: ...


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


def boundary_edges(domain: Named[Space], name: Any = None) -> Array:
    """Return the edges of the boundary called `name`, or of the whole boundary."""
    if name is None:
        return domain.space.mesh.outer_edges
    _require_known(name, domain.names, domain.space.zones.names)
    return domain.edges(name)


def _require_known(name: Any, boundaries: Collection[Hashable], regions: Any = None) -> None:
    if name not in boundaries:
        also = f" The regions are {show_names(regions)}." if regions else ""
        raise ValueError(
            f"The mesh has no boundary named {name!r}; it has {show_names(boundaries)}. Use "
            f"rectangle(...), or name boundaries with mesh.with_boundaries(...).{also}"
        )


def is_region(domain: Named[Space], name: Hashable) -> bool:
    """Tell whether `name` is that of a region."""
    if name not in (domain.space.zones.names or ()):
        return False
    if name in domain.names:
        raise ValueError(f"{name!r} is the name of both a region and a boundary. Rename one.")
    return True


def on_region(domain: Named[Space], kind: str, name: Hashable, data: Any) -> Condition:
    """Return the condition that the argument `kind` puts on the region `name`."""
    return Condition(f"{kind}[{name!r}]", data, _NONE, np.flatnonzero(domain.space.zones.of(name)))


def on_edges(domain: Named[Space], kind: str, name: Hashable, data: Any) -> Condition:
    """Return the condition that the argument `kind` puts on the boundary `name`."""
    return Condition(f"{kind}[{name!r}]", data, boundary_edges(domain, name), _NONE)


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


def seams_between(domain: Named[Space], pairs: Iterable[tuple[str, str]]) -> list[Seam]:
    """Return the seams between `pairs` of named sides."""
    return _seams(domain.space.mesh, domain.names, domain.edges, pairs)


def first_seams(mesh: skfem.Mesh, cells: Polygons, pairs: Iterable[tuple[str, str]]) -> list[Seam]:
    """Return the seams between `pairs` of named sides of `mesh`, which has these `cells`."""
    return _seams(cells, mesh.boundaries or {}, partial(edges_named, mesh, cells), pairs)


def periodic_division(
    division: Division, mesh: skfem.Mesh, pairs: Sequence[tuple[str, str]]
) -> Division:
    """Return `division`, with its small shapes wrapped round the periodic `pairs` of sides."""
    if not pairs:
        return division
    cells = polygons_of(mesh)
    shifts = [seam.shift for seam in first_seams(mesh, cells, pairs)]
    # Two periods span all others, as those of a hexagon do.
    across = [shift for shift in shifts if abs(cross(shift, shifts[0])) > _PARALLEL * shift @ shift]
    outline = cells.points[:, cells.edges[:, cells.outer_edges].ravel()] + cells.origin[:, None]
    return small_shapes_wrapped(
        division, Lattice(np.column_stack([shifts[0], *across[:1]]), outline)
    )


def _seams(
    cells: Polygons,
    names: Collection[Hashable],
    edges: Callable[[Hashable], Array],
    pairs: Iterable[tuple[str, str]],
) -> list[Seam]:
    seams = []
    for first, second in pairs:
        _require_known(first, names)
        _require_known(second, names)
        seams.append(Seam.between(cells, edges(first), edges(second), repr((first, second))))
    return seams
