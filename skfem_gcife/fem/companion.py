"""Ordinary scikit-fem elements on the rows of one of our bases."""

from dataclasses import replace
from typing import Any

import numpy as np
import skfem
from skfem.assembly.basis import AbstractBasis

from ..base.arrays import Array


class _Companion(AbstractBasis):
    def __init__(self, source: Any, elem: skfem.Element) -> None:
        AbstractBasis.__init__(self, source.mesh, elem, quadrature=source.quadrature)
        self._source = source
        self.tind = source.tind
        self.dx = source.dx
        self.nelems = source.nelems
        corners = source.mesh.p[:, source.mesh.t[:, self.tind]]
        X = source.space.cell.to_reference(corners, np.asarray(source.global_coordinates()))
        # A mapping keeps every Jacobian that it is asked for, so the mesh's own is left alone.
        mapping = replace(source.mesh).mapping()
        self.basis = [elem.gbasis(mapping, X, j, tind=self.tind) for j in range(self.Nbfun)]

    def default_parameters(self) -> dict[str, Any]:
        return self._source.default_parameters()

    def global_coordinates(self) -> Any:
        return self._source.global_coordinates()

    def mesh_parameters(self) -> Any:
        return self._source.mesh_parameters()

    def with_element(self, elem: skfem.Element) -> Any:
        return self._source.with_element(elem)

    def split_bases(self) -> list[Any]:
        if isinstance(self.elem, skfem.ElementComposite):
            return [self.with_element(elem) for elem in self.elem.elems]
        if isinstance(self.elem, skfem.ElementVector):
            return [self.with_element(self.elem.elem)] * self.elem.dim
        return [self]


class CompanionCellBasis(_Companion, skfem.CellBasis):
    """The result of ``GCIFEBasis.with_element`` for an ordinary element."""

    def with_elements(self, elements: Any = None) -> Any:
        return self._source.with_elements(elements).with_element(self.elem)

    def boundary(self, *args: Any, **kwargs: Any) -> Any:
        return self._source.boundary(*args, **kwargs).with_element(self.elem)

    # The inherited forms of these two take a row for a cell.
    def probes(self, x: Array) -> Any:
        return skfem.CellBasis(self.mesh, self.elem, intorder=1).probes(x)

    def refinterp(self, *args: Any, **kwargs: Any) -> Any:
        return skfem.CellBasis(self.mesh, self.elem, intorder=1).refinterp(*args, **kwargs)


class CompanionFacetBasis(_Companion, skfem.FacetBasis):
    """The result of ``with_element`` on edges or on the interface, for an ordinary element."""

    def project(self, *args: Any, **kwargs: Any) -> Array:
        if not isinstance(self._source, skfem.FacetBasis):
            raise NotImplementedError(
                "Values on the interface do not determine an ordinary element's coefficients, "
                "since its nodes lie elsewhere. Project with GCIFEBasis.with_element(...)."
            )
        return super().project(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        if name in ("find", "normals"):
            return getattr(self._source, name)
        raise AttributeError(name)


def companion(source: Any, elem: skfem.Element) -> Any:
    """Return a basis of `elem` on the rows of `source`."""
    kind = CompanionCellBasis if isinstance(source, skfem.CellBasis) else CompanionFacetBasis
    return kind(source, elem)
