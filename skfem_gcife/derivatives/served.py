"""Which results have a derivative that needs no further solve."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..drivers.results import Result
from ..scheme.outcome import Outcome
from .borders import MovingBorders

# Values are the same if they differ by under this share of their size; and so are two problems,
# whose meshes differ, by under the second.
_ROUND_OFF = 1e-12
_SAME_PROBLEM = 1e-4

_USE_AN_ADJOINT = "For a linear measurement of it, give an adjoint."


def cannot_serve(what: str, cure: str = "Take differences of solves instead.") -> ValueError:
    """Return the error for a result that is not served."""
    return ValueError(f"shape_gradient cannot serve {what}. {cure}")


def outcome_of(result: Any, name: str, is_mode: bool = False) -> Outcome:
    """Return the outcome of the user's `result`, which is called `name`, if that is served."""
    if not isinstance(result, Result):
        raise TypeError(
            f"{name} must be what one of the solvers returns, not a {type(result).__name__}."
        )
    outcome = result._outcome
    if hasattr(result, "flux_density"):
        raise cannot_serve("a magnetic field", "Its force and its torque are such derivatives.")
    if not result.history:
        raise cannot_serve("a result of solve_diffusion", "Use solve_adaptive.")
    if outcome is None:
        raise cannot_serve("a field in time, or a result that has been pickled")
    if outcome.law.mass_is_shift and not is_mode:
        raise cannot_serve("a single mode", "Give what solve_modes returns.")
    if outcome.load.remainder is not None:
        raise cannot_serve("a nonlinear problem")
    if outcome.load.eigenstrain is not None:
        raise cannot_serve("a body with a temperature")
    if len(outcome.lumped):
        raise cannot_serve("floating conductors, or open space")
    if not outcome.law.is_symmetric:
        raise cannot_serve("a law that is not symmetric")
    return outcome


def data_vary(outcome: Outcome) -> bool:
    """Tell whether the law or the source of `outcome` is other than constant in any zone."""
    load = outcome.load
    law_varies = (outcome.law.material[load.contacts.active] < 0).any()
    return bool(law_varies or (load.source is not None and load.source_varies))


def refuse_moving_functions(outcome: Outcome, moving: MovingBorders) -> None:
    """Refuse data that are functions on a border that moves; their derivatives are not known."""
    is_unknown = moving.is_moving & (outcome.load.contacts.varying(moving.borders.rule.faces) >= 0)
    if is_unknown.any():
        place = outcome.elements.space.mesh.place(
            moving.borders.rule.local_x[:, is_unknown.argmax(), 0]
        )
        raise cannot_serve(
            f"a tension, or data that are a function, on the moving border at {place}"
        )


def _given_jumps(outcome: Outcome) -> tuple[Array, Array]:
    """Return the jumps, and whether each acts and is towards a held value: components first."""
    rule = outcome.halves.contact_rule
    contacts = outcome.load.contacts
    shape = len(rule), outcome.law.components, rule.weights.shape[1]
    acts = np.broadcast_to(contacts.conductance(rule) != 0, shape)
    is_alone = outcome.halves.beyond[outcome.halves.at_contacts, None, None] < 0
    jump = contacts.jump(rule) - contacts.level * is_alone
    return (jump * acts).swapaxes(0, 1), (acts & is_alone).swapaxes(0, 1)


def has_sinks(outcome: Outcome) -> bool:
    """Tell whether any flux or traction is given."""
    return bool(outcome.load.contacts.sink(outcome.halves.contact_rule).any())


def level_of_loaded(outcome: Outcome) -> Array | None:
    """Return the one value that a loaded `outcome` is held at, or None if it has no loads.

    In both cases its energy is the Lagrangian, but for the sign. Any other is refused.
    """
    conductance = outcome.load.contacts.conductance(outcome.halves.contact_rule)
    if outcome.law.has_mass or (np.isfinite(conductance) & (conductance != 0)).any():
        what = "an energy beside a reaction, a resistance or Robin's condition"
        raise cannot_serve(what, _USE_AN_ADJOINT)
    if np.iscomplexobj(outcome.coefficients):
        raise cannot_serve("the energy of a complex field", _USE_AN_ADJOINT)
    if outcome.load.source is None and not has_sinks(outcome):
        return None
    jumps, is_held = _given_jumps(outcome)
    level = np.array([-jump[held][:1].sum() for jump, held in zip(jumps, is_held, strict=True)])
    if (
        np.abs(jumps + level[:, None, None] * is_held).max(initial=0)
        > _ROUND_OFF * np.abs(level).max()
    ):
        raise cannot_serve("an energy that both loads and held values drive", _USE_AN_ADJOINT)
    return level


def require_adjoint(adjoint: Outcome, outcome: Outcome) -> None:
    """Refuse an `adjoint` that has held values, or is not of the problem of `outcome`."""
    if _given_jumps(adjoint)[0].any():
        raise ValueError(
            "The adjoint's held values, ambient values and jumps must all be 0. Only its source "
            "and its fluxes say what is measured."
        )
    is_alike = adjoint.law.components == outcome.law.components
    for ours, theirs in zip(_signature(outcome), _signature(adjoint), strict=True):
        if not is_alike or np.abs(ours - theirs).max() > _SAME_PROBLEM * np.abs(ours).max():
            raise ValueError(
                "The adjoint must solve the result's problem, with the same mesh, materials and "
                "kinds of conditions. Only the data may differ."
            )


def _signature(outcome: Outcome) -> list[Array]:
    """Return integrals over the borders that tell an operator from another, on any mesh."""
    halves = outcome.halves
    rule = halves.contact_rule
    law = outcome.law
    zone = rule.faces.zone[:, 0]
    mesh = outcome.elements.space.mesh
    x, y = (rule.local_x - mesh.bounds[:, :1, None]) / mesh.extent
    weights = law.measure(rule.weights, rule.x) * (1 + x + 2 * y + x * y)
    conductance = outcome.load.contacts.conductance(rule).swapaxes(0, 1)
    is_perfect = np.isinf(conductance)
    densities = [is_perfect, np.where(is_perfect, 0, conductance), law.mass(zone, rule.x)]
    # The logarithm tells soft materials apart. A modulus may vanish on a wall.
    size = np.abs(law.modulus(zone, rule.x)) + np.finfo(float).tiny
    densities += [law.moduli(zone, rule.x), np.log(size)]
    return [(weights * density).sum(axis=(-2, -1)) for density in densities]
