"""Static condensation: each of the `Clusters` is eliminated in favour of its outer unknowns.

Those are its facets' and the lumped ones. Clusters are worked on in batches, on several threads.
Like ones share one elimination, and so does a cluster with its self of the round before.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, fingerprints, groups, summed
from ..base.kinds import Kinds
from ..base.threads import in_parallel
from ..linalg.blocks import Block
from ..linalg.elimination import Elimination
from .cluster_matrices import ClusterMatrices, Layout
from .clusters import Clusters
from .form import Form
from .unknowns import Unknowns

logger = logging.getLogger(__name__)

# A batch's matrices have about this many entries in all: few enough for the cache, and enough to
# make up for the calls.
_BATCH = 400_000
# Clusters with more elements than this are rare, and share batches with those of nearly their size.
_COMMON = 4


class _Known(NamedTuple):
    """The `elimination` of clusters with these `keys`, in a layout of these `widths`."""

    keys: Array
    widths: tuple[int, ...]
    elimination: Elimination


class Memory:
    """The eliminations of the last round, for the clusters that this round has left alone."""

    def __init__(self) -> None:
        self.earlier: list[_Known] = []
        self.latest: list[_Known] = []

    def next_round(self) -> None:
        """Let the latest round be the earlier one."""
        self.earlier = self.latest
        self.latest = []

    def clear(self) -> None:
        """Forget all."""
        self.earlier = []
        self.latest = []


@dataclass(frozen=True)
class _Batch:
    """Clusters with one `layout`, and an `elimination` for each or for all.

    `unknowns` are the numbers of each one's outer ones, and `halves` are where its facets' lie.
    """

    layout: Layout
    elimination: Elimination
    unknowns: Array
    halves: Array


class Condensation:
    """The matrix of `form` on its `size` outer unknowns, with any `memory` of earlier work."""

    def __init__(self, form: Form, memory: Memory | None = None) -> None:
        self._form = form
        self._width = form.law.components * len(form.modes)
        self._first_lumped = form.halves.facets * self._width
        self.size = self._first_lumped + form.lumped.count * form.law.components
        self._clusters = clusters = Clusters(form)
        kinds = Kinds(clusters.keys)
        # A kind that is shared is eliminated once, and has a batch to itself.
        alone = kinds.single
        self._batches: list[_Batch] = []
        known = []
        for earlier in memory.earlier if memory else ():
            _, ours, theirs = np.intersect1d(
                clusters.keys[alone], earlier.keys, return_indices=True
            )
            if len(ours):
                known.append((alone[ours], earlier.widths, earlier.elimination[theirs]))
                alone = np.delete(alone, ours)
        logger.debug(
            "Eliminating %d of %d clusters.", len(alone) + len(kinds.shared), len(clusters.keys)
        )

        fresh = in_parallel(self._eliminated, self._in_batches(alone))
        for chosen, widths, elimination in known + fresh:
            self._batches.append(self._batch(clusters.layout(chosen, widths), elimination))
            if memory is not None:
                memory.latest.append(_Known(clusters.keys[chosen], widths, elimination))
        members_of = {members[0]: members for members in kinds.shared}
        leaders = np.array(list(members_of), dtype=int)
        for chosen, widths, elimination in map(
            self._eliminated, self._in_batches(leaders, exact=True)
        ):
            for place, leader in enumerate(chosen):
                layout = clusters.layout(members_of[leader], widths)
                self._batches.append(self._batch(layout, elimination[np.array([place])]))

    def _in_batches(self, chosen: Array, exact: bool = False) -> Iterator[Array]:
        """Yield batches of the `chosen` clusters with about one shape, or the `exact` facets."""
        clusters = self._clusters
        members = clusters.members[chosen]
        size_class = np.where(members > _COMMON, _COMMON + np.ceil(3 * np.log(members)), members)
        facet_class = clusters.facets[chosen] if exact else np.minimum(clusters.facets[chosen], 1)
        columns = clusters.columns[chosen] * self._form.law.components
        entries = columns * np.maximum(
            columns, clusters.faces[chosen] * self._form.weights.shape[-1]
        )
        lumped_class = np.ceil(np.log2(1 + clusters.lumped[chosen]))
        classes = np.column_stack([size_class, facet_class, lumped_class])
        for _, alike in groups(fingerprints(classes)):
            alike = alike[np.argsort(-entries[alike], kind="stable")]
            while len(alike):
                count = max(_BATCH // entries[alike[0]], 1)
                yield chosen[alike[:count]]
                alike = alike[count:]

    def _eliminated(self, chosen: Array) -> tuple[Array, tuple[int, ...], Elimination]:
        """Return the clusters `chosen`, the widths of their layout, and their elimination."""
        layout = self._clusters.layout(chosen)
        blocks = ClusterMatrices(self._form, layout).blocks()
        return chosen, layout.widths, Elimination.of(blocks, self._form.has_definite_cells)

    def _batch(self, layout: Layout, elimination: Elimination) -> _Batch:
        # Padding repeats a cluster's first facet, with entries that are zero.
        halves = np.where(layout.on_facets < 0, layout.on_facets[:, :1], layout.on_facets)
        modes = len(self._form.modes)
        within = np.arange(self._width).reshape(-1, 1, modes)
        unknowns = self._width * (halves[:, None, :, None] // 2) + within
        halves = np.broadcast_to(halves[:, None, :, None], unknowns.shape)
        count, components = unknowns.shape[:2]
        lumped = np.where(layout.lumped < 0, layout.lumped[:, :1], layout.lumped)
        on_facets = unknowns.reshape(count, components, -1)
        unknowns = np.concatenate([on_facets, self._numbers_of_lumped(lumped)], axis=2)
        return _Batch(layout, elimination, unknowns.reshape(count, -1), halves.reshape(count, -1))

    def _numbers_of_lumped(self, lumped: Array) -> Array:
        """Return the numbers of rows of `lumped` unknowns: ``(rows, components, n)``."""
        components = self._form.law.components
        return self._first_lumped + components * lumped[:, None] + np.arange(components)[:, None]

    def blocks(self, phases: Array | None) -> list[Block]:
        """Return the matrix on the outer unknowns, for the `Form.phases`."""
        blocks = self._among_lumped()
        for batch in self._batches:
            cells = self._form.elements.cell[batch.layout.members[:, 0]]
            values = batch.elimination.complement
            kind = np.arange(len(cells)) % len(values)
            factors = np.ones((len(cells), 1)) if phases is None else phases[batch.halves]
            turned = np.asarray((factors != 1).any(axis=1))
            blocks.append(Block(cells[~turned], batch.unknowns[~turned], values, kind[~turned]))
            if turned.any():
                factors = factors[turned]
                values = factors.conj()[:, :, None] * values[kind[turned]] * factors[:, None]
                kind = np.arange(len(values))
                blocks.append(Block(cells[turned], batch.unknowns[turned], values, kind))
        return blocks

    def _among_lumped(self) -> list[Block]:
        """Return the lumped unknowns' own matrix, in a cell that they act on."""
        lumped = self._form.lumped
        if not len(lumped.matrix):
            return []
        (unknowns,) = self._numbers_of_lumped(np.arange(len(lumped.matrix))[None])
        kind = np.zeros(len(unknowns), dtype=int)
        halves = self._form.halves
        cell = self._form.elements.cell[halves.element[halves.at_contacts[lumped.face[0]]]]
        return [Block(kind + cell, unknowns, lumped.matrix[None], kind)]

    @property
    def weights(self) -> Array:
        """About how many unknowns each cell has."""
        halves = self._form.halves
        cells = self._form.elements.cell[halves.element[halves.on_facets]]
        return np.bincount(cells, minlength=self._form.elements.space.mesh.count) * self._width / 2

    def solve(
        self, residual: Unknowns, inverse: Callable[[Array], Array], phases: Array | None
    ) -> Unknowns:
        """Return the response to a `residual`, given the `inverse` of the `blocks`."""
        loads = residual.elements.shape[1]
        parts = residual.facets, residual.lumped
        on_outer = np.hstack([part.swapaxes(0, 1).reshape(loads, -1) for part in parts])
        slack_place = np.full(len(self._form.halves) + 1, -1)
        slack_place[self._form.ties.loose] = np.arange(len(residual.slack))
        # A last row of zeros answers for the padding.
        elements = np.concatenate([residual.elements, 0 * residual.elements[:1]])
        slack = np.pad(residual.slack, [(0, 1), (0, 0), (0, 0), (0, 0)])

        kept_loads = []
        passed_on = [np.zeros((loads, 0))]
        for batch in self._batches:
            layout = batch.layout
            inner = layout.packed(elements[layout.members], slack[slack_place[layout.loose]])
            kept, terms = batch.elimination.forward(inner)
            kept_loads.append(kept)
            if phases is not None:
                terms = terms * phases[batch.halves][:, None].conj()
            passed_on.append(terms.swapaxes(0, 1).reshape(loads, -1))
        unknowns = np.concatenate([np.zeros(0, int), *(b.unknowns.ravel() for b in self._batches)])
        lost = np.array([summed(unknowns, terms, self.size) for terms in np.hstack(passed_on)])
        on_outer = inverse(on_outer - lost) if self.size else on_outer

        elements = np.zeros_like(elements)
        for batch, kept in zip(self._batches, kept_loads, strict=True):
            layout = batch.layout
            outer = on_outer.take(batch.unknowns, axis=1).swapaxes(0, 1)
            if phases is not None:
                outer = outer * phases[batch.halves][:, None]
            inside = batch.elimination.backward(kept, outer)
            on_members, on_slack = layout.unpacked(inside, elements.shape[2:], slack.shape[3])
            elements[layout.members] = on_members
            slack[slack_place[layout.loose]] = on_slack
        facets, lumped = (
            rows.reshape(loads, len(like), *like.shape[2:]).swapaxes(0, 1)
            for rows, like in zip(np.hsplit(on_outer, [self._first_lumped]), parts, strict=True)
        )
        return Unknowns(elements[:-1], facets, slack[:-1], lumped)
