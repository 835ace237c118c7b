"""Errors that the energy norm would hide: of what holds little of the energy."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..scheme.outcome import Outcome
from .estimate import Errors
from .peaks import GRADIENT, Doubts, Intensity

# A field's uniform part swamps it if all the rest has under this share of the energy.
_SWAMPED = 0.03
# However loose the tolerance, a peak in focus gets this one.
_LOOSEST_PEAK = 3e-3


def _always(result: Any) -> bool:
    return True


@dataclass(frozen=True, kw_only=True)
class Focus:
    """What must meet the tolerance beside the solution as a whole.

    Attributes
    ----------
    regions
        The user's, each relative to the field in it, and with its peak of that `intensity`.
    on_disturbance
        Whether the solution must, relative to what is left of it without its uniform part.
    applies_to
        Whether a result is one that the user gets.
    """

    regions: tuple[Hashable, ...] = ()
    intensity: Intensity = GRADIENT
    on_disturbance: bool = False
    applies_to: Callable[[Any], bool] = _always

    def errors(self, outcome: Outcome, errors: Errors, tol: float) -> list[Errors]:
        """Return the further errors that must be under `tol`, given those in the energy norm."""
        if not errors.error.any():
            return []
        least = errors.least_energy(tol)
        further = []
        if self.on_disturbance and (share := max(_disturbed_share(outcome), least)) < 1:
            further.append(errors.weighed(1 / share))
        for region in self.regions:
            further += self._in_region(outcome, errors, region, tol, least)
        return further

    def _in_region(
        self, outcome: Outcome, errors: Errors, region: Hashable, tol: float, least: float
    ) -> list[Errors]:
        space = outcome.elements.space
        cells, zones = _in_and_beside(outcome, region)
        if not cells.any():
            raise ValueError(
                f"focus names {region!r}, but that region has no material in it or beside it."
            )
        areas = space.mesh.area
        area = areas[cells].sum()
        energy = max(errors.energy[cells].sum(), least * area / areas.sum())
        further = [errors.weighed(local_weights(errors, cells, energy, area, areas))]
        quantity = partial(self.intensity.of, outcome.state)
        doubts = Doubts.of(outcome, self.intensity)
        peak_tol = min(tol, _LOOSEST_PEAK)
        for region_zones in zones:
            peak = doubts.peak(space, quantity, cells, region_zones)
            if peak.corners.size or not peak.excess.max() > 0:  # no mesh finds an infinite peak
                continue
            squares = np.zeros(space.mesh.count)
            np.maximum.at(squares, peak.cell, (peak.excess * tol / peak_tol) ** 2)
            # The loop judges sums, so these are scaled to add up to their greatest.
            squares *= squares.max() / squares.sum()
            nothing = np.zeros_like(squares)
            further.append(Errors(nothing, errors.energy, nothing, nothing).with_hidden(squares))
        return further


def regions_in_focus(focus: Any) -> tuple[Hashable, ...]:
    """Return the user's `focus`, which is a region, a list of them, or None."""
    if focus is None:
        return ()
    return tuple(focus) if isinstance(focus, list | set | np.ndarray) else (focus,)


def _disturbed_share(outcome: Outcome) -> float:
    """Return the share of the energy that errors are measured against, if some of it swamps."""
    whole = outcome.energy.sum()
    strain = outcome.strain_energy.sum()
    disturbance = outcome.disturbance
    if whole <= 0 or outcome.load.least_energy:
        return 1.0
    kept = min(strain, disturbance.of_gradient / _SWAMPED) + disturbance.of_the_rest
    return float(kept / whole)


def _in_and_beside(outcome: Outcome, region: Hashable) -> tuple[Array, list[Array]]:
    """Return the mask of the cells in and beside `region`; and of each material's zones there."""
    space = outcome.elements.space
    zones = space.zones
    faces = outcome.halves.faces
    in_region = np.append(zones.of(region), False)
    faces = faces[in_region[faces.zone[:, 0]] | in_region[outcome.load.contacts.beyond(faces)]]
    cells = np.zeros(space.mesh.count, dtype=bool)
    cells[faces.cells[:, 0]] = True
    is_solved = np.isin(np.arange(len(zones.void)), faces.zone[:, 0])
    regions = np.unique(zones.region[is_solved])
    return cells, [is_solved & (zones.region == number) for number in regions]


def local_weights(errors: Errors, cells: Array, energy: float, area: float, areas: Array) -> Array:
    """Return the factors that make `errors` relative to a field in the mask `cells`.

    That field has this share of the `energy` on this `area`, and all cells have `areas`.
    A field that is shielded is fed through ever weaker ones. So an error elsewhere counts relative
    to the field at its own place, as far down as the field in focus.
    """
    density = errors.energy / areas * areas.sum()
    in_focus = min(energy / area * areas.sum(), 1)
    return 1 / np.where(cells, energy, np.clip(density, in_focus, 1))
