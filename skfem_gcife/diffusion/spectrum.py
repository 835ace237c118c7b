"""The modes on one mesh, and the shifted systems that heat in time shares with them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..fem.cell_basis import GCIFEBasis
from ..scheme.load import Load
from ..scheme.resolvent import Resolvent
from ..scheme.system import System
from ..solver.krylov import largest_eigenpairs
from ..space.elements import Elements
from ..space.integrals import CellRule
from .contacts import DiffusionContacts
from .data import DiffusionData
from .problem import Problem, Solved
from .reaction import Reaction
from .unused import warn_of_unused

# A value under this share of the shift is the round-off of a zero.
_ZERO = 1e-11
# The error of a mode that has next to no energy is measured against this share of the shift's.
_LEAST_ENERGY = 1e-10
# The search's relative residual is this share of the tolerance, but no less than the second number.
_SEARCH, _LEAST_RESIDUAL = 1e-3, 1e-12
# The search is this share off the value that it is to be near, which may well be an eigenvalue.
_ASIDE = 3.1e-4


def prepared(
    problem: Problem, basis: GCIFEBasis, is_first: bool
) -> tuple[Elements, DiffusionContacts]:
    """Return the elements and contacts of a problem with a density, checked if it `is_first`."""
    space, walls = basis.space, problem.walls(basis)
    contacts = DiffusionContacts(space, walls, problem.jump, problem.flux_jump)
    space.settings.require_real("Solving for modes or heat")
    elements = Elements(space, space.cuts.mixed[:-1], basis.cut_count)
    if is_first:
        problem.refuse_bad_input(basis, walls)
        if not elements.present(contacts.active).any():
            raise ValueError(
                "The mesh holds only voids and electrodes, so there is nothing to solve."
            )
        warn_of_unused(contacts, problem.source)
    return elements, contacts


class Spectrum:
    """The modes of `problem` on `basis` with the density `rho`, found with a positive `shift`."""

    def __init__(
        self, problem: Problem, basis: GCIFEBasis, rho: Any, shift: float | None, is_first: bool
    ) -> None:
        self._basis, self._rho = basis, rho
        self._elements, self._contacts = prepared(problem, basis, is_first)
        self._shift = shift or self._typical_value()
        self._law = self._with_mass(self._shift)

    def _with_mass(self, factor: float) -> Reaction:
        return Reaction(self._basis.space, self._contacts.active, self._rho, "rho", factor, True)

    def _typical_value(self) -> float:
        """Return about the lowest value that the materials would have in layers across the mesh."""
        law, space, (area, mass, resistance) = self._with_mass(1.0), self._basis.space, (0, 0, 0)
        for rows, plane in CellRule(space, 2):
            weights = plane * self._contacts.active[rows.zone, None]
            area += weights.sum()
            mass += (weights * law.mass(rows.zone, rows.x)).sum()
            resistance += (weights / law.modulus(rows.zone, rows.x)).sum()
        return float((np.pi * area / space.mesh.extent) ** 2 / (mass * resistance))

    def modes(
        self, count: int, near: float | None, wavevector: Array | None, tol: float
    ) -> Iterator[tuple[float, Solved]]:
        """Yield the `count` values that are lowest, or nearest to `near`, with their modes.

        The search adds next to nothing to an error of `tol`.
        """
        contacts, shift = self._contacts.with_wavevector(wavevector), self._shift
        system = System(self._elements, self._law, contacts)
        resolvent, centre = Resolvent(system), -shift if near is None else near * (1 + _ASIDE)
        if resolvent.size < 2 * count + 2:
            raise ValueError("The material has too few cells for so many modes. Refine the mesh.")
        searched = (
            system if near is None else System(self._elements, self._with_mass(-centre), contacts)
        )
        operator, residual = resolvent.operator(searched, refined=False), _SEARCH * tol
        inverses, vectors = largest_eigenpairs(operator, count, max(residual, _LEAST_RESIDUAL))
        values, data = centre + shift / inverses, DiffusionData(0.0, contacts)

        # One more solve gives each mode its fluxes and its estimate, and its value to all digits.
        for k in np.argsort(np.abs(values - (near or 0.0)), kind="stable"):
            largest = vectors[np.abs(vectors[:, k]).argmax(), k]
            y, size = vectors[:, k] * abs(largest) / largest, (values[k] + shift) / np.sqrt(shift)
            carried = [resolvent.field(size * y)]
            load = Load(None, contacts, carried=carried, least_energy=_LEAST_ENERGY * shift)
            outcome = system.solve(load)
            rayleigh_quotient = outcome.work / size**2
            value = shift * (1 / rayleigh_quotient - 1)
            solved = Solved(self._basis, data, outcome, False)
            yield (value if value > _ZERO * shift else 0.0), solved
