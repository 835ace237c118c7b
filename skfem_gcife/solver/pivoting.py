"""SciPy's sparse LU factorisation, for the matrices that are complex or not definite."""

from collections.abc import Callable

from scipy import sparse
from scipy.sparse.linalg import splu

from ..base.arrays import Array
from .blocks import Block, assemble

# A diagonal entry is the pivot unless it is under this share of its column's largest. That keeps
# the little fill of a symmetric ordering.
_PIVOT_THRESHOLD = 0.01


def pivoted_solver(blocks: list[Block], size: int, hermitian: bool) -> Callable[[Array], Array]:
    """Return the inverse of the matrix of `blocks`, as a function of the load."""
    matrix = assemble(blocks, size, hermitian)
    scale = abs(matrix).max(axis=1).toarray().ravel() ** -0.5
    scaled = sparse.diags(scale) @ matrix @ sparse.diags(scale)
    factors = splu(
        scaled.tocsc(), "MMD_AT_PLUS_A", _PIVOT_THRESHOLD, options={"SymmetricMode": True}
    )
    return lambda load: scale * factors.solve(scale * load)
