"""Eigenmodes and band diagrams of any law, to a tolerance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm.auto import tqdm

from ..adapt.estimate import Errors
from ..adapt.focus import Focus
from ..adapt.goal import Goal
from ..adapt.waves import too_coarse_for
from ..base import checks
from ..base.arrays import Array
from ..meshes.rectangle import SIDES
from ..output import pictures
from ..scheme.outcome import Outcome
from .domain import Domain, SpaceType
from .refining import Refining
from .results import Accuracy, Result
from .spectrum import SPARE, Inertial, Spectrum, modes_below

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A spare mode's error in the energy norm may be as large as this, if its value is far enough off.
_ROUGH = 0.2
# No value is claimed to a smaller relative error than this.
_ROUND_OFF = 1e-13
# More wavevectors than this, or more modes below `near`, would take hours or all memory.
_MOST_WAVEVECTORS = 10_000
_MOST_BELOW = 100_000
# On a long path, about so many wavevectors find the mesh before all are solved for.
_SAMPLED = 3
# The first mesh has at least so many functions for each mode.
_FUNCTIONS_A_MODE = 12


@dataclass(frozen=True, repr=False, eq=False)
class Modes:
    """What `solve_modes` and `solve_vibrations` return.

    Attributes
    ----------
    values
        The eigenvalues in rising order; with a path of wavevectors, a row for each.
    solutions
        The modes as a list, orthonormal in ``rho``; with a path, a list of those.
    estimate
        The greatest estimated error of any mode in the energy norm.
    wavevector
        The wavevector or the path, if there is one.
    """

    values: Array
    solutions: list[Any]
    estimate: float
    wavevector: Array | None
    # The distance from each value to the next, which may be of a mode that was not asked for.
    _gaps: Array

    def __repr__(self) -> str:
        digits = int(np.clip(-2 * np.log10(self.estimate or 1e-6), 2, 12))
        shown = np.array2string(self.values, formatter={"all": lambda v: f"{v:.{digits}g}"})
        return f"Eigenvalues, each to a relative error of {self.estimate**2:.0e}:\n{shown}"

    def plot(self, ax: "Axes | None" = None, **kwargs: Any) -> "Axes":
        """Draw the band diagram of a path: ``sqrt(values) / (2 pi)`` along it. Return the axes."""
        if self.wavevector is None or self.values.ndim == 1:
            raise ValueError(
                "A band diagram needs a path of wavevectors. For a mode, use solutions[k].plot()."
            )
        return pictures.plot_bands(
            self.wavevector, np.sqrt(self.values) / (2 * np.pi), ax, **kwargs
        )


@dataclass(frozen=True)
class Mode:
    """The `outcome` on a `domain` that is a mode with this `value`.

    Attributes
    ----------
    doubt
        The value's relative error from the search and from round-off.
    gap
        The distance to the next value.
    allowed
        The error that it may have in the energy norm.
    is_wanted
        Whether the user gets it; else it is a spare one.
    too_coarse
        The cells that could not hold a mode with the values of its search.
    """

    domain: Domain[Any]
    outcome: Outcome
    value: float
    doubt: float
    gap: float
    allowed: float
    is_wanted: bool
    too_coarse: Array


@dataclass(kw_only=True)
class ModeSearch:
    """The search for `count` modes, the lowest or those `near` a value, along any `path`.

    Its arguments are those of `solve_modes`, checked.
    """

    count: int
    near: float | None
    path: Array | None
    tol: float
    progress: bool
    _shift: float | None = None

    @classmethod
    def of(cls, count: Any, near: Any, wavevector: Any, tol: Any, progress: bool) -> "ModeSearch":
        """Return the search for a user's arguments."""
        tol = checks.tolerance(tol)
        count = checks.whole(count, "count", 1, 10_000)
        near = None if near is None else checks.not_negative(near, "near") or None
        path = None if wavevector is None else checks.points(wavevector, "wavevector")
        if path is not None and (path.ndim > 2 or not path.size):
            raise ValueError(f"wavevector must have the shape (2,) or (2, n), not {path.shape}.")
        if path is not None and path[0].size > _MOST_WAVEVECTORS:
            raise ValueError(
                f"wavevector has {path[0].size:,} points, and the limit is {_MOST_WAVEVECTORS:,}. "
                "Some dozens draw a band diagram; for more, make several calls."
            )
        return cls(count=count, near=near, path=path, tol=tol, progress=progress)

    @property
    def periodic(self) -> Sequence[tuple[str, str]]:
        """The pairs of sides that are periodic."""
        return () if self.path is None else SIDES

    def run(
        self,
        refining: Refining[SpaceType],
        problem: Callable[[Domain[SpaceType], bool], Inertial],
        solution: Callable[[Mode, Accuracy], Result],
    ) -> Modes:
        """Return the modes of ``problem(domain, is_first)``, each made into a `solution`."""
        least_cells = _FUNCTIONS_A_MODE * (self.count + SPARE) / refining.medium.degree**2
        refining = replace(refining, periodic=self.periodic, least_cells=least_cells)
        points = [None] if self.path is None else list(self.path.reshape(2, -1).T)
        step = len(points) // _SAMPLED
        samples = [points[step // 2 :: step], points] if step > 2 else [points]
        focus = Focus(applies_to=attrgetter("is_wanted"))
        goal = Goal(self.tol, subject="a mode's estimated error", errors=self._weighed, focus=focus)
        modes = refining.run(goal, *(partial(self._solve, problem, sample) for sample in samples))

        values = []
        gaps = []
        solutions = []
        modes = [(mode, _with_doubt(accuracy, mode)) for mode, accuracy in modes if mode.is_wanted]
        for start in range(0, len(modes), self.count):
            rising = sorted(modes[start : start + self.count], key=lambda pair: pair[0].value)
            values.append([mode.value for mode, _ in rising])
            gaps.append([mode.gap for mode, _ in rising])
            solutions.append([solution(*pair) for pair in rising])
        estimate = max(mode.estimate() for row in solutions for mode in row)
        if self.path is not None and self.path.ndim == 2:
            return Modes(np.array(values), solutions, estimate, self.path, np.array(gaps))
        return Modes(np.array(values[0]), solutions[0], estimate, self.path, np.array(gaps[0]))

    def _solve(
        self,
        problem: Callable[[Domain[SpaceType], bool], Inertial],
        points: list[Any],
        domain: Domain[SpaceType],
        is_first: bool,
    ) -> list[Mode]:
        """Return the modes wanted and the spare ones, nearest first, for each wavevector."""
        inertial = problem(domain, is_first)
        if is_first and self.near and (below := modes_below(inertial, self.near)) > _MOST_BELOW:
            raise ValueError(
                f"near={self.near:g} lies above about {below:.2g} modes, and the limit is "
                f"{_MOST_BELOW:,}. It is an eigenvalue, the square of an angular frequency: check "
                "its units."
            )
        spectrum = Spectrum(inertial, self._shift, self.near)
        modes = []
        for point in tqdm(points, "Wavevectors", leave=False, disable=not self.progress):
            pairs = spectrum.modes(self.count, point, self.tol)
            highest = max(self.near or 0.0, *(pair.value for pair in pairs[: self.count]))
            too_coarse = too_coarse_for(pairs[0].outcome, highest / spectrum.shift)
            for rank, (value, doubt, outcome) in enumerate(pairs):
                allowed = self._allowed(value, pairs[self.count - 1].value)
                is_wanted = rank < self.count
                gap = sorted(abs(pair.value - value) for pair in pairs)[1]
                modes.append(
                    Mode(domain, outcome, value, doubt, gap, allowed, is_wanted, too_coarse)
                )
        # The next mesh gets a shift in the midst of the values, which suits Lanczos's method best.
        self._shift = float(np.mean([mode.value for mode in modes])) / 2 or None
        return modes

    def _allowed(self, value: float, last_wanted: float) -> float:
        """Return `tol`, but more for a spare mode that could not become one of the wanted."""
        centre = self.near or 0.0
        lead = abs(value - centre) - abs(last_wanted - centre)
        if lead <= 0 or not value:
            return self.tol
        return max(min(np.sqrt(lead / value) / 2, _ROUGH), self.tol)

    def _weighed(self, modes: Sequence[Mode], errors: list[Errors]) -> list[Errors]:
        """Return `errors` by what each mode is allowed. Cells that may hide one are all wrong."""
        weighed = []
        for mode, of_mode in zip(modes, errors, strict=True):
            unheld = mode.too_coarse * mode.is_wanted / max(mode.too_coarse.sum(), 1)
            weighed.append(of_mode.weighed((self.tol / mode.allowed) ** 2).with_hidden(unheld))
        return weighed


def _with_doubt(accuracy: Accuracy, mode: Mode) -> Accuracy:
    """Return `accuracy`, with the error that the value has on any mesh shared among the cells."""
    squares = accuracy.squares + (mode.doubt + _ROUND_OFF) / len(accuracy.squares)
    return accuracy._replace(squares=squares)
