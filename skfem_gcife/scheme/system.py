"""A form with its prepared solver, which any number of loads can share."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Array, accumulate
from ..base.caching import cached_property
from ..base.memory import require_memory
from ..base.threads import small_matrices
from ..cutting.faces import Faces
from ..solver.bisection import grid_coordinates
from ..solver.dissection import Dissection
from ..solver.fronts import RoundOffError
from ..solver.pivoting import pivoted_solver
from ..solver.user_solver import checked_solver
from ..space.elements import Elements
from ..space.fields import Field
from .contacts import Contacts, WithoutData
from .form import Boundary, Form
from .kinds import like_cells
from .law import Law
from .load import Load
from .parts import Parts
from .penalty import Penalty
from .reduction import Reduction
from .state import State
from .steps import Steps
from .ties import Offsets
from .volumes import CELLS, Coefficients, covering, zeros

logger = logging.getLogger(__name__)

# A solve is accepted once a correction is this share of the solution, and is carried on for as
# long as the next one would not be negligible.
SETTLED, _NEGLIGIBLE = 1e-7, 1e-14
_MOST_REFINEMENTS = 50
# So many steps of the power method find a resonance that stands out.
_ECHOES = 3


@dataclass(frozen=True)
class Outcome:
    """The solution for `load` on `elements`.

    Attributes
    ----------
    faces, outflow
        The faces with terms, and the scheme's flux out of the first side of each:
        ``(faces, components)``. These balance the sources to the precision of the solver.
    work
        The integral of the source times the solution, if the contacts have no data.
    doubt
        The last correction of the linear solve, as a share of the solution.
    echo
        If the law may resonate, a solution with no data that is close to the mode which does so
        most, and the factor by which a solve magnifies that.
    """

    elements: Elements
    parts: Parts
    penalty: Penalty
    boundary: Boundary
    steps: Steps
    load: Load
    state: State
    faces: Faces
    outflow: Array
    work: float
    doubt: float
    echo: "tuple[Outcome, float] | None" = None

    @property
    def law(self) -> Law:
        """The law that was solved."""
        return self.state.law


class System:
    """The operator of `law` and `contacts` on `elements`, with a user's `solver` or our own."""

    def __init__(
        self,
        elements: Elements,
        law: Law,
        contacts: Contacts,
        continuous: bool = True,
        solver: Callable[..., Any] | None = None,
    ) -> None:
        self.space, self._solver, self._contacts = elements.space, solver, contacts
        cure = "Use fewer cells or a lower degree." if continuous else "Use continuous=True."
        require_memory(peak_memory(elements, law, continuous), "This solve", cure)
        logger.debug("Assembling the form, with %d freed cells.", elements.freed.sum())
        with small_matrices():
            self.form = Form(elements, law, contacts, continuous)

    @cached_property
    def _reduction(self) -> Reduction:
        with small_matrices():
            return Reduction(self.form)

    @cached_property
    def _inverse(self) -> Callable[[Array], Array]:
        """The linear solver; made on first use, after the data have been checked."""
        space, reduction = self.space, self._reduction
        logger.debug("Preparing the solver for %d unknowns.", reduction.size)
        with small_matrices():
            blocks = [block for block in reduction.blocks() if len(block.cells)]
        if not self.form.is_definite:
            if self._solver is not None:
                raise ValueError("solver is for real, positive definite problems. Leave it out.")
            solve = pivoted_solver(blocks, reduction.size, self._contacts.phases is not None)
        elif self._solver is not None:
            solve = checked_solver(self._solver, blocks, reduction.size)
        else:
            axes = space.cell.map_terms(space.mesh.corners[..., :1])[1:3, :, 0]
            x = grid_coordinates(space.mesh.corners, axes)
            solve = Dissection(
                blocks, reduction.size, x, reduction.weights, reduction.negative
            ).solve
        is_complex = any(np.iscomplexobj(block.values) for block in blocks)
        return solve if is_complex else partial(_by_parts, solve)

    def solve(self, load: Load, settled_at: float = SETTLED) -> Outcome:
        """Return the solution for `load`, once a correction is under `settled_at` of its size."""
        outcome = self._solved(load, settled_at)
        return replace(outcome, echo=self._echo) if self.form.law.may_resonate else outcome

    @cached_property
    def _echo(self) -> tuple[Outcome, float]:
        """`Outcome.echo`, by the power method from a random field."""
        elements, law, rng = self.form.elements, self.form.law, np.random.default_rng(0)
        solved, silent = self.form.stiffness.solved, WithoutData(self._contacts)

        def size(fields: list[Field]) -> float:
            square = 0.0
            for rows, weights in covering(elements, solved, elements.count):
                mass = law.measure(weights, rows.x) * law.norm.mass(rows.zone, rows.x)
                square += sum((mass * np.abs(rows.values(own)) ** 2).sum() for own in fields)
            return square**0.5

        noise = [
            [rng.normal(size=own.shape) for own in zeros(elements, 1)]
            for _ in range(law.components)
        ]
        fields = [elements.field(*own) for own in noise]
        for _ in range(_ECHOES):
            outcome = self._solved(Load(None, silent, carried=fields), SETTLED)
            before, fields = fields, outcome.state.fields
        return outcome, size(fields) / size(before)

    @property
    def _no_data(self) -> list[Offsets]:
        return [Offsets(*np.zeros((4, 1, 1, 1)))] * len(self.form.ties)

    @small_matrices()
    def response(self, vector: Coefficients, refined: bool) -> Coefficients:
        """Return the coefficients for the load `vector` alone, perhaps not `refined`."""
        if refined:
            return self._refined(self._inverse, vector, self._no_data, 0.0, SETTLED)[0]
        return self._reduction.inverted(self._inverse, vector, np.zeros(self._reduction.size))[0]

    def _solved(self, load: Load, settled_at: float) -> Outcome:
        form, elements, scale = self.form, self.form.elements, 0.0
        with small_matrices():
            vector, data = load.vector(form), load.offsets(form)
            if (lifting := load.lifted(form)) is not None:
                cells = form.stiffness.cut_cells
                vector[CELLS] = accumulate(
                    vector[CELLS], cells, -form.stiffness.of_lifting(lifting)
                )
                # The lifting may be all of the solution, so its rough L2 norm counts too.
                scale = float(np.linalg.norm(load.lifting[..., 0] * self.space.cuts.eta_h[:, None]))  # type: ignore[index]
        if load.swelling is not None:  # which may cause stress, but no motion
            scale = load.swelling.size(self.space)
        inverse = self._inverse
        with small_matrices() if self._solver is None else nullcontext():
            x, outflow, doubt = self._refined(inverse, vector, data, scale, settled_at)
            pressure = form.pressure.field(x, form.parts.sealed) if form.pressure else None
            work = sum(float(np.vdot(*pair).real) for pair in zip(vector, x, strict=True))
        x = form.without_pressure(x)
        on_cells, on_pieces = (np.split(own, form.law.components, axis=1) for own in x)
        fields = [
            elements.field(*own, load.lifting) for own in zip(on_cells, on_pieces, strict=True)
        ]
        faces = Faces.joined([ties.halves.faces for ties in form.ties])
        of_form = elements, form.parts, form.penalty, form.boundary, form.steps
        state = State(form.law, fields, pressure, load.swelling)
        return Outcome(*of_form, load, state, faces, outflow, work, doubt)

    def _refined(
        self,
        inverse: Callable[[Array], Array],
        load: Coefficients,
        data: list[Offsets],
        scale: float,
        settled_at: float,
    ) -> tuple[Coefficients, Array, float]:
        """Return the coefficients that make the residual vanish, the outflow, and the doubt.

        Iterative refinement removes the round-off of the assembled matrices, and measures the
        error. It is judged against the coefficients' norm plus `scale`.
        """
        dtype = np.result_type(*load, *(a for offsets in data for a in offsets), self.form.dtype)
        load = [own.astype(dtype, copy=False) for own in load]
        x = [np.zeros(own.shape, dtype) for own in load]
        reduction, last = self._reduction, np.inf
        unknowns = np.zeros(reduction.size, dtype)
        for _ in range(_MOST_REFINEMENTS):
            terms = reduction.tie_terms(data, x, unknowns)
            correction, change = reduction.inverted(inverse, *reduction.residual(load, x, terms))
            for total, own in zip((*x, unknowns), (*correction, change), strict=True):
                total += own
            size, whole = _norm(correction), _norm(x) + scale
            converging, settled = size < last / 2, size <= settled_at * whole < np.inf
            # The next correction would be smaller by the same factor as this one was.
            if not converging or (settled and size * (size / last) <= _NEGLIGIBLE * whole):
                break
            last = size
        # At a resonance, the estimate will tell of the doubt, and of its cause.
        if not (settled or self.form.law.may_resonate):
            raise RoundOffError(
                "The linear solve is inaccurate: refining it still changes the solution by "
                f"{size / _norm(x):.1e} of its size. Lower the contrast, the degree "
                "or the resistance; a void is the limit of a large one."
            )
        # The last correction may be lost in the coefficients' round-off, yet carry much flux
        # through a stiff tie. So the fluxes balance only if its own are added apart.
        more = reduction.tie_terms(self._no_data, correction, change)
        outflow = [(a + b).sum(axis=2) for (a, _), (b, _) in zip(terms, more, strict=True)]
        return x, np.vstack(outflow), size and size / whole


def _by_parts(solve: Callable[[Array], Array], load: Array) -> Array:
    """Apply the inverse of a real matrix to a `load` that may be complex."""
    if np.iscomplexobj(load):
        return solve(load.real.copy()) + 1j * solve(load.imag.copy())
    return solve(load)


def _norm(x: Coefficients) -> float:
    return float(np.linalg.norm([np.linalg.norm(own) for own in x]))


def peak_memory(elements: Elements, law: Law, continuous: bool) -> float:
    """Estimate a solve's bytes; the factors are fitted to measured peaks."""
    space, polynomials = elements.space, elements.polynomials
    n, cells = law.components * space.n, space.mesh.count
    kinds = len(like_cells(space, law, space.cuts.uncut())[0])
    size = cells * (250 if kinds <= 4 else 630) * n + kinds * 28 * n**2
    size += polynomials.count * 400 * (law.components * polynomials.n) ** 2
    if continuous:
        return size + len(space.cuts.cells) * (80 * n * (space.degree + 1) ** 2 + 3000 * n + 30000)
    return size + cells * n**2 * 36 * np.log2(1 + cells)
