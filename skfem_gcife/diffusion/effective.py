"""The effective conductivity of a microstructure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.data import Coefficient, RegionNames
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
from .adaptive import solve_to_tolerance
from .medium import Conductors
from .problem import Problem


@dataclass(frozen=True, repr=False, eq=False)
class EffectiveConductivity(EffectiveTensor):
    """What `effective_conductivity` returns.

    Attributes
    ----------
    tensor
        The 2 x 2 array that maps the mean gradient to the mean flux.
    estimate
        Its estimated error, relative to its size.
    fractions
        Each material's share of the cell's area, by name.
    solutions
        The two fields, for a unit mean gradient along x and along y.
    """

    _title = "Effective conductivity"
    # The fraction of the only conducting material times its beta along x and y, if there is one.
    _straight: Array | None = None

    @property
    def tortuosity(self) -> Array:
        """The tortuosity factors along x and y, for one conducting material among voids.

        Each is that material's fraction times its ``beta``, over the diagonal entry of `tensor`.
        It is infinite in a direction in which the material does not percolate.
        """
        if self._straight is None:
            raise ValueError(
                "Tortuosity is defined for one conducting material with a constant beta. Give "
                "all the others beta=0."
            )
        entries = self.tensor.diagonal()
        return np.divide(self._straight, entries, out=np.full(2, np.inf), where=entries > 0)


def effective_conductivity(
    regions: Regions,
    beta: Coefficient,
    cell: ArrayLike | skfem.Mesh | None = None,
    *,
    periodic: bool | None = None,
    tol: float = 1e-6,
    resistance: float | Mapping[Any, float] = 0.0,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
    focus: RegionNames = None,
) -> EffectiveConductivity:
    """Return the conductivity tensor of the material that `regions` is a sample of.

    Material that voids cut off carries no flux.

    Parameters
    ----------
    regions
        The materials. A curve, a shape or a list of those stands for one kind of inclusion.
    beta, resistance
        As for `ElementQuadGCIFE`.
    cell
        The sample ``((x0, x1), (y0, y1))``, or a `parallelogram`; by default the page of an SVG
        file, or else ``regions.bounds``.
    periodic
        Whether the cell repeats; shapes that cross its edge then come back in opposite. Otherwise
        it lies between two plates, with the other sides insulated, once for each direction. That
        gives the diagonal only, and the other entries are zero. By default it repeats, with a
        warning for a picture whose opposite sides do not match.
    tol
        The relative error of the tensor.
    degree, max_cells, progress, focus
        As for `solve_adaptive`.

    Returns
    -------
    EffectiveConductivity
        With ``tensor``, its relative error ``estimate``, the materials' ``fractions`` by name, the
        two ``solutions`` for a unit mean gradient along x and along y, and for one conducting
        material among voids its ``tortuosity`` along each.

    Examples
    --------
    >>> from skfem_gcife import Circle
    >>> fibre = Regions({"glass": Circle((0, 0), (0.5 / np.pi) ** 0.5)}, background="resin")
    >>> result = effective_conductivity(fibre, {"glass": 10, "resin": 1}, ((0, 1), (0, 1)))
    >>> result.tensor.round(5) + 0
    array([[2.41547, 0.     ],
           [0.     , 2.41547]])
    """
    sample = Sample.of(regions, cell, periodic)
    goal = tensor_goal(tol, sample)
    medium = Conductors.of(
        sample.mesh, sample.regions, beta, goal.in_energy, degree, resistance=resistance
    )
    betas = medium.of_basis.settings.beta
    if not any(map(callable, betas)):
        sample.warn_of_seams(np.array([np.abs(value).max() for value in betas]))
    problems = [_unit_gradient(axis, sample) for axis in (0, 1)]
    options = Options(max_cells, progress, focus)
    first, second = solve_to_tolerance(sample.mesh, medium, problems, goal, options)

    fluxes = np.array([[solution.flux(far) for solution in (first, second)] for _, far in SIDES])
    tensor = sample.mean_flux(fluxes) * (1 if sample.repeats else np.eye(2))
    # A field that is constant in each part carries nothing but round-off.
    carries = np.array([solution.estimate() > 0 for solution in (first, second)])
    tensor = np.where(np.outer(carries, carries), tensor, 0.0)
    estimate = tensor_estimate((first, second))
    fractions = sample.fractions()
    straight = _if_straight(betas, np.array(list(fractions.values())))
    weights = (np.ones((2, 2)) if sample.repeats else np.eye(2)) / sample.area
    return EffectiveConductivity(
        tensor, estimate, fractions, (first, second), straight, _weights=weights
    )


def _if_straight(betas: tuple[Any, ...], shares: Array) -> Array | None:
    """Return the conductivities along x and y if the one conducting material ran straight."""
    conducting = (shares > ROUND_OFF) & np.array([beta != 0 for beta in betas])
    values = {betas[k] for k in np.flatnonzero(conducting)} or {0.0}
    if len(values) > 1 or callable(beta := values.pop()) or isinstance(beta, complex):
        return None
    return shares[conducting].sum() * (np.diag(beta) if np.ndim(beta) else np.full(2, beta))


def _unit_gradient(axis: int, sample: Sample) -> Problem:
    rises = sample.shifts[axis].tolist()
    if sample.repeats:
        return Problem(dirichlet=None, periodic=dict(zip(SIDES, rises, strict=True)), islands=True)
    return Problem(dirichlet=dict(zip(SIDES[axis], (0.0, rises[axis]), strict=True)), islands=True)
