"""The connected parts of the material, and the motions of each that nothing prevents."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ..base.arrays import Array, add_at, largest_of_each
from ..base.graphs import components
from ..cutting.slices import PINCH
from ..space.elements import Elements
from .contacts import Contacts
from .halves import Halves
from .law import Law
from .tables import Tables
from .ties import Ties

# Squared shares under this are round-off: of a motion that walls resist, or of a wall's normal.
_NOTHING = 1e-12


@dataclass(frozen=True)
class Parts:
    """The `count` of parts, and the `part` of each element.

    Attributes
    ----------
    anchors, floating
        One element of each part that can move; and the same, but without the crumbs that round-off
        has broken off. Those are not counted either.
    sealed
        Each element's part if that can change its volume neither at a wall nor inside; else -1.
    reach
        For each part, ``sum s s^T`` over the shifts ``s`` by which it meets itself across periodic
        sides. It percolates in the directions of that matrix's range.
    free
        For each part, its free motions as the first columns of a matrix; the others are zero. They
        combine the law's `motions`, about the part's `centre` and in units of its `size`.
    shift
        What to add to each element's points, so that its part hangs together across periodic sides.
    """

    count: int
    part: Array
    anchors: Array
    floating: Array
    sealed: Array
    reach: Array
    free: Array
    centre: Array
    size: Array
    shift: Array

    def motions(self, law: Law, element: Array, x: Array) -> Array:
        """Return all motions of the law on rows of points `x`, in the mesh's own coordinates."""
        part = self.part[element]
        offset = (self.shift[element] - self.centre[part]).T[..., None]
        return law.motions((x + offset) / self.size[part, None])

    def free_motions(self, law: Law, elements: Elements, chosen: Array) -> Array:
        """Return the `free` combinations of `motions` in the elements `chosen`, as coefficients.

        The shape is ``(chosen, motions, components, n)``. Motions are linear, so three points tell
        them.
        """
        step = self.size[self.part[chosen], None]
        middles = elements.space.mesh.centres(elements.cell[chosen])
        values = self.motions(law, chosen, middles[..., None] + step * np.eye(2, 3, 1)[:, None])
        values[..., 1:] = (values[..., 1:] - values[..., :1]) / step
        free = np.einsum("eij,icek->ejck", self.free[self.part[chosen]], values)
        return free @ elements.linear_functions(chosen)[:, None]


def find_parts(
    elements: Elements, halves: Halves, ties: Ties, tables: Tables, law: Law, contacts: Contacts
) -> Parts:
    """Return the parts of the elements; one with any mass is held by that."""
    cuts = elements.space.cuts
    solved = halves.solved
    part, shift, reach = _connected(elements, halves, ties, contacts)
    area = elements.area * solved
    is_real = np.bincount(part, area) > PINCH * cuts.tol * cuts.mesh.extent
    # The best anchor is a large cell in the midst of its material.
    best = largest_of_each(part, area * np.where(elements.is_whole, 1, 1e-9))
    centre = cuts.mesh.centres(elements.cell[best]).T + shift[best]
    size = np.full(len(best), cuts.mesh.extent)

    walls = _Walls(halves, ties, law, part, shift)
    resisted = _resisted(law, walls, centre, size) + _resisted_by_periods(law, reach)
    values, vectors = np.linalg.eigh(resisted)
    is_free = (values <= _NOTHING * values[:, -1:]) & solved[best, None]
    if tables.law.mass is not None:
        is_free[part[tables.law.mass[tables.kinds.kind, 0, 0] != 0]] = False
    moves = is_free.any(axis=1)

    sealed = np.full(len(part), -1)
    if law.has_pressure and not law.compliance[contacts.active].any():
        sealed = np.where(solved & ~np.isin(part, walls.open_parts()), part, -1)
    return Parts(
        count=int(is_real.sum()),
        part=part,
        anchors=best[moves],
        floating=best[moves & is_real],
        sealed=sealed,
        reach=reach,
        free=vectors * is_free[:, None],
        centre=centre,
        size=size,
        shift=shift,
    )


def _connected(
    elements: Elements, halves: Halves, ties: Ties, contacts: Contacts
) -> tuple[Array, Array, Array]:
    """Return `Parts.part`, `Parts.shift` and `Parts.reach`."""
    count = len(elements)
    mesh = elements.space.mesh
    first_halves = np.arange(0, halves.paired.stop, 2)
    passing = first_halves[ties.passes[first_halves]]
    links = np.array([halves.element[passing], halves.beyond[passing], halves.faces.seam[passing]])
    patch = components(links[:2, links[2] == 0], count)
    if not links[2].any():
        return patch, np.zeros((count, 2)), np.zeros((patch.max(initial=-1) + 1, 2, 2))

    links = links[:, links[2] > 0]
    first, second, seam = np.unique([*patch[links[:2]], links[2] - 1], axis=1)
    steps = -np.array([pair.shift for pair in contacts.seams])[seam]
    part = components(np.array([first, second]), patch.max() + 1)
    shift = _unfolded(first, second, steps, part)
    gaps = shift[first] + steps - shift[second]
    gaps[np.abs(gaps) < np.sqrt(_NOTHING) * mesh.extent] = 0
    reach = add_at(part[first], gaps[:, :, None] * gaps[:, None], part.max() + 1)
    return part[patch], shift[patch], reach


def _unfolded(first: Array, second: Array, steps: Array, part: Array) -> Array:
    """Return shifts that rise by `steps` from `first` to `second`, along a tree of each `part`."""
    step = dict(zip(zip(first, second, strict=True), steps, strict=True))
    step |= dict(zip(zip(second, first, strict=True), -steps, strict=True))
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), (len(part), len(part)))
    shift = np.zeros((len(part), 2))
    for root in first[np.unique(part[first], return_index=True)[1]]:
        order, parent = breadth_first_order(graph, root, directed=False)
        for patch in order[1:]:
            shift[patch] = shift[parent[patch]] + step[parent[patch], patch]
    return shift


class _Walls:
    """The halves with nothing beyond, and which components are `held` at each of their points."""

    def __init__(self, halves: Halves, ties: Ties, law: Law, part: Array, shift: Array) -> None:
        alone = slice(halves.paired.stop, None)
        element = halves.element[alone]
        weights = halves.rule.weights[alone, None]
        self.part = part[element]
        self.normal = halves.rule.normal[:, alone]
        self.x = halves.rule.local_x[:, alone] + shift[element].T[..., None]
        is_held = (ties.theta[alone, 0] != 0) & (weights > 0)
        self.held = np.broadcast_to(is_held, (len(element), law.components, weights.shape[2]))

    def open_parts(self) -> Array:
        """Return the parts with a face that can move along its normal."""
        loose = ~self.held * self.normal.swapaxes(0, 1) ** 2 > _NOTHING
        return self.part[loose.any(axis=(1, 2))]


def _resisted(law: Law, walls: _Walls, centre: Array, size: Array) -> Array:
    """Return each part's Gram matrix of the motions where it is held, and move its `centre` there.

    Its `size` becomes that of those places, so that even a small clamp is seen to stop a rotation.
    """
    face, point = np.nonzero(walls.held.any(axis=1))
    owner = walls.part[face]
    points = walls.x[:, face, point].T
    count = len(size)
    number = np.bincount(owner, minlength=count)
    has = number > 0
    centre[has] = add_at(owner, points, count)[has] / number[has, None]
    offsets = points - centre[owner]
    spread = np.bincount(owner, (offsets**2).sum(axis=1), count)
    size[spread > 0] = np.sqrt(spread[spread > 0] / number[spread > 0])

    motions = (
        law.motions((offsets / size[owner, None]).T[..., None])[..., 0]
        * walls.held[face, :, point].T
    )
    return add_at(
        owner, np.einsum("icp,jcp->pij", motions, motions) / number[owner, None, None], count
    )


def _resisted_by_periods(law: Law, reach: Array) -> Array:
    """Return the like matrix for periodicity: a part that meets itself cannot turn."""
    at_origin, *at_steps = np.moveaxis(law.motions(np.eye(2, 3, 1)[:, None])[:, :, 0], 2, 0)
    slopes = np.array(at_steps) - at_origin
    traces = reach.trace(axis1=1, axis2=2)
    directions = reach / np.where(traces > 0, traces, 1)[:, None, None]
    return np.einsum("pab,aic,bjc->pij", directions, slopes, slopes)
