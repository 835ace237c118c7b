"""What our bases share: scikit-fem's table of rows by points, tabulated only on demand."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import skfem
from skfem.assembly import Dofs
from skfem.assembly.form.coo_data import COOData
from skfem.element import DiscreteField

from ..base import checks
from ..base.arrays import Array, add_at
from ..base.memory import require_memory
from ..space.layout import Layout
from ..space.rows import Field
from .companion import companion
from .element import ElementQuadGCIFE


class RowBasis:
    """A scikit-fem basis in which a cell or an edge may have several rows.

    Subclasses give `_layout`. Whatever is a ``cached_property`` is derived, and is dropped when
    the basis is copied or pickled.
    """

    def __init__(self, mesh: skfem.Mesh, element: ElementQuadGCIFE, intorder: int | None) -> None:
        if not isinstance(element, ElementQuadGCIFE):
            raise TypeError(
                f"{type(self).__name__} takes a mesh and an ElementQuadGCIFE, not a "
                f"{type(element).__name__}. For another element, use basis.with_element."
            )
        self._count = element._settings.count
        if intorder is not None:
            self._count = max(2, checks.whole(intorder, "intorder", 0, 200) // 2 + 1)
        # A coarser rule than the default would spoil the functions' orthonormality.
        self._cut_count = max(self._count, element._settings.count)
        self.mesh, self.elem, self._space = mesh, element, element._space(mesh)

    def __getstate__(self) -> dict[str, Any]:
        return {
            k: v
            for k, v in vars(self).items()
            if not isinstance(getattr(type(self), k, 0), cached_property)
        }

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of degree {self.elem.degree}: {self.mesh.nelements} cells, "
            f"{len(self._space.cuts.cells)} of them cut; {self.N} coefficients>"
        )

    @property
    def _layout(self) -> Layout:
        raise NotImplementedError

    @property
    def N(self) -> int:
        return self._space.size

    @property
    def Nbfun(self) -> int:
        return self._space.n

    @property
    def mapping(self) -> Any:
        return self.mesh.mapping()

    @property
    def tind(self) -> Array:
        return self._layout.cells

    @property
    def dx(self) -> Array:
        return self._layout.weights

    @property
    def nelems(self) -> int:
        return len(self.dx)

    @cached_property
    def dofs(self) -> Dofs:
        return Dofs(self.mesh, self.elem)

    @cached_property
    def element_dofs(self) -> Array:
        return (self.Nbfun * self.tind + np.arange(self.Nbfun)[:, None]).astype(np.int32)

    @cached_property
    def doflocs(self) -> Array:
        return np.repeat(self.mesh.p[:, self.mesh.t].mean(axis=1), self.Nbfun, axis=1)

    @cached_property
    def basis(self) -> list[tuple[DiscreteField]]:
        size = 24 * self.dx.size * self.Nbfun
        cure = "Use fewer cells; project and solve_diffusion need no such table."
        require_memory(size, "The table of basis functions for forms", cure)
        values = self._layout.gather(lambda rows: np.moveaxis(rows.value_table(), -1, 0))
        gradients = self._layout.gather(lambda rows: np.moveaxis(rows.gradient_table(), -1, 0))
        return [(DiscreteField(v, g),) for v, g in zip(values, gradients, strict=True)]

    def global_coordinates(self) -> DiscreteField:
        return DiscreteField(self._layout.x)

    def mesh_parameters(self) -> DiscreteField:
        return DiscreteField(self._spread(np.sqrt(self._space.mesh.area[self.tind])))

    def _spread(self, per_row: Array) -> Array:
        return np.repeat(per_row[..., None], self.dx.shape[1], axis=-1)

    @cached_property
    def _parameters(self) -> dict[str, Any]:
        space, zone = self._space, self._layout.zone
        return {
            "x": self.global_coordinates(),
            "h": self.mesh_parameters(),
            "beta": np.array(space.beta(zone, self._layout.x)),
            "rho": self._spread(space.rho[zone]),
            "side": self._spread(space.sign(zone)),
            "region": self._spread(space.cuts.region[zone]),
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

    def _interpolate(self, field: Field) -> DiscreteField:
        gradients = self._layout.gather(lambda rows: rows.gradients(field))
        return DiscreteField(self._layout.gather(lambda rows: rows.values(field)), gradients)

    def interpolate(self, w: Array) -> DiscreteField:
        """Return the function with coefficients `w`, and its gradient, at the quadrature points."""
        return self._interpolate(self._field(w))

    def evaluate(self, data: Any) -> Array:
        """Return a number, function or `Piecewise` at the quadrature points, to pass to a form."""
        return np.array(self._space.data(data, "data", self._layout.zone, self._layout.x))

    def per_cell(self, elemental: Any) -> Any:
        """Sum the result of ``form.elemental(basis)``, which is per row, over each cell's rows.

        A `Functional` gives an array with one entry for each cell of the mesh. Other forms give
        data whose ``tolocal()`` and ``inverse()`` have one block for each cell of this basis.
        """
        if not isinstance(elemental, COOData):
            total = add_at(self.tind, np.moveaxis(elemental, -1, 0), self.mesh.nelements)
            return np.moveaxis(total, 0, -1)
        _, first, cell = np.unique(self.tind, return_index=True, return_inverse=True)
        data = add_at(cell, elemental.data.reshape(-1, self.nelems).T, len(first))
        indices = elemental.indices.reshape(len(elemental.indices), -1, self.nelems)[..., first]
        return replace(elemental, indices=indices.reshape(len(indices), -1), data=data.T.ravel())

    def with_element(self, elem: skfem.Element) -> Any:
        """Return a basis of another element on the same rows and points, for mixed forms."""
        if not isinstance(elem, ElementQuadGCIFE):
            return companion(self, elem)
        other = copy(self)
        other.elem, other._space = elem, elem._space(self.mesh)
        ours, theirs = self._space.cuts, other._space.cuts
        if not (
            np.array_equal(ours.pieces.ends, theirs.pieces.ends)
            and np.array_equal(ours.pieces.side, theirs.pieces.side)
            and np.array_equal(ours.arcs.middle, theirs.arcs.middle)
        ):
            raise ValueError(
                "with_element keeps the quadrature points, so the new element must have the same "
                f"interface. For another, make a new {type(self).__name__}."
            )
        return other
