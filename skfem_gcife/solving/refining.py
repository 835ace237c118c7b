"""From a user's mesh, interface and tolerance to the adaptive loop's best attempt."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import skfem

from ..adapt.first_mesh import first_mesh
from ..adapt.goal import Goal
from ..adapt.loop import AdaptiveLoop, Attempt, Result, Round, Solve
from ..base import checks
from ..cutting.survey import STRICT, Standards
from ..fem.element import ElementGCIFE, element_for, with_standards
from ..fem.mesh_checks import warn_of_walls
from ..immersed.settings import as_division
from ..meshes.boundary import Seam
from ..meshes.finder import CellFinder
from ..meshes.polygons import Polygons
from ..meshes.refinement import polygons_of
from ..regions.division import located, stretches_in
from ..regions.regions import doubt_in
from .conditions import seams_between

# Unless the user allows more. At the usual degrees it takes minutes, and several GB.
_MAX_CELLS = 400_000
# Below the first degree, a cell's geometry costs more than its functions do. Above the second,
# round-off on cut cells costs more than the order gains.
_DEGREES = 3, 7
# The degree exceeds the digits of tol by this much, for up to so many corners. Corners take many
# cells whatever the degree, and a lower one makes those cheaper in time and in memory.
_EXTRA_DEGREE = ((0, 1.3), (300, 0.6), (np.inf, 0.0))
# A cell that is nearer than this to folding needs long rules, and is better off split.
_SAFE_STRETCH = 0.2
# However loose the tolerance, quadrature stays good to the square of this.
_ROUGHEST = 3e-5


def adaptive_element(
    mesh: skfem.Mesh,
    interface: Any,
    beta: Any,
    tol: float,
    degree: int | None,
    raised_by: int = 0,
    **options: Any,
) -> ElementGCIFE:
    """Return the element for `mesh`, by default with the degree that is fastest for `tol`.

    Either degree is then `raised_by` so much.
    """
    roughness = float(np.clip(tol**2, STRICT.roughness, _ROUGHEST))
    standards = Standards(_SAFE_STRETCH, roughness, tolerant=True)
    division = located(as_division(interface))
    if degree is None:
        corners = stretches_in(division, *polygons_of(mesh).frame).corners.size // 2
        extra = next(extra for most, extra in _EXTRA_DEGREE if corners <= most)
        digits = -np.log10(tol) + extra
        degree = int(np.clip(np.ceil(digits), *_DEGREES))
    degree = degree + raised_by if raised_by else degree
    return with_standards(element_for(mesh)(degree, division, beta, **options), standards)


def refined(
    mesh: skfem.Mesh,
    element: ElementGCIFE,
    solve: Callable[[skfem.Mesh, bool], Sequence[Result]],
    goal: Goal,
    periodic: Sequence[tuple[str, str]],
    max_cells: Any,
    progress: bool,
    scout: Callable[[skfem.Mesh, bool], Sequence[Result]] | None = None,
) -> tuple[Attempt[Result], list[Round]]:
    """Return the best attempt of ``solve(mesh, is_first)`` on `mesh` refined, and all rounds.

    `periodic` lists the pairs of sides that must be refined alike. A `scout` is like `solve`, for a
    sample of its problems, and refines the mesh first.
    """
    most = _MAX_CELLS if max_cells is None else checks.whole(max_cells, "max_cells", 1, 2**31 - 1)
    cells = polygons_of(mesh)
    warn_of_walls(mesh, cells, CellFinder(cells))
    stretches = stretches_in(element.settings.division, *cells.frame)

    def seams_of(own: skfem.Mesh, cells: Polygons) -> list[Seam]:
        return seams_between(own, cells, periodic)

    first = first_mesh(mesh, stretches, seams_of, element.degree, goal.in_energy, most)
    goal = replace(goal, supported=doubt_in(element.settings.division) ** 0.5)
    loop: AdaptiveLoop[Result] = AdaptiveLoop(goal, most, element.degree)

    def stage(own: Callable[[skfem.Mesh, bool], Sequence[Result]]) -> Solve[Result]:
        return lambda mesh: own(mesh, not loop.history)

    stages = [stage(own) for own in (scout, solve) if own is not None]
    return loop.run(first, stages, progress), loop.history
