"""The solutions that users get: the deformation of a body, and a slow flow."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array, norm
from ..drivers.fluxes import Fluxes
from ..drivers.results import Accuracy
from ..space.integrals import CellRule
from ..space.plots import plot_quantity
from ..space.rows import Quantity, Rows
from .problem import Solved
from .results import Motion
from .stresses import temperature

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# By default, the displacement is magnified until it varies by this share of the body's size;
# a mode by the second.
_VISIBLE = 0.05
_OF_A_MODE = 0.1
_ENTRIES = {"xx": (0, 0), "yy": (1, 1), "xy": (0, 1)}


class Deformation(Motion):
    """What `solve_elasticity` returns, or a mode; call it on points for the displacement."""

    def _energy(self, rows: Rows) -> Array:
        # In plane strain, the expansion across the plane is held back too.
        held_back = [
            material.strain_across and material.strain_across * material.across[1]
            for material in self._materials
        ]
        across = np.array(held_back)[rows.zone, None] * temperature(self._state, rows) ** 2
        return super()._energy(rows) + across

    def _saved(self) -> dict[str, Quantity]:
        von_mises = {} if self._lacks_stress_across() else {"von_mises": self._von_mises}
        return {"displacement": self._state.values, **von_mises}

    def _magnification(self) -> float:
        """Return a round factor that makes the displacement visible.

        It is never under 1, but for a mode, whose size means nothing.
        """
        space = self._domain.space
        values = [self._state.values(rows).real.reshape(2, -1) for rows, _ in CellRule(space, 2)]
        if not (spread := np.ptp(np.hstack(values), axis=1).max()):
            return 1.0
        if self._is_mode:
            return _OF_A_MODE * space.mesh.extent / spread
        return max(float(f"{_VISIBLE * space.mesh.extent / spread:.0e}"), 1.0)

    def plot(
        self, *, quantity: str = "von_mises", magnify: float | None = None, **kwargs: Any
    ) -> "Axes":
        """Draw a stress on the deformed shape, and return the axes.

        Parameters
        ----------
        quantity
            ``"von_mises"``, the entry ``"xx"``, ``"yy"`` or ``"xy"`` of the stress, or the size of
            the ``"displacement"``.
        magnify
            The factor on the displacement; 0 draws the shape as it was. By default it is large
            enough to see, and stands in the title.
        **kwargs
            The other options of `GCIFEBasis.plot`.
        """
        checks.choice(quantity, "quantity", ("von_mises", *_ENTRIES, "displacement"))
        if quantity == "von_mises":
            self._require_von_mises(None)
        factor = (
            self._magnification() if magnify is None else checks.not_negative(magnify, "magnify")
        )

        def shown(rows: Rows) -> Array:
            if quantity in _ENTRIES:
                return self._stress(rows)[_ENTRIES[quantity]].real
            is_stress = quantity == "von_mises"
            return self._von_mises(rows) if is_stress else norm(abs(self._state.values(rows)))

        def moved_by(rows: Rows) -> Array:
            return factor * self._state.values(rows).real

        names = {"von_mises": "von Mises stress", "displacement": "displacement"}
        options = {"colorbar": names.get(quantity, f"stress {quantity}"), **kwargs}
        kind = {"von_mises": "gradient", "displacement": "abs"}.get(quantity)
        axes = plot_quantity(self._domain.space, None, shown, kind, None, moved_by, **options)
        if factor not in (0, 1) and not self._is_mode:
            axes.set_title(f"displacement times {factor:g}", fontsize="medium")
        return axes


class Flow(Motion):
    """What `solve_stokes` returns; call it on points for the velocity."""

    def __init__(self, solved: Solved, accuracy: Accuracy) -> None:
        super().__init__(solved, accuracy)
        self._flow_rates = Fluxes.of(solved.outcome, solved.outcome.swept)

    def flux(self, name: Hashable = None) -> float:
        """Return the rate of flow out through a boundary or all of it, or into a region.

        It is the scheme's own, so the rates through all walls add up to zero.
        """
        return float(self._leaving(self._flow_rates, name)[0])

    def _pressure(self, rows: Rows) -> Array:
        assert self._state.pressure is not None
        return rows.values(self._state.pressure)

    def pressure(self, points: ArrayLike, region: Hashable = None) -> Array:
        """Return the pressure at `points`. Where no wall is free, its mean is zero."""
        return self._at(self._pressure, 0, points, region)

    def _energy(self, rows: Rows) -> Array:
        # The pressure does no work, and its size would only magnify the error in the divergence.
        gradients = self._state.gradients(rows)
        return (self._state.law.flux(rows.zone, rows.x, gradients) * gradients).sum(axis=(0, 1))

    def _saved(self) -> dict[str, Quantity]:
        return {"velocity": self._state.values, "pressure": self._pressure}

    def plot(self, *, quantity: str = "speed", streamlines: bool = True, **kwargs: Any) -> "Axes":
        """Draw the ``"speed"`` or the ``"pressure"`` with `streamlines`, and return the axes.

        The other options are those of `GCIFEBasis.plot`.
        """
        checks.choice(quantity, "quantity", ("speed", "pressure"))

        def shown(rows: Rows) -> Array:
            return norm(self._state.values(rows)) if quantity == "speed" else self._pressure(rows)

        flow = self._state.values if streamlines else None
        options = {"colorbar": quantity, **kwargs}
        kind = "abs" if quantity == "speed" else None
        return plot_quantity(self._domain.space, None, shown, kind, flow, **options)
