"""What the solutions of all laws have in common."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from skfem.element import DiscreteField

from ..adapt.loop import Round
from ..adapt.singular import singular_points
from ..base.arrays import Array
from ..fem.cell_basis import GCIFEBasis
from ..fem.row_basis import RowBasis
from ..scheme.outcome import Outcome
from ..space.fields import Field
from ..space.peaks import peak
from ..space.points import sampled
from ..space.rows import Quantity
from .checks import like_basis, zones_in
from .domain import Domain
from .fluxes import Fluxes


class Accuracy(NamedTuple):
    """Each cell's squared error, as a share of the energy; and the rounds that it took."""

    squares: Array
    history: Sequence[Round] = ()


class Result:
    """A field that was solved for on a `domain`, with its `accuracy` if that is known yet."""

    def __init__(self, domain: Domain[Any], outcome: Outcome, accuracy: Accuracy | None) -> None:
        self._domain = domain
        self._accuracy = accuracy
        self._active = outcome.load.contacts.active
        self._fluxes = Fluxes.of(outcome)
        self._singular = singular_points(outcome)

    @property
    def basis(self) -> GCIFEBasis:
        """The `GCIFEBasis` that goes with it; ``basis.mesh`` is a conforming mesh.

        After refining, that mesh is about as fine as the solver's own, and is made on first use.
        """
        return self._domain.basis

    @property
    def history(self) -> list[Round]:
        """The rounds of refinement, each with `cells`, `degree`, `estimate` and `seconds`."""
        return [] if self._accuracy is None else list(self._accuracy.history)

    def _squares(self) -> Array:
        assert self._accuracy is not None
        return self._accuracy.squares

    def indicators(self) -> Array:
        """Return the share of the error in each cell of `basis`; they add up in squares."""
        return np.sqrt(self._domain.by_cells_of_basis(self._squares()))

    def estimate(self) -> float:
        """Return the estimated error in the energy norm, relative to the solution's own."""
        return float(np.sqrt(self._squares().sum()))

    def _zones(self, region: Hashable) -> Array:
        """Return the mask of the zones of `region`; by default, of those that were solved for."""
        return self._active if region is None else zones_in(self._domain.space, region)

    def _at(
        self, quantity: Quantity, rank: int, points: Any, region: Hashable, dtype: Any = float
    ) -> Array:
        """Return a tensor `quantity` of that `rank` at the user's `points`."""
        space = self._domain.space
        zones = self._zones(region)
        return sampled(space, quantity, (2,) * rank, points, zones, region is not None, dtype)

    def _interpolated(self, fields: Sequence[Field], basis: RowBasis | None) -> DiscreteField:
        return like_basis(self.basis, basis).on_rows(*fields, transfer=self._domain.on_basis)

    def _peak(self, quantity: Quantity, region: Hashable, name: str) -> tuple[float, Array]:
        return peak(self._domain.space, quantity, self._zones(region), self._singular, name)
