"""The matrix of conductances, or of capacitances, between terminals.

Entry ``(i, j)`` is the energy product of the solutions ``i`` and ``j``, so its error is that of
their two errors. Summed cell by cell, that product is small where either solution is, and so tells
how to get a weak coupling right relative to itself.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import skfem

from ..adapt.estimate import Errors
from ..adapt.goal import Goal
from ..adapt.shortfall import ToleranceWarning
from ..base import checks
from ..base.arrays import Array
from ..base.data import Coefficient, RegionNames
from ..base.warning import warn
from ..drivers.fluxes import Fluxes
from ..drivers.open_space import Enclosure, Exterior
from ..drivers.refining import Options
from ..immersed.settings import as_division
from ..regions.regions import Shapes
from .adaptive import solve_to_tolerance
from .medium import Conductors, with_conductors
from .problem import Problem, Solved
from .quantities import flux_through
from .solution import Solution

# Round-off leaves an entry in doubt by about this share of its two terminals' own conductances.
_ROUND_OFF = 1e-14
# A coupling that round-off leaves any digits of needs fields with about this relative error.
_WEAK = 1e-5


@dataclass(frozen=True, repr=False, eq=False)
class ConductanceMatrix:
    """What `conductance_matrix` returns.

    Attributes
    ----------
    terminals
        Their names, in the order of the rows.
    tensor
        Entry ``(i, j)`` is the flux that terminal ``i`` gives off with ``j`` at 1 and the rest 0.
    errors
        The estimated absolute error of each entry.
    solutions
        The field for each terminal at 1.
    """

    terminals: tuple[Hashable, ...]
    tensor: Array
    errors: Array
    solutions: tuple[Solution, ...]

    @property
    def _weights(self) -> Array:
        """As for an `EffectiveTensor`."""
        return np.ones(self.tensor.shape)

    @property
    def estimate(self) -> float:
        """The greatest estimated error of any entry, relative to that entry."""
        coupled = self.tensor != 0
        return float((self.errors[coupled] / np.abs(self.tensor[coupled])).max(initial=0))

    def __repr__(self) -> str:
        digits = int(np.clip(-np.log10(self.estimate or 1.0), 1, 12))
        shown = np.array2string(self.tensor, formatter={"all": lambda v: f"{v: .{digits}e}"})
        return (
            f"Conductances of {', '.join(map(repr, self.terminals))}, each to a relative error of "
            f"{self.estimate:.0e}:\n{shown}"
        )


def conductance_matrix(
    mesh: skfem.Mesh | None,
    interface: Shapes,
    beta: Coefficient,
    terminals: Sequence[Hashable],
    *,
    tol: float = 1e-4,
    resistance: float | Mapping[Any, float] = 0.0,
    axisymmetric: bool = False,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
    focus: RegionNames = None,
) -> ConductanceMatrix:
    """Return the conductances between `terminals`; with permittivities, the capacitance matrix.

    All other walls are insulated, so a ground is one of the terminals, and each row adds up to
    zero. Each mesh is factorised once for all terminals.

    With ``mesh=None`` the terminals lie in open space. In the plane, their charges then add up to
    zero too. Round a body of revolution, infinity is a further ground, and one terminal will do.

    Parameters
    ----------
    terminals
        The names of two or more regions or boundaries. A region among them needs no `beta`.
    tol
        The relative error of each entry, however small that is.
    mesh, interface, beta, resistance, axisymmetric, degree, max_cells, progress, focus
        As for `solve_adaptive`.

    Returns
    -------
    ConductanceMatrix
        With ``tensor``, whose entry ``(i, j)`` is the flux that terminal ``i`` gives off with ``j``
        at 1 and the others at 0; its absolute ``errors``; their greatest relative size,
        ``estimate``; the ``terminals``; and the ``solutions``.

    Examples
    --------
    >>> from skfem_gcife import Circle, Regions, rectangle
    >>> cable = Regions({"air": Circle((0, 0), 0.9), "core": Circle((0, 0), 0.9 / np.e)}, "sheath")
    >>> result = conductance_matrix(rectangle((-1, 1), (-1, 1)), cable, 1.0, ["core", "sheath"])
    >>> (result.tensor / (2 * np.pi)).round(4)
    array([[ 1., -1.],
           [-1.,  1.]])
    """
    axisymmetric = checks.flag(axisymmetric, "axisymmetric")
    names = _checked_terminals(terminals, fewest=1 if mesh is None and axisymmetric else 2)
    tol = checks.tolerance(tol)
    goal = Goal(tol, 2, "an entry's estimated error", partial(_errors_of_entries, names, tol))
    beta = with_conductors(beta, interface, names)
    options: dict[str, Any] = {"resistance": resistance, "axisymmetric": axisymmetric}
    enclosure = None
    if mesh is None:
        enclosure = Enclosure.of(as_division(interface), axisymmetric)
        mesh = enclosure.mesh()
    medium = Conductors.of(mesh, interface, beta, goal.in_energy, degree, **options)
    exterior = None
    if enclosure is not None:
        # A weak coupling is to be right relative to itself, which takes many multipoles.
        multipoles = enclosure.static_multipoles(min(tol, _WEAK), is_potential_of_currents=False)
        exterior = Exterior(enclosure, multipoles, medium.background(enclosure, names))
    problems = [
        Problem(dirichlet=dict(zip(names, values, strict=True)), islands=True, exterior=exterior)
        for values in np.eye(len(names)).tolist()
    ]
    solutions = solve_to_tolerance(
        mesh, medium, problems, goal, Options(max_cells, progress, focus)
    )

    tensor = np.array([[solution.flux(name) for solution in solutions] for name in names])
    tensor = (tensor + tensor.T) / 2
    indicators = np.sqrt([solution._squares() for solution in solutions])
    errors = (indicators @ indicators.T + _ROUND_OFF) * _scales(tensor)
    lost = (np.abs(tensor) * tol < 2 * _ROUND_OFF * _scales(tensor)) & (tensor != 0)
    for i, j in np.argwhere(lost & (errors > tol * np.abs(tensor)))[:1]:
        warn(
            f"tol={tol:g} was not reached: the coupling of {names[i]!r} and {names[j]!r} is so "
            f"weak that round-off hides it. It is {tensor[i, j]:.2g} +- {errors[i, j]:.2g}.",
            ToleranceWarning,
        )
    return ConductanceMatrix(names, tensor, errors, tuple(solutions))


def _checked_terminals(terminals: Any, fewest: int) -> tuple[Hashable, ...]:
    names = () if isinstance(terminals, str) or not np.iterable(terminals) else tuple(terminals)
    if not fewest <= len(names) == len(set(names)):
        raise ValueError(
            "terminals must list two or more different names of regions or boundaries, the ground "
            f"among them; got {terminals!r}."
        )
    return names


def _scales(tensor: Array) -> Array:
    """Return the product of the energy norms of each two solutions."""
    diagonal = np.abs(tensor.diagonal())
    return np.sqrt(np.outer(diagonal, diagonal))


def _errors_of_entries(
    names: tuple[Hashable, ...], tol: float, results: Sequence[Solved], errors: list[Errors]
) -> list[Errors]:
    """Return the errors of each entry that is not zero, relative to itself."""
    domain = results[0].domain
    active = results[0].data.contacts.active
    each = [Fluxes.of(solved.outcome) for solved in results]
    tensor = np.array(
        [[flux_through(domain, fluxes, active, name) for fluxes in each] for name in names]
    )
    scales = _scales(tensor)
    gathered = []
    for i, j in np.argwhere(np.triu((tensor != 0) & (scales > 0))):
        # Refining for an entry that round-off hides would be in vain.
        size = max(abs(tensor[i, j]) / scales[i, j], 2 * _ROUND_OFF / tol)
        gathered.append(errors[i].times(errors[j], size))
    return gathered or errors
