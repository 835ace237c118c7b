"""The mode that a solve magnifies most, by the power method from a random field."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from .form import Form
from .outcome import Outcome, Resonance

# So many steps find a resonance that stands out.
_POWER_STEPS = 3


def find_resonance(
    form: Form, respond: Callable[[Array], Array], driven: Callable[[Array], Outcome]
) -> Resonance:
    """Return that of `form`.

    ``driven(carried)`` solves for `Load.carried`, with no other data. The earlier steps need only
    rough coefficients, which ``respond(work)`` gives for many loads.
    """
    inertia = form.tables.norm.inertia

    def size(coefficients: Array) -> float:
        return float(np.vdot(coefficients, inertia(coefficients)).real ** 0.5)

    shape = len(form.elements), form.law.components, form.elements.n
    carried = np.random.default_rng(0).normal(size=shape)
    for _ in range(_POWER_STEPS - 1):
        carried = respond(inertia(carried)[:, None])[:, 0]
    mode = driven(carried)
    return Resonance(mode, size(mode.coefficients) / size(carried))
