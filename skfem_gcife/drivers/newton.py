"""Newton's method on one mesh, for any law.

The matrix has only the symmetric and positive part of the derivative, and is kept while the state
changes little. Krylov's method, with differences of the residual, supplies the rest (Knoll and
Keyes, J. Comput. Phys. 193, 2004). Each step is then damped or lengthened by a line search. But
where only a flux is nonlinear, the first steps are whole ones, and `limited` point by point.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import EPS, Array
from ..base.threads import small_matrices
from ..linalg.krylov import conjugate_residuals
from ..linalg.line_search import step_length
from ..scheme.form import Form
from ..scheme.linearisation import Linearisation, Sampled, Sampling
from ..scheme.load import Load
from ..scheme.nonlinearity import InadmissibleError
from ..scheme.outcome import Outcome
from ..scheme.system import System
from ..scheme.unknowns import Unknowns

logger = logging.getLogger(__name__)

_MOST_STEPS = 80
# The field runs away if, in so many steps in a row, the residual only rises along the step or the
# field grows by this factor. Products of numbers over the third could overflow.
_MOST_UPHILL = 5
_GROWTH = 1e3
_HUGE = 1e60
# Fluxes are right to the square of tol, and the iteration takes this share of that. It does not try
# to get under the second number, and under the third it stops as soon as round-off holds it up.
_OF_TOL_SQUARED = 0.3
_ROUND_OFF = 1e-12
_NEAR_ROUND_OFF = 1e-8
# A field that varies by under this share of its size is constant, and is known to the second.
_FLAT = 1e-10
_LAST_DIGITS = 1e-14
# While the mesh's error is over so many times tol, the iteration stops at this share of that error.
_COARSE = 3
_OF_THE_MESH = 0.05
# The matrix is made anew after a step of this relative size, or one that leaves over this share of
# the error. The ties change the discrete equation a little, so they are kept once errors are small.
_LARGE = 0.05
_FAST = 0.1
# Limited steps end after so many in a row that do not shrink, or at an error from which the last
# matrix does the rest.
_PATIENCE = 3
_WITHIN_REACH = 1e-5
# Krylov's method lessens the residual to a share between these, in at most so many products.
_SHARES = 1e-5, 0.1
# It aims at this share of the error that is wanted.
_AIM = 1 / 3
_MOST_PRODUCTS = 25
# The derivative along a direction is taken over this share of the solution's size.
_DIFFERENCE = 1e-7
_MOST_HALVINGS = 30


class Iterate(NamedTuple):
    """Unknowns `x` as one vector, with their `state`, `residual`, `gaps` and lifted `gradients`.

    `energy` is the square of their norm, and `lifted` the part of that which is due to the gaps.
    `greatest` is about the greatest size of the field.
    """

    x: Array
    state: Sampled
    residual: Array
    gaps: Array
    gradients: Array
    energy: float
    lifted: float
    greatest: float


class Converged(NamedTuple):
    """The `outcome`, with its `state` and the `typical` sizes of its gradients.

    It `needs_level` if any term may change when a constant is added to the field.
    """

    outcome: Outcome
    state: Sampled
    typical: Array
    needs_level: bool


class Newton:
    """Solves for `load` with the terms of a `sampling`; `system_of` gives the system of a form."""

    def __init__(self, sampling: Sampling, load: Load, system_of: Callable[[Form], System]) -> None:
        self._sampling = sampling
        self._load = load
        self._system_of = system_of
        self._level = load.contacts.level.real
        self._data = load.right_side(sampling.form)
        self._obstacle: InadmissibleError | None = None

    @small_matrices()
    def solve(self, guess: Sampled, typical: Array, tol: float) -> Converged:
        """Return the solution, from a `guess` whose gradients are taken to be `typical`."""
        self._typical = typical
        self._linearise(guess)
        first = self._first(guess)
        iterate = self._approached(first, tol) if self._linear.is_whole else first
        has_approached = iterate is not first
        # A constant guess says nothing of the moduli.
        is_stale = not has_approached and not any(each.gradients.any() for each in guess.batches)
        gain = 1.0
        last = np.inf
        uphill = 0
        for step in range(_MOST_STEPS):
            if not is_stale:
                plain, error = self._correction(iterate, gain)
            wanted = self._wanted(iterate, tol)
            if is_stale or error > max(wanted, _FAST * last):
                iterate = self._relinearised(iterate, keeps_ties=last < _LARGE)
                plain, error = self._correction(iterate, gain)
            logger.debug("Newton's step %d: the error is %.1e.", step, error)
            is_sure = step > 0 or has_approached or error < _ROUND_OFF
            if (is_sure and error <= wanted) or _NEAR_ROUND_OFF > error > last / 2:
                return self._converged(iterate, error)
            last = error

            share = max(error, _AIM * wanted / max(error, EPS))
            direction = self._direction(iterate, plain, share)
            work = float(iterate.residual @ direction)
            gain = max(work / float(iterate.residual @ plain), 1.0)
            moved = self._searched(iterate, direction, work)
            is_uphill = moved is None or np.abs(moved.x).max() > _GROWTH * np.abs(iterate.x).max()
            uphill = uphill + 1 if is_uphill else 0
            if uphill == _MOST_UPHILL:
                raise self._failure(iterate, plain, runs_away=True)
            moved = moved or self._admissible(iterate.x, plain)
            is_stale = self._change(iterate, moved) > _LARGE
            iterate = moved
        raise self._failure(iterate, direction, runs_away=False)

    def _approached(self, iterate: Iterate, tol: float) -> Iterate:
        """Take whole steps from `iterate`, for as long as points overshoot and the steps shrink."""
        change = least = np.inf
        stalled = 0
        while stalled < _PATIENCE:
            error = self._correction(iterate, 1.0)[1]
            logger.debug("Before a limited step, the error is %.1e.", error)
            if error <= max(self._wanted(iterate, tol), _WITHIN_REACH):
                break
            tangent = self._linear.limited(iterate.state)
            if tangent is iterate.state:
                break
            self._note_typical(tangent, iterate.greatest)
            self._linearise(tangent, self._linear.factors if change < _LARGE else None)
            following = self._first(tangent)
            change = self._change(iterate, following)
            stalled = 0 if change < (1 - _FAST) * least else stalled + 1
            least = min(least, change)
            iterate = following
        return iterate

    def _change(self, before: Iterate, after: Iterate) -> float:
        """Return the relative size of the step between two iterates, in the energy norm."""
        return float(np.sqrt(self._energy_of(after.gradients - before.gradients) / after.energy))

    def _correction(self, iterate: Iterate, gain: float) -> tuple[Array, float]:
        """Return the matrix's correction, and the error if the true one has that `gain`."""
        plain = self._inverse(iterate.residual)
        return plain, float(gain * np.sqrt(abs(iterate.residual @ plain) / iterate.energy))

    def _wanted(self, iterate: Iterate, tol: float) -> float:
        """Return the relative error at which the iteration may stop."""
        of_mesh = min(np.sqrt(iterate.lifted / iterate.energy), 1.0)
        if of_mesh > _COARSE * tol:
            return _OF_THE_MESH * of_mesh
        noise = (
            _LAST_DIGITS / _FLAT * np.sqrt(self._least_energy(iterate.greatest) / iterate.energy)
        )
        return max(_OF_TOL_SQUARED * tol**2, _ROUND_OFF, noise)

    def _linearise(self, state: Sampled, factors: Array | None = None) -> None:
        contacts = self._load.contacts
        self._linear = Linearisation(
            self._sampling, contacts, state, self._typical, self._level, factors
        )
        self._form = self._linear.form
        self._system = self._system_of(self._form)
        self._zeros = self._form.zeros(1, float)

    def _note_typical(self, state: Sampled, greatest: float) -> None:
        """Keep the typical gradients of a `state` whose values are at most `greatest`."""
        squares = [(each.gradients**2).sum(axis=(0, 1)) for each in state.batches]
        typical = np.sqrt(self._sampling.mean_by_zone(squares))
        flat = _FLAT * greatest / self._form.elements.space.mesh.extent
        self._typical = np.where(typical > flat, typical, self._typical)

    def _relinearised(self, iterate: Iterate, keeps_ties: bool) -> Iterate:
        """Make the matrix anew at `iterate`, and return that in the new form."""
        self._note_typical(iterate.state, iterate.greatest)
        x = self._unpacked(iterate.x)
        self._linearise(iterate.state, self._linear.factors if keeps_ties else None)
        # The ties have changed, so the same gaps take other slacks.
        ties = self._form.ties
        mismatch = self._form.mismatch(x, self._form.values(x, self._data), self._data)
        rest = (iterate.gaps - ties.theta * mismatch)[ties.loose]
        slack = np.divide(rest, ties.root, out=np.zeros_like(rest), where=ties.root != 0)
        return self._at(_packed(x._replace(slack=slack)))

    def _unpacked(self, vector: Array) -> Unknowns:
        ends = np.cumsum([part.size for part in self._zeros])
        parts = zip(np.split(vector, ends[:-1]), self._zeros, strict=True)
        return Unknowns(*(part.reshape(like.shape) for part, like in parts))

    def _inverse(self, residual: Array) -> Array:
        return _packed(self._system.inverse(self._unpacked(residual)))

    def _energy_of(self, gradients: Array) -> float:
        return float(np.vdot(gradients, self._form.tables.law.stress(gradients)))

    def _least_energy(self, greatest: float) -> float:
        """Return the energy that even a constant field has, by its round-off."""
        return (_FLAT * greatest) ** 2 * self._form.modulus.min() or np.finfo(float).tiny

    def _at(self, vector: Array) -> Iterate:
        form = self._form
        x = self._unpacked(vector)
        values, mismatch, gaps, gradients, lifted = form.strained(x, self._data)
        state = self._sampling.of_unknowns(x, gradients, values - gaps, self._level)
        data = self._data.plus(self._linear.remainder(state))
        stress = form.tables.law.stress(gradients) + data.prestress
        residual, _ = form.balance(x, data, stress, form.fluxes(stress, data), mismatch)

        greatest = np.abs(values + self._level).max()
        energy = self._energy_of(gradients) + self._least_energy(greatest)
        return Iterate(
            vector,
            state,
            _packed(residual),
            gaps,
            gradients,
            energy,
            self._energy_of(lifted),
            greatest,
        )

    def _tried(self, vector: Array) -> Iterate | None:
        """Return the iterate at a trial `vector`, or None if that has gone too far."""
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                iterate = self._at(vector)
        except InadmissibleError as error:
            self._obstacle = error
            return None
        return iterate if np.abs([vector, iterate.residual]).max() < _HUGE else None

    def _admissible(self, start: Array, step: Array) -> Iterate:
        """Return the iterate a `step` from `start`, or as much of that as can be evaluated."""
        for halvings in range(_MOST_HALVINGS):
            if (iterate := self._tried(start + step / 2**halvings)) is not None:
                return iterate
        return self._at(start)

    def _first(self, guess: Sampled) -> Iterate:
        """Return the solution of the problem that is linearised at `guess`."""
        data = self._data.plus(self._linear.remainder(guess))
        residual = self._form.respond(self._zeros, data).residual
        return self._admissible(_packed(self._zeros), self._inverse(_packed(residual)))

    def _direction(self, iterate: Iterate, plain: Array, share: float) -> Array:
        """Return Newton's direction, or the `plain` one if that is no descent.

        It may leave about that `share` of the residual.
        """
        if self._linear.is_whole:
            return plain
        size = np.linalg.norm(iterate.x) or np.linalg.norm(plain)

        def derivative(direction: Array) -> Array:
            step = _DIFFERENCE * size / np.linalg.norm(direction)
            nearby = self._tried(iterate.x + step * direction)
            return 0 * direction if nearby is None else (iterate.residual - nearby.residual) / step

        loads = iterate.residual, plain
        share = float(np.clip(share, *_SHARES))
        direction = conjugate_residuals(derivative, self._inverse, loads, share, _MOST_PRODUCTS)
        return direction if iterate.residual @ direction > 0 else plain

    def _searched(self, iterate: Iterate, direction: Array, work: float) -> Iterate | None:
        """Return the iterate that a line search finds, if the residual's `work` falls at all."""

        @lru_cache(maxsize=1)  # the search usually ends on its last trial
        def tried(length: float) -> Iterate | None:
            return self._tried(iterate.x + length * direction)

        def work_at(length: float) -> float:
            trial = tried(length)
            return np.nan if trial is None else float(trial.residual @ direction)

        length = step_length(work_at, work)
        return None if length is None else tried(length)

    def _converged(self, iterate: Iterate, error: float) -> Converged:
        remainder = self._linear.remainder(iterate.state)
        stress = self._form.tables.law.stress(iterate.gradients)
        unconverged = error**2 * (iterate.gradients * stress).sum(axis=(1, 2, 3))
        squares = unconverged + self._linear.unresolved(iterate.state)
        load = replace(
            self._load,
            remainder=remainder,
            error=squares,
            least_energy=self._least_energy(iterate.greatest),
        )
        (outcome,) = self._system.solve([load])
        return Converged(outcome, iterate.state, self._typical, not self._linear.is_whole)

    def _failure(self, iterate: Iterate, step: Array, runs_away: bool) -> RuntimeError:
        elements = self._form.elements
        root_of_area = np.sqrt(elements.area)
        sizes = np.abs(self._unpacked(step).elements).max(axis=(1, 2, 3))
        worst = (sizes / root_of_area).argmax()
        place = elements.space.mesh.place(elements.points(np.array([worst]))[:, 0])
        value = (
            self._unpacked(iterate.x).elements[worst, 0, 0, 0] / root_of_area[worst] + self._level
        )
        if runs_away:
            cause = (
                f"There seems to be no solution: near {place} the field runs away, beyond "
                f"{value:.4g}. The supply grows faster than it can be carried off, as in a thermal "
                "runaway, or where the flux stops rising with the gradient. Lessen the load."
            )
        else:
            cause = (
                f"Newton's method does not converge. The field still changes most near {place}, "
                f"where it is {value:.4g}. There may be no solution. See that each function is "
                "continuous, and that the flux rises with the gradient."
            )
        return RuntimeError(cause if self._obstacle is None else f"{cause} {self._obstacle}")


def _packed(x: Unknowns) -> Array:
    return np.concatenate([part.ravel() for part in x])
