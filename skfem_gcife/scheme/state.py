"""A solution's fields, with the flux that goes with them."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..local import total_degree
from ..space.elements import ElementRows, Elements
from ..space.fields import Field
from .law import Law


@dataclass(frozen=True)
class Eigenstrain:
    """A gradient that causes no stress: a sum of `fields`, each times its own matrix in each zone.

    The fields are those of pieces, and the `matrices` are ``(fields, zones, components, 2)``.
    `error` is each cell's squared error from the difference between them and the user's data.
    """

    fields: list[Field]
    matrices: Array
    error: Array

    def __call__(self, rows: ElementRows) -> Array:
        """Return the gradient on `rows`: ``(components, 2, rows, points)``."""
        values = [rows.values(field) for field in self.fields]
        return np.einsum("frci,frq->cirq", self.matrices[:, rows.zone], values)

    def _coefficients(self, elements: Elements) -> Array:
        """Return the fields in the orthonormal functions of the pieces: ``(pieces, n, fields)``."""
        polynomials = elements.polynomials
        i, j = total_degree.powers(polynomials.degree)
        change = polynomials.change[polynomials.kinds.kind]
        plain = [field.pieces.squares[:, i, j] for field in self.fields if field.pieces is not None]
        return np.linalg.solve(change, np.stack(plain, axis=2))

    def in_tests(self, elements: Elements) -> Array:
        """Return its projection on the tests, as `RightSide` has it."""
        m = total_degree.size(elements.polynomials.degree - 1)
        coefficients = self._coefficients(elements)[:, :m]
        terms = np.einsum("feci,emf->ecim", self.matrices[:, elements.zone], coefficients)
        return terms.reshape(len(elements), 1, -1, 2 * m)

    def size(self, elements: Elements) -> float:
        """Return roughly the L2 norm of the motion that it causes within each piece."""
        width = np.sqrt(elements.area)[:, None, None]
        values = np.linalg.norm(width * self._coefficients(elements))
        return float(values * np.abs(self.matrices).max())


@dataclass(frozen=True)
class State:
    """One of `fields` for each component of `law`, with any `pressure` and `eigenstrain`.

    Any `lifted` fields are the parts of the gradient, and stand in for the fields' own.
    Its methods give arrays with the components first, and the rows and their points last.
    """

    law: Law
    fields: list[Field]
    pressure: Field | None = None
    eigenstrain: Eigenstrain | None = None
    lifted: list[Field] | None = None

    def with_gradients(self, elements: Elements, gradients: Array) -> "State":
        """Return the state with these lifted `gradients`, in the tests of pieces."""
        parts = gradients.reshape(len(elements), 2 * len(self.fields), -1).swapaxes(0, 1)
        return replace(self, lifted=[elements.field(elements.padded(part)) for part in parts])

    def values(self, rows: ElementRows) -> Array:
        """Return the fields."""
        return np.array([rows.values(field) for field in self.fields])

    def gradients(self, rows: ElementRows) -> Array:
        """Return the fields' gradients."""
        if self.lifted is None:
            return np.array([rows.gradients(field) for field in self.fields])
        parts = np.array([rows.values(field) for field in self.lifted])
        return parts.reshape(len(self.fields), 2, *parts.shape[1:])

    def strained(self, rows: ElementRows) -> Array:
        """Return the part of the `gradients` that causes stress."""
        gradients = self.gradients(rows)
        return gradients if self.eigenstrain is None else gradients - self.eigenstrain(rows)

    def flux(self, rows: ElementRows, x: Array) -> Array:
        """Return the flux, which for a solid is the stress; `x` are the points of `rows`."""
        flux = self.law.flux(rows.zone, x, self.strained(rows))
        if self.pressure is None:
            return flux
        return flux - np.multiply.outer(np.eye(2), rows.values(self.pressure))
