"""Carry static condensation on, from cells to ever larger boxes of them, until nothing is left.

A sparse solver sees only entries. It cannot see that on a uniform mesh the boxes away from the
curve are all alike, so that one dense factorisation serves thousands, nor where to cut a mesh so
that few unknowns lie on the cut.
"""

import logging
from collections import defaultdict
from contextlib import nullcontext
from itertools import chain

import numpy as np

from ..base.arrays import Array, groups
from ..base.memory import require_memory
from ..base.threads import in_parallel, small_matrices
from .bisection import bisect
from .blocks import Block
from .boxes import Boxes, Parts
from .fronts import Front, Workspace

logger = logging.getLogger(__name__)

# Boxes are halved until they hold this many unknowns.
_LEAF = 150
# Complements of this order are small.
_SMALL = 200
# Dense matrices of this order gain from threads.
_LARGE = 1000
# A level whose boxes have this many entries in all is worth dividing into so many shares.
_WORTH_SHARING, _SHARES = 4_000_000, 4


class Dissection:
    """The factorised matrix of `blocks`, for cells at `x` with about `each` unknowns apiece.

    It is positive definite, but negative definite on the unknowns `negative`.
    """

    def __init__(
        self,
        blocks: list[Block],
        size: int,
        x: Array,
        each: int | Array,
        negative: Array | None = None,
    ) -> None:
        depth, path = bisect(x, np.broadcast_to(each, x.shape[1:]), _LEAF)
        blocks = [block for block in blocks if len(block.cells)]
        unknowns = [
            b.rows if b.columns is b.rows else np.hstack([b.rows, b.columns]) for b in blocks
        ]
        # Numbering by position makes congruent boxes list their unknowns alike.
        rank = np.argsort(np.lexsort(x[::-1]), kind="stable")
        first, low, high = (np.full(size, v) for v in (np.iinfo(np.int64).max, path.max(), 0))
        for block, own in zip(blocks, unknowns, strict=True):
            position = 256 * rank[block.cells, None] + np.arange(own.shape[1])
            flat, paths = own.ravel().astype(np.intp), np.repeat(path[block.cells], own.shape[1])
            np.minimum.at(first, flat, position.ravel())
            np.minimum.at(low, flat, paths)
            np.maximum.at(high, flat, paths)
        is_negative = np.isin(np.arange(size), () if negative is None else negative)
        self._order, self._positive = np.lexsort((first, is_negative)), size - is_negative.sum()
        number = np.empty_like(self._order)
        number[self._order] = np.arange(size)
        # An unknown is inside a box once the paths of all its cells agree down to that box.
        self._spread = (low ^ high)[self._order]

        waiting = defaultdict(list)
        for block, own in zip(blocks, unknowns, strict=True):
            kind = np.arange(len(own)) if block.kind is None else block.kind
            for level, i in groups(depth[block.cells]):
                waiting[level].append(
                    Parts(path[block.cells[i]], number[own[i]], block.values, kind[i])
                )
        self._fronts: list[Front] = []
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
        inner, total = boxes.inner[leaders], boxes.total[leaders]
        self._stored += 8 * int(inner @ total)
        working = 8 * int(total @ total) + 24 * int(total.max()) ** 2
        require_memory(
            self._stored + working, "The factorisation", "Use fewer cells or a lower degree."
        )

        contents, small = boxes.contents(), total.max() < _LARGE
        # Small boxes are shared among threads. Large ones leave the threads to BLAS.
        shares = _SHARES if small and int(total @ total) > _WORTH_SHARING else 1

        unknowns = [boxes.unknowns(members) for members in boxes.alike]
        positive = [int(own[0].searchsorted(self._positive)) for own, _ in unknowns]

        def eliminate(share: Array) -> list[tuple[Array, Array, Array]]:
            workspace = Workspace(inner[share], total[share])
            return [
                workspace.eliminate(i, contents[k], positive[k])
                for i, k in enumerate(share.tolist())
            ]

        with small_matrices() if small else nullcontext():
            done = in_parallel(
                eliminate, np.array_split(np.arange(len(total)), min(shares, len(total)))
            )
        complements = []
        for k, (factor, coupling, rest) in enumerate(chain(*done)):
            members, (own, outer) = boxes.alike[k], unknowns[k]
            if len(factor):
                self._fronts.append(Front(own, outer, factor, coupling, positive[k]))
            if len(rest):
                complements.append(Parts(boxes.paths[members] << height, outer, rest, 0 * members))
        return complements

    @small_matrices()
    def solve(self, load: Array) -> Array:
        """Return the solution for one `load`."""
        x = load[self._order]
        for front in self._fronts:
            front.forward(x)
        for front in reversed(self._fronts):
            front.backward(x)
        solution = np.empty_like(x)
        solution[self._order] = x
        return solution
