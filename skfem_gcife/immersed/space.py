"""The finite element space of one element on one mesh."""

import logging

import numpy as np

from ..base.arrays import EPS, Array, batches
from ..base.memory import require_memory
from ..base.threads import small_matrices
from ..base.warning import warn
from ..cutting.cut_mesh import CutMesh
from ..local.reference import grid
from ..meshes.polygons import Polygons
from ..regions.division import stretches_in
from ..space.space import VOID_SHARE
from .conducting_space import ConductingSpace, refuse_negative_radius
from .cut_basis import BREAKDOWN, JumpConditions, orthonormalize
from .materials import require_positive
from .normals import Normals
from .settings import Settings

logger = logging.getLogger(__name__)


class ImmersedSpace(ConductingSpace):
    """The paper's space: on each cut cell, the functions meet the `conditions` of the `materials`.

    It depends on no basis's `intorder`, so a vector means one function in every basis on it.
    Beside a void, both sides of a cut cell have the same polynomial.

    `broken_down` tells in which cut cells round-off has spoilt the functions.
    """

    def __init__(self, mesh: Polygons, settings: Settings) -> None:
        refuse_negative_radius(mesh, settings)
        stretches = stretches_in(settings.division, *mesh.frame)
        logger.debug("Cutting %d cells with %d curve(s).", mesh.count, len(stretches.interface))
        cuts = CutMesh(mesh, stretches, settings.standards)
        super().__init__(cuts, settings, settings.degree)
        if settings.varying:
            self._check_beta()

        count = len(cuts.cells)
        require_memory(100 * count * self.n**2, "The cut cells' basis", "Use a lower degree.")
        logger.debug("Building the basis of degree %d on %d cut cells.", self.degree, count)
        if settings.orthonormalize == "vandermonde":  # the others are there to study the paper
            low, high = cuts.eta_range.T
            self.window = np.array([2 * cuts.eta_h, -low - high]).T / (high - low)[:, None]
        self.normals = Normals(cuts, self.degree)
        self.conditions = self._conditions()
        self.jumping = self.conditions.resistance > 0
        self.C, defect = self._functions()
        self.broken_down = ~(defect < BREAKDOWN)
        # The adaptive solver frees such cells, and so has nothing to warn of.
        if self.broken_down.any() and not settings.standards.tolerant:
            self._warn_of_breakdown(defect)

    def _check_beta(self) -> None:
        """Look at beta all over the mesh, so that a bad one is refused before any work."""
        cuts = self.cuts
        origin = self.mesh.origin[:, None, None]
        beta = self.materials.beta
        X = self.cell.from_square(grid(np.linspace(0, 1, self.degree + 2)))[0]
        uncut = cuts.uncut()
        for cells in (uncut[part] for part in batches(len(uncut), X.size)):
            x = self.cell.to_physical(self.mesh.corners[..., cells], X)
            beta(cuts.cell_zone[cells], x + origin)
        points = self.rule(self.count).full[0]
        beta(cuts.zone(cuts.slices.cell, points.side), points.x + origin)

    def _conditions(self) -> JumpConditions:
        cuts = self.cuts
        series = self._beta_series()
        resistance = self.materials.resistance(*self.cut_zones.T)
        # A jump that is lost in the values' round-off is no jump.
        felt = resistance * series[..., 0].min(axis=(0, 2)) > 16 * EPS * cuts.eta_h
        return JumpConditions(
            self.settings,
            cuts,
            self.materials,
            self.normals,
            self.window,
            series,
            resistance * felt,
        )

    def _beta_series(self) -> Array:
        materials = self.materials
        if not materials.varying or not len(self.cuts.cells):
            return materials.constant[self.cut_zones.T, None, None]
        series = np.array([self.normals.series(materials.beta, side)[0] for side in (0, 1)])
        for on_side, real in zip(series, ~materials.void[self.cut_zones.T], strict=True):
            require_positive(on_side[real, :, 0], self.normals.x[:, real])
        return series

    def is_stale(self) -> bool:
        varying = self.materials.varying
        return varying and not np.array_equal(self._beta_series(), self.conditions.beta)

    @small_matrices()
    def _functions(self) -> tuple[Array, Array]:
        """Return ``C``, which meets the conditions, and its defects from being orthonormal."""
        void = self.zones.void[self.cut_zones]
        approach = self.settings.orthonormalize
        tied = ~(void[:, 0] | void[:, 1])
        C = self.conditions.initial(tied)
        points, weights = self.rule(self.count).for_mass()
        if tied.all():
            return C, orthonormalize(C, self.conditions, points, weights, approach)
        weights = weights * np.where(void, VOID_SHARE, 1)[points.cut, points.side, None]
        defect = np.zeros(len(C))
        for rows, method in ((tied[points.cut], approach), (~tied[points.cut], "vandermonde")):
            defect += orthonormalize(C, self.conditions, points[rows], weights[rows], method)
        return C, defect

    def _warn_of_breakdown(self, defect: Array) -> None:
        worst = defect.argmax()
        approach = self.settings.orthonormalize
        if self.zones.void[self.cut_zones[worst]].any():
            approach = "vandermonde"
        cure = "orthonormalize='vandermonde'"
        if approach == "vandermonde":
            cure = "a lower degree, a lower contrast, or cells that are closer to squares"
        warn(
            f"With orthonormalize={approach!r} the basis of degree {self.degree} has broken "
            f"down in round-off: on cell {self.cuts.cells[worst]} it is "
            f"ill-conditioned and not orthonormal (defect {defect[worst]:.1e}). Use {cure}.",
            RuntimeWarning,
        )

    def _constant_on_cut_cells(self, cut: Array) -> Array:
        if self.settings.orthonormalize != "mass":
            return super()._constant_on_cut_cells(cut)
        minus_side = self.C[cut, 0][:, self.cell.powers(self.degree)]
        return np.linalg.inv(minus_side)[..., 0]
