"""Changes of basis ``Q`` that make the functions on a cut cell orthonormal.

Each takes the cells' weighted Vandermonde matrices ``sqrt(W) V``, ``(cells, points, n)``, and
returns the ``Q`` with an estimate of how far round-off may leave each result from orthonormal.
"""

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..base.arrays import EPS, Array


def gram(V: Array) -> Array:
    """Return ``V^T V`` for each matrix of a stack."""
    return V.swapaxes(-1, -2) @ V


def by_vandermonde(matrices: Array) -> tuple[Array, Array]:
    """Factorise the Vandermonde matrix itself, so that its condition number is not squared.

    With ``V = U R``, the paper's SVD is that of ``R`` and only rotates the basis ``V R^-1``.
    Leaving it out keeps the constant as the first function.
    """
    if matrices.shape[1] < matrices.shape[2]:
        raise np.linalg.LinAlgError("A cell's rule has fewer points than it has functions.")
    Q = np.ascontiguousarray(np.linalg.qr(matrices, mode="r"))
    Q *= np.sign(np.diagonal(Q, axis1=1, axis2=2))[..., None]
    squares = np.einsum("cij,cij->cj", Q, Q)
    # Inverting the transpose of R, in place, makes R Q, not Q R, closest to the identity.
    for matrix in Q:
        dtrtri(matrix.T, lower=True, overwrite_c=True)
    return Q, EPS * np.sqrt(np.sum(squares * np.einsum("cij,cij->ci", Q, Q), axis=1))


def by_mass(matrices: Array) -> tuple[Array, Array]:
    """Take the SVD ``U S U^T`` of the mass matrix, and return ``U S^(-1/2)``."""
    U, S, _ = np.linalg.svd(gram(matrices))
    return U / np.sqrt(S)[:, None], EPS * S[:, 0] / S[:, -1]


def unchanged(matrices: Array) -> tuple[Array, Array]:
    """Keep the functions; the estimate is the share of digits lost in solving with their mass."""
    Q, defect = by_vandermonde(matrices)
    return np.broadcast_to(np.eye(Q.shape[-1]), Q.shape), defect**2 / EPS


APPROACHES = {"vandermonde": by_vandermonde, "mass": by_mass, None: unchanged}
