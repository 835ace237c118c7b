"""Values at quadrature points that remember their basis, so that another one can refuse them.

Two bases with different curves may have equally many rows, but other points. When a field is
passed to a form, all that scikit-fem asks is ``field.shape[-1] != basis.X.shape[-1]``. So both
those numbers carry their origin, and that comparison makes the check.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from skfem.element import DiscreteField

from ..base.arrays import Array


@dataclass(frozen=True)
class Origin:
    """The `points` of a basis, and the middles of its `arcs`, which tell its interface."""

    points: Array
    arcs: Array

    def refuse(self, values: Any) -> None:
        """Raise an error if `values` were sampled for another interface, at other points."""
        theirs = getattr(values, "origin", None)
        if theirs is None or np.array_equal(theirs.arcs, self.arcs):
            return
        if not np.array_equal(theirs.points, self.points):
            raise ValueError(
                "These values come from a basis with another interface or mesh, whose quadrature "
                "points lie elsewhere. Carry the function over with "
                "new.project(old.interpolator(x)), or new.evaluate(old.interpolator(x)) for a form."
            )


class _Width(int):
    """The number of points in a row of the array `owner`."""

    owner: Any

    def __ne__(self, other: object) -> bool:
        if isinstance(rule := getattr(other, "owner", None), ReferencePoints) and rule.origin:
            rule.origin.refuse(self.owner if isinstance(self.owner, RowField) else None)
        return int.__ne__(self, other)

    def __reduce__(self) -> tuple[Any, ...]:
        return int, (int(self),)


class _WithOrigin:
    # A slice or a copy is no longer a field at these points, and has none.
    origin: Origin | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        shape = np.asarray(self).shape
        if self.origin is None:
            return shape
        width = _Width(shape[-1])
        width.owner = self
        return (*shape[:-1], width)

    @shape.setter
    def shape(self, value: Any) -> None:
        np.ndarray.shape.__set__(self, value)  # type: ignore[attr-defined]


class RowField(_WithOrigin, DiscreteField):
    """What ``interpolate`` returns."""


class ReferencePoints(_WithOrigin, np.ndarray):  # type: ignore[misc]
    """A basis's ``X``."""
