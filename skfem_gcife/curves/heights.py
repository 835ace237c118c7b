"""The height of curves over straight lines: where it turns, and where it takes a value."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, Stacked, dot
from ..base.roots import bracketed_zeros
from .interface import Interface


def upward(across: Array) -> Array:
    """Return the vectors `across`, ``(2, ...)``, turned left by a right angle."""
    return np.array([-across[1], across[0]])


# Two axes that no drawing or mesh is likely to follow, for slicing and for casting rays.
ACROSS = np.array([np.cos(0.4142135623730951), np.sin(0.4142135623730951)])
UP = upward(ACROSS)

# The height is flat at a turning point, so this share of a span places one well enough.
_TURNING_PRECISION = 1e-9


class Heights:
    """``(g - point[:, i]) . direction[:, i]`` on the curve ``curve[i]``, for each row ``i``."""

    def __init__(self, interface: Interface, curve: Array, point: Array, direction: Array) -> None:
        self._interface = interface
        self._curve = curve
        self._point, self._direction = (
            np.broadcast_to(v.reshape(2, -1), (2, len(curve))) for v in (point, direction)
        )

    def __call__(self, rows: Array, xi: Array, order: int) -> Array:
        """Return the height of `rows` at `xi`, ``(n, k)``, and its derivatives, on a first axis."""
        jet = self._interface[self._curve[rows]].jet(xi, order)
        jet[0] -= self._point[:, rows, None]
        return dot(jet.swapaxes(0, 1), self._direction[:, rows, None])

    def zeros(
        self, rows: Array, ends: Array, values: Array, order: int = 0, accuracy: float = 0.0
    ) -> Array:
        """Return where derivative `order` vanishes, given its `values` at `ends`, ``(n, 2)``."""

        def function(live: Array, t: Array) -> tuple[Array, Array]:
            value, slope = self(rows[live], t[:, None], order + 1)[order:, :, 0]
            return value, slope

        return bracketed_zeros(function, ends, values, accuracy, _TURNING_PRECISION * (order > 0))

    def monotone(self, ends: Array) -> tuple[Array, Array]:
        """Split each row's span at inflections, then at extremes; return rows and new ends."""
        rows = np.arange(len(ends))
        ends = ends.copy()
        for order in (2, 1):
            values = self(rows, ends, order)[order]
            split = np.sign(values).prod(axis=1) < 0
            middle = self.zeros(rows[split], ends[split], values[split], order)
            second = np.column_stack([middle, ends[split, 1]])
            ends[split, 1] = middle
            rows = np.append(rows, rows[split])
            ends = np.vstack([ends, second])
        return rows, ends


@dataclass(frozen=True)
class Graphs(Stacked):
    """Parts `ends` of `curve` along which ``u = g . across`` only rises or only falls.

    Each is the graph of ``v = g . upward(across)`` over `u`, and belongs to the part `owner`.
    `ends`, `u` and `across` have shape ``(n, 2)``.
    """

    owner: Array
    curve: Array
    ends: Array
    u: Array
    across: Array

    @classmethod
    def of(cls, interface: Interface, curve: Array, ends: Array, across: Array) -> "Graphs":
        """Divide parts of curves into short graphs, which are in order along each part.

        `across` is one unit vector, or one for each part: ``(2, parts)``.
        """
        owner, spans = interface.spans_within(curve, ends)
        across = np.broadcast_to(across.reshape(2, -1), (2, len(curve)))[:, owner]
        heights = Heights(interface, curve[owner], np.zeros(2), across)
        rows, spans = heights.monotone(spans)
        owner = owner[rows]
        u = heights(rows, spans, 0)[0]
        graphs = cls(owner, curve[owner], spans, u, across.T[rows])
        return graphs[np.lexsort((spans[:, 1], spans[:, 0], owner))]

    def merged(self) -> "Graphs":
        """Return as few graphs as possible, by joining neighbours that run the same way."""
        rises = self.u[:, 1] > self.u[:, 0]
        first = np.ones(len(self), dtype=bool)
        first[1:] = (self.owner[1:] != self.owner[:-1]) | (rises[1:] != rises[:-1])
        last = np.roll(first, -1)
        ends, u = (np.column_stack([a[first, 0], a[last, 1]]) for a in (self.ends, self.u))
        return replace(self[first], ends=ends, u=u)

    def plus_is_up(self, interface: Interface) -> Array:
        """Tell whether each graph has its curve's plus side above it."""
        return (self.u[:, 1] > self.u[:, 0]) == (interface.orientation[self.curve] < 0)

    def xi(self, interface: Interface, u: Array) -> Array:
        """Return the parameter of each graph at its entry of `u`; past an end, that end's."""
        values = self.u - u[:, None]
        xi = self.ends[np.arange(len(u)), np.abs(values).argmin(axis=1)]
        rows = np.flatnonzero(np.sign(values).prod(axis=1) < 0)
        heights = Heights(interface, self.curve, self.across.T * u, self.across.T)
        xi[rows] = heights.zeros(rows, self.ends[rows], values[rows], 0, interface.round_off)
        return xi

    def v(self, interface: Interface, u: Array) -> Array:
        """Return ``v`` of each graph at its entry of `u`; past an end, that end's."""
        return dot(upward(self.across.T), interface.points(self.curve, self.xi(interface, u)))
