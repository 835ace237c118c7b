"""One level of the bisection: what each box is made of, and which boxes are alike."""

from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, distinct, groups


class Parts(NamedTuple):
    """Matrices on the rows of `unknowns`, each in the box that its entry of `paths` leads to.

    They are ``values[kind]``, or all the one complement `values`.
    """

    paths: Array
    unknowns: Array
    values: Array
    kind: Array


class Boxes:
    """The boxes that `parts` fall into, when the last `height` bits of their paths are dropped.

    An unknown is inner to its box if its `spread` has no higher bit.

    Attributes
    ----------
    paths, inner, total
        Each box's path, and its number of inner and of all unknowns.
    alike
        The boxes, in groups that have one matrix.
    """

    def __init__(self, parts: list[Parts], spread: Array, height: int) -> None:
        self._parts = parts
        size = len(spread)
        self.paths, self._box = distinct(np.concatenate([p.paths for p in parts]) >> height)
        counts = [len(p.paths) for p in parts]
        self._source = np.repeat(np.arange(len(parts)), counts)
        self._kind = np.concatenate([p.kind for p in parts])
        widths = np.array([p.unknowns.shape[1] for p in parts])[self._source]
        self._offset = np.append(0, np.cumsum(widths))

        # Sort each box's unknowns, inner ones first, and note every entry's place among them.
        box = np.repeat(self._box, widths)
        unknown = np.concatenate([p.unknowns.ravel() for p in parts])
        keys, place = distinct((2 * box + (spread[unknown] >> height > 0)) * size + unknown)
        self._unknown = np.empty(len(keys), dtype=np.intp)
        self._unknown[place] = unknown
        starts = np.searchsorted(keys, np.arange(2 * len(self.paths) + 1) * size)
        self._start = starts[:-1:2]
        self.inner = np.diff(starts)[::2]
        self.total = np.diff(starts[::2])
        self._place = place - self._start[box]
        self._first = [0, *accumulate(counts)]
        ends = self._offset[self._first].tolist()
        self._places = [
            self._place[a:b].reshape(p.unknowns.shape)
            for p, (a, b) in zip(parts, pairwise(ends), strict=True)
        ]
        self.alike = [members for _, members in groups(self._fingerprints(widths))]

    def _fingerprints(self, widths: Array) -> Array:
        """Hash each box's parts and their places into 64 bits.

        Should two different boxes ever collide, iterative refinement would notice and raise.
        """
        salt = _salt(int(widths.max()).bit_length())
        first = self._offset[:-1]
        column = np.arange(len(self._place)) - np.repeat(first, widths)
        tags = np.add.reduceat(self._place * salt[column], first)
        tags += (self._source + 1) * salt[-1] + self._kind * salt[-2]
        for _ in range(2):
            tags = (tags ^ (tags.view(np.uint64) >> 31).view(np.int64)) * salt[-3]
        total = self.inner.astype(np.int64)
        np.add.at(total, self._box, tags)
        return total

    def contents(self) -> list[list[tuple[Array, Array]]]:
        """Return the ``(values, places)`` that make up the first box of each group."""
        rank = np.full(len(self.paths), -1)
        rank[[members[0] for members in self.alike]] = np.arange(len(self.alike))
        needed = np.flatnonzero(rank[self._box] >= 0)
        gathered: list[list[tuple[Array, Array]]] = [[] for _ in self.alike]
        for key, i in groups(rank[self._box[needed]] * len(self._parts) + self._source[needed]):
            group, source = divmod(key, len(self._parts))
            part = self._parts[source]
            rows = needed[i] - self._first[source]
            values = part.values if part.values.ndim < 3 else part.values[part.kind[rows]]
            gathered[group].append((values, self._places[source][rows]))
        return gathered

    def unknowns(self, members: Array) -> tuple[Array, Array]:
        """Return the inner and the outer unknowns of like boxes, one row each."""
        inner = self.inner[members[0]]
        total = self.total[members[0]]
        rows = self._unknown[self._start[members, None] + np.arange(total)]
        return np.ascontiguousarray(rows[:, :inner]), np.ascontiguousarray(rows[:, inner:])


@cache
def _salt(bits: int) -> Array:
    """Return more than ``2**bits`` odd random numbers, the same on every run."""
    return np.random.default_rng(0).integers(2**63, size=2**bits + 3) | 1
