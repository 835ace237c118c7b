"""Nested dissection for a user's sparse matrix, whose unknowns come in groups that have places."""

from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import EPS, Array, kinds_of, rounded
from .bisection import Places
from .blocks import Block, NotDefiniteError, RoundOffError
from .dissection import Dissection

# A matrix is symmetric if it differs from its transpose by under this share, once it is scaled.
_SYMMETRY = 1e-12
# Blocks share their factors if they differ by under this; refining makes up for it.
_ALIKE = 1e-12
# A solution is refined at most so often, and must then change by under this share of its size.
_MOST_CORRECTIONS = 10
_SETTLED = 1e-5


class NeighbourlySolver:
    """Solves ``A x = b``. Each row of `numbers` is a group of unknowns, filled up with -1.

    The groups lie in `cells`, which have these `places`. Matrices that couple only the groups of
    neighbouring cells are solved fast.
    """

    def __init__(self, numbers: Array, cells: Array, places: Places) -> None:
        is_kept = (numbers >= 0).any(axis=1)
        numbers = numbers[is_kept]
        self._cells = cells[is_kept]
        self._places = places
        self._width = numbers.shape[1]
        self._size = int(numbers.max()) + 1
        # The place of each unknown among those of all groups, with their padding.
        self._slot = np.argsort(numbers, axis=None)[-self._size :]
        self._is_padding = numbers.ravel() < 0
        self._last: tuple[sparse.csr_array, Array, Dissection] | None = None

    def __call__(self, A: Any, b: Any) -> Array:
        matrix = sparse.csr_array(A)
        b = np.asarray(b)
        if matrix.shape != (self._size,) * 2 or b.shape[:1] != (self._size,) or b.ndim > 2:
            raise ValueError(
                f"This solver is for {self._size} unknowns, but the matrix has the shape "
                f"{matrix.shape} and the vector {b.shape}. For a block system, give solver() the "
                "further bases. It takes no condensed system: use skfem.enforce."
            )
        if not (np.isfinite(matrix.data).all() and np.isfinite(b).all()):
            raise ValueError("The matrix or the vector holds NaN or infinity.")
        if self._last is None or not _are_equal(self._last[0], matrix):
            self._last = None  # its memory is needed
            self._last = matrix.copy(), *self._factorised(matrix)
        return self._refined(b.reshape(self._size, -1)).reshape(b.shape)

    def _factorised(self, matrix: sparse.csr_array) -> tuple[Array, Dissection]:
        """Return the factors on the rows and the columns, and those of the scaled matrix."""
        largest = np.zeros(self._size)
        is_filled = np.diff(matrix.indptr) > 0
        largest[is_filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][is_filled])
        if not largest.all():
            raise ValueError(
                f"The matrix is singular: {(largest == 0).sum()} of its rows are empty, as "
                "in a void. Use PieceBasis, or skfem.enforce on those rows."
            )
        scale = largest**-0.5
        blocks, is_symmetric = self._blocks(self._by_groups(matrix, scale))
        weights = self._width * np.bincount(self._cells, minlength=self._places.x.shape[1])
        arguments = blocks, len(self._is_padding), self._places, weights
        if is_symmetric and np.isrealobj(matrix.data) and (matrix.diagonal() > 0).all():
            try:
                return scale, Dissection(*arguments, definite=True)
            except NotDefiniteError:
                pass  # nothing else tells that it is indefinite
        return scale, Dissection(*arguments, definite=False)

    def _by_groups(self, matrix: sparse.csr_array, scale: Array) -> sparse.bsr_array:
        """Return the scaled `matrix` on the padded groups, as a block for each pair of them."""
        size = len(self._is_padding)
        is_in_order = (np.diff(self._slot) > 0).all()
        rows = matrix if is_in_order else matrix[np.argsort(self._slot)]
        lengths = np.zeros(size + 1, dtype=rows.indptr.dtype)
        lengths[self._slot + 1] = np.diff(matrix.indptr)
        columns = self._slot.astype(rows.indices.dtype)[rows.indices]
        padded = sparse.csr_array(
            (rows.data, columns, np.cumsum(lengths, dtype=lengths.dtype)), (size, size)
        )
        blocks = padded.tobsr((self._width,) * 2).astype(
            np.result_type(matrix.dtype, float), copy=False
        )
        factors = np.zeros((len(self._cells), self._width))
        factors.flat[self._slot] = scale
        blocks.data *= np.repeat(factors, np.diff(blocks.indptr), axis=0)[:, :, None]
        blocks.data *= factors[blocks.indices, None]
        return blocks

    def _blocks(self, matrix: sparse.bsr_array) -> tuple[list[Block], bool]:
        """Return a block for each group and for each pair of them; and if they are symmetric."""
        width = self._width
        count = len(self._cells)
        first = np.repeat(np.arange(count), np.diff(matrix.indptr))
        second = matrix.indices
        leaders, kind = _kinds(matrix.data)
        # The last kind is that of a block that is missing.
        values = np.concatenate([matrix.data[leaders], np.zeros((1, width, width))])

        inside = first == second
        diagonal = np.zeros((count, 1 + width), dtype=int)
        diagonal[:, 0] = -1
        diagonal[first[inside], 0] = kind[inside]
        diagonal[:, 1:] = self._is_padding.reshape(count, width)
        leaders, kind_of_group = kinds_of(diagonal)
        of_groups = values[diagonal[leaders, 0]] + diagonal[leaders, 1:, None] * np.eye(width)

        # A pair belongs to the cell further right or up, so that one layer separates two boxes.
        rank = np.argsort(np.lexsort(self._places.x[::-1, self._cells]))
        is_later = rank[first] > rank[second]
        keys = np.where(is_later, first * count + second, second * count + first)
        keys, pair = np.unique(keys[~inside], return_inverse=True)
        both_ways = np.full((len(keys), 2), -1)
        both_ways[pair, 1 - is_later[~inside]] = kind[~inside]
        leaders, kind_of_pair = kinds_of(both_ways)
        of_pairs = np.zeros((len(leaders), 2 * width, 2 * width), dtype=values.dtype)
        of_pairs[:, :width, width:] = values[both_ways[leaders, 0]]
        of_pairs[:, width:, :width] = values[both_ways[leaders, 1]]

        unknowns = np.arange(count * width).reshape(count, width)
        later, earlier = np.divmod(keys, count)
        both = np.hstack([unknowns[later], unknowns[earlier]])
        blocks = [
            Block(self._cells, unknowns, of_groups, kind_of_group),
            Block(self._cells[later], both, of_pairs, kind_of_pair),
        ]
        skews = (
            of_groups - of_groups.swapaxes(1, 2),
            of_pairs[:, :width] - of_pairs.swapaxes(1, 2)[:, :width],
        )
        return blocks, all(np.abs(skew).max(initial=0) <= _SYMMETRY for skew in skews)

    def _refined(self, b: Array) -> Array:
        """Return the solutions for the columns of `b`."""
        assert self._last is not None
        matrix, scale, dissection = self._last
        x = np.zeros(b.shape, dtype=np.result_type(b, matrix.dtype, float))
        loads = np.zeros((b.shape[1], len(self._is_padding)), dtype=x.dtype)
        last = np.inf
        for _ in range(_MOST_CORRECTIONS):
            loads[:, self._slot] = scale * (b - matrix @ x).T
            correction = (scale * dissection.solve(loads)[:, self._slot]).T
            x += correction
            size = float(np.linalg.norm(correction))
            whole = np.linalg.norm(x)
            if not size < last / 2 or (np.isfinite(last) and size**2 <= EPS * last * whole):
                break
            last = size or EPS
        if not size <= _SETTLED * whole:
            raise RoundOffError(
                "The matrix is singular in round-off. Hold the solution somewhere, and the "
                "pressure of a fluid that is enclosed."
            )
        return x


def _kinds(blocks: Array) -> tuple[Array, Array]:
    """Return `kinds_of` for scaled `blocks`, which are alike if they differ by round-off."""
    entries = blocks.reshape(len(blocks), -1).view(float)
    directions = np.random.default_rng(0).normal(size=(entries.shape[1], 3))
    return kinds_of(rounded(entries @ directions, _ALIKE))


def _are_equal(first: sparse.csr_array, second: sparse.csr_array) -> bool:
    names = ("indptr", "indices", "data")
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)
