"""The element."""

import weakref
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, NoReturn
from uuid import uuid4, uuid5

import numpy as np
import skfem
from skfem.refdom import RefQuad, RefTri

from ..base.arrays import Array
from ..base.data import Coefficient
from ..base.memory import require_memory
from ..curves.curve import Curve
from ..cutting.cut_mesh import CUTTING_BYTES
from ..cutting.survey import Standards
from ..immersed.settings import Settings
from ..immersed.space import ImmersedSpace
from ..local.reference import ReferenceCell
from ..local.side import Side
from ..local.square import SQUARE
from ..local.triangle import TRIANGLE
from ..meshes.refinement import polygons_of, require_supported
from ..regions.division import curves_of, located, region_names
from ..regions.regions import Shapes


class ElementGCIFE(skfem.Element):
    """What the two elements share."""

    cell: ClassVar[ReferenceCell]

    def __init__(
        self,
        degree: int,
        interface: Shapes,
        beta: Coefficient,
        *,
        construction: str = "general",
        orthonormalize: str | None = "vandermonde",
        conditions: str | Callable[[Side], Array] = "steady",
        rho: Coefficient = (1.0, 1.0),
        resistance: float | Mapping[Any, float] = 0.0,
        axisymmetric: bool = False,
    ) -> None:
        self.settings = Settings.checked(
            self.cell,
            degree,
            interface,
            beta,
            construction=construction,
            orthonormalize=orthonormalize,
            conditions=conditions,
            rho=rho,
            resistance=resistance,
            axisymmetric=axisymmetric,
        )
        self.maxdeg, self.interior_dofs = self.degree, self.cell.size(self.degree)
        self.dofnames = ["u"] * self.interior_dofs
        self.doflocs = np.tile(self.cell.corners.mean(axis=1), (self.interior_dofs, 1))
        # Copies keep it, and so do pickles that come back from another process.
        self.identity = uuid4()
        self._last: weakref.ref[ImmersedSpace] | None = None

    @property
    def degree(self) -> int:
        """The polynomial degree."""
        return self.settings.degree

    @property
    def curves(self) -> tuple[Curve, ...]:
        """The curves of the interface."""
        return curves_of(self.settings.division)

    def gbasis(self, mapping: Any, X: Array, i: int, tind: Array | None = None) -> NoReturn:
        """Refuse scikit-fem's own bases, whose rules would integrate across the kink."""
        raise TypeError(
            f"{type(self).__name__} needs quadrature that follows the interface. Use GCIFEBasis, "
            "GCIFEFacetBasis or GCIFEInteriorFacetBasis from skfem_gcife, not scikit-fem's own, "
            "and give them the element itself, not wrapped in another."
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_last": None}

    def __repr__(self) -> str:
        s = self.settings
        names = region_names(self.settings.division)

        def shown(values: tuple[Any, ...]) -> Any:
            if names is not None:
                return (1.0, 1.0) if set(values) == {1.0} else dict(zip(names, values, strict=True))
            return values[0] if all(value == values[0] for value in values) else list(values)

        options = {
            "construction": (s.construction, "general"),
            "orthonormalize": (s.orthonormalize, "vandermonde"),
            "conditions": (getattr(s.conditions, "__name__", s.conditions), "steady"),
            "rho": (shown(s.rho), (1.0, 1.0)),
            "resistance": (s.resistance, 0.0),
            "axisymmetric": (s.axisymmetric, False),
        }
        rest = "".join(f", {k}={v!r}" for k, (v, default) in options.items() if v != default)
        curves = repr(self.curves[0]) if len(self.curves) == 1 else f"<{len(self.curves)} curves>"
        interface = curves if names is None else repr(s.division)
        return f"{type(self).__name__}({s.degree}, {interface}, beta={shown(s.beta)!r}{rest})"


class ElementQuadGCIFE(ElementGCIFE):
    """The geometry-conforming immersed element on quadrilaterals; use it with `GCIFEBasis`.

    It is discontinuous, with ``(degree + 1)**2`` functions a cell: Legendre products on uncut
    cells, and on cut cells polynomials in Frenet coordinates that satisfy the jump conditions.
    One element serves any number of meshes.

    Parameters
    ----------
    degree
        From 1 to 10.
    interface
        A curve or a shape, a sequence of disjoint ones, `Regions`, or None for one material.
    beta
        The coefficient ``(minus, plus)``, or one such pair for each curve, or a dict by the
        regions' names. Each value is a positive number, a smooth and positive function of ``x``,
        a symmetric positive definite 2 x 2 array, or 0 for a void; for the built-in solvers, also
        a complex number. A dict may name more materials than the interface has. With no interface,
        it is one value.
    construction
        ``"general"``, or the paper's first one, ``"special"``. Both span the same space.
    orthonormalize
        How the functions on a cut cell are made orthonormal: ``"vandermonde"``, ``"mass"``,
        which breaks down at high degree, or ``None``.
    conditions
        ``"steady"`` for ``-div(beta grad u) = f``; ``"transient"`` for heat, waves and
        eigenmodes; or a function from a `Side` to its matrix of jump conditions.
    rho
        The density or heat capacity, as numbers paired like `beta`.
    resistance
        The contact resistance ``R`` in ``[u] = R beta du/dn``: a number, or a dict by pairs of
        the regions' names, in which a pair that is left out has none. A pair of one name stands for
        the borders between that name's shapes.
    axisymmetric
        Whether the mesh is half the cross-section of a body of revolution, with the radius
        ``x[0]``. Fluxes and energies are then those of the whole body.

    Examples
    --------
    >>> from skfem_gcife import Circle
    >>> ElementQuadGCIFE(3, Circle((0, 0), 0.5), beta=(10, 1))
    ElementQuadGCIFE(3, Circle((0, 0), 0.5), beta=(10.0, 1.0))
    """

    refdom = RefQuad
    cell = SQUARE


class ElementTriGCIFE(ElementGCIFE):
    """The same element on triangles, with the arguments of `ElementQuadGCIFE`.

    Its polynomials have the total degree `degree`, so a cell has
    ``(degree + 1) (degree + 2) / 2`` functions.

    Examples
    --------
    >>> from skfem_gcife import Circle
    >>> ElementTriGCIFE(3, Circle((0, 0), 0.5), beta=(10, 1)).interior_dofs
    10
    """

    refdom = RefTri
    cell = TRIANGLE


_BY_MESH = {skfem.ElementQuad1: ElementQuadGCIFE, skfem.ElementTriP1: ElementTriGCIFE}


def element_for(mesh: skfem.Mesh) -> type[ElementGCIFE]:
    """Return the element that suits `mesh`."""
    require_supported(mesh)
    return _BY_MESH[mesh.elem]


def with_standards(element: ElementGCIFE, standards: Standards) -> ElementGCIFE:
    """Return `element`, or a copy that cuts meshes by other `standards`."""
    if standards == element.settings.standards:
        return element
    other = copy(element)
    division = located(element.settings.division)
    other.identity = uuid5(element.identity, repr(standards))
    other.settings = replace(element.settings, division=division, standards=standards)
    return other


def space_of(element: ElementGCIFE, mesh: skfem.Mesh) -> tuple[ImmersedSpace, bool]:
    """Return the space on `mesh`, and whether it is new.

    It is shared with a living basis on the very same cells, if beta has not changed since.
    """
    if (right := element_for(mesh)).cell is not element.cell:
        cells = "triangles" if right is ElementTriGCIFE else "quadrilaterals"
        raise ValueError(
            f"The mesh is a {type(mesh).__name__} of {cells}, which {type(element).__name__} does "
            f"not fit. Use {right.__name__}."
        )
    space = element._last() if element._last else None
    if space is not None and lies_on(space, mesh) and not space.is_stale():
        return space, False
    require_memory(CUTTING_BYTES * mesh.nelements, "Cutting this mesh", "Use fewer cells.")
    space = ImmersedSpace(polygons_of(mesh), element.settings)
    element._last = weakref.ref(space)
    return space, True


def lies_on(space: ImmersedSpace, mesh: skfem.Mesh) -> bool:
    """Tell whether `mesh` has the vertices and the cells of `space`."""
    return np.array_equal(mesh.t, space.mesh.cells) and np.array_equal(
        mesh.p - space.mesh.origin[:, None], space.mesh.points
    )
