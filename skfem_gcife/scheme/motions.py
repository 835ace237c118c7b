"""Choose, among the solutions that differ by free motions, the one with none on average."""

from dataclasses import replace

import numpy as np

from ..base.arrays import add_at
from ..base.threads import small_matrices
from .outcome import Outcome
from .state import State


@small_matrices()
def without_mean_motion(outcome: Outcome) -> State:
    """Return the solution less its L2 projection on the free motions of each part."""
    elements = outcome.elements
    parts = outcome.parts
    moving = np.flatnonzero(np.isin(parts.part, parts.part[parts.floating]))
    if not len(moving):
        return outcome.state
    part = parts.part[moving]
    motions = parts.free_motions(outcome.law, elements, moving)
    coefficients = outcome.coefficients.copy()

    # The functions are orthonormal. A motion that is not free gets the equation 1 x = 0.
    count, size = parts.free.shape[:2]
    inertia = add_at(part, np.einsum("eicn,ejcn->eij", motions, motions), count)
    inertia += (inertia.diagonal(axis1=1, axis2=2) == 0)[..., None] * np.eye(size)
    momenta = add_at(part, np.einsum("eicn,ecn->ei", motions, coefficients[moving]), count)
    amounts = np.linalg.solve(inertia, momenta[..., None])[..., 0]
    coefficients[moving] -= np.einsum("ei,eicn->ecn", amounts[part], motions)
    fields = [elements.field(component) for component in coefficients.swapaxes(0, 1)]
    return replace(outcome.state, fields=fields)
