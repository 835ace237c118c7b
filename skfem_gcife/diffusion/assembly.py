"""Dense blocks of a symmetric matrix, and their sum as a sparse one."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array


class Block(NamedTuple):
    """Matrices `values`, ``(k, a, b)``, at `rows` ``(k, a)`` and `columns` ``(k, b)``.

    With no `columns` they lie on the diagonal; otherwise their transposes belong to the sum too.
    """

    rows: Array
    columns: Array | None
    values: Array


def assemble(blocks: list[Block], size: int) -> sparse.csr_matrix:
    """Return the sum of `blocks`."""
    parts = [(b.rows, b.rows if b.columns is None else b.columns, b.values) for b in blocks]
    parts += [(b.columns, b.rows, b.values.swapaxes(1, 2)) for b in blocks if b.columns is not None]
    # Stack the blocks' rows as a tall matrix, and let a product add them up: it needs no sorting.
    rows = np.concatenate([r.ravel() for r, _, _ in parts])
    starts = np.append(0, np.cumsum(np.concatenate([np.full(r.size, c.shape[1]) for r, c, _ in parts])))
    data, columns, at = np.empty(starts[-1]), np.empty(starts[-1], dtype=np.int32), 0
    for _, c, values in parts:
        data[at : at + values.size].reshape(values.shape)[:] = values
        columns[at : at + values.size].reshape(values.shape)[:] = c[:, None]
        at += values.size
    tall = sparse.csr_matrix((data, columns, starts), shape=(len(rows), size))
    adder = sparse.csr_matrix((np.ones(len(rows)), (rows, np.arange(len(rows)))), (size, len(rows)))
    return adder @ tall
