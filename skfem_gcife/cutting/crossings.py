"""Where the curves meet the mesh's edges.

Crossings are found from the curve, once for each edge, so that both neighbours agree and a
curve that leaves a cell through the edge it came in by is not missed.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Stacked, cross, dot, norm
from ..curves.heights import Heights
from ..meshes.finder import CellFinder
from ..meshes.polygons import Polygons
from ..regions.stretches import Stretches

# These three are in units of `tol`. A curve this near to an edge's line touches it.
_TOUCHING = 2
# A span's box is widened by this much, so that it finds every edge that it may touch.
_MARGIN = 32
# A span this short is not divided further.
_SHORTEST = 1e3
# A crossing counts if it misses its edge by this share of it, so that none slips past a vertex.
_OVERHANG = 1e-9


@dataclass(frozen=True)
class Crossings(Stacked):
    """Points where `curve` crosses or touches `edge`, at its parameter `xi`; sorted by edge.

    `position` runs from 0 to 1 along the edge.
    """

    edge: Array
    curve: Array
    xi: Array
    position: Array


def find_crossings(
    mesh: Polygons, finder: CellFinder, stretches: Stretches, tol: float
) -> Crossings:
    """Return all crossings and touching points."""
    curve, ends, edge = _candidates(mesh, finder, stretches, tol)
    start, vector = mesh.edge_vectors(edge)
    normal = np.array([vector[1], -vector[0]]) / norm(vector)
    distance = Heights(stretches.interface, curve, start, normal)
    pair, ends = distance.monotone(ends)
    values = distance(pair, ends, 0)[0]
    sign = np.sign(values) * (np.abs(values) > _TOUCHING * tol)
    through = sign.prod(axis=1) < 0
    zeros = distance.zeros(pair[through], ends[through], values[through], accuracy=tol / 16)
    # A stretch with both ends on the line lies along it, and is bounded by other edges.
    part, end = np.nonzero((sign == 0) & (sign[:, ::-1] != 0))
    xi = np.append(zeros, ends[part, end])
    pair = np.append(pair[through], pair[part])

    length = norm(vector)[pair]
    point = stretches.interface.points(curve[pair], xi)
    position = dot(point - start[:, pair], vector[:, pair]) / length**2
    reach = 0.5 + _OVERHANG + _MARGIN / 2 * tol / length
    on_edge = np.flatnonzero(np.abs(position - 0.5) <= reach)
    crossings = Crossings(edge[pair], curve[pair], xi, position)
    return crossings[on_edge[np.argsort(crossings.edge[on_edge], kind="stable")]]


def _candidates(
    mesh: Polygons, finder: CellFinder, stretches: Stretches, tol: float
) -> tuple[Array, Array, Array]:
    """Pair short spans ``(curve, ends)`` of the curves with the edges they may meet."""
    curve, ends, chords, margin = _short_spans(finder, stretches, tol)
    low = chords.min(axis=2) - margin
    high = chords.max(axis=2) + margin
    span, cell = finder.near(low, high)
    # Most spans lie well inside or outside a cell, as the circle round their box shows.
    radius = norm(high - low)[span] / 2
    depths = mesh.depths(cell, (low + high).take(span, axis=1) / 2)
    is_near = (depths <= radius) & (depths.min(axis=0) >= -radius)
    side, pair = np.nonzero(np.tile(is_near, (len(mesh.cell_edges) // len(depths), 1)))
    count = mesh.edges.shape[1]
    span, edge = np.divmod(np.unique(span[pair] * count + mesh.cell_edges[side, cell[pair]]), count)

    vertices = mesh.points[:, mesh.edges[:, edge]]
    overlap = (vertices.min(axis=1) <= high[:, span]) & (vertices.max(axis=1) >= low[:, span])
    # An edge cannot meet the span if it lies wholly on one side of the band round the chord.
    chord = (chords[..., 1] - chords[..., 0])[:, span]
    offset = cross(chord[:, None], vertices - chords[:, None, span, 0])
    band = margin[span] * norm(chord)
    keep = overlap.all(axis=0) & (offset.min(axis=0) <= band) & (offset.max(axis=0) >= -band)
    return curve[span[keep]], ends[span[keep]], edge[keep]


def _short_spans(
    finder: CellFinder, stretches: Stretches, tol: float
) -> tuple[Array, Array, Array, Array]:
    """Divide the spans until each is near few cells; return them with their chords and margins."""
    curve, ends = stretches.spans
    chords, stray = stretches.chords
    short = []
    while True:
        margin = stray + _MARGIN * tol
        crowding = finder.crowding(chords.min(axis=2) - margin, chords.max(axis=2) + margin)
        long = (crowding > 1) & (norm(chords[..., 1] - chords[..., 0]) > _SHORTEST * tol)
        keep = (crowding > 0) & ~long
        short.append((curve[keep], ends[keep], chords.swapaxes(0, 1)[keep], margin[keep]))
        if not long.any():
            curve, ends, chords, margin = map(np.concatenate, zip(*short, strict=True))
            return curve, ends, chords.swapaxes(0, 1), margin
        breaks = np.linspace(ends[long, 0], ends[long, 1], 5)
        curve = np.tile(curve[long], 4)
        ends = np.column_stack([breaks[:-1].ravel(), breaks[1:].ravel()])
        chords, stray = stretches.interface.chords(curve, ends)
