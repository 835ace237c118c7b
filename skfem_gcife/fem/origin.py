"""Values at quadrature points that remember their basis, so that another one can refuse them.

Two bases with different curves may have equally many points, but in other places, and scikit-fem
compares only their number. It does multiply every integrand by the basis's ``dx``. So a field
passes its origin on to what is computed from it, as NumPy's subclasses can, and ``dx`` checks it.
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
        theirs = values.origin if isinstance(values, Sampled) else None
        if theirs is None or theirs is self or np.array_equal(theirs.arcs, self.arcs):
            return
        if not np.array_equal(theirs.points, self.points):
            raise ValueError(
                "These values come from a basis with another interface or mesh, whose quadrature "
                "points lie elsewhere. Carry the function over with "
                "new.project(old.interpolator(x)), or new.evaluate(old.interpolator(x)) for a form."
            )

    def mark(self, values: Any) -> Any:
        """Return `values` as `Sampled` if there is one for each point, and else as they are."""
        if not isinstance(values, np.ndarray) or values.shape[-2:] != self.points.shape[1:]:
            return values
        marked = values.view(Sampled)
        marked.origin = self
        return marked


class Sampled(np.ndarray):  # type: ignore[type-arg]
    """Values at the points of `origin`."""

    origin: Origin | None = None
    __array_priority__ = 1.0  # above scikit-fem's own fields

    def __array_finalize__(self, source: Any) -> None:
        super().__array_finalize__(source)
        has_all_points = np.shape(source)[-2:] == self.shape[-2:]
        self.origin = getattr(source, "origin", None) if has_all_points else None

    def __array_wrap__(self, result: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(result)[()]
        return plain if self.origin is None else self.origin.mark(plain)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, arguments, options)
        is_plain = type(result) is np.ndarray
        return self.origin.mark(result) if is_plain and self.origin is not None else result


class RowField(Sampled, DiscreteField):
    """What ``interpolate`` returns."""


class Weights(np.ndarray):  # type: ignore[type-arg]
    """A basis's ``dx``, which refuses to be combined with values from other points."""

    origin: Origin | None = None
    __array_priority__ = 2.0  # above that of the values

    def __array_wrap__(self, result: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if context is not None and self.origin is not None:
            for operand in context[1]:
                self.origin.refuse(operand)
        return np.asarray(result)[()]
