"""An estimate of the error in the energy norm, for any law.

The scheme's flux balances the source on each element, so all that a solution lacks shows on the
elements' borders. An element's squared indicator is the sum of three terms from there:

- the energy of its *lifted* gaps;
- the energy that its *gaps* have in the ties, which sees what is too fine to be lifted;
- the defects of its *fluxes* against the scheme's, over the ties' stiffness.

A fourth is for the part of the data that is `unseen` by the scheme. On a piece with a neck or a
notch, polynomials see only a part of the error, so more is added there (`hidden`). So it is where a
mass term makes thin layers, or resonates (`waves`).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import EPS, Array
from ..base.threads import small_matrices
from ..scheme.halves import Halves
from ..scheme.outcome import Outcome
from ..scheme.ties import stabilisation
from .hidden import Blindness, find_blindness
from .unseen import Probing, unseen_data
from .waves import of_resonance, radians

# The terms add up to about one and a half times the squared error, but in rare cases to little more
# than half of it. So they count this many times.
SAFETY = 1.6
# A solution that varies by less than this share of its size in every element is constant.
_CONSTANT = 1e-10
# Round-off alone gives a cell about this error, as a share of the solution's size.
_NOISE = 1e-13
# No error is asked to be under this share of the whole solution, nor under so many times the noise.
_FINEST = 1e-9
_OVER_THE_NOISE = 100
# An element with under this share of its cell says nothing of the solution's size.
_THIN = 1e-4


@dataclass(frozen=True)
class Errors:
    """Each cell's squared `error` and its `energy`, as shares of the whole energy.

    `noise` is what round-off alone would make of a cell's `error`, and `hidden` is the part of that
    error which is due to a neck or a notch.
    """

    error: Array
    energy: Array
    noise: Array
    hidden: Array

    @property
    def estimate(self) -> float:
        """The relative error in the energy norm."""
        return float(np.sqrt(self.squares.sum()))

    @property
    def squares(self) -> Array:
        """The `error`, relative to the true solution, whose norm may be less by as much."""
        return self.error * (1 + min(np.sqrt(self.error.sum()), 1)) ** 2

    def least_energy(self, tol: float) -> float:
        """Return the least share of the energy that round-off lets be right to `tol`."""
        return max(_FINEST**2, _OVER_THE_NOISE * float(self.noise.sum())) / tol**2

    def weighed(self, weight: Array | float) -> "Errors":
        """Return the errors times `weight`, which may have a value for each cell."""
        return Errors(weight * self.error, self.energy, weight * self.noise, weight * self.hidden)

    def with_hidden(self, hidden: Array) -> "Errors":
        """Return the errors with more that no polynomial sees."""
        return replace(self, error=self.error + hidden, hidden=self.hidden + hidden)

    def times(self, other: "Errors", product: float) -> "Errors":
        """Return the errors in the energy product of two solutions, relative to its size.

        That size, `product`, is given as a share of the product of their norms. The result's
        `estimate` is the root of the relative error, as for a solution with itself.
        """
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Errors(*(np.sqrt(ours * theirs) / product for ours, theirs in pairs))


@small_matrices()
def estimate_errors(outcomes: Sequence[Outcome], probing: Probing | None = None) -> list[Errors]:
    """Return the errors of each of the solutions `outcomes`, with the `probing` of their round."""
    probing = probing or Probing()
    blindness: dict[Halves, Blindness] = {}
    of_modes: dict[int, Array] = {}
    estimates = []
    for outcome in outcomes:
        if outcome.halves not in blindness:
            blindness[outcome.halves] = find_blindness(outcome)
        errors = _as_shares(outcome, blindness[outcome.halves], probing)
        if outcome.resonance is not None:
            mode = outcome.resonance.mode
            if id(mode) not in of_modes:
                of_modes[id(mode)] = _as_shares(mode, blindness[outcome.halves], probing).error
            excited, unresolved = of_resonance(outcome, errors.error, of_modes[id(mode)])
            errors = replace(errors, error=errors.error + excited).with_hidden(unresolved)
        estimates.append(errors)
    return estimates


def border_stiffness(outcome: Outcome) -> tuple[Array, Array]:
    """Return the stiffness of each half against a gap, and against a defect in its flux.

    Round a small inclusion that is more than the element's own: a field that goes once round a
    border of length ``l`` has the wave number ``2 pi / l``. The softer side closes a gap.
    """
    halves = outcome.halves
    modulus = outcome.defects.modulus
    place = halves.at_contacts
    border = halves.element[place] + 1j * halves.faces.zone[place, 1]  # sorted as pairs
    border = np.unique(border, return_inverse=True)[1]
    wavenumber = np.zeros(len(halves))
    wavenumber[place] = 2 * np.pi / np.bincount(border, halves.rule.lengths[place])[border]
    softer = np.where(halves.beyond < 0, modulus, np.minimum(modulus, halves.across(modulus)))
    tau = stabilisation(outcome.elements, halves, outcome.defects.stiffness)
    return np.maximum(tau, softer * wavenumber), np.maximum(tau, modulus * wavenumber)


def terms_of(outcome: Outcome, probing: Probing) -> dict[str, Array]:
    """Return each cell's squared error from each of the four terms."""
    defects = outcome.defects
    against_gaps, against_fluxes = border_stiffness(outcome)
    gaps = outcome.in_cells(outcome.halves.summed(against_gaps * defects.gaps))
    return {
        "lifted": outcome.in_cells(defects.lifted),
        # Closing a gap costs more in a layer that is too thin for its cell.
        "gaps": gaps * (1 + radians(outcome)),
        "fluxes": outcome.in_cells(outcome.halves.summed(defects.fluxes / against_fluxes)),
        "unseen": unseen_data(outcome, probing),
    }


def _as_shares(outcome: Outcome, blindness: Blindness, probing: Probing) -> Errors:
    """Return the errors that are seen and those that are hidden, as shares of the energy."""
    elements = outcome.elements
    law = outcome.law
    seen = SAFETY * np.sum(list(terms_of(outcome, probing).values()), axis=0)
    energy = outcome.in_cells(outcome.energy)
    error = seen * law.instability**2
    hidden = blindness.hidden(error, energy)
    error += hidden

    share = elements.area / elements.space.mesh.area[elements.cell]
    solid = (share > _THIN) & outcome.halves.solved
    size = outcome.mean_square[solid].max(initial=0)
    # In the plane, this is an element's energy if the solution varies by its size across its cell.
    unit = size * outcome.modulus * share
    is_flat = (outcome.strain_energy <= _CONSTANT**2 * unit)[solid].all()
    is_flat &= law.mass_is_shift or not law.has_mass
    if is_flat and error.sum() <= (100 * _CONSTANT) ** 2 * unit.sum():
        return Errors(*np.zeros((4, len(error))))

    total = max(energy.sum() + outcome.load.least_energy, EPS * error.sum()) or 1.0
    # Only a constant solution has the estimate zero; any other has round-off at the least.
    error = np.maximum(error, EPS**2 * energy)
    noise = _NOISE**2 * outcome.in_cells(unit)
    return Errors(error / total, energy / total, noise / total, hidden / total)
