"""A magnetic problem is one of diffusion: ``-div(reluctivity grad A) = J``.

Its flux density ``B`` is the gradient of the vector potential ``A``, turned by a right angle. In a
body of revolution that gradient has a hoop term. A magnet's remanence is an eigenstrain.

In a solid conductor ``J = -i omega sigma (A - c)``, where ``i omega c`` is the electric field that
its voltage drives. The unknown there is ``A - c``, which dies away within the skin. So ``c`` is a
jump across the conductor's border: a lumped unknown, whose equation is Ampère's law round it.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Array, leading
from ..base.data import Piecewise, is_number, sample
from ..cutting.faces import FaceRule, edge_faces
from ..diffusion.boundary import Walls, axis_of
from ..diffusion.contacts import DiffusionContacts
from ..diffusion.data import DiffusionData
from ..diffusion.problem import Problem
from ..drivers.conditions import Condition
from ..drivers.domain import Domain
from ..immersed.conducting_space import ConductingSpace
from ..immersed.conduction import Conduction
from ..scheme.form import Form
from ..scheme.load import Load
from ..scheme.lumped import Lumped
from ..space.space import Space
from .materials import Materials
from .remanence import as_gradient, with_remanence

# A region has no area if that is under this many round-off lengths times the mesh's extent.
_NO_AREA = 32


@dataclass(frozen=True)
class UniformField:
    """The potential of a uniform flux `density`; if it is `axisymmetric`, along the axis."""

    density: Array
    axisymmetric: bool

    def __call__(self, x: Array) -> Array:
        along_x, along_y = as_gradient(self.density, self.axisymmetric)
        return along_x * x[0] / 2 if self.axisymmetric else along_x * x[0] + along_y * x[1]

    def gradient(self, x: Array) -> Array:
        return leading(as_gradient(self.density, self.axisymmetric), x.ndim) * np.ones(x.shape)


@dataclass(frozen=True, kw_only=True)
class Circuits:
    """How the regions carry their currents, at the angular frequency `omega`.

    Attributes
    ----------
    current, conductivity
        Each region's total current, and its conductivity.
    is_fed
        Whether that total is imposed. Otherwise a solid conductor is a closed ring with no voltage.
    """

    omega: float
    current: Array
    conductivity: Array
    is_fed: Array

    @property
    def is_solid(self) -> Array:
        """Whether each region has eddy currents."""
        return (self.conductivity > 0) & (self.omega > 0)

    def even_densities(self, space: Space) -> Array:
        """Return the current density that is spread evenly over each region."""
        is_even = (self.current != 0) & ~self.is_solid
        return np.where(is_even, self.current / np.where(is_even, region_areas(space), 1), 0)

    def with_voltages(self, space: Space) -> Array:
        """Return the regions whose voltage is unknown."""
        return np.flatnonzero(self.is_solid & self.is_fed & has_area(space))


def region_areas(space: Space) -> Array:
    """Return the area that each region has in the mesh."""
    pieces = space.pieces
    is_real = pieces.zone >= 0
    region = space.zones.region[pieces.zone[is_real]]
    return np.bincount(region, pieces.area[is_real], space.zones.count)


def has_area(space: Space) -> Array:
    """Tell which regions have more area in the mesh than round-off."""
    return region_areas(space) > _NO_AREA * space.cuts.tol * space.mesh.extent


def turn_length(x: Array, axisymmetric: bool) -> Array:
    """Return the length of a turn through each of the points `x`; in the plane it is a metre."""
    return 2 * np.pi * x[0] if axisymmetric else np.ones(x.shape[1:])


class MagneticContacts(DiffusionContacts):
    """The contacts of `space` and its `walls`, with the voltages of the `circuits` as unknowns."""

    def __init__(
        self, space: ConductingSpace, walls: Walls, circuits: Circuits, level: complex
    ) -> None:
        super().__init__(space, walls, level=level)
        self._circuits = circuits
        self.solids = circuits.with_voltages(space)

    def lumped(self, rule: FaceRule) -> Lumped:
        """After the others come the `solids`, each with its voltage over ``i omega``."""
        number = np.full(self.space.zones.count, -1)
        number[self.solids] = np.arange(len(self.solids))
        unknown = np.append(number[self.space.zones.region], -1)[rule.faces.zone]
        face, side = np.nonzero(unknown >= 0)
        lengths = turn_length(rule.x[:, face], self.space.settings.axisymmetric)
        shape = np.where(side == 0, 1, -1)[:, None] / lengths
        voltages = Lumped(len(self.solids), face, unknown[face, side], shape)
        return super().lumped(rule).followed_by(voltages)

    def supply(self) -> Array:
        return np.append(super().supply(), self._circuits.current[self.solids])


@dataclass(frozen=True, kw_only=True)
class MagneticData(DiffusionData):
    """The currents as the source, and the `materials` with their remanence."""

    materials: Materials

    def load(self, form: Form) -> Load:
        return with_remanence(self.plain_load(), form, self.materials)


@dataclass(frozen=True, kw_only=True)
class MagneticProblem(Problem):
    """The `materials` with their `circuits`. Any `applied` field is added to the walls' values."""

    materials: Materials
    circuits: Circuits
    applied: UniformField | None

    def walls(self, domain: Domain[ConductingSpace]) -> Walls:
        walls = super().walls(domain)
        held = walls.dirichlet
        if self.applied is not None and self.exterior is None:
            held = [replace(c, data=_plus(c.data, c.name, self.applied)) for c in held]
        axis = Condition("the axis", 0.0, axis_of(domain), np.zeros(0, dtype=int))
        return replace(walls, dirichlet=[axis, *held])

    def contacts(
        self, space: ConductingSpace, walls: Walls, level: complex = 0.0
    ) -> MagneticContacts:
        return MagneticContacts(space, walls, self.circuits, level)

    def law(self, space: ConductingSpace, active: Array) -> Conduction:
        law = super().law(space, active)
        return law.with_hoop() if space.settings.axisymmetric else law

    def data(self, contacts: DiffusionContacts) -> MagneticData:
        densities = self.circuits.even_densities(contacts.space).tolist()
        source = dict(zip(self.materials.names, densities, strict=True))
        return MagneticData(source, contacts, materials=self.materials)

    def refuse_bad_input(self, space: ConductingSpace, walls: Walls) -> None:
        super().refuse_bad_input(space, walls)
        contacts = self.contacts(space, walls)
        is_held = np.isin(np.arange(space.zones.count), space.zones.region[contacts.held])
        if (lost := (self.circuits.current != 0) & (is_held | ~has_area(space))).any():
            raise ValueError(
                f"currents names {self.materials.named(lost)}, which has no area to carry one: it "
                "lies outside the mesh, is covered by later shapes, or is named in dirichlet."
            )
        if not (walls.electrodes or any(len(c.edges) for c in walls.dirichlet)):
            raise ValueError(
                "Nothing fixes the potential. Name a wall in dirichlet, or give mesh=None."
            )
        for c in walls.electrodes:
            is_flat = is_number(c.data) and not (c.data and space.settings.axisymmetric)
            if not is_flat or self.applied is not None:
                raise ValueError(
                    f"{c.name} keeps the field out of that region, so it must be a number, and 0 "
                    "in a body of revolution. It does not combine with applied."
                )
        self._refuse_voltages_on_the_axis(space, walls)

    def _refuse_voltages_on_the_axis(self, space: ConductingSpace, walls: Walls) -> None:
        if not space.settings.axisymmetric:
            return
        cuts = space.cuts
        on_axis = np.zeros(space.zones.count, dtype=bool)
        axis = edge_faces(cuts, walls.dirichlet[0].edges)
        on_axis[space.zones.region[axis.zone[:, 0]]] = True
        if (shorted := on_axis & self.circuits.is_solid & self.circuits.is_fed).any():
            raise ValueError(
                f"currents names {self.materials.named(shorted)}, a solid conductor on the axis, "
                "where a turn has no length to take a voltage. Leave it out of currents."
            )


def _plus(data: Any, name: str, applied: UniformField) -> Any:
    """Return the user's `data` for a wall, plus the potential that is `applied`."""
    if isinstance(data, Piecewise):
        return Piecewise(*(_plus(part, name, applied) for part in data.parts))
    given = partial(sample, data, name)
    return lambda x: given(x) + applied(x)
