"""The unknowns of a form, and the data that it is given; both for many loads at once.

In each array, the axes are the elements or the faces, the loads, the components, and last the
functions or the points.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array


class Unknowns(NamedTuple):
    """The coefficients on `elements` and `facets`, the `slack` of loose contacts, and the `lumped`.

    A residual has the same form.
    """

    elements: Array
    facets: Array
    slack: Array
    lumped: Array

    def plus(self, other: "Unknowns") -> "Unknowns":
        """Return the sum with `other`."""
        return Unknowns(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))

    def sizes(self) -> Array:
        """Return the L2 norm of each load's function on the elements."""
        return np.sqrt(np.einsum("elcn,elcn->l", self.elements.conj(), self.elements).real)


@dataclass(frozen=True)
class RightSide:
    """What loads put on a form. Whatever is None is zero.

    Attributes
    ----------
    work
        The source's work on each function of each element.
    jump, sink
        The contacts' data, on the halves that are at contacts.
    supply
        That of the lumped unknowns.
    eigenstrain
        The gradient that causes no stress, in each element's tests.
    prestress
        A stress that is added to the law's, likewise.
    values, fluxes
        Those of a function that is added to the elements' own, on all halves.
    """

    work: Array | None = None
    jump: Array | None = None
    sink: Array | None = None
    supply: Array | None = None
    eigenstrain: Array | None = None
    prestress: Array | None = None
    values: Array | None = None
    fluxes: Array | None = None

    @classmethod
    def stacked(cls, parts: list["RightSide"]) -> "RightSide":
        """Return the right sides of single loads, `parts`, as one of many."""
        stacks = {}
        for name in vars(parts[0]):
            arrays = [getattr(part, name) for part in parts]
            given = [array for array in arrays if array is not None]
            if given:
                filled = [np.zeros(given[0].shape) if a is None else a for a in arrays]
                stacks[name] = np.concatenate(filled, axis=1)
        return cls(**stacks)

    def plus(self, other: "RightSide") -> "RightSide":
        """Return the sum with `other`."""
        sums = dict(vars(self))
        for name, theirs in vars(other).items():
            if theirs is not None:
                sums[name] = theirs if sums[name] is None else sums[name] + theirs
        return RightSide(**sums)

    @property
    def dtype(self) -> np.dtype:
        """The type that holds all data."""
        return np.result_type(float, *(a for a in vars(self).values() if a is not None))


class Strained(NamedTuple):
    """What a form's unknowns are, before any law acts on them; see `Response` and `Ties`."""

    values: Array
    mismatch: Array
    gaps: Array
    gradients: Array
    lifted: Array


@dataclass(frozen=True)
class Response:
    """What a form makes of its unknowns.

    Attributes
    ----------
    residual
        What is left of the equations.
    values, gaps
        On each half, the element's function, and how far that is from its trace.
    fluxes, outflow
        The element's flux out of each half, and the scheme's own, which balances the sources.
    gradients, lifted
        Each element's lifted gradient, and the part of it that is due to the gaps.
    """

    residual: Unknowns
    values: Array
    gaps: Array
    fluxes: Array
    outflow: Array
    gradients: Array
    lifted: Array

    def plus(self, other: "Response") -> "Response":
        """Return the response to the sum of the two sets of unknowns."""
        sums = {k: v + vars(other)[k] for k, v in vars(self).items() if k != "residual"}
        return Response(self.residual.plus(other.residual), **sums)
