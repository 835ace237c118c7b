"""Each element's matrix of the energy ``int strain(v) . stress(u)``."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, accumulate, add_at, batches
from ..base.caching import cached_property
from ..base.cell_matrices import CellMatrices
from ..base.gauss import gauss
from ..base.memory import require_memory
from ..base.threads import in_parallel
from ..cutting.faces import FaceRule, arc_faces
from ..local import energy
from ..local.ratios import unit_energy
from ..space.cut_functions import cell_ranges
from ..space.elements import Elements
from ..space.fields import Field
from ..space.integrals import CellRule
from ..space.rows import Rows
from ..space.traces import traces
from .contacts import Contacts
from .kinds import like_cells
from .law import Law
from .volumes import (
    Coefficients,
    energy_matrices,
    for_each_component,
    piece_energy_matrices,
    reference_energy_matrices,
)

# The relative error allowed in the energy of a cut cell's worst function. Smooth ones have less.
_ROUND_OFF = 1e-6
# The least energy of a function, as a share of the greatest in its element, where some have next to
# none: a rotation, or a plain polynomial on the sliver that a void leaves of a core cell.
_FLOOR = 1e-11


class Energies(NamedTuple):
    """Elements' `matrices` and their `unit_energy` functions: both ``(elements, n, n)``."""

    matrices: Array
    unit: Array


class Stiffness:
    """The matrices of the `elements` in the active zones of `contacts`; each is made on demand.

    That of a cut cell whose functions jump includes ``int conductance [u][v]`` along its curve.

    Attributes
    ----------
    solved
        Whether each element has unknowns.
    cut_cells, core_cells
        The cut and the core cells among those, in the order of `cut` and `core`.
    """

    def __init__(self, elements: Elements, law: Law, contacts: Contacts) -> None:
        self.elements, self.law, self._contacts = elements, law, contacts
        self.space = space = elements.space
        self.solved = elements.present(contacts.active)
        self.rule = CellRule(space, elements.count, self.solved[: space.mesh.count])
        self.cut_cells, self.core_cells = (
            c[self.solved[c]] for c in (space.cuts.cells, space.cuts.cores)
        )
        self._size = law.components * space.n

    @cached_property
    def kinds(self) -> tuple[Array, Array]:
        """What `like_cells` says of the uncut cells."""
        return like_cells(self.space, self.law, self.rule.uncut_cells)

    @cached_property
    def uncut(self) -> CellMatrices:
        """The matrices of all cells; they are zero but for the uncut ones with unknowns."""
        space, (first, kind), size = self.space, self.kinds, self._size
        require_memory(8 * len(first) * size**2, "The cells' matrices", "Use fewer cells.")
        matrices = np.zeros((max(len(first), 1), size, size))
        for part in batches(len(first), size**2 // 8 + 1):
            rows, weights = self.rule.on_uncut(first[part])
            table = space.cell.gradients(rows.X, space.degree)
            own = reference_energy_matrices(self.law, rows, weights, table)
            matrices = accumulate(matrices, np.arange(part.start, part.stop), own)
        scale = np.zeros(space.mesh.count)
        scale[self.rule.uncut_cells] = 1 / space.mesh.area[self.rule.uncut_cells]
        return CellMatrices(matrices, kind, scale)

    def unit(self, matrices: Array, constant: Array | None = None) -> Array:
        """Return `unit_energy` of `matrices`, in which the function `constant` is most of 1."""
        law, constant = self.law, np.zeros(len(matrices), int) if constant is None else constant
        if not law.is_definite:  # the stiffness of its norm will be asked instead
            return np.zeros_like(matrices)
        if len(law.motions(np.zeros((2, 1, 1)))) > law.components:
            matrices = matrices * (1 + _FLOOR * np.eye(matrices.shape[1]))
        each = np.arange(0, matrices.shape[1], matrices.shape[1] // law.components)
        return unit_energy(matrices, constant[:, None] + each)

    @cached_property
    def pieces(self) -> Energies:
        """The matrices of all polynomials; those with no unknowns have the identity."""
        polynomials, law = self.elements.polynomials, self.law
        solved = self.solved[self.space.mesh.count :]
        assert polynomials.change is not None
        matrices = ~solved[:, None, None] * np.eye(law.components * polynomials.n)
        for rows, weights in polynomials.rows(solved):
            mean = (law.measure(weights, rows.x) * law.modulus(rows.zone, rows.x)).sum(axis=1)
            ridge = self.elements.ridge[rows.number] * (mean / weights.sum(axis=1))[:, None]
            ridge = np.tile(ridge, law.components)[:, None] * np.eye(matrices.shape[1])
            plain = piece_energy_matrices(law, rows, weights) + ridge
            change = for_each_component(polynomials.change[rows.number], law.components)
            half = change.swapaxes(1, 2) @ plain @ change / 2
            matrices = accumulate(matrices, rows.number, half + half.swapaxes(1, 2))
        return Energies(matrices, self.unit(matrices))

    @cached_property
    def core(self) -> Energies:
        """The matrices of the `core_cells`, which keep their plain polynomials."""
        matrices = self._tabulated(*self.rule.core, self.core_cells)
        diagonal = np.einsum("cii->ci", matrices)
        varies = np.arange(self._size) % self.space.n > 0
        diagonal += _FLOOR * np.abs(diagonal).max(axis=1, keepdims=True) * varies
        return Energies(matrices, self.unit(matrices))

    @cached_property
    def cut(self) -> Energies:
        """The matrices of the `cut_cells`."""
        constant = np.abs(self.space.constant(self.cut_cells)).argmax(axis=1)
        if self.law.is_scalar:
            return self._sum_factorised(constant)
        matrices = self._tabulated(*self.rule.cut, self.cut_cells) + self._along_curves()
        return Energies(matrices, self.unit(matrices, constant))

    def _tabulated(self, rows: Rows, weights: Array, cells: Array) -> Array:
        """Return the matrices of `cells` from tables of the gradients on their `rows`."""
        matrices = np.zeros((len(cells), self._size, self._size))
        for part in batches(len(weights), weights.shape[1] * self._size):
            own = energy_matrices(self.law, rows[part], weights[part], rows[part].gradient_table())
            matrices = accumulate(matrices, np.searchsorted(cells, rows.cells[part]), own)
        return matrices

    def _sum_factorised(self, constant: Array) -> Energies:
        """Return `cut` for a scalar law: by sum factorisation, or by tables where that errs."""
        space, (slices, weights), contact = self.space, self.rule.cut, self._along_curves()
        if not len(weights):
            return Energies(*np.zeros((2, 0, space.n, space.n)))
        weights = self.law.measure(weights, slices.x) * self.law.modulus(slices.zone, slices.x)
        matrices, unit = np.empty((2, len(constant), space.n, space.n))

        def finish(place: Array, volume: Array) -> None:
            matrices[place] = volume + contact[place]
            unit[place] = self.unit(matrices[place], constant[place])

        def on_range(part: slice) -> None:
            rows, own = slices[part], weights[part]
            cut, cell = np.unique(rows.points.cut, return_inverse=True)
            place = np.searchsorted(self.cut_cells, space.cuts.cells[cut])
            moments = add_at(2 * cell + rows.points.side, rows.L.pair_moments(own), 2 * len(cut))
            volume, gross = energy.from_moments(moments, space.C[cut])
            finish(place, volume)
            doubtful = ~(energy.round_off(gross, unit[place]) < _ROUND_OFF)
            if doubtful.any():
                again = doubtful[cell]
                finish(place[doubtful], rows[again].L.stiffness(space.C, own[again]))

        in_parallel(
            on_range, [part for _, part in cell_ranges(slices.points, len(space.C), space.n)]
        )
        return Energies(matrices, unit)

    def _along_curves(self) -> Array:
        """Return the matrices of ``int conductance [u][v]`` in the `cut_cells`."""
        space, chosen = self.space, np.zeros(self.space.mesh.count, dtype=bool)
        chosen[space.cuts.cells] = space.jumping & ~space.zones.void[space.cut_zones].any(axis=1)
        chosen &= self.solved[: len(chosen)]
        if not chosen.any():
            return np.zeros((len(self.cut_cells), 1, 1))
        rule = FaceRule(space.cuts, arc_faces(space.cuts, chosen), *gauss(2 * self.rule.count))
        minus, plus = (traces(space, own)[0].rows for own in (rule, rule.flipped()))
        jumps = minus.L.table() @ (plus.C - minus.C)  # type: ignore[union-attr]
        weights = self.law.measure(rule.weights, rule.x) * self._contacts.conductance(rule)[:, 0]
        matrices = jumps.swapaxes(1, 2) @ (jumps * weights[..., None])
        return add_at(np.searchsorted(self.cut_cells, minus.cells), matrices, len(self.cut_cells))

    def _mixed(self) -> list[tuple[Array, Array]]:
        found = [(self.cut_cells, self.cut.matrices)] if len(self.cut_cells) else []
        return found + ([(self.core_cells, self.core.matrices)] if len(self.core_cells) else [])

    def matrices(self, cells: Array) -> Array:
        """Return the matrices of any `cells`."""
        matrices = self.uncut[cells].dense()
        for own, theirs in self._mixed():
            place = np.flatnonzero(np.isin(cells, own))
            matrices = accumulate(matrices, place, theirs[np.searchsorted(own, cells[place])])
        return matrices

    def apply(self, x: Coefficients) -> Coefficients:
        """Multiply the coefficients `x` by each element's matrix."""
        on_cells = self.uncut.apply(x[0])
        for cells, matrices in self._mixed():
            on_cells = accumulate(on_cells, cells, (matrices @ x[0][cells, :, None])[..., 0])
        return [on_cells, (self.pieces.matrices @ x[1][..., None])[..., 0]]

    def of_lifting(self, lifting: Field) -> Array:
        """Return the energy's products of a scalar `lifting` with the `cut_cells`' functions."""
        (slices, weights), n = self.rule.cut, self.space.n
        moments = np.zeros((len(self.cut_cells), n))
        for _, part in cell_ranges(slices.points, len(self.space.C), n):
            rows = slices[part]
            (flux,) = self.law.flux(rows.zone, rows.x, rows.gradients(lifting)[None])
            own = rows.gradient_moments(flux * self.law.measure(weights[part], rows.x))
            moments = accumulate(moments, np.searchsorted(self.cut_cells, rows.cells), own)
        return moments
