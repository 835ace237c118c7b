"""From a user's mesh, interface and tolerance to the adaptive loop's best attempt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic

import numpy as np
import skfem

from ..adapt.first_mesh import first_mesh
from ..adapt.focus import Focus, regions_in_focus
from ..adapt.goal import Goal
from ..adapt.loop import AdaptiveLoop, SolvedType
from ..base import checks
from ..cutting.survey import STRICT, Standards
from ..fem.mesh_checks import warn_of_walls
from ..meshes.finder import CellFinder
from ..meshes.refinement import polygons_of
from ..meshes.tree import Tree
from ..regions.division import Division, stretches_in
from ..regions.regions import doubt_in
from ..scheme.condensation import Memory
from .conditions import first_seams
from .domain import Domain, Medium, SpaceType, TreeDomain
from .results import Accuracy

# Unless the user allows more. At the usual degrees it takes minutes, and several GB.
_MAX_CELLS = 400_000
# Above this degree, round-off on pieces costs more than the order gains.
_HIGHEST_DEGREE = 7
# For up to so many corners, the degree exceeds the digits of tol by so much, and is at least so
# high: below that, a cell's geometry costs more than its functions do. Corners take many cells
# whatever the degree, and a lower one makes those cheaper in time and in memory.
_DEGREES = ((0, 1.3, 4), (300, 0.6, 3), (np.inf, 0.0, 2))
# In the basis that users get, a cell that is nearer than this to folding would need long rules.
_SAFE_STRETCH = 0.2
# However loose the tolerance, quadrature stays good to the square of this.
_ROUGHEST = 3e-5

# A function from a domain, and whether it is the first, to the results of all problems on it.
SolveOn = Callable[[Domain[SpaceType], bool], Sequence[SolvedType]]


def steady_goal(tol: Any) -> Goal:
    """Return the goal for one steady field, which no uniform part may swamp."""
    return Goal(checks.tolerance(tol), focus=Focus(on_disturbance=True))


def standards_for(tol: float) -> Standards:
    """Return what the cutting must meet for a tolerance in the energy norm."""
    roughness = float(np.clip(tol**2, STRICT.roughness, _ROUGHEST))
    return Standards(_SAFE_STRETCH, roughness, tolerant=True)


def fastest_degree(mesh: skfem.Mesh, division: Division, tol: float) -> int:
    """Return the degree that is fastest for a tolerance in the energy norm."""
    corners = stretches_in(division, *polygons_of(mesh).frame).corners.shape[1]
    extra, lowest = next(rule[1:] for rule in _DEGREES if corners <= rule[0])
    return int(np.clip(np.ceil(extra - np.log10(tol)), lowest, _HIGHEST_DEGREE))


@dataclass(frozen=True)
class Options:
    """The arguments that every driver passes on to the loop, as the user gave them."""

    max_cells: Any = None
    progress: bool = False
    focus: Any = None


@dataclass(frozen=True, kw_only=True)
class Refining(Generic[SpaceType]):
    """How to refine a user's `mesh` for a `medium`.

    Attributes
    ----------
    periodic
        The pairs of sides that must be refined alike.
    options
        The user's.
    least_cells
        The first mesh has at least so many.
    """

    mesh: skfem.Mesh
    medium: Medium[SpaceType]
    periodic: Sequence[tuple[str, str]] = ()
    options: Options
    least_cells: float = 0

    def run(
        self, goal: Goal, *stages: SolveOn[SpaceType, SolvedType]
    ) -> list[tuple[SolvedType, Accuracy]]:
        """Return the results of the last of `stages` on the mesh that meets `goal`, or is best.

        Any earlier ones solve a sample of its problems, to find a good mesh at less cost.
        """
        medium = self.medium
        most = _MAX_CELLS
        if self.options.max_cells is not None:
            most = checks.whole(self.options.max_cells, "max_cells", 1, 2**31 - 1)
        cells = polygons_of(self.mesh)
        warn_of_walls(self.mesh, cells, CellFinder(cells))
        seams = first_seams(self.mesh, cells, self.periodic)
        tree = Tree(cells, seams)
        while tree.count < self.least_cells:
            tree = tree.split(np.ones(tree.count, dtype=bool))[0]
        stretches = stretches_in(medium.division, *cells.frame)
        tree = first_mesh(tree, stretches, medium.degree + 1, goal.in_energy, most)
        regions = regions_in_focus(self.options.focus)
        focus = replace(goal.focus, regions=regions, intensity=medium.intensity)
        goal = replace(goal, supported=doubt_in(medium.division) ** 0.5, focus=focus)
        loop: AdaptiveLoop[SolvedType] = AdaptiveLoop(goal, most, medium.degree)

        memory = Memory()

        def solve_on(solve: SolveOn[SpaceType, SolvedType], tree: Tree) -> Sequence[SolvedType]:
            memory.next_round()
            domain = TreeDomain(medium, self.mesh, tree, seams, memory, goal.in_energy)
            return solve(domain, not loop.history)

        best = loop.run(tree, [partial(solve_on, solve) for solve in stages], self.options.progress)
        memory.clear()
        accuracies = [Accuracy(errors.squares, tuple(loop.history)) for errors in best.in_energy]
        return list(zip(best.results, accuracies, strict=True))
