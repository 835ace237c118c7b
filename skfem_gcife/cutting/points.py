"""Points of cut cells in Frenet coordinates."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Stacked
from ..curves.frenet import Frame


@dataclass(frozen=True)
class FrenetPoints(Stacked):
    """Rows of points, each row on `side` 0 or 1 of the cut cell number `cut`.

    A row's points lie on normals: `xi`, `speed` and `curvature` have shape ``(rows, normals)``,
    the vectors ``(rows, 2, normals)``, and `eta` ``(rows, normals, points)``.
    """

    cut: Array
    side: Array
    xi: Array
    eta: Array
    foot: Array
    tangent: Array
    normal: Array
    speed: Array
    curvature: Array

    @classmethod
    def on(cls, at: Frame, cut: Array, side: Array, xi: Array, eta: Array) -> "FrenetPoints":
        """Return the points ``(eta, xi)``, given the frame at `xi`."""
        foot, tangent, normal = (v.swapaxes(0, 1) for v in (at.point, at.tangent, at.normal))
        return cls(cut, side, xi, eta, foot, tangent, normal, at.speed, at.curvature)

    @property
    def x(self) -> Array:
        """The points in the mesh's own coordinates: ``(2, rows, normals * points)``."""
        x = self.foot[..., None] + self.eta[:, None] * self.normal[..., None]
        return x.reshape(len(self), 2, int(np.prod(self.eta.shape[1:]))).swapaxes(0, 1)

    @property
    def jacobian(self) -> Array:
        """``|g'| (1 + eta kappa)``, shaped like `eta`."""
        return self.speed[..., None] * (1 + self.eta * self.curvature[..., None])
