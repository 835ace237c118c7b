"""The points at which faces end."""

import numpy as np

from ..base.arrays import Array, add_at
from ..base.graphs import clusters
from .cut_mesh import CutMesh
from .faces import FaceRule, Faces

# Ends are one vertex if they are this share of the mesh's extent apart, beside the curves' slack.
_SAME = 1e-9
_NO_PERIODS = np.zeros((2, 0))


class Vertices:
    """The vertices of `faces`. Points that differ by `periods`, ``(2, n)``, are one.

    Attributes
    ----------
    index
        The vertex at each face's two ends: ``(faces, 2)``.
    x
        Each vertex's place, in the mesh's own coordinates.
    normal, outward
        At each end, the face's normal, and the tangent that points off it: ``(2, faces, 2)``.
    """

    def __init__(self, cuts: CutMesh, faces: Faces, periods: Array = _NO_PERIODS) -> None:
        rule = FaceRule(cuts, faces, np.arange(2.0), np.zeros(2))
        self.normal = rule.normal
        self.outward = rule.tangent * [-1, 1]

        ends = rule.local_x.reshape(2, -1)
        duals = np.linalg.solve(periods.T @ periods, periods.T)
        steps = duals @ ends - (duals @ cuts.mesh.points).min(axis=1, keepdims=True)
        ends = ends - periods @ np.floor(steps + _SAME)
        labels = clusters(ends, _SAME * cuts.mesh.extent + 4 * cuts.stretches.slack)
        self.index = labels.reshape(-1, 2)
        self.x = ends[:, np.unique(labels, return_index=True)[1]]

    def __len__(self) -> int:
        return self.x.shape[1]

    def summed(self, terms: Array) -> Array:
        """Return each vertex's sum of `terms`, which have the shape ``(faces, 2, ...)``."""
        return add_at(self.index.ravel(), terms.reshape(-1, *terms.shape[2:]), len(self))
