"""Faces: the parts of edges and of curves along which two pieces meet, or a piece and a wall."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, Stacked, angle, norm
from ..base.caching import cached_property
from ..base.gauss import gauss
from ..curves.frenet import Frame, frame
from ..meshes.boundary import Seam
from .cut_mesh import CutMesh
from .seams import split_alike
from .segments import Segments
from .slices import LONG_RULE, PINCH, SHORT_RULE
from .survey import CLEAR

# An arc is halved until a short rule has its length. This often is enough for a whole ellipse.
_MOST_HALVINGS = 6


@dataclass(frozen=True)
class Faces(Stacked):
    """Faces, each with a first and a second side; arrays of shape ``(n, 2)`` have one for each.

    Attributes
    ----------
    cells, zone, side
        The cell and the zone, both -1 outside the mesh; and in a cut cell 0 for minus, 1 for plus.
    edge, span
        The edge, or -1 for an arc; and the positions along it, ``(n, 2, 2)``, of the face's ends.
        The two sides have different edges across a periodic side.
    arc
        The arc that the face is a part of, whose parameters are then in `span`; else -1.
    sign
        +1 if the interface has its minus side first, -1 if second, and 0 where there is none.
    seam
        For a periodic side, one more than its number, and negative if its second side is first.
    """

    cells: Array
    zone: Array
    side: Array
    edge: Array
    span: Array
    arc: Array
    sign: Array
    seam: Array

    def flipped(self, chosen: Array | None = None) -> "Faces":
        """Return the faces with their sides swapped: all of them, or those of the mask `chosen`."""
        return self.seen_from(np.arange(len(self)), np.ones(1, bool) if chosen is None else chosen)

    def seen_from(self, face: Array, is_second: Array) -> "Faces":
        """Return the faces number `face`, with their sides swapped where that `is_second`."""
        first = 2 * face + is_second
        sides = np.column_stack([first, first ^ 1])
        both = {}
        for name in ("cells", "zone", "side", "edge", "span"):
            pairs = getattr(self, name)
            both[name] = pairs.reshape(-1, *pairs.shape[2:]).take(sides, axis=0)
        turn = np.where(is_second, -1, 1)
        sign = turn * self.sign[face]
        return Faces(**both, arc=self.arc[face], sign=sign, seam=turn * self.seam[face])

    def parts(self, face: Array, ends: Array) -> "Faces":
        """Return the parts of the faces number `face` between the shares `ends`, ``(n, 2)``."""
        start = self.span[face, :, :1]
        end = self.span[face, :, 1:]
        return replace(self[face], span=start * (1 - ends[:, None]) + end * ends[:, None])


def long_enough(cuts: CutMesh, faces: Faces) -> Faces:
    """Return the `faces` that are more than points, across which nothing passes."""
    edge_length = norm(cuts.mesh.edge_vectors(faces.edge[:, 0])[1])
    length = np.abs(faces.span[:, 0, 1] - faces.span[:, 0, 0]) * edge_length
    length[faces.arc >= 0] = cuts.arcs.length[faces.arc[faces.arc >= 0]]
    is_long = length > PINCH * cuts.tol
    return faces if is_long.all() else faces[is_long]


def segment_faces(cuts: CutMesh, segments: Segments) -> Faces:
    """Return `segments` as faces, with the sides in the order of their edges' cells."""
    cells = cuts.mesh.edge_cells[:, segments.edge].T
    zone = cuts.zone(cells.ravel(), segments.side.ravel()).reshape(-1, 2)
    edge, span = (np.stack([a, a], axis=1) for a in (segments.edge, segments.ends))
    none = np.zeros(len(segments), dtype=int)
    return Faces(cells, zone, segments.side, edge, span, none - 1, segments.crossing, none)


def edge_faces(cuts: CutMesh, edges: Array) -> Faces:
    """Return the faces along `edges`."""
    return segment_faces(cuts, cuts.segments(edges)[1])


def seam_faces(cuts: CutMesh, seam: Seam, number: int) -> Faces:
    """Return the faces that join the two sides of the `seam` with this `number`."""
    ours, theirs = split_alike(seam, *(cuts.segments(edges) for edges in seam.edges))
    first = segment_faces(cuts, ours)
    second = segment_faces(cuts, theirs)
    backward = seam.reversed[np.searchsorted(seam.edges[0], ours.edge)]
    second.span[backward] = second.span[backward, :, ::-1]
    both = {
        name: np.stack([getattr(first, name)[:, 0], getattr(second, name)[:, 0]], axis=1)
        for name in ("cells", "zone", "side", "edge", "span")
    }
    return replace(first, **both, sign=0 * first.sign, seam=first.seam + number + 1)


def arc_faces(cuts: CutMesh, chosen: Array | None = None, most_turn: float = np.inf) -> Faces:
    """Return the arcs that run through the cells of the mask `chosen`, minus side first.

    They are divided into faces that are smooth, and turn by about `most_turn` radians at most.
    """
    arcs = cuts.arcs
    wanted = np.flatnonzero(
        arcs.cutting if chosen is None else arcs.cutting & chosen[arcs.cells[:, 0]]
    )
    part, ends = _smooth_parts(cuts, arcs.curve[wanted], arcs.ends[wanted], most_turn)
    arc = wanted[part]
    cells = arcs.cells[arc]
    curve = arcs.curve[arc]
    # A cut cell counts the parameter of a closed curve from its own middle.
    cut = np.flatnonzero(cuts.number[cells[:, 0]] >= 0)
    middle = ends[cut].mean(axis=1)
    own_middle = cuts.xi_mid[cuts.number[cells[cut, 0]]]
    ends[cut] += (cuts.interface.unwrap(curve[cut], middle, own_middle) - middle)[:, None]
    none = np.zeros(len(arc), dtype=int)
    side = np.tile([0, 1], (len(arc), 1))
    span = np.stack([ends, ends], axis=1)
    return Faces(cells, cuts.side_zone[curve], side, 0 * cells - 1, span, arc, none + 1, none)


def _smooth_parts(
    cuts: CutMesh, curve: Array, ends: Array, most_turn: float
) -> tuple[Array, Array]:
    """Halve arcs until a short rule has their lengths and chords; return each part's arc too."""
    (nodes, weights) = gauss(LONG_RULE)
    (few, rough) = gauss(SHORT_RULE)
    arc = np.arange(len(curve))
    done = []
    for _ in range(_MOST_HALVINGS):
        xi = ends[:, :1] + np.diff(ends) * np.append(nodes, few)
        velocity = cuts.interface[curve[arc]].jet(xi, 1)[1] * np.diff(ends)
        miss = np.array([*velocity, norm(velocity)]) @ np.append(weights, -rough)
        allowed = cuts.standards.roughness * norm(velocity).mean(axis=1) + cuts.tol
        turn = np.abs(angle(velocity[..., : LONG_RULE - 1], velocity[..., 1:LONG_RULE])).sum(axis=1)
        smooth = (np.abs(miss).max(axis=0, initial=0) <= allowed) & (turn <= most_turn)
        done.append((arc[smooth], ends[smooth]))
        arc = np.repeat(arc[~smooth], 2)
        ends = np.repeat(ends[~smooth], 2, axis=0)
        if not len(arc):
            break
        ends[::2, 1] = ends[1::2, 0] = ends[::2].mean(axis=1)
    arc, ends = map(np.concatenate, zip(*done, (arc, ends), strict=True))
    order = np.lexsort((ends[:, 0], arc))
    return arc[order], ends[order]


def zones_behind_walls(cuts: CutMesh, faces: Faces) -> Array:
    """Return the zone that lies against each of `faces` from outside the mesh, or -1."""
    zone = np.full(len(faces), -1)
    locate = cuts.stretches.locate
    along = np.flatnonzero((faces.cells[:, 1] < 0) & (faces.sign != 0))
    if len(along) and locate is not None:
        middle = FaceRule(cuts, faces[along], *gauss(1))
        zone[along] = locate((middle.local_x + CLEAR * cuts.tol * middle.normal)[..., 0])
    return zone


class FaceRule:
    """Quadrature on `faces`, with `nodes` and `weights` of ``[0, 1]`` shared or one set each.

    Attributes
    ----------
    local_x, x
        The points on the first side, ``(2, faces, points)``, in the mesh's and the user's
        coordinates.
    normal
        The unit normal out of the first side, shaped like the points.
    """

    def __init__(self, cuts: CutMesh, faces: Faces, nodes: Array, weights: Array) -> None:
        self.cuts = cuts
        self.faces = faces
        self.nodes = nodes
        self._rule = weights
        span = faces.span[:, 0]
        mesh = cuts.mesh
        self.positions = span[:, :1] + np.diff(span) * nodes
        start, vector = mesh.edge_vectors(faces.edge[:, 0])
        self.local_x = start[..., None] + vector[..., None] * self.positions
        outward = mesh.outward(faces.edge[:, 0], faces.cells[:, 0])
        self.normal = np.repeat(outward[..., None], self.positions.shape[1], axis=2)
        speed = np.repeat(norm(vector)[:, None], self.positions.shape[1], axis=1)
        if len(arcs := np.flatnonzero(faces.arc >= 0)):
            at = self._frame(arcs)
            self.local_x[:, arcs] = at.point
            speed[arcs] = at.speed
            self.normal[:, arcs] = at.normal * faces.sign[arcs, None]
        self.weights = speed * np.abs(np.diff(span)) * weights

    def __len__(self) -> int:
        return len(self.faces)

    def __getitem__(self, place: Array) -> "FaceRule":
        """Return the rule on some of the faces."""
        other = object.__new__(FaceRule)
        other.cuts = self.cuts
        other.faces = self.faces[place]
        other.nodes = self.nodes if self.nodes.ndim == 1 else self.nodes[place]
        other._rule = self._rule if self._rule.ndim == 1 else self._rule[place]
        other.positions = self.positions[place]
        other.local_x = self.local_x[:, place]
        other.normal = self.normal[:, place]
        other.weights = self.weights[place]
        return other

    @cached_property
    def x(self) -> Array:
        origin = self.cuts.mesh.origin
        return self.local_x + origin[:, None, None] if origin.any() else self.local_x

    @cached_property
    def lengths(self) -> Array:
        return self.weights.sum(axis=1)

    @property
    def tangent(self) -> Array:
        """The unit tangent at the points, which points towards higher nodes."""
        faces = self.faces
        vector = self.cuts.mesh.edge_vectors(faces.edge[:, 0])[1]
        tangent = np.repeat((vector / norm(vector))[..., None], self.weights.shape[1], axis=2)
        if len(arcs := np.flatnonzero(faces.arc >= 0)):
            tangent[:, arcs] = self._frame(arcs).tangent
        return tangent * np.sign(np.diff(faces.span[:, 0]))

    def _frame(self, arcs: Array) -> Frame:
        curves = self.cuts.interface[self.cuts.arcs.curve[self.faces.arc[arcs]]]
        return frame(curves, self.positions[arcs])

    @property
    def curvature(self) -> Array:
        """The curvature at the points; it is positive where the first side is convex."""
        curvature = np.zeros(self.weights.shape)
        faces = self.faces
        if len(arcs := np.flatnonzero(faces.arc >= 0)):
            curvature[arcs] = self._frame(arcs).curvature * faces.sign[arcs, None]
        return curvature

    def flipped(self) -> "FaceRule":
        """Return the same rule as the second side sees it. No face may be on the boundary."""
        return FaceRule(self.cuts, self.faces.flipped(), self.nodes, self._rule)
