"""Which boundary edges and which regions carry which data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np

from ..base.arrays import EPS, Array
from ..base.data import show_names
from ..drivers.conditions import (
    Condition,
    Named,
    boundary_edges,
    edges_of,
    is_region,
    on_edges,
    on_region,
    refuse_overlap,
    seams_between,
)
from ..drivers.open_space import Exterior
from ..immersed.conducting_space import ConductingSpace
from ..meshes.boundary import Seam

_NONE = np.zeros(0, dtype=int)


class NotGiven(float):
    """A default value that can be told from the same number, given by the user."""


ZERO_BY_DEFAULT = NotGiven(0)


@dataclass(frozen=True)
class Walls:
    """The conditions on the boundary, on the edges of voids, and on conductors.

    A Robin condition is one entry of `transfer`, its ``h``, and one of `ambient`. Across each of
    the `seams`, ``u`` rises by its entry of `drops`. Each `floating` conductor is to give off its
    entry of `charges`. In open space, the last `dirichlet` condition is that of the `exterior`.
    Unless the material `has_mass`, only walls and electrodes fix the level of ``u``.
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
    exterior: Exterior | None = None
    has_mass: bool = False

    @property
    def conductors(self) -> list[Condition]:
        """The regions that are held at a value."""
        return self.electrodes + self.floating

    @property
    def conditions(self) -> list[Condition]:
        """All conditions, of every kind."""
        return self.dirichlet + self.neumann + self.transfer + self.ambient + self.conductors


def _loose(domain: Named[ConductingSpace], kind: str, given: Any, form: str) -> list[Condition]:
    """Return Neumann's or Robin's conditions, on boundaries and on voids."""
    if not isinstance(given, Mapping | None):
        raise TypeError(f"{kind} must be a dict from boundary names to {form}, or None.")
    gathered = []
    for name, data in (given or {}).items():
        on_wall = name in domain.names or not is_region(domain, name)
        gathered.append((on_edges if on_wall else on_region)(domain, kind, name, data))
        if not domain.space.zones.void[gathered[-1].zones].all():
            raise ValueError(
                f"{kind} names the region {name!r}, which is no void. Give it beta=0 to make it "
                "one. Between two materials, use flux_jump or resistance."
            )
    return gathered


def _floating(domain: Named[ConductingSpace], floating: Any) -> list[Condition]:
    if not isinstance(floating, Mapping | None) or not all(
        map(_is_finite, (floating or {}).values())
    ):
        raise ValueError(
            'floating must be a dict like {"shield": 0.0}, with the finite flux that each region '
            f"gives off; got {floating!r}."
        )
    for name in (name for name in floating or {} if not is_region(domain, name)):
        names = show_names(domain.space.zones.names or ())
        raise ValueError(f"floating names {name!r}, but the regions are {names}.")
    return [on_region(domain, "floating", name, 0.0) for name in floating or {}]


def walls_of(
    domain: Named[ConductingSpace],
    dirichlet: Any,
    neumann: Any = None,
    robin: Any = None,
    periodic: Any = None,
    floating: Any = None,
) -> Walls:
    """Return the user's conditions on `domain`, checked."""
    loaded = _loose(domain, "neumann", neumann, "data")
    convective = _loose(domain, "robin", robin, "pairs (h, ambient)")
    fixed = []
    electrodes = []
    afloat = _floating(domain, floating)
    for name, data in dirichlet.items() if isinstance(dirichlet, Mapping) else ():
        if is_region(domain, name):
            electrodes.append(on_region(domain, "dirichlet", name, data))
        else:
            fixed.append(on_edges(domain, "dirichlet", name, data))
    seams = seams_between(domain, periodic_sides(periodic))
    sides = [
        Condition(f"the periodic side {name!r}", None, edges, _NONE)
        for pair, seam in zip(periodic or {}, seams, strict=True)
        for name, edges in zip(pair, seam.edges, strict=True)
    ]
    refuse_overlap(fixed + loaded + convective + sides + electrodes + afloat)

    axis = axis_of(domain)
    for c in fixed + convective:
        if np.isin(c.edges, axis).any():
            raise ValueError(f"{c.name} lies on the axis, which takes no condition. Leave it out.")
    if not isinstance(dirichlet, Mapping | None):
        taken = np.append(edges_of(loaded + convective + sides), axis)
        rest = np.setdiff1d(boundary_edges(domain), taken)
        fixed = [Condition("dirichlet", dirichlet, rest, _NONE)]
    if domain.space.settings.axisymmetric and any(seam.shift[0] for seam in seams):
        raise ValueError("With axisymmetric=True, periodic sides must lie at equal radii.")
    transfer, ambient = ([_half(c, k) for c in convective] for k in (0, 1))
    drops, charges = (list((given or {}).values()) for given in (periodic, floating))
    return Walls(fixed, loaded, transfer, ambient, seams, drops, electrodes, afloat, charges)


def opened(walls: Walls, domain: Named[ConductingSpace], exterior: Exterior) -> Walls:
    """Return `walls` with the `exterior` beyond all the boundary but the axis."""
    edges = np.setdiff1d(boundary_edges(domain), axis_of(domain))
    incident = 0.0 if exterior.incident is None else exterior.incident
    beyond = Condition("open space", incident, edges, _NONE)
    return replace(walls, dirichlet=[*walls.dirichlet, beyond], exterior=exterior)


def periodic_sides(periodic: Any) -> list[tuple[str, str]]:
    """Return the pairs of sides that the user's `periodic` names."""
    if periodic is None:
        return []
    if not (isinstance(periodic, Mapping) and all(map(_is_seam, periodic.items()))):
        raise ValueError(
            'periodic must be a dict like {("left", "right"): 1.0}, with the finite number by '
            f"which u rises from the first side to the second; got {periodic!r}."
        )
    return list(periodic)


def _is_finite(value: Any) -> bool:
    return isinstance(value, Number) and bool(np.isfinite(np.asarray(value)))


def _is_seam(item: tuple[Any, Any]) -> bool:
    pair, drop = item
    return isinstance(pair, tuple) and len(pair) == 2 and _is_finite(drop)


def _half(robin: Condition, k: int) -> Condition:
    if not isinstance(robin.data, tuple | list) or len(robin.data) != 2:
        raise ValueError(f"{robin.name} must be a pair (h, ambient), not {robin.data!r}.")
    return replace(robin, name=f"{robin.name}'s {('h', 'ambient')[k]}", data=robin.data[k])


def axis_of(domain: Named[ConductingSpace]) -> Array:
    """Return the edges on the axis of a body of revolution."""
    mesh = domain.space.mesh
    radius = (mesh.points[0, mesh.edges[:, mesh.outer_edges]] + mesh.origin[0]).max(axis=0)
    return mesh.outer_edges[(radius <= 16 * EPS * mesh.extent) & domain.space.settings.axisymmetric]
