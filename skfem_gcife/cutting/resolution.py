"""The refusal of a mesh that does not resolve the interface, with a size that would."""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial import cKDTree

from ..base.arrays import Array, norm
from ..curves.curve import Curve
from ..curves.frenet import frame, to_frenet
from ..curves.interface import Interface
from ..curves.spline import SplineCurve
from ..meshes.finder import CellFinder
from ..meshes.polygons import Polygons

# With edges this long, a cell's diagonal stays under 0.8 of every radius of curvature and gap.
_EDGE_OVER_REACH = 0.52
# A bend matters if it is within this many of its radii of the mesh, where a cell could reach it.
_BEND_REACH = 1.5
# Curves this share of the mesh's size apart touch.
_TOUCHING = 1e-9
# A curve needs half a turn, which is over this many radii, to come back to itself.
_HALF_TURN = 2.5


class MeshTooCoarseError(ValueError):
    """The mesh does not resolve the interface.

    Attributes
    ----------
    cells
        The indices of the cells at fault.
    suggested_size
        A length of cell edges, near the interface, that does resolve it.
    """

    def __init__(self, message: str, cells: Array, suggested_size: float) -> None:
        super().__init__(message)
        self.cells = cells
        self.suggested_size = suggested_size

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.cells, self.suggested_size)


def too_coarse(
    mesh: Polygons, finder: CellFinder, interface: Interface, cells: Array, cause: str
) -> ValueError:
    """Return the error for `cells`: `MeshTooCoarseError`, unless no mesh would do."""
    cells = np.unique(cells)
    reach = clearance(mesh, finder, interface, float(mesh.diameters(cells).max()))
    size = float(f"{_EDGE_OVER_REACH * reach:.2g}")
    measured = any(isinstance(curve, SplineCurve) for curve in interface.curves)
    hint = " If the spline follows noise in its points, raise its tolerance instead." * measured
    return MeshTooCoarseError(
        f"The mesh is too coarse at cell {cells[0]}, near "
        f"{mesh.place(mesh.centres(cells[:1])[:, 0])} ({len(cells)} such in all): {cause}. "
        "Refine it where it must be with mesh = resolve(mesh, interface), or let solve_adaptive "
        f"do so; or use cells with edges of at most {size:g} near the interface.{hint}",
        cells,
        size,
    )


def clearance(mesh: Polygons, finder: CellFinder, interface: Interface, limit: float) -> float:
    """Return the least of `limit`, the radii of curvature, and the gaps between stretches.

    Raises `ValueError` if two stretches meet.
    """
    tables = [_table(curve) for curve in interface.curves]
    point, bend = (np.concatenate([table[k] for table in tables], axis=-1) for k in (2, 3))
    outside = norm(point - np.clip(point, mesh.bounds[:, :1], mesh.bounds[:, 1:]))
    sharpest = max(
        1 / limit, bend[(outside < limit) & (outside * bend < _BEND_REACH)].max(initial=0)
    )
    gap, where, curves = _narrowest(finder, interface, tables, 1 / sharpest)
    if gap <= _TOUCHING * mesh.extent:
        who = (
            "Curves {} and {} cross or touch" if len(set(curves)) > 1 else "Curve {} touches itself"
        )
        raise ValueError(
            f"{who.format(*sorted(curves))} at {mesh.place(where)}. A plain list must hold "
            "disjoint curves. Name their materials with Regions, where they may overlap."
        )
    return min(gap, 1 / sharpest)


def _table(curve: Curve) -> tuple[Array, Array, Array, Array]:
    """Return dense parameters, with their arclengths, points and absolute curvatures."""
    count = len(curve.samples)
    xi = np.interp(np.linspace(0, count - 1, max(4 * count, 256)), np.arange(count), curve.samples)
    at = frame(curve, xi)
    return xi, cumulative_trapezoid(at.speed, xi, initial=0), at.point, np.abs(at.curvature)


def _narrowest(
    finder: CellFinder, interface: Interface, tables: list[Any], radius: float
) -> tuple[float, Array, tuple[int, int]]:
    """Return the least gap under `radius` in the mesh, its place, and the two curves."""
    lengths = np.array([table[1][-1] for table in tables])
    spacing = max(radius / 6, lengths.sum() / 200_000)
    grids = [np.linspace(0, length, int(length / spacing) + 8) for length in lengths]
    curve = np.repeat(np.arange(len(grids)), list(map(len, grids)))
    each = [np.interp(s, table[1], table[0]) for s, table in zip(grids, tables, strict=True)]
    s, xi, step = map(np.concatenate, (grids, each, [np.gradient(xi) for xi in each]))
    point = interface[curve].jet(xi, 0)[0]
    i, j = cKDTree(point.T).query_pairs(radius + spacing, output_type="ndarray").T
    apart = np.abs(s[i] - s[j])
    apart = np.where(
        interface.period[curve[i]] > 0, np.minimum(apart, lengths[curve[i]] - apart), apart
    )
    separate = (curve[i] != curve[j]) | (apart > _HALF_TURN * radius + 2 * spacing)
    separate[separate] = finder.locate(point[:, i[separate]], spacing) >= 0
    i = i[separate]
    j = j[separate]
    order = np.lexsort((norm(point[:, i] - point[:, j]), i))
    nearest = order[np.unique(i[order], return_index=True)[1]]
    i = i[nearest]
    j = j[nearest]
    if not len(i):
        return np.inf, point[:, 0], (0, 0)

    centre = xi[i]
    width = step[i]
    for _ in range(20):  # zoom in on the closest approach, from the most promising samples
        trial = centre[:, None] + width[:, None] * np.linspace(-1, 1, 9)
        x = interface[curve[i]].jet(trial, 0)[0]
        eta, foot = to_frenet(interface[curve[j]], x, xi[j, None])
        valid = np.abs(foot - xi[j, None]) <= 4 * step[j, None]
        valid &= finder.locate(x.reshape(2, -1), 1e-9 * spacing).reshape(valid.shape) >= 0
        gaps = np.where(valid, np.abs(eta), np.inf)
        best = np.argsort(gaps.min(axis=1))[:100]
        i = i[best]
        j = j[best]
        width = width[best] / 4
        centre = trial[best, gaps[best].argmin(axis=1)]
    first = curve[i[0]]
    second = curve[j[0]]
    return float(gaps.min()), interface.curves[first](centre[0]), (first, second)
