"""The cut cells beside a void that hold too little material to be solved for."""

import numpy as np

from ..base.arrays import Array
from ..base.graphs import components
from ..cutting.cut_mesh import CutMesh
from ..cutting.pieces import measure

# A cell with under this share of material is passive. It is well above the ghost's share, since a
# sliver that the ghost outweighs would get a penalty too large for its matrix.
_SLIVER = 1e-10
# A hairline of material has up to about the root of that share in the cells that it runs along,
# where it has that share in those whose corner it clips.
_HAIRLINE = 1e-3


def passive_cells(cuts: CutMesh, void: Array) -> Array:
    """Return the mask of the slivers, and of the bits of hairline that those would cut off."""
    mesh, share = cuts.mesh, np.ones(cuts.mesh.count)
    (area,), _ = measure(mesh, cuts.interface, cuts.pieces, 3)
    solid = ~void[cuts.zone(cuts.pieces.cell, cuts.pieces.side)]
    share[cuts.cells] = np.bincount(cuts.pieces.cut, area * solid, len(cuts.cells))
    share[cuts.cells] /= mesh.area[cuts.cells]
    passive, thin = share < _SLIVER, share < _HAIRLINE

    cells, zones = cuts.beside(mesh.inner_edges_of(thin))
    cells = cells[:, ~void[zones].any(axis=0)]
    blocked = passive[cells].any(axis=0)
    part = components(cells[:, ~blocked], mesh.count)
    return passive | (np.isin(part, part[cells[:, blocked]]) & ~np.isin(part, part[~thin]))
