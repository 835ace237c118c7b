"""Dense blocks of a symmetric matrix, and their sum as a sparse one."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..base.arrays import Array


@dataclass(frozen=True)
class Block:
    """Matrices ``values[kind[i]]`` at ``rows[i]`` and ``columns[i]``, which belong to ``cells[i]``.

    The matrix is the sum of its blocks *and their transposes*, so a block on the diagonal holds
    half of its matrix. By default each entry is a kind of its own.
    """

    cells: Array
    rows: Array
    columns: Array
    values: Array
    kind: Array | None = None


def assemble(blocks: list[Block], size: int, hermitian: bool = False) -> sparse.csr_matrix:
    """Return the matrix of `blocks`, which is symmetric unless it is `hermitian`."""
    half = sparse.csr_matrix((size, size))
    for block in blocks:
        values = block.values if block.kind is None else block.values[block.kind]
        index = np.broadcast_arrays(block.rows[:, :, None], block.columns[:, None])
        half += sparse.coo_matrix((values.ravel(), [i.ravel() for i in index]), (size, size))
    return (half + (half.conj() if hermitian else half).T).tocsr()
