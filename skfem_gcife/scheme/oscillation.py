"""What the scheme's rules miss of a source: its *oscillation*.

The source is compared with the polynomial that a Gauss rule takes it for. A search for narrow
features takes about a million probes. So once it has found none in a cell, that cell is *quiet*,
and its children get only as many probes as the rule has points.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, batches, groups, norm
from ..base.gauss import gauss
from ..cutting.quadrature import Grids
from ..local.reference import legendre_factors
from ..space.elements import Elements
from .law import Law, Source
from .probes import high_modes

# The search finds a disc whose diameter is this share of the domain's diagonal.
_NARROWEST = 1e-3
# A cell is also probed at these shares of its width from each edge, for a step close to that.
_NEAR_EDGES = np.array([1e-6, 5e-5, 2.5e-3])
# The polynomial has this many more nodes than the scheme's rule, which still integrates it exactly.
_MORE_NODES = 3
# The counts of probes rise in so many steps to twice their number.
_STEPS = 8
# A cell is quiet if the search finds at most this many times what few probes do, and this share of
# the source's size.
_NO_SURPRISE = 2.0
_SMALL = 1e-2
# An oscillation under this share of the source's size is round-off.
_ROUND_OFF = 1e-13


class Oscillation(NamedTuple):
    """Each cell's integrals of the oscillation's `size`, and of its `square` over the modulus.

    The square also has the modes that the rule holds, but the elements' functions do not.
    """

    size: Array
    square: Array
    is_quiet: Array


def source_oscillation(
    elements: Elements, law: Law, source: Source | None, active: Array, quiet: Array | None = None
) -> Oscillation:
    """Return that of `source` in the `active` zones; some cells may be known to be `quiet`."""
    mesh = elements.space.mesh
    if source is None:
        return Oscillation(
            np.zeros(mesh.count), np.zeros(mesh.count), np.ones(mesh.count, dtype=bool)
        )
    prober = _Prober(elements, law, source)
    grids = prober.grids
    totals = np.zeros((4, mesh.count))
    rows = np.flatnonzero(active[grids.zone])
    for part in batches(len(rows), prober.nodes**2):
        cell = grids.cell[rows[part]]
        is_searched = np.ones(len(cell), dtype=bool) if quiet is None else ~quiet[cell]
        np.add.at(totals.T, cell, prober.integrals(rows[part], is_searched).T)
    size, square, with_few, gross = totals
    is_quiet = (size <= _NO_SURPRISE * with_few + _ROUND_OFF * gross) & (size <= _SMALL * gross)
    return Oscillation(size, square, is_quiet)


class _Prober:
    """Probes `source` on `grids`, against its polynomial through so many `nodes` a direction."""

    def __init__(self, elements: Elements, law: Law, source: Source) -> None:
        self._mesh = elements.space.mesh
        self._law = law
        self._source = source
        self.grids = Grids(elements.space.cuts)
        self.nodes = elements.count + _MORE_NODES
        identity = np.eye(self.nodes)
        self._low_pass = (identity - high_modes(identity, elements.degree - 1)).T

    def integrals(self, rows: Array, is_searched: Array) -> Array:
        """Return four integrals on each of `rows`.

        They are the oscillation's size and its square; its size as few probes find it; and the size
        of the source.
        """
        law = self._law
        zone = self.grids.zone[rows]
        nodes, weights = gauss(self.nodes)
        x, measure = self._rule(rows, nodes, nodes, np.outer(weights, weights))
        values = self._source(zone, x).reshape(law.components, len(rows), self.nodes, self.nodes)
        gross = measure * np.linalg.norm(values, axis=0).reshape(measure.shape)
        high = np.linalg.norm(values - self._low_pass @ values @ self._low_pass.T, axis=0)
        unanswered = measure * high.reshape(measure.shape) ** 2 / law.norm.modulus(zone, x)

        missed = self._missed(rows, values, (self.nodes, self.nodes))
        with_few = missed[0].copy()
        counts = self._counts(x.reshape(2, *values.shape[1:]))
        is_searched = is_searched & (counts > self.nodes).any(axis=0)
        for label, alike in groups(is_searched * (counts[0] * (counts.max() + 1) + counts[1])):
            for part in batches(len(alike), counts[:, alike[0]].prod() // 8) if label else ():
                chosen = alike[part]
                missed[:, chosen] = self._missed(
                    rows[chosen], values[:, chosen], counts[:, alike[0]]
                )
        size, square = missed
        return np.array([size, square + unanswered.sum(axis=1), with_few, gross.sum(axis=1)])

    def _rule(
        self, rows: Array, along: Array, across: Array, weights: Array
    ) -> tuple[Array, Array]:
        x, determinant = self.grids.at(rows, along, across)
        x = x + self._mesh.origin[:, None, None]
        return x, self._law.measure(determinant * weights.ravel(), x)

    def _counts(self, grids: Array) -> Array:
        """Return how many probes the search takes in each direction of `grids`: ``(2, rows)``."""
        lengths = [norm(np.diff(grids, axis=k)).sum(axis=k - 1).max(axis=1) for k in (2, 3)]
        spacing = _NARROWEST * np.hypot(*np.ptp(self._mesh.bounds, axis=1)) / np.sqrt(2)
        wanted = np.array(lengths) / np.ptp(gauss(self.nodes)[0]) / spacing
        levels = np.ceil(_STEPS * np.log2(np.maximum(wanted / self.nodes, 1)))
        return np.ceil(self.nodes * 2 ** (levels / _STEPS)).astype(int)

    def _missed(self, rows: Array, values: Array, counts: Any) -> Array:
        """Return the oscillation's size and square, by so many probes in each direction."""
        zone = self.grids.zone[rows]
        along, across = (_probing(self.nodes, int(count)) for count in counts)
        x, measure = self._rule(rows, along.x, across.x, np.outer(along.weights, across.weights))
        sampled = self._source(zone, x)
        smooth = along.from_nodes @ values @ across.from_nodes.T
        missed = np.linalg.norm(sampled - smooth.reshape(sampled.shape), axis=0)
        square = missed**2 / self._law.norm.modulus(zone, x)
        return np.array([(measure * terms).sum(axis=1) for terms in (missed, square)])


class _Probes(NamedTuple):
    """Probes `x` in ``[0, 1]`` with their `weights`, and the way to them `from_nodes`."""

    x: Array
    weights: Array
    from_nodes: Array


@cache
def _probing(nodes: int, count: int) -> _Probes:
    near = _NEAR_EDGES[0.5 / count > _NEAR_EDGES]
    probes = np.concatenate([near, (np.arange(count) + 0.5) / count, 1 - near[::-1]])
    weights = np.diff([0, *(probes[1:] + probes[:-1]) / 2, 1])
    at_nodes, at_probes = (legendre_factors(t, nodes - 1)[0] for t in (gauss(nodes)[0], probes))
    return _Probes(probes, weights, at_probes @ np.linalg.inv(at_nodes))
