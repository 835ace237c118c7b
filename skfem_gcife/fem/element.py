"""The element."""

import weakref
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
import skfem
from skfem.refdom import RefQuad

from ..base.arrays import Array
from ..curves.curve import Curve
from ..local.side import Side
from ..space.settings import Settings
from ..space.space import Space


class ElementQuadGCIFE(skfem.Element):
    """The geometry-conforming immersed element on quadrilaterals; use it with `GCIFEBasis`.

    It is discontinuous, with ``(degree + 1)**2`` functions a cell: Legendre products on uncut
    cells, and on cut cells polynomials in Frenet coordinates that satisfy the jump conditions.
    One element serves any number of meshes.

    Parameters
    ----------
    degree
        From 1 to 10.
    interface
        A curve, or a sequence of disjoint curves.
    beta
        The coefficient ``(minus, plus)``, or one such pair for each curve. Each half is a
        positive number or a smooth, positive function of ``x``.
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

    Examples
    --------
    >>> from skfem_gcife import Circle
    >>> ElementQuadGCIFE(3, Circle((0, 0), 0.5), beta=(10, 1))
    ElementQuadGCIFE(3, Circle((0, 0), 0.5), beta=(10.0, 1.0))
    """

    refdom = RefQuad

    def __init__(
        self,
        degree: int,
        interface: Curve | Sequence[Curve],
        beta: Any,
        *,
        construction: str = "general",
        orthonormalize: str | None = "vandermonde",
        conditions: str | Callable[[Side], Array] = "steady",
        rho: Any = (1.0, 1.0),
    ) -> None:
        self._settings = Settings.checked(
            degree, interface, beta, rho, construction, orthonormalize, conditions
        )
        self.maxdeg, self.interior_dofs = self.degree, (self.degree + 1) ** 2
        self.dofnames = ["u"] * self.interior_dofs
        self.doflocs = np.full((self.interior_dofs, 2), 0.5)
        self._last: weakref.ref[Space] | None = None

    @property
    def degree(self) -> int:
        """The polynomial degree."""
        return self._settings.degree

    @property
    def curves(self) -> tuple[Curve, ...]:
        """The curves of the interface."""
        return self._settings.curves

    def _space(self, mesh: skfem.Mesh) -> Space:
        """Return the space on `mesh`, shared with a living basis on the very same cells."""
        space = self._last() if self._last else None
        if space is None or not space.is_on(mesh):
            space = Space(mesh, self._settings)
            self._last = weakref.ref(space)
        return space

    def gbasis(self, mapping: Any, X: Array, i: int, tind: Array | None = None) -> NoReturn:
        """Refuse scikit-fem's own bases, whose rules would integrate across the kink."""
        raise TypeError(
            "ElementQuadGCIFE needs quadrature that follows the interface. Use GCIFEBasis, "
            "GCIFEFacetBasis or GCIFEInteriorFacetBasis from skfem_gcife, not scikit-fem's own."
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_last": None}

    def __repr__(self) -> str:
        s = self._settings
        beta, rho = (pairs[0] if len(set(pairs)) == 1 else list(pairs) for pairs in (s.beta, s.rho))
        options = {
            "construction": (s.construction, "general"),
            "orthonormalize": (s.orthonormalize, "vandermonde"),
            "conditions": (getattr(s.conditions, "__name__", s.conditions), "steady"),
            "rho": (rho, (1.0, 1.0)),
        }
        rest = "".join(f", {k}={v!r}" for k, (v, default) in options.items() if v != default)
        curves = repr(s.curves[0]) if len(s.curves) == 1 else f"<{len(s.curves)} curves>"
        return f"ElementQuadGCIFE({s.degree}, {curves}, beta={beta!r}{rest})"
