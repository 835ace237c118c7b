"""Solve for a body or a flow, to a tolerance."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import skfem

from ..base import checks
from ..base.data import Coefficient, Data, RegionNames, VectorData, is_zero
from ..base.pairs import by_pairs
from ..base.warning import warn
from ..drivers.refining import Options, steady_goal
from ..immersed.settings import as_division
from ..regions.division import located, region_names
from ..regions.regions import Shapes
from .materials import flattened, fluid, plane_materials, solid
from .problem import Body, Loading
from .solutions import Deformation, Flow
from .supports import Given
from .vectors import Vector


def solve_elasticity(
    mesh: skfem.Mesh,
    interface: Shapes,
    materials: Any,
    load: VectorData = (0, 0),
    *,
    plane: str,
    displacement: Mapping[Any, VectorData] | None = None,
    traction: Mapping[Any, VectorData] | None = None,
    temperature: Data = 0.0,
    tol: float = 1e-3,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
    focus: RegionNames = None,
) -> Deformation:
    """Solve ``-div(stress) = load``, refining `mesh` until the estimate is under `tol`.

    Walls that are not named are free. A part that nothing holds must have loads that balance, and
    gets the solution with no mean rigid motion.

    Parameters
    ----------
    mesh, interface
        As for `solve_adaptive`.
    materials
        A dict by the regions' names, a pair ``(minus, plus)``, or one material. Each is an
        `Elastic`, 0 for a void, or a 3 x 3 stiffness in the plane, in the order xx, yy, xy and for
        engineering shear.
    load
        The force on each unit of volume: a pair of numbers or of functions of ``x``, a function
        that returns both parts, or a dict of those by region.
    plane
        ``"strain"`` for a long body, or ``"stress"`` for a thin plate.
    displacement
        A dict from the names of boundaries to data like `load`. A part of None is free, as on a
        sliding wall or a line of symmetry. A region that is named moves so, and needs no material.
    traction
        The like for the force on each unit of area, on boundaries and on voids. Its functions may
        take ``(x, n)``, with the normal out of the material.
    temperature
        The rise in temperature: a number, a function, a dict by region, or any `Solution`.
    tol
        The relative error in the energy norm. The energy is then right to about its square.
    degree, max_cells, progress, focus
        As for `solve_adaptive`; the degree is from 2 to 9.

    Examples
    --------
    >>> from skfem_gcife import Circle, Elastic, rectangle
    >>> mesh, hole = rectangle((-50, 50), (-50, 50)), Circle((0, 0), 1)
    >>> pull, steel = {"left": (-1, 0), "right": (1, 0)}, Elastic(210e3, 0.3)
    >>> plate = solve_elasticity(mesh, hole, (0, steel), plane="stress", traction=pull, tol=1e-5)
    >>> round(plate.peak()[0], 2)
    3.0
    """
    goal = steady_goal(tol)
    division = located(as_division(interface))
    check = partial(solid, plane=checks.choice(plane, "plane", ("strain", "stress")))
    held = Given.of(displacement, "displacement", may_omit=True)
    materials = plane_materials(materials, "materials", division, check, held.vectors)
    body = Body.of(mesh, division, materials, goal, degree)
    if not is_zero(temperature) and not any(solid.expansion for solid in flattened(materials)):
        warn("temperature has no effect, since no material expands. Give Elastic an expansion.")
    loading = Loading(Vector.of(load, "load"), held, Given.of(traction, "traction"), temperature)
    return Deformation(*body.solve(mesh, [loading], goal, Options(max_cells, progress, focus))[0])


def solve_stokes(
    mesh: skfem.Mesh,
    interface: Shapes,
    viscosity: Coefficient,
    load: VectorData = (0, 0),
    *,
    velocity: Mapping[Any, VectorData] | None = None,
    traction: Mapping[Any, VectorData] | None = None,
    tension: Any = 0.0,
    tol: float = 1e-3,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
    focus: RegionNames = None,
) -> Flow:
    """Solve for the slow, incompressible flow of one or more fluids, to the tolerance `tol`.

    Walls that are not named are free of stress, and the fluid passes through them. For a wall with
    no slip, give the velocity ``(0, 0)``.

    Parameters
    ----------
    mesh, interface, load, traction, tol, degree, max_cells, progress, focus
        As for `solve_elasticity`.
    viscosity
        A number for each fluid, arranged like the materials there; 0 is a bubble.
    velocity
        As the displacement there. A region that is named is a solid that moves so, and needs no
        viscosity.
    tension
        The surface tension between fluids: a number, or a dict by pairs of names. It acts on
        bubbles too, which need their pressure as a `traction`.

    Examples
    --------
    >>> from skfem_gcife import rectangle
    >>> walls = {"top": (0, 0), "bottom": (0, 0), "left": (None, 0), "right": (None, 0)}
    >>> mesh, pressure = rectangle((0, 4), (-1, 1)), {"left": (8, 0)}
    >>> flow = solve_stokes(mesh, None, 1.0, velocity=walls, traction=pressure)
    >>> print(f"{flow((2, 0))[0]:.6f} {flow.pressure((1, 0)):.6f}")
    1.000000 6.000000
    """
    goal = steady_goal(tol)
    division = located(as_division(interface))
    held = Given.of(velocity, "velocity", may_omit=True)
    fluids = plane_materials(viscosity, "viscosity", division, fluid, held.vectors)
    body = Body.of(mesh, division, fluids, goal, degree)
    tensions = by_pairs(tension, "tension", region_names(division))
    loading = Loading(
        Vector.of(load, "load"), held, Given.of(traction, "traction"), tension=tensions
    )
    return Flow(*body.solve(mesh, [loading], goal, Options(max_cells, progress, focus))[0])
