"""Items that are alike share one matrix.

On a uniform mesh that turns the work on all uncut cells into one matrix product.
"""

from math import prod

import numpy as np

from .arrays import Array, batches, put_rows, runs

# With this many items to a kind, one product for the kind beats one for each item.
_WORTH_SHARING = 12


class Kinds:
    """Items with `keys`, of which those are of one kind that have a common, frequent key.

    Attributes
    ----------
    kind
        Each item's kind.
    leaders
        One item of each kind. The kinds with a single item come first, in the order of those.
    single, shared
        The items that are a kind to themselves, and the members of each other kind.
    """

    def __init__(self, keys: Array) -> None:
        distinct, counts = np.unique(keys, return_counts=True)
        frequent = distinct[counts >= _WORTH_SHARING]
        label = np.searchsorted(frequent, keys)
        is_shared = np.append(frequent, keys[:1])[label] == keys
        is_shared &= label < len(frequent)
        self.single = np.flatnonzero(~is_shared)
        shared = np.flatnonzero(is_shared)
        # NumPy sorts short integers by their digits, in a single pass.
        label = label[shared].astype(np.min_scalar_type(len(frequent)))
        order = np.argsort(label, kind="stable")
        self.shared = [shared[order[run]] for run in runs(label[order])]
        first_members = np.array([members[0] for members in self.shared], dtype=np.intp)
        self.leaders = np.append(self.single, first_members)
        self.kind = np.empty(len(keys), dtype=np.intp)
        self.kind[self.single] = np.arange(len(self.single))
        for kind, members in enumerate(self.shared, len(self.single)):
            self.kind[members] = kind

    def times(self, rows: Array, matrices: Array, source: Array | None = None) -> Array:
        """Return ``rows[i] @ matrices[kind[i]]``, for `rows` of shape ``(items, ..., n)``.

        With a `source`, item ``i`` has the row ``source[i]``.
        """
        if not self.shared or not rows.size:
            return times(rows if source is None else rows.take(source, axis=0), matrices)
        shape = (len(self.kind), *rows.shape[1:-1], matrices.shape[2])
        product = np.zeros(shape, dtype=np.result_type(rows, matrices))
        size = prod(rows.shape[1:]) + prod(shape[1:])

        def multiply(items: Array, their_matrices: Array) -> None:
            taken = rows.take(items if source is None else source[items], axis=0)
            if taken.flat[0] or taken.any():  # before a solve, nearly all rows are zero
                put_rows(product, items, times(taken, their_matrices))

        for part in batches(len(self.single), size):
            multiply(self.single[part], matrices[part])
        for members, matrix in zip(self.shared, matrices[len(self.single) :], strict=True):
            for part in batches(len(members), 4 * size):
                multiply(members[part], matrix[None])
        return product


def times(rows: Array, matrices: Array) -> Array:
    """Return ``rows[i] @ matrices[i]``, where a single matrix may serve all ``(items, ..., n)``."""
    shape = (*rows.shape[:-1], matrices.shape[2])
    if not rows.size:
        return np.zeros(shape, dtype=np.result_type(rows, matrices))
    stacked = rows.reshape(len(matrices), -1, rows.shape[-1])
    if rows.dtype.kind != "c" or matrices.dtype.kind == "c" or len(matrices) == 1:
        return (stacked @ matrices).reshape(shape)
    # NumPy would make complex copies of all the matrices. So the parts are columns of real ones.
    columns = np.ascontiguousarray(stacked.swapaxes(1, 2)).view(float)
    return (matrices.swapaxes(1, 2) @ columns).view(complex).swapaxes(1, 2).reshape(shape)
