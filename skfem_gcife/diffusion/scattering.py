"""A plane wave, scattered by bodies in open space."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..adapt.estimate import Errors
from ..adapt.focus import Focus
from ..adapt.goal import Goal
from ..base import checks
from ..base.arrays import Array, leading
from ..base.data import Coefficient, RegionNames, by_region, is_zero
from ..drivers.coefficients import as_data
from ..drivers.open_space import Enclosure, Exterior
from ..drivers.refining import Options
from ..drivers.results import Accuracy
from ..immersed.conducting_space import ConductingSpace
from ..immersed.settings import as_division
from ..regions.division import Division, region_count, region_names
from ..regions.regions import Shapes
from ..scheme.outcome import Outcome
from ..space.integrals import CellRule
from ..space.multipoles import Outgoing
from .adaptive import solve_one
from .medium import Conductors, with_conductors
from .problem import Problem, Solved
from .reaction import Reaction
from .solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A body may scatter nothing at all. So no wave counts as less than this share of the incident one.
_FAINTEST = 1e-5
# A scattered wave has spread out when it reaches the walls. Near the bodies, its square is about so
# many times as large.
_NEAR_THE_BODIES = 30


@dataclass(frozen=True)
class PlaneWave:
    """The wave ``exp(i wavevector . x)``."""

    wavevector: Array

    def __call__(self, x: Array) -> Array:
        return np.exp(1j * np.tensordot(self.wavevector, x, 1))

    def gradient(self, x: Array) -> Array:
        return 1j * leading(self.wavevector, x.ndim) * self(x)


class Scattering(Solution):
    """What `solve_scattering` returns: a `Solution` that is the total field, at any point."""

    def __init__(self, solved: Solved, accuracy: Accuracy, modulus: float) -> None:
        super().__init__(solved, accuracy)
        waves = self._waves()
        # The far field has no higher order than the waves, so even steps integrate its square.
        angles = np.linspace(0, 2 * np.pi, 2 * waves.order + 2, endpoint=False)
        self._scattering = float(2 * np.pi * np.mean(np.abs(self.far_field(angles)) ** 2))
        self._absorption = _absorbed(solved.outcome) / (modulus * waves.wavenumber)

    @property
    def scattering(self) -> float:
        """The power that is scattered, over that of the incident wave through a unit width."""
        return self._scattering

    @property
    def absorption(self) -> float:
        """The like width for the power that the bodies absorb."""
        return self._absorption

    def __repr__(self) -> str:
        return (
            f"<Scattering with a width of {self.scattering:.6g}, an absorption of "
            f"{self.absorption:.6g} and an estimated error of {self.estimate():.1e}>"
        )

    def _waves(self) -> Outgoing:
        assert self._outer is not None and isinstance(self._outer.multipoles, Outgoing)
        return self._outer.multipoles

    def far_field(self, angles: ArrayLike) -> Array:
        """Return ``f`` at `angles`: far off, the scattered wave is ``f exp(i k r) / sqrt(r)``."""
        angles = np.asarray(angles)
        if angles.dtype.kind not in "iuf" or not np.isfinite(angles).all():
            raise ValueError("angles must be finite real numbers, in radians.")
        assert self._outer is not None
        values = self._waves().far_fields(angles.ravel()) @ self._outer.amplitudes
        return values.reshape(angles.shape)[()]

    def plot(self, *, flux_lines: bool = False, **kwargs: Any) -> "Axes":
        """Draw the total field as `Solution.plot` does; by default its real part."""
        return super().plot(flux_lines=flux_lines, **{"quantity": "real", **kwargs})


def _absorbed(outcome: Outcome) -> float:
    """Return the imaginary part of ``int omega^2 rho |u|^2 - conj(grad u) . beta grad u``."""
    law = outcome.law
    space = outcome.elements.space
    state = outcome.state.with_gradients(outcome.elements, outcome.gradients)
    total = 0.0
    for rows, plane in CellRule(space, space.count):
        weights = plane * outcome.load.contacts.active[rows.zone, None]
        mass = law.mass(rows.zone, rows.x).imag
        modulus = law.modulus(rows.zone, rows.x).imag
        if mass.any():
            total -= (weights * mass * np.abs(state.values(rows)) ** 2).sum()
        if modulus.any():
            total -= (weights * modulus * np.abs(state.gradients(rows)) ** 2).sum()
    return float(total)


@dataclass(frozen=True, kw_only=True)
class _Waves(Problem):
    """A problem whose `reaction` is the user's density, at the angular frequency `omega`."""

    omega: float

    def law(self, space: ConductingSpace, active: Array) -> Reaction:
        return Reaction(space, active, self.reaction, "rho", factor=-(self.omega**2))


@dataclass(frozen=True, kw_only=True)
class _OnScattered(Focus):
    """A focus on the scattered wave, which for a small or a faint body is far the weaker."""

    def errors(self, outcome: Outcome, errors: Errors, tol: float) -> list[Errors]:
        # The exterior's functions have the mean square 1 on the walls, as the incident wave has.
        share = _NEAR_THE_BODIES * float(np.sum(np.abs(outcome.lumped) ** 2))
        share = max(share, _FAINTEST**2, errors.least_energy(tol))
        return [*super().errors(outcome, errors, tol), errors.weighed(1 / min(share, 1))]


def solve_scattering(
    interface: Shapes,
    beta: Coefficient,
    rho: Coefficient,
    omega: float,
    direction: float = 0.0,
    *,
    tol: float = 1e-3,
    dirichlet: Any = None,
    degree: int | None = None,
    max_cells: int | None = None,
    progress: bool = False,
    focus: RegionNames = None,
) -> Scattering:
    """Solve ``div(beta grad u) + omega**2 rho u = 0`` in open space, for a plane wave from afar.

    The wave has the amplitude 1, and the phase 0 at the origin. With ``exp(-i omega t)``, a loss is
    a positive imaginary part of `rho`, or a negative one of `beta`.

    Parameters
    ----------
    interface
        Bounded shapes.
    beta, rho
        A pair (shapes, background) or a dict by region; those of the background must be positive
        numbers. A void is a hard body, on which the normal derivative vanishes.
    omega
        The angular frequency.
    direction
        The angle from the x axis at which the wave travels, in radians.
    tol
        The relative error in the energy norm, of the scattered wave too. The far field and the
        widths are right to about its square.
    dirichlet
        The name of a soft body, on which ``u`` vanishes; or a list of such names.
    degree, max_cells, progress, focus
        As for `solve_adaptive`.

    Examples
    --------
    >>> from skfem_gcife import Circle
    >>> rod = solve_scattering(Circle((0, 0), 0.5), 1, (4, 1), 2 * np.pi)
    >>> round(rod.scattering, 4)
    1.6991
    """
    tol = checks.tolerance(tol)
    omega = checks.positive(omega, "omega")
    if not isinstance(direction, Real) or not np.isfinite(direction):
        raise ValueError(f"direction must be an angle in radians, not {direction!r}.")
    division = as_division(interface)
    soft = _soft_bodies(dirichlet)
    enclosure = Enclosure.of(division)
    mesh = enclosure.mesh()
    medium = Conductors.of(mesh, division, with_conductors(beta, division, soft), tol, degree)
    modulus = medium.background(enclosure, soft)
    wavenumber = omega * np.sqrt(_density_of_background(rho, division) / modulus)

    wave = PlaneWave(wavenumber * np.array([np.cos(direction), np.sin(direction)]))
    exterior = Exterior(enclosure, enclosure.outgoing_waves(tol, wavenumber), modulus, wave)
    held = dict.fromkeys(soft, 0.0)
    problem = _Waves(dirichlet=held, reaction=rho, omega=omega, exterior=exterior)
    goal = Goal(tol, focus=_OnScattered())
    options = Options(max_cells, progress, focus)
    return Scattering(*solve_one(mesh, medium, problem, None, goal, options), modulus)


def _soft_bodies(dirichlet: Any) -> list[Hashable]:
    """Return the names in the user's `dirichlet`, which may also be a dict of zeros."""
    if isinstance(dirichlet, Mapping) and not is_zero(dirichlet):
        raise ValueError("dirichlet names soft bodies, on which u is 0. It takes no other values.")
    if isinstance(dirichlet, Mapping | list | set | None):
        return list(dirichlet or ())
    return [dirichlet]


def _density_of_background(rho: Any, division: Division) -> float:
    count = region_count(division)
    density = by_region(as_data(rho), count, region_names(division), "rho", range(count - 1))[-1]
    return checks.positive(density, "The background's rho")
