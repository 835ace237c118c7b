"""The mode that a solve magnifies most, by the power method from a random field."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from .form import Form
from .outcome import Outcome, Resonance

# So many steps find a resonance that stands out.
_POWER_STEPS = 3


def find_resonance(form: Form, driven: Callable[[Array], Outcome]) -> Resonance:
    """Return that of `form`; ``driven(carried)`` solves for `Load.carried`, with no other data."""

    def size(coefficients: Array) -> float:
        return float(np.vdot(coefficients, form.tables.norm.inertia(coefficients)).real ** 0.5)

    shape = len(form.elements), form.law.components, form.elements.n
    carried = np.random.default_rng(0).normal(size=shape)
    for _ in range(_POWER_STEPS):
        mode = driven(carried)
        gain = size(mode.coefficients) / size(carried)
        carried = mode.coefficients
    return Resonance(mode, gain)
