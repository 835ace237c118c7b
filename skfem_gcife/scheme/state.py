"""A solution's fields, with the flux that goes with them."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..space.elements import ElementRows
from ..space.fields import Field
from ..space.space import Space
from .law import Law


@dataclass(frozen=True)
class Swelling:
    """A gradient that causes no stress, as a thermal one: a `field` times each zone's matrix.

    `doubt` is each cell's squared error from the difference between `field` and the user's data.
    """

    field: Field
    matrices: Array
    doubt: Array

    def __call__(self, rows: ElementRows) -> Array:
        """Return the gradient on `rows`: ``(components, 2, rows, points)``."""
        return np.moveaxis(self.matrices[rows.zone], 0, -1)[..., None] * rows.values(self.field)

    def size(self, space: Space) -> float:
        """Return roughly the L2 norm of the motion that it causes within each cell of `space`."""
        values = np.linalg.norm(self.field.coefficients * np.sqrt(space.mesh.area[:, None]))
        return float(values * np.abs(self.matrices).max())


@dataclass(frozen=True)
class State:
    """One of `fields` for each component of `law`, with any `pressure` and `swelling`.

    Its methods give arrays with the components first, and the rows and their points last.
    """

    law: Law
    fields: list[Field]
    pressure: Field | None = None
    swelling: Swelling | None = None

    def values(self, rows: ElementRows) -> Array:
        """Return the fields."""
        return np.array([rows.values(field) for field in self.fields])

    def gradients(self, rows: ElementRows) -> Array:
        """Return the fields' gradients."""
        return np.array([rows.gradients(field) for field in self.fields])

    def strained(self, rows: ElementRows) -> Array:
        """Return the part of the `gradients` that causes stress."""
        gradients = self.gradients(rows)
        return gradients if self.swelling is None else gradients - self.swelling(rows)

    def flux(self, rows: ElementRows, x: Array) -> Array:
        """Return the flux, which for a solid is the stress; `x` are the points of `rows`."""
        flux = self.law.flux(rows.zone, x, self.strained(rows))
        if self.pressure is None:
            return flux
        return flux - np.multiply.outer(np.eye(2), rows.values(self.pressure))
