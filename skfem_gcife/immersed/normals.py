"""Sample the user's data along the normals of cut cells, on one side at a time."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from ..base.caching import cached_property
from ..base.gauss import gauss
from ..curves.frenet import frame, laplacian_series
from ..cutting.cut_mesh import CutMesh
from ..cutting.quadrature import SliceGrid
from ..local.series import extrapolated, one_sided_series, series_nodes
from ..local.side import Geometry, moment_nodes

# Halving a normal this often leaves it a billionth of its cell.
_MOST_HALVINGS = 30

Data = Callable[[Array, Array], Array]


class Normals:
    """The normals at each cut cell's moment nodes.

    `xi` has shape ``(cut cells, nodes)``; `x` and `normal` have a further first axis of 2.
    """

    def __init__(self, cuts: CutMesh, degree: int) -> None:
        self._cuts = cuts
        self._degree = degree
        self.xi = cuts.xi_mid[:, None] + cuts.xi_h[:, None] * moment_nodes(degree)
        at = frame(cuts.interface[cuts.curve], self.xi)
        self._foot = at.point
        self.normal = at.normal
        self._tangent = at.tangent
        self.x = at.point + cuts.mesh.origin[:, None, None]

    def geometry(self, cut: Array | slice, axisymmetric: bool) -> Geometry:
        """Return the boxes and the metric of the cut cells number `cut`."""
        cuts = self._cuts
        terms = self._degree + 1
        metric = laplacian_series(cuts.interface[cuts.curve[cut]], self.xi[cut], terms)
        metric *= cuts.eta_h[cut, None, None] ** np.arange(terms)
        axes = np.array([self.normal[:, cut], self._tangent[:, cut]])
        radius = self.x[0, cut] if axisymmetric else None
        return Geometry(self._degree, cuts.eta_h[cut], cuts.xi_h[cut], metric, axes, radius)

    @cached_property
    def _reach(self) -> tuple[Array, Array]:
        """How far, in units of ``eta_h``, each side's normals run without entering another zone.

        The second result tells which cut cells have a normal that leaves the mesh.
        """
        cuts = self._cuts
        reach = np.multiply.outer([-1.0, 1.0], np.ones_like(self.xi))
        feet = cuts.finder.locate(self._foot.reshape(2, -1), cuts.tol).reshape(self.xi.shape)
        leaves = np.asarray((feet < 0).any(axis=1))
        side, cut, node = np.nonzero(reach)
        for _ in range(_MOST_HALVINGS):
            step = reach[side, cut, node] * cuts.eta_h[cut] * self.normal[:, cut, node]
            zone = cuts.zone_at(self._foot[:, cut, node] + step)
            leaves[cut[zone < 0]] = True
            astray = (zone >= 0) & (zone != cuts.side_zone[cuts.curve[cut], side])
            if not astray.any():
                break
            side = side[astray]
            cut = cut[astray]
            node = node[astray]
            reach[side, cut, node] /= 2
        # A normal may also cut across a re-entrant corner of the boundary.
        on_boundary = np.isin(
            cuts.mesh.cells[:, cuts.cells], cuts.mesh.edges[:, cuts.mesh.outer_edges]
        )
        return reach, leaves | on_boundary.any(axis=0)

    def series(self, data: Data, side: int) -> tuple[Array, Array]:
        """Return the `one_sided_series` of ``data(zone, x)`` on `side`.

        Data is asked for within the mesh only, since it may be an earlier solution.
        """
        cuts = self._cuts
        reach, doubtful = self._reach
        eta = (reach[side] * cuts.eta_h[:, None])[..., None] * series_nodes(self._degree)
        x = self._foot[..., None] + eta * self.normal[..., None]
        outside = np.zeros(eta.shape, dtype=bool)
        cells = cuts.finder.locate(x[:, doubtful].reshape(2, -1), cuts.tol)
        outside[doubtful] = cells.reshape(-1, *eta.shape[1:]) < 0
        whole = ~outside.any(axis=(1, 2))
        zone = cuts.side_zone[cuts.curve, side]
        sampled = data(zone[whole], x[:, whole] + cuts.mesh.origin[:, None, None, None])
        rest = [
            self._filled(data, int(k), side, x[:, k], outside[k]) for k in np.flatnonzero(~whole)
        ]
        samples = np.empty(eta.shape, dtype=np.result_type(sampled, *rest[:1]))
        samples[whole], samples[~whole] = sampled, np.reshape(rest, (-1, *eta.shape[1:]))
        return one_sided_series(samples, reach[side], self._degree)

    def _filled(self, data: Data, cut: int, side: int, x: Array, outside: Array) -> Array:
        """Return `data` at one cell's points `x`; those `outside` get a fit to its own side."""
        cuts = self._cuts
        slices = cuts.slices[(cuts.slices.cut == cut) & (cuts.slices.side == side)]
        nodes = gauss(self._degree + 4)[0]
        inner_points = SliceGrid(cuts, slices, nodes).at(nodes)[0].x.reshape(2, -1)
        known = np.hstack([x[:, ~outside], inner_points])
        if not known.size:  # the curve only grazes the mesh, so this side does not count
            known = cuts.arcs.middle[(cuts.arcs.cells == cuts.cells[cut]).all(axis=1)].T
        zone = cuts.side_zone[cuts.curve[[cut]], side]
        (values,) = data(zone, (known + cuts.mesh.origin[:, None])[:, None])
        samples = np.empty(outside.shape, dtype=values.dtype)
        samples[~outside] = values[: (~outside).sum()]
        samples[outside] = extrapolated(known, values, x[:, outside], self._degree + 3)
        return samples
