"""The errors that a mass term hides from the elements' borders: short waves and resonance."""

import numpy as np

from ..base.arrays import EPS, Array
from ..scheme.outcome import Outcome

# A cell can hold a wave if the phase across it is under this many radians for each degree.
_RADIANS_A_DEGREE = 2.0
# With fewer cells than this, a user who allows even fewer gets the best solution and a warning.
_MOST_CELLS = 400_000


def radians(outcome: Outcome) -> Array:
    """Return each cell's diameter over the shortest length of the law in it, for each degree."""
    elements = outcome.elements
    mesh = elements.space.mesh
    wavenumber = np.zeros(mesh.count)
    if not outcome.law.has_mass:
        return wavenumber
    np.maximum.at(wavenumber, elements.cell, outcome.wavenumber)
    return mesh.diameters(np.arange(mesh.count)) * wavenumber / elements.degree


def refuse_short_waves(outcome: Outcome, max_cells: int) -> None:
    """Refuse waves that no mesh in reason could hold, nor one of `max_cells`."""
    if outcome.resonance is None:
        return
    needed = ((radians(outcome) / _RADIANS_A_DEGREE) ** 2).sum()
    if needed > max(max_cells, _MOST_CELLS):
        wavelength = 2 * np.pi / outcome.wavenumber.max()
        raise ValueError(
            f"Waves as short as {wavelength:.2g} need at least {needed:.1e} cells, and the limit "
            f"is {max(max_cells, _MOST_CELLS):,}. Check the units of the frequency and the lengths."
        )


def too_coarse_for(outcome: Outcome, factor: float) -> Array:
    """Tell which cells could not hold a mode whose mass is `factor` times that of `outcome`.

    A heavy piece may swing on a soft one beside it. So a cell counts with its greatest mass and its
    least modulus.
    """
    elements = outcome.elements
    mesh = elements.space.mesh
    solved = outcome.halves.solved
    cell = elements.cell[solved]
    softest = np.full(mesh.count, np.inf)
    np.minimum.at(softest, cell, outcome.modulus[solved])
    heaviest = np.zeros(mesh.count)
    np.maximum.at(heaviest, cell, (outcome.wavenumber**2 * outcome.modulus)[solved])
    phase = mesh.diameters(np.arange(mesh.count)) * np.sqrt(factor * heaviest / softest)
    return np.asarray(phase > _RADIANS_A_DEGREE * elements.degree)


def of_resonance(outcome: Outcome, errors: Array, of_mode: Array) -> tuple[Array, Array]:
    """Return each cell's squared error from a resonance, and from waves that it cannot hold.

    They are shares of the energy, as the solution's other `errors` and those `of_mode` are.
    The residual has no work on the elements' own functions. So it excites the resonant mode only by
    its product with that mode's own error, which the gain then multiplies (Schatz, 1974).
    That argument needs cells that can hold the waves at all; the others count as wholly wrong.
    """
    assert outcome.resonance is not None
    gain = outcome.resonance.gain
    excited = gain**2 * errors.sum() * of_mode
    # An error that is many times the solution says no more than that it is wrong.
    excited /= max(excited.sum(), 1)
    energy = outcome.in_cells(outcome.energy)
    round_off = (outcome.last_correction + gain * EPS) ** 2 * energy / (energy.sum() or 1)
    too_coarse = radians(outcome) > _RADIANS_A_DEGREE
    return excited + round_off, too_coarse / max(too_coarse.sum(), 1)
