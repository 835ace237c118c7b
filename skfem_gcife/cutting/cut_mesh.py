"""A mesh with an interface laid over it."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, matches, norm
from ..meshes.polygons import Polygons
from ..regions.stretches import Stretches
from .cores import Cores
from .neighbours import neighbours
from .resolution import clearance, too_coarse
from .segments import Segments, split_edges
from .survey import STRICT, Standards, Survey
from .zones import find_zones, located_zones

# A core cell with under this share of the domain's area does no harm that `resolve` could mend.
NEGLIGIBLE = 1e-9
# The bytes that a cell takes while a mesh is cut.
CUTTING_BYTES = 700


class CutMesh(Survey):
    """A `Survey` with its edges split, its core cells sliced, and a zone for every part.

    Smooth curves that leave core cells are refused, unless those are negligible or tolerated.

    Attributes
    ----------
    cell_zone, side_zone
        The zone of each uncut cell, or -1, and of each curve's two sides.
    core, core_zone
        The core cells' slices, and the zone of each.
    split
        The segments of the edges of cut and core cells, and of those that a curve runs along.
    """

    def __init__(self, mesh: Polygons, stretches: Stretches, standards: Standards = STRICT) -> None:
        super().__init__(mesh, stretches, standards)
        self._refuse_unresolved()
        self.core = Cores(self)
        split = split_edges(mesh, np.flatnonzero(self.mixed), self.crossings, self.arcs, self.tol)
        side, links = neighbours(self, self.core, split)
        self.cell_zone, self.side_zone = self._zones(links)
        self.core_zone = self._zones_of_core_slices()
        self.split = replace(split, side=self._with_core_zones(split, side))

    @property
    def large_cores(self) -> Array:
        """The core cells that are not negligible."""
        return self.cores[self.mesh.area[self.cores] > NEGLIGIBLE * self.mesh.area.sum()]

    def _refuse_unresolved(self) -> None:
        interface = self.stretches.interface
        numbered = self.stretches.zones is not None
        if self.standards.tolerant:
            if len(self.cores) and not numbered:  # a plain list's curves must not meet
                clearance(self.mesh, self.finder, interface, self.mesh.extent)
        elif not numbered or (len(self.large_cores) and not self.stretches.corners.size):
            for cause, cells in self.faults.items():
                raise too_coarse(self.mesh, self.finder, interface, cells, cause)

    def _zones_of_core_slices(self) -> Array:
        """Read the zones off the curves that bound each piece, or else look them up."""
        slices = self.core.slices
        (piece, side) = self.core.beside
        zone = np.full(slices.piece.max(initial=-1) + 1, -1)
        zone[piece] = self.side_zone.ravel()[side]
        zone = zone[slices.piece]
        middle = np.array([0.5])
        if (zone < 0).any():  # the curves only graze these cells
            x = self.core.grid(slices[zone < 0], middle, middle)[0][..., 0]
            zone[zone < 0] = self._located(x)
        return zone

    def _located(self, x: Array) -> Array:
        """Return the zone at points `x` by the geometry alone."""
        if self.stretches.locate is not None:
            return self.stretches.locate(x)
        curves = self.stretches.interface.curves
        distances = [norm(curve(curve.nearest(x)) - x) for curve in curves]
        plus = np.array([curve.side(x) > 0 for curve in curves], dtype=int)
        nearest = np.argmin(distances, axis=0)
        return self.side_zone[nearest, plus[nearest, np.arange(x.shape[1])]]

    def _with_core_zones(self, segments: Segments, side: Array) -> Array:
        """Enter in `side` the zone that each core cell has just inside its `segments`."""
        cells = self.mesh.edge_cells[:, segments.edge].T
        start, vector = self.mesh.edge_vectors(segments.edge)
        x = start + vector * segments.ends.mean(axis=1)
        segment, neighbour = np.nonzero(self.core.number[cells] >= 0)
        side[segment, neighbour] = self.core_zones(cells[segment, neighbour], x[:, segment])
        return side

    def _zones(self, links: Array) -> tuple[Array, Array]:
        mesh = self.mesh
        stretches = self.stretches
        uncut = ~self.mixed[:-1]
        if stretches.zones is not None and stretches.locate is not None:
            return located_zones(mesh, stretches.locate, uncut, links), stretches.zones
        present = np.bincount(self.arcs.curve, minlength=len(self.interface)) > 0
        cell_zone, side_zone = find_zones(mesh, self.interface, uncut, links, present)
        for k in np.flatnonzero(side_zone[:, 0] == side_zone[:, 1]):
            clearance(mesh, self.finder, self.interface, float(np.ptp(mesh.bounds, axis=1).min()))
            raise ValueError(
                f"Curve {k} does not divide the domain: one can walk round it from its minus "
                "side to its plus side. Lengthen it, or close it."
            )
        return cell_zone, side_zone

    @property
    def listed_cores(self) -> Array:
        """The `cores`, and the other cells that hold one of the `inner_corners`."""
        return (
            np.union1d(self.cores, self.inner_corners[1])
            if self.stretches.corners.size
            else self.cores
        )

    def uncut(self, chosen: Array | None = None) -> Array:
        """Return the cells that no curve runs through, among the mask `chosen`."""
        uncut = self.cell_zone >= 0
        return np.flatnonzero(uncut if chosen is None else uncut & chosen)

    def near_cut(self, edges: Array) -> Array:
        """Tell which `edges` belong to a cut or a core cell."""
        return self.mixed[self.mesh.edge_cells[:, edges]].any(axis=0)

    def zone(self, cells: Array, side: Array) -> Array:
        """Return the zone of `cells`, or of their `side` as `Segments` have it; -1 outside."""
        zone = np.where(self.mixed[cells], side, self.cell_zone[cells])
        cut = self.number[cells]
        zone[cut >= 0] = self.side_zone[self.curve[cut[cut >= 0]], side[cut >= 0]]
        return np.where(cells < 0, -1, zone)

    def zone_at(self, x: Array) -> Array:
        """Return the zone at points ``(2, n)``, or -1 outside the mesh."""
        return self.locate(x, self.tol)[1]

    def locate(self, x: Array, slack: float) -> tuple[Array, Array]:
        """Return the cells and the zones at points `x`; both are -1 if over `slack` outside."""
        cells = self.finder.locate(x, slack)
        cut = self.number[cells]
        side = self.core_zones(cells, x)
        side[cut >= 0] = self.frenet_points(cut[cut >= 0], x[:, cut >= 0, None]).side
        return cells, self.zone(cells, side)

    def core_zones(self, cells: Array, x: Array) -> Array:
        """Return the zone at those of the points `x` whose `cells` are core cells; else 0."""
        zone = np.zeros_like(cells)
        in_core = self.core.number[cells] >= 0
        zone[in_core] = self.core_zone[self.core.locate(cells[in_core], x[:, in_core])]
        return zone

    def segments(self, edges: Array) -> tuple[Array, Segments]:
        """Split `edges` at the interface; return each segment's place in `edges`, and them."""
        place, matched = matches(self.split.edge, edges)
        uncrossed = np.flatnonzero(np.bincount(place, minlength=len(edges)) == 0)
        zero = np.zeros((len(uncrossed), 2), dtype=int)
        whole = Segments(edges[uncrossed], zero + np.array([0.0, 1.0]), zero, zero[:, 0])
        place = np.append(place, uncrossed)
        segments = Segments.joined([self.split[matched], whole])
        order = np.argsort(place, kind="stable")
        return place[order], segments[order]

    def present(self, count: int) -> Array:
        """Tell which of `count` zones have any area in the mesh."""
        zones = self.cell_zone, self.side_zone[self.curve].ravel(), self.core_zone
        return np.isin(np.arange(count), np.concatenate(zones))

    def interface_edges(self) -> Array:
        """Return the interior edges that the interface runs along."""
        edges = np.unique(self.split.edge[self.split.crossing != 0])
        return edges[self.mesh.edge_cells[1, edges] >= 0]
