"""A form with its prepared solver, which any number of loads can share."""

import logging
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..base.arrays import Array
from ..base.caching import cached_property
from ..base.threads import small_matrices
from ..linalg.bisection import places_of
from ..linalg.blocks import Block, RoundOffError
from ..linalg.dissection import Dissection
from ..linalg.user_solver import checked_solver
from .condensation import Condensation
from .contacts import Contacts, WithoutData
from .form import Form
from .load import Load
from .outcome import Outcome, Resonance, outcome_of
from .unknowns import Response, RightSide, Unknowns

logger = logging.getLogger(__name__)

# A solve is accepted once a correction is this share of the solution, and is carried on for as
# long as the next one would not be under the second share.
SETTLED = 1e-7
_NEGLIGIBLE = 1e-14
_MOST_REFINEMENTS = 50
# So many steps of the power method find a resonance that stands out.
_POWER_STEPS = 3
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
    """A `form` and its `reduction`, with a user's `solver` or our own."""

    def __init__(
        self,
        form: Form,
        solver: Callable[..., Any] | None = None,
        reduction: Callable[[Any], Reduction] = Condensation,
    ) -> None:
        self.form = form
        self._solver = solver
        self._make_reduction = reduction
        self._resonance: Resonance | None = None

    @cached_property
    def _reduction(self) -> Reduction:
        """The matrix; made on first use, after the data have been checked."""
        with small_matrices():
            return self._make_reduction(self.form)

    def with_phases(self, phases: Array | None) -> "System":
        """Return the system for `Form.with_phases`. The cells' matrices are the same."""
        other = System(self.form.with_phases(phases), self._solver, self._make_reduction)
        other._reduction = self._reduction
        return other

    @cached_property
    def _inverse(self) -> Callable[[Unknowns], Unknowns]:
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
            solve = Dissection(blocks, reduction.size, places, weights, form.is_definite).solve
        elif form.is_definite:
            solve = checked_solver(self._solver, blocks, reduction.size)
        else:
            raise ValueError("solver is for real, positive definite problems. Leave it out.")
        return partial(reduction.solve, inverse=solve, phases=form.phases)

    def solve(self, loads: Sequence[Load], settled_at: float = SETTLED) -> list[Outcome]:
        """Solve for `loads`, until a correction is under `settled_at` of their size."""
        step = max(_MOST_VALUES // (1 + self.form.weights.size * self.form.law.components), 1)
        outcomes = []
        for start in range(0, len(loads), step):
            outcomes += self._solved(loads[start : start + step], settled_at)
        if self.form.law.may_resonate:
            self._resonance = self._resonance or self._find_resonance(loads[0].contacts)
            outcomes = [replace(outcome, resonance=self._resonance) for outcome in outcomes]
        return outcomes

    def _find_resonance(self, contacts: Contacts) -> Resonance:
        """Return the mode that resonates most, by the power method from a random field."""
        form = self.form

        def size(coefficients: Array) -> float:
            return float(np.vdot(coefficients, form.tables.norm.inertia(coefficients)).real ** 0.5)

        shape = len(form.elements), form.law.components, form.elements.n
        carried = np.random.default_rng(0).normal(size=shape)
        for _ in range(_POWER_STEPS):
            (mode,) = self._solved([Load(contacts=WithoutData(contacts), carried=carried)], SETTLED)
            gain = size(mode.coefficients) / size(carried)
            carried = mode.coefficients
        return Resonance(mode, gain)

    def response(self, work: Array, refined: bool) -> Array:
        """Return the coefficients for sources that do this `work`, perhaps not `refined`."""
        inverse = self._inverse
        with small_matrices():
            if refined:
                return self._refined(inverse, RightSide(work=work), 0.0, SETTLED)[0].elements
            zeros = self.form.zeros(work.shape[1], np.result_type(work, self.form.dtype))
            return inverse(zeros._replace(elements=zeros.elements + work)).elements

    def _solved(self, loads: Sequence[Load], settled_at: float) -> list[Outcome]:
        with small_matrices():
            data = RightSide.stacked([load.right_side(self.form) for load in loads])
        scale = np.array([_size_of_given(self.form, load) for load in loads])
        inverse = self._inverse  # it is made now, while large boxes can have BLAS's threads
        with small_matrices() if self._solver is None else nullcontext():
            x, pressure, response, correction = self._refined(inverse, data, scale, settled_at)
            return [
                outcome_of(self.form, load, k, x, pressure, response, data, correction[k])
                for k, load in enumerate(loads)
            ]

    def _refined(
        self,
        inverse: Callable[[Unknowns], Unknowns],
        data: RightSide,
        scale: Array | float,
        settled_at: float,
    ) -> tuple[Unknowns, Array | None, Response, Array]:
        """Return the unknowns and the pressure that make the residual vanish, and the response.

        Iterative refinement removes the round-off of the matrices, and measures the error. The last
        result is the last correction, as a share of the solution's norm plus `scale`.
        """
        form = self.form
        assert data.work is not None
        loads = data.work.shape[1]
        x = form.zeros(loads, np.result_type(data.dtype, form.dtype))
        pressure = None
        if form.pressure is not None:
            pressure = np.zeros((len(form.elements), loads, form.tables.m))
        last = np.full(loads, np.inf)
        for _ in range(_MOST_REFINEMENTS):
            response = form.respond(x, data, pressure)
            correction = inverse(response.residual)
            x = x.plus(correction)
            size = correction.sizes()
            whole = x.sizes() + scale
            if form.pressure is not None:
                change = form.respond(correction, RightSide())
                assert pressure is not None
                before = pressure
                pressure = form.pressure.following(response.gradients, before)
                pressure += form.pressure.following(change.gradients, None)
                size += form.pressure.sizes(pressure - before)
                whole += form.pressure.sizes(pressure)
            is_settled = (size <= settled_at * whole) & np.isfinite(whole)
            # The next correction would be smaller by the same factor as this one was.
            is_done = is_settled & (size * (size / last) <= _NEGLIGIBLE * whole)
            if (is_done | ~(size < last / 2)).all():
                break
            last = np.where(size > 0, size, last)
        if form.pressure is None:
            change = form.respond(correction, RightSide())
        share = np.divide(size, whole, out=np.zeros(loads), where=size != 0)
        # At a resonance, the estimate will tell of the last correction, and of its cause.
        if not (is_settled.all() or form.law.may_resonate):
            raise RoundOffError(
                "The linear solve is inaccurate: refining it still changes the solution by "
                f"{share.max():.1e} of its size. Lower the contrast, the degree "
                "or the resistance; a void is the limit of a large one."
            )
        # The last correction may be lost in the coefficients' round-off, yet carry much flux
        # through a stiff tie. So the fluxes balance only if its own are added apart.
        return x, pressure, response.plus(change), share


def _size_of_given(form: Form, load: Load) -> float:
    """Return the rough L2 norm of what a load adds to the solution, which may be all of that."""
    space = form.elements.space
    if load.particular is not None:
        return float(np.linalg.norm(load.particular[..., 0] * space.cuts.eta_h[:, None]))
    return 0.0 if load.eigenstrain is None else load.eigenstrain.size(form.elements)
