"""What the adaptive loop is to reach."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .estimate import Errors


def _own_errors(results: Sequence[Any], errors: list[Errors]) -> list[Errors]:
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
    """

    tol: float
    power: int = 1
    subject: str = "the estimated error"
    errors: Callable[[Sequence[Any], list[Errors]], list[Errors]] = _own_errors
    supported: float = 0.0

    @property
    def in_energy(self) -> float:
        """The tolerance in the energy norm."""
        return float(self.tol ** (1 / self.power))
