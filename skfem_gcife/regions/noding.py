"""Divide curves wherever they cross, touch or end on one another.

Shapely's spatial index finds the spans that may meet. The meeting points come from the true curves.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from ..base.arrays import Array, Stacked, dot, norm
from ..base.graphs import clusters
from ..base.roots import bracketed_zeros
from ..curves.frenet import Frame, frame
from ..curves.interface import Interface

# Points closer than this share of the drawing's size are one point, and sides so close one side.
SNAP = 1e-10

# The distance between two spans has at most one extreme in each of this many parts of one.
_PARTS = 4
# On a nearly straight span, Newton's method finds the foot of a point in this many steps.
_FOOT_STEPS = 5


@dataclass(frozen=True)
class Edges(Stacked):
    """Parts `ends`, ``(n, 2)``, of `curve` that meet others only at their `vertices`, ``(n, 2)``.

    They are in order along each curve. A closed curve that meets nothing is one edge, with one
    vertex at both ends.
    """

    curve: Array
    ends: Array
    vertices: Array


def node(interface: Interface, snap: float) -> tuple[Edges, Array]:
    """Return the curves' edges, and the vertices' positions ``(2, vertices)``."""
    every = np.arange(len(interface))
    is_open = interface.period == 0
    curve, spans = interface.spans
    low, high = interface.boxes(curve, spans, 2 * snap)
    tree = shapely.STRtree(shapely.box(*low, *high))

    # A mark is a parameter on a curve. The curves' own ends come first, and so place the vertices.
    tips = np.repeat(every[is_open], 2), interface.domain[is_open].ravel()
    contacts = _contacts(interface, tree, snap)
    # A third curve through a mark gets one too, so that curves which coincide are divided alike.
    passing = [
        _on_other_curves(interface, tree, on_curve, xi, snap) for on_curve, xi in (tips, contacts)
    ]
    marks = [tips, passing[0], contacts, passing[1]]
    marked = np.concatenate([curve for curve, _ in marks])
    alone = np.setdiff1d(every, marked)
    marked = np.append(marked, alone)
    xi = np.concatenate([*(xi for _, xi in marks), interface.domain[alone, 0]])
    points = interface.points(marked, xi)
    vertex = clusters(points, 2 * snap)
    positions = points[:, np.unique(vertex, return_index=True)[1]]
    return _between_marks(interface, marked, xi, vertex, snap), positions


def _between_marks(
    interface: Interface, curve: Array, xi: Array, vertex: Array, snap: float
) -> Edges:
    pairs, ends = interface.between(curve, xi)
    edges = Edges(curve[pairs[:, 0]], ends, vertex[pairs])
    length = frame(interface[edges.curve], ends.mean(axis=1)).speed * np.diff(ends)[:, 0]
    # Several marks at one vertex have no edge between them.
    return edges[(edges.vertices[:, 0] != edges.vertices[:, 1]) | (length > 16 * snap)]


def feet(interface: Interface, curve: Array, spans: Array, x: Array) -> tuple[Array, Frame]:
    """Return the parameter and the frame of the point of ``spans[i]`` nearest to ``x[:, i]``."""
    curves = interface[curve]
    xi = spans.mean(axis=1)
    for _ in range(_FOOT_STEPS):
        at = frame(curves, xi)
        offset = x - at.point
        # Far towards the centre of curvature a full step would overshoot.
        stretch = np.maximum(1 + dot(offset, at.normal) * at.curvature, 0.5)
        xi = np.clip(xi + dot(offset, at.tangent) / (at.speed * stretch), *spans.T)
    return xi, frame(curves, xi)


def _on_other_curves(
    interface: Interface, tree: shapely.STRtree, marked: Array, xi: Array, snap: float
) -> tuple[Array, Array]:
    """Return the marks where the points `xi` of the curves `marked` lie on other curves."""
    curve, spans = interface.spans
    x = interface.points(marked, xi)
    point, span = tree.query(shapely.points(*x))
    other = marked[point] != curve[span]
    point = point[other]
    span = span[other]
    xi, at = feet(interface, curve[span], spans[span], x[:, point])
    on = norm(x[:, point] - at.point) <= snap
    return curve[span[on]], xi[on]


def _near_pairs(interface: Interface, tree: shapely.STRtree) -> tuple[Array, Array]:
    """Return pairs of spans of different curves whose boxes overlap, the shorter one first."""
    curve, spans = interface.spans
    length = norm(np.diff(interface.points(curve, spans))[..., 0])
    a, b = tree.query(tree.geometries)
    is_first = np.where(length[a] == length[b], a < b, length[a] < length[b])
    once = is_first & (curve[a] != curve[b])
    return a[once], b[once]


def _simple_parts(interface: Interface, a: Array, b: Array) -> tuple[Array, Array]:
    """Divide each span `a` into parts whose distance from span `b` has at most one extreme.

    Past an end of `b` the distance is that from its tangent, which follows another law. So `a` is
    divided opposite those ends too. Returns each part's pair and its ends, ``(n, 2)``.
    """
    curve, spans = interface.spans
    tips = np.moveaxis(interface.points(curve[b], spans[b]), 2, 0)
    opposite = [feet(interface, curve[a], spans[a], tip)[0] for tip in tips]
    even = np.linspace(spans[a, 0], spans[a, 1], _PARTS + 1)
    breaks = np.sort([*even, *opposite], axis=0)
    part, pair = np.nonzero(breaks[1:] > breaks[:-1])
    return pair, np.column_stack([breaks[part, pair], breaks[part + 1, pair]])


def _contacts(interface: Interface, tree: shapely.STRtree, snap: float) -> tuple[Array, Array]:
    """Return the marks, on both curves, where two cross or touch."""
    curve, spans = interface.spans
    a, b = _near_pairs(interface, tree)

    def distance(pair: Array, xi: Array) -> Array:
        """Return the signed distance of span `a` from span `b`, and its two derivatives."""
        g, g1, g2 = interface[curve[a[pair]]].jet(xi, 2)
        at = feet(interface, curve[b[pair]], spans[b[pair]], g)[1]
        bend = dot(g2, at.normal) + at.curvature * dot(g1, at.tangent) ** 2
        return np.array([dot(g - at.point, at.normal), dot(g1, at.normal), bend])

    def at_ends(pair: Array, ends: Array) -> Array:
        return distance(np.repeat(pair, 2), ends.ravel()).reshape(3, -1, 2)

    def zeros(pair: Array, ends: Array, values: Array, order: int) -> Array:
        def function(live: Array, t: Array) -> tuple[Array, Array]:
            value, slope = distance(pair[live], t)[order : order + 2]
            return value, slope

        return bracketed_zeros(function, ends, values, precision=1e-13)

    pair, ends = _simple_parts(interface, a, b)
    values, slopes, _ = at_ends(pair, ends)
    # Spans that run together have nothing but round-off in their slopes.
    steep = np.abs(slopes).max(axis=1) * np.diff(ends)[:, 0] > snap
    turns = np.flatnonzero((np.sign(slopes).prod(axis=1) < 0) & steep)
    extreme = zeros(pair[turns], ends[turns], slopes[turns], 1)
    second = np.column_stack([extreme, ends[turns, 1]])
    ends[turns, 1] = extreme
    pair = np.append(pair, pair[turns])
    ends = np.vstack([ends, second])

    values = at_ends(pair, ends)[0]
    sign = np.sign(values) * (np.abs(values) > snap)
    through = sign.prod(axis=1) < 0
    part, end = np.nonzero((sign == 0) & (sign[:, ::-1] != 0))
    xi = np.append(zeros(pair[through], ends[through], values[through], 0), ends[part, end])
    pair = np.append(pair[through], pair[part])
    x = interface.points(curve[a[pair]], xi)
    foot, at = feet(interface, curve[b[pair]], spans[b[pair]], x)
    on = norm(x - at.point) <= 1.5 * snap
    spans_met = np.append(a[pair[on]], b[pair[on]])
    return curve[spans_met], np.append(xi[on], foot[on])


def coincident(interface: Interface, edges: Edges, snap: float) -> tuple[Array, Array]:
    """Return for each edge the first that it coincides with, and +1 or -1 for its normal's sense.

    Edges with the same two vertices either coincide or meet nowhere else, so one point decides.
    """
    first = np.arange(len(edges))
    sense = np.ones(len(edges), dtype=int)
    low, high = np.sort(edges.vertices, axis=1).T
    keys = low * (high.max() + 1) + high
    order = np.argsort(keys, kind="stable")
    for shift in range(1, len(edges)):
        same = keys[order[shift:]] == keys[order[:-shift]]
        if not same.any():
            break
        earlier = order[:-shift][same]
        later = order[shift:][same]
        middle = frame(interface[edges.curve[later]], edges.ends[later].mean(axis=1))
        pair, spans = interface.spans_within(edges.curve[earlier], edges.ends[earlier])
        at = feet(interface, edges.curve[earlier[pair]], spans, middle.point[:, pair])[1]
        on = norm(middle.point[:, pair] - at.point) <= 2 * snap
        first[later[pair[on]]] = earlier[pair[on]]
        sense[later[pair[on]]] = np.sign(dot(middle.normal[:, pair], at.normal))[on]
    while (first[first] != first).any():  # a near miss may have broken a chain of three
        first, sense = first[first], sense * sense[first]
    return first, sense
