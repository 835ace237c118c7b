"""Carry static condensation on, from cells to ever larger boxes of them, until nothing is left.

This is George's nested dissection. A sparse solver sees only entries. It cannot see that on a
uniform mesh the boxes away from the curve are all alike, so that one dense factorisation serves
thousands, nor where to cut a mesh so that few unknowns lie on the cut.
"""

import logging
from collections import defaultdict
from contextlib import nullcontext
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, groups
from ..base.memory import require_memory
from ..base.threads import in_parallel, small_matrices
from .bisection import Places, bisect
from .blocks import Block
from .boxes import Boxes, Parts
from .cholesky import CholeskyFactors, CholeskyWorkspace
from .pivoting import PivotedFactors, PivotingWorkspace

logger = logging.getLogger(__name__)

# Boxes are halved until they hold this many unknowns.
_LEAF = 220
# Complements of this order are small.
_SMALL = 200
# Dense matrices of this order gain from threads.
_LARGE = 1000
# A level whose boxes have this many entries in all is worth dividing into so many shares.
_WORTH_SHARING = 4_000_000
_SHARES = 4

Factors = CholeskyFactors | PivotedFactors


class _Front(NamedTuple):
    """The `factors` that eliminate `inner` unknowns for `outer` ones; a row for each like box."""

    inner: Array
    outer: Array
    factors: Factors


class Dissection:
    """The factorised matrix of `blocks`, for cells at `places` with about `each` unknowns apiece.

    If it is said to be `definite`, it must be real, symmetric and positive definite. Otherwise it
    may be any regular matrix, and takes two to eight times as long.
    """

    def __init__(
        self, blocks: list[Block], size: int, places: Places, each: int | Array, definite: bool
    ) -> None:
        self._workspace = CholeskyWorkspace if definite else PivotingWorkspace
        self.dtype = np.result_type(float, *(block.values for block in blocks))
        depth, path = bisect(places, np.broadcast_to(each, places.x.shape[1:]), _LEAF)
        blocks = [
            replace(block, values=block.values.astype(self.dtype, copy=False))
            for block in blocks
            if block.unknowns.size
        ]
        self._order, self._spread = _ordered(blocks, size, places.x, path)
        number = np.empty_like(self._order)
        number[self._order] = np.arange(size)

        waiting = defaultdict(list)
        for block in blocks:
            for level, rows in groups(depth[block.cells]):
                paths = path[block.cells[rows]]
                unknowns = number[block.unknowns[rows]]
                waiting[level].append(Parts(paths, unknowns, block.values, block.kind[rows]))

        self._fronts: list[_Front] = []
        self._stored = 0
        parts: list[Parts] = []
        skipped = True
        for height, level in enumerate(range(depth.max(), -1, -1)):
            # Small boxes cost more in calls than in arithmetic, so they are joined four at a time.
            small = all(part.unknowns.shape[1] < _SMALL for part in parts)
            skipped = small and not skipped and level > 0 and level not in waiting
            parts += waiting.pop(level, [])
            if parts and not skipped:  # separate parts of a mesh leave nothing to join
                parts = self._condense(parts, height)
        logger.info("Factorised %d unknowns in %d kinds of box.", size, len(self._fronts))

    def _condense(self, parts: list[Parts], height: int) -> list[Parts]:
        """Eliminate inside the boxes `height` levels above the deepest; return what is left."""
        boxes = Boxes(parts, self._spread, height)
        leaders = [members[0] for members in boxes.alike]
        inner = boxes.inner[leaders]
        total = boxes.total[leaders]
        self._require_memory(inner, total)
        contents = boxes.contents()

        def eliminate(share: Array) -> list[tuple[Factors, Array]]:
            workspace = self._workspace(inner[share], total[share], self.dtype)
            return [workspace.eliminate(i, contents[k]) for i, k in enumerate(share.tolist())]

        # Boxes are shared among threads, but a few large ones leave the threads to BLAS.
        small = total.max() < _LARGE or len(total) >= _SHARES
        count = _SHARES if small and int(total @ total) > _WORTH_SHARING else 1
        shares = np.array_split(np.arange(len(total)), min(count, len(total)))
        with small_matrices() if small else nullcontext():
            eliminated = in_parallel(eliminate, shares)

        complements = []
        for members, (factors, complement) in zip(boxes.alike, chain(*eliminated), strict=True):
            inside, outside = boxes.unknowns(members)
            if inside.size:
                self._fronts.append(_Front(inside, outside, factors))
            if outside.size:
                paths = boxes.paths[members] << height
                complements.append(Parts(paths, outside, complement, 0 * members))
        return complements

    def _require_memory(self, inner: Array, total: Array) -> None:
        entry = self._workspace.bytes_kept
        self._stored += entry * int(inner @ total)
        working = entry * (int(total @ total) + 3 * int(total.max()) ** 2)
        cure = "Use fewer cells or a lower degree."
        require_memory(self._stored + working, "The factorisation", cure)

    @small_matrices()
    def solve(self, loads: Array) -> Array:
        """Return the solutions for `loads`; both have a row for each load."""
        if np.iscomplexobj(loads) and self.dtype.kind != "c":
            real, imaginary = np.split(self.solve(np.vstack([loads.real, loads.imag])), 2)
            return real + 1j * imaginary
        x = np.ascontiguousarray(loads[:, self._order], dtype=self.dtype)
        for inner, outer, factors in self._fronts:
            kept, passed_on = factors.forward(_rows(x, inner))
            x[:, inner] = kept.reshape(len(x), *inner.shape)
            for row, terms in zip(x, passed_on.reshape(len(x), -1), strict=True):
                np.subtract.at(row, outer.ravel(), terms)
        for inner, outer, factors in reversed(self._fronts):
            values = factors.backward(_rows(x, inner), _rows(x, outer))
            x[:, inner] = values.reshape(len(x), *inner.shape)
        solutions = np.empty_like(x)
        solutions[:, self._order] = x
        return solutions


def _rows(x: Array, unknowns: Array) -> Array:
    """Return the `unknowns` of like boxes, with a row for each box and each row of `x`."""
    return x.take(unknowns, axis=1).reshape(len(x) * len(unknowns), unknowns.shape[1])


def _ordered(blocks: list[Block], size: int, x: Array, path: Array) -> tuple[Array, Array]:
    """Return the unknowns in order of position, which makes congruent boxes list them alike.

    The second result has the bits in which the paths of each one's cells differ. An unknown is
    inside a box once they agree down to that box.
    """
    rank = np.argsort(np.lexsort(x[::-1]), kind="stable")
    first = np.full(size, np.iinfo(np.int64).max)
    lowest = np.full(size, path.max())
    highest = np.zeros(size, dtype=path.dtype)
    widest = max((block.unknowns.shape[1] for block in blocks), default=1)
    for block in blocks:
        width = block.unknowns.shape[1]
        unknowns = block.unknowns.ravel().astype(np.intp, copy=False)
        position = widest * rank[block.cells, None] + np.arange(width)
        paths = np.repeat(path[block.cells], width)
        np.minimum.at(first, unknowns, position.ravel())
        np.minimum.at(lowest, unknowns, paths)
        np.maximum.at(highest, unknowns, paths)
    order = np.argsort(first, kind="stable")
    return order, (lowest ^ highest)[order]
