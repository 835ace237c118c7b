"""Floating conductors: each has one unknown value, and gives off a known flux.

Their fluxes are linear in their values. So one more load for each gives a small
system for those values.
"""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from ..cutting.faces import seam_faces
from ..scheme.outcome import Outcome
from .contacts import DiffusionContacts

# A conductor is cut off if the scaled matrix of conductances has a singular value under this.
_CUT_OFF = 1e-12


def floating_values(
    contacts: DiffusionContacts,
    solve_units: Callable[[Array], list[Outcome]],
    grounded: bool,
) -> Array:
    """Return the values at which the floating conductors give off their fluxes.

    ``solve_units(rows)`` gives the solution with all of them at zero, and then one for each row of
    values, with no other data. Unless anything is `grounded`, the first value is zero.
    """
    floating = contacts.walls.floating
    _refuse_across_drops(contacts)

    def fluxes(outcome: Outcome) -> Array:
        beyond = contacts.beyond(outcome.halves.faces)
        return np.array([outcome.outflow[np.isin(beyond, c.zones)].sum() for c in floating])

    free = np.arange(0 if grounded else 1, len(floating))
    at_rest, *units = solve_units(np.eye(len(floating))[free])
    lacking = np.array(contacts.walls.charges) - fluxes(at_rest)
    values = np.zeros_like(lacking)
    if not len(free):
        return values
    matrix = np.array([fluxes(unit)[free] for unit in units]).T
    diagonal = np.abs(matrix.diagonal())
    if diagonal.all():
        _, sizes, vectors = np.linalg.svd(matrix / np.sqrt(np.outer(diagonal, diagonal)))
        if sizes[-1] > _CUT_OFF:
            values[free] = np.linalg.solve(matrix, lacking[free])
            return values
    loosest = free[np.abs(vectors[-1]).argmax() if diagonal.all() else diagonal.argmin()]
    raise ValueError(
        f"{floating[loosest].name} is cut off from all boundary data, so it has no one value. "
        "Hold it in dirichlet, or give the voids round it a small beta."
    )


def _refuse_across_drops(contacts: DiffusionContacts) -> None:
    for k, (seam, drop) in enumerate(zip(contacts.seams, contacts.walls.drops, strict=True)):
        zones = seam_faces(contacts.space.cuts, seam, k).zone
        for c in contacts.walls.floating:
            if drop and np.isin(zones, c.zones).all(axis=1).any():
                raise ValueError(
                    f"{c.name} runs across periodic sides between which u rises, so it cannot "
                    "have one value. Move the cell, or give the region a large beta instead."
                )
