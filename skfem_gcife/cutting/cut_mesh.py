"""A mesh with an interface laid over it."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import EPS, Array, matches, norm
from ..curves.curve import Curve
from ..curves.exact import Line
from ..curves.extension import Extended
from ..curves.frenet import frame, to_frenet
from ..curves.interface import Interface
from ..meshes.finder import CellFinder
from ..meshes.polygons import Polygons
from .arcs import find_arcs
from .crossings import Crossings, find_crossings
from .neighbours import neighbours
from .pieces import resolved, slice_cells
from .points import FrenetPoints
from .resolution import clearance, too_coarse
from .segments import Segments, split_edges
from .zones import find_zones

# The least 1 + eta * kappa allowed in a cell; at zero the Frenet map folds.
_LEAST_STRETCH = 0.05
_FOLDS = "the curve bends so tightly that its normals meet in the cell"


class CutMesh:
    """The cuts of `mesh` by `curves`, in the mesh's own coordinates.

    Attributes
    ----------
    tol
        The distance below which rounding decides on which side a point lies.
    cells, curve, number
        The cut cells, the curve in each, and every cell's place among them, or -1.
    eta_h, xi_mid, xi_h
        The half height, middle and half width of each cut cell's box in Frenet coordinates.
    eta_range
        The least and the greatest ``eta`` among each cut cell's corners and the curve.
    arcs, pieces
        The parts of the curves and of the cut cells.
    cell_zone, side_zone
        The zone of each uncut cell, and of each curve's two sides.
    region
        For each zone, the first curve that has it on its minus side; else the number of curves.
    """

    def __init__(self, mesh: Polygons, curves: Sequence[Curve]) -> None:
        self.mesh, self.finder = mesh, CellFinder(mesh)
        self.interface = Interface([c.seen_from(mesh.origin, mesh.bounds) for c in curves])
        noise = max(curve.round_off() for curve in self.interface.curves)
        self.tol = 8 * (noise + EPS * float(np.abs(mesh.bounds).max()))
        samples = [_overshooting(curve) for curve in self.interface.curves]
        crossings = find_crossings(mesh, self.finder, self.interface, samples, self.tol)
        self.arcs = find_arcs(mesh, self.finder, self.interface, samples, crossings, self.tol)
        self._slice(crossings, self._classify())
        self._split = split_edges(mesh, self.cells, crossings, self.arcs, self.tol)
        self._find_zones()

    def _refuse(self, cells: Array, cause: str) -> None:
        if len(cells):
            raise too_coarse(self.mesh, self.finder, self.interface, cells, cause)

    def _classify(self) -> Array:
        """Find the cut cells; return a parameter in each."""
        arcs = self.arcs[self.arcs.cutting]
        arcs = arcs[np.argsort(-arcs.length)]
        cell = arcs.cells[:, 0]
        self.cells, longest = np.unique(cell, return_index=True)
        self.curve = arcs.curve[longest]
        self.number = np.full(self.mesh.count + 1, -1)  # the last entry answers for cell -1
        self.number[self.cells] = np.arange(len(self.cells))
        self._refuse(cell[arcs.curve != self.curve[self.number[cell]]], "two curves share the cell")
        period = self.interface.period[arcs.curve]
        whole = (period > 0) & (np.diff(arcs.ends)[:, 0] > 0.99 * period)
        self._refuse(cell[whole], "a whole curve fits inside the cell")
        self.interface = Interface([self._extended(k) for k in range(len(self.interface))])
        return arcs.ends[longest].mean(axis=1)

    def _extended(self, k: int) -> Curve:
        curve = self.interface.curves[k]
        if curve.closed or isinstance(curve, Line) or not len(cells := self.cells[self.curve == k]):
            return curve
        distance = norm(self.mesh.centres(cells)[:, None] - curve(curve.domain)[..., None])
        return Extended(curve, tuple(self.mesh.diameters(cells[distance.argmin(axis=1)])))

    def _slice(self, crossings: Crossings, guess: Array) -> None:
        """Find the boxes and the pieces, checking that the Frenet map is valid on each cell."""
        mesh, cells, curves = self.mesh, self.cells, self.interface[self.curve]
        eta, xi = to_frenet(curves, mesh.corners[:, :, cells].swapaxes(1, 2), guess[:, None])
        valid = 1 + eta * frame(curves, np.nan_to_num(xi)).curvature > _LEAST_STRETCH
        self._refuse(cells[~valid.all(axis=1)], _FOLDS)
        self.eta_h, self.xi_h = np.abs(eta).max(axis=1), np.ptp(xi, axis=1) / 2
        self.eta_range = np.column_stack([eta.min(axis=1, initial=0), eta.max(axis=1, initial=0)])
        self.xi_mid = xi.min(axis=1) + self.xi_h

        arc, side = np.nonzero(self.number[self.arcs.cells] >= 0)
        cut = self.number[self.arcs.cells[arc, side]]
        own = self.arcs.curve[arc] == self.curve[cut]
        cut, middle = cut[own], self.arcs.ends[arc[own]].mean(axis=1)
        offset = self.interface.unwrap(self.curve[cut], middle, self.xi_mid[cut]) - self.xi_mid[cut]
        astray = np.abs(offset) > 1.001 * self.xi_h[cut]
        self._refuse(cells[cut[astray]], "two separate stretches of the curve share the cell")

        pieces = slice_cells(mesh, self.interface, cells, self.curve, xi, crossings, self.tol)
        self.pieces, area, stretch = resolved(mesh, self.interface, pieces)
        self.least_stretch = float(stretch.min(initial=1))
        missing = np.bincount(self.pieces.cut, area, len(cells)) - mesh.area[cells]
        allowed = 1e-5 * mesh.area[cells] + 32 * self.tol * mesh.diameters(cells)
        folded = self.pieces.cell[~(stretch > _LEAST_STRETCH)]
        self._refuse(np.append(folded, cells[~(np.abs(missing) <= allowed)]), _FOLDS)

    def _find_zones(self) -> None:
        mesh, uncut = self.mesh, self.number[:-1] < 0
        self._split, links = neighbours(self, self._split)
        present = np.bincount(self.arcs.curve, minlength=len(self.interface)) > 0
        self.cell_zone, self.side_zone = find_zones(mesh, self.interface, uncut, links, present)
        for k in np.flatnonzero(self.side_zone[:, 0] == self.side_zone[:, 1]):
            clearance(mesh, self.finder, self.interface, float(np.ptp(mesh.bounds, axis=1).min()))
            raise ValueError(
                f"Curve {k} does not divide the domain: one can walk round it from its minus "
                "side to its plus side. Lengthen it, or close it."
            )
        self.region = np.full(self.side_zone.max() + 1, len(self.interface))
        np.minimum.at(self.region, self.side_zone[:, 0], np.arange(len(self.interface)))

    def frenet_points(self, cut: Array, x: Array, side: Array | None = None) -> FrenetPoints:
        """Map points ``(2, rows, n)`` of the cut cells number `cut` to Frenet coordinates.

        By default a row is on the side of its first point.
        """
        curves = self.interface[self.curve[cut]]
        eta, xi = to_frenet(curves, x, self.xi_mid[cut, None])
        astray = ~(np.abs(xi - self.xi_mid[cut, None]) <= 1.01 * self.xi_h[cut, None])
        self._refuse(self.cells[cut[astray.any(axis=1)]], _FOLDS)
        side = (eta[:, 0] > 0).astype(int) if side is None else side
        return FrenetPoints.on(frame(curves, xi), cut, side, xi, eta[..., None])

    def uncut(self, chosen: Array | None = None) -> Array:
        """Return the uncut cells, among the mask `chosen`."""
        uncut = self.cell_zone >= 0
        return np.flatnonzero(uncut if chosen is None else uncut & chosen)

    def near_cut(self, edges: Array) -> Array:
        """Tell which `edges` belong to a cut cell."""
        return (self.number[self.mesh.edge_cells[:, edges]] >= 0).any(axis=0)

    def zone(self, cells: Array, side: Array) -> Array:
        """Return the zone of `cells`, or of their `side` where they are cut."""
        zone, cut = self.cell_zone[cells], self.number[cells] >= 0
        zone[cut] = self.side_zone[self.curve[self.number[cells[cut]]], side[cut]]
        return zone

    def zone_at(self, x: Array) -> Array:
        """Return the zone at points ``(2, n)``, or -1 outside the mesh."""
        cells = self.finder.locate(x, self.tol)
        cut, side = self.number[cells], np.zeros_like(cells)
        side[cut >= 0] = self.frenet_points(cut[cut >= 0], x[:, cut >= 0, None]).side
        return np.where(cells < 0, -1, self.zone(cells, side))

    def segments(self, edges: Array) -> tuple[Array, Segments]:
        """Split `edges` at the interface; return each segment's place in `edges`, and them."""
        split = self._split
        place, found = matches(split.edge, edges)
        whole = np.flatnonzero(np.bincount(place, minlength=len(edges)) == 0)
        place, plain = np.append(place, whole), np.zeros((len(whole), 2), dtype=int)
        order = np.argsort(place, kind="stable")
        segments = Segments(
            edges[place],
            np.vstack([split.ends[found], plain + np.array([0.0, 1.0])]),
            np.vstack([split.side[found], plain]),
            np.append(split.crossing[found], plain[:, 0]),
        )
        return place[order], segments[order]

    def interface_edges(self) -> Array:
        """Return the interior edges that the interface runs along."""
        edges = np.unique(self._split.edge[self._split.crossing != 0])
        return edges[self.mesh.edge_cells[1, edges] >= 0]


def _overshooting(curve: Curve) -> Array:
    """Return the samples, a hair past the ends of an open curve that may stop on the boundary."""
    xi = curve.samples.copy()
    xi[[0, -1]] += np.array([-1e-6, 1e-6]) * np.ptp(xi) * (not curve.closed)
    return xi
