"""What the solution of a body and that of a flow have in common."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from skfem.element import DiscreteField

from ..adapt.estimate import Errors
from ..adapt.loop import Round
from ..adapt.singular import singular_points
from ..base.arrays import Array, add_at
from ..fem.cell_basis import GCIFEBasis
from ..fem.row_basis import RowBasis
from ..output import files
from ..scheme.motions import without_mean_motion
from ..solving.checks import like_basis, zones_in
from ..solving.conditions import boundary_edges, is_region
from ..space import sampling
from ..space.integrals import CellRule
from ..space.peaks import peak
from ..space.points import sampled
from ..space.rows import Quantity, Rows
from .law import Hooke
from .problem import Solved

if TYPE_CHECKING:
    import meshio


class Motion(ABC):
    """A displacement or a velocity; call it on points of shape ``(2, ...)``.

    Every method that takes a `region` needs its points to lie in that or on its border, and gives
    that side's values. In a void, and in a region that is held, all values are NaN.
    """

    def __init__(self, solved: Solved, errors: Errors, history: Sequence[Round]) -> None:
        outcome, space = solved.outcome, solved.basis.space
        assert isinstance(outcome.law, Hooke)
        self._basis, self._state = solved.basis, without_mean_motion(outcome)
        self._materials, self._singular = outcome.law.materials, singular_points(outcome)
        self._squares, self._history = errors.squares, list(history)

        faces, forces = outcome.faces, outcome.outflow
        outer = (faces.cells[:, 1] < 0) | (faces.seam != 0)
        self._on_edges = add_at(faces.edge[outer, 0], forces[outer], space.mesh.edges.shape[1])
        region = space.zones.region[faces.zone]
        border = (faces.zone[:, 1] >= 0) & (region[:, 0] != region[:, 1])
        self._on_regions = add_at(region[border, 1], forces[border], space.zones.count)

    def __repr__(self) -> str:
        cells, kind = self.basis.mesh.nelements, type(self).__name__
        return f"<{kind} on {cells:,} cells, with an estimated error of {self.estimate():.1e}>"

    @property
    def basis(self) -> GCIFEBasis:
        """A scalar basis on the last mesh, with the rule for a ``skfem.Functional``."""
        return self._basis

    @property
    def history(self) -> list[Round]:
        """The rounds of refinement, each with `cells`, `degree`, `estimate` and `seconds`."""
        return list(self._history)

    def indicators(self) -> Array:
        """Return each cell's share of the error; their squares add up to that of `estimate`."""
        return np.sqrt(self._squares)

    def estimate(self) -> float:
        """Return the estimated error in the energy norm, relative to the solution's own."""
        return float(np.sqrt(self._squares.sum()))

    def _zones(self, region: Hashable) -> Array:
        return ~self.basis.space.zones.void if region is None else zones_in(self.basis, region)

    def _at(self, quantity: Quantity, rank: int, points: Any, region: Hashable) -> Array:
        zones, required = self._zones(region), region is not None
        return sampled(self.basis.space, quantity, (2,) * rank, points, zones, required)

    def __call__(self, points: Any, region: Hashable = None) -> Array:
        """Return the vectors at `points`; they have their shape."""
        return self._at(self._state.values, 1, points, region)

    def _strain(self, rows: Rows) -> Array:
        gradients = self._state.gradients(rows)
        return (gradients + gradients.swapaxes(0, 1)) / 2

    def strain(self, points: Any, region: Hashable = None) -> Array:
        """Return the whole strain, or for a flow its rate, at `points`: ``(2, 2, ...)``."""
        return self._at(self._strain, 2, points, region)

    def _stress(self, rows: Rows) -> Array:
        return self._state.flux(rows, rows.x)

    def stress(self, points: Any, region: Hashable = None) -> Array:
        """Return the stress in the plane at `points`: ``(2, 2, ...)``."""
        return self._at(self._stress, 2, points, region)

    @abstractmethod
    def _across(self, rows: Rows, stress: Array) -> Array:
        """Return the stress across the plane, given the `stress` in it."""

    def _von_mises(self, rows: Rows) -> Array:
        (xx, xy), (_, yy) = stress = self._stress(rows)
        zz = self._across(rows, stress)
        return np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * xy**2)

    def _lacks_stress_across(self, region: Hashable = None) -> bool:
        unknown = np.isnan([own.across[0] for own in self._materials])
        return bool((unknown & self._zones(region)).any())

    def _require_von_mises(self, region: Hashable) -> None:
        if self._lacks_stress_across(region):
            raise ValueError(
                "In plane strain, a 3 x 3 stiffness does not tell the stress across the plane, so "
                'there is no von Mises stress. Use stress(points), or plot(quantity="xx").'
            )

    def von_mises(self, points: Any, region: Hashable = None) -> Array:
        """Return the von Mises stress at `points`; the stress across the plane counts."""
        self._require_von_mises(region)
        return self._at(self._von_mises, 0, points, region)

    def peak(self, region: Hashable = None) -> tuple[float, Array]:
        """Return the greatest von Mises stress in a `region` or in all, and its place.

        Warns
        -----
        RuntimeWarning
            If the stress grows without bound at a corner, so that the true peak is infinite.
        """
        self._require_von_mises(region)
        return peak(
            self.basis.space, self._von_mises, self._zones(region), self._singular, "stress"
        )

    def force(self, name: Hashable) -> Array:
        """Return the integral of ``stress n`` over a boundary, or over the border of a region.

        The normal points out of the material, and into that region. So it is the force *on* the
        material; that on a support or an obstacle is its opposite. It is the scheme's own force,
        which balances the loads to the precision of the solver.
        """
        if is_region(self.basis, name):
            return self._on_regions[self.basis.space.zones.number(name)].copy()
        return self._on_edges[boundary_edges(self.basis, name)].sum(axis=0)

    def _integral(self, quantity: Quantity, region: Hashable = None) -> Array:
        zones, total = self._zones(region), np.zeros(())
        for rows, weights in CellRule(self.basis.space, self.basis.cut_count + 1):
            total = total + (weights * zones[rows.zone, None] * quantity(rows)).sum(axis=(-2, -1))
        return total

    def _energy(self, rows: Rows) -> Array:
        return (self._stress(rows) * self._state.strained(rows)).sum(axis=(0, 1))

    def energy(self, region: Hashable = None) -> float:
        """Return the integral of stress times elastic strain over a `region`, or over all.

        It is twice the stored energy. For a flow it is the power that is dissipated.
        """
        return float(self._integral(self._energy, region))

    def interpolate(self, basis: RowBasis | None = None) -> DiscreteField:
        """Return the vector and its gradient at the quadrature points, for a form; 0 in a void.

        `basis` may be any cell, facet or interface basis of the mesh and the element of `basis`.
        """
        return like_basis(self.basis, basis).on_rows(*self._state.fields)

    def _in_space(self, rows: Rows) -> Array:
        """Return the stress in the order that ParaView expects: xx, yy, zz, xy, yz, xz."""
        (xx, xy), (_, yy) = stress = self._stress(rows)
        return np.array([xx, yy, self._across(rows, stress), xy, 0 * xy, 0 * xy])

    @abstractmethod
    def _saved(self) -> dict[str, Quantity]:
        """Return the quantities that files hold beside the stress."""

    def to_meshio(self, *, curved: bool = True) -> "meshio.Mesh":
        """Return the fields of `save` as `GCIFEBasis.to_meshio` does."""
        mesh = sampling.quantities_to_meshio(
            self.basis.space, None, self._saved() | {"stress": self._in_space}, curved
        )
        del mesh.cell_data["beta"]
        return mesh

    def save(self, path: str | PathLike[str]) -> None:
        """Write the vector field and the stress as `GCIFEBasis.save` does, for ParaView."""
        files.write(path, self.to_meshio(curved=files.is_curved(path)))
