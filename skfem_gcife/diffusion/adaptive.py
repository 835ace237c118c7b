"""The interface problem, to the accuracy that is asked for."""

from collections.abc import Callable, Collection, Hashable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import skfem

from ..adapt.first_mesh import uncrowded
from ..adapt.goal import Goal
from ..adapt.loop import AdaptiveLoop
from ..base import checks
from ..base.data import Data
from ..cutting.survey import STRICT, Standards
from ..fem.cell_basis import GCIFEBasis
from ..fem.element import ElementGCIFE, element_for, with_standards
from ..fem.mesh_checks import warn_of_walls
from ..immersed.settings import as_division, is_one_value
from ..meshes.finder import CellFinder
from ..meshes.refinement import polygons_of
from ..regions.division import located, stretches_in
from ..regions.regions import Regions
from .boundary import ZERO_BY_DEFAULT, seams_of
from .lease import Lease
from .problem import Problem, Solved
from .solution import Solution
from .unused import warn_of_unused

# Unless the user allows more. At the usual degrees it takes minutes, and several GB.
_MAX_CELLS = 400_000
# Above this degree, round-off on cut cells costs more than the order gains.
_HIGHEST_DEGREE = 7
# The degree exceeds the digits of tol by this much, for up to so many corners. Corners take many
# cells whatever the degree, and a lower one makes those cheaper in time and in memory.
_EXTRA_DEGREE = ((0, 1.3), (300, 0.6), (np.inf, 0.0))
# A cell that is nearer than this to folding needs long rules, and is better off split.
_SAFE_STRETCH = 0.2
# However loose the tolerance, quadrature stays good to the square of this.
_ROUGHEST = 3e-5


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
) -> Solution:
    """Solve ``-div(beta grad u) = source``, refining `mesh` until the estimate is under `tol`.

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
    problem = Problem(*data, continuous, solver, floating)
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
    max_cells = (
        _MAX_CELLS if max_cells is None else checks.whole(max_cells, "max_cells", 1, 2**31 - 1)
    )
    cells = polygons_of(mesh)
    warn_of_walls(mesh, cells, CellFinder(cells))
    Lease.end_latest()
    stretches = stretches_in(element.settings.division, *cells.frame)
    mesh = uncrowded(mesh, stretches, partial(seams_of, periodic=problems[0].periodic))
    loop = AdaptiveLoop(partial(_solve_all, element, problems, mesh), goal, max_cells)
    best = loop.run(mesh, progress)
    pairs = zip(best.results, best.own, strict=True)
    solutions = [Solution(solved, errors.squares, loop.history) for solved, errors in pairs]
    best.space.release()
    return solutions


def _solve_all(
    element: ElementGCIFE, problems: list[Problem], first: skfem.Mesh, mesh: skfem.Mesh
) -> list[Solved]:
    """Solve `problems` on `mesh`; neighbours in the list that have one matrix share its factors.

    On the `first` mesh, their input is checked as well.
    """
    basis, found, system, last_key = GCIFEBasis(mesh, element), [], None, None
    for problem in problems:
        walls = problem.walls(basis)
        if mesh is first:
            problem.refuse_bad_input(basis, walls)
        if (key := problem.operator_key(walls)) != last_key:
            system, last_key = None, key
        solved, system = problem.solve(basis, walls, system)
        found.append(solved)
    if mesh is first:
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


def adaptive_element(
    mesh: skfem.Mesh, interface: Any, beta: Any, tol: float, degree: int | None, **options: Any
) -> ElementGCIFE:
    """Return the element for `mesh`, by default with the degree that is fastest for `tol`."""
    roughness = float(np.clip(tol**2, STRICT.roughness, _ROUGHEST))
    standards = Standards(_SAFE_STRETCH, roughness, tolerant=True)
    division = located(as_division(interface))
    if degree is None:
        corners = stretches_in(division, *polygons_of(mesh).frame).corners.size // 2
        extra = next(extra for most, extra in _EXTRA_DEGREE if corners <= most)
        digits = -np.log10(tol) + extra
        degree = int(np.clip(np.ceil(digits), 2, _HIGHEST_DEGREE))
    return with_standards(element_for(mesh)(degree, division, beta, **options), standards)
