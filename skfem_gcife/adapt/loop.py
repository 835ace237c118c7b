"""The adaptive loop: solve, estimate, refine, for any number of problems on one mesh."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import skfem
from tqdm.auto import tqdm

from ..scheme.system import Outcome
from ..solver.fronts import RoundOffError
from ..space.space import Space
from .estimate import Errors, estimate_errors
from .goal import Goal
from .grading import TooManyCellsError, graded, smallest_area
from .marking import Marker, Plan
from .shortfall import Stop, warn_of_pixels, warn_of_shortfall
from .singular import singular_points

logger = logging.getLogger(__name__)

# Each round aims at this share of the tolerance's square, since its model of the errors is rough.
_AIM = 0.5
# The loop gives up after this many rounds in a row that do not lower the best estimate by a tenth.
_PATIENCE, _PROGRESS = 4, 0.9
# After each such round it grades harder towards singular points, whose errors may fall very slowly.
_URGENCY = 3.0
# Below this estimate, one such round is enough: it is round-off, which more cells only add to.
_NEAR_ROUND_OFF = 1e-9
# One round makes at most this many times as many cells, or this many more.
_GROWTH, _FREE_CELLS = 12, 30_000
# Refining is in vain once the cells that cannot be split have this share of the error.
_MOSTLY_STUCK = 0.7
# A threshold that asks for too many cells is raised by this factor, and tried again.
_RETREAT = 6
# A round takes several seconds once its cells times the square of the degree are this many.
_LONG_ROUND = 100_000


class Round(NamedTuple):
    """One round of `solve_adaptive`."""

    cells: int
    degree: int
    estimate: float
    seconds: float


class Solved(Protocol):
    """Whatever an equation keeps of one solve; the loop reads only its `outcome`."""

    @property
    def outcome(self) -> Outcome: ...


Result = TypeVar("Result", bound=Solved)
Solve = Callable[[skfem.Mesh], Sequence[Result]]


@dataclass(frozen=True)
class Attempt(Generic[Result]):
    """One round's `results` on `mesh`, one for each problem, with their `own` errors.

    `errors` are those of the quantities that are wanted.
    """

    mesh: skfem.Mesh
    results: Sequence[Result]
    own: list[Errors]
    errors: list[Errors]

    @property
    def estimate(self) -> float:
        return max(errors.estimate for errors in self.errors)

    @property
    def worst(self) -> Errors:
        """Each cell's greatest errors among the problems."""
        each = [(e.error, e.energy, e.noise, e.hidden) for e in self.errors]
        return Errors(*np.max(each, axis=0))

    @property
    def is_too_coarse(self) -> bool:
        """Whether the estimate need not fall yet: it is over 1, or due to necks and notches."""
        worst = self.worst
        return self.estimate > 1 or worst.hidden.sum() > worst.error.sum() / 2

    @property
    def space(self) -> Space:
        return self.results[0].outcome.elements.space


class AdaptiveLoop(Generic[Result]):
    """Refines a mesh until the results of a function of it meet the `goal`."""

    def __init__(self, goal: Goal, max_cells: int, degree: int) -> None:
        self._goal, self._max_cells, self._tol = goal, max_cells, goal.in_energy
        self._long = _LONG_ROUND / degree**2
        self.history: list[Round] = []
        self._marker: Marker | None = None

    def run(
        self, mesh: skfem.Mesh, stages: Sequence[Solve[Result]], progress: bool = False
    ) -> Attempt[Result]:
        """Return the best attempt of the last of `stages`, and warn if it misses the goal.

        Any earlier ones solve a sample of its problems, to find a good mesh at less cost.
        """
        with tqdm(desc="Refining", unit="round", disable=not progress) as bar:
            for solve in stages:
                best, stop = self._rounds(solve, mesh, bar)
                mesh = best.mesh
        if stop is not None:
            outcomes = [result.outcome for result in best.results]
            warn_of_shortfall(self._goal, stop, outcomes, best.worst, best.estimate)
        return best

    def _rounds(
        self, solve: Solve[Result], mesh: skfem.Mesh, bar: Any
    ) -> tuple[Attempt[Result], Stop | None]:
        """Return the best attempt, and why the loop stopped short, if it did."""
        start = time.perf_counter()
        best = last = self._attempt(solve, mesh)
        stalled = 0
        while True:
            self._record(last, time.perf_counter() - start, bar)
            start = time.perf_counter()
            if best.estimate < self._tol:
                return best, None
            if stalled >= (1 if best.estimate < _NEAR_ROUND_OFF else _PATIENCE):
                return best, Stop.STALLED
            try:
                mesh, stop = self._refined(last, _URGENCY**stalled)
                if stop is not None:
                    return best, stop
                last.space.release()
                last = self._attempt(solve, mesh)
            except (MemoryError, np.linalg.LinAlgError, RoundOffError) as error:
                logger.info("The next round failed: %s", error)
                return best, Stop.MEMORY if isinstance(error, MemoryError) else Stop.SOLVER
            has_gained = last.estimate < _PROGRESS * best.estimate
            stalled = 0 if has_gained or best.estimate > 1 else stalled + (not last.is_too_coarse)
            if best.estimate > 1 or last.estimate < best.estimate:
                best = last

    def _record(self, attempt: Attempt[Result], seconds: float, bar: Any) -> None:
        entry = Round(attempt.mesh.nelements, attempt.space.degree, attempt.estimate, seconds)
        self.history.append(entry)
        logger.info(
            "Round %d: %d cells, degree %d, estimate %.2e, %.2f s.", len(self.history), *entry
        )
        bar.set_postfix(cells=entry.cells, estimate=f"{entry.estimate:.1e}", refresh=False)
        bar.update()

    def _attempt(self, solve: Solve[Result], mesh: skfem.Mesh) -> Attempt[Result]:
        if mesh.nelements > self._long > max((own.cells for own in self.history), default=0):
            warn_of_pixels(self._goal, mesh.nelements)
        results = solve(mesh)
        own = estimate_errors([result.outcome for result in results])
        attempt = Attempt(mesh, results, own, self._goal.errors(results, own))
        if self._marker is None:
            return attempt
        factor = self._marker.learn(attempt.space, attempt.worst)
        own = [replace(errors, error=factor * errors.error) for errors in own]
        return Attempt(mesh, results, own, self._goal.errors(results, own))

    def _refined(self, attempt: Attempt[Result], urgency: float) -> tuple[skfem.Mesh, Stop | None]:
        """Return the next mesh, or the reason that there is none.

        The errors at singular points count `urgency` times.
        """
        mesh, space = attempt.mesh, attempt.space
        if self._marker is None:
            points = [singular_points(result.outcome) for result in attempt.results]
            self._marker = Marker(np.unique(np.hstack(points), axis=1))
            self._marker.learn(space, attempt.worst)
        floor = smallest_area(space.cuts)
        plan = self._marker.plan(space, attempt.worst, floor)
        total, wanted = attempt.worst.error.sum(), _AIM * self._tol**2
        # With several problems, the total adds up the worst errors of each.
        wanted *= total / max(e.error.sum() for e in attempt.errors)
        if plan.stuck > wanted / _AIM and plan.stuck > _MOSTLY_STUCK * total:
            return mesh, Stop.SMALLEST
        threshold = plan.threshold(max(wanted - plan.stuck, plan.stuck / 4, wanted / 10))
        plan = replace(plan, spots=replace(plan.spots, wish=urgency * plan.spots.wish))
        return self._within_limit(attempt, plan, threshold)

    def _within_limit(
        self, attempt: Attempt[Result], plan: Plan, threshold: float
    ) -> tuple[skfem.Mesh, Stop | None]:
        """Refine for `threshold`, or for a higher one if that takes too many cells."""
        mesh, seams = attempt.mesh, attempt.results[0].outcome.load.contacts.seams
        limit = min(self._max_cells, _GROWTH * mesh.nelements + _FREE_CELLS)
        while mesh.nelements < 0.95 * self._max_cells:
            try:
                finer = graded(mesh, attempt.space.cuts, *plan.wishes(threshold), seams, limit)
            except TooManyCellsError:
                threshold *= _RETREAT
                continue
            if finer is not mesh:
                return finer, None
            break
        return mesh, Stop.SMALLEST if limit < self._max_cells else Stop.CELLS
