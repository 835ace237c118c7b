"""A user's factor on ``u`` in an equation: a density, or a reaction."""

from typing import Any

import numpy as np

from ..base.arrays import Array, show_point
from ..base.data import Piecewise
from ..space.zones import Zones


def as_data(value: Any) -> Any:
    """Return a coefficient as data; like ``beta``, it may be a pair (minus, plus)."""
    return Piecewise(*value) if isinstance(value, tuple | list) and len(value) == 2 else value


class MassFactor:
    """The user's `data` in the `active` zones, called `name`. A density must be positive."""

    def __init__(self, zones: Zones, active: Array, data: Any, name: str, is_density: bool) -> None:
        self._zones = zones
        self._active = active
        self._data = as_data(data)
        self._name = name
        self._is_density = is_density
        self._formulas = zones.parts(self._data, name, active)
        self.varies = np.array(list(map(callable, self._formulas)))

    def labels(self, material: Array) -> Array:
        """Return `Law.material` for a law with those labels and this mass."""
        keys = list(zip(material, map(id, self._formulas), strict=True))
        number = {key: k for k, key in enumerate(keys)}
        return np.where((material < 0) | self.varies, -1, [number[key] for key in keys])

    def __call__(self, zone: Array, x: Array) -> Array:
        values = self._zones.data(self._data, self._name, zone, x, needed=self._active)
        if self._is_density:
            bad = ((values.real <= 0) | (values.imag != 0)) & self._active[zone, None]
            if bad.any():
                raise ValueError(
                    f"{self._name} must be real and positive, but is {values[bad][0]:.6g} at "
                    f"{show_point(x[:, bad][:, 0])}."
                )
        return values if values.imag.any() else values.real
