"""The sides of overlapping areas, divided into edges with a label on either hand."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import EPS, Array, show_point
from ..curves.interface import Interface
from .areas import Area
from .fences import fenced
from .noding import SNAP, Edges, coincident, node
from .windings import Windings

# Given the pairs (point, area) that are inside, and the number of points, label each point.
Labeller = Callable[[Array, Array, int], Array]

# The multiples of the snapping distance that are tried in turn.
_SNAP_FACTORS = (1, 3, 10, 30, 100, 1000)


@dataclass(frozen=True)
class Sides:
    """The closed `areas` with their curves, once each, and the `weights`, ``(curves, areas)``.

    The curves from number `first_fence` on are fences. `given` has the areas without those.
    """

    interface: Interface
    areas: list[Area]
    weights: sparse.csr_array
    first_fence: int
    given: list[Area]

    @classmethod
    def of(cls, areas: list[Area], origin: Array, bounds: Array) -> "Sides":
        """Return the sides of `areas` in the coordinates ``x - origin``."""
        once = {id(curve): curve for area in areas for curve in area.curves}
        moved = {key: curve.seen_from(origin, bounds) for key, curve in once.items()}
        given = [replace(area, curves=tuple(moved[id(c)] for c in area.curves)) for area in areas]
        own_count = [len(area.curves) for area in given]
        areas = [area if area.closed else fenced(area.curves[0], bounds) for area in given]

        curves = {id(c): c for a, n in zip(areas, own_count, strict=True) for c in a.curves[:n]}
        first_fence = len(curves)
        curves |= {id(curve): curve for area in areas for curve in area.curves}
        number = {key: k for k, key in enumerate(curves)}
        entries = [
            (weight, number[id(curve)], k)
            for k, area in enumerate(areas)
            for curve, weight in zip(area.curves, area.weights, strict=True)
        ]
        weight, row, column = np.array(entries).T
        weights = sparse.csr_array((weight, (row, column)), (len(curves), len(areas)))
        return cls(Interface(list(curves.values())), areas, weights, first_fence, given)

    @property
    def owner(self) -> Array:
        """The first area that each curve bounds."""
        return self.weights.indices[self.weights.indptr[:-1]]


class Labelled(NamedTuple):
    """Edges with the `labels` on their minus and plus sides, ``(edges, 2)``."""

    edges: Edges
    labels: Array
    positions: Array
    windings: Windings


def labelled_edges(sides: Sides, label: Labeller, origin: Array, bounds: Array) -> Labelled:
    """Return labelled edges that fit together, with as short a snapping distance as does that.

    Where things are about that distance apart, one test may find that they meet and another that
    they do not. A longer distance then leaves no doubt.
    """
    interface = sides.interface
    size = np.ptp(interface.points(*interface.spans).reshape(2, -1), axis=1).max()
    snap = SNAP * min(size, np.ptp(bounds, axis=1).max())
    snap += 16 * (interface.round_off + EPS * np.abs(origin).max())
    for factor in _SNAP_FACTORS:
        labelled = _labelled(sides, label, factor * snap)
        if not len(faults := _unbalanced(interface, labelled)):
            return labelled
    place = show_point(labelled.positions[:, faults[0]] + origin)
    raise ValueError(
        f"The shapes cannot be told apart near {place}, where their sides almost meet. Make those "
        "coincide exactly, or move them further apart."
    )


def _labelled(sides: Sides, label: Labeller, snap: float) -> Labelled:
    interface = sides.interface
    edges, positions = node(interface, snap)

    # Edges that coincide become one, which bounds all their areas.
    first, sense = coincident(interface, edges, snap)
    kept, number = np.unique(first, return_inverse=True)
    merging = sparse.csr_array((sense, (number, edges.curve)), (len(kept), len(interface)))
    edges = edges[kept]
    weights = merging @ sides.weights

    windings = Windings(interface, edges, positions, weights, sides.areas)
    labels = [label(*windings.inside(on_side), len(edges)) for on_side in windings.beside(edges)]
    return Labelled(edges, np.column_stack(labels), positions, windings)


def _unbalanced(interface: Interface, labelled: Labelled) -> Array:
    """Return the vertices where some label's border arrives more or less often than it leaves."""
    edges = labelled.edges
    labels = np.unique(labelled.labels, return_inverse=True)[1].reshape(-1, 2)
    # Both have the shape (edges, ends, sides).
    vertex, label = np.broadcast_arrays(edges.vertices[:, :, None], labels[:, None])
    leaves = interface.orientation[edges.curve, None, None] * [[1, -1], [-1, 1]]
    balance = sparse.csr_array((leaves.ravel(), (vertex.ravel(), label.ravel())))
    return balance.nonzero()[0]
