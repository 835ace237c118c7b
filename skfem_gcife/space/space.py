"""One basis of functions for each cell of a cut mesh."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.caching import cached_property
from ..base.memory import require_memory
from ..cutting.cut_mesh import CutMesh
from ..cutting.pieces import Pieces
from ..cutting.points import FrenetPoints
from ..cutting.quadrature import SliceRule
from ..local.polynomials import PAPERS_WINDOW
from ..local.reference import ReferenceCell
from .cut_functions import Vandermonde
from .zones import Zones

# Where a cell's functions reach into a void, they count there with this share of their weight, so
# that those on a sliver of material stay bounded. Any more would show at high degree.
VOID_SHARE = 1e-15


class Space:
    """Functions of `degree` on the cells of `cuts`, whose shape is that of `cell`.

    Uncut and core cells have the reference cell's plain polynomials. Cut cells have polynomials in
    Frenet coordinates, which here are the same on both sides; a subclass may set others.

    Attributes
    ----------
    C
        The coefficients of the cut cells' functions, ``(cut cells, 2, (m + 1)**2, n)``, in the
        polynomials ``R`` of each cell's row of `window`.
    jumping
        Whether each cut cell's functions jump across its curve.
    count
        The default number of quadrature points a direction on an uncut cell.
    """

    def __init__(self, cuts: CutMesh, cell: ReferenceCell, degree: int, zones: Zones) -> None:
        self.cuts = cuts
        self.mesh = cuts.mesh
        self.cell = cell
        self.zones = zones
        self.degree = degree
        self.n = cell.size(degree)
        self.count = degree + 2
        self.size = self.n * self.mesh.count
        plain = np.eye((degree + 1) ** 2)[:, cell.powers(degree)]
        self.C = np.broadcast_to(plain, (len(cuts.cells), 2, *plain.shape))
        self.window = np.tile(PAPERS_WINDOW, (len(cuts.cells), 1))
        self.jumping = np.zeros(len(cuts.cells), dtype=bool)
        self._rules: dict[int, SliceRule] = {}

    @property
    def rests_on_functions(self) -> bool:
        """Whether it was built on a function of the user's, which may change."""
        return False

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_rules": {}}

    @cached_property
    def pieces(self) -> Pieces:
        """The connected parts of one zone in one cell."""
        return Pieces(self.cuts)

    @property
    def cut_zones(self) -> Array:
        """The zones on the two sides of each cut cell: ``(cut cells, 2)``."""
        return self.cuts.side_zone[self.cuts.curve]

    def constant(self, cells: Array) -> Array:
        """Return the coefficients ``(cells, n)`` of the function 1."""
        one = np.zeros((len(cells), self.n))
        cut = self.cuts.number[cells]
        one[:, 0] = np.sqrt(self.mesh.area[cells]) * (cut < 0)
        one[cut >= 0] = self._constant_on_cut_cells(cut[cut >= 0])
        return one

    def _constant_on_cut_cells(self, cut: Array) -> Array:
        return np.eye(1, self.n) / self.C[cut, 0, 0, :1]  # the first function is constant

    def labels(self, cells: Array, zone: Array, x: Array) -> dict[str, Array]:
        """Return what files say of each row of points `x`, beside the fields."""
        return {"side": self.zones.sign(zone), "region": self.zones.region[zone], "cell": cells}

    def vandermonde(self, points: FrenetPoints) -> Vandermonde:
        """Return the polynomials ``R`` at `points`."""
        return Vandermonde(self.cuts, self.window, self.degree, points)

    def rule(self, count: int) -> SliceRule:
        """Return the cut cells' quadrature with `count`."""
        if count not in self._rules:
            size = 100 * len(self.cuts.slices) * count**2
            require_memory(size, "The cut cells' quadrature", "Use a lower intorder.")
            self._rules[count] = SliceRule(self.cuts, count, self.cuts.slices)
        return self._rules[count]

    def release(self) -> None:
        """Drop the cached rules, which are most of a space's memory."""
        self._rules.clear()
