"""How far each parameter of a user's geometry moves given points of its borders."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ..base.arrays import Array, dot
from ..curves.frenet import frame, to_frenet
from ..curves.interface import Interface
from ..immersed.settings import as_division
from ..meshes.polygons import Polygons
from ..regions.division import Division, curves_of

# A point lies on a curve that passes within this share of the mesh's extent, at a smaller angle
# than this in radians.
_ON = 1e-8
_ALONG = 1e-3
# A step should move a curve by this share of the mean of its length and the mesh's extent, which
# balances round-off against the second derivative. It may miss that by this factor.
_AIM = 1e-7
_LEEWAY = 30
# A parameter that hardly moves anything gets a step of at most this share of its scale.
_LONGEST_STEP = 1e-5
_MOST_TRIALS = 3
# Two motions agree if they differ by under this share of the greatest, or by the round-off in a
# point, which is this share of the mesh's extent.
_AGREE = 1e-2
_NOISE = 1e-12
# Curves are compared at these shares of their parameters' ranges.
_LANDMARKS = np.array([0.21, 0.68])
# A shape of a periodic cell may reach so many periods beyond it.
_FARTHEST_COPY = 3


class Feet(NamedTuple):
    """Points number `point`, moved to `x` by whole periods, that lie on a `curve` at `xi`."""

    point: Array
    x: Array
    curve: Array
    xi: Array


class Geometry:
    """The user's `function` near its `parameters`, in the coordinates of `mesh`.

    Attributes
    ----------
    steps
        The small step of each parameter.
    noise
        The round-off in a move.
    """

    def __init__(self, function: Callable[[Array], Any], parameters: Array, mesh: Polygons) -> None:
        self._function = function
        self._parameters = parameters
        self._mesh = mesh
        self._curves = self._curves_at(parameters)
        self.steps = np.zeros(parameters.size)
        self.noise = _NOISE * mesh.extent
        self._stepped: dict[int, Interface] = {}

    def _curves_at(self, parameters: Array) -> Interface:
        return self._curves_of(as_division(self._function(parameters.copy()[()])))

    def _curves_of(self, division: Division) -> Interface:
        curves = [curve.seen_from(*self._mesh.frame) for curve in curves_of(division)]
        if not curves:
            raise ValueError("There is no interface, so there is no shape to move.")
        return Interface(curves)

    def require_within(self, division: Division) -> None:
        """Refuse a result's `division` unless it has all of these curves."""
        ours = _landmarks(self._curves)
        distance, _ = cKDTree(_landmarks(self._curves_of(division)).T).query(ours.T)
        if distance.max() > _ON * self._mesh.extent:
            raise self._mismatch("only that has a curve", ours[:, distance.argmax()])

    def _mismatch(self, fact: str, x: Array) -> ValueError:
        return ValueError(
            f"The result was not solved on geometry(parameters): {fact} at {self._mesh.place(x)}. "
            "Give the parameters that it was solved for."
        )

    def change_of_topology(self, parameter: int, fact: str) -> ValueError:
        """Return the error for a `parameter` that has no derivative, because of a `fact`."""
        return ValueError(
            f"Parameter {parameter} changes the topology: {fact}. There is no derivative there. "
            "Keep the shapes apart, or let them overlap."
        )

    def allowed(self, moves: Array) -> Array:
        """Return how far `moves`, which have a last axis of parameters, may disagree."""
        greatest = np.abs(moves).reshape(-1, moves.shape[-1]).max(axis=0, initial=0)
        return _AGREE * greatest + self.noise

    def moves(
        self, x: Array, normal: Array, is_fixed: Array, may_be_fixed: Array, periods: Array
    ) -> Array:
        """Return how far each step moves the points `x` along their `normal`: ``(n, parameters)``.

        A point that `is_fixed` lies on a wall; one that `may_be_fixed` needs no curve.
        """
        feet = self._all_feet(x, normal, is_fixed, periods)
        is_lost = ~np.isin(np.arange(x.shape[1]), feet.point) & ~may_be_fixed
        if is_lost.any():
            raise self._mismatch("only the result has a border", x[:, is_lost][:, 0])
        of_feet = self._moves_of(feet, normal[:, feet.point])
        moves = np.zeros((x.shape[1], len(self.steps)))
        moves[feet.point] = of_feet
        moves[is_fixed] = 0
        for foot, parameter in np.argwhere(
            np.abs(moves[feet.point] - of_feet) > self.allowed(of_feet)
        )[:1]:
            place = self._mesh.place(x[:, feet.point[foot]])
            fact = f"it parts a border from another, or from a wall, at {place}"
            raise self.change_of_topology(parameter, fact)
        return moves

    def _all_feet(self, x: Array, normal: Array, is_fixed: Array, periods: Array) -> Feet:
        """Return the curves that each point lies on, or else those that its nearest copy does."""
        curves = self._curves
        lower, upper = curves.boxes(*curves.spans, _ON * self._mesh.extent)
        boxes = shapely.STRtree(shapely.box(*lower, *upper))
        reach = range(-_FARTHEST_COPY, _FARTHEST_COPY + 1)
        sought = np.arange(x.shape[1])
        batches = []
        for steps in sorted(product(reach, repeat=periods.shape[1]), key=np.linalg.norm):
            copies = x[:, sought] + (periods @ steps)[:, None]
            place, span = boxes.query(shapely.points(copies.T))
            feet = Feet(
                sought[place],
                copies[:, place],
                curves.spans[0][span],
                curves.spans[1][span].mean(axis=1),
            )
            batches.append(self._true_feet(feet, normal[:, feet.point]))
            sought = np.setdiff1d(sought[~is_fixed[sought]], batches[-1].point)
            if not len(sought):
                break
        return Feet(*(np.concatenate(arrays, axis=-1) for arrays in zip(*batches, strict=True)))

    def _true_feet(self, guesses: Feet, normal: Array) -> Feet:
        """Return those `guesses` whose curve does pass through the point, with this `normal`."""
        if not len(guesses.point):
            return guesses
        curves = self._curves
        near = _ON * self._mesh.extent
        eta, xi = to_frenet(curves[guesses.curve], guesses.x, guesses.xi)
        is_on = np.abs(eta) <= near
        xi = np.where(is_on, xi, guesses.xi)
        at = frame(curves[guesses.curve], xi)
        start, end = curves.domain[guesses.curve].T
        beyond = np.maximum(start - xi, xi - end) * at.speed
        is_on &= (beyond <= near) | (curves.period[guesses.curve] > 0)
        is_on &= np.abs(dot(at.tangent, normal)) <= _ALONG
        return Feet(*(array[..., is_on] for array in guesses._replace(xi=xi)))

    def _moves_of(self, feet: Feet, normal: Array) -> Array:
        """Return `moves` for `feet`. The first call chooses the steps."""
        if not len(feet.point):
            return np.zeros((0, len(self.steps)))
        at = frame(self._curves[feet.curve], feet.xi)
        start, end = self._curves.domain[feet.curve].T
        share = (feet.xi - start) / (end - start)
        sign = np.sign(dot(at.normal, normal))

        def moved_to(curves: Interface) -> Array:
            start, end = curves.domain[feet.curve].T
            eta, _ = to_frenet(curves[feet.curve], at.point, start + share * (end - start))
            return -sign * eta

        extent = self._mesh.extent
        aim = _AIM * np.sqrt(extent * np.minimum(at.speed * (end - start), extent))
        columns = []
        for k in range(len(self.steps)):
            is_chosen = k in self._stepped
            columns.append(
                moved_to(self._stepped[k]) if is_chosen else self._choose_step(k, moved_to, aim)
            )
        return np.column_stack(columns)

    def _choose_step(self, k: int, moved_to: Callable[[Interface], Array], aim: Array) -> Array:
        """Find a step of parameter `k` whose moves are about the `aim`; return those."""
        value = self._parameters.flat[k]
        extent = self._mesh.extent
        longest = _LONGEST_STEP * max(abs(value), extent, 1.0)
        step = _AIM * max(abs(value), min(extent, 1.0))
        for trial in range(_MOST_TRIALS):
            parameters = self._parameters.copy()
            parameters.flat[k] += step
            self.steps[k] = parameters.flat[k] - value
            curves = self._stepped[k] = self._curves_at(parameters)
            if not np.array_equal(curves.period > 0, self._curves.period > 0):
                raise self.change_of_topology(k, "it adds or removes a curve")
            moves = moved_to(curves)
            ratio = float(np.abs(moves / aim).max())
            is_last = trial == _MOST_TRIALS - 1 or step >= longest
            if ratio <= _LEEWAY and (ratio >= 1 / _LEEWAY or is_last):
                return moves
            if np.isnan(ratio):
                break
            step = longest if ratio * longest <= step else step / ratio
            if value + step == value:
                break
        raise self.change_of_topology(k, "a curve jumps when it changes, or the curves' order does")


def _landmarks(curves: Interface) -> Array:
    xi = curves.domain[:, :1] + np.diff(curves.domain) * _LANDMARKS
    return curves.points(np.arange(len(curves)), xi).reshape(2, -1)
