"""The largest eigenvalues of a Hermitian operator, and functions of one."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import LinearOperator, eigsh

from ..base.arrays import Array
from ..base.threads import small_matrices
from .blocks import ROUND_OFF_CAUSES, RoundOffError

# A search for any eigenvalues that were missed needs only this relative residual.
_ROUGH = 1e-3
# Eigenvalues that agree to this share are one repeated value.
_SAME = 1e-6
# A function of an operator takes about 50 steps, and more if it has features on many scales. It is
# checked after every few.
_MOST_STEPS = 1000
_BETWEEN_CHECKS = 4
# A vector of this length is round-off, and adds nothing to the space.
_EXHAUSTED = 1e-14


@small_matrices()
def largest_eigenpairs(operator: LinearOperator, count: int, tol: float) -> tuple[Array, Array]:
    """Return the `count` eigenvalues of greatest size, and orthonormal eigenvectors as columns.

    Their relative residuals are under `tol`.
    Lanczos's method sees only one vector of a repeated value, but for round-off. So the rest of
    the space is searched from a fresh start, until it holds nothing larger.
    """
    rng = np.random.default_rng(0)
    size = operator.shape[0]

    def search(restricted: LinearOperator, count: int, tol: float) -> tuple[Array, Array]:
        return eigsh(restricted, count, v0=rng.normal(size=size).astype(restricted.dtype), tol=tol)

    values, vectors = search(operator, count, tol)
    while True:
        order = np.argsort(-np.abs(values))
        values = values[order]
        vectors = np.linalg.qr(vectors[:, order])[0]
        rest = _deflated(operator, vectors)
        least = abs(values[count - 1])
        if abs(search(rest, 1, _ROUGH)[0][0]) < (1 - 2 * _ROUGH) * least:
            return values[:count], vectors[:, :count]
        value, vector = search(rest, 1, tol)
        if abs(value[0]) <= (1 + max(tol, _SAME)) * least:
            return values[:count], vectors[:, :count]
        values = np.append(values, value)
        vectors = np.hstack([vectors, vector])


def _deflated(operator: LinearOperator, vectors: Array) -> LinearOperator:
    def without(y: Array) -> Array:
        return y - vectors @ (y.conj() @ vectors).conj()

    return LinearOperator(
        operator.shape, lambda y: without(operator @ without(y.ravel())), dtype=operator.dtype
    )


@small_matrices()
def functions_of(
    operator: LinearOperator, functions: Callable[[Array], Array], start: Array, tol: float
) -> Array:
    """Return each of the `functions` of `operator` applied to `start`, by Lanczos's method.

    ``functions(values)`` has one row for each. Their errors are under `tol` of the size of `start`.
    """
    if not (size := np.linalg.norm(start)):
        return np.outer(functions(np.ones(1)), start)
    basis = (start / size)[None]
    diagonal = []
    beside: list[float] = []
    last = np.full((1, 0), np.inf)
    for step in range(1, _MOST_STEPS + 1):
        following = operator @ basis[-1]
        diagonal.append(np.vdot(basis[-1], following).real)
        for _ in range(2):  # once would leave round-off's share of the earlier vectors
            following = following - (basis @ following.conj()).conj() @ basis
        is_exhausted = (rest := float(np.linalg.norm(following))) < _EXHAUSTED
        if is_exhausted or step % _BETWEEN_CHECKS == 0:
            values, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside))
            projected = (functions(values) * vectors[0]) @ vectors.T
            change = projected - np.pad(last, [(0, 0), (0, step - last.shape[1])])
            if is_exhausted or (last.size and np.linalg.norm(change, axis=1).max() < tol):
                return size * projected @ basis
            last = projected
        beside.append(rest)
        basis = np.vstack([basis, following / rest])
    raise RoundOffError(f"The steps in time do not settle in round-off. {ROUND_OFF_CAUSES}")


def conjugate_residuals(
    operator: Callable[[Array], Array],
    inverse: Callable[[Array], Array],
    loads: tuple[Array, Array],
    share: float,
    most: int,
) -> Array:
    """Solve with any real `operator`, by the generalised method of conjugate residuals.

    `inverse` is that of a positive definite matrix, and gives the norm of a residual. `loads` are
    the right side and its inverse. The method stops once the residual has fallen to that `share`,
    or after the `most` steps.
    """
    residual, direction = loads
    wanted = share**2 * (residual @ direction)
    solution = np.zeros_like(residual)
    earlier: list[Array] = []
    while len(earlier) < most and residual @ direction > wanted:
        image = operator(direction)
        triple = np.array([direction, image, inverse(image)])
        for other in earlier:
            triple -= (triple[1] @ other[2]) * other
        if not (square := triple[1] @ triple[2]) > 0:
            break
        earlier.append(triple / np.sqrt(square))
        step, image, inverted = (residual @ earlier[-1][2]) * earlier[-1]
        solution = solution + step
        residual = residual - image
        direction = direction - inverted
    return solution
