"""The inverse of a form whose mass is a shift, as a symmetric operator on plain vectors.

With the matrices ``K`` of the stiffness and ``M = R^T R`` of the mass, it is ``R (K + M)^-1 R^T``.
An eigenvalue ``l`` of ``K u = l M u`` becomes ``1 / (1 + l)``, so slow modes are its largest.
The coordinates ``R u`` have the mass's scalar product as their plain one.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..base.arrays import Array
from ..base.cell_matrices import CellMatrices
from ..base.threads import small_matrices
from ..space.elements import ElementRows
from ..space.fields import Field
from ..space.polynomials import RIDGE
from .system import System
from .volumes import Coefficients, moments, zeros


class Resolvent:
    """That of a scalar `system` with a positive mass, and with all cut and core cells freed."""

    @small_matrices()
    def __init__(self, system: System) -> None:
        self._system, form = system, system.form
        assert form.mass is not None
        solved = np.split(form.stiffness.solved, [form.elements.space.mesh.count])
        self._rows = cells, pieces = [np.flatnonzero(own) for own in solved]
        each = CellMatrices(form.mass.pieces[pieces], np.arange(len(pieces)), np.ones(len(pieces)))
        self._factors, self._inverses = [], []
        for mass in (form.mass.uncut[cells], each):
            matrices = mass.matrices[: len(mass.matrices) * bool(len(mass.kind))]
            lower = np.linalg.cholesky(matrices * (1 + RIDGE * np.eye(matrices.shape[1])))
            self._factors.append(CellMatrices(lower, mass.kind, mass.scale**0.5))
            self._inverses.append(CellMatrices(np.linalg.inv(lower), mass.kind, mass.scale**-0.5))
        self._sizes = [len(own.kind) * own.matrices.shape[1] for own in self._factors]
        self.size = sum(self._sizes)

    def _packed(self, x: Coefficients, matrices: list[CellMatrices]) -> Array:
        parts = zip(matrices, x, self._rows, strict=True)
        return np.concatenate([m.apply(own[rows]).ravel() for m, own, rows in parts if len(rows)])

    def _unpacked(self, y: Array, matrices: list[CellMatrices]) -> Coefficients:
        x = [own.astype(y.dtype) for own in zeros(self._system.form.elements, 1)]
        for m, own, rows, part in zip(
            matrices, x, self._rows, np.split(y, self._sizes[:1]), strict=True
        ):
            if len(rows):
                own[rows] = m.apply(part.reshape(len(rows), -1))
        return x

    def operator(self, system: System | None = None, refined: bool = True) -> LinearOperator:
        """Return the operator; or the like for another `system` on the same elements."""
        system = system or self._system
        transposes = [own.transposed() for own in self._factors]

        def apply(y: Array) -> Array:
            response = system.response(self._unpacked(y.ravel(), transposes), refined)
            return self._packed(response, self._factors)

        return LinearOperator((self.size, self.size), apply, dtype=system.form.dtype)

    @small_matrices()
    def coordinates(self, sample: Callable[[ElementRows], Array]) -> Array:
        """Return those of the projection of `sample` in the mass's scalar product."""
        form = self._system.form

        def weighted(rows: ElementRows) -> Array:
            return (form.law.mass(rows.zone, rows.x) * sample(rows))[None]

        load = moments(form.elements, form.law, weighted, form.stiffness.solved)
        return self._packed(load, [own.transposed() for own in self._inverses])

    def coordinates_of(self, field: Field) -> Array:
        """Return those of a `field` of the elements."""
        return self.coordinates(lambda rows: rows.values(field))

    def field(self, y: Array) -> Field:
        """Return the function with the coordinates `y`."""
        return self._system.form.elements.field(*self._unpacked(y, self._inverses))
