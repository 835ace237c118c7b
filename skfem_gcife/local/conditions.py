"""Jump conditions: each function maps a `Side` to its matrix ``A`` in ``A+ C+ = A- C-``."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from .side import Side

Conditions = Callable[[Side], Array]


def steady(side: Side) -> Array:
    """Match ``u``, ``beta du/dn`` and ``d^j/d eta^j div(beta grad u)`` for ``j <= m - 2``."""
    extended = [side.moments(side.diffusion, j) for j in range(side.degree - 1)]
    return np.hstack([side.moments(side.matched_value), side.moments(side.flux), *extended])


def transient(side: Side) -> Array:
    """Match ``D^k u`` and its flux, the first ``m + 1`` of them, with ``D = div(beta grad) / rho``.

    ``D^k u`` is a time derivative of ``u``, or a multiple of a mode, so it inherits the two
    physical conditions.
    """
    rows = [side.moments(side.matched_value), side.moments(side.flux)]
    while len(rows) <= side.degree:
        rows.append(rows[-2] @ side.diffusion / side.rho)
    return np.hstack(rows)


NAMED: dict[str, Conditions] = {"steady": steady, "transient": transient}
