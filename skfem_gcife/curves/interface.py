"""Several curves, evaluated together."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import EPS, Array, matches, norm
from ..base.caching import cached_property
from .curve import Curve, nearly_straight
from .tables import tabulate


class Interface:
    """The curves of a problem; ``interface[index]`` is the curve ``index[i]`` on row ``i``.

    Attributes
    ----------
    domain
        ``(curves, 2)``.
    period
        The length of a closed curve's domain; zero for an open curve.
    """

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.curves = tuple(curves)
        self.orientation = np.array([curve.orientation for curve in curves])
        self.domain = np.array([curve.domain for curve in curves], dtype=float)
        self.period = np.diff(self.domain)[:, 0] * [curve.closed for curve in curves]
        self.tables, self.table, self.row = tabulate(self.curves)

    def __len__(self) -> int:
        return len(self.curves)

    def __getitem__(self, index: Array) -> "Selection":
        return Selection(self, index)

    def points(self, index: Array, xi: Array) -> Array:
        """Return the points of curve ``index[i]`` at ``xi[i]``: shape ``(2, *xi.shape)``."""
        return self[index].jet(xi, 0)[0]

    def unwrap(self, index: Array, xi: Array, near: Array) -> Array:
        """Shift `xi` on curves `index` by whole periods, to lie closest to `near`."""
        period = self.period[index]
        return xi - period * np.round((xi - near) / np.where(period > 0, period, np.inf))

    def between(self, index: Array, xi: Array) -> tuple[Array, Array]:
        """Sort marks `xi` on the curves `index`, and pair each with the next on its curve.

        Returns the pairs of marks and their parameters, both ``(n, 2)``. On a closed curve the
        last mark is paired with the first, one period on.
        """
        order = np.lexsort((xi, index))
        curve = index[order]
        is_last = np.append(curve[1:] != curve[:-1], True)
        following = np.where(is_last, np.searchsorted(curve, curve), np.arange(len(curve)) + 1)
        pairs = np.column_stack([order, order[following]])
        ends = xi[pairs]
        ends[:, 1] += is_last * self.period[curve]
        kept = ends[:, 0] < ends[:, 1]
        return pairs[kept], ends[kept]

    @cached_property
    def spans(self) -> tuple[Array, Array]:
        """Nearly straight parts that make up the curves, in order: their curve, and ``(n, 2)``."""
        return nearly_straight(self.__getitem__, [curve.seeds() for curve in self.curves])

    def spans_within(self, index: Array, ends: Array) -> tuple[Array, Array]:
        """Divide the parts `ends` of the curves `index` into spans; return each one's part too."""
        curve, spans = self.spans
        part, span = matches(curve, index)
        # A part of a closed curve may pass its seam.
        shift = self.period[index[part], None]
        again = np.flatnonzero((shift[:, 0] > 0) & (ends[part, 1] > spans[span, 0] + shift[:, 0]))
        part = np.append(part, part[again])
        spans = spans[span]
        spans = np.clip(
            np.vstack([spans, spans[again] + shift[again]]), ends[part, :1], ends[part, 1:]
        )
        kept = np.flatnonzero(spans[:, 0] < spans[:, 1])
        kept = kept[np.argsort(part[kept], kind="stable")]
        return part[kept], spans[kept]

    def boxes(self, index: Array, ends: Array, margin: float) -> tuple[Array, Array]:
        """Return the lower and upper corners, ``(2, n)``, of boxes that hold the spans `ends`."""
        points, stray = self.chords(index, ends)
        return points.min(axis=2) - (stray + margin), points.max(axis=2) + (stray + margin)

    def chords(self, index: Array, ends: Array) -> tuple[Array, Array]:
        """Return the spans' end points, ``(2, n, 2)``, and a bound on how far they stray."""
        points, _, bend = self[index].jet(np.column_stack([ends, ends.mean(axis=1)]), 2)
        # Twice the most that a curve with this second derivative strays from its chord.
        return points[..., :2], norm(bend).max(axis=1) * (ends[:, 1] - ends[:, 0]) ** 2 / 4

    @cached_property
    def round_off(self) -> float:
        """The distance by which rounding may move a computed point."""
        curve, ends = self.spans
        g, velocity = self[curve].jet(ends, 1)
        return EPS * float(np.abs(g).max() + (np.abs(ends) * norm(velocity)).max())


class Selection:
    """One curve for each row of ``xi``; it serves wherever `frenet` takes a curve."""

    def __init__(self, interface: Interface, index: Array) -> None:
        self._interface = interface
        self._index = index
        self.orientation = interface.orientation[index]
        self._tables = interface.tables
        self._rows = interface.row[index]
        self._groups = []
        if len(self._tables) > 1:
            table = interface.table[index]
            each = ((table == k).nonzero()[0] for k in range(len(self._tables)))
            self._groups = [(k, members) for k, members in enumerate(each) if len(members)]

    def of_rows(self, rows: Array) -> "Selection":
        """Return the curves of these `rows`."""
        return Selection(self._interface, self._index[rows])

    def jet(self, xi: Array, order: int) -> Array:
        """Return `Curve.jet` of each row's curve."""
        if len(self._tables) == 1:
            return self._tables[0].jet(self._rows, xi, order)
        if not self._groups:
            return np.empty((order + 1, 2, *xi.shape))
        jets = [
            self._tables[k].jet(self._rows[members], xi.take(members, axis=0), order)
            for k, members in self._groups
        ]
        return (
            jets[0] if len(jets) == 1 else np.concatenate(jets, axis=2).take(self._places, axis=2)
        )

    @cached_property
    def _places(self) -> Array:
        """The place of each row among those of all groups, one after another."""
        places = np.empty(len(self._rows), dtype=np.intp)
        places[np.concatenate([members for _, members in self._groups])] = np.arange(len(places))
        return places
