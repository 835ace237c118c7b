"""The result of a solve."""

from collections.abc import Hashable
from operator import methodcaller
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from skfem.element import DiscreteField

from ..adapt.estimate import estimate_errors
from ..base.arrays import Array
from ..base.data import Data
from ..drivers.domain import BasisDomain
from ..drivers.results import Accuracy, Result
from ..fem.row_basis import RowBasis
from ..output import files
from ..scheme.state import State
from ..space import integrals, plots, sampling
from ..space.integrals import project
from ..space.points import extended
from ..space.rows import Rows
from .lease import Lease
from .problem import Solved
from .quantities import energy_of, field_of, flux_through, mean_of, outer_field_of

if TYPE_CHECKING:
    import meshio
    from matplotlib.axes import Axes

_CHANGED = (
    "A function among this solution's data, or its beta, no longer gives the values that it was "
    "solved for. Ask for the estimate before changing what such a function depends on."
)


class Solution(Result):
    """A scalar field that was solved for; call it on points of shape ``(2, ...)``.

    That of `solve_diffusion` is a member of the basis's space plus, on cut cells, a particular
    function that carries the jumps of the value, the flux and the source. On freed cells, and
    everywhere if the mesh was refined, it is a polynomial on each piece instead. Every method but
    `coefficients` sees all of that. In a void it is NaN.
    """

    def __init__(self, solved: Solved, accuracy: Accuracy | None = None) -> None:
        if not isinstance(solved, Solved):
            raise TypeError(
                "A Solution is made by solve_adaptive and the other solvers. For coefficients x of "
                "your own, the basis has interpolator(x), plot(x), error(x, exact) and save."
            )
        super().__init__(solved.domain, solved.outcome, accuracy)
        self._field = field_of(solved)
        self._outer = outer_field_of(solved)
        self._energies = solved.energies
        # Until it is asked for, the estimate waits with a sample of the data that it rests on.
        self._waiting = None
        if accuracy is None:
            self._waiting = solved, solved.data.sample(self.basis.space)
        self._lease: Lease = Lease()
        self._operator_key: tuple[Any, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        # The data may be functions that do not pickle, so the estimate travels in their place.
        if self._is_current():
            self._squares()
        return super().__getstate__() | {"_waiting": None, "_operator_key": ()}

    def __repr__(self) -> str:
        if self.history:
            cells = self._domain.space.mesh.count
            return (
                f"<Solution on {cells:,} cells, with an estimated error of {self.estimate():.1e}>"
            )
        return f"<Solution on {repr(self.basis)[1:]}"

    @property
    def coefficients(self) -> Array:
        """The vector in the numbering of `basis`.

        It leaves out the particular function, if there is one. Where the solution is a polynomial
        on each piece, it is the projection of that.
        """
        field = self._field
        basis = self.basis
        space = basis.space
        values = self._domain.on_basis(methodcaller("values", field))
        if space is not self._domain.space:
            return project(space, values, basis.cut_count + 1, None).ravel()

        coefficients = field.coefficients
        if field.level:
            cells = np.arange(space.mesh.count)
            drawn = ~space.zones.void[space.cuts.cell_zone] | space.cuts.mixed[cells]
            coefficients = coefficients + field.level * space.constant(cells) * drawn[:, None]
        if field.pieces is None:
            return coefficients.flatten()
        freed = field.pieces.cells
        projected = project(space, values, basis.cut_count, freed)
        return np.where(freed[:, None], projected, coefficients).ravel()

    def __call__(self, points: ArrayLike, region: Hashable = None, extend: bool = False) -> Array:
        """Return the values at `points`, of shape ``(2, ...)``.

        With a `region`, the points must lie in it or on its border, and get that side's value.
        Without, a point on the border of a void or an electrode gets the material's. With
        `extend`, that region's field, or the material's, is continued a little beyond its border.
        """
        if extend:
            return extended(self._domain.space, [self._field], points, self._zones(region))
        values = methodcaller("values", self._field)
        return self._at(values, 0, points, region, self._field.coefficients.dtype, "values")

    def _continued(self, points: Array) -> Array:
        return extended(self._domain.space, [self._field], points, None)

    def grad(self, points: ArrayLike, region: Hashable = None) -> Array:
        """Return the gradient at `points`, as a call does the values; it has their shape."""
        gradients = methodcaller("gradients", self._field)
        return self._at(gradients, 1, points, region, self._field.coefficients.dtype, "gradients")

    def interpolate(self, basis: RowBasis | None = None) -> DiscreteField:
        """Return value and gradient at the quadrature points, to pass to a form; 0 in a void.

        `basis` may be any cell, facet or interface basis of the same mesh and element.
        """
        return self._interpolated([self._field], basis)

    def error(self, exact: Data, elements: Any = None, *, gradient: Any = None) -> float:
        """Return the L2 error, or with `gradient` the broken H1 error, as `GCIFEBasis.error`."""
        domain = self._domain
        if elements is None and not isinstance(domain, BasisDomain):
            return integrals.error(domain.space, self._field, exact, gradient, 0, None)
        return self.basis.field_error(self._field, exact, elements, gradient, domain.on_basis)

    def mean(self, region: Hashable = None) -> Any:
        """Return the mean of ``u`` over a `region`, or over all but the voids and electrodes."""
        return mean_of(self._domain.space, self._field, self._bounded_zones(region))

    def energy(self, region: Hashable = None) -> Any:
        """Return the integral of ``grad u . beta grad u`` over a `region`, or over all.

        Voids and electrodes have none. Of a complex field, the first factor is conjugated.
        """
        space = self._domain.space
        if space.is_stale():
            raise ValueError(_CHANGED.replace("the estimate", "the energy"))
        zones = self._active & (True if region is None else space.zones.of(region))
        if self._outer is not None and zones[self._background]:
            if self._outer.incident is not None:
                raise ValueError(
                    "A wave has no finite energy in open space. Name a bounded region."
                )
            return energy_of(space, self._field, zones) + self._outer.energy
        if self._energies is None:
            return energy_of(space, self._field, zones)
        is_linear = np.isnan(self._energies)
        nonlinear = float(self._energies[zones & ~is_linear].sum())
        return nonlinear + energy_of(space, self._field, zones & is_linear)

    def peak(self, region: Hashable = None) -> tuple[float, Array]:
        """Return the greatest size of the gradient in a `region` or in all, and its place.

        Warns
        -----
        RuntimeWarning
            If the gradient grows without bound at a corner, so that the true peak is infinite; or
            if it may be off by over 1 %, which ``focus=`` cures.
        """
        return self._peak(State(self._domain.space.law, [self._field]), region)

    def flux(self, boundary: Hashable = None) -> Any:
        """Return the integral of ``beta du/dn`` over a named boundary, or over all of it.

        The normal points outwards. This is the scheme's own flux, so it balances the sources
        to the precision of the solver. For the name of an electrode or a void, it is the flux that
        this gives off. For a pair of regions ``(a, b)`` it is over their border, out of ``a``.
        """
        return flux_through(self._domain, self._fluxes, self._active, boundary)

    def _is_current(self) -> bool:
        if self._waiting is None:
            return self._accuracy is not None
        solved, sample = self._waiting
        space = self.basis.space
        return not space.is_stale() and np.array_equal(solved.data.sample(space), sample)

    def _squares(self) -> Array:
        if not self._is_current():
            raise ValueError(_CHANGED)
        if self._waiting is not None:
            (errors,) = estimate_errors([self._waiting[0].outcome])
            self._accuracy = Accuracy(errors.squares)
            self._waiting = None
        return super()._squares()

    def to_meshio(self, *, gradients: bool = False, curved: bool = True) -> "meshio.Mesh":
        """Return the field ``u`` as `GCIFEBasis.to_meshio` does."""
        return sampling.to_meshio(self._domain.space, None, {"u": [self._field]}, gradients, curved)

    def save(self, path: str | PathLike[str], *, gradients: bool = False) -> None:
        """Write the field ``u`` as `GCIFEBasis.save` does."""
        files.write(path, self.to_meshio(gradients=gradients, curved=files.is_curved(path)))

    def plot(self, *, flux_lines: bool = False, **kwargs: Any) -> "Axes":
        """Draw the solution and return the axes.

        With `flux_lines`, evenly spaced lines along the flow ``-beta grad u``, or along its real
        part, are added. The other options are those of `GCIFEBasis.plot`.
        """
        space = self._domain.space

        def flow(rows: Rows) -> Array:
            (flux,) = space.law.flux(rows.zone, rows.x, rows.gradients(self._field)[None])
            return np.where(self._active[rows.zone, None], -flux, np.nan)

        lines = flow if flux_lines else None
        return plots.plot(space, None, [self._field], lines, outer=self._outer, **kwargs)
