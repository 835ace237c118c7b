"""The places where the data on faces jump. Faces are split there, so that their rules stay exact.

A step is found by bisection. On an interval round it, the data miss their chord by half the step
however short the interval is, whereas smooth data miss it by a quarter as much at each halving.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import EPS, Array, matches, ranges
from ..base.gauss import gauss
from ..cutting.cut_mesh import CutMesh
from ..cutting.faces import FaceRule, Faces
from ..cutting.survey import CLEAR
from .contacts import Contacts
from .probes import data_faces, probes_on

# A half is searched on if it misses its chord by this share of what the whole interval does...
_KEPT = 0.4
# ...and by this share of the data's size. The estimate sees to smaller steps.
_SMALLEST = 1e-6
# So many halvings place a step to about 1e-13 of its wall.
_HALVINGS = 32
# Data that are rough on more intervals than this are noise, and have no steps to speak of.
_MOST_INTERVALS = 50_000
_NODES = np.linspace(0, 1, 5)


@dataclass(frozen=True)
class Steps:
    """Steps at a `position` on the edge or the arc with a `key`, which rises; `x` is ``(2, n)``."""

    key: Array
    position: Array
    x: Array

    def same_as(self, other: "Steps") -> bool:
        """Tell whether faces would be split alike."""
        return np.array_equal(self.key, other.key) and np.array_equal(self.position, other.position)

    def split(self, faces: Faces) -> Faces:
        """Return `faces`, divided at the steps."""
        return faces.parts(*self.parts_of(faces)) if len(self.key) else faces

    def parts_of(self, faces: Faces) -> tuple[Array, Array]:
        """Return the arguments of `Faces.parts` that divide `faces` at the steps."""
        face, step = matches(self.key, _keys(faces))
        start, end = faces.span[face, 0].T
        share = (self.position[step] - start) / (end - start)
        inside = (share > 0) & (share < 1)
        every = np.arange(len(faces))
        face = np.append(every, face[inside])
        share = np.append(0 * every, share[inside])
        order = np.lexsort((share, face))
        face = face[order]
        share = share[order]
        following = np.where(np.append(face[1:], -1) == face, np.roll(share, -1), 1)
        return face, np.column_stack([share, following])


def _keys(faces: Faces) -> Array:
    """Return each face's edge, or a negative number for its arc."""
    return np.where(faces.arc < 0, faces.edge[:, 0], -1 - faces.arc)


def find_steps(cuts: CutMesh, contacts: Contacts) -> Steps:
    """Return the steps in the conductances, the sinks and the jumps of `contacts`."""
    none = Steps(np.zeros(0, dtype=int), np.zeros(0), np.zeros((2, 0)))
    if not contacts.may_step or not len(faces := data_faces(cuts, contacts)):
        return none
    # Data may be singular at a face's very ends, so the search keeps clear of those.
    lengths = FaceRule(cuts, faces, *gauss(1)).lengths
    finest = CLEAR * (cuts.tol + EPS * np.abs(cuts.mesh.origin).max())
    counts = np.ceil(probes_on(cuts, faces, contacts.varying(faces))).astype(int)
    face, place = ranges(0 * counts, counts * (lengths > 4 * finest))
    margin = finest / lengths[face, None]
    ends = margin + (1 - 2 * margin) * (place[:, None] + [0, 1]) / counts[face, None]

    face, ends = _bisected(cuts, contacts, faces, face, ends, finest)
    share = ends.mean(axis=1)
    inside = (np.minimum(share, 1 - share) - np.diff(ends)[:, 0]) * lengths[face] > 2 * finest
    at = FaceRule(cuts, faces.parts(face, ends)[inside], *gauss(1))
    order = np.lexsort((at.positions[:, 0], _keys(at.faces)))
    return Steps(_keys(at.faces)[order], at.positions[order, 0], at.local_x[:, order, 0])


def _bisected(
    cuts: CutMesh, contacts: Contacts, faces: Faces, face: Array, ends: Array, finest: float
) -> tuple[Array, Array]:
    """Narrow the parts `ends` of the faces number `face` down to those that hold a step."""
    located = [(face[:0], ends[:0])]
    sizes = None
    for level in range(_HALVINGS + 1):
        if not 0 < len(face) <= _MOST_INTERVALS * (1 if level else np.inf):
            break
        rule = FaceRule(cuts, faces.parts(face, ends), _NODES, np.full(5, 0.2))
        values = _data(contacts, rule)
        if sizes is None:
            sizes = np.abs(values).max(axis=(0, 2), keepdims=True)
        values = values / np.where(sizes > 0, sizes, 1)
        whole = _misses(values[..., ::2])
        halves = np.hstack([_misses(values[..., :3]), _misses(values[..., 2:])])
        row, half = np.nonzero((halves > _KEPT * whole) & (halves > _SMALLEST))

        start = ends[row, :1]
        width = np.diff(ends[row]) / 2
        face = face[row]
        ends = start + width * (half[:, None] + [0, 1])
        done = (rule.lengths[row] < 2 * finest) | (level == _HALVINGS)
        located.append((face[done], ends[done]))
        face = face[~done]
        ends = ends[~done]
    face, ends = map(np.concatenate, zip(*located, strict=True))
    return face, ends


def _data(contacts: Contacts, rule: FaceRule) -> Array:
    """Return all finite data at the points of `rule`: ``(faces, kinds of data, points)``."""
    conductance = contacts.conductance(rule)
    each = np.where(np.isinf(conductance), 0, conductance), contacts.sink(rule), contacts.jump(rule)
    return np.hstack([datum + np.zeros_like(rule.weights)[:, None] for datum in each])


def _misses(values: Array) -> Array:
    """Return by how much the middle of three `values` misses their chord: ``(faces, 1)``."""
    misses = np.abs(values[..., 1] - (values[..., 0] + values[..., 2]) / 2)
    return misses.max(axis=1, keepdims=True)
