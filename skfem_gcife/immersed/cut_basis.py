"""The coefficients ``C`` of the functions on cut cells: built, then made orthonormal."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, batches
from ..base.threads import in_parallel
from ..cutting.cut_mesh import CutMesh
from ..cutting.points import FrenetPoints
from ..local import construction
from ..local.orthonormal import APPROACHES, gram
from ..local.side import Side
from ..space.cut_functions import Vandermonde, cell_ranges
from .materials import Materials
from .normals import Normals
from .settings import Settings

# A basis whose mass matrix is further than this from the identity has broken down.
BREAKDOWN = 1e-3


@dataclass(frozen=True)
class JumpConditions:
    """The conditions that tie the two sides of each cut cell.

    `beta` holds the series of `Side`, for each side; `resistance` has one value for each cell.
    """

    settings: Settings
    cuts: CutMesh
    materials: Materials
    normals: Normals
    window: Array
    beta: Array
    resistance: Array

    @property
    def typical_beta(self) -> Array:
        """A typical beta on the curve in each cut cell: ``(cut cells, 2)``."""
        return self.beta[..., 0].mean(axis=-1).T

    def matrices(self, cut: Array) -> Array:
        """Return the matrices ``A`` of the cut cells number `cut`: ``(cells, 2, n, n)``."""
        settings = self.settings
        materials = self.materials
        geometry = self.normals.geometry(cut, settings.axisymmetric)
        resistance = self.resistance[cut, None, None] if settings.resistance else None
        matrices = []
        for k, zone in enumerate(self.cuts.side_zone[self.cuts.curve[cut]].T):
            anisotropy = None if materials.anisotropy is None else materials.anisotropy[zone]
            rho = materials.rho[zone, None, None]
            side = Side(2 * k - 1, rho, geometry, self.beta[k, cut], anisotropy, resistance)
            A = construction.condition_matrix(settings.conditions, side, self.window[cut])
            matrices.append(construction.restricted(A, settings.cell.powers(settings.degree)))
        return np.stack(matrices, axis=1)

    def solved(self, cut: Array) -> Array:
        """Return functions that meet the conditions on the cells `cut`: ``(cells, 2, n, n)``."""
        settings = self.settings
        beta = self.typical_beta[cut]
        powers = settings.cell.powers(settings.degree)
        if settings.construction == "special":
            return construction.special(self.matrices(cut), beta, powers, settings.degree)
        # Extending from the slower side makes the other's coefficients small, never huge.
        free = (beta / self.materials.rho[self.cuts.side_zone[self.cuts.curve[cut]]]).argmin(axis=1)
        if not settings.plain:
            return construction.general(self.matrices(cut), free)
        ratio = (beta[:, 0] / beta[:, 1]) ** (1 - 2 * free)
        laplacian = self.normals.geometry(cut, False).laplacian
        return construction.proportional(laplacian, self.window[cut], free, ratio, powers)

    def initial(self, tied: Array) -> Array:
        """Return ``C`` for all cut cells; outside the mask `tied` both sides are one polynomial."""
        degree = self.settings.degree
        cut = np.flatnonzero(tied)
        powers = self.settings.cell.powers(degree)
        C = np.empty((len(tied), 2, (degree + 1) ** 2, len(powers)))
        C[~tied] = np.eye(C.shape[2])[:, powers]

        def fill(part: slice) -> None:
            C[cut[part]] = construction.embedded(self.solved(cut[part]), powers, degree)

        parts = batches(len(cut), C[:1].size // 16 + 100)
        if self.settings.plain:
            in_parallel(fill, parts)
        else:  # the conditions may be a user's
            list(map(fill, parts))
        return C


def orthonormalize(
    C: Array, conditions: JumpConditions, points: FrenetPoints, weights: Array, approach: str | None
) -> Array:
    """Make the functions `C` orthonormal, in place, on the cut cells that have `points`.

    Returns how far each cut cell's mass matrix still is from the identity.
    """
    cuts = conditions.cuts
    degree = conditions.settings.degree
    n = C.shape[-1]
    worst = np.zeros(len(C))

    def on_range(rows: slice) -> None:
        L = Vandermonde(cuts, conditions.window, degree, points[rows])
        root = np.sqrt(weights[rows])
        for slices, tables in L.cell_tables(C, root):
            cut = points.cut[rows][slices[:, 0]]
            Q, worst[cut] = APPROACHES[approach](tables)
            C[cut] = C[cut] @ Q[:, None]
        if approach is not None and not worst[points.cut[rows]].max() < BREAKDOWN / 10:
            for slices, tables in L.cell_tables(C, root):
                defects = np.abs(gram(tables) - np.eye(n))
                worst[points.cut[rows][slices[:, 0]]] = defects.max(axis=(1, 2))

    in_parallel(on_range, [rows for _, rows in cell_ranges(points, len(C), n)])
    return worst
