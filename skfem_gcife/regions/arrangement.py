"""Overlapping areas, turned into stretches with another label on each side."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..base.arrays import EPS, Array, norm
from ..base.graphs import components
from ..curves.curve import Curve
from ..curves.exact import Segment
from ..curves.interface import Interface
from .areas import Area
from .noding import SNAP, Edges, coincident, node
from .stretches import Stretches
from .windings import Windings

# Given the pairs (point, area) that are inside, and the number of points, label each point.
Labeller = Callable[[Array, Array, int], Array]


@dataclass(frozen=True)
class _Locator:
    windings: Windings
    label: Labeller

    def __call__(self, x: Array) -> Array:
        return self.label(*self.windings.inside(self.windings.at(x)), x.shape[1])


def arrange(areas: list[Area], label: Labeller, origin: Array, bounds: Array) -> Stretches:
    """Return the stretches between differing labels, for use in the box `bounds` about `origin`."""
    interface, areas, weights = _distinct_curves(areas, origin, bounds)
    size = np.ptp(interface.points(*interface.spans).reshape(2, -1), axis=1).max()
    snap = SNAP * min(size, np.ptp(bounds, axis=1).max())
    snap += 16 * (interface.round_off + EPS * np.abs(origin).max())
    edges, positions = node(interface, snap)

    # Edges that coincide become one, which bounds all their areas.
    first, sense = coincident(interface, edges, snap)
    kept, number = np.unique(first, return_inverse=True)
    merging = sparse.csr_array((sense, (number, edges.curve)), (len(kept), len(interface)))
    edges, edge_weights = edges[kept], merging @ weights

    windings = Windings(interface, edges, positions, edge_weights, areas)
    beside = windings.beside(edges, edge_weights)
    labels = np.column_stack([label(*windings.inside(w), len(edges)) for w in beside])
    real = labels[:, 0] != labels[:, 1]
    locate = _Locator(windings, label)
    if not real.any():
        return _nothing(bounds, labels[:1], locate)
    edges, first_part = _rejoined(interface, edges[real])
    owner = weights.indices[weights.indptr[edges.curve]]
    stretches = _as_stretches(interface, edges, positions, owner)
    return stretches.relabelled(labels[real][first_part], locate)


def _distinct_curves(
    areas: list[Area], origin: Array, bounds: Array
) -> tuple[Interface, list[Area], sparse.csr_array]:
    """Return the curves, once each, the areas about `origin`, and the weights (curves, areas)."""
    seen: dict[int, tuple[int, Curve]] = {}
    entries, moved = [], []
    for k, area in enumerate(areas):
        for curve, weight in zip(area.curves, area.weights, strict=True):
            if id(curve) not in seen:
                seen[id(curve)] = len(seen), curve.seen_from(origin, bounds)
            entries.append((weight, seen[id(curve)][0], k))
        moved.append(replace(area, curves=tuple(seen[id(curve)][1] for curve in area.curves)))
    weight, row, column = np.array(entries).T
    weights = sparse.csr_array((weight, (row, column)), (len(seen), len(areas)))
    return Interface([curve for _, curve in seen.values()]), moved, weights


def _rejoined(interface: Interface, edges: Edges) -> tuple[Edges, Array]:
    """Join a curve's edges where nothing else is left at their vertex; return one of each too."""
    count = len(edges)
    is_last = np.append(edges.curve[1:] != edges.curve[:-1], True)
    following = np.where(is_last, np.searchsorted(edges.curve, edges.curve), np.arange(count) + 1)
    vertex = edges.vertices[:, 1]
    goes_on = (vertex == edges.vertices[following, 0]) & (
        np.bincount(edges.vertices.ravel())[vertex] == 2
    )
    goes_on &= ~is_last | (interface.period[edges.curve] > 0)
    chain = components(np.array([np.arange(count), following])[:, goes_on], count)
    # A chain that closes has neither a head nor a tail, and keeps its first edge for both.
    head, tail = np.tile(np.unique(chain, return_index=True)[1], (2, 1))
    heads = np.setdiff1d(np.arange(count), following[goes_on])
    head[chain[heads]], tail[chain[~goes_on]] = heads, np.flatnonzero(~goes_on)
    ends = np.column_stack([edges.ends[head, 0], edges.ends[tail, 1]])
    ends[:, 1] += interface.period[edges.curve[head]] * (tail < head)
    vertices = np.column_stack([edges.vertices[head, 0], edges.vertices[tail, 1]])
    vertices[goes_on[tail]] = -1
    return Edges(edges.curve[head], ends, vertices), head


def _as_stretches(interface: Interface, edges: Edges, positions: Array, owner: Array) -> Stretches:
    """Return `edges` as curves; those with the vertex -1 are whole closed ones."""
    is_open = edges.vertices[:, 0] >= 0
    whole = ~is_open | (edges.ends == interface.domain[edges.curve]).all(axis=1) & (
        interface.period[edges.curve] == 0
    )
    curves = [
        interface.curves[k] if untouched else interface.curves[k].trimmed(*ends)
        for k, ends, untouched in zip(edges.curve, edges.ends, whole, strict=True)
    ]
    valence = np.bincount(edges.vertices[is_open].ravel(), minlength=positions.shape[1])
    tips = interface.points(edges.curve[is_open], edges.ends[is_open])
    stretch, end = np.nonzero(is_open[:, None] & (valence[edges.vertices] > 1))
    return Stretches(
        Interface(curves),
        is_open[:, None] & (valence[edges.vertices] == 1),
        owner,
        corners=positions[:, valence > 1],
        valence=valence[valence > 1],
        at_corners=np.array([stretch, np.cumsum(valence > 1)[edges.vertices[stretch, end]] - 1]),
        slack=float(norm(tips - positions[:, edges.vertices[is_open]]).max(initial=0)),
    )


def _nothing(bounds: Array, labels: Array, locate: _Locator) -> Stretches:
    """Return one label everywhere, as a stretch outside the box, since arrays need a curve."""
    start = bounds[:, 1] + np.ptp(bounds, axis=1)
    far = Interface([Segment(start, 2 * start - bounds[:, 1])])
    return Stretches.of_curves(far).relabelled(labels, locate)
