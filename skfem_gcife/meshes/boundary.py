"""What a mesh's boundary hides: walls inside the domain, corners, and sides that match."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import EPS, Array, cross, dot, norm
from .finder import CellFinder
from .polygons import Polygons

# Edges this share of their length apart are meant to be one; single precision does no better.
_COINCIDENT = 1e-5
# The vertices of periodic sides must match to this share of the shortest edge at them.
_MATCHING = 1e-7
# An angle that exceeds a straight one by less than this, in radians, is straight.
_STRAIGHT = 1e-6


def inner_walls(mesh: Polygons, finder: CellFinder) -> Array:
    """Return the boundary edges with a cell right behind them: hanging nodes, or slits."""
    edges = mesh.outer_edges
    start, vector = mesh.edge_vectors(edges)
    step = _COINCIDENT * norm(vector) + 8 * EPS * np.abs(mesh.bounds).max()
    # Off the middle, where a hanging node would be.
    behind = start + 0.382 * vector + step * mesh.outward(edges, mesh.edge_cells[0, edges])
    return edges[finder.locate(behind, 0.0) >= 0]


def singular_vertices(mesh: Polygons, kind: Array, isotropic: bool) -> Array:
    """Return the vertices where a solution may be singular, given each outer edge's `kind`.

    They are the re-entrant corners, and those where the kind of condition changes. In an
    `isotropic` material that takes more than a right angle.
    """
    cells = np.flatnonzero(np.isin(mesh.cells, mesh.edges[:, mesh.outer_edges]).any(axis=0))
    corners = mesh.corners[:, :, cells]
    after, before = (np.roll(corners, step, axis=1) - corners for step in (-1, 1))
    angles = np.arctan2(np.abs(cross(after, before)), dot(after, before))
    angle = np.bincount(mesh.cells[:, cells].ravel(), angles.ravel(), mesh.points.shape[1])
    vertices, place = np.unique(mesh.edges[:, mesh.outer_edges], return_inverse=True)
    least = np.full(len(vertices), kind.max())
    most = np.full(len(vertices), kind.min())
    np.minimum.at(least, place.ravel(), np.tile(kind, 2))
    np.maximum.at(most, place.ravel(), np.tile(kind, 2))
    widest_smooth = np.where(least < most, np.pi / 2 if isotropic else 0, np.pi)
    return vertices[angle[vertices] > widest_smooth + _STRAIGHT]


@dataclass(frozen=True)
class Seam:
    """Two sides of a mesh, the second of which is the first moved by `shift`.

    `edges` and `vertices`, both ``(2, n)``, pair them off. `reversed` tells which pairs of edges
    are numbered in opposite directions.
    """

    shift: Array
    edges: Array
    vertices: Array
    reversed: Array

    @classmethod
    def between(cls, mesh: Polygons, first: Array, second: Array, names: str) -> "Seam":
        """Pair off two sets of edges, called `names` in the error if they do not match."""
        ours, theirs = (np.unique(mesh.edges[:, edges]) for edges in (first, second))
        shift = mesh.points[:, theirs].min(axis=1) - mesh.points[:, ours].min(axis=1)
        twin = np.full(mesh.points.shape[1], -1)
        for points, other, edges, step in ((theirs, ours, second, -1), (ours, theirs, first, 1)):
            moved = mesh.points[:, points] + step * shift[:, None]
            gap, nearest = cKDTree(mesh.points[:, other].T).query(moved.T)
            allowed = _MATCHING * norm(mesh.edge_vectors(edges)[1]).min()
            lonely = points[gap > allowed + 16 * EPS * np.abs(mesh.bounds).max()]
            if len(lonely) or len(first) != len(second) or not shift.any():
                place = mesh.place(mesh.points[:, lonely[0] if len(lonely) else points[0]])
                raise ValueError(
                    f"The periodic sides {names} do not match: the vertex at {place} has no "
                    "partner. Use a mesh whose one side is the other, moved."
                )
        twin[ours] = theirs[nearest]
        a, b = twin[mesh.edges[:, first]]
        return cls(
            shift, np.array([first, mesh.edge_numbers(a, b)]), np.array([ours, twin[ours]]), a > b
        )
