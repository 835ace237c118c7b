"""The residual's size, measured by solving for the error on each cell or piece alone.

The residual acts on a test function ``v`` as ``int source v - flux . grad v + int_border q v``,
where ``q`` is the scheme's own flux. Its dual norm among functions a little richer than the
solution's needs no length scale. So it serves a thin film or a cusp as well as a square.

Several solutions on the same elements share the problems' matrices.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from ..base.arrays import Array, accumulate, batches
from ..base.cell_matrices import times_by_kind
from ..local import total_degree
from ..scheme.kinds import like_cells
from ..scheme.system import Outcome
from ..scheme.volumes import for_each_component, piece_energy_matrices, reference_energy_matrices
from ..space.integrals import CellRule
from ..space.merging import numbered, shallow_links
from ..space.polynomials import PieceRows, Polynomials
from ..space.rows import PlainRows
from ..space.traces import traces
from .gaps import FaceBatch
from .sums import CellSums

# An uncut cell's test functions have this much more degree. One more would miss an even error.
_RICHER = 2
# The test functions of a piece are not orthogonal, so their matrix needs this share of its diagonal
# more to be definite in round-off.
_RIDGE = 1e-11


class CellProblems:
    """The uncut cells' problems, after Bank and Weiser: bubbles, and two more modes an edge."""

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        outcome = outcomes[0]
        self._norm, self._space = outcome.law.norm, outcome.elements.space
        space, solved = self._space, outcome.elements.present(outcome.load.contacts.active)
        self._chosen = solved[: space.mesh.count] & ~space.cuts.mixed[:-1]
        self._degree, corners = space.degree + _RICHER, len(space.mesh.cells)
        functions, modes = space.cell.hierarchical(self._degree), self._degree - 1
        on_edges = corners + modes * np.arange(1, corners + 1)[:, None] - np.arange(_RICHER, 0, -1)
        self._on_edges = functions[:, on_edges.ravel()]
        self._functions = np.hstack([self._on_edges, functions[:, corners * self._degree :]])
        shape = space.mesh.count, len(outcomes), outcome.law.components, on_edges.size
        self._loads = np.zeros(shape)

    def add_fluxes(self, batch: FaceBatch, outflow: Array) -> None:
        """Add to the loads the weighted `outflow`, ``(halves, solutions, components, points)``."""
        last = len(self._chosen)
        chosen = np.append(self._chosen, False)[np.minimum(batch.halves.element, last)]
        for part in traces(self._space, batch.rule, chosen):
            assert isinstance(part.rows, PlainRows)
            table = self._space.cell.values(part.rows.X, self._degree) @ self._on_edges
            terms = outflow[part.place] @ table[..., None, :, :]
            self._loads = accumulate(self._loads, part.rows.cells, terms)

    def errors(self, all_sums: Sequence[CellSums]) -> Array:
        """Return each solution's squared error in each cell, once all fluxes are added."""
        space, errors = self._space, np.zeros((len(all_sums), self._space.mesh.count))
        rule = CellRule(space, self._degree + 1, self._chosen)
        X, cells = space.cell.rule(rule.count)[0], rule.uncut_cells
        values = space.cell.values(X, self._degree) @ self._functions
        gradients = space.cell.gradients(X, self._degree) @ self._functions
        first, kind = like_cells(space, self._norm, cells)
        cells = cells[np.argsort(kind[cells], kind="stable")]
        for part in batches(len(cells), 2 * X.shape[1]):
            rows, weights = rule.on_uncut(cells[part])
            used, place = np.unique(kind[rows.cells], return_inverse=True)
            inverses = np.linalg.inv(self._matrices(*rule.on_uncut(first[used]), values, gradients))
            to_reference = space.cell.inverse_jacobian(rows.corners, X)
            for number, sums in enumerate(all_sums):
                on_values, on_gradients = sums.residuals(rows, weights)
                loads = on_values @ values
                for k in (0, 1):
                    loads = loads + (to_reference[k] * on_gradients).sum(axis=1) @ gradients[k]
                on_edges = self._loads[rows.cells, number]
                loads = loads.swapaxes(0, 1).astype(np.result_type(loads, on_edges))
                loads[..., : on_edges.shape[2]] += on_edges
                loads = loads.reshape(len(weights), -1)
                solved = times_by_kind(loads, inverses, place)
                errors[number, rows.cells] = (loads.conj() * solved).real.sum(axis=1)
        return errors

    def _matrices(self, rows: PlainRows, weights: Array, values: Array, gradients: Array) -> Array:
        norm = self._norm
        matrices = reference_energy_matrices(norm, rows, weights, gradients)
        if not norm.has_mass:
            return matrices
        mass = norm.measure(weights, rows.x) * norm.mass(rows.zone, rows.x)
        return matrices + for_each_component(values.T @ (mass[..., None] * values), norm.components)


class PieceProblems:
    """The problems on the pieces of all other cells, with polynomials of one degree more.

    A piece is held by a spring where it meets another material or a wall, and lightly all over.
    A shallow piece of a cut cell has no problem, since the rest of the cell decides its functions.
    """

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self._outcome = outcome = outcomes[0]
        elements, space = outcome.elements, outcome.elements.space
        pieces, special = space.pieces, (space.cuts.mixed | elements.freed)[:-1]
        chosen = (
            special[pieces.cell] & (pieces.zone >= 0) & outcome.load.contacts.active[pieces.zone]
        )
        self._shallow = np.zeros(len(pieces), dtype=bool)
        self._shallow[shallow_links(space, special & ~elements.freed[:-1])[0]] = True
        number = numbered(space, chosen, elements.links)
        degree, self._count = elements.polynomials.degree + 1, elements.polynomials.line_count
        self._tests = tests = Polynomials(space, number, degree, self._count)

        own = np.flatnonzero(chosen)
        self._element, self._counted = np.zeros(tests.count, dtype=int), np.ones(tests.count)
        self._element[number[own]] = elements.of_pieces(own)
        self._counted[number[self._shallow & chosen]] = 0
        size = outcome.law.components * tests.n
        self._loads = np.zeros((tests.count, len(outcomes), size))
        self._springs = np.zeros((tests.count, total_degree.size(2 * degree)))

        # How well the best piece of each cell conducts, over the cell's size.
        self._diameters, self._around = space.mesh.diameters(tests.cell), np.zeros(space.mesh.count)
        x = tests.points() + space.mesh.origin[:, None]
        modulus = outcome.law.norm.modulus(tests.zone, x[..., None])[:, 0]
        np.maximum.at(self._around, tests.cell, modulus * tests.area / self._diameters**3)

    def add_fluxes(self, batch: FaceBatch, outflow: Array, spring: Array) -> None:
        """Add `outflow` as `CellProblems` do; the ties on the faces have the stiffness `spring`."""
        elements, tests, rule, halves = (
            self._outcome.elements,
            self._tests,
            batch.rule,
            batch.halves,
        )
        cuts, faces = elements.space.cuts, halves.faces
        place = np.flatnonzero((cuts.mixed | elements.freed)[faces.cells[:, 0]])
        piece = elements.space.pieces.beside(faces[place])
        found = (piece >= 0) & (elements.space.pieces.zone[piece] == faces.zone[place, 0])
        place, number = place[found], tests.number[piece[found]]

        # A tie holds a piece no better than the material beyond it is held itself.
        firmest = elements.space.degree * self._around[faces.cells].max(
            axis=1, where=faces.cells >= 0, initial=0
        )
        firmest[halves.beyond < 0] = np.inf
        spring = np.minimum(spring, firmest[:, None]) * (faces.zone[:, :1] != faces.zone[:, 1:])
        spring = spring * self._outcome.law.measure(rule.weights, rule.x)
        is_held = spring[place].any(axis=1)
        held = PieceRows(tests, number[is_held], rule.local_x[:, place[is_held]])
        moments = held.pair_moments(spring[place[is_held]])
        self._springs = accumulate(self._springs, held.number, moments)

        rows = PieceRows(tests, number, rule.local_x[:, place])
        loads = outflow[place] @ rows.value_table()[:, None]
        self._loads = accumulate(self._loads, number, loads.reshape(-1, *self._loads.shape[1:]))

    def errors(self, all_sums: Sequence[CellSums]) -> Array:
        """Return each solution's squared error in each cell, once all fluxes are added."""
        elements, norm, tests = self._outcome.elements, self._outcome.law.norm, self._tests
        errors = np.zeros((elements.space.mesh.count, len(all_sums)))
        in_freed_cell = elements.freed[tests.cell]
        for batch, plane in chain(tests.rows(in_freed_cell), tests.rows(~in_freed_cell)):
            lines = batch.local_x.reshape(2, len(plane), -1, self._count)
            for place, own in elements.rows(self._element[batch.number], batch.zone, lines):
                rows, weights = batch[place], plane[place]
                light = norm.modulus(rows.zone, rows.x) / self._diameters[rows.number, None] ** 2
                held = norm.measure(weights, rows.x) * (light + norm.mass(rows.zone, rows.x))
                moments = self._springs[rows.number] + rows.pair_moments(held)
                springs = total_degree.products(moments, tests.degree)
                matrices = piece_energy_matrices(norm, rows, weights)
                matrices += for_each_component(springs, norm.components)

                inside = [_moments(rows, *sums.residuals(own, weights)) for sums in all_sums]
                error = _dual_norms(matrices, np.stack(inside, axis=1) + self._loads[rows.number])
                errors = accumulate(errors, rows.cells, error * self._counted[rows.number, None])
        return errors.T


def _moments(rows: PieceRows, on_values: Array, on_gradients: Array) -> Array:
    """Return the work of a residual on each test function, one component after another."""
    pairs = zip(on_values, on_gradients, strict=True)
    return np.hstack(
        [rows.moments(first) + rows.gradient_moments(second) for first, second in pairs]
    )


def _dual_norms(matrices: Array, loads: Array) -> Array:
    """Return ``load . matrix^-1 load`` for `loads` of shape ``(rows, solutions, n)``."""
    scale = matrices.diagonal(axis1=1, axis2=2) ** -0.5
    scaled = matrices * scale[:, None] * scale[..., None] + _RIDGE * np.eye(matrices.shape[1])
    columns = loads.swapaxes(1, 2) * scale[..., None]
    return (columns.conj() * np.linalg.solve(scaled, columns)).real.sum(axis=1)
