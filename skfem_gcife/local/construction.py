"""The paper's two constructions of the coefficients ``C-`` and ``C+``.

Column ``j`` of ``C[cell, side]`` holds basis function ``j`` on that side, in the polynomials ``R``.
A cell has only its `ReferenceCell.powers` of those, and as many conditions.
"""

from typing import Literal

import numpy as np

from ..base.arrays import Array
from .conditions import Conditions
from .polynomials import q_monomials
from .side import Side


def condition_matrix(conditions: Conditions, side: Side, window: Array) -> Array:
    """Return the matrix ``A`` of `conditions` on `side`, for the polynomials ``R`` of `window`."""
    matrix = np.asarray(conditions(side))
    shape = side.identity.shape
    if matrix.shape != shape or matrix.dtype.kind != "f" or not np.isfinite(matrix).all():
        raise ValueError(
            f"conditions must return finite real numbers of shape {shape}: m + 1 blocks from "
            f"side.moments, joined by np.hstack. It returned shape {matrix.shape}."
        )
    count = side.degree + 1
    to_powers = np.ascontiguousarray(q_monomials(window, side.degree).swapaxes(1, 2))
    return (to_powers[:, None] @ matrix.reshape(*shape[:2], count, count)).reshape(shape)


def preconditioner(A: Array, kind: Literal["rows", "jacobi"] = "rows") -> Array:
    """Return the column of numbers that divides the rows of `A`: their norms, or its diagonal."""
    if kind == "jacobi":
        return np.diagonal(A, axis1=-2, axis2=-1)[..., None]
    return np.linalg.norm(A, axis=-1, keepdims=True)


def solve_conditions(A: Array, right: Array) -> Array:
    """Solve ``A C = right`` with normalised rows, whose scales differ by powers of ``1 / h``."""
    scale = preconditioner(A)
    if not scale.all():
        raise np.linalg.LinAlgError("A jump condition is a row of zeros; each must bind u.")
    return np.linalg.solve(A / scale, right / scale)


def general(A: Array, free: Array) -> Array:
    """Extend the polynomials on side `free` of each cell by ``A[:, 1] C+ = A[:, 0] C-``."""
    cell = np.arange(len(A))
    C = np.empty_like(A)
    C[cell, free] = np.eye(A.shape[-1])
    C[cell, 1 - free] = solve_conditions(A[cell, 1 - free], A[cell, free])
    return C


def proportional(
    laplacian: Array, window: Array, free: Array, ratio: Array, powers: Array
) -> Array:
    """Return `general` for steady conditions and constant betas, the free side's over the other's.

    A polynomial that vanishes on the curve extends as `ratio` times itself. So does ``p_s``, but
    for a harmonic part that restores its value, whose powers of ``eta`` follow one from another.
    """
    cells, full = laplacian.shape[:2]
    count = round(full**0.5)
    n = len(powers)
    ratio = ratio[:, None, None]
    harmonic = np.tile(np.eye(full, count), (cells, 1, 1))
    for k in range(2 * count, full, count):
        kept = np.count_nonzero((k <= powers) & (powers < k + count))
        rows = laplacian[:, k - 2 * count : k - 2 * count + kept]
        harmonic[:, k : k + kept] = rows[..., :k] @ harmonic[:, :k] / -rows[:, :1, k, None]
    harmonic = np.linalg.inv(q_monomials(window, count - 1)) @ harmonic.reshape(cells, count, -1)
    cell = np.arange(cells)
    C = np.zeros((cells, 2, n, n))
    np.einsum("csii->csi", C)[:] = np.where(free[:, None, None] == [[0], [1]], 1, ratio)
    C[cell, 1 - free, :, :count] += (1 - ratio) * harmonic.reshape(cells, full, count)[:, powers]
    return C


def special(A: Array, beta: Array, powers: Array, degree: int) -> Array:
    """Return the basis ``q_t p_s / beta`` for ``t >= 1``, completed by ``m + 1`` solved functions.

    `A` holds the steady conditions, and `beta`, ``(cells, 2)``, is constant on each side.
    """
    n = len(powers)
    count = degree + 1
    physical = np.count_nonzero(powers < 2 * count)  # the conditions on the value and the flux
    C = np.eye(n) / beta[..., None, None]
    C[..., :count] = np.eye(n, count)
    extended = A[:, 1, physical:]
    contrast = ((beta[:, 0] - beta[:, 1]) / beta[:, 1])[:, None, None]
    C[:, 1, physical:, :count] = solve_conditions(
        extended[..., physical:], contrast * extended[..., :count]
    )
    return C


def restricted(A: Array, powers: Array) -> Array:
    """Return the rows and columns `powers` of matrices on all of ``R``."""
    return A if len(powers) == A.shape[-1] else A[..., powers[:, None], powers]


def embedded(C: Array, powers: Array, degree: int) -> Array:
    """Return coefficients of the polynomials `powers`, in the last axis but one, on all ``R``."""
    if len(powers) == (degree + 1) ** 2:
        return C
    full = np.zeros((*C.shape[:-2], (degree + 1) ** 2, C.shape[-1]), dtype=C.dtype)
    full[..., powers, :] = C
    return full
