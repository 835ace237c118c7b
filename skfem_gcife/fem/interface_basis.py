"""The basis on the interface itself."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import skfem
from skfem.assembly.basis import AbstractBasis
from skfem.element import DiscreteField

from ..base.arrays import Array, read_only
from ..base.gauss import gauss
from ..cutting.quadrature import arc_rule, core_arc_rule
from ..space.layout import Layout, Part
from ..space.rows import CutRows, PlainRows
from ..space.traces import EdgeRule
from .element import ElementGCIFE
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
    def _rows(self) -> tuple[Layout, Array]:
        """The arcs in cut and in core cells, and the edges along the curves, with their normals."""
        space, cuts, count = self.space, self.space.cuts, len(self.W)
        points, cut_weights = arc_rule(cuts, count)
        arcs = CutRows(space, replace(points, side=points.side + self._plus))
        cells, zones, at, core_weights = core_arc_rule(cuts, count)
        in_cores = PlainRows.at(space, cells, at.point, zones[self._plus])
        segments = cuts.segments(cuts.interface_edges())[1]
        segments = segments[segments.crossing != 0]
        rule = EdgeRule(space, segments, *gauss(count), (segments.crossing < 0).astype(int))

        first, second = len(cut_weights), len(cut_weights) + len(cells)
        parts = [Part(arcs, np.arange(first)), Part(in_cores, np.arange(first, second))]
        parts += [replace(p, place=p.place + second) for p in rule.traces[self._plus].layout.parts]
        layout = Layout(parts, np.vstack([cut_weights, core_weights, rule.weights]))
        along = np.repeat(rule.normal[..., None], count, axis=2)
        return layout, np.hstack([points.normal.swapaxes(0, 1), at.normal, along])

    @property
    def _layout(self) -> Layout:
        return self._rows[0]

    @property
    def normals(self) -> DiscreteField:
        return DiscreteField(read_only(self._rows[1]))

    def default_parameters(self) -> dict[str, Any]:
        """Return what forms find in ``w``."""
        return {**self._parameters, "n": self.normals}
