"""What the solution of a body and that of a flow have in common."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from skfem.element import DiscreteField

from ..base.arrays import Array
from ..base.data import Data
from ..drivers.conditions import boundary_edges, is_region
from ..drivers.fluxes import Fluxes
from ..drivers.results import Accuracy, Result
from ..fem.row_basis import RowBasis
from ..output import files
from ..scheme.motions import without_mean_motion
from ..space import sampling
from ..space.integrals import CellRule, vector_error
from ..space.points import extended
from ..space.rows import Quantity, Rows
from .law import Hooke
from .problem import Solved
from .stresses import VON_MISES, across, von_mises
from .vectors import Vector

if TYPE_CHECKING:
    import meshio


class Motion(Result, ABC):
    """A displacement or a velocity; call it on points of shape ``(2, ...)``.

    Every method that takes a `region` needs its points to lie in that or on its border, and gives
    that side's values. In a void, and in a region that is held, all values are NaN.
    """

    _intensity = VON_MISES

    def __init__(self, solved: Solved, accuracy: Accuracy) -> None:
        super().__init__(solved.domain, solved.outcome, accuracy)
        law = solved.outcome.law
        assert isinstance(law, Hooke)
        self._state = replace(without_mean_motion(solved.outcome), law=law.without_mass())
        self._dtype = solved.outcome.coefficients.dtype
        self._is_mode = law.has_mass
        self._materials = law.materials

    def __repr__(self) -> str:
        cells = self._domain.space.mesh.count
        kind = type(self).__name__
        return f"<{kind} on {cells:,} cells, with an estimated error of {self.estimate():.1e}>"

    def __call__(self, points: ArrayLike, region: Hashable = None, extend: bool = False) -> Array:
        """Return the vectors at `points`; they have their shape.

        With `extend`, the field of that `region`, or of the material, is continued a little beyond
        its border.
        """
        if extend:
            return extended(self._domain.space, self._state.fields, points, self._zones(region))
        return self._at(self._state.values, 1, points, region, self._dtype)

    def _continued(self, points: Array) -> Array:
        return self(points, extend=True)

    def _strain(self, rows: Rows) -> Array:
        gradients = self._state.gradients(rows)
        return (gradients + gradients.swapaxes(0, 1)) / 2

    def strain(self, points: ArrayLike, region: Hashable = None) -> Array:
        """Return the whole strain, or for a flow its rate, at `points`: ``(2, 2, ...)``."""
        return self._at(self._strain, 2, points, region, self._dtype)

    def _stress(self, rows: Rows) -> Array:
        return self._state.flux(rows, rows.x)

    def stress(self, points: ArrayLike, region: Hashable = None) -> Array:
        """Return the stress in the plane at `points`: ``(2, 2, ...)``."""
        return self._at(self._stress, 2, points, region, self._dtype)

    def _von_mises(self, rows: Rows) -> Array:
        return von_mises(self._state, rows)

    def _lacks_stress_across(self, region: Hashable = None) -> bool:
        unknown = np.isnan([material.across[0] for material in self._materials])
        return bool((unknown & self._zones(region)).any())

    def _require_von_mises(self, region: Hashable) -> None:
        if self._lacks_stress_across(region):
            raise ValueError(
                "In plane strain, a 3 x 3 stiffness does not tell the stress across the plane, so "
                'there is no von Mises stress. Use stress(points), or plot(quantity="xx").'
            )

    def von_mises(self, points: ArrayLike, region: Hashable = None) -> Array:
        """Return the von Mises stress at `points`; the stress across the plane counts."""
        self._require_von_mises(region)
        return self._at(self._von_mises, 0, points, region)

    def peak(self, region: Hashable = None) -> tuple[float, Array]:
        """Return the greatest von Mises stress in a `region` or in all, and its place.

        Warns
        -----
        RuntimeWarning
            If the stress grows without bound at a corner, so that the true peak is infinite; or
            if it may be off by over 1 %, which ``focus=`` cures.
        """
        self._require_von_mises(region)
        return self._peak(self._state, region)

    def force(self, name: Hashable) -> Array:
        """Return the integral of ``stress n`` over a boundary, or over the border of a region.

        The normal points out of the material, and into that region. So it is the force *on* the
        material; that on a support or an obstacle is its opposite. It is the scheme's own force,
        which balances the loads to the precision of the solver.
        """
        return self._leaving(self._fluxes, name)

    def _leaving(self, fluxes: Fluxes, name: Hashable) -> Array:
        """Return the `fluxes` out through the boundary `name`, or into that region."""
        domain = self._domain
        if is_region(domain, name):
            return fluxes.into(domain.space.zones.number(name))
        return fluxes.through(boundary_edges(domain, name))

    def _integral(self, quantity: Quantity, region: Hashable = None, rank: int = 0) -> Array:
        zones = self._zones(region)
        total = np.zeros((2,) * rank)
        for rows, weights in CellRule(self._domain.space, self._domain.space.count):
            total = total + (weights * zones[rows.zone, None] * quantity(rows)).sum(axis=(-2, -1))
        return total

    def mean(self, region: Hashable = None) -> Array:
        """Return the mean vector over a `region`, or over all the material."""
        area = self._integral(lambda rows: np.ones(rows.x.shape[1:]), region)
        if not area:
            raise ValueError("There is no material to take the mean over.")
        return self._integral(self._state.values, region, rank=1) / area

    def error(self, exact: Data) -> float:
        """Return the L2 norm of the difference from `exact`, which is data like a load."""
        space = self._domain.space
        sample = partial(Vector.of(exact, "exact").at, space.zones)
        return vector_error(space, self._state.fields, sample, None)

    def _energy(self, rows: Rows) -> Array:
        return (self._stress(rows) * self._state.strained(rows).conj()).real.sum(axis=(0, 1))

    def energy(self, region: Hashable = None) -> float:
        """Return the integral of stress times elastic strain over a `region`, or over all.

        It is twice the stored energy. For a flow it is the power that is dissipated.
        """
        return float(self._integral(self._energy, region))

    def interpolate(self, basis: RowBasis | None = None) -> DiscreteField:
        """Return the vector and its gradient at the quadrature points, for a form; 0 in a void.

        `basis` may be any cell, facet or interface basis of the mesh and the element of `basis`.
        """
        return self._interpolated(self._state.fields, basis)

    def _in_space(self, rows: Rows) -> Array:
        """Return the stress in the order that ParaView expects: xx, yy, zz, xy, yz, xz."""
        (xx, xy), (_, yy) = stress = self._stress(rows)
        return np.array([xx, yy, across(self._state, rows, stress), xy, 0 * xy, 0 * xy])

    @abstractmethod
    def _saved(self) -> dict[str, Quantity]:
        """Return the quantities that files hold beside the stress."""

    def to_meshio(self, *, curved: bool = True) -> "meshio.Mesh":
        """Return the fields of `save` as `GCIFEBasis.to_meshio` does."""
        return sampling.quantities_to_meshio(
            self._domain.space, None, self._saved() | {"stress": self._in_space}, curved
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the vector field and the stress as `GCIFEBasis.save` does, for ParaView."""
        files.write(path, self.to_meshio(curved=files.is_curved(path)))
