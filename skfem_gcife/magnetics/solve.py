"""Solve for a magnetic field, to a tolerance."""

from collections.abc import Hashable, Mapping
from numbers import Complex
from typing import Any

import numpy as np
import skfem
from scipy.constants import mu_0

from ..adapt.goal import Goal
from ..base import checks
from ..base.data import Data, RegionNames, is_zero
from ..diffusion.adaptive import solve_one
from ..diffusion.iteration import without_nonlinear
from ..diffusion.medium import Conductors
from ..drivers.open_space import Enclosure, Exterior
from ..drivers.refining import Options
from ..immersed.settings import as_division
from ..regions.division import Division, areas_in, region_names
from ..regions.regions import Regions, Shapes
from .bodies import Bodies
from .field import MagneticField
from .materials import Materials, refuse_unknown
from .problem import Circuits, MagneticProblem, UniformField


def solve_magnetic(
    mesh: skfem.Mesh | None,
    interface: Shapes,
    materials: Any,
    currents: Mapping[Hashable, complex] | None = None,
    *,
    frequency: float = 0.0,
    applied: tuple[complex, complex] = (0, 0),
    axisymmetric: bool = False,
    dirichlet: Data = 0.0,
    tol: float = 1e-3,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
    focus: RegionNames = None,
) -> MagneticField:
    """Solve for the field of currents and magnets, in SI units.

    Parameters
    ----------
    mesh
        A coarse mesh, or None for open space.
    interface
        `Regions`, with lengths in metres. Plain shapes are the regions 0, 1 and so on.
    materials
        A dict by region, or a pair (shapes, background). Each is a `Magnetic` or a relative
        permeability. A region that is not named is empty.
    currents
        A dict of total currents by region, positive out of the plane, or anticlockwise as seen from
        the top of the axis. Each is spread evenly, unless the region conducts and there is a
        frequency. Other conductors carry no net current; in a body of revolution they are closed
        rings, with no voltage.
    frequency
        In hertz. Amplitudes are peaks, with ``exp(i omega t)``.
    applied
        A uniform flux density from afar. On a mesh, its potential is added to the walls' values.
    axisymmetric
        Whether ``x[0]`` is the radius of a body of revolution.
    dirichlet
        The vector potential on the walls; no flux crosses one where that is constant. A dict gives
        it by wall or by region, and the field then meets the other walls at right angles.
    tol
        The relative error in the energy norm. Each region's force, torque, loss and linkage are
        right to that or better.
    degree, max_cells, progress, focus
        As for `solve_adaptive`.

    Examples
    --------
    >>> from skfem_gcife import Circle
    >>> regions = Regions({"iron": Circle((0, 0), 0.01), "wire": Circle((0.02, 0), 0.001)}, "air")
    >>> field = solve_magnetic(None, regions, {"iron": 1000}, {"wire": 100})
    >>> print(f"{field.force('iron')[0]:.6f} N/m")
    0.033267 N/m
    """
    tol = checks.tolerance(tol)
    axisymmetric = checks.flag(axisymmetric, "axisymmetric")
    division = _with_names(as_division(interface))
    names = region_names(division) or ()
    known = Materials(materials, names)
    circuits = _circuits(currents, known, frequency, axisymmetric)
    uniform = _uniform(applied, circuits.omega, axisymmetric)
    exterior = None
    if mesh is None:
        _require_plain_background(known, circuits, dirichlet)
        enclosure = Enclosure.of(division, axisymmetric)
        multipoles = enclosure.static_multipoles(tol, is_potential_of_currents=True)
        exterior = Exterior(enclosure, multipoles, 1 / (mu_0 * known.permeability[-1]), uniform)
        mesh = enclosure.mesh()

    eddy = 1j * circuits.omega * circuits.conductivity
    problem = MagneticProblem(
        dirichlet=dirichlet if exterior is None else None,
        reaction=dict(zip(names, eddy.tolist(), strict=True)),
        exterior=exterior,
        materials=known,
        circuits=circuits,
        applied=uniform,
    )
    linear = without_nonlinear(known.reluctivity, 1.0)
    medium = Conductors.of(mesh, division, linear, tol, degree, axisymmetric=axisymmetric)
    goal = Goal(tol, focus=Bodies(on_disturbance=True, are_solid=circuits.is_solid))
    options = Options(max_cells, progress, focus)
    solved, accuracy = solve_one(mesh, medium, problem, known.reluctivity, goal, options)
    return MagneticField(solved, accuracy, circuits, known.is_magnetic)


def _with_names(division: Division) -> Division:
    """Return `division`; if its regions have only numbers, with those as their names."""
    if region_names(division) is not None:
        return division
    shapes = areas_in(division)
    return Regions(list(enumerate(shapes)), background=len(shapes))


def _circuits(currents: Any, materials: Materials, frequency: Any, axisymmetric: bool) -> Circuits:
    omega = 2 * np.pi * checks.not_negative(frequency, "frequency")
    if omega and (steady := materials.saturates | materials.is_magnet).any():
        raise ValueError(
            f"A frequency does not combine with saturating iron or magnets, as in "
            f"{materials.named(steady)}. Give those a plain permeability, or leave frequency out."
        )
    if not isinstance(currents, Mapping | None):
        raise TypeError(f'currents must be a dict such as {{"coil": 100}}, not {currents!r}.')
    currents = currents or {}
    refuse_unknown(currents, "currents", materials.names)
    amplitudes = [
        _amplitude(currents.get(name, 0), f"currents[{name!r}]", omega) for name in materials.names
    ]
    is_fed = np.array([name in currents or not axisymmetric for name in materials.names])
    return Circuits(
        omega=omega,
        current=np.array(amplitudes),
        conductivity=materials.conductivity,
        is_fed=is_fed,
    )


def _amplitude(value: Any, name: str, omega: float) -> complex:
    """Return the user's `value`, which may have a phase if there is a frequency."""
    if isinstance(value, bool) or not isinstance(value, Complex) or not np.isfinite(complex(value)):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    number = complex(value)
    if number.imag and not omega:
        raise ValueError(f"{name} is complex, but there is no frequency. Give one.")
    return number if number.imag else number.real


def _uniform(applied: Any, omega: float, axisymmetric: bool) -> UniformField | None:
    if np.shape(applied) != (2,):
        raise ValueError(f"applied must be a pair of flux densities, not {applied!r}.")
    density = np.array([_amplitude(part, "Each part of applied", omega) for part in applied])
    if axisymmetric and density[0]:
        raise ValueError("In a body of revolution, applied must run along the axis, as (0, B).")
    return UniformField(density, axisymmetric) if density.any() else None


def _require_plain_background(materials: Materials, circuits: Circuits, dirichlet: Any) -> None:
    if isinstance(dirichlet, Mapping) or not is_zero(dirichlet):
        raise ValueError("Open space has no walls. Leave dirichlet out, or give a mesh.")
    traits = materials.saturates, materials.is_magnet, circuits.is_solid, circuits.current
    if any(trait[-1] for trait in traits):
        raise ValueError(
            f"The background {materials.names[-1]!r} fills open space, so it can have only a plain "
            "permeability, and no current. Give that material a bounded shape, or give a mesh."
        )
