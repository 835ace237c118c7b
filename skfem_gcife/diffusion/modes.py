"""Eigenmodes and band diagrams, to a tolerance."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import skfem
from numpy.typing import ArrayLike

from ..base.data import Coefficient, RegionNames, is_zero
from ..drivers.modes import Mode, Modes, ModeSearch
from ..drivers.refining import Options, Refining
from ..drivers.results import Accuracy
from ..regions.regions import Shapes
from .adaptive import with_conductors
from .lease import Lease
from .medium import Conductors
from .problem import Problem, Solved
from .solution import Solution


def solve_modes(
    mesh: skfem.Mesh,
    interface: Shapes,
    beta: Coefficient,
    rho: Coefficient = 1.0,
    *,
    count: int = 6,
    near: float | None = None,
    wavevector: ArrayLike | None = None,
    dirichlet: Any = 0.0,
    tol: float = 1e-3,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
    focus: RegionNames = None,
) -> Modes:
    """Solve ``-div(beta grad u) = lambda rho u`` for `count` modes, each to the tolerance `tol`.

    Parameters
    ----------
    mesh, interface, beta, degree, max_cells, progress, focus
        As for `solve_adaptive`; `beta` must be real.
    rho
        The density: positive data, or a pair like `beta`.
    count, near
        How many modes are wanted: the lowest, or those whose values are nearest to `near`.
    wavevector
        A pair in radians a length, which makes the sides of a `rectangle` or a `parallelogram`
        Bloch-periodic; or a path of those, of shape ``(2, n)``.
    dirichlet
        Where ``u`` is zero: on all walls; on the boundaries and regions that a dict names, with
        the value 0; or with None, nowhere.
    tol
        Each mode's relative error in the energy norm. Its value is right to about the square.

    Examples
    --------
    >>> import numpy as np
    >>> from skfem_gcife import rectangle
    >>> modes = solve_modes(rectangle((0, np.pi), (0, np.pi)), None, 1.0, count=4)
    >>> modes.values.round(5)
    array([2., 5., 5., 8.])
    """
    search = ModeSearch.of(count, near, wavevector, tol, progress)
    if dirichlet is not None and not is_zero(dirichlet):
        raise ValueError(f"A mode is zero where it is held, so dirichlet cannot be {dirichlet!r}.")
    held = list(dirichlet) if isinstance(dirichlet, Mapping) else []
    medium = Conductors.of(
        mesh, interface, with_conductors(beta, interface, held), search.tol, degree, search.periodic
    )
    problem = Problem(dirichlet=dirichlet, periodic=dict.fromkeys(search.periodic, 0.0) or None)

    def solution(mode: Mode, accuracy: Accuracy) -> Solution:
        return Solution(Solved.of(mode.domain, mode.outcome), accuracy)

    Lease.end_latest()
    refining = Refining(mesh=mesh, medium=medium, options=Options(max_cells, progress, focus))
    return search.run(refining, partial(problem.with_density, rho), solution)
