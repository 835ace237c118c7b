"""The sample of a microstructure that an effective property is found on."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem

from ..base import checks
from ..base.arrays import Array, cross, norm
from ..base.data import show_names
from ..base.warning import warn
from ..meshes.rectangle import SIDES, rectangle
from ..meshes.refinement import polygons_of
from ..regions.division import stretches_in
from ..regions.periodic import Lattice, oversize, wrapped
from ..regions.regions import Regions, areas_inside
from .conditions import first_seams

# Shares of the cell that differ by less than this are the same.
_SAME_SHARE = 1e-9
# Each side of a picture is looked at in so many places, this share of the cell inside it.
_PROBES = 4096
_INSIDE = 1e-6
# A material carries nothing if it has under this share of the greatest modulus.
_BLOCKS = 1e-3
# The seam of a picture is warned of if it blocks more than this share of what reaches it.
_MUCH_BLOCKED = 1 / 3


@dataclass(frozen=True, kw_only=True)
class Sample:
    """The `regions` on the `mesh` of a parallelogram with these `corners`, ``(2, 4)``.

    `periodic` is as the user gave it, and None stands for True.
    """

    regions: Regions
    mesh: skfem.Mesh
    corners: Array
    periodic: bool | None

    @classmethod
    def of(cls, regions: Any, cell: Any, periodic: Any) -> "Sample":
        """Return the sample in the user's `cell`; if it is `periodic`, shapes wrap round."""
        if not isinstance(periodic, bool | np.bool_ | int | None):
            raise ValueError(f"periodic must be True or False, not {periodic!r}.")
        if not isinstance(regions, Regions):
            regions = Regions({"inclusion": regions})
        is_page = cell is None and regions._page is not None  # what lies beyond it is not shown
        if isinstance(cell, skfem.Mesh):
            mesh = cell
            corners = _corners_of(mesh)
        else:
            default = regions._page if is_page else regions.bounds if cell is None else cell
            box = checks.box(default, "cell")
            mesh = rectangle(*box)
            corners = np.array([box[0, [0, 1, 1, 0]], box[1, [0, 0, 1, 1]]])
        periodic = None if periodic is None else bool(periodic)
        if periodic is False:
            _require_upright(corners)
        elif not is_page:
            regions = _wrapped(regions, corners)
        return cls(regions=regions, mesh=mesh, corners=corners, periodic=periodic)

    @property
    def repeats(self) -> bool:
        """Whether the cell is periodic; else it lies beside its mirror images."""
        return self.periodic is not False

    @property
    def has_corners(self) -> bool:
        """Whether any borders have a corner or a junction, or are traced from a picture."""
        if self.regions._frame is not None:
            return True
        return bool(stretches_in(self.regions, *polygons_of(self.mesh).frame).corners.size)

    @property
    def shifts(self) -> Array:
        """The steps from the left to the right and from the bottom to the top, as columns."""
        return _shifts(self.corners)

    @property
    def area(self) -> float:
        """The cell's area."""
        return float(abs(cross(*self.shifts.T)))

    def fractions(self) -> dict[Hashable, float]:
        """Return each material's share of the area."""
        shares = areas_inside(self.regions, self.corners) / self.area
        return dict(zip(self.regions.names, shares.tolist(), strict=True))

    def mean_flux(self, through_far_sides: Array) -> Array:
        """Return the mean of a flux with no divergence, from what leaves the right and the top.

        Those two stand along the first axis, and so do the flux's parts along x and y.
        """
        return np.tensordot(self.shifts, through_far_sides, 1) / self.area

    def warn_of_seams(self, moduli: Array) -> None:
        """Warn if a picture is periodic only by default, and its opposite sides do not match.

        The `moduli` tell how well each material carries.
        """
        if self.periodic is not None or self.regions._frame is None:
            return
        origin, bounds = polygons_of(self.mesh).frame
        locate = stretches_in(self.regions, origin, bounds).locate
        assert locate is not None
        carries = moduli > _BLOCKS * moduli.max()
        along = (np.arange(_PROBES) + 0.5) / _PROBES
        for sides, (across, side) in zip(SIDES, (self.shifts.T, self.shifts.T[::-1]), strict=True):
            start = (self.corners[:, 0] - origin)[:, None] + side[:, None] * along
            near, far = (
                carries[locate(start + t * across[:, None])] for t in (_INSIDE, 1 - _INSIDE)
            )
            reaching = (near.sum() + far.sum()) / 2
            blocked = 1 - (near & far).sum() / (reaching or 1)
            if near.any() and far.any() and blocked > _MUCH_BLOCKED:
                warn(
                    f"The picture is taken to repeat, but its {' and '.join(sides)} sides do not "
                    f"match: the seam blocks {blocked:.0%} of the paths that reach it, which "
                    "lowers the result. Give periodic=False, or periodic=True if it does repeat."
                )
                return


def _shifts(corners: Array) -> Array:
    return corners[:, [1, 3]] - corners[:, :1]


def _corners_of(mesh: skfem.Mesh) -> Array:
    """Return the corners of a user's `mesh`, if it is a parallelogram with named sides."""
    cells = polygons_of(mesh)
    seams = first_seams(mesh, cells, SIDES)
    shifts = np.column_stack([seam.shift for seam in seams])
    area = abs(cross(*shifts.T))
    if abs(cells.area.sum() - area) <= _SAME_SHARE * area:
        steps = np.linalg.solve(shifts, cells.points)
        if (np.ptp(steps, axis=1) <= 1 + _SAME_SHARE).all():
            start = cells.points[:, steps.sum(axis=0).argmin()] + cells.origin
            return start[:, None] + shifts @ [[0, 1, 1, 0], [0, 0, 1, 1]]
    raise ValueError("cell must be a whole parallelogram. Make it with parallelogram(a, b).")


def _require_upright(corners: Array) -> None:
    shifts = _shifts(corners)
    if (np.abs(shifts[[1, 0], [0, 1]]) > _SAME_SHARE * norm(shifts)).any():
        raise ValueError(
            "With periodic=False the sample lies beside its mirror images, so the cell must be a "
            "rectangle along x and y."
        )


def _wrapped(regions: Regions, corners: Array) -> Regions:
    """Return the `wrapped` regions, and warn if shapes were only drawn oversize."""
    lattice = Lattice(_shifts(corners), corners)
    periodic = wrapped(regions, lattice)
    if names := oversize(regions, lattice):
        area = abs(cross(*lattice.shifts.T))
        before, after = (areas_inside(geometry, corners) / area for geometry in (regions, periodic))
        k = (after - before).argmax()
        if after[k] - before[k] > _SAME_SHARE:
            warn(
                f"The shapes of {show_names(names)} reach beyond opposite sides of the cell. They "
                f"wrap round, so that {regions.names[k]!r} fills {after[k]:.1%} of it, and not "
                f"{before[k]:.1%}. If they were only drawn oversize, cut them to the cell."
            )
    return periodic
