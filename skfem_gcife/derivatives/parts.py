"""Parts of the scheme's half faces, with a rule of their own."""

import numpy as np

from ..base.arrays import Array
from ..base.gauss import gauss
from ..cutting.faces import FaceRule
from ..local.reference import legendre_factors
from ..scheme.halves import Halves

# A rule has so many more points than the scheme's, for the product of two gradients and a motion.
_MORE_POINTS = 3


class HalfParts:
    """The parts of the `halves` number `half` between the shares `ends` of them, ``(n, 2)``.

    Attributes
    ----------
    rule, element, beyond
        As for `Halves`.
    """

    def __init__(self, halves: Halves, half: Array, ends: Array | None = None) -> None:
        self._halves = halves
        self.half = half
        self.ends = np.tile([0.0, 1.0], (len(half), 1)) if ends is None else ends
        count = halves.rule.weights.shape[1] + _MORE_POINTS
        self.rule = FaceRule(halves.rule.cuts, halves.faces.parts(half, self.ends), *gauss(count))
        self.element = halves.element[half]
        self.beyond = halves.beyond[half]

    def __len__(self) -> int:
        return len(self.half)

    def halved(self, chosen: Array) -> "HalfParts":
        """Return the two halves of each of the `chosen`."""
        start, end = self.ends[chosen].T
        middle = (start + end) / 2
        ends = np.column_stack([start, middle, middle, end]).reshape(-1, 2)
        return HalfParts(self._halves, np.repeat(self.half[chosen], 2), ends)

    def interpolated(self, values: Array) -> tuple[Array, Array]:
        """Return `values` on the halves' rule at our points, and their slopes along the tangent.

        The given ones have the shape ``(halves, components, points)``; ours have components first.
        """
        coefficients = _legendre_coefficients(values[self.half])
        widths = np.diff(self.ends)
        positions = self.ends[:, :1] + widths * self.rule.nodes
        table, slopes = legendre_factors(positions, values.shape[-1] - 1)
        speed = self.rule.weights / gauss(len(self.rule.nodes))[1] / widths
        return (
            np.einsum("fcn,fqn->cfq", coefficients, table),
            np.einsum("fcn,fqn->cfq", coefficients, slopes) / speed,
        )


def _legendre_coefficients(values: Array) -> Array:
    nodes, weights = gauss(values.shape[-1])
    return values @ (legendre_factors(nodes, len(nodes) - 1)[0] * weights[:, None])


def to_ends(count: int) -> Array:
    """Return the matrix that continues values at `count` Gauss nodes to the two ends of a face."""
    return _legendre_coefficients(np.eye(count)) @ legendre_factors(np.arange(2.0), count - 1)[0].T
