"""The connected parts of the material, and which of them no data holds in place."""

import numpy as np

from ..base.arrays import Array, largest_of_each
from ..base.graphs import components
from ..cutting.resolution import MeshTooCoarseError
from ..space.space import Space
from ..space.traces import edge_rules
from .boundary import Walls


def floating_parts(space: Space, walls: Walls) -> tuple[Array, int]:
    """Return one cell in each part that touches no Dirichlet or Robin edge and no electrode.

    The second result is the number of all parts.
    """
    mesh, solved = space.mesh, space.solved & ~space.passive
    held_all_round = len(walls.edges) == len(mesh.outer_edges) and not walls.transfer
    if held_all_round and space.active.all() and not len(space.cuts.cores):
        return np.zeros(0, dtype=int), 1
    cells, zones = _neighbours(space)
    live = space.live(cells.ravel(), zones.ravel()).reshape(2, -1) & solved[cells]
    part = components(cells[:, live.all(axis=0)], mesh.count)

    held = space.holder(cells.ravel(), zones.ravel()).reshape(2, -1) >= 0
    grounded = [cells[live & held[::-1]], space.cuts.cells[space.held[space.cut_zones].any(axis=1)]]
    for rule in edge_rules(space, walls.edges, space.degree + 1):
        passes = ((walls.conductance(rule) > 0) & (rule.measure > 0)).any(axis=1)
        grounded.append(rule.traces[0].cells[passes])
    loose = np.flatnonzero(solved & ~np.isin(part, part[np.concatenate(grounded)]))
    left_out = space.active[zones] & solved[cells] & ~live
    apart = (part[cells[0]] != part[cells[1]]) & solved[cells].all(axis=0)
    _refuse_cut_off(space, cells[left_out & apart & np.isin(cells, loose).any(axis=0)])
    # The best anchor is a large uncut cell.
    merit = np.where(space.cuts.mixed[loose], 1e-9, 1) * mesh.area[loose]
    return loose[largest_of_each(part[loose], merit)], len(np.unique(part[solved]))


def _refuse_cut_off(space: Space, cores: Array) -> None:
    """Refuse the `cores` that set a part afloat only by leaving out the zone that joins it."""
    if len(cores := np.unique(cores)):
        size = float(f"{space.mesh.diameters(cores).min() / 4:.2g}")
        raise MeshTooCoarseError(
            "The mesh is too coarse for a resistance or a jump at the corner near "
            f"{space.mesh.place(space.mesh.centres(cores[:1])[:, 0])}: the cells there cut off "
            "the material behind them. Refine those cells, or let solve_adaptive do so.",
            cores,
            size,
        )


def _neighbours(space: Space) -> tuple[Array, Array]:
    """Return the cells and the zones, both ``(2, n)``, on the two sides of every inner segment."""
    mesh, cuts = space.mesh, space.cuts
    pairs = [cuts.beside(np.flatnonzero(mesh.edge_cells[1] >= 0))]
    for stitch in cuts.stitches:
        cells = mesh.edge_cells[0, [stitch.first.edge, stitch.second.edge]]
        sides = np.append(stitch.first.side[:, 0], stitch.second.side[:, 0])
        pairs.append((cells, cuts.zone(cells.ravel(), sides).reshape(2, -1)))
    cells, zones = np.concatenate(pairs, axis=-1)
    return cells, zones


def refuse_floating(space: Space, anchors: Array, parts: int) -> None:
    """Refuse floating parts, unless one is all there is."""
    if not parts:
        raise ValueError(
            "The mesh holds only voids and electrodes, so there is nothing to solve. Each region "
            "named in dirichlet is an electrode; give boundary values by region as a Piecewise."
        )
    if parts > 1 and len(anchors):
        place = space.mesh.place(space.mesh.centres(anchors[:1])[:, 0])
        if space.materials.void.any():
            raise ValueError(
                f"Voids cut off the material at {place} from all boundary data "
                f"({len(anchors)} such parts in all), so it has no one solution. Make it part of "
                "the void, or give the void a small beta."
            )
        raise ValueError(
            f"The mesh is in {parts} separate parts, and the one at {place} has no Dirichlet "
            "edge. Give it one, or solve it alone."
        )
