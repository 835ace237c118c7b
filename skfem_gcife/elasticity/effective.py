"""The effective stiffness and the permeability of a microstructure."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import skfem
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array
from ..base.data import RegionNames, show_names
from ..drivers.homogenisation import (
    ROUND_OFF,
    EffectiveTensor,
    tensor_estimate,
    tensor_goal,
)
from ..drivers.refining import Options
from ..drivers.samples import Sample
from ..meshes.rectangle import SIDES
from ..regions.regions import Regions
from . import materials as kinds
from .problem import Body, Loading, Solved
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

    def _compliance(self) -> Array:
        """Return the tensor's inverse, if the material resists every strain."""
        values = np.linalg.eigvalsh(self.tensor)
        if values[0] <= ROUND_OFF * values[-1]:
            raise ValueError(
                "The material gives way freely to some strain, since it does not hang together in "
                "both directions. So it has no compliance; use its tensor."
            )
        return np.linalg.inv(self.tensor)

    @property
    def young(self) -> Array:
        """Young's moduli in the plane, along x and along y."""
        return 1 / self._compliance().diagonal()[:2]

    @property
    def poisson(self) -> Array:
        """Poisson's ratios in the plane, for a pull along x and for one along y."""
        return -self._compliance()[0, 1] * self.young

    @property
    def shear(self) -> float:
        """The shear modulus in the plane."""
        return float(1 / self._compliance()[2, 2])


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
    regions: Regions,
    materials: Any,
    cell: ArrayLike | skfem.Mesh | None = None,
    *,
    plane: str,
    tol: float = 1e-4,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
    focus: RegionNames = None,
    periodic: bool | None = None,
) -> EffectiveStiffness:
    """Return the stiffness and the thermal expansion of the material whose period is `regions`.

    Material that voids cut off, or that hangs on a point, carries no load.

    Parameters
    ----------
    regions, cell
        As for `effective_conductivity`.
    materials, plane, degree, max_cells, progress, focus
        As for `solve_elasticity`.
    tol
        The relative error of the tensor.
    periodic
        As for `effective_conductivity`, but with False the sample lies between sliding walls, as if
        beside its mirror images. Shear is then not coupled to stretching.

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
    sample = Sample.of(regions, cell, periodic)
    goal = tensor_goal(tol, sample)
    check = partial(kinds.solid, plane=checks.choice(plane, "plane", ("strain", "stress")))
    given = kinds.plane_materials(materials, "materials", sample.regions, check, ())
    sample.warn_of_seams(np.array([material.shear_modulus for material in given]))
    body = Body.of(sample.mesh, sample.regions, given, goal, degree)
    loadings = [_strained(sample, strain) for strain in _UNIT_STRAINS]
    if any(material.expansion for material in given):
        loadings.append(replace(_strained(sample, np.zeros((2, 2))), temperature=1.0))
    results = body.solve(sample.mesh, loadings, goal, Options(max_cells, progress, focus))

    solutions = [Deformation(*result) for result in results]
    forces = np.array([[solution.force(far) for solution in solutions] for _, far in SIDES])
    mean_stresses = sample.mean_flux(forces)
    is_shear = np.arange(len(solutions)) == 2
    is_coupled = (is_shear[:3, None] == is_shear) | sample.repeats
    if sample.repeats:
        # Each is taken as the work that the forces on the sides do in a unit strain.
        strains = np.array([solved.loading.mean_gradient for solved, _ in results[:3]])
        stresses = np.einsum("iab,bja->ij", strains, mean_stresses)
    else:
        stresses = np.einsum("iab,bja->ij", _UNIT_STRAINS, mean_stresses) * is_coupled
        # A rigid motion of each part carries nothing but round-off.
        carries = np.array([solution.estimate() > 0 for solution in solutions])
        stresses *= np.outer(carries[:3], carries)
    tensor = (stresses[:, :3] + stresses[:, :3].T) / 2
    expansion = np.zeros(3)
    if len(solutions) > 3:
        is_rigid = (results[0][0].percolation == np.eye(2)).all()
        is_rigid |= not sample.repeats and tensor.diagonal().all()
        expansion = -np.linalg.solve(tensor, stresses[:, 3]) if is_rigid else np.full(3, np.nan)
    fractions = sample.fractions()
    return EffectiveStiffness(
        tensor,
        tensor_estimate(solutions),
        fractions,
        (*solutions[:3],),
        expansion,
        _weights=is_coupled[:, :3] / sample.area,
    )


def _strained(sample: Sample, strain: Array) -> Loading:
    """Return the loading that gives `sample` a mean `strain`."""
    if sample.repeats:
        return Loading(mean_gradient=strain, is_sample=True)
    # A mirror holds the normal motion in a stretch, and the tangential one in a shear.
    is_shear = bool(strain[0, 1])
    walls = {}
    for axis, sides in enumerate(SIDES):
        held = 1 - axis if is_shear else axis
        for side, motion in zip(sides, (0.0, strain[held] @ sample.shifts[:, axis]), strict=True):
            walls[side] = tuple(motion if part == held else None for part in (0, 1))
    return Loading(held=Given.of(walls, "displacement", may_omit=True), is_sample=True)


def permeability(
    regions: Regions,
    fluid: Hashable,
    cell: ArrayLike | skfem.Mesh | None = None,
    *,
    tol: float = 1e-4,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
    focus: RegionNames = None,
    periodic: bool | None = None,
) -> Permeability:
    """Return the permeability of the porous material whose period is `regions`.

    Closed pores carry nothing, and it is 0 in a direction in which the fluid does not percolate.

    Parameters
    ----------
    regions, cell
        As for `effective_conductivity`.
    fluid
        The name of the material that flows. All the others are solid.
    tol, degree, max_cells, progress, focus, periodic
        As for `effective_stiffness`.

    Examples
    --------
    >>> from skfem_gcife import Circle
    >>> result = permeability(Circle((0, 0), (0.5 / np.pi) ** 0.5), "background", ((0, 1), (0, 1)))
    >>> print(f"{result.tensor[0, 0]:.3e}")
    1.878e-03
    """
    sample = Sample.of(regions, cell, periodic)
    goal = tensor_goal(tol, sample)
    fractions = sample.fractions()
    # A slice of a stack may be all solid. In any other sample, a name that is missing is misspelt.
    if not isinstance(fluid, Hashable) or (fluid not in fractions and len(fractions) > 1):
        raise ValueError(f"fluid is {fluid!r}, but the regions are {show_names(fractions)}.")
    if fractions.get(fluid, 0) > 1 - ROUND_OFF:
        raise ValueError(f"The cell holds nothing but {fluid!r}, so its permeability is infinite.")
    solids = [name for name in fractions if name != fluid]
    given = kinds.plane_materials({fluid: 1.0}, "fluid", sample.regions, kinds.fluid, solids)
    sample.warn_of_seams(np.array([material.shear_modulus for material in given]))
    loadings = [_driven(sample, solids, axis) for axis in (0, 1)]
    body = Body.of(sample.mesh, sample.regions, given, goal, degree)
    results = body.solve(sample.mesh, loadings, goal, Options(max_cells, progress, focus))

    flows = tuple(Flow(*result) for result in results)
    means = np.transpose([flow._integral(flow._state.values, rank=1) for flow in flows])
    if sample.repeats:
        tensor = results[0][0].percolation @ means / sample.area
    else:
        percolates = [_joins(solved, SIDES[axis]) for axis, (solved, _) in enumerate(results)]
        tensor = means * np.diag(percolates) / sample.area + 0.0
    weights = -(np.ones((2, 2)) if sample.repeats else np.eye(2)) / sample.area
    return Permeability(
        (tensor + tensor.T) / 2, tensor_estimate(flows), fractions, flows, _weights=weights
    )


def _driven(sample: Sample, solids: list[Hashable], axis: int) -> Loading:
    """Return the loading that drives the fluid of `sample` along an `axis`."""
    load = Vector.of(np.eye(2)[axis], "load")
    held: dict[Hashable, Any] = dict.fromkeys(solids, (0, 0))
    if sample.repeats:
        return Loading(
            load, Given.of(held, "velocity"), mean_gradient=np.zeros((2, 2)), is_sample=True
        )
    # At every mirror, the fluid moves along that axis alone.
    held |= dict.fromkeys(np.ravel(SIDES).tolist(), (0, None) if axis else (None, 0))
    return Loading(load, Given.of(held, "velocity", may_omit=True), is_sample=True)


def _joins(solved: Solved, sides: tuple[str, str]) -> bool:
    """Tell whether any part of the material reaches both `sides`."""
    halves = solved.outcome.halves
    part = solved.outcome.parts.part[halves.element]
    near, far = (np.isin(halves.faces.edge[:, 0], solved.domain.edges(side)) for side in sides)
    on_edge = halves.faces.arc < 0
    return bool(np.isin(part[near & on_edge], part[far & on_edge]).any())
