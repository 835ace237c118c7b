"""The residual's size, measured by solving for the error on each cell or piece alone.

The residual acts on a test function ``v`` as ``int source v - flux . grad v + int_border q v``,
where ``q`` is the scheme's own flux. Its dual norm among functions a little richer than the
solution's needs no length scale. So it serves a thin film or a cusp as well as a square.
"""

from itertools import chain

import numpy as np

from ..base.arrays import Array, accumulate, batches
from ..base.cell_matrices import times, times_by_kind
from ..cutting.faces import FaceRule
from ..local import total_degree
from ..scheme.kinds import like_cells
from ..scheme.system import Outcome
from ..scheme.topology import HalfFaces
from ..scheme.volumes import for_each_component, piece_energy_matrices, reference_energy_matrices
from ..space.integrals import CellRule
from ..space.merging import numbered, shallow_links
from ..space.polynomials import PieceRows, Polynomials
from ..space.rows import PlainRows
from ..space.traces import traces
from .sums import CellSums

# An uncut cell's test functions have this much more degree. One more would miss an even error.
_RICHER = 2
# The test functions of a piece are not orthogonal, so their matrix needs this share of its diagonal
# more to be definite in round-off.
_RIDGE = 1e-11


class CellProblems:
    """The uncut cells' problems, after Bank and Weiser: bubbles, and two more modes an edge."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome, self._space = outcome, outcome.elements.space
        space, solved = self._space, outcome.elements.present(outcome.load.contacts.active)
        self._chosen = solved[: space.mesh.count] & ~space.cuts.mixed[:-1]
        self._degree, corners = space.degree + _RICHER, len(space.mesh.cells)
        functions, modes = space.cell.hierarchical(self._degree), self._degree - 1
        on_edges = corners + modes * np.arange(1, corners + 1)[:, None] - np.arange(_RICHER, 0, -1)
        self._on_edges = functions[:, on_edges.ravel()]
        self._functions = np.hstack([self._on_edges, functions[:, corners * self._degree :]])
        self._loads = np.zeros((space.mesh.count, outcome.law.components, on_edges.size))

    def add_fluxes(self, rule: FaceRule, halves: HalfFaces, outflow: Array) -> None:
        """Add the weighted `outflow` through `halves` to the cells' loads."""
        chosen = np.append(self._chosen, False)[np.minimum(halves.element, len(self._chosen))]
        for part in traces(self._space, rule, chosen):
            assert isinstance(part.rows, PlainRows)
            table = self._space.cell.values(part.rows.X, self._degree) @ self._on_edges
            table = table[None] if table.ndim == 2 else table
            terms = [times(own, table) for own in outflow[part.place].swapaxes(0, 1)]
            self._loads = accumulate(self._loads, part.rows.cells, np.stack(terms, axis=1))

    def errors(self, sums: CellSums) -> Array:
        """Return each cell's squared error, once all fluxes are added."""
        space, norm = self._space, self._outcome.law.norm
        rule, errors = CellRule(space, self._degree + 1, self._chosen), np.zeros(space.mesh.count)
        X, cells = space.cell.rule(rule.count)[0], rule.uncut_cells
        values = space.cell.values(X, self._degree) @ self._functions
        gradients = space.cell.gradients(X, self._degree) @ self._functions
        first, kind = like_cells(space, norm, cells)
        cells = cells[np.argsort(kind[cells], kind="stable")]
        for part in batches(len(cells), 2 * X.shape[1]):
            rows, weights = rule.on_uncut(cells[part])
            on_values, on_gradients = sums.residuals(rows, weights)
            inverse = space.cell.inverse_jacobian(rows.corners, X)
            loads = on_values @ values
            for k in (0, 1):
                loads = loads + (inverse[k] * on_gradients).sum(axis=1) @ gradients[k]
            on_edges = self._loads[rows.cells]
            loads = loads.swapaxes(0, 1).astype(np.result_type(loads, on_edges))
            loads[..., : on_edges.shape[2]] += on_edges

            used, place = np.unique(kind[rows.cells], return_inverse=True)
            matrices = self._matrices(*rule.on_uncut(first[used]), values, gradients)
            loads = loads.reshape(len(weights), -1)
            solved = times_by_kind(loads, np.linalg.inv(matrices), place)
            errors[rows.cells] = (loads.conj() * solved).real.sum(axis=1)
        return errors

    def _matrices(self, rows: PlainRows, weights: Array, values: Array, gradients: Array) -> Array:
        norm = self._outcome.law.norm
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

    def __init__(self, outcome: Outcome) -> None:
        self._outcome, elements, space = outcome, outcome.elements, outcome.elements.space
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
        self._loads = np.zeros((tests.count, size))
        self._springs = np.zeros((tests.count, total_degree.size(2 * degree)))

        # How well the best piece of each cell conducts, over the cell's size.
        self._diameters, self._around = space.mesh.diameters(tests.cell), np.zeros(space.mesh.count)
        x = tests.points() + space.mesh.origin[:, None]
        modulus = outcome.law.norm.modulus(tests.zone, x[..., None])[:, 0]
        np.maximum.at(self._around, tests.cell, modulus * tests.area / self._diameters**3)

    def add_fluxes(self, rule: FaceRule, halves: HalfFaces, outflow: Array, spring: Array) -> None:
        """Add the weighted `outflow` through `halves`, whose ties have the stiffness `spring`."""
        elements, tests = self._outcome.elements, self._tests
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
        loads = np.hstack([rows.moments(own) for own in outflow[place].swapaxes(0, 1)])
        self._loads = accumulate(self._loads, number, loads)

    def errors(self, sums: CellSums) -> Array:
        """Return each cell's squared error, once all fluxes are added."""
        elements, norm, tests = self._outcome.elements, self._outcome.law.norm, self._tests
        errors = np.zeros(elements.space.mesh.count)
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

                pairs = zip(*sums.residuals(own, weights), strict=True)
                loads = [rows.moments(a) + rows.gradient_moments(b) for a, b in pairs]
                error = _dual_norms(matrices, np.hstack(loads) + self._loads[rows.number])
                np.add.at(errors, rows.cells, error * self._counted[rows.number])
        return errors


def _dual_norms(matrices: Array, loads: Array) -> Array:
    """Return ``load . matrix^-1 load`` for each row."""
    scale = matrices.diagonal(axis1=1, axis2=2) ** -0.5
    scaled = matrices * scale[:, None] * scale[..., None] + _RIDGE * np.eye(matrices.shape[1])
    solved = np.linalg.solve(scaled, (loads * scale)[..., None])[..., 0]
    return ((loads * scale).conj() * solved).real.sum(axis=1)
