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

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ..base.arrays import EPS, Array, accumulate
from ..base.threads import small_matrices
from ..scheme.system import Outcome
from .gaps import Gaps, face_batches
from .hidden import Blindness, find_blindness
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


def estimate_errors(outcomes: Sequence[Outcome]) -> list[Errors]:
    """Return the errors of each of the solutions `outcomes`.

    Neighbours in the list share the work if they have the same elements and law. They must then
    have the same conductances too.
    """
    runs = groupby(outcomes, key=lambda outcome: (id(outcome.elements), id(outcome.law)))
    return [errors for _, run in runs for errors in _of_like_outcomes(list(run))]


@small_matrices()
def _of_like_outcomes(outcomes: list[Outcome]) -> list[Errors]:
    echo = outcomes[0].echo
    every = outcomes if echo is None else [*outcomes, echo[0]]
    all_sums, blindness = [CellSums(outcome) for outcome in every], find_blindness(every[0])
    seen = _seen(every, all_sums)
    found = [_as_shares(*each, blindness) for each in zip(every, all_sums, seen, strict=True)]
    if echo is None:
        return found
    of_echo = found.pop().error
    for k, errors in enumerate(found):
        more, unresolved = of_resonance(outcomes[k], all_sums[k], errors.error, of_echo)
        error, hidden = errors.error + more + unresolved, errors.hidden + unresolved
        found[k] = replace(errors, error=error, hidden=hidden)
    return found


def _seen(outcomes: list[Outcome], all_sums: list[CellSums]) -> Array:
    """Return the weighted sum of the four terms: ``(solutions, cells)``. It fills `all_sums`."""
    cells, pieces = CellProblems(outcomes), PieceProblems(outcomes)
    on_faces = np.zeros((outcomes[0].elements.space.mesh.count, 3, len(outcomes)))
    for batch in face_batches(outcomes):
        each = [Gaps(outcome, batch) for outcome in outcomes]
        outflow = np.stack([gaps.outflow for gaps in each], axis=1)
        cells.add_fluxes(batch, outflow)
        pieces.add_fluxes(batch, outflow, each[0].spring)
        terms = np.array([(gaps.of_values, gaps.of_fluxes, gaps.missed) for gaps in each])
        on_faces = accumulate(on_faces, batch.halves.faces.cells[:, 0], terms.T)
    values, fluxes, missed = np.moveaxis(on_faces, 0, -1)
    residual, unseen = cells.errors(all_sums) + pieces.errors(all_sums), np.zeros_like(missed)
    for k, (outcome, sums) in enumerate(zip(outcomes, all_sums, strict=True)):
        residual[k] += sums.squeeze
        values[k] += in_thin_layers(outcome, sums, values[k])
        unseen[k] = unseen_data(outcome, sums, missed[k])
    named = {"residual": residual, "values": values, "fluxes": fluxes, "unseen": unseen}
    return np.sum([WEIGHTS[name] * own for name, own in named.items()], axis=0)


def _as_shares(outcome: Outcome, sums: CellSums, seen: Array, blindness: Blindness) -> Errors:
    """Return the errors that are `seen` and those that are hidden, as shares of the energy."""
    error = seen * outcome.law.instability**2
    hidden = blindness.hidden(error, sums.energy)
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
    return Errors(error / total, sums.energy / total, _NOISE**2 * unit / total, hidden / total)
