"""A matrix as a sum of dense blocks, each of which belongs to a cell."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..base.arrays import Array

ROUND_OFF_CAUSES = (
    "That comes of an extreme contrast or contact resistance, of a gap or a body that is far "
    "thinner than it is long, or of a high degree. Ease whichever you have; a void is the limit "
    "of a soft material."
)


class RoundOffError(RuntimeError):
    """The matrix is too ill-conditioned to be solved in double precision."""


class NotDefiniteError(RoundOffError):
    """Round-off has left a positive definite matrix with a pivot that is not positive."""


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
