"""The vibrations of an elastic body, and phononic bands, to a tolerance."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import skfem
from numpy.typing import ArrayLike

from ..base import checks
from ..base.data import Coefficient, RegionNames, VectorData
from ..drivers.checks import warn_of_covered
from ..drivers.coefficients import MassFactor
from ..drivers.conditions import periodic_division
from ..drivers.domain import Domain
from ..drivers.modes import Mode, Modes, ModeSearch
from ..drivers.refining import Options, Refining, steady_goal
from ..drivers.results import Accuracy
from ..drivers.spectrum import Inertial
from ..immersed.settings import as_division
from ..regions.division import located
from ..regions.regions import Shapes
from ..space.elements import pieces_of
from ..space.space import Space
from .materials import plane_materials, solid
from .problem import Body, Loading, Solved
from .solutions import Deformation
from .supports import Given


def solve_vibrations(
    mesh: skfem.Mesh,
    interface: Shapes,
    materials: Any,
    rho: Coefficient,
    *,
    plane: str,
    count: int = 6,
    near: float | None = None,
    wavevector: ArrayLike | None = None,
    displacement: Mapping[Any, VectorData] | None = None,
    tol: float = 1e-3,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
    focus: RegionNames = None,
) -> Modes:
    """Solve ``-div(stress) = lambda rho u`` for `count` modes, each to the tolerance `tol`.

    The values are the squares of angular frequencies, and each mode is a `Deformation`. A body
    that nothing holds has its three rigid motions first, with the value 0.

    Parameters
    ----------
    mesh, interface, materials, plane, degree, max_cells, progress, focus
        As for `solve_elasticity`.
    rho, count, near, wavevector, tol
        As for `solve_modes`.
    displacement
        As for `solve_elasticity`, with parts that are 0 or None. Other walls are free.

    Examples
    --------
    >>> from skfem_gcife import Elastic, rectangle
    >>> bar, clamp = rectangle((0, np.pi / 2), (0, 1)), {"left": (0, 0), "bottom": (None, 0)}
    >>> modes = solve_vibrations(bar, None, Elastic(4, 0), 1, plane="stress", displacement=clamp)
    >>> round(float(modes.values[0]), 5)
    4.0
    """
    search = ModeSearch.of(count, near, wavevector, tol, progress)
    division = located(periodic_division(as_division(interface), mesh, search.periodic))
    check = partial(solid, plane=checks.choice(plane, "plane", ("strain", "stress")))
    held = Given.of(displacement, "displacement", may_omit=True)
    for name in (name for name, vector in held.vectors.items() if not vector.is_zero):
        raise ValueError(f"A mode is zero where it is held, so displacement[{name!r}] must be too.")
    materials = plane_materials(materials, "materials", division, check, held.vectors)
    body = Body.of(mesh, division, materials, steady_goal(tol), degree)
    loading = Loading(held=held, mean_gradient=np.zeros((2, 2)) if search.periodic else None)

    def problem(domain: Domain[Space], is_first: bool) -> Inertial:
        space = domain.space
        supports = loading.supports(domain)
        elements = pieces_of(space)
        if is_first:
            supports.refuse_bad_input()
            warn_of_covered(space)
            if not elements.present(supports.active).any():
                raise ValueError("The mesh holds only voids, so there is nothing to solve for.")
        density = MassFactor(space.zones, supports.active, rho, "rho", is_density=True)
        return Inertial(domain, elements, supports, partial(body.law(space).with_mass, density))

    def deformation(mode: Mode, accuracy: Accuracy) -> Deformation:
        return Deformation(Solved(mode.domain, loading, mode.outcome, np.eye(2)), accuracy)

    refining = Refining(mesh=mesh, medium=body, options=Options(max_cells, progress, focus))
    return search.run(refining, problem, deformation)
