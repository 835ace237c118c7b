"""The curves, divided at their crossings into arcs that lie in a cell or along an edge."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Stacked, norm
from ..curves.frenet import frame
from ..meshes.finder import CellFinder
from ..meshes.polygons import Polygons
from ..regions.stretches import HAIR, Stretches
from .crossings import Crossings, find_crossings


@dataclass(frozen=True)
class Arcs(Stacked):
    """Stretches of `curve` between the parameters `ends`, ``(n, 2)``, that meet the mesh.

    `cells`, ``(n, 2)``, holds the cell on the minus and on the plus side: the same one if the
    arc cuts it, two if it runs along their edge, and one with -1 along the boundary.
    `middle` and `normal`, ``(n, 2)``, are taken halfway; `length` is a rough one.
    """

    curve: Array
    ends: Array
    cells: Array
    middle: Array
    normal: Array
    length: Array

    @property
    def cutting(self) -> Array:
        """Whether each arc runs through a cell."""
        return self.cells[:, 0] == self.cells[:, 1]


def find_arcs(
    mesh: Polygons, finder: CellFinder, stretches: Stretches, crossings: Crossings, tol: float
) -> Arcs:
    """Return the arcs, each placed by looking the distance `tol` to either side of its middle."""
    if stretches.fences is not None:
        _refuse_fences(mesh, finder, stretches.fences, tol)
    _refuse_loose_ends(mesh, finder, stretches, tol)
    interface = stretches.interface
    is_open = interface.period == 0
    uncrossed = np.bincount(crossings.curve, minlength=len(interface)) == 0
    tipped, tip = np.nonzero(np.column_stack([is_open | uncrossed, is_open]))
    curve = np.append(tipped, crossings.curve)
    pairs, ends = interface.between(curve, np.append(stretches.domain[tipped, tip], crossings.xi))
    curve = curve[pairs[:, 0]]
    at = frame(interface[curve], ends.mean(axis=1))
    cells = _beside(finder, at.point, at.normal, tol)
    length = at.speed * (ends[:, 1] - ends[:, 0])
    arcs = Arcs(curve, ends, cells, at.point.T, at.normal.T, length)
    return arcs[(cells.max(axis=1) >= 0) & (length > tol)]


def _beside(finder: CellFinder, point: Array, normal: Array, tol: float) -> Array:
    probes = np.hstack([point - tol * normal, point + tol * normal])
    return finder.locate(probes, tol / 4).reshape(2, -1).T


def _refuse_fences(mesh: Polygons, finder: CellFinder, fences: Stretches, tol: float) -> None:
    arcs = find_arcs(mesh, finder, fences, find_crossings(mesh, finder, fences, tol), tol)
    inside = arcs[(arcs.cells.min(axis=1) >= 0) & (arcs.length > 2 * HAIR * mesh.extent)]
    if len(inside):
        raise ValueError(
            f"Shape {fences.owner[inside.curve[0]]} is an open curve that ends inside the domain, "
            f"or does not divide it: its two sides would meet at {mesh.place(inside.middle[0])}, "
            "beyond its end. Lengthen it to the boundary, or close it in an Outline."
        )


def _refuse_loose_ends(
    mesh: Polygons, finder: CellFinder, stretches: Stretches, tol: float
) -> None:
    curve, end = np.nonzero(stretches.loose)
    if not len(curve):
        return
    at = frame(stretches.interface[curve], stretches.domain[curve, end])
    for k in np.flatnonzero(_beside(finder, at.point, at.normal, tol).min(axis=1) >= 0):
        loose_curve = stretches.interface.curves[curve[k]]
        ends = loose_curve(loose_curve.domain)
        raise ValueError(
            f"Curve {stretches.owner[curve[k]]} is open and ends inside the domain, at "
            f"{mesh.place(ends[:, end[k]])}, so it has no two sides there. Lengthen it to the "
            f"boundary, or close it: its ends are {norm(np.diff(ends))[0]:.3g} apart."
        )
