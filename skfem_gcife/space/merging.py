"""Merge each shallow piece with its neighbour in the same zone.

A sliver along an edge has too little energy to fix its own gradient: a small mismatch between the
values on its borders is divided by its tiny width. So it shares the polynomial of the piece across
that edge. A film that crosses its cell is thin too, but not shallow, and keeps its own.
"""

import numpy as np

from ..base.arrays import Array, largest_of_each, norm
from ..base.graphs import components
from ..cutting.faces import edge_faces
from .space import Space

# A piece is shallow if it reaches under this share of the way from an edge across its cell.
SHALLOW = 0.05
# Merged cells are condensed together, at a cost in the cube of their number. Where more than this
# many would hang together, the bound is lowered to each of the following in turn.
_MOST_CELLS = 3
_STRICTER = (0.02, 0.005, 1e-4)


def _shallow_links(space: Space, cells: Array) -> tuple[Array, Array]:
    """Pair each shallow piece of the mask `cells` with the neighbour that it shares most with.

    The second result is each one's depth.
    """
    mesh = space.mesh
    pieces = space.pieces
    faces = edge_faces(space.cuts, mesh.inner_edges_of(np.flatnonzero(cells)))
    pairs = np.array([pieces.beside(faces), pieces.beside(faces.flipped())])
    piece, neighbour = np.hstack([pairs, pairs[::-1]])
    share = np.tile(np.ptp(faces.span[:, 0], axis=1), 2)
    smaller_cell = np.tile(mesh.area[faces.cells].min(axis=1), 2)
    depth = pieces.area[piece] / (share * smaller_cell)
    zone = pieces.zone[piece]
    is_sliver = (depth < SHALLOW) & cells[pieces.cell[piece]] & ~space.zones.void[zone]
    rows = np.flatnonzero(is_sliver & (zone == pieces.zone[neighbour]))
    edge = np.tile(faces.edge[:, 0], 2)[rows]
    length = share[rows] * norm(mesh.edge_vectors(edge)[1])
    rows = rows[largest_of_each(piece[rows], length)]
    return np.array([piece[rows], neighbour[rows]]), depth[rows]


def merged(space: Space, free: Array) -> tuple[Array, Array]:
    """Return the mask of the cells `free` and of those that merging frees, and the pairs merged."""
    cell = space.pieces.cell
    free = free.copy()
    links = np.zeros((2, 0), dtype=int)
    depth = np.zeros(0)
    fresh = free & space.cuts.mixed[:-1]
    while fresh.any():
        more_links, more_depths = _shallow_links(space, fresh)
        links = np.hstack([links, more_links])
        depth = np.append(depth, more_depths)
        was_free = free.copy()
        free[cell[more_links[1]]] = True
        fresh = free & ~was_free & space.cuts.mixed[:-1]
    for bound in _STRICTER if len(depth) else ():
        cluster = components(cell[links], len(free))
        is_kept = (np.bincount(cluster)[cluster[cell[links[0]]]] <= _MOST_CELLS) | (depth < bound)
        if is_kept.all():
            break
        links = links[:, is_kept]
        depth = depth[is_kept]
    return free, links


def numbered(chosen: Array, links: Array) -> Array:
    """Number the pieces of the mask `chosen`, alike where `links` join them; the others get -1."""
    number = np.full(len(chosen), -1)
    if chosen.any():
        label = components(links, len(chosen))[chosen]
        number[chosen] = np.unique(label, return_inverse=True)[1]
    return number
