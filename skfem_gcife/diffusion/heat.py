"""Heat in time, to a tolerance and with no time steps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import skfem
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array
from ..base.changing import Nonlinear, Timed, entries_of, replaced
from ..base.data import Coefficient, Data, RegionNames, continued, refuse_misplaced, varies
from ..drivers.amplitudes import Amplitude
from ..drivers.coefficients import as_data
from ..drivers.domain import Domain
from ..drivers.evolution import Series, Start, at_start, checked_times, evolve, evolved
from ..drivers.refining import Options, Refining
from ..drivers.results import Accuracy
from ..immersed.conducting_space import ConductingSpace
from ..regions.regions import Shapes
from ..space.integrals import CellRule
from .boundary import ZERO_BY_DEFAULT, periodic_sides
from .data import DiffusionData
from .lease import Lease
from .medium import Conductors, with_conductors
from .problem import Problem, Solved, completed
from .solution import Solution


def solve_heat(
    mesh: skfem.Mesh,
    interface: Shapes,
    beta: Coefficient,
    rho: Coefficient,
    times: ArrayLike,
    source: Data = 0.0,
    *,
    initial: Data = 0.0,
    tol: float = 1e-3,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
    focus: RegionNames = None,
    dirichlet: Data | None = ZERO_BY_DEFAULT,
    neumann: Mapping[str, Data] | None = None,
    robin: Mapping[str, tuple[Data, Data]] | None = None,
    periodic: Mapping[tuple[str, str], complex] | None = None,
    jump: Data = 0.0,
    flux_jump: Data = 0.0,
    resistance: float | Mapping[Any, float] = 0.0,
    axisymmetric: bool = False,
) -> Series:
    """Solve ``rho du/dt - div(beta grad u) = source``, and return a `Solution` for each of `times`.

    The other arguments are those of `solve_adaptive`. The data hold from the time 0 on, and need
    not agree with `initial`. They are constant unless they are `Timed`. The list that is returned
    has ``save("name.pvd")``.

    Parameters
    ----------
    rho
        The heat capacity of a unit of volume: positive data, or a pair like `beta`.
    times
        The times that are wanted, in rising order and from 0 on.
    initial
        The field at the time 0: data, or a `Solution`, so that calls can be chained.
    tol
        The relative error in the energy norm at each time, from space and time together.

    Examples
    --------
    >>> import numpy as np
    >>> from skfem_gcife import rectangle
    >>> mesh, cold = rectangle((0, np.pi), (0, 1)), {"left": 0, "right": 0}
    >>> def sine(x):
    ...     return np.sin(x[0])
    >>> series = solve_heat(mesh, None, 1, 1, [1, 2], initial=sine, dirichlet=cold)
    >>> [round(float(np.log(u((np.pi / 2, 0.5)))), 4) for u in series]
    [-1.0, -2.0]
    """
    tol = checks.tolerance(tol)
    times = checked_times(times)
    if entries_of((beta, rho, source, dirichlet, neumann, robin), Nonlinear):
        raise TypeError("solve_heat takes no Nonlinear data. Only steady problems may have them.")
    for name, pair in robin.items() if isinstance(robin, Mapping) else ():
        refuse_misplaced(
            pair[0] if isinstance(pair, tuple | list) and pair else pair, f"robin[{name!r}]'s h"
        )
    data = {"source": source, "dirichlet": dirichlet, "neumann": neumann, "robin": robin}
    data |= {"jump": jump, "flux_jump": flux_jump}
    timed = entries_of(data, Timed)
    amplitudes = [Amplitude(entry._amplitude, times, tol) for entry in timed]

    def problem_at(factors: Sequence[float]) -> Problem:
        """Return the problem in which the amplitudes have these values."""
        factor = dict(zip(timed, factors, strict=True))
        return Problem(
            periodic=periodic, **replaced(data, Timed, lambda entry: entry._times(factor[entry]))
        )

    walls = problem_at([1.0] * len(timed)).dirichlet
    held = list(walls) if isinstance(walls, Mapping) else []
    beta = with_conductors(beta, interface, held)
    sides = periodic_sides(periodic)
    medium = Conductors.of(
        mesh, interface, beta, tol, degree, sides, resistance=resistance, axisymmetric=axisymmetric
    )
    Lease.end_latest()
    refining = Refining(
        mesh=mesh, medium=medium, periodic=sides, options=Options(max_cells, progress, focus)
    )
    return evolve(
        refining,
        times,
        tol,
        partial(_solve, problem_at, amplitudes, rho, continued(as_data(initial)), tol),
        _solution,
    )


def _solution(time: float, solved: Solved, accuracy: Accuracy) -> Solution:
    outcome = solved.outcome if time else at_start(solved.outcome)
    solution = Solution(replace(solved, outcome=outcome), accuracy)
    solution._outcome = None  # it has no shape gradient, and there may be thousands
    return solution


def _solve(
    problem_at: Callable[[Sequence[float]], Problem],
    amplitudes: list[Amplitude],
    rho: Any,
    initial: Any,
    tol: float,
    times: Array,
    domain: Domain[ConductingSpace],
    is_first: bool,
) -> list[Solved]:
    space = domain.space
    problem = problem_at([1.0] * len(amplitudes))
    inertial = problem.with_density(rho, domain, is_first)

    def given(zone: Array, x: Array) -> Array:
        return space.zones.data(initial, "initial", zone, x, needed=inertial.contacts.active)

    # The mean is taken out, so that a large constant costs no digits.
    law = inertial.law(1.0)
    heat = capacity = 0.0
    for rows, weights in CellRule(space, space.count):
        mass = law.measure(weights, rows.x) * law.mass(rows.zone, rows.x)
        heat += (mass * given(rows.zone, rows.x)).sum()
        capacity += mass.sum()
    level = heat / capacity

    @cache
    def data_at(*factors: float) -> DiffusionData:
        posed = problem_at(factors)
        contacts = posed.contacts(space, posed.walls(domain), level)
        return DiffusionData(completed(posed.source, space), contacts)

    start = Start(
        problem=inertial,
        load=lambda factors: data_at(*factors).plain_load(),
        amplitudes=amplitudes,
        initial=lambda zone, x: given(zone, x)[None] - level,
        varies=varies(initial) or varies(as_data(rho)),
    )
    outcomes = evolved(start, times, tol)
    return [Solved.of(domain, outcome) for outcome in outcomes]
