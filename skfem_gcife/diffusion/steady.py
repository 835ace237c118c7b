"""Solve steady problems that have one matrix, in one pass."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import EPS, Array, common_level
from ..base.gauss import gauss
from ..base.warning import warn
from ..cutting.faces import FaceRule
from ..drivers.conditions import zones_of
from ..drivers.domain import Domain
from ..immersed.conducting_space import ConductingSpace
from ..scheme.form import Form
from ..scheme.system import SETTLED, System
from .boundary import Walls
from .contacts import DiffusionContacts
from .data import DiffusionData
from .floating import refuse_undetermined
from .problem import Problem, Solved

# With a huge contact resistance, a solve that is less sure than these is warned of, and refused.
_DOUBTFUL = 3e-6
_LOOSEST = 3e-2


def solve_together(
    domain: Domain[ConductingSpace], system: System, posed: Sequence[tuple[Problem, Walls]]
) -> list[Solved]:
    """Return the solutions of the problems that are `posed` with their walls on `domain`."""
    form = system.form
    settled_at = max(SETTLED, min(_level_noise(domain.space, form), _LOOSEST))

    prepared = [_prepared(domain.space, form, *pair) for pair in posed]
    outcomes = system.solve([each.data.load(form) for each in prepared], settled_at)
    for outcome in outcomes:
        if outcome.last_correction > _DOUBTFUL and outcome.resonance is None:
            warn(
                f"The contact resistance is so large that the level of u behind it is "
                f"sure only to {outcome.last_correction:.0e}. Fluxes elsewhere are not affected. "
                "Lower the resistance, or make the region a void.",
                RuntimeWarning,
            )
    pairs = zip(prepared, outcomes, strict=True)
    return [Solved(domain, each.data, outcome, each.floats) for each, outcome in pairs]


class _Prepared(NamedTuple):
    """A problem's `data`; perhaps nothing holds it, and it `floats`."""

    data: DiffusionData
    floats: bool


def _prepared(space: ConductingSpace, form: Form, problem: Problem, walls: Walls) -> _Prepared:
    contacts = problem.contacts(space, walls)
    if walls.floating:
        refuse_undetermined(form, contacts)
    given = given_values(form, contacts)
    level = common_level(given) if problem.has_level(form) else 0.0
    floats = len(form.parts.floating) > 0 or not (len(given) or form.law.has_mass)
    data = problem.data(problem.contacts(space, walls, level))
    return _Prepared(data.balanced(form) if floats and not problem.islands else data, floats)


def given_values(form: Form, contacts: DiffusionContacts) -> Array:
    """Return the value that each wall and each electrode draws ``u`` towards, face by face."""
    afloat = zones_of(contacts.walls.floating, len(contacts.held))
    faces = form.halves.faces[np.flatnonzero((form.halves.beyond < 0) & form.ties.passes)]
    faces = faces[~np.append(afloat, False)[contacts.beyond(faces)]]
    return -contacts.jump(FaceRule(contacts.space.cuts, faces, *gauss(1))).ravel()


def _level_noise(space: ConductingSpace, form: Form) -> float:
    """Return the round-off in the level of a part that only a large contact resistance holds."""
    if not space.materials.has_resistance:
        return 0.0
    halves = form.halves
    stiffest = np.zeros(len(space.zones.void))
    modulus = form.law.norm.modulus(halves.faces.zone[:, 0], halves.rule.x).max(axis=1)
    np.maximum.at(stiffest, halves.faces.zone[:, 0], modulus)
    zones = space.cuts.side_zone
    lengths = space.materials.resistance(*zones.T) * stiffest[zones].max(axis=1)
    return 300 * EPS * lengths.max() / space.mesh.extent
