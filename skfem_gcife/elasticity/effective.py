"""The effective stiffness and the permeability of a periodic microstructure."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..base.data import show_names
from ..meshes.rectangle import SIDES, rectangle
from ..output.matrices import show_matrix
from ..solving.samples import ROUND_OFF, Sample, tensor_goal
from . import materials as kinds
from .problem import Body, Loading
from .results import Motion
from .solutions import Deformation, Flow
from .supports import Given
from .vectors import Vector

# The displacement's gradients for the unit strains xx, yy and 2 xy.
_UNIT_STRAINS = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 0.5], [0.5, 0]]])


@dataclass(frozen=True, repr=False, eq=False)
class EffectiveStiffness:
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

    tensor: Array
    expansion: Array
    estimate: float
    fractions: dict[Hashable, float]
    solutions: tuple[Deformation, ...]

    def __repr__(self) -> str:
        return _shown("Effective stiffness", self.tensor, self.estimate)


@dataclass(frozen=True, repr=False, eq=False)
class Permeability:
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

    tensor: Array
    estimate: float
    fractions: dict[Hashable, float]
    solutions: tuple[Flow, ...]

    def __repr__(self) -> str:
        return _shown("Permeability", self.tensor, self.estimate)


def _shown(title: str, tensor: Array, estimate: float) -> str:
    shown = show_matrix(tensor, estimate * np.abs(tensor).max())
    return f"{title}, to a relative error of {estimate:.0e}:\n{shown}"


def _estimate(solutions: Sequence[Motion]) -> float:
    return max(ROUND_OFF, *(own.estimate() ** 2 for own in solutions))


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
    goal, sample = tensor_goal(tol), Sample.of(regions, cell)
    check = partial(kinds.solid, plane=checks.choice(plane, "plane", ("strain", "stress")))
    given = kinds.plane_materials(materials, "materials", sample.regions, check, ())
    body = Body(rectangle(*sample.box), sample.regions, given)
    loadings = [Loading(mean_gradient=own) for own in _UNIT_STRAINS]
    if any(own.expansion for own in given):
        loadings.append(Loading(temperature=1.0, mean_gradient=np.zeros((2, 2))))
    found = body.solve(loadings, goal, degree, max_cells, progress)
    solutions = [Deformation(*own) for own in found]

    # Each mean stress is taken as the work that the forces on the sides do in a unit strain.
    forces = np.array([[own.force(far) for _, far in SIDES] for own in solutions])
    gradients = np.array([solved.loading.mean_gradient for solved, _, _ in found[:3]])
    stresses = np.einsum("iab,jba,b->ij", gradients, forces, 1 / sample.size[::-1])
    tensor, expansion = (stresses[:, :3] + stresses[:, :3].T) / 2, np.zeros(3)
    if len(solutions) > 3:
        is_rigid = (found[0][0].percolation == np.eye(2)).all()
        expansion = -np.linalg.solve(tensor, stresses[:, 3]) if is_rigid else np.full(3, np.nan)
    fractions = sample.fractions()
    return EffectiveStiffness(tensor, expansion, _estimate(solutions), fractions, (*solutions[:3],))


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
    goal, sample = tensor_goal(tol), Sample.of(regions, cell)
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
    body = Body(rectangle(*sample.box), sample.regions, given)
    found = body.solve(loadings, goal, degree, max_cells, progress)
    flows = tuple(Flow(*own) for own in found)

    means = [own._integral(own._state.values) / sample.size.prod() for own in flows]
    tensor = found[0][0].percolation @ np.transpose(means)
    return Permeability((tensor + tensor.T) / 2, _estimate(flows), fractions, flows)
