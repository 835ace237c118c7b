"""The adaptive loop: solve, estimate, refine, for any number of problems on one mesh."""

import logging
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import skfem
from scipy.spatial import cKDTree
from tqdm.auto import tqdm

from ..base.arrays import Array
from ..base.data import is_zero
from ..cutting.cut_mesh import NEGLIGIBLE
from ..cutting.resolution import MeshTooCoarseError
from ..cutting.survey import Survey
from ..fem.cell_basis import GCIFEBasis
from ..fem.element import ElementGCIFE
from ..fem.grading import Spots, TooManyCellsError, Wishes, graded, smallest_area
from ..fem.mesh_checks import warn_of_walls
from ..fem.resolve import without_cores
from ..meshes.finder import CellFinder
from ..meshes.refinement import polygons_of
from ..regions.division import region_names, stretches_in
from ..solver.fronts import RoundOffError
from .boundary import Walls, seams_of
from .estimate import Errors, estimate_errors
from .lease import Lease
from .marking import Marker, Plan
from .problem import Problem, Solved, solve_problem
from .singular import singular_points
from .solution import Round, Solution

logger = logging.getLogger(__name__)

# Each round aims at this share of the tolerance's square, since its model of the errors is rough.
_AIM = 0.5
# The loop gives up after this many rounds in a row that do not lower the best estimate by a tenth.
_PATIENCE, _PROGRESS = 4, 0.9
# Below this estimate, one such round is enough: it is round-off, which more cells only add to.
_NEAR_ROUND_OFF = 1e-9
# One round makes at most this many times as many cells, or this many more.
_GROWTH, _FREE_CELLS = 12, 30_000
# Many smooth, closed curves may have this many cells each at once, which saves a round.
_CELLS_A_LOOP = 120
# A core cell within this many of its diameters of a corner is that corner's.
_NEAR_CORNER = 3.0
# A core cell with more arcs than this says too little of the field in it, unless it has
# under the second share of the domain.
_MOST_ARCS, _SMALL_CORE = 6, 1e-5
# Refining is in vain once the cells that cannot be split have this share of the error.
_MOSTLY_STUCK = 0.7
# A threshold that asks for too many cells is raised by this factor, and tried again.
_RETREAT = 6


class ToleranceWarning(RuntimeWarning):
    """The tolerance was not reached; the best solution is returned, with its own estimate."""


@dataclass(frozen=True)
class _Attempt:
    """One round's results, one for each problem."""

    basis: GCIFEBasis
    solved: list[Solved]
    errors: list[Errors]

    @property
    def estimate(self) -> float:
        return max(errors.estimate for errors in self.errors)

    @property
    def worst(self) -> Errors:
        """Each cell's greatest errors among the problems."""
        return Errors(*np.max([(e.error, e.energy, e.noise) for e in self.errors], axis=0))

    @property
    def walls(self) -> Walls:
        return self.solved[0].data.walls


class AdaptiveLoop:
    """Solves `problems` with a tolerant `element` until each one's estimate is under `tol`."""

    def __init__(
        self, element: ElementGCIFE, problems: list[Problem], tol: float, max_cells: int
    ) -> None:
        self._element, self._problems = element, problems
        self._tol, self._max_cells = tol, max_cells
        self._history: list[Round] = []
        self._marker: Marker | None = None

    def run(
        self, mesh: skfem.Mesh, progress: bool, missed: Callable[[float], str]
    ) -> list[Solution]:
        """Return the solutions. If they miss `tol`, warn, starting with ``missed(estimate)``."""
        cells = polygons_of(mesh)
        warn_of_walls(mesh, cells, CellFinder(cells))
        Lease.end_latest()
        with tqdm(desc="Refining", unit="round", disable=not progress) as bar:
            best, cause = self._rounds(mesh, bar)
        if cause:
            space = best.basis.space
            worst_cell = np.array([best.worst.error.argmax()])
            place = space.mesh.place(space.mesh.centres(worst_cell)[:, 0])
            message = f"{missed(best.estimate)} The error is largest near {place}. {cause}"
            warnings.warn(message, ToleranceWarning, stacklevel=3)
        solutions = [
            Solution(best.basis, solved, errors.squares, self._history)
            for solved, errors in zip(best.solved, best.errors, strict=True)
        ]
        best.basis.space.release()
        return solutions

    def _rounds(self, mesh: skfem.Mesh, bar: Any) -> tuple[_Attempt, str]:
        """Return the best attempt, and why the loop stopped short, if it did."""
        start = time.perf_counter()
        best = last = self._attempt(self._admissible(mesh, first=True))
        stalled = 0
        while True:
            self._record(last, time.perf_counter() - start, bar)
            start = time.perf_counter()
            if best.estimate < self._tol:
                return best, ""
            if stalled >= (1 if best.estimate < _NEAR_ROUND_OFF else _PATIENCE):
                return best, (
                    "Refining no longer lowers it: either round-off has been reached, or the data "
                    "jump there, so that the solution has no finite energy. Raise tol."
                )
            try:
                mesh, cause = self._refined(last)
                if cause:
                    return best, cause
                last.basis.space.release()
                last = self._attempt(self._admissible(mesh))
            except MemoryError as error:
                return best, f"Memory ran out. Raise tol, or lower the degree. ({error})"
            except (np.linalg.LinAlgError, RoundOffError) as error:
                return best, f"Round-off ran out on a finer mesh. Raise tol. ({error})"
            # An estimate over 1 says only that the mesh is far too coarse.
            is_wild = best.estimate > 1
            stalled = 0 if is_wild or last.estimate < _PROGRESS * best.estimate else stalled + 1
            best = last if is_wild or last.estimate < best.estimate else best

    def _record(self, attempt: _Attempt, seconds: float, bar: Any) -> None:
        entry = Round(attempt.basis.mesh.nelements, self._element.degree, attempt.estimate, seconds)
        self._history.append(entry)
        logger.info(
            "Round %d: %d cells, degree %d, estimate %.2e, %.2f s.", len(self._history), *entry
        )
        bar.set_postfix(cells=entry.cells, estimate=f"{entry.estimate:.1e}", refresh=False)
        bar.update()

    def _attempt(self, mesh: skfem.Mesh) -> _Attempt:
        """Solve on `mesh`, after splitting any core cells that would cut a part of it off."""
        while True:
            basis = GCIFEBasis(mesh, self._element)
            try:
                return self._solved_on(basis)
            except MeshTooCoarseError as error:
                cuts, splits = basis.space.cuts, np.zeros(mesh.nelements, dtype=int)
                splits[error.cells] = 1
                seams = seams_of(mesh, cuts.mesh, self._problems[0].periodic)
                finer = graded(mesh, cuts, Wishes.to_split(splits), Spots.none(), seams)
                if finer is mesh:
                    raise
                mesh = self._admissible(finer)

    def _solved_on(self, basis: GCIFEBasis) -> _Attempt:
        found, system, last_key = [], None, None
        for problem in self._problems:
            walls = problem.walls(basis)
            if (key := problem.operator_key(basis, walls)) != last_key:
                system, last_key = None, key
            solved, system = solve_problem(basis, problem, walls, system)
            found.append(solved)
        del system  # its memory is free for the estimate
        return _Attempt(basis, found, [estimate_errors(s.data, s.outcome.field) for s in found])

    def _refined(self, attempt: _Attempt) -> tuple[skfem.Mesh, str]:
        """Return the next mesh, or the reason that there is none."""
        mesh, space = attempt.basis.mesh, attempt.basis.space
        if self._marker is None:
            self._marker = Marker(
                np.hstack([singular_points(space, s.data.walls) for s in attempt.solved])
            )
        floor = smallest_area(space.mesh, space.cuts.stretches)
        plan = self._marker.plan(space, attempt.worst, floor)
        total, wanted = attempt.worst.error.sum(), _AIM * self._tol**2
        # With several problems, the total adds up the worst errors of each.
        wanted *= total / max(e.error.sum() for e in attempt.errors)
        if plan.stuck > wanted / _AIM and plan.stuck > _MOSTLY_STUCK * total:
            return mesh, (
                "Round-off ran out: the cells there cannot be made any smaller or more accurate. "
                "Raise tol, lower the contrast, or round off the corner."
            )
        threshold = plan.threshold(max(wanted - plan.stuck, plan.stuck / 4, wanted / 10))
        return self._within_limit(attempt, plan, threshold)

    def _within_limit(
        self, attempt: _Attempt, plan: Plan, threshold: float
    ) -> tuple[skfem.Mesh, str]:
        """Refine for `threshold`, or for a higher one if that takes too many cells."""
        mesh, cuts = attempt.basis.mesh, attempt.basis.space.cuts
        free = max(_FREE_CELLS, _CELLS_A_LOOP * int(np.count_nonzero(cuts.interface.period)))
        limit = min(self._max_cells, _GROWTH * mesh.nelements + free)
        while mesh.nelements < 0.95 * self._max_cells:
            try:
                finer = graded(
                    mesh, cuts, *plan.wishes(threshold), attempt.walls.seams, limit, plan.degree
                )
            except TooManyCellsError:
                threshold *= _RETREAT
                continue
            if finer is not mesh:
                return finer, ""
            break
        if limit < self._max_cells:
            cause = "Round-off ran out: no cell is left that refining would improve. Raise tol."
            return mesh, cause
        return mesh, f"The cells ran out, at max_cells={self._max_cells}. Raise that, or tol."

    def _admissible(self, mesh: skfem.Mesh, first: bool = False) -> skfem.Mesh:
        """Remove the core cells whose error could not be estimated."""
        settings, cells = self._element.settings, polygons_of(mesh)
        stretches = stretches_in(settings.division, *cells.frame)

        seams = partial(seams_of, periodic=self._problems[0].periodic)
        if stretches.zones is None:
            return without_cores(mesh, stretches, 0.0, False, settings.standards, seams)
        if not (self._has_parted_zones or first):
            return mesh
        excused = _at_corners if self._has_parted_zones else _uncrowded
        largest = NEGLIGIBLE * cells.area.sum()
        return without_cores(mesh, stretches, largest, False, settings.standards, seams, excused)

    @property
    def _has_parted_zones(self) -> bool:
        """Whether a core cell may have to leave a zone out."""
        settings = self._element.settings
        names = region_names(settings.division) or ()
        held = (
            name for p in self._problems if isinstance(p.dirichlet, Mapping) for name in p.dirichlet
        )
        jumps = settings.resistance or not all(is_zero(p.jump) for p in self._problems)
        return bool(jumps) or 0.0 in settings.betas or any(name in names for name in held)


def _uncrowded(survey: Survey) -> Array:
    arcs = np.bincount(survey.arcs.cells[survey.arcs.cutting, 0], minlength=survey.mesh.count)
    is_small = survey.mesh.area[survey.cores] < _SMALL_CORE * survey.mesh.area.sum()
    return (arcs[survey.cores] <= _MOST_ARCS) | is_small


def _at_corners(survey: Survey) -> Array:
    """Tell which core cells hold the stretches of one corner nearby, and nothing else."""
    stretches, cores = survey.stretches, survey.cores
    if not stretches.corners.size or not len(cores):
        return np.zeros(len(cores), dtype=bool)
    distance, corner = cKDTree(stretches.corners.T).query(survey.mesh.centres(cores).T)
    arcs = survey.arcs[survey.arcs.cutting & np.isin(survey.arcs.cells[:, 0], cores)]
    core, count = np.searchsorted(cores, arcs.cells[:, 0]), len(stretches.valence)
    stretch, at = stretches.at_corners
    foreign = ~np.isin(arcs.curve * count + corner[core], stretch * count + at)
    near = distance < _NEAR_CORNER * survey.mesh.diameters(cores)
    return near & (np.bincount(core, foreign, len(cores)) == 0)
