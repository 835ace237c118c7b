"""Sort the uncut cells into kinds that have one matrix."""

import numpy as np

from ..base.arrays import Array, kinds_of
from ..space.space import Space
from .law import Law

# Cells whose shapes agree to this share are of one kind.
_ALIKE = 1e-11


def like_cells(space: Space, law: Law, cells: Array) -> tuple[Array, Array]:
    """Return one of the uncut `cells` for each kind, and every cell's kind; 0 for other cells.

    In the plane the energy does not depend on a cell's size or place, and for a scalar law not on
    its rotation either. So similar cells of one material are of one kind.
    """
    mesh, kind = space.mesh, np.zeros(space.mesh.count, dtype=np.intp)
    axes = space.cell.map_terms(np.take(mesh.corners, cells, axis=2))[1:]
    z = axes[:, 0] + 1j * axes[:, 1] * mesh.handedness[cells]
    ratios = z[1:] / z[0]
    shape = [*ratios.real, *ratios.imag]
    if not law.is_scalar:
        shape += [np.angle(z[0]), mesh.handedness[cells]]
    if law.has_mass:
        shape += [np.log(mesh.area[cells])]
    # Leaving out what all share keeps a uniform mesh whole, however its numbers round.
    traits = [np.round(own / _ALIKE) for own in shape if len(own) and np.ptp(own) > _ALIKE]
    material = law.material[space.cuts.cell_zone[cells]]
    first, kind[cells] = kinds_of(
        np.array([np.where(material < 0, -1 - cells, material), *traits]).T
    )
    return cells[first], kind
