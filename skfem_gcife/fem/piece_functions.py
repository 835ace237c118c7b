"""The engine's pieces, numbered for scikit-fem: what a `PieceBasis` and its faces share."""

from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array, read_only
from ..base.caching import cached_property
from ..base.memory import require_memory
from ..base.threads import small_matrices
from ..cutting.cut_mesh import CUTTING_BYTES, CutMesh
from ..cutting.faces import FaceRule
from ..cutting.survey import STRICT
from ..immersed.conducting_space import ConductingSpace
from ..immersed.conduction import Resistances
from ..immersed.penalty import PenaltyForm
from ..immersed.settings import Settings
from ..local import total_degree
from ..regions.division import stretches_in
from ..space.elements import pieces_of
from ..space.fields import Field
from ..space.layout import Layout, Part
from ..space.polynomials import PieceRows
from ..space.space import Space
from .named_cells import NamedCells
from .row_basis import RowBasis


class PieceFunctions:
    """Polynomials of `degree` with so many `components` on the pieces of `named` cells.

    The `elements` cover the voids too, so that they are the same for any materials.

    Attributes
    ----------
    numbers
        For each element, the numbers of its coefficients, one component after another; in a void
        they are -1.
    """

    def __init__(self, named: NamedCells, settings: Settings, degree: int, components: int) -> None:
        require_memory(CUTTING_BYTES * named.cells.count, "Cutting this mesh", "Use fewer cells.")
        self.named = named
        self.degree = degree
        self.components = components
        self.n = total_degree.size(degree)
        stretches = stretches_in(settings.division, *named.cells.frame)
        cuts = CutMesh(named.cells, stretches, replace(STRICT, tolerant=True, maps=False))
        self.space = ConductingSpace(cuts, settings, settings.degree)
        zones = self.space.zones
        filled = Space(
            cuts, settings.cell, settings.degree, replace(zones, void=zones.void & False)
        )
        self.space.pieces = filled.pieces
        self.elements = pieces_of(filled)
        self.is_used = ~zones.void[self.elements.zone]
        if not self.is_used.any():
            raise ValueError("The mesh holds only voids, so the basis would have no functions.")
        self.size = int(self.is_used.sum()) * components * self.n
        self.numbers = np.full((len(self.elements), components * self.n), -1)
        self.numbers[self.is_used] = np.arange(self.size).reshape(-1, components * self.n)

    @property
    def names(self) -> Collection[Hashable]:
        """The names of the mesh's boundaries."""
        return self.named.names

    def edges(self, name: Hashable) -> Array:
        """Return the edges that have this `name`."""
        return self.named.edges(name)

    def fields(self, x: Array) -> list[Field]:
        """Return the components of the function with the coefficients `x`."""
        coefficients = np.append(x, 0)[self.numbers].reshape(-1, self.components, self.n)
        return [self.elements.field(self.elements.padded(c)) for c in coefficients.swapaxes(0, 1)]

    def layout(self, element: Array, x: Array, weights: Array) -> Layout:
        """Return the table with a row of points `x` in each `element`."""
        rows = PieceRows(self.elements.polynomials, element, x)
        return Layout([Part(rows, np.arange(len(element)))], weights)

    @cached_property
    def _penalty_form(self) -> PenaltyForm:
        contacts = Resistances(self.space.materials)
        with small_matrices():
            return PenaltyForm(self.elements, self.space.law, contacts)

    def flux_bound(self, rule: FaceRule, element: Array) -> Array:
        """Return `PenaltyForm.flux_bound`. It bounds any polynomial stress, row by row."""
        return self._penalty_form.flux_bound(rule, element)


class PieceRowBasis(RowBasis):
    """The `functions` on rows that each lie in one piece. On a row in a void they are zero."""

    # scikit-fem looks for one, but there is no reference cell.
    elem = None

    def __init__(self, functions: PieceFunctions, count: int) -> None:
        self.functions = functions
        self.mesh = functions.named.mesh
        self._components = functions.components
        self._count = count

    def __getstate__(self) -> dict[str, Any]:
        return vars(self.__copy__())

    def __repr__(self) -> str:
        functions = self.functions
        return (
            f"<{type(self).__name__} of degree {functions.degree}: "
            f"{functions.is_used.sum()} pieces; {self.N} coefficients>"
        )

    @property
    def space(self) -> ConductingSpace:
        return self.functions.space

    @property
    def N(self) -> int:
        return self.functions.size

    @property
    def Nbfun(self) -> int:
        return self.functions.numbers.shape[1]

    @property
    def _element(self) -> Array:
        return self._layout.parts[0].rows.number

    @cached_property
    def element_dofs(self) -> Array:
        return read_only(np.maximum(self.functions.numbers[self._element].T, 0).astype(np.int32))

    def get_dofs(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError(
            "No coefficient of a PieceBasis belongs to an edge or a cell. Impose boundary values "
            "weakly, on basis.boundary(name)."
        )

    def _functions(self, values: Array, gradients: Array) -> tuple[Array, Array]:
        functions = self.functions
        is_used = functions.is_used[self._element, None]
        scalars = values[: functions.n] * is_used, gradients[: functions.n] * is_used
        if self._components == 1:
            return scalars
        values, gradients = (
            np.einsum("cd,n...->cnd...", np.eye(2), table).reshape(self.Nbfun, 2, *table.shape[1:])
            for table in scalars
        )
        return values, gradients

    def _fields(self, x: Any, name: str = "The coefficient vector") -> list[Field]:
        return self.functions.fields(self._checked(x, name))
