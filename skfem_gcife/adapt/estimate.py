"""An estimate of the error in the energy norm, for any law.

A cell's squared indicator is the sum of four terms:

- the *residual's* dual norm on the cell, or on its pieces (`local_problems`), with that of any
  constraint (`sums`);
- the gaps in the *values* across its faces, weighted by the scheme's penalty (`gaps`);
- the defects of its *fluxes* against the scheme's, over its trace constant (`gaps`), which see the
  features that are too small for any test function;
- the part of the data that is *unseen* by the scheme's rules (`unseen`).

On a piece with a neck or a notch, polynomials see only a part of the error, so more is added there
(`hidden`). So it is where a mass term makes thin layers, or resonates (`waves`).
"""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import EPS, Array
from ..base.threads import small_matrices
from ..scheme.system import Outcome
from .gaps import all_gaps
from .hidden import hidden_errors
from .local_problems import CellProblems, PieceProblems
from .sums import CellSums
from .unseen import unseen_data
from .waves import in_thin_layers, of_resonance

WEIGHTS = {"residual": 1.5, "values": 1.0, "fluxes": 1.0, "unseen": 1.0}
# A solution that varies by less than this share of its size in every cell is constant.
_CONSTANT = 1e-10
# Round-off alone gives a cell about this error, as a share of the solution's size.
_NOISE = 1e-13
# A cell with under this share of material says nothing of the solution's size.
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

    def times(self, other: "Errors", product: float) -> "Errors":
        """Return the errors in the energy product of two solutions, relative to its size.

        That size, `product`, is given as a share of the product of their norms. The result's
        `estimate` is the root of the relative error, as for a solution with itself.
        """
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Errors(*(np.sqrt(ours * theirs) / product for ours, theirs in pairs))


def terms(outcome: Outcome) -> tuple[dict[str, Array], CellSums]:
    """Return each cell's terms by name, before any weight, and its integrals."""
    elements, sums = outcome.elements, CellSums(outcome)
    cells, pieces = CellProblems(outcome), PieceProblems(outcome)
    values, fluxes, missed = np.zeros((3, elements.space.mesh.count))
    for gaps in all_gaps(outcome):
        cells.add_fluxes(gaps.rule, gaps.halves, gaps.outflow)
        pieces.add_fluxes(gaps.rule, gaps.halves, gaps.outflow, gaps.spring)
        np.add.at(values, gaps.halves.faces.cells[:, 0], gaps.of_values)
        np.add.at(fluxes, gaps.halves.faces.cells[:, 0], gaps.of_fluxes)
        np.add.at(missed, gaps.halves.faces.cells[:, 0], gaps.missed)
    residual = cells.errors(sums) + pieces.errors(sums)
    residual += sums.squeeze
    values += in_thin_layers(outcome, sums, values)
    unseen = unseen_data(outcome, sums, missed)
    return {"residual": residual, "values": values, "fluxes": fluxes, "unseen": unseen}, sums


@small_matrices()
def estimate_errors(outcome: Outcome) -> Errors:
    """Return the errors of the solution `outcome`."""
    found, sums = terms(outcome)
    error = np.sum([WEIGHTS[name] * own for name, own in found.items()], axis=0)
    error *= outcome.law.instability**2
    hidden = hidden_errors(outcome, error, sums.energy)
    error += hidden

    area = outcome.elements.space.mesh.area
    solid = sums.measure > _THIN * area * sums.measure.sum() / area.sum()
    size = (sums.square[solid] / sums.measure[solid]).max(initial=0)
    # In the plane, this is a cell's energy if the solution varies by its whole size across it.
    unit = size * sums.modulus / area
    is_flat = (sums.slope * area <= _CONSTANT**2 * size * sums.measure)[solid].all()
    is_flat &= outcome.law.mass_is_shift or not outcome.law.has_mass
    if is_flat and error.sum() <= (100 * _CONSTANT) ** 2 * unit.sum():
        return Errors(*np.zeros((4, len(area))))
    total = max(sums.energy.sum() + outcome.load.least_energy, EPS * error.sum()) or 1.0
    # Only a constant solution has the estimate zero; any other has round-off at the least.
    error = np.maximum(error, EPS**2 * sums.energy)
    errors = Errors(error / total, sums.energy / total, _NOISE**2 * unit / total, hidden / total)
    if outcome.echo is None:
        return errors
    more, unresolved = of_resonance(
        outcome, sums, errors.error, estimate_errors(outcome.echo[0]).error
    )
    return replace(
        errors, error=errors.error + more + unresolved, hidden=errors.hidden + unresolved
    )
