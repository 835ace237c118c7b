"""The curves, divided at their crossings into arcs that lie in a cell or along an edge."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Stacked, groups, norm
from ..curves.frenet import frame
from ..curves.interface import Interface
from ..meshes.finder import CellFinder
from ..meshes.polygons import Polygons
from .crossings import Crossings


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
    mesh: Polygons,
    finder: CellFinder,
    interface: Interface,
    samples: list[Array],
    crossings: Crossings,
    tol: float,
) -> Arcs:
    """Return the arcs, each placed by looking the distance `tol` to either side of its middle."""
    found = dict(groups(crossings.curve))
    parts = []
    for k, (xi, period) in enumerate(zip(samples, interface.period, strict=True)):
        breaks = np.sort(crossings.xi[found[k]]) if k in found else xi[:1]
        breaks = (
            np.append(breaks, breaks[0] + period) if period else np.hstack([xi[0], breaks, xi[-1]])
        )
        parts.append(np.column_stack([breaks[:-1], breaks[1:]]))
    curve = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    ends = np.vstack(parts)
    at = frame(interface[curve], ends.mean(axis=1))
    cells = _beside(finder, at.point, at.normal, tol)
    length = at.speed * (ends[:, 1] - ends[:, 0])
    _refuse_loose_ends(mesh, finder, interface, samples, tol)
    arcs = Arcs(curve, ends, cells, at.point.T, at.normal.T, length)
    return arcs[(cells.max(axis=1) >= 0) & (length > tol)]


def _beside(finder: CellFinder, point: Array, normal: Array, tol: float) -> Array:
    probes = np.hstack([point - tol * normal, point + tol * normal])
    return finder.locate(probes, tol / 4).reshape(2, -1).T


def _refuse_loose_ends(
    mesh: Polygons, finder: CellFinder, interface: Interface, samples: list[Array], tol: float
) -> None:
    for k in np.flatnonzero(interface.period == 0):
        curve = interface.curves[k]
        at = frame(curve, samples[k][[0, -1]])
        loose = _beside(finder, at.point, at.normal, tol).min(axis=1) >= 0
        if loose.any():
            ends = curve(curve.domain)
            raise ValueError(
                f"Curve {k} is open and ends inside the domain, at "
                f"{mesh.place(ends[:, loose.argmax()])}, so it has no two sides there. Lengthen "
                f"it to the boundary, or close it: its ends are {norm(np.diff(ends))[0]:.3g} apart."
            )
