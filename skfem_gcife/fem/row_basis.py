"""What our bases share: scikit-fem's table of rows by points, tabulated only on demand."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from operator import methodcaller
from typing import Any

import numpy as np
import skfem
from skfem.assembly import Dofs
from skfem.assembly.form.coo_data import COOData
from skfem.element import DiscreteField

from ..base import checks
from ..base.arrays import Array, add_at, kinds_of, read_only
from ..base.caching import cached_property
from ..base.memory import require_memory
from ..base.warning import warn
from ..immersed.space import ImmersedSpace
from ..space.fields import Field
from ..space.layout import Layout
from ..space.rows import Quantity
from .companion import companion
from .element import ElementGCIFE, lies_on, space_of, with_standards
from .mesh_checks import warn_of_mesh
from .origin import Origin, RowField, Weights

# The bytes that scikit-fem needs for each entry of a row's matrix, while it assembles a form.
_ASSEMBLING = 36


def _as_it_is(quantity: Quantity) -> Quantity:
    return quantity


class RowBasis:
    """A scikit-fem basis in which a cell or an edge may have several rows.

    Subclasses give `_layout` and `_rule`. Whatever is a ``cached_property`` is derived, and is
    dropped when the basis is copied or pickled. Members with a comment in place of a docstring are
    for the layers above, and are no promise to users.
    """

    def __init__(self, mesh: skfem.Mesh, element: ElementGCIFE, intorder: int | None) -> None:
        if not isinstance(element, ElementGCIFE):
            raise TypeError(_not_our_element(type(self).__name__, element))
        self._count = element.settings.count
        if intorder is not None:
            self._count = max(2, element.cell.count(checks.whole(intorder, "intorder", 0, 200)))
        # A coarser rule than the default would spoil the functions' orthonormality.
        self.cut_count = max(self._count, element.settings.count)
        self.mesh = mesh
        self.elem = element
        space, is_new = space_of(element, mesh)
        self._space: ImmersedSpace | None = space
        if is_new and not element.settings.standards.tolerant:
            warn_of_mesh(mesh, space)

    def __copy__(self) -> Any:
        other = object.__new__(type(self))
        kind = type(self)
        kept = (k for k in vars(self) if not isinstance(getattr(kind, k, 0), cached_property))
        vars(other).update({k: vars(self)[k] for k in kept})
        return other

    def __getstate__(self) -> dict[str, Any]:
        state = vars(copy(self))
        # The space is large, and can be built again unless it rests on a function of the user's.
        settings = self.elem.settings
        if not settings.varying and (self._space is None or lies_on(self._space, self.mesh)):
            state["_space"] = None
        state["mesh"], state["_sides"] = without_caches(self.mesh)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        with_sides(state["mesh"], state.pop("_sides"))
        vars(self).update(state)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of degree {self.elem.degree}: {self.mesh.nelements} cells, "
            f"{len(self.space.cuts.cells)} of them cut; {self.N} coefficients>"
        )

    @property
    def space(self) -> ImmersedSpace:
        # The discrete space.
        if self._space is None:
            self._space = space_of(self.elem, self.mesh)[0]
        return self._space

    def has_space_of(self, other: "RowBasis") -> bool:
        # Whether a vector means the same function in both bases.
        if self.space is other.space:
            return True
        ours = self.space.conditions.beta
        theirs = other.space.conditions.beta
        same_mesh = lies_on(other.space, self.mesh)
        return self.elem is other.elem and same_mesh and np.array_equal(ours, theirs)

    def require_current(self) -> None:
        # Refuse to go on with functions that were built for another beta.
        if self.space.is_stale():
            raise ValueError(
                "The function for beta now gives other values than this basis was built with. "
                f"Make a new {type(self).__name__} whenever beta changes."
            )

    @property
    def _layout(self) -> Layout:
        raise NotImplementedError

    @property
    def _rule(self) -> tuple[Array, Array]:
        """The reference points and weights; scikit-fem reads the width of a row off them."""
        raise NotImplementedError

    @cached_property
    def _origin(self) -> Origin:
        return Origin(self._layout.x, self.space.cuts.arcs.middle)

    @property
    def X(self) -> Array:
        return self._rule[0]

    @property
    def W(self) -> Array:
        return self._rule[1]

    @property
    def N(self) -> int:
        return self.space.size

    @property
    def Nbfun(self) -> int:
        return self.space.n

    @property
    def mapping(self) -> Any:
        return self.mesh.mapping()

    @property
    def tind(self) -> Array:
        return read_only(self._layout.cells)

    @property
    def dx(self) -> Array:
        weights = read_only(self._layout.weights).view(Weights)
        weights.origin = self._origin
        return weights

    @property
    def nelems(self) -> int:
        return len(self._layout.weights)

    @cached_property
    def dofs(self) -> Dofs:
        return Dofs(self.mesh, self.elem)

    @cached_property
    def element_dofs(self) -> Array:
        return read_only((self.Nbfun * self.tind + np.arange(self.Nbfun)[:, None]).astype(np.int32))

    @property
    def doflocs(self) -> Array:
        _warn_not_nodal("doflocs holds only the cells' centres", "basis.project(function)")
        return np.repeat(self.mesh.p[:, self.mesh.t].mean(axis=1), self.Nbfun, axis=1)

    def ones(self, dtype: Any = None) -> Array:
        _warn_not_nodal("a vector of ones is not the function 1", "basis.project(1.0)")
        return np.ones(self.N, dtype=dtype)

    @cached_property
    def basis(self) -> list[tuple[DiscreteField]]:
        self.space.settings.require_real("A form of your own")
        size = 24 * self.dx.size * self.Nbfun + _ASSEMBLING * self.nelems * self.Nbfun**2
        cure = "Use fewer cells; project and solve_diffusion need no such table."
        require_memory(size, "The table of basis functions, with a form's matrix,", cure)
        values = self._layout.gather(lambda rows: np.moveaxis(rows.value_table(), -1, 0))
        gradients = self._layout.gather(lambda rows: np.moveaxis(rows.gradient_table(), -1, 0))
        tables = zip(read_only(values), read_only(gradients), strict=True)
        return [(DiscreteField(v, g),) for v, g in tables]

    def global_coordinates(self) -> DiscreteField:
        return DiscreteField(read_only(self._layout.x))

    def mesh_parameters(self) -> DiscreteField:
        # As in scikit-fem, it is the root of the cell's area over that of the reference cell.
        reference = 0.5 if len(self.mesh.t) == 3 else 1.0
        return DiscreteField(self._spread(np.sqrt(self.space.mesh.area[self.tind] / reference)))

    def _spread(self, per_row: Array) -> Array:
        return read_only(np.repeat(per_row[..., None], self.dx.shape[1], axis=-1))

    @cached_property
    def _parameters(self) -> dict[str, Any]:
        self.require_current()
        materials = self.space.materials
        zone = self._layout.zone
        return {
            "x": self.global_coordinates(),
            "h": self.mesh_parameters(),
            "beta": read_only(materials.as_given(zone, self._layout.x)),
            "rho": self._spread(materials.rho[zone]),
            "side": self._spread(materials.zones.sign(zone)),
            "region": self._spread(materials.zones.region[zone]),
        }

    def default_parameters(self) -> dict[str, Any]:
        """Return what forms find in ``w``."""
        return dict(self._parameters)

    def _field(self, x: Any, name: str = "The coefficient vector") -> Field:
        if callable(x):
            raise TypeError(
                f"{name} is a function, not a vector. Project it first; a Solution has its own "
                "plot, save, error and interpolate."
            )
        x = np.asarray(x)
        if x.shape != (self.N,) or x.dtype.kind not in "iufc":
            raise ValueError(
                f"{name} must be {self.N} numbers, one for each basis function, "
                f"but has shape {x.shape} and type {x.dtype}."
            )
        if not np.isfinite(x).all():
            raise ValueError(f"{name} holds NaN or infinity; every entry must be finite.")
        return Field(x.astype(np.result_type(x, float), copy=False).reshape(-1, self.Nbfun))

    def on_rows(
        self, *fields: Field, transfer: Callable[[Quantity], Quantity] = _as_it_is
    ) -> DiscreteField:
        # The value and the gradient of a field, or of a vector's components, at the quadrature
        # points; zero in a void. Fields of another space need a way to `transfer` a quantity.
        def gathered(method: str) -> Array:
            each = [self._layout.gather(transfer(methodcaller(method, field))) for field in fields]
            values = each[0] if len(each) == 1 else np.array(each)
            values[..., self.space.zones.void[self._layout.zone], :] = 0
            return values

        result = RowField(gathered("values"), self._origin.mark(gathered("gradients")))
        result.origin = self._origin
        return result

    def interpolate(self, w: Array) -> DiscreteField:
        """Return the function with coefficients `w`, and its gradient, at the quadrature points."""
        return self.on_rows(self._field(w))

    def evaluate(self, data: Any) -> Array:
        """Return a number, function or data by parts at the quadrature points, for a form."""
        return np.array(self.space.zones.data(data, "data", self._layout.zone, self._layout.x))

    def per_cell(self, elemental: Any) -> Any:
        """Sum the result of ``form.elemental(basis)``, which is per row, over each cell's rows.

        A `Functional` gives an array with one entry for each cell of the mesh. Other forms give
        data whose ``tolocal()`` and ``inverse()`` have one block for each cell of this basis, or
        for each pair of cells that a form on two bases couples.
        """
        if not isinstance(elemental, COOData):
            total = add_at(self.tind, np.moveaxis(elemental, -1, 0), self.mesh.nelements)
            return np.moveaxis(total, 0, -1)
        indices = elemental.indices.reshape(len(elemental.indices), -1, self.nelems)
        # Rows add up only if all their indices agree, which the corners of their blocks tell.
        first, kind = kinds_of(np.vstack([self.tind, indices[:, 0], indices[:, -1]]).T)
        order = np.argsort(self.tind[first], kind="stable")
        data = add_at(kind, elemental.data.reshape(-1, self.nelems).T, len(first))[order]
        indices = indices[..., first[order]]
        return replace(elemental, indices=indices.reshape(len(indices), -1), data=data.T.ravel())

    def with_element(self, elem: skfem.Element) -> Any:
        """Return a basis of another element on the same rows and points, for mixed forms.

        If that rule is too short for an element of ours, the result has that element's own, and
        so other points. For a mixed form, start from the basis of the higher degree.
        """
        if not isinstance(elem, ElementGCIFE):
            if wraps_ours(elem):
                raise TypeError(_not_our_element("with_element", elem))
            return companion(self, elem)
        other = copy(self)
        elem = with_standards(elem, self.elem.settings.standards)
        other.elem = elem
        other._space = space_of(elem, self.mesh)[0]
        ours = self.space.cuts
        theirs = other.space.cuts
        if not (
            np.array_equal(ours.slices.ends, theirs.slices.ends)
            and np.array_equal(ours.slices.side, theirs.slices.side)
            and np.array_equal(ours.arcs.middle, theirs.arcs.middle)
        ):
            raise ValueError(
                "with_element keeps the quadrature points, so the new element must have the same "
                f"interface. For another, make a new {type(self).__name__}."
            )
        if self._count <= elem.degree > self.elem.degree:
            other._count = other.cut_count = elem.settings.count
        return other


def wraps_ours(element: Any) -> bool:
    """Tell whether one of our elements is inside a vector, a composite or another wrapper."""
    inner = getattr(element, "elems", None) or [getattr(element, "elem", None)]
    return any(isinstance(e, ElementGCIFE) or (e is not None and wraps_ours(e)) for e in inner)


def _not_our_element(taker: str, element: Any) -> str:
    name = type(element).__name__
    if wraps_ours(element):
        return (
            f"{taker} cannot take our element inside an {name}: it is scalar, and discontinuous "
            "already. Give the element itself. For several fields, make a basis for each, and "
            "join their matrices with scipy.sparse.bmat."
        )
    return (
        f"{taker} takes a mesh and an ElementQuadGCIFE or ElementTriGCIFE, not a {name}. "
        "For another element, use basis.with_element."
    )


def _warn_not_nodal(fact: str, cure: str) -> None:
    warn(f"This element is not nodal, so {fact}. Use {cure}.")


def without_caches(mesh: skfem.Mesh) -> tuple[skfem.Mesh, dict[str, Array]]:
    """Return `mesh` without its derived arrays, and the sides of its oriented boundaries."""
    sides = {name: getattr(edges, "ori", None) for name, edges in (mesh.boundaries or {}).items()}
    return replace(mesh), {name: facets for name, facets in sides.items() if facets is not None}


def with_sides(mesh: skfem.Mesh, sides: dict[str, Array]) -> None:
    """Give the oriented boundaries of `mesh` their `sides` again, which NumPy's pickle drops."""
    for name, side in sides.items():
        mesh.boundaries[name].ori = side  # type: ignore[index, union-attr]
