"""From the scheme's outcome to what users see: the field, its integrals, and the fluxes."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array, accumulate
from ..base.threads import small_matrices
from ..drivers.conditions import boundary_edges
from ..drivers.domain import Domain
from ..drivers.fluxes import Fluxes
from ..drivers.open_space import OuterField
from ..immersed.conducting_space import ConductingSpace
from ..scheme.outcome import Outcome
from ..space.elements import ElementRows
from ..space.fields import Field
from ..space.integrals import CellRule
from ..space.space import Space
from .problem import Solved


@small_matrices()
def field_of(solved: Solved) -> Field:
    """Return the solution with the conductors' values, and with zero mean if it floats."""
    (field,) = solved.outcome.state.fields
    contacts = solved.data.contacts
    if contacts.held.any():
        field = _with_held_values(solved, field)
    has_material = contacts.active[contacts.space.cuts.present(len(contacts.active))].any()
    parts = solved.outcome.parts
    if parts.count == len(parts.floating) > 1:
        return _with_zero_means(solved.outcome, field)
    if solved.floats and has_material:
        return replace(field, level=-mean_of(contacts.space, field, contacts.active))
    return replace(field, level=contacts.level)


def outer_field_of(solved: Solved) -> OuterField | None:
    """Return the solution beyond the walls, if it is one in open space."""
    exterior = solved.data.contacts.walls.exterior
    return None if exterior is None else exterior.field(solved.outcome.lumped)


def _with_zero_means(outcome: Outcome, field: Field) -> Field:
    """Return `field` less its mean in each of the parts."""
    elements = outcome.elements
    part = outcome.parts.part
    solved = outcome.halves.solved
    totals = np.zeros((part.max() + 1, 2))
    for rows, plane in elements.covering(solved):
        weights = outcome.law.measure(plane, rows.x)
        terms = np.column_stack([(weights * rows.values(field)).sum(axis=1), weights.sum(axis=1)])
        totals = accumulate(totals, part[elements.of_rows(rows)], terms)
    means = totals[:, 0] / np.where(totals[:, 1] != 0, totals[:, 1], 1)
    return field.plus(elements.field(-(solved * means[part])[:, None] * elements.constant()))


def mean_of(space: ConductingSpace, field: Field, zones: Array) -> Any:
    """Return the mean of `field` over the mask `zones`, which must have some area."""
    total = measure = 0.0
    for rows, plane in CellRule(space, space.count + 1):
        weights = space.law.measure(plane, rows.x) * zones[rows.zone, None]
        total += (weights * rows.values(replace(field, level=0.0))).sum()
        measure += weights.sum()
    return (np.asarray(total) / measure + field.level).item()


def energy_of(space: ConductingSpace, field: Field, zones: Array) -> Any:
    """Return the integral of ``grad u . beta grad u`` over the mask `zones`."""
    total = 0.0
    for rows, plane in CellRule(space, space.count):
        gradient = rows.gradients(field)[None]
        density = gradient.conj() * space.law.flux(rows.zone, rows.x, gradient)
        total += (space.law.measure(plane, rows.x) * zones[rows.zone, None] * density).sum().item()
    return total if space.settings.is_complex else total.real


def _with_held_values(solved: Solved, field: Field) -> Field:
    contacts = solved.data.contacts
    elements = solved.outcome.elements
    floating = contacts.floating_values(solved.outcome.lumped)

    def values(rows: ElementRows) -> Array:
        return contacts.held_values(rows.zone, rows.x) + floating[rows.zone, None]

    return field.plus(elements.projected(values, elements.present(contacts.held)))


def flux_through(domain: Domain[Space], fluxes: Fluxes, active: Array, name: Hashable) -> Any:
    """Return the flux that `Solution.flux` describes; the `active` zones were solved for."""
    zones = domain.space.zones
    solved_for = zones.region[active]
    is_wall = name in domain.names
    if not is_wall and name in (zones.names or ()):
        if zones.number(name) in solved_for:
            raise ValueError(
                f"The region {name!r} is no electrode. Name it in dirichlet to make it one, or "
                "ask for the flux over its border with another, as a pair of names."
            )
        return fluxes.into(zones.number(name)).item()
    if is_wall or not isinstance(name, tuple) or len(name) != 2:
        return fluxes.through(boundary_edges(domain, name)).item()

    first, second = map(zones.number, name)
    if first == second:
        raise ValueError(f"A border lies between two different regions, not {name!r}.")
    if first in solved_for:
        return fluxes.into(second, source=first).item()
    return -fluxes.into(first, source=second).item()
