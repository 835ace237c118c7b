"""What the adaptive loop is to reach."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from .estimate import Errors
from .focus import Focus


def _as_they_are(results: Sequence[Any], errors: list[Errors]) -> list[Errors]:
    return errors


@dataclass(frozen=True)
class Goal:
    """The user's `tol`, for a quantity whose error goes as that in energy to a `power`.

    Attributes
    ----------
    subject
        What messages call the quantity's estimated error.
    errors
        A function from the results and their own errors to the errors that must be under
        `in_energy`; by default those themselves.
    supported
        The error in the energy norm that the geometry's own doubt leaves, if it is a picture's.
    focus
        Whatever else must meet the tolerance.
    margin
        The loop aims at `tol` over this, but is content with `tol` if it gets no further.
    """

    tol: float
    power: int = 1
    subject: str = "the estimated error"
    errors: Callable[[Sequence[Any], list[Errors]], list[Errors]] = _as_they_are
    supported: float = 0.0
    focus: Focus = field(default_factory=Focus)
    margin: float = 1.0

    @property
    def in_energy(self) -> float:
        """The tolerance in the energy norm."""
        return float(self.tol ** (1 / self.power))

    @property
    def aim(self) -> float:
        """The error in the energy norm that the loop aims at."""
        return float((self.tol / self.margin) ** (1 / self.power))

    def errors_in_focus(self, results: Sequence[Any], errors: list[Errors]) -> list[Errors]:
        """Return the errors that the `focus` adds, given the `results` and their own."""
        further: list[Errors] = []
        for result, in_energy in zip(results, errors, strict=True):
            if self.focus.applies_to(result):
                further += self.focus.errors(result.outcome, in_energy, self.in_energy)
        return further
