"""The basis on the interface itself."""

from typing import Any, NoReturn

import skfem
from skfem.assembly.basis import AbstractBasis
from skfem.element import DiscreteField

from ..base.arrays import Array, read_only
from ..base.caching import cached_property
from ..base.gauss import gauss
from ..cutting.faces import FaceRule, Faces, arc_faces, edge_faces
from ..space.layout import Layout
from ..space.traces import traces
from .element import ElementGCIFE
from .element_basis import ElementBasis


class GCIFEInterfaceBasis(ElementBasis, AbstractBasis):
    """A basis for integrals along the curves, with the functions taken from one side.

    Forms get what `GCIFEBasis` gives them, ``w.n``, which points from minus to plus, and
    ``w.curvature``, which is positive where the minus side is convex. The bases of the two sides
    have the same rows, so ``minus @ plus`` works.

    Parameters
    ----------
    mesh, element, intorder
        As for `GCIFEBasis`.
    side
        -1 for the minus side, +1 for the plus side.
    """

    def __init__(
        self,
        mesh: skfem.Mesh,
        element: ElementGCIFE,
        intorder: int | None = None,
        *,
        side: int = -1,
    ) -> None:
        if side not in (-1, 1):
            raise ValueError(f"side must be -1 (minus) or +1 (plus), not {side!r}.")
        super().__init__(mesh, element, intorder)
        self._plus = int(side > 0)

    @property
    def _rule(self) -> tuple[Array, Array]:
        nodes, weights = gauss(2 * self.cut_count)
        return nodes[None], weights

    @cached_property
    def _from_minus(self) -> FaceRule:
        """The rule on the arcs in cells and on the edges along the curves, minus side first."""
        cuts = self.space.cuts
        along = edge_faces(cuts, cuts.interface_edges())
        along = along[along.sign != 0]
        faces = Faces.joined([arc_faces(cuts), along.flipped(along.sign < 0)])
        return FaceRule(cuts, faces, *gauss(len(self.W)))

    @cached_property
    def _layout(self) -> Layout:
        rule = self._from_minus.flipped() if self._plus else self._from_minus
        return Layout(traces(self.space, rule), rule.weights)

    @property
    def normals(self) -> DiscreteField:
        return DiscreteField(read_only(self._from_minus.normal))

    def _on_faces(self) -> dict[str, Array]:
        return {"n": self.normals, "curvature": read_only(self._from_minus.curvature)}

    def project(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: values on the curves do not determine this element's coefficients."""
        raise NotImplementedError(
            "Values on the curves do not determine this element's coefficients. Project with "
            "GCIFEBasis, or use evaluate for the values at these points."
        )
