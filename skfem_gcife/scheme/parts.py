"""The connected parts of the material, and which of them nothing holds in place."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, largest_of_each
from ..base.graphs import components
from ..cutting.slices import PINCH
from .ties import Ties
from .topology import Topology


@dataclass(frozen=True)
class Parts:
    """The number of parts, and one element among the `anchors` for each that nothing holds.

    Crumbs that round-off has broken off are anchored too, but not counted. `floating` lists the
    anchors of all other parts.
    """

    count: int
    anchors: Array
    floating: Array


def find_parts(topology: Topology, ties: list[Ties], has_mass: bool) -> Parts:
    """Return the parts of the elements; with mass, all of them are held."""
    elements, solved = topology.elements, topology.solved
    cuts, mesh = elements.space.cuts, elements.space.mesh
    element, beyond = (
        np.concatenate([getattr(t.halves, k) for t in ties]) for k in ("element", "beyond")
    )
    passes = np.concatenate(
        [(t.coupling.passes * t.borders.weights).any(axis=(1, 2)) for t in ties]
    )
    none = np.zeros(0, dtype=int)
    if has_mass or (passes.all() and len(element) and _all_reach_a_wall(topology, beyond)):
        return Parts(int(solved.any()), none, none)

    joined = np.append(topology.whole[: mesh.count], False)[mesh.edge_cells].all(axis=0)
    links = np.hstack(
        [mesh.edge_cells[:, joined], np.array([element, beyond])[:, passes & (beyond >= 0)]]
    )
    part = components(links, len(elements))
    loose = np.flatnonzero(solved & ~np.isin(part, part[element[passes & (beyond < 0)]]))
    area = np.append(mesh.area, elements.polynomials.area) * solved
    is_real = np.bincount(part, area) > PINCH * cuts.tol * mesh.extent
    # The best anchor is a large cell in the midst of its material.
    merit = area[loose] * np.where(topology.whole[loose], 1, 1e-9)
    anchors = loose[largest_of_each(part[loose], merit)]
    return Parts(int(is_real.sum()), anchors, anchors[is_real[part[anchors]]])


def _all_reach_a_wall(topology: Topology, beyond: Array) -> bool:
    """Tell quickly whether the material fills the mesh, and all its boundary is wall."""
    mesh = topology.elements.space.mesh
    fills = topology.solved[: mesh.count].all()
    return bool(
        fills
        and np.count_nonzero(beyond < 0) >= len(mesh.outer_edges)
        and not any(halves.faces.seam.any() for halves in (topology.near, topology.far))
    )
