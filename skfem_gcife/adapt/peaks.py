"""The peak of a gradient or a stress, and how far it can be trusted.

A small hole or a sharp tip holds next to no energy, so the estimate says nothing of its peak. But
the defects on a face, per unit of its length, are errors of the gradient at that very place. They
are the peak's *doubt*. At most corners there is no finite peak at all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, matches, norm
from ..cutting.survey import CLEAR
from ..scheme.outcome import Outcome
from ..scheme.state import State
from ..space.elements import ElementRows
from ..space.greatest import Greatest, greatest, greatest_on_rings
from ..space.rows import Quantity
from ..space.space import Space
from .estimate import border_stiffness
from .hidden import contrasts
from .singular import bends_of, singular_points

# A face's greatest error is taken to be this many times the root mean square of its defects.
_OVER_THE_MEAN = 2.0
# A quantity that grows like a lower power of the distance than this gains under 1 % in all.
_SLIGHTEST = 1e-3
# A corner whose doubt is under this share of the peak is not felt, as by a uniform field.
_UNFELT = 1e-7
# Round a point, the quantity's greatest value is taken on rings with these radii, in cell sizes.
_RINGS = np.array([0.25, 0.5, 1, 2])
# It has no bound if it grows inwards like a power of the radius: at least like the first, and with
# the outermost power under so many times the innermost. Round a smooth peak it is 4 or more.
_WEAKEST = 0.02
_STEADY = 2.5
# Values on rings that are under this share of the peak may be the solution's error.
_NEGLIGIBLE = 1e-2


class Intensity(NamedTuple):
    """The quantity `of` a state that has a peak: its `name`, and whether it `is_flux`."""

    name: str
    of: Callable[[State, ElementRows], Array]
    is_flux: bool


def _size_of_gradient(state: State, rows: ElementRows) -> Array:
    return np.linalg.norm(state.gradients(rows)[0], axis=0)


GRADIENT = Intensity("gradient", _size_of_gradient, is_flux=False)


class Peak(NamedTuple):
    """The greatest `value` and its `place`.

    Attributes
    ----------
    corners
        The points ``(2, n)`` towards which it grows without bound, the likeliest first.
    cell, zone, excess
        For each tile, the share by which the true quantity there may exceed `value`.
    """

    value: float
    place: Array
    corners: Array
    cell: Array
    zone: Array
    excess: Array


@dataclass(frozen=True)
class Doubts:
    """What is kept of a solution to judge its peaks.

    Attributes
    ----------
    key, doubt
        For each half, the `_keys` of its cell and its zone, which rise; and its doubt.
    singular
        The `singular_points`.
    borders, contrast, is_joined
        Pairs of zones ``(n, 2)``, of which the first is solved for; how unlike they are, from 0 to
        1; and whether the second is solved for and in perfect contact.
    """

    key: Array
    doubt: Array
    singular: Array
    borders: Array
    contrast: Array
    is_joined: Array

    @classmethod
    def of(cls, outcome: Outcome, intensity: Intensity) -> "Doubts":
        """Return those of `outcome`."""
        space = outcome.elements.space
        faces = outcome.halves.faces
        key = _keys(space, faces.cells[:, 0], faces.zone[:, 0])
        order = np.argsort(key)
        doubt = _doubt_in_flux(outcome)
        if not intensity.is_flux:
            doubt /= outcome.defects.modulus
        faces = outcome.halves.contact_rule.faces
        faces = faces[(faces.zone[:, 1] >= 0) & (faces.seam == 0)]
        faces = faces[np.unique(_keys(space, *faces.zone.T), return_index=True)[1]]
        ratio = np.maximum(*contrasts(outcome, faces))
        return cls(
            key=key[order],
            doubt=doubt[order],
            singular=singular_points(outcome),
            borders=faces.zone,
            contrast=1 - 2 / (ratio + 1),
            is_joined=np.isfinite(ratio),
        )

    def peak(self, space: Space, quantity: Quantity, cells: Array, zones: Array) -> Peak:
        """Return the peak of `quantity` in the masks of `cells` and `zones`."""
        top = greatest(space, quantity, cells, zones)
        corners = np.hstack(
            [
                self._growing(space, quantity, cells, zones, top),
                self._singular_by_shape(space, cells, zones, top),
            ]
        )
        beyond = top.local + self._at(space, top.cell, top.zone) - top.value
        excess = np.maximum(beyond, 0) / (top.value or np.inf)
        return Peak(top.value, top.place, corners, top.cell, top.zone, excess)

    def _at(self, space: Space, cell: Array, zone: Array) -> Array:
        """Return the greatest doubt of each `zone` in its `cell`."""
        wanted, half = matches(self.key, _keys(space, cell, zone))
        doubt = np.zeros(len(cell))
        np.maximum.at(doubt, wanted, self.doubt[half])
        return doubt

    def _growing(
        self, space: Space, quantity: Quantity, cells: Array, zones: Array, top: Greatest
    ) -> Array:
        """Return the `singular` points towards which `quantity` is seen to grow steadily."""
        point, cell = space.cuts.finder.holding(self.singular, CLEAR * space.cuts.tol)
        size = np.full(self.singular.shape[1], np.inf)
        np.minimum.at(size, point[cells[cell]], space.mesh.diameters(cell[cells[cell]]))
        points = self.singular[:, np.isfinite(size)]
        if not points.size:
            return points
        radii = np.outer(size[np.isfinite(size)], _RINGS)
        on_rings = greatest_on_rings(space, quantity, zones, points, radii)
        is_seen = (on_rings > 0).all(axis=1) & (on_rings[:, 0] > _NEGLIGIBLE * top.value)
        suspects = np.flatnonzero(is_seen)
        powers = -np.diff(np.log2(on_rings[suspects]))
        is_steady = powers[:, -1] < _STEADY * powers[:, 0]
        growing = suspects[(powers > _WEAKEST).all(axis=1) & is_steady]
        return points[:, growing[np.argsort(-on_rings[growing, 0])]]

    def _singular_by_shape(self, space: Space, cells: Array, zones: Array, top: Greatest) -> Array:
        """Return the corners between two stretches that must be singular, resolved or not.

        The outer side of such a bend is singular if the wedge differs from it. So is the wedge, if
        the two are joined.
        """
        cuts = space.cuts
        bends = bends_of(cuts.stretches)
        bend, cell = cuts.finder.holding(bends.x.T, CLEAR * cuts.tol)
        is_kept = cells[cell] & _is_inside(space, bends.x.T)[bend]
        bends = bends[bend[is_kept]]
        cell = cell[is_kept]
        outer = cuts.side_zone[bends.stretch, 1 - bends.wedge_side]
        wedge = cuts.side_zone[bends.stretch, bends.wedge_side]
        row, border = matches(_keys(space, *self.borders.T), _keys(space, outer, wedge))
        power = self.contrast[border] * bends.turn[row] / (np.pi + bends.turn[row])
        is_wanted = zones[outer[row]] | zones[wedge[row]] & self.is_joined[border]
        doubt = self._at(space, cell[row], outer[row])
        singular = np.flatnonzero(is_wanted & (power > _SLIGHTEST) & (doubt > _UNFELT * top.value))
        return bends.x[row[singular[np.argsort(-doubt[singular])]]].T


def _keys(space: Space, number: Array, zone: Array) -> Array:
    """Return one integer for each pair of a `number` and a `zone`."""
    return number.astype(np.int64) * len(space.zones.void) + zone


def _is_inside(space: Space, x: Array) -> Array:
    """Tell which points `x` have the mesh all round them."""
    step = 4 * CLEAR * space.cuts.tol
    probes = x[..., None] + step * np.array([[1, -1, -1, 1], [1, 1, -1, -1]])[:, None]
    cells = space.cuts.finder.locate(probes.reshape(2, -1), 0.0)
    return np.asarray((cells >= 0).reshape(-1, 4).all(axis=1))


def _doubt_in_flux(outcome: Outcome) -> Array:
    """Return about the greatest error of the flux beside each half.

    A border of length ``l`` with the radius of curvature ``r`` may magnify a field by about the
    root of ``l / r`` (Inglis, 1913). If it lies in one element, the polynomials see none of that.
    """
    halves = outcome.halves
    defects = outcome.defects
    squares = defects.fluxes + defects.gaps * border_stiffness(outcome)[0] ** 2
    lengths = np.maximum(halves.rule.lengths, outcome.elements.space.cuts.tol)
    doubt = _OVER_THE_MEAN * np.sqrt(squares / lengths)
    rule = halves.contact_rule
    steps = np.maximum(norm(np.diff(rule.local_x)), outcome.elements.space.cuts.tol)
    curvature = (norm(np.diff(rule.normal)) / steps).max(axis=1, initial=0)
    element = halves.element[halves.at_contacts]
    length = np.bincount(element, rule.lengths)[element]
    doubt[halves.at_contacts] *= np.sqrt(np.maximum(length * curvature, 1))
    return doubt
