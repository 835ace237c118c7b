"""Eigenmodes and band diagrams, to a tolerance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import skfem
from tqdm.auto import tqdm

from ..adapt.estimate import Errors
from ..adapt.goal import Goal
from ..base import checks
from ..base.arrays import Array
from ..base.data import is_zero
from ..fem.cell_basis import GCIFEBasis
from ..fem.element import ElementGCIFE
from ..meshes.rectangle import SIDES
from ..meshes.refinement import refine
from ..output import pictures
from ..solving.refining import adaptive_element, refined
from .adaptive import with_conductors
from .lease import Lease
from .problem import Problem, Solved
from .solution import Solution
from .spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# So many more modes are found, to make sure that none of them belongs among those wanted.
_GUARDS = 2
# Their errors in the energy norm may be as large as this, if their values are far enough off.
_ROUGH = 0.2
# On a long path, about so many wavevectors find the mesh before all are solved for.
_SCOUTS = 3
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
        The modes as a list of `Solution`, orthonormal in ``rho``; with a path, a list of those.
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


def solve_modes(
    mesh: skfem.Mesh,
    interface: Any,
    beta: Any,
    rho: Any = 1.0,
    *,
    count: int = 6,
    near: float | None = None,
    wavevector: Any = None,
    dirichlet: Any = 0.0,
    tol: float = 1e-3,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
) -> Modes:
    """Solve ``-div(beta grad u) = lambda rho u`` for `count` modes, each to the tolerance `tol`.

    Parameters
    ----------
    mesh, interface, beta, degree, max_cells, progress
        As for `solve_adaptive`; `beta` must be real.
    rho
        The density: positive data, or a pair like `beta`.
    count, near
        How many modes are wanted: the lowest, or those whose values are nearest to `near`.
    wavevector
        A pair in radians a length, which makes the sides of a `rectangle` Bloch-periodic; or a path
        of those, of shape ``(2, n)``.
    dirichlet
        Where ``u`` is zero: on all walls; on the boundaries and regions that a dict names, with
        the value 0; or with None, nowhere.
    tol
        Each mode's relative error in the energy norm. Its value is right to about the square.

    Examples
    --------
    >>> from skfem_gcife import rectangle
    >>> modes = solve_modes(rectangle((0, np.pi), (0, np.pi)), None, 1.0, count=4)
    >>> modes.values.round(5)
    array([2., 5., 5., 8.])
    """
    tol, count = checks.positive(tol, "tol"), checks.whole(count, "count", 1, 10_000)
    near = None if near is None else checks.not_negative(near, "near") or None
    if dirichlet is not None and not is_zero(dirichlet):
        raise ValueError(f"A mode is zero where it is held, so dirichlet cannot be {dirichlet!r}.")
    path = None if wavevector is None else checks.points(wavevector, "wavevector")
    if path is not None and (path.ndim > 2 or not path.size):
        raise ValueError(f"wavevector must have the shape (2,) or (2, n), not {path.shape}.")
    held = list(dirichlet) if isinstance(dirichlet, Mapping) else []
    element = adaptive_element(mesh, interface, with_conductors(beta, interface, held), tol, degree)
    while mesh.nelements * element.degree**2 < _FUNCTIONS_A_MODE * (count + _GUARDS):
        mesh = refine(mesh, np.arange(mesh.nelements))

    sides = () if path is None else SIDES
    problem = Problem(dirichlet=dirichlet, periodic=dict.fromkeys(sides, 0.0) or None)
    search = _Search(element, problem, rho, count, near, tol, progress)
    points = [None] if path is None else list(path.reshape(2, -1).T)
    solve, step = partial(search.solve, points), len(points) // _SCOUTS
    scout = partial(search.solve, points[step // 2 :: step]) if step > 2 else None
    Lease.end_latest()
    goal = Goal(tol, subject="a mode's estimated error", errors=search.weighed)
    best, history = refined(mesh, element, solve, goal, sides, max_cells, progress, scout)

    values, solutions = [], []
    for start in range(0, len(best.results), count + _GUARDS):
        wanted = sorted(range(start, start + count), key=lambda k: best.results[k].value)
        values.append([best.results[k].value for k in wanted])
        solutions.append([Solution(best.results[k], best.own[k].squares, history) for k in wanted])
    best.space.release()
    estimate = max(solution.estimate() for own in solutions for solution in own)
    if path is not None and path.ndim == 2:
        return Modes(np.array(values), solutions, estimate, path)
    return Modes(np.array(values[0]), solutions[0], estimate, path)


@dataclass(frozen=True)
class _Mode(Solved):
    value: float


@dataclass
class _Search:
    """Finds on each mesh the modes wanted and the guards, nearest first, for each wavevector."""

    element: ElementGCIFE
    problem: Problem
    rho: Any
    count: int
    near: float | None
    tol: float
    progress: bool
    shift: float | None = None

    def solve(self, points: list[Any], mesh: skfem.Mesh, is_first: bool) -> list[_Mode]:
        basis = GCIFEBasis(mesh, self.element)
        spectrum = Spectrum(self.problem, basis, self.rho, self.shift, is_first)
        found = []
        for point in tqdm(points, "Wavevectors", leave=False, disable=not self.progress):
            for value, solved in spectrum.modes(self.count + _GUARDS, self.near, point, self.tol):
                found.append(_Mode(**vars(solved), value=value))
        # The next mesh gets a shift in the midst of the values, which suits Lanczos's method best.
        self.shift = float(np.mean([mode.value for mode in found])) / 2 or None
        return found

    def weighed(self, modes: Sequence[_Mode], errors: list[Errors]) -> list[Errors]:
        """Return `errors`, but less for a guard that could not become one of the wanted."""
        values = np.reshape([mode.value for mode in modes], (-1, self.count + _GUARDS))
        distance = np.abs(values - (self.near or 0.0))
        lead = (distance - distance[:, [self.count - 1]]) / np.where(values > 0, values, np.inf)
        allowed = np.minimum(np.sqrt(np.maximum(lead, 0)) / 2, _ROUGH)
        weights = (self.tol / np.maximum(allowed, self.tol)).ravel() ** 2
        return [
            replace(
                own, error=own.error * weight, hidden=own.hidden * weight, noise=own.noise * weight
            )
            for own, weight in zip(errors, weights, strict=True)
        ]
