"""Quadrature on the slices of cut cells, and on pieces."""

import numpy as np

from ..base.arrays import Array, cross
from ..base.caching import cached_property
from ..base.gauss import gauss
from .cut_mesh import CutMesh
from .pieces import Pieces
from .points import FrenetPoints
from .slices import Slices, normals

# With a least stretch above this, the pole of 1 / (1 + eta kappa) is too far away to matter.
_STRAIGHT = 0.99


class SliceGrid:
    """The normals at the nodes `along`, in ``[0, 1]``, of each slice."""

    def __init__(self, cuts: CutMesh, slices: Slices, along: Array) -> None:
        self._slices = slices
        self._normals = normals(cuts.mesh, cuts.interface, slices, along)

    def at(self, across: Array) -> tuple[FrenetPoints, Array]:
        """Return the points at the nodes `across`, and the map's determinant at them."""
        slices = self._slices
        xi, at, lower, upper = self._normals
        eta = lower[..., None] + (upper - lower)[..., None] * across
        points = FrenetPoints.on(at, slices.cut, slices.side, xi, eta)
        return points, points.jacobian * (np.diff(slices.ends) * (upper - lower))[..., None]


class SliceRule:
    """Points and weights ``(slices, points)`` that match `count` on an uncut cell.

    Along the curve it takes about twice as many, since a polynomial of degree ``k`` in each
    Frenet coordinate has degree ``2 k`` on a slanted edge.
    """

    def __init__(self, cuts: CutMesh, count: int, slices: Slices) -> None:
        nodes, self._weights = gauss(2 * count - 1)
        self._grid = SliceGrid(cuts, slices, nodes)
        self._count = count
        self._root = np.sqrt(min(cuts.least_stretch, _STRAIGHT))

    @cached_property
    def full(self) -> tuple[FrenetPoints, Array]:
        """The rule for gradients, whose ``1 / (1 + eta kappa)`` asks for more as its pole nears."""
        return self._across(self._count + int(3 / np.log((1 + self._root) / (1 - self._root))))

    def for_mass(self) -> tuple[FrenetPoints, Array]:
        """Return a shorter rule for products of two values, which are polynomials in ``eta``."""
        return self._across(self._count - 1)

    def _across(self, count: int) -> tuple[FrenetPoints, Array]:
        nodes, weights = gauss(count)
        points, determinant = self._grid.at(nodes)
        weights = np.outer(self._weights, weights)
        return points, (determinant * weights).reshape(len(points), weights.size)


def piece_rule(
    cuts: CutMesh, pieces: Pieces, chosen: Array, lines: int, count: int
) -> tuple[Array, Array, Array]:
    """Return rows of points that cover the pieces of the mask `chosen`, sorted by piece.

    Each row has `count` points on each of its `lines`. The results are the rows' pieces, the
    points ``(2, rows, points)`` in the mesh's own coordinates, and the weights.
    """
    along, first = gauss(lines)
    across, second = gauss(count)
    cells = np.flatnonzero(chosen[: cuts.mesh.count])
    cut = chosen[pieces.of_slice]
    core = chosen[pieces.of_core_slice]
    x, determinant = _grids(cuts, cells, np.flatnonzero(cut), np.flatnonzero(core), along, across)
    piece = np.concatenate([cells, pieces.of_slice[cut], pieces.of_core_slice[core]])
    order = np.argsort(piece, kind="stable")
    return piece[order], x[:, order], determinant[order] * np.outer(first, second).ravel()


class Grids:
    """Grids of points on a row for each uncut cell of `cuts`, and for each slice of the others.

    Attributes
    ----------
    cell, zone
        Those of each row.
    """

    def __init__(self, cuts: CutMesh) -> None:
        self._cuts = cuts
        slices = cuts.slices
        uncut = cuts.uncut()
        self._ends = np.cumsum([len(uncut), len(slices)])
        self.cell = np.concatenate([uncut, slices.cell, cuts.core.slices.cell])
        in_cut_cells = cuts.side_zone[slices.curve, slices.side]
        self.zone = np.concatenate([cuts.cell_zone[uncut], in_cut_cells, cuts.core_zone])

    def at(self, rows: Array, along: Array, across: Array) -> tuple[Array, Array]:
        """Return the grid of two sets of nodes on the rising `rows`, and its determinants."""
        uncut, cut, core = np.split(rows, rows.searchsorted(self._ends))
        cut = cut - self._ends[0]
        core = core - self._ends[1]
        return _grids(self._cuts, self.cell[uncut], cut, core, along, across)


def _grids(
    cuts: CutMesh, uncut: Array, cut: Array, core: Array, along: Array, across: Array
) -> tuple[Array, Array]:
    """Return points and determinants on `uncut` cells, and on the slices `cut` and `core`."""
    parts = [_on_whole_cells(cuts.mesh.corners[:, :, uncut], along, across)]
    if len(cut):
        points, determinant = SliceGrid(cuts, cuts.slices[cut], along).at(across)
        parts.append((points.x, determinant.reshape(len(points), -1)))
    if len(core):
        parts.append(cuts.core.grid(cuts.core.slices[core], along, across))
    x, determinant = (np.concatenate(arrays, axis=-2) for arrays in zip(*parts, strict=True))
    return x, determinant


def _on_whole_cells(corners: Array, along: Array, across: Array) -> tuple[Array, Array]:
    """Return the bilinear map's points and determinant; a triangle repeats its last corner."""
    a, b, c, d = (corners[:, k, :, None] for k in (0, 1, 2, -1))
    s = np.repeat(along, len(across))
    t = np.tile(across, len(along))
    low = a + (b - a) * s
    high = d + (c - d) * s
    by_s = (b - a) * (1 - t) + (c - d) * t
    by_t = high - low
    return low + by_t * t, np.abs(cross(by_s, by_t))
