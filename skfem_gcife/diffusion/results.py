"""From the scheme's outcome to what users see: the field, its integrals, and the fluxes."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array, summed
from ..base.threads import small_matrices
from ..fem.cell_basis import GCIFEBasis
from ..immersed.space import ImmersedSpace
from ..scheme.balance import across_cut_cells
from ..solving.conditions import boundary_edges
from ..space.elements import ElementRows
from ..space.fields import Field
from ..space.integrals import CellRule
from .problem import Solved


@small_matrices()
def field_of(solved: Solved) -> Field:
    """Return the solution with the conductors' values, and with zero mean if it floats."""
    (field,) = solved.outcome.state.fields
    contacts = solved.data.contacts
    if contacts.held.any():
        field = _with_held_values(solved, field)
    has_material = contacts.active[contacts.space.cuts.present(len(contacts.active))].any()
    if solved.floats and has_material:
        return replace(field, level=-mean_of(contacts.space, field, contacts.active))
    return replace(field, level=contacts.level)


def mean_of(space: ImmersedSpace, field: Field, zones: Array) -> Any:
    """Return the mean of `field` over the mask `zones`, which must have some area."""
    total = measure = 0.0
    for rows, plane in CellRule(space, space.count + 1):
        weights = space.law.measure(plane, rows.x) * zones[rows.zone, None]
        total += (weights * rows.values(replace(field, level=0.0))).sum()
        measure += weights.sum()
    return (np.asarray(total) / measure + field.level).item()


def energy_of(space: ImmersedSpace, field: Field, zones: Array, count: int) -> Any:
    """Return the integral of ``grad u . beta grad u`` over the mask `zones`."""
    total = 0.0
    for rows, plane in CellRule(space, count):
        gradient = rows.gradients(field)[None]
        density = gradient.conj() * space.law.flux(rows.zone, rows.x, gradient)
        total += (space.law.measure(plane, rows.x) * zones[rows.zone, None] * density).sum().item()
    return total if space.settings.is_complex else total.real


def _with_held_values(solved: Solved, field: Field) -> Field:
    contacts, elements = solved.data.contacts, solved.outcome.elements

    def values(rows: ElementRows) -> Array:
        return contacts.held_values(rows.zone, rows.x)

    return field.plus(elements.projected(values, elements.present(contacts.held)))


@dataclass(frozen=True)
class Fluxes:
    """The scheme's flux out of the mesh through its `edges`, and across the borders of regions.

    `across` is the flux out of the first region of each of the `pairs`, ``(n, 2)``. `solved_for`
    lists the regions that are neither voids nor conductors.
    """

    edges: Array
    pairs: Array
    across: Array
    solved_for: Array

    @classmethod
    @small_matrices()
    def of(cls, solved: Solved) -> "Fluxes":
        """Return the fluxes of `solved`."""
        outcome, contacts = solved.outcome, solved.data.contacts
        faces, outflow, space = outcome.faces, outcome.outflow[:, 0], contacts.space
        beyond = contacts.beyond(faces)
        outer = (beyond < 0) | (faces.seam != 0)
        edges = summed(faces.edge[outer, 0], outflow[outer], space.mesh.edges.shape[1])

        tied = np.column_stack([faces.zone[:, 0], beyond])[beyond >= 0]
        within_cells, flux = across_cut_cells(outcome)
        regions = space.zones.region[np.vstack([tied, within_cells])]
        flux = np.append(outflow[beyond >= 0], flux[:, 0])
        keys, place = np.unique(regions @ [space.zones.count, 1], return_inverse=True)
        pairs = np.column_stack(np.divmod(keys, space.zones.count))
        return cls(
            edges, pairs, summed(place, flux, len(keys)), space.zones.region[contacts.active]
        )

    def through(self, basis: GCIFEBasis, name: Hashable) -> Any:
        """Return the flux that `Solution.flux` describes."""
        zones, is_wall = basis.space.zones, name in (basis.mesh.boundaries or {})
        if not is_wall and name in (zones.names or ()):
            if zones.number(name) in self.solved_for:
                raise ValueError(
                    f"The region {name!r} is no electrode. Name it in dirichlet to make it one, or "
                    "ask for the flux over its border with another, as a pair of names."
                )
            return self._between(None, zones.number(name))
        if is_wall or not isinstance(name, tuple) or len(name) != 2:
            return self.edges[boundary_edges(basis, name)].sum().item()
        first, second = map(zones.number, name)
        if first == second:
            raise ValueError(f"A border lies between two different regions, not {name!r}.")
        if first in self.solved_for:
            return self._between(first, second)
        return -self._between(second, first)

    def _between(self, first: int | None, second: int) -> Any:
        """Return the flux out of the region `first`, or out of any, into the region `second`."""
        out_of = self.pairs[:, 0] != second if first is None else self.pairs[:, 0] == first
        return self.across[out_of & (self.pairs[:, 1] == second)].sum().item()
