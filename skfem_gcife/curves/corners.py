"""Tell a corner from a bend, in points that are only good to a tolerance.

Seen over twice the length, a bend turns twice as far, and a corner no further.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import maximum_filter1d

from ..base.arrays import Array, angle, cross, norm

# Each test: the length of the legs in tolerances, the least turn in radians that counts, and the
# share of the turn over twice that length which it must have. Pixels add up to 0.2 to a turn, so
# with a lower least turn some discs would get corners.
_TESTS = ((6.0, 0.65, 0.75), (3.0, 1.1, 0.85))
# Legs this short are deceived by a lone pixel on a small disc. But unlike a corner, that does not
# keep this share of its turn over half their length.
_SHORT = 4.0
_KEPT_NEARER = 0.45
# No smooth curve keeps to a vertex's sides if its arc would sag by this many tolerances.
_SAG = 1.5


class Chain:
    """A polyline of `points`, ``(2, n)``, by arclength. If `closed`, the last repeats the first."""

    def __init__(self, points: Array, closed: bool) -> None:
        self.points = points
        self.closed = closed
        self.s = np.append(0, np.cumsum(norm(np.diff(points))))
        self.length = float(self.s[-1])
        self._offsets = points - points[:, :1]
        self._integral = cumulative_trapezoid(self._offsets, self.s, initial=0)

    def mean(self, start: Array, end: Array) -> Array:
        """Return the centroid of the polyline between arclengths, less its first point."""
        return (self._summed(end) - self._summed(start)) / (end - start)

    def _summed(self, s: Array) -> Array:
        turns = np.floor(s / self.length) * self.closed
        s = s - turns * self.length
        k = np.clip(np.searchsorted(self.s, s) - 1, 0, len(self.s) - 2)  # the end sides run on
        step = s - self.s[k]
        side = self._offsets[:, k + 1] - self._offsets[:, k]
        length = self.s[k + 1] - self.s[k]
        on_side = step * (self._offsets[:, k] + side * step / (2 * length))
        return self._integral[:, k] + on_side + turns * self._integral[:, -1:]

    def legs(self, s: Array, near: Array | float, far: Array | float) -> list[tuple[Array, Array]]:
        """Return a point and the direction of the polyline before and after each of `s`."""
        middle = (near + far) / 2
        legs = []
        for sign in (-1, 1):
            inner, outer = (
                self.mean(s + sign * a, s + sign * b) for a, b in ((near, middle), (middle, far))
            )
            legs.append((self.points[:, :1] + (inner + outer) / 2, sign * (outer - inner)))
        return legs

    def turn(self, leg: float) -> Array:
        """Return the angle between legs of length `leg` at each point."""
        (_, before), (_, after) = self.legs(self.s, 0.0, leg)
        return np.abs(angle(before, after))


def find_corners(chain: Chain, tolerance: float) -> tuple[Array, Array]:
    """Return the numbers of the chain's points that are corners, and where each corner lies."""
    before = np.roll(after := np.diff(chain.points), 1, axis=1)
    turns = np.abs(angle(before, after))
    sparse = turns * np.maximum(norm(before), norm(after)) / 8 > _SAG * tolerance
    sparse[0] &= chain.closed
    vertices = np.flatnonzero(sparse)

    sharpness = np.zeros(len(chain.s))
    for legs, least, share in _TESTS:
        if chain.length > 4 * legs * tolerance:  # or else the legs would meet
            turn = chain.turn(legs * tolerance)
            sharp = (turn > least) & (turn > share * chain.turn(2 * legs * tolerance))
            nearer = chain.turn(legs * tolerance / 2)
            if legs < _SHORT:
                sharp &= nearer > _KEPT_NEARER * turn
            sharpness = np.maximum(sharpness, sharp * (turn + nearer))
    reach = 4 * tolerance
    taken = list(chain.s[vertices]) + [0.0, chain.length] * (not chain.closed)
    peaks = np.flatnonzero((sharpness > 0) & (sharpness == maximum_filter1d(sharpness, 3)))
    dense = []
    for k in peaks[np.argsort(-sharpness[peaks])]:
        apart = np.abs(np.array(taken) - chain.s[k])
        if chain.closed:
            apart = np.minimum(apart, chain.length - apart)
        if apart.min(initial=np.inf) > reach:
            taken.append(chain.s[k])
            dense.append(k % (len(chain.s) - 1))
    corners = np.sort(np.append(vertices, dense)).astype(int)
    places = chain.points[:, corners]
    if dense:
        sharpened = _where_legs_meet(chain, corners, tolerance)
        places = np.where(np.isin(corners, dense), sharpened, places)
    return corners, places


def _where_legs_meet(chain: Chain, corners: Array, tolerance: float) -> Array:
    """Noise and pixels blunt a corner, so it is put where its two legs meet, if that is near."""
    s = chain.s[corners]
    blunt = chain.points[:, corners]
    ends = [s[-1] - chain.length, s[0] + chain.length] if chain.closed else [0, chain.length]
    gaps = np.diff(np.hstack([ends[0], s, ends[1]]))
    far = np.clip(np.minimum(gaps[:-1], gaps[1:]) - 1.5 * tolerance, 2 * tolerance, 10 * tolerance)
    (p, a), (q, b) = chain.legs(s, 1.5 * tolerance, far)
    determinant = cross(a, b)
    meeting = p + a * cross(q - p, b) / np.where(determinant == 0, np.nan, determinant)
    return np.where(norm(meeting - blunt) <= tolerance, meeting, blunt)
