"""A cut mesh whose zones are conducting materials."""

import numpy as np

from ..base.arrays import EPS, Array
from ..base.gauss import gauss
from ..cutting.cut_mesh import CutMesh
from ..cutting.quadrature import Grids
from ..meshes.polygons import Polygons
from ..space.space import Space
from .conduction import Conduction
from .materials import Materials
from .settings import Settings

# About so many cells are sampled, to notice if a function changes.
_SAMPLES = 64


class ConductingSpace(Space):
    """Functions of `degree` on `cuts`, with the `materials` and the `law` that `settings` give."""

    def __init__(self, cuts: CutMesh, settings: Settings, degree: int) -> None:
        self.settings = settings
        self.materials = Materials(settings, cuts)
        self.law = Conduction(self.materials, settings.axisymmetric)
        super().__init__(cuts, settings.cell, degree, self.materials.zones)
        self._first_sample = self._sample()

    @property
    def rests_on_functions(self) -> bool:
        return self.materials.varying

    def _sample(self) -> Array:
        if not self.materials.varying:
            return np.zeros(0)
        step = self.mesh.count // _SAMPLES + 1
        mixed = np.flatnonzero(self.cuts.mixed)
        cells = np.union1d(
            np.arange(0, self.mesh.count, step), mixed[:: len(mixed) // _SAMPLES + 1]
        )
        grids = Grids(self.cuts)
        rows = np.flatnonzero(np.isin(grids.cell, cells))
        middle = gauss(1)[0]
        x = grids.at(rows, middle, middle)[0]
        return self.materials.beta(grids.zone[rows], x + self.mesh.origin[:, None, None])

    def is_stale(self) -> bool:
        """Tell whether a function for beta now gives other values than the space was built on."""
        return not np.array_equal(self._sample(), self._first_sample)

    def labels(self, cells: Array, zone: Array, x: Array) -> dict[str, Array]:
        values = self.materials.beta(zone, x)
        beta = values[:, 0] + (values - values[:, :1]).mean(axis=1)  # exact if it is constant
        beta = beta * self.materials.phases[zone]
        if self.materials.anisotropy is not None:
            beta = beta[:, None] * self.materials.anisotropy[zone].reshape(-1, 4)
        return {**super().labels(cells, zone, x), "beta": beta}


def refuse_negative_radius(mesh: Polygons, settings: Settings) -> None:
    """Refuse a body of revolution whose `mesh` reaches across the axis."""
    lowest = mesh.bounds[0, 0] + mesh.origin[0]
    if settings.axisymmetric and lowest < -16 * EPS * mesh.extent:
        raise ValueError(
            f"With axisymmetric=True, x[0] is the radius, but the mesh reaches the negative "
            f"radius {lowest:.6g}. Mesh only the half with x[0] >= 0."
        )
