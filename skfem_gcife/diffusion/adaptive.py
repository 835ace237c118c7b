"""The interface problem, to the accuracy that is asked for."""

from collections.abc import Callable, Collection, Hashable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import skfem

from ..adapt.goal import Goal
from ..base import checks
from ..base.data import Data
from ..fem.cell_basis import GCIFEBasis
from ..fem.element import ElementGCIFE
from ..immersed.settings import is_one_value
from ..regions.regions import Regions
from ..solving.refining import adaptive_element, refined
from .boundary import ZERO_BY_DEFAULT, periodic_sides
from .lease import Lease
from .problem import Problem, Solved
from .solution import Solution
from .unused import warn_of_unused


def solve_adaptive(
    mesh: skfem.Mesh,
    interface: Any,
    beta: Any,
    source: Data = 0.0,
    *,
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
    rho: Any = (1.0, 1.0),
    continuous: bool = True,
    solver: Callable[..., Any] | None = None,
    floating: Mapping[Hashable, complex] | None = None,
    reaction: Data = 0.0,
) -> Solution:
    """Solve ``-div(beta grad u) + reaction u = source`` until the estimate is under `tol`.

    The mesh is refined for the interface, and for whatever else needs it: a re-entrant corner,
    a change of boundary condition, a narrow source. ``solution.basis.mesh`` is the last mesh.

    Parameters
    ----------
    mesh
        A `skfem.MeshQuad` or a `skfem.MeshTri`, as coarse as the domain allows.
    interface, beta, resistance, axisymmetric, rho
        As for `ElementQuadGCIFE`. Electrodes and floating conductors need no `beta`.
    source, dirichlet, neumann, robin, periodic, jump, flux_jump, continuous, solver, floating
        As for `solve_diffusion`.
    reaction
        Data like `source`, of any sign or complex.
    tol
        The relative error in the energy norm. Fluxes are then right to about its square.
    degree
        The element's degree. By default it is chosen from `tol`.
    max_cells
        The most cells to refine to; by default 400,000.
    progress
        Whether to draw a progress bar. Each round is also logged at the level ``INFO``.

    Warns
    -----
    ToleranceWarning
        If cells, memory or round-off run out first. The best solution is returned.

    Examples
    --------
    >>> from skfem_gcife import Polygon, rectangle
    >>> mesh = rectangle((-1, 1), (-1, 1))
    >>> square = Polygon([[-0.5, 0.5, 0.5, -0.5], [-0.5, -0.5, 0.5, 0.5]])
    >>> solution = solve_adaptive(mesh, square, (10, 1), dirichlet={"left": 0, "right": 1})
    >>> round(solution.flux("right"), 5), round((31 / 13) ** 0.5, 5)
    (1.54422, 1.54422)
    """
    tol = checks.positive(tol, "tol")
    options = {"resistance": resistance, "axisymmetric": axisymmetric, "rho": rho}
    conductors = [name for own in (dirichlet, floating) if isinstance(own, Mapping) for name in own]
    beta = with_conductors(beta, interface, conductors)
    element = adaptive_element(mesh, interface, beta, tol, degree, **options)
    data = source, dirichlet, neumann, robin, periodic, jump, flux_jump
    problem = Problem(*data, continuous, solver, floating, reaction)
    return solve_to_tolerance(mesh, element, [problem], Goal(tol), max_cells, progress)[0]


def solve_to_tolerance(
    mesh: skfem.Mesh,
    element: ElementGCIFE,
    problems: list[Problem],
    goal: Goal,
    max_cells: Any,
    progress: bool,
) -> list[Solution]:
    """Return the solutions of `problems` on the one refinement of `mesh` that the loop finds."""
    Lease.end_latest()
    solve, sides = partial(_solve_all, element, problems), periodic_sides(problems[0].periodic)
    best, history = refined(mesh, element, solve, goal, sides, max_cells, progress)
    pairs = zip(best.results, best.own, strict=True)
    solutions = [Solution(solved, errors.squares, history) for solved, errors in pairs]
    best.space.release()
    return solutions


def _solve_all(
    element: ElementGCIFE, problems: list[Problem], mesh: skfem.Mesh, is_first: bool
) -> list[Solved]:
    """Solve `problems` on `mesh`; neighbours in the list that have one matrix share its factors.

    On the first mesh, their input is checked as well.
    """
    basis, found, system, last_key = GCIFEBasis(mesh, element), [], None, None
    for problem in problems:
        walls = problem.walls(basis)
        if is_first:
            problem.refuse_bad_input(basis, walls)
        if (key := problem.operator_key(walls)) != last_key:
            system, last_key = None, key
        solved, system = problem.solve(basis, walls, system)
        found.append(solved)
    if is_first:
        warn_of_unused(found[0].data.contacts, found[0].data.source)
    return found


def with_conductors(beta: Any, interface: Any, conductors: Collection[Hashable]) -> Any:
    """Return `beta` with a value for the regions among `conductors` that it leaves out.

    The solution does not depend on it. If one material is left, `beta` may be its value alone.
    """
    names = interface.names if isinstance(interface, Regions) else ()
    materials = [name for name in names if name not in conductors]
    if len(materials) == 1 < len(names) and is_one_value(beta):
        beta = {materials[0]: beta}
    if not isinstance(beta, Mapping):
        return beta
    numbers = [float(own) for own in beta.values() if isinstance(own, Real) and float(own) > 0]
    return {name: min(numbers, default=1.0) for name in names if name in conductors} | dict(beta)
