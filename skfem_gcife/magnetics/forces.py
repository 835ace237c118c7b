"""Forces and torques, by virtual work.

The force on a body is the flux of Maxwell's stress ``T`` through the space round it. At a corner
of iron that stress has no bound, so it is not taken on the border. A *mask* ``m`` is 1 on the body
and 0 on all other magnetic ones, and is smooth between. With Lorentz's force ``f``, which is the
divergence of the stress there::

    force = -int (T grad m + m f) + (T n m along walls) + (f within the body's own currents).

That is a smooth average of the field, and so is right to about the square of the field's error. The
mask dies away within the body's own size, or it would pick up the errors of far stronger fields.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.constants import mu_0

from ..base.arrays import Array, cross, dot
from ..base.gauss import gauss
from ..base.threads import small_matrices
from ..cutting.faces import FaceRule, Faces
from ..cutting.vertices import Vertices
from ..scheme.contacts import Contacts
from ..scheme.form import Form
from ..scheme.law import Law
from ..scheme.load import Load
from ..scheme.system import System
from ..space.elements import ElementRows, Elements


class TouchingError(Exception):
    """The magnetic zones `moved` and `fixed` touch at a `place`."""

    def __init__(self, moved: int, fixed: int, place: str) -> None:
        self.moved = moved
        self.fixed = fixed
        self.place = place


@dataclass(frozen=True, kw_only=True)
class Stresses:
    """A field on `elements`, with the potential's `gradient` and the `current` density on rows.

    Attributes
    ----------
    is_magnetic, is_held
        Which zones are magnetic, and which keep the field out.
    measure
        The law's.
    """

    elements: Elements
    gradient: Callable[[ElementRows], Array]
    current: Callable[[ElementRows], Array]
    is_magnetic: Array
    is_held: Array
    measure: Callable[[Array, Array], Array]

    @small_matrices()
    def on(self, moved: Array) -> Array:
        """Return the force on the mask of zones `moved`, and its torque about the mesh's origin.

        Of a complex field, that is twice the mean in time.
        """
        is_empty = ~self.is_magnetic & ~self.is_held
        total = np.zeros(3)
        for rows, weights in self.elements.covering(self.elements.present(moved & is_empty)):
            total += self._resultant(rows, weights, self._lorentz(rows))
        body = moved & ~is_empty
        if self.elements.present(body).any():
            total += self._through_mask(body, is_empty)
        return total

    def _lorentz(self, rows: ElementRows) -> Array:
        return (self.current(rows).conj() * self.gradient(rows)).real

    def _stress_along(self, rows: ElementRows, direction: Array) -> Array:
        gradient = self.gradient(rows)
        pressure = dot(gradient.conj(), gradient) / 2
        return (pressure * direction - gradient.conj() * dot(gradient, direction)).real / mu_0

    def _resultant(self, rows: ElementRows, weights: Array, density: Array) -> Array:
        forces = self.measure(weights, rows.x) * density
        return np.array([*forces.sum(axis=(1, 2)), cross(rows.local_x, forces).sum()])

    def _through_mask(self, body: Array, is_empty: Array) -> Array:
        elements = self.elements
        borders = elements.faces[elements.faces.zone[:, 0] != elements.faces.zone[:, 1]]
        self._refuse_touching(borders, body)
        contacts = _MaskContacts(elements, borders, body, is_empty, self.is_held)
        form = Form(elements, _Screening(len(body), contacts.size), contacts)
        if not form.halves.solved.any():
            return np.zeros(3)
        (outcome,) = System(form).solve([Load(contacts=contacts)])
        mask = outcome.state.with_gradients(elements, outcome.gradients)

        total = np.zeros(3)
        for rows, weights in elements.covering(form.halves.solved):
            density = self._stress_along(rows, mask.gradients(rows)[0])
            density += mask.values(rows)[0] * self._lorentz(rows)
            total -= self._resultant(rows, weights, density)
        free = np.flatnonzero(~form.ties.passes)
        rule = form.halves.rule[free]
        for place, rows in elements.traces(rule, form.halves.element[free]):
            density = mask.values(rows)[0] * self._stress_along(rows, rule.normal[:, place])
            total += self._resultant(rows, rule.weights[place], density)
        return total

    def _refuse_touching(self, borders: Faces, body: Array) -> None:
        """Refuse a `body` that shares as much as a point with another magnetic one."""
        cuts = self.elements.space.cuts
        vertices = Vertices(cuts, borders)
        vertex, zone = np.broadcast_arrays(vertices.index[:, :, None], borders.zone[:, None])
        moved, fixed = np.full((2, len(vertices)), -1)
        for at_vertex, chosen in ((moved, body), (fixed, ~body & ~self.is_held)):
            is_chosen = np.append(chosen & self.is_magnetic, False)[zone]
            at_vertex[vertex[is_chosen]] = zone[is_chosen]
        for k in np.flatnonzero((moved >= 0) & (fixed >= 0)):
            raise TouchingError(moved[k], fixed[k], cuts.mesh.place(vertices.x[:, k]))


class _Screening(Law):
    """The equation ``-laplacian(m) + m / length**2 = 0`` in the plane, in so many `zones`."""

    is_scalar = True
    has_mass = True

    def __init__(self, zones: int, length: float) -> None:
        self.material = np.zeros(zones, dtype=int)
        self._length = length

    def mass(self, zone: Array, x: Array) -> Array:
        return np.full((len(zone), 1), self._length**-2)

    def strain(self, gradient: Array) -> Array:
        return gradient[0]

    def stress(self, zone: Array, x: Array, strain: Array) -> Array:
        return strain

    def modulus(self, zone: Array, x: Array) -> Array:
        return np.ones((len(zone), 1))


class _MaskContacts(Contacts):
    """The mask of a `body` with these `borders`, in the zones that are `active`.

    It is 0 on walls, and on the zones that `are_walls`. But if the body touches any, it cannot step
    from 1 to 0 there. So it is then left free on those within the body's own `size` of it.
    """

    def __init__(
        self, elements: Elements, borders: Faces, body: Array, active: Array, are_walls: Array
    ) -> None:
        self.active = active
        self._is_body = np.append(body, False)
        self._is_wall = np.append(are_walls & ~body, True)
        outline = borders[self._is_body[borders.zone].any(axis=1)]
        x = FaceRule(elements.space.cuts, outline, *gauss(2)).local_x.reshape(2, -1)
        self._middle = (x.min(axis=1) + x.max(axis=1)) / 2
        self.size = float(np.ptp(x, axis=1).max())
        touches_a_wall = self._is_wall[outline.zone].any()
        self._reach = self.size / 2 + self.size if touches_a_wall else 0.0

    def conductance(self, rule: FaceRule) -> Array:
        distance = np.abs(rule.local_x.mean(axis=2).T - self._middle).max(axis=1)
        is_free = self._is_wall[rule.faces.zone[:, 1]] & (distance < self._reach)
        return np.where(is_free, 0, np.inf)[:, None, None]

    def jump(self, rule: FaceRule) -> Array:
        return -1.0 * self._is_body[rule.faces.zone[:, 1], None, None]
