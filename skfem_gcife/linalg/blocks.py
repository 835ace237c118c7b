"""A matrix as a sum of dense blocks, each of which belongs to a cell."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..base.arrays import Array


class RoundOffError(RuntimeError):
    """The matrix is too ill-conditioned to be solved in double precision."""


@dataclass(frozen=True)
class Block:
    """Square matrices ``values[kind[i]]`` on ``unknowns[i]``, which belong to ``cells[i]``.

    An unknown may stand more than once in a row; its entries then add up.
    """

    cells: Array
    unknowns: Array
    values: Array
    kind: Array


def assemble(blocks: list[Block], size: int) -> sparse.csr_matrix:
    """Return the sum of `blocks` as a sparse matrix."""
    matrix = sparse.csr_matrix((size, size))
    for block in blocks:
        rows, columns = np.broadcast_arrays(block.unknowns[:, :, None], block.unknowns[:, None])
        entries = block.values[block.kind].ravel()
        matrix = matrix + sparse.coo_matrix(
            (entries, (rows.ravel(), columns.ravel())), matrix.shape
        )
    return matrix.tocsr()
