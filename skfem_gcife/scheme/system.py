"""A form with its prepared solver, which any number of loads can share."""

import logging
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..base.arrays import Array
from ..base.caching import cached_property
from ..base.threads import small_matrices
from ..linalg.bisection import places_of
from ..linalg.blocks import ROUND_OFF_CAUSES, Block, NotDefiniteError, RoundOffError
from ..linalg.dissection import Dissection
from ..linalg.user_solver import checked_solver
from .condensation import Condensation
from .contacts import WithoutData
from .correction import Corrected, Corrector
from .form import Form
from .load import Load
from .outcome import Outcome, outcome_of
from .pressure import Pressure
from .resonance import find_resonance
from .unknowns import RightSide, Unknowns

logger = logging.getLogger(__name__)

# A solve is accepted once a correction is this share of the solution.
SETTLED = 1e-7
# This share of a tolerance is far under it.
_FAR_UNDER = 1e-2
# A solution counts as at least this share of the response of its mass alone.
_OF_THE_MASS = 1e-6
# Loads go through together while they have this many values on the halves in all.
_MOST_VALUES = 4_000_000


class Reduction(Protocol):
    """A form's matrix as blocks on `size` unknowns, and the way from a residual through those."""

    size: int

    @property
    def weights(self) -> Array: ...

    def blocks(self, phases: Array | None) -> list[Block]: ...

    def solve(
        self, residual: Unknowns, inverse: Callable[[Array], Array], phases: Array | None
    ) -> Unknowns: ...


class System:
    """A `form` and its `reduction`, with a user's `solver` or our own.

    A solve that will not settle is still accepted if its last correction is far under `tol`.
    """

    def __init__(
        self,
        form: Form,
        solver: Callable[..., Any] | None = None,
        reduction: Callable[[Any], Reduction] = Condensation,
        tol: float = 0.0,
    ) -> None:
        self.form = form
        self._solver = solver
        self._make_reduction = reduction
        self._tol = tol

    @cached_property
    def _reduction(self) -> Reduction:
        """The matrix; made on first use, after the data have been checked."""
        with small_matrices():
            return self._make_reduction(self.form)

    def with_phases(self, phases: Array | None) -> "System":
        """Return the system for `Form.with_phases`. The cells' matrices are the same."""
        other = System(self.form.with_phases(phases), self._solver, self._make_reduction, self._tol)
        other._reduction = self._reduction
        return other

    @cached_property
    def inverse(self) -> Callable[[Unknowns], Unknowns]:
        """The way from a residual to its correction, with no refinement."""
        form = self.form
        reduction = self._reduction
        logger.debug("Preparing the solver for %d unknowns.", reduction.size)
        blocks = reduction.blocks(form.phases)
        solve: Callable[[Array], Array]
        if self._solver is None:
            space = form.elements.space
            axes = space.cell.map_terms(space.mesh.corners[..., :1])[1:3, :, 0]
            places = places_of(space.mesh.corners, axes)
            weights = reduction.weights
            factorise = partial(Dissection, blocks, reduction.size, places, weights)
            try:
                solve = factorise(form.is_definite).solve
            except NotDefiniteError:  # a slender body bends with less energy than round-off has
                solve = factorise(definite=False).solve
        elif form.is_definite:
            solve = checked_solver(self._solver, blocks, reduction.size)
        else:
            raise ValueError("solver is for real, positive definite problems. Leave it out.")
        return partial(reduction.solve, inverse=solve, phases=form.phases)

    def solve(self, loads: Sequence[Load], settled_at: float = SETTLED) -> list[Outcome]:
        """Solve for `loads`, until a correction is under `settled_at` of their size."""
        outcomes = self._in_batches(loads, settled_at)
        if not self.form.law.may_resonate:
            return outcomes

        def driven(carried: Array) -> Outcome:
            load = Load(contacts=WithoutData(loads[0].contacts), carried=carried)
            return self._in_batches([load], settled_at)[0]

        resonance = find_resonance(self.form, partial(self.response, refined=False), driven)
        return [replace(outcome, resonance=resonance) for outcome in outcomes]

    def _in_batches(self, loads: Sequence[Load], settled_at: float) -> list[Outcome]:
        """Return what `solve` does, but with no search for a resonance."""
        step = max(_MOST_VALUES // (1 + self.form.weights.size * self.form.law.components), 1)
        outcomes = []
        for start in range(0, len(loads), step):
            outcomes += self._solved(loads[start : start + step], settled_at)
        return outcomes

    def response(self, work: Array, refined: bool) -> Array:
        """Return the coefficients for sources that do this `work`, perhaps not `refined`."""
        if refined:
            return self._corrected(RightSide(work=work), 0.0, SETTLED).solution.unknowns.elements
        inverse = self.inverse
        with small_matrices():
            zeros = self.form.zeros(work.shape[1], np.result_type(work, self.form.dtype))
            return inverse(zeros._replace(elements=zeros.elements + work)).elements

    def _solved(self, loads: Sequence[Load], settled_at: float) -> list[Outcome]:
        with small_matrices():
            data = RightSide.stacked([load.right_side(self.form) for load in loads])
        scale = np.array([_size_of_given(self.form, load) for load in loads])
        corrected = self._corrected(data, scale, settled_at)
        with small_matrices():
            return [outcome_of(self.form, load, k, corrected, data) for k, load in enumerate(loads)]

    def _corrected(self, data: RightSide, scale: Array | float, settled_at: float) -> Corrected:
        """Return the solution for `data`, once a correction is under `settled_at` of its size."""
        form = self.form
        assert data.work is not None
        if form.law.mass_is_shift:
            scale = scale + _OF_THE_MASS * _size_under_mass(form, data.work)
        corrector = Corrector(form, self.inverse)  # large boxes can have BLAS's threads only now
        with small_matrices() if self._solver is None else nullcontext():
            corrected = corrector.solve(data, scale, settled_at)
        accepted = max(settled_at, _FAR_UNDER * self._tol)
        # At a resonance, the estimate will tell of the last correction, and of its cause.
        if (corrected.last_correction <= accepted).all() or form.law.may_resonate:
            return corrected
        if form.pressure is not None and (stiffer := form.pressure.stiffer()) is not None:
            self._change_pressure(stiffer)
            return self._corrected(data, scale, settled_at)
        raise RoundOffError(
            "The linear solve is inaccurate: refining it still changes the solution by "
            f"{corrected.last_correction.max():.1e} of its size. {ROUND_OFF_CAUSES}"
        )

    def _change_pressure(self, pressure: Pressure) -> None:
        """Give the form another `pressure`, and forget the matrix."""
        self.form = copy(self.form)
        self.form.pressure = pressure
        del self._reduction
        del self.inverse


def _size_under_mass(form: Form, work: Array) -> Array:
    """Return the L2 norm of the response to each load's `work`, if there were only the mass.

    The work's round-off moves a body that nothing holds by that share of this.
    """
    assert form.tables.law.mass is not None
    solved = form.halves.solved
    density = form.tables.law.mass[form.tables.kinds.kind[solved], 0, 0]
    return np.linalg.norm(work[solved, :, :, 0] / density[:, None, None], axis=(0, 2))


def _size_of_given(form: Form, load: Load) -> float:
    """Return the rough L2 norm of what a load adds to the solution, which may be all of that."""
    space = form.elements.space
    if load.particular is not None:
        return float(np.linalg.norm(load.particular[..., 0] * space.cuts.eta_h[:, None]))
    return 0.0 if load.eigenstrain is None else load.eigenstrain.size(form.elements)
