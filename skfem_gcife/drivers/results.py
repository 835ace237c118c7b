"""What the solutions of all laws have in common."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from skfem.element import DiscreteField

from ..adapt.loop import Round
from ..adapt.peaks import GRADIENT, Doubts, Intensity
from ..base import checks
from ..base.arrays import Array
from ..base.warning import warn
from ..fem.cell_basis import GCIFEBasis
from ..fem.named_cells import NamedCells
from ..fem.row_basis import RowBasis
from ..scheme.outcome import Outcome
from ..scheme.state import State
from ..space.fields import Field
from ..space.points import sampled
from ..space.rows import Quantity
from .checks import like_basis, zones_in
from .domain import Domain
from .fluxes import Fluxes
from .open_space import OuterField

# A peak that may be off by more than this share is warned of.
_SURE_PEAK = 0.01


class Accuracy(NamedTuple):
    """Each cell's squared error, as a share of the energy; and the rounds that it took."""

    squares: Array
    history: Sequence[Round] = ()


class Result:
    """A field that was solved for on a `domain`, with its `accuracy` if that is known yet."""

    _intensity: ClassVar[Intensity] = GRADIENT
    # In open space, the field beyond the walls of the mesh.
    _outer: OuterField | None = None

    def __init__(self, domain: Domain[Any], outcome: Outcome, accuracy: Accuracy | None) -> None:
        self._domain = domain
        self._accuracy = accuracy
        self._active = outcome.load.contacts.active
        self._fluxes = Fluxes.of(outcome)
        self._doubts = Doubts.of(outcome, self._intensity)
        self._outcome = None if accuracy is None else outcome  # for shape gradients

    def __getstate__(self) -> dict[str, Any]:
        # The outcome is large, and holds the user's functions.
        return vars(self) | {"_outcome": None}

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

    def _named_cells(self) -> NamedCells:
        """Return the solver's own cells, for a `PieceBasis`."""
        domain = self._domain
        return NamedCells(domain.mesh, domain.space.mesh, domain.names, domain.edges)

    def _zones(self, region: Hashable) -> Array:
        """Return the mask of the zones of `region`; by default, of those that were solved for."""
        return self._active if region is None else zones_in(self._domain.space, region)

    @property
    def _background(self) -> int:
        """The zone that fills open space."""
        cuts = self._domain.space.cuts
        return int(cuts.zone_at(cuts.mesh.bounds[:, 1:])[0])

    def _bounded_zones(self, region: Hashable) -> Array:
        """Return the `_zones` of a `region` that is to be integrated over."""
        zones = self._zones(region)
        if self._outer is not None and zones[self._background]:
            raise ValueError("The background of open space has no bounds. Name a bounded region.")
        return zones

    def _at(
        self,
        quantity: Quantity,
        rank: int,
        points: Any,
        region: Hashable,
        dtype: Any = float,
        beyond: str = "",
    ) -> Array:
        """Return a tensor `quantity` of that `rank` at the user's `points`.

        In open space, the method of `OuterField` that is called `beyond` continues it.
        """
        space = self._domain.space
        zones = self._zones(region)
        shape = (2,) * rank
        if self._outer is None or not zones[self._background]:
            return sampled(space, quantity, shape, points, zones, region is not None, dtype)
        x = checks.points(points)
        values = np.empty(shape + x.shape[1:], dtype)
        is_outer = self._outer.holds(x)
        inner = x[:, ~is_outer]
        values[..., ~is_outer] = sampled(
            space, quantity, shape, inner, zones, region is not None, dtype
        )
        if is_outer.any():
            values[..., is_outer] = getattr(self._outer, beyond)(x[:, is_outer])
        return values[()]

    def _interpolated(self, fields: Sequence[Field], basis: RowBasis | None) -> DiscreteField:
        return like_basis(self.basis, basis).on_rows(*fields, transfer=self._domain.on_basis)

    def _peak(self, state: State, region: Hashable) -> tuple[float, Array]:
        """Return the greatest intensity of `state` in `region` and its place; warn of any doubt."""
        space = self._domain.space
        quantity = partial(self._intensity.of, state)
        everywhere = np.ones(space.mesh.count, dtype=bool)
        peak = self._doubts.peak(space, quantity, everywhere, self._zones(region))
        name = self._intensity.name
        if peak.corners.size:
            warn(
                f"The {name} grows without bound at the corner "
                f"{space.mesh.place(peak.corners[:, 0])}, so the true peak is infinite, and this "
                "one only reflects the mesh. Round off the corner, or take values at a distance "
                "from it.",
                RuntimeWarning,
            )
        elif (is_doubtful := peak.excess > _SURE_PEAK).any():
            place = space.mesh.centres(peak.cell[[peak.excess.argmax()]])[:, 0]
            known = space.zones.names or range(space.zones.count)
            regions = [known[k] for k in np.unique(space.zones.region[peak.zone[is_doubtful]])]
            call = "Solve again" if self.history else "Use solve_adaptive"
            warn(
                f"The peak {name} may be off by over {_SURE_PEAK:.0%}: the mesh does not resolve "
                f"it near {space.mesh.place(place)}. {call} with focus={regions!r}.",
                RuntimeWarning,
            )
        return peak.value, peak.place
