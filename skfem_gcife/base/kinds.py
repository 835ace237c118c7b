"""Items that are alike share one matrix.

On a uniform mesh that turns the work on all uncut cells into one matrix product.
"""

import numpy as np

from .arrays import Array, groups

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
        _, label, counts = np.unique(keys, return_inverse=True, return_counts=True)
        is_shared = counts[label] >= _WORTH_SHARING
        shared = np.flatnonzero(is_shared)
        self.single = np.flatnonzero(~is_shared)
        self.shared = [shared[rows] for _, rows in groups(label[shared])]
        first_members = np.array([members[0] for members in self.shared], dtype=np.intp)
        self.leaders = np.append(self.single, first_members)
        self.kind = np.empty(len(keys), dtype=np.intp)
        self.kind[self.single] = np.arange(len(self.single))
        for kind, members in enumerate(self.shared, len(self.single)):
            self.kind[members] = kind

    def times(self, rows: Array, matrices: Array) -> Array:
        """Return ``rows[i] @ matrices[kind[i]]``, for `rows` of shape ``(items, ..., n)``."""
        if not self.shared:
            return times(rows, matrices)
        count = len(self.single)
        shape = (*rows.shape[:-1], matrices.shape[2])
        product = np.empty(shape, dtype=np.result_type(rows, matrices))
        product[self.single] = times(rows[self.single], matrices[:count])
        for members, matrix in zip(self.shared, matrices[count:], strict=True):
            product[members] = times(rows.take(members, axis=0), matrix[None])
        return product


def times(rows: Array, matrices: Array) -> Array:
    """Return ``rows[i] @ matrices[i]``, where a single matrix may serve all ``(items, ..., n)``."""
    shape = (*rows.shape[:-1], matrices.shape[2])
    if not rows.size:
        return np.zeros(shape, dtype=np.result_type(rows, matrices))
    stacked = rows.reshape(len(matrices), -1, rows.shape[-1])
    if rows.dtype.kind == "c" and matrices.dtype.kind != "c":  # or NumPy would copy the matrices
        parts = np.concatenate([stacked.real, stacked.imag], axis=1) @ matrices
        real, imaginary = np.split(parts, 2, axis=1)
        return (real + 1j * imaginary).reshape(shape)
    return (stacked @ matrices).reshape(shape)
