"""The result of a solve."""

from collections.abc import Hashable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from skfem.element import DiscreteField

from ..adapt.estimate import estimate_errors
from ..adapt.loop import Round
from ..adapt.singular import singular_points
from ..base.arrays import Array
from ..fem.cell_basis import GCIFEBasis
from ..fem.row_basis import RowBasis
from ..output import files
from ..solving.checks import like_basis, zones_in
from ..space import plots, sampling
from ..space.integrals import project
from ..space.peaks import peak
from ..space.points import at_points
from ..space.rows import Rows
from .lease import Lease
from .problem import Solved
from .results import Fluxes, energy_of, field_of, mean_of

if TYPE_CHECKING:
    import meshio
    from matplotlib.axes import Axes

_CHANGED = (
    "A function among this solution's data, or its beta, no longer gives the values that it was "
    "solved for. Ask for the estimate before changing what such a function depends on."
)


class Solution:
    """A function that `solve_diffusion` returns; call it on points of shape ``(2, ...)``.

    It is a member of the basis's space plus, on cut cells, a lifting that carries the jumps of
    the value, the flux and the source. On freed cells it is a polynomial on each piece instead.
    Every method but `coefficients` sees all of that. In a void it is NaN.
    """

    def __init__(
        self, solved: Solved, squares: Array | None = None, history: Sequence[Round] = ()
    ) -> None:
        self._basis, self._field = solved.basis, field_of(solved)
        self._fluxes, self._active = Fluxes.of(solved), solved.data.contacts.active
        self._singular = singular_points(solved.outcome)
        # The squared indicators, or else what they are computed from, with a sample of the data.
        self._squares = squares
        self._solved = (solved, solved.data.sample()) if squares is None else None
        self._history = list(history)
        self._lease: Lease = Lease()
        self._operator_key: tuple[Any, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        # The data may be functions that do not pickle, so the estimate travels in their place.
        squares = self._squared_indicators() if self._is_current() else None
        return {**self.__dict__, "_solved": None, "_squares": squares, "_operator_key": ()}

    def __repr__(self) -> str:
        return f"<Solution on {repr(self.basis)[1:]}"

    @property
    def basis(self) -> GCIFEBasis:
        """The `GCIFEBasis` that it was solved on; ``basis.mesh`` is the mesh."""
        return self._basis

    @property
    def history(self) -> list[Round]:
        """The rounds of `solve_adaptive`, each with `cells`, `degree`, `estimate` and `seconds`."""
        return list(self._history)

    @property
    def coefficients(self) -> Array:
        """The vector in the numbering of `basis`.

        It leaves out the lifting, if there is one, and is the solution's projection on freed cells.
        """
        field, basis = self._field, self.basis
        space, coefficients = basis.space, field.coefficients
        if field.level:
            cells = np.arange(space.mesh.count)
            drawn = ~space.zones.void[space.cuts.cell_zone] | space.cuts.mixed[cells]
            coefficients = coefficients + field.level * space.constant(cells) * drawn[:, None]
        if field.pieces is None:
            return coefficients.flatten()
        freed = field.pieces.cells
        projected = project(space, lambda rows: rows.values(field), basis.cut_count, freed)
        return np.where(freed[:, None], projected, coefficients).ravel()

    def __call__(self, points: Any, region: Hashable = None) -> Array:
        """Return the values at `points`, of shape ``(2, ...)``.

        With a `region`, the points must lie in it or on its border, and get that side's value.
        Without, a point on the border of a void or an electrode gets the material's.
        """
        zones = self._zones(region)
        return at_points(self.basis.space, self._field, points, False, zones, region is not None)

    def grad(self, points: Any, region: Hashable = None) -> Array:
        """Return the gradient at `points`, as a call does the values; it has their shape."""
        zones = self._zones(region)
        return at_points(self.basis.space, self._field, points, True, zones, region is not None)

    def _zones(self, region: Hashable) -> Array:
        """Return the mask of the zones of `region`; by default, of those that were solved for."""
        return self._active if region is None else zones_in(self.basis, region)

    def interpolate(self, basis: RowBasis | None = None) -> DiscreteField:
        """Return value and gradient at the quadrature points, to pass to a form; 0 in a void.

        `basis` may be any cell, facet or interface basis of the same mesh and element.
        """
        return like_basis(self.basis, basis).on_rows(self._field)

    def error(self, exact: Any, elements: Any = None, *, gradient: Any = None) -> float:
        """Return the L2 error, or with `gradient` the broken H1 error, as `GCIFEBasis.error`."""
        return self.basis.field_error(self._field, exact, elements, gradient)

    def mean(self, region: Hashable = None) -> Any:
        """Return the mean of ``u`` over a `region`, or over all but the voids and electrodes."""
        return mean_of(self.basis.space, self._field, self._zones(region))

    def energy(self, region: Hashable = None) -> Any:
        """Return the integral of ``grad u . beta grad u`` over a `region`, or over all.

        Voids and electrodes have none. Of a complex field, the first factor is conjugated.
        """
        space = self.basis.space
        if space.is_stale():
            raise ValueError(_CHANGED.replace("the estimate", "the energy"))
        zones = self._active & (True if region is None else space.zones.of(region))
        return energy_of(space, self._field, zones, self.basis.cut_count)

    def peak(self, region: Hashable = None) -> tuple[float, Array]:
        """Return the greatest size of the gradient in a `region` or in all, and its place.

        Warns
        -----
        RuntimeWarning
            If the gradient grows without bound at a corner, so that the true peak is infinite.
        """

        def size(rows: Rows) -> Array:
            return np.linalg.norm(rows.gradients(self._field), axis=0)

        return peak(self.basis.space, size, self._zones(region), self._singular, "gradient")

    def flux(self, boundary: Hashable = None) -> Any:
        """Return the integral of ``beta du/dn`` over a named boundary, or over all of it.

        The normal points outwards. This is the scheme's own flux, so it balances the sources
        to the precision of the solver. For the name of an electrode or a void, it is the flux that
        this gives off. For a pair of regions ``(a, b)`` it is over their border, out of ``a``.
        """
        return self._fluxes.through(self.basis, boundary)

    def indicators(self) -> Array:
        """Return each cell's share of the error; their squares add up to that of `estimate`."""
        if not self._is_current():
            raise ValueError(_CHANGED)
        return np.sqrt(self._squared_indicators())

    def estimate(self) -> float:
        """Return the estimated error in the energy norm, relative to the solution's own.

        It is typically a few times the true error. Fluxes are right to about its square.
        """
        return float(np.linalg.norm(self.indicators()))

    def _is_current(self) -> bool:
        if self._solved is None:
            return self._squares is not None
        solved, sample = self._solved
        return not solved.basis.space.is_stale() and np.array_equal(solved.data.sample(), sample)

    def _squared_indicators(self) -> Array:
        if self._solved is not None:
            self._squares = estimate_errors([self._solved[0].outcome])[0].squares
            self._solved = None
        assert self._squares is not None
        return self._squares

    def to_meshio(self, *, gradients: bool = False, curved: bool = True) -> "meshio.Mesh":
        """Return the field ``u`` as `GCIFEBasis.to_meshio` does."""
        return sampling.to_meshio(self.basis.space, None, {"u": self._field}, gradients, curved)

    def save(self, path: str | PathLike[str], *, gradients: bool = False) -> None:
        """Write the field ``u`` as `GCIFEBasis.save` does."""
        files.write(path, self.to_meshio(gradients=gradients, curved=files.is_curved(path)))

    def plot(self, *, flux_lines: bool = False, **kwargs: Any) -> "Axes":
        """Draw the solution and return the axes.

        With `flux_lines`, evenly spaced lines along the flow ``-beta grad u``, or along its real
        part, are added. The other options are those of `GCIFEBasis.plot`.
        """
        space = self.basis.space

        def flow(rows: Rows) -> Array:
            (flux,) = space.law.flux(rows.zone, rows.x, rows.gradients(self._field)[None])
            return np.where(self._active[rows.zone, None], -flux, np.nan)

        return plots.plot(space, None, self._field, flow if flux_lines else None, **kwargs)
