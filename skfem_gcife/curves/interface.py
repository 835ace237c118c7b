"""Several curves, evaluated together."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array, groups
from .curve import Curve


class Interface:
    """The curves of a problem; ``interface[index]`` is the curve ``index[i]`` on row ``i``."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.curves = tuple(curves)
        self.orientation = np.array([curve.orientation for curve in curves])
        # Zero for an open curve.
        self.period = np.array([np.ptp(curve.domain) * curve.closed for curve in curves])

    def __len__(self) -> int:
        return len(self.curves)

    def __getitem__(self, index: Array) -> "Selection":
        return Selection(self, index)

    def unwrap(self, index: Array, xi: Array, near: Array) -> Array:
        """Shift `xi` on curves `index` by whole periods, to lie closest to `near`."""
        period = self.period[index]
        return xi - period * np.round((xi - near) / np.where(period > 0, period, np.inf))


class Selection:
    """One curve for each row of ``xi``; it serves wherever `frenet` takes a curve."""

    def __init__(self, interface: Interface, index: Array) -> None:
        self.orientation = interface.orientation[index]
        self._curves = interface.curves
        self._groups = list(groups(index)) if len(interface) > 1 else []

    def jet(self, xi: Array, order: int) -> Array:
        """Return `Curve.jet` of each row's curve."""
        if len(self._curves) == 1:
            return self._curves[0].jet(xi, order)
        jet = np.empty((order + 1, 2, *xi.shape))
        for k, rows in self._groups:
            jet[:, :, rows] = self._curves[k].jet(xi[rows], order)
        return jet
