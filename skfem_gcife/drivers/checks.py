"""Checks of the regions and the bases that a problem has, or that a result is asked about."""

from collections.abc import Hashable

import numpy as np

from ..base.arrays import Array
from ..base.data import show_names
from ..base.warning import warn
from ..fem.cell_basis import GCIFEBasis
from ..fem.element_basis import ElementBasis
from ..fem.row_basis import RowBasis
from ..regions.regions import Regions, covered
from ..space.space import Space


def covered_regions(space: Space) -> list[Hashable]:
    """Return the regions of which later shapes leave nothing in the mesh."""
    zones = space.zones
    division = zones.division
    present = np.unique(zones.region[space.cuts.present(len(zones.void))])
    if not isinstance(division, Regions) or np.isin(range(zones.count - 1), present).all():
        return []
    return covered(division, space.mesh.bounds + space.mesh.origin[:, None], present)


def warn_of_covered(space: Space) -> list[Hashable]:
    """Warn of the `covered_regions`, and return them."""
    if hidden := covered_regions(space):
        warn(
            f"Later shapes cover all of {show_names(hidden)}, which so plays no part. List a shape "
            "after those that it lies in, or leave it out."
        )
    return hidden


def zones_in(space: Space, region: Hashable) -> Array:
    """Return the mask of the zones of `region`, if a solution in `space` has values there."""
    zones = space.zones.of(region)
    if space.zones.void[zones].any():
        raise ValueError(f"The region {region!r} is a void, and has no solution in it.")
    if not space.cuts.present(len(zones))[zones].any():
        raise ValueError(f"The region {region!r} has no area in the mesh.")
    return zones


def like_basis(ours: GCIFEBasis, basis: RowBasis | None) -> RowBasis:
    """Return the user's `basis` if it has the space of a solution's, `ours`; by default that."""
    basis = ours if basis is None else basis
    if not isinstance(basis, ElementBasis) or not basis.has_space_of(ours):
        raise ValueError(
            "basis must have the solution's own mesh and element. On another, use "
            "basis.evaluate(solution)."
        )
    return basis
