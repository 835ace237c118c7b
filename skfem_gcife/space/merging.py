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
SHALLOW = 0.1


def shallow_links(space: Space, cells: Array) -> Array:
    """Pair each shallow piece of the mask `cells` with the neighbour that it shares most with."""
    mesh, pieces = space.mesh, space.pieces
    faces = edge_faces(space.cuts, mesh.inner_edges_of(np.flatnonzero(cells)))
    pairs = np.array([pieces.beside(faces), pieces.beside(faces.flipped())])
    own, other = np.hstack([pairs, pairs[::-1]])
    edge, share = np.tile(faces.edge[:, 0], 2), np.tile(np.ptp(faces.span[:, 0], axis=1), 2)
    cell, zone = pieces.cell[own], pieces.zone[own]
    shallow = pieces.area[own] < SHALLOW * share * mesh.area[cell]
    rows = np.flatnonzero(shallow & cells[cell] & (zone == pieces.zone[other]))
    rows = rows[~space.zones.void[zone[rows]]]
    length = share[rows] * norm(mesh.edge_vectors(edge[rows])[1])
    return np.array([own, other])[:, rows[largest_of_each(own[rows], length)]]


def merged(space: Space, free: Array) -> tuple[Array, Array]:
    """Return the mask of the cells `free` and of those that merging frees, and the pairs merged."""
    free, fresh, links = free.copy(), free, [np.zeros((2, 0), dtype=int)]
    while fresh.any():
        links.append(shallow_links(space, fresh))
        fresh = np.zeros_like(free)
        fresh[space.pieces.cell[links[-1][1]]] = True
        fresh &= ~free
        free |= fresh
    return free, np.hstack(links)


def numbered(space: Space, chosen: Array, links: Array) -> Array:
    """Number the pieces of the mask `chosen`, alike where `links` join them; the others get -1."""
    number = np.full(len(chosen), -1)
    if chosen.any():
        label = components(links, len(chosen))[chosen]
        number[chosen] = np.unique(label, return_inverse=True)[1]
    return number
