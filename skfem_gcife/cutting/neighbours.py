"""What lies on the two sides of each edge: the links of the graph in `zones`.

Within round-off of a curve the sign of ``eta`` means nothing. There a convex cell that the curve
only touches lies on the side of its centre, and an arc along an edge speaks for that edge.
"""

import numpy as np

from ..base.arrays import Array, dot, norm
from .cores import Cores
from .points import FrenetPoints
from .segments import Segments, arc_edges
from .survey import Survey

# In units of `tol`: beyond this distance from a curve, the sign of eta can be trusted.
_SURE = 1e3


def neighbours(cuts: Survey, core: Cores, segments: Segments) -> tuple[Array, Array]:
    """Return `Segments.side` in the cut cells, and all links ``(2, n)``."""
    side, nodes, sure = _across_segments(cuts, core, segments)
    # The two sides of an edge lie in one zone, unless an arc runs along it.
    along = arc_edges(cuts.mesh, cuts.arcs)[1]
    if cuts.stretches.zones is not None:
        # Each cell that a curve so much as touches is looked up by itself.
        touched = cuts.mesh.edge_cells[:, np.append(cuts.crossings.edge, along)]
        return side, plain_links(cuts, cuts.mesh.cell_edges[:, touched[touched >= 0]])
    joined = (cuts.mesh.edge_cells[1, segments.edge] >= 0) & ~np.isin(segments.edge, along)
    across = nodes[:, joined & sure]
    beside = _beside_arcs(cuts, core)
    return side, np.hstack([plain_links(cuts, along), across, beside, _round_pieces(cuts, core)])


def plain_links(cuts: Survey, apart: Array) -> Array:
    """Return the pairs of uncut cells that share an edge, other than those in `apart`."""
    first, second = cuts.mesh.edge_cells
    joined = (second >= 0) & ~cuts.mixed[first] & ~cuts.mixed[second]
    joined[apart] = False
    return cuts.mesh.edge_cells[:, joined]


def _node(cuts: Survey, curve: Array, plus: Array) -> Array:
    return cuts.mesh.count + 2 * curve + plus


def _piece_nodes(cuts: Survey, core: Cores) -> Array:
    """Return a side of a curve that bounds each piece of the core cells, or -1 if none does."""
    nodes = np.full(core.slices.piece.max(initial=-1) + 1, -1)
    piece, side = core.beside
    nodes[piece] = cuts.mesh.count + side
    return nodes


def _round_pieces(cuts: Survey, core: Cores) -> Array:
    """Link the sides of curves that bound one piece of a core cell."""
    piece, side = core.beside
    return np.array([_piece_nodes(cuts, core)[piece], cuts.mesh.count + side])


def _look(cuts: Survey, core: Cores, cells: Array, x: Array) -> tuple[Array, Array, FrenetPoints]:
    """Return the node at `x` in `cells`, whether that is sure, and the points in cut cells."""
    cut = cuts.number[cells]
    points = cuts.frenet_points(cut[cut >= 0], x[:, cut >= 0, None])
    node = cells.copy()
    sure = np.ones(len(cells), dtype=bool)
    node[cut >= 0] = _node(cuts, cuts.curve[points.cut], points.side)
    sure[cut >= 0] = np.abs(points.eta[:, 0, 0]) > _SURE * cuts.tol
    if cuts.stretches.zones is None:
        inside = np.flatnonzero(core.number[cells] >= 0)
        piece = core.slices.piece[core.locate(cells[inside], x[:, inside])]
        node[inside] = _piece_nodes(cuts, core)[piece]
        sure[inside] = (node[inside] >= 0) & _is_clear(cuts, core, cells[inside], x[:, inside])
    return node, sure, points


def _is_clear(cuts: Survey, core: Cores, cells: Array, x: Array) -> Array:
    """Tell whether points of core cells keep their piece when they move a little way inwards."""
    inward = cuts.mesh.centres(cells) - x
    moved = x + _SURE * cuts.tol * inward / norm(inward)
    here, there = (core.slices.piece[core.locate(cells, points)] for points in (x, moved))
    return here == there


def _across_segments(cuts: Survey, core: Cores, segments: Segments) -> tuple[Array, Array, Array]:
    """Return each segment's `Segments.side`, its two nodes, and whether both are sure."""
    start, vector = cuts.mesh.edge_vectors(segments.edge)
    cells = cuts.mesh.edge_cells[:, segments.edge].ravel()
    middles = start + vector * segments.ends.mean(axis=1)
    node, sure, points = _look(cuts, core, cells, np.tile(middles, 2))
    cut = cuts.number[cells] >= 0
    along = np.append(segments.crossing, -segments.crossing)[cut]
    side = np.zeros(len(cells), dtype=int)
    side[cut] = np.where(sure[cut] | (along == 0), points.side, along < 0)

    other = np.roll(cells, len(segments))[cut]
    plus = dot(cuts.mesh.centres(other) - points.foot[..., 0].T, points.normal[..., 0].T) > 0
    by_centre = ~sure[cut] & ~cuts.mixed[other]
    node[cut] = np.where(by_centre, _node(cuts, cuts.curve[points.cut], plus), node[cut])
    sure[cut] |= by_centre
    return side.reshape(2, -1).T, node.reshape(2, -1), np.logical_and(*sure.reshape(2, -1))


def _beside_arcs(cuts: Survey, core: Cores) -> Array:
    """Link the cells beside arcs that do not cut them to the side that their centre is on."""
    arc, side = np.nonzero((cuts.arcs.cells >= 0) & ~cuts.arcs.cutting[:, None])
    arcs = cuts.arcs[arc]
    cells = cuts.arcs.cells[arc, side]
    node, sure, _ = _look(cuts, core, cells, arcs.middle.T)
    plus = dot(cuts.mesh.centres(cells) - arcs.middle.T, arcs.normal.T) > 0
    return np.array([node, _node(cuts, arcs.curve, plus)])[:, sure]
