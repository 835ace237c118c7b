"""Sample the user's data along the normals of cut cells, on one side at a time."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..curves.frenet import frame
from ..cutting.cut_mesh import CutMesh
from ..local.series import one_sided_series, series_nodes
from ..local.side import moment_nodes


class Normals:
    """The normals at each cut cell's moment nodes.

    `xi` has shape ``(cut cells, nodes)``; `x` and `normal` have a further first axis of 2.
    """

    def __init__(self, cuts: CutMesh, degree: int) -> None:
        self._cuts, self._degree = cuts, degree
        self.xi = cuts.xi_mid[:, None] + cuts.xi_h[:, None] * moment_nodes(degree)
        at = frame(cuts.interface[cuts.curve], self.xi)
        self._foot, self.normal = at.point, at.normal
        self.x = at.point + cuts.mesh.origin[:, None, None]

    @cached_property
    def _reach(self) -> Array:
        """How far, in units of ``eta_h``, each side's normals run without leaving their zone."""
        cuts = self._cuts
        reach = np.multiply.outer([-1.0, 1.0], np.ones_like(self.xi))
        side, cut, node = np.nonzero(reach)
        for _ in range(30):
            step = reach[side, cut, node] * cuts.eta_h[cut] * self.normal[:, cut, node]
            zone = cuts.zone_at(self._foot[:, cut, node] + step)
            astray = (zone >= 0) & (zone != cuts.side_zone[cuts.curve[cut], side])
            if not astray.any():
                break
            side, cut, node = side[astray], cut[astray], node[astray]
            reach[side, cut, node] /= 2
        return reach

    def series(self, data: Callable[[Array, Array], Array], side: int) -> tuple[Array, Array]:
        """Return the `one_sided_series` of ``data(zone, x)`` on `side`."""
        cuts, reach = self._cuts, self._reach[side]
        eta = (reach * cuts.eta_h[:, None])[..., None] * series_nodes(self._degree)
        samples = data(
            cuts.side_zone[cuts.curve, side], self.x[..., None] + eta * self.normal[..., None]
        )
        return one_sided_series(samples, reach, self._degree)
