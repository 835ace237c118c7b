"""Solve a nonlinear diffusion problem on one mesh after another."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array, add_at
from ..base.changing import Nonlinear, replaced
from ..base.threads import small_matrices
from ..drivers.conditions import Condition
from ..drivers.domain import Domain, TreeDomain
from ..drivers.first_guess import carried_over, constant, first_constants
from ..drivers.newton import Converged, Newton
from ..immersed.conducting_space import ConductingSpace
from ..immersed.materials import by_zone
from ..immersed.settings import by_regions_or_sides, one_value
from ..scheme.balance import net_supply
from ..scheme.form import Form
from ..scheme.linearisation import Sampling
from ..scheme.system import System
from ..space.elements import pieces_of
from .contacts import DiffusionContacts
from .nonlinear import DiffusionTerms
from .problem import Problem, Solved, completed, refuse_floating
from .steady import given_values
from .unused import warn_of_unused


def without_nonlinear(data: Any, value: float) -> Any:
    """Return the user's `data` with a `value` in place of each `Nonlinear`."""
    return replaced(data, Nonlinear, lambda _: value)


class Iteration:
    """The `problem` with the user's `beta`; each mesh starts from the solution on the last."""

    def __init__(self, problem: Problem, beta: Any) -> None:
        for name, is_given in (
            ("floating", problem.floating),
            ("continuous=False", not problem.continuous),
        ):
            if is_given:
                raise ValueError(f"Nonlinear does not combine with {name}. Leave it out.")
        self._problem = problem
        self._beta = beta
        source, neumann = without_nonlinear((problem.source, problem.neumann), 0.0)
        self._linear = replace(problem, source=source, neumann=neumann)
        self._last: Converged | None = None
        self._level = 0.0

    @small_matrices()
    def __call__(self, domain: Domain[ConductingSpace], is_first: bool) -> list[Solved]:
        assert isinstance(domain, TreeDomain)
        space = domain.space
        walls = self._linear.walls(domain)
        contacts = self._linear.contacts(space, walls)
        all_walls = self._problem.walls(domain)
        if is_first:
            self._linear.refuse_bad_input(space, walls)
            warn_of_unused(self._problem.contacts(space, all_walls), self._problem.source)
        terms = self._terms(contacts, all_walls.neumann)
        form = Form(pieces_of(space), terms.law(np.ones(len(terms.has_flux))), contacts)
        sampling = Sampling(form, terms)
        data = self._linear.data(contacts)
        if not form.is_definite or (
            is_first and data.plain_load().right_side(form).dtype.kind == "c"
        ):
            raise ValueError(
                "Nonlinear does not combine with complex values or a negative reaction. Give the "
                "latter as a Nonlinear source."
            )
        # Without a supply that depends on u, the form's own parts tell what floats.
        has_supply = terms.has_source.any() or len(sampling.walls)
        floats = bool(len(form.parts.floating)) and not has_supply
        if not has_supply:
            refuse_floating(form)

        if self._last is None:
            supply = net_supply(form, data.plain_load())[0].sum()
            value, typical = first_constants(sampling, given_values(form, contacts), supply)
            guess = constant(sampling, value)
            self._level = value if self._linear.has_level(form) else 0.0
        else:
            typical = self._last.typical
            guess = carried_over(self._last, sampling)
        data = replace(data, contacts=self._linear.contacts(space, walls, self._level))
        data = data.balanced(form) if floats else data

        def system_of(linearised: Form) -> System:
            domain.memory.next_round()
            return domain.system(linearised, self._problem.solver)

        self._last = Newton(sampling, data.load(form), system_of).solve(guess, typical, domain.tol)
        outcome = self._last.outcome
        if len(outcome.parts.floating) and self._last.needs_level:
            place = space.mesh.place(outcome.elements.points(outcome.parts.floating[:1])[:, 0])
            raise ValueError(
                f"Nothing fixes the level of u near {place}, and a Nonlinear may depend on it. "
                "Hold it somewhere, or give a source or a flux that falls as u rises."
            )
        return [Solved(domain, data, outcome, floats, self._energies(sampling))]

    def _terms(self, contacts: DiffusionContacts, fluxes: list[Condition]) -> DiffusionTerms:
        space = contacts.space
        division = space.zones.division
        beta = self._beta if space.zones.count > 1 else one_value(self._beta, "beta")
        betas = by_regions_or_sides(beta, "beta", division, lambda entry, _: entry)
        source = completed(self._problem.source, space)
        return DiffusionTerms(
            self._linear.law(space, contacts.active),
            contacts,
            by_zone(betas, "beta", division, space.cuts),
            space.zones.parts(source, "source", contacts.active),
            fluxes,
        )

    def _energies(self, sampling: Sampling) -> Array:
        """Return the energy in each zone whose beta is nonlinear, and NaN for the others."""
        assert self._last is not None
        terms = sampling.terms
        energies = np.where(terms.has_flux, 0, np.nan)
        for batch, state in zip(sampling.batches, self._last.state.batches, strict=True):
            if terms.has_flux[batch.zone[0]]:
                density = (terms.flux(state, self._last.typical) * state.gradients).sum(axis=(0, 1))
                energies += add_at(batch.zone, (batch.weights * density).sum(axis=1), len(energies))
        return energies
