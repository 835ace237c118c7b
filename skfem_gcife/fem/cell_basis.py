"""The basis on cells."""

import warnings
from copy import copy
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np
import skfem
from scipy.sparse import coo_matrix

from ..base import checks
from ..base.arrays import Array, add_at
from ..base.caching import cached_property
from ..base.data import continued
from ..base.memory import require_memory
from ..base.warning import warn
from ..local.polynomials import in_papers_polynomials
from ..output import pictures
from ..space import integrals, sampling
from ..space.layout import Layout, cell_layout
from ..space.points import scattered
from ..space.rows import Rows
from ..space.space import VOID_SHARE
from .element import ElementGCIFE
from .element_basis import ElementBasis
from .facet_basis import GCIFEFacetBasis
from .mesh_checks import warn_of_hidden, warn_of_void_cells
from .whole_basis import WholeBasis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GCIFEBasis(WholeBasis, ElementBasis, skfem.CellBasis):
    """A `skfem.CellBasis` whose quadrature follows the interface.

    Besides ``w.x`` and ``w.h``, forms get ``w.beta``, ``w.rho``, ``w.side`` (-1 or +1) and
    ``w.region`` (``k`` on the minus side of curve ``k``, else the number of curves; with `Regions`,
    the place in its ``names``). Coefficient ``Nbfun * cell + i`` belongs to function ``i`` of that
    cell.

    Parameters
    ----------
    mesh
        A `skfem.MeshQuad` of convex cells, or a `skfem.MeshTri`.
    element
        An `ElementQuadGCIFE` or an `ElementTriGCIFE`, to suit the mesh.
    intorder
        The degree that is integrated exactly on uncut cells, by default ``2 * degree + 2``.
        Cut cells get a matching rule, but never less than the default.
    elements
        The cells to integrate over, selected as in scikit-fem; by default all.

    Raises
    ------
    MeshTooCoarseError
        If the mesh does not resolve a smooth interface. `resolve` gives one that does.

    Examples
    --------
    >>> from skfem_gcife import Circle, ElementQuadGCIFE
    >>> mesh = skfem.MeshQuad.init_tensor(*[np.linspace(-1, 1, 9)] * 2)
    >>> basis = GCIFEBasis(mesh, ElementQuadGCIFE(2, Circle((0, 0), 0.6), beta=(10, 1)))
    >>> area = skfem.Functional(lambda w: w.side < 0).assemble(basis)
    >>> round(float(area / 0.6**2), 9)
    3.141592654
    """

    def __init__(
        self,
        mesh: skfem.Mesh,
        element: ElementGCIFE,
        intorder: int | None = None,
        elements: Any = None,
    ) -> None:
        super().__init__(mesh, element, intorder)
        self.chosen = self._mask(elements)

    @property
    def _rule(self) -> tuple[Array, Array]:
        return self.space.cell.rule(self._count)

    @cached_property
    def _layout(self) -> Layout:
        return cell_layout(self.space, self._count, self.cut_count, self.chosen)

    @property
    def cut_cells(self) -> Array:
        """The indices of the cells that one smooth stretch runs through, in rising order."""
        return self.space.cuts.cells.copy()

    @property
    def core_cells(self) -> Array:
        """The indices of the cells that hold a corner or a junction, in rising order.

        They also take in any cell with a contact or a bend too fine for it. Where curves run
        through them, they have plain polynomials, and each material is integrated where it lies.
        """
        return self.space.cuts.listed_cores.copy()

    def coefficients(self, cell: int) -> tuple[Array, Array]:
        """Return ``(C_minus, C_plus)`` of a cut cell.

        Column ``j`` holds basis function ``j`` in the paper's polynomials ``q_t(eta) p_s(xi)``,
        with ``(degree + 1) t + s`` as the row.
        """
        cut = self.space.cuts.number[checks.whole(cell, "cell", 0, self.mesh.nelements - 1)]
        if cut < 0:
            raise ValueError(f"Cell {cell} is not cut. Choose one of basis.cut_cells.")
        minus, plus = in_papers_polynomials(self.space.C[cut], self.space.window[cut])
        return minus, plus

    def with_elements(self, elements: Any = None) -> "GCIFEBasis":
        """Return the same basis, integrating over other cells."""
        other = copy(self)
        other.chosen = self._mask(elements)
        return other

    def boundary(
        self, facets: Any = None, intorder: int | None = None, quadrature: None = None
    ) -> GCIFEFacetBasis:
        """Return the `GCIFEFacetBasis` on `facets`, by default the whole boundary."""
        if quadrature is not None:
            raise ValueError("Cut edges have their own rules; give intorder, not quadrature.")
        if self.chosen is not None:
            raise NotImplementedError("Take the boundary from a basis on all cells.")
        intorder = 2 * self._count - 2 if intorder is None else intorder
        return GCIFEFacetBasis(self.mesh, self.elem, intorder, facets)

    def get_dofs(self, facets: Any = None, elements: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Return the coefficients of `elements`; none belongs to an edge or a vertex."""
        if elements is None:
            warn(
                "This element has no coefficients on edges, so condensing these fixes nothing. "
                "Impose boundary values weakly, as solve_diffusion and diffusion_matrix do.",
            )
        with warnings.catch_warnings():  # scikit-fem reads doflocs here, whatever it is asked
            warnings.filterwarnings("ignore", "This element is not nodal")
            return super().get_dofs(facets, elements, *args, **kwargs)

    def project(self, interp: Any, elements: Any = None, dtype: Any = None) -> Array:
        """Return the coefficients of the L2 projection.

        Parameters
        ----------
        interp
            A number, a function of ``x``, a `Piecewise` or a dict of those, or values at this
            basis's quadrature points.
        elements
            The cells to project on; other coefficients are zero.
        dtype
            The result's type. By default it is complex if the data are.
        """
        chosen = self._mask(elements, self.chosen)
        if isinstance(interp, np.ndarray) and interp.ndim:
            self._origin.refuse(interp)
            x = self._project_values(np.asarray(interp), chosen)
        else:
            count = self._count if self._count > self.elem.degree else self.elem.degree + 2

            def sample(rows: Rows) -> Array:
                return self._sampled(
                    continued(interp), "The function to project", rows.zone, rows.x
                )

            x = integrals.project(self.space, sample, count, chosen)
        return x.ravel().astype(dtype or x.dtype, casting="same_kind", copy=False)

    def _project_values(self, values: Array, chosen: Array | None) -> Array:
        if values.shape != self.dx.shape or not np.isfinite(values).all():
            raise ValueError(
                f"Values to project must be finite, with no NaN, and have the shape "
                f"{self.dx.shape} of the quadrature points; these have shape {values.shape}."
            )
        if self._count <= self.elem.degree:
            raise ValueError(f"Projecting values needs intorder={2 * self.elem.degree} or more.")
        V = np.stack([np.asarray(function) for (function,) in self.basis], axis=1)
        cells, row = np.unique(self.tind, return_inverse=True)
        dx = self.dx * np.where(self.space.zones.void[self._layout.zone], VOID_SHARE, 1)[:, None]
        mass = add_at(row, (V * dx[:, None]) @ V.swapaxes(1, 2), len(cells))
        load = add_at(row, V @ (values * dx)[..., None], len(cells))
        x = np.zeros((self.mesh.nelements, self.Nbfun), dtype=load.dtype)
        x[cells] = np.linalg.solve(mass, load)[..., 0]
        return x if chosen is None else x * chosen[:, None]

    def _warn_of_traps(self) -> None:
        warn_of_hidden(self.space, self.chosen)
        warn_of_void_cells(self.space, self.chosen)

    def _numbers(self) -> Array:
        return np.arange(self.N).reshape(-1, self.Nbfun)

    def _cell_of_numbers(self) -> Array:
        return np.arange(self.mesh.nelements)

    def probes(self, x: Array) -> coo_matrix:
        """Return the matrix from coefficients to values at the points `x`, ``(2, n)``."""
        x = checks.points(x).reshape(2, -1)
        cure = "Use fewer points, or interpolator, which needs no matrix."
        require_memory(56 * x.shape[1] * self.Nbfun, "The matrix of these probes", cure)
        values = np.empty((x.shape[1], self.Nbfun))
        cells = np.empty(x.shape[1], dtype=int)
        for place, rows in scattered(self.space, x):
            values[place] = rows.value_table()[:, 0]
            cells[place] = rows.cells
            values[place[self.space.zones.void[rows.zone]]] = np.nan
        point, function = np.indices(values.shape).reshape(2, -1)
        index = point, self.Nbfun * cells[point] + function
        return coo_matrix((values.ravel(), index), shape=(len(cells), self.N))

    def refinterp(
        self, y: Array, nrefs: int = 1, Nrefs: int | None = None
    ) -> tuple[skfem.Mesh, Array]:
        """Return a mesh that follows the interface, refined `nrefs` times, and `y` on it."""
        order = 2 ** checks.whole(nrefs if Nrefs is None else Nrefs, "nrefs", 0, 8)
        # scikit-fem's draw asks for the mesh alone, and passes the vertices' x as a stand-in.
        fields = (
            {}
            if np.shares_memory(y, self.mesh.p)
            else {"u": methodcaller("values", self._fields(y)[0])}
        )
        patches = sampling.patches(self.space, self.chosen, fields, order, order)
        cells = np.ascontiguousarray(patches.cells_of(len(self.mesh.t)).T)
        return type(self.mesh)(patches.points, cells), patches.data.get("u", patches.points[0])

    def draw(
        self,
        visuals: str = "matplotlib",
        *,
        ax: "Axes | None" = None,
        quadrature: bool = False,
        **kwargs: Any,
    ) -> "Axes":
        """Draw the mesh with its cut cells and the curves; return the axes.

        Parameters
        ----------
        quadrature
            Whether to show the quadrature points of cut cells, coloured by side.
        **kwargs
            ``figsize``, and options of the mesh's lines such as ``color`` and ``linewidth``.
        """
        checks.choice(visuals, "visuals", ("matplotlib",))
        dots = []
        if quadrature:
            rows, _ = integrals.CellRule(self.space, self.cut_count, self.chosen).cut
            dots = [rows.x[:, rows.points.side == side] for side in (0, 1)]
        corners = self.mesh.p[:, self.mesh.t]
        curves = sampling.curve_lines(self.space)
        return pictures.draw_mesh(
            corners, self.cut_cells, self.core_cells, curves, dots, ax, **kwargs
        )
