"""The vertices of a mesh under refinement, with a record of which edges have been halved."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..base.arrays import Array
from .boundary import Seam

_BITS = 32


def _keys(a: Array, b: Array) -> Array:
    return np.minimum(a, b).astype(np.int64) << _BITS | np.maximum(a, b)


class Midpoints:
    """`points`, ``(2, n)``, which grow. An edge on one of the `seams` is halved with its twin."""

    def __init__(self, points: Array, seams: Sequence[Seam] = ()) -> None:
        self.points = points
        # The last key is beyond every edge's, so that a search always finds an entry.
        self._keys = np.array([np.iinfo(np.int64).max])
        self._middles = np.array([-1])
        self._twins = np.full((len(seams), points.shape[1]), -1)
        for twin, seam in zip(self._twins, seams, strict=True):
            twin[seam.vertices] = seam.vertices[::-1]
        self._fresh: list[Array] = []

    def find(self, a: Array, b: Array) -> Array:
        """Return the vertex in the middle of each edge from `a` to `b`, or -1."""
        keys = _keys(a, b)
        place = np.searchsorted(self._keys, keys)
        return np.where(self._keys[place] == keys, self._middles[place], -1)

    def halve(self, a: Array, b: Array) -> Array:
        """Return the vertex in the middle of each edge, making those that are missing."""
        self._make(a, b)
        for k, (start, end, *twins) in enumerate(list(self.twin_edges(a, b))):
            self._make(*twins)
            pairs = np.array([self.find(start, end), self.find(*twins)])
            self._twins[k, pairs] = pairs[::-1]
        return self.find(a, b)

    def twin_edges(self, a: Array, b: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Yield, for each seam, the ends of those edges that lie on it, and of their twins."""
        for twin in self._twins:
            on_seam = (twin[a] >= 0) & (twin[b] >= 0)
            yield a[on_seam], b[on_seam], twin[a[on_seam]], twin[b[on_seam]]

    def _make(self, a: Array, b: Array) -> None:
        keys = np.unique(_keys(a, b)[self.find(a, b) < 0])
        ends = np.array([keys >> _BITS, keys & (2**_BITS - 1)])
        place = np.searchsorted(self._keys, keys)
        self._keys = np.insert(self._keys, place, keys)
        self._middles = np.insert(self._middles, place, self.centres(ends))
        self._fresh = [*self._fresh, ends.ravel()]

    def centres(self, vertices: Array) -> Array:
        """Add a vertex at the mean of each column of `vertices`, and return the numbers."""
        count = self.points.shape[1]
        new = vertices.shape[1]
        self.points = np.hstack([self.points, self.points[:, vertices].mean(axis=1)])
        self._twins = np.hstack([self._twins, np.full((len(self._twins), new), -1)])
        return count + np.arange(new)

    def disturbed(self) -> Array:
        """Return a mask of the vertices at the edges that were halved since the last call."""
        mask = np.zeros(self.points.shape[1], dtype=bool)
        for ends in self._fresh:
            mask[ends] = True
        self._fresh = []
        return mask

    def descendants(self, a: Array, b: Array) -> tuple[Array, Array, Array]:
        """Return the edges that those from `a` to `b` have become: ancestor, start and end."""
        ancestor = np.arange(len(a))
        while (halved := (middle := self.find(a, b)) >= 0).any():
            ancestor = np.append(ancestor, ancestor[halved])
            a = np.append(a, middle[halved])
            b = np.append(np.where(halved, middle, b), b[halved])
        return ancestor, a, b
