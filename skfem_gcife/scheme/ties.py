"""The symmetric interior penalty method's terms on faces, written out once.

With ``[v]`` the first side's value less the second's, and ``{q}`` the weighted mean of the fluxes
along the normal, the form is::

    a(u, v) = sum_elements int strain(v) . stress(u) + mass u . v
            + sum_faces int theta (p [u][v] - {q(u)}[v] - {q(v)}[u]) - rho {q(u)} {q(v)}

Here ``p`` is the `Penalty`. A face passes the flux ``h [u]`` for a conductance ``h``, and following
Juntunen and Stenberg ``theta = h / (h + p)`` and ``rho = 1 / (h + p)``. Most faces have an infinite
``h``, and so ``theta = 1`` and ``rho = 0``. A wall or the skeleton is a second side with no weight
in the mean. The data add to ``[u]`` and to ``{q(u)}``, as `Contacts` describes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, groups, stacks
from ..cutting.faces import FaceRule
from .borders import Borders, flat
from .contacts import Contacts
from .penalty import Penalty
from .topology import HalfFaces
from .volumes import CELLS, PIECES


class Coupling:
    """The factors of the terms on `halves` at the points of `rule`, as each half sees them.

    Those of the mask `paired` have their `partner` as the second side.

    Attributes
    ----------
    compliance, share
        ``1 / t`` of the half's own element, and its weight in the mean flux.
    given, passes
        The contacts' conductance, and whether it is anywhere more than zero on a half.
    phase
        The factor that brings the second side's values to the first, under Bloch's condition.
    """

    def __init__(
        self, rule: FaceRule, halves: HalfFaces, paired: Array, penalty: Penalty, contacts: Contacts
    ) -> None:
        self.partner = np.where(paired, halves.partner, -1)
        self.phase: Array | int = 1
        if contacts.phases is not None:
            seam = halves.faces.seam
            self.phase = (np.append(1, contacts.phases)[np.abs(seam)] ** -np.sign(seam))[
                :, None, None
            ]
        self.compliance = penalty.compliance(rule, halves.element)
        total = self.compliance + self.beyond(self.compliance)
        self.share, self.penalty = self.compliance / total, 2 / total
        self.other_share = self.beyond(self.share)
        self.given = conductance = contacts.conductance(rule)
        most = penalty.tightest(rule, halves.element, np.where(paired, halves.beyond, -1))
        too_tight = (self.penalty > most) & (np.abs(conductance) > most)
        conductance = np.where(too_tight, most, conductance)

        perfect = np.isinf(conductance)
        finite = np.where(perfect, 0, conductance)
        # An insulated face needs no term at all.
        self.passes = (conductance != 0).any(axis=2, keepdims=True)
        self.rho = (self.passes & ~perfect) / (finite + self.penalty)
        self.theta = perfect + finite * self.rho

    def beyond(self, values: Array) -> Array:
        """Return each half's partner's row of `values`, or zero."""
        return np.where(self.partner[:, None, None] >= 0, values[self.partner], 0)

    def gap(self, values: Array, jump: Array) -> Array:
        """Return ``[u]`` with its `jump`, given the `values` on all halves."""
        return values - self.phase * self.beyond(values) + jump

    def mean(self, fluxes: Array, sink: Array) -> Array:
        """Return ``{q}``, given the `fluxes` out of all halves."""
        alone = self.partner[:, None, None] < 0
        return self.share * fluxes - self.phase * self.beyond(self.share * fluxes) + alone * sink

    def outflow(self, gap: Array, mean: Array, sink: Array) -> Array:
        """Return the scheme's flux out of each half. The stiffer side feeds most of a `sink`."""
        fed = np.where(self.partner[:, None, None] < 0, 1, self.other_share)
        return self.theta * (mean - self.penalty * gap) - fed * sink


class Offsets(NamedTuple):
    """The data on half faces, and the lifting's `values` and `fluxes` there."""

    jump: Array
    sink: Array
    values: Array
    fluxes: Array


class Ties:
    """The terms on `borders`; those of the mask `on_skeleton` have that as their second side."""

    def __init__(
        self, borders: Borders, on_skeleton: Array, penalty: Penalty, contacts: Contacts
    ) -> None:
        self.borders, self.on_skeleton, self.halves = borders, on_skeleton, borders.halves
        self.paired = (self.halves.beyond >= 0) & ~on_skeleton
        self.coupling = Coupling(borders.rule, self.halves, self.paired, penalty, contacts)

    def terms(self, values: Array, fluxes: Array, data: Offsets) -> tuple[Array, Array]:
        """Return what a function's terms put on each test function's values, and on its fluxes.

        `values` are already less the skeleton's. The first result is the weighted outflow.
        """
        coupling, weights = self.coupling, self.borders.weights
        values, fluxes = values + data.values, fluxes + data.fluxes
        # Across a periodic side, the skeleton lies halfway through the jump.
        jump = np.where(self.on_skeleton[:, None, None], data.jump / 2, data.jump)
        gap, mean = coupling.gap(values, jump), coupling.mean(fluxes, data.sink)
        pull = coupling.share * (coupling.theta * gap + coupling.rho * mean)
        return weights * coupling.outflow(gap, mean, data.sink), weights * pull

    def _weighted(self, factor: Array, place: Array) -> Array:
        """Return the weights times `factor` at `place`, as a column for each table's rows."""
        weighted = np.broadcast_to(self.borders.weights * factor, self.borders.shape)
        return flat(weighted[place])[..., None]

    def own_matrices(self, group: int, chosen: Array) -> Iterator[tuple[Array, Array]]:
        """Yield numbers of the `chosen` cells or polynomials, and their terms with themselves."""
        tables, c = self.borders.tables[group], self.coupling
        rows = np.flatnonzero(chosen[tables.number] & c.passes.any(axis=(1, 2))[tables.place])
        factors = c.theta * c.penalty / 2, c.theta * c.share, c.rho * c.share**2 / 2
        penalised, consistent, yielding = (self._weighted(f, tables.place) for f in factors)
        for numbers, stack in stacks(tables.number[rows], tables.values[:1].size):
            own = rows[stack]
            V, T = tables.values[own], tables.fluxes[own]
            half = _products(V, penalised[own] * V - consistent[own] * T)
            if yielding[own].any():
                half = half - _products(T, yielding[own] * T)
            yield numbers, half + half.swapaxes(1, 2)

    def pair_matrices(self) -> Iterator[tuple[tuple[int, int], Array, Array, Array]]:
        """Yield the groups and the numbers of elements that meet directly, and their terms."""
        tables, c, halves = self.borders.tables, self.coupling, self.halves
        group, row = np.zeros((2, len(halves)), dtype=int)
        for k in (CELLS, PIECES):
            group[tables[k].place], row[tables[k].place] = k, np.arange(len(tables[k].place))
        is_first = halves.element + 1j * np.arange(len(halves)) < halves.beyond + 1j * c.partner
        first = np.flatnonzero(self.paired & is_first)
        theta, rho = c.theta * c.phase, c.rho * c.phase
        factors = theta * c.penalty, theta * c.other_share, theta * c.share
        for key, alike in groups(2 * group[first] + group[c.partner[first]]):
            (a, b), place = divmod(key, 2), first[alike]
            penalised, theirs, ours = (self._weighted(f, place) for f in factors)
            yielding = self._weighted(rho * c.share * c.other_share, place)
            pair = halves.element[place] * (halves.beyond.max() + 1) + halves.beyond[place]
            found = []
            for _, own in stacks(pair, tables[b].values[:1].size):
                i, j = row[place[own]], row[c.partner[place[own]]]
                V, T = tables[b].values[j], tables[b].fluxes[j]
                matrices = _products(tables[a].values[i], theirs[own] * T - penalised[own] * V)
                matrices = matrices + _products(
                    tables[a].fluxes[i], ours[own] * V + yielding[own] * T
                )
                found.append((tables[a].number[i[:, 0]], tables[b].number[j[:, 0]], matrices))
            rows, columns, values = map(np.concatenate, zip(*found, strict=True))
            yield (a, b), rows, columns, values

    def skeleton_matrices(self, group: int, traces: Array) -> tuple[Array, Array, Array, Array]:
        """Return the terms with the skeleton, whose functions on `on_skeleton` are `traces`.

        For the cells or the polynomials, they are each such half's place among those, its element's
        number, the skeleton's matrix with the element, and that with itself.
        """
        tables, c = self.borders.tables[group], self.coupling
        rows = np.flatnonzero(self.on_skeleton[tables.place])
        place = tables.place[rows]
        among = (np.cumsum(self.on_skeleton) - 1)[place]
        tests = (traces[among] * self._weighted(c.theta, place)).swapaxes(1, 2)
        penalised = (traces[among] * self._weighted(c.theta * c.penalty, place)).swapaxes(1, 2)
        coupling = tests @ tables.fluxes[rows] - penalised @ tables.values[rows]
        return among, tables.number[rows], coupling, penalised @ traces[among]


def _products(first: Array, second: Array) -> Array:
    """Sum ``first^T second`` over stacks of tables, ``(stacks, tables, points, n)``."""
    first, second = (a.reshape(len(a), -1, a.shape[-1]) for a in (first, second))
    return first.swapaxes(1, 2) @ second
