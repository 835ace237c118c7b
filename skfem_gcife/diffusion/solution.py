"""The result of a solve."""

from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from skfem.element import DiscreteField

from ..base.arrays import Array
from ..fem.cell_basis import GCIFEBasis
from ..fem.row_basis import RowBasis
from ..output import files
from ..space import sampling
from ..space.integrals import cell_rule
from ..space.rows import Field, at_points
from .boundary import boundary_edges
from .system import System

if TYPE_CHECKING:
    import meshio
    from matplotlib.axes import Axes


class Solution:
    """A function that `solve_diffusion` returns; call it on points of shape ``(2, ...)``.

    It is a member of the basis's space plus, on cut cells, a lifting that carries the jumps of
    the value, the flux and the source. Every method includes the lifting.

    Attributes
    ----------
    basis
        The `GCIFEBasis` that it was solved on.
    """

    def __init__(self, basis: GCIFEBasis, field: Field, edge_flux: Array, system: System) -> None:
        self.basis, self._field, self._edge_flux = basis, field, edge_flux
        self._system: System | None = system

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_system": None}

    def __repr__(self) -> str:
        return f"<Solution on {repr(self.basis)[1:]}"

    @property
    def coefficients(self) -> Array:
        """The vector in the numbering of `basis`; it leaves out the lifting, if there is one."""
        return self._field.coefficients.flatten()

    def __call__(self, points: Any) -> Array:
        """Return the values at `points`, of shape ``(2, ...)``."""
        return at_points(self.basis._space, self._field, points)

    def grad(self, points: Any) -> Array:
        """Return the gradient at `points`; both have shape ``(2, ...)``."""
        return at_points(self.basis._space, self._field, points, gradient=True)

    def interpolate(self, basis: RowBasis | None = None) -> DiscreteField:
        """Return value and gradient at the quadrature points, to pass to a form.

        `basis` may be any cell, facet or interface basis of the same mesh and element.
        """
        basis = self.basis if basis is None else basis
        space = self.basis._space
        if getattr(basis, "elem", None) is not self.basis.elem or not space.is_on(basis.mesh):
            raise ValueError("basis must have the solution's own mesh and element.")
        return basis._interpolate(self._field)

    def error(self, exact: Any, elements: Any = None, *, gradient: Any = None) -> float:
        """Return the L2 error, or with `gradient` the broken H1 error, as `GCIFEBasis.error`."""
        return self.basis._error(self._field, exact, elements, gradient)

    def energy(self) -> float:
        """Return the integral of ``beta |grad u|**2``."""
        space, total = self.basis._space, 0.0
        for rows, weights in cell_rule(space, self.basis._cut_count):
            square = (np.abs(rows.gradients(self._field)) ** 2).sum(axis=0)
            total += float(np.vdot(weights * space.beta(rows.zone, rows.x), square))
        return total

    def flux(self, boundary: str | None = None) -> Any:
        """Return the integral of ``beta du/dn`` over a named boundary, or over all of it.

        The normal points outwards. This is the scheme's own flux, so it balances the sources
        to the precision of the solver.
        """
        return self._edge_flux[boundary_edges(self.basis, boundary)].sum().item()

    def to_meshio(self, *, gradients: bool = False, curved: bool = True) -> "meshio.Mesh":
        """Return the field ``u`` as `GCIFEBasis.to_meshio` does."""
        return sampling.to_meshio(self.basis._space, None, {"u": self._field}, gradients, curved)

    def save(self, path: str | PathLike[str], *, gradients: bool = False) -> None:
        """Write the field ``u`` as `GCIFEBasis.save` does."""
        files.write(path, self.to_meshio(gradients=gradients, curved=files.is_curved(path)))

    def plot(self, **kwargs: Any) -> "Axes":
        """Draw the solution and return the axes; the options are those of `GCIFEBasis.plot`."""
        return sampling.plot(self.basis._space, None, self._field, **kwargs)
