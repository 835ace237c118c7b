"""The form's matrix, reduced to few unknowns by static condensation.

Whole cells lose their interiors, and small `Clusters` of broken elements all their coefficients.
The other elements keep theirs as unknowns, after the skeleton's, and the solver condenses them with
the first boxes that hold them.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

from ..base.arrays import Array, kinds_of, summed
from ..base.cell_matrices import CellMatrices
from ..base.threads import in_parallel
from ..solver.blocks import Block
from ..solver.condensation import CondensedCells, EliminatedCells
from .borders import flat
from .clusters import Clusters, PairTerms, SkeletonTerms
from .form import Form
from .skeleton import Skeleton
from .ties import Offsets
from .volumes import CELLS, PIECES, Coefficients


class Reduction:
    """The matrix of `form` on `size` unknowns."""

    def __init__(self, form: Form) -> None:
        self.form, space, topology = form, form.elements.space, form.topology
        cells, components = space.mesh.count, form.law.components
        self._skeleton = skeleton = Skeleton(
            form.elements, topology.whole[:cells], form.ties, components
        )
        self._traces = [skeleton.on_faces(ties) for ties in form.ties]
        self._whole = self._whole_cells()

        self._clusters = Clusters(form)
        pairs = zip(np.split(topology.broken, [cells]), self._clusters.chosen, strict=True)
        self._kept = [np.flatnonzero(broken & ~chosen) for broken, chosen in pairs]
        self._unknowns, self.size = [], skeleton.size
        for kept, n in zip(self._kept, (space.n, form.elements.polynomials.n), strict=True):
            width = components * n + form.pressures
            self._unknowns.append(self.size + np.arange(len(kept) * width).reshape(-1, width))
            self.size += len(kept) * width
        self._eliminated: list[tuple[int, EliminatedCells]] = []

    def _whole_cells(self) -> list[tuple[CondensedCells, tuple[Array, Array]]]:
        """Return the whole cells with their kinds: the bulk, and those with terms of their own."""
        form, skeleton, space = self.form, self._skeleton, self.form.elements.space
        mesh, components = space.mesh, form.law.components
        # A held wall has terms that scale as its cell's own, so cells with one are still alike.
        walls, is_unique = (
            np.zeros(len(form.elements), dtype=int),
            np.zeros(len(form.elements), dtype=bool),
        )
        is_unique[form.parts.anchors] = True
        for ties in form.ties:
            own = form.topology.whole[ties.halves.element] & ties.coupling.passes.any(axis=(1, 2))
            cells, faces = ties.halves.element[own], ties.halves.faces[own]
            np.add.at(
                walls, cells, 2 ** (mesh.cell_edges[:, cells] == faces.edge[:, 0]).argmax(axis=0)
            )
            is_held = (ties.coupling.theta == 1).all(axis=(1, 2))[own]
            is_unique[cells[~is_held | (np.ptp(faces.span[:, 0], axis=1) < 1)]] = True
        trait = np.where(is_unique, -1 - np.arange(len(walls)), walls)

        T, outer = space.cell.hierarchical(space.degree), skeleton.unknowns.shape[1]
        T = np.hstack([np.kron(np.eye(components), own) for own in (T[:, :outer], T[:, outer:])])
        T = block_diag(T, np.eye(form.pressures))
        found = []
        for is_plain in (True, False):
            cells = np.flatnonzero(form.topology.whole & ((trait == 0) == is_plain))
            traits = form.stiffness.kinds[1][cells], skeleton.flips[cells], trait[cells]
            first, kind = kinds_of(np.array(traits).T)
            area, matrices = mesh.area[cells], form.bulk[cells]
            if not is_plain:
                matrices = CellMatrices(
                    form.own_matrices(CELLS, cells[first]), kind, area[first][kind] / area
                )
            unknowns = skeleton.of_components(skeleton.unknowns[cells])
            signs = np.tile(skeleton.signs[cells], components)
            found.append(
                (CondensedCells(cells, matrices, T, np.sqrt(area), unknowns, signs), (first, kind))
            )
        return found

    @property
    def weights(self) -> Array:
        """About how many unknowns each cell has."""
        elements, components = self.form.elements, self.form.law.components
        mesh, on_skeleton = elements.space.mesh, self._skeleton.unknowns.shape[1] // 2 - 1
        weights = np.full(
            mesh.count, components * max(on_skeleton, 1) * self.form.topology.continuous
        )
        for group in (CELLS, PIECES):
            weights += self._unknowns[group].shape[1] * np.bincount(
                self._cells(group, self._kept[group]), minlength=mesh.count
            )
        return weights

    @property
    def negative(self) -> Array:
        """The unknowns that are pressures."""
        return np.vstack([own[:, own.shape[1] - self.form.pressures :] for own in self._unknowns])

    def _cells(self, group: int, numbers: Array) -> Array:
        return numbers if group == CELLS else self.form.elements.polynomials.cell[numbers]

    def _places(self, group: int, numbers: Array) -> Array:
        return self._unknowns[group][np.searchsorted(self._kept[group], numbers)]

    def blocks(self) -> list[Block]:
        """Return the matrix."""
        form, blocks = self.form, [cells.block(*kinds) for cells, kinds in self._whole]
        within_clusters: list[list[PairTerms]] = [[], []]
        for ties in form.ties:
            for (a, b), first, second, values in ties.pair_matrices():
                gone = self._clusters.chosen[a][first]
                if gone.any():
                    within_clusters[a].append(
                        PairTerms(first[gone], second[gone], values[gone].real)
                    )
                rows, columns = self._places(a, first[~gone]), self._places(b, second[~gone])
                blocks.append(Block(self._cells(a, first[~gone]), rows, columns, values[~gone]))
        for group, (kept, own) in enumerate(zip(self._kept, self._unknowns, strict=True)):
            halves = form.own_matrices(group, kept) / 2
            blocks.append(Block(self._cells(group, kept), own, own, halves))
            blocks += self._with_skeleton(group, within_clusters[group])
        return blocks

    def _with_skeleton(self, group: int, pairs: list[PairTerms]) -> list[Block]:
        """Return the blocks that tie the cells, or the polynomials, to the skeleton."""
        found = []
        for ties, (unknowns, traces) in zip(self.form.ties, self._traces, strict=True):
            place, *rest = ties.skeleton_matrices(group, traces)
            found.append((unknowns[place], *rest))
        terms = SkeletonTerms(*map(np.concatenate, zip(*found, strict=True)))
        is_kept = ~self._clusters.chosen[group][terms.number]
        unknowns, number, coupling, faces = (own[is_kept] for own in terms)
        cells = self._cells(group, number)
        blocks = [
            Block(cells, unknowns, unknowns, faces / 2),
            Block(cells, unknowns, self._places(group, number), coupling),
        ]
        if is_kept.all():
            return blocks

        def complements(clusters: EliminatedCells) -> Block:
            return clusters.block(self._cells(group, clusters.members[:, 0]))

        eliminated = self._clusters.eliminated(group, pairs, terms)
        self._eliminated += [(group, own) for own in eliminated]
        return blocks + in_parallel(complements, eliminated)

    def tie_terms(
        self, data: list[Offsets], x: Coefficients, unknowns: Array
    ) -> list[tuple[Array, Array]]:
        """Return `Ties.terms` of the coefficients `x` with the skeleton's `unknowns`."""
        found = []
        for ties, offsets, (own, traces) in zip(self.form.ties, data, self._traces, strict=True):
            values, fluxes = ties.borders.of_coefficients(x)
            values[ties.on_skeleton] -= (traces @ unknowns[own, None]).reshape(
                -1, *values.shape[1:]
            )
            found.append(ties.terms(values, fluxes, offsets))
        return found

    def residual(
        self, load: Coefficients, x: Coefficients, terms: list[tuple[Array, Array]]
    ) -> tuple[Coefficients, Array]:
        """Return the residual of `x`, which has these `tie_terms`, and that on the unknowns.

        Gaps are formed before they meet the penalty, so it has none of the matrix's round-off.
        """
        residual, outer = [own.copy() for own in load], np.zeros(self.size, x[CELLS].dtype)
        if any(own.any() for own in x):
            for total, own in zip(residual, self.form.inside(x), strict=True):
                total -= own
        for ties, (outflow, pull), (own, traces) in zip(
            self.form.ties, terms, self._traces, strict=True
        ):
            ties.borders.add_moments(residual, outflow, pull)
            outer -= summed(own, flat(outflow[ties.on_skeleton])[:, None] @ traces, self.size)
        if self.form.pressure:
            self.form.pressure.spread_inflow(residual, self.form.parts.sealed)
        return residual, outer

    def inverted(
        self, inverse: Callable[[Array], Array], residual: Coefficients, outer: Array
    ) -> tuple[Coefficients, Array]:
        """Return the response to a `residual`, in its memory, and to one on `outer` unknowns."""
        outer = outer.astype(np.result_type(outer, *residual), copy=False)
        condensed: list[tuple[int, CondensedCells | EliminatedCells]]
        condensed = [*((CELLS, cells) for cells, _ in self._whole), *self._eliminated]
        parts = [own.restrict(residual[group], self.size) for group, own in condensed]
        for group in (CELLS, PIECES):
            outer[self._unknowns[group]] += residual[group][self._kept[group]]
        change = inverse(outer + sum(own for own, _ in parts))

        for group in (CELLS, PIECES):  # the residual's memory is free now
            residual[group].fill(0)
            residual[group][self._kept[group]] = change[self._unknowns[group]]
        for (group, own), (_, inner) in zip(condensed, parts, strict=True):
            own.expand(change, inner, out=residual[group])
        return residual, change
