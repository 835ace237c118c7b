"""Clusters: the sets of elements that are tied to each other directly, and to others by facets.

Most are the pieces of one cell. A cluster's matrix depends on its own tables and ties alone. So
each gets a *key*, a hash of those numbers, and clusters with one key have one matrix: like cells of
one mesh, and a cell that a round of refinement has left alone.
"""

from functools import cache

import numpy as np

from ..base.arrays import Array, fingerprints
from ..base.graphs import components
from .cluster_matrices import Layout
from .form import Form

# Numbers count as equal if they agree in all but these last bits: to about eleven digits.
_LOOSE_BITS = 16


class _Lists:
    """The `items` of each of `count` owners, in the order of their `keys`."""

    def __init__(self, items: Array, owner: Array, keys: Array, count: int) -> None:
        # The owner takes the high bits of one number, which sorts far faster than pairs.
        order = np.argsort(owner.astype(np.uint64) << np.uint64(32) | keys >> np.uint64(32))
        self._items = np.append(items[order], -1)
        self.lengths = np.bincount(owner, minlength=count)
        self._starts = np.cumsum(self.lengths) - self.lengths

    def padded(self, owners: Array, width: int | None) -> Array:
        """Return the items of each of `owners`, padded with -1, by default to the longest."""
        lengths = self.lengths[owners, None]
        step = np.arange(lengths.max() if width is None else width)
        return self._items[np.where(step < lengths, self._starts[owners, None] + step, -1)]


class Clusters:
    """The clusters of `form`, with their `keys`.

    Attributes
    ----------
    members, facets, faces, lumped, columns
        How many elements, facets, tied faces and lumped unknowns each has, and how many unknowns
        for each component in all.
    """

    def __init__(self, form: Form) -> None:
        halves = form.halves
        solved = np.flatnonzero(halves.solved)
        cluster = np.arange(len(halves.solved))
        if halves.direct.stop > halves.direct.start:
            cluster = components(halves.element[halves.direct].reshape(-1, 2).T, len(cluster))
        is_used = np.bincount(cluster[solved], minlength=len(cluster)) > 0
        cluster = (np.cumsum(is_used) - 1)[cluster]
        count = int(is_used.sum())

        element_keys = _element_keys(form, cluster)
        half_keys = _half_keys(form, element_keys)
        self.keys = np.zeros(count, dtype=np.uint64)
        np.add.at(self.keys, cluster[solved], element_keys[solved])
        np.add.at(self.keys, cluster[halves.element], half_keys)

        def listed(places: Array) -> _Lists:
            return _Lists(places, cluster[halves.element[places]], half_keys[places], count)

        # Of a face between two members, the half with the lower key stands for both.
        stands = form.ties.passes
        stands[halves.on_facets] = False
        pairs = half_keys[halves.direct].reshape(-1, 2)
        stands[halves.direct] &= (pairs.argmin(axis=1)[:, None] == [0, 1]).ravel()
        self._lists = (
            _Lists(solved, cluster[solved], element_keys[solved], count),
            listed(np.arange(halves.on_facets.stop)),
            listed(np.flatnonzero(stands)),
            listed(form.ties.loose),
            _lumped_of(form, cluster, count),
        )
        lengths = (items.lengths for items in self._lists)
        self.members, self.facets, others, loose, self.lumped = lengths
        self.faces = self.facets + others
        self.columns = self.members * form.elements.n + self.facets * len(form.modes)
        self.columns += loose * form.weights.shape[-1] + self.lumped

    def layout(self, clusters: Array, widths: tuple[int | None, ...] = (None,) * 5) -> Layout:
        """Return the layout of some `clusters`, by default no wider than they need."""
        pairs = zip(self._lists, widths, strict=True)
        return Layout(*(items.padded(clusters, width) for items, width in pairs))


def _lumped_of(form: Form, cluster: Array, count: int) -> _Lists:
    """Return the lumped unknowns of `count` clusters, given the `cluster` of each element."""
    lumped = form.lumped
    element = form.halves.element[form.halves.at_contacts[lumped.face]]
    pairs = np.unique(cluster[element] * lumped.count + lumped.unknown)
    owner, unknown = np.divmod(pairs, max(lumped.count, 1))
    return _Lists(unknown, owner, unknown.astype(np.uint64) << np.uint64(32), count)


def _element_keys(form: Form, cluster: Array) -> Array:
    """Return a hash of all that each element brings to the matrix of its `cluster`."""
    tables = form.tables
    halves = form.halves
    of_kinds = [tables.gradient, tables.law.moduli]
    if tables.law.mass is not None:
        of_kinds.append(tables.law.mass)
    element_keys = _hashed(*of_kinds)[tables.kinds.kind]
    if form.pressure is not None:
        element_keys += _hashed(form.pressure.bulk)
    element_keys[form.anchors.elements] += _hashed(form.anchors.matrices)

    # The keys put a cluster's members in order. So like members are told apart by their places.
    tied = np.unique(halves.element[halves.direct])
    in_cluster = fingerprints(np.column_stack([element_keys[tied].view(np.int64), cluster[tied]]))
    _, label, counts = np.unique(in_cluster, return_inverse=True, return_counts=True)
    twins = tied[counts[label] > 1]
    if len(twins):
        places = halves.summed(halves.rule.local_x.mean(axis=2).T)
        element_keys[twins] += fingerprints(np.ascontiguousarray(places[twins]).view(np.int64))
    return element_keys


def _half_keys(form: Form, element_keys: Array) -> Array:
    """Return a hash of all that each half brings to the matrix."""
    tables = form.tables
    ties = form.ties
    halves = form.halves
    # Halves of one kind lie alike on like elements, and so have one rule and one tau too.
    leaders = tables.half_kinds.leaders
    of_kinds = [tables.values, tables.tests, form.weights[leaders], ties.tau[leaders]]
    half_keys = _hashed(*of_kinds)[tables.half_kinds.kind]
    half_keys[halves.at_contacts] += _hashed(ties.theta[halves.at_contacts])
    half_keys[ties.loose] += _hashed(ties.root)
    half_keys[halves.on_facets] += np.uint64(1)
    if (lumped := form.lumped).count:
        entries = np.column_stack([_hashed(lumped.shape).view(np.int64), lumped.unknown])
        np.add.at(half_keys, halves.at_contacts[lumped.face], fingerprints(entries))
    across = np.zeros_like(half_keys)
    across[halves.direct] = element_keys[halves.beyond[halves.direct]]
    traits = np.column_stack([half_keys, element_keys[halves.element], across])
    return fingerprints(traits.view(np.int64))


def _hashed(*tables: Array) -> Array:
    """Return a key for each row of all `tables`, from a sum of its entries with random weights."""
    traits = []
    for table in tables:
        size = int(np.prod(table.shape[1:]))
        sums = table.reshape(len(table), size) @ _random_weights(size)
        traits.append((sums.real + np.pi * sums.imag).view(np.int64) >> _LOOSE_BITS)
    return fingerprints(np.column_stack(traits))


@cache
def _random_weights(count: int) -> Array:
    return np.random.default_rng(0).uniform(1, 2, count)
