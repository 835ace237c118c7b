"""Where the curves meet the mesh's edges.

Crossings are found from the curve, once for each edge, so that both neighbours agree and a
curve that leaves a cell through the edge it came in by is not missed.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import EPS, Array, Stacked, distinct, dot, norm
from ..curves.interface import Interface
from ..meshes.finder import CellFinder
from ..meshes.polygons import Polygons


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
    mesh: Polygons, finder: CellFinder, interface: Interface, samples: list[Array], tol: float
) -> Crossings:
    """Return all crossings; a curve within ``2 tol`` of an edge counts as touching it."""
    curve, ends, edge = _candidates(mesh, finder, interface, samples, tol)
    start, vector = mesh.edge_vectors(edge)
    normal = np.array([vector[1], -vector[0]]) / norm(vector)

    def distance(pair: Array, xi: Array, order: int) -> Array:
        """The curve's signed distance from the edge's line, and its derivatives."""
        jet = interface[curve[pair]].jet(xi, order)
        jet[0] -= start[:, pair, None]
        return dot(jet.swapaxes(0, 1), normal[:, pair, None])

    def zeros(pair: Array, ends: Array, values: Array, order: int) -> Array:
        """Newton's method on one derivative of the distance, kept inside its bracket."""
        (a, b), (fa, fb) = ends.T.copy(), values.T
        xi, precision = a + (b - a) * fa / (fa - fb), (b - a) * (1e-9 if order else 0)
        live = np.arange(len(pair))
        for _ in range(100):
            if not len(live):
                break
            t = xi[live]
            f, slope = distance(pair[live], t[:, None], order + 1)[order:, :, 0]
            before = np.sign(f) == np.sign(fa[live])
            a[live[before]], b[live[~before]] = t[before], t[~before]
            new = t - f / np.where(slope == 0, np.nan, slope)
            inside = (a[live] <= new) & (new <= b[live])
            found = np.abs(f) <= (0 if order else tol / 16)
            xi[live] = np.where(inside, new, np.where(found, t, (a[live] + b[live]) / 2))
            live = live[~found & (np.abs(xi[live] - t) > precision[live] + EPS * np.abs(t))]
        return xi

    # Split at inflections, then at extremes: the distance is then monotone on each part.
    pair = np.arange(len(edge))
    for order in (2, 1):
        values = distance(pair, ends, order)[order]
        split = np.sign(values).prod(axis=1) < 0
        middle = zeros(pair[split], ends[split], values[split], order)
        second = np.column_stack([middle, ends[split, 1]])
        ends[split, 1] = middle
        pair, ends = np.append(pair, pair[split]), np.vstack([ends, second])
    values = distance(pair, ends, 0)[0]
    sign = np.sign(values) * (np.abs(values) > 2 * tol)
    through = sign.prod(axis=1) < 0
    # A stretch with both ends on the line lies along it, and is bounded by other edges.
    part, end = np.nonzero((sign == 0) & (sign[:, ::-1] != 0))
    xi = np.append(zeros(pair[through], ends[through], values[through], 0), ends[part, end])
    pair = np.append(pair[through], pair[part])
    length = norm(vector)[pair]
    point = interface[curve[pair]].jet(xi, 0)[0]
    position = dot(point - start[:, pair], vector[:, pair]) / length**2
    on_edge = np.flatnonzero(np.abs(position - 0.5) <= 0.5 + 1e-9 + 16 * tol / length)
    crossings = Crossings(edge[pair], curve[pair], xi, position)
    return crossings[on_edge[np.argsort(crossings.edge[on_edge], kind="stable")]]


def _candidates(
    mesh: Polygons, finder: CellFinder, interface: Interface, samples: list[Array], tol: float
) -> tuple[Array, Array, Array]:
    """Pair short stretches ``(curve, ends)`` of the curves with the edges they may meet."""
    curve = np.repeat(np.arange(len(samples)), [len(xi) - 1 for xi in samples])
    ends = np.vstack([np.column_stack([xi[:-1], xi[1:]]) for xi in samples])
    short = []
    while len(curve):
        points, _, bend = interface[curve].jet(np.column_stack([ends, ends.mean(axis=1)]), 2)
        chord = norm(points[..., 1] - points[..., 0])
        # Twice the most that a curve with this second derivative strays from its chord.
        margin = norm(bend).max(axis=1) * (ends[:, 1] - ends[:, 0]) ** 2 / 4 + 32 * tol
        low, high = points.min(axis=2) - margin, points.max(axis=2) + margin
        count = finder.bucket_count(low, high)
        long = (count > 9) & (chord > 1e3 * tol)
        keep = (count > 0) & ~long
        short.append((curve[keep], ends[keep], low.T[keep], high.T[keep]))
        a, b = ends[long].T
        curve = np.tile(curve[long], 2)
        ends = np.column_stack([np.append(a, (a + b) / 2), np.append((a + b) / 2, b)])
    curve, ends, low, high = map(np.concatenate, zip(*short, strict=True))
    stretch, cell = finder.near(low.T, high.T)
    count = mesh.edges.shape[1]
    stretch, edge = np.divmod(
        distinct((stretch * count + mesh.cell_edges[:, cell]).T.ravel())[0], count
    )
    vertices = mesh.points[:, mesh.edges[:, edge]]
    overlap = (vertices.min(axis=1) <= high[stretch].T) & (vertices.max(axis=1) >= low[stretch].T)
    keep = overlap.all(axis=0)
    return curve[stretch[keep]], ends[stretch[keep]], edge[keep]
