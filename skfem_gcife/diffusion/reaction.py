"""Conduction with a term ``c u``: a reaction, a frequency, or a shift for heat or modes."""

from collections.abc import Iterable
from copy import copy
from typing import Any

import numpy as np

from ..base.arrays import Array, show_point
from ..base.data import Piecewise
from ..immersed.conducting_space import ConductingSpace
from ..immersed.conduction import Conduction
from ..space.integrals import CellRule

# Terms whose phases differ by more than this can nearly cancel, and so resonate.
_OPPOSED = 2 * np.pi / 3


def as_data(value: Any) -> Any:
    """Return a coefficient as data; like ``beta``, it may be a pair (minus, plus)."""
    return Piecewise(*value) if isinstance(value, tuple | list) and len(value) == 2 else value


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
        self._zones = space.zones
        self._active = active
        self._name = name
        self._data = as_data(data)
        self.shift = factor
        self.mass_is_shift = is_shift
        self._is_norm, formulas = False, space.zones.parts(self._data, name, active)
        number = {
            key: k for k, key in enumerate(zip(self.material, map(id, formulas), strict=True))
        }
        label = [number[key] for key in zip(self.material, map(id, formulas), strict=True)]
        self.material = np.where((self.material < 0) | list(map(callable, formulas)), -1, label)

        angles = [np.angle(self.phases[active])]
        samples: Iterable[tuple[Array, Array]]
        if any(map(callable, formulas)):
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
        values = self._zones.data(self._data, self._name, zone, x, needed=self._active)
        if self.mass_is_shift:
            bad = ((values.real <= 0) | (values.imag != 0)) & self._active[zone, None]
            if bad.any():
                raise ValueError(
                    f"{self._name} must be real and positive, but is {values[bad][0]:.6g} at "
                    f"{show_point(x[:, bad][:, 0])}."
                )
        values = self.shift * (values if values.imag.any() else values.real)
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
