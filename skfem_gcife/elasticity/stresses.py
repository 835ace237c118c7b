"""The stress across the plane, and von Mises's."""

import numpy as np

from ..adapt.peaks import Intensity
from ..base.arrays import Array
from ..scheme.state import State
from ..space.elements import ElementRows
from .law import Hooke


def temperature(state: State, rows: ElementRows) -> Array | float:
    """Return the rise in temperature that `state` was solved for."""
    return 0.0 if state.eigenstrain is None else rows.values(state.eigenstrain.fields[0])


def across(state: State, rows: ElementRows, stress: Array) -> Array:
    """Return the stress across the plane, given the `stress` in it; NaN if that is not known."""
    assert isinstance(state.law, Hooke)
    factors = np.array([material.across for material in state.law.materials])
    ratio, thermal = factors[rows.zone].T[..., None]
    return ratio * stress.trace() + thermal * temperature(state, rows)


def von_mises(state: State, rows: ElementRows) -> Array:
    """Return the von Mises stress."""
    stress = state.flux(rows, rows.x)
    (xx, xy), (_, yy) = stress
    zz = across(state, rows, stress)
    differences = abs(xx - yy) ** 2 + abs(yy - zz) ** 2 + abs(zz - xx) ** 2
    return np.sqrt(differences / 2 + 3 * abs(xy) ** 2)


VON_MISES = Intensity("stress", von_mises, is_flux=True)
