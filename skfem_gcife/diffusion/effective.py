"""The effective conductivity of a microstructure."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem

from ..base import checks
from ..base.arrays import Array
from ..regions.regions import Regions, areas_within, wrapped
from .adaptive import adaptive_element, solve_to_tolerance
from .problem import Problem
from .solution import Solution

# The first mesh's cells along the sample's shorter side, and the most along the other.
_FIRST_CELLS, _MOST_FIRST_CELLS = 8, 512
# No result is claimed to be better than round-off leaves it.
_ROUND_OFF = 1e-13

_SIDES = (("left", "right"), ("bottom", "top"))


@dataclass(frozen=True, repr=False, eq=False)
class EffectiveConductivity:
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

    tensor: Array
    estimate: float
    fractions: dict[Hashable, float]
    solutions: tuple[Solution, Solution]

    def __repr__(self) -> str:
        size = np.abs(self.tensor).max() or 1.0
        exponent = int(np.floor(np.log10(size)))
        power = exponent if abs(exponent) > 3 else 0
        # The last digit shown is the last that the error leaves in no great doubt.
        decimals = max(int(np.floor(power - np.log10(size * max(self.estimate, _ROUND_OFF)))), 0)
        entries = [
            f"{v:.{decimals}f}" for v in np.round(self.tensor / 10.0**power, decimals).ravel() + 0.0
        ]
        a, b, c, d = (entry.rjust(max(map(len, entries))) for entry in entries)
        return (
            f"Effective conductivity, to a relative error of {self.estimate:.0e}:\n"
            f"[[{a}  {b}]\n [{c}  {d}]]{f' * 1e{power}' if power else ''}"
        )


def effective_conductivity(
    regions: Regions,
    beta: Any,
    cell: Any = None,
    *,
    periodic: bool = True,
    tol: float = 1e-6,
    resistance: Any = 0.0,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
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
        The sample ``((x0, x1), (y0, y1))``; by default ``regions.bounds``.
    periodic
        Whether the cell repeats; shapes that cross its edge then come back in opposite. Otherwise
        it lies between two plates, with the other sides insulated, once for each direction. That
        gives the diagonal only, and the other entries are zero.
    tol
        The relative error of the tensor.
    degree, max_cells, progress
        As for `solve_adaptive`.

    Returns
    -------
    EffectiveConductivity
        With ``tensor``, its relative error ``estimate``, the materials' ``fractions`` by name, and
        the two ``solutions`` for a unit mean gradient along x and along y.

    Examples
    --------
    >>> from skfem_gcife import Circle
    >>> fibre = Regions({"glass": Circle((0, 0), (0.5 / np.pi) ** 0.5)}, background="resin")
    >>> result = effective_conductivity(fibre, {"glass": 10, "resin": 1}, ((0, 1), (0, 1)))
    >>> result.tensor.round(5) + 0
    array([[2.41547, 0.     ],
           [0.     , 2.41547]])
    """
    tol = checks.positive(tol, "tol")
    if not isinstance(regions, Regions):
        regions = Regions({"inclusion": regions})
    box = checks.box(regions.bounds if cell is None else cell, "cell")
    size, regions = np.diff(box)[:, 0], wrapped(regions, box) if periodic else regions
    mesh, energy_tol = _first_mesh(box), tol**0.5
    element = adaptive_element(mesh, regions, beta, energy_tol, degree, resistance=resistance)

    def missed(estimate: float) -> str:
        return f"tol={tol:g} was not reached: the tensor's estimated error is {estimate**2:.2g}."

    problems = [_unit_gradient(axis, size, periodic) for axis in (0, 1)]
    first, second = solve_to_tolerance(
        mesh, element, problems, energy_tol, max_cells, progress, missed
    )
    fluxes = np.array([[solution.flux(far) for solution in (first, second)] for _, far in _SIDES])
    tensor = fluxes / size[::-1, None] * (1 if periodic else np.eye(2))
    # A field that is constant in each part carries nothing but round-off.
    carries = np.array([solution.estimate() > 0 for solution in (first, second)])
    tensor = np.where(np.outer(carries, carries), tensor, 0.0)
    estimate = max(first.estimate() ** 2, second.estimate() ** 2, _ROUND_OFF)
    fractions = dict(
        zip(regions.names, (areas_within(regions, box) / size.prod()).tolist(), strict=True)
    )
    return EffectiveConductivity(tensor, estimate, fractions, (first, second))


def _first_mesh(box: Array) -> skfem.MeshQuad:
    """Return nearly square cells, an even number each way so that opposite sides refine alike."""
    size = np.diff(box)[:, 0]
    counts = np.minimum(2 * np.round(_FIRST_CELLS / 2 * size / size.min()), _MOST_FIRST_CELLS)
    mesh = skfem.MeshQuad.init_tensor(
        *(np.linspace(low, high, int(n) + 1) for (low, high), n in zip(box, counts, strict=True))
    )
    ends = mesh.p[:, mesh.facets]
    return mesh.with_boundaries(
        {
            name: np.flatnonzero((ends[axis] == box[axis, k]).all(axis=0))
            for axis, names in enumerate(_SIDES)
            for k, name in enumerate(names)
        }
    )


def _unit_gradient(axis: int, size: Array, periodic: bool) -> Problem:
    if periodic:
        drops = {sides: size[k] * (k == axis) for k, sides in enumerate(_SIDES)}
        return Problem(dirichlet=None, periodic=drops, islands=True)
    return Problem(dirichlet=dict(zip(_SIDES[axis], (0.0, size[axis]), strict=True)), islands=True)
