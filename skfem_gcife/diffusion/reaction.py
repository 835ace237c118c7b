"""Conduction with a term ``c u``: a reaction, a frequency, or a shift for heat or modes."""

from collections.abc import Iterable
from copy import copy
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..drivers.coefficients import MassFactor
from ..immersed.conducting_space import ConductingSpace
from ..immersed.conduction import Conduction
from ..space.integrals import CellRule

# Terms whose phases differ by more than this can nearly cancel, and so resonate.
_OPPOSED = 2 * np.pi / 3


class Reaction(Conduction):
    """The law of `space`, with the mass `factor` times the user's `data`, which is called `name`.

    If it `is_shift`, the data are a density, and must be positive.
    """

    has_mass = True

    def __init__(
        self,
        space: ConductingSpace,
        active: Array,
        data: Any,
        name: str,
        factor: float = 1.0,
        is_shift: bool = False,
    ) -> None:
        super().__init__(space.materials, space.settings.axisymmetric)
        self._factor = MassFactor(space.zones, active, data, name, is_density=is_shift)
        self.shift = factor
        self.mass_is_shift = is_shift
        self._is_norm = False
        self.material = self._factor.labels(self.material)

        angles = [np.angle(self.phases[active])]
        samples: Iterable[tuple[Array, Array]]
        if self._factor.varies.any():
            samples = ((rows.zone, rows.x) for rows, _ in CellRule(space, space.count))
        else:
            present = np.flatnonzero(space.cuts.present(len(active)))
            samples = [(present, np.zeros((2, len(present), 1)))]
        for zone, x in samples:
            values = self.mass(zone, x)[active[zone]]
            angles.append(np.unique(np.angle(values[values != 0])))
        every = np.concatenate(angles)
        self._is_positive = not every.any()
        self.may_resonate = bool(len(every) and np.ptp(every) > _OPPOSED)

    def mass(self, zone: Array, x: Array) -> Array:
        values = self.shift * self._factor(zone, x)
        return np.abs(values) if self._is_norm else values

    @property
    def norm(self) -> "Reaction":
        if self._is_positive:
            return self
        other = copy(self)
        other.phases = np.abs(self.phases)
        other._is_positive = True
        other._is_norm = True
        return other
