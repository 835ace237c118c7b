"""The interface problem, to the accuracy that is asked for."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from itertools import groupby
from typing import Any

import skfem

from ..adapt.goal import Goal
from ..base import checks
from ..base.changing import Nonlinear, entries_of
from ..base.data import Coefficient, Data, RegionNames
from ..drivers.domain import Domain
from ..drivers.refining import Options, Refining, steady_goal
from ..drivers.results import Accuracy
from ..immersed.conducting_space import ConductingSpace
from ..regions.regions import Shapes
from ..space.elements import pieces_of
from .boundary import ZERO_BY_DEFAULT, periodic_sides
from .iteration import Iteration, without_nonlinear
from .lease import Lease
from .medium import Conductors, with_conductors
from .problem import Problem, Solved
from .solution import Solution
from .steady import solve_together
from .unused import warn_of_unused


def solve_adaptive(
    mesh: skfem.Mesh,
    interface: Shapes,
    beta: Coefficient,
    source: Data = 0.0,
    *,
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
    rho: Coefficient = (1.0, 1.0),
    continuous: bool = True,
    solver: Callable[..., Any] | None = None,
    floating: Mapping[Hashable, complex] | None = None,
    reaction: Data = 0.0,
) -> Solution:
    """Solve ``-div(beta grad u) + reaction u = source`` until the estimate is under `tol`.

    The mesh is refined for the interface, and for whatever else needs it: a re-entrant corner,
    a change of boundary condition, a narrow source. ``solution.basis.mesh`` is a conforming mesh
    that is about as fine as the last one.

    A material's `beta`, the `source` and a flux in `neumann` may be `Nonlinear`.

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
        The relative error in the energy norm. The energy is then right to about its square.
    degree
        That of the solution's basis; the solver's pieces have one more. By default it is chosen
        from `tol`.
    max_cells
        The most cells to refine to; by default 400,000.
    progress
        Whether to draw a progress bar. Each round is also logged at the level ``INFO``.
    focus
        A region, or a list of them. `tol` then also holds in each and beside its border, relative
        to the field there, and for the peak there.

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
    tol = checks.tolerance(tol)
    held = [name for given in (dirichlet, floating) if isinstance(given, Mapping) for name in given]
    beta = with_conductors(beta, interface, held)
    options = {"resistance": resistance, "axisymmetric": axisymmetric, "rho": rho}
    sides = periodic_sides(periodic)
    medium = Conductors.of(
        mesh, interface, without_nonlinear(beta, 1.0), tol, degree, sides, **options
    )
    problem = Problem(
        source=source,
        dirichlet=dirichlet,
        neumann=neumann,
        robin=robin,
        periodic=periodic,
        jump=jump,
        flux_jump=flux_jump,
        continuous=continuous,
        solver=solver,
        floating=floating,
        reaction=reaction,
    )
    settings = Options(max_cells, progress, focus)
    return Solution(*solve_one(mesh, medium, problem, beta, steady_goal(tol), settings))


def solve_one(
    mesh: skfem.Mesh, medium: Conductors, problem: Problem, beta: Any, goal: Goal, options: Options
) -> tuple[Solved, Accuracy]:
    """Solve `problem` to `goal`; by Newton's method, if it or the user's `beta` is nonlinear."""
    is_nonlinear = entries_of((beta, problem.source, problem.neumann), Nonlinear)
    solve = Iteration(problem, beta) if is_nonlinear else partial(_solve_all, [problem])
    return _refining(mesh, medium, problem, options).run(goal, solve)[0]


def _refining(
    mesh: skfem.Mesh, medium: Conductors, problem: Problem, options: Options
) -> Refining[ConductingSpace]:
    Lease.end_latest()
    sides = periodic_sides(problem.periodic)
    return Refining(mesh=mesh, medium=medium, periodic=sides, options=options)


def solve_to_tolerance(
    mesh: skfem.Mesh,
    medium: Conductors,
    problems: list[Problem],
    goal: Goal,
    options: Options,
) -> list[Solution]:
    """Return the solutions of `problems` on the one refinement of `mesh` that the loop finds."""
    refining = _refining(mesh, medium, problems[0], options)
    return [Solution(*pair) for pair in refining.run(goal, partial(_solve_all, problems))]


def _solve_all(
    problems: list[Problem], domain: Domain[ConductingSpace], is_first: bool
) -> list[Solved]:
    """Solve `problems`; neighbours in the list that have one matrix go through together.

    On the first mesh, their input is checked as well.
    """
    posed = [(problem, problem.walls(domain)) for problem in problems]
    for problem, walls in posed if is_first else ():
        problem.refuse_bad_input(domain.space, walls)
    elements = pieces_of(domain.space)
    results = []
    for _, run in groupby(posed, key=lambda pair: pair[0].operator_key(pair[1])):
        alike = list(run)
        problem, walls = alike[0]
        results += solve_together(domain, problem.system(domain, walls, elements), alike)
    if is_first:
        warn_of_unused(results[0].data.contacts, results[0].data.source)
    return results
