"""What the bases on whole cells or pieces share: their functions as output, and a solver."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..base.data import Data
from ..linalg.bisection import places_of
from ..linalg.neighbourly import NeighbourlySolver
from ..output import files
from ..space import integrals, plots, sampling
from ..space.fields import Field
from ..space.points import Interpolant
from .row_basis import RowBasis

if TYPE_CHECKING:
    import meshio
    from matplotlib.axes import Axes


class WholeBasis(RowBasis):
    """A basis on all of the mesh, or on its `chosen` cells, with `_count` points a direction."""

    chosen: Array | None = None
    _count: int

    def _mask(self, elements: Any, within: Array | None = None) -> Array | None:
        """Return the mask of the cells `elements` of the user's, `within` another."""
        if elements is None:
            return within
        mask = np.zeros(self.space.mesh.count, dtype=bool)
        mask[checks.indices(elements, "elements", self.mesh.normalize_elements, len(mask))] = True
        return mask if within is None else mask & within

    def _numbers(self) -> Array:
        """Return a row of coefficients' numbers for each cell or piece; -1 where it has none."""
        raise NotImplementedError

    def _cell_of_numbers(self) -> Array:
        """Return the cell of each row of `_numbers`."""
        raise NotImplementedError

    def solver(self, *others: "WholeBasis") -> Callable[..., Array]:
        """Return our nested dissection, as a ``solver=`` for `skfem.solve`.

        It takes any real or complex matrix that couples only neighbours, symmetric or not, and
        keeps the factors of the last one.

        Parameters
        ----------
        *others
            For a block system, the bases of its further fields, in their order. They must be of
            this kind, on the same mesh and interface.
        """
        cells = self._cell_of_numbers()
        numbers = []
        start = 0
        for basis in (self, *others):
            if type(basis) is not type(self) or not np.array_equal(basis._cell_of_numbers(), cells):
                raise ValueError(
                    f"The further bases must each be a {type(self).__name__} on the same mesh and "
                    "interface."
                )
            numbers.append(np.where(basis._numbers() < 0, -1, start + basis._numbers()))
            start += basis.N
        corners = self.space.mesh.corners
        axes = self.space.cell.map_terms(corners[..., :1])[1:3, :, 0]
        return NeighbourlySolver(np.hstack(numbers), cells, places_of(corners, axes))

    def error(self, x: Array, exact: Data, elements: Any = None, *, gradient: Any = None) -> float:
        """Return the L2 norm of ``x - exact``, by a rule finer than the assembly's.

        With the exact `gradient`, which has shape ``(2, ...)``, it is the broken H1 norm: the
        root of the squared L2 errors of the value and of the gradient.
        """
        fields = self._fields(x)
        if len(fields) == 1:
            return self.field_error(fields[0], exact, elements, gradient)
        if gradient is not None:
            raise ValueError("For a vector there is only the L2 error. Leave gradient out.")
        return integrals.vector_error(
            self.space, fields, partial(self._sampled, exact, "exact"), self._mask(elements)
        )

    def field_error(
        self, field: Field, exact: Data, elements: Any, gradient: Any, transfer: Any = None
    ) -> float:
        # As `error`, for a field that may have a particular function, or lie in another space.
        chosen = self._mask(elements, self.chosen)
        return integrals.error(self.space, field, exact, gradient, self._count, chosen, transfer)

    def interpolator(self, y: Array, *, gradient: bool = False) -> Callable[[Array], Array]:
        """Return the function of points ``(2, ...)`` with coefficients `y`, or its gradient."""
        return Interpolant(self.space, self._fields(y), gradient)

    def to_meshio(
        self, /, *, gradients: bool = False, curved: bool = True, **fields: Array
    ) -> "meshio.Mesh":
        """Return the named coefficient vectors `fields` on a mesh that follows the interface.

        Cut cells appear as their pieces. The cell data are ``side``, ``region``, ``beta`` and
        the parent ``cell``, and with `Regions` a mask ``region:name`` for each. Voids are left out.
        A complex field ``u`` becomes ``u_real`` and ``u_imag``.

        Parameters
        ----------
        gradients
            Whether to add ``u_gradient`` for each field ``u``.
        curved
            Whether to use VTK's Lagrange cells, or else subdivided linear ones.
        """
        return sampling.to_meshio(self.space, self.chosen, self._named(fields), gradients, curved)

    def save(
        self, path: str | PathLike[str], /, *, gradients: bool = False, **fields: Array
    ) -> None:
        """Write `to_meshio` to a ``.vtu`` file with curved cells, or to ``.vtk`` or ``.xdmf``.

        An ``.xdmf`` file keeps its numbers in an ``.h5`` file beside it. If the write fails, an
        existing file is left as it was.
        """
        curved = files.is_curved(path)
        named = self._named(fields)
        files.write(path, sampling.to_meshio(self.space, self.chosen, named, gradients, curved))

    def _named(self, fields: dict[str, Array]) -> dict[str, list[Field]]:
        return {name: self._fields(x, f"The field {name!r}") for name, x in fields.items()}

    def plot(self, x: Array, visuals: str = "matplotlib", **kwargs: Any) -> "Axes":
        """Draw the function with coefficients `x`, and the curves; return the axes.

        Of a vector, the size is drawn.

        Parameters
        ----------
        **kwargs
            ``quantity``: ``"gradient"`` for the size of that, or a complex field's ``"real"``,
            ``"imag"``, ``"abs"`` or ``"phase"``. ``window``: the part ``((x0, x1), (y0, y1))`` to
            show. ``aspect``: as in matplotlib; by default a long view is stretched. Also ``ax``;
            ``colorbar``, a flag or a label; ``levels`` of contour lines; ``nrefs``, how often
            cells are halved; ``figsize``; and options of matplotlib's ``tripcolor``.
        """
        checks.choice(visuals, "visuals", ("matplotlib",))
        return plots.plot(self.space, self.chosen, self._fields(x), None, **kwargs)
