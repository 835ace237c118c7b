"""The basis on the interface itself."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import skfem
from skfem.assembly.basis import AbstractBasis
from skfem.element import DiscreteField

from ..base.arrays import Array
from ..base.gauss import gauss
from ..cutting.quadrature import arc_rule
from ..space.layout import Layout, Part
from ..space.rows import CutRows
from ..space.traces import EdgeRule
from .element import ElementQuadGCIFE
from .row_basis import RowBasis


class GCIFEInterfaceBasis(RowBasis, AbstractBasis):
    """A basis for integrals along the curves, with the functions taken from one side.

    Forms get what `GCIFEBasis` gives them, and ``w.n``, which points from minus to plus.
    The bases of the two sides have the same rows, so ``minus @ plus`` works.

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
        element: ElementQuadGCIFE,
        intorder: int | None = None,
        *,
        side: int = -1,
    ) -> None:
        if side not in (-1, 1):
            raise ValueError(f"side must be -1 (minus) or +1 (plus), not {side!r}.")
        super().__init__(mesh, element, intorder)
        nodes, self.W = gauss(2 * self._cut_count)
        self.X, self._plus = nodes[None], int(side > 0)

    @cached_property
    def _rows(self) -> tuple[Layout, Array]:
        """The arcs in cut cells and then the edges along the curves, with their normals."""
        cuts, count = self._space.cuts, len(self.W)
        points, weights = arc_rule(cuts, count)
        arcs = CutRows(self._space, replace(points, side=points.side + self._plus))
        segments = cuts.segments(cuts.interface_edges())[1]
        segments = segments[segments.crossing != 0]
        rule = EdgeRule(self._space, segments, *gauss(count), (segments.crossing < 0).astype(int))
        along = [
            replace(p, place=p.place + len(weights)) for p in rule.traces[self._plus].layout.parts
        ]
        layout = Layout(
            [Part(arcs, np.arange(len(weights))), *along], np.vstack([weights, rule.weights])
        )
        normal = np.repeat(rule.normal[..., None], count, axis=2)
        return layout, np.hstack([points.normal.swapaxes(0, 1), normal])

    @property
    def _layout(self) -> Layout:
        return self._rows[0]

    @property
    def normals(self) -> DiscreteField:
        return DiscreteField(self._rows[1])

    def default_parameters(self) -> dict[str, Any]:
        """Return what forms find in ``w``."""
        return {**self._parameters, "n": self.normals}
