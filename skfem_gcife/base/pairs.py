"""Numbers that belong to the border between two regions."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from . import checks
from .arrays import Array
from .data import show_names

# One number for all borders, or one for each pair of regions' numbers, the lower first.
ByPairs = float | dict[tuple[int, int], float]


def by_pairs(
    given: Any, name: str, names: Sequence[Hashable] | None, absent: Collection[Hashable] = ()
) -> ByPairs:
    """Return the user's number, or dict by pairs of `names`; it may name `absent` regions too."""
    if not isinstance(given, Mapping):
        return checks.not_negative(given, name)
    number = {region: k for k, region in enumerate(names or ())}
    values: dict[tuple[int, int], float] = {}
    for key, entry in given.items():
        is_pair = isinstance(key, tuple | frozenset) and len(key) == 2
        if not is_pair or set(key) - number.keys() - set(absent):
            raise ValueError(
                f"{name} has the key {key!r}, but a key is a pair of regions' names, "
                f"and those are {show_names(number)}."
            )
        value = checks.not_negative(entry, f"{name}[{key!r}]")
        if set(key).isdisjoint(absent):
            low, high = sorted(number[region] for region in key)
            if values.setdefault((low, high), value) != value:
                raise ValueError(f"{name} has two values for the pair {key!r}. Give one.")
    return {pair: value for pair, value in values.items() if value}


def between(values: ByPairs, region: Array, first: Array, second: Array) -> Array:
    """Return the `values` between zones, each of which has its `region`; -1 is the outside."""
    differ = (first != second) & (np.minimum(first, second) >= 0)
    if not isinstance(values, dict):
        return values * differ
    count = int(region.max()) + 1
    low, high = np.sort([region[first], region[second]], axis=0)
    keys, place = np.unique(np.where(differ, low * count + high, -1), return_inverse=True)
    return np.array([values.get(divmod(key, count), 0.0) for key in keys.tolist()])[place]
