"""A solution's fields, with the flux that goes with them."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..local import total_degree
from ..space.elements import ElementRows, Elements
from ..space.fields import Field
from .law import Law


@dataclass(frozen=True)
class Eigenstrain:
    """A gradient that causes no stress, as a thermal one: a `field` times each zone's matrix.

    The field is one of pieces. `error` is each cell's squared error from the difference between it
    and the user's data.
    """

    field: Field
    matrices: Array
    error: Array

    def __call__(self, rows: ElementRows) -> Array:
        """Return the gradient on `rows`: ``(components, 2, rows, points)``."""
        return np.moveaxis(self.matrices[rows.zone], 0, -1)[..., None] * rows.values(self.field)

    def _coefficients(self, elements: Elements) -> Array:
        """Return the field in the orthonormal functions of the pieces."""
        assert self.field.pieces is not None
        polynomials = elements.polynomials
        i, j = total_degree.powers(polynomials.degree)
        change = polynomials.change[polynomials.kinds.kind]
        return np.linalg.solve(change, self.field.pieces.squares[:, i, j, None])[..., 0]

    def in_tests(self, elements: Elements) -> Array:
        """Return its projection on the tests, as `RightSide` has it."""
        m = total_degree.size(elements.polynomials.degree - 1)
        terms = (
            self.matrices[elements.zone, ..., None]
            * self._coefficients(elements)[:, None, None, :m]
        )
        return terms.reshape(len(elements), 1, -1, 2 * m)

    def size(self, elements: Elements) -> float:
        """Return roughly the L2 norm of the motion that it causes within each piece."""
        values = np.linalg.norm(self._coefficients(elements) * np.sqrt(elements.area[:, None]))
        return float(values * np.abs(self.matrices).max())


@dataclass(frozen=True)
class State:
    """One of `fields` for each component of `law`, with any `pressure` and `eigenstrain`.

    Its methods give arrays with the components first, and the rows and their points last.
    """

    law: Law
    fields: list[Field]
    pressure: Field | None = None
    eigenstrain: Eigenstrain | None = None

    def values(self, rows: ElementRows) -> Array:
        """Return the fields."""
        return np.array([rows.values(field) for field in self.fields])

    def gradients(self, rows: ElementRows) -> Array:
        """Return the fields' gradients."""
        return np.array([rows.gradients(field) for field in self.fields])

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
