"""The one form that every kind of shape is brought to."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, cross
from ..base.gauss import gauss
from ..curves.curve import Curve
from ..curves.exact import Segment
from ..curves.interface import Interface


@dataclass(frozen=True)
class Area:
    """The points round which `curves` wind.

    The winding number is `far` at infinity, and rises by ``weights[k]`` on stepping from the
    plus side of curve ``k`` to its minus side. A point is inside if it is not zero, or with
    `even_odd` if it is odd, or with `positive` if it is so. An area that is not `closed` is the
    minus side of one open curve.
    """

    curves: tuple[Curve, ...]
    weights: tuple[int, ...]
    far: int = 0
    even_odd: bool = False
    closed: bool = True
    positive: bool = False

    @classmethod
    def of_curve(cls, curve: Curve) -> "Area":
        """Return the minus side of `curve`."""
        return cls((curve,), (1,), far=int(curve.closed and curve._flipped), closed=curve.closed)

    @classmethod
    def of_ring(cls, vertices: Array) -> "Area":
        """Return the inside of the polygon with the distinct `vertices`, ``(2, n)``."""
        following = np.roll(vertices, -1, axis=1)
        twice_the_area = cross(vertices - vertices[:, :1], following - vertices[:, :1]).sum()
        sense = 1 if twice_the_area > 0 else -1
        sides = tuple(map(Segment, vertices.T, following.T))
        return cls(sides, (sense,) * len(sides))

    @classmethod
    def of_box(cls, box: Array) -> "Area":
        """Return the inside of ``((x0, x1), (y0, y1))``."""
        return cls.of_ring(np.array([box[0, [0, 1, 1, 0]], box[1, [0, 0, 1, 1]]]))

    @property
    def bounded(self) -> bool:
        """Whether the area ends on all sides."""
        return self.closed and not self.far

    def outside(self) -> "Area":
        """Return the rest of the plane, for an area with winding numbers 0 and 1."""
        return replace(self, weights=tuple(-w for w in self.weights), far=1 - self.far)

    def without(self, holes: list["Area"]) -> "Area":
        """Return the area less the `holes`, which may overlap or stick out."""
        return replace(
            self,
            curves=(*self.curves, *(c for hole in holes for c in hole.curves)),
            weights=(*self.weights, *(-w for hole in holes for w in hole.weights)),
            positive=True,
        )

    def moved(self, shift: Array) -> "Area":
        """Return a bounded area, moved by `shift`."""
        nowhere = np.zeros((2, 2))
        return replace(self, curves=tuple(c.seen_from(-shift, nowhere) for c in self.curves))


def swept_areas(interface: Interface, centre: Array) -> Array:
    """Return each curve's share of the area on its minus side, by Green's rule about `centre`."""
    curve, spans = interface.spans
    nodes, weights = gauss(10)
    g, velocity = interface[curve].jet(spans[:, :1] + np.diff(spans) * nodes, 1)
    swept = cross(g - centre[:, None, None], velocity) @ weights * np.diff(spans)[:, 0] / 2
    return np.bincount(curve, swept) * interface.orientation
