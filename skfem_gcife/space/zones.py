"""What the zones of a cut mesh are called, and the user's data in each."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.data import by_region, evaluate, show_names
from ..cutting.cut_mesh import CutMesh
from ..regions.division import Division, region_count, region_names, zone_regions


@dataclass(frozen=True)
class Zones:
    """The zones of a `division`: each one's `region` among `count`, and which are `void`.

    The regions may have `names`.
    """

    names: tuple[Hashable, ...] | None
    count: int
    region: Array
    void: Array
    division: Division

    @classmethod
    def on(cls, cuts: CutMesh, division: Division, void: Array) -> "Zones":
        """Return the zones that `division` has on `cuts`."""
        names = region_names(division)
        count = region_count(division)
        if names is not None:
            return cls(names, count, zone_regions(division), void, division)
        region = np.full(cuts.side_zone.max() + 1, count - 1)
        np.minimum.at(region, cuts.side_zone[:, 0], cuts.stretches.owner)
        return cls(names, count, region, void, division)

    def sign(self, zone: Array) -> Array:
        """Return +1 for a zone in the last region, which is the rest of the plane; else -1."""
        return np.where(self.region[zone] < self.count - 1, -1, 1)

    def number(self, region: Hashable) -> int:
        """Return the number of the user's `region`: a name, or a number if there are no names."""
        known = self.names or range(self.count)
        if not isinstance(region, Hashable) or region not in known:
            raise ValueError(f"There is no region {region!r}; there are {show_names(known)}.")
        return known.index(region)  # type: ignore[arg-type]

    def of(self, region: Hashable) -> Array:
        """Return the mask of the zones of the user's `region`."""
        return self.region == self.number(region)

    def parts(self, data: Any, name: str, needed: Array) -> tuple[Any, ...]:
        """Return the formula of the user's `data` in each zone; zero outside the mask `needed`."""
        parts = by_region(data, self.count, self.names, name, set(self.region[~needed].tolist()))
        pairs = zip(self.region.tolist(), needed.tolist(), strict=True)
        return tuple(parts[region] if wanted else 0.0 for region, wanted in pairs)

    def data(
        self,
        data: Any,
        name: str,
        zone: Array,
        *arguments: Array,
        vector: bool = False,
        needed: Array | None = None,
    ) -> Array:
        """Evaluate the user's `data` on rows of points, each row in its `zone`.

        It is zero outside the mask `needed`, which by default leaves out the voids.
        """
        needed = ~self.void if needed is None else needed
        parts = self.parts(data, name, needed)
        if vector:
            parts = tuple(p if on else (0.0, 0.0) for p, on in zip(parts, needed, strict=True))
        return evaluate(parts, zone, name, *arguments, vector=vector)
