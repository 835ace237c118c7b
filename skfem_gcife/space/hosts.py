"""The zone that each core cell stands for, where the solution jumps between its zones."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..base.arrays import Array, largest_of_each
from ..base.gauss import gauss
from ..base.graphs import components
from ..cutting.cut_mesh import CutMesh
from .materials import Materials


@dataclass(frozen=True)
class Hosts:
    """Each core cell's main active `zone` with its `beta`, and its held zone; -1 for none.

    One polynomial cannot jump. So a core cell leaves out the zones that are parted from its main
    one, and is held as a whole if any of its zones is. With `parted`, all zones are parted.
    `areas`, ``(core cells, zones)``, tells roughly how much of each zone a cell has.
    """

    zone: Array
    beta: Array
    holder: Array
    areas: csr_array
    materials: Materials
    parted: bool

    @classmethod
    def of(
        cls, cuts: CutMesh, materials: Materials, active: Array, held: Array, parted: bool
    ) -> "Hosts":
        """Choose the zone that conducts most in each cell, unless that would cut the cell off."""
        pieces = cuts.core.pieces
        x, area = cuts.core.grid(pieces, gauss(1)[0])
        beta = materials.beta(pieces.zone, x + cuts.mesh.origin[:, None, None])[:, 0]
        main = largest_of_each(pieces.core, beta * area[:, 0] * active[pieces.zone])
        holder = np.full(len(cuts.cores), -1)
        np.maximum.at(holder, pieces.core, np.where(held[pieces.zone], pieces.zone, -1))
        solved = active[pieces.zone[main]] & (holder < 0)
        zone = np.where(solved, pieces.zone[main], -1)
        areas = csr_array((area[:, 0], (pieces.core, pieces.zone)), (len(zone), len(active)))
        hosts = cls(zone, beta[main], holder, areas, materials, parted)
        if parted or materials.has_resistance:
            hosts._attach(cuts, active)
        return hosts

    def stand_for(self, core: Array, zone: Array) -> Array:
        """Tell whether the polynomials of the core cells number `core` serve the active `zone`."""
        host = self.zone[core]
        joined = host == zone if self.parted else self.materials.resistance(host, zone) == 0
        return (host >= 0) & joined

    def _attach(self, cuts: CutMesh, active: Array) -> None:
        """Give the core cells that would meet no other solved cell a zone in which they do.

        That is needed in a sharp wedge, where a cell may be the only one to choose the wedge.
        """
        core, zone, beyond, beyond_zone = _neighbours(cuts)
        usable = active[zone] & active[beyond_zone] & (self.zone[core] >= 0)
        core, zone, beyond, beyond_zone = (a[usable] for a in (core, zone, beyond, beyond_zone))
        # All the other cells count as one node of the graph, the last.
        rest = len(self.zone)
        node = np.where(beyond < 0, rest, beyond)
        while True:
            offered = (beyond < 0) | self.stand_for(beyond, beyond_zone)
            linked = offered & self.stand_for(core, zone)
            part = components(np.array([core, node])[:, linked], rest + 1)
            rescued = offered & (part[core] != part[rest]) & (part[node] == part[rest])
            if not rescued.any():
                return
            self.zone[core[rescued]] = zone[rescued]


def _neighbours(cuts: CutMesh) -> tuple[Array, Array, Array, Array]:
    """Return, for each inner segment round each core cell, the core's number and the zone on the
    inside and on the outside. A neighbour that is no core cell has the number -1."""
    mesh = cuts.mesh
    place, segments = cuts.segments(mesh.cell_edges[:, cuts.cores].T.ravel())
    inner = mesh.edge_cells[1, segments.edge] >= 0
    core, segments = place[inner] // len(mesh.cells), segments[inner]
    own, row = 1 * (mesh.edge_cells[1, segments.edge] == cuts.cores[core]), np.arange(len(core))
    beyond = mesh.edge_cells[1 - own, segments.edge]
    beyond_zone = cuts.zone(beyond, segments.side[row, 1 - own])
    return core, segments.side[row, own], cuts.core.number[beyond], beyond_zone
