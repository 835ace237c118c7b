"""Which cells the curves run through, and in which of those the Frenet map is valid."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, Stacked, dot, largest_of_each, norm
from ..base.caching import cached_property
from ..base.roots import bracketed_zeros
from ..curves.extension import Extended
from ..curves.frenet import frame, to_frenet
from ..curves.interface import Interface
from ..curves.polynomial import SimpleCurve
from ..meshes.polygons import Polygons
from ..regions.stretches import Stretches
from .overlay import Overlay
from .points import FrenetPoints
from .slices import CURVE, Slices, resolved, slice_cells

# In units of `tol`: a point this far from an edge or a corner is surely off it.
CLEAR = 8
# An arc that takes this share of a closed curve is all of it, but for a touching point.
_WHOLE_CURVE = 0.99
# How far, in half widths of a cell's box, round-off may put an arc or a point from its middle.
_ARC_REACH = 1.001
_POINT_REACH = 1.01
# The slices must add up to their cell within this share of its area, plus a rim of so many `tol`.
_AREA_ERROR = 1e-5
_AREA_RIM = 32

_FOLDS = "the curve bends so tightly that its normals meet in the cell"


@dataclass(frozen=True)
class Standards:
    """What is asked of the cutting.

    Attributes
    ----------
    stretch
        The least ``1 + eta kappa`` allowed in a cut cell; at zero the Frenet map folds.
    roughness
        The share of its cell by which a short rule may miss a slice's area. The rules in use are
        over twice as long, and miss by about the square of that.
    tolerant
        Whether smooth curves may leave core cells, whose error someone else is to estimate.
    maps
        Whether to map cells by their curve's Frenet coordinates at all. Pieces need no such map,
        and without it every cell with a curve is a core cell.
    """

    stretch: float = 0.05
    roughness: float = 3e-8
    tolerant: bool = False
    maps: bool = True


STRICT = Standards()


@dataclass(frozen=True)
class _Candidates(Stacked):
    """`cells` with one `curve`, and their corners' Frenet coordinates ``(cells, corners)``."""

    cells: Array
    curve: Array
    eta: Array
    xi: Array


class Survey(Overlay):
    """An `Overlay` whose cells are sorted into kinds.

    A cell that a curve runs through is *cut* if it holds one smooth stretch whose normals fill it
    once, with ``1 + eta kappa`` as the `standards` ask. Otherwise it is a *core* cell.

    Attributes
    ----------
    cells, curve, number
        The cut cells, the curve in each, and every cell's place among them, or -1.
    eta_h, xi_mid, xi_h
        The half height, middle and half width of each cut cell's box in Frenet coordinates.
    eta_range
        The least and the greatest ``eta`` among each cut cell's corners and the curve.
    slices, slice_areas
        The parts of the cut cells.
    cores, faults
        The core cells, and the same by the reason that they are not cut cells.

    Arrays over all cells have a last entry that answers for cell -1, the outside.
    """

    def __init__(self, mesh: Polygons, stretches: Stretches, standards: Standards = STRICT) -> None:
        super().__init__(mesh, stretches)
        self.standards = standards
        self.faults: dict[str, Array] = {}
        cells, curve, guess = self._with_one_curve()
        self.interface = self._extended(cells, curve)
        candidates = self._with_one_stretch(self._mapped(cells, curve, guess))
        self._keep(self._sliced(candidates))
        self.cores = np.flatnonzero(self.mixed & (self.number < 0))

    def _blame(self, cells: Array, cause: str) -> None:
        if len(cells):
            self.faults[cause] = np.union1d(self.faults.get(cause, cells), cells)

    def _numbered(self, cells: Array) -> Array:
        number = np.full(self.mesh.count + 1, -1)
        number[cells] = np.arange(len(cells))
        return number

    def _with_one_curve(self) -> tuple[Array, Array, Array]:
        """Return the cells with arcs of one curve only, that curve, and a parameter in each."""
        arcs = self.arcs[self.arcs.cutting & self.standards.maps]
        cell = arcs.cells[:, 0]
        period = self.stretches.interface.period[arcs.curve]
        longest = arcs[largest_of_each(cell, arcs.length)]
        cells = longest.cells[:, 0]
        shared = arcs.curve != longest.curve[np.searchsorted(cells, cell)]
        whole = (period > 0) & (np.diff(arcs.ends)[:, 0] > _WHOLE_CURVE * period)
        self._blame(cell[shared], "two curves share the cell")
        self._blame(cell[whole], "a whole curve fits inside the cell")
        sound = ~np.isin(cells, cell[shared | whole])
        return cells[sound], longest.curve[sound], longest.ends[sound].mean(axis=1)

    def _extended(self, cells: Array, curve: Array) -> Interface:
        """Return the curves, with users' open ones continued as far as the cells at their ends."""
        interface = self.stretches.interface
        tails = {}
        for k in np.unique(curve):
            original = interface.curves[k]
            if isinstance(original, SimpleCurve) and not original.periodic:
                near = cells[curve == k]
                size = self.mesh.diameters(near)
                distance = norm(
                    self.mesh.centres(near)[:, None] - original(original.domain)[..., None]
                )
                close = distance <= np.maximum(size, distance.min(axis=1, keepdims=True))
                tails[k] = Extended(original, tuple((size * close).max(axis=1)))
        if not tails:
            return interface
        return Interface([tails.get(k, original) for k, original in enumerate(interface.curves)])

    def _mapped(self, cells: Array, curve: Array, guess: Array) -> _Candidates:
        """Return the cells whose corners have valid Frenet coordinates."""
        curves = self.interface[curve]
        corners = self.mesh.corners[:, :, cells].swapaxes(1, 2)
        eta, xi = to_frenet(curves, corners, guess[:, None])
        curvature = frame(curves, np.where(np.isnan(xi), guess[:, None], xi)).curvature
        valid = (1 + eta * curvature > self.standards.stretch).all(axis=1)
        self._blame(cells[~valid], _FOLDS)
        return _Candidates(cells, curve, eta, xi)[valid]

    def _with_one_stretch(self, candidates: _Candidates) -> _Candidates:
        """Return the cells whose arcs all lie between the normals through their corners."""
        number = self._numbered(candidates.cells)
        arc, side = np.nonzero(number[self.arcs.cells] >= 0)
        cut = number[self.arcs.cells[arc, side]]
        is_same_curve = self.arcs.curve[arc] == candidates.curve[cut]
        cut = cut[is_same_curve]
        middle = self.arcs.ends[arc[is_same_curve]].mean(axis=1)
        half_width = np.ptp(candidates.xi, axis=1)[cut] / 2
        centre = candidates.xi.min(axis=1)[cut] + half_width
        offset = self.interface.unwrap(candidates.curve[cut], middle, centre) - centre
        astray = cut[np.abs(offset) > _ARC_REACH * half_width]
        self._blame(candidates.cells[astray], "two separate stretches of the curve share the cell")
        return candidates[np.bincount(astray, minlength=len(candidates)) == 0]

    def _sliced(self, candidates: _Candidates) -> _Candidates:
        """Find the `slices`, and return the cells that they fill."""
        mesh = self.mesh
        cells = candidates.cells
        tol = self.tol
        slices = slice_cells(
            mesh, self.interface, cells, candidates.curve, candidates.xi, self.crossings, tol
        )
        slices, area, stretch = resolved(
            mesh, self.interface, slices, self.standards.roughness, tol
        )
        missing = np.bincount(slices.cut, area, len(cells)) - mesh.area[cells]
        allowed = _AREA_ERROR * mesh.area[cells] + _AREA_RIM * tol * mesh.diameters(cells)
        sound = np.abs(missing) <= allowed
        sound[slices.cut[~(stretch > self.standards.stretch)]] = False
        self._blame(cells[~sound], _FOLDS)
        invented = slices.cut[self._past_an_end(slices)]
        self._blame(cells[invented], "the curve ends in the cell")
        sound[invented] = False

        kept = sound[slices.cut]
        self.slices = replace(slices[kept], cut=(np.cumsum(sound) - 1)[slices.cut[kept]])
        self.slice_areas = area[kept]
        self.least_stretch = float(stretch[kept].min(initial=1))
        return candidates[sound]

    def _past_an_end(self, slices: Slices) -> Array:
        """Tell which slices are bounded by a stretch's continuation past its corner."""
        cornered = (self.interface.period == 0)[:, None] & ~self.stretches.loose
        start, end = np.where(cornered, self.interface.domain, [-np.inf, np.inf])[slices.curve].T
        beyond = np.maximum(start - slices.ends[:, 0], slices.ends[:, 1] - end)
        suspects = np.flatnonzero((slices.bounds == CURVE).any(axis=1) & (beyond > 0))
        speed = frame(self.interface[slices.curve[suspects]], slices.ends[suspects, 0]).speed
        past = np.zeros(len(slices), dtype=bool)
        past[suspects] = beyond[suspects] * speed > _AREA_RIM * self.tol
        return past

    def _keep(self, cut: _Candidates) -> None:
        self.cells, self.curve, self.number = cut.cells, cut.curve, self._numbered(cut.cells)
        self.eta_h = np.abs(cut.eta).max(axis=1)
        self.xi_h = np.ptp(cut.xi, axis=1) / 2
        self.xi_mid = cut.xi.min(axis=1) + self.xi_h
        self.eta_range = np.array(
            [cut.eta.min(axis=1, initial=0), cut.eta.max(axis=1, initial=0)]
        ).T

    @cached_property
    def inner_corners(self) -> tuple[Array, Array]:
        """Pairs ``(corner, cell)``: the stretches' corners off the boundary, and their cells."""
        corner, cell = self.finder.holding(self.stretches.corners, CLEAR * self.tol)
        outer = self.mesh.edge_cells[1, self.mesh.cell_edges[:, cell]] < 0
        on_edge = self.mesh.depths(cell, self.stretches.corners[:, corner]) <= CLEAR * self.tol
        inner = ~np.isin(corner, corner[(outer & on_edge).any(axis=0)])
        return corner[inner], cell[inner]

    def frenet_points(self, cut: Array, x: Array, side: Array | None = None) -> FrenetPoints:
        """Map points ``(2, rows, n)`` of the cut cells number `cut` to Frenet coordinates.

        By default a row is on the side of its first point.
        """
        curves = self.interface[self.curve[cut]]
        eta, xi = to_frenet(curves, x, self.xi_mid[cut, None])
        astray = ~(np.abs(xi - self.xi_mid[cut, None]) <= _POINT_REACH * self.xi_h[cut, None])
        if astray.any():
            xi[astray] = self._feet_in_box(cut[np.nonzero(astray)[0]], x[:, astray])
        at = frame(curves, xi)
        eta[astray] = dot(x - at.point, at.normal)[astray]
        side = (eta[:, 0] > 0).astype(int) if side is None else side
        return FrenetPoints.on(at, cut, side, xi, eta[..., None])

    def _feet_in_box(self, cut: Array, x: Array) -> Array:
        """Find the feet that Newton's method missed. The normals fill a cell, so each has one."""

        def ahead(rows: Array, xi: Array) -> tuple[Array, Array]:
            g, g1, g2 = self.interface[self.curve[cut[rows]]].jet(xi, 2)
            return dot(x[:, rows] - g, g1), dot(x[:, rows] - g, g2) - dot(g1, g1)

        every = np.arange(len(cut))
        ends = self.xi_mid[cut, None] + self.xi_h[cut, None] * [-1, 1]
        values = np.column_stack([ahead(every, xi)[0] for xi in ends.T])
        # A point on a corner's own normal may lie a hair outside.
        values = np.abs(values) * [1, -1]
        return bracketed_zeros(ahead, ends, values)
