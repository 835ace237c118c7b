"""The effective stiffness and the permeability of a periodic microstructure."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..base.data import show_names
from ..drivers.homogenisation import (
    ROUND_OFF,
    EffectiveTensor,
    Sample,
    tensor_estimate,
    tensor_goal,
)
from ..meshes.rectangle import SIDES, rectangle
from . import materials as kinds
from .problem import Body, Loading
from .solutions import Deformation, Flow
from .supports import Given
from .vectors import Vector

# The displacement's gradients for the unit strains xx, yy and 2 xy.
_UNIT_STRAINS = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 0.5], [0.5, 0]]])


@dataclass(frozen=True, repr=False, eq=False)
class EffectiveStiffness(EffectiveTensor):
    """What `effective_stiffness` returns.

    Attributes
    ----------
    tensor
        The 3 x 3 array that maps the mean strain ``(xx, yy, 2 xy)`` to the mean stress.
    expansion
        The mean strain, for each degree, that leaves no mean stress. It is NaN if materials expand
        but do not hang together in both directions.
    estimate
        The tensor's estimated error, relative to its size.
    fractions
        Each material's share of the cell's area, by name.
    solutions
        The three deformations for those unit strains.
    """

    expansion: Array
    _title = "Effective stiffness"


@dataclass(frozen=True, repr=False, eq=False)
class Permeability(EffectiveTensor):
    """What `permeability` returns.

    Attributes
    ----------
    tensor
        The 2 x 2 array that maps minus the pressure's gradient, over the viscosity, to the mean
        velocity in the whole cell. It has the unit of an area.
    estimate, fractions
        As for `effective_stiffness`.
    solutions
        The two flows of unit viscosity, under a unit load along x and along y.
    """

    _title = "Permeability"


def effective_stiffness(
    regions: Any,
    materials: Any,
    cell: Any = None,
    *,
    plane: str,
    tol: float = 1e-4,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
) -> EffectiveStiffness:
    """Return the stiffness and the thermal expansion of the material whose period is `regions`.

    Material that voids cut off, or that hangs on a point, carries no load.

    Parameters
    ----------
    regions, cell
        As for `effective_conductivity`.
    materials, plane, degree, max_cells, progress
        As for `solve_elasticity`.
    tol
        The relative error of the tensor.

    Examples
    --------
    >>> from skfem_gcife import Circle, Elastic
    >>> fibre, materials = Circle((0, 0), (0.5 / np.pi) ** 0.5), (Elastic(10, 0.3), Elastic(1, 0.3))
    >>> result = effective_stiffness(fibre, materials, ((0, 1), (0, 1)), plane="strain")
    >>> result.tensor.round(3) + 0
    array([[3.013, 0.994, 0.   ],
           [0.994, 3.013, 0.   ],
           [0.   , 0.   , 0.743]])
    """
    goal = tensor_goal(tol)
    sample = Sample.of(regions, cell)
    check = partial(kinds.solid, plane=checks.choice(plane, "plane", ("strain", "stress")))
    given = kinds.plane_materials(materials, "materials", sample.regions, check, ())
    mesh = rectangle(*sample.box)
    body = Body.of(mesh, sample.regions, given, goal, degree)
    loadings = [Loading(mean_gradient=strain) for strain in _UNIT_STRAINS]
    if any(material.expansion for material in given):
        loadings.append(Loading(temperature=1.0, mean_gradient=np.zeros((2, 2))))
    results = body.solve(mesh, loadings, goal, max_cells, progress)
    solutions = [Deformation(*result) for result in results]

    # Each mean stress is taken as the work that the forces on the sides do in a unit strain.
    forces = np.array([[solution.force(far) for _, far in SIDES] for solution in solutions])
    gradients = np.array([solved.loading.mean_gradient for solved, _ in results[:3]])
    stresses = np.einsum("iab,jba,b->ij", gradients, forces, 1 / sample.size[::-1])
    tensor = (stresses[:, :3] + stresses[:, :3].T) / 2
    expansion = np.zeros(3)
    if len(solutions) > 3:
        is_rigid = (results[0][0].percolation == np.eye(2)).all()
        expansion = -np.linalg.solve(tensor, stresses[:, 3]) if is_rigid else np.full(3, np.nan)
    fractions = sample.fractions()
    return EffectiveStiffness(
        tensor, tensor_estimate(solutions), fractions, (*solutions[:3],), expansion
    )


def permeability(
    regions: Any,
    fluid: Hashable,
    cell: Any = None,
    *,
    tol: float = 1e-4,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
) -> Permeability:
    """Return the permeability of the porous material whose period is `regions`.

    Closed pores carry nothing, and it is 0 in a direction in which the fluid does not percolate.

    Parameters
    ----------
    regions, cell
        As for `effective_conductivity`.
    fluid
        The name of the material that flows. All the others are solid.
    tol, degree, max_cells, progress
        As for `effective_stiffness`.

    Examples
    --------
    >>> from skfem_gcife import Circle
    >>> result = permeability(Circle((0, 0), (0.5 / np.pi) ** 0.5), "background", ((0, 1), (0, 1)))
    >>> print(f"{result.tensor[0, 0]:.3e}")
    1.878e-03
    """
    goal = tensor_goal(tol)
    sample = Sample.of(regions, cell)
    fractions = sample.fractions()
    # A slice of a stack may be all solid. In any other sample, a name that is missing is misspelt.
    if not isinstance(fluid, Hashable) or (fluid not in fractions and len(fractions) > 1):
        raise ValueError(f"fluid is {fluid!r}, but the regions are {show_names(fractions)}.")
    if fractions.get(fluid, 0) > 1 - ROUND_OFF:
        raise ValueError(f"The cell holds nothing but {fluid!r}, so its permeability is infinite.")
    solids = [name for name in fractions if name != fluid]
    held = Given.of(dict.fromkeys(solids, (0, 0)), "velocity")
    given = kinds.plane_materials({fluid: 1.0}, "fluid", sample.regions, kinds.fluid, solids)
    loads = [Vector.of(axis, "load") for axis in np.eye(2)]
    loadings = [Loading(load, held, mean_gradient=np.zeros((2, 2))) for load in loads]
    mesh = rectangle(*sample.box)
    body = Body.of(mesh, sample.regions, given, goal, degree)
    results = body.solve(mesh, loadings, goal, max_cells, progress)
    flows = tuple(Flow(*result) for result in results)

    means = [flow._integral(flow._state.values) / sample.size.prod() for flow in flows]
    tensor = results[0][0].percolation @ np.transpose(means)
    return Permeability((tensor + tensor.T) / 2, tensor_estimate(flows), fractions, flows)
