"""What the scheme needs of each element: its functions, their gradients, and the law between those.

A gradient is written in ``2 m`` functions, the *tests*. On a piece they are the orthonormal
polynomials of one degree less, along x and along y. They know no material, and a constant law acts
on their coefficients as it does at a point.

A cell with its own functions has no such polynomials, since its gradients jump with the material.
There the tests are those gradients themselves, made orthonormal in energy.
"""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, accumulate, batches, dot, fingerprints
from ..base.kinds import Kinds
from ..base.threads import in_parallel
from ..local import total_degree
from ..space.elements import Elements
from ..space.integrals import CellRule
from ..space.likeness import keys_of_cells, keys_of_points
from ..space.polynomials import PieceRows
from .halves import Halves
from .law import Law

# A function from cells to their matrices of the energy, and to functions of unit energy.
CellEnergies = Callable[[Array], tuple[Array, Array]]

# Moduli may differ from their transpose by this share of their size, as after a rotation.
_SYMMETRY = 1e-10


class Coefficients:
    """A law's `moduli` between the tests, and its `mass` between the functions, for each kind.

    Where all laws are constant, `moduli` is ``(kinds, 2 c, 2 c)`` for ``c`` components, and acts on
    each of the ``m`` tests alike. Otherwise it is ``m`` times as large each way. `mass` is
    ``(kinds, n, n)``, or None.
    """

    def __init__(self, kinds: Kinds, moduli: Array, mass: Array | None) -> None:
        self._kinds = kinds
        self.moduli = moduli
        self.mass = mass
        self._is_scalar = np.array_equal(moduli, moduli[:, :1, :1] * np.eye(moduli.shape[1]))

    def stress(self, gradients: Array) -> Array:
        """Return the flux of `gradients`; both have the shape ``(elements, loads, c, 2 m)``."""
        if self._is_scalar:
            return self.moduli[:, 0, 0][self._kinds.kind, None, None, None] * gradients
        count, loads, components, tests = gradients.shape
        size = self.moduli.shape[1]
        if size == components * tests:
            rows = gradients.reshape(count, loads, size)
            return self._kinds.times(rows, self.moduli.swapaxes(1, 2)).reshape(gradients.shape)
        columns = gradients.reshape(count, loads, size, tests // 2)
        return (self.moduli[self._kinds.kind, None] @ columns).reshape(gradients.shape)

    def inertia(self, functions: Array) -> Array:
        """Return the mass times `functions`, whose last axis has their coefficients."""
        assert self.mass is not None
        return self._kinds.times(functions, self.mass)


class Tables:
    """The tables of `elements` and their `halves`, for a `law`; like ones share theirs.

    Attributes
    ----------
    kinds, half_kinds
        The kinds of elements, and of halves.
    gradient
        ``(kinds, 2 m, n)``: the functions' gradients, in the tests.
    values, tests
        ``(half kinds, points, n)`` and ``(half kinds, points, 2 m)``: the functions, and the flux
        that each test carries through the face.
    law, norm
        The `Coefficients` of the law, and of its norm.
    """

    def __init__(
        self, elements: Elements, halves: Halves, law: Law, energies: CellEnergies | None
    ) -> None:
        self._elements = elements
        self._halves = halves
        self._sort_into_kinds(law)
        leaders = self.kinds.leaders
        is_cell = leaders < len(elements.cells)
        self._cell_kinds = np.flatnonzero(halves.solved[leaders] & is_cell)
        self._piece_kinds = np.flatnonzero(halves.solved[leaders] & ~is_cell)

        of_pieces = total_degree.size(elements.polynomials.degree - 1)
        of_cells = (elements.space.n + 1) // 2
        self.m = max(of_pieces * (not is_cell.all()), of_cells * bool(is_cell.any()), 1)
        shape = len(self.half_kinds.leaders), halves.rule.weights.shape[1]
        self.gradient = np.zeros((len(leaders), 2 * self.m, elements.n))
        self.values = np.zeros((*shape, elements.n))
        self.tests = np.zeros((*shape, 2 * self.m))
        if len(self._piece_kinds):
            self._tabulate_pieces()
        if law.has_hoop:
            self._add_hoop()
        if len(self._cell_kinds):
            assert energies is not None
            self._tabulate_cells(law.norm, energies)

        self.law = self._coefficients(law)
        self.norm = self.law if law.norm is law else self._coefficients(law.norm)

    def _sort_into_kinds(self, law: Law) -> None:
        elements = self._elements
        halves = self._halves
        mesh = elements.space.mesh
        material = law.material[elements.zone]
        shapes = keys_of_cells(mesh, elements.cell, elements.is_whole & (material >= 0))
        is_cell = np.arange(len(elements)) < len(elements.cells)
        traits = shapes.view(np.int64), material, is_cell, halves.solved
        keys = fingerprints(np.column_stack(traits))
        self.kinds = Kinds(keys)
        ends = halves.rule.local_x[:, :, [0, -1]]
        places = keys_of_points(mesh, elements.cell[halves.element], ends)
        # Only the halves of an element that shares its tables are told apart by their places.
        is_single = np.bincount(self.kinds.kind)[self.kinds.kind] == 1
        places = np.where(is_single[halves.element], np.arange(len(halves)), places.view(np.int64))
        half_keys = fingerprints(np.column_stack([keys.view(np.int64)[halves.element], places]))
        self.half_kinds = Kinds(half_keys)

    def _tabulate_pieces(self) -> None:
        elements = self._elements
        polynomials = elements.polynomials
        rule = self._halves.rule
        first = len(elements.cells)
        n = polynomials.n
        m = total_degree.size(polynomials.degree - 1)
        numbers = self.kinds.leaders[self._piece_kinds] - first
        gradient = self.gradient.reshape(-1, 2, self.m, elements.n)
        gradient[self._piece_kinds, :, :m, :n] = polynomials.gradients(numbers)

        leaders = self.half_kinds.leaders
        kinds = np.flatnonzero(self._halves.element[leaders] >= first)
        tests = self.tests.reshape(*self.tests.shape[:2], 2, self.m)

        def tabulate(kind: Array) -> None:
            half = leaders[kind]
            rows = PieceRows(polynomials, self._halves.element[half] - first, rule.local_x[:, half])
            values = rows.value_table()
            self.values[kind, :, :n] = values
            normal = rule.normal[:, half].transpose(1, 2, 0)
            tests[kind, :, :, :m] = normal[..., None] * values[:, :, None, :m]

        is_bent = polynomials.charts.curve[self._halves.element[leaders[kinds]] - first] >= 0
        straight = kinds[~is_bent]
        parts = [straight[part] for part in batches(len(straight), self.values[0].size)]
        in_parallel(tabulate, parts)
        if is_bent.any():  # their curves may be the user's functions
            tabulate(kinds[is_bent])

        # The mean gradient is taken from the border, by the very rule that lifts the gaps. Then a
        # constant stress is in balance to round-off, however roughly that rule follows a curve.
        normals = (rule.normal * rule.weights).swapaxes(0, 1)
        outward = self._halves.summed(self.half_kinds.times(normals, self.values))
        kinds = self._piece_kinds[polynomials.is_compact[numbers]]
        numbers = self.kinds.leaders[kinds] - first
        constant = polynomials.change[polynomials.kinds.kind[numbers], :1, :1]
        gradient[kinds, :, 0, 1:] = constant * outward[first + numbers, :, 1:]

    def _add_hoop(self) -> None:
        """Add ``u / r`` to the gradients, projected with the weight ``r`` to cancel its pole."""
        m = self.m
        for rows, weights in self._elements.covering(self._halves.solved):
            kind = self.kinds.kind[self._elements.of_rows(rows)]
            radius = weighted(rows.value_table()[..., :m], weights, rows.x[0], np.eye(m))
            self.gradient[kind, :m, :m] += np.linalg.inv(radius)

    def _tabulate_cells(self, norm: Law, energies: CellEnergies) -> None:
        elements = self._elements
        n = elements.space.n
        matrices, unit = energies(elements.cell[self.kinds.leaders[self._cell_kinds]])
        self.gradient[self._cell_kinds, :n, :n] = unit.swapaxes(1, 2) @ matrices

        leaders = self.half_kinds.leaders
        kinds = np.flatnonzero(self._halves.element[leaders] < len(elements.cells))
        element = self._halves.element[leaders[kinds]]
        cell = np.searchsorted(self._cell_kinds, self.kinds.kind[element])
        rule = self._halves.rule[leaders[kinds]]
        moduli = norm.measure(norm.moduli(rule.faces.zone[:, 0], rule.x)[0, :, 0], rule.x)
        conormal = dot(moduli, rule.normal[:, None])
        for place, rows in elements.traces(rule, element):
            for part in batches(len(place), rule.weights.shape[1] * n):
                half = place[part]
                batch = rows[part]
                assert not isinstance(batch, PieceRows)
                self.values[kinds[half], :, :n] = batch.value_table()
                fluxes = batch.slope_table(conormal[:, half])
                self.tests[kinds[half], :, :n] = fluxes @ unit[cell[half]]

    def _coefficients(self, law: Law) -> Coefficients:
        """Return those of `law`: first as if it were constant, and then where it is not."""
        elements = self._elements
        leaders = self.kinds.leaders
        size = 2 * law.components
        zone = elements.zone[leaders]
        is_piece = leaders >= len(elements.cells)
        varies = law.material[zone] < 0
        mesh = elements.space.mesh
        x = (mesh.centres(elements.cell[leaders]) + mesh.origin[:, None])[..., None]

        moduli: Array = np.zeros((len(leaders), size, size))
        pieces = self._piece_kinds[~varies[self._piece_kinds]]
        at_points = law.moduli(zone[pieces], x[:, pieces]).reshape(size, size, -1)
        moduli = accumulate(moduli, pieces, np.moveaxis(at_points, 2, 0))
        if len(self._cell_kinds):
            moduli = accumulate(moduli, self._cell_kinds, self._of_cells(law, x))
        mass = None
        if law.has_mass:
            mass = np.zeros((len(leaders), elements.n, elements.n))
            density = law.mass(zone[pieces], x[:, pieces])[..., :1, None]
            mass = accumulate(mass, pieces, density * self._identity_of_pieces)
            mass = self._with_mass_of_cells(law, mass)

        chosen = np.zeros(len(elements), dtype=bool)
        chosen[leaders[varies & is_piece]] = True
        chosen &= self._halves.solved
        if chosen.any():
            moduli = np.kron(moduli, np.eye(self.m))
        for rows, weights in elements.covering(chosen):
            kind = self.kinds.kind[elements.of_rows(rows)]
            table = elements.padded(rows.value_table())
            tests = table[..., : total_degree.size(elements.polynomials.degree - 1)]
            at_points = law.measure(law.moduli(rows.zone, rows.x), rows.x)
            moduli = accumulate(moduli, kind, between_tests(tests, weights, at_points, self.m))
            if mass is not None:
                density = law.measure(law.mass(rows.zone, rows.x), rows.x)
                terms = weighted(table, weights, density, self._identity_of_pieces)
                mass = accumulate(mass, kind, terms)
        if law.is_symmetric:
            _require_symmetric(moduli)
        return Coefficients(self.kinds, moduli, mass)

    @property
    def _identity_of_pieces(self) -> Array:
        return np.diag(1.0 * (np.arange(self._elements.n) < self._elements.polynomials.n))

    def _of_cells(self, law: Law, x: Array) -> Array:
        """Return the moduli between the cells' tests: those of the norm, but for a phase."""
        phase = np.ones((len(self._cell_kinds), 1))
        if law.norm is not law:  # and so no cut cell keeps its functions
            zone = self._elements.zone[self.kinds.leaders[self._cell_kinds]]
            modulus = law.modulus(zone, x[:, self._cell_kinds])
            phase = modulus / np.abs(modulus)
        return phase[..., None] * np.eye(2)

    def _with_mass_of_cells(self, law: Law, mass: Array) -> Array:
        elements = self._elements
        chosen = np.zeros(elements.space.mesh.count, dtype=bool)
        chosen[elements.cell[self.kinds.leaders[self._cell_kinds]]] = True
        for rows, weights in (
            CellRule(elements.space, elements.count, chosen) if chosen.any() else ()
        ):
            table = elements.padded(rows.value_table())
            density = law.measure(weights, rows.x) * law.mass(rows.zone, rows.x)
            terms = table.swapaxes(1, 2) @ (density[..., None] * table)
            mass = accumulate(mass, self.kinds.kind[elements.of_rows(rows)], terms)
        return mass


def between_tests(tests: Array, weights: Array, moduli: Array, count: int) -> Array:
    """Return `Coefficients.moduli` of `Law.moduli` that vary over rows with these `weights`.

    The table of `tests` is filled up with zeros to that `count`.
    """
    rows, _, m = tests.shape
    size = 2 * len(moduli)
    entries = moduli.reshape(size, size, rows, -1)
    blocks = np.zeros((rows, size, count, size, count), dtype=moduli.dtype)
    for i, j in np.argwhere(entries.any(axis=(2, 3))):
        if j < i and np.array_equal(entries[i, j], entries[j, i]):
            blocks[:, i, :, j] = blocks[:, j, :, i]
        else:
            blocks[:, i, :m, j, :m] = weighted(tests, weights, entries[i, j], np.eye(m))
    return blocks.reshape(rows, size * count, size * count)


def weighted(table: Array, weights: Array, density: Array, identity: Array) -> Array:
    """Return ``int density u v`` for the orthonormal functions in `table`.

    Only the density's variation is left to the rule, so a constant gives the `identity` exactly.
    """
    mean = (weights * density).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    variation = table.swapaxes(1, 2) @ ((weights * (density - mean))[..., None] * table)
    return mean[..., None] * identity + variation


def _require_symmetric(moduli: Array) -> None:
    skew = np.abs(moduli - moduli.swapaxes(1, 2)).max(axis=(1, 2))
    if (skew > _SYMMETRY * np.abs(moduli).max(axis=(1, 2))).any():
        raise ValueError("The law's moduli are not symmetric. Give it is_symmetric = False.")
