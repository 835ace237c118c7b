"""Checks of the regions and the bases that a problem has, or that a result is asked about."""

from collections.abc import Hashable

import numpy as np

from ..base.arrays import Array
from ..base.data import show_names
from ..base.warning import warn
from ..fem.cell_basis import GCIFEBasis
from ..fem.row_basis import RowBasis
from ..immersed.space import ImmersedSpace
from ..regions.regions import Regions, covered


def covered_regions(space: ImmersedSpace) -> list[Hashable]:
    """Return the regions of which later shapes leave nothing in the mesh."""
    zones, division = space.zones, space.settings.division
    present = np.unique(zones.region[space.cuts.present(len(zones.void))])
    if not isinstance(division, Regions) or np.isin(range(zones.count - 1), present).all():
        return []
    return covered(division, space.mesh.bounds + space.mesh.origin[:, None], present)


def warn_of_covered(space: ImmersedSpace) -> list[Hashable]:
    """Warn of the `covered_regions`, and return them."""
    if hidden := covered_regions(space):
        warn(
            f"Later shapes cover all of {show_names(hidden)}, which so plays no part. List a shape "
            "after those that it lies in, or leave it out."
        )
    return hidden


def zones_in(basis: GCIFEBasis, region: Hashable) -> Array:
    """Return the mask of the zones of `region`, if a solution on `basis` has values there."""
    space = basis.space
    zones = space.zones.of(region)
    if space.zones.void[zones].any():
        raise ValueError(f"The region {region!r} is a void, and has no solution in it.")
    if not space.cuts.present(len(zones))[zones].any():
        raise ValueError(f"The region {region!r} has no area in the mesh.")
    return zones


def like_basis(own: GCIFEBasis, basis: RowBasis | None) -> RowBasis:
    """Return the user's `basis` if it has the space of a solution's `own`; by default that."""
    basis = own if basis is None else basis
    if not isinstance(basis, RowBasis) or not basis.has_space_of(own):
        raise ValueError(
            "basis must have the solution's own mesh and element. On another, use "
            "basis.project(solution)."
        )
    return basis
