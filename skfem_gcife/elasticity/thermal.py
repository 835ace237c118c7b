"""Thermal strain, from a temperature that is projected onto the elements."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.data import is_zero, varies
from ..drivers.results import Result
from ..scheme.form import Form
from ..scheme.oscillation import source_oscillation
from ..scheme.state import Eigenstrain
from ..space.elements import ElementRows
from ..space.integrals import CellRule
from .law import Hooke
from .vectors import real_data


def thermal_strain(form: Form, law: Hooke, temperature: Any) -> tuple[Eigenstrain | None, float]:
    """Return the strain that the user's `temperature` causes, if any, and `Load.least_energy`."""
    elements = form.elements
    space = form.elements.space
    expansion = np.array([material.expansion for material in law.materials])
    if is_zero(temperature) or not expansion.any():
        return None, 0.0

    def given(zone: Array, x: Array) -> Array:
        return real_data(space.zones, temperature, "temperature", zone, x)

    def sample(rows: ElementRows) -> Array:
        return given(rows.zone, rows.x)

    field = elements.projected(sample, form.halves.solved)
    matrices = np.multiply.outer(expansion, np.eye(2))[None]
    error = np.zeros(space.mesh.count)
    if not varies(temperature):
        return Eigenstrain([field], matrices, error), 0.0

    # An even strain e that is held back has about the energy 4 modulus e**2.
    zones = np.arange(len(expansion))
    nowhere = np.zeros((2, len(expansion), 1))
    modulus = law.modulus(zones, nowhere)[:, 0]
    cost = 4 * modulus * expansion**2
    seen = []
    for rows, weights in CellRule(space, elements.count + 2):
        values = sample(rows)
        missed = (weights * (values - rows.values(field)) ** 2).sum(axis=1)
        np.add.at(error, rows.cells, cost[rows.zone] * missed)
        seen.append([np.repeat(rows.zone, weights.shape[1]), weights.ravel(), values.ravel()])

    # A solution has no narrow features that its own mesh would not show, and is slow to probe.
    if not isinstance(temperature, Result):

        def stress(zone: Array, x: Array) -> Array:
            return np.array([np.sqrt(cost * modulus / 2)[zone, None] * given(zone, x)] * 2)

        error += source_oscillation(elements, law, stress, ~space.zones.void).square
    least_energy = _energy_of_variation(np.hstack(seen), modulus, expansion)
    return Eigenstrain([field], matrices, error), least_energy


def _energy_of_variation(seen: Array, modulus: Array, expansion: Array) -> float:
    """Return the energy that the thermal strain's variation in each zone has in the softest one.

    An uneven temperature may cause no stress at all, but no elements have that solution exactly.
    The rows of `seen` are the zone, the weight and the temperature at the points of a rule.
    """
    zone, weights, values = seen
    present, place = np.unique(zone.astype(int), return_inverse=True)
    mean = np.bincount(place, weights * values) / np.bincount(place, weights)
    variation = expansion[present][place] * (values - mean[place])
    return float(modulus[present].min() * weights @ variation**2)
