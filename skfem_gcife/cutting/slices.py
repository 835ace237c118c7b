"""Cut cells, sliced along the curve's normals into slices that lie on one side.

A normal meets a convex cell in one interval of ``eta``, known in closed form. Between the
normals through the corners and the crossings, each end of that interval stays on one edge, so
a slice is ``{a < xi < b, lower(xi) < eta < upper(xi)}`` with smooth bounds. That covers every
kind of cut, has positive weights, and needs no inverse map.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, Stacked, dot, matches, ranges
from ..base.gauss import gauss
from ..curves.frenet import Frame, frame
from ..curves.interface import Interface
from ..meshes.polygons import Polygons
from .crossings import Crossings

# In place of a cell's edge number, as a bound of a slice.
CURVE = -1
# In units of `tol`: material that narrows to this width is pinched to a point, and falls apart.
PINCH = 32
# Material that is nowhere wider than this is a hairline. It is pinched everywhere, but must not
# fall apart, since one face may run along all of it.
HAIRLINE = 4 * PINCH
# A slice is halved, at most so often, until Gauss rules with these numbers of lines agree on it.
_MOST_HALVINGS = 5
LONG_RULE = 9
SHORT_RULE = 4


@dataclass(frozen=True)
class Slices(Stacked):
    """Slices of the cut cells number `cut`, sorted by that, on `side` 0 (minus) or 1 (plus).

    `ends`, ``(n, 2)``, is the range of ``xi``; `bounds`, ``(n, 2)``, names the edge of `cell`,
    or `CURVE`, at the lower and upper end in ``eta``.
    """

    cut: Array
    cell: Array
    curve: Array
    side: Array
    ends: Array
    bounds: Array


def normals(
    mesh: Polygons, interface: Interface, slices: Slices, nodes: Array
) -> tuple[Array, Frame, Array, Array]:
    """Return ``xi``, the frame, and the two bounds of ``eta`` at `nodes` in ``[0, 1]``."""
    xi = slices.ends[:, :1] + np.diff(slices.ends) * nodes
    at = frame(interface[slices.curve], xi)
    corner, inward = (
        a[:, slices.bounds.T, np.arange(len(slices)), None] for a in mesh.half_planes(slices.cell)
    )
    slope = dot(at.normal[:, None], inward)
    # An edge that runs along a normal bounds only a slice as narrow as round-off.
    slope[(slices.bounds.T[..., None] == CURVE) | (slope == 0)] = np.inf
    lower, upper = dot(corner - at.point[:, None], inward) / slope
    # Where a slice ends in a point, rounding can swap its bounds.
    return xi, at, lower, np.maximum(lower, upper)


def slice_cells(
    mesh: Polygons,
    interface: Interface,
    cells: Array,
    curve: Array,
    corner_xi: Array,
    crossings: Crossings,
    tol: float,
) -> Slices:
    """Slice `cells`, cut by `curve`, whose corners have the parameters `corner_xi`."""
    first = corner_xi.min(axis=1)
    last = corner_xi.max(axis=1)
    edge, matched = matches(crossings.edge, mesh.cell_edges[:, cells].T.ravel())
    cut = edge // corner_xi.shape[1]
    xi = interface.unwrap(curve[cut], crossings.xi[matched], (first + last)[cut] / 2)
    between_corners = (first[cut] < xi) & (xi < last[cut])
    keep = between_corners & (crossings.curve[matched] == curve[cut])
    cut = np.append(np.repeat(np.arange(len(cells)), corner_xi.shape[1]), cut[keep])
    xi = np.append(corner_xi, xi[keep])
    order = np.lexsort((xi, cut))
    cut = cut[order]
    xi = xi[order]
    strip = cut[:-1] == cut[1:]
    cut = cut[1:][strip]
    ends = np.column_stack([xi[:-1], xi[1:]])[strip]

    # The middle normal of each strip tells which edges bound it, and which sides it has.
    at = frame(interface[curve[cut]], ends.mean(axis=1))
    corner, inward = mesh.half_planes(cells[cut])
    slope = dot(at.normal[:, None], inward)
    eta = dot(corner - at.point[:, None], inward) / np.where(slope == 0, np.nan, slope)
    entries = np.where(slope > 0, eta, -np.inf)
    exits = np.where(slope < 0, eta, np.inf)
    lower = entries.max(axis=0)
    upper = exits.min(axis=0)
    below = entries.argmax(axis=0)
    above = exits.argmin(axis=0)
    wide = at.speed * (ends[:, 1] - ends[:, 0]) > tol
    minus = np.column_stack([below, np.where(upper < 0, above, CURVE)])
    plus = np.column_stack([np.where(lower > 0, below, CURVE), above])
    exists = np.array([np.minimum(upper, 0) - lower, upper - np.maximum(lower, 0)]) > tol / 4
    side, strips = np.nonzero(exists & wide)
    cut = cut[strips]
    bounds = np.array([minus, plus])[side, strips]
    slices = Slices(cut, cells[cut], curve[cut], side, ends[strips], bounds)
    order = np.argsort(cut, kind="stable")
    slices = slices[order]
    return _joined(slices, _goes_on(mesh, interface, slices, tol))


def _goes_on(mesh: Polygons, interface: Interface, slices: Slices, tol: float) -> Array:
    """Tell which slices, all but the first, share more than a point with the one before."""
    _, at, lower, upper = normals(mesh, interface, slices, np.linspace(0, 1, 3))
    gap = (slices.ends[1:, 0] - slices.ends[:-1, 1]) * at.speed[1:, 0]
    # Where an edge all but runs along the normals, its own slice cannot tell the width.
    width = np.maximum((upper - lower)[:-1, -1], (upper - lower)[1:, 0])
    is_hairline = (upper - lower).max(axis=1) <= HAIRLINE * tol
    is_open = (width > PINCH * tol) | is_hairline[:-1] & is_hairline[1:]
    same_side = (np.diff(slices.cut) == 0) & (np.diff(slices.side) == 0)
    return same_side & (gap <= PINCH * tol) & is_open


def _joined(slices: Slices, goes_on: Array) -> Slices:
    """Join neighbours with the same bounds: a corner need only break its own side."""
    if not len(slices):
        return slices
    same = goes_on & (slices.bounds[1:] == slices.bounds[:-1]).all(axis=1)
    first = np.append(True, ~same)
    last = np.append(~same, True)
    ends = np.column_stack([slices.ends[first, 0], slices.ends[last, 1]])
    return replace(slices[first], ends=ends)


def connected(mesh: Polygons, interface: Interface, slices: Slices, tol: float) -> Array:
    """Number the sets of `slices` that hang together."""
    return np.append(0, np.cumsum(~_goes_on(mesh, interface, slices, tol)))[: len(slices)]


def conforming_parts(cell: Array, ends: Array) -> tuple[Array, Array]:
    """Break slices where any other of their `cell` `ends`, so that neighbours share their nodes.

    Returns each part's slice, and its ends.
    """
    order = np.lexsort((ends.ravel(), np.repeat(cell, 2)))
    place = np.argsort(order).reshape(-1, 2)
    whole, start = ranges(place[:, 0], np.maximum(place[:, 0], place[:, 1]))
    parts = ends.ravel()[order][np.column_stack([start, start + 1])]
    is_wide = parts[:, 0] < parts[:, 1]
    return whole[is_wide], parts[is_wide]


def measure(mesh: Polygons, interface: Interface, slices: Slices) -> Array:
    """Return the slices' areas by a long and a short rule, and their least ``1 + eta kappa``."""
    nodes, weights = np.hstack([gauss(LONG_RULE), gauss(SHORT_RULE)])
    _, at, lower, upper = normals(mesh, interface, slices, nodes)
    stretch = 1 + np.array([lower, upper]) * at.curvature
    terms = at.speed * (upper - lower) * stretch.mean(axis=0) * weights * np.diff(slices.ends)
    return np.vstack([np.add.reduceat(terms.T, [0, LONG_RULE]), stretch.min(axis=(0, 2))])


def resolved(
    mesh: Polygons, interface: Interface, slices: Slices, roughness: float, tol: float
) -> tuple[Slices, Array, Array]:
    """Halve slices until a short rule has their area to `roughness`.

    Returns them with their areas and their least ``1 + eta kappa``.
    """
    measured = measure(mesh, interface, slices)
    for _ in range(_MOST_HALVINGS):
        whole = mesh.area[slices.cell]
        rough = np.abs(measured[0] - measured[1]) > roughness * whole + tol * np.sqrt(whole)
        if not rough.any():
            break
        first = np.cumsum(1 + rough)[rough] - 2
        parent = np.repeat(np.arange(len(slices)), 1 + rough)
        slices = slices[parent]
        measured = measured[:, parent]
        is_half = rough[parent]
        slices.ends[first, 1] = slices.ends[first + 1, 0] = slices.ends[first].mean(axis=1)
        measured[:, is_half] = measure(mesh, interface, slices[is_half])
    return slices, measured[0], measured[2]
