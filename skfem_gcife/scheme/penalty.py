"""An interior penalty with no parameter to tune.

An element's trace constant ``lam`` is the least number with
``int_dK |flux|**2 / modulus <= lam * energy`` on its functions. With ``t = modulus * lam`` on each
side of a face, fluxes are averaged with weights in proportion to ``1 / t`` and gaps are penalised
by ``2 / (1/t0 + 1/t1)``; with one side that is ``2 t0``. The form is then positive definite for
every cut, contrast and degree.

In a cut cell a sliver of either material drives ``lam`` up, as far as the contrast, and so large a
penalty on the other side would lock the solution. So on each side ``lam`` is capped by twice the
constant of that side's faces alone, which uses up at most half of the margin that the 2 leaves.
"""

import numpy as np

from ..base.arrays import Array, batches, norm, stacks
from ..base.gauss import gauss
from ..base.threads import in_parallel
from ..cutting.faces import FaceRule
from ..local.orthonormal import gram
from ..local.ratios import largest_eigenvalue, largest_ratio
from ..space.rows import PlainRows
from .borders import Borders, Tables, flat
from .stiffness import Stiffness
from .volumes import CELLS, PIECES

# The least trace constant, as a share of an ordinary cell's. Functions that hardly reach the border
# would get no penalty at all.
_LEAST = 0.01
# Round-off must not swamp the other terms of a cell. So a face between two pieces conducts at most
# this many times as well as they do from end to end. Only films of metal on metal come near it.
_TIGHTEST = 1e10


class Penalty:
    """The trace constants that go with a `stiffness`, given the `borders` of its mixed elements."""

    def __init__(self, stiffness: Stiffness, borders: Borders) -> None:
        self.law, self._elements, space = stiffness.law, stiffness.elements, stiffness.space
        area = space.mesh.area[self._elements.cell]
        self._ordinary = 4 * space.degree * (space.degree + 1) / np.sqrt(area)
        # One for each side of each element; they differ in cut cells only.
        self._constants = np.ones((len(area), 2))
        uncut = stiffness.rule.uncut_cells
        of_kinds = _of_uncut_kinds(stiffness)[stiffness.kinds[1][uncut]]
        self._constants[uncut] = (of_kinds / np.sqrt(area[uncut]))[:, None]

        modulus = self.law.modulus(borders.halves.faces.zone[:, 0], borders.rule.x)[:, None]
        root = flat(np.broadcast_to(np.sqrt(borders.weights / modulus), borders.shape))
        side, first = borders.halves.faces.side[:, 0], space.mesh.count
        if len(cells := stiffness.cut_cells):
            self._enter(cells, borders.tables[CELLS], cells, stiffness.cut.unit, root, side)
        if len(cells := stiffness.core_cells):
            self._enter(cells, borders.tables[CELLS], cells, stiffness.core.unit, root, 0 * side)
        own = np.arange(self._elements.polynomials.count)
        self._enter(first + own, borders.tables[PIECES], own, stiffness.pieces.unit, root, 0 * side)
        self._end_to_end = self._cells_conductances(borders, modulus)

    def _enter(
        self, elements: Array, tables: Tables, numbers: Array, unit: Array, root: Array, side: Array
    ) -> None:
        """Find the constants of `elements`, which have these `numbers` in `tables`."""
        rows = np.flatnonzero(np.isin(tables.number, numbers))

        def of_stack(stack: tuple[Array, Array]) -> None:
            own, row = stack[0], rows[stack[1]]
            fluxes = tables.fluxes[row, :, : unit.shape[1]] * root[tables.place[row], :, None]
            sides = np.repeat(side[tables.place[row]], fluxes.shape[2], axis=1)[..., None]
            tall = fluxes.reshape(len(own), -1, unit.shape[1]) @ unit[own]
            self._constants[elements[own]] = _capped(tall, sides, self._ordinary[elements[own]])

        owner = np.searchsorted(numbers, tables.number[rows])
        in_parallel(of_stack, stacks(owner, tables.fluxes[:1].size // 4))

    def _cells_conductances(self, borders: Borders, modulus: Array) -> Array:
        """Return how well the best piece of each polynomial's cell conducts from end to end."""
        mesh, polynomials = self._elements.space.mesh, self._elements.polynomials
        tables, best = borders.tables[PIECES], np.zeros(mesh.count)
        cells = polynomials.cell[tables.number]
        own = (borders.weights * modulus)[tables.place].sum(axis=(1, 2))
        own *= polynomials.area[tables.number] / borders.rule.lengths[tables.place]
        np.maximum.at(best, cells, own / mesh.diameters(cells) ** 2)
        return np.append(np.full(mesh.count, np.inf), best[polynomials.cell])

    def compliance(self, rule: FaceRule, element: Array) -> Array:
        """Return ``1 / t`` of the `element` on the first side of `rule`: ``(faces, 1, points)``."""
        side = np.minimum(rule.faces.side[:, 0], 1)
        modulus = self.law.modulus(rule.faces.zone[:, 0], rule.x)
        return (1 / (modulus * self._constants[element, side, None]))[:, None]

    def tightest(self, rule: FaceRule, element: Array, beyond: Array) -> Array:
        """Return the greatest conductance that each face between two elements is given."""
        best = np.maximum(self._end_to_end[element], self._end_to_end[beyond])
        size = self.law.measure(rule.weights, rule.x).sum(axis=1)
        bounded = (beyond >= 0) & (size > 0)
        most = np.divide(_TIGHTEST * best, size, out=np.full(len(rule), np.inf), where=bounded)
        return most[:, None, None]


def _capped(tall: Array, sides: Array, ordinary: Array) -> Array:
    """Return both sides' constants, given tables of the fluxes of functions of unit energy."""
    lam = np.maximum(largest_eigenvalue(gram(tall)), _LEAST * ordinary)
    both = np.column_stack([lam, lam])
    high = np.flatnonzero((lam > ordinary) & sides.any(axis=(1, 2)))
    for side in (0, 1) if len(high) else ():
        cap = 2 * largest_eigenvalue(gram(tall[high] * (sides[high] == side)))
        both[high, side] = np.minimum(lam[high], np.maximum(cap, ordinary[high]))
    return both


def _of_uncut_kinds(stiffness: Stiffness) -> Array:
    """Return ``lam`` times the root of the area, which is the same for all cells of a kind."""
    space, law, count = stiffness.space, stiffness.law, stiffness.rule.count
    first, (nodes, line) = stiffness.kinds[0], gauss(count)
    X = space.cell.on_edges(np.arange(len(space.mesh.cells)), nodes[None]).reshape(2, -1)
    found = np.zeros(len(first))
    for part in batches(len(first), (law.components * space.n) ** 2):
        rows, area = PlainRows.uncut(space, first[part], X), space.mesh.area[first[part]]
        normal = np.repeat(space.mesh.half_planes(rows.cells)[1].swapaxes(1, 2), count, axis=2)
        lengths = norm(np.roll(rows.corners, -1, axis=1) - rows.corners)
        weights = law.measure(np.kron(lengths.T, line), rows.x) / law.modulus(rows.zone, rows.x)
        moduli = law.moduli(rows.zone, rows.x) * np.sqrt(weights)
        conormals = moduli[:, 0] * normal[0] + moduli[:, 1] * normal[1]
        fluxes = np.block([[rows.slope_table(own) for own in row] for row in conormals])
        unit = stiffness.unit(stiffness.uncut.matrices[part] / area[:, None, None])
        found[part] = largest_ratio(fluxes, unit) * np.sqrt(area)
    return found
