"""Eigenmodes and band diagrams of any law, to a tolerance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm.auto import tqdm

from ..adapt.estimate import Errors
from ..adapt.goal import Goal
from ..base import checks
from ..base.arrays import Array
from ..meshes.rectangle import SIDES
from ..output import pictures
from ..scheme.outcome import Outcome
from .domain import Domain, SpaceType
from .refining import Refining
from .results import Accuracy, Result
from .spectrum import Inertial, Spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# So many more modes are found, to make sure that none of them belongs among those wanted.
_SPARE = 2
# Their errors in the energy norm may be as large as this, if their values are far enough off.
_ROUGH = 0.2
# On a long path, about so many wavevectors find the mesh before all are solved for.
_SAMPLED = 3
# The first mesh has at least so many functions for each mode.
_FUNCTIONS_A_MODE = 12


@dataclass(frozen=True, repr=False, eq=False)
class Modes:
    """What `solve_modes` returns.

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
    """The `outcome` on a `domain` that is a mode with this `value`."""

    domain: Domain[Any]
    outcome: Outcome
    value: float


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
        tol = checks.positive(tol, "tol")
        count = checks.whole(count, "count", 1, 10_000)
        near = None if near is None else checks.not_negative(near, "near") or None
        path = None if wavevector is None else checks.points(wavevector, "wavevector")
        if path is not None and (path.ndim > 2 or not path.size):
            raise ValueError(f"wavevector must have the shape (2,) or (2, n), not {path.shape}.")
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
        searched = self.count + _SPARE
        least_cells = _FUNCTIONS_A_MODE * searched / refining.medium.degree**2
        refining = replace(refining, periodic=self.periodic, least_cells=least_cells)
        points = [None] if self.path is None else list(self.path.reshape(2, -1).T)
        step = len(points) // _SAMPLED
        samples = [points[step // 2 :: step], points] if step > 2 else [points]
        goal = Goal(self.tol, subject="a mode's estimated error", errors=self._weighed)
        modes = refining.run(goal, *(partial(self._solve, problem, sample) for sample in samples))

        values = []
        solutions = []
        for start in range(0, len(modes), searched):
            wanted = sorted(modes[start : start + self.count], key=lambda pair: pair[0].value)
            values.append([mode.value for mode, _ in wanted])
            solutions.append([solution(*pair) for pair in wanted])
        estimate = max(mode.estimate() for row in solutions for mode in row)
        if self.path is not None and self.path.ndim == 2:
            return Modes(np.array(values), solutions, estimate, self.path)
        return Modes(np.array(values[0]), solutions[0], estimate, self.path)

    def _solve(
        self,
        problem: Callable[[Domain[SpaceType], bool], Inertial],
        points: list[Any],
        domain: Domain[SpaceType],
        is_first: bool,
    ) -> list[Mode]:
        """Return the modes wanted and the spare ones, nearest first, for each wavevector."""
        spectrum = Spectrum(problem(domain, is_first), self._shift, self.near)
        modes = []
        for point in tqdm(points, "Wavevectors", leave=False, disable=not self.progress):
            for value, outcome in spectrum.modes(self.count + _SPARE, point, self.tol):
                modes.append(Mode(domain, outcome, value))
        # The next mesh gets a shift in the midst of the values, which suits Lanczos's method best.
        self._shift = float(np.mean([mode.value for mode in modes])) / 2 or None
        return modes

    def _weighed(self, modes: Sequence[Mode], errors: list[Errors]) -> list[Errors]:
        """Return `errors`, but less for a spare mode that could not become one of the wanted."""
        values = np.reshape([mode.value for mode in modes], (-1, self.count + _SPARE))
        distance = np.abs(values - (self.near or 0.0))
        lead = (distance - distance[:, [self.count - 1]]) / np.where(values > 0, values, np.inf)
        allowed = np.minimum(np.sqrt(np.maximum(lead, 0)) / 2, _ROUGH)
        weights = (self.tol / np.maximum(allowed, self.tol)).ravel() ** 2
        return [
            replace(
                mode,
                error=mode.error * weight,
                hidden=mode.hidden * weight,
                noise=mode.noise * weight,
            )
            for mode, weight in zip(errors, weights, strict=True)
        ]
