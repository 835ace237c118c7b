"""Zones: the connected parts into which the curves divide the mesh.

They are the components of a graph whose nodes are the uncut cells and the two sides of each
curve. Spreading a side from neighbour to neighbour is right in any domain, where the side of
the nearest point on an open curve is not. Where the geometry can tell the zone at a point, it is
asked instead, once for each connected part of the uncut cells.
"""

import numpy as np

from ..base.arrays import Array, largest_of_each
from ..base.graphs import components
from ..curves.interface import Interface
from ..meshes.polygons import Polygons
from ..regions.stretches import Locator


def located_zones(mesh: Polygons, locate: Locator, uncut: Array, links: Array) -> Array:
    """Return the zone of each uncut cell (-1 if cut), asking `locate` once for each linked part."""
    cells = np.flatnonzero(uncut)
    zone = np.full(mesh.count, -1)
    part = np.unique(components(links, mesh.count)[cells], return_inverse=True)[1]
    zone[cells] = locate(mesh.centres(cells[largest_of_each(part, mesh.area[cells])]))[part]
    return zone


def find_zones(
    mesh: Polygons, interface: Interface, uncut: Array, links: Array, present: Array
) -> tuple[Array, Array]:
    """Return the zone of each uncut cell (-1 if cut), and of each curve's sides, ``(curves, 2)``.

    In `links`, node ``mesh.count + 2 k + side`` is a side of curve ``k``; `present` tells
    which curves meet the mesh.
    """
    label = components(links, mesh.count + 2 * len(interface))
    zones, first = np.unique(label[: mesh.count][uncut], return_index=True)
    cells = np.flatnonzero(uncut)[first]
    loose = ~np.isin(zones, label[mesh.count :])
    if loose.any() or not present.all():
        extra = _by_geometry(mesh, interface, cells, loose[:, None] | ~present)
        label = components(label[extra], label.max() + 1)[label]
    sides = label[mesh.count :]
    stray = ~np.isin(label[cells], sides)
    if stray.any():
        raise ValueError(
            f"The curves disagree on which side {mesh.place(mesh.centres(cells[stray])[:, 0])} "
            "lies. Leave out those that miss the mesh and cross another."
        )
    number = np.full(label.max() + 1, -1)
    number[np.unique(sides)] = np.arange(len(np.unique(sides)))
    return number[label[: mesh.count]], number[sides].reshape(-1, 2)


def _by_geometry(mesh: Polygons, interface: Interface, cells: Array, wanted: Array) -> Array:
    """Link ``cells[i]`` to curve ``k`` where ``wanted[i, k]`` and no other curve is between."""
    on_curves = np.array([curve(np.mean(curve.domain)) for curve in interface.curves]).T
    points = np.hstack([mesh.centres(cells), on_curves])
    plus = np.array([curve.side(points) > 0 for curve in interface.curves]).T
    of_cells = plus[: len(cells)]
    of_curves = plus[len(cells) :]
    links = []
    for k in np.flatnonzero(wanted.any(axis=0)):
        between = np.delete(of_cells != of_curves[k], k, axis=1).any(axis=1)
        near = wanted[:, k] & ~between
        links.append([cells[near], mesh.count + 2 * k + of_cells[near, k]])
    return np.hstack(links)
