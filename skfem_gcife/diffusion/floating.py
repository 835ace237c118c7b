"""Floating conductors: each has one unknown value, and gives off a known flux.

Their fluxes are linear in their values. So one more load for each gives a small
system for those values.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..cutting.faces import seam_faces
from ..scheme.load import Load
from ..scheme.outcome import Outcome
from ..scheme.system import System
from .contacts import DiffusionContacts

# A conductor is cut off if the scaled matrix of conductances has a singular value under this.
_CUT_OFF = 1e-12


class Floating:
    """The floating conductors of `contacts` in `system`, which is solved until `settled_at`.

    Unless anything is `grounded`, the first of them has the value zero.
    """

    def __init__(
        self, system: System, contacts: DiffusionContacts, grounded: bool, settled_at: float
    ) -> None:
        _refuse_across_drops(contacts)
        self._system = system
        self._contacts = contacts
        self._settled_at = settled_at
        count = len(contacts.walls.floating)
        self._free = np.arange(0 if grounded else 1, count)
        units = system.solve_plainly(list(map(self._at, np.eye(count)[self._free])), settled_at)
        self._matrix = np.array([self._fluxes(unit)[self._free] for unit in units]).T
        if len(self._free):
            self._refuse_cut_off()

    def values(self, load: Load, charges: Array | float) -> Array:
        """Return the values at which they give off `charges`; `load` has all of them at zero."""
        (at_rest,) = self._system.solve_plainly([load], self._settled_at)
        lacking = charges - self._fluxes(at_rest)
        values = np.zeros(len(lacking), np.result_type(lacking, self._matrix))
        if len(self._free):
            values[self._free] = np.linalg.solve(self._matrix, lacking[self._free])
        return values

    def driven(self, carried: Array) -> Outcome:
        """Return the solution for `Load.carried` and no other data, in which they move too."""
        at_rest = replace(self._at(np.zeros(len(self._contacts.walls.floating))), carried=carried)
        load = replace(self._at(self.values(at_rest, 0.0)), carried=carried)
        return self._system.solve_plainly([load], self._settled_at)[0]

    def _at(self, values: Array) -> Load:
        """Return the load that is nothing but these `values` on the conductors."""
        walls = self._contacts.walls.without_data().floating_at(values)
        return Load(contacts=DiffusionContacts(self._contacts.space, walls))

    def _fluxes(self, outcome: Outcome) -> Array:
        beyond = self._contacts.beyond(outcome.halves.faces)
        floating = self._contacts.walls.floating
        return np.array([outcome.outflow[np.isin(beyond, c.zones)].sum() for c in floating])

    def _refuse_cut_off(self) -> None:
        diagonal = np.abs(self._matrix.diagonal())
        loosest = diagonal.argmin()
        if diagonal.all():
            _, sizes, vectors = np.linalg.svd(self._matrix / np.sqrt(np.outer(diagonal, diagonal)))
            if sizes[-1] > _CUT_OFF:
                return
            loosest = np.abs(vectors[-1]).argmax()
        name = self._contacts.walls.floating[self._free[loosest]].name
        raise ValueError(
            f"{name} is cut off from all boundary data, so it has no one value. Hold it in "
            "dirichlet, or give the voids round it a small beta."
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
