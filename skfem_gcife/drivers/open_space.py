"""Open space: the whole plane, as a box round all shapes and one more element beyond its walls.

That element's functions are multipoles, which solve the background's equation exactly. They are
the scheme's `Lumped` unknowns: the walls are held at their sum, and the flux through the walls
matches theirs. So nothing is reflected, whatever the size of the box.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import skfem
from scipy.linalg import solve_triangular

from ..base.arrays import Array, batches, dot, norm
from ..base.gauss import gauss
from ..curves.interface import Interface
from ..cutting.faces import FaceRule
from ..meshes.rectangle import rectangle
from ..regions.division import Division, areas_in
from ..scheme.lumped import Lumped
from ..space.multipoles import Harmonic, Multipoles, Outgoing, Spherical, order_needed

# The walls are so many times as far from the centre as the farthest shape. Nearer ones would take
# more multipoles, and farther ones more cells for a wave.
_ROOM = 2.0
# The multipoles that are left out have this share of the tolerance, but no less than the second
# number: beyond that order, they would be dependent on the walls in round-off.
_OF_THE_TOLERANCE = 1e-2
_FINEST = 1e-12
# A wave that needs a higher order than this would need millions of cells.
_HIGHEST_ORDER = 1500


class Incident(Protocol):
    """A field that comes from afar. It solves the background's equation."""

    def __call__(self, x: Array) -> Array: ...

    def gradient(self, x: Array) -> Array: ...


@dataclass(frozen=True)
class Enclosure:
    """The circle of this `radius` about a `centre`, which holds all shapes.

    The shape number `outermost` reaches it. If it is `axisymmetric`, the centre is on the axis.
    """

    centre: Array
    radius: float
    outermost: int
    axisymmetric: bool

    @classmethod
    def of(cls, division: Division, axisymmetric: bool = False) -> "Enclosure":
        """Return that of the shapes of `division`, which must all be bounded."""
        areas = areas_in(division)
        if not areas:
            raise ValueError("Open space needs shapes in it, but the interface is None.")
        if any(area.far or not area.closed for area in areas):
            raise ValueError(
                "In open space all shapes must be bounded, but the interface has a Line, an open "
                "curve or a flipped one. Close the shape, or solve on a mesh."
            )
        interface = Interface([curve for area in areas for curve in area.curves])
        owner = np.repeat(np.arange(len(areas)), [len(area.curves) for area in areas])
        curve, spans = interface.spans
        points = interface.points(curve, spans)
        centre = (points.min(axis=(1, 2)) + points.max(axis=(1, 2))) / 2
        if axisymmetric:
            centre[0] = 0
        distance = norm(points - centre[:, None, None]).max(axis=1)
        return cls(centre, distance.max(), int(owner[curve[distance.argmax()]]), axisymmetric)

    @property
    def length(self) -> float:
        """The distance from the centre to the walls."""
        return _ROOM * self.radius

    @property
    def box(self) -> Array:
        """The box ``((x0, x1), (y0, y1))`` within the walls."""
        reach = np.array([[0 if self.axisymmetric else -1, 1], [-1, 1]])
        return self.centre[:, None] + self.length * reach

    def mesh(self) -> skfem.Mesh:
        """Return a coarse mesh of the box. Its walls have no names, since they are no boundary."""
        named = rectangle(*self.box)
        return type(named)(named.p, named.t)

    def _multipoles(self, tol: float, wavenumber: float = 0.0) -> dict[str, Any]:
        """Return what any multipoles need, for a tolerance in the energy norm."""
        error = max(_OF_THE_TOLERANCE * min(tol, 1), _FINEST)
        order = order_needed(self.radius, self.length, wavenumber, error)
        return {"centre": self.centre, "length": self.length, "order": order}

    def static_multipoles(self, tol: float, is_potential_of_currents: bool) -> Multipoles:
        """Return those of Laplace's equation.

        In the plane, a potential of currents may grow with the distance, and any other is bounded.
        """
        if self.axisymmetric:
            return Spherical(has_hoop=is_potential_of_currents, **self._multipoles(tol))
        return Harmonic(has_source=is_potential_of_currents, **self._multipoles(tol))

    def outgoing_waves(self, tol: float, wavenumber: float) -> Multipoles:
        """Return those of Helmholtz's equation in the plane."""
        if wavenumber * self.radius > _HIGHEST_ORDER:
            raise ValueError(
                f"The shapes are {wavenumber * self.radius / np.pi:.2g} wavelengths across, which "
                "would take millions of cells. Check the units of the frequency and the lengths."
            )
        return Outgoing(wavenumber=wavenumber, **self._multipoles(tol, wavenumber))

    def wall_rule(self, count: int) -> tuple[Array, Array, Array]:
        """Return points, outward normals and the body's weights; `count` on each open wall."""
        corners = self.box[[[0], [1]], [[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]]]
        corners = corners[:, :4] if self.axisymmetric else corners
        nodes, weights = gauss(count)
        sides = np.diff(corners)
        x = (corners[:, :-1, None] + sides[..., None] * nodes).reshape(2, -1)
        normal = np.repeat(np.array([sides[1], -sides[0]]) / norm(sides), count, axis=1)
        weights = np.outer(norm(sides), weights).ravel()
        return x, normal, weights * (2 * np.pi * x[0] if self.axisymmetric else 1)


class Exterior:
    """The element beyond the walls of an `enclosure`: `multipoles` in a material of this `modulus`.

    Its functions are orthonormal on the walls. Any `incident` field is added to them.

    Attributes
    ----------
    matrix, supply
        The functions' energy beyond the walls, and the work of the incident field's flux on them.
    """

    def __init__(
        self,
        enclosure: Enclosure,
        multipoles: Multipoles,
        modulus: float,
        incident: Incident | None = None,
    ) -> None:
        self.enclosure = enclosure
        self.multipoles = multipoles
        self.incident = incident
        x, normal, weights = enclosure.wall_rule(3 * multipoles.order + 20)
        values, gradients = multipoles(x)
        triangle = np.linalg.qr(np.sqrt(weights / weights.sum())[:, None] * values, mode="r")
        self._change = solve_triangular(triangle, np.eye(len(triangle)))
        tests = modulus * weights * (values @ self._change).T
        # By Green's theorem the energy is that of the flux through the walls, and is symmetric.
        energy = -tests @ (dot(gradients, normal[..., None]) @ self._change)
        self.matrix = (energy + energy.T) / 2
        self.supply = np.zeros(len(energy))
        if incident is not None:
            self.supply = tests @ dot(incident.gradient(x), normal)

    def lumped(self, rule: FaceRule, walls: Array) -> Lumped:
        """Return the functions as unknowns that hold the faces number `walls` of a `rule`."""
        count = len(self.matrix)
        points = rule.weights.shape[1]
        values = self.multipoles(rule.x[:, walls].reshape(2, -1))[0] @ self._change
        shapes = -values.T.reshape(-1, points)
        unknown = np.repeat(np.arange(count), len(walls))
        return Lumped(count, np.tile(walls, count), unknown, shapes, self.matrix)

    def field(self, lumped: Array) -> "OuterField":
        """Return the field of an outcome's `lumped` unknowns, among which these come first."""
        values = lumped[: len(self.matrix), 0]
        energy = (values.conj() @ self.matrix @ values).real
        amplitudes = self._change @ values
        return OuterField(self.enclosure, self.multipoles, amplitudes, self.incident, energy)


@dataclass(frozen=True)
class OuterField:
    """The `multipoles` with their `amplitudes`, plus any `incident` field and a constant `level`.

    `energy` is that of static multipoles beyond the walls of the `enclosure`.
    """

    enclosure: Enclosure
    multipoles: Multipoles
    amplitudes: Array
    incident: Incident | None
    energy: float
    level: complex = 0.0

    def holds(self, x: Array) -> Array:
        """Tell which of the points `x` lie beyond the walls."""
        offset = np.abs(x.T - self.enclosure.centre).T
        is_beyond = offset.max(axis=0) >= self.enclosure.length
        return np.asarray(is_beyond & (x[0] >= 0) if self.enclosure.axisymmetric else is_beyond)

    def _summed(self, x: Array, derivative: int) -> Array:
        parts = batches(x.shape[1], len(self.amplitudes))
        return np.hstack([self.multipoles(x[:, k])[derivative] @ self.amplitudes for k in parts])

    def values(self, x: Array) -> Array:
        """Return the field at the points `x`, ``(2, n)``."""
        values = self._summed(x, 0) + self.level
        return values if self.incident is None else values + self.incident(x)

    def gradients(self, x: Array) -> Array:
        """Return its gradient there."""
        gradients = self._summed(x, 1)
        return gradients if self.incident is None else gradients + self.incident.gradient(x)
