"""A polynomial on one side of a cut cell that carries the jumps which the space cannot."""

from math import factorial

import numpy as np

from ..base.arrays import Array
from .construction import embedded, solve_conditions
from .side import moment_weights


def carry_jumps(
    A: Array, side: Array, eta_h: Array, xi_h: Array, jumps: Array, powers: Array
) -> Array:
    """Return coefficients of ``R``, ``(cells, 2, (m + 1)**2)``, that are zero except on `side`.

    `A`, ``(cells, n, n)``, holds the steady conditions `powers` on that side. `jumps`, of
    shape ``(cells, nodes, m + 1)``, holds at the moment nodes ``[u]``, ``[beta du/dn]`` and the
    coefficients of ``(eta / eta_h)**j`` in ``[div(beta grad u)]``.
    """
    cells, _, count = jumps.shape
    order = np.maximum(np.arange(count) - 2, 0)
    scale = np.array(list(map(factorial, order))) / eta_h[:, None] ** order
    scale *= (xi_h * (2 * side - 1))[:, None]
    moments = (jumps * scale[:, None]).swapaxes(1, 2) @ moment_weights(count - 1).T
    particular = np.zeros((cells, 2, count**2), dtype=moments.dtype)
    solved = solve_conditions(A, moments.reshape(cells, -1, 1)[:, powers])
    particular[np.arange(cells), side] = embedded(solved, powers, count - 1)[..., 0]
    return particular
