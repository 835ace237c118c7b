"""The finite element space of one element on one mesh."""

import logging
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import EPS, Array, batches
from ..base.data import evaluate
from ..base.memory import require_memory
from ..base.threads import small_matrices
from ..cutting.cut_mesh import CutMesh
from ..cutting.points import FrenetPoints
from ..cutting.quadrature import PieceRule
from ..local.polynomials import PAPERS_WINDOW
from ..local.reference import grid
from ..meshes.boundary import Seam
from ..meshes.polygons import Polygons
from ..regions.division import stretches_in
from .cut_basis import JumpConditions, orthonormalize
from .cut_functions import Vandermonde
from .hosts import Hosts
from .materials import Materials, require_positive
from .normals import Normals
from .passive import passive_cells
from .settings import Settings

logger = logging.getLogger(__name__)

# The part of a cell where nothing is solved keeps this share of the other part's weight, so that
# the functions on a sliver stay bounded. Any more would show at high degree.
GHOST = 1e-15
# Beyond this contrast, round-off in a cut cell's matrix would show in a solution of high degree.
_LOPSIDED = 5e3


class Space:
    """The cuts, the materials, and the coefficients ``C``, ``(cut cells, 2, (m + 1)**2, n)``.

    It depends on no basis's `intorder`, so a vector means one function in every basis on it.
    Uncut and core cells have the reference cell's plain polynomials.

    Attributes
    ----------
    active, held
        Whether each zone is solved for, and whether it is held at given values instead. A void is
        neither. On a cut cell with one active side, both sides have the same polynomial.
    parted
        Whether the solution jumps between all zones, as it does across a contact resistance.
    """

    def __init__(self, mesh: Polygons, settings: Settings) -> None:
        self.mesh, self.settings, self.cell = mesh, settings, settings.cell
        self.degree, self.n = settings.degree, settings.cell.size(settings.degree)
        self.size = self.n * mesh.count
        if settings.axisymmetric:
            _refuse_negative_radius(mesh)
        stretches = stretches_in(settings.division, *mesh.frame)
        logger.debug("Cutting %d cells with %d curve(s).", mesh.count, len(stretches.interface))
        self.cuts = CutMesh(mesh, stretches, settings.standards)
        self.materials = Materials(settings, self.cuts)
        self.active = ~self.materials.void
        self.held, self.parted = np.zeros_like(self.active), False
        self._rules: dict[int, PieceRule] = {}
        if settings.varying:
            self._check_beta()

        count = len(self.cuts.cells)
        require_memory(100 * count * self.n**2, "The cut cells' basis", "Use a lower degree.")
        logger.debug("Building the basis of degree %d on %d cut cells.", self.degree, count)
        self.normals = Normals(self.cuts, self.degree)
        self.conditions = self._conditions()
        self._build()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_rules": {}}

    def _check_beta(self) -> None:
        """Look at beta all over the mesh, so that a bad one is refused before any work."""
        cuts, origin, beta = self.cuts, self.mesh.origin[:, None, None], self.materials.beta
        X, uncut = self.cell.from_square(grid(np.linspace(0, 1, self.degree + 2)))[0], cuts.uncut()
        for cells in (uncut[part] for part in batches(len(uncut), X.size)):
            x = self.cell.to_physical(self.mesh.corners[..., cells], X)
            beta(cuts.cell_zone[cells], x + origin)
        points = self.rule(self.settings.count).full[0]
        beta(cuts.zone(cuts.pieces.cell, points.side), points.x + origin)

    def _conditions(self) -> JumpConditions:
        cuts, series = self.cuts, self._beta_series()
        window = np.tile(PAPERS_WINDOW, (len(cuts.cells), 1))
        if self.settings.orthonormalize == "vandermonde":  # the others are there to study the paper
            low, high = cuts.eta_range.T
            window = np.array([2 * cuts.eta_h, -low - high]).T / (high - low)[:, None]
        resistance = self.materials.resistance(*self.cut_zones.T)
        # A jump that is lost in the values' round-off is no jump.
        felt = resistance * series[..., 0].min(axis=(0, 2)) > 16 * EPS * cuts.eta_h
        return JumpConditions(
            self.settings, cuts, self.materials, self.normals, window, series, resistance * felt
        )

    def _beta_series(self) -> Array:
        materials = self.materials
        if not materials.varying or not len(self.cuts.cells):
            return materials.constant[self.cut_zones.T, None, None]
        series = np.array([self.normals.series(materials.beta, side)[0] for side in (0, 1)])
        for own, real in zip(series, ~materials.void[self.cut_zones.T], strict=True):
            require_positive(own[real, :, 0], self.normals.x[:, real])
        return series

    def is_stale(self) -> bool:
        """Tell whether a function for beta now gives other values than the space was built on."""
        varying = self.materials.varying
        return varying and not np.array_equal(self._beta_series(), self.conditions.beta)

    @small_matrices()
    def _build(self, shares: Array | None = None) -> None:
        """Make ``C``, orthonormal when the two sides of each cell count by their `shares`."""
        active, idle = self.active[self.cut_zones], self.idle
        approach = self.settings.orthonormalize
        self.C = self.conditions.initial(active.all(axis=1))
        self.C[idle, ..., : self.degree + 1] = 0
        points, weights = self.rule(self.settings.count).for_mass()
        if shares is None and active.all():
            orthonormalize(self.C, self.conditions, points, weights, approach)
            return
        counted = active & ~self.passive[self.cuts.cells, None]
        shares = np.where(counted, 1 if shares is None else shares, GHOST)
        weights, plain = weights * shares[points.cut, points.side, None], (shares == 1).all(axis=1)
        for C, cut, own in (
            (self.C, plain, approach),
            (self.C, ~plain & ~idle, "vandermonde"),
            (self.C[..., self.degree + 1 :], idle, "vandermonde"),
        ):
            rows = cut[points.cut]
            orthonormalize(C, self.conditions, points[rows], weights[rows], own)

    def adapted(
        self, held: Array | None = None, parted: bool = False, seams: Sequence[Seam] = ()
    ) -> "Space":
        """Return the space for a solve, with `held` zones, jumps everywhere, or periodic sides.

        Its functions are orthonormal with beta as the weight where the contrast is high. Otherwise
        round-off on the stiff side would swamp the equations of the soft side.
        """
        holds, beta = held is not None and held.any(), self.conditions.typical_beta
        lopsided = (beta.min(axis=1) > 0) & (beta.max(axis=1) > _LOPSIDED * beta.min(axis=1))
        if not (holds or lopsided.any() or seams or (parted and len(self.cuts.cores))):
            return self
        other = copy(self)
        for name in ("hosts", "ghost", "passive"):
            vars(other).pop(name, None)
        other.cuts, other.parted = self.cuts.stitched(seams), parted or self.parted
        if held is not None and holds:
            other.held, other.active = held, ~self.materials.void & ~held
        if holds or lopsided.any():
            lopsided &= other.active[self.cut_zones].all(axis=1)
            shares = np.ones_like(beta)
            shares[lopsided] = beta[lopsided] / beta[lopsided].max(axis=1, keepdims=True)
            other._build(shares)
        return other

    @cached_property
    def passive(self) -> Array:
        """Whether each cell holds only a negligible sliver of material, beside a void.

        Such a cell is all `ghost`: it follows its neighbours, and does not act on them.
        """
        if not self.materials.void.any():
            return np.zeros(self.mesh.count, dtype=bool)
        return passive_cells(self.cuts, self.materials.void)

    @property
    def cut_zones(self) -> Array:
        """The zones on the two sides of each cut cell: ``(cut cells, 2)``."""
        return self.cuts.side_zone[self.cuts.curve]

    @property
    def idle(self) -> Array:
        """Which cut cells border a held zone, so have zeros as their first ``m + 1`` functions.

        The others vanish on the curve. A contact resistance leaves all functions free.
        """
        borders = self.held[self.cut_zones].any(axis=1) & self.active[self.cut_zones].any(axis=1)
        return borders & (self.conditions.resistance == 0)

    @cached_property
    def hosts(self) -> Hosts:
        """The zones that the core cells stand for."""
        return Hosts.of(self.cuts, self.materials, self.active, self.held, self.parted)

    def live(self, cells: Array, zone: Array) -> Array:
        """Tell whether the functions of `cells` stand for the solution in `zone`."""
        live, core = self.active[zone] & (zone >= 0), self.cuts.core.number[cells]
        if (core >= 0).any():
            live[core >= 0] &= self.hosts.stand_for(core[core >= 0], zone[core >= 0])
        return live

    def holder(self, cells: Array, zone: Array) -> Array:
        """Return the held zone whose values `cells` have in `zone`, or -1."""
        holder, core = np.where(self.held[zone], zone, -1), self.cuts.core.number[cells]
        if (core >= 0).any():
            holder[core >= 0] = self.hosts.holder[core[core >= 0]]
        return holder

    @property
    def solved(self) -> Array:
        """Whether each cell has unknowns."""
        solved = self.active[self.cuts.cell_zone]
        solved[self.cuts.cells] = self.active[self.cut_zones].any(axis=1)
        if len(self.cuts.cores):
            solved[self.cuts.cores] = self.hosts.zone >= 0
        return solved

    @cached_property
    def ghost(self) -> Array:
        """The beta that each cell is given where it is not `live`."""
        ghost = np.ones(self.mesh.count)
        ghost[self.cuts.cells] = (self.conditions.typical_beta * self.active[self.cut_zones]).sum(1)
        if len(self.cuts.cores):
            ghost[self.cuts.cores] = self.hosts.beta
        return GHOST * np.where(self.solved, ghost, 1)

    def conduction(self, cells: Array, zone: Array, x: Array) -> Array:
        """Return the scheme's beta on rows of points: the material's, or the `ghost`.

        A core cell's polynomial takes the sources of the active zones that it leaves out. It has
        its full beta there, since with the ghost's those would drive it wild.
        """
        beta, live = self.materials.beta(zone, x), self.live(cells, zone) & ~self.passive[cells]
        if live.all():
            return beta
        filled = (self.cuts.core.number[cells] >= 0) & self.active[zone] & self.solved[cells]
        other = self.ghost[cells] / np.where(filled, GHOST, 1)
        return np.where(live[:, None], beta, other[:, None])

    def weighted(self, weights: Array, x: Array) -> Array:
        """Turn a plane rule's `weights` at `x` into those of the body that is solved for."""
        return weights * (2 * np.pi * np.abs(x[0])) if self.settings.axisymmetric else weights

    def data(
        self, data: Any, name: str, zone: Array, *arguments: Array, vector: bool = False
    ) -> Array:
        """Evaluate the user's `data` on rows of points, each row in its `zone`; 0 if inactive."""
        parts = self.materials.parts(data, name, self.active)
        if vector:
            parts = tuple(p if on else (0.0, 0.0) for p, on in zip(parts, self.active, strict=True))
        return evaluate(parts, zone, name, *arguments, vector=vector)

    def constant(self, cells: Array) -> Array:
        """Return the coefficients ``(cells, n)`` of the function 1; zero where it is `idle`."""
        one, cut = np.zeros((len(cells), self.n)), self.cuts.number[cells]
        one[:, 0] = np.sqrt(self.mesh.area[cells]) * (cut < 0)
        rows = np.flatnonzero(np.append(~self.idle, False)[cut])
        if self.settings.orthonormalize == "mass":
            minus_side = self.C[cut[rows], 0][:, self.cell.powers(self.degree)]
            one[rows] = np.linalg.inv(minus_side)[..., 0]
        else:  # the first function is constant
            one[rows, 0] = 1 / self.C[cut[rows], 0, 0, 0]
        return one

    def vandermonde(self, points: FrenetPoints) -> Vandermonde:
        """Return the polynomials ``R`` at `points`."""
        return Vandermonde(self.cuts, self.conditions.window, self.degree, points)

    def rule(self, count: int) -> PieceRule:
        """Return the cut cells' quadrature with `count`."""
        if count not in self._rules:
            size = 100 * len(self.cuts.pieces) * count**2
            require_memory(size, "The cut cells' quadrature", "Use a lower intorder.")
            self._rules[count] = PieceRule(self.cuts, count, self.cuts.pieces)
        return self._rules[count]

    def release(self) -> None:
        """Drop the cached rules, which are most of a space's memory."""
        self._rules.clear()


def _refuse_negative_radius(mesh: Polygons) -> None:
    lowest = mesh.bounds[0, 0] + mesh.origin[0]
    if lowest < -16 * EPS * mesh.extent:
        raise ValueError(
            f"With axisymmetric=True, x[0] is the radius, but the mesh reaches the negative "
            f"radius {lowest:.6g}. Mesh only the half with x[0] >= 0."
        )
