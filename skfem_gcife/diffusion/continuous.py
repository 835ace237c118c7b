"""The default scheme: continuous between whole cells, with every cell's interior eliminated.

What is left couples the `Skeleton`'s unknowns. The *bulk* cells share a few matrices; the *rim*
cells have terms on a wall, and so other matrices; the *broken* cells meet the interface.
"""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, kinds_of
from ..base.cell_matrices import CellMatrices
from ..base.threads import in_parallel
from ..solver.blocks import Block
from ..solver.condensation import CondensedCells
from ..space.borders import borders_of
from ..space.skeleton import Skeleton
from ..space.space import Space
from .boundary import Walls, edges_of
from .broken import BrokenCells, border_terms
from .form import Offsets, PenaltyForm


def broken_cells(space: Space) -> Array:
    """Return a mask of the cells with unknowns that cannot be joined continuously."""
    cuts, mesh, solved = space.cuts, space.mesh, space.solved
    broken = cuts.mixed.copy()
    broken[mesh.edge_cells[:, cuts.interface_edges()]] = True
    if not solved.all():
        broken[mesh.edge_cells[:, np.append(~solved, False)[mesh.edge_cells].any(axis=0)]] = True
    for stitch in cuts.stitches:
        broken[mesh.edge_cells[0, stitch.seam.edges]] = True
    if cuts.stretches.corners.size:
        broken[cuts.inner_corners[1]] = True
    return broken[:-1] & solved


class Continuous:
    """The scheme that is continuous between the cells that are not `broken`, on its skeleton."""

    def __init__(self, form: PenaltyForm, walls: Walls, broken: Array) -> None:
        self.form, space = form, form.space
        uncut = np.flatnonzero(broken & ~space.cuts.mixed[:-1])
        borders = form.penalty.borders + borders_of(space, uncut, form.count)
        whole = space.solved & ~broken
        skeleton = Skeleton(space, whole, borders)
        jobs = [(b, border_terms(b, form.penalty), form.cell_matrices(b.cells)) for b in borders]
        self.broken = in_parallel(lambda job: BrokenCells(skeleton, *job), jobs)
        self.size, self._idle = skeleton.size, np.flatnonzero(~space.solved)

        on_rim = np.zeros(space.mesh.count, dtype=bool)
        on_rim[space.mesh.edge_cells[0, walls.edges]] = on_rim[form.anchors] = True
        bulk, rim = np.flatnonzero(whole & ~on_rim), np.flatnonzero(whole & on_rim)
        of_bulk, of_rim = self._likeness(bulk, skeleton), self._likeness(rim, skeleton, walls)
        area = space.mesh.area[rim]
        first, kind = of_rim
        shared = CellMatrices(form.cell_matrices(rim[first]), kind, area[first][kind] / area)
        self._kinds, T = (of_bulk, of_rim), space.cell.hierarchical(space.degree)
        self._whole = [
            CondensedCells(
                cells,
                own,
                T,
                np.sqrt(space.mesh.area[cells]),
                skeleton.unknowns[cells],
                skeleton.signs[cells],
            )
            for cells, own in ((bulk, form.stiffness.uncut[bulk]), (rim, shared))
        ]

    def _likeness(
        self, cells: Array, skeleton: Skeleton, walls: Walls | None = None
    ) -> tuple[Array, Array]:
        """Sort `cells` into kinds with equal complements, as `kinds_of` does."""
        space, stiffness = self.form.space, self.form.stiffness
        material = np.unique(stiffness.factor, return_inverse=True)[1][space.cuts.cell_zone[cells]]
        traits = [stiffness.kinds[1][cells], material, skeleton.flips[cells]]
        if walls is not None:
            edges = space.mesh.cell_edges[:, cells]
            # A Robin edge's terms depend on the cell's size, and an anchor is one of its kind.
            unique = np.isin(edges, edges_of(walls.transfer)).any(axis=0)
            unique |= np.isin(cells, self.form.anchors)
            traits += [*np.isin(edges, walls.edges), np.where(unique, cells, -1)]
        return kinds_of(np.array(traits).T)

    def blocks(self) -> list[Block]:
        """Return the matrix."""
        whole = [cells.block(*kinds) for cells, kinds in zip(self._whole, self._kinds, strict=True)]
        return whole + in_parallel(BrokenCells.block, self.broken)

    def correction(
        self,
        inverse: Callable[[Array], Array],
        load: Array,
        offsets: Offsets,
        x: Array | None,
        unknowns: Array,
    ) -> tuple[Array, Array]:
        """Return what to add to the coefficients `x` (None: zero), and to the `unknowns`."""
        residual = self.form.residual(load, x, offsets)
        parts = [cells.restrict(residual, self.size) for cells in self._whole]
        parts += in_parallel(
            lambda cells: cells.restrict(residual, offsets, x, unknowns), self.broken
        )
        change = inverse(np.sum([outer for outer, _ in parts], axis=0))
        kinds: list[CondensedCells | BrokenCells] = [*self._whole, *self.broken]
        correction = residual  # its memory is free now
        correction[self._idle] = 0
        for cells, (_, inner) in zip(kinds, parts, strict=True):
            cells.expand(change, inner, out=correction)
        return correction, change
