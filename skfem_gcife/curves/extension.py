"""Continue an open curve past its ends.

A cell where the curve meets the boundary at a slant has corners whose feet lie beyond the end.
"""

import numpy as np
from numpy.polynomial import Polynomial, chebyshev, polynomial

from ..base.arrays import Array, norm
from .curve import Curve


class Extended(Curve):
    """`curve`, continued smoothly at each end for about the distance `reach` given for it."""

    closed = False

    def __init__(self, curve: Curve, reach: tuple[float, float]) -> None:
        self._curve = curve
        self._origin = np.zeros(2)
        self.domain = curve.domain
        self.orientation = curve.orientation
        self._tails = [_tail(curve, end, reach[end]) for end in (0, 1)]

    def _jet(self, xi: Array, order: int) -> Array:
        inside = np.clip(xi, *self.domain)
        jet = self._curve.jet(inside, order)
        for tail, beyond in zip(self._tails, (xi < inside, xi > inside), strict=True):
            if beyond.any():
                for k in range(order + 1):
                    jet[k][:, beyond] = [part.deriv(k)(xi[beyond]) for part in tail]
        return jet

    def _seeds(self, start: float, end: float) -> Array:
        return self._curve.samples

    def _describe(self) -> str:
        return repr(self._curve)


def _tail(curve: Curve, end: int, reach: float) -> list[Polynomial]:
    """Return x and y as polynomials that match three derivatives at the end, and fit before it.

    The last piece of a spline may be far shorter than a cell, and would blow up if extrapolated.
    """
    last = curve.domain[end]
    other = curve.domain[1 - end]
    jet = curve.jet(np.array(last), 3)
    speed = float(norm(jet[1]))
    inwards = np.sign(other - last)
    span = inwards * min(2 * reach / speed, abs(other - last))
    taylor = jet * (span ** np.arange(4) / [1, 1, 2, 6])[:, None]
    s = (chebyshev.chebpts1(32) + 1) / 2
    rest = curve(last + span * s) - polynomial.polyval(s, taylor)
    coefficients = polynomial.polyfit(s, rest.T, list(range(4, 11)))
    coefficients[:4] = taylor
    return [Polynomial(c, domain=[last, last + span], window=[0, 1]) for c in coefficients.T]
