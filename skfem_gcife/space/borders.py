"""The border of each broken cell, and what lies beyond each of its segments."""

from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.gauss import gauss
from .space import Space
from .traces import EdgeRule

# The tables of one border hold about this many numbers.
_TABLE_SIZE = 2**20
# Cells share a border while none has this many times the segments of another...
_SPREAD = 1.3
# ...or while they are so few that another border would cost more than the padding.
_FEW = 150


class Border:
    """The `rule` round each of `cells` in turn, with that cell's trace alone.

    All cells get equally many segments, the last one repeated at weight zero, so that the tables
    reshape to one tall matrix for each cell.

    Attributes
    ----------
    beyond, beyond_zone
        The cell and the zone across each segment, also across a periodic side; -1 outside.
    keys, backward
        The `Segments.keys`, but with the second side of a seam having those of the first, and
        whether it runs against that.
    seam
        For a segment on the second side of a seam, that seam's number; else -1.
    """

    def __init__(self, space: Space, cells: Array, count: int) -> None:
        self.cells, mesh = cells, space.mesh
        place, segments = space.cuts.segments(mesh.cell_edges[:, cells].T.ravel())
        sizes = np.bincount(place // len(mesh.cells))[:, None]
        slots = np.arange(sizes.max())
        segments = segments[(np.cumsum(sizes)[:, None] + np.minimum(slots - sizes, -1)).ravel()]
        own = 1 * (mesh.edge_cells[1, segments.edge] == np.repeat(cells, len(slots)))
        nodes, weights = gauss(2 * count - 2)  # one more than a straight interface needs
        self.rule = EdgeRule(space, segments, nodes, np.outer(slots < sizes, weights), own, True)

        self.beyond = mesh.edge_cells[1 - own, segments.edge]
        side = segments.side[np.arange(len(own)), 1 - own]
        self.keys, self.seam = segments.keys, np.full(len(own), -1)
        self.backward = np.zeros(len(own), dtype=bool)
        for k, stitch in enumerate(space.cuts.stitches):
            for ours, theirs in ((stitch.first, stitch.second), (stitch.second, stitch.first)):
                rows, order = np.isin(segments.edge, ours.edge), np.argsort(ours.keys)
                pair = order[np.searchsorted(ours.keys[order], segments.keys[rows])]
                self.beyond[rows] = mesh.edge_cells[0, theirs.edge[pair]]
                side[rows] = theirs.side[pair, 0]
            self.keys[rows], self.backward[rows] = theirs.keys[pair], stitch.reversed[pair]
            self.seam[rows] = k
        self.beyond_zone = space.cuts.zone(self.beyond, side)

    @cached_property
    def holder(self) -> Array:
        """The held zone whose values each segment must take, or -1."""
        held = self.rule.space.holder(self.beyond, self.beyond_zone)
        return np.where(self.rule.traces[0].live & (self.beyond >= 0), held, -1)

    @cached_property
    def tied(self) -> Array:
        """Whether the cell is tied to the skeleton on each segment."""
        return self.rule.traces[0].live & (self.beyond >= 0) & (self.holder < 0)


def borders_of(space: Space, cells: Array, count: int) -> list[Border]:
    """Return borders that cover `cells`, each of cells with about equally many segments."""
    place = space.cuts.segments(space.mesh.cell_edges[:, cells].T.ravel())[0]
    sizes = np.bincount(place // len(space.mesh.cells), minlength=len(cells))
    order = np.argsort(sizes, kind="stable")
    borders, start, sizes = [], 0, sizes[order]
    while start < len(cells):
        alike = int(np.searchsorted(sizes, _SPREAD * sizes[start], side="right"))
        room = max(_FEW, _TABLE_SIZE // (2 * count * space.n * int(sizes[start])))
        stop = min(max(alike, start + _FEW), start + room)
        borders.append(Border(space, np.sort(cells[order[start:stop]]), count))
        start = stop
    return borders
