"""The matrices of a batch of clusters: the terms of `Form`, with a column for each unknown."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, matches
from .form import Form


class Layout(NamedTuple):
    """For each cluster of a batch, a row of each of these, filled up with -1.

    Each component has the columns of its `members`, its slack, its facets and its `lumped`.

    Attributes
    ----------
    members
        Its elements.
    on_facets, others
        Its halves on facets, and one half of each other face that is tied.
    loose
        Its halves that have a slack.
    lumped
        The lumped unknowns that act on it, in rising order.
    """

    members: Array
    on_facets: Array
    others: Array
    loose: Array
    lumped: Array

    @property
    def widths(self) -> tuple[int, ...]:
        """The length of the rows of each."""
        return tuple(rows.shape[1] for rows in self)

    def packed(self, on_members: Array, on_slack: Array) -> Array:
        """Join arrays ``(clusters, items, loads, components, n)`` into a row for each load."""
        count, _, loads, components, _ = on_members.shape
        parts = [
            part.transpose(0, 2, 3, 1, 4).reshape(count, loads, components, -1)
            for part in (on_members, on_slack)
            if part.size
        ]
        return np.concatenate(parts, axis=3).reshape(count, loads, -1)

    def unpacked(self, inner: Array, shape: tuple[int, ...], points: int) -> tuple[Array, Array]:
        """Undo `packed`, for members of the `shape` ``(components, n)``."""
        count, loads, _ = inner.shape
        components, n = shape
        inner = inner.reshape(count, loads, components, -1)
        end = self.members.shape[1] * n
        on_members = inner[..., :end].reshape(count, loads, components, -1, n)
        on_slack = inner[..., end:].reshape(count, loads, components, self.loose.shape[1], points)
        return on_members.transpose(0, 3, 1, 2, 4), on_slack.transpose(0, 3, 1, 2, 4)


class ClusterMatrices:
    """The matrices of the clusters of `layout`, with the unknowns that stay `inner` first.

    Each tied face has a row for each of its points. A face between two members has the row of the
    whole difference between them, of which each half then takes its share.
    """

    def __init__(self, form: Form, layout: Layout) -> None:
        self._form = form
        self._layout = layout
        self._count, self._members = layout.members.shape
        self._points = form.weights.shape[-1]
        self._functions = self._members * form.elements.n
        self._inner = self._functions + layout.loose.shape[1] * self._points
        self._first_lumped = self._inner + layout.on_facets.shape[1] * len(form.modes)
        self._columns = self._first_lumped + layout.lumped.shape[1]

        # Every tied half, with its cluster and the row of its face.
        self._faces = np.hstack([layout.on_facets, layout.others])
        cluster, row = np.nonzero(self._faces >= 0)
        half = self._faces[cluster, row]
        is_direct = (half >= form.halves.direct.start) & (half < form.halves.direct.stop)
        self._cluster = np.append(cluster, cluster[is_direct])
        self._row = np.append(row, row[is_direct])
        self._half = np.append(half, half[is_direct] ^ 1)
        self._sign = np.append(np.ones(len(half)), -np.ones(is_direct.sum()))[:, None, None]
        self._slot = self._slots(self._cluster, self._half)

    def _slots(self, cluster: Array, half: Array) -> Array:
        """Return the place of each `half`'s element among the members of its `cluster`."""
        element = self._form.halves.element[half]
        return (self._layout.members[cluster] == element[:, None]).argmax(axis=1)

    def blocks(self) -> tuple[Array, Array, Array, Array]:
        """Return the blocks ``[[A, B], [C, D]]``, each with one component after another."""
        form = self._form
        components = form.law.components
        # These have the shape (clusters, components or 1, rows, 1).
        theta = self._by_rows(form.ties.theta[self._faces, 0])
        tau = form.ties.tau[self._faces, 0] * form.ties.share[self._faces, 0]
        springs = theta * self._by_rows(form.weights[self._faces, 0] * tau)

        differences = self._differences()
        gaps = differences if (theta == 1).all() else theta * differences
        matrices = self._energies(self._lifted_gradients(gaps))
        of_ties = differences.swapaxes(2, 3) @ (springs * differences)
        slack = np.arange(self._functions, self._inner)
        loose = self._layout.loose
        slack_weights = form.weights[loose, 0, 0] * (loose >= 0)[..., None]
        for k in range(components):
            matrices[:, k, :, k] += of_ties[:, k % theta.shape[1]]
            matrices[:, k, slack, k, slack] += slack_weights.reshape(self._count, len(slack))
        self._add_mass_and_anchors(matrices)

        def block(first: slice, second: slice) -> Array:
            part = matrices[:, :, first, :, second]
            return part.reshape(self._count, components * part.shape[2], components * part.shape[4])

        inner = slice(self._inner)
        outer = slice(self._inner, None)
        return block(inner, inner), block(inner, outer), block(outer, inner), block(outer, outer)

    def _by_rows(self, values: Array) -> Array:
        """Turn values ``(clusters, faces, components, points)`` into a column a component."""
        count, faces, components, _ = values.shape
        values = np.broadcast_to(values, (count, faces, components, self._points))
        return values.swapaxes(1, 2).reshape(count, components, faces * self._points, 1)

    def _differences(self) -> Array:
        """Return the matrices of what each face ties together: ``(clusters, 1, rows, columns)``."""
        form = self._form
        tables = form.tables
        facets = self._layout.on_facets.shape[1]
        shape = *self._faces.shape, self._points
        has_lumped = self._columns > self._first_lumped
        differences = np.zeros(
            (*shape, self._columns), form.lumped.shape.dtype if has_lumped else float
        )
        on_members = differences[..., : self._functions].reshape(
            *shape, self._members, form.elements.n
        )
        on_facets = differences[..., self._inner : self._first_lumped]
        on_facets = on_facets.reshape(*shape, facets, len(form.modes))

        values = self._sign * tables.values[tables.half_kinds.kind[self._half]]
        on_facet = self._row < facets
        values[on_facet] = form.projection.T @ values[on_facet]
        on_members[self._cluster, self._row, :, self._slot] = values
        facet = self._row[on_facet]
        on_facets[self._cluster[on_facet], facet, :, facet] = -form.modes.T
        if has_lumped:
            self._enter_lumped(differences[..., self._first_lumped :])
        return differences.reshape(self._count, 1, shape[1] * self._points, self._columns)

    def _enter_lumped(self, differences: Array) -> None:
        """Enter the shapes of the lumped unknowns in their columns of the `differences`."""
        form = self._form
        lumped = form.lumped
        halves = form.halves.at_contacts[lumped.face]
        order = np.argsort(halves)
        face, entry = matches(halves[order], self._faces.ravel())
        entry = order[entry]
        cluster, row = np.divmod(face, self._faces.shape[1])
        column = (self._layout.lumped[cluster] == lumped.unknown[entry, None]).argmax(axis=1)
        shapes = lumped.shape[entry]
        on_facet = row < self._layout.on_facets.shape[1]
        shapes[on_facet] = shapes[on_facet] @ form.projection / 2
        differences[cluster, row, :, column] = shapes

    def _weighted_tests(self, half: Array) -> Array:
        tables = self._form.tables
        return tables.tests[tables.half_kinds.kind[half]] * self._form.weights[half, 0, 0, :, None]

    def _lifted_gradients(self, gaps: Array) -> Array:
        """Return the matrices of ``G``: ``(clusters, components or 1, members, 2 m, columns)``."""
        form = self._form
        tables = form.tables
        tests, n = tables.gradient.shape[1:]
        share = self._sign * form.ties.share[self._half, 0]
        lifts = np.zeros((*self._faces.shape, self._points, self._members, tests))
        lifts[self._cluster, self._row, :, self._slot] = -share * self._weighted_tests(self._half)
        tall = lifts.reshape(self._count, 1, gaps.shape[2], self._members * tests)
        gradients = tall.swapaxes(2, 3) @ gaps
        gradients = gradients.reshape(self._count, -1, self._members, tests, self._columns)

        for slot, element in enumerate(self._layout.members.T):
            plain = tables.gradient[tables.kinds.kind[element]]
            plain[element < 0] = 0
            gradients[:, :, slot, :, slot * n : (slot + 1) * n] += plain[:, None]
        for place, halves in enumerate(self._layout.loose.T):
            cluster = np.flatnonzero(halves >= 0)
            half = halves[cluster]
            root = form.ties.root[np.searchsorted(form.ties.loose, half), 0, :, None]
            of_slack = self._weighted_tests(half).swapaxes(1, 2)[:, None] * root
            first = self._functions + place * self._points
            columns = slice(first, first + self._points)
            gradients[cluster, :, self._slots(cluster, half), :, columns] = -of_slack
        return gradients

    def _energies(self, gradients: Array) -> Array:
        """Return ``(stress(G u), G v)``, with axes for the components and columns of each."""
        form = self._form
        members = self._layout.members
        components = form.law.components
        moduli = form.tables.law.moduli[form.tables.kinds.kind[members]]
        if form.pressure is not None:
            identity = np.eye(2).ravel()
            bulk = form.pressure.bulk[members]
            moduli = moduli + bulk[..., None, None] * np.outer(identity, identity)
        size = moduli.shape[-1] // components
        moduli = moduli.reshape(*members.shape, components, size, components, size)

        shape = self._count, components, self._columns, components, self._columns
        matrices = np.empty(shape, dtype=form.cell_dtype)
        distinct = gradients.shape[1]
        for i, j in np.ndindex(components, components):
            if j < i and form.law.is_symmetric:
                matrices[:, i, :, j] = matrices[:, j, :, i].swapaxes(1, 2)
                continue
            tests = gradients[:, i % distinct].reshape(self._count, -1, self._columns)
            trials = gradients[:, j % distinct].reshape(*members.shape, size, -1)
            stress = (moduli[:, :, i, :, j] @ trials).reshape(tests.shape)
            np.matmul(tests.swapaxes(1, 2), stress, out=matrices[:, i, :, j])
        return matrices

    def _add_mass_and_anchors(self, matrices: Array) -> None:
        form = self._form
        n = form.elements.n
        components = form.law.components
        anchors = form.anchors
        for slot, element in enumerate(self._layout.members.T):
            functions = slice(slot * n, (slot + 1) * n)
            block = matrices[:, :, functions, :, functions]
            if form.tables.law.mass is not None:
                mass = form.tables.law.mass[form.tables.kinds.kind[element]]
                mass[element < 0] = 0
                for k in range(components):
                    block[:, k, :, k] += mass
            if len(anchors.elements):
                held = np.isin(element, anchors.elements)
                springs = anchors.matrices[np.searchsorted(anchors.elements, element[held])]
                block[held] += springs.reshape(-1, components, n, components, n)
