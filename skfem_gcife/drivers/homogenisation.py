"""Effective properties of any law: the sample of a microstructure, the goal, and the result."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..adapt.goal import Goal
from ..base import checks
from ..base.arrays import Array
from ..base.data import show_names
from ..base.warning import warn
from ..output.matrices import show_matrix
from ..regions.periodic import oversize, wrapped
from ..regions.regions import Regions, areas_within
from .results import Result

# No result is claimed to be better than round-off leaves it.
ROUND_OFF = 1e-13
# Shares of the cell that differ by less than this are the same.
_SAME_SHARE = 1e-9


@dataclass(frozen=True)
class Sample:
    """The `regions` within a `box`."""

    regions: Regions
    box: Array

    @classmethod
    def of(cls, regions: Any, cell: Any, periodic: bool = True) -> "Sample":
        """Return the sample in the user's `cell`; if it is `periodic`, shapes wrap round."""
        if not isinstance(regions, Regions):
            regions = Regions({"inclusion": regions})
        if cell is None and regions._page is not None:
            return cls(regions, regions._page)  # what lies beyond a page is not shown
        box = checks.box(regions.bounds if cell is None else cell, "cell")
        return cls(_wrapped(regions, box) if periodic else regions, box)

    @property
    def size(self) -> Array:
        """The width and the height."""
        return np.diff(self.box)[:, 0]

    def fractions(self) -> dict[Hashable, float]:
        """Return each material's share of the area."""
        shares = areas_within(self.regions, self.box) / self.size.prod()
        return dict(zip(self.regions.names, shares.tolist(), strict=True))


def tensor_goal(tol: Any) -> Goal:
    """Return the goal for a tensor, whose error is the square of that in the energy norm."""
    return Goal(checks.positive(tol, "tol"), power=2, subject="the tensor's estimated error")


def _wrapped(regions: Regions, box: Array) -> Regions:
    """Return the `wrapped` regions, and warn if shapes were only drawn oversize."""
    periodic = wrapped(regions, box)
    if names := oversize(regions, box):
        before, after = (
            areas_within(geometry, box) / np.diff(box).prod() for geometry in (regions, periodic)
        )
        k = (after - before).argmax()
        if after[k] - before[k] > _SAME_SHARE:
            warn(
                f"The shapes of {show_names(names)} reach beyond opposite sides of the cell. They "
                f"wrap round, so that {regions.names[k]!r} fills {after[k]:.1%} of it, and not "
                f"{before[k]:.1%}. If they were only drawn oversize, cut them to the cell."
            )
    return periodic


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
    _title: ClassVar[str]

    def __repr__(self) -> str:
        shown = show_matrix(self.tensor, self.estimate * np.abs(self.tensor).max())
        return f"{self._title}, to a relative error of {self.estimate:.0e}:\n{shown}"


def tensor_estimate(solutions: Iterable[Result]) -> float:
    """Return the relative error of a tensor whose entries are energies of `solutions`."""
    return max(ROUND_OFF, *(solution.estimate() ** 2 for solution in solutions))
