"""The finite element space of one element on one mesh."""

import logging
import warnings
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import skfem

from ..base.arrays import Array, batches, leading, show_point
from ..base.data import by_region, evaluate
from ..base.memory import require_memory
from ..base.threads import small_matrices
from ..curves.frenet import laplacian_series
from ..cutting.cut_mesh import CutMesh
from ..cutting.points import FrenetPoints
from ..cutting.quadrature import PieceRule
from ..local import construction
from ..local.conditions import steady
from ..local.orthonormal import APPROACHES, gram
from ..local.polynomials import PAPERS_WINDOW
from ..local.quadrilateral import grid, to_physical
from ..local.side import Geometry, Side
from ..meshes.polygons import Polygons
from .cut_functions import Vandermonde, cell_ranges
from .normals import Normals
from .settings import Settings, by_zone

logger = logging.getLogger(__name__)

# A basis whose mass matrix is further than this from the identity has broken down.
_BREAKDOWN = 1e-3


class Space:
    """The cuts, the materials, and the coefficients ``C``, ``(cut cells, 2, n, n)``.

    It depends on no basis's `intorder`, so a vector means one function in every basis on it.
    """

    def __init__(self, mesh: skfem.Mesh, settings: Settings) -> None:
        if getattr(mesh, "elem", None) is not skfem.ElementQuad1:
            raise ValueError(
                f"The mesh is a {type(mesh).__name__}, but the element needs quadrilaterals with "
                "straight edges, not triangles or curved cells. Use skfem.MeshQuad."
            )
        self.settings, self.degree, self.n = settings, settings.degree, (settings.degree + 1) ** 2
        require_memory(700 * mesh.nelements, "Cutting this mesh", "Use fewer cells.")
        logger.info("Cutting %d cells with %d curve(s).", mesh.nelements, len(settings.curves))
        self.mesh = Polygons(mesh.p, mesh.t)
        self.cuts = CutMesh(self.mesh, settings.curves)
        self._beta = by_zone(settings.beta, "beta", self.cuts.side_zone)
        self.rho = np.array(by_zone(settings.rho, "rho", self.cuts.side_zone))
        self.size = self.n * self.mesh.count
        # Results that other modules derive from the space alone, for all its bases to share.
        self.derived: dict[Any, Any] = {}

        if settings.varying:
            self._check_beta()

        count = len(self.cuts.cells)
        require_memory(100 * count * self.n**2, "The cut cells' basis", "Use a lower degree.")
        logger.info("Building the basis of degree %d on %d cut cells.", self.degree, count)
        self.window = np.tile(PAPERS_WINDOW, (count, 1))
        if settings.orthonormalize == "vandermonde":  # the others are there to study the paper
            low, high = self.cuts.eta_range.T
            self.window = np.array([2 * self.cuts.eta_h, -low - high]).T / (high - low)[:, None]
        with small_matrices():
            self.C = self._orthonormalized(self._initial())

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "derived": {}}

    @property
    def lent(self) -> WeakValueDictionary[Any, Any]:
        """Like `derived`, for large tables: they are shared only while something holds them."""
        return self.derived.setdefault("lent", WeakValueDictionary())

    def is_on(self, mesh: skfem.Mesh) -> bool:
        """Tell whether `mesh` has this space's vertices and cells."""
        return (
            getattr(mesh, "elem", None) is skfem.ElementQuad1
            and np.array_equal(mesh.t, self.mesh.cells)
            and np.array_equal(mesh.p - self.mesh.origin[:, None], self.mesh.points)
        )

    def sign(self, zone: Array) -> Array:
        """Return -1 for a zone on the minus side of any curve, else +1."""
        return np.where(self.cuts.region[zone] < len(self.settings.curves), -1, 1)

    def data(
        self, data: Any, name: str, zone: Array, *arguments: Array, vector: bool = False
    ) -> Array:
        """Evaluate the user's `data` on rows of points, each row in its `zone`."""
        parts = by_region(data, len(self.settings.curves), name)
        return evaluate(parts, self.cuts.region[zone], name, *arguments, vector=vector)

    def beta(self, zone: Array, x: Array) -> Array:
        """Return beta on rows of points `x`, ``(2, rows, ...)``, each row in its `zone`."""
        if not self.settings.varying:
            return np.broadcast_to(leading(self.constant_beta[zone], x.ndim - 1), x.shape[1:])
        values = evaluate(self._beta, zone, "beta", x)
        _require_positive(values, x)
        return values

    def _check_beta(self) -> None:
        """Look at beta all over the mesh, so that a bad one is refused before any work."""
        cuts, origin = self.cuts, self.mesh.origin[:, None, None]
        X, uncut = grid(np.linspace(0, 1, self.degree + 2)), cuts.uncut()
        for cells in (uncut[part] for part in batches(len(uncut), X.size)):
            self.beta(cuts.cell_zone[cells], to_physical(self.mesh.corners[..., cells], X) + origin)
        points = self.rule(self.settings.count).full[0]
        self.beta(cuts.zone(cuts.pieces.cell, points.side), points.x + origin)

    @cached_property
    def constant_beta(self) -> Array:
        """Each zone's beta, if none varies."""
        return np.array(self._beta, dtype=float)

    def constant(self, cells: Array) -> Array:
        """Return the coefficients ``(cells, n)`` of the function 1."""
        one, cut = np.zeros((len(cells), self.n)), self.cuts.number[cells]
        one[:, 0] = np.sqrt(self.mesh.area[cells])
        C = self.C[cut[cut >= 0], 0]
        if self.settings.orthonormalize == "mass":
            one[cut >= 0] = np.linalg.inv(C)[..., 0]
        else:  # the first function is constant
            one[cut >= 0, 0] = 1 / C[:, 0, 0]
        return one

    def vandermonde(self, points: FrenetPoints) -> Vandermonde:
        """Return the polynomials ``R`` at `points`."""
        return Vandermonde(self.cuts, self.window, self.degree, points)

    def rule(self, count: int) -> PieceRule:
        """Return the cut cells' quadrature with `count`."""
        if ("rule", count) not in self.derived:
            size = 100 * len(self.cuts.pieces) * count**2
            require_memory(size, "The cut cells' quadrature", "Use a lower intorder.")
            self.derived["rule", count] = PieceRule(self.cuts, count)
        return self.derived["rule", count]

    @cached_property
    def normals(self) -> Normals:
        """The normals along which the jump conditions are imposed."""
        return Normals(self.cuts, self.degree)

    def _geometry(self) -> Geometry:
        cuts, m = self.cuts, self.degree
        metric = laplacian_series(cuts.interface[cuts.curve], self.normals.xi, m + 1)
        metric *= cuts.eta_h[:, None, None] ** np.arange(m + 1)
        return Geometry(m, cuts.eta_h, cuts.xi_h, metric)

    def conditions(self) -> Array:
        """Return the matrices ``A`` of the jump conditions: ``(cut cells, 2, n, n)``."""
        geometry, A = self._geometry(), np.empty((len(self.cuts.cells), 2, self.n, self.n))
        for k in (0, 1):
            rho = self.rho[self._cut_zones[k], None, None]
            side = Side(2 * k - 1, rho, geometry, self._beta_series[k])
            A[:, k] = construction.condition_matrix(self.settings.conditions, side, self.window)
        return A

    @property
    def _cut_zones(self) -> Array:
        return self.cuts.side_zone[self.cuts.curve].T

    @cached_property
    def _beta_series(self) -> Array:
        if not self.settings.varying:
            return self.constant_beta[self._cut_zones, None, None]

        # Normals may leave the domain, where beta need not be positive.
        def beta(zone: Array, x: Array) -> Array:
            return evaluate(self._beta, zone, "beta", x)

        series = np.array([self.normals.series(beta, side)[0] for side in (0, 1)])
        _require_positive(series[..., 0].min(axis=0), self.normals.x)
        return series

    @property
    def cut_beta(self) -> Array:
        """A typical beta on the curve in each cut cell: ``(cut cells, 2)``."""
        return self._beta_series[..., 0].mean(axis=-1).T

    def _initial(self) -> Array:
        if not len(self.cuts.cells):
            return np.zeros((0, 2, self.n, self.n))
        beta, settings = self.cut_beta, self.settings
        if settings.construction == "special":
            return construction.special(self.conditions(), beta)
        # Extending from the slower side makes the other's coefficients small, never huge.
        free = (beta / self.rho[self._cut_zones.T]).argmin(axis=1)
        if settings.conditions is not steady or settings.varying:
            return construction.general(self.conditions(), free)
        ratio = (beta[:, 0] / beta[:, 1]) ** (1 - 2 * free)
        return construction.proportional(self._geometry().laplacian, self.window, free, ratio)

    def _orthonormalized(self, C: Array) -> Array:
        points, weights = self.rule(self.settings.count).for_mass()
        approach, worst = self.settings.orthonormalize, np.zeros(len(C))
        for cut, rows in cell_ranges(points, len(C), self.n):
            L, root = self.vandermonde(points[rows]), np.sqrt(weights[rows])
            Q, worst[cut] = APPROACHES[approach](L.cell_tables(C, root))
            C[cut] = C[cut] @ Q[:, None]
            if approach is not None and not worst[cut].max() < _BREAKDOWN / 10:
                masses = np.array([gram(V) for V in L.cell_tables(C, root)])
                worst[cut] = np.abs(masses - np.eye(self.n)).max(axis=(1, 2))
        if not worst.max(initial=0) < _BREAKDOWN:
            cure = "orthonormalize='vandermonde'"
            if approach == "vandermonde":
                cure = "a lower degree, a lower contrast, or cells that are closer to squares"
            warnings.warn(
                f"With orthonormalize={approach!r} the basis of degree {self.degree} has broken "
                f"down in round-off: on cell {self.cuts.cells[worst.argmax()]} it is "
                f"ill-conditioned and not orthonormal (defect {worst.max():.1e}). Use {cure}.",
                RuntimeWarning,
                stacklevel=6,
            )
        return C


def _require_positive(beta: Array, x: Array) -> None:
    bad = (beta.real <= 0) | np.iscomplexobj(beta)
    if bad.any():
        raise ValueError(
            f"beta must be real and positive, but is {beta[bad][0]:.6g} at "
            f"{show_point(x[:, bad][:, 0])}."
        )
