"""An amplitude in time as polynomials on panels, whose Duhamel integrals are known exactly."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ive

from ..base.arrays import Array, kinds_of, rounded

_DEGREE = 14
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_FROM_NODES = np.linalg.inv(legendre.legvander(_NODES, _DEGREE))
# A function is probed so often before each time that is wanted, so a shorter pulse may be missed.
_PROBES = 10_000
# Times that differ by under this share are one. So a step at a wanted time comes just after it.
_INSTANT = 1e-13
# A polynomial may miss the function by this share of the square of tol, but need not be closer than
# the second number.
_OF_TOL_SQUARED = 1e-2
_ROUND_OFF = 1e-11
# A function is refused if it takes more panels, or so many in a row that last only an instant.
_MOST_PANELS = 100_000
_MOST_INSTANTS = 50
# Panels whose widths differ by under this share have one set of integrals.
_SAME_WIDTH = 1e-11
# From here on, a Bessel function is taken from its asymptotic series.
_FAR = 1e8


class Amplitude:
    """A function of the time, or a table, from 0 to the last of `times`.

    Attributes
    ----------
    ends
        The ends of the panels, among which are all `times`.
    coefficients
        Those of each panel's Legendre polynomials.
    """

    def __init__(self, given: Callable[[float], Any] | Array, times: Array, tol: float) -> None:
        marks = np.union1d(0, times)
        if callable(given):
            self.ends, self.coefficients = _fitted(given, marks, tol)
        else:
            self.ends, self.coefficients = _tabulated(given, marks)
        self._at_start = legendre.legval(-1, self.coefficients.T)
        self._at_end = self.coefficients.sum(axis=1)

    def __call__(self, time: float) -> float:
        """Return the value just before one of the times."""
        return float(self._at_end[self.ends.searchsorted(time) - 1]) if time else 0.0

    def size(self, time: float) -> float:
        """Return about the greatest size up to one of the times."""
        return float(np.abs(self.coefficients[: self.ends.searchsorted(time)]).sum(axis=1).max())

    def fastest(self, time: float) -> float:
        """Return the shortest span of time in which the field changes, at one of the times."""
        count = self.ends.searchsorted(time)
        ends = self.ends[: count + 1]
        coefficients = self.coefficients[:count]
        noticed = 1e-3 * self.size(time)
        # A polynomial's terms tell how many radians it turns through.
        terms = (np.abs(coefficients[:, 1:]) > noticed).sum(axis=1)
        spans = np.maximum(time - ends[1:], np.diff(ends) / np.maximum(terms, 1))[terms > 0]
        has_step = np.abs(self._steps()[:count]) > noticed
        return float(np.concatenate([spans, time - ends[:-1][has_step], [time]]).min())

    def _steps(self) -> Array:
        return self._at_start - np.append(0, self._at_end[:-1])

    def integrals(self, times: Array, rates: Array) -> tuple[Array, Array]:
        """Return ``int_0^t exp(-rate (t - s)) a(s) ds``, and its derivative by ``t``.

        Both have a row for each of some of the times, and a column for each of the `rates`.
        """
        stops = self.ends.searchsorted(times)
        count = stops[-1]
        widths = np.diff(self.ends)[:count]
        values = self.coefficients[:count]
        slopes = np.pad(legendre.legder(values, axis=1), [(0, 0), (0, 1)]) * 2 / widths[:, None]
        kind = kinds_of(rounded(np.log(widths), _SAME_WIDTH)[:, None])[1]
        distinct = np.bincount(kind, widths) / np.bincount(kind)
        moments = _moments(np.outer(distinct, rates) / 2, values.shape[1])
        terms = np.einsum("apk,prk->apr", [values, slopes], moments[kind]) * widths[:, None]
        terms[1] += self._steps()[:count, None] * np.exp(-np.outer(widths, rates))

        totals = np.zeros((2, len(rates)))
        results = []
        for start, stop in pairwise([0, *stops]):
            decay = np.exp(-np.outer(self.ends[stop] - self.ends[start : stop + 1], rates))
            totals = totals * decay[0] + (terms[:, start:stop] * decay[1:]).sum(axis=1)
            results.append(totals)
        integrals, derivatives = np.swapaxes(results, 0, 1)
        return integrals, derivatives


def _moments(z: Array, count: int) -> Array:
    """Return the means of ``exp(z (x - 1)) P_k(x)`` over ``[-1, 1]``, with a last axis for k."""
    z = np.maximum(z, 1e-300)[..., None]
    k = np.arange(count)
    near = np.minimum(z, _FAR)
    far = np.maximum(z, _FAR)
    bessel = ive(k + 0.5, near) * np.sqrt(np.pi / 2) / np.sqrt(near)
    return np.where(z < _FAR, bessel, (1 - k * (k + 1) / (2 * far)) / (2 * far))


def _tabulated(table: Array, marks: Array) -> tuple[Array, Array]:
    times, values = table
    nearest = marks[np.abs(np.subtract.outer(times, marks)).argmin(axis=1)]
    times = np.where(np.abs(times - nearest) <= _INSTANT * nearest, nearest, times)
    ends = np.union1d(marks, times[(times > 0) & (times < marks[-1])])
    thirds = (np.interp(ends[:-1] + share * np.diff(ends), times, values) for share in (0.25, 0.75))
    early, late = thirds
    return ends, np.column_stack([(early + late) / 2, late - early])


def _fitted(function: Callable[[float], Any], marks: Array, tol: float) -> tuple[Array, Array]:
    """Halve the spans between `marks` until a polynomial fits `function` on each."""

    def sampled(times: Array) -> Array:
        values = [function(time) for time in times.tolist()]
        array = np.array(values)
        if array.shape != times.shape or array.dtype.kind not in "biuf":
            raise TypeError(f"A Timed's amplitude must give one real number, not {values[0]!r}.")
        if not np.isfinite(array).all():
            time = times[~np.isfinite(array)][0]
            raise ValueError(f"A Timed's amplitude is NaN or infinite at the time {time:.6g}.")
        return array.astype(float)

    ends = [0.0]
    panels = []
    greatest = 0.0
    instants = 0
    for first, last in pairwise(marks):
        instant = _INSTANT * last
        count = int(np.ceil(_PROBES * (last - first) / last))
        probes = first + (last - first) * (np.arange(count) + 0.5) / count
        at_probes = sampled(probes)
        greatest = max(greatest, np.abs(at_probes).max())
        waiting = [(first, last)]
        while waiting:
            start, end = waiting.pop()
            middle = (start + end) / 2
            half = (end - start) / 2
            if half < 4 * instant:
                terms = np.pad(sampled(np.array([middle])), (0, _DEGREE))
            else:
                at_nodes = sampled(middle + (half - instant) * _NODES)
                greatest = max(greatest, np.abs(at_nodes).max())
                terms = _FROM_NODES @ at_nodes
                inside = slice(*probes.searchsorted([start + instant, end - instant]))
                misses = (
                    legendre.legval((probes[inside] - middle) / half, terms) - at_probes[inside]
                )
                miss = max(np.abs(terms[-2:]).max(), np.abs(misses).max(initial=0))
                if miss > max(_OF_TOL_SQUARED * tol**2, _ROUND_OFF) * greatest:
                    waiting += [(middle, end), (start, middle)]
                    continue
            ends.append(end)
            panels.append(terms)
            instants = instants + 1 if half < 4 * instant else 0
            if instants > _MOST_INSTANTS or len(panels) > _MOST_PANELS:
                raise ValueError(
                    f"A Timed's amplitude is too rough to follow near the time {end:.6g}: it has "
                    "thousands of steps, or noise. Give it as a table."
                )
    return np.array(ends), np.array(panels)
