"""Choose, among the solutions that differ by free motions, the one with none on average."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.threads import small_matrices
from ..space.elements import ElementRows
from .state import State
from .system import Outcome
from .volumes import covering


@small_matrices()
def without_mean_motion(outcome: Outcome) -> State:
    """Return the solution less its L2 projection on the free motions of each part."""
    elements, parts, state, law = outcome.elements, outcome.parts, outcome.state, outcome.law
    if not len(parts.anchors):
        return state
    moves = np.isin(parts.part, parts.part[parts.anchors])

    def motions(rows: ElementRows) -> Array:
        return parts.free_motions(law, elements.of_rows(rows), rows.local_x)

    # A motion that is not free gets the equation 1 x = 0.
    inertia = ~parts.free.any(axis=1, keepdims=True) * np.eye(parts.free.shape[1])
    momenta = np.zeros(parts.free.shape[:2])
    for rows, weights in covering(elements, moves, elements.count):
        part, own = parts.part[elements.of_rows(rows)], motions(rows)
        weighted = own * law.measure(weights, rows.x)
        np.add.at(inertia, part, np.einsum("icrq,jcrq->rij", weighted, own))
        np.add.at(momenta, part, np.einsum("icrq,crq->ri", weighted, state.values(rows)))
    real, amounts = parts.part[parts.floating], np.zeros_like(momenta)
    amounts[real] = np.linalg.solve(inertia[real], momenta[real, :, None])[..., 0]

    fields = []
    for k, field in enumerate(state.fields):

        def undoing(rows: ElementRows, k: int = k) -> Array:
            own = amounts[parts.part[elements.of_rows(rows)]]
            return -np.einsum("ri,irq->rq", own, motions(rows)[:, k])

        fields.append(field.plus(elements.projected(undoing, moves)))
    return replace(state, fields=fields)
