"""Effective properties of any law: the goal, and the result."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..adapt.goal import Goal
from ..base import checks
from ..base.arrays import Array
from ..output.matrices import show_matrix
from .results import Result
from .samples import Sample

# No result is claimed to be better than round-off leaves it.
ROUND_OFF = 1e-13
# A tensor's shape gradient has several times the tensor's own error. Where all borders are smooth,
# a further digit costs little, and is taken.
_FOR_DERIVATIVES = 10.0


def tensor_goal(tol: Any, sample: Sample) -> Goal:
    """Return the goal for a tensor, whose error is the square of that in the energy norm."""
    margin = 1.0 if sample.has_corners else _FOR_DERIVATIVES
    subject = "the tensor's estimated error"
    return Goal(checks.tolerance(tol), power=2, subject=subject, margin=margin)


@dataclass(frozen=True, repr=False, eq=False)
class EffectiveTensor:
    """A property of a sample.

    Attributes
    ----------
    tensor, estimate
        The property, and its estimated error relative to its size.
    fractions
        Each material's share of the cell's area, by name.
    solutions
        The field for each column of the tensor.
    """

    tensor: Array
    estimate: float
    fractions: dict[Hashable, float]
    solutions: tuple[Any, ...]
    # Each entry is this factor times the Lagrangian of its two solutions.
    _weights: Array = field(kw_only=True)
    _title: ClassVar[str]

    def __repr__(self) -> str:
        shown = show_matrix(self.tensor, self.estimate * np.abs(self.tensor).max())
        return f"{self._title}, to a relative error of {self.estimate:.0e}:\n{shown}"


def tensor_estimate(solutions: Iterable[Result]) -> float:
    """Return the relative error of a tensor whose entries are energies of `solutions`."""
    return max(ROUND_OFF, *(solution.estimate() ** 2 for solution in solutions))
