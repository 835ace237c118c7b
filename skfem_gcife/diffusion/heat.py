"""Heat in time, to a tolerance and with no time steps.

With constant data, ``M u' + K u = b`` has a closed solution. Let ``w`` be one backward Euler step
of the length ``1 / s``, and ``A = M^-1 K``. Then::

    u(t) = u(0) + (1 - exp(-t A)) (1 + s / A) (w - u(0)).

That function of ``A`` is found by Lanczos's method on ``(A + s)^-1``, in about 50 solves with one
factorisation, however fine the mesh (van den Eshof and Hochbruck, 2006). At each time ``u`` also
solves a steady problem with the source ``-rho u'``, whose estimate serves (Makridakis and
Nochetto, 2003). The estimate of ``w`` stands for the errors on the way there.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import skfem
from scipy.special import exprel
from tqdm.auto import tqdm

from ..adapt.goal import Goal
from ..base import checks
from ..base.arrays import EPS, Array
from ..base.data import Data, varies
from ..fem.cell_basis import GCIFEBasis
from ..fem.element import ElementGCIFE
from ..output import files
from ..scheme.load import Load
from ..scheme.resolvent import Resolvent
from ..scheme.state import State
from ..scheme.system import System
from ..solver.krylov import functions_of
from ..solving.refining import adaptive_element, refined
from ..space.integrals import CellRule
from .adaptive import with_conductors
from .boundary import ZERO_BY_DEFAULT, periodic_sides
from .contacts import DiffusionContacts
from .data import DiffusionData
from .lease import Lease
from .problem import Problem, Solved, completed
from .reaction import Reaction, as_data
from .solution import Solution
from .spectrum import prepared

# Times within this factor share a mesh and a factorisation.
_SPAN = 10.001
# A field that has decayed to this share of the first change is known only to the tolerance of that.
_DECAYED = 1e-6
# The error in time is this share of that, but round-off allows no less than the second.
_IN_TIME, _ROUND_OFF = 0.1, 1e-13


class Series(list[Solution]):
    """What `solve_heat` returns: a list with a `Solution` for each of its `times`."""

    def __init__(self, solutions: Iterable[Solution] = (), times: Any = ()) -> None:
        super().__init__(solutions)
        self.times = np.array(times)

    def save(self, path: str | PathLike[str], *, gradients: bool = False) -> None:
        """Write a ``.pvd`` file that ParaView plays, and a ``.vtu`` file for each time."""
        files.write_series(path, self.times, (own.to_meshio(gradients=gradients) for own in self))


def solve_heat(
    mesh: skfem.Mesh,
    interface: Any,
    beta: Any,
    rho: Any,
    times: Any,
    source: Data = 0.0,
    *,
    initial: Any = 0.0,
    tol: float = 1e-3,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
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

    The other arguments are those of `solve_adaptive`. The data are constant from the time 0 on, and
    need not agree with `initial`. The list that is returned has ``save("name.pvd")``.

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
    >>> from skfem_gcife import rectangle
    >>> mesh, cold = rectangle((0, np.pi), (0, 1)), {"left": 0, "right": 0}
    >>> def sine(x):
    ...     return np.sin(x[0])
    >>> series = solve_heat(mesh, None, 1, 1, [1, 2], initial=sine, dirichlet=cold)
    >>> [round(float(np.log(u((np.pi / 2, 0.5)))), 4) for u in series]
    [-1.0, -2.0]
    """
    tol, times = checks.positive(tol, "tol"), _checked_times(times)
    held = list(dirichlet) if isinstance(dirichlet, Mapping) else []
    options: dict[str, Any] = {"resistance": resistance, "axisymmetric": axisymmetric}
    beta = with_conductors(beta, interface, held)
    element = adaptive_element(mesh, interface, beta, tol, degree, **options)
    problem = Problem(source, dirichlet, neumann, robin, periodic, jump, flux_jump)
    heat, sides = _Heat(element, problem, rho, as_data(initial), tol), periodic_sides(periodic)
    Lease.end_latest()

    solutions: list[Solution] = []
    for own in tqdm(_spans(times), "Spans of time", disable=not progress):
        solve = partial(heat.solve, own, not solutions)
        goal = Goal(tol, subject=f"the estimated error near the time {own[-1]:g}")
        best, history = refined(mesh, element, solve, goal, sides, max_cells, False)
        for time, solved, errors in zip(own, best.results[1:], best.own[1:], strict=True):
            at_start = solved if time else _at_start(solved)
            solutions.append(Solution(at_start, errors.squares, history))
        best.space.release()
    return Series(solutions, times)


def _checked_times(times: Any) -> Array:
    array = np.atleast_1d(times)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iuf":
        raise ValueError(f"times must be a list of numbers, not {times!r}.")
    if not np.isfinite(array).all() or array[0] < 0 or (np.diff(array) <= 0).any() or not array[-1]:
        raise ValueError(
            f"times must be finite, not negative and in rising order, and go beyond 0; got {array}."
        )
    return array.astype(float)


def _spans(times: Array) -> list[Array]:
    """Divide `times` into runs that span at most `_SPAN`; the time 0 joins the first."""
    found = []
    while len(times):
        count = times.searchsorted(_SPAN * times[times > 0][0], "right")
        found.append(times[:count])
        times = times[count:]
    return found


def _at_start(solved: Solved) -> Solved:
    """Return the initial field, which `solved` carries. Its fluxes are not defined."""
    outcome = solved.outcome
    state = State(outcome.law, outcome.load.carried or [])
    return replace(solved, outcome=replace(outcome, state=state, outflow=np.nan * outcome.outflow))


def _carried_shares(times: Array, inverses: Array) -> Array:
    """Return the factors on ``w - u(0)`` in ``u - u' / s - u(0)``, at `times` in units of 1 / s.

    The `inverses` are eigenvalues of ``s (A + s)^-1``. Those under round-off stand for zero.
    """
    inverses = np.maximum(inverses, EPS)
    exponents = -np.outer(times, 1 / inverses - 1)
    shares = (times[:, None] * exprel(exponents) - np.exp(exponents)) / inverses
    return np.where(times[:, None] > 0, shares, 0)


@dataclass(frozen=True)
class _Heat:
    element: ElementGCIFE
    problem: Problem
    rho: Any
    initial: Any
    tol: float

    def solve(self, times: Array, checks: bool, mesh: skfem.Mesh, is_first: bool) -> list[Solved]:
        """Return the backward Euler step, and then the solution at each of `times`."""
        basis, problem = GCIFEBasis(mesh, self.element), self.problem
        space, (elements, contacts) = basis.space, prepared(problem, basis, checks and is_first)
        shift = 3 / np.sqrt(times[times > 0][0] * times[-1])
        law = Reaction(space, contacts.active, self.rho, "rho", shift, is_shift=True)

        def given(zone: Array, x: Array) -> Array:
            return space.zones.data(self.initial, "initial", zone, x, needed=contacts.active)

        # The mean is taken out, so that a large constant costs no digits.
        sums = np.zeros(2)
        for rows, weights in CellRule(space, space.count):
            mass = law.measure(weights, rows.x) * law.mass(rows.zone, rows.x)
            sums = sums + np.array([(mass * given(rows.zone, rows.x)).sum(), mass.sum()])
        level = sums[0] / sums[1]
        contacts = DiffusionContacts(space, contacts.walls, problem.jump, problem.flux_jump, level)
        system, data = (
            System(elements, law, contacts),
            DiffusionData(completed(problem.source, space), contacts),
        )
        steady = data.load(system.form)

        def with_start(zone: Array, x: Array) -> Array:
            stored = (law.mass(zone, x) * (given(zone, x) - level))[None]
            return stored if steady.source is None else stored + steady.source(zone, x)

        may_vary = steady.source_varies or varies(self.initial) or varies(as_data(self.rho))
        step = system.solve(Load(with_start, contacts, source_varies=may_vary))
        resolvent = Resolvent(system)
        start = resolvent.coordinates(lambda rows: given(rows.zone, rows.x) - level)
        change = resolvent.coordinates_of(step.state.fields[0]) - start

        in_time = max(_IN_TIME * _DECAYED * self.tol, _ROUND_OFF)
        shares = partial(_carried_shares, shift * times)
        least = (in_time / (_IN_TIME * self.tol) * np.linalg.norm(change)) ** 2
        outcomes = [step]
        for own in functions_of(resolvent.operator(), shares, change, in_time):
            carried = [resolvent.field(start + own)]
            outcomes.append(system.solve(replace(steady, carried=carried, least_energy=least)))
        return [Solved(basis, data, outcome, False) for outcome in outcomes]
