"""The modes of any law on one mesh, by Lanczos's method on a shifted system."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..linalg.krylov import largest_eigenpairs
from ..scheme.contacts import Contacts
from ..scheme.form import Form
from ..scheme.law import Law
from ..scheme.load import Load
from ..scheme.outcome import Outcome
from ..scheme.resolvent import Resolvent
from ..scheme.system import System
from ..space.elements import Elements
from ..space.integrals import CellRule

# A value under this share of the shift is the round-off of a zero.
_ZERO = 1e-11
# The error of a mode that has next to no energy is measured against this share of the shift's.
_LEAST_ENERGY = 1e-10
# The search's relative residual is this share of the tolerance, but no less than the second number.
_SEARCH = 1e-3
_LEAST_RESIDUAL = 1e-12
# The search is this share off the value that it is to be near, which may well be an eigenvalue.
_ASIDE = 3.1e-4


class Inertial(NamedTuple):
    """A problem with a density on `elements`: ``law(factor)`` has that times it as its mass."""

    elements: Elements
    contacts: Contacts
    law: Callable[[float], Law]

    def system(self, factor: float) -> System:
        """Return the system whose mass is `factor` times the density."""
        return System(Form(self.elements, self.law(factor), self.contacts))


class Spectrum:
    """The modes of `problem` that are lowest or `near` a value, found with a positive `shift`."""

    def __init__(self, problem: Inertial, shift: float | None, near: float | None) -> None:
        self._contacts = problem.contacts
        self._near = near
        self._shift = shift or _typical_value(problem)
        self._system = problem.system(self._shift)
        self._centre = -self._shift if near is None else near * (1 + _ASIDE)
        self._searched = None if near is None else problem.system(-self._centre)
        self._resolvent = Resolvent(self._system.form)

    def modes(
        self, count: int, wavevector: Array | None, tol: float
    ) -> list[tuple[float, Outcome]]:
        """Return `count` values with their modes, nearest first.

        The search adds next to nothing to an error of `tol`.
        """
        shift = self._shift
        resolvent = self._resolvent
        if resolvent.size < 2 * count + 2:
            raise ValueError("The material has too few cells for so many modes. Refine the mesh.")
        phases = None
        if wavevector is not None:
            angles = np.array([wavevector @ seam.shift for seam in self._contacts.seams])
            phases = np.real_if_close(np.exp(1j * angles), tol=8)
        system = self._system.with_phases(phases)
        searched = system if self._searched is None else self._searched.with_phases(phases)
        operator = resolvent.operator(searched, refined=False)
        inverses, vectors = largest_eigenpairs(operator, count, max(_SEARCH * tol, _LEAST_RESIDUAL))
        values = self._centre + shift / inverses
        order = np.argsort(np.abs(values - (self._near or 0.0)), kind="stable")

        # One more solve gives each mode its fluxes and its estimate, and its value to all digits.
        sizes = (values[order] + shift) / np.sqrt(shift)
        loads = []
        for size, vector in zip(sizes, vectors.T[order], strict=True):
            largest = vector[np.abs(vector).argmax()]
            carried = resolvent.coefficients(size * vector * abs(largest) / largest)
            loads.append(
                Load(contacts=self._contacts, carried=carried, least_energy=_LEAST_ENERGY * shift)
            )
        modes = []
        for size, outcome in zip(sizes, system.solve(loads), strict=True):
            rayleigh_quotient = outcome.work / size**2
            value = shift * (1 / rayleigh_quotient - 1)
            modes.append((value if value > _ZERO * shift else 0.0, outcome))
        return modes


def _typical_value(problem: Inertial) -> float:
    """Return about the lowest value that the materials would have in layers across the mesh."""
    law = problem.law(1.0)
    space = problem.elements.space
    area = mass = resistance = 0.0
    for rows, plane in CellRule(space, 2):
        weights = plane * problem.contacts.active[rows.zone, None]
        area += weights.sum()
        mass += (weights * law.mass(rows.zone, rows.x)).sum()
        resistance += (weights / law.modulus(rows.zone, rows.x)).sum()
    return float((np.pi * area / space.mesh.extent) ** 2 / (mass * resistance))
