"""The result of a solve."""

from collections.abc import Hashable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from skfem.element import DiscreteField

from ..adapt.estimate import estimate_errors
from ..adapt.loop import Round
from ..base.arrays import Array
from ..fem.cell_basis import GCIFEBasis
from ..fem.row_basis import RowBasis
from ..output import files
from ..space import sampling
from ..space.integrals import CellRule, project
from ..space.rows import at_points
from .boundary import boundary_edges
from .lease import Lease
from .problem import Solved
from .results import field_of, fluxes_of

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
        self._edge_flux, self._charges = fluxes_of(solved)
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
        if field.pieces is None:
            return field.coefficients.flatten()
        freed = field.pieces.cells
        projected = project(basis.space, lambda rows: rows.values(field), basis.cut_count, freed)
        return np.where(freed[:, None], projected, field.coefficients).ravel()

    def __call__(self, points: Any) -> Array:
        """Return the values at `points`, of shape ``(2, ...)``."""
        return at_points(self.basis.space, self._field, points)

    def grad(self, points: Any) -> Array:
        """Return the gradient at `points`; both have shape ``(2, ...)``."""
        return at_points(self.basis.space, self._field, points, gradient=True)

    def interpolate(self, basis: RowBasis | None = None) -> DiscreteField:
        """Return value and gradient at the quadrature points, to pass to a form; 0 in a void.

        `basis` may be any cell, facet or interface basis of the same mesh and element.
        """
        basis = self.basis if basis is None else basis
        if not isinstance(basis, RowBasis) or not basis.has_space_of(self.basis):
            raise ValueError(
                "basis must have the solution's own mesh and element. On another, use "
                "basis.project(solution)."
            )
        return basis.on_rows(self._field)

    def error(self, exact: Any, elements: Any = None, *, gradient: Any = None) -> float:
        """Return the L2 error, or with `gradient` the broken H1 error, as `GCIFEBasis.error`."""
        return self.basis.field_error(self._field, exact, elements, gradient)

    def energy(self) -> float:
        """Return the integral of ``grad u . beta grad u``, outside voids and electrodes."""
        space, total = self.basis.space, 0.0
        if space.is_stale():
            raise ValueError(_CHANGED.replace("the estimate", "the energy"))
        for rows, weights in CellRule(space, self.basis.cut_count):
            gradient = rows.gradients(self._field)[None]
            density = (gradient.conj() * space.law.flux(rows.zone, rows.x, gradient)).real
            density *= ~np.isin(rows.zone, list(self._charges))[:, None]
            total += float((space.law.measure(weights, rows.x) * density).sum())
        return total

    def flux(self, boundary: Hashable = None) -> Any:
        """Return the integral of ``beta du/dn`` over a named boundary, or over all of it.

        The normal points outwards. This is the scheme's own flux, so it balances the sources
        to the precision of the solver. For an electrode's name, it is the flux that it gives off.
        """
        names = self.basis.space.zones.names or ()
        if boundary in names and names.index(boundary) in self._charges:
            return self._charges[names.index(boundary)]
        if boundary in names and boundary not in (self.basis.mesh.boundaries or {}):
            raise ValueError(
                f"The region {boundary!r} is no electrode. Name it in dirichlet to make it one."
            )
        return self._edge_flux[boundary_edges(self.basis, boundary)].sum().item()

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
            self._squares = estimate_errors(self._solved[0].outcome).squares
            self._solved = None
        assert self._squares is not None
        return self._squares

    def to_meshio(self, *, gradients: bool = False, curved: bool = True) -> "meshio.Mesh":
        """Return the field ``u`` as `GCIFEBasis.to_meshio` does."""
        return sampling.to_meshio(self.basis.space, None, {"u": self._field}, gradients, curved)

    def save(self, path: str | PathLike[str], *, gradients: bool = False) -> None:
        """Write the field ``u`` as `GCIFEBasis.save` does."""
        files.write(path, self.to_meshio(gradients=gradients, curved=files.is_curved(path)))

    def plot(self, **kwargs: Any) -> "Axes":
        """Draw the solution and return the axes; the options are those of `GCIFEBasis.plot`."""
        return sampling.plot(self.basis.space, None, self._field, **kwargs)
