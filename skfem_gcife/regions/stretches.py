"""What the cutting is told of the geometry: smooth stretches, and the corners where they end."""

from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ..base.arrays import Array
from ..base.caching import cached_property
from ..curves.interface import Interface

# The share of a curve by which it is taken to run on past a loose end.
HAIR = 1e-6


class Locator(Protocol):
    """A function from points ``(2, n)`` to their zones."""

    def __call__(self, x: Array) -> Array: ...


@dataclass(frozen=True)
class Stretches:
    """Smooth curves that meet only at their ends, in the coordinates of a mesh.

    Attributes
    ----------
    loose
        ``(stretches, 2)``: the ends of a plain list's open curves, which must not lie in the mesh.
    owner
        The shape that each stretch comes from.
    zones, locate
        The zone on each stretch's two sides, ``(stretches, 2)``, and at any point. They are None
        for a plain list of curves, whose zones depend on the domain and are found in the mesh.
    corners, valence
        The points ``(2, n)`` where stretches meet, and how many meet at each.
    at_corners
        Pairs ``(stretch, corner)``, ``(2, n)``, for the ends that are at a corner.
    slack
        How far the ends at one corner may be apart.
    fences
        The straight continuations of open curves that part two zones near the mesh, if any do.
    """

    interface: Interface
    loose: Array
    owner: Array
    zones: Array | None = None
    locate: Locator | None = None
    corners: Array = field(default_factory=lambda: np.zeros((2, 0)))
    valence: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    at_corners: Array = field(default_factory=lambda: np.zeros((2, 0), dtype=int))
    slack: float = 0.0
    fences: "Stretches | None" = None

    @classmethod
    def of_curves(cls, interface: Interface) -> "Stretches":
        """Return disjoint curves as they are."""
        loose = np.repeat(interface.period[:, None] == 0, 2, axis=1)
        return cls(interface, loose, np.arange(len(interface)))

    def relabelled(self, zones: Array, locate: Locator) -> "Stretches":
        """Return the same stretches with other zones."""
        return replace(self, zones=zones, locate=locate)

    def turned(self, chosen: Array) -> "Stretches":
        """Return the stretches with the two sides of the mask `chosen` swapped."""
        assert self.zones is not None
        pairs = zip(self.interface.curves, chosen, strict=True)
        interface = Interface([curve.flipped() if turn else curve for curve, turn in pairs])
        zones = np.where(chosen[:, None], self.zones[:, ::-1], self.zones)
        return replace(self, interface=interface, zones=zones)

    @cached_property
    def domain(self) -> Array:
        """Each stretch's parameters, a hair past a loose end, which may stop on the boundary."""
        domain = self.interface.domain
        return domain + self.loose * [-HAIR, HAIR] * np.diff(domain)

    @cached_property
    def spans(self) -> tuple[Array, Array]:
        """The interface's spans, reaching to the ends of `domain`."""
        curve, ends = self.interface.spans
        return curve, np.where(ends == self.interface.domain[curve], self.domain[curve], ends)

    @cached_property
    def chords(self) -> tuple[Array, Array]:
        """`Interface.chords` of the `spans`."""
        return self.interface.chords(*self.spans)
