"""The motion of a mesh's faces, for each parameter of a geometry."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, add_at, dot
from ..base.caching import cached_property
from ..cutting.faces import FaceRule
from ..cutting.vertices import Vertices
from ..scheme.outcome import Outcome
from ..scheme.probes import high_modes
from .corners import Corners, carried_by
from .geometry import Geometry
from .parts import HalfParts, to_ends

# A face is halved, at most so often, while its rule misses more than this share of a motion.
_MOST_HALVINGS = 6
_ROUGH = 3e-4
# Below the first angle, in radians, a vertex is taken to move along the normal. From the second on
# it is a corner.
_STRAIGHT = 1e-4
_CORNER = 2e-2
# Tells which faces of a rule are too long for another field.
TooLong = Callable[[FaceRule], Array]


class MovingBorders:
    """The borders and the walls of `outcome`, as a `geometry` moves them.

    All motions are for `Geometry.steps`, and have a last axis for the parameters.

    Attributes
    ----------
    borders
        Those faces, each from one side.
    moves, is_moving
        Their motion along the normal, ``(borders, points, parameters)``; and which have any.
    stretches
        How far each of their ends moves off them: ``(borders, 2, parameters)``.
    parts
        The `borders`, then their other sides, then the halves whose two elements move apart.
    """

    def __init__(
        self, outcome: Outcome, geometry: Geometry, data_vary: bool, too_long: TooLong | None = None
    ) -> None:
        self.outcome = outcome
        self._geometry = geometry
        self._cuts = outcome.elements.space.cuts
        shifts = [seam.shift for seam in outcome.load.contacts.seams[:2]]
        self._periods = np.reshape(shifts, (-1, 2)).T
        geometry.require_within(outcome.elements.space.zones.division)

        halves = outcome.halves
        is_border = halves.faces.zone[:, 0] != halves.faces.zone[:, 1]
        is_first = (np.arange(len(halves)) % 2 == 0) | (halves.beyond < 0)
        whole = HalfParts(halves, np.flatnonzero(is_border & is_first))
        self.borders, self.moves = self._resolved(whole, too_long)
        self.is_moving = (np.abs(self.moves) > geometry.noise).any(axis=(1, 2))

        vertices = Vertices(self._cuts, self.borders.rule.faces, self._periods)
        motion, is_corner = self._motion_of(vertices)
        corners = Corners(vertices.x[:, is_corner], motion[is_corner])
        self.stretches = np.einsum("ife,feip->fep", vertices.outward, motion[vertices.index])
        self._carried = carried_by(outcome, corners, self._periods, data_vary)

        self._two_sided = np.flatnonzero(self.borders.beyond >= 0)
        is_parted = (self._carried[halves.element] != self._carried[halves.beyond]).any(axis=(1, 2))
        inner = HalfParts(halves, np.flatnonzero(is_parted & ~is_border))
        half = [self.borders.half, self.borders.half[self._two_sided] + 1, inner.half]
        ends = [self.borders.ends, self.borders.ends[self._two_sided], inner.ends]
        self.parts = HalfParts(halves, np.concatenate(half), np.vstack(ends))
        self._on_borders = len(self.parts) - len(inner)

    def across_borders(self, values: Array) -> Array:
        """Return `values` at the parts' points: each border's first side less its second."""
        count = len(self.borders)
        differences = values[..., :count, :].copy()
        differences[..., self._two_sided, :] -= values[..., count : self._on_borders, :]
        return differences

    @cached_property
    def _vertex(self) -> Array:
        """A number for each end of the parts, shared by those at one place and in one zone."""
        faces = self.parts.rule.faces
        keys = Vertices(self._cuts, faces).index * (faces.zone.max() + 1) + faces.zone[:, :1]
        return np.unique(keys, return_inverse=True)[1].reshape(keys.shape)

    def at_vertices(self, values: Array) -> Array:
        """Return, for `values` at the parts' ends, the mean of those that meet there.

        On a border only its own count, so that its two sides agree.
        """
        vertex = self._vertex
        counts = ~np.isin(vertex, vertex[: self._on_borders])
        counts[: self._on_borders] = True
        sums = add_at(vertex[counts], values[:, counts].T, vertex.max() + 1).T
        return (sums / np.bincount(vertex[counts]))[:, vertex]

    def work_of(self, forces: Array, may_slide: Array) -> Array:
        """Return the work of `forces` at the parts' points, as faces move against their elements.

        A face within a material moves with the mean of its two elements. So does a border along
        itself, if it `may_slide`, which needs the forces along it to cancel.
        """
        parts = self.parts
        normal = dot(forces, parts.rule.normal)
        work = np.tensordot(self.across_borders(normal), self.moves, 2)

        borders = slice(self._on_borders)
        following = forces.copy()
        following[:, borders] -= (normal * parts.rule.normal)[:, borders]
        following[:, borders] *= np.append(may_slide, may_slide[self._two_sided])[:, None]
        here = self._carried[parts.element]
        mean = (here + self._carried[np.where(parts.beyond < 0, parts.element, parts.beyond)]) / 2
        work = work + np.einsum("if,fip->p", following.sum(axis=2), mean)
        return work - np.einsum("if,fip->p", forces.sum(axis=2), here)

    def _moves_on(self, rule: FaceRule) -> Array:
        faces = rule.faces
        count = len(rule.nodes)
        is_wall = faces.cells[:, 1] < 0
        moves = self._geometry.moves(
            rule.local_x.reshape(2, -1),
            rule.normal.reshape(2, -1),
            np.repeat(is_wall, count),
            np.repeat(is_wall | (faces.seam != 0), count),
            self._periods,
        )
        return moves.reshape(len(rule), count, -1)

    def _resolved(self, parts: HalfParts, too_long: TooLong | None) -> tuple[HalfParts, Array]:
        """Return `parts`, halved wherever their rule needs that, and their moves."""
        done = []
        moves = self._moves_on(parts.rule)
        allowed = _ROUGH * np.abs(moves).max(axis=(0, 1)) + self._geometry.noise
        for halving in range(_MOST_HALVINGS + 1):
            missed = high_modes(moves.swapaxes(1, 2), moves.shape[1] - 3)
            is_rough = (np.abs(missed).max(axis=2) > allowed).any(axis=1)
            if too_long is not None:
                is_rough |= too_long(parts.rule)
            is_rough &= halving < _MOST_HALVINGS
            done.append((parts.half[~is_rough], parts.ends[~is_rough], moves[~is_rough]))
            if not is_rough.any():
                break
            parts = parts.halved(is_rough)
            moves = self._moves_on(parts.rule)
        half, ends, moves = map(np.concatenate, zip(*done, strict=True))
        return HalfParts(self.outcome.halves, half, ends), moves

    def _motion_of(self, vertices: Vertices) -> tuple[Array, Array]:
        """Return the motion that keeps each of `vertices` on its faces; and which are corners."""
        normal = np.moveaxis(vertices.normal, 0, -1)
        moves = to_ends(self.moves.shape[1]).T @ self.moves
        gram = vertices.summed(normal[..., :, None] * normal[..., None, :])
        pulls = vertices.summed(normal[..., None] * moves[:, :, None])
        # Of a straight vertex's motion only the normal part is known, and only that counts.
        sizes, axes = np.linalg.eigh(gram)
        is_known = sizes > _STRAIGHT**2 / 2
        inverses = np.divide(1, sizes, out=np.zeros_like(sizes), where=is_known)
        motion = (axes * inverses[:, None]) @ axes.swapaxes(1, 2) @ pulls

        misfit = np.einsum("fei,feip->fep", normal, motion[vertices.index]) - moves
        for face, end, parameter in np.argwhere(np.abs(misfit) > self._geometry.allowed(moves))[:1]:
            place = self._cuts.mesh.place(vertices.x[:, vertices.index[face, end]])
            raise self._geometry.change_of_topology(parameter, f"it parts the borders at {place}")

        # A field is also singular where a wall stops being held.
        conductance = self.outcome.load.contacts.conductance(self.borders.rule)
        held = np.isinf(conductance[:, None, :, 0]).repeat(2, axis=1)
        changes = (vertices.summed(1 * held) * vertices.summed(1 * ~held)).any(axis=1)
        return motion, (sizes[:, 0] > _CORNER**2 / 2) | changes
