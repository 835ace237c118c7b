"""A pressure that is common to all free walls moves no fluid, and would only cost digits.

So it is taken out of the tractions before the solve, and put back into the result.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import common_level, dot
from ..cutting.faces import FaceRule
from ..scheme.contacts import Contacts
from ..scheme.form import Form
from ..scheme.outcome import Outcome

# A wall feels a pressure if the free part of its normal has a square over this.
_FREE = 1e-6


def ambient_pressure(form: Form, contacts: Contacts) -> float:
    """Return the pressure that the free walls of a fluid nearly share; else zero."""
    is_fluid = form.pressure is not None and not form.pressure.compliance.any()
    if not is_fluid or (form.parts.sealed >= 0).any():
        return 0.0
    rule = form.halves.contact_rule
    free_normal = rule.normal.swapaxes(0, 1) * (contacts.conductance(rule) == 0)
    square = (free_normal**2).sum(axis=1)
    pushing = (contacts.sink(rule) * free_normal).sum(axis=1)
    return float(common_level(pushing[square > _FREE] / square[square > _FREE]).real)


def under_pressure(outcome: Outcome, ambient: float) -> Outcome:
    """Return `outcome` with the `ambient` pressure added, in its field and in its forces."""
    if not ambient:
        return outcome
    # The normal's integral is the chord, turned. Chords add up to zero round a body; rules do not.
    rule = outcome.halves.rule
    ends = FaceRule(rule.cuts, rule.faces, np.array([0.0, 1.0]), np.full(2, 0.5)).local_x
    chord = ends[..., 1] - ends[..., 0]
    turned = np.array([chord[1], -chord[0]])
    outward = turned * np.sign(dot(turned, (rule.normal * rule.weights).sum(axis=2)))
    assert outcome.state.pressure is not None
    state = replace(outcome.state, pressure=replace(outcome.state.pressure, level=ambient))
    outflow = outcome.outflow - ambient * outward.T
    density = outcome.outflow_density - ambient * rule.normal.swapaxes(0, 1)
    return replace(outcome, state=state, outflow=outflow, outflow_density=density)
