"""Overlapping areas, turned into stretches with another label on each side."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from ..base.arrays import Array, norm
from ..base.graphs import components
from ..curves.exact import Segment
from ..curves.interface import Interface
from .areas import Area
from .clipping import cut_back, far_curves
from .labelling import Labeller, Sides, labelled_edges
from .noding import Edges
from .stretches import Locator, Stretches
from .windings import Windings


@dataclass(frozen=True)
class _Locator:
    windings: Windings
    label: Labeller

    def __call__(self, x: Array) -> Array:
        return self.label(*self.windings.inside(self.windings.at(x)), x.shape[1])


def arrange(
    areas: list[Area],
    label: Labeller,
    origin: Array,
    bounds: Array,
    with_fences: bool = False,
    may_overlap: bool = True,
) -> Stretches:
    """Return the stretches between differing labels, for use in the box `bounds` about `origin`.

    The fences that close open curves are kept apart, unless they are to count, `with_fences`.
    Areas that `may_overlap` are cut back if they reach far beyond the box.
    """
    sides = Sides.of(areas, origin, bounds)
    if may_overlap and (far := far_curves(sides.interface, bounds)):
        sides = Sides.of(cut_back(sides.given, far, bounds), 0 * origin, bounds)
    interface = sides.interface
    edges, labels, positions, windings = labelled_edges(sides, label, origin, bounds)
    locate = _Locator(windings, label)
    real = labels[:, 0] != labels[:, 1]
    if not real.any():
        return nothing(bounds, labels[:1], locate)

    edges, first_part = _rejoined(interface, edges[real])
    beside = labels[real][first_part]
    owner = sides.owner[edges.curve]
    is_fence = (edges.curve >= sides.first_fence) & (not with_fences)
    if (is_border := ~is_fence).any():
        stretches = _as_stretches(interface, edges[is_border], positions, owner[is_border])
        stretches = stretches.relabelled(beside[is_border], locate)
    else:
        stretches = nothing(bounds, labels[:1], locate)
    if is_fence.any() and (near := is_fence & _enters(interface, edges, bounds)).any():
        fences = _as_stretches(interface, edges[near], positions, owner[near])
        return replace(stretches, fences=fences)
    return stretches


def _enters(interface: Interface, edges: Edges, bounds: Array) -> Array:
    """Tell whose chords meet the box `bounds`."""
    chords = np.moveaxis(interface.points(edges.curve, edges.ends), 0, -1)
    return shapely.intersects(shapely.linestrings(chords), shapely.box(*bounds.T.ravel()))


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
    spans_domain = (edges.ends == interface.domain[edges.curve]).all(axis=1)
    whole = ~is_open | (spans_domain & (interface.period[edges.curve] == 0))
    curves = [
        interface.curves[k] if untouched else interface.curves[k].trimmed(*ends)
        for k, ends, untouched in zip(edges.curve, edges.ends, whole, strict=True)
    ]
    valence = np.bincount(edges.vertices[is_open].ravel(), minlength=positions.shape[1])
    tips = interface.points(edges.curve[is_open], edges.ends[is_open])
    misses = norm(tips - positions[:, edges.vertices[is_open]])
    is_corner = valence > 1
    corner_number = np.cumsum(is_corner) - 1
    stretch, end = np.nonzero(is_open[:, None] & is_corner[edges.vertices])
    return Stretches(
        Interface(curves),
        np.zeros((len(curves), 2), dtype=bool),
        owner,
        corners=positions[:, is_corner],
        valence=valence[is_corner],
        at_corners=np.array([stretch, corner_number[edges.vertices[stretch, end]]]),
        slack=float(misses.max(initial=0)),
    )


def nothing(bounds: Array, labels: Array, locate: Locator) -> Stretches:
    """Return one label everywhere, as a stretch outside the box, since arrays need a curve."""
    start = bounds[:, 1] + np.ptp(bounds, axis=1)
    far = Interface([Segment(start, 2 * start - bounds[:, 1])])
    return Stretches.of_curves(far).relabelled(labels, locate)
