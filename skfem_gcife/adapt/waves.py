"""The errors that a mass term hides from the residual: thin layers, short waves and resonance."""

import numpy as np

from ..base.arrays import EPS, Array
from ..scheme.system import Outcome
from .sums import CellSums

# A cell can hold a wave if the phase across it is under this many radians for each degree.
_RADIANS_A_DEGREE = 2.0


def _radians(outcome: Outcome, sums: CellSums) -> Array:
    """Return each cell's diameter over the shortest length of the law in it, for each degree."""
    space = outcome.elements.space
    return space.mesh.diameters(np.arange(space.mesh.count)) * sums.wavenumber / space.degree


def in_thin_layers(outcome: Outcome, sums: CellSums, gaps: Array) -> Array:
    """Return what closing the `gaps` in the values costs more, in a layer too thin for the cell."""
    return gaps * _radians(outcome, sums)


def of_resonance(
    outcome: Outcome, sums: CellSums, own: Array, of_echo: Array
) -> tuple[Array, Array]:
    """Return each cell's squared error from a resonance, and from waves that it cannot hold.

    They are shares of the energy, as the solution's `own` errors and those `of_echo` are.
    The residual has no work on the elements' own functions. So it excites the loudest mode only by
    its product with that mode's own error, which the echo's gain then multiplies (Schatz, 1974).
    That argument needs cells that can hold the waves at all; the others count as wholly wrong.
    """
    assert outcome.echo is not None
    gain, too_coarse = outcome.echo[1], _radians(outcome, sums) > _RADIANS_A_DEGREE
    excited = gain**2 * own.sum() * of_echo
    # An error that is many times the solution says no more than that it is wrong.
    excited /= max(excited.sum(), 1)
    round_off = (outcome.doubt + gain * EPS) ** 2 * sums.energy / (sums.energy.sum() or 1)
    return excited + round_off, too_coarse / max(too_coarse.sum(), 1)
