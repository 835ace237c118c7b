"""Vector data as users give it: a pair, a function that returns both parts, or one by region."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.data import Piecewise, accepts, by_parts, is_zero, sample
from ..space.zones import Zones


@dataclass(frozen=True)
class Vector:
    """The data called `name`: two scalar `parts`, of which None is not given, or else a `whole`.

    It `varies` if the user gave a function anywhere.
    """

    name: str
    parts: tuple[Any, Any]
    varies: bool
    whole: Any = None

    @classmethod
    def of(cls, data: Any, name: str, may_omit: bool = False) -> "Vector":
        """Return the user's `data`; a part of a plain pair may be None if it `may_omit` one."""
        if not (callable(data) or by_parts(data)):
            return cls(name, _pair(data, name, may_omit), _has_function(data))

        def as_function(formula: Any) -> Callable[..., Any]:
            if callable(formula):
                return _with_what_it_takes(formula)
            parts = _pair(formula, name, may_omit=False)
            return lambda *arguments: [sample(part, name, *arguments) for part in parts]

        return cls(name, (0.0, 0.0), _has_function(data), _mapped(data, as_function))

    @property
    def given(self) -> Array:
        """Whether each part is given."""
        return np.array([part is not None for part in self.parts])

    @property
    def is_zero(self) -> bool:
        """Whether it is zero by its very form."""
        return self.whole is None and all(part is None or is_zero(part) for part in self.parts)

    def at(self, zones: Zones, zone: Array, *arguments: Array) -> Array:
        """Return it on rows of points, each in a `zone`; zero where it is not given."""
        if self.whole is not None:
            return real_data(zones, self.whole, self.name, zone, *arguments, vector=True)
        parts = (0.0 if part is None else part for part in self.parts)
        return np.array([real_data(zones, part, self.name, zone, *arguments) for part in parts])


def _has_function(data: Any) -> bool:
    if by_parts(data):
        data = data.parts if isinstance(data, Piecewise) else tuple(data.values())
    return any(map(_has_function, data)) if isinstance(data, tuple | list) else callable(data)


def _pair(data: Any, name: str, may_omit: bool) -> tuple[Any, Any]:
    if is_zero(data):
        return 0.0, 0.0
    is_pair = (isinstance(data, tuple | list) or np.ndim(data) == 1) and len(data) == 2
    if not is_pair or (not may_omit and any(part is None for part in data)):
        free = ", with None for a part that is free" * may_omit
        raise ValueError(
            f"{name} must be a pair of numbers or functions{free}; or a function that returns "
            f"both parts. Got {data!r}."
        )
    return _mapped(data[0], _with_what_it_takes), _mapped(data[1], _with_what_it_takes)


def _with_what_it_takes(function: Any) -> Any:
    """Return `function`, so that it is given the normal only if it cannot do without."""
    return (lambda x, *_: function(x)) if callable(function) and accepts(function, 1) else function


def _mapped(data: Any, change: Callable[[Any], Any]) -> Any:
    """Apply `change` to each formula of `data`."""
    if isinstance(data, Mapping):
        return {region: change(entry) for region, entry in data.items()}
    return Piecewise(*map(change, data.parts)) if isinstance(data, Piecewise) else change(data)


def real_data(
    zones: Zones, data: Any, name: str, zone: Array, *arguments: Array, vector: bool = False
) -> Array:
    """Return `data` on rows of points; a dict has zero in the regions that it leaves out."""
    if isinstance(data, Mapping) and zones.names is not None:
        data = dict.fromkeys(zones.names, (0.0, 0.0) if vector else 0.0) | dict(data)
    values = zones.data(data, name, zone, *arguments, vector=vector)
    if np.iscomplexobj(values):
        raise ValueError(f"{name} must be real. Solve for its real and imaginary parts in turn.")
    return values
