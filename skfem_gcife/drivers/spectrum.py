"""The modes of any law on one mesh, by Lanczos's method on a shifted system."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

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
from .domain import Domain

# So many more modes are found, to make sure that none of them belongs among those wanted.
SPARE = 2
# On a mesh that holds its waves, a mode's value is off by less than this share. So all modes that
# far beyond the wanted ones are spare ones too, if those are not the lowest; but only so many.
_MARGIN = 0.02
_MOST_SPARE = 32
# Round-off leaves a value in doubt by this share of the shift. One that is under so many times its
# doubt is zero.
_ZERO = 1e-20
_SURE = 10
# The error of a mode whose value is zero is measured against this share of the shift's energy.
_LEAST_ENERGY = 1e-10
# The search's relative residual is this share of the tolerance, but no less than the second number.
_SEARCH = 1e-3
_LEAST_RESIDUAL = 1e-12
# The search is this share off the value that it is to be near, which may well be an eigenvalue.
_ASIDE = 3.1e-4


class Inertial(NamedTuple):
    """A problem with a density on `elements`: ``law(factor)`` has that times it as its mass."""

    domain: Domain[Any]
    elements: Elements
    contacts: Contacts
    law: Callable[[float], Law]

    def system(self, factor: float) -> System:
        """Return the system whose mass is `factor` times the density."""
        return self.domain.system(Form(self.elements, self.law(factor), self.contacts))


class Eigenpair(NamedTuple):
    """A `value` with its mode, the `outcome`; the search leaves it that relative `doubt`."""

    value: float
    doubt: float
    outcome: Outcome


class Spectrum:
    """The modes of `problem` that are lowest or `near` a value, found with a positive `shift`."""

    def __init__(self, problem: Inertial, shift: float | None, near: float | None) -> None:
        self._contacts = problem.contacts
        self._near = near
        self.shift = shift or _typical_value(problem)
        self._system = problem.system(self.shift)
        self._centre = -self.shift if near is None else near * (1 + _ASIDE)
        self._searched = None if near is None else problem.system(-self._centre)
        self._resolvent = Resolvent(self._system.form)

    def modes(self, count: int, wavevector: Array | None, tol: float) -> list[Eigenpair]:
        """Return the `count` modes that are wanted and some spare ones, nearest first.

        The search adds next to nothing to an error of `tol`.
        """
        phases = None
        if wavevector is not None:
            angles = np.array([wavevector @ seam.shift for seam in self._contacts.seams])
            phases = np.real_if_close(np.exp(1j * angles), tol=8)
        system = self._system.with_phases(phases)
        searched = system if self._searched is None else self._searched.with_phases(phases)
        values, vectors = self._search(searched, count, max(_SEARCH * tol, _LEAST_RESIDUAL))

        # One more solve gives each mode its fluxes and its estimate, and its value to all digits.
        loads = []
        for value, vector in zip(values, vectors, strict=True):
            largest = vector[np.abs(vector).argmax()]
            size = (value + self.shift) / np.sqrt(self.shift)
            carried = self._resolvent.coefficients(size * vector * abs(largest) / largest)
            loads.append(Load(contacts=self._contacts, carried=carried))
        pairs = list(map(self._eigenpair, system.solve(loads), vectors))
        return sorted(pairs, key=lambda pair: abs(pair.value - (self._near or 0.0)))

    def _search(self, system: System, count: int, residual: float) -> tuple[Array, Array]:
        """Return values, and a row of coordinates for each, that hold the `count` wanted."""
        operator = self._resolvent.operator(system, refined=False)
        total = count + SPARE
        while True:
            if self._resolvent.size < 2 * total + 2:
                raise ValueError(
                    "The material has too few cells for so many modes. Refine the mesh."
                )
            inverses, vectors = largest_eigenpairs(operator, total, residual)
            values = self._centre + self.shift / inverses
            if self._near is None:
                return values, vectors.T
            distance = np.abs(values - self._near)
            wanted = np.sort(distance)[count - 1]
            # All values within this distance of `near` have been found.
            covered = np.abs(values - self._centre).max() - abs(self._centre - self._near)
            margin = _MARGIN * (self._near + wanted) * (total < count + _MOST_SPARE)
            if covered >= wanted + margin:
                return values, vectors.T
            total *= 2

    def _eigenpair(self, outcome: Outcome, start: Array) -> Eigenpair:
        """Return the mode `outcome`, which is one solve on from the unit coordinates `start`."""
        mode = self._resolvent.coordinates(outcome.coefficients)
        mass = np.vdot(mode, mode).real / self.shift
        # Rayleigh's quotient is formed without the shift, which would swamp a small value.
        value = (outcome.energy.sum() + outcome.tie_energy) / mass
        stray = mode - np.vdot(start, mode) * start
        doubt = np.vdot(stray, stray).real / mass + _ZERO * self.shift
        if value > _SURE * doubt:
            return Eigenpair(value, doubt / value, outcome)
        load = replace(outcome.load, least_energy=_LEAST_ENERGY * self.shift)
        return Eigenpair(0.0, 0.0, replace(outcome, load=load))


def modes_below(problem: Inertial, value: float) -> float:
    """Return about how many modes have less than `value`, by Weyl's law."""
    law = problem.law(value)
    total = 0.0
    for rows, plane in CellRule(problem.elements.space, 2):
        weights = plane * problem.contacts.active[rows.zone, None]
        total += (weights * law.mass(rows.zone, rows.x) / law.modulus(rows.zone, rows.x)).sum()
    return law.components * total / (4 * np.pi)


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
