"""The adaptive loop: solve, estimate, refine, for any number of problems on one mesh."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from tqdm.auto import tqdm

from ..linalg.blocks import RoundOffError
from ..meshes.tree import Tree
from ..scheme.outcome import Outcome
from ..space.space import Space
from .estimate import Errors, estimate_errors
from .goal import Goal
from .marking import Marker
from .shortfall import Stop, warn_of_pixels, warn_of_shortfall, warn_of_touching
from .singular import first_powers, singular_points
from .unseen import Probing
from .waves import refuse_short_waves

logger = logging.getLogger(__name__)

# Each round aims at this share of the tolerance's square, since its model of the errors is rough.
_AIM = 0.5
# The loop gives up after this many rounds in a row that do not lower the best estimate by a tenth.
_PATIENCE = 4
_PROGRESS = 0.9
# After each such round it grades harder towards singular points, whose errors may fall very slowly.
_URGENCY = 3.0
# Below this estimate, one such round is enough: it is round-off, which more cells only add to.
_NEAR_ROUND_OFF = 1e-9
# One round makes at most this many times as many cells, or this many more.
_GROWTH = 12
_FREE_CELLS = 30_000
# Refining is in vain once the cells that cannot be split have this share of the error.
_MOSTLY_STUCK = 0.7
# A mesh with this share of the most cells is not refined further.
_FULL = 0.95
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


SolvedType = TypeVar("SolvedType", bound=Solved)
Solve = Callable[[Tree], Sequence[SolvedType]]


@dataclass(frozen=True)
class Attempt(Generic[SolvedType]):
    """One round's `results` on `tree`, one for each problem, with their `in_energy` errors.

    `errors` are those of the quantities that are wanted. They start with the `plain` ones, whose
    scale stays from round to round, and end with those in focus.
    """

    tree: Tree
    results: Sequence[SolvedType]
    in_energy: list[Errors]
    plain: list[Errors]
    errors: list[Errors]

    @property
    def estimate(self) -> float:
        return max(errors.estimate for errors in self.errors)

    @property
    def worst(self) -> Errors:
        """Each cell's greatest errors among the problems."""
        return _worst(self.errors)

    @property
    def is_too_coarse(self) -> bool:
        """Whether the estimate need not fall yet: it is over 1, or due to necks and notches."""
        worst = self.worst
        return self.estimate > 1 or worst.hidden.sum() > worst.error.sum() / 2

    @property
    def space(self) -> Space:
        return self.results[0].outcome.elements.space


def _worst(errors: list[Errors]) -> Errors:
    return Errors(*np.max([(e.error, e.energy, e.noise, e.hidden) for e in errors], axis=0))


class AdaptiveLoop(Generic[SolvedType]):
    """Refines a mesh until the results of a function of it meet the `goal`."""

    def __init__(self, goal: Goal, max_cells: int, degree: int) -> None:
        self._goal = goal
        self._max_cells = max_cells
        self._tol = goal.aim
        self._degree = degree
        self._long = _LONG_ROUND / degree**2
        self.history: list[Round] = []
        self._marker: Marker | None = None
        self._probing: Probing | None = None

    def run(
        self, mesh: Tree, stages: Sequence[Solve[SolvedType]], progress: bool = False
    ) -> Attempt[SolvedType]:
        """Return the best attempt of the last of `stages`, and warn if it misses the goal.

        Any earlier ones solve a sample of its problems, to find a good mesh at less cost.
        """
        with tqdm(desc="Refining", unit="round", disable=not progress) as bar:
            for solve in stages:
                best, stop = self._rounds(solve, mesh, bar)
                mesh = best.tree
        outcomes = [result.outcome for result in best.results]
        if stop is None or best.estimate < self._goal.in_energy:
            warn_of_touching(self._goal, outcomes)
        else:
            warn_of_shortfall(self._goal, stop, outcomes, best.worst, best.estimate, self._degree)
        return best

    def _rounds(
        self, solve: Solve[SolvedType], mesh: Tree, bar: Any
    ) -> tuple[Attempt[SolvedType], Stop | None]:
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
                last = self._attempt(solve, mesh)
            except (MemoryError, np.linalg.LinAlgError, RoundOffError) as error:
                logger.info("The next round failed: %s", error)
                return best, Stop.MEMORY if isinstance(error, MemoryError) else Stop.SOLVER
            has_gained = last.estimate < _PROGRESS * best.estimate
            stalled = 0 if has_gained or best.estimate > 1 else stalled + (not last.is_too_coarse)
            if best.estimate > 1 or last.estimate < best.estimate:
                best = last

    def _record(self, attempt: Attempt[SolvedType], seconds: float, bar: Any) -> None:
        estimate = max(errors.estimate for errors in attempt.plain)
        entry = Round(attempt.tree.count, self._degree, estimate, seconds)
        self.history.append(entry)
        logger.info(
            "Round %d: %d cells, degree %d, estimate %.2e, %.2f s.", len(self.history), *entry
        )
        bar.set_postfix(cells=entry.cells, estimate=f"{entry.estimate:.1e}", refresh=False)
        bar.update()

    def _attempt(self, solve: Solve[SolvedType], mesh: Tree) -> Attempt[SolvedType]:
        if mesh.count > self._long > max((entry.cells for entry in self.history), default=0):
            warn_of_pixels(self._goal, mesh.count)
        results = solve(mesh)
        if not self.history:
            refuse_short_waves(results[0].outcome, self._max_cells)
        self._probing = Probing(self._probing)
        in_energy = estimate_errors([result.outcome for result in results], self._probing)
        plain = self._goal.errors(results, in_energy)
        if self._marker is not None:
            factor = self._marker.learn(results[0].outcome.elements.space, _worst(plain))
            in_energy = [replace(errors, error=factor * errors.error) for errors in in_energy]
            plain = self._goal.errors(results, in_energy)
        errors = plain + self._goal.errors_in_focus(results, in_energy)
        return Attempt(mesh, results, in_energy, plain, errors)

    def _refined(self, attempt: Attempt[SolvedType], urgency: float) -> tuple[Tree, Stop | None]:
        """Return the next mesh, or the reason that there is none.

        The errors at singular points count `urgency` times.
        """
        space = attempt.space
        worst = attempt.worst
        if self._marker is None:
            points = [singular_points(result.outcome) for result in attempt.results]
            distinct = np.unique(np.hstack(points), axis=1)
            self._marker = Marker(distinct, first_powers(space.cuts, distinct))
            self._marker.learn(space, _worst(attempt.plain))
        plan = self._marker.plan(space, worst, urgency)
        total = worst.error.sum()
        # With several problems, the total adds up the worst errors of each.
        wanted = _AIM * self._tol**2 * total / max(errors.error.sum() for errors in attempt.errors)
        if plan.stuck > wanted / _AIM and plan.stuck > _MOSTLY_STUCK * total:
            return attempt.tree, Stop.SMALLEST
        target = max(wanted - plan.stuck, plan.stuck / 4, wanted / 10)
        target = min(target, _AIM * (total - plan.stuck))

        tree = attempt.tree
        limit = min(self._max_cells, _GROWTH * tree.count + _FREE_CELLS)
        most_splits = (limit - tree.count) // 3 if tree.count < _FULL * self._max_cells else 0
        # Balancing takes cells too, and how many shows only afterwards.
        while (finer := plan.refined(tree, target, most_splits)).count > max(limit, tree.count):
            most_splits = min(most_splits, (finer.count - tree.count) // 3) * 2 // 3
        if finer.count > tree.count:
            return finer, None
        return tree, Stop.CELLS if most_splits < 1 else Stop.SMALLEST
