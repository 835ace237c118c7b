"""A solver of the user's, in place of the dissection."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from ..base.memory import require_memory
from .blocks import Block, assemble

# The bytes for each entry of the blocks: to assemble them, and for each level of a sparse
# factorisation such as SciPy's. They are fitted to measured peaks.
_ASSEMBLING = 60
_FILL = 6


def checked_solver(
    solver: Callable[..., Any], blocks: list[Block], size: int
) -> Callable[[Array], Array]:
    """Hand the matrix, scaled to a unit diagonal, to a scikit-fem style `solver`.

    The result takes a row for each load, as `Dissection.solve` does.
    """
    entries = sum(block.unknowns.size * block.unknowns.shape[1] for block in blocks)
    size_needed = entries * (_ASSEMBLING + _FILL * np.log2(1 + size))
    require_memory(
        size_needed, "The matrix for this solver, and its factors,", "Leave solver= out."
    )
    A = assemble(blocks, size)
    scale = A.diagonal() ** -0.5
    A = (sparse.diags(scale) @ A @ sparse.diags(scale)).tocsr()
    A.sort_indices()

    def solve(load: Array) -> Array:
        if not load.any():
            return load
        b = scale * load
        length = np.linalg.norm(b)  # a load of unit length defeats any absolute tolerance
        x = np.asarray(solver(A, b / length), dtype=float) * length
        miss = np.linalg.norm(b - A @ x) / length if x.shape == b.shape else np.nan
        if not miss <= 1e-4:
            raise RuntimeError(
                f"The linear solver failed: it left a relative residual of {miss:.1e}. Tighten "
                "its tolerance, let it take more iterations, or leave solver= out."
            )
        return scale * x

    def solve_all(loads: Array) -> Array:
        if np.iscomplexobj(loads):
            return solve_all(loads.real) + 1j * solve_all(loads.imag)
        return np.array([solve(load) for load in loads])

    return solve_all
