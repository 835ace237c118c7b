"""What the bases of the paper's element share."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import skfem
from skfem.assembly import Dofs
from skfem.assembly.form.coo_data import COOData

from ..base import checks
from ..base.arrays import Array, add_at, kinds_of, read_only
from ..base.caching import cached_property
from ..immersed.space import ImmersedSpace
from ..space.fields import Field
from .companion import companion
from .element import ElementGCIFE, lies_on, space_of, with_standards
from .mesh_checks import warn_of_mesh
from .row_basis import RowBasis, warn_not_nodal


class ElementBasis(RowBasis):
    """The functions of an `element` on `mesh`; those of a cell are numbered together."""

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

    def has_space_of(self, other: "ElementBasis") -> bool:
        # Whether a vector means the same function in both bases.
        if self.space is other.space:
            return True
        ours = self.space.conditions.beta
        theirs = other.space.conditions.beta
        is_alike = self.elem is other.elem or self.elem.identity == other.elem.identity
        return is_alike and lies_on(other.space, self.mesh) and np.array_equal(ours, theirs)

    @property
    def N(self) -> int:
        return self.space.size

    @property
    def Nbfun(self) -> int:
        return self.space.n

    @property
    def mapping(self) -> Any:
        return self.mesh.mapping()

    @cached_property
    def dofs(self) -> Dofs:
        return Dofs(self.mesh, self.elem)

    @cached_property
    def element_dofs(self) -> Array:
        return read_only((self.Nbfun * self.tind + np.arange(self.Nbfun)[:, None]).astype(np.int32))

    @property
    def doflocs(self) -> Array:
        warn_not_nodal("doflocs holds only the cells' centres", "basis.project(function)")
        return np.repeat(self.mesh.p[:, self.mesh.t].mean(axis=1), self.Nbfun, axis=1)

    def _fields(self, x: Any, name: str = "The coefficient vector") -> list[Field]:
        return [Field(self._checked(x, name).reshape(-1, self.Nbfun))]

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


def without_caches(mesh: skfem.Mesh) -> tuple[skfem.Mesh, dict[str, Array]]:
    """Return `mesh` without its derived arrays, and the sides of its oriented boundaries."""
    sides = {name: getattr(edges, "ori", None) for name, edges in (mesh.boundaries or {}).items()}
    return replace(mesh), {name: facets for name, facets in sides.items() if facets is not None}


def with_sides(mesh: skfem.Mesh, sides: dict[str, Array]) -> None:
    """Give the oriented boundaries of `mesh` their `sides` again, which NumPy's pickle drops."""
    for name, side in sides.items():
        mesh.boundaries[name].ori = side  # type: ignore[index, union-attr]
