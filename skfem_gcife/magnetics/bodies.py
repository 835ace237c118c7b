"""The errors in and beside each body, which its force, loss and linkage rest on.

A small body in a large space, or the skin of a conductor, holds next to none of the energy. So each
region's errors are also measured against the field at its own place. Its quantities are right to
about the square of that relative error, which may so be far larger than the tolerance.
"""

from dataclasses import dataclass

import numpy as np

from ..adapt.estimate import Errors
from ..adapt.focus import Focus, local_weights
from ..base.arrays import Array
from ..scheme.outcome import Outcome

# The square of a body's relative error may be this share of the tolerance.
_OF_THE_TOLERANCE = 1e-2
# A field can vanish, as it does outside a coaxial cable. So no body's energy density counts as less
# than this share of the greatest.
_WEAKEST = 1e-8


@dataclass(frozen=True, kw_only=True)
class Bodies(Focus):
    """A focus on every region but an empty background. Those that `are_solid` have a skin."""

    are_solid: Array

    def errors(self, outcome: Outcome, errors: Errors, tol: float) -> list[Errors]:
        further = super().errors(outcome, errors, tol)
        whole = outcome.energy.sum() + outcome.load.least_energy
        if not (errors.error.any() and whole):
            return further
        elements = outcome.elements
        space = elements.space
        solved = outcome.halves.solved
        region = space.zones.region[elements.zone]
        area = np.bincount(region, elements.area * solved, space.zones.count)
        density = self._densities(outcome, area)
        density = np.maximum(density, _WEAKEST * density.max())
        loosening = min(tol / _OF_THE_TOLERANCE, 1)

        faces = outcome.halves.contact_rule.faces
        beside = np.append(space.zones.region, -1)[faces.zone[:, 1]]
        is_body = (area > 0) & (self.are_solid | (np.arange(len(area)) < len(area) - 1))
        for body in np.flatnonzero(is_body & (density > 0)):
            cells = np.zeros(space.mesh.count, dtype=bool)
            cells[elements.cell[region == body]] = True
            cells[faces.cells[beside == body, 0]] = True
            energy = max(density[body] * area[body] / whole, errors.least_energy(tol))
            weights = local_weights(errors, cells, energy, area[body], space.mesh.area)
            further.append(errors.weighed(loosening * weights))
        return further

    def _densities(self, outcome: Outcome, area: Array) -> Array:
        """Return the energy density that each region's errors count against, given its `area`.

        It is that within it, plus that along the outside of its border: iron holds little energy,
        but its force is that of the field round it. A conductor's loss is that of its own alone.
        """
        elements = outcome.elements
        halves = outcome.halves
        zones = elements.space.zones
        energy = outcome.strain_energy
        total = np.bincount(zones.region[elements.zone], energy, zones.count)
        within = total / np.where(area > 0, area, 1)

        place = halves.at_contacts[halves.beyond[halves.at_contacts] >= 0]
        region = zones.region[halves.faces.zone[place, 0]]
        lengths = halves.rule.lengths[place]
        beyond = (energy / elements.area)[halves.beyond[place]]
        border = np.bincount(region, lengths, zones.count)
        beside = np.bincount(region, lengths * beyond, zones.count) / np.where(border, border, 1)
        return within + np.where(self.are_solid, 0, beside)
