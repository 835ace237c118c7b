"""The inverse of a form whose mass is a shift, as a symmetric operator on plain vectors.

With the matrices ``K`` of the stiffness and ``M = R^T R`` of the mass, it is ``R (K + M)^-1 R^T``.
An eigenvalue ``l`` of ``K u = l M u`` becomes ``1 / (1 + l)``, so slow modes are its largest.
The coordinates ``R u`` have the mass's scalar product as their plain one.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..base.arrays import Array
from ..base.threads import small_matrices
from ..space.elements import ElementRows
from .form import Form
from .system import System


class Resolvent:
    """The coordinates of a `form` on pieces, whose mass is positive. There are `size` of them.

    Methods that take or return coefficients have them as ``(elements, components, n)``.
    """

    @small_matrices()
    def __init__(self, form: Form) -> None:
        assert form.tables.law.mass is not None
        self._form = form
        self._kinds = form.tables.kinds
        self._solved = np.flatnonzero(form.halves.solved)
        self._shape = len(form.elements), form.law.components, form.elements.n
        self.size = len(self._solved) * form.law.components * form.elements.n
        is_idle = ~form.halves.solved[self._kinds.leaders, None, None]
        self._lower = np.linalg.cholesky(form.tables.law.mass + is_idle * np.eye(form.elements.n))
        self._inverse = np.linalg.inv(self._lower)

    def _packed(self, rows: Array, matrices: Array) -> Array:
        """Return ``rows @ matrices`` as a column for each load; `rows` have the loads second."""
        products = self._kinds.times(rows, matrices)[self._solved]
        return np.moveaxis(products, 1, -1).reshape(self.size, -1)

    def _unpacked(self, columns: Array, matrices: Array) -> Array:
        count, components, n = self._shape
        rows = np.zeros((count, columns.shape[1], components, n), dtype=columns.dtype)
        rows[self._solved] = np.moveaxis(
            columns.reshape(-1, components, n, columns.shape[1]), -1, 1
        )
        return self._kinds.times(rows, matrices)

    def operator(self, system: System, refined: bool = True) -> LinearOperator:
        """Return the operator of a `system` on the same elements, which may have another mass."""

        def apply(y: Array) -> Array:
            work = self._unpacked(y.reshape(self.size, -1), self._lower.swapaxes(1, 2))
            return self._packed(system.response(work, refined), self._lower)

        shape = self.size, self.size
        return LinearOperator(shape, apply, matmat=apply, dtype=system.form.dtype)

    def operator_within(self, system: System, error: float, probe: Array) -> LinearOperator:
        """Return the `operator`, refined only if it would miss that relative `error` on `probe`."""
        refined = self.operator(system)
        plain = self.operator(system, refined=False)
        exact = refined @ probe
        is_enough = np.linalg.norm(plain @ probe - exact) <= error * np.linalg.norm(exact)
        return plain if is_enough else refined

    @small_matrices()
    def projected(self, sample: Callable[[ElementRows], Array]) -> Array:
        """Return the coordinates of the projection of `sample` in the mass's scalar product."""
        law = self._form.law

        def weighted(rows: ElementRows) -> Array:
            return law.measure(law.mass(rows.zone, rows.x) * sample(rows), rows.x)

        work = self._form.elements.moments(weighted, self._form.halves.solved, law.components)
        return self._packed(work[:, None], self._inverse.swapaxes(1, 2))[:, 0]

    def coordinates(self, coefficients: Array) -> Array:
        """Return the coordinates of the function with these `coefficients`."""
        return self._packed(coefficients[:, None], self._lower)[:, 0]

    def coefficients(self, y: Array) -> Array:
        """Return the coefficients of the function with the coordinates `y`."""
        return self._unpacked(y[:, None], self._inverse)[:, 0]
