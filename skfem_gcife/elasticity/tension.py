"""Surface tension: the normal stress jumps by the tension times the curvature."""

import numpy as np

from ..base.arrays import Array, norm
from ..cutting.cut_mesh import CutMesh
from ..cutting.faces import Faces
from ..cutting.vertices import Vertices

# The pulls at a vertex balance if their sum is under this share of their sizes.
_BALANCED = 1e-5


def refuse_point_forces(cuts: CutMesh, faces: Faces, tension: Array, is_support: Array) -> None:
    """Refuse corners of `faces` at which their `tension` pulls, and no face that `is_support` ends.

    The flow from a force at a point has no finite energy.
    """
    vertices = Vertices(cuts, faces)
    # A face between two fluids is listed once.
    pull = vertices.summed(np.moveaxis(vertices.outward, 0, -1) * tension[:, None, None])
    size = vertices.summed(np.column_stack([tension, tension]))
    is_loose = norm(pull.T) > _BALANCED * size
    is_loose[vertices.index[is_support]] = False
    if is_loose.any():
        place = cuts.mesh.place(vertices.x[:, is_loose.argmax()])
        raise ValueError(
            f"The tensions do not balance at the corner {place}, so the flow there would be "
            "infinitely fast. Round it off; where three fluids meet, give them the angles of "
            "Neumann's triangle."
        )
