"""Carry static condensation on, from cells to ever larger boxes of them, until nothing is left.

A sparse solver sees only entries. It cannot see that on a uniform mesh the boxes away from the
curve are all alike, so that one dense factorisation serves thousands, nor where to cut a mesh so
that few unknowns lie on the cut.
"""

import logging
from collections import defaultdict
from contextlib import nullcontext

import numpy as np

from ..base.arrays import Array, distinct, groups
from ..base.memory import require_memory
from ..base.threads import small_matrices
from .assembly import Block
from .bisection import bisect
from .fronts import Front, Workspace

logger = logging.getLogger(__name__)

# Boxes are halved until they hold this many unknowns.
_LEAF = 150
# Dense matrices of this order gain from threads.
_LARGE = 1200


class Dissection:
    """The factorised matrix of `blocks`, for cells at `x` with `weights` unknowns each."""

    def __init__(self, blocks: list[Block], size: int, x: Array, weights: Array) -> None:
        depth, path = bisect(x, weights, _LEAF)
        blocks = [block for block in blocks if len(block.cells)]
        # Numbering by position makes congruent boxes list their unknowns alike.
        rank = np.argsort(np.lexsort(x[::-1]), kind="stable")
        first, low, high = (np.full(size, v) for v in (np.iinfo(np.int64).max, path.max(), 0))
        for block in blocks:
            unknowns, cells = _unknowns(block), block.cells
            position = 256 * rank[cells, None] + np.arange(unknowns.shape[1])
            paths = np.repeat(path[cells], unknowns.shape[1])
            np.minimum.at(first, unknowns.ravel(), position.ravel())
            np.minimum.at(low, unknowns.ravel(), paths)
            np.maximum.at(high, unknowns.ravel(), paths)
        self._order = np.argsort(first, kind="stable")
        number = np.empty_like(self._order)
        number[self._order] = np.arange(size)
        # An unknown is inside a box once the paths of all its cells agree down to that box.
        self._spread = (low ^ high)[self._order]

        waiting = defaultdict(list)
        for block in blocks:
            kind = np.arange(len(block.cells)) if block.kind is None else block.kind
            for level, i in groups(depth[block.cells]):
                rows = number[block.rows[i]]
                columns = rows if block.columns is block.rows else number[block.columns[i]]
                waiting[level].append(Block(path[block.cells[i]], rows, columns, block.values, kind[i]))
        self._fronts: list[Front] = []
        self._stored = 0
        for level in range(depth.max(), -1, -1):
            waiting[level - 1] += self._condense(waiting.pop(level), depth.max() - level)
        logger.info("Factorised %d unknowns in %d kinds of box.", size, len(self._fronts))

    def _condense(self, blocks: list[Block], height: int) -> list[Block]:
        """Eliminate inside the boxes `height` levels up; the blocks' `cells` are paths here."""
        size = len(self._spread)
        paths, box = distinct(np.concatenate([b.cells for b in blocks]) >> height)
        widths = [_unknowns(b).shape[1] for b in blocks]
        counts = [len(b.cells) for b in blocks]
        entry_box = np.repeat(box, np.repeat(widths, counts))
        unknown = np.concatenate([_unknowns(b).ravel() for b in blocks])
        keys = (2 * entry_box + (self._spread[unknown] >> height > 0)) * size + unknown
        keys, place = distinct(keys)
        starts = np.searchsorted(keys, np.arange(2 * len(paths) + 1) * size)
        start, inner, total = starts[:-1:2], np.diff(starts)[::2], np.diff(starts[::2])
        place = place - start[entry_box]

        boxes = np.split(box, np.cumsum(counts)[:-1])
        places = np.split(place, np.cumsum(np.multiply(widths, counts))[:-1])
        places = [p.reshape(-1, width) for p, width in zip(places, widths, strict=True)]
        alike = list(groups(_fingerprints(blocks, boxes, places, inner)))
        leaders = np.array([members[0] for _, members in alike])
        self._stored += 8 * int(inner[leaders] @ total[leaders])
        working = 16 * int(total[leaders] @ total[leaders]) + 8 * int(total.max()) ** 2
        require_memory(self._stored + working, "The factorisation", "Use fewer cells or a lower degree.")

        # Only one box of each kind is assembled.
        parts, leads = defaultdict(list), np.zeros(len(paths), dtype=bool)
        leads[leaders] = True
        for block, owner, place in zip(blocks, boxes, places, strict=True):
            needed = np.flatnonzero(leads[owner])
            for leader, i in groups(owner[needed]):
                values = block.values[block.kind[needed[i]]] if block.values.ndim == 3 else block.values
                parts[leader].append((values, place[needed[i]]))
        complements = []
        level = Workspace(inner[leaders], total[leaders], max(widths))
        with small_matrices() if total.max() < _LARGE else nullcontext():
            for k, (_, members) in enumerate(alike):
                inverse, coupling, rest = level.eliminate(k, parts.pop(members[0]))
                unknowns = keys[start[members, None] + np.arange(total[members[0]])]
                own, outer = unknowns[:, : len(inverse)] % size, unknowns[:, len(inverse) :] % size
                self._fronts.append(Front(own, outer, inverse, coupling))
                if len(rest):
                    kind = np.zeros(len(members), dtype=int)
                    complements.append(Block(paths[members] << height, outer, outer, rest, kind))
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


def _unknowns(block: Block) -> Array:
    return block.rows if block.columns is block.rows else np.hstack([block.rows, block.columns])


def _fingerprints(blocks: list[Block], boxes: list[Array], places: list[Array], inner: Array) -> Array:
    """Hash what each box is made of, and where it goes, into 64 bits.

    Should two different boxes ever collide, iterative refinement would notice and raise.
    """
    count = max(place.shape[1] for place in places)
    salt = np.random.default_rng(0).integers(2**63, size=count + len(blocks) + 1) | 1
    tags = np.concatenate([
        place @ salt[: place.shape[1]] + (block.kind + 1) * salt[count + k]
        for k, (block, place) in enumerate(zip(blocks, places, strict=True))
    ])
    for _ in range(2):
        tags = (tags ^ (tags.view(np.uint64) >> 31).view(np.int64)) * salt[-1]
    total = inner.copy()
    np.add.at(total, np.concatenate(boxes), tags)
    return total
