"""Pieces: the connected parts of one zone in one cell."""

import numpy as np

from ..base.arrays import Array, largest_of_each, matches
from ..base.caching import cached_property
from .cores import CoreSlices
from .cut_mesh import CutMesh
from .faces import Faces, segment_faces
from .slices import PINCH, connected


class Pieces:
    """The pieces of `cuts`. An uncut cell is one piece, with the cell's own number.

    The pieces of cut and of core cells follow those of all cells.

    Attributes
    ----------
    cell, zone, area
        For each piece. The number of a cut or a core cell is that of no piece, and has the zone -1.
    of_slice, of_core_slice
        The piece of each slice of the cut cells, and of the core cells.
    """

    def __init__(self, cuts: CutMesh) -> None:
        self._cuts = cuts
        mesh = cuts.mesh
        slices = cuts.slices
        core = cuts.core
        self.of_slice = mesh.count + connected(mesh, cuts.interface, slices, cuts.tol)
        self._first_core = self.of_slice.max(initial=mesh.count - 1) + 1
        self.of_core_slice = self._first_core + core.slices.piece
        piece = np.append(self.of_slice, self.of_core_slice)
        count = piece.max(initial=mesh.count - 1) + 1

        self.cell = np.arange(count)
        self.zone = np.full(count, -1)
        self.cell[piece] = np.append(slices.cell, core.slices.cell)
        self.zone[: mesh.count] = cuts.cell_zone
        self.zone[piece] = np.append(cuts.side_zone[slices.curve, slices.side], cuts.core_zone)
        self.area = np.bincount(piece, np.append(cuts.slice_areas, core.slice_areas), count)
        self.area = self.area.astype(float)  # it is whole if there are no slices
        self.area[: mesh.count] = mesh.area * (cuts.cell_zone >= 0)

    def __len__(self) -> int:
        return len(self.cell)

    def zone_in_cores(self, slices: CoreSlices) -> Array:
        """Return the zone of some `slices` of core cells."""
        return self.zone[self._first_core + slices.piece]

    def at(self, cells: Array, zone: Array, x: Array) -> Array:
        """Return the piece of `zone` in `cells` that holds the points `x`, or is nearest to them.

        Where a cell has no more of that zone than round-off, it is the piece that is there instead.
        """
        cuts = self._cuts
        piece = cells.copy()
        rows = np.flatnonzero(cuts.mixed[cells])
        piece[rows] = self._only_piece(cells[rows], zone[rows])
        cut = np.flatnonzero((piece < 0) & (cuts.number[cells] >= 0))
        piece[cut] = self._in_cut_cells(cells[cut], zone[cut], x[:, cut], np.inf)
        core = np.flatnonzero(piece < 0)
        located = cuts.core.locate(cells[core], x[:, core], (cuts.core_zone, zone[core]))
        located[located < 0] = cuts.core.locate(cells[core[located < 0]], x[:, core[located < 0]])
        piece[core] = self.of_core_slice[located]
        return piece

    def _only_piece(self, cells: Array, zone: Array) -> Array:
        """Return the piece of `zone` in the cut or core `cells`; -1 unless there is just one."""
        mixed = np.arange(self._cuts.mesh.count, len(self))
        keys = self.cell[mixed] + 1j * self.zone[mixed]  # NumPy sorts complex numbers as pairs
        order = np.argsort(keys)
        row, matched = matches(keys[order], cells + 1j * zone)
        piece = np.full(len(cells), -1)
        piece[row] = mixed[order[matched]]
        return np.where(np.bincount(row, minlength=len(cells)) == 1, piece, -1)

    def beside(self, faces: Faces) -> Array:
        """Return the piece on the first side of `faces`, or -1 if round-off has left none there.

        It may be of another zone than the face says, if that zone is too thin there to have slices.
        """
        cuts = self._cuts
        piece = faces.cells[:, 0].copy()
        on_arc = np.flatnonzero(cuts.mixed[piece] & (faces.arc >= 0))
        on_edge = np.flatnonzero(cuts.mixed[piece] & (faces.arc < 0))
        edge = faces.edge[on_edge, 0]
        segment = cuts.split.holding(edge, faces.span[on_edge, 0].mean(axis=1))
        is_second = cuts.mesh.edge_cells[0, edge] != piece[on_edge]
        if len(on_edge):
            piece[on_edge] = self._by_segment[segment, 1 * is_second]
        if len(on_arc):
            piece[on_arc] = self._by_arc[faces.arc[on_arc], faces.side[on_arc, 0]]
        return piece

    @cached_property
    def _by_segment(self) -> Array:
        """The piece on either side of each segment of a split edge, if a curve runs through it."""
        cuts = self._cuts
        faces = segment_faces(self._cuts, self._cuts.split)
        start, vector = cuts.mesh.edge_vectors(cuts.split.edge)
        x = start + vector * cuts.split.ends.mean(axis=1)
        cells = faces.cells
        piece = np.full(cells.shape, -1)
        cut = np.nonzero(cuts.number[cells] >= 0)
        core = np.nonzero(cuts.core.number[cells] >= 0)
        piece[cut] = self._in_cut_cells(cells[cut], faces.zone[cut], x[:, cut[0]], PINCH * cuts.tol)
        piece[core] = self.of_core_slice[cuts.core.locate(cells[core], x[:, core[0]])]
        return piece

    @cached_property
    def _by_arc(self) -> Array:
        """The piece on the minus and on the plus side of each arc that runs through a cell."""
        cuts = self._cuts
        arcs = self._cuts.arcs
        piece = np.where(cuts.core.by_arc < 0, -1, self._first_core + cuts.core.by_arc)
        arc, side = np.nonzero(arcs.cutting[:, None] & (cuts.number[arcs.cells] >= 0))
        zone = cuts.side_zone[arcs.curve[arc], side]
        x = arcs.middle[arc].T
        piece[arc, side] = self._in_cut_cells(arcs.cells[arc, side], zone, x, PINCH * cuts.tol)
        return piece

    def _in_cut_cells(self, cells: Array, zone: Array, x: Array, reach: float) -> Array:
        """Return the piece on the normals through `x`: that of `zone`, if one is within `reach`."""
        if not len(cells):
            return cells
        cuts = self._cuts
        cut = self._cuts.number[cells]
        at = cuts.frenet_points(cut, x[..., None])
        point, matched_slice = matches(cuts.slices.cut, cut)
        (start, end) = cuts.slices.ends[matched_slice].T
        xi = at.xi[point, 0]
        inside = np.minimum(xi - start, end - xi) * at.speed[point, 0]
        wanted = (self.zone[self.of_slice[matched_slice]] == zone[point]) & (inside > -reach)
        merit = inside + wanted * 4 * cuts.mesh.diameters(cells)[point]
        return self.of_slice[matched_slice[largest_of_each(point, merit)]]
